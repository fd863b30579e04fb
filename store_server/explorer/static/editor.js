// The form. It sends only what changed, on condition that the entity is as it was read.

import { go, href } from "./address.js";
import { conflict } from "./conflict.js";
import { h, problem } from "./dom.js";
import { field } from "./fields.js";
import { keyOf, membersOf } from "./model.js";
import { patch, read } from "./server.js";

export function editor(path, type, entity) {
  const values = membersOf(type).filter((p) => !p.isLink && p.type !== "Edm.Stream");
  const editable = values.filter((p) => !p.fixed && !keyOf(type).includes(p.name));
  const fields = editable.map((p) => field(p, entity[p.name]));
  const messages = h("div"), view = h("div");
  let isSaving = false;

  async function save(etag, collect) {
    if (isSaving) return;
    isSaving = true;
    messages.replaceChildren();
    for (const each of fields) each.complain("");
    let changes;
    try {
      changes = collect();
      if (changes.size) await patch(path, etag, changes);
      go(href(path));
    } catch (error) {
      if (error.status === 412) await read(path).then((now) => compare(now, changes), report);
      else report(error);
    }
    isSaving = false;
  }

  function compare(now, changes) {
    const names = values.map((p) => p.name);
    const choose = (chosen) => save(now["@odata.etag"], () => chosen);
    view.replaceChildren(conflict(names, entity, now, changes, choose, href(path)));
    view.querySelector("h2").focus();
  }

  function report(error) {
    view.replaceChildren(form);
    const culprit = fields.find((each) => each.name === error.target?.split(/[/[]/)[0]);
    if (culprit) return culprit.complain(error.message);
    messages.append(problem(`Nothing was saved. ${error.message}`));
    form.querySelector("button").focus();
  }

  function onsubmit(event) {
    event.preventDefault();
    const collect = () => new Map(fields.map((f) => [f.name, f.change()]).filter(([, json]) => json));
    save(entity["@odata.etag"], collect);
  }

  const form = h("form", { onsubmit },
    h("dl", { class: "fields" }, fields.map((each) => each.nodes)),
    messages,
    h("p", { class: "buttons" },
      h("button", { class: "button primary" }, "Save"),
      h("a", { class: "button", href: href(path) }, "Cancel")));
  view.append(form);
  return view;
}

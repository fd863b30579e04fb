// One entity: its values and links, or the form that edits it.

import { href } from "./address.js";
import { behind, triples } from "./behind.js";
import { h, heading, note } from "./dom.js";
import { editor } from "./editor.js";
import { membersOf, shortType, typeOf } from "./model.js";
import { offer, read, relative } from "./server.js";
import { expansion, linked, shown, titleOf } from "./values.js";

export async function entityView(path, at, options) {
  const expand = expansion(at.type), url = path + (expand && `?$expand=${expand}`);
  const entity = await read(url);
  if (!entity) return [heading(at.name), note("This link leads to nothing.")];
  const type = typeOf(entity, at.type), own = relative(entity["@odata.id"], entity) ?? path;
  const title = (...more) => heading(titleOf(entity, type), note(decodeURIComponent(own)), more);
  if (options.has("edit") && !offer.readOnly) return [title(), editor(own, type, entity)];

  const declared = membersOf(type);
  const isDynamic = (name) => !name.includes("@") && !declared.some((p) => p.name === name);
  const row = (name, kind, content) =>
    [h("dt", {}, name, h("small", {}, kind)), h("dd", {}, content)];
  const content = (p) =>
    p.isLink ? linked(entity, p, entity) : p.type === "Edm.Stream" ? note("A stream") : shown(entity[p.name]);
  return [
    title(h("div", { class: "actions" }, offer.readOnly
      ? note("You have read-only access, so you can't edit this.")
      : h("a", { class: "button", href: href(path, "edit") }, "Edit"))),
    h("dl", { class: "fields" },
      declared.map((p) => row(p.name, shortType(p), content(p))),
      Object.keys(entity).filter(isDynamic).map((name) => row(name, "dynamic", shown(entity[name])))),
    behind(url),
    triples(own),
  ];
}

// Someone else saved first: both values side by side, and a choice for each edited property.

import { grid, h, note } from "./dom.js";
import { shown, textOf } from "./values.js";

export function conflict(names, before, now, changes, choose, back) {
  const differs = (name) => textOf(before[name] ?? null) !== textOf(now[name] ?? null);
  const option = (name, side, value) => h("label", {},
    h("input", { type: "radio", name, value: side, required: true, checked: side === "yours" && !differs(name) }),
    h("span", { class: "unseen" }, `${name}, ${side}: `), value);
  const typed = (json) => (/^[[{]/.test(json) ? json : shown(JSON.parse(json)));
  const row = (name) => changes.has(name)
    ? [name, option(name, "yours", typed(changes.get(name))), option(name, "stored", shown(now[name])), shown(before[name])]
    : [name, h("i", { class: "faint" }, "not edited"), shown(now[name]), shown(before[name])];

  function onsubmit(event) {
    event.preventDefault();
    const picked = new FormData(event.target);
    choose(new Map([...changes].filter(([name]) => picked.get(name) === "yours")));
  }

  return h("form", { class: "conflict", onsubmit },
    h("h2", { tabindex: -1 }, "Someone else changed this while you were editing"),
    note("Nothing of yours is saved yet. Choose the value to keep for each property."),
    grid("Conflict", ["Property", "Yours", "Stored now", "Was"],
      names.filter((name) => changes.has(name) || differs(name)).map(row)),
    h("p", { class: "buttons" },
      h("button", { class: "button primary" }, "Save choices"),
      h("a", { class: "button", href: back }, "Discard mine")));
}

// How values and links are shown. Only links of the model become anchors; stored IRIs stay text.

import { href } from "./address.js";
import { h } from "./dom.js";
import { labelOf, membersOf, types } from "./model.js";
import { relative } from "./server.js";

const faint = (text) => h("i", { class: "faint" }, text);

// A value as it is edited: JSON without annotations, or else plain text.
export function textOf(value) {
  if (typeof value !== "object") return String(value);
  const isNoise = (name) => name.includes("@") && name !== "@odata.type";
  return JSON.stringify(value, (name, each) => (isNoise(name) ? undefined : each));
}

function brief(value) {
  if (value === null || typeof value !== "object") return String(value);
  if (Array.isArray(value)) return value.map(brief).join("; ");
  const parts = Object.entries(value).filter(([name, each]) => !name.includes("@") && each !== null);
  return parts.map(([, each]) => brief(each)).join(", ");
}

export function shown(value) {
  if (value == null) return faint("null");
  return brief(value) || faint("empty");
}

export const titleOf = (entity, type) =>
  labelOf(type).map((name) => entity[name] ?? "").join(", ").trim() || type.name;

// The $expand that brings the name of each single link.
export function expansion(type) {
  const links = membersOf(type).filter((p) => p.isLink && !p.many);
  return links.map((p) => `${p.name}($select=${labelOf(types.get(p.type))})`).join(",");
}

export function linked(entity, p, answer) {
  const target = entity[p.name];
  if (target === null) return shown(null);
  const path = relative(target?.["@odata.id"] ?? entity[`${p.name}@odata.navigationLink`], answer);
  const text = target ? titleOf(target, types.get(p.type)) : `${p.name} ›`;
  return path ? h("a", { href: href(path) }, text) : text;
}

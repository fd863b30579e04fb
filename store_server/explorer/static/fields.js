// One property's controls in the form. `change` gives JSON text, or undefined if it is untouched.

import { choice, h } from "./dom.js";
import { choicesOf, isNumber, isStructured, shortType } from "./model.js";
import { textOf } from "./values.js";

function jsonOf(p, text) {
  if (isStructured(p)) {
    try {
      JSON.parse(text);
    } catch {
      throw Object.assign(new Error(`${p.name} must be written as JSON.`), { target: p.name });
    }
    return text;
  }
  if (p.type === "Edm.String") return JSON.stringify(text);
  const bare = text.trim(), isExact = p.type === "Edm.Int64" || p.type === "Edm.Decimal";
  const isJsonNumber = isNumber(p) && !isExact && /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(bare);
  return isJsonNumber || (p.type === "Edm.Boolean" && bare) ? bare : JSON.stringify(bare);
}

export function field(p, value) {
  const id = `field-${p.name}`, text = value == null ? "" : textOf(value);
  const error = h("div", { id: `error-${p.name}`, class: "error" });
  const shared = { id, "aria-describedby": error.id, oninput: () => (isNull.checked = false) };
  const input = choicesOf(p) ? choice(shared, choicesOf(p), text)
    : isStructured(p) || p.type === "Edm.String" ? h("textarea", { ...shared, rows: 1 }, text)
    : h("input", { ...shared, value: text, autocomplete: "off" });
  const isNull = h("input", { type: "checkbox", checked: value == null, "aria-label": `${p.name} is null` });
  // A control normalises line ends, so it is compared with what it first held.
  const first = input.value;
  return {
    name: p.name,
    nodes: [
      h("dt", {}, h("label", { for: id }, p.name), h("small", {}, shortType(p))),
      h("dd", { class: "control" }, input, p.nullable && h("label", {}, isNull, "null"), error),
    ],
    change() {
      if (isNull.checked) return value == null ? undefined : "null";
      return value != null && input.value === first ? undefined : jsonOf(p, input.value);
    },
    complain(message) {
      error.textContent = message;
      input.setAttribute("aria-invalid", Boolean(message));
      if (message) input.focus();
    },
  };
}

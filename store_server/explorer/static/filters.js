// Turns what is typed under a column's name into a condition of $filter.

import { choicesOf, isNumber, types } from "./model.js";

const OPERATORS = { "=": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge" };
const quoted = (text) => `'${text.replaceAll("'", "''")}'`;

export function condition(p, text) {
  const [, sign, rest] = text.trim().match(/^(!=|<=|>=|[=<>])?\s*(.*)$/s);
  const compared = (literal) => `${p.name} ${OPERATORS[sign ?? "="]} ${literal}`;
  if (sign && rest === "null") return compared("null");
  if (p.type === "Edm.String") {
    if (sign === "=" || sign === "!=") return compared(quoted(rest));
    return `contains(tolower(${p.name}),${quoted(text.toLowerCase())})`;
  }
  if (types.get(p.type)?.item.$IsFlags) return `${p.name} has ${p.type}${quoted(rest)}`;
  if (types.has(p.type) && choicesOf(p)) return compared(p.type + quoted(rest));
  if (p.type === "Edm.Duration") return compared(`duration${quoted(rest)}`);
  if (!(isNumber(p) ? /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i : /^[\w:.+-]+$/).test(rest)) {
    throw new Error(`${p.name} can't be compared with “${rest}”. Write it as the column shows it.`);
  }
  return compared(rest);
}

// A collection as a table. Its options are sort, desc, is.COLUMN, and page: a next link's query.

import { go, href } from "./address.js";
import { behind } from "./behind.js";
import { choice, h, heading, note, problem, scrolling } from "./dom.js";
import { condition } from "./filters.js";
import { choicesOf, isNumber, isStructured, keyOf, membersOf } from "./model.js";
import { read, relative } from "./server.js";
import { expansion, linked, shown } from "./values.js";

const isPlain = (p) => !p.isLink && !isStructured(p) && p.type !== "Edm.Binary";

function queryFor(type, columns, options) {
  if (options.has("page")) return options.get("page");
  const filtered = columns.filter((p) => isPlain(p) && options.get(`is.${p.name}`));
  const parts = {
    $filter: filtered.map((p) => condition(p, options.get(`is.${p.name}`))).join(" and "),
    $orderby: options.has("sort") && options.get("sort") + (options.has("desc") ? " desc" : ""),
    $expand: expansion(type),
    $count: "true",
  };
  const encoded = (text) => encodeURIComponent(text).replace(/%(24|2C|3D)/g, decodeURIComponent);
  return Object.entries(parts).filter(([, v]) => v).map(([k, v]) => `${k}=${encoded(v)}`).join("&");
}

export async function tableView(path, { type, name }, options) {
  const all = membersOf(type).filter((p) => p.type !== "Edm.Stream");
  const rank = (p) => (keyOf(type).includes(p.name) ? 0 : p.isLink && p.many ? 2 : 1);
  const columns = all.sort((a, b) => rank(a) - rank(b));
  let answer = { value: [] }, url, failure;
  try {
    url = `${path}?${queryFor(type, columns, options)}`;
    answer = await read(url);
  } catch (error) {
    failure = problem(error.message);
  }

  function changed(changes) {
    const next = new URLSearchParams(options);
    for (const [key, value] of Object.entries({ page: "", from: "", ...changes })) {
      if (value) next.set(key, value);
      else next.delete(key);
    }
    return href(path, next);
  }

  function head(p) {
    const isSorted = options.get("sort") === p.name, isDown = isSorted && options.has("desc");
    const onclick = () => go(changed({ sort: p.name, desc: isSorted && !isDown && "1" }));
    const order = isSorted && (isDown ? "descending" : "ascending");
    return h("th", { scope: "col", class: isNumber(p) && "number", "aria-sort": order },
      isPlain(p) ? h("button", { id: `sort-${p.name}`, type: "button", onclick }, p.name) : p.name);
  }

  function applyFilters() {
    const fields = [...filters.querySelectorAll("[name]")];
    go(changed(Object.fromEntries(fields.map((field) => [field.name, field.value]))));
  }

  function filter(p) {
    const key = `is.${p.name}`, value = options.get(key) ?? "";
    const shared = { id: key, name: key, "aria-label": `Filter ${p.name}` };
    if (choicesOf(p)) return choice({ ...shared, onchange: applyFilters }, ["", ...choicesOf(p)], value);
    const placeholder = p.type === "Edm.String" ? "contains" : "=  <  >";
    const onkeydown = (event) => event.key === "Enter" && !event.isComposing && applyFilters();
    return h("input", { ...shared, value, placeholder, size: 7, autocomplete: "off", onkeydown });
  }

  function cell(entity, p, index) {
    const own = index === 0 && relative(entity["@odata.id"], answer);
    const content = p.isLink ? linked(entity, p, answer) : shown(entity[p.name]);
    return h("td", { class: isNumber(p) && "number" }, own ? h("a", { href: href(own) }, content) : content);
  }

  const filters = h("tr", {}, columns.map((p) => h("td", { class: isNumber(p) && "number" }, isPlain(p) && filter(p))));
  const from = Number(options.get("from")) || 0, to = from + answer.value.length;
  const next = answer["@odata.nextLink"]?.replace(/^[^?]*\?/, "");
  const range = to > from ? `${from + 1}–${to} of ${answer["@odata.count"] ?? "many"}` : "No rows";
  return [
    heading(name, path !== name && note(decodeURIComponent(path)), h("div", { class: "actions" },
      !failure && h("span", { role: "status", class: "faint" }, range),
      options.has("page") && h("a", { id: "first", class: "button", href: changed({}) }, "First page"),
      next && h("a", { id: "next", class: "button", href: changed({ page: next, from: to }) }, "Next page"))),
    failure,
    scrolling(`Rows of ${name}`, h("table", {},
      h("thead", {}, h("tr", {}, columns.map(head)), filters),
      h("tbody", {}, answer.value.map((e) => h("tr", {}, columns.map((p, i) => cell(e, p, i))))))),
    !failure && behind(url),
  ];
}

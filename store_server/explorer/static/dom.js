// Builds elements. Children that are strings become text nodes, so data is never read as markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export const h = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const heading = (text, ...beside) => h("header", {}, h("h1", { tabindex: -1 }, text), beside);

export const note = (...text) => h("p", { class: "note" }, text);

export const problem = (text) => h("p", { class: "problem", role: "alert" }, text);

export const code = (text) => h("pre", {}, text);

export const scrolling = (label, content) =>
  h("div", { class: "scroll", role: "region", "aria-label": label, tabindex: 0 }, content);

export const grid = (label, names, rows) =>
  scrolling(label, h("table", { class: "wrapping" },
    h("thead", {}, h("tr", {}, names.map((name) => h("th", { scope: "col" }, name)))),
    h("tbody", {}, rows.map((row) => h("tr", {}, row.map((cell) => h("td", {}, cell)))))));

export function choice(attributes, options, value) {
  const select = h("select", attributes, options.map((each) => h("option", { value: each }, each)));
  select.value = value;
  return select;
}

// A section that asks the server only when it is first opened.
export function disclosure(title, load) {
  const body = h("div", { "aria-live": "polite" });
  const details = h("details", {}, h("summary", {}, title), body);
  const fill = async () => body.append(h("div", {}, await load().catch((e) => problem(e.message))));
  details.addEventListener("toggle", fill, { once: true });
  return details;
}

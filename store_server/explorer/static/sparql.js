// The SPARQL box, and results as a table of terms.

import { code, grid, h, heading, note, problem } from "./dom.js";
import { offer, sparql, sparqlUrl } from "./server.js";

const MOST_ROWS = 500;
let text = "SELECT * WHERE { ?s ?p ?o } LIMIT 25";

export const sparqlIsOff = () =>
  note("SPARQL is off on this server, so it shows no queries or triples. See --sparql of brightpy serve.");

function term(found, own) {
  if (!found) return "";
  if (found.type === "uri") return found.value === own ? h("i", { class: "faint" }, "this") : `<${found.value}>`;
  if (found.type === "bnode") return `_:${found.value}`;
  const datatype = found.datatype?.replace("http://www.w3.org/2001/XMLSchema#", "xsd:");
  const suffix = found["xml:lang"] ? `@${found["xml:lang"]}` : datatype && `^^${datatype}`;
  return [JSON.stringify(found.value), suffix && h("span", { class: "faint" }, suffix)];
}

export function results(answer, own) {
  if (typeof answer === "string") return code(answer);
  if ("boolean" in answer) return code(String(answer.boolean));
  const names = answer.head.vars, rows = answer.results.bindings;
  const cells = (row) => names.map((name) => h("code", {}, term(row[name], own)));
  return [
    grid("Results", names, rows.slice(0, MOST_ROWS).map(cells)),
    note(rows.length > MOST_ROWS ? `Only the first ${MOST_ROWS} rows are shown.` : `Rows: ${rows.length}`),
  ];
}

export function sparqlView() {
  if (!offer.sparql) return [heading("SPARQL"), sparqlIsOff()];
  const box = h("textarea", { id: "query", rows: 8, spellcheck: "false", "aria-label": "Query" }, text);
  const output = h("div", { "aria-live": "polite" });
  async function run() {
    text = box.value;
    output.replaceChildren(h("div", {}, await sparql(text).then(results, (e) => problem(e.message))));
  }
  return [
    heading("SPARQL", note(sparqlUrl())),
    !offer.odata && note("This server has no model. For tables, a diagram and OData, make one with ",
      h("code", {}, "brightpy scaffold"), ", and name its context to ", h("code", {}, "brightpy serve"), "."),
    box,
    h("p", {}, h("button", { class: "button primary", onclick: run }, "Run")),
    output,
  ];
}

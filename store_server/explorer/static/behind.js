// What lies behind a view: its OData URL, the SPARQL that it runs, and an entity's triples.

import { code, disclosure, h, note } from "./dom.js";
import { explain, odataUrl, offer, sparql } from "./server.js";
import { results, sparqlIsOff } from "./sparql.js";

export const behind = (path) => h("section", {},
  h("h2", {}, "OData URL"),
  h("pre", {}, h("a", { href: odataUrl(path) }, odataUrl(path))),
  disclosure("SPARQL behind this view", async () => {
    if (!offer.sparql) return sparqlIsOff();
    const queries = (await explain(path)).sparql;
    return queries.length ? queries.map(code) : note("It was answered without a SPARQL query.");
  }));

export const triples = (path) => disclosure("Triples", async () => {
  if (!offer.sparql) return sparqlIsOff();
  const { iri } = await explain(path);
  if (!iri || /[\x00-\x20<>"{}|^`\\]/.test(iri)) return note("This entity has no IRI in the store.");
  const found = await sparql(`SELECT ?subject ?predicate ?object {
    { <${iri}> ?predicate ?object BIND(<${iri}> AS ?subject) BIND(0 AS ?side) } UNION
    { ?subject ?predicate <${iri}> FILTER(?subject != <${iri}>) BIND(<${iri}> AS ?object) BIND(1 AS ?side) }
  } ORDER BY ?side ?predicate ?subject ?object LIMIT 501`);
  return [code(`this = <${iri}>`), results(found, iri)];
});

// How to reach this server from other programs.

import { code, h, heading, note } from "./dom.js";
import { odataUrl, offer, sparqlUrl } from "./server.js";

const steps = (title, ...items) => [h("h2", {}, title), h("ol", {}, items.map((item) => h("li", {}, item)))];

export const connectView = () => [
  heading("Connect"),
  h("h2", {}, "OData feed"),
  code(odataUrl()),
  steps("Excel", "Choose Data › Get Data › From Other Sources › From OData Feed.",
    "Paste the feed's address.", "Pick the sets that you want, and choose Load."),
  steps("Power BI Desktop", "Choose Home › Get data › OData feed.",
    "Paste the feed's address.", "Pick the sets that you want, and choose Load."),
  note("When asked to sign in, choose Basic if this page asked for a password, and otherwise Anonymous."),
  h("h2", {}, "Model, as CSDL"),
  code(odataUrl("$metadata")),
  offer.sparql && [h("h2", {}, "SPARQL endpoint"), code(sparqlUrl())],
];

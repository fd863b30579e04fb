// Draws the view that the hash names, and keeps the keyboard's focus across each redraw.

import { current, href } from "./address.js";
import { connectView } from "./connect.js";
import { diagramView } from "./diagram.js";
import { h, heading, problem } from "./dom.js";
import { entityView } from "./entity.js";
import { learn, resolve, sets } from "./model.js";
import { connect, metadata, offer } from "./server.js";
import { sparqlView } from "./sparql.js";
import { tableView } from "./table.js";

const main = document.querySelector("main"), nav = document.querySelector("nav");
const failed = (error) => [heading("This can't be shown"), problem(error.message)];
let latest = 0, lastPlace = null;

async function viewOf(place, options) {
  if (place === "sparql" || !offer.odata) return sparqlView();
  if (place === "connect") return connectView();
  if (!/^\/./.test(place)) return diagramView();
  const path = place.slice(1), at = resolve(path);
  return (at.many ? tableView : entityView)(path, at, options);
}

async function draw() {
  const turn = ++latest, { place, options } = current();
  main.setAttribute("aria-busy", "true");
  const view = await viewOf(place, options).catch(failed);
  if (turn !== latest) return;
  const { id, selectionStart } = document.activeElement, left = main.querySelector(".scroll")?.scrollLeft;
  main.replaceChildren(h("div", {}, view));
  main.removeAttribute("aria-busy");
  const title = main.querySelector("h1"), isSame = place === lastPlace;
  document.title = `${title.textContent} · brightpy`;
  for (const link of nav.querySelectorAll("a")) {
    link.setAttribute("aria-current", link.getAttribute("href") === `#${place.split("(")[0] || "model"}` && "page");
  }
  if (isSame) main.querySelector(".scroll")?.scrollTo(left, 0);
  const kept = isSame && id && document.getElementById(id);
  if (lastPlace !== null) (kept || title).focus();
  if (kept && selectionStart != null) kept.setSelectionRange(selectionStart, selectionStart);
  lastPlace = place;
}

async function start() {
  await connect();
  if (offer.odata) learn(await metadata());
  const link = (hash, text) => h("a", { href: hash }, text);
  nav.append(h("div", {},
    h("strong", {}, "brightpy"),
    offer.odata && link("#model", "Model"),
    link("#sparql", "SPARQL"),
    offer.odata && [link("#connect", "Connect"), h("span", {}, "Sets")],
    [...sets.keys()].map((name) => link(href(name), name))));
  addEventListener("hashchange", draw);
  await draw();
}

// Following the link would replace the hash, and so the view.
document.querySelector("#skip").addEventListener("click", (event) => {
  event.preventDefault();
  main.focus();
});
start().catch((error) => main.replaceChildren(...failed(error)));

// Every request of the explorer. Int64 and Decimal travel as strings, so that they stay exact.

const root = location.origin + new URL("..", import.meta.url).pathname;
const EXACT = "application/json;odata.metadata=full;IEEE754Compatible=true";
const PAGE = "odata.maxpagesize=25";

export const offer = {};
export const odataUrl = (path = "") => root + offer.odata + path;
export const sparqlUrl = () => root + offer.sparql;

async function send(url, options) {
  const response = await fetch(url, { cache: "no-store", ...options }).catch(() => {
    throw new Error("The server does not answer. Check that it is still running.");
  });
  if (response.ok) return response;
  const text = await response.text();
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const error = (isJson && JSON.parse(text).error) || {};
  const message = error.message ?? (text || `The server answered ${response.status}.`);
  throw Object.assign(new Error(message), { status: response.status, target: error.target });
}

export async function connect() {
  Object.assign(offer, await (await send(`${root}explorer/offer.json`)).json());
}

export async function read(path, prefer = PAGE) {
  const response = await send(odataUrl(path), { headers: { Accept: EXACT, Prefer: prefer } });
  return response.status === 204 ? null : response.json();
}

export const metadata = async () => (await send(odataUrl("$metadata?$format=json"))).json();

export const explain = (path) => read(path, `${PAGE}, brightpy.explain`);

// `changes` maps names to JSON text, which is not parsed here, since that would round numbers.
export function patch(path, etag, changes) {
  const members = [...changes].map(([name, json]) => `${JSON.stringify(name)}:${json}`);
  const headers = { "Content-Type": EXACT, ...(etag && { "If-Match": etag }) };
  return send(odataUrl(path), { method: "PATCH", headers, body: `{${members.join(",")}}` });
}

export async function sparql(query) {
  const headers = {
    "Content-Type": "application/sparql-query",
    Accept: "application/sparql-results+json, text/turtle",
  };
  const response = await send(sparqlUrl(), { method: "POST", headers, body: query });
  return response.headers.get("Content-Type").includes("json") ? response.json() : response.text();
}

// A URL from an answer, without the service's root, which the answer's context gives.
export function relative(url, answer) {
  const service = answer["@odata.context"].split("$metadata")[0];
  return url?.startsWith(service) ? url.slice(service.length) : null;
}

// The view is in the hash: #/ and an OData path, or # and a page's name; then the view's options.

export function current() {
  const [, place, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  return { place, options: new URLSearchParams(query) };
}

export function href(path, options = "") {
  const query = String(options);
  return `#/${path}${query && "?"}${query}`;
}

export const redraw = () => dispatchEvent(new Event("hashchange"));

export function go(hash) {
  if (hash === location.hash) redraw();
  else location.hash = hash;
}

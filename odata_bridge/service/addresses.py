"""The URLs that a client puts in a body or a batch, made relative to the service root.

In a batch, `$1` stands for the entity of the earlier request with that id, or for its ETag.
"""

from __future__ import annotations

import re
from dataclasses import replace
from urllib.parse import unquote, urljoin

from odata_bridge.errors import ODataError
from odata_bridge.service.messages import Request, Response

_ORIGIN = re.compile(r"(?:[a-z][a-z0-9+.-]*:)?//([^/?#]*?)(?::80|:443)?(?=[/?#]|\Z)", re.IGNORECASE)
_FIRST_SEGMENT = re.compile(r"(?:\$|%24)([^/?(]+)")
_UPWARDS = re.compile(r"(?:\.\./)+")
_SYSTEM = frozenset({"all", "batch", "crossjoin", "entity", "id", "metadata", "root"})


def from_root(url: str, root: str) -> str:
    """`url` is absolute, from the host's root, or from the service root.

    The scheme doesn't count, since a proxy may have changed it.
    """
    ours, theirs = _ORIGIN.match(root), _ORIGIN.match(url)
    prefix, path = root[ours.end() if ours else 0 :], url[theirs.end() if theirs else 0 :]
    inside = f"{path}/"[: len(prefix)].lower() == prefix.lower()
    if theirs and not (inside and ours and ours[1].lower() == theirs[1].lower()):
        raise ODataError(f"{url[:200]!r} is not under this service's root, {root}")
    return path[len(prefix) :] if inside else path.removeprefix("./").removeprefix("/")


def in_body(id: str, request: Request) -> str:
    """An entity's id. One that starts with `../` is relative to the request's own URL."""
    if upwards := _UPWARDS.match(id):
        above = request.root + "x/" * request.url.partition("?")[0].count("/")
        try:
            return urljoin(above, upwards[0]) + id[upwards.end() :]
        except ValueError:
            raise ODataError("the Host header is not valid.") from None
    return _expanded(id, request)


def in_batch(request: Request) -> Request:
    """The request as it would be on its own. Any other than a batch's stays as it is."""
    if request.earlier is None:
        return request
    headers = dict(request.headers)
    for name in ("if-match", "if-none-match"):
        if headers.get(name, "").startswith("$"):
            id = headers[name][1:]
            headers[name] = _earlier(id, request).headers.get("ETag", "")
            if not headers[name]:
                raise ODataError(f"${id} stands for an ETag, but request {id} gave none.")
    url = _expanded(from_root(request.url, request.root), request)
    return replace(request, url=url, headers=headers)


def _expanded(url: str, request: Request) -> str:
    if request.earlier is None:
        return url
    url = from_root(url, request.root)  # Some clients put the root before `$1`.
    found = _FIRST_SEGMENT.match(url)
    if found is None or (id := unquote(found[1])) in _SYSTEM:
        return url
    entity = _earlier(id, request).entity
    if entity is None:
        raise ODataError(
            f"${id} stands for an entity, but request {id} gave none with a key. If that request "
            "creates one whose key is not generated, give the key there."
        )
    return entity + url[found.end() :]


def _earlier(id: str, request: Request) -> Response:
    found = (request.earlier or {}).get(id)
    if found is None:
        raise ODataError(f"${id[:40]} names no earlier request of this batch.")
    if found.status >= 400:
        raise ODataError(f"${id} names a request that failed.", 424)
    return found

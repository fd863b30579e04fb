"""Pages and their next links.

A `$skiptoken` holds the sort keys of the last row given, so other writers can't shift the pages. A
digest ties it to its query and shows any change to it. The digest needs no secret, and so a link
outlives a restart: a forged position can only choose among rows that the query gives anyway.

An expanded collection is paged only for a client that names a page size. Its next link is an
ordinary request for that one collection.
"""

from __future__ import annotations

import base64
import re
from dataclasses import dataclass
from hashlib import blake2s
from typing import Annotated, Any
from urllib.parse import quote

import msgspec

from brightpy.query.tree import Node
from brightpy.tracking.results import Cursor
from odata_bridge.errors import ODataError
from odata_bridge.service.exchange import Exchange, parse
from odata_bridge.uri import syntax as s
from odata_bridge.uri.writer import write_option

_DIGEST_SIZE = 9
_FAR = 2**60
_SIZE = re.compile("[1-9][0-9]{0,17}")
URL_CHARACTERS = "%!$&'()*+,/:;=?@"
_DECIDING = (s.Filter, s.Search, s.Apply, s.Compute, s.OrderBy, s.AliasValue)
_Count = Annotated[int, msgspec.Meta(ge=0, le=_FAR)]


class _Position(msgspec.Struct, array_like=True):
    keys: tuple[str, ...]
    ties: _Count
    given: _Count
    """How many rows the earlier pages had, which count against `$top`."""
    size: Annotated[int, msgspec.Meta(ge=1)]


@dataclass(frozen=True, slots=True)
class Page:
    items: list[Any]
    next_link: str | None


def preferred_size(exchange: Exchange) -> tuple[int | None, str | None]:
    """The page size that the client named, now or earlier; and any `Preference-Applied`."""
    most, preferences = exchange.limits.page_size, exchange.preferences()
    for name in ("maxpagesize", "odata.maxpagesize"):
        if _SIZE.fullmatch(preferences.get(name, "")):
            size = min(int(preferences[name]), most)
            return size, f"{name}={size}"
    position = _position(exchange)
    return position.size if position and position.size < most else None, None


def read_page(exchange: Exchange, sequence: Node) -> Page:
    query, position = exchange.query, _position(exchange)
    size = preferred_size(exchange)[0] or exchange.limits.page_size
    given = position.given if position else 0
    wanted = size if query.top is None else min(size, query.top - given)
    if wanted <= 0:
        return Page([], None)
    after = Cursor(position.keys, position.ties) if position else None
    skip = 0 if position else min(query.skip, _FAR)
    items, cursor = exchange.access.runner.page(sequence, wanted, skip, after)
    given += len(items)
    if cursor is None or given == query.top:
        return Page(items, None)
    return Page(items, _link(exchange, _Position(cursor.keys, cursor.ties, given, size)))


def nested_link(
    exchange: Exchange, path: str, options: list[s.Option], cursor: Cursor, size: int
) -> str:
    """Where the collection at a path goes on, after a first page that came in an expansion."""
    pairs = zip(exchange.url.options, exchange.url.raw_options, strict=True)
    kept = [raw for option, raw in pairs if isinstance(option, s.Format | s.CustomOption)]
    texts = [*map(write_option, options), *(quote(raw, URL_CHARACTERS) for raw in kept)]
    url = parse(f"{path}?{'&'.join(texts)}", exchange.limits)
    token = _encode(msgspec.json.encode(_Position(cursor.keys, cursor.ties, size, size)), url)
    return f"{exchange.request.root}{path}?{'&'.join([*texts, f'$skiptoken={token}'])}"


def _position(exchange: Exchange) -> _Position | None:
    token = exchange.options.get("$skiptoken")
    return None if token is None else _decode(token.text, exchange.url)


def _link(exchange: Exchange, position: _Position) -> str:
    url, request = exchange.url, exchange.request
    pairs = zip(url.options, url.raw_options, strict=True)
    kept = [raw for option, raw in pairs if not isinstance(option, s.SkipToken)]
    options = "&".join([*kept, f"$skiptoken={_encode(msgspec.json.encode(position), url)}"])
    return request.root + quote(f"{request.url.partition('?')[0]}?{options}", URL_CHARACTERS)


def _encode(content: bytes, url: s.Url) -> str:
    # By the syntax tree and not the text, which clients encode again in their own ways.
    deciding = [o for o in url.options if isinstance(o, _DECIDING)]
    query = repr((url.segments, sorted(map(repr, deciding)))).encode()
    digest = blake2s(query + content, digest_size=_DIGEST_SIZE).digest()
    return base64.urlsafe_b64encode(digest + content).decode().rstrip("=")


def _decode(token: str, url: s.Url) -> _Position:
    try:
        content = base64.urlsafe_b64decode(token + "==")[_DIGEST_SIZE:]
        if _encode(content, url) == token:
            return msgspec.json.decode(content, type=_Position)
    except (ValueError, msgspec.DecodeError):
        pass
    raise ODataError(
        "The $skiptoken was changed, or belongs to another query. Follow the next link as it is.",
        target="$skiptoken",
    )

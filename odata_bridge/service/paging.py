"""Pages and their next links.

A `$skiptoken` holds the sort keys of the last row given, so other writers can't shift the pages. A
digest ties it to its query and shows any change to it. The digest needs no secret, and so a link
outlives a restart: a forged position can only choose among rows that the query gives anyway.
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
from odata_bridge.service.exchange import Exchange
from odata_bridge.uri import syntax as s

_DIGEST_SIZE = 9
_FAR = 2**60
_SIZE = re.compile("[1-9][0-9]{0,17}")
_URL_CHARACTERS = "%!$&'()*+,/:;=?@"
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
    applied: str | None
    """For `Preference-Applied`."""


def read_page(exchange: Exchange, sequence: Node) -> Page:
    query, most = exchange.query, exchange.limits.page_size
    token = exchange.options.get("$skiptoken")
    position = token and _decode(token.text, exchange.url)
    size, applied = min(position.size, most) if position else most, None
    preferences = exchange.preferences()
    for name in ("odata.maxpagesize", "maxpagesize"):
        if _SIZE.fullmatch(preferences.get(name, "")):
            size = min(int(preferences[name]), most)
            applied = f"{name}={size}"
    given = position.given if position else 0
    wanted = size if query.top is None else min(size, query.top - given)
    if wanted <= 0:
        return Page([], None, applied)
    after = Cursor(position.keys, position.ties) if position else None
    skip = 0 if position else min(query.skip, _FAR)
    items, cursor = exchange.access.runner.page(sequence, wanted, skip, after)
    given += len(items)
    if cursor is None or given == query.top:
        return Page(items, None, applied)
    return Page(items, _link(exchange, _Position(cursor.keys, cursor.ties, given, size)), applied)


def _link(exchange: Exchange, position: _Position) -> str:
    url, request = exchange.url, exchange.request
    pairs = zip(url.options, url.raw_options, strict=True)
    kept = [raw for option, raw in pairs if not isinstance(option, s.SkipToken)]
    options = "&".join([*kept, f"$skiptoken={_encode(msgspec.json.encode(position), url)}"])
    return request.root + quote(f"{request.url.partition('?')[0]}?{options}", _URL_CHARACTERS)


def _encode(content: bytes, url: s.Url) -> str:
    # By the syntax tree and not the text, which clients encode again in their own ways.
    deciding = [o for o in url.options if isinstance(o, s.Filter | s.OrderBy | s.AliasValue)]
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

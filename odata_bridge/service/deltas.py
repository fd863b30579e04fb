"""Change tracking: `Prefer: track-changes`, and the links that carry a `$deltatoken`.

A token lists the log's positions at which the client was given pages. It is signed with the random
stamp of the latest position that it names, over the request and the caller's row filters. So it
outlives a restart, and holds for no other query, rights, store or history.
"""

from __future__ import annotations

import base64
import hmac
from collections.abc import Callable
from dataclasses import replace
from urllib.parse import quote

import msgspec

from brightpy import Context, integration
from brightpy.storage.change_log import ChangeLog
from odata_bridge import edm
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.payload.delta import Change
from odata_bridge.service import context_urls, invoking, paging, reading
from odata_bridge.service.deltas_comparing import Comparison
from odata_bridge.service.deltas_scope import Scope, scope_of
from odata_bridge.service.exchange import Exchange
from odata_bridge.service.faults import error_response
from odata_bridge.service.messages import Response
from odata_bridge.uri import syntax as s

_PREFERENCES = ("track-changes", "odata.track-changes")
_SIGNATURE_SIZE = 16
_MAX_MARKS = 100
_LEAST_BATCH = 100


class _Token(msgspec.Struct, array_like=True):
    marks: list[int]
    dense: bool = False
    """There were too many marks to list, so every position between them counts as one."""
    is_reading: bool = False
    """The first answer has more pages."""
    until: int | None = None
    """Within a delta that has several pages: the position that it leads to."""
    batch: int = 0
    """How many nodes are compared at a time, with the next batch's number and what it has given."""
    number: int = 0
    given: int = 0


def advertise(mapping: Mapping) -> None:
    for source in mapping.catalog.sources.values():
        if source.many and source not in mapping.methods:
            supported = edm.Record({"Supported": True})
            mapping.catalog.model.annotate(source.element, "Capabilities.ChangeTracking", supported)


def take_token(url: s.Url) -> tuple[s.Url, str | None]:
    """The tracked request, and the `$deltatoken` that came with it."""
    tokens = [option.text for option in url.options if isinstance(option, s.DeltaToken)]
    if len(tokens) > 1:
        raise ODataError("$deltatoken is given twice.", target="$deltatoken")
    return (_without(url, s.DeltaToken), tokens[0]) if tokens else (url, None)


def _without(url: s.Url, *kinds: type) -> s.Url:
    pairs = zip(url.options, url.raw_options, strict=True)
    kept = [pair for pair in pairs if not isinstance(pair[0], kinds)]
    return replace(url, options=tuple(o for o, _ in kept), raw_options=tuple(r for _, r in kept))


def answer(exchange: Exchange, text: str | None, factory: Callable[[], Context]) -> Response | None:
    """None for a request that is not tracked, and so is read as any other."""
    wish = next((name for name in _PREFERENCES if name in exchange.preferences()), None)
    if text is None and (wish is None or "$skiptoken" in exchange.options):
        return None
    log, scope = integration.change_log(exchange.access.context), scope_of(exchange)
    if log is None or scope is None:
        return None if text is None else _gone(exchange)
    feed = _Feed(exchange, scope, log)
    token = _Token([log.position], is_reading=True) if text is None else feed.decode(text)
    if token is None:
        return _gone(exchange)
    response = feed.first_answer(token) if token.is_reading else feed.delta(token, factory)
    applied = [response.headers.get("Preference-Applied"), wish]
    if any(applied):
        response.headers["Preference-Applied"] = ", ".join(filter(None, applied))
    return response


def _link(exchange: Exchange, url: s.Url, *more: str) -> str:
    request, options = exchange.request, "&".join([*url.raw_options, *more])
    text = request.url.partition("?")[0] + "?" * bool(options) + options
    return request.root + quote(text, paging.URL_CHARACTERS)


def _gone(exchange: Exchange) -> Response:
    message = (
        "The $deltatoken has expired, or belongs to another query, caller or store. Read the "
        "collection again from the Location, with Prefer: odata.track-changes."
    )
    response = error_response(ODataError(message, 410, code="Gone", target="$deltatoken"))
    response.headers["Location"] = _link(exchange, _without(exchange.url, s.SkipToken))
    return response


class _Feed:
    def __init__(self, exchange: Exchange, scope: Scope, log: ChangeLog) -> None:
        self.exchange, self.scope, self.log = exchange, scope, log
        self.url = _without(exchange.url, s.SkipToken, s.Count)

    def _encode(self, token: _Token) -> str:
        content = msgspec.json.encode(token)
        options = sorted(repr(o) for o in self.url.options if not isinstance(o, s.Format))
        about = ascii((self.url.segments, options, self.scope.facts)).encode()
        stamp = self.log.entries[token.until or token.marks[-1]].stamp
        signature = hmac.digest(stamp.encode(), about + content, "sha256")[:_SIGNATURE_SIZE]
        return base64.urlsafe_b64encode(signature + content).decode().rstrip("=")

    def decode(self, text: str) -> _Token | None:
        try:
            content = base64.urlsafe_b64decode(text + "==")[_SIGNATURE_SIZE:]
            token = msgspec.json.decode(content, type=_Token)
            positions = {*token.marks, token.until or token.marks[-1]}
        except (ValueError, IndexError, msgspec.DecodeError):
            message = "The $deltatoken is not one of this service's. Follow the link as it is."
            raise ODataError(message, target="$deltatoken") from None
        is_known = token.marks and positions <= self.log.entries.keys()
        return token if is_known and hmac.compare_digest(self._encode(token), text) else None

    def _option(self, token: _Token) -> str:
        return f"$deltatoken={self._encode(token)}"

    def first_answer(self, token: _Token) -> Response:
        marks = sorted({*token.marks, self.log.position})
        dense = token.dense or len(marks) > _MAX_MARKS
        marks = [marks[0], marks[-1]] if dense else marks

        def links(next_link: str | None) -> tuple[str | None, str | None]:
            option = self._option(_Token(marks, dense, is_reading=next_link is not None))
            if next_link is None:
                return None, _link(self.exchange, self.url, option)
            return f"{next_link}&{option}", None

        return reading.collection(self.exchange, invoking.locate(self.exchange), links)

    def delta(self, token: _Token, factory: Callable[[], Context]) -> Response:
        exchange, scope = self.exchange, self.scope
        size, applied = paging.preferred_size(exchange)
        size = size or exchange.limits.page_size
        until = token.until or self.log.position
        marks = range(token.marks[0], token.marks[-1] + 1) if token.dense else token.marks
        comparison = Comparison(exchange, scope, factory, self.log, marks, until)
        # A request with expansions may need small batches, to keep within the limit on rows.
        least = 1 if exchange.projection.reaches_out else _LEAST_BATCH
        nodes, batch = comparison.nodes, token.batch or max(size, least)
        # Removals come first, since another entity may have taken over a key.
        work = [
            (compare, nodes[start : start + batch])
            for compare in (comparison.removals, comparison.updates)
            for start in range(0, len(nodes), batch)
        ]
        changes: list[Change] = []
        next_link, delta_link, given = None, None, token.given
        for number, (compare, some) in list(enumerate(work))[token.number :]:
            found, room = compare(some)[given:], size - len(changes)
            changes += found[:room]
            if len(found) > room:
                rest = _Token(token.marks, token.dense, False, until, batch, number, given + room)
                next_link = _link(exchange, self.url, self._option(rest))
                break
            given = 0
        else:
            delta_link = _link(exchange, self.url, self._option(_Token([until])))
        format, context = exchange.json_format(), context_urls.of_entities(exchange, many=True)
        writer = exchange.writer()
        headers = {"Content-Type": format.content_type, "Vary": "Prefer"}
        headers |= {"Preference-Applied": applied} if applied else {}
        body = writer.delta(context, scope.source, changes, next_link, delta_link)
        return Response(200, headers, body)

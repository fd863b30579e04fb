"""Answers `$batch`. The whole body is read first, so a malformed batch changes nothing.

Its requests then run in order, each as it would on its own, and each change set as one save.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, takewhile
from typing import TYPE_CHECKING
from urllib.parse import quote

from odata_bridge.errors import ODataError
from odata_bridge.payload import json_batch, media, multipart_batch
from odata_bridge.payload.batch import Call, Reply
from odata_bridge.service import streams
from odata_bridge.service.faults import error_response
from odata_bridge.service.messages import Request, Response

if TYPE_CHECKING:
    from odata_bridge.service.handling import Handler

logger = logging.getLogger("odata_bridge")

_ASCII = bytes(range(32, 127))
_OF_ONE_MESSAGE = frozenset(
    {"accept", "content-length", "content-type", "if-match", "if-none-match", "prefer", "slug"}
)
# Any other header comes from the batch alone: a part must not say who is asking.
_FOR_PARTS = (_OF_ONE_MESSAGE - {"content-length"}) | {
    *("accept-charset", "accept-language", "content-language"),
    *("isolation", "odata-isolation", "odata-maxversion", "odata-version"),
}
_CONTINUE = ("continue-on-error", "odata.continue-on-error")
_PAGE_SIZE = ("maxpagesize", "odata.maxpagesize")


class Batch:
    def __init__(
        self, handler: Handler, request: Request, version: str, format: str | None
    ) -> None:
        self._handler, self._request, self._version = handler, request, version
        headers = request.headers
        self._sent = media.MediaType.parse(headers.get("content-type", "")).name
        if self._sent not in (media.MULTIPART, media.JSON):
            message = f"The Content-Type of a batch is {media.MULTIPART} or {media.JSON}."
            raise ODataError(message, 415)
        self._wanted = media.batch_type(headers.get("accept"), format, version, self._sent)
        self._preferences = media.preferences(headers.get("prefer"))
        self._inherited = {k: v for k, v in headers.items() if k not in _OF_ONE_MESSAGE}
        if self._wanted == media.JSON and "accept" in headers and format is None:
            self._inherited["accept"] = f"{headers['accept']}, */*;q=0.001"
        self._earlier: dict[str, Response] = {}
        self._failed: set[str | None] = set()
        self._room = handler.limits.max_batch_response_size

    def run(self) -> Response:
        request, most = self._request, self._handler.limits.max_batch_parts
        if self._sent == media.JSON:
            media.body_type(request.headers["content-type"], media.JSON)
            calls = json_batch.read_calls(request.body, most)
        else:
            calls = multipart_batch.read_calls(request.headers["content-type"], request.body, most)
        wish = next((name for name in self._preferences if name in _CONTINUE), None)
        goes_on = self._sent == media.JSON
        if wish is not None:
            goes_on = self._preferences[wish].lower() != "false"
        replies: list[Reply] = []
        for unit in _units(calls):
            responses = self._run(unit)
            failed = any(each is None or each.status >= 400 for each in responses)
            replies += self._replies(unit, responses, failed)
            if failed and not goes_on:
                break
        form = json_batch if self._wanted == media.JSON else multipart_batch
        content_type, body = form.write_replies(replies)
        headers = {"Content-Type": content_type}
        if wish is not None:
            headers["Preference-Applied"] = wish + ("" if goes_on else "=false")
        return Response(200, headers, body)

    def _run(self, unit: list[Call]) -> Sequence[Response | None]:
        """None is for a request that failed only because another of its group did."""
        for index, call in enumerate(unit):
            if obstacle := self._obstacle(call):
                return _only(index, error_response(obstacle), unit)
        try:
            return self._attempt(unit)
        except Exception:  # What earlier requests saved must still be reported.
            logger.exception("%s %r failed in a batch.", unit[0].method, unit[0].url)
            return [error_response(ODataError("The service failed.", 500)) for _ in unit]

    def _attempt(self, unit: list[Call]) -> Sequence[Response | None]:
        alone = unit
        if unit[0].group is not None:
            alone = list(takewhile(lambda call: call.method in ("GET", "HEAD"), unit))
        responses = []
        for index, call in enumerate(alone):
            if obstacle := self._obstacle(call):
                return _only(index, error_response(obstacle), unit)
            response = self._handler.handle(self._request_for(call))
            if response.status >= 400:
                return _only(index, response, unit)
            self._room -= len(response.body)
            self._note(call, response)
            responses.append(response)
        writes = list(map(self._request_for, unit[len(alone) :]))
        written = self._handler.handle_together(writes, self._room) if writes else []
        self._room -= sum(len(each.body) for each in written if each)
        if any(each is None or each.status >= 400 for each in written):
            return [None] * len(alone) + written
        return [*responses, *written]

    def _obstacle(self, call: Call) -> ODataError | None:
        if self._room < 0:
            return ODataError(
                f"The answers so far exceed {self._handler.limits.max_batch_response_size} bytes, "
                "which is the limit. This request was not run. Send it in another batch.",
                413,
                code="ContentTooLarge",
            )
        if call.condition is not None:
            return ODataError('This service does not implement "if" in a batch.', 424)
        for name in self._failed.intersection(call.depends_on):
            return ODataError(f"This request depends on {name}, which failed.", 424)
        return None

    def _request_for(self, call: Call) -> Request:
        headers = self._inherited | {k: v for k, v in call.headers.items() if k in _FOR_PARTS}
        sizes = [f"{k}={v}" for k, v in self._preferences.items() if k in _PAGE_SIZE]
        if sizes:
            headers["prefer"] = ",".join(filter(None, [headers.get("prefer"), *sizes]))
        url = quote(call.url, _ASCII, errors="surrogateescape")
        return replace(
            self._request,
            method=call.method,
            url=url,
            headers=headers,
            body=call.body,
            id=call.id,
            earlier=self._earlier,
        )

    def _note(self, call: Call, response: Response) -> None:
        if call.id is not None:
            self._earlier[call.id] = response

    def _replies(
        self, unit: list[Call], responses: Sequence[Response | None], failed: bool
    ) -> list[Reply]:
        replies, culprits = [], []
        for call, own in zip(unit, responses, strict=True):
            response = own or error_response(
                ODataError("Another request of this group failed, so none took effect.", 424)
            )
            response.headers.setdefault("OData-Version", self._version)
            self._note(call, response)
            if failed:
                self._failed |= {call.id, call.group}
            # Change sets are mirrored, but a multipart answer to JSON is flat.
            flat = self._wanted == media.MULTIPART and (failed or self._sent == media.JSON)
            body = b"" if call.method == "HEAD" else response.body
            if self._wanted == media.JSON and body and streams.is_content(response):
                if not json_batch.can_carry(response.headers["Content-Type"], body):
                    response.headers["Content-Type"] = media.BINARY
            group = None if flat else call.group
            replies.append(Reply(response.status, response.headers, body, call.id, group))
            culprits += replies[-1:] if own else []
        if not (failed and self._sent == self._wanted == media.MULTIPART):
            return replies
        # One error stands for the whole change set.
        first = culprits[0]
        return [Reply(first.status, first.headers, first.body, None if culprits[1:] else first.id)]


def _units(calls: list[Call]) -> Iterator[list[Call]]:
    for group, members in groupby(calls, lambda call: call.group):
        listed = list(members)
        yield from ([call] for call in listed) if group is None else [listed]


def _only(index: int, response: Response, unit: list[Call]) -> list[Response | None]:
    return [response if each == index else None for each in range(len(unit))]

"""Batches as JSON. A body that is JSON passes through as its own bytes, so numbers stay exact."""

from __future__ import annotations

import base64
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import msgspec
from msgspec import Raw

from odata_bridge.payload import batch
from odata_bridge.payload.batch import Call, Reply, malformed
from odata_bridge.payload.media import JSON, MediaType

T = TypeVar("T")

_NULL = Raw(b"null")


class _Part(msgspec.Struct, rename="camel", omit_defaults=True, kw_only=True):
    id: str | int | None = None
    atomicity_group: str | None = None
    headers: dict[str, str] | None = None
    body: Raw = _NULL


class _Request(_Part):
    method: str
    url: str
    depends_on: list[str | int] | None = None
    condition: str | None = msgspec.field(default=None, name="if")


class _Response(_Part):
    status: int


class _Requests(msgspec.Struct):
    requests: list[Raw]


class _Responses(msgspec.Struct):
    responses: list[_Response]


def read_calls(body: bytes, most: int = sys.maxsize) -> list[Call]:
    listed = _decoded(body.removeprefix(b"\xef\xbb\xbf"), _Requests).requests
    if len(listed) > most:
        raise batch.too_many(most)
    calls = []
    for number, raw in enumerate(listed, 1):
        each = _decoded(raw, _Request, f"in request number {number}, ")
        method, needs = batch.checked_method(each.method), tuple(map(str, each.depends_on or ()))
        calls.append(Call(method, each.url, *_read(each), needs, each.condition))
    _check_names(calls)
    return calls


def read_replies(body: bytes) -> list[Reply]:
    return [Reply(each.status, *_read(each)) for each in _decoded(body, _Responses).responses]


def write_calls(calls: Sequence[Call]) -> tuple[str, bytes]:
    """The Content-Type and the body. Every call needs an id."""
    _check_names(calls)
    requests = [
        _Request(
            each.method,
            each.url,
            [*each.depends_on] or None,
            each.condition,
            **_written(each),
        )
        for each in calls
    ]
    return JSON, msgspec.json.encode({"requests": requests})


def write_replies(replies: Sequence[Reply]) -> tuple[str, bytes]:
    """The Content-Type and the body."""
    responses = [_Response(each.status, **_written(each)) for each in replies]
    return JSON, msgspec.json.encode({"responses": responses})


def can_carry(content_type: str, body: bytes) -> bool:
    """Whether a body is the JSON or the UTF-8 text that its type makes it in a JSON batch."""
    form = _form({"content-type": content_type})
    try:
        if form != "binary":
            body.decode()
        if form == "json":
            msgspec.json.decode(body, type=Raw)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False
    return True


def _decoded(text: bytes | Raw, type: type[T], place: str = "") -> T:
    try:
        return msgspec.json.decode(text, type=type)
    except (msgspec.DecodeError, ValueError) as error:
        raise malformed(f"{place}{str(error)[:200]}") from None
    except RecursionError:
        raise malformed("it is nested too deeply") from None


def _check_names(calls: Sequence[Call]) -> None:
    known: set[str] = set()
    group = None
    for call in calls:
        if call.id is None:
            raise malformed("every request needs an id")
        for name in call.depends_on:
            if name not in known or name == call.group:
                raise malformed(
                    f"request {call.id} depends on {name[:40]!r}, which is no request or "
                    "atomicity group before it"
                )
        if call.group is not None and call.group != group:
            if call.group in known:
                raise malformed(
                    f"the requests of the atomicity group {call.group} must be adjacent, and its "
                    "name can't be an id"
                )
            known.add(call.group)
        if call.id in known:
            raise malformed(f"the id {call.id} is used twice")
        known.add(call.id)
        group = call.group


def _form(headers: Mapping[str, str]) -> str:
    name = MediaType.parse(headers.get("content-type", JSON)).name
    if name == JSON or name.endswith("+json"):
        return "json"
    return "text" if name.startswith("text/") else "binary"


def _lowered(headers: Mapping[str, str]) -> dict[str, str]:
    return {name.lower(): value for name, value in batch.checked_headers(headers).items()}


def _read(part: _Part) -> tuple[dict[str, str], bytes, str | None, str | None]:
    headers, body = _lowered(part.headers or {}), bytes(part.body)
    id = batch.checked_id(None if part.id is None else str(part.id))
    if part.body == _NULL:
        body = b""
    elif (form := _form(headers)) == "json":
        headers.setdefault("content-type", JSON)
    else:
        body = _decoded(body, str, f"in the {form} body of {id}, ").encode()
        try:
            if form == "binary":
                body = base64.b64decode(body + b"=" * (-len(body) % 4), b"-_", validate=True)
        except ValueError:
            raise malformed(f"the body of {id} is neither JSON nor text, nor base64url") from None
    return headers, body, id, batch.checked_id(part.atomicity_group)


def _written(message: Call | Reply) -> dict[str, Any]:
    headers, body = _lowered(message.headers), message.body
    id, group = batch.checked_id(message.id), batch.checked_id(message.group)
    members = {"id": id, "atomicity_group": group, "headers": headers or None}
    form = _form(headers)
    if form == "json":
        # A body that was not one JSON value could add members, or whole requests.
        return members | {"body": _decoded(body, Raw, "in a body, ") if body else _NULL}
    text = body if form == "text" else base64.urlsafe_b64encode(body)
    return members | {"body": Raw(msgspec.json.encode(text.decode()))}

"""Batches as `multipart/mixed`: each part is an HTTP message, or a change set of them.

It writes what the standard says, and reads what clients send: bare line feeds, any case in names,
spaces in a URL, and a `Content-ID` among the inner headers. Bodies stay bytes throughout, which
rules out the standard library's `email`.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from http.client import responses as phrases
from itertools import groupby
from typing import NamedTuple, TypeVar
from urllib.parse import quote
from uuid import uuid4

from odata_bridge.payload import batch
from odata_bridge.payload.batch import Call, Reply, malformed
from odata_bridge.payload.media import MULTIPART, MediaType

M = TypeVar("M", Call, Reply)

_HTTP = "application/http"
_BOUNDARY = re.compile(r';\s*boundary\s*=\s*(?:"([^"]{1,200})"|([^;"\s]{1,200}))', re.IGNORECASE)
_BLANK_LINE = re.compile(rb"(?:\A|\n)\r?\n")
_FOLD = re.compile(r"\r?\n[ \t]+")
_STATUS = re.compile(r"HTTP/[0-9.]+ +([1-5][0-9][0-9])\b")
_VISIBLE = bytes(range(33, 127))


class _Message(NamedTuple):
    line: str
    headers: Mapping[str, str]
    body: bytes
    id: str | None
    group: str | None


def read_calls(content_type: str, body: bytes, most: int = sys.maxsize) -> list[Call]:
    """Ids need only be unique in their change set, since some clients count from 1 in each."""
    calls, seen = [], set()
    for each in _messages(content_type, body, most):
        method, _, rest = each.line.partition(" ")
        url, _, version = rest.rpartition(" ")
        if not rest:
            raise malformed(f"{each.line[:80]!r} is no request line, such as GET People HTTP/1.1")
        if each.id and each.group and (each.group, each.id) in seen:
            raise malformed(f"two requests of a change set have the Content-ID {each.id}")
        seen.add((each.group, each.id))
        url = url if version.upper().startswith("HTTP/") else rest
        calls.append(Call(batch.checked_method(method), url.strip(), *each[1:]))
    return calls


def read_replies(content_type: str, body: bytes) -> list[Reply]:
    """A change set that failed is one Reply, in no group."""
    replies = []
    for each in _messages(content_type, body, sys.maxsize):
        found = _STATUS.match(each.line)
        if found is None:
            raise malformed(f"{each.line[:80]!r} is no status line, such as HTTP/1.1 200 OK")
        replies.append(Reply(int(found[1]), *each[1:]))
    return replies


def write_calls(calls: Sequence[Call]) -> tuple[str, bytes]:
    """The Content-Type and the body. This form has no dependencies but its order."""
    return _written(
        calls, lambda c: f"{batch.checked_method(c.method)} {quote(c.url, _VISIBLE)} HTTP/1.1"
    )


def write_replies(replies: Sequence[Reply]) -> tuple[str, bytes]:
    """The Content-Type and the body."""
    return _written(replies, lambda r: f"HTTP/1.1 {r.status} {phrases.get(r.status, '')}")


def _messages(content_type: str, body: bytes, most: int) -> Iterator[_Message]:
    count = 0
    for number, (headers, content) in enumerate(_parts(content_type, body), 1):
        group, members = None, iter([(headers, content)])
        if MediaType.parse(headers.get("content-type", "")).name == MULTIPART:
            group, members = f"changeset-{number}", _parts(headers["content-type"], content)
        if number > most:  # Empty change sets count too.
            raise batch.too_many(most)
        for member in members:
            count += 1
            if count > most:
                raise batch.too_many(most)
            yield _message(*member, group)


def _parts(content_type: str, body: bytes) -> Iterator[tuple[Mapping[str, str], bytes]]:
    """The headers and the content of each. A preamble and an epilogue mean nothing."""
    found = _BOUNDARY.search(content_type)
    if found is None:
        raise malformed(f"a Content-Type names no boundary, as in {MULTIPART}; boundary=b")
    boundary = found[1] or found[2]
    delimiter = rb"\n--%b(--)?[ \t]*(\r?)(?=\n|\Z)" % re.escape(boundary.encode(errors="replace"))
    body, before = b"\n" + body.removeprefix(b"\xef\xbb\xbf"), None
    for match in re.finditer(delimiter, body):
        if before is not None:
            yield _headers_and_rest(body[before.end() + 1 : match.start()].removesuffix(before[2]))
        if match[1]:
            return
        before = match
    raise malformed(f"it lacks the closing line --{boundary}--, so it may have been cut short")


def _headers_and_rest(content: bytes) -> tuple[Mapping[str, str], bytes]:
    blank = _BLANK_LINE.search(content)
    head, rest = (content[: blank.start()], content[blank.end() :]) if blank else (content, b"")
    if len(head) > batch.MAX_HEADER_SIZE:
        raise malformed(f"the headers of one part have more than {batch.MAX_HEADER_SIZE} bytes")
    headers: dict[str, str] = {}
    for line in filter(str.strip, _FOLD.sub(" ", head.decode("latin-1")).split("\n")):
        name, colon, value = (each.strip(" \t\r") for each in line.partition(":"))
        if not colon:
            raise malformed(f"{name[:80]!r} is no header. An empty line must follow the headers")
        name = name.lower()
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    return batch.checked_headers(headers), rest


def _message(outer: Mapping[str, str], content: bytes, group: str | None) -> _Message:
    type = MediaType.parse(outer.get("content-type", "")).name
    if type == MULTIPART:
        raise malformed("a change set can't hold another")
    if type != _HTTP:
        raise malformed(f"the Content-Type of a part must be {_HTTP}, not {type[:80]!r}")
    if outer.get("content-transfer-encoding", "binary").lower() not in ("binary", "8bit", "7bit"):
        raise malformed("the Content-Transfer-Encoding of a part must be binary")
    line, _, rest = content.lstrip(b"\r\n").partition(b"\n")
    headers, body = _headers_and_rest(rest)
    # Clients miscount, so a length is trusted only to tell the body from empty lines after it.
    length = headers.get("content-length", "")
    if re.fullmatch("[0-9]{1,12}", length) and not body[int(length) :].strip(b"\r\n"):
        body = body[: int(length)]
    id = batch.checked_id(outer.get("content-id") or headers.get("content-id") or None)
    return _Message(line.strip().decode(errors="surrogateescape"), headers, body, id, group)


def _written(messages: Sequence[M], first_line: Callable[[M], str]) -> tuple[str, bytes]:
    def part(message: M) -> bytes:
        outer = {"Content-Type": _HTTP, "Content-Transfer-Encoding": "binary"}
        if id := batch.checked_id(message.id):
            outer["Content-ID"] = id
        line = f"{first_line(message)}\r\n".encode()
        return _head(outer) + line + _head(message.headers) + message.body

    parts: list[bytes] = []
    for group, members in groupby(messages, lambda each: each.group):
        if group is None:
            parts += map(part, members)
        else:
            content_type, content = _joined("changeset", list(map(part, members)))
            parts.append(_head({"Content-Type": content_type}) + content)
    content_type, content = _joined("batch", parts)
    return content_type, content + b"\r\n"


def _head(headers: Mapping[str, str]) -> bytes:
    lines = (f"{name}: {value}\r\n" for name, value in batch.checked_headers(headers).items())
    return "".join(lines).encode() + b"\r\n"


def _joined(prefix: str, parts: list[bytes]) -> tuple[str, bytes]:
    """The boundary is random, and drawn last, so no part can have been made to hold it."""
    boundary = f"{prefix}_{uuid4()}"
    line = f"--{boundary}".encode()
    content = b"".join(b"%b\r\n%b\r\n" % (line, each) for each in parts)
    return f"{MULTIPART}; boundary={boundary}", content + line + b"--"

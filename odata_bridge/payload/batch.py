"""What a batch holds, apart from how `multipart_batch` and `json_batch` spell it.

Each of those two has `read_calls` and `write_replies` for a service, and `write_calls` and
`read_replies` for a client. A batch is a flat list, in which the members of a group are adjacent.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from odata_bridge.errors import ODataError

MAX_HEADER_SIZE = 65_536

_TOKEN = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_ID = re.compile(r"[!-~]{1,256}")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")


@dataclass(frozen=True, slots=True)
class Call:
    """One request of a batch. Its headers are read with lower-case names."""

    method: str
    url: str
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes = b""
    id: str | None = None
    group: str | None = None
    """Its change set, or atomicity group."""
    depends_on: tuple[str, ...] = ()
    condition: str | None = None
    """The JSON form's `if`."""


@dataclass(frozen=True, slots=True)
class Reply:
    """One response of a batch. Its headers are read with lower-case names."""

    status: int
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes = b""
    id: str | None = None
    group: str | None = None


def malformed(problem: str) -> ODataError:
    return ODataError(f"The batch is not valid: {problem}.")


def too_many(most: int) -> ODataError:
    message = f"The batch has more than {most} requests, which is the limit. Send several batches."
    return ODataError(message, 413, code="ContentTooLarge")


def checked_id(id: str | None) -> str | None:
    if id is not None and not _ID.fullmatch(id):
        raise malformed(f"{id[:40]!r} is no id. An id has 1 to 256 ASCII characters, and no spaces")
    return id


def checked_method(method: str) -> str:
    if not _TOKEN.fullmatch(method):
        raise malformed(f"{method[:40]!r} is no HTTP method")
    return method.upper()


def checked_headers(headers: Mapping[str, str]) -> Mapping[str, str]:
    """No name or value can end its line, and so start another header or another part."""
    if sum(len(name) + len(value) for name, value in headers.items()) > MAX_HEADER_SIZE:
        raise malformed(f"the headers of one part have more than {MAX_HEADER_SIZE} characters")
    for name, value in headers.items():
        if not _TOKEN.fullmatch(name):
            raise malformed(f"{name[:40]!r} is no name for a header")
        if _CONTROL.search(value):
            raise malformed(f"the header {name[:40]} holds a line break or a control character")
    return headers

"""A request and a response as small values, apart from any web framework."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class Request:
    method: str
    root: str
    """The service root as the client sees it: absolute, and ending in a slash."""
    url: str
    """What follows the root, still percent-encoded."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """By lower-case name."""
    body: bytes = b""
    id: str | None = None
    """Its id in a batch."""
    earlier: Mapping[str, Response] | None = None
    """In a batch, the answers to the requests before it, by their ids."""
    http: Any = None
    """The web framework's own request, which is only passed on to the Api class."""
    read_only: bool = False
    """Its caller may not write."""

    @property
    def version(self) -> str | None:
        """The version that its body is said to be written in."""
        return self.headers.get("odata-version", "").partition(";")[0].strip() or None


@dataclass(slots=True)
class Response:
    status: int
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""
    entity: str | None = None
    """For later requests of a batch: the URL of the entity that it is about, from the root."""

"""What one request may cost."""

from __future__ import annotations

from dataclasses import dataclass

_MIB = 1 << 20


@dataclass(frozen=True, slots=True)
class Limits:
    seconds: float = 30.0
    """For a query, or for the WHERE of an update."""
    text_bytes: int = 8 * _MIB
    """Of a query or an update."""
    changes_bytes: int = 256 * _MIB
    """Of one save."""
    result_bytes: int = 256 * _MIB
    memory_bytes: int = 1024 * _MIB
    """That a query may take, beyond what the server has."""


class Refusal(Exception):
    """A request that is not served, with the status that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

"""What one request may cost."""

from __future__ import annotations

from dataclasses import dataclass

_MIB = 1 << 20


@dataclass(frozen=True, slots=True)
class Limits:
    seconds: float = 30.0
    """For a query, or for the rehearsal of an update."""
    text_bytes: int = 8 * _MIB
    """Of a request that holds SPARQL."""
    changes_bytes: int = 128 * _MIB
    """Of one save."""
    result_bytes: int = 128 * _MIB
    memory_bytes: int = 1024 * _MIB
    """That a query may take, beyond what the server has."""
    workers: int = 8
    """Queries that run at once. Others wait their turn."""

    def check_result(self, size: int) -> None:
        if size > self.result_bytes:
            raise Refusal(
                422,
                f"The result is over the limit of {self.result_bytes:,} bytes. "
                "Ask for less at once, with LIMIT and OFFSET.",
            )


class Refusal(Exception):
    """A request that is not served, with the status that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message

"""What one request may ask of the service."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

from odata_bridge.payload.reader import MAX_BODY_DEPTH
from odata_bridge.uri.binder.urls import MAX_EXPAND_DEPTH
from odata_bridge.uri.limits import MAX_DEPTH, MAX_TERMS


@dataclass(frozen=True, slots=True)
class Limits:
    page_size: int = 1_000
    max_url_length: int = 65_536
    max_body_size: int = 16 * 2**20
    max_expression_depth: int = MAX_DEPTH
    max_expression_terms: int = MAX_TERMS
    max_expand_depth: int = MAX_EXPAND_DEPTH
    max_expanded_rows: int = 100_000
    max_body_depth: int = MAX_BODY_DEPTH
    max_batch_parts: int = 10_000
    max_batch_response_size: int = 256 * 2**20
    max_stream_size: int = 16 * 2**20

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if type(value) is not int or value < 1:
                raise ValueError(f"{each.name} is a whole number from 1 up, not {value!r}.")

    def refuses_body(self, headers: Mapping[str, str], received: int) -> bool:
        """Whether it is too large, by the length that was announced or by what has come so far."""
        announced = headers.get("content-length", "")
        size = int(announced[:20]) if announced.isdecimal() else 0
        return max(size, received) > self.max_body_size

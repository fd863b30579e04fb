"""What a payload says, apart from how JSON spells it.

A primitive value is its Python value (a `datetime` has a zone, a `time` has none), an enumeration
value is its number, a collection is a list, and a structured value is a Record.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from odata_bridge.catalog import Structure


@dataclass(frozen=True, slots=True)
class Reference:
    """An entity's id: a URL, which may be relative to the service root."""

    id: str


@dataclass(slots=True)
class Record:
    """An entity or a complex value.

    `values` has declared, dynamic and expanded properties by name. An expanded one holds Records
    or References.
    """

    type: Structure
    values: dict[str, Any]
    id: str | None = None
    etag: str | None = None
    counts: dict[str, int] | None = None
    """The sizes of collections, where they were asked for."""
    links: Sequence[str] = ()
    """The navigation properties whose links full metadata shows."""
    binds: dict[str, list[Reference]] | None = None
    """What `@odata.bind` adds to collections. A single bind is a Reference in `values`."""
    states_type: bool = False
    """Whether the payload named the type, rather than leave it to be the declared one."""

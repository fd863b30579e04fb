"""What a payload says, apart from how JSON spells it.

A primitive value is its Python value (a `datetime` has a zone, a `time` has none), an enumeration
value is its number, a collection is a list, and a structured value is a Record.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from odata_bridge.catalog import Structure, Type


@dataclass(frozen=True, slots=True)
class Reference:
    """An entity's id: a URL, which may be relative to the service root."""

    id: str
    etag: str | None = None


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """What is said of a stream in place of its content. An empty one has neither."""

    content_type: str | None = None
    etag: str | None = None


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
    next_links: dict[str, str] | None = None
    """Where the expanded collections that are not whole go on."""
    types: dict[str, Type] | None = None
    """Those of the values that were computed, and so have no declared one."""
    transient: bool = False
    """Whether it has an entity type and no identity, as an aggregate does."""
    deltas: dict[str, list[Record | Reference | Removed]] | None = None
    """What `@delta` adds to collections of entities, changes in them, and takes out of them."""
    not_provided: dict[str, Any] | None = None
    """What `@notProvided` says of each property that has it. Only a template heeds it."""
    streams: dict[str, StreamInfo] | None = None
    """By property, and under `$value` for a media entity's own."""
    annotations: dict[str, Any] | None = None
    """The rest of what is said, as JSON: `@NS.Term`, `Name@NS.Term`, `@odata.editLink`. Control
    information has its `odata.` prefix here, whichever way the payload spells it."""


@dataclass(frozen=True, slots=True)
class Removed:
    """In a delta, an entity that leaves the collection. The Record has its id or its key."""

    record: Record
    deleted: bool = False


@dataclass(frozen=True, slots=True)
class Link:
    """In a delta, a link between the entities with two ids that was added or `deleted`."""

    source: str
    relationship: str
    target: str
    deleted: bool = False


@dataclass(slots=True)
class Page:
    """A collection, or as much of it as one payload holds."""

    items: list[Any]
    count: int | None = None
    next_link: str | None = None
    delta_link: str | None = None
    context: str | None = None
    """What follows `$metadata#` in the context URL."""
    annotations: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class Converter:
    """Another JSON spelling for one primitive type. Neither function is given null.

    `read` takes JSON and gives the type's Python value, or raises ValueError. `write` is its
    reverse. Where one is left out, the standard's spelling holds in that direction.
    """

    read: Callable[[Any], Any] | None = None
    write: Callable[[Any], Any] | None = None

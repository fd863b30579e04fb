"""A type's entities in sorted order, which Oxigraph itself can't give without reading them all.

An index lives only in this process. It is built from the store when it is first used. The write
door tells it which subjects a write touched, and it reads those again before its next use.
"""

from __future__ import annotations

import threading
from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC
from typing import Any, TypeAlias

from brightpy.model.schema import EntityType, Property
from brightpy.rdf import keys, terms
from brightpy.rdf.datatypes import BOOL, DATE, DATETIME, DECIMAL, FLOAT, INT, STR, Datatype
from brightpy.rdf.terms import TYPE, XSD, Term, Triple
from brightpy.sparql import statements
from brightpy.sparql.slots import Dialect

Entry: TypeAlias = tuple[Any, ...]
"""Whether there is a value, the value, the identity's sort keys, and last the node."""

MISSING: Entry = (False, 0)

SORTABLE = {
    STR: "string",
    INT: "integer",
    DECIMAL: "decimal",
    FLOAT: "double",
    BOOL: "boolean",
    DATE: "date",
    DATETIME: "dateTime",
}
"""The types that Python and the engine sort alike, as long as they have this XSD type."""


class _Last:
    """Sorts after anything, so that `(*key, LAST)` follows every entry with that key."""

    def __lt__(self, other: object) -> bool:
        return False

    def __gt__(self, other: object) -> bool:
        return True

    __le__, __ge__ = __lt__, __gt__


LAST = _Last()


def value_key(datatype: Datatype, value: Any) -> Entry:
    if datatype is DATETIME and value.tzinfo is None:
        value = value.replace(tzinfo=UTC)
    return (True, value) if value == value else MISSING


class SortedIndex:
    """By a property and then by identity; or, with no property, by identity alone."""

    def __init__(self, kind: EntityType, prop: Property | None) -> None:
        self.kind, self.prop = kind, prop
        self.datatype = INT
        if prop is not None:
            assert isinstance(prop.type, Datatype)
            self.datatype = prop.type.base or prop.type
        self.entries: list[Entry] = []
        self.by_node: dict[Term, Entry] = {}
        self._irregular: set[Term] = set()
        self._stale: set[Term] | None = None
        """None until it is built."""
        self._mutex = threading.Lock()

    def note(self, triples: Iterable[Triple]) -> None:
        """Called, under the write lock, with what a write removes or adds."""
        if self._stale is not None:
            predicate, types = self.prop.predicate if self.prop else None, self.kind.terms
            self._stale.update(
                [s for s, p, o in triples if p == predicate or (p == TYPE and o in types)]
            )
            if len(self._stale) > 1_000 + len(self.entries) // 8:
                self.clear()

    def clear(self) -> None:
        self.entries, self.by_node, self._irregular, self._stale = [], {}, set(), None

    def prepare(self, select: Callable[[str], Iterable[Sequence[Term]]], dialect: Dialect) -> bool:
        """Brings it up to date, under a read lock. Says whether it can be used.

        It can't while an entity has several values, or one that the engine may sort otherwise.
        """
        with self._mutex:
            stale = self._stale
            if stale is None or stale:
                among = None if stale is None else list(stale)
                predicate = self.prop.predicate if self.prop else None
                rows = select(statements.instances(self.kind.terms, predicate, among, dialect))
                for node in among or ():
                    self._remove(node)
                added = self._read(rows)
                if stale is None:
                    self.entries = sorted(added)
                for entry in added if stale else ():
                    insort(self.entries, entry)
                self._stale = set()
            return not self._irregular

    def _remove(self, node: Term) -> None:
        self._irregular.discard(node)
        entry = self.by_node.pop(node, None)
        if entry is not None:
            del self.entries[bisect_left(self.entries, entry)]

    def _read(self, rows: Iterable[Sequence[Term]]) -> list[Entry]:
        added = []
        for node, term in rows:
            try:
                if node in self.by_node:
                    raise ValueError("several values")
                entry = self.by_node[node] = (*self._stored_key(term), *self.identity_key(node))
                added.append(entry)
            except ValueError:
                self._irregular.add(node)
        return added

    def _stored_key(self, term: Term) -> Entry:
        if not term:
            return MISSING
        text, kind = terms.split_literal(term)
        value = self.datatype.decode(term)
        self.datatype.encode(value)  # The engine can't compare a number past its limits.
        too_fine = self.datatype is DATETIME and text[20:27].isdigit() and len(text) > 26
        has_zone = self.datatype is DATE and len(text) > 10
        padded = self.datatype is not STR and text != text.strip()
        whole = self.datatype is DECIMAL and kind == XSD + "integer"
        usual = self.datatype is STR or whole or kind == XSD + SORTABLE[self.datatype]
        if too_fine or has_zone or not usual or padded:
            raise ValueError("an unusual spelling")
        return value_key(self.datatype, value)

    def identity_key(self, node: Term) -> Entry:
        """As `forms.sort_keys` has it, and the node. Raises ValueError for any other node."""
        if node[0] != "<":
            raise ValueError("a blank node")
        identity = self.kind.identity
        if not identity.integers:
            return node[1:-1], node
        parts = (keys.local_part(node, identity.prefixes) or "").split(identity.separator)
        numbers = list(map(int, parts))
        if len(parts) != identity.integers or list(map(INT.encode, numbers)) != parts:
            raise ValueError("not our spelling of integers")
        return *numbers, node[1:-1], node

    def walk(self, low: Entry, high: Entry, descending: bool, ties: int) -> Iterator[Entry]:
        """The entries between two keys. Going down, those that share their first `ties` fields
        still come in ascending order, since identity settles ties that way in both directions."""
        entries = self.entries
        start, stop = bisect_left(entries, low), bisect_left(entries, high)
        while start < stop:
            first = (
                bisect_left(entries, entries[stop - 1][:ties], start, stop) if descending else start
            )
            for position in range(first, stop):
                yield entries[position]
            stop = first

    def count(self, low: Entry, high: Entry) -> int:
        return max(bisect_left(self.entries, high) - bisect_left(self.entries, low), 0)

"""Reads resources from the store, each with the nodes of its complex values and lists.

Those parts are read with their holder, never later: another writer may by then have replaced them.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from brightpy.model.schema import ComplexType, EntityType, Property, Shape
from brightpy.rdf import terms
from brightpy.rdf.datatypes import ANY, canonical
from brightpy.rdf.terms import FIRST, NIL, REST, TYPE, VERSION, Term
from brightpy.sparql import statements
from brightpy.storage.changes import Dataset, Guard, Pattern
from brightpy.storage.store import Row
from brightpy.tracking.resource import Record, Resource, objects, put
from brightpy.tracking.session import EMPTY, Session

_VERSION_ONLY = frozenset({VERSION})
_BULK = 500
_MAX_COLUMNS = 60


def records_from(rows: Iterable[Row]) -> dict[Term, Record]:
    records: dict[Term, Record] = {}
    several: dict[tuple[Term, Term], list[Term]] = {}
    subject, record, intern = "", EMPTY, sys.intern
    for s, p, o in rows:
        if s != subject:
            subject, record = s, records.setdefault(s, {})
        if p not in record:
            record[intern(p)] = intern(o) if p == TYPE else o
        else:
            several.setdefault((s, p), list(objects(record, p))).append(o)
    for (s, p), values in several.items():
        put(records[s], p, values)
    return records


class Reader:
    """With `guards`, notes each read as one, for a save to make sure that it still holds."""

    def __init__(self, session: Session, guards: list[Guard] | None = None) -> None:
        self.session, self.engine, self.guards = session, session.engine, guards

    def match(
        self,
        nodes: Iterable[Term],
        predicates: frozenset[Term] | None,
        *,
        incoming: bool = False,
        within: Dataset = None,
        likely: Sequence[Term] = (),
    ) -> list[Row]:
        dataset = self.session.graphs.read if within is None else within
        pattern = Pattern(tuple(nodes), predicates, dataset, incoming)
        rows = self.engine.match(pattern, likely)
        self._note(pattern, rows)
        return rows

    def _note(self, pattern: Pattern, rows: list[Row]) -> None:
        if self.guards is not None and pattern.nodes:
            self.guards.append(Guard(pattern, frozenset([(s, p, o) for s, p, o in rows])))

    def records(
        self, nodes: Sequence[Term], only: frozenset[Term] | None, likely: Sequence[Term] = ()
    ) -> dict[Term, Record]:
        rows = self.match(nodes, only, likely=likely)
        graphs = self.session.graphs
        if graphs.versions_apart and (only is None or VERSION in only):
            rows = rows + self.match(nodes, _VERSION_ONLY, within=(graphs.version,))
        return records_from(rows)

    def fill(self, resources: Sequence[Resource], kinds: Sequence[EntityType], whole: bool) -> None:
        """Reads what the types need of each resource; with `whole`, all of its triples."""
        only = None if whole or len(kinds) != 1 else kinds[0].eager
        nodes = [r.node for r in resources if r.node]
        plain = not whole and len(kinds) == 1 and self.guards is None
        records = self._table(kinds[0], nodes) if plain and len(nodes) >= _BULK else None
        if records is None:
            records = self.records(nodes, only, (TYPE, VERSION, *kinds[0].stored) if kinds else ())
        else:
            only = _declared(kinds[0])
        for resource in resources:
            resource.stored, resource.loaded = records.get(resource.node or "", EMPTY), only
            resource.parts = resource.cache = None
        self.fill_parts(resources, [prop for kind in kinds for prop in _with_parts(kind)])

    def _table(self, kind: EntityType, nodes: list[Term]) -> dict[Term, Record] | None:
        """Reads a whole type at once, which is twice as fast for each entity, where that pays."""
        predicates, graphs = _declared(kind), self.session.graphs
        most = 2 * len(nodes) * len(kind.lineage)
        if predicates is None or graphs.versions_apart or not self.engine.sees_all_writes:
            return None
        if int(self.engine.survey(statements.count_types(most))[0][0]) == most:
            return None
        columns = [TYPE, *sorted(predicates - {TYPE})]
        rows = self.engine.select(statements.table(kind.terms, columns, most), graphs.read)
        if len(rows) == most:  # Several values in several columns multiply the rows.
            return None
        records: dict[Term, Record] = {}
        names, intern = ["", *columns], sys.intern
        for row in rows:
            record: Record = dict(zip(names, row, strict=True))
            if "" in row:
                record = {p: term for p, term in record.items() if term}
            del record[""]
            record[TYPE] = intern(row[1])
            first = records.setdefault(row[0], record)
            for predicate in record if first is not record else ():
                put(first, predicate, objects(first, predicate) + objects(record, predicate))
        untyped = [node for node in nodes if node not in records]
        return records | self.records(untyped, predicates) if untyped else records

    def fill_parts(self, resources: Sequence[Resource], properties: Sequence[Property]) -> None:
        """One round of queries for each level of nesting, however many resources there are."""
        pending = [
            (resource, node, prop, prop.shape is Shape.LIST)
            for prop in properties
            for resource in resources
            for node in objects(resource.stored, prop.predicate)
        ]
        while pending:
            pending = [
                (resource, node, prop, is_list)
                for resource, node, prop, is_list in pending
                if terms.is_node(node) and node != NIL and node not in (resource.parts or ())
            ]
            found = self._cells([node for _, node, _, is_list in pending if is_list])
            found |= records_from(
                self.match({n: 0 for _, n, _, is_list in pending if not is_list}, None)
            )
            reached = []
            for resource, node, prop, is_list in pending:
                parts = resource.parts = resource.parts or {}
                if is_list:
                    cells = cells_of(node, found)
                    parts.update((cell, found[cell]) for cell in cells)
                    if isinstance(prop.type, ComplexType):
                        items = (item for cell in cells for item in objects(found[cell], FIRST))
                        reached += [(resource, item, prop, False) for item in items]
                else:
                    assert isinstance(prop.type, ComplexType)
                    record = parts[node] = found.get(node, EMPTY)
                    reached += [
                        (resource, inner, field, field.shape is Shape.LIST)
                        for field in _with_parts(prop.type)
                        for inner in objects(record, field.predicate)
                    ]
            pending = reached

    def _cells(self, heads: list[Term]) -> dict[Term, Record]:
        if not heads:
            return {}
        dataset = self.session.graphs.read
        rows = self.engine.select(statements.list_cells(heads, self.engine.dialect), dataset)
        records = records_from(rows)
        self._note(Pattern(tuple(records), None, dataset), rows)
        return records


@cache
def _declared(kind: EntityType) -> frozenset[Term] | None:
    """The predicates to load with an entity, if there are few and each has one value."""
    family = (kind, *kind.descendants)
    stored = [prop for each in family for prop in each.stored.values()]
    sets = [prop for prop in stored if prop.shape is Shape.SET and not prop.is_link]
    found = kind.eager or frozenset({TYPE, VERSION, *(prop.predicate for prop in stored)})
    return None if sets or len(found) > _MAX_COLUMNS or any(k.open for k in family) else found


@cache
def _with_parts(kind: EntityType | ComplexType) -> tuple[Property, ...]:
    found = (prop for each in (kind, *kind.descendants) for prop in each.stored.values())
    return tuple(dict.fromkeys(prop for prop in found if prop.has_parts))


def cells_of(head: Term, records: dict[Term, Record]) -> list[Term]:
    """A list's cells in order. One that forks takes its first branch; one that loops, one lap."""
    cells: dict[Term, None] = {}
    while head != NIL and head in records and head not in cells:
        cells[head] = None
        head = min(objects(records[head], REST), default=NIL)
    return list(cells)


def parts_under(nodes: Iterable[Term], parts: Mapping[Term, Record] | None) -> dict[Term, Record]:
    """The parts that these nodes are or lead to."""
    found: dict[Term, Record] = {}
    pending = list(nodes)
    while parts and pending:
        node = pending.pop()
        if node in parts and node not in found:
            record = found[node] = parts[node]
            pending += [term for predicate in record for term in objects(record, predicate)]
    return found


def same_values(first: Resource, second: Resource, predicate: Term) -> bool:
    """Whether two readings agree on a predicate, however the store or we spelt the values."""
    if not (first.parts or second.parts) and first.stored.get(predicate) == second.stored.get(
        predicate
    ):
        return True
    return _signature(first, predicate) == _signature(second, predicate)


def _signature(resource: Resource, predicate: Term) -> set[tuple[Term, Term, Term]]:
    values = objects(resource.stored, predicate)
    records: dict[Term, Record] = {"": {predicate: values}, **parts_under(values, resource.parts)}
    return {
        (node, p, canonical(ANY, term) if term[0] not in "<_" else term)
        for node, record in records.items()
        for p in record
        for term in objects(record, p)
    }

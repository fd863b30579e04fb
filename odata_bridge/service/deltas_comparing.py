"""Finds a delta by answering the tracked request in earlier and later states, and comparing.

The log gives the nodes that saves touched, and the scope's links lead back from them to the
entities whose answers may differ. What those can reach is copied, as it was, into a store in
memory, where the request's own trees run. So a feed says nothing that a GET would not have said.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from brightpy import Context, Entity, integration
from brightpy.query import build
from brightpy.rdf.terms import NIL, Term
from brightpy.storage.change_log import ChangeLog, State, Step
from odata_bridge.payload.delta import Change, ChangedEntity, ChangedLink, DeletedEntity
from odata_bridge.payload.records import Record, Reference
from odata_bridge.service.deltas_scope import Scope
from odata_bridge.service.exchange import Exchange
from odata_bridge.service.projecting import Projector
from odata_bridge.service.related import Row
from odata_bridge.uri.binder.access import as_type


class Comparison:
    """The client holds each entity as it was at one of `marks`, and is to get it as at `until`."""

    def __init__(
        self,
        exchange: Exchange,
        scope: Scope,
        factory: Callable[[], Context],
        log: ChangeLog,
        marks: Sequence[int],
        until: int,
    ) -> None:
        self._exchange, self._scope, self._factory = exchange, scope, factory
        saves = log.after(marks[0])
        self._earlier = [State(log.engine, saves, mark) for mark in marks]
        self._later = State(log.engine, saves, until)
        touched = {node for number, images in saves.items() if number <= until for node in images}
        back = [Step(predicate, not inverse) for predicate, inverse in scope.steps]
        reached = (state.reach(touched, back) for state in (*self._earlier, self._later))
        self.nodes = sorted(set[Term]().union(*reached) - {NIL})
        """All whose answers may differ. Later saves don't change the list."""

    @contextmanager
    def _within(self, state: State, nodes: Sequence[Term]) -> Iterator[Exchange]:
        excerpt = state.excerpt(nodes, self._scope.steps)
        with self._factory() as context, integration.reading_only(context, excerpt):
            # The copy keeps the row filters that were made from the real store.
            access = copy.copy(self._exchange.access)
            access.context, access.runner = context, integration.runner_of(context)
            yield replace(self._exchange, access=access)

    def _items(self, exchange: Exchange, nodes: Sequence[Term], filtered: bool) -> list[object]:
        access, query, scope = exchange.access, exchange.query, self._scope
        found = as_type(access.of_type(scope.source.type, nodes), access.mapping.kinds[scope.type])
        if filtered:
            found = query.shaped(query.filtered(found))
        return list(access.runner.run(build.page(found, 0, len(nodes))))

    def _id(self, exchange: Exchange, item: object) -> str:
        entity: Entity = Row.of(item).instance
        return exchange.id_of(entity, self._scope.type, self._scope.source)

    def removals(self, nodes: Sequence[Term]) -> list[Change]:
        """An entity that the caller may no longer see is `deleted`, as a GET would have it."""
        held: set[str] = set()
        for state in self._earlier:
            with self._within(state, nodes) as then:
                held |= {self._id(then, item) for item in self._items(then, nodes, True)}
        if not held:
            return []
        with self._within(self._later, nodes) as now:
            held -= {self._id(now, item) for item in self._items(now, nodes, True)}
            there = {self._id(now, item) for item in self._items(now, nodes, False)}
        reasons = {id: "changed" if id in there else "deleted" for id in sorted(held)}
        return [DeletedEntity(self._scope.source, *pair) for pair in reasons.items()]

    def _records(self, state: State, nodes: Sequence[Term]) -> dict[str, Record]:
        with self._within(state, nodes) as exchange:
            metadata = "full" if exchange.json_format().metadata == "full" else "minimal"
            projector = Projector(exchange, metadata, pages=False, ids=True)
            items = self._items(exchange, nodes, True)
            records = projector.values(items, self._scope.type, self._scope.source)
        return {record.id: record for record in records}

    def updates(self, nodes: Sequence[Term]) -> list[Change]:
        now = self._records(self._later, nodes)
        earlier = [self._records(state, nodes) for state in self._earlier] if now else []
        changes: list[Change] = []
        sent: set[tuple[str, str]] = set()
        for id, record in sorted(now.items()):
            held = [each.get(id) for each in earlier]
            if self._scope.is_flat:
                changes += self._flat(id, record, held, sent)
            elif any(each != record for each in held):
                changes.append(ChangedEntity(self._scope.source, record))
        return changes

    def _flat(
        self, id: str, record: Record, held: list[Record | None], sent: set[tuple[str, str]]
    ) -> Iterator[Change]:
        """4.0 has links, and related entities, as changes of their own."""
        source = self._scope.source
        if any(each is None or _own(each) != _own(record) for each in held):
            yield ChangedEntity(source, _own(record))
        related, before = _related(record), list(map(_related, held))
        for name, target in sorted({link for each in before for link in each} - related.keys()):
            yield ChangedLink(source, id, name, target, deleted=True)
        for link, other in related.items():
            if isinstance(other, Record) and link not in sent:
                if any(each.get(link) != other for each in before):
                    sent.add(link)
                    yield ChangedEntity(source.targets[record.type.fields[link[0]]], other)
            if any(link not in each for each in before):
                yield ChangedLink(source, id, *link)


def _expanded(record: Record) -> list[str]:
    declared = record.type.fields
    return [name for name in record.values if name in declared and declared[name].is_link]


def _own(record: Record) -> Record:
    expanded = _expanded(record)
    return replace(record, values={n: v for n, v in record.values.items() if n not in expanded})


def _related(record: Record | None) -> dict[tuple[str, str], Record | Reference]:
    """By the name of the link, and the id of its target."""
    found: dict[tuple[str, str], Record | Reference] = {}
    for name in _expanded(record) if record else ():
        assert record is not None
        value = record.values[name]
        for other in value if isinstance(value, list) else filter(None, [value]):
            found[name, other.id] = other
    return found

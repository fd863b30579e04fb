"""Runs expression trees in a session's store, and reads the rows as values and entities."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from brightpy.errors import QueryError
from brightpy.model.schema import ComplexType, EntityType, Property, Shape
from brightpy.query import build, tree
from brightpy.query.includes import Includes
from brightpy.query.tree import Constant, Node
from brightpy.query.types import Many
from brightpy.query.worker import Worker
from brightpy.rdf import terms
from brightpy.rdf.datatypes import INT, Datatype
from brightpy.rdf.terms import Term
from brightpy.sparql.compiler import Column, Compound, Nested, Output, Plan, Seek, compile_query
from brightpy.storage.store import Row
from brightpy.tracking import decoding, loading
from brightpy.tracking.awaiting import worker_of
from brightpy.tracking.consistency import consistently
from brightpy.tracking.execution import execute
from brightpy.tracking.resource import Resource, objects
from brightpy.tracking.session import Session
from brightpy.tracking.snapshots import Reader

_BATCH = 2_000
_NO_TEXT = '""'


@dataclass(frozen=True, slots=True)
class Cursor:
    """Where a page ended: its last row's sort keys, as terms or "".

    Blank nodes have no text to sort by, so `ties` counts the rows with these keys that were given.
    """

    keys: tuple[str, ...]
    ties: int = 0


@dataclass(frozen=True, slots=True)
class Runner:
    session: Session

    @property
    def worker(self) -> Worker:
        return worker_of(self.session)

    def explain(self, node: Node) -> str:
        engine = self.session.engine
        plan, values = compile_query(node, engine.dialect)
        return plan.text.fill(values, engine)

    def run(self, node: Node, includes: Includes = (), tracking: bool = True) -> list[Any]:
        """A sequence's items; or, for any other node, a list of its one value."""
        session = self.session if tracking else self.session.untracked()

        def read() -> list[Any]:
            plan, values, rows = execute(session, node)
            return _with_links(session, values, plan, rows, includes)

        return consistently(session, read)

    def stream(self, node: Node, includes: Includes) -> Iterator[Any]:
        """Untracked items, a batch at a time. One that is deleted on the way is left out."""
        engine = self.session.engine
        plan, values = compile_query(node, engine.dialect)
        if _has_nested(plan.output):
            yield from self.run(node, includes, tracking=False)
            return
        revision = engine.revision
        rows = engine.stream(plan.text.fill(values, engine), self.session.graphs.read)
        while batch := list(islice(rows, _BATCH)):
            session = self.session.untracked()
            items = consistently(
                session, partial(_with_links, session, values, plan, batch, includes)
            )
            if revision is None or revision != engine.revision:
                items = [each for each in items if not _has_vanished(each)]
            yield from items

    def page(
        self, node: Node, size: int, skip: int = 0, after: Cursor | None = None
    ) -> tuple[list[Any], Cursor | None]:
        """Up to `size` items, and the cursor for the next page if there is one.

        Pages follow one another by their sort keys, so other writers can't shift them.
        """
        seek, keys = None, list[str]()
        if after is not None:
            try:
                keys = [key and terms.checked(key) for key in after.keys]
            except (IndexError, ValueError) as error:
                raise QueryError(f"The page's position is not valid: {error}.") from None
            seek, skip = Seek(tuple(map(bool, keys)), after.ties > 0), skip + after.ties
        offset = Constant(skip, INT) if skip else None
        sliced = tree.Slice(node, offset, Constant(size + 1, INT), Many(build.item_type(node)))

        def read() -> tuple[list[Any], Cursor | None]:
            plan, values, rows = execute(self.session, sliced, seek, tuple(keys))
            items = _Reading(self.session, values).read(plan.output, rows[:size])
            return items, _cursor(plan, rows[:size], after, skip) if len(rows) > size > 0 else None

        return consistently(self.session, read)

    def run_paged(self, node: Node, most: int) -> list[Any] | None:
        """As `run`, but each collection within a row is a pair such as `page` gives.

        If one column's collections hold more than `most` items in all, it loads none and is None.
        """

        def read() -> list[Any]:
            plan, values, rows = execute(self.session, node)
            return _Reading(self.session, values, most).read(plan.output, rows)

        with suppress(_TooManyItemsError):
            return consistently(self.session, read)
        return None


def _with_links(
    session: Session, values: list[Any], plan: Plan, rows: list[Row], includes: Includes
) -> list[Any]:
    items = _Reading(session, values).read(plan.output, rows)
    include(session, items, includes)
    return items


class _TooManyItemsError(Exception):
    pass


def _cursor(plan: Plan, rows: list[Row], previous: Cursor | None, skipped: int) -> Cursor:
    keys = [tuple(row[index] for index in plan.cursor) for row in rows]
    last = keys[-1]
    if _NO_TEXT not in last or not any(term[:1] == "_" for term in rows[-1]):
        return Cursor(last)
    carried = previous.keys == last if previous else keys[0] == last
    return Cursor(last, keys.count(last) + (skipped if carried else 0))


def _has_nested(output: Output) -> bool:
    if isinstance(output, Compound):
        return any(map(_has_nested, output.parts))
    return isinstance(output, Nested)


def _has_vanished(item: object) -> bool:
    resource = getattr(item, "_resource", None)
    return isinstance(resource, Resource) and not resource.stored


@dataclass(frozen=True, slots=True)
class _Reading:
    """Reads a column at a time, so that its entities load together."""

    session: Session
    values: Sequence[Any]
    most: int | None = None
    """Set for `run_paged`."""

    def read(self, output: Output, rows: Sequence[Row]) -> list[Any]:
        if not rows:
            return []
        if isinstance(output, Column):
            return self._column(output, [row[output.index] for row in rows])
        if isinstance(output, Nested):
            return self._nested(output, rows)
        columns = [self.read(part, rows) for part in output.parts]
        records = zip(*columns, strict=True) if columns else [()] * len(rows)
        if output.maker in (tuple, list):
            return list(map(output.maker, records))
        if output.maker is dict:
            return [dict(zip(output.names, record, strict=True)) for record in records]
        names = list(map(str, output.names))
        return [output.maker(**dict(zip(names, record, strict=True))) for record in records]

    def _column(self, column: Column, found: list[Term]) -> list[Any]:
        kind = column.type
        try:
            if column.identity is not None:
                identity = column.identity
                read = identity.id_of if kind is identity.id_type else identity.id_text
                return [read(term) if term else None for term in found]
            if isinstance(kind, Datatype):
                return [kind.decode(term) if term else None for term in found]
            if not all(terms.is_node(term) for term in found if term):
                raise ValueError("it is a literal")
        except ValueError as error:
            raise QueryError(
                f"A value in the query's result can't be read as {kind}: {error}. "
                "Load the entities and read the property to see which one holds it."
            ) from None
        present = list(filter(None, found))
        if isinstance(kind, EntityType):
            entity = self.session.entity
            loaded = [entity(each, kind) for each in loading.fetch(self.session, present, kind)]
        elif isinstance(kind, ComplexType):
            prop = Property("value", kind, kind, Shape.SET, predicate="value")
            holder = Resource(self.session, None, {prop.predicate: tuple(present)})
            Reader(self.session).fill_parts([holder], [prop])
            loaded = decoding.members(holder, prop, present)
        else:
            loaded = []
        if len(present) == len(found):
            return loaded
        remaining = iter(loaded)
        return [next(remaining) if term else None for term in found]

    def _nested(self, nested: Nested, rows: Sequence[Row]) -> list[Any]:
        engine, plan = self.session.engine, nested.plan
        keys = [tuple(row[index] for index in nested.key) for row in rows]
        groups: dict[tuple[Term, ...], list[Row]] = {key: [] for key in keys}
        for row in engine.select(plan.text.fill(self.values, engine), self.session.graphs.read):
            group = groups.get(tuple(row[index] for index in plan.partition))
            if group is not None:
                group.append(row)
        start = 0 if nested.skip is None else self.values[nested.skip]
        stop = None if nested.take is None else start + self.values[nested.take]
        kept = {key: group[start:stop] for key, group in groups.items()}
        if self.most is not None and sum(map(len, kept.values())) > self.most:
            raise _TooManyItemsError
        items = iter(self.read(plan.output, [row for group in kept.values() for row in group]))
        lists = {key: list(islice(items, len(group))) for key, group in kept.items()}
        if self.most is None:
            return [list(lists[key]) for key in keys]
        cut = (key for key, group in kept.items() if 0 < len(group) < len(groups[key]) - start)
        cursors = {key: _cursor(plan, kept[key], None, start) for key in cut}
        return [(list(lists[key]), cursors.get(key)) for key in keys]


def include(session: Session, items: list[Any], includes: Includes) -> None:
    """Loads each path a level at a time, for all the items."""
    for path in includes:
        resources = [item._resource for item in items if item is not None]
        for prop in path:
            kind = prop.type
            if not isinstance(kind, EntityType):
                continue
            if isinstance(prop.owner, EntityType):
                reached = loading.load_link(resources, prop)
            else:
                records = [record for each in resources for record in (each.parts or {}).values()]
                linking = terms.FIRST if prop.shape is Shape.LIST else prop.predicate
                nodes = (node for record in records for node in objects(record, linking))
                reached = loading.fetch(session, filter(terms.is_node, nodes), kind)
            resources = [r for r in dict.fromkeys(reached) if r.has_type(kind) or not prop.inverse]
            for resource in resources:
                if resource.stored or not resource.edits:
                    session.entity(resource, kind)

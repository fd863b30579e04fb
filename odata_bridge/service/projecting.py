"""Turns entities and complex values into Records, as `$select` and `$expand` say.

It works a level at a time: each expanded property is fetched for all of the level's instances
together, so the number of queries follows the URL and not the rows. Plain values are read last, so
an answer with too many rows is refused before most of the work.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from brightpy import Entity, integration
from brightpy.query.types import Fields
from odata_bridge.catalog import MEDIA, Field, Source, StoredStream, Structure, Type
from odata_bridge.errors import ODataError
from odata_bridge.markers import NotNavigable
from odata_bridge.payload.records import Record, Reference
from odata_bridge.service import paging, streams
from odata_bridge.service.exchange import Exchange, etag_of
from odata_bridge.service.related import Fetch, Related, Row, TooManyRowsError
from odata_bridge.service.resolving import dynamic_values
from odata_bridge.templates import provision
from odata_bridge.uri.binder.members import PRESENT
from odata_bridge.uri.binder.projections import Expansion, Projection


@dataclass(slots=True)
class _Plan:
    """What a projection comes to for one type."""

    readers: list[tuple[str, Callable[[Any], Any]]] = field(default_factory=list)
    nested: list[Field | Expansion] = field(default_factory=list)
    links: list[str] = field(default_factory=list)
    streams: dict[str, StoredStream] = field(default_factory=dict)
    needs_id: bool = False
    is_template: bool = False


@dataclass(frozen=True, slots=True)
class _Level:
    projection: Projection
    source: Source | None
    depth: int


class Projector:
    def __init__(
        self, exchange: Exchange, metadata: str, pages: bool = True, ids: bool = False
    ) -> None:
        """Without `pages`, expanded collections are whole. With `ids`, each entity has its id."""
        self._pages, self._ids = pages, ids
        self._exchange, self._metadata = exchange, metadata
        self._mapping = exchange.access.mapping
        self._rows_left = exchange.limits.max_expanded_rows
        self._unread: list[tuple[Sequence[Row], list[Record], dict[Structure, _Plan], _Level]] = []

    def values(self, instances: Sequence[Any], type: Type, source: Source | None) -> list[Any]:
        """What the request's own path led to, ready for the writer."""
        if self._exchange.path.suffix == "$ref":
            assert isinstance(type, Structure)
            return [Reference(self._exchange.id_of(each, type, source)) for each in instances]
        query, level = self._exchange.query, _Level(self._exchange.projection, source, 0)
        try:
            if query.summarises:
                assert query.shown and isinstance(query.shown.type, Fields)
                shown = self._summaries(instances, query.shown.type, type, level)
            else:
                shown = self._shown(list(map(Row.of, instances)), type, level)
        except TooManyRowsError:
            raise ODataError(
                f"$expand gives more than {self._exchange.limits.max_expanded_rows} entities, "
                "which is the limit. Use $top or $filter, or ask for smaller pages.",
                code="TooManyExpandedRows",
                target="$expand",
            ) from None
        for batch in self._unread:
            self._read(*batch)
        return shown

    def _summaries(
        self, rows: Sequence[dict[str, Any]], kind: Fields, type: Type, level: _Level
    ) -> list[Any]:
        """What `groupby` and `aggregate` gave, or one part of that, a column at a time."""
        assert isinstance(type, Structure)
        mapping, types = self._mapping, dict[str, Type]()
        transient = type.is_entity and not level.depth
        records = [Record(type, {}, types=types, transient=transient) for _ in rows]
        for name, part in zip(map(str, kind.names), kind.types, strict=True):
            if name == PRESENT:
                continue
            column, declared = [row[name] for row in rows], type.fields.get(name)
            source = level.source
            if declared is not None and declared.is_link:
                source = source and source.targets.get(declared)
            inner = _Level(level.projection, source, level.depth + 1)
            if isinstance(part, Fields):
                column = self._summaries(column, part, type.fields[name].type, inner)
            else:
                held = mapping.type_of(part) or "Edm.Untyped"
                if declared is None or declared.many or declared.type != held:
                    types[name] = held
                shown = iter(self._shown([Row(v) for v in column if v is not None], held, inner))
                column = [None if value is None else next(shown) for value in column]
            for record, value in zip(records, column, strict=True):
                record.values[name] = value
        return [r if row.get(PRESENT, True) else None for r, row in zip(records, rows, strict=True)]

    def _shown(self, rows: Sequence[Row], type: Type, level: _Level) -> list[Any]:
        if isinstance(type, Structure):
            return self._records(rows, type, level)
        show = self._mapping.shown(self._mapping.kind_of(type))
        plain = str.__str__ if type == "Edm.String" else show
        return [plain(row.instance) if plain else row.instance for row in rows]

    def _records(self, rows: Sequence[Row], declared: Structure, level: _Level) -> list[Record]:
        """Records with their structured and expanded properties. `_read` adds the rest."""
        plans: dict[Structure, _Plan] = {}
        holders: dict[Field | Expansion, list[tuple[Row, Record]]] = {}
        records: list[Record] = []
        self._unread.append((rows, records, plans, level))
        for row in rows:
            type = self._mapping.structure_of(row.instance, declared)
            plan = plans.get(type) or plans.setdefault(type, self._plan(type, level))
            record = Record(type, {})
            for part in plan.nested:
                holders.setdefault(part, []).append((row, record))
            records.append(record)
        for part, group in holders.items():
            if isinstance(part, Expansion):
                self._expand(part, group, level)
            else:
                self._fill(part, group, level)
        return records

    def _read(
        self, rows: Sequence[Row], records: list[Record], plans: dict[Structure, _Plan], at: _Level
    ) -> None:
        mapping, projection = self._mapping, at.projection
        shows = {n: mapping.shown(mapping.kind_of(t)) for n, t in projection.computed.items()}
        for (instance, _, computed), record in zip(rows, records, strict=True):
            type = record.type
            plan = plans[type]
            values = {name: read(instance) for name, read in plan.readers}
            if type.open:
                values.update(self._dynamic(instance, type, projection))
            if computed:
                record.types = projection.computed
                for name, value in computed.items():
                    values[name] = value if value is None else (shows[name] or _same)(value)
            values.update(record.values)
            record.values = values
            if plan.is_template:
                provision.show(mapping, instance, record)
            if type.is_entity and self._metadata != "none":
                record.etag, record.links = etag_of(instance), plan.links
                if plan.streams:
                    record.streams = {n: streams.info(instance, s) for n, s in plan.streams.items()}
                if plan.needs_id or self._ids:
                    record.id = self._exchange.id_of(instance, type, at.source)
        access = self._exchange.access
        shown = {type.fields[name] for type, plan in plans.items() for name, _ in plan.readers}
        for key in filter(access.guarded_link, shown):
            pairs = zip(rows, records, strict=True)
            holders = [(row.instance, r) for row, r in pairs if r.type.is_a(key.owner)]
            withheld = access.withheld(key, [instance for instance, _ in holders])
            for instance, record in holders:
                if instance in withheld and key.name in record.values:
                    record.values[key.name] = None

    def _plan(self, type: Structure, level: _Level) -> _Plan:
        plan, projection = _Plan(), level.projection
        for name, each in type.fields.items():
            if not (projection.everything or _is_selected(projection, name, type)):
                continue
            if each.is_link:
                plan.links += [name] * (NotNavigable not in each.restrictions)
                continue
            plan.readers.append((name, self._mapping.members[each].read))
            if isinstance(each.type, Structure) or each in projection.queries:
                plan.nested.append(each)
        for name, stream in type.streams.items():
            if name == MEDIA or projection.everything or _is_selected(projection, name, type):
                plan.streams[name] = stream
        # An expansion by name goes before one by `*`, and one for a derived type before its base's.
        chosen: dict[tuple[Field, bool], Expansion] = {}
        for one in sorted(projection.expansions, key=_precedence):
            if type.is_a(one.holder) and one.link.name in type.fields:
                chosen[one.link, one.suffix == "$count"] = one
        plan.nested += chosen.values()
        plan.links += [link.name for link, _ in chosen if link.name not in plan.links]
        keyless = not projection.everything and not {f.name for f in type.key} <= {
            name for name, _ in plan.readers
        }
        plan.needs_id = self._metadata == "full" or keyless or level.source is None
        plan.is_template = provision.is_template(self._mapping, type)
        return plan

    def _dynamic(self, instance: Any, type: Structure, projection: Projection) -> dict[str, Any]:
        values = dynamic_values(self._mapping, instance, type)
        if projection.everything:
            return values
        return {n: value for n, value in values.items() if _is_selected(projection, n, type)}

    def _fill(self, prop: Field, group: list[tuple[Row, Record]], level: _Level) -> None:
        """A complex property, or a collection of values with options."""
        query, rows = level.projection.queries.get(prop), [row for row, _ in group]
        if query is not None:
            most = self._rows_left
            found = Fetch(self._exchange.access, prop, prop.type, query, False, most).run(rows)
            self._spend(found)
        else:
            held = (self._mapping.members[prop].read(row.instance) for row in rows)
            found = [Related(v if prop.many else [v] * (v is not None), None) for v in held]
        inner = _Level(level.projection.inner.get(prop) or Projection(), level.source, level.depth)
        _store(prop, group, found, self._shown(_children(rows, found), prop.type, inner))

    def _expand(self, expansion: Expansion, group: list[tuple[Row, Record]], level: _Level) -> None:
        exchange, link, target = self._exchange, expansion.link, expansion.target
        rows, count_only = [row for row, _ in group], expansion.suffix == "$count"
        # In a request for one collection, `$it` would mean something else.
        is_paged = link.many and exchange.request.method == "GET" and not expansion.uses_it
        size = paging.preferred_size(exchange)[0] if is_paged and self._pages else None
        query, most = expansion.query, self._rows_left
        found = Fetch(exchange.access, link, target, query, count_only, most, size).run(rows)
        if count_only:
            _store(link, group, found, None)
            return
        self._spend(found)
        source = level.source and level.source.targets.get(link)
        children, depth = _children(rows, found), level.depth + 1
        # With no end to the levels, a circle is cut by a reference.
        as_reference = [
            expansion.suffix == "$ref" or (expansion.levels is None and _repeats(child))
            for child in children
        ]
        whole = [child for child, cut in zip(children, as_reference, strict=True) if not cut]
        repeat = depth < exchange.limits.max_expand_depth
        inner = _Level(expansion.within(repeat), source, depth)
        records = iter(self._records(whole, target, inner))
        shown = [
            Reference(exchange.id_of(child.instance, target, source)) if cut else next(records)
            for child, cut in zip(children, as_reference, strict=True)
        ]
        _store(link, group, found, shown)
        for (row, record), each in zip(group, found, strict=True):
            if size and each.cursor:
                path = exchange.id_of(row.instance, record.type, level.source) + _path_to(expansion)
                options = expansion.options_alone(repeat)
                url = paging.nested_link(exchange, path, options, each.cursor, size)
                record.next_links = (record.next_links or {}) | {link.name: url}

    def _spend(self, found: list[Related]) -> None:
        self._rows_left -= sum(len(each.items) for each in found)
        if self._rows_left < 0:
            raise TooManyRowsError


def _same(value: Any) -> Any:
    return value


def _path_to(expansion: Expansion) -> str:
    """From an entity to the collection that is expanded."""
    link = expansion.link
    segments = [link.owner.name] * (len(link.owner.lineage) > 1) + [link.name]
    segments += [expansion.target.name] * (expansion.target is not link.type)
    return "/" + quote("/".join([*segments, *filter(None, [expansion.suffix])]), "/$")


def _precedence(expansion: Expansion) -> tuple[bool, int]:
    return not expansion.starred, len(expansion.holder.lineage)


def _is_selected(projection: Projection, name: str, type: Structure) -> bool:
    return any(map(type.is_a, projection.selected.get(name, ())))


def _children(rows: list[Row], found: list[Related]) -> list[Row]:
    pairs = zip(rows, found, strict=True)
    return [Row.of(item, row) for row, each in pairs for item in each.items]


def _repeats(row: Row) -> bool:
    node, above = integration.node_of(row.instance), row.parent
    while above is not None:
        if isinstance(above.instance, Entity) and integration.node_of(above.instance) == node:
            return True
        above = above.parent
    return False


def _store(
    prop: Field, group: list[tuple[Row, Record]], found: list[Related], shown: list[Any] | None
) -> None:
    """Hands each holder its share of `shown`, which is None if only counts were asked for."""
    start = 0
    for (_, record), (items, count, _) in zip(group, found, strict=True):
        if count is not None:
            record.counts = (record.counts or {}) | {prop.name: count}
        if shown is not None:
            own = shown[start : start + len(items)]
            record.values[prop.name] = own if prop.many else next(iter(own), None)
            start += len(items)

"""Fetches one property for many holders at once, with a query's options applied to each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from brightpy import Entity, integration
from brightpy.query import build, tree
from brightpy.query.traversal import substitute
from brightpy.query.tree import Node, Variable
from brightpy.query.types import Many
from brightpy.tracking.results import Cursor
from odata_bridge.catalog import Field, Structure, Type
from odata_bridge.errors import ODataError
from odata_bridge.service.store_access import StoreAccess
from odata_bridge.uri.binder.access import as_type
from odata_bridge.uri.binder.queries import Extended, Query

_NO_OPTIONS = Query(Variable(tree.NONE.type))


class Row(NamedTuple):
    """An instance, and the row that it was reached from."""

    instance: Any
    parent: Row | None = None
    computed: dict[str, Any] | None = None

    @classmethod
    def of(cls, item: Any, parent: Row | None = None) -> Row:
        """From what a query gave."""
        if type(item) is Extended:
            return cls(item.instance, parent, item.computed)
        return cls(item, parent)

    @property
    def outermost(self) -> Any:
        row = self
        while row.parent is not None:
            row = row.parent
        return row.instance


class Related(NamedTuple):
    items: list[Any]
    """A single link has at most one."""
    total: int | None
    cursor: Cursor | None = None
    """Where the items end, if the page size cut them short."""


class TooManyRowsError(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Fetch:
    access: StoreAccess
    field: Field
    target: Type
    options: Query | None
    count_only: bool
    most: int
    """More items than this, for all holders together, are not loaded."""
    page_size: int | None = None

    @property
    def query(self) -> Query:
        return self.options or _NO_OPTIONS

    def run(self, rows: Sequence[Row]) -> list[Related]:
        held_by_entities = self.field.owner.is_entity
        within = self._of_complex_values if self.field.is_link else self._values_of_complex_values
        fetch = self._of_entities if held_by_entities else within
        if self.query.it is None or (held_by_entities and rows[0].parent is None):
            return fetch([row.instance for row in rows], None)
        # Further down, `$it` is not the holder, so each outermost entity has a query of its own.
        groups: dict[Any, list[Row]] = {}
        for row in rows:
            if not isinstance(row.outermost, Entity):
                raise ODataError("This service does not implement $it for a complex value.", 501)
            groups.setdefault(row.outermost, []).append(row)
        found = {
            outermost: iter(fetch([row.instance for row in group], integration.tree_of(outermost)))
            for outermost, group in groups.items()
        }
        return [next(found[row.outermost]) for row in rows]

    def _chosen(self, node: Node, it: Node | None, ordered: bool) -> Node:
        query = self.query
        if self.target is not self.field.type:
            node = as_type(node, self.access.mapping.kinds[self.target])
        node = query.filtered(node)
        node = query.ordered(node) if ordered else node
        return substitute(node, query.it, it) if query.it and it else node

    def _shaped(self, node: Node, it: Node | None) -> Node:
        query, shaped = self.query, self.query.shaped(node)
        return substitute(shaped, query.it, it) if query.it and it else shaped

    def _of_entities(self, holders: list[Any], it: Node | None) -> list[Related]:
        access, query, many = self.access, self.query, self.field.many
        counted, listed = self.count_only or query.count, many and not self.count_only
        top = self.most + 1 if query.top is None else query.top
        size = min(top, self.page_size or top)

        def columns(holder: Node) -> Node:
            node = access.follow(holder, self.field)
            parts = {"holder": holder}
            if counted:
                parts["count"] = build.aggregate("count", self._chosen(node, it or holder, False))
            if not self.count_only:
                items = self._chosen(node, it or holder, many)
                items = build.page(items, query.skip, size) if many else items
                parts["items"] = self._shaped(items, it or holder)
            return build.record(parts)

        def related(held: Any, count: int | None) -> Related:
            if not listed:
                return Related(_listed(held), count)
            return Related(held[0], count, held[1] if size < top else None)

        nodes = [integration.node_of(holder) or "" for holder in holders]
        parents = build.nodes(access.mapping.kinds[self.field.owner], nodes)
        rows = access.runner.run_paged(build.select(parents, columns), self.most)
        if rows is None:
            raise TooManyRowsError
        found = {
            integration.node_of(row["holder"]): related(row.get("items"), row.get("count"))
            for row in rows
        }
        return [found[node] for node in nodes]

    def _of_complex_values(self, holders: list[Any], it: Node | None) -> list[Related]:
        """These have no identity to query by, but they hold their entities already.

        So the store filters and sorts all of those together, and each holder keeps its own.
        """
        access, read = self.access, self.access.mapping.members[self.field].read
        assert isinstance(self.field.type, Structure)
        held = [read(each) if self.field.many else _listed(read(each)) for each in holders]
        nodes = [[integration.node_of(entity) or "" for entity in each] for each in held]
        among = access.of_type(self.field.type, (node for each in nodes for node in each))
        page = build.page(self._chosen(among, it, True), 0, sum(map(len, nodes)))
        chosen = access.runner.run(self._shaped(page, it))
        keys = (integration.node_of(Row.of(each).instance) for each in chosen)
        ranks = {key: rank for rank, key in enumerate(keys)}
        return [
            self._own([(ranks[n], chosen[ranks[n]]) for n in own if n in ranks]) for own in nodes
        ]

    def _values_of_complex_values(self, holders: list[Any], it: Node | None) -> list[Related]:
        """The same for primitive values, which the store is handed."""
        mapping = self.access.mapping
        held = [
            list(getattr(each, mapping.members[self.field].attribute) or ()) for each in holders
        ]
        values = tuple({_key(value): value for own in held for value in own}.values())
        among = tree.Constant(values, Many(mapping.kind_of(self.field.type)))
        chosen = self.access.runner.run(build.page(self._chosen(among, it, True), 0, len(values)))
        ranks = {_key(value): rank for rank, value in enumerate(chosen)}
        return [self._own([(ranks[k], v) for v in own if (k := _key(v)) in ranks]) for own in held]

    def _own(self, ranked: list[tuple[int, Any]]) -> Related:
        """One holder's share, from those of its items that were chosen, each with its rank."""
        query, prop = self.query, self.access.mapping.members[self.field].prop
        if query.order or prop is None or prop.container is frozenset:
            ranked = sorted(ranked, key=itemgetter(0))
        count = len(ranked) if self.count_only or query.count else None
        return Related([item for _, item in ranked[query.skip :][: query.top]], count)


def _key(value: Any) -> Any:
    """NaN equals nothing, so it could not be looked up."""
    return value if value == value else None


def _listed(value: Any) -> list[Any]:
    return [] if Row.of(value).instance is None else [value]

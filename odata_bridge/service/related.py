"""Fetches one property for many holders at once, with a query's options applied to each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from brightpy import Entity, integration
from brightpy.query import build, tree
from brightpy.query.traversal import substitute
from brightpy.query.tree import Node, Variable
from odata_bridge.catalog import Field, Structure, Type
from odata_bridge.errors import ODataError
from odata_bridge.service.store_access import StoreAccess
from odata_bridge.uri.binder.access import as_type
from odata_bridge.uri.binder.queries import Query

_NO_OPTIONS = Query(Variable(tree.NONE.type))


class Row(NamedTuple):
    """An instance, and the row that it was reached from."""

    instance: Any
    parent: Row | None = None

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


@dataclass(frozen=True, slots=True)
class Fetch:
    access: StoreAccess
    field: Field
    target: Type
    options: Query | None
    count_only: bool
    most: int
    """No holder needs more items than this."""

    @property
    def query(self) -> Query:
        return self.options or _NO_OPTIONS

    def run(self, rows: Sequence[Row]) -> list[Related]:
        held_by_entities = self.field.owner.is_entity
        fetch = self._of_entities if held_by_entities else self._of_complex_values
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

    def _of_entities(self, holders: list[Any], it: Node | None) -> list[Related]:
        access, query, many = self.access, self.query, self.field.many
        counted = self.count_only or query.count

        def columns(holder: Node) -> Node:
            node = access.follow(holder, self.field)
            items: Node = tree.NONE
            count: Node = tree.NONE
            if counted:
                count = build.aggregate("count", self._chosen(node, it or holder, False))
            if not self.count_only:
                items = self._chosen(node, it or holder, many)
            if many and not self.count_only:
                top = self.most if query.top is None else min(query.top, self.most)
                items = build.page(items, query.skip, top)
            return build.record([holder, items, count])

        nodes = [integration.node_of(holder) or "" for holder in holders]
        parents = build.nodes(access.mapping.kinds[self.field.owner], nodes)
        found = {
            integration.node_of(holder): Related(items if many else _listed(items), count)
            for holder, items, count in access.runner.run(build.select(parents, columns))
        }
        return [found[node] for node in nodes]

    def _of_complex_values(self, holders: list[Any], it: Node | None) -> list[Related]:
        """These have no identity to query by, but they hold their entities already.

        So the store filters and sorts all of those together, and each holder keeps its own.
        """
        access, query, read = self.access, self.query, self.access.mapping.members[self.field].read
        assert isinstance(self.field.type, Structure)
        held = [read(each) if self.field.many else _listed(read(each)) for each in holders]
        nodes = [[integration.node_of(entity) or "" for entity in each] for each in held]
        among = access.of_type(self.field.type, (node for each in nodes for node in each))
        chosen = access.runner.run(
            build.page(self._chosen(among, it, True), 0, sum(map(len, nodes)))
        )
        ranks = {integration.node_of(entity) or "": rank for rank, entity in enumerate(chosen)}
        prop = access.mapping.members[self.field].prop
        keeps_order = not query.order and prop is not None and prop.container is not frozenset
        found = []
        for own in nodes:
            kept = [ranks[node] for node in own if node in ranks]
            page = (kept if keeps_order else sorted(kept))[query.skip :][: query.top]
            count = len(kept) if self.count_only or query.count else None
            found.append(Related([chosen[rank] for rank in page], count))
        return found


def _listed(value: Any) -> list[Any]:
    return [] if value is None else [value]

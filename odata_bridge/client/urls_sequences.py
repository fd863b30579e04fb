"""A chain of query operators as the options of one request.

OData applies `$filter`, `$orderby`, `$skip` and `$top` in that order. An operator that comes too
late for it, and any grouping, moves what is there so far into `$apply`. A projection is put off
to the end: later lambdas are rewritten in terms of the items that the service has.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from brightpy.model.schema import EntityType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.traversal import free_variables
from brightpy.query.tree import NONE, Constant, Node, Variable
from brightpy.query.types import Fields
from brightpy.rdf.datatypes import Datatype
from odata_bridge.client.urls_expressions import (
    Address,
    Scope,
    all_of,
    cannot,
    inline,
    picked,
    uncast,
    unwound,
)
from odata_bridge.uri import syntax as s
from odata_bridge.uri.writer import write_expression, write_option


class Summary:
    """One `groupby` or `aggregate`. It gains a column for each value that later steps ask for."""

    def __init__(self, scope: Scope, rows: set[Variable], value: Node, group: Variable) -> None:
        self._scope, self._rows, self._value, self._group = scope, rows, value, group
        self._computed: dict[s.Expression, str] = {}
        self._keys: dict[str, None] = {}
        self._aggregates: dict[str, str] = {}

    def key(self, node: Node) -> s.Expression:
        column = self._property(node)
        self._keys[write_expression(column)] = None
        return column

    def aggregate(self, function: str, value: Node) -> str:
        """Its alias."""
        text = "$count"
        if function != "count":
            text = f"{write_expression(self._property(value))}%20with%20{function}"
        if text not in self._aggregates:
            self._aggregates[text] = self._scope.fresh("Value")
        return self._aggregates[text]

    def column(self, node: Node) -> s.Expression | None:
        free = free_variables(node)
        # What depends on the key alone can join it without splitting any group.
        if free and free <= self._rows and isinstance(node.type, Datatype):
            return self.key(node)
        if not isinstance(node, tree.Aggregate):
            return None
        origin, item, tests, value = unwound(node.source)
        if origin is not self._group:
            return None
        function = node.function
        if function == "any" or (function == "count" and tests):
            function, value = "sum", build.constant(1)
        if tests:
            value = call("if", call("and", *tests), value, NONE)
        alias = self.aggregate(function, inline(value, item, self._value))
        total = s.Path((s.Name(alias),))
        if node.function == "any":
            return s.Compare("gt", total, s.Literal(0))
        if function == "sum":  # OData's sum of nothing is null.
            missing = s.Compare("eq", total, s.Literal(None))
            return s.Case(((missing, s.Literal(0)), (s.Literal(True), total)))
        return total

    def _property(self, node: Node) -> s.Expression:
        """A path through a link would count each target once, and set missing links apart."""
        written = self._scope.expression(node)
        if isinstance(written, s.Path) and [type(step) for step in written.steps] == [s.Name]:
            return written
        if written not in self._computed:
            self._computed[written] = self._scope.fresh("Value")
        return s.Path((s.Name(self._computed[written]),))

    def text(self) -> str:
        totals = ",".join(f"{text}%20as%20{alias}" for text, alias in self._aggregates.items())
        step = f"aggregate({totals})"
        if self._keys:
            step = f"groupby(({','.join(self._keys)}){f',{step}' if totals else ''})"
        if not self._computed:
            return step
        computed = s.Compute(tuple(s.ComputeItem(*each) for each in self._computed.items()))
        return f"{_transformation(computed)}/{step}"


class Pipeline:
    def __init__(self, origin: Node, scope: Scope) -> None:
        self.origin = origin
        self.item = Variable(build.item_type(origin))
        self.scope = scope.at(self.item)
        self.value: Node = self.item
        self.skip = 0
        self.top: int | None = None
        self.is_ordered = False
        self._tests: list[Node] = []
        self._order: list[tuple[Node, bool]] = []
        self._applied: list[Callable[[], str]] = []
        self._rows = {self.item}
        self._group_keys: dict[Node, Node] = {}
        self._order_is_lost = False
        self._identity = self._parts(self.item) if self._is_unordered(origin) else []

    @staticmethod
    def _is_unordered(origin: Node) -> bool:
        match origin:
            case tree.Source(_, Constant(Address(_, True))):
                return False
        return isinstance(build.item_type(origin), EntityType)

    @property
    def applies(self) -> bool:
        return bool(self._applied)

    @property
    def _is_paged(self) -> bool:
        return bool(self.skip) or self.top is not None

    def add(self, node: Node) -> None:
        match node:
            case tree.Select(_, variable, value):
                self.value = self._bound(value, variable)
            case tree.Where(_, variable, condition):
                self._close_page()
                self._tests.append(self._bound(condition, variable))
            case tree.OrderBy(_, variable, keys, descending):
                self._close_page()
                parts = (self._parts(self._bound(key, variable)) for key in keys)
                first = [
                    (p, down) for each, down in zip(parts, descending, strict=True) for p in each
                ]
                self._order, self.is_ordered = first + self._order, True
            case tree.Slice(_, skip, take):
                self._page(getattr(skip, "value", 0), getattr(take, "value", None))
            case tree.Distinct():
                if uncast(self.value) is not self.item or not self._identity:
                    self._group(self.value)
            case tree.GroupBy(_, variable, key):
                key = self._bound(key, variable)
                self.value = self._group(key, Variable(node.type.item))
                self._group_keys[self.value] = key

    def _bound(self, body: Node, variable: Variable) -> Node:
        return picked(inline(body, variable, self.value), self._group_keys)

    def _parts(self, node: Node) -> list[Node]:
        """The scalars that a value is compared by."""
        if isinstance(node.type, Fields):
            return [p for name in node.type.names for p in self._parts(build.field(node, name))]
        return self.scope.key_of(node) if isinstance(node.type, EntityType) else [node]

    def _page(self, skip: int, take: int | None) -> None:
        if self.top is not None:
            left = max(self.top - skip, 0)
            take = left if take is None else min(take, left)
        self.skip, self.top, self.is_ordered = self.skip + skip, take, True

    def limit_to_one(self) -> None:
        """Any item will do."""
        self._page(0, 1)
        self._forget_order()

    def _forget_order(self) -> None:
        self._order, self.is_ordered, self._order_is_lost = [], False, False

    def _close_page(self) -> None:
        if self._is_paged:
            self._apply()

    def _apply(self) -> None:
        options = self._options() if self._is_paged else self._filter()
        texts = "/".join(map(_transformation, options))
        if texts:
            self._applied.append(lambda: texts)
        self._tests, self.skip, self.top = [], 0, None

    def _summary(self, group: Variable) -> Summary:
        self._apply()
        summary = Summary(self.scope, set(self._rows), self.value, group)
        self._applied.append(summary.text)
        return summary

    def _group(self, key: Node, group: Variable | None = None) -> Variable:
        self.item = group or Variable(key.type)
        parts = self._parts(key)
        summary = self._summary(self.item)
        for part in parts:
            summary.key(part)
        # Groups come in the order of their first items, which only a sort by the key can give.
        self._order_is_lost |= self.is_ordered and {k for k, _ in self._order} != set(parts)
        self._rows.add(self.item)
        self._identity = parts
        self.scope = replace(self.scope, places={}, outermost=self.item, columns=summary.column)
        return self.item

    def summarize(self, function: str) -> str:
        """Reduces the items to one row, and gives the name of its value."""
        if not self._is_paged:
            self._forget_order()
        alias = self._summary(Variable(self.item.type)).aggregate(function, self.value)
        self._forget_order()
        return alias

    def _filter(self) -> list[s.Option]:
        tests = [self.scope.expression(test) for test in self._tests]
        return [s.Filter(all_of(tests))] if tests else []

    def _options(self) -> list[s.Option]:
        if self._order_is_lost:
            remedy = "Sort and page after distinct() or group_by(), not before"
            raise cannot("The order of groups by their first items", remedy)
        options = self._filter()
        order: dict[s.Expression, bool] = {}
        ties = [(part, False) for part in self._identity] if self.is_ordered else []
        for key, descending in (*self._order, *ties):
            if not isinstance(key, Constant):
                order.setdefault(self.scope.expression(key), descending)
        if order:
            options.append(s.OrderBy(tuple(s.OrderItem(*each) for each in order.items())))
        if self.skip:
            options.append(s.Skip(self.skip))
        return options if self.top is None else [*options, s.Top(self.top)]

    def filter_options(self) -> list[str]:
        return list(map(write_option, self._filter()))

    def options(self) -> list[str]:
        """Ask last: each use of a group adds to its summary."""
        options = list(map(write_option, self._options()))
        applied = "/".join(step() for step in self._applied)
        return [f"$apply={applied}", *options] if applied else options


def _transformation(option: s.Option) -> str:
    name, _, value = write_option(option).partition("=")
    return f"{name[1:]}({value})"


def pipeline_of(node: Node, scope: Scope) -> Pipeline:
    steps: list[Node] = []
    while isinstance(
        node, tree.Where | tree.Select | tree.OrderBy | tree.Slice | tree.Distinct | tree.GroupBy
    ):
        steps.append(node)
        node = node.source
    if isinstance(node, tree.SelectMany):
        remedy = "Query the inner items' own set, and follow their link back"
        raise cannot("Sorting, paging, grouping or aggregating after select_many()", remedy)
    pipeline = Pipeline(node, scope)
    for step in reversed(steps):
        pipeline.add(step)
    return pipeline


def spread(node: Node) -> Node:
    """Moves the filters and projections that follow a `select_many` inside it."""
    if isinstance(node, tree.Where | tree.Select | tree.SelectMany):
        source = spread(node.source)
        if isinstance(source, tree.SelectMany):
            return replace(source, items=replace(node, source=source.items), type=node.type)
    return node

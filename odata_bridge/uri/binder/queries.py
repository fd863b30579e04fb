"""The options that transform, choose and order a collection's items, wherever they stand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.traversal import free_variables, substitute
from brightpy.query.tree import Node, Variable
from brightpy.query.types import Fields, Many
from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import narrowed
from odata_bridge.uri.binder.expressions import Binder
from odata_bridge.uri.binder.faults import invalid, unsupported
from odata_bridge.uri.binder.searching import bind_search
from odata_bridge.uri.binder.transformations import (
    Order,
    Stage,
    bind_compute,
    bind_order,
    sort,
    transform,
)

Options: TypeAlias = dict[str, Any]
"""System query options by their standard names."""

FOR_COLLECTIONS = (
    *("$filter", "$search", "$apply", "$orderby"),
    *("$top", "$skip", "$count", "$skiptoken"),
)
_NOT_IMPLEMENTED = ("$deltatoken", "$index")


class Extended(NamedTuple):
    """What a query gives for an instance that has computed properties to show."""

    instance: Any
    computed: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Query:
    """`filter`, the keys of `order` and `shown` are trees over `item`."""

    item: Variable
    filter: Node | None = None
    order: Order = ()
    skip: int = 0
    top: int | None = None
    count: bool = False
    it: Variable | None = None
    """In a nested query that uses `$it`, the variable for that outermost instance."""
    applied: tuple[Variable, Node] | None = None
    """A variable for the whole collection, and what `$apply` makes of it."""
    shown: Node | None = None
    """What to fetch in place of the item itself: an Extended, or the chosen part of a summary."""

    @property
    def summarises(self) -> bool:
        return isinstance(self.item.type, Fields)

    def filtered(self, node: Node) -> Node:
        if self.applied is not None:
            node = substitute(self.applied[1], self.applied[0], node)
        return node if self.filter is None else narrowed(node, build.over(self.item, self.filter))

    def ordered(self, sequence: Node) -> Node:
        return sort(sequence, self.item, self.order)

    def shaped(self, node: Node) -> Node:
        if self.shown is None:
            return node
        if tree.is_sequence(node):
            return build.select(node, build.over(self.item, self.shown))
        return substitute(self.shown, self.item, node)


@contextmanager
def blaming(option: str) -> Iterator[None]:
    """Names the option as the target of an error that has none."""
    try:
        yield
    except ODataError as error:
        error.target = error.target or option
        raise


def gather(options: Iterable[s.Option]) -> Options:
    found: Options = {}
    for option in options:
        if isinstance(option, s.SystemOption):
            with blaming(option.option):
                if option.option in found:
                    raise invalid(f"{option.option} is given twice.", option)
                if option.option in _NOT_IMPLEMENTED:
                    raise unsupported(option.option, option)
            found[option.option] = option
    return found


def refuse(options: Options, names: Iterable[str], subject: str) -> None:
    for name in names:
        if name in options:
            with blaming(name):
                raise invalid(f"{name} does not apply to {subject}.", options[name])


def bind_query(binder: Binder, options: Options) -> tuple[Query, Binder]:
    """The binder's `$this` is the variable for an item. The one given back is for the results."""
    applied, tests, order = None, [], Order()
    if "$apply" in options:
        with blaming("$apply"):
            if binder.it is not binder.this:
                raise unsupported("$apply within $expand", options["$apply"])
            whole = Variable(Many(binder.this.type))
            stage = transform(Stage(whole, binder), options["$apply"].transformations)
        applied, binder = (whole, stage.rows), stage.binder
    if "$compute" in options:
        with blaming("$compute"):
            binder = bind_compute(binder, options["$compute"])
    if "$search" in options:
        with blaming("$search"):
            tests.append(bind_search(binder, options["$search"].expression))
    if "$filter" in options:
        with blaming("$filter"):
            tests.append(binder.filter(options["$filter"].predicate))
    if "$orderby" in options:
        with blaming("$orderby"):
            order = bind_order(binder, options["$orderby"].items)
    item, outer = binder.this, set[Variable]()
    assert isinstance(item, Variable)
    if binder.it is not item:
        trees = [*tests, *(key for key, _ in order)]
        trees += [each.value for each in binder.own_computed.values()]
        outer = outer.union(*map(free_variables, trees)) - {item}
        if outer - {binder.it}:
            at = options.get("$filter") or options.get("$orderby") or options["$compute"]
            raise unsupported("an alias for a value of an enclosing $expand", at)
    query = Query(
        item,
        call("and", *tests) if tests else None,
        order,
        options["$skip"].count if "$skip" in options else 0,
        options["$top"].count if "$top" in options else None,
        "$count" in options and options["$count"].wanted,
        next(iter(outer), None),
        applied,
    )
    return query, binder

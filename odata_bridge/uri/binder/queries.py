"""The options that choose and order a collection's items, wherever they stand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from brightpy.query import build
from brightpy.query.traversal import free_variables
from brightpy.query.tree import Node, Variable
from brightpy.query.types import is_sortable
from brightpy.rdf.datatypes import BYTES
from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import narrowed
from odata_bridge.uri.binder.expressions import Binder
from odata_bridge.uri.binder.faults import invalid, unsupported

Options: TypeAlias = dict[str, Any]
"""System query options by their standard names."""

FOR_COLLECTIONS = ("$filter", "$orderby", "$top", "$skip", "$count", "$skiptoken")
_NOT_IMPLEMENTED = ("$search", "$compute", "$apply", "$deltatoken", "$index")


@dataclass(frozen=True, slots=True)
class Query:
    """`filter` and the keys of `order` are trees over `item`."""

    item: Variable
    filter: Node | None = None
    order: tuple[tuple[Node, bool], ...] = ()
    skip: int = 0
    top: int | None = None
    count: bool = False
    it: Variable | None = None
    """In a nested query that uses `$it`, the variable for that outermost instance."""

    def filtered(self, node: Node) -> Node:
        return node if self.filter is None else narrowed(node, build.over(self.item, self.filter))

    def ordered(self, sequence: Node) -> Node:
        for index, (key, descending) in enumerate(self.order):
            sort = build.then_by if index else build.order_by
            sequence = sort(sequence, build.over(self.item, key), descending)
        return sequence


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


def bind_query(binder: Binder, options: Options) -> Query:
    """The binder's `$this` is the variable for an item."""
    item, test, order = binder.this, None, []
    assert isinstance(item, Variable)
    if "$filter" in options:
        with blaming("$filter"):
            test = binder.condition(options["$filter"].predicate)
    for each in options["$orderby"].items if "$orderby" in options else ():
        with blaming("$orderby"):
            key = binder.bind(each.expression)
            if not is_sortable(key.type) or key.type is BYTES:
                raise invalid(f"there is no order for {binder.describe(key)}.", each)
        order.append((key, each.descending))
    outer: set[Variable] = set()
    if binder.it is not item:
        trees = [key for key, _ in order] + ([test] if test else [])
        outer = outer.union(*map(free_variables, trees)) - {item}
        if outer - {binder.it}:
            at = options.get("$filter") or options["$orderby"]
            raise unsupported("an alias for a value of an enclosing $expand", at)
    return Query(
        item,
        test,
        tuple(order),
        options["$skip"].count if "$skip" in options else 0,
        options["$top"].count if "$top" in options else None,
        "$count" in options and options["$count"].wanted,
        next(iter(outer), None),
    )

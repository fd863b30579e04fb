"""Enforces `NotFilterable`, `NotSortable`, `NotNavigable`, `NotExpandable` and `NotCountable`.

A Binder knows which restrictions bar a property where it stands. A value that `$compute` or
`$apply` makes remembers the properties that it was made from, and is barred wherever they are.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from brightpy.query import tree
from brightpy.query.tree import Node
from odata_bridge.catalog import Field, Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.markers import (
    NotCountable,
    NotExpandable,
    NotFilterable,
    NotNavigable,
    NotSortable,
    Restriction,
)
from odata_bridge.uri import syntax as s

if TYPE_CHECKING:
    from odata_bridge.uri.binder.expressions import Binder
    from odata_bridge.uri.binder.paths import Path
    from odata_bridge.uri.binder.queries import Options

COUNTING_METHODS = ("$count", "countdistinct")

_USES: dict[type[Restriction], str] = {
    NotFilterable: "in the $filter query option",
    NotSortable: "in the $orderby query option",
    NotNavigable: "for navigation",
    NotExpandable: "in the $expand query option",
    NotCountable: "for $count",
}


def require(field: Field, at: s.Node, *barred: type[Restriction]) -> None:
    """Refuses the property if it has any of the restrictions."""
    for restriction in barred:
        if restriction in field.restrictions:
            raise ODataError(
                "The query specified in the URI is not valid. "
                f"The property '{field.name}' cannot be used {_USES[restriction]}.",
                position=at.position,
            )


def is_expandable(link: Field) -> bool:
    return not link.restrictions & {NotExpandable, NotNavigable}


def is_searchable(field: Field) -> bool:
    closed = NotNavigable in field.restrictions and isinstance(field.type, Structure)
    return not (closed or NotFilterable in field.restrictions)


def use(binder: Binder, fields: Iterable[Field], at: s.Node) -> None:
    """An expression reads the properties, or a value that was made from them."""
    for field in fields:
        if field.restrictions:
            require(field, at, *[NotNavigable] * isinstance(field.type, Structure), *binder.barred)
            if binder.read is not None:
                binder.read.append(field)


def require_countable(mapping: Mapping, items: Node, at: s.Node) -> None:
    """`items` may have been filtered or cast since they came from their property."""
    while tree.is_sequence(items) and hasattr(items, "source"):
        items = items.source
    if isinstance(items, tree.Member) and (field := mapping.restricted.get(items.property)):
        require(field, at, NotCountable)


def check_path(path: Path, segments: tuple[s.Segment, ...], options: Options) -> None:
    """A resource path's properties, and whether the collection at its end may be counted."""
    collection = None
    for step in path.steps:
        if isinstance(step, Field):
            named = (each for each in segments if getattr(each, "name", None) == step.name)
            require(step, next(named, segments[0]), NotNavigable)
            collection = step
        elif not (isinstance(step, Structure) or hasattr(step, "test")):  # A cast or a filter.
            collection = None
    if collection is not None and path.many:
        if path.suffix == "$count":
            require(collection, segments[-1], NotCountable)
        check_options(collection, options)


def check_options(collection: Field, options: Options) -> None:
    if "$count" in options and options["$count"].wanted:
        require(collection, options["$count"], NotCountable)
    if "$apply" in options and _counts(options["$apply"].transformations):
        require(collection, options["$apply"], NotCountable)


def _counts(transformations: Iterable[s.Transformation]) -> bool:
    return any(
        any(item.method in COUNTING_METHODS for item in each.items)
        if isinstance(each, s.Aggregate)
        else isinstance(each, s.GroupBy) and _counts(each.transformations)
        for each in transformations
    )

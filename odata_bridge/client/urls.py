"""Turns a query's tree into one relative URL, and the rows that answer it into results.

    query = Query(QueryState(provider, urls.source("Orders", kind)))   # or "Customers('A')/Orders"
    plan = urls.translate(schema, node, includes)                      # in the provider's run()
    rows = [int(text)] if plan.is_count else the items of "value" in every page of plan.url
    results = list(plan.results(rows, reader))

The service does all filtering, sorting and paging. What OData can't say raises QueryError.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from brightpy.model.schema import EntityType
from brightpy.query import build, tree
from brightpy.query.includes import Includes
from brightpy.query.traversal import shape_of
from brightpy.query.tree import Node
from brightpy.query.types import Many, Type
from odata_bridge.client.schema import Schema
from odata_bridge.client.urls_expressions import Address, Key, Scope, cannot
from odata_bridge.client.urls_sequences import Pipeline, pipeline_of, spread
from odata_bridge.client.urls_shapes import Reader, Selection, scalar_reader

__all__ = ["Plan", "Reader", "entity", "source", "translate"]


@dataclass(frozen=True, slots=True)
class Plan:
    url: str
    """Percent-encoded, and relative to the service's root."""
    results: Callable[[Iterable[Any], Reader], Iterator[Any]]
    """Lazily, from the rows as JSON: a sequence's items, or the one value of any other node.

    A Reader has `read(type_name, json)`, which gives the entity, complex or primitive value for
    JSON that is not null and not a collection, and `rows(url)`, which gives the rows from the
    next link of an expanded collection onwards. Included links are left to `read`.
    """
    is_count: bool = False
    """The answer is a number in plain text, which `results` takes as the only row."""


def source(path: str, item: Type, own_order: bool = False) -> Node:
    """The collection at a percent-encoded path. A function's result has its `own_order`."""
    return tree.Source(Many(item), tree.Constant(Address(path, own_order), Many(item)))


def entity(kind: EntityType, key: Sequence[Any]) -> Node:
    """What an entity's `_query_node()` gives. `key` is in the order of `Schema.key_paths`."""
    return tree.Constant(Key(tuple(key)), kind)


def translate(schema: Schema, node: Node, includes: Includes = ()) -> Plan:
    shape_of(node)  # Refuses a tree that is too deep to walk.
    match node:
        case tree.Call("not", (operand,)):
            inner = translate(schema, operand)
            return Plan(
                inner.url, lambda *given: (not x for x in inner.results(*given)), inner.is_count
            )
        case tree.Call("from_seconds", (tree.Aggregate(function, tree.Select() as seconds),)):
            inner = translate(schema, build.aggregate(function, seconds))
            return Plan(inner.url, lambda *given: map(_duration, inner.results(*given)))
        case tree.Aggregate():
            return _aggregate(schema, node)
    if not tree.is_sequence(node):
        raise cannot("This value", "Ask for the items, and compute it from them")
    return _items(schema, node, includes)


def _duration(seconds: Any) -> timedelta | None:
    return None if seconds is None else timedelta(microseconds=round(seconds * 10**6))


def _items(schema: Schema, node: Node, includes: Includes) -> Plan:
    node = spread(node)
    flatten = isinstance(node, tree.SelectMany)
    if isinstance(node, tree.SelectMany):
        node = tree.Select(node.source, node.variable, node.items, Many(node.items.type))
    pipeline, path = _start(schema, node)
    selection = Selection(pipeline.scope, pipeline.item, pipeline.is_ordered and flatten)
    shape = selection.shape(pipeline.value, includes)

    def results(rows: Iterable[Any], reader: Reader) -> Iterator[Any]:
        for row in rows:
            value = shape(row, reader)
            yield from value if flatten else (value,)

    return Plan(_url(path, [*pipeline.options(), *selection.options()]), results)


def _aggregate(schema: Schema, node: tree.Aggregate) -> Plan:
    if node.function == "any":
        pipeline, path = _start(schema, node.source)
        pipeline.limit_to_one()
        options = [*pipeline.options(), *Selection(pipeline.scope, pipeline.item).options()]
        return Plan(_url(path, options), lambda rows, _: iter([any(True for _ in rows)]))
    pipeline, path = _start(schema, node.source)
    if node.function == "count" and not pipeline.applies:
        skip, top = pipeline.skip, pipeline.top

        def on_page(rows: Iterable[Any], _: Reader) -> Iterator[int]:
            for total in rows:
                left = max(int(total) - skip, 0)
                yield left if top is None else min(left, top)

        return Plan(
            _url(
                "/$count?".join(path.split("?", 1)) if "?" in path else f"{path}/$count",
                pipeline.filter_options(),
            ),
            on_page,
            is_count=True,
        )
    alias = pipeline.summarize(node.function)
    read = scalar_reader(schema, node.type, alias)
    zero = getattr(node.type, "python", int)(0) if node.function in ("sum", "count") else None

    def total(rows: Iterable[Any], reader: Reader) -> Iterator[Any]:
        found = next((read(row, reader) for row in rows), None)
        yield zero if found is None else found

    return Plan(_url(path, pipeline.options()), total)


def _start(schema: Schema, node: Node) -> tuple[Pipeline, str]:
    pipeline = pipeline_of(node, Scope(schema))
    match pipeline.origin:
        case tree.Source(_, tree.Constant(Address(path, _))):
            return pipeline, path
    raise cannot("A query of this collection", "Start from one of the context's sets")


def _url(path: str, options: Sequence[str]) -> str:
    return path + ("&" if "?" in path else "?") + "&".join(options) if options else path

"""The compiler's pipeline, and the Plan that it makes: query text, and how to read its rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from brightpy.errors import QueryError
from brightpy.model.identity import Identity
from brightpy.query import tree
from brightpy.query.traversal import parameterize, shape_of
from brightpy.query.tree import Call, Node
from brightpy.query.types import Fields, Type, is_single
from brightpy.rdf.datatypes import BOOL
from brightpy.sparql import algebra as a
from brightpy.sparql import virtuoso
from brightpy.sparql.expressions import normalize
from brightpy.sparql.rewrites import optimize
from brightpy.sparql.rows import Projection, Rows, variables_of
from brightpy.sparql.scope import Names, Scope
from brightpy.sparql.sequences import Translator
from brightpy.sparql.slots import Dialect, Verbatim
from brightpy.sparql.text import Template, write

_CACHE_SIZE = 2_000


@dataclass(frozen=True, slots=True)
class Column:
    """With `identity`, the column holds a node and the result is its identity."""

    index: int
    type: Type
    identity: Identity | None = None


@dataclass(frozen=True, slots=True)
class Compound:
    parts: tuple[Output, ...]
    names: tuple[str | int, ...]
    maker: Callable[..., Any]


@dataclass(frozen=True, slots=True)
class Nested:
    """A list in each row, from a second query for all rows at once.

    Its items are the rows of `plan` whose `partition` columns equal this row's `key` columns.
    `skip` and `take` number the parameters that slice each list.
    """

    plan: Plan
    key: tuple[int, ...]
    skip: int | None
    take: int | None


Output: TypeAlias = Column | Compound | Nested


@dataclass(frozen=True, slots=True)
class Plan:
    text: Template
    output: Output
    partition: tuple[int, ...]
    cursor: tuple[int, ...]
    """The columns that the rows are sorted by."""


@dataclass(frozen=True, slots=True)
class Seek:
    """Where a page starts: after a row, or at it. The row's sort keys follow the tree's values."""

    present: tuple[bool, ...]
    inclusive: bool


_plans: dict[object, Plan] = {}


def compile_query(node: Node, dialect: Dialect, seek: Seek | None = None) -> tuple[Plan, list[Any]]:
    """The plan for a tree, and the values to run it with. Trees of one shape share a plan."""
    shape, values = shape_of(node)
    key = (shape, dialect, seek)
    plan = _plans.get(key)
    if plan is None:
        translator = Translator(Names(), dialect)
        rows = _translate(translator, parameterize(node))
        if seek is not None:
            rows = _start_at(translator, rows, seek, len(values))
        plan = _finish(translator, rows)
        if len(_plans) >= _CACHE_SIZE:
            _plans.clear()
        _plans[key] = plan
    return plan, values


def _translate(translator: Translator, node: Node) -> Rows:
    if tree.is_sequence(node):
        return translator.rows(node, ordered=True)
    scope = translator.new_scope()
    return Rows(scope, translator.settle(scope, node), ())


def _start_at(translator: Translator, rows: Rows, seek: Seek, first: int) -> Rows:
    closed = translator.close(replace(rows, order=rows.total_order(), skip=None, take=None))
    if len(seek.present) != len(closed.order):
        raise QueryError("The page's position belongs to another query.")
    test: a.Expression = str(seek.inclusive).lower()
    for index in reversed(range(len(closed.order))):
        key, descending = closed.order[index]
        assert isinstance(key, a.Var)
        absent, value = a.negation(a.Bound(key)), Verbatim(first + index)
        later: a.Expression
        if not seek.present[index]:
            later, same = "false" if descending else a.Bound(key), absent
        else:
            same = a.op("({0} = {1})", key, value)
            later = a.op("({0} < {1})" if descending else "({0} > {1})", key, value)
            later = a.Junction("||", (absent, later)) if descending else later
        test = a.Junction("||", (later, a.Junction("&&", (same, test))))
    closed.scope.add(a.Filter(test))
    return replace(closed, skip=rows.skip, take=rows.take, is_total=True)


def _finish(translator: Translator, rows: Rows, sliced_later: bool = False) -> Plan:
    if rows.is_sliced or sliced_later or rows.order:
        rows = replace(rows, order=rows.total_order(), is_total=True)
    if not is_single(rows.item.type) and _holds_sequence(rows.item):
        rows = replace(translator.close(rows), is_total=rows.is_total)
    scope, is_virtuoso = rows.scope, translator.dialect.is_virtuoso
    projection = Projection(scope, variables_of([*translator.partition.values(), *rows.keys]))

    def position(var: a.Expression) -> int:
        return list(projection.columns.values()).index(var)  # type: ignore[arg-type]

    def output(node: Node) -> Output:
        node = normalize(node)
        if isinstance(node, tree.Record):
            names = node.type.names if isinstance(node.type, Fields) else ("key", "items")
            return Compound(tuple(map(output, node.values)), names, node.maker)
        if isinstance(node, Call) and node.function == "id":
            target = projection.value(translator.value(scope, node.arguments[0]))
            return Column(position(target.term), node.type, node.option)
        if is_single(node.type):
            kind = virtuoso.RESULT_BOOL if is_virtuoso and node.type is BOOL else node.type
            return Column(position(projection.value(translator.value(scope, node)).term), kind)
        return _nested(translator, scope, node, lambda var: position(projection.column(var)))

    result = output(rows.item)
    anchors = [value.anchor for value in translator.partition.values() if value.anchor]
    partition = tuple(position(projection.column(anchor)) for anchor in anchors)
    cursor = tuple(position(projection.column(key)) for key, _ in rows.order)
    query = optimize(projection.query(rows, sort=bool(rows.order)))
    return Plan(write(virtuoso.adapt(query) if is_virtuoso else query), result, partition, cursor)


def _nested(
    translator: Translator, scope: Scope, node: Node, position: Callable[[a.Var], int]
) -> Nested:
    node, skip, take = _without_slice(node)
    inner, node = translator.within(scope, node)
    key = tuple(position(value.anchor) for value in inner.partition.values() if value.anchor)
    sliced = skip is not None or take is not None
    return Nested(_finish(inner, inner.rows(node, ordered=True), sliced), key, skip, take)


def _without_slice(node: Node) -> tuple[Node, int | None, int | None]:
    """Takes off a final slice, which is applied to each row's list as the results are read."""
    if isinstance(node, tree.Select):
        source, skip, take = _without_slice(node.source)
        return replace(node, source=source), skip, take
    if isinstance(node, tree.Slice):
        skip, take = (
            bound.index if isinstance(bound, tree.Parameter) else None
            for bound in (node.skip, node.take)
        )
        return node.source, skip, take
    return node, None, None


def _holds_sequence(node: Node) -> bool:
    if isinstance(node, tree.Record):
        return any(map(_holds_sequence, node.values))
    return tree.is_sequence(node)

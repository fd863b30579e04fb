"""A sequence under translation, and closing one into a subquery with exactly one row an item."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from brightpy.query.tree import Node, Variable
from brightpy.query.types import NULL
from brightpy.rdf.datatypes import Datatype
from brightpy.sparql import algebra as a
from brightpy.sparql import forms
from brightpy.sparql.algebra import Expression, Var
from brightpy.sparql.scope import MISSING, NOTHING, Scope, Value
from brightpy.sparql.slots import Slot

Order = tuple[tuple[Expression, bool], ...]


@dataclass(frozen=True, slots=True)
class Rows:
    """Solutions with the same keys are one item, however many values or graphs gave them."""

    scope: Scope
    item: Node
    """A tree over variables that have values in the scope."""
    keys: tuple[Value, ...]
    order: Order = ()
    skip: Slot | None = None
    take: Slot | None = None
    is_total: bool = False
    """The order already ends in the keys."""

    @property
    def is_sliced(self) -> bool:
        return self.skip is not None or self.take is not None

    def total_order(self) -> Order:
        """The order, with the keys to settle ties."""
        if self.is_total:
            return self.order
        ties = [(key, False) for value in self.keys for key in forms.sort_keys(self.scope, value)]
        directions: dict[Expression, bool] = {}
        for key, descending in (*self.order, *ties):
            directions.setdefault(key, descending)
        return tuple(directions.items())


def variables_of(values: Iterable[Value]) -> tuple[Var, ...]:
    """Those that hold key values: each one's anchor, and its term."""
    found = (var for value in values for var in (value.anchor, value.term))
    return tuple(dict.fromkeys(var for var in found if isinstance(var, Var)))


@dataclass(slots=True)
class Projection:
    """The columns of a query that gives one row for each value of `fixed`.

    Where the data has several values for what should be one, the smallest is taken, which is also
    the one that an entity shows.
    """

    scope: Scope
    fixed: tuple[Var, ...]
    columns: dict[Expression, Var] = field(default_factory=dict)

    def column(self, expression: Expression, hint: str = "value") -> Var:
        if expression not in self.columns:
            if isinstance(expression, Var) and expression in self.fixed:
                self.columns[expression] = expression
            else:
                named = next(a.variables_in(expression), Var(hint))
                self.columns[expression] = self.scope.names.fresh(named.name)
        return self.columns[expression]

    def value(self, value: Value) -> Value:
        """The value as it is seen from outside."""
        if value.term in self.fixed:
            anchor = self.column(value.anchor) if value.anchor in self.fixed else None
            return replace(value, term=self.column(value.term), anchor=anchor)
        term = forms.operand(value) if isinstance(value.type, Datatype) else value.term
        return Value(self.column(term), value.type)

    def query(self, rows: Rows, sort: bool) -> a.Select:
        order = tuple((self.column(key), down) for key, down in rows.order) if sort else ()
        if sort:  # Blank nodes have no text, but engines do order them.
            order += tuple((self.column(key.anchor), False) for key in rows.keys if key.anchor)
        for var in self.fixed:
            self.column(var)
        varying = {e for e in self.columns if not set(a.variables_in(e)) <= set(self.fixed)}
        columns = tuple(
            (var, a.op("MIN({0})", expression) if expression in varying else expression)
            for expression, var in self.columns.items()
        )
        group_by = self.fixed if varying else None
        return a.Select(columns, self.scope.group(), group_by, order, rows.skip, rows.take)


def close(rows: Rows, variables: Iterable[Variable], outer: Mapping[Variable, Value]) -> Rows:
    """The same items in a new scope, as a subquery that has applied any slice."""
    projection = Projection(rows.scope, variables_of([*outer.values(), *rows.keys]))
    scope = Scope(rows.scope.names)
    for variable in (*outer, *variables):
        scope.values[variable] = projection.value(rows.scope.values[variable])
    if rows.is_sliced:
        rows = replace(rows, order=rows.total_order())
    order = tuple((projection.column(key), down) for key, down in rows.order)
    scope.add(projection.query(rows, sort=rows.is_sliced))
    return Rows(scope, rows.item, rows.keys, order)


def by_first_occurrence(rows: Rows, outer: Mapping[Variable, Value]) -> Rows:
    """Keeps, of the solutions that share their keys, only the first in the order.

    SPARQL has no aggregate for that, so the best value is found for one sort key at a time, among
    the solutions that have the best of the keys before it.
    """
    scope, values = rows.scope, [*outer.values(), *rows.keys]
    order = [(scope.anchor(Value(key, NULL)), descending) for key, descending in rows.order]
    shown = dict.fromkeys((*variables_of(values), *(key for key, _ in order)))
    every = a.Select(tuple((var, var) for var in shown), scope.group())
    kept = tuple((v, v) for v in dict.fromkeys(value.anchor for value in values if value.anchor))
    found: dict[Var, Var] = {}
    best: a.Group = ()
    for key, descending in order:
        if (key, key) not in kept and key not in found:
            settled = (*kept, *((var, var) for var in found.values()))
            found[key] = scope.names.fresh("first")
            pick = (found[key], a.op("MAX({0})" if descending else "MIN({0})", key))
            picked = a.Select((*settled, pick), (every, *best), tuple(v for v, _ in settled))
            best = (
                picked,
                *(a.Filter(a.op("sameTerm({0}, {1})", *pair)) for pair in found.items()),
            )
    known: dict[Node, Value] = {
        v: value for v, value in scope.values.items() if isinstance(v, Variable) and value in values
    }
    present = f"IF(sameTerm({{0}}, {MISSING}), {{1}}, {{0}})"
    first = tuple((a.lenient(present, key, NOTHING), descending) for key, descending in order)
    return Rows(Scope(scope.names, [every, *best], known), rows.item, rows.keys, first)

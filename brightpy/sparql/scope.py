"""A group graph pattern under construction, and the values that tree nodes have in it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field

from brightpy.model.naming import camel_case
from brightpy.query.tree import Node
from brightpy.query.types import Type
from brightpy.rdf.terms import Term
from brightpy.sparql import algebra as a
from brightpy.sparql.algebra import Expression, Var
from brightpy.sparql.slots import Slot

Patterns = Callable[[Var], Iterable[a.Element]]

NOTHING = Var("nothing")
"""Never bound: SPARQL's only way to write a missing value."""

MISSING = "<urn:brightpy:missing>"
"""Stands for a missing value where one must be joined on. As an IRI, it sorts before literals."""


@dataclass(frozen=True, slots=True)
class Value:
    term: Expression
    """Unbound, or an error, where the value is missing."""
    type: Type
    predicate: Term | None = None
    """Set if `term` is a stored object of this predicate, in whatever datatype it was written."""
    anchor: Var | None = None
    """A variable that is always bound: to the term, or else to MISSING."""

    @property
    def is_certain(self) -> bool:
        return self.term == self.anchor or isinstance(self.term, Slot)


class Names:
    """Variable names that are unique in a query, and say what they hold.

    They have no underscore, which leaves those for the writer's own variables.
    """

    def __init__(self) -> None:
        self._used = Counter([NOTHING.name])

    def fresh(self, hint: str) -> Var:
        stem = camel_case(re.sub(r"[^A-Za-z_]", "", hint).strip("_")) or "value"
        self._used[stem] += 1
        return Var(stem if self._used[stem] == 1 else f"{stem}{self._used[stem]}")


@dataclass(slots=True, eq=False)
class Lookup:
    """An OPTIONAL that reads one variable. Those that start from that variable nest inside it."""

    var: Var
    patterns: list[a.Element | Lookup]


@dataclass(slots=True, eq=False)
class Scope:
    names: Names
    elements: list[a.Element | Lookup] = field(default_factory=list)
    values: dict[Node, Value] = field(default_factory=dict)
    """The tree's variables, and nodes that were already translated here."""
    _lookups: dict[Hashable, Var] = field(default_factory=dict)
    _holders: dict[Var, Lookup] = field(default_factory=dict)
    _shared: dict[Expression, Var] = field(default_factory=dict)

    def add(self, *elements: a.Element) -> None:
        self.elements.extend(elements)

    def group(self) -> a.Group:
        return _built(self.elements)

    def bind(self, expression: Expression, hint: str = "value") -> Var:
        """A variable with the expression's value."""
        if isinstance(expression, Var):
            return expression
        if expression not in self._shared:
            var = self._shared[expression] = self.names.fresh(hint)
            self.add(a.Bind(expression, var))
        return self._shared[expression]

    def share(self, expression: Expression) -> Expression:
        """The expression in a form that is cheap to repeat."""
        return expression if isinstance(expression, str | Slot) else self.bind(expression)

    def anchor(self, value: Value) -> Var:
        if value.anchor is not None:
            return value.anchor
        return self.bind(a.lenient(f"COALESCE({{0}}, {MISSING})", value.term), "key")

    def subject(self, value: Value) -> Var:
        """The variable that a lookup from this value starts at.

        An OPTIONAL from an unbound variable would match the whole store.
        """
        if isinstance(value.term, Var) and value.term in self._holders:
            return value.term
        return self.anchor(value)

    def look_up(self, subject: Var, step: Hashable, hint: str, patterns: Patterns) -> Var:
        """The variable that one step from the subject leads to. Each step is made only once."""
        if (subject, step) not in self._lookups:
            var = self._lookups[subject, step] = self.names.fresh(hint)
            lookup = self._holders[var] = Lookup(var, list(patterns(var)))
            holder = self._holders.get(subject)
            (self.elements if holder is None else holder.patterns).append(lookup)
        return self._lookups[subject, step]

    def require(self, value: Value) -> Var:
        """Leaves out the rows where the value is missing, and gives a variable to join on."""
        subject = self.subject(value)
        if subject in self._holders:
            self.add(a.Filter(a.Bound(subject)))
        return subject


def _built(elements: Iterable[a.Element | Lookup]) -> a.Group:
    return tuple(a.Optional(_built(e.patterns)) if isinstance(e, Lookup) else e for e in elements)

"""The part of SPARQL that the compiler emits, as immutable nodes.

A group graph pattern is a tuple of elements. Every query ends in DISTINCT or GROUP BY, so how many
times a solution occurs inside a group never matters; the rewrites rely on that.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from brightpy.rdf.terms import Term
from brightpy.sparql.slots import Slot


@dataclass(frozen=True, slots=True)
class Var:
    name: str


@dataclass(frozen=True, slots=True)
class Op:
    """An operator or function as a format string over its arguments.

    It is `strict` if it is an error whenever an argument is.
    """

    template: str
    arguments: tuple[Expression, ...] = ()
    strict: bool = True


@dataclass(frozen=True, slots=True)
class Junction:
    operator: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Bound:
    var: Var


@dataclass(frozen=True, slots=True)
class OrFalse:
    """The test, with false in place of an error."""

    test: Expression


@dataclass(frozen=True, slots=True)
class OneOf:
    """A test that holds exactly when the variable is one of the slot's terms."""

    var: Var
    terms: Slot
    test: Expression


Expression: TypeAlias = Var | Term | Slot | Op | Junction | Bound | OrFalse | OneOf


@dataclass(frozen=True, slots=True)
class Triple:
    """`predicate` may be a property path. Several objects are alternatives."""

    subject: Var
    predicate: str
    object: Var | Term | tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Values:
    vars: tuple[Var, ...]
    rows: Slot


@dataclass(frozen=True, slots=True)
class Optional:
    group: Group


@dataclass(frozen=True, slots=True)
class Bind:
    value: Expression
    var: Var


@dataclass(frozen=True, slots=True)
class Filter:
    test: Expression


@dataclass(frozen=True, slots=True)
class Exists:
    """FILTER EXISTS of one triple pattern. Over two, Oxigraph scans the store for every row."""

    triple: Triple


@dataclass(frozen=True, slots=True)
class Select:
    """A query or a subquery. It is DISTINCT unless `group_by` is given, even as ()."""

    columns: tuple[tuple[Var, Expression], ...]
    group: Group
    group_by: tuple[Var, ...] | None = None
    order: tuple[tuple[Var, bool], ...] = ()
    """Columns, each with whether it is descending."""
    offset: Slot | None = None
    limit: Slot | Term | None = None
    is_domain: bool = False
    """It lists the values that an enclosing query will ask this one about."""


Element: TypeAlias = Triple | Values | Optional | Bind | Filter | Exists | Select
Group: TypeAlias = tuple[Element, ...]


def op(template: str, *arguments: Expression) -> Op:
    return Op(template, arguments)


def lenient(template: str, *arguments: Expression) -> Op:
    return Op(template, arguments, strict=False)


def negation(test: Expression) -> Op:
    return op("!({0})", test)


def variables_in(expression: Expression) -> Iterator[Var]:
    match expression:
        case Var():
            yield expression
        case Bound(var):
            yield var
        case OrFalse(test) | OneOf(test=test):
            yield from variables_in(test)
        case Op(arguments=arguments) | Junction(arguments=arguments):
            for argument in arguments:
                yield from variables_in(argument)


def binds(element: Element) -> set[Var]:
    """The variables that the element may give a value, or joins on."""
    match element:
        case Triple(subject, _, target):
            return {subject, target} if isinstance(target, Var) else {subject}
        case Values(variables):
            return set(variables)
        case Optional(group):
            return set().union(*map(binds, group))
        case Bind(_, var):
            return {var}
        case Select(columns):
            return {var for var, _ in columns}
    return set()


def reads(element: Element) -> set[Var]:
    """The variables whose values the element depends on."""
    match element:
        case Bind(expression) | Filter(expression):
            return set(variables_in(expression))
        case Exists(triple):
            return binds(triple)
    return binds(element)

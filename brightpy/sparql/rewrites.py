"""Turns the translator's plain algebra into forms that engines run quickly.

The translator reads every value with OPTIONAL and tests it with FILTER, which is always right and
often slow. Each rewrite here is a function from a group to a group with the same solutions.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from brightpy.rdf.terms import TYPE
from brightpy.sparql.algebra import (
    Bind,
    Bound,
    Element,
    Exists,
    Expression,
    Filter,
    Group,
    Junction,
    OneOf,
    Op,
    Optional,
    OrFalse,
    Select,
    Triple,
    Values,
    Var,
    binds,
    reads,
    variables_in,
)


def optimize(query: Select) -> Select:
    needed = {var for _, value in query.columns for var in variables_in(value)}
    needed.update(query.group_by or ())
    group = simplify_filters(query.group)
    group = require_filtered_values(group)
    group = look_up_constants(group)
    group = drop_unused(group, needed)
    group = tuple(map(_optimize_within, group))
    group = drop_idle_domain(group, needed)
    group = put_patterns_first(group)
    group = check_types_last(group)
    return replace(query, group=group)


def _optimize_within(element: Element) -> Element:
    if isinstance(element, Optional):
        return Optional(tuple(map(_optimize_within, element.group)))
    return optimize(element) if isinstance(element, Select) else element


def simplify_filters(group: Group) -> Group:
    """One filter for each conjunct, with no defaults: to a filter, an error is already false."""

    def bare(test: Expression) -> Expression:
        if isinstance(test, Junction):
            return Junction(test.operator, tuple(map(bare, test.arguments)))
        if isinstance(test, Op) and test.template == "!({0})":
            inner = test.arguments[0]
            if isinstance(inner, Op) and inner.template == test.template:
                return bare(inner.arguments[0])
        return bare(test.test) if isinstance(test, OrFalse) else test

    def conjuncts(test: Expression) -> Iterator[Filter]:
        if isinstance(test, Junction) and test.operator == "&&":
            for argument in test.arguments:
                yield from conjuncts(argument)
        else:
            yield Filter(test)

    return tuple(
        part
        for element in group
        for part in (conjuncts(bare(element.test)) if isinstance(element, Filter) else (element,))
    )


def require_filtered_values(group: Group) -> Group:
    """An OPTIONAL becomes a join when a filter rejects the rows that it did not match."""
    required = set[Var]().union(*(_rejects(e.test) for e in group if isinstance(e, Filter)))
    for element in reversed(group):
        if isinstance(element, Bind) and element.var in required:
            required |= _fails_without(element.value)

    def splice(elements: Group, known: set[Var]) -> Iterator[Element]:
        for element in elements:
            if isinstance(element, Optional) and (binds(element) - known) & required:
                yield from splice(element.group, known)
            else:
                known |= binds(element)
                yield element

    group = tuple(splice(group, set()))
    flags = (v for e in group if isinstance(e, Select) for v, value in e.columns if value == "true")
    idle = {Filter(Bound(var)) for var in (*_matched(group), *flags)}
    return tuple(e for e in group if not (isinstance(e, Filter) and e in idle))


def _rejects(test: Expression) -> set[Var]:
    """The variables without which the test is not true."""
    match test:
        case Bound(var) | OneOf(var):
            return {var}
        case OrFalse(inner):
            return _rejects(inner)
        case Junction(operator, arguments):
            each = list(map(_rejects, arguments))
            return set.union(*each) if operator == "&&" else set.intersection(*each)
    return _fails_without(test)


def _fails_without(expression: Expression) -> set[Var]:
    if isinstance(expression, Op) and expression.strict:
        return set[Var]().union(*map(_fails_without, expression.arguments))
    return {expression} if isinstance(expression, Var) else set()


def _matched(group: Group) -> set[Var]:
    return set[Var]().union(*(binds(e) for e in group if isinstance(e, Triple)))


def look_up_constants(group: Group) -> Group:
    """Equality with constants becomes VALUES, from which the engine can start in an index."""
    certain = _matched(group)
    return tuple(
        Values((e.test.var,), e.test.terms)
        if isinstance(e, Filter) and isinstance(e.test, OneOf) and e.test.var in certain
        else e
        for e in group
    )


def drop_unused(group: Group, needed: set[Var], known: frozenset[Var] = frozenset()) -> Group:
    """Removes each OPTIONAL and BIND whose variables nothing reads."""
    earlier = [known]
    for element in group:
        earlier.append(earlier[-1] | binds(element))
    needed = needed.union(*(reads(e) for e in group if isinstance(e, Filter)))
    kept: list[Element] = []
    for element, before in zip(reversed(group), reversed(earlier[:-1]), strict=True):
        if isinstance(element, Optional | Bind) and not (binds(element) - before) & needed:
            continue
        if isinstance(element, Optional):
            element = Optional(drop_unused(element.group, needed, before))
        needed = needed | reads(element)
        kept.append(element)
    return tuple(reversed(kept))


def drop_idle_domain(group: Group, needed: set[Var]) -> Group:
    """A subquery need not be told which keys to answer for, if they are about all there are."""
    for domain in group:
        if isinstance(domain, Select) and domain.is_domain and not _is_selective(domain):
            rest = tuple(element for element in group if element is not domain)
            used = needed.union(*map(reads, rest))
            early = _matched(tuple(_leading_patterns(rest)))
            if binds(domain) & used <= early:
                return rest
    return group


def _is_selective(element: Element) -> bool:
    if isinstance(element, Select):
        return element.limit is not None or any(map(_is_selective, element.group))
    return isinstance(element, Values)


def put_patterns_first(group: Group) -> Group:
    """Joins go before OPTIONALs and BINDs, so that the engine is free to order them."""
    leading = list(_leading_patterns(group))
    rest = [e for e in group if not any(e is pattern for pattern in leading)]
    leading.sort(key=lambda element: not isinstance(element, Values))
    rest.sort(key=lambda element: isinstance(element, Filter))
    return (*leading, *rest)


def _leading_patterns(group: Group) -> Iterator[Element]:
    early: set[Var] = set()
    late: set[Var] = set()
    for element in group:
        if isinstance(element, Triple | Values | Select) and not binds(element) & late:
            early |= binds(element)
            yield element
        else:
            late |= binds(element) - early


def check_types_last(group: Group) -> Group:
    """With constants to start from, a type becomes a test, or the engine may start from it."""
    if not any(map(_is_selective, group)):
        return group

    def is_type(element: Element) -> bool:
        is_typing = isinstance(element, Triple) and element.predicate == TYPE
        return is_typing and len(binds(element)) == 1

    joins = [e for e in _leading_patterns(group) if not is_type(e)]
    reached = set[Var]().union(*map(binds, filter(_is_selective, joins)))
    for _ in joins:
        reached = reached.union(*(binds(e) for e in joins if binds(e) & reached))
    tests = [e for e in group if isinstance(e, Triple) and is_type(e) and e.subject in reached]
    return (*(element for element in group if element not in tests), *map(Exists, tests))

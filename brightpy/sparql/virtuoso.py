"""Rewrites that make Virtuoso give SPARQL's answers, and the functions for which none does.

Virtuoso turns a query into SQL, where a missing value is NULL rather than an error: its functions
take one for 0 or "", or fail the whole query. So each first asks whether an argument is missing.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from brightpy.errors import QueryError
from brightpy.query.tree import Call
from brightpy.rdf.datatypes import BOOL, DECIMAL, DURATION, TIME
from brightpy.sparql import algebra as a
from brightpy.sparql.scope import NOTHING

RESULT_BOOL = replace(BOOL, decode=lambda t: t == "1" if t in ("0", "1") else BOOL.decode(t))
"""A truth value that it computed comes as an integer."""

_NULL = "COALESCE()"
"""It refuses a variable that is never bound, in a query that groups."""

_MISCOMPUTED = {
    "upper": "upper() or casefold(), which it gets wrong for letters such as ß. Use lower()",
    "weekday": "weekday()",
    "microsecond": "microsecond",
}
_AGGREGATE = re.compile(r"\b(?:MIN|MAX|SUM|AVG|COUNT|SAMPLE)\(")
_KEEPS_NULL = re.compile(r"\{0\}|\(\{0\} (?:=|IN) .*")
_SEARCH = re.compile(r"(?:CONTAINS|STRSTARTS|STRENDS)\(\{0\}, \{1\}\)")
_WIDENING_SUM = re.compile(r"COALESCE\((SUM\(\{0\}\))(?:, SUM\(xsd:\w+\(\{0\}\)\))*\)")


def check(call: Call) -> None:
    types = {call.type, *(argument.type for argument in call.arguments)}
    construct = _MISCOMPUTED.get(call.function)
    if types & {DURATION, TIME}:
        construct = "durations or times of day"
    elif call.type is DECIMAL and call.function in ("floor_divide", "truncate_divide"):
        construct = "// on decimals"
    if construct:
        raise QueryError(
            f"Virtuoso can't be trusted with {construct}. "
            "Otherwise, load the entities and compute it in Python."
        )


def unless_missing(result: a.Expression, arguments: Sequence[a.Expression]) -> a.Expression:
    doubtful = [each for each in arguments if isinstance(each, a.Var | a.Op | a.Junction)]
    if not doubtful:
        return result
    tests = " || ".join(f"bif:isnull({{{index + 2}}})" for index in range(len(doubtful)))
    return a.lenient(f"IF({tests}, {{0}}, {{1}})", _NULL, result, *doubtful)


def adapt(query: a.Select) -> a.Select:
    columns = tuple((var, _expression(value)) for var, value in query.columns)
    return replace(query, columns=columns, group=_group(query.group))


def _group(group: a.Group) -> a.Group:
    """An EXISTS can be lost beside VALUES, so it becomes a join, after all that it may refer to."""
    return tuple(map(_element, sorted(group, key=lambda each: isinstance(each, a.Exists))))


def _element(element: a.Element) -> a.Element:
    match element:
        case a.Select():
            return adapt(element)
        case a.Optional(group):
            return a.Optional(_group(group))
        case a.Bind(value, var):
            return a.Bind(_expression(value), var)
        case a.Filter(test):
            return a.Filter(_test(test))
        case a.Exists(triple):
            ends = [end for end in (triple.subject, triple.object) if isinstance(end, a.Var)]
            return a.Select(tuple((end, end) for end in ends), (triple,))
    return element


def _test(test: a.Expression) -> a.Expression:
    """Where unknown counts as false."""
    if isinstance(test, a.Junction) and test.operator in ("&&", "||"):
        return a.Junction(test.operator, tuple(map(_test, test.arguments)))
    return _expression(test)


def _expression(expression: a.Expression) -> a.Expression:
    match expression:
        case a.Var() if expression == NOTHING:
            return _NULL
        case a.Op(template, arguments, strict):
            arguments = tuple(map(_expression, arguments))
            # It divides integers as SQL does, can't compile a sum that falls back on another,
            # and finds the empty text nowhere.
            template = _WIDENING_SUM.sub(r"\1", template.replace(" / ", " * 1.0 / "))
            template = _SEARCH.sub(r"(STRLEN({1}) = 0 || \g<0>)", template)
            if template.startswith("IF(COUNT("):
                template = "AVG({0} * 1e0)" if "xsd:double" in template else "AVG({0} * 1.0)"
            result = a.Op(template, arguments, strict)
            if strict and not (_KEEPS_NULL.fullmatch(template) or _AGGREGATE.search(template)):
                return unless_missing(result, arguments)
            return result
        case a.Junction("&&" | "||" as operator, arguments):
            return _three_valued(operator, tuple(map(_expression, arguments)))
        case a.Junction(operator, arguments):
            return a.Junction(operator, tuple(map(_expression, arguments)))
        case a.OrFalse(test):
            return a.OrFalse(_test(test))
        case a.OneOf(test=test):
            return _expression(test)
    return expression


def _three_valued(operator: str, arguments: tuple[a.Expression, ...]) -> a.Expression:
    decisive, other = ("true", "false") if operator == "||" else ("false", "true")
    known = a.Junction(
        operator, tuple(a.lenient(f"COALESCE({{0}}, {other})", each) for each in arguments)
    )
    undecided = unless_missing(other, arguments)
    branches = (decisive, undecided) if operator == "||" else (undecided, decisive)
    return a.lenient("IF({0}, {1}, {2})", known, *branches)

"""What Python's built-in and standard functions mean when they are given a Symbol."""

from __future__ import annotations

import functools
import math
import operator
import re
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from enum import ReprEnum
from typing import Any

from brightpy.errors import QueryError
from brightpy.model.schema import ComplexType, EntityType, StructuredType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.lambdas import capture, operators
from brightpy.query.lambdas.symbols import Guarded, Symbol, as_condition, as_node, is_symbolic
from brightpy.query.patterns import translate_pattern
from brightpy.query.transitive import transitive
from brightpy.query.tree import FALSE, NONE, TRUE, Node
from brightpy.query.types import NULL, TEXTS, Fields, Many
from brightpy.rdf.datatypes import ANY, BOOL, DATE, DECIMAL, GUID_TYPE, INT, LANG_STRING, Datatype

constant = build.constant

_NO_DEFAULT: Any = object()
_SECONDS = {"days": 86400, "seconds": 1, "microseconds": Decimal("0.000001")}
_SECONDS |= {"milliseconds": Decimal("0.001"), "minutes": 60, "hours": 3600, "weeks": 604800}


def sequence_of(value: Any) -> Node | None:
    """The node, if the value is a collection that the store holds."""
    if not hasattr(type(value), "_query_node"):
        return None
    node = as_node(value)
    return node if tree.is_sequence(node) else None


def listed(value: Any) -> list[tuple[Node, Any]]:
    """The items of a collection that Python holds, each with the condition for being there."""
    if isinstance(value, Guarded):
        return value.items
    if type(value) is Symbol:
        value = operators.unpacked(as_node(value))
    return [(TRUE, item) for item in value]


def _any(items: Any) -> Node:
    tested = _tested(items)
    if tested is not None:
        return build.any_of(*tested)
    tests = [call("and", guard, as_condition(item)) for guard, item in listed(items)]
    return call("or", *tests) if tests else FALSE


def _all(items: Any) -> Node:
    tested = _tested(items)
    if tested is not None:
        return build.all_of(*tested)
    tests = [call("or", build.fails(guard), as_condition(item)) for guard, item in listed(items)]
    return call("and", *tests) if tests else TRUE


def _tested(items: Any) -> tuple[Node, build.Over] | None:
    """A collection that the store holds, and the truth of each of its items."""
    if type(items) is Symbol and items._conditions is not None:
        conditions = items._conditions()
        if isinstance(conditions, tree.Select):
            return conditions.source, build.over(conditions.variable, conditions.value)
        return conditions, lambda item: item
    sequence = sequence_of(items)
    return None if sequence is None else (sequence, lambda item: as_condition(Symbol(item)))


def _sum(items: Any, start: Any = 0) -> Any:
    sequence = sequence_of(items)
    if sequence is None:
        terms = (
            i if g is TRUE else Symbol(call("if", g, operators.number(as_node(i)), constant(0)))
            for g, i in listed(items)
        )
        return functools.reduce(operator.add, terms, start)
    total = Symbol(build.aggregate("sum", build.select(sequence, operators.plain)))
    return total if type(start) is int and not start else total + start


def _extreme(name: str) -> Callable[..., Node]:
    beats, ties = ("lt", "ge") if name == "min" else ("gt", "le")

    def pick(*items: Any, default: Any = _NO_DEFAULT) -> Node:
        sequence = sequence_of(items[0]) if len(items) == 1 else None
        if sequence is not None:
            found = build.aggregate(name, sequence)
            return found if default is _NO_DEFAULT else call("coalesce", found, as_node(default))
        best, *others = (as_node(item) for item in (items if len(items) > 1 else items[0]))
        for other in others:
            kept = call("if", call(ties, other, best), best, NONE)
            best = call("if", call(beats, other, best), other, kept)
        return best

    return pick


def _mean(items: Any) -> Node:
    return build.aggregate("average", as_node(items))


def _len(value: Any) -> Any:
    if isinstance(value, Guarded):
        return _sum(Guarded([(guard, 1) for guard, _ in value.items]))
    node = as_node(value)
    if isinstance(node.type, Fields):
        return len(node.type.names)
    return (
        build.aggregate("count", node)
        if tree.is_sequence(node)
        else call("length", operators.plain(node))
    )


def _isinstance(value: Any, classes: Any) -> Node:
    node = as_node(value)
    options = classes if isinstance(classes, tuple) else getattr(classes, "__args__", (classes,))
    tests = []
    for cls in options:
        if cls is type(None):
            tests.append(call("eq", node, NONE))
        elif isinstance(node.type, StructuredType):
            tests.append(tree.IsInstance(node, operators.kind_for(node.type, cls)))
        elif isinstance(node.type, Datatype) and node.type is not ANY:
            tests.append(call("ne", node, NONE) if issubclass(node.type.python, cls) else FALSE)
        else:
            raise QueryError(f"isinstance() can't be translated for {node.type}.")
    return call("or", FALSE, *tests) if len(tests) != 1 else tests[0]


def as_text(value: Any) -> Node:
    """Python's `str`, for the types whose text the store spells as Python does."""
    if not is_symbolic(value):
        return constant(str(value))
    node = as_node(value)
    kind = node.type
    if isinstance(kind, Datatype) and issubclass(kind.python, ReprEnum):
        node = call("enum_value", node)
    if node.type in TEXTS or node.type is NULL:
        return node
    if node.type is BOOL:
        false = call("if", call("eq", node, constant(False)), constant("False"), NONE)
        return call("if", node, constant("True"), false)
    if node.type not in (INT, DECIMAL, DATE, GUID_TYPE, LANG_STRING):
        raise QueryError(
            f"The store doesn't write {kind} as Python does. Format it after the query."
        )
    return call("to_str", node)


def _conversion(name: str) -> Callable[[Any], Node]:
    def convert(value: Any) -> Node:
        node = operators.number(as_node(value))
        return call(name, as_node(Symbol(node).strip()) if node.type in TEXTS else node)

    return convert


def _sorted(items: Any, *, key: Any = None, reverse: bool = False) -> Node:
    return build.order_by(as_node(items), capture.value(key) if key else lambda x: x, reverse)


def _collected(cls: type, items: Any) -> Any:
    if isinstance(items, Guarded):
        return items
    return sequence_of(items) or cls(item for _, item in listed(items))


def _as_set(items: Any) -> Node:
    sequence = sequence_of(items)
    if sequence is None:
        raise QueryError("Only the store can tell these values apart. Use a list, not a set.")
    return build.distinct(sequence)


def _timedelta(*arguments: Any, **keywords: Any) -> Node:
    given = dict(zip(_SECONDS, arguments, strict=False)) | keywords
    for unit in given.keys() - _SECONDS.keys():
        raise QueryError(f"timedelta() has no {unit!r}. It takes {', '.join(_SECONDS)}.")
    parts = (
        call("multiply", as_node(value), constant(_SECONDS[unit])) for unit, value in given.items()
    )
    return call("from_seconds", functools.reduce(functools.partial(call, "add"), parts))


def regex(anchor: str, pattern: Any, string: Any, flags: int = 0) -> Symbol:
    if isinstance(pattern, re.Pattern):
        pattern, flags = pattern.pattern, pattern.flags
    if not isinstance(pattern, str):
        raise QueryError("A pattern must be plain text, or a compiled pattern.")
    translated, letters = translate_pattern(pattern, int(flags), anchor)
    test = call("matches", operators.plain(as_node(string)), constant(translated), option=letters)
    return Symbol(operators.match_object, test)


def _transitive(start: Any, link: Any) -> Node:
    node = as_node(start)
    item = tree.Variable(node.type)
    step = capture.value(link)(item)
    if not (
        isinstance(step, tree.Member)
        and step.target is item
        and isinstance(step.property.type, EntityType)
    ):
        raise QueryError("transitive() takes one link, as in transitive(e, lambda x: x.manager).")
    if step.property.has_parts:
        raise QueryError("transitive() can't follow a list. Use an EntityCollection.")
    return tree.Closure(node, step.property, Many(step.property.type))


def _getattr(value: Any, name: str, default: Any = _NO_DEFAULT) -> Any:
    found = getattr(value, name)
    if default is _NO_DEFAULT or type(found) is not Symbol:
        return found
    owner, node = as_node(value), as_node(found)
    if isinstance(node, tree.Dynamic):
        return call("coalesce", node, as_node(default))
    if isinstance(owner.type, EntityType | ComplexType) and name not in owner.type.properties:
        derived = [each for each in owner.type.descendants if name in each.properties]
        if derived:
            has_it = call("or", *(tree.IsInstance(owner, each) for each in derived))
            return call("if", has_it, node, as_node(default))
    return found


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    any: _any,
    all: _all,
    sum: _sum,
    math.fsum: lambda items: _sum(items, 0.0),
    min: _extreme("min"),
    max: _extreme("max"),
    len: _len,
    isinstance: _isinstance,
    getattr: _getattr,
    bool: as_condition,
    str: as_text,
    int: _conversion("to_int"),
    float: _conversion("to_float"),
    Decimal: _conversion("to_decimal"),
    sorted: _sorted,
    list: functools.partial(_collected, list),
    tuple: functools.partial(_collected, tuple),
    set: _as_set,
    frozenset: _as_set,
    timedelta: _timedelta,
    math.fabs: lambda value: call("abs", call("to_float", as_node(value))),
    math.isnan: lambda value: call("ne", as_node(value), as_node(value)),
    re.search: functools.partial(regex, "search"),
    re.match: functools.partial(regex, "match"),
    re.fullmatch: functools.partial(regex, "fullmatch"),
    transitive: _transitive,
    # These ask their argument, so a Symbol answers them itself.
    **{function: function for function in (abs, round, math.floor, math.ceil, math.trunc)},
    pow: lambda base, exp: base**exp,
}

BY_NAME = {("statistics", "mean"): _mean, ("statistics", "fmean"): _mean}
"""Functions of modules that are too slow to import for this."""

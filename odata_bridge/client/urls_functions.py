"""The tree's functions in OData, by their meaning.

Where OData's namesake means something else, or it has none, the call is rewritten in terms of
other functions of the tree, and that is translated. Only `case` and `matchesPattern` need 4.01.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from brightpy.query import tree
from brightpy.query.build import constant
from brightpy.query.functions import call
from brightpy.query.patterns import character_class
from brightpy.query.tree import FALSE, NONE, TRUE, Call, Constant, Node
from brightpy.rdf import datatypes as d
from odata_bridge.client import urls_expressions as e
from odata_bridge.mapping.values import EDM_TYPES
from odata_bridge.uri import syntax as s

if TYPE_CHECKING:
    from odata_bridge.client.urls_expressions import Scope

_RENAMED = {
    **{name: name for name in ("contains", "startswith", "endswith", "length", "substring")},
    **{name: name for name in ("year", "month", "day", "hour", "minute", "second")},
    **{name: name for name in ("date", "time", "floor", "ceiling")},
    **{f"geo_{name}": f"geo.{name}" for name in ("distance", "intersects", "length")},
    **{f"geo_{name}": f"geo.{name}" for name in ("distance", "intersects", "length")},
    "find": "indexof",
    "lower": "tolower",
    "upper": "toupper",
    "round_away": "round",
    "total_seconds": "totalseconds",
    "offset_minutes": "totaloffsetminutes",
}
_ARITHMETIC: dict[str, Any] = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "truncate_modulo": "mod",
}
_CASTS = ("to_float", "to_decimal", "to_datetime", "to_int", "to_str", "enum_value")
_WHOLE = ("floor", "ceiling", "round_away", "floor_divide")
_SPELT_ALIKE = (d.STR, d.INT, d.BOOL, d.DATE, d.GUID_TYPE)
"""Every service gives the same text for these."""
_EMPTY: dict[object, object] = {
    **dict.fromkeys((d.INT, d.FLOAT, d.DECIMAL), 0),
    d.STR: "",
    d.BYTES: b"",
    d.BOOL: False,
    d.DURATION: timedelta(),
}
_REFUSALS = {
    "replace": ("replace(), count(), casefold() or stripping other than strip()", None),
    "matches": (
        "A pattern with flags, or with a class such as \\d or \\w,",
        "List the characters, as in [0-9]",
    ),
    "iri": ("An entity's IRI", "Use its key"),
    "flags_and": ("& of flags", "Write `flag in value`"),
    "flags_or": ("| of flags", "Write `flag in value`"),
    "has_flags": ("A test for flags that are not constant", "Test for one flag at a time"),
    "to_str": ("The text of such a value, which services spell differently,", None),
    "round_even": ("Rounding to a number of digits, other than a Decimal's,", None),
    "floor_divide": ("// of floats", "Write math.floor(a / b)"),
    "floor_modulo": ("% of floats", None),
}
_ZERO = constant(0)


def translate(scope: Scope, node: Call) -> s.Expression:
    simpler = _rewritten(node)
    if simpler is not None:
        return scope.expression(simpler)
    function, arguments, write = node.function, node.arguments, scope.expression
    operator: Any = function
    match function, arguments:
        case "and" | "or", _:
            return (s.And if function == "and" else s.Or)(tuple(map(write, arguments)))
        case "not", (operand,):
            return _negation(write(operand))
        case "le" | "ge", (left, right) if all(map(e.may_be_missing, arguments)):
            # In OData, null is at least and at most null.
            present = s.Compare("ne", write(left), e.NULL)
            return s.And((present, s.Compare(operator, write(left), write(right))))
        case "eq" | "ne" | "lt" | "le" | "gt" | "ge", (left, right):
            return s.Compare(operator, write(left), write(right))
        case "if", (test, chosen, other):
            rest = write(other)
            later = rest.branches if isinstance(rest, s.Case) else ((e.TRUE, rest),)
            return s.Case(((write(test), write(chosen)), *later))
        case "negate", (operand,):
            return s.Negate(write(operand))
        case "has_flags", (value, Constant() as flags):
            return s.Has(write(value), write(flags))
        case "concat", (first, *others):
            joined = write(first)
            for other in others:
                joined = s.Call("concat", (joined, write(other)))
            return joined
        case "replace", (text, Constant(pattern), Constant("")) if pattern == _strip_pattern():
            return s.Call("trim", (write(text),))
        case "matches", (_, Constant(pattern)) if not node.option and _is_portable(pattern):
            return s.Call("matchespattern", tuple(map(write, arguments)))
        case "microsecond", (time,):
            fraction = s.Call("fractionalseconds", (write(time),))
            whole = s.Call("floor", (s.Arithmetic("mul", fraction, s.Literal(10**6)),))
            return _cast(whole, d.INT)
        case "truncate_divide", (left, right) if node.type is d.INT:
            return s.Arithmetic("div", write(left), write(right))
        case _, (left, right) if function in _ARITHMETIC:
            return _arithmetic(scope, node, left, right)
        case _, (value,) if function in _CASTS:
            if function != "to_str" or value.type in _SPELT_ALIKE:
                return _cast(write(value), node.type)
        case _ if function in _RENAMED:
            return s.Call(_RENAMED[function], tuple(map(write, arguments)))
    what, remedy = _REFUSALS.get(function, (f"{function}() of {arguments[0].type}", None))
    raise e.cannot(what, remedy or e.IN_PYTHON)


def _cast(value: s.Expression, kind: Any) -> s.Expression:
    return s.Cast(value, s.TypeName(EDM_TYPES[kind]))


def _negation(test: s.Expression) -> s.Expression:
    match test:
        case s.Not(operand):
            return operand
        case s.Lambda("any", source, variable, s.Not(predicate)):
            return s.Lambda("all", source, variable, predicate)
    return s.Not(test)


def _arithmetic(scope: Scope, node: Call, left: Node, right: Node) -> s.Expression:
    """A literal doesn't show its type, and `div` of whole numbers drops the fraction."""
    sides = [scope.expression(left), scope.expression(right)]
    typed = any(isinstance(side, tree.Member) and side.type is node.type for side in (left, right))
    if not typed and (node.type is d.FLOAT or (node.type, node.function) == (d.DECIMAL, "divide")):
        sides[0] = _cast(sides[0], node.type)
    # OData has these only with the date, or the duration, first.
    is_shift = left.type is d.DURATION and right.type in (d.DATE, d.DATETIME)
    if is_shift or (right.type is d.DURATION and node.function == "multiply"):
        sides.reverse()
    return s.Arithmetic(_ARITHMETIC[node.function], *sides)


def _strip_pattern() -> str:
    return "^{0}+|{0}+$".format(character_class(None))


def _is_portable(pattern: str) -> bool:
    """Whether ECMAScript reads it alike. Escaped letters and inline flags are what differ."""
    escaped = set(re.findall(r"\\(.)", pattern)) - set("nrt")
    return not any(map(str.isalnum, escaped)) and not re.search(r"\(\?[^:]", pattern)


def _rewritten(node: Call) -> Node | None:
    function, arguments = node.function, node.arguments
    first = arguments[0]
    match function, arguments:
        case "coalesce", (Call("truthy", (value,)), Constant(False)) if _empty(value):
            return call("and", call("ne", value, NONE), call("ne", value, _empty(value) or NONE))
        case "coalesce", (_, Constant(False)) if node.type is d.BOOL:
            return call("eq", first, TRUE) if e.may_be_missing(first) else first
        case "coalesce", (_, *others):
            if not others:
                return first
            return call("if", call("ne", first, NONE), first, call("coalesce", *others))
        case "truthy", (Call("flags_and", (value, Constant() as flags)),):
            bits = (call("has_flags", value, constant(bit)) for bit in flags.value)
            return call("or", FALSE, *bits)
        case "truthy", _ if first.type is not d.ANY:
            test = call("ne", first, _empty(first) or NONE)
            return call("if", call("ne", first, NONE), test, NONE)
        case "divide" | "truncate_divide" | "truncate_modulo", (_, Constant(0)):
            return None if (function, node.type) == ("divide", d.FLOAT) else NONE
        case "floor_modulo", (_, divisor) if node.type is not d.FLOAT:
            shifted = call("add", call("truncate_modulo", first, divisor), divisor)
            return call("truncate_modulo", shifted, divisor)
        case "floor_divide", (_, divisor) if node.type is not d.FLOAT:
            multiple = call("subtract", first, call("floor_modulo", first, divisor))
            return call("truncate_divide" if node.type is d.INT else "divide", multiple, divisor)
        case "truncate_divide", _ if node.type is d.DECIMAL:
            return _truncated(call("divide", *arguments))
        case "floor" | "ceiling" | "round_away" | "to_int", _ if first.type is d.INT:
            return first
        case "to_float" | "to_decimal" | "to_str" | "to_datetime" | "date" | "time", _:
            if first.type is d.BOOL and function != "to_str":
                return call(function, call("to_int", first))
            return first if first.type is node.type else None
        case "to_int", _ if first.type is d.BOOL:
            zero = call("if", call("eq", first, FALSE), _ZERO, NONE)
            return call("if", call("eq", first, TRUE), constant(1), zero)
        case "to_int", _ if first.type is not d.STR and not _is_whole(first):
            return call("to_int", _truncated(first))
        case "round_even", _:
            return _round_even(first, node.option or 0)
    return _COMPOSED[function](*arguments) if function in _COMPOSED else None


def _empty(value: Node) -> Node | None:
    """The value of its type that is false, if there is one."""
    kind = value.type
    if isinstance(kind, d.Datatype) and kind.is_flag:
        return constant(kind.python(0))
    return constant(_EMPTY[kind]) if kind in _EMPTY else None


def _is_whole(number: Node) -> bool:
    if isinstance(number, Call) and number.function == "if":
        return all(map(_is_whole, number.arguments[1:]))
    return isinstance(number, Call) and (
        number.function in _WHOLE or (number.function == "round_even" and not number.option)
    )


def _truncated(number: Node) -> Node:
    return call("if", call("lt", number, _ZERO), call("ceiling", number), call("floor", number))


def _round_even(number: Node, digits: int) -> Node | None:
    """OData rounds a half away from zero."""
    if number.type is d.INT and digits >= 0:
        return number
    if digits:
        if number.type is not d.DECIMAL:
            return None
        scale = constant(Decimal(10) ** digits)
        return call("divide", call("round_even", call("multiply", number, scale)), scale)
    half = constant(Decimal("0.5"))
    is_tie = call("eq", call("subtract", number, call("floor", number)), half)
    even = call("multiply", call("round_away", call("multiply", number, half)), constant(2))
    return call("if", is_tie, even, call("round_away", number))


def _at_least_zero(number: Node) -> Node:
    if isinstance(number, Constant):
        return constant(max(number.value, 0))
    return call("if", call("lt", number, _ZERO), _ZERO, number)


def _position(text: Node, index: Node) -> Node:
    from_end = _at_least_zero(call("add", call("length", text), index))
    if isinstance(index, Constant) and index.value is not None:
        return from_end if index.value < 0 else index
    return call("if", call("lt", index, _ZERO), from_end, index)


def _slice(text: Node, start: Node, stop: Node | None = None) -> Node:
    start = _position(text, start)
    if stop is None:
        return call("substring", text, start)
    stop = _position(text, stop)
    length: Node = call("subtract", stop, start)
    if isinstance(start, Constant) and isinstance(stop, Constant):
        length = constant(stop.value - start.value)
    return call("substring", text, start, _at_least_zero(length))


def _weekday(day: Node) -> Node:
    since_a_monday = call("subtract", call("date", day), constant(date.min))
    seconds = call("to_int", call("floor", call("total_seconds", since_a_monday)))
    return call("truncate_modulo", call("truncate_divide", seconds, constant(86400)), constant(7))


def _abs(value: Node) -> Node:
    return call("if", call("lt", value, _empty(value) or _ZERO), call("negate", value), value)


_COMPOSED: dict[str, Callable[..., Node]] = {
    "abs": _abs,
    "slice": _slice,
    "weekday": _weekday,
    "from_seconds": lambda seconds: call("multiply", constant(timedelta(seconds=1)), seconds),
}

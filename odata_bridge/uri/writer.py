"""Writes values and expressions as URL text that the parser reads back unchanged.

The `write_` functions percent-encode. They escape `+`, `/`, `&`, `#` and spaces, so the result
means the same in a path and in a query, to any server. Parentheses go only where they are needed.
"""

from __future__ import annotations

import base64
import json
import math
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import assert_never
from urllib.parse import quote
from uuid import UUID

from brightpy.rdf import wkt
from brightpy.rdf.spatial import Spatial
from odata_bridge.uri import syntax as s

__all__ = ["literal_text", "write_expression", "write_literal"]

_OR, _AND, _EQUALITY, _RELATION, _SUM, _PRODUCT, _UNARY, _MEMBERSHIP, _PRIMARY = range(9)
_BINDING = {
    **dict.fromkeys(("eq", "ne"), _EQUALITY),
    **dict.fromkeys(("lt", "le", "gt", "ge"), _RELATION),
    **dict.fromkeys(("add", "sub"), _SUM),
    **dict.fromkeys(("mul", "div", "divby", "mod"), _PRODUCT),
}
# OData 4.0 servers know this one only in mixed case.
_SPELLING = {"matchespattern": "matchesPattern"}


def write_literal(value: s.Value) -> str:
    """The literal for a value, ready to stand in a URL: `a/b` gives `'a%2Fb'`."""
    return _escape(literal_text(value))


def literal_text(value: s.Value | Spatial) -> str:
    """The literal for a value, not percent-encoded. `parse_literal` is the reverse.

    Raises `TypeError` or `ValueError` for what OData has no literal for, like a naive `datetime`.
    """
    if isinstance(value, Enum):
        raise TypeError(f"{value!r} needs its OData names: give an EnumValue instead.")
    match value:
        case None:
            return "null"
        case bool():
            return "true" if value else "false"
        case str():
            return "'" + value.replace("'", "''") + "'"
        case int() | UUID():
            return str(value)
        case float() | Decimal():
            return _fraction_text(value)
        case datetime():
            return _datetime_text(value)
        case time() if value.tzinfo is not None:
            raise ValueError(f"OData's time of day has no zone, but {value} has one.")
        case date() | time():
            return value.isoformat()
        case timedelta():
            return f"duration'{_duration_text(value)}'"
        case bytes():
            return f"binary'{base64.urlsafe_b64encode(value).decode()}'"
        case s.EnumValue(type_name, members):
            return type_name + literal_text(",".join(map(str, members)))
        case Spatial():
            return value.family.lower() + literal_text(wkt.to_odata(value))
        case s.Spatial(kind, srid, shape):
            return kind + literal_text(shape if srid is None else f"SRID={srid};{shape}")
    raise TypeError(f"OData has no literal for a value of type {type(value).__name__}.")


def write_expression(expression: s.Expression) -> str:
    """The text of an expression, ready to follow `$filter=`. `parse_expression` is the reverse."""
    return _write(expression)[0]


def _escape(text: str) -> str:
    return quote(text, safe="'(),:$@")


def _fraction_text(value: float | Decimal) -> str:
    if value.is_nan() if isinstance(value, Decimal) else math.isnan(value):
        return "NaN"
    if value.is_infinite() if isinstance(value, Decimal) else math.isinf(value):
        return "INF" if value > 0 else "-INF"
    # With an exponent, an OData 4.0 server would take a decimal for a double.
    return format(value, "f") if isinstance(value, Decimal) else repr(float(value))


def _datetime_text(value: datetime) -> str:
    offset = value.utcoffset()
    if offset is None:
        raise ValueError(f"OData needs a zone, but {value} has none: set its tzinfo.")
    if offset % timedelta(minutes=1):
        value = value.astimezone(UTC)
    return value.isoformat().replace("+00:00", "Z")


def _duration_text(value: timedelta) -> str:
    size = abs(value)
    minutes, seconds = divmod(size.seconds, 60)
    hours, minutes = divmod(minutes, 60)
    fraction = f".{size.microseconds:06}".rstrip("0").rstrip(".")
    sign = "-" if value < timedelta() else ""
    return f"{sign}P{size.days}DT{hours}H{minutes}M{seconds}{fraction}S"


def _operand(node: s.Expression, binding: int) -> str:
    text, own = _write(node)
    return text if own >= binding else f"({text})"


def _binary(left: s.Expression, operator: str, right: s.Expression, binding: int) -> str:
    return f"{_operand(left, binding)}%20{operator}%20{_operand(right, binding + 1)}"


def _write(node: s.Expression) -> tuple[str, int]:
    """The text, and how tightly its outermost operator binds."""
    match node:
        case s.Or(operands):
            return "%20or%20".join(_operand(item, _AND) for item in operands), _OR
        case s.And(operands):
            return "%20and%20".join(_operand(item, _EQUALITY) for item in operands), _AND
        case s.Compare() | s.Arithmetic():
            binding = _BINDING[node.operator]
            return _binary(node.left, node.operator, node.right, binding), binding
        case s.Not(s.Call() as call):
            return f"not%20{write_expression(call)}", _UNARY
        case s.Not(operand):
            # Servers disagree on how tightly `not` binds.
            return f"not%20({write_expression(operand)})", _UNARY
        case s.Negate(operand):
            text = _operand(operand, _PRIMARY)
            return f"-({text})" if isinstance(operand, s.Literal) else f"-{text}", _UNARY
        case s.Has(operand, flags):
            return _binary(operand, "has", flags, _MEMBERSHIP), _MEMBERSHIP
        case s.In(operand, s.Array(items)) if all(isinstance(item, s.Literal) for item in items):
            return f"{_operand(operand, _MEMBERSHIP)}%20in%20({_commas(items)})", _MEMBERSHIP
        case s.In(operand, collection):
            return _binary(operand, "in", collection, _MEMBERSHIP), _MEMBERSHIP
        case s.Literal(value):
            return _escape(node.text) if node.excess else write_literal(value), _PRIMARY
        case s.Alias():
            return _step(node), _PRIMARY
        case s.Path():
            text = _steps(node)
            return f"({text})" if text.lower() == "not" else text, _PRIMARY
        case s.Lambda(quantifier, source, variable, predicate):
            body = f"{_escape(variable or '')}:{write_expression(predicate)}" if predicate else ""
            return f"{_steps(source)}/{quantifier}({body})", _PRIMARY
        case s.Count(source, options):
            inner = f"({';'.join(map(write_option, options))})" if options else ""
            return f"{_steps(source)}/$count{inner}", _PRIMARY
        case s.Call(function, arguments):
            return f"{_SPELLING.get(function, function)}({_commas(arguments)})", _PRIMARY
        case s.Cast(subject, target) | s.IsOf(subject, target):
            name = _escape(f"Collection({target.name})" if target.collection else target.name)
            first = f"{write_expression(subject)}," if subject else ""
            return f"{'cast' if isinstance(node, s.Cast) else 'isof'}({first}{name})", _PRIMARY
        case s.Case(branches):
            # Without the spaces, `10:20` would be a time.
            pairs = ("%20:%20".join(map(write_expression, branch)) for branch in branches)
            return f"case({','.join(pairs)})", _PRIMARY
        case s.Array(items):
            return f"%5B{','.join(map(_json_value, items))}%5D", _PRIMARY
        case s.Object(members):
            pairs = (f"{_json_string(key)}:{_json_value(item)}" for key, item in members)
            return f"%7B{','.join(pairs)}%7D", _PRIMARY
    assert_never(node)


def _commas(items: Iterable[s.Expression]) -> str:
    return ",".join(map(write_expression, items))


def _json_string(text: str) -> str:
    return _escape(json.dumps(text, ensure_ascii=False))


def _json_value(node: s.Expression) -> str:
    if isinstance(node, s.Literal) and isinstance(node.value, str):
        return _json_string(node.value)
    return write_expression(node)


def _steps(path: s.Path) -> str:
    return "/".join(map(_step, path.steps))


def _step(step: s.Step) -> str:
    match step:
        case s.Name(name, parentheses):
            return _escape(name) + "".join(map(_arguments, parentheses))
        case s.Variable(text) | s.KeySegment(text):
            return _escape(text)
        case s.Alias(name):
            return _escape(f"@{name}")
        case s.Annotation(term, qualifier):
            return _escape(f"@{term}#{qualifier}" if qualifier else f"@{term}")
        case s.FilterSegment(predicate, key):
            return f"$filter({write_expression(predicate)}){_arguments(key) if key else ''}"
        case s.Unsupported(name, arguments):
            return _escape(f"{name}({arguments})")
    assert_never(step)


def _arguments(arguments: s.Arguments) -> str:
    parts = []
    for item in arguments.items:
        value = item.value
        text = f"{{{value.name}}}" if isinstance(value, s.Template) else write_expression(value)
        parts.append(f"{_escape(item.name)}={text}" if item.name else text)
    return f"({','.join(parts)})"


def write_option(option: s.Option) -> str:
    """`name=value`, for an option that can stand within `$expand`, other than `$apply`."""
    if isinstance(option, s.AliasValue):
        return f"@{_escape(option.name)}={write_expression(option.value)}"
    match option:
        case s.Filter(predicate):
            value = write_expression(predicate)
        case s.Search(expression):
            value = _search(expression)
        case s.OrderBy(keys):
            value = ",".join(
                write_expression(k.expression) + "%20desc" * k.descending for k in keys
            )
        case s.Compute(added):
            named = (f"{write_expression(c.expression)}%20as%20{_escape(c.alias)}" for c in added)
            value = ",".join(named)
        case s.Select(items) | s.Expand(items):
            value = ",".join(map(_item, items))
        case s.Top(plain) | s.Skip(plain) | s.Levels(plain) | s.InlineCount(plain):
            value = str(plain).lower()
        case _:
            raise ValueError(f"{type(option).__name__} can't be written as a nested option.")
    return f"{option.option}={value}"


def _item(item: s.SelectItem | s.ExpandItem) -> str:
    parts = [
        _escape(f"{step.namespace}." if step.namespace else "") + "*"
        if isinstance(step, s.Star)
        else _step(step)
        for step in item.steps
    ]
    if isinstance(item, s.ExpandItem) and item.suffix:
        parts.append(item.suffix)
    options = ";".join(map(write_option, item.options))
    return "/".join(parts) + (f"({options})" if options else "")


def _search(node: s.SearchExpression) -> str:
    match node:
        case s.SearchTerm(text, "incomplete"):
            return write_literal(text)
        case s.SearchTerm(text, "phrase"):
            return _escape(f'"{text}"')
        case s.SearchTerm(text):
            return f"({text})" if text in ("AND", "OR", "NOT") else _escape(text)
        case s.SearchNot(operand):
            return f"NOT%20{_search(operand)}"
        case s.SearchAnd(operands):
            return f"({'%20AND%20'.join(map(_search, operands))})"
        case s.SearchOr(operands):
            return f"({'%20OR%20'.join(map(_search, operands))})"
    assert_never(node)

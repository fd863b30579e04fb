"""Literals as constants of the tree. What a literal is compared with may decide its type."""

from __future__ import annotations

from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any

from brightpy.query import build
from brightpy.query.tree import Constant, Node
from brightpy.rdf import datatypes as d
from odata_bridge.catalog import Enumeration, Structure
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.payload import primitives
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.faults import invalid, unknown

_SMALLEST = Decimal(1).scaleb(-d.DECIMAL_PLACES)
_DOWNWARDS = Context(prec=60, rounding=ROUND_FLOOR)


def takes_hint(expression: s.Expression) -> bool:
    return isinstance(expression, s.Literal) and type(expression.value) in (str, int, Decimal)


def bind_literal(literal: s.Literal, like: object, mapping: Mapping) -> Node:
    node, short = nearest_constant(literal, like, mapping)
    if short and literal.excess:
        raise invalid("times are kept to the microsecond. Round it to six places.", literal)
    return build.constant(float(literal.value)) if short else node  # type: ignore[arg-type]


def nearest_constant(literal: s.Literal, like: object, mapping: Mapping) -> tuple[Node, bool]:
    """The greatest storable value that is not above the literal, and whether it falls short."""
    value, type = literal.value, mapping.type_of(like)
    if isinstance(value, s.Spatial):
        try:
            return build.constant(primitives.spatial_value(value)), False
        except ValueError as error:
            raise invalid(f"{literal.text[:60]} is not valid: {error}.", literal) from None
    if isinstance(value, s.EnumValue):
        type = mapping.catalog.find_type(value.type_name)
        if not isinstance(type, Enumeration):
            known = (n for n, t in mapping.catalog.types.items() if isinstance(t, Enumeration))
            raise unknown("there is no enumeration", value.type_name, known, literal)
    if type is not None and not isinstance(type, Structure):
        try:
            if (converted := _converted(literal, type)) is not None:
                return mapping.constant(type, converted), False
        except ValueError as error:
            reason = primitives.refusal_text(type, error)
            raise invalid(f"{literal.text[:60]} {reason}", literal) from None
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return _number(value, like)
    return build.constant(value), bool(literal.excess)


def _converted(literal: s.Literal, type: str | Enumeration) -> Any:
    """The value, where the literal is one of the other spellings that the type has."""
    value = literal.value
    if isinstance(type, Enumeration):
        if isinstance(value, s.EnumValue):
            return type.number(value.members)
        if isinstance(value, int) and not isinstance(value, bool):
            return type.number([value])
    in_json = literal.text.startswith('"') and type != "Edm.Untyped"
    if isinstance(value, str) and (in_json or type == "Edm.Duration" or not isinstance(type, str)):
        return primitives.from_text(type, value)
    return None


def _number(value: int | Decimal, like: object) -> tuple[Node, bool]:
    if isinstance(value, int) and -d.INT_LIMIT <= value < d.INT_LIMIT:
        return Constant(value, d.INT), False
    number = Decimal(value)
    if like is d.FLOAT or number.copy_abs() >= d.DECIMAL_LIMIT:
        return Constant(float(number), d.FLOAT), False
    below = number.quantize(_SMALLEST, context=_DOWNWARDS)
    if below != number and like not in (d.INT, d.DECIMAL):
        return Constant(float(number), d.FLOAT), False
    return Constant(below, d.DECIMAL), below != number

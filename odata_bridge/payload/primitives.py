"""Primitive and enumeration values as JSON and as plain text, both ways.

Readers raise ValueError with the reason alone; their callers add the place.
"""

from __future__ import annotations

import base64
import math
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from msgspec import Raw

from brightpy.rdf import spatial, wkt
from odata_bridge.catalog import Enumeration, nearest, type_name
from odata_bridge.edm.names import INTEGER_RANGES
from odata_bridge.errors import ODataError
from odata_bridge.payload.geojson import (
    SPATIAL_CLASSES,
    from_geojson,
    from_literal_text,
    to_geojson,
)
from odata_bridge.payload.records import Converter
from odata_bridge.uri.literals import parse_literal
from odata_bridge.uri.syntax import Spatial
from odata_bridge.uri.writer import literal_text

FLOATS = ("Edm.Double", "Edm.Single")
NUMBERS = frozenset({*INTEGER_RANGES, *FLOATS, "Edm.Decimal"})
# A class comes before its base.
TYPE_OF_CLASS: dict[type, str] = {
    str: "Edm.String",
    bool: "Edm.Boolean",
    int: "Edm.Int64",
    float: "Edm.Double",
    Decimal: "Edm.Decimal",
    datetime: "Edm.DateTimeOffset",
    date: "Edm.Date",
    time: "Edm.TimeOfDay",
    timedelta: "Edm.Duration",
    UUID: "Edm.Guid",
    bytes: "Edm.Binary",
}
PRIMITIVES = NUMBERS | set(TYPE_OF_CLASS.values())

_EXAMPLES = {
    "Edm.String": "text in quotes",
    "Edm.Boolean": "true or false",
    "Edm.DateTimeOffset": "a time with a zone, such as 2024-12-31T23:59:00Z",
    "Edm.Date": "a date such as 2024-12-31",
    "Edm.TimeOfDay": "a time such as 23:59:00",
    "Edm.Duration": "a duration such as P1DT2H30M",
    "Edm.Guid": "a GUID such as 01234567-89ab-cdef-0123-456789abcdef",
    "Edm.Binary": "base64url text",
    **dict.fromkeys(NUMBERS, "a number"),
    **dict.fromkeys(INTEGER_RANGES, "a whole number"),
}
_PREFIXES = {"Edm.Duration": "duration", "Edm.Binary": "binary"}
_NOT_FINITE = ("INF", "-INF", "NaN")
_URL_SAFE = str.maketrans("+/", "-_")


def _mismatch(type: str | Enumeration) -> ValueError:
    if isinstance(type, Enumeration):
        return ValueError("it takes the name of a member, in quotes")
    return ValueError(f"it takes {_EXAMPLES.get(type, 'a form that is not supported')}")


def spatial_value(literal: Spatial) -> spatial.Spatial:
    return wkt.read(literal.kind.title(), literal.shape, literal.srid)


def fitted(type: str, value: object) -> Any:
    """The value as one of the type. Only numbers are converted, and only where they fit."""
    if type in SPATIAL_CLASSES:
        value = spatial_value(value) if isinstance(value, Spatial) else value
        if not isinstance(value, spatial.Spatial):
            raise ValueError("it takes a literal such as geography'SRID=4326;Point(8.5 47.4)'")
        return spatial.expect(SPATIAL_CLASSES[type], value)
    if type not in NUMBERS:
        if TYPE_OF_CLASS.get(value.__class__) != type:
            raise _mismatch(type)
        return value
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise _mismatch(type)
    if isinstance(value, float) and type in FLOATS:
        return value
    number = Decimal(value)
    if not number.is_finite():
        raise _mismatch(type)
    if type in FLOATS:
        if math.isinf(closest := float(number)):
            raise ValueError("it is out of range")
        return closest
    if type == "Edm.Decimal":
        return number
    allowed = INTEGER_RANGES[type]
    if not allowed.start <= number < allowed.stop:
        raise ValueError(f"it takes whole numbers from {allowed.start} to {allowed.stop - 1}")
    if number != number.to_integral_value():
        raise _mismatch(type)
    return int(number)


def from_text(type: str | Enumeration, text: str, lenient: bool = False) -> Any:
    """Reads a value with no quotes or prefix: a raw value, a key segment or a JSON string."""
    if isinstance(type, Enumeration):
        return type.number(member.strip() for member in text.split(","))
    if type == "Edm.String":
        return text
    if type in SPATIAL_CLASSES:
        return from_literal_text(type, text)
    if type in _PREFIXES:
        text = f"{_PREFIXES[type]}'{text.translate(_URL_SAFE)}'"
    try:
        literal = parse_literal(text)
    except ODataError:
        raise _mismatch(type) from None
    if literal.excess and not lenient:
        raise ValueError("times are kept to the microsecond; round it to six decimal places")
    return fitted(type, literal.value)


def from_json(type: str | Enumeration, value: object, ieee754: bool) -> Any:
    """Reads what the JSON decoder gave, in which a number with a point is a Decimal."""
    if isinstance(type, str) and type in SPATIAL_CLASSES:
        return from_geojson(type, value)
    if not isinstance(value, str):
        if isinstance(type, Enumeration):
            raise _mismatch(type)
        return fitted(type, value)
    if type in ("Edm.Int64", "Edm.Decimal"):
        number = from_text(type, value)
        if not ieee754:
            raise ValueError("a number in quotes needs IEEE754Compatible=true in the Content-Type")
        return number
    if type == "Edm.Boolean" or (type in NUMBERS and value not in _NOT_FINITE):
        raise _mismatch(type)
    return from_text(type, value)


def from_foreign_json(type: str | Enumeration, value: object) -> Any:
    """As `from_json`, for a response: any number may be in quotes, and times are cut to fit."""
    if isinstance(type, Enumeration):
        return from_json(type, str(value) if isinstance(value, int) else value, True)
    if type in PRIMITIVES and isinstance(value, str):
        if type == "Edm.Decimal" and value in _NOT_FINITE:
            return Decimal(value)
        return from_text(type, value, lenient=True)
    return from_json(type, value, True)


def checked_converters(converters: Mapping[str, Converter] | None) -> dict[str, Converter]:
    for name, converter in (converters or {}).items():
        if name not in PRIMITIVES:
            hint = nearest(str(name), sorted(PRIMITIVES))
            raise ValueError(f"A converter is for a primitive type, and {name!r} is none.{hint}")
        if not isinstance(converter, Converter):
            raise TypeError(f"{name} takes a Converter(read=…, write=…), not {converter!r}.")
    return dict(converters or {})


def refusal_text(type: str | Enumeration, error: Exception) -> str:
    """The end of a sentence that starts with a value."""
    return f"is not a valid {type_name(type)}: {error}" + "." * (not str(error).endswith("?"))


def to_text(type: str | Enumeration, value: Any) -> str:
    """The reverse of `from_text`."""
    if isinstance(type, Enumeration):
        return type.text(value)
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return base64.urlsafe_b64encode(value).decode()
    if isinstance(value, spatial.Spatial):
        return wkt.to_odata(value)
    text = literal_text(value)
    return text[9:-1] if isinstance(value, timedelta) else text


def json_converter(type: str | Enumeration, ieee754: bool) -> Callable[[Any], Any] | None:
    """What makes a value fit for the encoder, or None where the encoder writes it rightly."""
    if isinstance(type, Enumeration):
        return type.text
    if type == "Edm.Decimal":
        return _decimal_string if ieee754 else _decimal_number
    if type == "Edm.Int64":
        return str if ieee754 else None
    if type in SPATIAL_CLASSES:
        return to_geojson
    if type in FLOATS:
        return _float
    if type in ("Edm.DateTimeOffset", "Edm.Duration", "Edm.Binary"):
        return lambda value: to_text(type, value)
    return None


def _decimal_string(value: Decimal) -> str:
    return format(value, "f") if value.is_finite() else literal_text(value)


def _decimal_number(value: Decimal) -> Raw | str:
    return Raw(format(value, "f")) if value.is_finite() else literal_text(value)


def _float(value: float) -> float | str:
    return value if math.isfinite(value) else literal_text(value)

"""The table of value types: how each Python type is written as a term, and read from one.

`encode` is also the type check. It raises TypeError for the wrong type and ValueError for a value
that would not come back exactly. `decode` takes every compatible datatype, and raises ValueError
for the rest. Both give only the reason; callers add the entity and the property.
"""

from __future__ import annotations

import base64
import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum, Flag
from functools import cache
from typing import Any
from uuid import UUID

from brightpy.rdf import spatial, temporal, terms, wkt
from brightpy.rdf.terms import XSD, Term, split_literal
from brightpy.rdf.values import LangString, Uri, stored_lang_string

GUID = "http://microsoft.com/wsdl/types/guid"
JSON = terms.RDF + "JSON"

# Past these, the engine stores a number but fails every comparison with it.
INT_LIMIT = 2**63
DECIMAL_PLACES = 18
DECIMAL_LIMIT = Decimal("1e20")

_SIZED = ("long", "int", "short", "byte")
_INTEGERS = frozenset(
    XSD + name
    for name in (
        "integer",
        *_SIZED,
        *(f"unsigned{size.title()}" for size in _SIZED),
        *("positiveInteger", "negativeInteger", "nonPositiveInteger", "nonNegativeInteger"),
    )
)
_FLOATS = frozenset({XSD + "double", XSD + "float"})
_NUMBERS = _INTEGERS | _FLOATS | {XSD + "decimal"}
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|INF)|NaN")
_USUAL_FLOAT = re.compile(rf'"(-?[0-9]+(?:\.[0-9]+)?)"\^\^<{re.escape(XSD)}double>')


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Datatype:
    """A scalar type. An enum's `base` is the type of its members' values."""

    name: str
    python: type
    encode: Callable[[Any], Term]
    decode: Callable[[Term], Any]
    base: Datatype | None = None

    def __repr__(self) -> str:
        return self.name

    @property
    def is_flag(self) -> bool:
        return issubclass(self.python, Flag)


def _expect(value: object, *accepted: type, but: type | None = None) -> None:
    if not isinstance(value, accepted) or (but is not None and isinstance(value, but)):
        raise TypeError(f"its type is {type(value).__name__}")


def _text_of(term: Term, accepted: frozenset[str] | tuple[str, ...]) -> str:
    text, kind = split_literal(term)
    if kind not in accepted:
        raise ValueError(f"its datatype is {kind.replace(XSD, 'xsd:')}")
    return text.strip()


def _number_of(term: Term) -> str:
    text = _text_of(term, _NUMBERS)
    if not _NUMBER.fullmatch(text):
        raise ValueError("it is not a number")
    return text


def _encode_str(value: Any) -> Term:
    if type(value) is not str:
        _expect(value, str)
        value = str.__str__(value)
    return terms.string(value)


def _decode_str(term: Term) -> str:
    if term[-1] == '"' and "\\" not in term:
        return term[1:-1]
    return term[1:-1] if term[0] == "<" else split_literal(term)[0]


def _encode_int(value: Any) -> Term:
    if type(value) is not int:
        _expect(value, int, but=bool)
        value = int(value)
    if not -INT_LIMIT < value < INT_LIMIT:
        if value == -INT_LIMIT:
            return f'"{value}"^^<{XSD}integer>'  # Bare, it would be read as minus an overflow.
        raise ValueError("integers are limited to 64 bits, from -2**63 to 2**63 - 1")
    return str(value)


def _decode_int(term: Term) -> int:
    try:
        return int(term)
    except ValueError:
        number = Decimal(_number_of(term))
    if not number.is_finite() or number != number.to_integral_value():
        raise ValueError("it is not a whole number")
    if split_literal(term)[1] in _FLOATS and abs(number) > 2**53:
        raise ValueError("it is too large to be exact")
    return int(number)


def _encode_float(value: Any) -> Term:
    if type(value) is not float:
        _expect(value, float, int, but=bool)
        if isinstance(value, int) and (abs(value) > 2**1000 or float(value) != value):
            raise ValueError("a float can't hold it exactly")
        value = float(value)
    if math.isfinite(value):
        return f'"{value!r}"^^<{XSD}double>'
    return f'"{"NaN" if value != value else "INF" if value > 0 else "-INF"}"^^<{XSD}double>'


def _decode_float(term: Term) -> float:
    usual = _USUAL_FLOAT.fullmatch(term)
    value = float(usual[1] if usual else _number_of(term))
    return value if value == value else math.nan  # A set finds a NaN only as the same object.


def _encode_decimal(value: Any) -> Term:
    if isinstance(value, float):
        raise TypeError(f"a float is not exact; write Decimal('{value}')")
    _expect(value, Decimal, int, but=bool)
    value = Decimal(value)
    if not value.is_finite() or value.copy_abs() >= DECIMAL_LIMIT:
        raise ValueError("decimals are limited to finite numbers with 20 digits before the point")
    if not value:
        return "0.0"
    if value.adjusted() >= -DECIMAL_PLACES:
        whole, _, fraction = format(value, "f").partition(".")
        fraction = fraction.rstrip("0")
        if len(fraction) <= DECIMAL_PLACES:
            return f"{whole}.{fraction or 0}"
    raise ValueError(f"decimals are limited to {DECIMAL_PLACES} digits after the point; round it")


def _decode_decimal(term: Term) -> Decimal:
    if term[0] in "0123456789-":
        return Decimal(term.removesuffix(".0"))
    return Decimal(_number_of(term))


def _encode_bool(value: Any) -> Term:
    _expect(value, bool)
    return "true" if value else "false"


def _decode_bool(term: Term) -> bool:
    text = term if term in ("true", "false") else _text_of(term, (XSD + "boolean",))
    if text not in ("true", "false", "1", "0"):
        raise ValueError("it is neither true nor false")
    return text in ("true", "1")


def _encode_uuid(value: Any) -> Term:
    _expect(value, UUID)
    return f'"{value}"^^<{GUID}>'


def _encode_bytes(value: Any) -> Term:
    _expect(value, bytes, bytearray)
    return f'"{base64.b64encode(value).decode()}"^^<{XSD}base64Binary>'


def _decode_bytes(term: Term) -> bytes:
    text = _text_of(term, (XSD + "base64Binary", XSD + "hexBinary"))
    if term.endswith("hexBinary>"):
        return bytes.fromhex(text)
    return base64.b64decode("".join(text.split()), validate=True)


def _encode_uri(value: Any) -> Term:
    _expect(value, str)
    return terms.iri(value)


def _decode_uri(term: Term) -> Uri:
    text = term[1:-1] if term[0] == "<" else _text_of(term, (XSD + "anyURI", XSD + "string"))
    return str.__new__(Uri, text)


def _encode_lang_string(value: Any) -> Term:
    _expect(value, LangString)
    return terms.string(value.value) + (f"@{value.language}" if value.language else "")


def _decode_lang_string(term: Term) -> LangString:
    text, kind = split_literal(term)
    return stored_lang_string(text, kind[1:] if kind[0] == "@" else "")


def _temporal(
    python: type,
    write: Callable[[Any], str],
    read: Callable[[str], Any],
    *names: str,
    but: type | None = None,
) -> Datatype:
    accepted = tuple(XSD + name for name in names)
    suffix = f'"^^<{accepted[0]}>'

    def encode(value: Any) -> Term:
        _expect(value, python, but=but)
        return f'"{write(value)}{suffix}'

    def decode(term: Term) -> Any:
        try:
            return read(
                term[1 : -len(suffix)] if term.endswith(suffix) else _text_of(term, accepted)
            )
        except OverflowError:
            raise ValueError("it is out of Python's range") from None

    return Datatype(python.__name__, python, encode, decode)


def _spatial(python: type[spatial.Spatial]) -> Datatype:
    def encode(value: Any) -> Term:
        _expect(value, python)
        return f'"{wkt.to_geosparql(value)}"^^<{wkt.WKT_LITERAL}>'

    def decode(term: Term) -> spatial.Spatial:
        return wkt.from_geosparql(python, _text_of(term, (wkt.WKT_LITERAL,)))

    return Datatype(python.__name__, python, encode, decode)


def family_of(kind: object) -> Datatype | None:
    """Geography or Geometry for a spatial type, and None for any other."""
    if isinstance(kind, Datatype) and issubclass(kind.python, spatial.Spatial):
        return SPATIAL[spatial.CLASSES[kind.python.family]]
    return None


def _encode_any(value: Any) -> Term:
    if not isinstance(value, list | dict):
        datatype = datatype_of_value(value)
        if datatype is None or datatype.base is not None or family_of(datatype):
            raise TypeError(f"its type is {type(value).__name__}")
        return datatype.encode(value)
    try:
        text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if json.loads(text) != value:
        raise ValueError("a list or dict must hold only what JSON holds, under str keys")
    return terms.typed(text, JSON)


def _decode_any(term: Term) -> Any:
    if terms.is_node(term):
        return str.__new__(Uri, terms.node_text(term))
    text, kind = split_literal(term)
    if kind == JSON:
        return json.loads(text)
    return (LANG_STRING if kind[0] == "@" else BY_IRI.get(kind, STR)).decode(term)


STR = Datatype("str", str, _encode_str, _decode_str)
INT = Datatype("int", int, _encode_int, _decode_int)
FLOAT = Datatype("float", float, _encode_float, _decode_float)
DECIMAL = Datatype("Decimal", Decimal, _encode_decimal, _decode_decimal)
BOOL = Datatype("bool", bool, _encode_bool, _decode_bool)
DATE = _temporal(date, date.isoformat, temporal.parse_date, "date", but=datetime)
DATETIME = _temporal(
    datetime, temporal.format_clock, temporal.parse_datetime, "dateTime", "dateTimeStamp"
)
TIME = _temporal(time, temporal.format_clock, temporal.parse_time, "time")
DURATION = _temporal(
    timedelta, temporal.format_duration, temporal.parse_duration, "dayTimeDuration", "duration"
)
GUID_TYPE = Datatype(
    "UUID", UUID, _encode_uuid, lambda t: UUID(_text_of(t, (GUID, XSD + "string")))
)
BYTES = Datatype("bytes", bytes, _encode_bytes, _decode_bytes)
URI = Datatype("Uri", Uri, _encode_uri, _decode_uri)
LANG_STRING = Datatype("LangString", LangString, _encode_lang_string, _decode_lang_string)
ANY = Datatype("Any", object, _encode_any, _decode_any)
"""A dynamic property's value: any scalar, or a list or dict, which is kept as rdf:JSON."""

# A subclass comes before its base, so that the first match for a value is the right one.
SCALARS = (URI, STR, BOOL, INT, FLOAT, DECIMAL, DATETIME, DATE, TIME, DURATION, GUID_TYPE, BYTES)
SPATIAL = {python: _spatial(python) for python in spatial.CLASSES.values()}
_BY_PYTHON = {datatype.python: datatype for datatype in (*SCALARS, LANG_STRING, *SPATIAL.values())}

BY_IRI: dict[str, Datatype] = {
    **dict.fromkeys(_INTEGERS, INT),
    **dict.fromkeys(_FLOATS, FLOAT),
    XSD + "string": STR,
    XSD + "decimal": DECIMAL,
    XSD + "boolean": BOOL,
    XSD + "date": DATE,
    XSD + "dateTime": DATETIME,
    XSD + "dateTimeStamp": DATETIME,
    XSD + "time": TIME,
    XSD + "dayTimeDuration": DURATION,
    XSD + "duration": DURATION,
    XSD + "base64Binary": BYTES,
    XSD + "hexBinary": BYTES,
    GUID: GUID_TYPE,
}


def datatype_of(python: object) -> Datatype | None:
    """The datatype for an annotation, or None. Raises TypeError for an enum of mixed values."""
    if not isinstance(python, type):
        return None
    return _enum_datatype(python) if issubclass(python, Enum) else _BY_PYTHON.get(python)


def datatype_of_value(value: object) -> Datatype | None:
    found = _BY_PYTHON.get(type(value)) or datatype_of(type(value))
    return found or next((t for t in SCALARS if isinstance(value, t.python)), None)


@cache
def _enum_datatype(enum: type[Enum]) -> Datatype:
    kinds = {type(member.value) for member in enum.__members__.values()}
    if kinds not in ({int}, {str}):
        raise TypeError(f"the values of {enum.__name__} must be all int or all str")
    base = INT if kinds == {int} else STR

    def encode(value: Any) -> Term:
        _expect(value, enum)
        return base.encode(value.value)

    return Datatype(enum.__name__, enum, encode, lambda term: enum(base.decode(term)), base)


def canonical(datatype: Datatype, term: Term) -> Term:
    """The term as we would write its value, so that equal values give equal text."""
    try:
        return datatype.encode(datatype.decode(term))
    except (TypeError, ValueError):
        return term

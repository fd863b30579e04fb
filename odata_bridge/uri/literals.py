"""Primitive literals, read into exact Python values.

`LITERAL` finds one and names its kind by the group that matched. It is loose on purpose, so that
`2021-02-30` is refused as a wrong date rather than as stray characters.
"""

from __future__ import annotations

import base64
import json
import math
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

from odata_bridge.uri.names import QUALIFIED, is_identifier, is_name
from odata_bridge.uri.source import RAW_PLUS, refusal, require_unicode, shown
from odata_bridge.uri.syntax import EnumValue, Literal, Spatial, Value

_STRING = r"'[^']*(?:''[^']*)*'(?!')"
_HEX = "[0-9A-Fa-f]"
_SIGN = f"[-+{RAW_PLUS}]"
_DATE = "-?[0-9]{4,}-[0-9]{2}-[0-9]{2}"
_TIME = r"[0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?"
_NUMBER = rf"[-+]?[0-9]+(?:\.[0-9]+)?(?:[Ee]{_SIGN}?[0-9]+)?"

LITERAL = (
    f"(?P<string>{_STRING})"
    f"|(?P<guid>{_HEX}{{8}}(?:-{_HEX}{{4}}){{3}}-{_HEX}{{12}})"
    f"|(?P<datetime>{_DATE}[Tt]{_TIME}(?:[Zz]|{_SIGN}[0-9]{{2}}:[0-9]{{2}})?)"
    f"|(?P<date>{_DATE})"
    f"|(?P<time>{_TIME})"
    f"|(?P<number>{_NUMBER})"
    f"|(?P<prefixed>{QUALIFIED}{_STRING})"
    r"|(?P<constant>(?:(?ai:true|false)|null|-?INF|NaN)(?![\w.(/=]|[^\x00-\x7f\ud800]))"
)

# Far beyond any double, yet small enough to be written out in full.
_MAX_DIGITS = 1_000
_MAX_FRACTION_DIGITS = 12
_MAX_SHAPE_DEPTH = 32
_NO_EXCESS = Decimal(0)
_CONSTANTS: dict[str, Value] = {
    "true": True,
    "false": False,
    "null": None,
    "inf": math.inf,
    "-inf": -math.inf,
    "nan": math.nan,
}
_LONE_LITERAL = re.compile(LITERAL)
_DATETIME_PARTS = re.compile(f"({_DATE})T({_TIME})(.*)")
_DURATION = re.compile(
    r"(-?)P(?=.)(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.(\d+))?S)?)?",
    re.ASCII | re.IGNORECASE,
)
_BASE64 = re.compile(r"(?:[\w-]{4})*(?:[\w-]{2}[AEIMQUYcgkosw048]=?|[\w-][AQgw](?:==)?)?", re.ASCII)
_MEMBER_NUMBER = re.compile("[-+]?[0-9]{1,19}")


def _list_of(item: str, repeat: str = "*") -> str:
    return rf"\({item}(?:,{item}){repeat}\)"


_COORDINATE = f"(?:{_NUMBER}|-?INF|NaN)"
_POSITION = f"{_COORDINATE}(?: {_COORDINATE}){{1,3}}"
_POINT = rf"\({_POSITION}\)"
_LINE = _list_of(_POSITION, "+")
_POLYGON = _list_of(_list_of(_POSITION))
_SHAPE = (
    f"(?ai)Point{_POINT}|LineString{_LINE}|Polygon{_POLYGON}|MultiPoint{_list_of(_POINT)}"
    f"|MultiLineString{_list_of(_LINE)}|MultiPolygon{_list_of(_POLYGON)}"
    r"|Multi(?:Point|LineString|Polygon)\(\)"
)


def parse_literal(text: str, position: int = 0) -> Literal:
    """Read one primitive literal from text that is already percent-decoded.

    `position` is where the text starts in the URL. `writer.literal_text` is the reverse.
    """
    require_unicode(text, position)
    found = _LONE_LITERAL.fullmatch(text)
    if found is None or found.lastgroup is None:
        raise refusal(
            f"found {shown(text)}, but expected a value such as 42, 'text' or 2024-12-31.", position
        )
    return read_literal(found.lastgroup, text, position, "+")


def read_literal(kind: str, text: str, position: int, plus: str) -> Literal:
    """Convert a match of `LITERAL`, or a JSON string. `plus` is a raw `+`'s meaning in a string."""
    if kind == "string":
        text = text.replace(RAW_PLUS, plus)
        return Literal(text[1:-1].replace("''", "'"), text=text, position=position)
    if kind == "prefixed":
        # No quoted part needs a plus sign, but for the exponent of a coordinate.
        text = re.sub(f"(?<=[0-9][Ee]){RAW_PLUS}", "+", text).replace(RAW_PLUS, " ")
    else:
        text = text.replace(RAW_PLUS, plus if kind == "json" else "+")
    try:
        value, excess = _READERS[kind](text)
    except (ValueError, OverflowError) as error:
        reason = "it is out of range" if isinstance(error, OverflowError) else error
        raise refusal(f"{shown(text)} is not a valid value: {reason}.", position) from None
    return Literal(value, excess=excess, text=text, position=position)


def _number(text: str) -> int | Decimal:
    if len(text) > _MAX_DIGITS:
        raise ValueError(f"a number has at most {_MAX_DIGITS} digits")
    if text.lstrip("+-").isdigit():
        return int(text)
    if abs(int(text.lower().partition("e")[2] or 0)) > _MAX_DIGITS:
        raise ValueError(f"an exponent lies between -{_MAX_DIGITS} and {_MAX_DIGITS}")
    return Decimal(text)


def _json_string(text: str) -> str:
    try:
        value: str = json.loads(text, strict=False)
        value.encode()
    except ValueError:
        raise ValueError("it has a backslash escape that stands for no character") from None
    return value


def _date(text: str) -> date:
    year, month, day = text.rsplit("-", 2)
    if len(year) != 4 or year == "0000":
        raise ValueError("the year must lie between 0001 and 9999")
    return date(int(year), int(month), int(day))


def _picoseconds(fraction: str) -> int:
    if len(fraction) > _MAX_FRACTION_DIGITS:
        raise ValueError(f"seconds have at most {_MAX_FRACTION_DIGITS} decimal places")
    return int(fraction.ljust(_MAX_FRACTION_DIGITS, "0"))


def _excess(picoseconds: int) -> Decimal:
    return Decimal(f"{picoseconds}e-12") if picoseconds else _NO_EXCESS


def _time(text: str) -> tuple[time, Decimal]:
    hour, minute, second = int(text[:2]), int(text[3:5]), int(text[6:8] or 0)
    picoseconds = _picoseconds(text[9:])
    if second == 60:
        return time(hour, minute, 59, 999_999), _excess(picoseconds + 10**6)
    microsecond, rest = divmod(picoseconds, 10**6)
    return time(hour, minute, second, microsecond), _excess(rest)


def _datetime(text: str) -> tuple[datetime, Decimal]:
    _, day, clock, zone, _ = _DATETIME_PARTS.split(text.upper())
    if not zone:
        raise ValueError("it needs a zone, either Z or an offset such as %2B01:00")
    offset = timedelta()
    if zone != "Z":
        hours, minutes = int(zone[1:3]), int(zone[4:])
        if hours > 23 or minutes > 59:
            raise ValueError("an offset lies between -23:59 and +23:59")
        offset = timedelta(hours=hours, minutes=minutes) * (-1 if zone[0] == "-" else 1)
    time_of_day, excess = _time(clock)
    value = datetime.combine(_date(day), time_of_day, timezone(offset))
    value.astimezone(UTC)  # Overflows here rather than later, for an instant outside the years.
    return value, excess


def _duration(text: str) -> tuple[timedelta, Decimal]:
    found = _DURATION.fullmatch(text)
    if found is None:
        raise ValueError("a duration has days, hours, minutes and seconds, as in P1DT2H3M4.5S")
    if len(text) > _MAX_DIGITS:
        raise OverflowError
    days, hours, minutes, seconds = (int(part or 0) for part in found.group(2, 3, 4, 5))
    seconds += ((days * 24 + hours) * 60 + minutes) * 60
    picoseconds = seconds * 10**12 + _picoseconds(found[6] or "")
    microseconds, rest = divmod(-picoseconds if found[1] else picoseconds, 10**6)
    return timedelta(microseconds=microseconds), _excess(rest)


def _binary(text: str) -> bytes:
    if not _BASE64.fullmatch(text):
        raise ValueError("binary data is written in base64url, with '-' and '_' for '+' and '/'")
    return base64.urlsafe_b64decode(text + "==")


def _enum(type_name: str, text: str) -> EnumValue:
    members: list[str | int] = []
    for member in (part.strip(" ") for part in text.split(",")):
        if _MEMBER_NUMBER.fullmatch(member):
            members.append(int(member))
        elif is_identifier(member):
            members.append(member)
        else:
            raise ValueError("an enumeration value lists names or numbers, separated by commas")
    return EnumValue(type_name, tuple(members))


def _spatial(kind: str, text: str) -> Spatial:
    prefix = re.match("(?ai)SRID=([0-9]{1,5});", text)
    shape = " ".join(text[prefix.end() if prefix else 0 :].split())
    shape = re.sub(" ?([(),]) ?", r"\1", shape)
    # Collections nest, so shapes are folded into a mark from the inside out.
    rest = re.sub(_SHAPE, "§", shape)
    for _ in range(_MAX_SHAPE_DEPTH):
        rest = re.sub(f"(?ai)(?:Geometry)?Collection{_list_of('§')}", "§", rest)
    if rest != "§" or not shape.isascii():
        raise ValueError("expected a shape such as SRID=4326;Point(8.5 47.4)")
    srid = int(prefix[1]) if prefix else None
    return Spatial("geography" if kind == "geography" else "geometry", srid, shape)


def _prefixed(text: str) -> tuple[Value, Decimal]:
    prefix, _, body = text[:-1].partition("'")
    match prefix.lower():
        case "duration":
            return _duration(body)
        case "binary":
            return _binary(body), _NO_EXCESS
        case "geography" | "geometry" as kind:
            return _spatial(kind, body), _NO_EXCESS
        case "datetime" | "datetimeoffset" | "guid" | "time":
            raise ValueError("OData 4 writes it with no prefix and no quotes")
    if "." not in prefix or not is_name(prefix):
        raise ValueError(
            "a quote may directly follow only binary, duration, geography, geometry or the"
            " qualified name of an enumeration"
        )
    return _enum(prefix, body), _NO_EXCESS


_READERS: dict[str, Callable[[str], tuple[Value, Decimal]]] = {
    "constant": lambda text: (_CONSTANTS[text.lower()], _NO_EXCESS),
    "number": lambda text: (_number(text), _NO_EXCESS),
    "guid": lambda text: (UUID(text), _NO_EXCESS),
    "date": lambda text: (_date(text), _NO_EXCESS),
    "json": lambda text: (_json_string(text), _NO_EXCESS),
    "time": _time,
    "datetime": _datetime,
    "prefixed": _prefixed,
}

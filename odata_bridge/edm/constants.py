"""Constants as text: each CSDL kind has a pattern, and a conversion to and from a Python value."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

from .names import INTEGER_RANGES
from .values import Constant, Expression

_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([Ee][+-]?\d{1,9})?|-?INF|NaN"
_DATE = r"-?\d{4,}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])"
_TIME = r"([01]\d|2[0-3]):[0-5]\d(:([0-5]\d|60)(\.\d{1,12})?)?"
_DURATION = r"([+-]?)P(?=.)(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.(\d+))?S)?)?"
# Valid in CSDL, but not in `datetime`: under a microsecond, a year outside 1-9999, a leap second.
_BEYOND_PYTHON = re.compile(r"\.\d{6}0*[1-9]|^(-\d|0000-|\d{5,}-)|:\d\d:60|P\d{10}")


def _duration(text: str) -> timedelta:
    sign, *whole, fraction = re.findall(_DURATION, text)[0]
    days, hours, minutes, seconds = (int(part or 0) for part in whole)
    length = timedelta(days, seconds, int(fraction[:6].ljust(6, "0")), 0, minutes, hours)
    return -length if sign == "-" else length


_KINDS: dict[str, tuple[str, Callable[[str], Constant]]] = {
    "Binary": (r"[\w-]*={0,2}", lambda text: base64.urlsafe_b64decode(text + "==")),
    "Bool": (r"(?i)true|false", lambda text: text.lower() == "true"),
    "Date": (_DATE, date.fromisoformat),
    "DateTimeOffset": (rf"{_DATE}T{_TIME}(Z|[+-]\d\d:[0-5]\d)", datetime.fromisoformat),
    "Decimal": (_NUMBER, Decimal),
    "Duration": (_DURATION, _duration),
    "Float": (_NUMBER, float),
    "Guid": (r"(?i)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", UUID),
    "Int": (r"[+-]?\d+", int),
    "String": (r"(?s).*", str),
    "TimeOfDay": (_TIME, time.fromisoformat),
}
CONSTANT_KINDS = frozenset(_KINDS)
KIND_OF_TYPE = {
    **{f"Edm.{kind}": kind for kind in _KINDS if kind not in ("Bool", "Float", "Int")},
    **dict.fromkeys(INTEGER_RANGES, "Int"),
    "Edm.Boolean": "Bool",
    "Edm.Double": "Float",
    "Edm.Single": "Float",
}


def parse_constant(kind: str, text: str) -> Constant | Expression:
    """The value that `text` spells; raises ValueError if it spells none of this kind."""
    pattern, convert = _KINDS[kind]
    if re.fullmatch(pattern, text, re.ASCII):
        if kind.startswith(("Date", "Duration", "Time")) and _BEYOND_PYTHON.search(text):
            return Expression(kind, text=text)
        try:
            return convert(text)
        except (ValueError, ArithmeticError):
            pass
    raise ValueError(f"{text[:80]!r} is not a valid {kind}")


def format_constant(value: object) -> tuple[str, str]:
    """The CSDL kind and text of a constant; raises ValueError if `value` is not one."""
    match value:
        case bool():
            return "Bool", "true" if value else "false"
        case str():
            return "String", str.__str__(value)
        case int():
            return "Int", str(int(value))
        case float():
            return "Float", repr(float(value)) if math.isfinite(value) else _special(Decimal(value))
        case Decimal():
            return "Decimal", str(value) if value.is_finite() else _special(value)
        case datetime():
            offset = value.utcoffset()
            if offset is None or offset % timedelta(minutes=1):
                raise ValueError(f"{value} needs a time zone, in whole minutes from UTC")
            return "DateTimeOffset", value.isoformat().replace("+00:00", "Z")
        case date():
            return "Date", value.isoformat()
        case time():
            if value.tzinfo is not None:
                raise ValueError(f"{value} has a time zone, which a TimeOfDay cannot hold")
            return "TimeOfDay", value.isoformat()
        case timedelta():
            return "Duration", _format_duration(value)
        case UUID():
            return "Guid", str(value)
        case bytes():
            return "Binary", base64.urlsafe_b64encode(value).decode()
        case Expression() if value.kind in _KINDS:
            parse_constant(value.kind, value.text)
            return value.kind, value.text
        case Expression():
            raise ValueError(f"{value.kind!r} is not a kind of expression")
    raise ValueError(
        f"a {type(value).__name__} cannot be an annotation's value; use a constant, list, dict, "
        "ModelPath, EnumValue or Expression"
    )


def _special(number: Decimal) -> str:
    return "NaN" if number.is_nan() else "INF" if number > 0 else "-INF"


def _format_duration(value: timedelta) -> str:
    length = abs(value)
    minutes, seconds = divmod(length.seconds, 60)
    fraction = f".{length.microseconds:06}".rstrip("0").rstrip(".")
    sign = "-" if value < timedelta() else ""
    return f"{sign}P{length.days}DT{minutes // 60}H{minutes % 60}M{seconds}{fraction}S"

"""XSD's spellings of dates, times and durations, to and from Python's."""

from __future__ import annotations

import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal

_ZONE = r"(?:Z|[+-]\d\d:\d\d)?"
_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+)?"
_DATE = re.compile(rf"\d{{4}}-\d\d-\d\d{_ZONE}")
_TIME = re.compile(_CLOCK + _ZONE)
_DATETIME = re.compile(rf"\d{{4}}-\d\d-\d\dT{_CLOCK}{_ZONE}")
_DURATION = re.compile(
    r"(-)?P(?=.)(?:0+Y)?(?:0+M)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?"
)


def format_clock(value: datetime | time) -> str:
    offset = value.utcoffset()
    if offset is None:
        if value.tzinfo is not None:
            raise ValueError("its zone has no fixed offset; use datetime.timezone")
        return value.isoformat()
    if offset % timedelta(minutes=1) or abs(offset) > timedelta(hours=14):
        raise ValueError("its UTC offset must be whole minutes, and at most 14 hours")
    return value.isoformat().replace("+00:00", "Z")


def format_duration(value: timedelta) -> str:
    size = abs(value)
    minutes, seconds = divmod(size.seconds, 60)
    hours, minutes = divmod(minutes, 60)
    fraction = f".{size.microseconds:06}".rstrip("0").rstrip(".")
    clock = f"{hours}H" * (hours > 0) + f"{minutes}M" * (minutes > 0)
    if seconds or fraction or not size:
        clock += f"{seconds}{fraction}S"
    sign = "-" if value.days < 0 else ""
    return f"{sign}P" + f"{size.days}D" * (size.days > 0) + f"T{clock}" * bool(clock)


def parse_date(text: str) -> date:
    if len(text) != 10 or text[7] != "-":  # Python's own check is enough for the usual form.
        _require(_DATE, text, "a date from year 1 to 9999")
    return date.fromisoformat(text[:10])


def parse_time(text: str) -> time:
    _require(_TIME, text, "a time")
    return time.fromisoformat("00" + text[2:] if text.startswith("24:00:00") else text)


def parse_datetime(text: str) -> datetime:
    """Digits past the microsecond are dropped, since Python has no place for them."""
    _require(_DATETIME, text, "a date and time from year 1 to 9999")
    if text[11:19] == "24:00:00":
        return datetime.fromisoformat(f"{text[:11]}00{text[13:]}") + timedelta(days=1)
    return datetime.fromisoformat(text)


def parse_duration(text: str) -> timedelta:
    match = _require(_DURATION, text, "a duration in days, hours, minutes and seconds")
    days, hours, minutes = (int(part or 0) for part in match.group(2, 3, 4))
    micro = int(Decimal(match[5] or 0).scaleb(6))
    size = timedelta(days=days, hours=hours, minutes=minutes, microseconds=micro)
    return -size if match[1] else size


def _require(pattern: re.Pattern[str], text: str, what: str) -> re.Match[str]:
    match = pattern.fullmatch(text)
    if match is None:
        raise ValueError(f"it is not {what}")
    return match

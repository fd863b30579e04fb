"""How people spell numbers and dates, settled for a whole column at once.

Each convention is tried on every cell, and the one that reads the most is taken. If two read as
many and disagree, the column is ambiguous.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

Speller = Callable[[str], str]
"""Gives a cell in its standard spelling, or raises ValueError."""

CURRENCY = re.compile(r"[$€£¥₹]|\b(?:USD|EUR|GBP|CHF)\b")
_MONTHS = "january february march april may june july august september october november december"
_DATE = re.compile(r"(\w+)[-/. ]+(\w+)[-/., ]+([0-9]+)(?:[T, ]+(.+))?")
_CLOCK = re.compile(r"([0-9]{1,2})(:[0-9]{2})(:[0-9]{2}(?:\.[0-9]+)?)? ?([AP]M)?(Z|[-+][0-9:]+)?")


def number(point: str, text: str) -> str:
    if text in ("NaN", "INF", "-INF"):
        return text
    text = CURRENCY.sub("", text, count=1).strip().replace("\u2212", "-")
    text = re.sub(r"^\((.*)\)$|^(.*[0-9])-$", r"-\1\2", text)
    group = "[" + ("," if point == "." else ".") + " '\u2019\xa0\u202f]"
    whole = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[0-9]*"
    match = re.fullmatch(rf"([-+]?)({whole})(?:\{point}([0-9]+))?([eE][-+]?[0-9]{{1,3}})?", text)
    if not match or not (match[2] or match[3]):
        raise ValueError(f"it is not a number such as 1234{point}5, as its column writes them")
    fraction = f".{match[3]}" if match[3] else ""
    return match[1] + (re.sub(group, "", match[2]) or "0") + fraction + (match[4] or "")


def clock(text: str) -> str:
    match = _CLOCK.fullmatch(text.upper())
    if not match or (match[4] and int(match[1]) > 12):
        raise ValueError("its time is not one such as 14:30:00")
    hour = int(match[1]) % 12 + 12 * (match[4] == "PM") if match[4] else int(match[1])
    return f"{hour:02}{match[2]}{match[3] or ':00'}{match[5] or ''}"


def moment(order: str, text: str) -> str:
    text = re.sub(r"^([12][0-9]{3})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", text)
    if re.fullmatch(r"[0-9]+([.,][0-9]+)?", text):
        raise ValueError(
            "it looks like a spreadsheet's day number, which counts from 1900 or 1904. "
            "Format the column as dates and save again"
        )
    match = _DATE.fullmatch(text)
    if not match:
        raise ValueError("it is not a date such as 1996-07-31")
    day, month, year = match[1], match[2], match[3]
    if len(day) == 4 and day.isdigit():
        day, year = year, day
    elif day.isalpha() or (order == "mdy" and month.isdigit()):
        day, month = month, day
    if len(year) != 4:
        raise ValueError("its year has no century. Save the column with four-digit years")
    for at, name in enumerate(_MONTHS.split(), 1):
        if len(month) > 2 and name.startswith(month.lower()):
            month = str(at)
    try:
        found = date(int(year), int(month), int(day)).isoformat()
    except (ValueError, OverflowError):
        raise ValueError("it is no day of the calendar, as its column writes dates") from None
    return f"{found}T{clock(match[4])}" if match[4] else found


def settle(
    spell: Callable[[str, str], str], conventions: list[str], cells: Mapping[int, str]
) -> tuple[Speller, int | None]:
    """The column's speller; and, if it is ambiguous, the first line that shows it."""

    def reading(convention: str) -> dict[int, str]:
        found = {}
        for line, text in cells.items():
            try:
                found[line] = spell(convention, text)
            except ValueError:
                continue
        return found

    readings = {convention: reading(convention) for convention in conventions}
    best, *rest = sorted(conventions, key=lambda convention: -len(readings[convention]))
    ours = readings[best]
    rivals = [readings[each] for each in rest if len(readings[each]) == len(ours)]
    lines = (n for rival in rivals for n in ours if rival.get(n, ours[n]) != ours[n])
    return partial(spell, best), next(lines, None)

"""Keys to IRIs and back: a prefix, then percent-encoded parts joined by a separator."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from urllib.parse import quote, unquote

from brightpy.rdf import terms
from brightpy.rdf.datatypes import datatype_of_value
from brightpy.rdf.terms import Term

ABSENT_PART = "%FF"
"""Holds the place of a missing part where leaving it out would be ambiguous.

No text encodes to it, since the byte FF never occurs in UTF-8.
"""

UUID_TEXT = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")

_UNESCAPED = "!$&'()*+,;=:@"
_PLAIN = re.compile(r"[A-Za-z0-9]+")


def escape(text: str, separator: str = "/") -> str:
    """One part of a key, in which no character of the separator is left as it is."""
    if _PLAIN.fullmatch(text):
        return text
    try:
        escaped = quote(text, safe=_UNESCAPED)
    except UnicodeEncodeError:
        raise ValueError("it holds a lone surrogate, which is not Unicode text") from None
    for character in set(separator):
        escaped = escaped.replace(character, f"%{ord(character):02X}")
    return escaped


def unescape(part: str, separator: str = "/") -> str:
    """The text that `escape` made this from. Other people's spellings stay as they are."""
    if "%" not in part:
        return part
    text = unquote(part)
    return text if escape(text, separator) == part else part


def part_text(value: object) -> str:
    """A key value as text. Equal values give equal text."""
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, bool | float | Decimal | date | datetime | time | timedelta | bytes):
        datatype = datatype_of_value(value)
        assert datatype is not None
        text = terms.split_literal(datatype.encode(value))[0]
        return text.removesuffix(".0") if isinstance(value, Decimal) else text
    return str(value)


def local_part(node: Term, prefixes: Iterable[str]) -> str | None:
    """What follows the first prefix that the node lies under."""
    for prefix in prefixes:
        if node.startswith(prefix, 1) and len(node) > len(prefix) + 2:
            return node[len(prefix) + 1 : -1]
    return None

"""Identifiers, and the names that OData gives a meaning to. None of them is reserved."""

from __future__ import annotations

import re
import unicodedata

from odata_bridge.uri.source import RAW_PLUS, refusal, shown

# `re` has no Unicode categories, so these take anything beyond ASCII and `check_name` looks closer.
NAME_CHARACTER = rf"[^\x00-/:-@\[-^`{{-\x7f{RAW_PLUS}]"
IDENTIFIER = rf"(?![0-9]){NAME_CHARACTER}+"
QUALIFIED = rf"{IDENTIFIER}(?:\.{IDENTIFIER})*"
SPACE = rf"[ \t\r\n{RAW_PLUS}]"

_MAX_LENGTH = 128
_LEADING = frozenset({"Lu", "Ll", "Lt", "Lm", "Lo", "Nl"})
_FOLLOWING = _LEADING | {"Nd", "Mn", "Mc", "Pc", "Cf"}
_PART = re.compile(f"{NAME_CHARACTER}+")
_IDENTIFIER = re.compile(IDENTIFIER)

# The numbers of arguments that each canonical function takes.
FUNCTIONS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("maxdatetime", "mindatetime", "now"), (0,)),
    **dict.fromkeys(("length", "tolower", "toupper", "trim", "ceiling", "floor", "round"), (1,)),
    **dict.fromkeys(("year", "month", "day", "hour", "minute", "second", "date", "time"), (1,)),
    **dict.fromkeys(("fractionalseconds", "totalseconds", "totaloffsetminutes"), (1,)),
    **dict.fromkeys(("geo.length", "isdefined"), (1,)),
    **dict.fromkeys(("concat", "contains", "endswith", "indexof", "startswith"), (2,)),
    **dict.fromkeys(("hassubset", "hassubsequence", "geo.distance", "geo.intersects"), (2,)),
    "matchespattern": (2,),
    "substring": (2, 3),
}


def is_name(text: str) -> bool:
    """Whether the identifiers in a word that the patterns above matched are really such."""
    if len(text) <= _MAX_LENGTH and text.isascii():
        return True
    return all(
        len(part) <= _MAX_LENGTH
        and (part[0] == "_" or unicodedata.category(part[0]) in _LEADING)
        and all(unicodedata.category(character) in _FOLLOWING for character in part)
        for part in _PART.findall(text)
    )


def check_name(text: str, position: int) -> None:
    if not is_name(text):
        raise refusal(
            f"found {shown(text)}, but a name has up to {_MAX_LENGTH} letters, digits and"
            " underscores.",
            position,
        )


def is_identifier(text: str) -> bool:
    return _IDENTIFIER.fullmatch(text) is not None and is_name(text)


def identifier(text: str, position: int) -> str:
    if not is_identifier(text):
        raise refusal(f"found {shown(text)}, but expected a simple name.", position)
    return text

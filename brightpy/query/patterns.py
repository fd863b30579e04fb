"""Regular expressions: Python's dialect to the one that SPARQL engines take.

The pattern is parsed by Python's own parser and written out again, so flags are applied here, and
whatever the engines lack or would read differently is refused rather than passed on.
"""

from __future__ import annotations

import re
import string
import sys
from collections.abc import Iterable
from functools import cache, lru_cache
from re import _parser  # type: ignore[attr-defined, unused-ignore]
from typing import Any

from brightpy.errors import QueryError

_SPECIAL = frozenset("\\|.?*+(){}[]^$-")
_CONTROLS = {"\n": r"\n", "\r": r"\r", "\t": r"\t"}
_MAX_SIZE = 5_000
"""Of a pattern with its repeats written out. An engine that can't compile one matches nothing."""
_CLASS_SIZE = 50
"""What a class such as `\\w`, which spans all of Unicode, counts for."""

_CATEGORIES = {"DIGIT": (r"\d", "0-9"), "WORD": (r"\p{L}\p{N}_", "a-zA-Z0-9_")}
_ASCII_CASES = [letter + letter.upper() for letter in string.ascii_lowercase]
_EVERY_I = ["iI\u0130\u0131"]
"""With a dot and without, as in Turkish."""


def escape_pattern(text: str) -> str:
    """A pattern that matches the text."""
    return "".join("\\" + c if c in _SPECIAL else _CONTROLS.get(c, c) for c in text)


def character_class(characters: str | None) -> str:
    """A pattern for any one of the characters; with None, for what Python takes as white space."""
    escaped = (f"\\{c}" if c in "&~" else escape_pattern(c) for c in characters or _white_space())
    return f"[{''.join(escaped)}]"


@cache
def _white_space() -> str:
    return "".join(filter(str.isspace, map(chr, range(0x3001))))


@lru_cache(maxsize=512)
def translate_pattern(pattern: str, flags: int = 0, anchor: str = "search") -> tuple[str, str]:
    """The pattern and flags that match where `re.search`, `match` or `fullmatch` would."""
    try:
        parsed = _parser.parse(pattern, flags)
        writer = _Writer(parsed.state.flags, whole=anchor == "fullmatch")
        body, size = writer.sequence(parsed)
    except (re.error, ValueError, OverflowError, RecursionError) as error:
        raise QueryError(f"{pattern!r} is not a regular expression: {error}.") from None
    if size > _MAX_SIZE:
        raise QueryError(f"The pattern {pattern!r} is too large for the store. Repeat less in it.")
    start, end = (r"\A", r"\z") if writer.multiline else "^$"
    if anchor != "search":
        body = f"{start}({body}){end if anchor == 'fullmatch' else ''}"
    return body, "i" * writer.engine_folds + "m" * writer.multiline


class _Writer:
    def __init__(self, flags: int, whole: bool) -> None:
        self.flags, self.whole = flags, whole
        self.multiline = bool(flags & re.MULTILINE)
        self.engine_folds = bool(flags & re.IGNORECASE and not flags & re.ASCII)
        self.same_letters: list[str] = []
        """The letters that Python takes for one another and the engine would not."""
        if flags & re.IGNORECASE:
            self.same_letters = _EVERY_I if self.engine_folds else _ASCII_CASES

    def sequence(self, items: Iterable[tuple[Any, Any]]) -> tuple[str, int]:
        """The text and its size."""
        parts = [self.item(str(name), value) for name, value in items]
        return "".join(text for text, _ in parts), sum(size for _, size in parts)

    def item(self, name: str, value: Any) -> tuple[str, int]:
        match name:
            case "LITERAL" if self.other_cases(value, value):
                return f"[{self.member(name, value)}]", 2
            case "LITERAL":
                return escape_pattern(chr(value)), 1
            case "NOT_LITERAL":
                return f"[^{self.member('LITERAL', value)}]", 2
            case "ANY":
                return (r"[\s\S]" if self.flags & re.DOTALL else r"[^\n]"), 2
            case "IN":
                text = "".join(self.member(str(kind), each) for kind, each in value)
                return f"[{text}]", _CLASS_SIZE if r"\p" in text or r"\d" in text else 2
            case "BRANCH":
                branches = [self.sequence(branch) for branch in value[1]]
                return f"({'|'.join(t for t, _ in branches)})", sum(size for _, size in branches)
            case "SUBPATTERN" if not (value[1] or value[2]):
                text, size = self.sequence(value[3])
                return f"({text})", size + 1
            case "MAX_REPEAT" | "MIN_REPEAT":
                low, high, repeated = value
                text, size = self.sequence(repeated)
                bounded = high < min(_parser.MAXREPEAT, sys.maxsize)
                count = f"{{{low},{high if bounded else ''}}}"
                return f"({text}){count}", (size + 1) * (high if bounded else low + 1)
            case "AT":
                return self.position(str(value)), 1
        raise QueryError(
            "The store's regular expressions have no look-around, back-references, possessive "
            "repeats or flags for a part. Write the pattern without them, or test two patterns."
        )

    def member(self, name: str, value: Any) -> str:
        if name == "NEGATE":
            return "^"
        if name == "LITERAL":
            return character_class(chr(value))[1:-1] + self.other_cases(value, value)
        if name == "RANGE":
            ends = (character_class(chr(end))[1:-1] for end in value)
            return "-".join(ends) + self.other_cases(*value)
        category = str(value).rsplit("_", 1)[1]
        ascii_only = bool(self.flags & re.ASCII)
        if category == "SPACE":
            inner = character_class(" \t\n\r\f\v" if ascii_only else None)[1:-1]
        else:
            inner = _CATEGORIES[category][ascii_only]
        return f"[^{inner}]" if "NOT" in str(value) else inner

    def other_cases(self, low: int, high: int) -> str:
        return "".join(s for s in self.same_letters if any(low <= ord(c) <= high for c in s))

    def position(self, name: str) -> str:
        if name in ("AT_BOUNDARY", "AT_NON_BOUNDARY"):
            boundary = r"\b" if name == "AT_BOUNDARY" else r"\B"
            return f"(?-u:{boundary})" if self.flags & re.ASCII else boundary
        if name == "AT_BEGINNING_STRING":
            return r"\A" if self.multiline else "^"
        if name == "AT_END_STRING":
            return r"\z" if self.multiline else "$"
        if name == "AT_BEGINNING":
            return "^"
        # Python's `$` also matches before a final line break.
        return r"\n?$" if not (self.whole or self.multiline) else "$"

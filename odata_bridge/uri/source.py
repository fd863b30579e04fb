"""Percent-decoding that remembers where each character came from, and the meaning of `+`.

A URL is first cut at its raw `?`, `#`, `&` and `=`; each piece is then decoded once.

`%2B` is always a plus, and so is a raw `+` in the path. A raw `+` in the query is decoded to
`RAW_PLUS` and settled by where it stands. In an exponent or a zone offset it is a sign, and between
tokens a space. Inside quotes the first of these that holds decides:

1. The same option has a space written as such or as `%20`: a plus.
2. Some option uses `+` between words, as in `Name+eq+'a+b'`: a space.
3. The option has a raw `'`, `"`, `(`, `)`, `,` or `@`, which form encoders escape: a plus.
4. Otherwise it was form-encoded, as in `contains%28Name%2C%27a+b%27%29`: a space.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import get_close_matches

from odata_bridge.errors import ODataError

# A lone surrogate: `require_unicode` and strict UTF-8 keep it out of the input.
RAW_PLUS = "\ud800"

_ESCAPES = re.compile(r"(?:%[0-9A-Fa-f]{2})+|%")
_SURROGATE = re.compile("[\ud800-\udfff]")
_QUOTED = re.compile(r"(?:'|%27).*?(?:'|%27)|(?:\"|%22).*?(?:\"|%22)", re.DOTALL)
_PLUS_BETWEEN_WORDS = re.compile(
    r"\+(?:eq|ne|[lg][te]|and|or|in|has|add|sub|mul|div|divby|mod|as|with)\+"
    r"|\+(?:asc|desc)\b|(?:\bnot|,|%2C)\+",
    re.IGNORECASE,
)
_ESCAPED_BY_FORMS = re.compile(r"""['"(),@]""")
_PARENTHESIS = re.compile(r"""'[^']*'|"(?:[^"\\]|\\.)*"|["()]""", re.DOTALL)


def refusal(message: str, position: int, *, code: str | None = None) -> ODataError:
    return ODataError(f"At position {position} of the URL: {message}", code=code, position=position)


def shown(text: str) -> str:
    """Quote a piece of the URL for a message, cut short if it is long."""
    text = text.replace(RAW_PLUS, "+")
    return repr(text if len(text) <= 40 else text[:40] + "…")


def suggestion(word: str, known: Iterable[str]) -> str:
    close = get_close_matches(word[:40].lower(), list(known), n=1, cutoff=0.7)
    return f" Did you mean '{close[0]}'?" if close else ""


def require_unicode(text: str, position: int = 0) -> None:
    if not text.isascii() and (found := _SURROGATE.search(text)):
        raise refusal("found half of a surrogate pair, which is no text.", position + found.start())


def has_plus_between_words(option: str) -> bool:
    return "+" in option and _PLUS_BETWEEN_WORDS.search(_QUOTED.sub("", option)) is not None


def _has_spaces(raw: str) -> bool:
    return " " in raw or "%20" in raw


def quoted_plus(option: str, plus_between_words: bool) -> str:
    """What a raw `+` means inside quotes in this `name=value`, by the rules above."""
    if "+" not in option or _has_spaces(option):
        return "+"
    return "+" if not plus_between_words and _ESCAPED_BY_FORMS.search(option) else " "


def closing_parenthesis(text: str, opening: int, end: int) -> int | None:
    """Find the partner of the parenthesis at `opening`, passing over strings."""
    depth = 0
    for found in _PARENTHESIS.finditer(text, opening, end):
        if found[0] == "(":
            depth += 1
        elif found[0] == ")":
            depth -= 1
            if not depth:
                return found.start()
        elif found[0] == '"':
            break
    return None


class Source:
    """The decoded `text` of the piece `raw`, which starts at offset `start` of the URL.

    `plus` is what a raw `+` means inside quotes, or `None` where it is a plus everywhere.
    """

    __slots__ = ("_offsets", "has_spaces", "plus", "raw", "start", "text")

    def __init__(self, raw: str, start: int, plus: str | None = None) -> None:
        self.raw = raw
        self.start = start
        self.plus = plus or "+"
        self.has_spaces = _has_spaces(raw)
        self.text = raw.replace("+", RAW_PLUS) if plus else raw
        self._offsets: list[int] | None = None
        if "%" in raw:
            self._decode()

    def position(self, index: int) -> int:
        """The offset in the URL of `text[index]`."""
        return self.start + (index if self._offsets is None else self._offsets[index])

    def was_escaped(self, index: int) -> bool:
        return self._offsets is not None and self.raw[self._offsets[index]] == "%"

    def _decode(self) -> None:
        text = self.text
        parts: list[str] = []
        offsets: list[int] = []
        done = 0
        for run in _ESCAPES.finditer(text):
            at, end = run.span()
            decoded = self._decode_run(run[0], at)
            parts += text[done:at], decoded
            offsets += range(done, at)
            for character in decoded:
                offsets.append(at)
                at += 3 * len(character.encode())
            done = end
        parts.append(text[done:])
        offsets += range(done, len(text) + 1)
        self.text = "".join(parts)
        self._offsets = offsets

    def _decode_run(self, escapes: str, at: int) -> str:
        if escapes == "%":
            raise refusal(
                f"found {shown(self.raw[at : at + 3])}, but expected two hexadecimal digits after"
                " '%'. Write a percent sign as %25.",
                self.start + at,
            )
        try:
            return bytes.fromhex(escapes.replace("%", "")).decode()
        except UnicodeDecodeError as error:
            bad = escapes[3 * error.start : 3 * error.end]
            raise refusal(
                f"found {shown(bad)}, but expected percent-encoded UTF-8.",
                self.start + at + 3 * error.start,
            ) from None

"""Refuses SERVICE and LOAD, by asking the parser rather than by guessing at its tokens.

Each occurrence of the word is swapped for other letters. In a string, an IRI, a variable or a name
that leaves valid SPARQL, and as a keyword it doesn't. The swapped text can fetch nothing, so it is
safe to try on an empty store. Parsing can crash or stall, so all this runs in a worker.
"""

from __future__ import annotations

import re
import secrets
import string
from contextlib import suppress

import pyoxigraph as ox

from brightpy.errors import QueryError
from brightpy.sparql import user_text

_KEYWORD = re.compile("service|load", re.IGNORECASE | re.ASCII)
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U(000[0-9A-Fa-f]{5})|.)")


def screen(text: str, *, is_update: bool, for_oxigraph: bool) -> None:
    """An update is always tried. So is all text for another engine, and in two readings, since
    some engines resolve \\u escapes before they parse."""
    user_text.check_size(text)
    readings = {_unescaped(text, everything=False)}
    if not for_oxigraph and _KEYWORD.search(resolved := _unescaped(text, everything=True)):
        readings.add(resolved)
    for reading in readings:
        swapped = _swapped(reading)
        if swapped == reading and for_oxigraph and not is_update:
            continue
        try:
            with suppress(OSError, RuntimeError):  # It parsed, and missed the data.
                (ox.Store().update if is_update else ox.Store().query)(swapped)
        except SyntaxError as error:
            kind = "update" if is_update else "query"
            refused = "SERVICE and LOAD are refused over HTTP. If it has neither, the"
            start = "The" if swapped == reading else refused
            raise QueryError(f"{start} {kind} is not valid SPARQL: {error.msg}") from None


def _unescaped(text: str, everything: bool) -> str:
    def resolved(escape: re.Match[str]) -> str:
        character = chr(int(escape[1] or escape[2] or "0", 16))
        is_wanted = character in string.ascii_letters or (everything and character.isascii())
        return character if escape.lastindex and is_wanted else escape[0]

    return _ESCAPE.sub(resolved, text)


def _swapped(text: str) -> str:
    """The letters are random, so that no prefix can be declared to match them. None of them is in
    either keyword, so the swap can't spell one anew."""
    letters = "".join(secrets.choice("bfghjkmnpqtuwxyz") for _ in range(7))

    def other(word: re.Match[str]) -> str:
        pairs = zip(word[0], letters, strict=False)
        return "".join(new.upper() if old.isupper() else new for old, new in pairs)

    return _KEYWORD.sub(other, text)

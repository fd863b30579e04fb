"""The conventions that derive one name from another. Stored IRIs depend on them."""

from __future__ import annotations

import difflib
import keyword
import re
from collections.abc import Iterable

_WORD_BREAK = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


def class_name(protocol_name: str) -> str:
    """`IPerson` and `PersonProtocol` give `Person`; `Item` stays as it is."""
    if protocol_name.endswith("Protocol") and protocol_name != "Protocol":
        name = protocol_name.removesuffix("Protocol")
        return name if name != "I" else "Protocol"
    if protocol_name[0] == "I" and protocol_name[1:2].isupper():
        return protocol_name[1:]
    return protocol_name


def snake_case(name: str) -> str:
    return _WORD_BREAK.sub("_", name).lower()


def camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word[:1].upper() + word[1:] for word in rest)


def plural(name: str) -> str:
    if name.endswith(("s", "x", "z", "ch", "sh")):
        return name + "es"
    if name.endswith("y") and name[-2:-1] not in "aeiou":
        return name[:-1] + "ies"
    return name + "s"


def set_name(type_name: str) -> str:
    name = plural(snake_case(type_name))
    return name + "_" * keyword.iskeyword(name)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"It has: {', '.join(names)}." if names else "It has none."

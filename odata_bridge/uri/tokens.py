"""The tokens of `odata.lark`, and the words in which a message describes them."""

from __future__ import annotations

from collections.abc import Set
from typing import Any

from odata_bridge.uri.source import shown


class Token:
    """Lighter than Lark's own. `value` is the token's normal spelling, or its finished node."""

    __slots__ = ("position", "text", "type", "value")

    def __init__(self, type: str, text: str, position: int, value: Any = None) -> None:
        self.type = type
        self.text = text
        self.position = position
        self.value = value


# The first member of each row stands for the others wherever it is expected too.
_DESCRIPTIONS = (
    ("FUNCTION", "an expression", "NAME AT_NAME LITERAL LPAR COUNT JSON_STRING PARAMETER"),
    ("SEARCH_TERM", "a search word or phrase", "LPAR"),
    ("AGGREGATE", "a transformation (filter, groupby, aggregate, ...)", ""),
    ("FILTER_OPTION", "an option such as $select=Name", ""),
    ("EQUALITY", "an operator (eq, and, add, ...)", "OPEN SLASH LPAR"),
    ("NAME", "a name", "AT_NAME LITERAL PARAMETER"),
    ("LITERAL", "a value (42, 'text', ...)", ""),
    ("PARAMETER", "name=value", ""),
    ("AT_NAME", "an @alias", ""),
    ("JSON_STRING", "a name in double quotes", ""),
    ("TYPE_NAME", "a type name", ""),
    ("DIRECTION", "'asc', 'desc'", ""),
    ("_WITH", "'with'", ""),
    ("_AS", "'as'", ""),
    ("STAR", "'*'", ""),
    ("OPEN", "'('", "LPAR"),
    ("LPAR", "'('", ""),
    ("SLASH", "'/'", ""),
    ("COLON", "':'", ""),
    ("COMMA", "','", ""),
    ("SEMICOLON", "';'", ""),
    ("RPAR", "')'", ""),
    ("RSQB", "']'", ""),
    ("RBRACE", "'}'", ""),
    ("$END", "the end", ""),
)
_HINTS = {
    **dict.fromkeys("=!<>", "Comparisons are written eq, ne, lt, le, gt and ge."),
    "|": "Conditions are joined with 'and' and 'or'.",
    **dict.fromkeys("+-*", "Arithmetic is written add, sub, mul, div and mod."),
}


def mismatch(token: Token, expected: Set[str]) -> str:
    """Say that `token` was found where one of the `expected` types should be."""
    remaining = set(expected)
    wanted = []
    for kind, description, covered in _DESCRIPTIONS:
        if kind in remaining:
            wanted.append(description)
            remaining.difference_update(covered.split())
    listed = " or ".join(filter(None, (", ".join(wanted[:-1]), *wanted[-1:])))
    found = "the end" if token.type == "$END" else shown(token.text)
    message = f"found {found}, but expected {listed}."
    if token.type == "JSON_STRING" and "LITERAL" in expected:
        return f"{message} Outside JSON, a string takes single quotes."
    if "EQUALITY" in expected and token.text[:1] in _HINTS:
        return f"{message} {_HINTS[token.text[0]]}"
    return message

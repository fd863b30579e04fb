"""The system query options: their names, where each may stand, and those with a plain value."""

from __future__ import annotations

import re
from collections.abc import Iterable

from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax
from odata_bridge.uri.source import RAW_PLUS, refusal, shown, suggestion

# Options whose value the grammar reads, with the token that opens each.
STRUCTURED = {
    f"${name}": f"{name.upper()}_OPTION"
    for name in ("filter", "search", "orderby", "compute", "select", "expand", "apply")
}

_WHOLE_NUMBER = (re.compile("[0-9]{1,19}"), "a whole number from 0 up, of at most 19 digits")
_ANY_TEXT = (re.compile(".+", re.DOTALL), "a value")
_SCALARS = {
    "$top": _WHOLE_NUMBER,
    "$skip": _WHOLE_NUMBER,
    "$index": (re.compile("-?[0-9]{1,19}"), "a whole number of at most 19 digits"),
    "$count": (re.compile("(?ai)true|false"), "true or false"),
    "$levels": (re.compile("(?ai)[1-9][0-9]{0,18}|max"), "a whole number from 1 up, or max"),
    "$format": (
        re.compile(r"(?ai)(?:json|xml|atom|[\w!#$&^.+*-]+/[\w!#$&^.+*-]+)(?: *;[ -~]*)?"),
        "json, xml, atom or a media type",
    ),
    "$schemaversion": (re.compile(r"(?a)\*|[\w.~-]+"), "a version or *"),
    "$skiptoken": _ANY_TEXT,
    "$deltatoken": _ANY_TEXT,
    "$id": _ANY_TEXT,
}

# What each place allows. "@" stands for the definition of an alias.
IN_URL = frozenset({*STRUCTURED, *_SCALARS, "@"} - {"$levels"})
IN_COUNT = frozenset({"$filter", "$search"})
IN_REF = IN_COUNT | {"$orderby", "$skip", "$top", "$count"}
IN_SELECT = IN_REF | {"$select", "$expand", "$compute", "@"}
IN_EXPAND = IN_SELECT | {"$levels", "$apply"}


def standard_name(name: str) -> str:
    return "$" + name.lower().removeprefix("$")


def unknown_option(name: str, known: Iterable[str], position: int) -> ODataError:
    names = sorted(set(known) - {"@"})
    hint = suggestion(name, names) or f" Expected one of {', '.join(names)}."
    return refusal(f"{shown(name)} is not a query option that can stand here.{hint}", position)


def check_allowed(options: Iterable[syntax.Option], allowed: frozenset[str], place: str) -> None:
    for option in options:
        if isinstance(option, syntax.CustomOption):
            continue
        name = "@" if isinstance(option, syntax.AliasValue) else option.option
        if name not in allowed:
            found = "an alias" if name == "@" else name
            takes = ", ".join(sorted(allowed - {"@"})) or "no options"
            raise refusal(f"found {found}, but {place} takes {takes}.", option.position)


def scalar_option(name: str, text: str, position: int, value_position: int) -> syntax.Option:
    """Read an option that is not `STRUCTURED`. These hold no spaces, so a raw `+` is a plus."""
    pattern, expected = _SCALARS[name]
    if name == "$format":
        text = text.replace(f";{RAW_PLUS}", "; ")
    text = text.replace(RAW_PLUS, "+")
    if not pattern.fullmatch(text):
        found = shown(text) if text else "nothing"
        raise refusal(f"found {found}, but {name} takes {expected}.", value_position)
    match name:
        case "$top":
            return syntax.Top(int(text), position=position)
        case "$skip":
            return syntax.Skip(int(text), position=position)
        case "$index":
            return syntax.Index(int(text), position=position)
        case "$count":
            return syntax.InlineCount(text.lower() == "true", position=position)
        case "$levels":
            return syntax.Levels(int(text) if text.isdigit() else "max", position=position)
        case "$format":
            kind, semicolon, parameters = text.partition(";")
            kind = kind if "/" in kind else kind.lower()
            return syntax.Format(kind + semicolon + parameters, position=position)
        case "$schemaversion":
            return syntax.SchemaVersion(text, position=position)
        case "$skiptoken":
            return syntax.SkipToken(text, position=position)
        case "$deltatoken":
            return syntax.DeltaToken(text, position=position)
    return syntax.Id(text, position=position)

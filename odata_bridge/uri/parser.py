"""Reads a relative OData URL into a syntax tree, with no model.

The URL must still be percent-encoded: it is cut at its raw delimiters first, and each piece is
decoded once (see `source`, also for what `+` means). Whatever is wrong with it raises an
`ODataError` with status 400 and a position. `limits` says what depth and terms count.
"""

from __future__ import annotations

import re

from odata_bridge.errors import ODataError
from odata_bridge.uri import options, syntax
from odata_bridge.uri.grammar import parse_piece
from odata_bridge.uri.limits import MAX_DEPTH, MAX_TERMS, Limits
from odata_bridge.uri.literals import parse_literal
from odata_bridge.uri.names import identifier
from odata_bridge.uri.segments import parse_segments
from odata_bridge.uri.source import (
    RAW_PLUS,
    Source,
    has_plus_between_words,
    quoted_plus,
    refusal,
    require_unicode,
    shown,
)
from odata_bridge.uri.tokens import Token

__all__ = ["parse_expression", "parse_literal", "parse_syntax"]

_ON_ANY_RESOURCE = frozenset({"$format", "$schemaversion"})
_ESCAPED_QUALIFIER = re.compile(r"@[\w.]+(%23)")


def parse_syntax(url: str, *, max_depth: int = MAX_DEPTH, max_terms: int = MAX_TERMS) -> syntax.Url:
    """Parse what follows the service root, such as `Customers('ALFKI')/Orders?$top=5`.

    For `POST .../$query`, join the body to the URL's query with `&`, and parse the whole.
    """
    require_unicode(url)
    limits = Limits(max_depth, max_terms)
    request, hash_sign, fragment = url.partition("#")
    path, _, query = request.partition("?")
    if hash_sign and path not in ("$metadata", "%24metadata"):
        raise refusal("found '#', which only $metadata takes. Write it as %23.", len(request))

    segments = parse_segments(path, limits)
    parsed, raw_options = _options(query, len(path) + 1, limits) if query else ((), ())
    if segments and isinstance(segments[0], syntax.Keyword):
        _check_options(segments[0].name, segments[1:], parsed, len(request))
    context = _context(fragment, len(request) + 1, limits) if hash_sign else None
    return syntax.Url(segments, parsed, context, raw_options=raw_options)


def parse_expression(
    raw: str, position: int = 0, *, max_depth: int = MAX_DEPTH, max_terms: int = MAX_TERMS
) -> syntax.Expression:
    """Parse an expression as it stands in a query, still percent-encoded, at offset `position`."""
    require_unicode(raw, position)
    source = Source(raw, position, quoted_plus(raw, has_plus_between_words(raw)))
    limits = Limits(max_depth, max_terms)
    limits.count_term(position)
    expression: syntax.Expression = parse_piece("lone_expression", source, limits)
    return expression


def _options(
    query: str, position: int, limits: Limits
) -> tuple[tuple[syntax.Option, ...], tuple[str, ...]]:
    pieces = query.split("&")
    plus_between_words = "+" in query and any(map(has_plus_between_words, pieces))
    parsed = []
    for piece in pieces:
        if piece:
            limits.count_term(position)
            parsed.append(_option(piece, position, quoted_plus(piece, plus_between_words), limits))
        position += len(piece) + 1
    return tuple(parsed), tuple(filter(None, pieces))


def _option(piece: str, position: int, plus: str, limits: Limits) -> syntax.Option:
    raw_name, equals, raw = piece.partition("=")
    name = Source(raw_name, position, plus).text.replace(RAW_PLUS, plus)
    standard = options.standard_name(name)
    target = standard if standard in options.IN_URL else name
    value_position = position + len(raw_name) + len(equals)
    try:
        value = Source(raw, value_position, plus)
        if standard not in options.IN_URL and not name.startswith("@"):
            _check_custom_name(name, position)
            text = value.text.replace(RAW_PLUS, plus) if equals else None
            return syntax.CustomOption(name, text, raw=raw, position=position)
        if not equals:
            raise refusal(f"expected '=' and a value after {shown(name)}.", value_position)
        if name.startswith("@"):
            first = Token("ALIAS_OPTION", name, position, identifier(name[1:], position))
        elif standard in options.STRUCTURED:
            first = Token(options.STRUCTURED[standard], name, position)
        else:
            return options.scalar_option(standard, value.text, position, value_position)
        option: syntax.Option = parse_piece("lone_option", value, limits, first=first)
    except ODataError as error:
        error.target = target
        raise
    return option


def _check_custom_name(name: str, position: int) -> None:
    """Refuse a slip that would otherwise leave a filter silently unapplied."""
    bare = name.lstrip("? \t\r\n+").partition("=")[0].rstrip(" \t\r\n+")
    if not bare:
        raise refusal("expected the name of a query option.", position)
    if bare[0] in "$@" or options.standard_name(bare) in options.IN_URL:
        raise options.unknown_option(name, options.IN_URL, position)


def _check_options(
    resource: str, rest: tuple[syntax.Segment, ...], parsed: tuple[syntax.Option, ...], end: int
) -> None:
    if resource in ("$metadata", "$batch"):
        options.check_allowed(parsed, _ON_ANY_RESOURCE, resource)
    elif resource == "$entity":
        if rest and isinstance(rest[0], syntax.Name):
            takes = _ON_ANY_RESOURCE | {"$id", "$select", "$expand", "@"}
            options.check_allowed(parsed, takes, resource)
        else:
            options.check_allowed(parsed, _ON_ANY_RESOURCE | {"$id"}, "$entity with no type cast")
        if not any(isinstance(option, syntax.Id) for option in parsed):
            raise refusal("$entity needs the option $id.", end)


def _context(raw: str, position: int, limits: Limits) -> str:
    if found := _ESCAPED_QUALIFIER.search(raw):
        raise refusal("a fragment writes a qualifier with '#'.", position + found.start(1))
    source = Source(raw, position)
    parse_piece("context", source, limits)
    return source.text

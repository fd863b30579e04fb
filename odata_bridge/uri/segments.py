"""The resource path: cut at each raw `/`, read segment by segment, and checked for order.

A key may be written as a segment, and may be any text. So a later segment that is no name is kept
as a `KeySegment`, unless it follows a key in parentheses, where no other key can stand.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from copy import copy
from itertools import pairwise

from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax as s
from odata_bridge.uri.builder import is_key
from odata_bridge.uri.grammar import parse_piece
from odata_bridge.uri.limits import TOO_COMPLEX, Limits
from odata_bridge.uri.names import QUALIFIED, is_identifier, is_name
from odata_bridge.uri.source import Source, closing_parenthesis, refusal, shown, suggestion

_FIRST = ("$metadata", "$batch", "$entity", "$all", "$crossjoin")
_LATER = ("$count", "$ref", "$value", "$each", "$query", "$filter")
_WITH_ARGUMENTS = ("$crossjoin", "$filter")
_NAME = re.compile(rf"({QUALIFIED})(?:\(|\Z)")


def parse_segments(raw: str, limits: Limits) -> tuple[s.Segment, ...]:
    source = Source(raw, 0)
    segments: list[s.Segment] = []
    for span in _spans(source):
        if len(segments) == limits.max_depth:
            raise limits.too_deep(source.position(span[0]))
        segments.append(_segment(source, span, segments[-1] if segments else None, limits))
    if len(segments) > 1:
        _check_order(segments)
    return tuple(segments)


def _spans(source: Source) -> Iterator[tuple[int, int]]:
    text, start = source.text, 0
    while start < len(text):
        end = start
        if text.startswith("$filter(", start):  # Its expression may hold slashes.
            end = closing_parenthesis(text, start, len(text)) or len(text)
        while (end := text.find("/", end)) >= 0 and source.was_escaped(end):
            end += 1
        end = len(text) if end < 0 else end
        yield start, end
        start = end + 1


def _segment(
    source: Source, span: tuple[int, int], previous: s.Segment | None, limits: Limits
) -> s.Segment:
    start, end = span
    text, position = source.text[start:end], source.position(start)
    if not text:
        raise refusal("found '/', but expected a path segment.", position)
    may_be_key = previous is not None and not _ends_in_key(previous)

    if text[0] == "$":
        keyword = text.partition("(")[0]
        known = _FIRST if previous is None else _LATER
        if keyword in known and keyword in _WITH_ARGUMENTS:
            segment: s.Segment = parse_piece("segment", source, limits, span=span)
            return segment
        if text in known:
            return s.Keyword(text, position=position)
        if not (may_be_key and source.was_escaped(start)):
            hint = suggestion(text, known)
            raise refusal(
                f"found {shown(text)}, but expected a name or one of {', '.join(known)}.{hint}",
                position,
            )
    braced = previous and text[0] + text[-1] == "{}" and not source.was_escaped(start)
    if braced and is_identifier(text[1:-1]):
        return s.Template(text[1:-1], position=position)

    found = _NAME.match(text)
    if found is None or not is_name(found[1]):
        if may_be_key:
            return s.KeySegment(text, position=position)
        raise refusal(f"found {shown(text)}, but expected a name.", position)
    name = found[1]
    if previous is None and "." in name:
        raise refusal(
            f"found {shown(name)}, but a path starts with an unqualified name: an entity set, a"
            " singleton or an operation import.",
            position,
        )
    if name == text:
        return s.Name(name, text=text, position=position)
    try:
        parsed: s.Name = parse_piece("segment", source, limits, span=span)
    except ODataError as fault:
        if not may_be_key or fault.code == TOO_COMPLEX:
            raise
        return s.KeySegment(text, fault=copy(fault), position=position)
    return s.Name(name, parsed.parentheses, text=text, position=position)


def _ends_in_key(segment: s.Segment) -> bool:
    match segment:
        case s.Name(_, (_, _)) | s.FilterSegment(_, s.Arguments()):
            return True
        case s.Name(_, (arguments,)):
            return is_key(arguments)
    return False


def _check_order(segments: list[s.Segment]) -> None:
    for number, (before, after) in enumerate(pairwise(segments)):
        earlier = segments[number - 1] if number else None
        if problem := _misplaced(earlier, before, after):
            raise refusal(problem, after.position)


def _misplaced(earlier: s.Segment | None, before: s.Segment, after: s.Segment) -> str | None:
    match before, after:
        case s.Keyword("$metadata" | "$batch" | "$query" as name), _:
            return f"nothing may follow {name}."
        case _, s.Keyword("$query"):
            return None
        case s.Keyword("$count" | "$ref" | "$value" as name), _:
            return f"nothing may follow {name}."
        case s.CrossJoin(), _:
            return "nothing may follow $crossjoin."
        case s.Keyword("$entity" | "$all"), s.Name(_, ()):
            return None
        case s.Keyword("$entity" | "$all" as name), _:
            return f"only a type name may follow {name}."
        case s.Keyword("$each"), s.Name():
            return None
        case s.Keyword("$each"), _:
            return "only an operation or a type name may follow $each."
        case _, s.Keyword("$count" | "$each") | s.FilterSegment() if _ends_in_key(before):
            return "this segment needs a collection, but a key picks one entity."
    match earlier, before:
        case s.Keyword("$entity" | "$all" as name), _:
            return f"nothing may follow the type name after {name}."
        case s.Name() as entity, s.Name(cast, ()) if "." in cast and _ends_in_key(entity):
            return f"the cast to {shown(cast)} is given twice." if before == after else None
    return None

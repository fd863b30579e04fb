"""OData's canonical functions. Most are one entry of the tree's table under another name."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import TYPE_CHECKING

from brightpy import QueryError
from brightpy.query import build, tree
from brightpy.query.build import constant
from brightpy.query.functions import call
from brightpy.query.patterns import character_class, translate_pattern
from brightpy.query.tree import TRUE, Constant, Node
from brightpy.rdf.datatypes import ANY, DURATION, INT, STR
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.faults import invalid, unsupported
from odata_bridge.uri.binder.restrictions import require_countable

if TYPE_CHECKING:
    from odata_bridge.uri.binder.expressions import Binder

_RENAMED = {
    **{
        name: name
        for name in (
            *("concat", "contains", "startswith", "endswith", "length", "floor", "ceiling"),
            *("year", "month", "day", "hour", "minute", "second", "date", "time"),
        )
    },
    **{f"geo.{name}": f"geo_{name}" for name in ("distance", "intersects", "length")},
    "indexof": "find",
    "tolower": "lower",
    "toupper": "upper",
    "round": "round_away",
    "totalseconds": "total_seconds",
    "totaloffsetminutes": "offset_minutes",
}
_FOR_COLLECTIONS = ("concat", "contains", "startswith", "endswith", "indexof", "substring")


def _substring(text: Node, start: Node, length: Node | None = None) -> Node:
    """A negative start counts from the end."""
    if not (isinstance(start, Constant) and start.type is INT and start.value >= 0):
        text, start = call("slice", text, start), constant(0)
    return call("substring", text, start, *([length] if length else []))


def _trim(text: Node) -> Node:
    space = character_class(None)
    return call("replace", text, constant(f"^{space}+|{space}+$"), constant(""))


_COMPOSED: dict[str, Callable[..., Node]] = {
    "substring": _substring,
    "trim": _trim,
    "fractionalseconds": lambda time: call(
        "multiply", call("microsecond", time), constant(Decimal("0.000001"))
    ),
    "now": lambda: constant(datetime.now(UTC)),
    "mindatetime": lambda: constant(datetime.min.replace(tzinfo=UTC)),
    "maxdatetime": lambda: constant(datetime.max.replace(tzinfo=UTC)),
}


def bind_call(binder: Binder, node: s.Call) -> Node:
    name = node.function
    if name == "hassubset":
        return _has_subset(binder, node)
    if name == "length" and isinstance(listed := binder.resolve(node.arguments[0])[1], s.Array):
        return constant(len(listed.items))
    if name not in (*_RENAMED, *_COMPOSED, "matchespattern"):
        raise unsupported(f"the function {name}", node)
    like = DURATION if name == "totalseconds" else None
    arguments = [binder.bind(each, like) for each in node.arguments]
    if any(map(tree.is_sequence, arguments)):
        if name == "length":
            require_countable(binder.access.mapping, arguments[0], node)
            return build.aggregate("count", arguments[0])
        if name in _FOR_COLLECTIONS and tree.is_sequence(arguments[0]):
            raise unsupported(f"{name} on collections", node)
    if name in _RENAMED:
        return binder.call(_RENAMED[name], name, node, *arguments)
    if name == "matchespattern":
        return _matches(binder, node, *arguments)
    for length in arguments[2:]:
        if isinstance(length, Constant) and length.type is INT and length.value < 0:
            raise invalid("the length of a substring can't be negative.", node)
    try:
        return _COMPOSED[name](*arguments)
    except QueryError:
        raise invalid(f"{name} does not apply to {binder.describe(*arguments)}.", node) from None


def _matches(binder: Binder, node: s.Call, text: Node, pattern: Node) -> Node:
    binder.call("matches", "matchesPattern", node, text, pattern)
    if not (isinstance(pattern, Constant) and pattern.type is STR):
        raise unsupported("a pattern that is not a literal", node)
    try:
        # As in ECMAScript, \d and \w are ASCII, and $ is the very end.
        spelt = re.sub(r"(\\.|\[(?:\\.|[^\]\\])*\])|\$", _at_end, pattern.value, flags=re.DOTALL)
        translated, flags = translate_pattern(spelt, re.ASCII)
    except (QueryError, ValueError) as error:
        raise invalid(str(error), node) from None
    return call("matches", text, constant(translated), option=flags)


def _at_end(found: re.Match[str]) -> str:
    return found[1] or r"\Z"


def collection_of(binder: Binder, expression: s.Expression, operator: str) -> Node:
    node = binder.bind(expression)
    if node.type is ANY:
        raise unsupported(f"{operator} on untyped values", expression)
    if not tree.is_sequence(node):
        raise invalid(f"{operator} needs a collection, not {binder.describe(node)}.", expression)
    return node


def _has_subset(binder: Binder, node: s.Call) -> Node:
    """Each item of the second is in the first at least as often."""
    resolved = [binder.resolve(each) for each in node.arguments]
    stored = [
        None if isinstance(each, s.Array) else collection_of(place, each, "hassubset")
        for place, each in resolved
    ]
    like = next((build.item_type(each) for each in stored if each), None)
    whole, part = (
        sequence or [place.bind(item, like) for item in each.items]  # type: ignore[union-attr]
        for sequence, (place, each) in zip(stored, resolved, strict=True)
    )

    def occurrences(items: Node | list[Node], value: Node) -> Node:
        def same(item: Node) -> Node:
            return binder.call("eq", "hassubset", node, item, value)

        if not isinstance(items, list):
            return build.aggregate("count", build.where(items, same))
        if isinstance(value, Constant) and all(isinstance(item, Constant) for item in items):
            return constant(sum(getattr(item, "value", None) == value.value for item in items))
        total: Node = constant(0)
        for item in items:
            total = call("add", total, call("if", same(item), constant(1), constant(0)))
        return total

    def is_covered(value: Node) -> Node:
        binder.budget.spend(20, node)
        return call("ge", occurrences(whole, value), occurrences(part, value))

    if isinstance(part, list):
        return call("and", TRUE, *map(is_covered, part))
    return build.all_of(part, is_covered)

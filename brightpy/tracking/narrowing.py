"""Uses sorted indexes to tell a query which entities are worth looking at.

The query itself is not changed, only its source: it still filters, sorts and slices. For a page,
the candidates are a prefix of the set in the page's order. If they fill the page, no later entity
could have been in it; if not, the query is tried again with more.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

from brightpy.model.markers import Indexed
from brightpy.model.schema import EntityType, Property, Role
from brightpy.query import build, tree
from brightpy.query.tree import Call, Constant, Node
from brightpy.rdf.datatypes import BOOL, DECIMAL, FLOAT, INT, STR, Datatype
from brightpy.rdf.terms import Term
from brightpy.storage.sorted_index import LAST, MISSING, SORTABLE, Entry, SortedIndex, value_key
from brightpy.storage.store import Engine

_GROWTH = 4
_WORTHWHILE = 3
"""Candidates are worth naming while they are at most one in this many of the set."""
_STEPS_PER_CANDIDATE = 200
"""About how many index entries Python passes over while the engine judges one candidate."""

_EVERYTHING: tuple[Entry, Entry] = ((), (LAST,))
_FLIPPED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq"}


class Candidates(NamedTuple):
    nodes: list[Term]
    complete: bool
    """No other entity can be in the result, whether or not these fill it."""


@dataclass(slots=True)
class Outline:
    """A query that filters and sorts one set, and then at most slices, selects or aggregates."""

    steps: list[Any]
    """From the outermost operator to the Source."""
    kind: EntityType
    order: tree.OrderBy | None = None
    skip: int = 0
    take: int | None = None
    ranges: dict[Property, tuple[Entry, Entry]] = field(default_factory=dict)
    looks_up: bool = False
    """It has an equality that the engine can start from, and that no index of ours knows."""

    def among(self, nodes: list[Term]) -> Node:
        node = build.source(self.kind, nodes)
        for step in reversed(self.steps[:-1]):
            node = replace(step, source=node)
        return node

    def any_matches(self, count: int) -> Node:
        """Up to `count` of the entities that pass its filters, whichever are found first."""
        node: Node = self.steps[-1]
        for step in reversed(self.steps):
            if type(step) is tree.Where:
                node = step if step.source is node else replace(step, source=node)
        return tree.Slice(node, None, Constant(count, INT), self.steps[-1].type, in_order=False)


def outline_of(node: Any) -> Outline | None:
    steps: list[Any] = []
    sliced: Any = None
    while type(node) in (tree.Aggregate, tree.Select) or (type(node) is tree.Slice and not sliced):
        sliced = node if type(node) is tree.Slice else sliced
        steps.append(node)
        node = node.source
    filters: list[tree.Where] = []
    order: Any = None
    while type(node) is tree.Where or (type(node) is tree.OrderBy and not order):
        if type(node) is tree.Where:
            filters.append(node)
        else:
            order = node
        steps.append(node)
        node = node.source
    if type(node) is not tree.Source or node.among is not None:
        return None
    kind = node.type.item
    assert isinstance(kind, EntityType)
    outline = Outline([*steps, node], kind, order)
    # Only the page's own rows show whether it is full.
    if sliced and sliced.take and type(steps[0]) is not tree.Aggregate:
        outline.skip, outline.take = sliced.skip.value if sliced.skip else 0, sliced.take.value
    if not (outline.take or kind.marked(Indexed)):
        return None
    for each in filters:
        test = each.condition
        for part in test.arguments if type(test) is Call and test.function == "and" else (test,):
            _note_test(outline, each.variable, part)
    return outline


def _indexed(kind: EntityType, variable: Node, node: Node) -> Property | None:
    if type(node) is not tree.Member or node.target is not variable:
        return None
    prop = node.property
    sortable = isinstance(prop.type, Datatype) and (prop.type.base or prop.type) in SORTABLE
    return prop if sortable and prop in kind.marked(Indexed) else None


def _note_test(outline: Outline, variable: Node, test: Node) -> None:
    if type(test) is not Call or test.function not in (*_FLIPPED, "in"):
        return
    function, (left, right) = test.function, test.arguments
    if type(left) is Constant and function != "in":
        function, left, right = _FLIPPED[function], right, left
    if type(right) is not Constant or right.value is None:
        return
    prop = None if function == "in" else _indexed(outline.kind, variable, left)
    key = None if prop is None else _key_of(prop, right)
    if prop is None or key is None:
        outline.looks_up |= function in ("eq", "in")
        return
    low, high = outline.ranges.get(prop, ((True,), (LAST,)))
    if function in ("gt", "ge", "eq"):
        low = max(low, (*key, LAST) if function == "gt" else key)
    if function in ("lt", "le", "eq"):
        high = min(high, key if function == "lt" else (*key, LAST))
    outline.ranges[prop] = low, high


def _key_of(prop: Property, constant: Constant) -> Entry | None:
    """None where Python and the engine might compare the constant differently."""
    kind, value = prop.type, constant.value
    assert isinstance(kind, Datatype)
    if constant.type is not kind:
        small = constant.type is INT and abs(value) < 2**53
        return (True, value) if small and kind in (DECIMAL, FLOAT) else None
    key = value_key(kind.base or kind, value.value if kind.base else value)
    return None if key is MISSING else key


def candidates(engine: Engine, outline: Outline, after: tuple[Term, ...]) -> Iterator[Candidates]:
    """Ever longer lists, while they are worth trying. `after` is a page's cursor, or empty."""
    kind = outline.kind
    indexes = ((engine.sorted_index(kind, prop), span) for prop, span in outline.ranges.items())
    ranges = [(index, *span) for index, span in indexes if index is not None]
    narrowest = min(ranges, key=lambda r: r[0].count(r[1], r[2]), default=None)
    size = total = math.inf
    if narrowest is not None:
        size, total = narrowest[0].count(narrowest[1], narrowest[2]), len(narrowest[0].entries)
    wanted = outline.skip + (outline.take or 0)
    if wanted and (
        narrowest is None or size > max(wanted, (wanted * total / _STEPS_PER_CANDIDATE) ** 0.5)
    ):
        yield from _prefixes(engine, outline, ranges, after, wanted)
    if narrowest is not None and size * _WORTHWHILE <= total and not outline.looks_up:
        index, low, high = narrowest
        yield Candidates([entry[-1] for entry in index.walk(low, high, False, 0)], True)


def _prefixes(
    engine: Engine,
    outline: Outline,
    ranges: list[tuple[SortedIndex, Entry, Entry]],
    after: tuple[Term, ...],
    wanted: int,
) -> Iterator[Candidates]:
    order, kind = outline.order, outline.kind
    prop = _indexed(kind, order.variable, order.keys[0]) if order else None
    if order and not prop and not _is_identity(kind, order.variable, order.keys[0]):
        return
    index = engine.sorted_index(kind, prop)
    if index is None:
        return
    descending = bool(order and order.descending[0])
    # Further sort keys may order the entities that tie on the first in any way.
    whole_ties = bool(prop and order and len(order.keys) > 1)
    ties = len(MISSING) if prop else len(MISSING) + kind.identity.integers + 1
    low, high = outline.ranges.get(prop, _EVERYTHING) if prop else _EVERYTHING
    try:
        spans = _spans_after(index, after, descending, whole_ties) if after else [_EVERYTHING]
    except (IndexError, ValueError):
        return
    entries: Iterator[Entry] = chain.from_iterable(
        index.walk(max(low, start), min(high, stop), descending, ties) for start, stop in spans
    )
    for other, start, stop in ranges:
        if other is not index:
            entries = _within(entries, other.by_node, start, stop)
    taken: list[Entry] = []
    while wanted * _WORTHWHILE <= len(index.entries):
        taken += islice(entries, max(wanted - len(taken), 0))
        complete = len(taken) < wanted
        if whole_ties and not complete:
            for entry in entries:
                if entry[:2] != taken[-1][:2]:
                    entries = chain([entry], entries)
                    break
                taken.append(entry)
        yield Candidates([entry[-1] for entry in taken], complete)
        wanted = len(taken) * _GROWTH


def _within(
    entries: Iterator[Entry], by_node: dict[Term, Entry], low: Entry, high: Entry
) -> Iterator[Entry]:
    return (entry for entry in entries if low <= by_node[entry[-1]] < high)


def _is_identity(kind: EntityType, variable: Node, key: Node) -> bool:
    """Whether sorting by the key is sorting by identity."""
    if type(key) is tree.Member and key.target is variable:
        return key.property.role is Role.IDENTITY and key.type is INT and not kind.identity.key
    return key is variable


def _spans_after(
    index: SortedIndex, cursor: tuple[Term, ...], descending: bool, whole_ties: bool
) -> list[tuple[Entry, Entry]]:
    """What is left of the index after a page's last row, in the order to walk it."""
    key = MISSING
    if index.prop is not None and cursor[0]:
        stored_as = INT if index.datatype is BOOL else index.datatype
        key = value_key(index.datatype, stored_as.decode(cursor[0]))
    nodes = (f"<{STR.decode(term)}>" for term in reversed(cursor) if term[:1] == term[-1:] == '"')
    last = (*key, *index.identity_key(next(nodes, "")))
    if index.prop is None:
        return [((), last) if descending else ((*last, LAST), (LAST,))]
    rest_of_tie = key if whole_ties else (*last, LAST), (*key, LAST)
    return [rest_of_tie, ((), key) if descending else ((*key, LAST), (LAST,))]

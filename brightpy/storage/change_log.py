"""A bounded log of saves, from which the store's recent states can be read again.

A save's entry holds the triples that its subjects had before it, and is written in the save's own
transaction. So a subject's state at a position is its first image after that position, or else what
it has now. Entries hold only literals under subjects of their own, which no entity query can reach.
"""

from __future__ import annotations

import base64
import secrets
import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, TypeAlias

import msgspec

from brightpy.rdf.terms import Term, Triple
from brightpy.storage.changes import SYSTEM, ChangeSet, Graph, Pattern
from brightpy.storage.store import Engine

LOG = f"{SYSTEM}changes>"
MAX_ENTRIES = 10_000
MAX_SIZE = 32 << 20

_ENTRY, _STAMP, _BEFORE = f"{SYSTEM}change:", f"{SYSTEM}stamp>", f"{SYSTEM}before>"
_ENTRIES = f"SELECT ?e ?s (STRLEN(?b) AS ?n) WHERE {{ ?e {_STAMP} ?s ; {_BEFORE} ?b }}"

Images: TypeAlias = dict[Term, list[tuple[Graph, Term, Term]]]
"""For each subject, the graph, predicate and object of all its triples."""


class Entry(NamedTuple):
    stamp: str
    """Random, so that it tells this history from any other that has the same position."""
    size: int


class ChangeLog:
    """Use it under the engine's lock. `entries` are by position, oldest first, with no gaps."""

    def __init__(self, engine: Engine, entries: dict[int, Entry]) -> None:
        self.engine, self.entries = engine, entries
        self._size = sum(entry.size for entry in entries.values())

    @classmethod
    def stored_in(cls, engine: Engine) -> ChangeLog:
        rows = engine.survey(_ENTRIES, (LOG,))
        found = {int(e[len(_ENTRY) : -1]): Entry(s[1:-1], int(n)) for e, s, n in rows}
        return cls(engine, dict(sorted(found.items())))

    @property
    def position(self) -> int:
        return next(reversed(self.entries), -1)

    def extended(self, changes: ChangeSet) -> ChangeSet:
        """The save with its entry, less the entries that no longer fit. The log counts on its
        being written: after a failure, read the log from the store again."""
        placed = chain(changes.removals.items(), changes.additions.items())
        subjects = {t[0] for g, ts in placed if not (g or "").startswith(SYSTEM) for t in ts}
        if self.entries and not subjects:
            return changes
        packed = zlib.compress(msgspec.json.encode(images_now(self.engine, subjects)), 1)
        text = base64.b64encode(packed).decode()
        # With no earlier position left, nothing will ask for the image of too large a save.
        too_large = len(text) > MAX_SIZE // 4
        entry = Entry(secrets.token_hex(16), 0 if too_large else len(text))
        position, dropped = self.position + 1, []
        while self.entries and (
            too_large or len(self.entries) > MAX_ENTRIES or self._size + entry.size > MAX_SIZE
        ):
            dropped.append(oldest := next(iter(self.entries)))
            self._size -= self.entries.pop(oldest).size
        self.entries[position] = entry
        self._size += entry.size
        node = f"{_ENTRY}{position}>"
        added = [(node, _STAMP, f'"{entry.stamp}"'), (node, _BEFORE, f'"{text[: entry.size]}"')]
        removals = changes.removals | ({LOG: self._triples(dropped)} if dropped else {})
        return replace(changes, removals=removals, additions=changes.additions | {LOG: added})

    def _triples(self, positions: Iterable[int]) -> list[Triple]:
        nodes = tuple(f"{_ENTRY}{position}>" for position in positions)
        return [(s, p, o) for s, p, o in self.engine.match(Pattern(nodes, None, (LOG,)))]

    def after(self, position: int) -> dict[int, Images]:
        """The images of each later save, oldest first."""
        triples = self._triples(range(position + 1, self.position + 1))
        texts = {int(s[len(_ENTRY) : -1]): o[1:-1] for s, p, o in triples if p == _BEFORE}
        return {
            number: msgspec.json.decode(zlib.decompress(base64.b64decode(text)), type=Images)
            for number, text in sorted(texts.items())
        }


def images_now(engine: Engine, subjects: Collection[Term]) -> Images:
    nodes = tuple(subjects)
    images: Images = {node: [] for node in nodes}
    for graph in engine.graphs_holding(nodes, None) if nodes else ():
        for s, p, o in engine.match(Pattern(nodes, None, (graph,))):
            images.setdefault(s, []).append((graph, p, o))
    return images


class Step(NamedTuple):
    """From a subject to its objects or, if `inverse`, the other way."""

    predicate: Term
    inverse: bool = False


class State:
    """The store as it was at a position. `saves` is what `ChangeLog.after` gave, up to now."""

    def __init__(self, engine: Engine, saves: dict[int, Images], position: int) -> None:
        self._engine = engine
        self._past: Images = {}
        for number in reversed(saves):
            if number > position:
                self._past.update(saves[number])

    def images(self, nodes: Collection[Term]) -> Images:
        past = {node: self._past[node] for node in nodes if node in self._past}
        return images_now(self._engine, [node for node in nodes if node not in past]) | past

    def reach(self, nodes: Iterable[Term], steps: Collection[Step]) -> set[Term]:
        """The nodes, and all that any number of the steps lead to."""
        found = fresh = set(nodes)
        while fresh:
            fresh = {n for n in self._next(fresh, steps) if n[0] in "<_" and n[:2] != "<<"} - found
            found = found | fresh
        return found

    def _next(self, nodes: set[Term], steps: Collection[Step]) -> Iterator[Term]:
        for inverse in (False, True):
            predicates = frozenset(step.predicate for step in steps if step.inverse == inverse)
            if not predicates:
                continue
            rows = self._engine.match(Pattern(tuple(nodes), predicates, None, inverse))
            yield from (s if inverse else o for s, _, o in rows if s not in self._past)
            for s in self._past if inverse else nodes & self._past.keys():
                for _, p, o in self._past[s]:
                    if p in predicates and (not inverse or o in nodes):
                        yield s if inverse else o

    def excerpt(self, nodes: Iterable[Term], steps: Collection[Step]) -> ChangeSet:
        """Adds to an empty store all that a query from these nodes, along these steps, can read."""
        changes = ChangeSet()
        for s, triples in self.images(self.reach(nodes, steps)).items():
            for graph, p, o in triples:
                changes.additions.setdefault(graph, []).append((s, p, o))
        return changes

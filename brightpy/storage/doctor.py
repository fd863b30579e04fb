"""Finds out by experiment what a store guarantees, in a scratch graph.

Each racer has an engine of its own, as separate processes would, since a shared engine's lock
would hide the fault. A race that is lost proves a fault; one that is won is only evidence.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple, TypeVar
from uuid import uuid4

from brightpy.errors import BrightpyError, QueryError, StoreError
from brightpy.rdf.datatypes import BOOL, DATETIME, DECIMAL, FLOAT, INT, STR
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import probes
from brightpy.storage.changes import RECEIPTS, ChangeSet, Guard, Pattern
from brightpy.storage.remote import RemoteEngine
from brightpy.storage.store import Engine, UnsettledError

T = TypeVar("T")
R = TypeVar("R")

_RACERS = 6
_FEWEST_ROUNDS = 5
_SPREAD = 30
_SIDE = 110
"""Its square is past 10,000, where many engines stop."""

_VALUE = "<urn:brightpy-doctor:value>"
_SAMPLES = (
    (FLOAT, 0.1 + 0.2),
    (FLOAT, 1.2345678901234567e-200),
    (INT, 2**63 - 1),
    (DECIMAL, Decimal("1234567890.123456789012345")),
    (BOOL, True),
    (DATETIME, datetime(2001, 2, 3, 4, 5, 6, 789012, UTC)),
    (STR, ' "é\\u0041\t𝄞\n'),
)

_SINGLE_WRITER = (
    "Run `brightpy serve --store CONNECTION` in front of it as its only writer, and have every "
    "application connect to that with type=rest."
)

_Outcome = tuple[bool | None, str]


class Finding(NamedTuple):
    guarantee: str
    held: bool | None
    """None if the experiment could not tell."""
    evidence: str
    remedy: str


class Examination:
    """A context manager. Leaving it removes the scratch graph and the receipts of its saves."""

    def __init__(self, engine: Engine, seconds: float) -> None:
        self.graph = f"<urn:brightpy-doctor:{uuid4()}>"  # A server lets no client write to ours.
        self._seconds = seconds
        self._receipts: set[Term] = set()
        self._shared = engine
        self._engine, *self._racers = (self._separate(engine) for _ in range(1 + _RACERS))
        self._threads = ThreadPoolExecutor(_RACERS)
        self._has_written = False

    def _separate(self, engine: Engine) -> Engine:
        """A store in this process has no other writers: its lock is what is being examined."""
        if not isinstance(engine, RemoteEngine):
            return engine
        twin = copy(engine)
        RemoteEngine.__init__(twin)
        twin._spent = []  # Other writers' old receipts are not ours to tidy.
        send = twin._send

        def noting_receipts(changes: ChangeSet) -> bool | None:
            self._receipts.update([s for s, _, _ in changes.additions.get(RECEIPTS, ())])
            return send(changes)

        twin._send = noting_receipts  # type: ignore[method-assign]
        return twin

    def findings(self) -> Iterator[Finding]:
        """Ends early if the store can't be reached or written."""
        access = "Check the connection string, and that its user may write to any named graph."
        experiments: list[tuple[str, Callable[[], _Outcome], str]] = [
            ("Reachable", self._reach, access),
            ("Writable", self._write, access),
            (
                "A failed raw update changes nothing",
                self._fail_halfway,
                "Send raw SPARQL updates one operation at a time.",
            ),
            ("A guarded save is compare-and-swap", self._race_writers, _SINGLE_WRITER),
            ("Readers see no half save", self._race_readers, _SINGLE_WRITER),
            (
                "Values come back exactly",
                self._round_trip,
                "Keep such values as text, or use another engine.",
            ),
            (
                "No result is silently cut short",
                self._read_many,
                "Raise the engine's limit on the rows of a result.",
            ),
        ]
        for guarantee, experiment, remedy in experiments:
            try:
                held, evidence = experiment()
            except BrightpyError as error:
                held, evidence = False if remedy is access else None, str(error)
            yield Finding(guarantee, held, evidence, remedy if held is False else "")
            if remedy is access and not held:
                return

    def __enter__(self) -> Examination:
        return self

    def __exit__(self, *exception: object) -> None:
        self._threads.shutdown()  # A save still on its way would land after the tidying.
        if not self._has_written:
            return
        try:
            self._remove_graph()
            if isinstance(self._shared, RemoteEngine):
                receipts = sorted(self._receipts)
                for start in range(0, len(receipts), 100):
                    some = Pattern(tuple(receipts[start : start + 100]), None, (RECEIPTS,))
                    if left := [(s, p, o) for s, p, o in self._shared.match(some)]:
                        # Not through `apply`, which would leave a receipt of its own.
                        self._shared._send(ChangeSet(removals={RECEIPTS: left}))
        except BrightpyError as error:
            raise StoreError(
                f"The scratch graph may be left behind. {error} To remove it, send the engine "
                f"`{probes.drop(self.graph)}`."
            ) from None

    def _remove_graph(self) -> None:
        try:
            self._raw_update(probes.drop(self.graph))
        except QueryError:  # A server in front of some engines takes saves, and no raw updates.
            left = [(s, p, o) for s, p, o in self._engine.select(probes.TRIPLES, (self.graph,))]
            self._engine.apply(ChangeSet(removals={self.graph: left}))
            if self._engine.select(probes.TRIPLES, (self.graph,)):
                raise

    def _raw_update(self, sparql: str) -> None:
        with self._engine.writing():
            self._engine._update(sparql)

    def _seen_through(self, write: Callable[[T], R], what: T) -> R:
        """In another thread, where Ctrl+C can't abandon a write that would then land late."""
        return self._threads.submit(write, what).result()

    def _node(self, name: object) -> Term:
        return f"{self.graph[:-1]}:{name}>"

    def _pattern(self, *nodes: Term) -> Pattern:
        return Pattern(nodes, frozenset([_VALUE]), (self.graph,))

    def _read(self, *nodes: Term, engine: Engine | None = None) -> list[Triple]:
        return [(s, p, o) for s, p, o in (engine or self._engine).match(self._pattern(*nodes))]

    def _add(self, triples: list[Triple]) -> None:
        if not self._seen_through(self._engine.apply, ChangeSet(additions={self.graph: triples})):
            raise StoreError("The engine accepted an update, and did not apply it.")

    def _rounds(self) -> Iterator[int]:
        number, end = 0, time.monotonic() + self._seconds
        while number < _FEWEST_ROUNDS or time.monotonic() < end:
            number += 1
            yield number

    def _reach(self) -> _Outcome:
        self._read(self._node("first"))
        return True, "It answered a query."

    def _write(self) -> _Outcome:
        node, self._has_written = self._node("first"), True
        try:
            self._add([(node, _VALUE, "1")])
        except UnsettledError:
            raise
        except BrightpyError:
            self._has_written = bool(self._read(node))
            raise
        if not self._read(node):
            return False, "A save was acknowledged, and could not be read back."
        return True, "A save was read back."

    def _fail_halfway(self) -> _Outcome:
        control, node = self._node("control"), self._node("half")
        harmless = probes.insert_then_fail(self.graph, (control, _VALUE, "1"), silent=True)
        failing = probes.insert_then_fail(self.graph, (node, _VALUE, "1"), silent=False)
        try:
            self._seen_through(self._raw_update, harmless)
        except QueryError as error:
            return not self._read(control), f"Even a harmless one is refused: {error}"
        try:
            self._seen_through(self._raw_update, failing)
        except BrightpyError:
            if self._read(node):
                return False, "An update failed at its second operation, and its first one stayed."
            return True, "An update failed at its second operation, and its first one was undone."
        return None, "The engine accepted an update that was meant to fail."

    def _race_writers(self) -> _Outcome:
        """In each round, all try at once to replace the same value with one of their own."""
        node, decided = self._node("raced"), 0
        self._add([(node, _VALUE, "0")])

        def attempt(engine: Engine, changes: ChangeSet, start: threading.Event) -> bool:
            start.wait(1)
            try:
                return engine.apply(changes)
            except UnsettledError as error:
                return engine.settle(error.receipt)
            except StoreError:  # An engine may turn a loser away with an error.
                return False

        for number in self._rounds():
            before, start = self._read(node), threading.Event()
            guard, attempts = Guard(self._pattern(node), frozenset(before)), {}
            for index, engine in enumerate(self._racers):
                mine = (node, _VALUE, str(number * _RACERS + index))
                changes = ChangeSet([guard], {self.graph: before}, {self.graph: [mine]})
                attempts[mine] = self._threads.submit(attempt, engine, changes, start)
            start.set()
            won = [mine for mine, outcome in attempts.items() if outcome.result()]
            if len(won) > 1:
                return False, (
                    f"In round {number}, {len(won)} of {_RACERS} writers were each told that they "
                    "had replaced the same value. Updates can be lost."
                )
            if self._read(node) != (won or before):
                return False, f"In round {number}, what was stored is not what was acknowledged."
            decided += len(won)
        if not decided:
            return None, "No writer ever won."
        return True, f"{_RACERS} writers raced {number} times, and never did two win."

    def _race_readers(self) -> _Outcome:
        nodes, stop = [self._node(f"spread{n}") for n in range(_SPREAD)], threading.Event()

        def state(number: int) -> list[Triple]:
            return [(node, _VALUE, str(number)) for node in nodes]

        def watch(engine: Engine) -> list[bool]:
            whole: list[bool] = []
            while not whole or not stop.wait(0.001):
                seen = self._read(*nodes, engine=engine)
                whole.append(len(seen) == _SPREAD and len({o for _, _, o in seen}) == 1)
                if not whole[-1]:
                    stop.set()
            return whole

        self._add(state(0))
        try:
            readers = [self._threads.submit(watch, engine) for engine in self._racers[:3]]
            for number in self._rounds():
                move = ChangeSet([], {self.graph: state(number - 1)}, {self.graph: state(number)})
                if not self._seen_through(self._engine.apply, move):
                    return None, "The engine did not apply a save that had no guard."
                if stop.is_set():
                    break
        finally:
            stop.set()
        reads = [whole for reader in readers for whole in reader.result()]
        if not all(reads):
            return False, f"A query saw part of a save, within {number} saves."
        return True, f"{len(reads)} reads during {number} saves each saw one whole state."

    def _round_trip(self) -> _Outcome:
        changed = []
        for index, (datatype, value) in enumerate(_SAMPLES):
            node = self._node(f"sample{index}")
            self._add([(node, _VALUE, datatype.encode(value))])
            found = [term for _, _, term in self._read(node)]
            try:
                is_exact = list(map(datatype.decode, found)) == [value]
            except ValueError:
                is_exact = False
            if not is_exact:
                changed.append(f"{value!r} came back as {' '.join(found)[:100]!r}.")
        return not changed, " ".join(changed) or "Numbers, a time and text were unchanged."

    def _read_many(self) -> _Outcome:
        node, wanted = self._node("many"), _SIDE**2
        self._add([(node, _VALUE, str(number)) for number in range(_SIDE)])
        rows = self._engine.select(probes.pairs(node, _VALUE), (self.graph,))
        if (found := len(set(map(tuple, rows)))) != wanted:
            return False, f"{found:,} of {wanted:,} rows came, with no sign of the rest."
        return True, f"All {wanted:,} rows of a long result came."

"""Times the entity jobs on several contenders in turn, and checks each answer.

The right answers are worked out from the rows in plain Python. Contenders take turns, so that a
slow spell of the machine falls on all of them.
"""

from __future__ import annotations

import gc
import tempfile
import time
from bisect import bisect_left
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import islice, zip_longest
from operator import itemgetter
from pathlib import Path
from random import Random
from statistics import median
from typing import Any, TypeAlias, TypeVar

from benchmarks.contenders import PAGE, Contender, Opener
from benchmarks.people import AGE, CITY, EMAIL, ID, SCORE, TOP_SCORE, Row, people

T = TypeVar("T")

JOBS = {
    "get": "Get by id",
    "equality": "Equality query",
    "edit": "Get, edit and save one",
    "range": "Range, sort, first 20",
    "insert": "Insert all in one save",
    "load": "Load all and read",
}

Times: TypeAlias = dict[str, float]
"""Seconds, by contender."""
Case: TypeAlias = tuple[tuple[Any, ...], list[Row]]
"""An operation's arguments, and the right answer."""

_CASES, _TURNS = 500, 5
_SECONDS_A_TURN = 0.1
_SMALL_SET = 20_000


class WrongAnswerError(Exception):
    pass


def check(who: str, job: str, found: Sequence[object], right: Sequence[object]) -> None:
    for ours, theirs in zip_longest(found, right, fillvalue="nothing"):
        if ours != theirs:
            raise WrongAnswerError(f"{who}, in the job {job!r}, gave {ours} in place of {theirs}.")


def timed(work: Callable[..., T], *arguments: object) -> tuple[float, T]:
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def settle() -> None:
    """Collects garbage and lets stores end their background work, so the next job doesn't pay."""
    gc.collect()
    for _ in range(1000):
        before = time.process_time()
        time.sleep(0.01)
        if time.process_time() - before < 0.001:
            return


def compare(openers: Mapping[str, Opener], size: int, jobs: Collection[str]) -> dict[str, Times]:
    """The times of each job. Raises WrongAnswerError if any contender gives one."""
    rows = list(people(size))
    repeats = 2 if size <= _SMALL_SET else 1
    times: dict[str, Times] = {}
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stores: dict[str, Contender] = {}
        inserts: dict[str, list[float]] = {name: [] for name in openers}
        for left in reversed(range(repeats if "insert" in jobs else 1)):
            for name, opener in openers.items():
                with ExitStack() as own:
                    store = own.enter_context(closing(opener(Path(tempfile.mkdtemp(dir=folder)))))
                    settle()
                    inserts[name].append(timed(store.insert, rows)[0])
                    store.forget()
                    if not left:
                        stores[name] = store
                        stack.push(own.pop_all())
        if "insert" in jobs:
            times["insert"] = {name: min(each) for name, each in inserts.items()}
        if "insert" in jobs or "load" in jobs:  # Loading is what shows that the insert was right.
            loads = _load(stores, rows, repeats if "load" in jobs else 1)
            times |= {"load": loads} if "load" in jobs else {}
        # The edits come last, since the others expect the rows as they were inserted.
        for job in ("get", "equality", "range", "edit"):
            if job in jobs:
                times[job] = _small_job(stores, job, _cases(job, rows))
    return times


def _load(stores: Mapping[str, Contender], rows: list[Row], repeats: int) -> Times:
    best: Times = {}
    for _ in range(repeats):
        for name, store in stores.items():
            for way in store.ways_to_load():
                settle()
                seconds, found = timed(way)
                check(name, "load", sorted(found), rows)
                best[name] = min(seconds, best.get(name, seconds))
                del found
                store.forget()
    return best


def _cases(job: str, rows: list[Row]) -> list[Case]:
    """No two are alike, so nothing is gained by remembering an answer."""
    random = Random(job)
    chosen = random.sample(rows, min(_CASES, len(rows)))
    if job == "get":
        return [((row[ID],), [row]) for row in chosen]
    if job == "equality":
        return [((row[EMAIL],), [row]) for row in chosen]
    if job == "edit":
        moved: list[Any] = [(*r[:CITY], f"Town {r[ID]}", *r[CITY + 1 :]) for r in chosen]
        return [((row[ID], row[CITY]), [row]) for row in moved]
    by_score = sorted(rows, key=itemgetter(SCORE))
    cases: list[Case] = []
    for _ in chosen:
        age, score = random.randrange(30, 50), random.uniform(0.4, 0.6) * TOP_SCORE
        rest = map(
            by_score.__getitem__,
            range(bisect_left(by_score, score, key=itemgetter(SCORE)), len(rows)),
        )
        cases.append(((age, score), list(islice((r for r in rest if r[AGE] >= age), PAGE))))
    return cases


def _perform(store: Contender, job: str, arguments: tuple[Any, ...]) -> tuple[float, list[Row]]:
    if job == "get":
        seconds, row = timed(store.get, *arguments)
        return seconds, [row]
    if job == "edit":
        return timed(store.move, *arguments)[0], []
    return timed(store.with_email if job == "equality" else store.first_from, *arguments)


def _small_job(stores: Mapping[str, Contender], job: str, cases: list[Case]) -> Times:
    """The median time. A slow contender gets through fewer cases in its turn."""
    done: dict[str, list[tuple[float, list[Row]]]] = {name: [] for name in stores}
    settle()
    for _ in range(_TURNS):
        for name, store in stores.items():
            start, stop = len(done[name]), time.perf_counter() + _SECONDS_A_TURN
            for arguments, _right in cases[start : start + _CASES // _TURNS]:
                done[name].append(_perform(store, job, arguments))
                if time.perf_counter() > stop:
                    break
    for name, store in stores.items():
        store.forget()
        for (_, found), (arguments, right) in zip(done[name], cases, strict=False):
            check(name, job, [store.get(arguments[0])] if job == "edit" else found, right)
    return {name: median(seconds for seconds, _ in each) for name, each in done.items()}

"""Runs a read of several queries so that it sees one state of the store.

An embedded store holds writers off. A remote one can only say afterwards that the read went stale,
and then what it loaded is forgotten, and it is run again.
"""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from brightpy.storage.store import StaleReadError
from brightpy.tracking.resource import Referrers, Resource
from brightpy.tracking.session import Session

T = TypeVar("T")

_ATTEMPTS = 100


def attempts() -> Iterator[bool]:
    """For work that other writers can spoil. Waits between turns, and says which is the last."""
    for attempt in range(1, _ATTEMPTS + 1):
        yield attempt == _ATTEMPTS
        time.sleep(random.uniform(0, min(0.001 * 2**attempt, 0.1)))


def consistently(session: Session, read: Callable[[], T]) -> T:
    engine = session.engine
    if not engine.may_go_stale:
        with engine.reading():
            return read()
    for is_last in attempts():
        loads: list[Callable[[], None]] = []
        session.loads = loads
        try:
            with engine.reading():
                return read()
        except BaseException as error:
            for forget in reversed(loads):
                forget()
            if is_last or not isinstance(error, StaleReadError):
                raise
        finally:
            session.loads = None
    raise AssertionError


def note_loading(session: Session, resources: Iterable[Resource]) -> None:
    """Call it before what was read of the resources changes."""
    if session.loads is not None:
        before = [(r, r.stored, r.loaded, r.parts and dict(r.parts), r.views) for r in resources]

        def forget() -> None:
            for resource, *state in before:
                resource.stored, resource.loaded, resource.parts, resource.views = state  # type: ignore[assignment]
                resource.cache = None

        session.loads.append(forget)


def note_listing(session: Session, lists: Iterable[Referrers]) -> None:
    """Call it before the store's referrers are added to the lists."""
    if session.loads is not None:
        before = [(each, dict(each.members)) for each in lists]

        def forget() -> None:
            for referrers, members in before:
                referrers.members, referrers.complete = members, False

        session.loads.append(forget)

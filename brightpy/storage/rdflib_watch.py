"""What the engines on one rdflib store share: a lock, and a count of the store's additions.

rdflib's `Memory` announces every addition and no removal. But while nothing is added, a graph that
has kept its size has lost nothing, so the count and the sizes together show any change.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from rdflib import store as rdflib_store
from rdflib.plugins.stores.memory import Memory

from brightpy.storage.locks import ReadWriteLock

# Once it has one subscriber, a dispatcher raises on any event that has none.
_EVENTS = (
    rdflib_store.TripleAddedEvent,
    rdflib_store.TripleRemovedEvent,
    rdflib_store.StoreCreatedEvent,
)

_watches: WeakValueDictionary[int, Watch] = WeakValueDictionary()


class Watch:
    """The store's dispatcher holds it, so that it and its engines live as long as the store."""

    def __init__(self, store: rdflib_store.Store) -> None:
        self.lock = ReadWriteLock()
        self.engines: dict[object, Any] = {}
        self._store = store
        self._count = 0
        self._announces = all(
            getattr(type(store), name) is getattr(Memory, name)
            for name in ("add", "addN", "triples", "contexts", "__len__")
        )
        for event in _EVENTS if hasattr(store, "dispatcher") else ():
            store.dispatcher.subscribe(event, self)  # type: ignore[no-untyped-call]

    @staticmethod
    def of(store: rdflib_store.Store) -> Watch:
        """Not thread-safe."""
        return _watches.get(id(store)) or _watches.setdefault(id(store), Watch(store))

    @property
    def additions(self) -> int | None:
        """None for a store that can change without saying so."""
        if not self._announces:
            return None
        handlers = self._store.dispatcher.get_map() or {}  # type: ignore[no-untyped-call]
        return self._count if self in handlers.get(_EVENTS[0], ()) else None

    def __call__(self, event: object) -> None:
        self._count += isinstance(event, _EVENTS[0])

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled or copied graph gets a handler that does nothing."""
        return partial, (id,)


class CatchingUp:
    """One side of a lock. A thread that takes it, holding neither side, first runs `catch_up`."""

    def __init__(self, side: Any, held: threading.local, catch_up: Callable[[], None]) -> None:
        self._side, self._held, self._catch_up = side, held, catch_up

    def __enter__(self) -> None:
        self._side.__enter__()
        depth = getattr(self._held, "depth", 0)
        self._held.depth = depth + 1
        try:
            if not depth:
                self._catch_up()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception: object) -> None:
        self._held.depth -= 1
        self._side.__exit__()

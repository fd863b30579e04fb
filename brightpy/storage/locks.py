"""A lock that many readers or one writer may hold."""

from __future__ import annotations

import threading
from collections.abc import Callable


class ReadWriteLock:
    """Both sides are re-entrant, a writer may read, and waiting writers go before new readers.

    A reader that starts to write gives up its share while it waits, since two that kept theirs
    would wait for each other.
    """

    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self._changed = threading.Condition(self._mutex)
        self._readers: dict[int, int] = {}
        self._writer: int | None = None
        self._depth = 0
        self._waiting = 0
        self.shared = _Side(self._start_reading, self._stop_reading)
        self.exclusive = _Side(self._start_writing, self._stop_writing)

    def _start_reading(self) -> None:
        me = threading.get_ident()
        with self._mutex:
            if me not in self._readers and self._writer != me:
                while self._writer is not None or self._waiting:
                    self._changed.wait()
            self._readers[me] = self._readers.get(me, 0) + 1

    def _stop_reading(self) -> None:
        me = threading.get_ident()
        with self._mutex:
            depth = self._readers.pop(me) - 1
            if depth:
                self._readers[me] = depth
            elif self._waiting and not self._readers:
                self._changed.notify_all()

    def _start_writing(self) -> None:
        me = threading.get_ident()
        with self._mutex:
            if self._writer != me:
                share = self._readers.pop(me, 0)
                self._waiting += 1
                try:
                    if share:
                        self._changed.notify_all()
                    while self._writer is not None or self._readers:
                        self._changed.wait()
                    self._writer = me
                finally:
                    self._waiting -= 1
                    if share:
                        self._readers[me] = share
                    if self._writer != me:  # Interrupted: readers may be waiting behind us.
                        self._changed.notify_all()
            self._depth += 1

    def _stop_writing(self) -> None:
        with self._mutex:
            self._depth -= 1
            if not self._depth:
                self._writer = None
                self._changed.notify_all()


class _Side:
    def __init__(self, acquire: Callable[[], None], release: Callable[[], None]) -> None:
        self._acquire, self._release = acquire, release

    def __enter__(self) -> None:
        self._acquire()

    def __exit__(self, *exception: object) -> None:
        self._release()

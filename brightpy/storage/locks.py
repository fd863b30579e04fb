"""A lock that many readers or one writer may hold."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable


class ReadWriteLock:
    """First come, first served, so that neither a busy writer nor busy readers starve the rest.

    Both sides are re-entrant, and a writer may read. A reader that starts to write gives up its
    share while it waits, since two that kept theirs would wait for each other.
    """

    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self._changed = threading.Condition(self._mutex)
        self._queue: deque[int] = deque()
        self._readers: dict[int, int] = {}
        self._writer: int | None = None
        self._depth = 0
        self.shared = _Side(self._start_reading, self._stop_reading)
        self.exclusive = _Side(self._start_writing, self._stop_writing)

    def _wait_turn(self, me: int, to_write: bool) -> None:
        self._queue.append(me)
        try:
            while self._queue[0] != me or self._writer is not None or (to_write and self._readers):
                self._changed.wait()
        finally:
            self._queue.remove(me)
            self._changed.notify_all()

    def _start_reading(self) -> None:
        me = threading.get_ident()
        with self._mutex:
            depth = self._readers.get(me, 0)
            if not depth and self._writer != me and (self._queue or self._writer is not None):
                self._wait_turn(me, to_write=False)
            self._readers[me] = depth + 1

    def _stop_reading(self) -> None:
        me = threading.get_ident()
        with self._mutex:
            depth = self._readers.pop(me) - 1
            if depth:
                self._readers[me] = depth
            elif self._queue and not self._readers:
                self._changed.notify_all()

    def _start_writing(self) -> None:
        me = threading.get_ident()
        with self._mutex:
            if self._writer != me:
                share = self._readers.pop(me, 0)
                try:
                    if self._queue or self._readers or self._writer is not None:
                        self._changed.notify_all()
                        self._wait_turn(me, to_write=True)
                    self._writer = me
                finally:
                    if share:
                        self._readers[me] = share
            self._depth += 1

    def _stop_writing(self) -> None:
        with self._mutex:
            self._depth -= 1
            if not self._depth:
                self._writer = None
                if self._queue:
                    self._changed.notify_all()


class _Side:
    def __init__(self, acquire: Callable[[], None], release: Callable[[], None]) -> None:
        self._acquire, self._release = acquire, release

    def __enter__(self) -> None:
        self._acquire()

    def __exit__(self, *exception: object) -> None:
        self._release()

"""Runs one context's blocking calls in threads, one at a time, for a coroutine to await.

A call runs whole on one thread, and holds no lock when it ends. A thread can't be stopped, so a
task that is cancelled after its call began waits for the call to end, and is cancelled then.
asyncio is imported on first use, since it is slow to load.
"""

from __future__ import annotations

import contextvars
import functools
import os
import sys
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import nullcontext
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from brightpy.errors import StoreError

if TYPE_CHECKING:
    import asyncio
    from concurrent.futures import Executor

T = TypeVar("T")

_THREADS = 40
_BATCH = 500


class Worker:
    # Defaults on the class keep it cheap for a context that never awaits.
    busy = False
    _thread: int | None = None
    _turns: tuple[asyncio.AbstractEventLoop, asyncio.Lock] | None = None

    def require_idle(self) -> None:
        """Refuses all threads but the one that runs the current call."""
        if self.busy and self._thread != threading.get_ident():
            raise _in_use()

    async def run(self, call: Callable[[], T]) -> T:
        import asyncio

        loop = asyncio.get_running_loop()
        if self._turns is None or self._turns[0] is not loop:
            if self.busy:
                raise _in_use()
            self._turns = loop, asyncio.Lock()
        async with self._turns[1]:
            self.busy = True
            try:
                ended = loop.create_future()
                job = _pool(os.getpid()).submit(contextvars.copy_context().run, self._call, call)
                job.add_done_callback(lambda _: loop.call_soon_threadsafe(ended.set_result, None))
                await _outlast(ended, job.cancel)
                return job.result()
            finally:
                self.busy = False

    async def run_surely(self, call: Callable[[], object]) -> None:
        """For cleaning up: the call is made even if the task is cancelled before its turn."""
        import asyncio

        task = asyncio.ensure_future(self.run(call))
        await _outlast(task, lambda: None)
        task.result()

    async def iterate(self, start: Callable[[], Iterator[T]]) -> AsyncIterator[T]:
        """Other calls can have their turn between batches."""

        def everything() -> Iterator[T]:
            yield from start()

        items = everything()
        while True:
            batch = await self.run(lambda: list(islice(items, _BATCH)))
            for item in batch:
                yield item
            if len(batch) < _BATCH:
                return

    def _call(self, call: Callable[[], T]) -> T:
        self._thread = threading.get_ident()
        try:
            return call()
        finally:
            self._thread = None


async def _outlast(future: asyncio.Future[Any], on_cancel: Callable[[], object]) -> None:
    """Waits for the future, and only then passes a cancellation on."""
    import asyncio

    try:
        await asyncio.wait([future])
    except asyncio.CancelledError:
        on_cancel()
        # anyio, under Starlette, would otherwise cancel again on every turn of the loop.
        anyio = sys.modules.get("anyio")
        with anyio.CancelScope(shield=True) if anyio else nullcontext():
            while not future.done():
                try:
                    await asyncio.wait([future])
                except asyncio.CancelledError:
                    continue
        raise


@functools.cache
def _pool(process: int) -> Executor:
    """Not the loop's own, which is small and also resolves names. A fork needs a new one."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(_THREADS, thread_name_prefix="brightpy")


def _in_use() -> StoreError:
    return StoreError(
        "The context is in use by an operation that is still being awaited. Await that first, "
        "put this call in run_async(), or give each task a context of its own."
    )

"""Runs jobs in forks of the server, since Oxigraph can't be interrupted and a process can.

A fork sees the store as it was when it was made, so it holds no lock while it works, and it is
used again until the store is written. It never writes. An alarm ends it at the time limit, even if
the server is gone; a crash or a lack of memory ends only it.
"""

from __future__ import annotations

import faulthandler
import gc
import os
import signal
import stat
import threading
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar

from brightpy.errors import QueryError
from store_server.limits import Limits, Refusal

S = TypeVar("S")
T = TypeVar("T")

_IDLE_SECONDS = 10.0
"""A fork keeps old pages and files alive, so it doesn't wait long for work."""
_START_SECONDS = 2.0
_ACCEPT_SECONDS = 10.0
_ATTEMPTS = 4

warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning, __name__)


class _Worker(NamedTuple):
    pid: int
    pipe: Connection
    revision: object


class Workers(Generic[S]):
    """`subject` is each job's first argument, and `revision` changes whenever it does.

    Forks are made inside `still`, in which no other thread uses the subject. `probe` is a short use
    of it. That shows up a fork that was made while a thread of RocksDB's own held a lock.
    """

    def __init__(
        self,
        subject: S,
        limits: Limits,
        revision: Callable[[], object] = lambda: None,
        still: Callable[[], AbstractContextManager[Any]] = nullcontext,
        probe: Callable[[], object] = lambda: None,
    ) -> None:
        self._subject, self._limits = subject, limits
        self._revision, self._still, self._probe = revision, still, probe
        self._idle: list[_Worker] = []
        self._mutex = threading.Lock()

    def run(self, job: Callable[..., T], *arguments: object) -> tuple[T, object]:
        """The job's result, and the revision that it saw."""
        if not hasattr(os, "fork"):
            with self._still():
                return job(self._subject, *arguments), self._revision()
        reason: object = "no process could be started for it"
        for attempt in range(_ATTEMPTS):
            worker = (None if attempt else self._reused()) or self._forked()
            if not _accepts(worker, (job, arguments)):
                _retire(worker)
                continue
            try:
                result, error = worker.pipe.recv()
            except (EOFError, OSError):
                raise self._why_ended(_end(worker)) from None
            if error is None or isinstance(error, Refusal | QueryError):
                with self._mutex:
                    self._idle.append(worker)
                if error is not None:
                    raise error
                return result, worker.revision
            _retire(worker)
            reason = error  # Compaction may have removed a file that the fork had yet to open.
        raise Refusal(500, f"The store could not answer: {reason}.")

    def _reused(self) -> _Worker | None:
        with self._mutex:
            revision = self._revision()
            stale = [each for each in self._idle if each.revision != revision]
            self._idle = [each for each in self._idle if each.revision == revision]
            worker = self._idle.pop() if self._idle else None
        for each in stale:
            _retire(each)
        return worker

    def _forked(self) -> _Worker:
        ours, theirs = Pipe()
        with theirs, self._still():
            try:
                pid = os.fork()
            except OSError as error:
                raise Refusal(503, f"The server is short of room: {error.strerror}.") from None
            if not pid:
                self._serve(theirs)
            return _Worker(pid, ours, self._revision())

    def _serve(self, pipe: Connection) -> NoReturn:
        try:
            _detach(pipe.fileno())
            _cap_memory(self._limits.memory_bytes)
            signal.setitimer(signal.ITIMER_REAL, _START_SECONDS)
            self._probe()
            signal.setitimer(signal.ITIMER_REAL, 0)
            while pipe.poll(_IDLE_SECONDS):
                job, arguments = pipe.recv()
                pipe.send(None)
                signal.setitimer(signal.ITIMER_REAL, self._limits.seconds)
                outcome: tuple[object, object]
                try:
                    outcome = job(self._subject, *arguments), None
                except (Refusal, QueryError) as error:
                    outcome = None, error
                except OSError as error:
                    outcome = None, str(error)
                signal.setitimer(signal.ITIMER_REAL, 0)
                pipe.send(outcome)
                del outcome
        finally:
            os._exit(0)

    def _why_ended(self, status: int) -> Refusal:
        if os.WIFSIGNALED(status) and os.WTERMSIG(status) == signal.SIGALRM:
            problem = f"ran past the limit of {self._limits.seconds:g} seconds"
        else:
            problem = f"ran out of stack, or of its {self._limits.memory_bytes:,} bytes of memory"
        return Refusal(422, f"The SPARQL {problem}, and was stopped. Simplify it, or ask for less.")


def _accepts(worker: _Worker, work: object) -> bool:
    """A worker may have left for want of work, or be stuck from birth."""
    try:
        worker.pipe.send(work)
        return worker.pipe.poll(_ACCEPT_SECONDS) and worker.pipe.recv() is None
    except (EOFError, OSError):
        return False


def _retire(worker: _Worker) -> None:
    """Taking a process apart is as slow as making it, and no request need wait for that."""
    threading.Thread(target=_end, args=(worker,), daemon=True).start()


def _end(worker: _Worker) -> int:
    with worker.pipe, suppress(ProcessLookupError, ChildProcessError):
        os.kill(worker.pid, signal.SIGKILL)
        return os.waitpid(worker.pid, 0)[1]
    return 0


def _detach(kept: int) -> None:
    """Lets go of the server's connections, which would otherwise stay open, and of its signals."""
    gc.freeze()
    faulthandler.disable()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    # These may be sent to the whole process group, and the server then finishes its requests.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):
            mode = os.fstat(descriptor).st_mode
            if descriptor != kept and (descriptor < 3 or stat.S_IFMT(mode) != stat.S_IFREG):
                os.dup2(nowhere, descriptor)


def _cap_memory(allowed: int) -> None:
    import resource  # Windows has none.

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError), open("/proc/self/statm") as sizes:
        cap = int(sizes.read().split()[0]) * resource.getpagesize() + allowed
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if soft == resource.RLIM_INFINITY or cap < soft:
            resource.setrlimit(resource.RLIMIT_AS, (cap, hard))

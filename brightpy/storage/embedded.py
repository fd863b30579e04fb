"""The store inside this process, on Oxigraph, in memory or in a directory.

On disk, Oxigraph doesn't make a guarded update a compare-and-swap, so guards are checked and the
update is run under our own lock. Results are read whole, as tab-separated text, in the thread that
asked: no iterator outlives a call, so closing really lets go of the directory.

After a write fails on disk, RocksDB still reads but refuses all writes, so the next one reopens it.
"""

from __future__ import annotations

import logging
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import chain
from typing import IO, Any, ClassVar
from weakref import WeakValueDictionary

import pyoxigraph as ox

from brightpy.errors import QueryError, StoreError
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import statements
from brightpy.storage import directory, odd_tags, spatial_functions
from brightpy.storage.change_log import LOG, ChangeLog
from brightpy.storage.changes import (
    AS_WRITTEN,
    SYSTEM,
    USER_GRAPHS,
    ChangeSet,
    Dataset,
    Graph,
    Pattern,
)
from brightpy.storage.locks import ReadWriteLock
from brightpy.storage.sorted_index import SortedIndex
from brightpy.storage.store import Engine, Row, Table, UnsettledError, is_read_only, log, logger

_SPOOL_SIZE = 1 << 20
_MANY = 8
_LOG_GRAPH = ox.NamedNode(LOG[1:-1])
_LONG_TERM = 1 << 21
_HOLDS_DATA = "ASK { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
_MAKE_ROOM = "If the disk is full, make room and save again."


class EmbeddedEngine(Engine):
    sees_all_writes = True

    _open: ClassVar[WeakValueDictionary[str, EmbeddedEngine]] = WeakValueDictionary()
    _registry_lock: ClassVar = threading.RLock()

    def __init__(self, path: str | None = None) -> None:
        super().__init__()
        self.path = path
        self._store: ox.Store | None = (
            ox.Store() if path is None else directory.open_directory(path)
        )
        self._lock = ReadWriteLock()
        self._indexes: dict[tuple[EntityType, Property | None], SortedIndex] = {}
        self._log: ChangeLog | None = None
        self._revision = 0
        self._users = 1
        self._syncs = False
        self._needs_reopening = False
        self._snapshots: set[object] = set()
        self._held = ExitStack()
        """The directory's lock, while the database is open for reading only."""

    @classmethod
    def at(cls, path: str, sync: bool = False) -> EmbeddedEngine:
        """The one engine for a directory, given by its real path.

        Once any opener asks for `sync`, all writes are synced until the last has closed it.
        """
        with cls._registry_lock:
            engine = cls._open.get(path)
            if engine is None:
                engine = cls._open[path] = cls(path)
            else:
                engine._users += 1
            engine._syncs |= sync
            return engine

    @classmethod
    def is_open(cls, path: str) -> bool:
        return path in cls._open

    def release(self) -> None:
        with self._registry_lock:
            self._users -= 1
            if not self._users:
                with self._lock.exclusive:
                    self._store, self._indexes = None, {}
                    self._needs_reopening = False
                    self._held.close()
                self._open.pop(self.path or "", None)

    @property
    def revision(self) -> object:
        return self._revision

    def reading(self) -> AbstractContextManager[Any]:
        return self._lock.shared

    def writing(self) -> AbstractContextManager[Any]:
        return self._lock.exclusive

    def _oxigraph(self) -> ox.Store:
        if self._store is None:
            raise StoreError("The store is closed. Open it again, with a new context.")
        return self._store

    def _query(self, sparql: str, dataset: Dataset) -> Table | bool | list[Triple]:
        with self._lock.shared:
            result = self._evaluate(sparql, dataset, None)
        return Table.from_tsv(result) if isinstance(result, bytes) else result

    def stream(self, sparql: str, dataset: Dataset) -> Iterator[Row]:
        with tempfile.SpooledTemporaryFile(_SPOOL_SIZE) as spool:
            start = time.perf_counter()
            with self._lock.shared:
                self._evaluate(sparql, dataset, spool)
            log(sparql, start)
            spool.seek(0)
            spool.readline()
            for line in spool:
                yield line[:-1].decode().split("\t")

    def _evaluate(
        self, sparql: str, dataset: Dataset, output: IO[bytes] | None
    ) -> bytes | bool | list[Triple]:
        result = None
        try:
            with spatial_functions.provided(sparql) as functions:
                result = self.query_unlocked(sparql, dataset, **functions)
                if isinstance(result, ox.QuerySolutions):
                    return result.serialize(output, ox.QueryResultsFormat.TSV) or b""
                if isinstance(result, ox.QueryBoolean):
                    return bool(result)
                return [(str(t.subject), str(t.predicate), str(t.object)) for t in result]
        except SyntaxError as error:
            raise QueryError(f"The query is not valid SPARQL: {error}") from None
        except (OSError, RuntimeError, ValueError) as error:
            raise StoreError(f"The store could not answer the query: {error}") from None
        finally:
            del result  # An error's traceback would otherwise keep the directory open.

    def query_unlocked(
        self, sparql: str, dataset: Dataset, **options: Any
    ) -> ox.QuerySolutions | ox.QueryBoolean | ox.QueryTriples:
        """Oxigraph's own answer and errors, for a caller that holds the lock or is in a fork."""
        return self._oxigraph().query(sparql, **self._graph_options(dataset) | options)

    def without_log(self) -> dict[str, Any]:
        """The options with which the dataset None leaves out the log, which holds deleted data."""
        if not self._oxigraph().contains_named_graph(_LOG_GRAPH):
            return {}
        named = [graph for graph in self._oxigraph().named_graphs() if graph != _LOG_GRAPH]
        merged = [ox.DefaultGraph(), *named]
        return {"use_default_graph_as_union": False, "default_graph": merged, "named_graphs": named}

    @contextmanager
    def snapshot(self) -> Iterator[Iterator[ox.Quad]]:
        """Every quad as of now, while writers go on. It must be read and left in one thread."""
        with self._lock.shared:
            source = [iter(self._oxigraph())]
            self._snapshots.add(id(source))

        def quads() -> Iterator[ox.Quad]:
            while (quad := next(source[0], None)) is not None:
                yield quad

        try:
            yield quads()
        finally:
            source.clear()  # Whoever still holds the generator must not hold the directory.
            self._snapshots.remove(id(source))

    def bulk_add(self, quads: Sequence[ox.Quad]) -> None:
        """Adds them as they are, raising no version. A failure may leave some of them added."""
        with self._lock.exclusive, self._unlogged():
            self._recover()
            self._forget()
            try:
                self._oxigraph().bulk_extend(quads)
            except (OSError, RuntimeError) as error:
                raise self._failure("The store could not be written", error) from None
            self._sync()

    def fill(self, load: Callable[[ox.Store], object]) -> bool:
        """Lets `load` write to the database if it is empty, and empties it again if that fails.

        Gives False, having done nothing, if the store holds data or this request may not write.
        """
        with self._lock.exclusive:
            self._recover()
            if is_read_only.get() or self._oxigraph().query(_HOLDS_DATA):
                return False
            self._forget()
            try:
                load(self._oxigraph())
            except BaseException as error:
                failure = error
                if isinstance(error, OSError | RuntimeError):
                    failure = self._failure("The store could not be written", error)
                traceback.clear_frames(error.__traceback__)  # They would keep the directory open.
                self._empty()
                raise failure from None
            self._sync()
            return True

    def _empty(self) -> None:
        try:
            self._recover()
            self._oxigraph().clear()
        except (OSError, RuntimeError, StoreError) as error:
            self._needs_reopening = self.path is not None
            raise StoreError(
                f"Loading failed, and what was loaded could not be taken out: {error}. The store "
                "was empty before, so delete its directory, make room and load it again."
            ) from None

    def match(self, pattern: Pattern, likely: Sequence[Term] = ()) -> list[Row]:
        """Oxigraph looks each IRI of each row up by its hash, which takes most of a read's time.
        Small integers need no looking up, so we ask for those in place of IRIs that we know."""
        nodes, predicates, dataset, incoming = pattern
        if incoming or predicates or not likely or len(nodes) < _MANY or max(nodes)[0] == "_":
            return super().match(pattern)
        rows = self.select(statements.outgoing_by_number(nodes, likely), dataset)
        known = {str(number): predicate for number, predicate in enumerate(likely)}.get
        return [(nodes[int(number)], known(p, p), o) for number, p, o in rows]

    def _graph_options(self, dataset: Dataset) -> dict[str, Any]:
        if dataset == USER_GRAPHS:
            every = list(self._oxigraph().named_graphs())
            named = [graph for graph in every if not str(graph).startswith(SYSTEM)]
            if len(named) < len(every):
                return {"default_graph": [ox.DefaultGraph(), *named], "named_graphs": named}
        if dataset is None or dataset == USER_GRAPHS:
            return {"use_default_graph_as_union": True}
        if dataset == AS_WRITTEN:
            return {}
        named = [ox.NamedNode(graph[1:-1]) for graph in dataset if graph]
        return {
            "default_graph": [*named, *[ox.DefaultGraph()] * (None in dataset)],
            "named_graphs": named,
        }

    def graphs_holding(self, nodes: Sequence[Term], dataset: Dataset) -> list[Graph]:
        named = map(str, self._oxigraph().named_graphs())
        if dataset is None and all(graph.startswith(SYSTEM) for graph in named):
            return [None]
        return super().graphs_holding(nodes, dataset)

    def sorted_index(self, kind: EntityType, prop: Property | None) -> SortedIndex | None:
        index = self._indexes.get((kind, prop))
        if index is None:
            index = self._indexes.setdefault((kind, prop), SortedIndex(kind, prop))
        return index if index.prepare(self.survey, self.dialect) else None

    def _apply(self, changes: ChangeSet) -> bool:
        with self._lock.exclusive:
            self._recover()
            if changes.revision != self._revision and not all(map(self.holds, changes.guards)):
                return False
            for triples in changes.additions.values():
                self.note_additions(triples)
            for index in self._indexes.values():
                index.note(chain(*changes.removals.values(), *changes.additions.values()))
            self._revision += 1
            try:
                self._write_logged(changes, self.change_log())
            except (OSError, RuntimeError, SyntaxError) as error:
                what = "The store could not be written, and is as it was"
                raise self._failure(what, error) from None
            self._sync()
            return True

    def _update(self, sparql: str) -> None:
        self._recover()
        self._revision += 1
        self._indexes = {}  # What it touches is not known here.
        try:
            with self._unlogged():
                # Whatever the update itself puts in the log's graph is no record of a save.
                self._oxigraph().update(f"{sparql}\n; DROP SILENT GRAPH {LOG}")
        except SyntaxError as error:
            raise QueryError(f"The update is not valid SPARQL: {error.msg}") from None
        except (OSError, RuntimeError) as error:
            raise self._failure("The update failed, and the store is as it was", error) from None
        self._sync()

    def change_log(self) -> ChangeLog | None:
        """Good until the enclosing `reading` ends. None unless the store keeps one."""
        if self._log is None:
            kept = self._oxigraph().contains_named_graph(_LOG_GRAPH)
            self._log = ChangeLog.stored_in(self) if kept else ChangeLog(self, {})
        return self._log if self._log.entries else None

    def keep_change_log(self) -> None:
        """From now on, whoever opens the store."""
        with self._lock.exclusive:
            self._recover()
            if self.change_log() is None:
                try:
                    self._write_logged(ChangeSet(), self._log)
                except (OSError, RuntimeError) as error:
                    raise self._failure("The change log could not be started", error) from None
                self._sync()

    def _write_logged(self, changes: ChangeSet, change_log: ChangeLog | None) -> None:
        try:
            self._write(change_log.extended(changes) if change_log else changes)
        except BaseException:
            self._log = None
            raise

    @contextmanager
    def _unlogged(self) -> Iterator[None]:
        """Around a write whose triples are not known. The log goes first, and starts afresh."""
        self._recover()
        if self.change_log() is None:
            yield
            return
        self._log = None
        try:
            self._oxigraph().remove_graph(_LOG_GRAPH)
        except (OSError, RuntimeError) as error:
            raise self._failure("The store could not be written", error) from None
        try:
            yield
        finally:
            # The write's own outcome is what counts. Without a log, tracking is declined.
            with suppress(StoreError):
                self.keep_change_log()

    def _failure(self, what: str, error: Exception) -> StoreError:
        if self.path is None or not isinstance(error, OSError):
            return StoreError(f"{what}: {error}")
        self._needs_reopening = True
        return StoreError(f"{what}: {error}. {_MAKE_ROOM}")

    def _recover(self) -> None:
        if not self._needs_reopening or self.path is None:
            return
        if self._snapshots:
            raise StoreError(
                "Nothing was saved. After a failed write the store must be reopened, and a backup "
                "is reading it. Save again when that has ended."
            )
        self._store = None
        self._held.close()
        self._forget()  # Another process may write in the moment that the lock is free.
        try:
            self._store = directory.open_directory(self.path)
        except StoreError as error:
            with suppress(OSError, RuntimeError, StoreError):
                self._held = directory.hold(self.path)
                self._store = ox.Store.read_only(self.path)
            raise StoreError(f"Nothing was saved. {error} {_MAKE_ROOM}") from None
        self._needs_reopening = False

    def _forget(self) -> None:
        self._revision += 1
        self._indexes, self._object_kinds, self._log = {}, {}, None

    def _sync(self) -> None:
        if self._syncs and self.path is not None:
            try:
                directory.sync_writes(self.path, self._oxigraph())
            except OSError as error:
                self._needs_reopening = True
                raise UnsettledError(
                    f"The changes were written but not synced, so a power cut may lose them: "
                    f"{error}. Check the disk, and save again with no edits in between."
                ) from None

    def settle(self, receipt: Term) -> bool:
        """Only a failed sync leaves a save unsettled. Reopening writes it to new, synced files."""
        with self._lock.exclusive:
            self._recover()
            self._sync()
            return True

    def _write(self, changes: ChangeSet) -> None:
        start = time.perf_counter()
        removes = any(changes.removals.values())
        added = [(graph, triples) for graph, triples in changes.additions.items() if triples]
        text = statements.turtle(added[0][1]) if len(added) == 1 and not removes else ""
        # Loading is one transaction too, and parses faster, but it renames blank nodes, and takes
        # no term over 16 MB.
        fits = len(text) < _LONG_TERM or all(len(o) < _LONG_TERM for _, _, o in added[0][1])
        if text and fits and "_:" not in text:
            graph = added[0][0]
            to_graph = ox.NamedNode(graph[1:-1]) if graph else None
            self._oxigraph().load(text, ox.RdfFormat.TURTLE, to_graph=to_graph, lenient=True)
        else:
            try:
                self._oxigraph().update(
                    statements.update(changes.removals, changes.additions, self.dialect)
                )
            except SyntaxError:
                odd_tags.write(self._oxigraph(), changes, self.dialect)
        if logger.isEnabledFor(logging.DEBUG):
            log(statements.update(changes.removals, changes.additions, self.dialect), start)

"""The Store interface. An implementation runs SPARQL and applies change sets; the rest is here."""

from __future__ import annotations

import logging
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from brightpy.errors import StoreError
from brightpy.model.schema import EntityType, Property
from brightpy.rdf import terms
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import statements, user_text, user_updates
from brightpy.sparql.slots import NODE_KIND, Dialect
from brightpy.storage.changes import (
    AS_WRITTEN,
    USER_GRAPHS,
    ChangeSet,
    Dataset,
    Graph,
    Guard,
    Pattern,
)
from brightpy.storage.sorted_index import SortedIndex

_OFFSET = re.compile(r"[+-][0-9]{2}:[0-9]{2}$")

logger = logging.getLogger("brightpy.sparql")
_survey_logger = logging.getLogger("brightpy.surveys")

is_read_only = ContextVar("is_read_only", default=False)
"""A server sets it in the course of a request that may not write, to any store."""

transcript: ContextVar[list[str] | None] = ContextVar("transcript", default=None)
"""A server sets it to collect the SPARQL that one request runs."""

Row: TypeAlias = Sequence[Term]
"""A term for each column, or "" where it is unbound."""


@dataclass(frozen=True, slots=True)
class Table:
    names: list[str]
    rows: list[Row]

    @classmethod
    def from_tsv(cls, content: bytes) -> Table:
        header, *lines, _ = content.decode().split("\n")
        return cls([name[1:] for name in header.split("\t")], [line.split("\t") for line in lines])


Result: TypeAlias = Table | bool | list[Triple]


class StaleReadError(StoreError):
    """A write landed between the queries of one `reading`."""


class UnsettledError(StoreError):
    """A save may or may not have been applied. `Engine.settle` will tell, given the receipt."""

    def __init__(self, message: str, receipt: Term = "") -> None:
        super().__init__(message)
        self.receipt = receipt


_OXIGRAPH = Dialect()


class Engine(ABC):
    """One way to reach stored triples. It is shared between contexts, and thread-safe."""

    sees_all_writes = False
    """Every write passes through this object, so that it can keep sorted indexes."""

    def __init__(self) -> None:
        self._object_kinds: dict[Term, frozenset[str]] = {}

    @abstractmethod
    def _query(self, sparql: str, dataset: Dataset) -> Result: ...

    @abstractmethod
    def _apply(self, changes: ChangeSet) -> bool: ...

    @abstractmethod
    def _update(self, sparql: str) -> None: ...

    @abstractmethod
    def release(self) -> None:
        """Called once for each Store that was opened on it."""

    @property
    def dialect(self) -> Dialect:
        return _OXIGRAPH

    @property
    def may_go_stale(self) -> bool:
        """Whether a `reading` that starts now can end in StaleReadError."""
        return False

    def settle(self, receipt: Term) -> bool:
        """Whether the save that raised UnsettledError was applied. If not, it never will be."""
        return False

    @property
    def revision(self) -> object:
        """Changes with every write, or is None if the engine can't tell."""
        return None

    def reading(self) -> AbstractContextManager[Any]:
        """Queries made inside see no write land between them."""
        return nullcontext()

    def writing(self) -> AbstractContextManager[Any]:
        """Keeps other writers out, if it can, so that guards read inside are sure to hold."""
        return nullcontext()

    def query(self, sparql: str, dataset: Dataset = None) -> Result:
        if not logger.isEnabledFor(logging.DEBUG) and transcript.get() is None:
            return self._query(sparql, dataset)
        start = time.perf_counter()
        try:
            return self._query(sparql, dataset)
        finally:
            log(sparql, start)

    def query_as_user(self, sparql: str, dataset: Dataset = None) -> Result:
        """Without a dataset, it reads what its FROM names, or else all graphs but our own."""
        user_text.check_size(sparql)
        return self.query(sparql, dataset or user_dataset(sparql))

    def select(self, sparql: str, dataset: Dataset = None) -> list[Row]:
        result = self.query(sparql, dataset)
        assert isinstance(result, Table)
        return result.rows

    def survey(self, sparql: str, dataset: Dataset = None) -> list[Row]:
        """A `select` that builds an index or sizes the store up. It has a logger of its own, since
        it belongs to no one query."""
        start = time.perf_counter()
        result = self._query(sparql, dataset)
        log(sparql, start, _survey_logger)
        assert isinstance(result, Table)
        return result.rows

    def stream(self, sparql: str, dataset: Dataset) -> Iterator[Row]:
        """As `select`, without holding all rows in memory where the engine allows."""
        return iter(self.select(sparql, dataset))

    def match(self, pattern: Pattern, likely: Sequence[Term] = ()) -> list[Row]:
        """Rows of subject, predicate and object. A triple may come once for each graph.

        `likely` lists the predicates that most of the triples will have. It is only a hint.
        """
        nodes, predicates, dataset, incoming = pattern
        if not nodes:
            return []
        if not incoming:
            return self.select(statements.outgoing(nodes, predicates, self.dialect), dataset)
        queries = (statements.incoming(nodes, p, self.dialect) for p in predicates or [None])
        return [row for sparql in queries for row in self.select(sparql, dataset)]

    def graphs_holding(self, nodes: Sequence[Term], dataset: Dataset) -> list[Graph]:
        """The graphs of the dataset that may hold triples of these subjects."""
        if dataset is not None:
            return list(dataset)
        return [None, *(g for (g,) in self.select(statements.graphs_holding(nodes, self.dialect)))]

    def sorted_index(self, kind: EntityType, prop: Property | None) -> SortedIndex | None:
        """An index over all graphs, good until the enclosing `reading` ends; if there is one."""
        return None

    def apply(self, changes: ChangeSet) -> bool:
        """The one door for writes. Gives False, having written nothing, if a guard fails."""
        _require_writable()
        return self._apply(changes)

    def update(self, sparql: str) -> None:
        """The same door, for a user's own SPARQL. It raises the versions of what it writes."""
        _require_writable()
        self._update_as_user(sparql)

    def _update_as_user(self, sparql: str) -> None:
        text = self._with_versions(sparql)
        with self.writing():
            start = time.perf_counter()
            self._object_kinds = {}
            self._update(text)
            log(text, start)

    def _with_versions(self, sparql: str) -> str:
        return user_updates.with_versions(sparql)

    def holds(self, guard: Guard) -> bool:
        return set(map(tuple, self.match(guard.pattern))) == guard.triples

    def object_kinds(self, predicate: Term) -> Collection[str]:
        """Read once, then kept current by `note_additions`. It may list kinds that are gone."""
        kinds = self._object_kinds.get(predicate)
        if kinds is None:
            with self.reading():
                rows = self.survey(statements.object_kinds(predicate, self.dialect))
                kinds = frozenset(kind for row in rows for kind in _kinds_in(row))
                self._object_kinds[predicate] = kinds
        return kinds

    def note_additions(self, triples: Iterable[Triple]) -> None:
        known = self._object_kinds
        for _, predicate, term in triples if known else ():
            if predicate in known and term[-1] != '"':
                kind = NODE_KIND if term[0] in "<_" else terms.split_literal(term)[1]
                if kind not in known[predicate]:
                    known[predicate] |= {kind}
                if kind == terms.XSD + "date":
                    known[predicate] |= set(_OFFSET.findall(terms.split_literal(term)[0]))

    def escaped_nodes(self, rdf_types: tuple[Term, ...]) -> Iterable[Term]:
        return [node for (node,) in self.select(statements.escaped_nodes(rdf_types))]


def _require_writable() -> None:
    if is_read_only.get():
        raise StoreError("This request is read-only, so nothing was written.")


def user_dataset(sparql: str) -> Dataset:
    return AS_WRITTEN if user_text.names_graphs(sparql) else USER_GRAPHS


def _kinds_in(row: Row) -> list[str]:
    zone = terms.split_literal(row[2])[0] if len(row) > 2 and row[2] else ""
    return [_kind_in(row[:2]), *_OFFSET.findall(zone)]


def _kind_in(row: Row) -> str:
    datatype, language = row
    if len(language) > 2:
        return "@" + language[1:-1]
    return datatype[1:-1] if datatype else NODE_KIND


def log(sparql: str, start: float, logger: logging.Logger = logger) -> None:
    if logger is not _survey_logger and (collected := transcript.get()) is not None:
        collected.append(sparql)
    elapsed = (time.perf_counter() - start) * 1000
    logger.debug("%.2f ms\n%s", elapsed, sparql, extra={"sparql": sparql, "elapsed_ms": elapsed})


class Store:
    """An open store, from `open_store`. Any number of contexts, on any threads, can share it.

    A directory stays locked until every Store and context that was opened on it is closed.
    """

    def __init__(self, engine: Engine, name: str, optimistic_locking: bool | None = None) -> None:
        self._engine: Engine | None = engine
        self._name = name
        self._optimistic_locking = optimistic_locking

    def _open_engine(self) -> Engine:
        if self._engine is None:
            raise StoreError("That store is closed. Open it again with open_store().")
        return self._engine

    def close(self) -> None:
        engine = self.__dict__.pop("_engine", None)
        self._engine = None
        if engine is not None:
            engine.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Store {self._name}{'' if self._engine else ' (closed)'}>"

"""Where a request's SPARQL runs.

On an embedded store, a query runs in a worker. The exception is a look-up of listed subjects, whose
cost is that of its answer. For another engine, a worker screens the text and the engine runs it.
An update is rehearsed in a worker, and then run by the engine.
"""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple
from uuid import uuid4

import pyoxigraph as ox

from brightpy.errors import QueryError, StoreError
from brightpy.rdf import terms
from brightpy.rdf.terms import DEFAULT_GRAPH
from brightpy.sparql import statements, user_text, user_updates
from brightpy.storage import spatial_functions, wire
from brightpy.storage.change_log import LOG
from brightpy.storage.changes import AS_WRITTEN, EVERY_GRAPH, RECEIPTS, SYSTEM, USER_GRAPHS, Dataset
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.store import Engine, UnsettledError, user_dataset
from store_server import formats, rehearsal
from store_server.formats import Answer
from store_server.limits import Limits, Refusal
from store_server.screening import screen
from store_server.workers import Workers

_LOOKUPS = ("SELECT ?s ?p ?o WHERE {", "SELECT DISTINCT ?g WHERE {")
_LOOKUP_BYTES, _LOOKUP_PREDICATES, _LOOKUPS_AT_ONCE = 100_000, 50, 8
_PREDICATE = re.compile(r"BIND\((<[^<> ]*+>) AS \?p\)")


class Question(NamedTuple):
    text: str
    default_graphs: Sequence[str] = ()
    named_graphs: Sequence[str] = ()
    accept: str = wire.ACCEPT

    def dataset(self) -> Dataset:
        """As an Engine takes it: one list of graphs, which are both merged and named."""
        for graph in (*self.default_graphs, *self.named_graphs):
            if not terms.is_iri(graph):
                raise QueryError(f"A graph is named by an absolute IRI, not by {graph[:80]!r}.")
            if f"<{graph}>" == LOG:
                raise _not_theirs(LOG)
        if not (self.default_graphs or self.named_graphs):
            return user_dataset(self.text)
        graphs = tuple(None if g == DEFAULT_GRAPH else f"<{g}>" for g in self.default_graphs)
        return None if graphs == (EVERY_GRAPH,) else graphs

    @property
    def has_two_lists(self) -> bool:
        return {*self.default_graphs} - {DEFAULT_GRAPH} != {*self.named_graphs}


class Evaluator:
    def __init__(self, engine: Engine, limits: Limits) -> None:
        self._engine, self._limits = engine, limits
        self._run = uuid4().hex[:12]  # Revisions start again with each server.
        self._workers: Workers[Any] = Workers(None, limits)
        if isinstance(engine, EmbeddedEngine):
            self._workers = Workers(
                engine,
                limits,
                lambda: engine.revision,
                engine.writing,
                lambda: engine.query_unlocked("ASK { <urn:brightpy:probe> ?p ?o }", AS_WRITTEN),
            )

    def _is_lookup(self, question: Question) -> bool:
        """Whether it is, to the letter, one of the look-ups that loading and saving make."""
        text = question.text
        if not text.startswith(_LOOKUPS) or len(text) > _LOOKUP_BYTES or question.has_two_lists:
            return False
        nodes = list(dict.fromkeys(text.partition("VALUES ?s {")[2].partition("}")[0].split()))
        predicates = set(_PREDICATE.findall(text))
        if len(predicates) > _LOOKUP_PREDICATES or any(n.startswith(SYSTEM) for n in nodes):
            return False
        if not all(term[0] == "<" and terms.is_term(term) for term in (*nodes, *predicates)):
            return False
        return text in (
            statements.outgoing(nodes, predicates or None, self._engine.dialect),
            statements.graphs_holding(nodes, self._engine.dialect),
        )

    def look_up(self, question: Question) -> tuple[Answer, str | None] | None:
        """As `answer`, if that needs no worker."""
        return self._tagged(question) if self._is_lookup(question) else None

    def answer(self, question: Question) -> tuple[Answer, str | None]:
        """It comes with a tag that is the same only for answers from the same state."""
        if isinstance(self._engine, EmbeddedEngine):
            answer, revision = self._workers.run(_answer, question, self._limits)
            return answer, self._tag(revision)
        self._workers.run(_screen_for_another, [question])
        return self._tagged(question)

    def digests(self, questions: list[Question]) -> list[str]:
        """Of the answers that one state of the store gives."""
        if isinstance(self._engine, EmbeddedEngine):
            if len(questions) > _LOOKUPS_AT_ONCE or not all(map(self._is_lookup, questions)):
                return self._workers.run(_digests, questions, self._limits)[0]
        else:
            self._workers.run(_screen_for_another, questions)
        digests, deadline = [], time.monotonic() + self._limits.seconds
        with self._engine.reading():
            for question in questions:
                if time.monotonic() > deadline:
                    raise Refusal(422, "The queries ran past the time limit. Read less at once.")
                digests.append(_digest(self._from_engine(question)))
        return digests

    def update(self, text: str) -> None:
        self._workers.run(_rehearse, text, self._limits)
        try:
            self._engine.update(text)
        except StoreError as error:
            if isinstance(self._engine, EmbeddedEngine) and not isinstance(error, UnsettledError):
                raise Refusal(500, str(error)) from None
            raise

    def _tagged(self, question: Question) -> tuple[Answer, str | None]:
        with self._engine.reading():
            return self._from_engine(question), self._tag(self._engine.revision)

    def _from_engine(self, question: Question) -> Answer:
        result = self._engine.query(question.text, question.dataset())
        return formats.converted(result, question.accept, self._limits)

    def _tag(self, revision: object) -> str | None:
        return None if revision is None else f"{self._run}-{revision}"


def _not_theirs(graph: str) -> QueryError:
    return QueryError(f"{graph} is brightpy's own graph, and can't be used here. Name another.")


def _refuse_naming(text: str, *graphs: str) -> None:
    for graph in graphs:
        if user_text.may_name(text, graph):
            raise _not_theirs(graph)


def _digest(answer: Answer) -> str:
    return wire.digest(wire.read_result(*answer))


# What follows runs in a worker, which must not take the engine's locks: their holders aren't there.


def _answer(engine: EmbeddedEngine, question: Question, limits: Limits) -> Answer:
    screen(question.text, is_update=False, for_oxigraph=True)
    _refuse_naming(question.text, LOG)
    with _as_query_errors(), spatial_functions.provided(question.text) as functions:
        dataset = question.dataset()
        options = engine.without_log() if dataset is None else {}
        if question.has_two_lists and dataset not in (None, USER_GRAPHS, AS_WRITTEN):
            options["named_graphs"] = list(map(ox.NamedNode, question.named_graphs))
        result = engine.query_unlocked(question.text, dataset, **options, **functions)
        return formats.serialised(result, question.accept, limits)


def _digests(engine: EmbeddedEngine, questions: list[Question], limits: Limits) -> list[str]:
    return [_digest(_answer(engine, question, limits)) for question in questions]


def _screen_for_another(_: None, questions: list[Question]) -> None:
    for question in questions:
        screen(question.text, is_update=False, for_oxigraph=False)
        words = (token[0].upper() for token in user_text.tokens(question.text))
        if question.has_two_lists and (not question.default_graphs or "GRAPH" in words):
            raise QueryError(
                "In front of another engine, a query with GRAPH needs the same graphs in "
                "default-graph-uri and named-graph-uri. Or use FROM and FROM NAMED."
            )


def _rehearse(engine: EmbeddedEngine | None, text: str, limits: Limits) -> None:
    screen(text, is_update=True, for_oxigraph=engine is not None)
    _refuse_naming(text, LOG, RECEIPTS)
    user_updates.with_versions(text)
    if engine is None:
        return
    for select, length in rehearsal.searches(text):
        with _as_query_errors():
            solutions = engine.query_unlocked(select, AS_WRITTEN)
            assert isinstance(solutions, ox.QuerySolutions)
            size = 0
            for solution in solutions:
                size += length + sum(len(str(term)) for term in solution)
                if size > limits.result_bytes:
                    raise Refusal(
                        422,
                        f"The update would write over the limit of {limits.result_bytes:,} bytes. "
                        "Nothing was changed. Split it into smaller ones.",
                    )


@contextmanager
def _as_query_errors() -> Iterator[None]:
    try:
        yield
    except SyntaxError as error:
        raise QueryError(f"The query is not valid SPARQL: {error.msg}") from None
    except (RuntimeError, ValueError) as error:
        raise QueryError(f"The store could not answer the query: {error}") from None

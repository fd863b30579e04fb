"""An rdflib Graph or Dataset as a store.

The graph is the truth, and queries run in an in-memory Oxigraph mirror of it, so that they mean
what they mean on any other store. Taking the lock brings the mirror up to date. A write goes to the
graph first, is taken back if the graph refuses a part, and then reaches the mirror.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, cast

import pyoxigraph as ox
import rdflib
from rdflib.graph import ReadOnlyGraphAggregate

from brightpy.errors import StoreError
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import statements
from brightpy.storage.changes import SYSTEM, ChangeSet, Graph
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.rdflib_terms import GraphName, Statement, to_oxigraph, to_quad, to_rdflib
from brightpy.storage.rdflib_watch import CatchingUp, Watch
from brightpy.storage.store import log, logger

Statements = list[tuple[GraphName, Statement]]

_DEFAULT = ox.DefaultGraph()


class RdflibEngine(EmbeddedEngine):
    def __init__(self, graph: rdflib.Graph, watch: Watch) -> None:
        super().__init__()
        self._graph, self._watch = graph, watch
        self._default = _default_graph(graph)
        self._is_dataset = self._default is not graph
        self._is_watchable = type(self._default).triples is rdflib.Graph.triples
        self._mirrored: dict[GraphName, set[Statement]] = {}
        self._additions: int | None = None
        held = threading.local()
        lock = SimpleNamespace(
            shared=CatchingUp(watch.lock.shared, held, self._catch_up),
            exclusive=CatchingUp(watch.lock.exclusive, held, self._catch_up),
        )
        self._lock = cast(Any, lock)

    @classmethod
    def on(cls, graph: rdflib.Graph) -> RdflibEngine:
        """The one engine for a graph, however many objects stand for it."""
        with cls._registry_lock:
            watch = Watch.of(graph.store)
            key = type(graph), _default_graph(graph).identifier
            if key not in watch.engines:
                watch.engines[key] = cls(graph, watch)
            return cast(RdflibEngine, watch.engines[key])

    def release(self) -> None:
        """The mirror stays with the graph, for the next context."""

    @property
    def revision(self) -> object:
        with self.reading():
            return super().revision

    def object_kinds(self, predicate: Term) -> Collection[str]:
        with self.reading():
            return super().object_kinds(predicate)

    def bulk_add(self, quads: Sequence[ox.Quad]) -> None:
        with self.writing():
            self._forget()
            self._commit((), quads)

    def _graphs(self) -> dict[GraphName, rdflib.Graph]:
        found: dict[GraphName, rdflib.Graph] = {_DEFAULT: self._default}
        for each in self._graph.store.contexts() if self._is_dataset else ():
            name = getattr(each, "identifier", each)
            if name != self._default.identifier:
                found[to_oxigraph(name)] = rdflib.Graph(self._graph.store, cast(Any, name))
        return found

    def _graph_named(self, name: GraphName) -> rdflib.Graph:
        if name == _DEFAULT:
            return self._default
        if not self._is_dataset:
            raise StoreError(
                f"Nothing was written: an rdflib Graph has no named graphs, such as {name}. "
                "Use an rdflib Dataset."
            )
        return rdflib.Graph(self._graph.store, cast(Any, to_rdflib(name)))

    def _is_current(self) -> bool:
        if self._additions is None or self._additions != self._watch.additions:
            return False
        sizes = {name: size for name, graph in self._graphs().items() if (size := len(graph))}
        return sizes == {name: len(held) for name, held in self._mirrored.items() if held}

    def _catch_up(self) -> None:
        if self._is_current():
            return
        with self._watch.lock.exclusive:
            if self._is_current():
                return
            additions = self._watch.additions if self._is_watchable else None
            try:
                now = {name: set(g.triples((None,) * 3)) for name, g in self._graphs().items()}
            except StoreError:
                raise
            except Exception as error:
                raise StoreError(f"The rdflib graph could not be read: {error!r}") from error
            gone, new = _difference(self._mirrored, now), _difference(now, self._mirrored)
            if gone or new:
                self._mirror(gone, new)
                self._forget()
            self._additions = additions

    def _mirror(self, gone: Statements, new: Statements) -> None:
        mirror = self._oxigraph()
        quads = [to_quad(statement, name) for name, statement in new]
        # "1" and "01" are two terms to rdflib and one to Oxigraph, which stays while either does.
        for name, subject, predicate in _with_literals(gone):
            left = self._graph_named(name).triples((subject, predicate, None))
            quads += [to_quad(each, name) for each in left if isinstance(each[2], rdflib.Literal)]
        for name, statement in gone:
            mirror.remove(to_quad(statement, name))
            self._mirrored[name].discard(statement)
        mirror.extend(quads)
        for name, statement in new:
            self._mirrored.setdefault(name, set()).add(statement)

    def _write(self, changes: ChangeSet) -> None:
        start = time.perf_counter()
        self._commit(_quads(changes.removals), _quads(changes.additions))
        if logger.isEnabledFor(logging.DEBUG):
            log(statements.update(changes.removals, changes.additions, self.dialect), start)

    def _update(self, sparql: str) -> None:
        mirror = self._oxigraph()
        before = set(mirror)
        super()._update(sparql)
        after = set(mirror)
        removed, added = before - after, after - before
        for quad in added:  # It was a trial, until the graph has taken it.
            mirror.remove(quad)
        mirror.extend(removed)
        self._commit(removed, added)

    def _commit(self, removed: Collection[ox.Quad], added: Collection[ox.Quad]) -> None:
        """Our own graphs are kept in the mirror alone."""
        gone = self._spellings([quad for quad in removed if not _is_ours(quad)])
        wanted = dict.fromkeys(_statement(quad) for quad in added if not _is_ours(quad))
        new = [each for each in wanted if not self._has(*each)]
        gone = [each for each in gone if each not in wanted]
        self._edit_graph(gone, new)
        self._mirror(gone, new)
        if self._additions is not None:
            self._additions += len(new)
        for quad in filter(_is_ours, removed):
            self._oxigraph().remove(quad)
        self._oxigraph().extend(filter(_is_ours, added))

    def _has(self, name: GraphName, statement: Statement) -> bool:
        return statement in self._mirrored.get(name, ())

    def _spellings(self, quads: list[ox.Quad]) -> Statements:
        """The graph's statements that Oxigraph takes for these."""
        listed = [_statement(quad) for quad in quads if quad.graph_name in self._mirrored]
        found = dict.fromkeys(listed)
        normalised = ox.Store()
        normalised.extend(quads)
        for name, subject, predicate in _with_literals(listed):
            for statement in self._graph_named(name).triples((subject, predicate, None)):
                if to_quad(statement, name) in normalised:
                    found[name, statement] = None
        return [each for each in found if self._has(*each)]

    def _edit_graph(self, gone: Statements, new: Statements) -> None:
        graphs = {name: self._graph_named(name) for name in {name for name, _ in gone + new}}
        steps: list[tuple[Any, Any, Statement]] = [
            *((graphs[name].remove, graphs[name].add, each) for name, each in gone),
            *((graphs[name].add, graphs[name].remove, each) for name, each in new),
        ]
        begun = 0
        try:
            for do, _, statement in steps:
                begun += 1  # The step that raises may have had its effect.
                do(statement)
        except BaseException as error:
            self._additions = None
            for _, undo, statement in reversed(steps[:begun]):
                with suppress(Exception):
                    undo(statement)
            if not isinstance(error, Exception):
                raise
            state = "may hold a part of the change, since it refused to take that back"
            with suppress(Exception):
                touched = (gone + new)[:begun]
                if all((each in graphs[name]) == self._has(name, each) for name, each in touched):
                    state = "is as it was"
            message = f"The rdflib graph could not be written, and {state}: {error!r}"
            raise StoreError(message) from error


def _default_graph(graph: rdflib.Graph) -> rdflib.Graph:
    if isinstance(graph, rdflib.ConjunctiveGraph) and not isinstance(graph, ReadOnlyGraphAggregate):
        name = "default_graph" if hasattr(graph, "default_graph") else "default_context"
        return cast(rdflib.Graph, getattr(graph, name))  # rdflib renamed it within version 7.
    return graph


def _difference(
    these: Mapping[GraphName, set[Statement]], those: Mapping[GraphName, set[Statement]]
) -> Statements:
    return [(name, each) for name, held in these.items() for each in held - those.get(name, set())]


def _with_literals(listed: Statements) -> set[tuple[GraphName, Any, Any]]:
    return {(name, s, p) for name, (s, p, o) in listed if isinstance(o, rdflib.Literal)}


def _quads(by_graph: Mapping[Graph, Iterable[Triple]]) -> list[ox.Quad]:
    text = "".join(f"{g or ''} {{ {statements.turtle(each)} }}\n" for g, each in by_graph.items())
    return list(ox.parse(text, ox.RdfFormat.TRIG, lenient=True))


def _statement(quad: ox.Quad) -> tuple[GraphName, Statement]:
    statement = to_rdflib(quad.subject), to_rdflib(quad.predicate), to_rdflib(quad.object)
    return quad.graph_name, statement


def _is_ours(quad: ox.Quad) -> bool:
    return str(quad.graph_name).startswith(SYSTEM)

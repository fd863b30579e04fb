"""RDF files into a store: all of them, or none.

An empty embedded store is bulk-loaded, and emptied again on failure; a new directory is filled
under a hidden name and then renamed. Clean files go to Oxigraph without passing through Python.
Any other store gets one guarded save, which also raises the versions of what it changes.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING
from uuid import uuid4

import pyoxigraph as ox

from brightpy.data import rdf_merging
from brightpy.data.rdf_files import FilePath, Pieces, RdfFileError, Source
from brightpy.data.rdf_reading import TURTLE_FAMILY, base_of, read_quads
from brightpy.rdf import terms
from brightpy.storage import directory
from brightpy.storage.changes import SYSTEM
from brightpy.storage.connection import directory_of, open_store
from brightpy.storage.drafts import draft_of, explained
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.graphs import graph_named
from brightpy.storage.store import Engine, Store

if TYPE_CHECKING:
    import rdflib

GraphName = ox.NamedNode | ox.BlankNode | ox.DefaultGraph

_DEFAULT = ox.NamedNode(terms.DEFAULT_GRAPH)


def import_rdf(
    files: FilePath | Iterable[FilePath],
    store: Store | FilePath | rdflib.Graph,
    *,
    format: str | None = None,
    graph: str | None = None,
    base: str | None = None,
    strict: bool = False,
    warn: Callable[[str], None] = warnings.warn,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Adds the files' triples to the store. After an error, the store is as it was.

    `graph` takes the triples that name no graph. `warn` is told of small faults, which `strict`
    makes errors. `progress` is given the bytes read so far, and the bytes in all.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else files
    target = graph_named(graph)
    if target and target.startswith(SYSTEM):
        raise RdfFileError(f"The graph {graph} is brightpy's own. Name another.")
    into = ox.NamedNode(target[1:-1]) if target else ox.DefaultGraph()
    sources = [Source.at(path, format) for path in paths]
    job = _Import(sources, format, into, base, strict, warn, progress)
    if isinstance(store, Store):
        return job.run(store._open_engine())
    folder = directory_of(store)
    if folder is not None and not os.path.exists(folder):
        return _make(folder, job)
    with open_store(store) as opened:
        return job.run(opened._open_engine())


def _make(folder: str, job: _Import) -> None:
    with explained("The import"):
        os.makedirs(os.path.dirname(folder), exist_ok=True)
        with draft_of(folder) as draft:
            with open_store(draft, sync=True) as new:
                job.run(new._open_engine())
            os.rename(draft, folder)
    directory.sync_path(os.path.dirname(folder))


class _NeedsCareError(Exception):
    """A file can't be loaded just as it is."""


@dataclass(frozen=True, slots=True)
class _Import:
    sources: list[Source]
    format: str | None
    into: GraphName
    base: str | None
    strict: bool
    warn: Callable[[str], None]
    progress: Callable[[int, int], None] | None

    def run(self, engine: Engine) -> None:
        for source in self.sources:
            for doubt in source.doubts():
                self.warn(doubt)
        if isinstance(engine, EmbeddedEngine):
            if all(map(_may_be_plain, self.sources)):
                with suppress(_NeedsCareError):
                    if engine.fill(self._load_directly):
                        return
            if engine.fill(lambda store: store.bulk_extend(self._quads())):
                return
        rdf_merging.merge(engine, self._quads())

    def _load_directly(self, store: ox.Store) -> None:
        for index, source in enumerate(self.sources):
            is_direct = not (source.is_gzipped or source.encoding or self.progress)
            try:
                store.bulk_load(
                    None if is_direct else Pieces(source.chunks(self._meter(index))).as_file(),
                    source.format,
                    path=source.path if is_direct else None,
                    base_iri=base_of(source, self.base),
                    to_graph=self.into,
                )
            except (SyntaxError, MemoryError):
                raise _NeedsCareError from None
        for name in store.named_graphs():
            if isinstance(name, ox.BlankNode) or name == _DEFAULT or str(name).startswith(SYSTEM):
                raise _NeedsCareError

    def _quads(self) -> Iterator[ox.Quad]:
        for index, source in enumerate(self.sources):
            graphs: dict[GraphName, GraphName] = {ox.DefaultGraph(): self.into, _DEFAULT: self.into}
            for quad in read_quads(
                source.path,
                format=self.format,
                base=self.base,
                strict=self.strict,
                warn=self.warn,
                progress=self._meter(index),
            ):
                name = quad.graph_name
                if (graph := graphs.get(name)) is None:
                    graph = graphs[name] = _stored_name(source, name)
                if graph != name:
                    quad = ox.Quad(quad.subject, quad.predicate, quad.object, graph)
                yield quad

    def _meter(self, index: int) -> Callable[[int], None] | None:
        if (progress := self.progress) is None:
            return None
        sizes = [os.path.getsize(source.path) for source in self.sources]
        before, total = sum(sizes[:index]), sum(sizes)
        return lambda done: progress(before + done, total)


def _may_be_plain(source: Source) -> bool:
    return source.format in TURTLE_FAMILY and terms.DEFAULT_GRAPH.encode() not in source.head


def _stored_name(source: Source, name: GraphName) -> GraphName:
    if str(name).startswith(SYSTEM):
        place = source.place_of(SYSTEM[1:])
        raise RdfFileError(f"{place}: the graph {name} is brightpy's own. Rename it.")
    # SPARQL can't write to a graph that a blank node names.
    return ox.NamedNode(terms.GENID + uuid4().hex) if isinstance(name, ox.BlankNode) else name

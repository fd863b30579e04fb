"""A store on an existing SPARQL engine. A save is one guarded update, and its receipt tells whether
the guards held. The engine is recognised by its Server header, and its profile does the talking."""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence

from brightpy.errors import StoreError
from brightpy.rdf.terms import Term
from brightpy.sparql.slots import Dialect
from brightpy.storage.changes import ChangeSet, Dataset, Graph, Pattern
from brightpy.storage.http import Endpoint
from brightpy.storage.profiles import Oxigraph, Profile
from brightpy.storage.remote import RemoteEngine, Reply
from brightpy.storage.sparql_results import JSON
from brightpy.storage.spatial_functions import refuse_on_other_engines
from brightpy.storage.store import Row, log
from brightpy.storage.virtuoso import Virtuoso

_PROFILES: dict[str, type[Profile]] = {
    "virtuoso": Virtuoso,
    "oxigraph": Oxigraph,
    "standard": Profile,
}
_BATCH = 200
_KINDS_KEPT_FOR = 1.0
"""Seconds. Other writers can give a predicate a new language or datatype without our seeing it."""


class SparqlEngine(RemoteEngine):
    def __init__(
        self, query: Endpoint, update: Endpoint, graph: Graph = None, engine: str | None = None
    ) -> None:
        super().__init__()
        if engine is not None and engine.lower() not in _PROFILES:
            raise StoreError(f"engine is one of: {', '.join(_PROFILES)}.")
        self._reader, self._writer, self._graph = query, update, graph
        self._profile = _PROFILES[engine.lower()](query, graph) if engine else None
        self._kinds_read_at = 0.0

    @property
    def profile(self) -> Profile:
        if self._profile is None:
            reply = self._reader.read(data={"query": "ASK {}"}, headers={"Accept": JSON})
            server = reply.headers.get("server", "").lower().partition("/")[0]
            if b"__ASK_RETVAL" in reply.content:  # A proxy may have replaced the header.
                server = "virtuoso"
            self._profile = _PROFILES.get(server, Profile)(self._reader, self._graph)
        return self._profile

    @property
    def dialect(self) -> Dialect:
        return self.profile.dialect

    def object_kinds(self, predicate: Term) -> Collection[str]:
        if not self._is_sole_writer and time.monotonic() - self._kinds_read_at > _KINDS_KEPT_FOR:
            self._object_kinds, self._kinds_read_at = {}, time.monotonic()
        return super().object_kinds(predicate)

    def match(self, pattern: Pattern, likely: Sequence[Term] = ()) -> list[Row]:
        """In batches, since engines limit the length of VALUES and of a result."""
        nodes = pattern.nodes
        batches = [nodes[start : start + _BATCH] for start in range(0, len(nodes), _BATCH)]
        match = super().match
        return [row for batch in batches for row in match(pattern._replace(nodes=batch))]

    def graphs_holding(self, nodes: Sequence[Term], dataset: Dataset) -> list[Graph]:
        if dataset is None and self.profile.is_confined:
            return [None]
        own = self.profile.graph
        found = super().graphs_holding(nodes, dataset)
        return list(dict.fromkeys(None if graph == own else graph for graph in found))

    def _ask(self, sparql: str, dataset: Dataset) -> Reply:
        refuse_on_other_engines(sparql)
        return Reply(self.profile.ask(sparql, dataset))

    def _send(self, changes: ChangeSet) -> None:
        start, sparql = time.perf_counter(), self.profile.guarded_update(changes)
        self._update(sparql)
        log(sparql, start)

    def _with_versions(self, sparql: str) -> str:
        return self.profile.user_update(sparql)

    def _update(self, sparql: str) -> None:
        self._writer.write(data={"update": sparql})

"""A store behind `brightpy serve`. It reads by SPARQL, and sends each save as a change set, which
the server applies at its own write door."""

from __future__ import annotations

from collections.abc import Collection

import msgspec
import pyoxigraph as ox

from brightpy.errors import StoreError
from brightpy.rdf.terms import DEFAULT_GRAPH, Term
from brightpy.sparql.slots import Dialect
from brightpy.storage import wire
from brightpy.storage.changes import EVERY_GRAPH, ChangeSet, Dataset
from brightpy.storage.http import Endpoint
from brightpy.storage.remote import RemoteEngine, Reply
from brightpy.storage.store import Table

_TSV, _TRIPLES = "text/tab-separated-values", "application/n-triples"
_QUERY = {"Content-Type": "application/sparql-query", "Accept": f"{_TSV}, {_TRIPLES}"}


class _Applied(msgspec.Struct):
    applied: bool


class _Facts(msgspec.Struct):
    dialect: Dialect
    kinds: list[str]


class RestEngine(RemoteEngine):
    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__()
        self._endpoint = endpoint
        self._dialect: Dialect | None = None

    @property
    def dialect(self) -> Dialect:
        """The server may stand in front of another engine."""
        self._dialect = self._dialect or self._facts(None).dialect
        return self._dialect

    def object_kinds(self, predicate: Term) -> Collection[str]:
        """Asked each time, since only the server sees every write."""
        return self._facts(predicate).kinds

    def _facts(self, predicate: Term | None) -> _Facts:
        reply = self._endpoint.read("/facts", json={"predicate": predicate})
        try:
            return msgspec.json.decode(reply.content, type=_Facts)
        except ValueError:
            raise self._not_ours() from None

    def _ask(self, sparql: str, dataset: Dataset) -> Reply:
        graphs = [graph[1:-1] if graph else DEFAULT_GRAPH for graph in dataset or [EVERY_GRAPH]]
        named = [graph for graph in graphs if graph != DEFAULT_GRAPH]
        parameters = {"default-graph-uri": graphs, "named-graph-uri": named}
        reply = self._endpoint.read("/sparql", content=sparql, params=parameters, headers=_QUERY)
        kind, revision = (
            reply.headers.get("content-type", ""),
            reply.headers.get(wire.REVISION_HEADER),
        )
        if kind.startswith(_TRIPLES):
            quads = ox.parse(reply.content, ox.RdfFormat.N_TRIPLES, lenient=True)
            return Reply(
                [(str(q.subject), str(q.predicate), str(q.object)) for q in quads], revision
            )
        if not kind.startswith(_TSV):
            raise self._not_ours()
        if reply.content.strip() in (b"true", b"false"):
            return Reply(reply.content.strip() == b"true", revision)
        return Reply(Table.from_tsv(reply.content), revision)

    def _send(self, changes: ChangeSet) -> bool | None:
        headers = {"Content-Type": "application/json"}
        reply = self._endpoint.write(
            "/changes", content=wire.write_changes(changes), headers=headers
        )
        try:
            return msgspec.json.decode(reply.content, type=_Applied).applied
        except ValueError:
            return None

    def update(self, sparql: str) -> None:
        """The server raises the versions."""
        self._update(sparql)

    def _update(self, sparql: str) -> None:
        headers = {"Content-Type": "application/sparql-update"}
        self._endpoint.write("/update", content=sparql, headers=headers)

    def _not_ours(self) -> StoreError:
        return StoreError(
            f"{self._endpoint.url} did not answer as `brightpy serve` does. "
            "For another SPARQL engine, use type=sparql."
        )

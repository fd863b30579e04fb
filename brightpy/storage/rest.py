"""A store behind `brightpy serve`. It reads by SPARQL, and sends each save as a change set, which
the server applies at its own write door."""

from __future__ import annotations

from collections.abc import Collection, Generator
from typing import TypeVar

import msgspec

from brightpy.errors import StoreError
from brightpy.rdf.terms import DEFAULT_GRAPH, Term
from brightpy.sparql.slots import Dialect
from brightpy.storage import wire
from brightpy.storage.changes import EVERY_GRAPH, ChangeSet, Dataset
from brightpy.storage.http import Endpoint, LostReplyError
from brightpy.storage.remote import Read, RemoteEngine, Reply

T = TypeVar("T")

_QUERY = {"Content-Type": "application/sparql-query", "Accept": wire.ACCEPT}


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

    def _facts(self, predicate: Term | None) -> wire.Facts:
        return self._read("/facts", {"predicate": predicate}, wire.Facts)

    def _read(self, path: str, question: object, shape: type[T]) -> T:
        reply = self._endpoint.read(path, json=question)
        try:
            return msgspec.json.decode(reply.content, type=shape)
        except msgspec.DecodeError:
            raise self._not_ours() from None

    def _ask(self, sparql: str, dataset: Dataset) -> Reply:
        _, graphs, named = _question(sparql, dataset)
        parameters = {"default-graph-uri": graphs, "named-graph-uri": named}
        reply = self._endpoint.read("/sparql", content=sparql, params=parameters, headers=_QUERY)
        kind = reply.headers.get("content-type", "")
        if not kind.startswith((wire.TSV, wire.TRIPLES)):
            raise self._not_ours()
        return Reply(wire.read_result(kind, reply.content), reply.headers.get(wire.REVISION_HEADER))

    def _still_holds(self, log: list[Read]) -> bool:
        """The server answers them all from one state, so a change that was undone can't hide."""
        questions = [_question(sparql, dataset) for sparql, dataset, _ in log]
        digests = [wire.digest(reply.result) for _, _, reply in log]
        return self._read("/digests", questions, list[str]) == digests

    def _send(self, changes: ChangeSet) -> bool | None:
        headers = {"Content-Type": "application/json"}
        reply = self._endpoint.write(
            "/changes", content=wire.write_changes(changes), headers=headers
        )
        try:
            return msgspec.json.decode(reply.content, type=wire.Applied).applied
        except msgspec.DecodeError:
            return None

    def _update_as_user(self, sparql: str) -> None:
        """The server raises the versions."""
        self._update(sparql)

    def _update(self, sparql: str) -> None:
        headers = {"Content-Type": "application/sparql-update"}
        try:
            self._endpoint.write("/update", content=sparql, headers=headers)
        except LostReplyError as lost:
            raise StoreError(
                f"It is not known whether the update ran, so look before you repeat it. {lost}"
            ) from None

    def backup(self) -> Generator[bytes, None, None]:
        return self._endpoint.download("/backup")

    def _not_ours(self) -> StoreError:
        return StoreError(
            f"{self._endpoint.url} did not answer as `brightpy serve` does. "
            "For another SPARQL engine, use type=sparql."
        )


def _question(sparql: str, dataset: Dataset) -> wire.Question:
    graphs = [graph[1:-1] if graph else DEFAULT_GRAPH for graph in dataset or [EVERY_GRAPH]]
    return sparql, graphs, [graph for graph in graphs if graph != DEFAULT_GRAPH]

"""How each SPARQL engine is spoken to. `Profile` keeps to the standard; others depart from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import httpx

from brightpy.errors import StoreError
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import guarded, user_updates
from brightpy.sparql.slots import Dialect
from brightpy.storage import sparql_results
from brightpy.storage.changes import AS_WRITTEN, RECEIPTS, USER_GRAPHS, ChangeSet, Dataset, Graph
from brightpy.storage.http import Endpoint
from brightpy.storage.sparql_results import JSON, TRIPLES
from brightpy.storage.store import Result

Parameters = dict[str, str | list[str]]


class Profile:
    dialect: ClassVar = Dialect(
        blank_node="",
        replacement_escapes=(("\\", "\\\\"), ("$", "\\$")),
        normalises=False,
        engine="This SPARQL engine",
    )
    default_graph: ClassVar[Graph] = None
    every_graph: ClassVar[Sequence[Graph]] = (None,)
    """What a query that names no graphs reads, in a guard's terms."""

    def __init__(self, endpoint: Endpoint, graph: Graph) -> None:
        self.endpoint = endpoint
        self.graph = graph or self.default_graph
        """The graph that stands for our default graph."""

    @property
    def is_confined(self) -> bool:
        """Whether a query that names no graphs reads just the one that stands for our default."""
        return self.graph is not None or self.every_graph == (None,)

    def graphs(self, dataset: Dataset) -> list[Graph] | None:
        """The engine's names for the dataset, or None for all that it has."""
        if dataset is None or dataset == USER_GRAPHS:
            return [self.graph] if self.is_confined else None
        return list(dict.fromkeys(graph or self.graph for graph in dataset))

    def ask(self, sparql: str, dataset: Dataset) -> Result:
        return self._result(self._post(sparql, dataset))

    def guarded_update(self, changes: ChangeSet) -> str:
        named = [g for g, added in changes.additions.items() if added and g not in (None, RECEIPTS)]
        if named and self.is_confined and any(g.pattern.dataset is None for g in changes.guards):
            raise StoreError(
                f"Nothing was saved, since what goes to {named[0]} could not be read back. On this "
                "engine, a context with an update_graph or version_graph needs a default_data_set."
            )
        checks = [
            guarded.Check(nodes, only, self.graphs(dataset) or self.every_graph, incoming, triples)
            for (nodes, only, dataset, incoming), triples in dict.fromkeys(changes.guards)
            if nodes and only != frozenset()
        ]
        removals, additions = map(self._by_graph, (changes.removals, changes.additions))
        return guarded.update(checks, removals, additions, self.dialect)

    def user_update(self, sparql: str) -> str:
        if self.graph is not None:
            raise StoreError(
                "A raw update can't be sent where the connection string sets `graph`, since the "
                "engine would write its own default graph. Connect without it, and name the graph."
            )
        return user_updates.with_versions(sparql)

    def _by_graph(self, listed: dict[Graph, list[Triple]]) -> dict[Graph, list[Triple]]:
        merged: dict[Graph, list[Triple]] = {}
        for graph, triples in listed.items():
            merged.setdefault(graph or self.graph, []).extend(triples)
        return {graph: list(dict.fromkeys(triples)) for graph, triples in merged.items()}

    def _parameters(self, dataset: Dataset) -> Parameters:
        graphs = None if dataset == AS_WRITTEN else self.graphs(dataset)
        if graphs is None or graphs == [None]:
            return {}
        if None in graphs:
            raise StoreError(
                "The SPARQL protocol can't read an engine's default graph together with named "
                "ones. Set `graph` in the connection string to a named graph that stands for it."
            )
        names = [graph[1:-1] for graph in graphs if graph]
        return {"default-graph-uri": names, "named-graph-uri": names}

    def _post(
        self, sparql: str, dataset: Dataset, accept: str = f"{JSON}, {TRIPLES};q=0.9"
    ) -> httpx.Response:
        data = {"query": sparql, **self._parameters(dataset)}
        return self.endpoint.read(data=data, headers={"Accept": accept})

    def _result(self, reply: httpx.Response) -> Result:
        try:
            kind = reply.headers.get("content-type", "").partition(";")[0]
            if kind in (TRIPLES, "text/turtle"):
                return sparql_results.read_triples(reply.content)
            return sparql_results.read_json(reply.content, self._term)
        except ValueError as error:
            raise StoreError(
                f"The answer of {self.endpoint.url} was cut short, or is not a SPARQL result: "
                f"{error}. Check that `query` names a SPARQL endpoint."
            ) from None

    def _term(self, cell: sparql_results.Cell) -> Term:
        return sparql_results.term_of(cell)


class Oxigraph(Profile):
    dialect: ClassVar = Dialect()
    every_graph = (None, guarded.ANY_NAMED)

    def _parameters(self, dataset: Dataset) -> Parameters:
        if self.graphs(dataset) is None:
            return {"union-default-graph": ""}
        return super()._parameters(dataset)

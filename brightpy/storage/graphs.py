"""Which graphs a context reads, writes and keeps versions in."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from brightpy.errors import StoreError
from brightpy.rdf import terms
from brightpy.storage.changes import Dataset, Graph


@dataclass(frozen=True, slots=True)
class Graphs:
    read: Dataset = None
    update: Graph = None
    version: Graph = None

    @classmethod
    def of(cls, update: str | None, data_set: Iterable[str] | None, version: str | None) -> Graphs:
        """A data set takes in the update graph, if one is named, so that writes can be read."""
        read = None
        if data_set is not None:
            names = [data_set] if isinstance(data_set, str) else list(data_set)
            read = tuple(dict.fromkeys(map(graph_named, names + [update] * (update is not None))))
            if not read:
                raise StoreError("default_data_set names no graph. Leave it out to read them all.")
        target = graph_named(update)
        return cls(read, target, target if version is None else graph_named(version))

    @property
    def versions_apart(self) -> bool:
        """Whether the version graph lies outside what is read."""
        return self.read is not None and self.version not in self.read

    def require_writable(self) -> None:
        if self.read is not None and self.update not in self.read:
            raise StoreError(
                "This context's default_data_set leaves out the default graph, so it could not "
                "read what it saved there. Name the graph to write to as update_graph."
            )


ALL_GRAPHS = Graphs()


def graph_named(name: str | None) -> Graph:
    if name is None or name == terms.DEFAULT_GRAPH:
        return None
    try:
        return terms.iri(str.__str__(name))
    except (TypeError, ValueError) as error:
        raise StoreError(f"A graph is named by an IRI: {error}.") from None

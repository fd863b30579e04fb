"""One atomic rewrite of stored triples: each read becomes a guard, and each triple keeps its graph.

If a write lands after the reads, a guard fails and the rewrite is planned again.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable

from brightpy.errors import StoreError
from brightpy.model.schema import ComplexType, Model, Property, Shape
from brightpy.rdf import terms
from brightpy.rdf.terms import FIRST, REST, TYPE, VERSION, Term, Triple
from brightpy.storage.changes import ChangeSet, Dataset, Graph, Guard, Pattern
from brightpy.tracking.consistency import attempts
from brightpy.tracking.resource import version_of
from brightpy.tracking.session import Session
from brightpy.tracking.snapshots import records_from

_BATCH = 1000


class Rewrite:
    def __init__(self, session: Session, model: Model) -> None:
        self.engine, self.graphs, self.model = session.engine, session.graphs, model
        self.changes = ChangeSet()
        self.moves: dict[Term, Term] = {}
        """The nodes that get another IRI."""

    def read(
        self, nodes: Iterable[Term], *predicates: Term, incoming: bool = False
    ) -> list[Triple]:
        return self._read(nodes, predicates, self.graphs.read, incoming)

    def typed(self, *types: Term) -> set[Term]:
        return {node for node, _, _ in self.read(types, TYPE, incoming=True)}

    def complex_values(self) -> dict[ComplexType, dict[Term, set[Term]]]:
        """By declared type, each complex value's node with the entities that hold it.

        They are found by following the model, since other writers leave their types out.
        """
        found: dict[ComplexType, dict[Term, set[Term]]] = {}
        pending: list[tuple[Iterable[Property], dict[Term, set[Term]]]] = [
            (kind.stored.values(), {node: {node} for node in self.typed(*kind.terms)})
            for kind in self.model.entity_types
            if any(isinstance(prop.type, ComplexType) for prop in kind.stored.values())
        ]
        for props, holders in pending:
            for prop in props:
                if not isinstance(kind := prop.type, ComplexType):
                    continue
                known = found.setdefault(kind, {})
                fresh = {
                    node: owners
                    for node, owners in self._values(prop, holders).items()
                    if not owners <= known.get(node, set())
                }
                for node, owners in fresh.items():
                    known.setdefault(node, set()).update(owners)
                if fresh:
                    pending += [(k.stored.values(), fresh) for k in (kind, *kind.descendants)]
        return found

    def holders(self, nodes: Iterable[Term]) -> set[Term]:
        """The entities among the nodes, and those that hold the rest as lists or complex values."""
        found: set[Term] = set()
        level, seen = set(nodes), set[Term]()
        while level:
            seen |= level
            marks = self.read(level, TYPE, VERSION)
            entities = {s for s, p, o in marks if p == VERSION or o in self.model.by_term}
            found |= entities
            level = {s for s, _, _ in self.read(level - entities, incoming=True)} - seen
        return found

    def replace(self, triples: Collection[Triple], new: Callable[[Triple], Triple]) -> None:
        for graph, triple in self._located(triples, self.graphs.read):
            self.changes.removals.setdefault(graph, []).append(triple)
            self.changes.additions.setdefault(graph, []).append(new(triple))

    def raise_versions(self, entities: Collection[Term]) -> None:
        graphs, dataset = self.graphs, self.graphs.read
        if dataset is not None and graphs.versions_apart:
            dataset = (*dataset, graphs.version)
        old = self._read(entities, (VERSION,), dataset, False)
        records, homes = records_from(old), dict[Term, Graph]()
        for graph, triple in self._located(old, dataset):
            self.changes.removals.setdefault(graph, []).append(triple)
            homes[triple[0]] = graph
        for node in entities:
            version = (version_of(records.get(node, {})) or 0) + 1
            added = self.changes.additions.setdefault(homes.get(node, graphs.version), [])
            added.append((self.moves.get(node, node), VERSION, str(version)))

    def _values(self, prop: Property, holders: dict[Term, set[Term]]) -> dict[Term, set[Term]]:
        level = self._step(holders, prop.predicate)
        if prop.shape is not Shape.LIST:
            return level
        cells: dict[Term, set[Term]] = {}
        while level:
            for node, owners in level.items():
                cells.setdefault(node, set()).update(owners)
            following = self._step(level, REST).items()
            level = {n: owners for n, owners in following if not owners <= cells.get(n, set())}
        return self._step(cells, FIRST)

    def _step(self, holders: dict[Term, set[Term]], predicate: Term) -> dict[Term, set[Term]]:
        found: dict[Term, set[Term]] = {}
        for holder, _, node in self.read(holders, predicate):
            if terms.is_node(node):
                found.setdefault(node, set()).update(holders[holder])
        return found

    def _read(
        self, nodes: Iterable[Term], predicates: Iterable[Term], dataset: Dataset, incoming: bool
    ) -> list[Triple]:
        found: list[Triple] = []
        for batch in _batches(nodes):
            pattern = Pattern(batch, frozenset(predicates) or None, dataset, incoming)
            triples = frozenset((s, p, o) for s, p, o in self.engine.match(pattern))
            self.changes.guards.append(Guard(pattern, triples))
            found += triples
        return found

    def _located(self, triples: Collection[Triple], dataset: Dataset) -> list[tuple[Graph, Triple]]:
        wanted, predicates = set(triples), {p for _, p, _ in triples}
        return [
            (graph, triple)
            for batch in _batches(s for s, _, _ in wanted)
            for graph in self.engine.graphs_holding(batch, dataset)
            for triple in self._read(batch, predicates, (graph,), False)
            if triple in wanted
        ]


def rewrite(session: Session, model: Model, plan: Callable[[Rewrite], Collection[Term]]) -> int:
    """`plan` gives the entities that it changed, whose versions are then raised."""
    for _ in attempts():
        with session.engine.writing():
            work = Rewrite(session, model)
            changed = plan(work)
            if not changed:
                return 0
            session.graphs.require_writable()
            work.raise_versions(changed)
            if session.engine.apply(work.changes):
                return len(changed)
    raise StoreError("Nothing was changed: other writers kept changing the same data. Try again.")


def _batches(nodes: Iterable[Term]) -> list[tuple[Term, ...]]:
    listed = tuple(sorted(set(nodes)))
    return [listed[start : start + _BATCH] for start in range(0, len(listed), _BATCH)]

"""A change set as JSON, between a `type=rest` client and `brightpy serve`.

Older clients go on talking to newer servers, so a field's meaning never changes.
"""

from __future__ import annotations

import msgspec

from brightpy.errors import QueryError
from brightpy.rdf import terms
from brightpy.rdf.terms import Term, Triple
from brightpy.storage.changes import ChangeSet, Graph, Guard, Pattern

REVISION_HEADER = "Brightpy-Revision"


class _Guard(msgspec.Struct, forbid_unknown_fields=True):
    nodes: list[Term]
    predicates: list[Term] | None
    graphs: list[Graph] | None
    incoming: bool
    triples: list[Triple]


class _Changes(msgspec.Struct, forbid_unknown_fields=True):
    guards: list[_Guard]
    removals: list[tuple[Graph, list[Triple]]]
    additions: list[tuple[Graph, list[Triple]]]


def write_changes(changes: ChangeSet) -> bytes:
    guards = [
        _Guard(
            list(nodes),
            None if predicates is None else list(predicates),
            None if dataset is None else list(dataset),
            incoming,
            list(triples),
        )
        for (nodes, predicates, dataset, incoming), triples in changes.guards
    ]
    removals, additions = list(changes.removals.items()), list(changes.additions.items())
    return msgspec.json.encode(_Changes(guards, removals, additions))


def read_changes(body: bytes) -> ChangeSet:
    """Every term is checked, since each will be put into SPARQL as it is."""
    try:
        sent = msgspec.json.decode(body, type=_Changes)
        changes = ChangeSet()
        for guard in sent.guards:
            _check(guard.nodes, "<_" if not guard.incoming else None)
            _check([*(guard.predicates or ()), *filter(None, guard.graphs or ())], "<")
            predicates = None if guard.predicates is None else frozenset(guard.predicates)
            dataset = None if guard.graphs is None else tuple(guard.graphs)
            pattern = Pattern(tuple(guard.nodes), predicates, dataset, guard.incoming)
            changes.guards.append(Guard(pattern, frozenset(_checked(guard.triples))))
        for listed, by_graph in (
            (sent.removals, changes.removals),
            (sent.additions, changes.additions),
        ):
            for graph, triples in listed:
                _check([] if graph is None else [graph], "<")
                by_graph.setdefault(graph, []).extend(_checked(triples))
    except ValueError as error:
        raise QueryError(f"That is not a change set: {error}.") from None
    return changes


def _checked(triples: list[Triple]) -> list[Triple]:
    for position, starts in enumerate(("<_", "<", None)):
        _check(list({triple[position] for triple in triples}), starts)
    return triples


def _check(found: list[Term], starts: str | None) -> None:
    for term in found:
        if not terms.is_term(term) or (starts is not None and term[0] not in starts):
            raise ValueError(f"{term[:80]!r} is not a term that can stand there")

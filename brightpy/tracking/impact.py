"""What a save would change beyond the edited resources, for callers that must vet each change."""

from __future__ import annotations

from collections.abc import Iterable

from brightpy.model.schema import Model
from brightpy.rdf.terms import REST, TYPE, Term
from brightpy.tracking import loading
from brightpy.tracking.resource import Resource, objects
from brightpy.tracking.session import EMPTY, Session
from brightpy.tracking.snapshots import Reader


def referrers(session: Session, model: Model, nodes: Iterable[Term]) -> list[Resource]:
    """The stored entities that link to the nodes, directly or from a list or a complex value."""
    reader, seen, found = Reader(session), set(nodes), []
    part_types = {each.term for each in model.complex_types}
    level = list(seen)
    while level:
        rows = reader.match(level, None, incoming=True)
        subjects = [s for s in dict.fromkeys(row[0] for row in rows) if s not in seen]
        seen.update(subjects)
        records, level = reader.records(subjects, frozenset({TYPE, REST})), []
        for node in subjects:
            record = records.get(node, EMPTY)
            types = objects(record, TYPE)
            if kinds := [model.by_term[term] for term in types if term in model.by_term]:
                found.append((session.resource(node), max(kinds, key=lambda k: len(k.lineage))))
            elif REST in record or node[0] == "_" or part_types.intersection(types):
                level.append(node)
    for kind in {kind: None for _, kind in found}:
        loading.load(session, [resource for resource, own in found if own is kind], kind)
    for resource, kind in found:
        session.entity(resource, kind)
    return [resource for resource, _ in found]

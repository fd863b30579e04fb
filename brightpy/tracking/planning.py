"""Turns a session's edits into one change set.

The planner reads what the store holds now, and decides everything from that: conflicts, taken keys,
the links to remove or move, the next versions. Each read becomes a guard, so the change set applies
only if nothing that it was decided from has changed. It never changes the session.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import uuid4

from brightpy.errors import Conflict
from brightpy.model.markers import Timestamp
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.datatypes import BYTES, DATETIME, INT, STR, Datatype
from brightpy.rdf.terms import FIRST, NIL, REST, TYPE, VERSION, Term, Triple
from brightpy.storage.changes import ChangeSet, Graph
from brightpy.tracking import conflicts, decoding, integrity
from brightpy.tracking.encoding import Encoder
from brightpy.tracking.resource import Edit, Record, Resource, objects, triples_of, version_of
from brightpy.tracking.session import EMPTY, Session
from brightpy.tracking.snapshots import Reader, records_from

Changed = Mapping[Resource, Mapping[Term, Edit]]

_ABOUT_REFERRERS = frozenset({TYPE, VERSION, REST})


class Planner:
    def __init__(self, session: Session, changed: Changed, deleted: Sequence[Resource]) -> None:
        self.session, self.changed = session, changed
        self.deleted = [resource for resource in deleted if resource.node]
        self.changes = ChangeSet(revision=session.engine.revision)
        self.reader = Reader(session, self.changes.guards)
        self.encoder = Encoder(self.reader)
        self.now: dict[Resource, Resource] = {}
        """Each stored resource that is being written, as the store has it."""
        self.gone = {resource.node or "" for resource in self.deleted}
        self.renames = {r.node: r.key for r in changed if r.node and r.key and r.key != r.node}
        self.occupied: dict[Term, Record] = {}
        """What is stored under the IRIs that new and renamed resources will have."""
        self.referrers: dict[Term, Record] = {}
        """Others that lose a link or have one moved, or whose parts do."""
        self.moved: dict[Triple, None] = {}
        self.versions: dict[Term, int] = {}
        self.stamped: dict[Resource, Mapping[Term, Edit]] = {}

    def plan(self) -> ChangeSet:
        found = self._read_subjects()
        found += integrity.missing_targets(self.reader, self.changed)
        if found:
            raise conflicts.concurrency_error(found)
        self.occupied = integrity.claim_keys(
            self.reader, self.changed, self.gone | set(self.renames)
        )
        self._write_subjects()
        found = self._write_referrers()
        found += integrity.rival_links(self.reader, self.changed, self.encoder.removed)
        if found:
            raise conflicts.concurrency_error(found)
        integrity.check_alternate_keys(self.reader, self.changed, self.encoder.removed)
        self._assemble()
        return self.changes

    def final(self, term: Term) -> Term:
        return self.renames.get(term, term)

    def _read_subjects(self) -> list[Conflict]:
        batches: dict[tuple[bool, tuple[EntityType, ...]], list[Resource]] = {}
        for resource in (*self.changed, *self.deleted):
            if resource.node is not None:
                now = self.now[resource] = resource.as_read()
                whole = resource.deleted or resource.key != resource.node
                batches.setdefault((whole, tuple(resource.all_kinds)), []).append(now)
        for (whole, kinds), batch in batches.items():
            self.reader.fill(batch, kinds, whole)
        found, locking = [], self.session.locking
        for resource, now in self.now.items():
            if conflicts.is_gone(resource, now):
                if locking or not resource.deleted:
                    found.append(conflicts.conflict(resource, now, deleted=True))
            elif conflicts.has_moved_on(resource, now, self.changed.get(resource, {}), locking):
                found.append(conflicts.conflict(resource, now))
        return found

    def _write_subjects(self) -> None:
        encoder, blank = self.encoder, Resource(self.session, None, EMPTY)
        for resource in self.deleted:
            now = self.now[resource]
            for predicate in now.stored:
                encoder.release(now, now.node or "", predicate, objects(now.stored, predicate))
        for resource, edits in self.changed.items():
            now, key = self.now.get(resource, blank), resource.key
            assert key is not None
            stamps = [prop for view in resource.views for prop in view._kind.marked(Timestamp)]
            if stamps:
                edits = {**edits, **{prop.predicate: _next_stamp(prop, now) for prop in stamps}}
                self.stamped[resource] = edits
            encoder.write(resource, edits, now)
            if resource.types is not None:
                read = objects(resource.stored, TYPE)
                encoder.added += [(key, TYPE, t) for t in resource.types if t not in read]
                encoder.remove((now.node or "", TYPE, t) for t in read if t not in resource.types)
            # A key that is reused goes on counting, or a reader of the old entity could miss it.
            before = [version_of(r) for r in (now.stored, self.occupied.get(key)) if r]
            highest = max((v for v in before if v is not None), default=None) if before else None
            if highest is not None or self.session.locking:
                self.versions[key] = (highest or 0) + 1
            if now.node in self.renames:
                self.moved.update(dict.fromkeys(triples_of(now.node or "", now.stored)))

    def _write_referrers(self) -> list[Conflict]:
        """Removes the links to deleted resources, and moves those to renamed ones."""
        removed = self.encoder.removed
        rows = self.reader.match([*self.gone, *self.renames], None, incoming=True)
        links = [(s, p, o) for s, p, o in rows if (s, p, o) not in removed]
        self._read_referrers(subject for subject, _, _ in links)
        found = integrity.unseen_dependents(self.session, links, self.referrers, self.renames)
        self.moved.update(dict.fromkeys(link for link in links if link[2] not in self.gone))
        dangling = [link for link in links if link[2] in self.gone]
        self.encoder.remove(dangling)
        self._splice_out({s for s, p, _ in dangling if p == FIRST})
        written = {now.node for now in self.now.values()}
        for node, record in self.referrers.items():
            version = version_of(record)
            if version is not None and node not in written:
                self.versions[node] = version + 1
        return found

    def _read_referrers(self, subjects: Iterable[Term]) -> None:
        """A part's link is its holder's, so holders are read too, up to the entity."""
        kinds = [kind for resource in self.now for kind in resource.kinds[:1]]
        part_types = {each.term for kind in kinds[:1] for each in kind.model.complex_types}
        entity_types = kinds[0].model.by_term if kinds else {}
        while nodes := [node for node in dict.fromkeys(subjects) if node not in self.referrers]:
            records = self.reader.records(nodes, _ABOUT_REFERRERS)
            parts = []
            for node in nodes:
                record = self.referrers[node] = records.get(node, EMPTY)
                types = objects(record, TYPE)
                anonymous = node[0] == "_" and not any(term in entity_types for term in types)
                if REST in record or anonymous or part_types.intersection(types):
                    parts.append(node)
            subjects = [row[0] for row in self.reader.match(parts, None, incoming=True)]

    def _splice_out(self, cells: set[Term]) -> None:
        """Closes a list over the cells that have lost their items."""
        self.encoder.remove(t for c in cells for t in triples_of(c, self.referrers[c]))
        for subject, predicate, cell in self.reader.match(cells, None, incoming=True):
            if (subject, predicate, cell) in self.encoder.removed:
                continue
            self.encoder.remove([(subject, predicate, cell)])
            passed = set()
            while cell in cells and cell not in passed:
                passed.add(cell)
                cell = min(objects(self.referrers[cell], REST), default=NIL)
            if cell != NIL or predicate == REST:
                self.encoder.added.append((self.final(subject), predicate, cell))

    def _assemble(self) -> None:
        graphs, engine, changes = self.session.graphs, self.reader.engine, self.changes
        moved = [t for t in self.moved if t not in self.encoder.removed and t[1] != VERSION]
        subjects = {now.node: now.stored for now in self.now.values() if now.node}
        versioned = self.occupied | self.referrers | subjects
        stale = [
            (node, VERSION, term)
            for node, record in versioned.items()
            if node in subjects or node in self.versions
            for term in objects(record, VERSION)
        ]
        removals = [*self.encoder.removed, *moved, *stale]
        changes.additions[graphs.update] = list(self.encoder.added)
        changes.additions.setdefault(graphs.version, []).extend(
            [(node, VERSION, str(version)) for node, version in self.versions.items()]
        )
        if removals:
            holders = list({subject: None for subject, _, _ in removals})
            holding = engine.graphs_holding(holders, graphs.read)
            changes.removals = dict.fromkeys(holding, removals)
            if graphs.versions_apart:
                changes.removals[graphs.version] = stale
            for graph in holding if moved else ():
                here = moved if len(holding) == 1 else self._among(moved, graph)
                renamed = [(self.final(s), p, self.final(o)) for s, p, o in here]
                changes.additions.setdefault(graph, []).extend(renamed)

    def _among(self, triples: list[Triple], graph: Graph) -> list[Triple]:
        """A moved triple stays in the graphs that it was in."""
        subjects, predicates = {t[0]: None for t in triples}, frozenset(t[1] for t in triples)
        records = records_from(self.reader.match(subjects, predicates, within=(graph,)))
        present = {t for subject, record in records.items() for t in triples_of(subject, record)}
        return [triple for triple in triples if triple in present]


def _next_stamp(prop: Property, now: Resource) -> Term:
    assert isinstance(prop.type, Datatype)
    value: Any = uuid4()
    last = decoding.structure(now, prop, now.stored)
    if prop.type is INT:
        value = (last or 0) + 1
    elif prop.type is DATETIME:
        value = datetime.now(UTC)
        if last is not None and last.tzinfo is not None:  # The clock may stand still, or go back.
            value = max(value, last + timedelta(microseconds=1))
    elif prop.type in (STR, BYTES):
        value = value.hex if prop.type is STR else value.bytes
    return prop.type.encode(value)

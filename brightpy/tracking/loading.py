"""Loads resources and links, always for many at once.

Resources that came in one result form a cohort. Following a link from one of them loads that link
for all, so a plain loop makes a few queries rather than one for each entity.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain

from brightpy.errors import StoreError
from brightpy.model.schema import EntityType, Property, Shape
from brightpy.rdf import terms
from brightpy.rdf.terms import Term
from brightpy.tracking.consistency import consistently, note_listing, note_loading
from brightpy.tracking.resource import Resource, objects, put
from brightpy.tracking.session import Session
from brightpy.tracking.snapshots import Reader, records_from

COHORT_SIZE = 10_000
"""Bounds what one lazy link can load for a result of any size."""


def session_of(resource: Resource) -> Session:
    if resource.session is None:
        raise StoreError(f"{resource} is in no context, so nothing can be loaded. Add it to one.")
    return resource.session


def fetch(session: Session, nodes: Iterable[Term], kind: EntityType) -> list[Resource]:
    """The resources for the nodes, as a cohort. Those already loaded stay as they are."""
    resources = list(map(session.resource, nodes))
    load(session, resources, kind)
    return resources


def load(session: Session, resources: Sequence[Resource], kind: EntityType) -> None:
    distinct = list(dict.fromkeys(resources)) if len(resources) > 1 else resources
    # One that was found empty, and never handed out, may have been created since.
    stubs = [r for r in distinct if (r.node and not (r.stored or r.views or r.edits)) or r.is_stub]
    unseen = [r for r in distinct if r.stored and r.views and not _is_seen_as(r, kind)]
    if stubs or unseen:
        consistently(session, lambda: _read(Reader(session), stubs, unseen, kind))
    if len(distinct) > 1:
        for start in range(0, len(distinct), COHORT_SIZE):
            cohort = list(distinct[start : start + COHORT_SIZE])
            for resource in cohort:
                resource.cohort = cohort


def _read(reader: Reader, stubs: list[Resource], unseen: list[Resource], kind: EntityType) -> None:
    note_loading(reader.session, chain(stubs, unseen))
    if stubs:
        reader.fill(stubs, [kind], whole=False)
    if unseen:
        _widen(reader, unseen, kind)


def _is_seen_as(resource: Resource, kind: EntityType) -> bool:
    return any(view._kind is kind or view._kind.is_a(kind) for view in resource.views)


def _widen(reader: Reader, resources: list[Resource], kind: EntityType) -> None:
    """Reads what another type needs of resources that were loaded for one, and keeps the rest."""
    partial = [r for r in resources if r.loaded is not None and r.node]
    records = reader.records([r.node for r in partial if r.node], kind.eager)
    for resource in partial:
        assert resource.loaded is not None
        found = records.get(resource.node or "", {})
        missing = {p: value for p, value in found.items() if p not in resource.loaded}
        resource.stored = resource.stored | missing
        resource.loaded = kind.eager and resource.loaded | kind.eager
    family = (kind, *kind.descendants)
    reader.fill_parts(
        resources, [p for each in family for p in each.stored.values() if p.has_parts]
    )


def cohort_of(resource: Resource) -> list[Resource]:
    session = resource.session
    # A deleted one's node may by now be another's.
    live = (r for r in resource.cohort or () if r.session is session and not r.deleted)
    return [resource, *(r for r in live if r is not resource)]


def load_predicate(resources: Sequence[Resource], predicate: Term, again: bool = False) -> None:
    wanted = [
        r for r in resources if r.node and not r.is_stub and (again or not r.knows(predicate))
    ]
    if not wanted:
        return
    only = frozenset({predicate})
    nodes = [r.node for r in wanted if r.node]
    records = records_from(Reader(session_of(wanted[0])).match(nodes, only))
    note_loading(session_of(wanted[0]), wanted)
    widened: dict[frozenset[Term], frozenset[Term]] = {}
    for resource in wanted:
        resource.stored, resource.cache = dict(resource.stored), None
        put(resource.stored, predicate, objects(records.get(resource.node or "", {}), predicate))
        if resource.loaded is not None:
            resource.loaded = widened.setdefault(resource.loaded, resource.loaded | only)


def load_link(resources: Sequence[Resource], link: Property) -> list[Resource]:
    """Loads a link for the resources. Gives at least every resource that it leads to."""
    if not resources:
        return []
    session = session_of(resources[0])

    def read() -> list[Resource]:
        assert isinstance(link.type, EntityType)
        if link.inverse:
            found = _load_referrers(session, resources, link.predicate)
        else:
            load_predicate(resources, link.predicate)
            found = _load_targets(session, resources, link)
        load(session, found, link.type)
        return found

    return consistently(session, read)


def _load_targets(
    session: Session, resources: Sequence[Resource], link: Property
) -> list[Resource]:
    assert isinstance(link.type, EntityType)
    targets = {r: _targets(session, r, link) for r in resources}
    stubs = dict.fromkeys(t for found in targets.values() for t in found if t.is_stub)
    load(session, list(stubs), link.type)
    # A target with no triples may have been deleted or renamed since its holder was read.
    stale = [r for r, found in targets.items() if any(t in stubs and not t.stored for t in found)]
    if stale and link.shape is not Shape.LIST:
        load_predicate(stale, link.predicate, again=True)
        targets.update((r, _targets(session, r, link)) for r in stale)
    return [target for found in targets.values() for target in found]


def _targets(session: Session, resource: Resource, link: Property) -> list[Resource]:
    nodes: Iterable[Term] = objects(resource.stored, link.predicate)
    if link.shape is Shape.LIST:
        cells = (resource.parts or {}).values()
        nodes = [node for cell in cells for node in objects(cell, terms.FIRST)] if nodes else []
    found = [session.resource(node) for node in nodes if terms.is_node(node)]
    edit = resource.edits.get(link.predicate) if resource.edits else None
    return [*found, edit] if isinstance(edit, Resource) and edit.session is session else found


def _load_referrers(
    session: Session, resources: Sequence[Resource], predicate: Term
) -> list[Resource]:
    wanted = {r.node: r.referrers(predicate) for r in resources if r.node}
    wanted = {node: referrers for node, referrers in wanted.items() if not referrers.complete}
    note_listing(session, wanted.values())
    for subject, _, node in Reader(session).match(wanted, frozenset({predicate}), incoming=True):
        wanted[node].members[session.resource(subject)] = None
    for referrers in wanted.values():
        referrers.complete = True
    return [member for r in resources for member in r.referrers(predicate).members]

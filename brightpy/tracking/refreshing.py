"""Reloads resources and settles unsaved edits against what is stored; or drops the edits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum

from brightpy.errors import BrightpyError
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.terms import TYPE, Term
from brightpy.tracking import (
    conflicts,
    deleting,
    edges,
    events,
    holding,
    integrity,
    keying,
    linking,
    loading,
    pending,
)
from brightpy.tracking.collections import stored_members
from brightpy.tracking.consistency import consistently
from brightpy.tracking.resource import Delta, Resource, objects, triples_of, version_of
from brightpy.tracking.session import NOTHING, Session
from brightpy.tracking.snapshots import Reader, same_values


class RefreshMode(Enum):
    STORE_WINS = "store wins"
    """Take the stored values, and keep only our edits to properties that did not change."""
    CLIENT_WINS = "client wins"
    """Take the stored values, and keep all our edits, so that saving overwrites."""


def refresh(session: Session, mode: RefreshMode, resources: Sequence[Resource]) -> None:
    reader = Reader(session)
    fresh = {r: r.as_read() for r in resources if r.node is not None}
    batches: dict[tuple[bool, tuple[EntityType, ...]], list[Resource]] = {}
    for resource, now in fresh.items():
        kinds = tuple(resource.kinds)
        batches.setdefault((resource.loaded != kinds[0].eager, kinds), []).append(now)

    def read() -> None:
        for (whole, kinds), batch in batches.items():
            reader.fill(batch, kinds, whole)

    consistently(session, read)
    _drop_link_collections(session, fresh)
    for resource, now in fresh.items():
        if conflicts.is_gone(resource, now):
            deleting.forget_gone(resource)
        else:
            _take(session, mode, resource, now)
    for resource in resources:
        if resource in session.dirty and not resource.deleted:
            _settle_links(mode, resource)
            _restore_key(resource)


def _take(session: Session, mode: RefreshMode, resource: Resource, now: Resource) -> None:
    before = resource.as_read()
    comparable = (p for p in {**before.stored, **now.stored} if before.knows(p) and now.knows(p))
    differing = [p for p in comparable if not same_values(before, now, p)]
    if resource.types is not None:
        had = objects(before.stored, TYPE)
        gained = [t for t in resource.types if t not in had]
        kept = [t for t in objects(now.stored, TYPE) if t in resource.types or t not in had]
    resource.stored, resource.loaded, resource.parts = now.stored, now.loaded, now.parts
    resource.cache = None
    if resource.types is not None:
        pending.set_types(resource, [*kept, *gained])
    for predicate in differing if mode is RefreshMode.STORE_WINS else ():
        if not _edits_members(resource, predicate):
            resource.drop_edit(predicate)
    _rebase_deltas(resource)
    for predicate, referrers in (resource.incoming or {}).items():
        referrers.complete = False
        known = (m for m in referrers.members if m.knows(predicate) or predicate in (m.edits or ()))
        referrers.members = dict.fromkeys(known)
    _tell_targets(session, resource, before)
    if resource.deleted:
        moved_on = differing or version_of(before.stored) != version_of(now.stored)
        if mode is RefreshMode.STORE_WINS and (moved_on or any(deleting.dependents([resource]))):
            deleting.restore(session, session.deletions[resource])
        else:
            deleting.delete(session, resource)
    _announce(resource, [p for p in differing if p not in (resource.edits or ())])


def _edits_members(resource: Resource, predicate: Term) -> bool:
    """Links that were added to or removed from a collection are merged, in both modes."""
    edit = (resource.edits or {}).get(predicate)
    members = [*edit.added, *edit.removed] if isinstance(edit, Delta) else []
    return any(isinstance(member, Resource) for member in members)


def _rebase_deltas(resource: Resource) -> None:
    """An edit to a set holds only real differences from what was read."""
    for predicate, edit in (resource.edits or {}).items():
        if not isinstance(edit, Delta):
            continue
        prop = next((k.stored[predicate] for k in resource.kinds if predicate in k.stored), None)

        def is_stored(
            member: object, predicate: Term = predicate, prop: Property | None = prop
        ) -> bool:
            if isinstance(member, Resource):
                return edges.is_stored(resource, predicate, member)
            return prop is not None and member in stored_members(resource, prop)

        edit.added = {member: v for member, v in edit.added.items() if not is_stored(member)}
        edit.removed = dict.fromkeys(filter(is_stored, edit.removed))


def _tell_targets(session: Session, resource: Resource, before: Resource) -> None:
    """Keeps the loaded inverses of what the resource links to in step with it."""
    old, new = (set(triples_of("", each.stored)) for each in (before, resource))
    for _, predicate, node in old | new:
        other = session.by_node.get(node)
        if other is not None:
            if ("", predicate, node) in new:
                other.referrers(predicate).members[resource] = None
            if other.watched and (("", predicate, node) in old) != (("", predicate, node) in new):
                events.changed(other, predicate, inverse=True)


def _drop_link_collections(session: Session, fresh: Mapping[Resource, Resource]) -> None:
    """Collections of links were not read, and load again. So must their other ends."""
    partial = {resource: now for resource, now in fresh.items() if now.loaded is not None}
    readings = {now.loaded or NOTHING for now in partial.values()}
    for other in session.by_node.values() if partial else ():
        for predicate, referrers in other.incoming.items() if other.incoming else ():
            if not all(predicate in loaded for loaded in readings):
                referrers.complete = False
                for each in partial.keys() & referrers.members.keys():
                    if not (
                        partial[each].knows(predicate) or edges.is_edited(each, predicate, other)
                    ):
                        del referrers.members[each]


def _settle_links(mode: RefreshMode, resource: Resource) -> None:
    """Decides who keeps a target that only one resource may link to."""
    for predicate, other in list(edges.edited_edges(resource)):
        links = (kind.stored.get(predicate) for kind in resource.kinds)
        inverse = next((p.partner for p in links if p and p.partner), None)
        inverse = inverse or integrity.single_inverse(other, predicate)
        if inverse is None or inverse.is_many or other.node is None or other.deleted:
            continue
        other.referrers(predicate).complete = False
        rivals = [r for r in loading.load_link([other], inverse) if r is not resource]
        loading.load_predicate(rivals, predicate, again=True)
        if mode is RefreshMode.CLIENT_WINS:
            linking.evict_rivals(resource, inverse, other)
        elif len(edges.related(other, inverse, alone=True)) > 1:
            edges.repoint(resource, predicate, other, None)
            if resource.edits and resource.edits[predicate] is None:
                resource.drop_edit(predicate)


def _restore_key(resource: Resource) -> None:
    """Works the key out again, and with it the keys of dependents that have appeared."""
    kind = resource.kinds[0]
    key = keying.key_from_values(resource, kind, {}) if kind.identity.key else resource.key
    keying.assign(resource, key, again=True)


def _announce(resource: Resource, predicates: Iterable[Term]) -> None:
    for listed in holding.lists_of(resource):
        try:
            listed._reload()
        except BrightpyError:  # It is read again, and refused by name, when it is next used.
            vars(listed._entity)["_lists"].pop(listed._prop.predicate)
    for predicate in predicates if resource.watched else ():
        events.changed(resource, predicate)


def discard(session: Session) -> None:
    dirty = list(session.dirty)
    regaining = {id(each): each for r in dirty if r.deleted for each in holding.lists_with(r)}
    for resource in dirty:
        keying.release(resource)
    undone = {}
    for resource in dirty:
        resource.deleted = False
        if resource.node is not None:
            linked = list(edges.edited_edges(resource))
            undone[resource] = list(resource.edits or ()), linked
            resource.edits, resource.types, resource.key = None, None, resource.node
            for predicate, other in linked:
                other.referrers(predicate).members.pop(resource, None)
    for resource in dirty:
        if resource.node is None:  # It keeps its values, and its links to other new entities.
            for predicate, other in edges.edited_edges(resource):
                if other.node is not None:
                    other.referrers(predicate).members.pop(resource, None)
                    events.changed(other, predicate, inverse=True, removed=(resource,))
            resource.session = None
    session.dirty.clear()
    session.deletions.clear()
    session.alternate_keys.clear()
    for listed in regaining.values():
        listed._reload()
    for resource, (predicates, linked) in undone.items():
        for _, predicate, node in triples_of("", resource.stored):
            if node in session.by_node:
                linked.append((predicate, session.by_node[node]))
                session.by_node[node].referrers(predicate).members[resource] = None
        _announce(resource, predicates)
        for predicate, other in linked:
            events.changed(other, predicate, inverse=True)

"""`save_changes`: validate, plan, apply, and only then bring the session up to date."""

from __future__ import annotations

from collections import ChainMap
from copy import copy
from functools import partial

from brightpy.errors import StoreError
from brightpy.rdf.terms import VERSION, Term
from brightpy.storage.store import UnsettledError
from brightpy.tracking import deleting, keying, pending, validation
from brightpy.tracking.consistency import attempts
from brightpy.tracking.planning import Planner
from brightpy.tracking.resource import (
    Delta,
    Edit,
    Record,
    Replacement,
    Resource,
    objects,
    put,
    version_of,
)
from brightpy.tracking.session import EMPTY, Session
from brightpy.tracking.snapshots import parts_under, records_from


def save(session: Session) -> None:
    engine = session.engine
    if session.unsettled is not None:
        session.unsettled()
    changed, deleted = _pending(session)
    validation.validate(changed, deleted)
    if not (changed or any(resource.node for resource in deleted)):
        return _finish(session, deleted)
    session.graphs.require_writable()
    # If a write lands after the planner's reads, planning again shows whether it conflicts.
    for _ in attempts():
        with engine.writing():
            planner = Planner(session, changed, deleted)
            try:
                applied = engine.apply(planner.plan())
            except UnsettledError as error:
                session.unsettled = partial(_catch_up, planner, error.receipt, _state(session))
                raise
        if applied:
            _Settler(planner).settle()
            return _finish(session, deleted)
    raise StoreError("Nothing was saved: other writers kept changing the same data. Try again.")


def _pending(session: Session) -> tuple[dict[Resource, dict[Term, Edit]], list[Resource]]:
    changed = {}
    for resource in list(session.dirty):
        if not resource.deleted:
            edits = pending.real_edits(resource)
            if edits or pending.is_modified(resource):
                changed[resource] = edits
    return changed, [resource for resource in session.dirty if resource.deleted]


def _finish(session: Session, deleted: list[Resource]) -> None:
    for resource in deleted:
        deleting.forget(resource)
    for resource in session.dirty:
        _leave_referrers(resource)
        resource.edits = resource.types = None
    session.dirty.clear()
    session.alternate_keys.clear()


def _leave_referrers(resource: Resource) -> None:
    """While its collection is not loaded, only the edit says that a link is gone."""
    for predicate, edit in (resource.edits or {}).items():
        for other in edit.removed if isinstance(edit, Delta) else ():
            if isinstance(other, Resource) and other.incoming and predicate in other.incoming:
                other.incoming[predicate].members.pop(resource, None)


def _state(session: Session) -> object:
    """A copy of all that is pending, to tell later whether any of it has changed."""

    def copied(edit: Edit) -> object:
        if isinstance(edit, Delta):
            return dict(edit.added), dict(edit.removed)
        return (edit.prop, copy(edit.value)) if isinstance(edit, Replacement) else edit

    changed, deleted = _pending(session)
    return deleted, {
        r: (r.key, r.types, r.stored, {p: copied(edit) for p, edit in edits.items()})
        for r, edits in changed.items()
    }


def _catch_up(planner: Planner, receipt: Term, state: object) -> None:
    """Learns what became of a save whose reply was lost."""
    session = planner.session
    applied = session.engine.settle(receipt)
    session.unsettled = None
    if applied and state == _state(session):
        deleted = _pending(session)[1]
        _Settler(planner).settle()
        _finish(session, deleted)
    elif applied:
        # Old edits can't be told from new. Saving both meets our own save as a conflict.
        for resource in planner.changed:
            resource.generated = False


class _Settler:
    """Makes what was read of each resource agree with what was just written."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.session = planner, planner.session
        self.added = records_from(planner.encoder.added)
        self.new_parts = {node: self.added[node] for node in planner.encoder.new_parts}

    def settle(self) -> None:
        planner, by_node = self.planner, self.session.by_node
        for node, record in planner.referrers.items():
            resource = by_node.get(node)
            if resource is not None and resource not in planner.now and not resource.is_stub:
                self._update(resource, record, resource.stored, resource.parts)
        for resource in planner.changed:
            self._settle_changed(resource)
        for resource in planner.deleted:
            deleting.forget(resource)
        for node in planner.renames:
            del by_node[node]
        for resource in planner.changed:
            if resource.key and resource.key != resource.node:
                keying.release(resource)
                resource.node, resource.generated = resource.key, False
                by_node[resource.key] = resource

    def _settle_changed(self, resource: Resource) -> None:
        planner, key = self.planner, resource.key or ""
        now = planner.now.get(resource)
        if now is None:
            shared = (
                EMPTY
                if key in planner.gone or key in planner.renames
                else planner.occupied.get(key)
            )
            record = self._patched(key, shared) if shared else self.added.get(key) or {}
            if key in planner.versions:
                record[VERSION] = str(planner.versions[key])
            resource.stored, resource.cache = record, None
            if self.new_parts:
                resource.parts = parts_under(_values(record), self.new_parts) or None
            return
        record = dict(resource.stored)
        for predicate in planner.stamped.get(resource) or planner.changed[resource]:
            if now.knows(predicate) and resource.knows(predicate):
                put(record, predicate, objects(now.stored, predicate))
        self._update(resource, now.stored, record, {**(resource.parts or {}), **(now.parts or {})})

    def _update(
        self, resource: Resource, current: Record, record: Record, parts: dict[Term, Record] | None
    ) -> None:
        node = resource.node or ""
        version = self.planner.versions.get(self.planner.final(node))
        up_to_date = version_of(resource.stored) == version_of(current)
        record = self._patched(node, record)
        if resource.loaded is not None:
            record = {p: value for p, value in record.items() if p in resource.loaded}
        # One that was already stale keeps its old version, and so still meets its conflict.
        if version is not None and up_to_date:
            record[VERSION] = str(version)
        if parts or self.new_parts:
            patched = {part: self._patched(part, each) for part, each in (parts or {}).items()}
            resource.parts = parts_under(_values(record), ChainMap(patched, self.new_parts)) or None
        resource.stored, resource.cache = record, None

    def _patched(self, node: Term, record: Record) -> Record:
        planner = self.planner
        removed, added = planner.encoder.removed, self.added.get(planner.final(node), EMPTY)
        result: Record = {}
        for predicate in {**record, **added}:
            term = record.get(predicate)
            if type(term) is str and term[0] not in "<_" and predicate not in added:
                if (node, predicate, term) not in removed:
                    result[predicate] = term
                continue
            kept = (
                planner.final(each)
                for each in objects(record, predicate)
                if (node, predicate, each) not in removed and each not in planner.gone
            )
            put(result, predicate, [*kept, *objects(added, predicate)])
        return result


def _values(record: Record) -> list[Term]:
    return [term for predicate in record for term in objects(record, predicate)]

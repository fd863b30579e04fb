"""Compares tracked entities with what the service holds now, and brings them up to date."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

from brightpy import RefreshMode
from brightpy.errors import Conflict, PropertyConflict
from odata_bridge.client.entity import Entry, differ
from odata_bridge.client.session import Session
from odata_bridge.payload import Record


def refresh(session: Session, mode: RefreshMode, entry: Entry) -> None:
    record = _current(session, entry)
    if record is None:
        drop(session, entry)
        return
    ours = entry.changes()
    if mode is RefreshMode.STORE_WINS:
        theirs = _their_changes(session, entry, record)
        ours = {name: value for name, value in ours.items() if name not in theirs}
        entry.deleted = False
    ours = deepcopy(ours)
    session.take(entry, record)
    session.put(entry, entry.values | entry.dynamic | ours)
    entry.loaded.clear()


def renew(session: Session, entry: Entry) -> None:
    """Takes the ETag that our own write gave the entity, unless someone changed its values too."""
    if entry.stale and entry.etag and entry.url:
        record = _current(session, entry)
        if record is not None and not _their_changes(session, entry, record):
            entry.etag = record.etag
    entry.stale = False


def conflict(session: Session, entry: Entry) -> Conflict | None:
    record = _current(session, entry)
    if record is None:
        return Conflict(entry.entity, True, {})
    if record.etag == entry.etag:
        return None
    ours, theirs = entry.changes(), _their_changes(session, entry, record)
    props = session.binding.schema.by_wire_name[entry.kind]
    properties = {}
    for name in ours | theirs:
        read = entry.read.get(name)
        found = PropertyConflict(read, ours.get(name, read), theirs.get(name, read))
        properties[props[name].name if name in props else name] = found
    return Conflict(entry.entity, False, properties)


def drop(session: Session, *entries: Entry) -> None:
    """Stops tracking entities that are no more."""
    detach(session, *entries)
    for entry in entries:
        entry.deleted = True


def detach(session: Session, *entries: Entry, deletes_new: bool = False) -> None:
    """A single link that was set to one of them gets its saved target back.

    Deleting a new entity empties such a link, and leaves it its own, in case it is added again.
    """
    gone = set(entries)
    for entry in entries:
        session.forget(entry)
        if not deletes_new:
            entry.edits.clear()
            entry.assigned.clear()
    for other in session.entries:
        for prop, edits in other.edits.items():
            for target in gone & edits.keys():
                if edits.pop(target) and not deletes_new:
                    other.assigned.discard(prop)
                if deletes_new and prop.partner is None:
                    target.holders.append((other, prop))
        for prop in [prop for prop, held in other.loaded.items() if not gone.isdisjoint(held)]:
            del other.loaded[prop]


def discard(session: Session) -> None:
    for entry in list(session.entries):
        entry.edits.clear()
        entry.assigned.clear()
        entry.deleted = False
        if entry.url is None:
            session.forget(entry)
        else:
            session.put(entry, deepcopy(entry.read))


def _current(session: Session, entry: Entry) -> Record | None:
    assert entry.url is not None
    return session.fetch(entry.url, session.type_of(entry))


def _their_changes(session: Session, entry: Entry, record: Record) -> dict[str, Any]:
    declared, dynamic = session.binding.values_of(record)
    now = dict.fromkeys(entry.read) | declared | dynamic
    return {name: value for name, value in now.items() if differ(value, entry.read.get(name))}

"""Compares what a context read with what is stored now, and describes the difference."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from brightpy.errors import BrightpyError, ConcurrencyError, Conflict, PropertyConflict
from brightpy.model.markers import ConcurrencyCheck, Timestamp
from brightpy.rdf.terms import TYPE, Term
from brightpy.tracking.resource import Delta, Edit, Resource, objects, version_of
from brightpy.tracking.snapshots import same_values

_LISTED = 10


def is_gone(read: Resource, now: Resource) -> bool:
    """Whether it has lost the type that it was loaded as, or, having had none, all its triples."""
    had, has = objects(read.stored, TYPE), objects(now.stored, TYPE)
    known = [term for kind in read.kinds for term in kind.terms if term in had]
    return not any(term in has for term in known) if known else bool(read.stored and not now.stored)


def has_moved_on(read: Resource, now: Resource, edits: Mapping[Term, Edit], locking: bool) -> bool:
    guarded = [p.predicate for kind in read.kinds for p in kind.marked(ConcurrencyCheck, Timestamp)]
    if locking:
        if version_of(read.stored) != version_of(now.stored):
            return True
        guarded += [p for p, edit in edits.items() if not isinstance(edit, Delta)]
        if read.deleted:
            guarded += [predicate for kind in read.kinds for predicate in kind.stored]
    return not all(same_values(read, now, p) for p in guarded if read.knows(p) and now.knows(p))


def conflict(resource: Resource, now: Resource | None = None, deleted: bool = False) -> Conflict:
    view = resource.views[0]
    properties: dict[str, PropertyConflict] = {}
    for each in resource.views if now is not None else ():
        assert now is not None
        for predicate, prop in each._kind.stored.items():
            known = resource.knows(predicate) and now.knows(predicate)
            edited = predicate in (resource.edits or ())
            if known and (edited or not (deleted or same_values(resource, now, predicate))):
                accessor = each._accessors[prop.name]
                values = (_read(accessor, r) for r in (resource.as_read(), resource, now))
                properties[prop.name] = PropertyConflict(*values)
    return Conflict(view, deleted, properties)


def _read(accessor: Any, resource: Resource) -> Any:
    try:
        return accessor.read(resource)
    except BrightpyError as error:
        return error


def concurrency_error(conflicts: Iterable[Conflict]) -> ConcurrencyError:
    found = list({each.entity._resource: each for each in reversed(list(conflicts))}.values())[::-1]
    lines = ["Nothing was saved, because someone else got there first:"]
    for each in found[:_LISTED]:
        what = "has changed" if each.properties else "or what it links to has changed"
        lines.append(f"- {each.entity._resource} {'was deleted' if each.deleted else what}")
        for name, values in each.properties.items():
            lines.append(
                f"    {name}: read {_short(values.read)}, ours {_short(values.ours)}, "
                f"stored {_short(values.stored)}"
            )
    lines += [f"- and {len(found) - _LISTED} more"] * (len(found) > _LISTED)
    lines.append("Call refresh(mode, error.entities) with a RefreshMode, then save again.")
    return ConcurrencyError("\n".join(lines), found)


def _short(value: object) -> str:
    text = repr(getattr(value, "_resource", value))
    return text if len(text) <= 80 else text[:79] + "…"

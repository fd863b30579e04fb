"""Tells what is really pending on a resource: an edit that changes nothing is no edit."""

from __future__ import annotations

from collections.abc import Iterable

from brightpy.model.schema import EntityType
from brightpy.rdf.terms import TYPE, Term
from brightpy.tracking.accessors import equals_stored
from brightpy.tracking.resource import Delta, Edit, Replacement, Resource, objects


def real_edits(resource: Resource) -> dict[Term, Edit]:
    return {p: edit for p, edit in (resource.edits or {}).items() if _changes(resource, p, edit)}


def _changes(resource: Resource, predicate: Term, edit: Edit) -> bool:
    if type(edit) is str:
        return edit != resource.stored.get(predicate)
    if isinstance(edit, Delta):
        added = (each for each in edit.added if not (isinstance(each, Resource) and each.deleted))
        return bool(edit.removed) or any(True for _ in added)
    if isinstance(edit, Replacement):
        return not equals_stored(resource, edit.prop, edit.value)
    if isinstance(edit, Resource) and not edit.deleted:
        return objects(resource.stored, predicate) != (edit.node,)
    return predicate in resource.stored


def is_modified(resource: Resource) -> bool:
    if resource.deleted:
        return resource.session is not None and resource in resource.session.dirty
    if resource.node is None or resource.key != resource.node or resource.types is not None:
        return True
    return bool(resource.edits and real_edits(resource))


def set_types(resource: Resource, types: Iterable[Term]) -> None:
    wanted = tuple(dict.fromkeys(types))
    as_stored = resource.node is not None and set(wanted) == set(objects(resource.stored, TYPE))
    resource.types = None if as_stored else wanted
    resource.touch()


def missing_key(kind: EntityType) -> str:
    identity = kind.identity
    names = [prop.name for prop in identity.key or [identity.id_property] if prop]
    return f"This {kind} has no key yet. Give it a value for {' and '.join(names)}."

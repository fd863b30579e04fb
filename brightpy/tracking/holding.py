"""Entities that are held inside lists and complex values.

An edit keeps a value as it was assigned, so that taking back a delete brings its links back. What
is read or saved is the value as it stands: with this session's entities, less the deleted ones.
A list that was handed out can't work that out when it is read, so each entity knows its lists.
"""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

from brightpy.model.schema import ComplexType, EntityType, Property
from brightpy.tracking import checking, loading
from brightpy.tracking.resource import Resource

if TYPE_CHECKING:
    from brightpy.tracking.lists import TrackedList


def standing(holder: Resource, prop: Property, value: Any) -> Any:
    """A property's value as it stands. It is the same object if nothing in it has moved."""
    if value is None or not prop.holds_links:
        return value
    if not prop.is_many:
        return standing_item(holder, prop, value)
    items = [standing_item(holder, prop, item) for item in value]
    if all(new is old for new, old in zip(items, value, strict=True)):
        return value
    return (prop.container or list)(item for item in items if item is not None)


def standing_item(holder: Resource, prop: Property, item: Any) -> Any:
    """One value as it stands, or None for an entity that is gone."""
    if isinstance(prop.type, EntityType):
        return _own_entity(holder, prop.type, item)
    result = item
    if isinstance(prop.type, ComplexType):
        for name, field in (checking.kind_of(prop.type, item) or prop.type).properties.items():
            value = standing(holder, field, getattr(item, name))
            if value is not getattr(item, name):
                result = copy.copy(item) if result is item else result
                object.__setattr__(result, name, value)
    return result


def _own_entity(holder: Resource, kind: EntityType, entity: Any) -> Any:
    session, other = holder.session, getattr(entity, "_resource", None)
    if other is None:  # It was put in a list inside a complex value. The save's check names it.
        return entity
    if other.deleted or other.session is session or session is None or not session.is_tracking:
        return None if other.deleted else entity
    if other.node is None:  # It was detached before it was ever saved.
        return None
    own = session.holder_of(other.node) or session.resource(other.node)
    loading.load(session, [own], kind)
    return None if own.deleted else session.entity(own, kind)


def lists_of(resource: Resource) -> list[TrackedList]:
    """The resource's own lists, of those that were handed out."""
    return [each for view in resource.views for each in vars(view).get("_lists", {}).values()]


def lists_with(resource: Resource) -> list[TrackedList]:
    """The lists in its session that hold the resource, or once did."""
    found = (each for view in resource.views for each in vars(view).get("_listed_in", {}).values())
    return [each for each in found if each._holder.session is resource.session]


def note_listed(entity: Any, listed: TrackedList) -> None:
    vars(entity).setdefault("_listed_in", {})[id(listed)] = listed

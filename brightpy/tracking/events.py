"""Signals, and raising them on the entities and collections that an edit shows in."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, ParamSpec

from brightpy.model.schema import EntityType, Property, Role
from brightpy.rdf.terms import Term
from brightpy.tracking.resource import Resource

P = ParamSpec("P")


class Signal(Generic[P]):
    __slots__ = ("_handlers",)

    def __init__(self) -> None:
        self._handlers: list[Callable[P, object]] = []

    def connect(self, handler: Callable[P, object]) -> Callable[P, object]:
        """Calls the handler from now on. It is given back, so this also works as a decorator."""
        if not callable(handler):
            raise TypeError(f"A handler is a function, not {handler!r}.")
        self._handlers.append(handler)
        return handler

    def disconnect(self, handler: Callable[P, object]) -> None:
        self._handlers = [each for each in self._handlers if each != handler]

    def _emit(self, *arguments: P.args, **keywords: P.kwargs) -> None:
        for handler in tuple(self._handlers):
            handler(*arguments, **keywords)


@dataclass(frozen=True, slots=True)
class CollectionChange:
    """What `collection_changed` reports. Both are empty when the collection was reloaded."""

    added: tuple[Any, ...] = ()
    removed: tuple[Any, ...] = ()


def changed(
    resource: Resource,
    predicate: Term,
    inverse: bool = False,
    added: tuple[Any, ...] = (),
    removed: tuple[Any, ...] = (),
) -> None:
    """Tells whoever watches the resource. Members of a collection of links come as Resources."""
    for view, prop in _watched(resource):
        if prop.predicate != predicate or prop.inverse != inverse or prop.role is Role.IDENTITY:
            continue
        if not prop.is_many:
            property_changed(view, prop.name)
            continue
        collection = vars(view).get(f"_{prop.name}_collection")
        if collection is not None:
            change = CollectionChange(_members(prop, added), _members(prop, removed))
            if change.added or change.removed or not (added or removed):
                collection.collection_changed._emit(collection, change)


def identity_changed(resource: Resource) -> None:
    for view, prop in _watched(resource):
        if prop.role is Role.IDENTITY:
            property_changed(view, prop.name)


def property_changed(view: Any, name: str) -> None:
    signal = vars(view).get("_property_changed")
    if signal is not None:
        signal._emit(view, name)


def _watched(resource: Resource) -> Iterator[tuple[Any, Property]]:
    for view in resource.views if resource.watched else ():
        for prop in view._kind.properties.values():
            yield view, prop


def _members(prop: Property, members: tuple[Any, ...]) -> tuple[Any, ...]:
    kind = prop.type
    if not isinstance(kind, EntityType):
        return members
    views = ((m.views if isinstance(m, Resource) else (m,)) for m in members)
    return tuple(
        filter(None, (next((v for v in each if v._kind.is_a(kind)), None) for each in views))
    )

"""`EntityCollection` and `ValueCollection`: mutable sets that are views of their entity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, MutableSet, Set
from typing import Any, Self, TypeVar

from brightpy.errors import BrightpyError
from brightpy.model.markers import LinkSet, ValueSet
from brightpy.model.schema import EntityType, Property
from brightpy.query import build
from brightpy.query.builder import Query, QueryState
from brightpy.rdf.datatypes import Datatype
from brightpy.tracking import (
    attaching,
    checking,
    decoding,
    edges,
    events,
    holding,
    linking,
    loading,
)
from brightpy.tracking.accessors import Accessor, adopt_item
from brightpy.tracking.events import CollectionChange, Signal
from brightpy.tracking.resource import Delta, Resource, objects
from brightpy.tracking.results import Runner
from brightpy.tracking.session import all_or_nothing, on_refusal

T = TypeVar("T")
# Covariant, so that a generated class can narrow a protocol's collection. `add` checks each item.
T_co = TypeVar("T_co", covariant=True)


class _Collection(MutableSet[T_co]):  # type: ignore[type-var]
    def __init__(self, entity: Any, prop: Property) -> None:
        self._entity, self._prop = entity, prop
        self._signal: Signal[[Any, CollectionChange]] = Signal()

    @property
    def _owner(self) -> Resource:
        resource: Resource = self._entity._resource
        return resource

    @property
    def collection_changed(self) -> Signal[[Self, CollectionChange]]:
        """Handlers get the collection, and what was added or removed, at either end of a link."""
        self._owner.watched = True
        return self._signal

    def _check(self, item: object) -> None:
        checking.check_item(self._owner, self._prop, item)

    def update(self, items: Iterable[T_co]) -> None:
        """Adds all the items or, if one is refused, none."""
        self._change((), self._checked(items))

    def __ior__(self, items: Set[Any]) -> Self:  # type: ignore[misc]
        self.update(items)
        return self

    def clear(self) -> None:
        for item in list(self):
            self.discard(item)

    def _checked(self, items: object) -> list[Any]:
        listed = checking.items_for(self._owner, self._prop, items)
        for item in listed:
            self._check(item)
        return listed

    def _replace(self, items: object) -> None:
        listed = self._checked(items)
        self._change(set(self) - set(listed), listed)

    def _change(self, leaving: Iterable[Any], joining: Iterable[Any]) -> None:
        with all_or_nothing(self._owner.session):
            for item in leaving:
                self.discard(item)
            for item in joining:
                self.add(item)

    @classmethod
    def _from_iterable(cls, items: Iterable[T]) -> set[T]:
        return set(items)


class EntityCollection(_Collection[T_co], Query[T_co], LinkSet):
    """The entities at the other end of a link.

    As a set it shows unsaved edits, and loads when it is iterated or measured; adding, removing
    and `in` don't load it. As a query it sees what is saved, and doesn't load it either.
    """

    @property
    def _state(self) -> QueryState:  # type: ignore[override]
        members = build.member(self._entity._query_node(), self._prop)
        return QueryState(Runner(loading.session_of(self._owner)), members)

    def __iter__(self) -> Iterator[T_co]:
        return iter(
            [edges.entity_of(each, self._prop) for each in edges.related(self._owner, self._prop)]
        )

    def __len__(self) -> int:
        return len(edges.related(self._owner, self._prop))

    def __bool__(self) -> bool:
        return len(self) > 0

    def __contains__(self, item: object) -> bool:
        other, link = self._as_member(item), self._prop
        if other is None:
            return False
        subject, target = (other, self._owner) if link.inverse else (self._owner, other)
        return edges.has_edge(subject, link.predicate, target)

    def _as_member(self, item: object) -> Resource | None:
        other, kind = getattr(item, "_resource", None), self._prop.type
        assert isinstance(kind, EntityType)
        if not isinstance(other, Resource) or other.deleted:
            return None
        session = self._owner.session
        if other.session is not session and session is not None:
            if other.node is None or attaching.is_tracked(other):
                return None
            return attaching.local(session, other) if other.has_type(kind) else None
        return other if other.has_type(kind) or not self._prop.inverse else None

    def add(self, item: T_co) -> None:  # type: ignore[misc]
        checking.require_editable(self._owner)
        linking.connect(self._owner, self._prop, checking.target_for(self._owner, self._prop, item))

    def discard(self, item: T_co) -> None:  # type: ignore[misc]
        checking.require_editable(self._owner)
        other = self._as_member(item)
        if other is not None:
            linking.disconnect(self._owner, self._prop, other)

    def to_list(self) -> list[T_co]:
        return list(self)

    def _preview(self, count: int) -> list[T_co]:
        session = self._owner.session
        if self._owner.node and session and session.is_open and not session.dirty:
            return super()._preview(count)
        return self.to_list()[:count]  # Only loading it shows unsaved edits.

    def __repr__(self) -> str:
        return f"<EntityCollection {self._prop.name} of {self._owner}>"


class ValueCollection(_Collection[T], ValueSet):
    """A set of scalars or of complex values."""

    def __iter__(self) -> Iterator[T]:
        return iter(values_of(self._owner, self._prop))

    def __len__(self) -> int:
        return len(values_of(self._owner, self._prop))

    def __contains__(self, item: object) -> bool:
        return bool(self._shown_as(item))

    def _shown_as(self, item: object) -> list[Any]:
        """The members that read as this item, now that they may have lost a link to a delete."""
        owner, prop = self._owner, self._prop
        if prop.holds_links and owner.session is not None and owner.session.deletions:
            held = _as_assigned(owner, prop)
            return [each for each in held if holding.standing_item(owner, prop, each) == item]
        return [item] if self._has(item) else []

    def _has(self, item: object) -> bool:
        edit = (self._owner.edits or {}).get(self._prop.predicate)
        try:
            if isinstance(edit, Delta) and (item in edit.added or item in edit.removed):
                return item in edit.added
            return item in stored_members(self._owner, self._prop)
        except TypeError:  # It is unhashable.
            return False

    def _check(self, item: object) -> None:
        super()._check(item)
        try:
            hash(item)
        except TypeError:
            reason = TypeError("a set's items must be hashable; use tuple, not list, in its fields")
            raise checking.refused(self._owner, self._prop.name, self._prop, item, reason) from None

    def add(self, item: T) -> None:
        owner, prop = self._owner, self._prop
        checking.require_editable(owner)
        self._check(item)
        if isinstance(prop.type, Datatype):
            item = prop.type.decode(prop.type.encode(item))
        else:
            with all_or_nothing(owner.session):
                adopt_item(owner, prop, item)
            item = holding.standing_item(owner, prop, item)
        if not self._has(item):
            self._set(item, True)

    def discard(self, item: T) -> None:
        checking.require_editable(self._owner)
        for member in self._shown_as(item):
            self._set(member, False)

    def _set(self, item: Any, present: bool) -> None:
        owner, prop = self._owner, self._prop
        delta = owner.delta(prop.predicate)
        if present and delta.removed.pop(item, True):
            delta.added[item] = prop.type.encode(item) if isinstance(prop.type, Datatype) else prop
        elif not present and delta.added.pop(item, None) is None:
            delta.removed[item] = None
        on_refusal(owner.session, self._set, item, not present)
        added, removed = ((item,), ()) if present else ((), (item,))
        events.changed(owner, prop.predicate, added=added, removed=removed)

    def __repr__(self) -> str:
        if self._prop.holds_links:  # Reading its members could load what they link to.
            return f"<ValueCollection {self._prop.name} of {self._owner}>"
        return f"ValueCollection({list(self)!r})"

    def _repr_html_(self) -> str | None:
        from brightpy.query import columns, display

        shown = columns.columns_of(self._prop.type)
        try:
            rows = [[c.cell(item) for c in shown] for item in list(self)[: display.ROWS + 1]]
        except BrightpyError:
            return None
        return display.table(f"{self._prop.name} of {self._owner}", [c.name for c in shown], rows)


def stored_members(resource: Resource, prop: Property) -> dict[Any, list[str]]:
    """A ValueCollection's values as they were read, each with the terms that stand for it."""
    cache = resource.cache = resource.cache or {}
    if prop not in cache:
        found = sorted(objects(resource.stored, prop.predicate))
        members: dict[Any, list[str]] = {}
        for value, term in zip(decoding.members(resource, prop, found), found, strict=True):
            members.setdefault(value, []).append(term)
        cache[prop] = members
    result: dict[Any, list[str]] = cache[prop]
    return result


def values_of(resource: Resource, prop: Property) -> list[Any]:
    found = _as_assigned(resource, prop)
    if prop.holds_links:
        return list(dict.fromkeys(holding.standing_item(resource, prop, each) for each in found))
    return found


def _as_assigned(resource: Resource, prop: Property) -> list[Any]:
    members = stored_members(resource, prop)
    edit = (resource.edits or {}).get(prop.predicate)
    if isinstance(edit, Delta):
        return [value for value in members | edit.added if value not in edit.removed]
    return list(members)


class CollectionAccessor(Accessor):
    def __get__(self, entity: Any, cls: type | None = None) -> Any:
        if entity is None:
            return self
        name, held = f"_{self.prop.name}_collection", vars(entity)
        if name not in held:
            held[name] = (EntityCollection if self.prop.is_link else ValueCollection)(
                entity, self.prop
            )
        return held[name]

    def read(self, resource: Resource) -> Any:
        if self.prop.is_link:
            return [edges.entity_of(each, self.prop) for each in edges.related(resource, self.prop)]
        return values_of(resource, self.prop)

    def write(self, resource: Resource, value: Any) -> None:
        view = next(each for each in resource.views if each._kind is self.kind)
        collection = self.__get__(view)
        if value is not collection:  # `|=` assigns the collection to itself.
            collection._replace(() if value is None else value)

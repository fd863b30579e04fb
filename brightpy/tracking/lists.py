"""`list[T]` properties: a real list that tells its entity when it is edited."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Self, SupportsIndex

from brightpy.model.schema import EntityType, Property
from brightpy.tracking import checking, decoding, events
from brightpy.tracking.accessors import Accessor, adopt_item
from brightpy.tracking.resource import Replacement, Resource


class TrackedList(list[Any]):
    """Once edited, the list itself is the resource's edit, so that an append costs O(1)."""

    def __init__(self, entity: Any, prop: Property, items: Iterable[Any]) -> None:
        super().__init__(items)
        self._entity, self._prop = entity, prop

    def _edit(self, change: Callable[[], Any], new_items: Iterable[Any] = ()) -> Any:
        resource: Resource = self._entity._resource
        checking.require_editable(resource)
        for item in new_items:
            adopt_item(resource, self._prop, item)
        before = list(self) if resource.watched else None
        result = change()
        resource.set_edit(self._prop.predicate, Replacement(self._prop, self))
        for view in resource.views if before is not None and before != self else ():
            events.property_changed(view, self._prop.name)
        return result

    def _reload(self) -> None:
        resource: Resource = self._entity._resource
        edit = (resource.edits or {}).get(self._prop.predicate)
        if isinstance(edit, Replacement):
            items = list(edit.value)
            edit.value = self
        else:
            items = decoding.structure(resource, self._prop, resource.stored)
        list.__setitem__(self, slice(None), items)

    def _pass_over_deleted(self) -> None:
        list.__setitem__(self, slice(None), [e for e in self if not e._resource.deleted])

    def append(self, item: Any) -> None:
        self._edit(lambda: list.append(self, item), [item])

    def extend(self, items: Iterable[Any]) -> None:
        added = list(items)
        self._edit(lambda: list.extend(self, added), added)

    def insert(self, index: SupportsIndex, item: Any) -> None:
        self._edit(lambda: list.insert(self, index, item), [item])

    def remove(self, item: Any) -> None:
        self._edit(lambda: list.remove(self, item))

    def pop(self, index: SupportsIndex = -1) -> Any:
        return self._edit(lambda: list.pop(self, index))

    def clear(self) -> None:
        self._edit(lambda: list.clear(self))

    def reverse(self) -> None:
        self._edit(lambda: list.reverse(self))

    def sort(self, *, key: Any = None, reverse: bool = False) -> None:
        self[:] = sorted(self, key=key, reverse=reverse)

    def __setitem__(self, index: Any, value: Any) -> None:
        value = list(value) if isinstance(index, slice) else value
        items = value if isinstance(index, slice) else [value]
        self._edit(lambda: list.__setitem__(self, index, value), items)

    def __delitem__(self, index: SupportsIndex | slice) -> None:
        self._edit(lambda: list.__delitem__(self, index))

    def __iadd__(self, items: Iterable[Any]) -> Self:  # type: ignore[misc]
        self.extend(items)
        return self

    def __imul__(self, count: SupportsIndex) -> Self:
        self._edit(lambda: list.__imul__(self, count))
        return self

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return list, (list(self),)  # A copy is a plain list, tied to no entity.


class ListAccessor(Accessor):
    def __get__(self, entity: Any, cls: type | None = None) -> Any:
        return self if entity is None else self._list(entity._resource)

    def _list(self, resource: Resource, load: bool = True) -> TrackedList:
        held = vars(resource.views[0]).setdefault("_lists", {})
        found: TrackedList | None = held.get(self.predicate)
        if found is None:
            found = TrackedList(resource.views[0], self.prop, ())
            if load:
                found._reload()
            held[self.predicate] = found
            if resource.session is not None and isinstance(self.prop.type, EntityType):
                resource.session.lists.append(found)
        return found

    def read(self, resource: Resource) -> Any:
        edit = (resource.edits or {}).get(self.predicate)
        if isinstance(edit, Replacement):
            return list(edit.value)
        return decoding.structure(resource, self.prop, resource.stored)

    def write(self, resource: Resource, value: Any) -> None:
        items = [] if value is None else checking.items_for(resource, self.prop, value)
        for item in items:
            checking.check_item(resource, self.prop, item)
        self._list(resource, load=False)[:] = items


def lists_of(resource: Resource) -> list[TrackedList]:
    return [each for view in resource.views for each in vars(view).get("_lists", {}).values()]

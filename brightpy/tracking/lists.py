"""`list[T]` properties: a real list that tells its entity when it is edited."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from typing import Any, Self, SupportsIndex

from brightpy.errors import ValidationError
from brightpy.model.schema import Property
from brightpy.tracking import checking, decoding, events, holding
from brightpy.tracking.accessors import Accessor, adopt_item
from brightpy.tracking.resource import Replacement, Resource
from brightpy.tracking.session import all_or_nothing


class TrackedList(list[Any]):
    """Once edited, the list itself is the resource's edit, so that an append costs O(1)."""

    def __init__(self, entity: Any, prop: Property, items: Iterable[Any]) -> None:
        super().__init__(items)
        self._entity, self._prop = entity, prop

    @property
    def _holder(self) -> Resource:
        resource: Resource = self._entity._resource
        return resource

    @property
    def _replacement(self) -> Replacement | None:
        edit = (self._holder.edits or {}).get(self._prop.predicate)
        return edit if isinstance(edit, Replacement) else None

    def _edit(self, change: Callable[[], Any], new_items: Sequence[Any] = ()) -> Any:
        resource, prop = self._holder, self._prop
        checking.require_editable(resource)
        before = list(self) if resource.watched else None
        with all_or_nothing(resource.session) if prop.holds_links else nullcontext():
            for item in new_items:
                adopt_item(resource, prop, item)
            result = change()
        resource.set_edit(prop.predicate, Replacement(prop, self))
        if holding.standing(resource, prop, new_items) is new_items:
            self._note(new_items)
        else:
            self._reload()
        for view in resource.views if before is not None and before != self else ():
            events.property_changed(view, prop.name)
        return result

    def _note(self, items: Iterable[Any]) -> None:
        for item in items if self._prop.holds_links else ():
            for _, entity in checking.entities_in(self._holder, self._prop, item):
                holding.note_listed(entity, self)

    def _keep_as_assigned(self) -> None:
        edit = self._replacement
        if edit is not None and edit.value is self:
            edit.value = list(self)

    def _reload(self) -> None:
        self._keep_as_assigned()
        list.__setitem__(self, slice(None), _read(self._holder, self._prop))
        self._note(self)

    def _pass_over(self, deleted: Resource) -> None:
        """As `_reload`, but quick enough to delete each item of a long list in turn."""
        if not self._prop.is_link:
            self._reload()
            return
        self._keep_as_assigned()
        for view in deleted.views:
            for _ in range(self.count(view)):
                list.remove(self, view)

    def _let_go(self) -> None:
        """As `_reload`, for an item that was detached, and must not return by itself."""
        self._reload()
        if (edit := self._replacement) is not None:
            edit.value = self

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

    def _list(self, resource: Resource, replacing: bool = False) -> TrackedList:
        held = vars(resource.views[0]).setdefault("_lists", {})
        found: TrackedList | None = held.get(self.predicate)
        if found is None:
            found = TrackedList(resource.views[0], self.prop, ())
            try:
                found._reload()
            except ValidationError:  # A list that can't be read can still be assigned.
                if not replacing:
                    raise
                return found
            held[self.predicate] = found
        return found

    def read(self, resource: Resource) -> Any:
        return _read(resource, self.prop)

    def write(self, resource: Resource, value: Any) -> None:
        items = [] if value is None else checking.items_for(resource, self.prop, value)
        listed = self._list(resource, replacing=True)
        listed[:] = items
        vars(resource.views[0])["_lists"][self.predicate] = listed


def _read(resource: Resource, prop: Property) -> list[Any]:
    edit = (resource.edits or {}).get(prop.predicate)
    if isinstance(edit, Replacement):
        return list(holding.standing(resource, prop, edit.value))
    return list(decoding.structure(resource, prop, resource.stored))

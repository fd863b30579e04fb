"""The properties of generated classes. A link shows what was loaded, with its edits on top."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from brightpy.errors import QueryError, ValidationError, WrongTypeError
from brightpy.model.schema import EntityType, Property
from brightpy.query.builder import Query, QueryState
from odata_bridge.client.entity import Entity, Entry, differ
from odata_bridge.client.running import Collection

E = TypeVar("E", bound=Entity)


class ValueAccessor:
    def __init__(self, prop: Property, name: str) -> None:
        self._prop, self._name = prop, name

    def __get__(self, entity: Entity | None, cls: type | None = None) -> Any:
        if entity is None:
            return self
        values = entity._entry.values
        return values.setdefault(self._name, []) if self._prop.is_many else values.get(self._name)

    def __set__(self, entity: Entity, value: Any) -> None:
        entry, binding, prop = entity._entry, entity._binding, self._prop
        if entry.session is not None:
            entry.session.worker.require_idle()
        if prop.is_many and isinstance(value, Iterable) and not isinstance(value, str | dict):
            # `+=` assigns the entity's own list, which the user may hold.
            is_own = value is entry.values.get(self._name)
            value = value if is_own else list(value)
        binding.body(binding.record(binding.structure(type(entity)), {self._name: value}))
        if entry.url and prop in entry.kind.identity.key and differ(value, entry.read[self._name]):
            raise ValidationError(f"The key of {entry} can't change. Create another entity.")
        entry.values[self._name] = value


class LinkAccessor:
    def __init__(self, prop: Property) -> None:
        self._prop = prop

    def __get__(self, entity: Entity | None, cls: type | None = None) -> Any:
        if entity is None:
            return self
        if self._prop.is_many:
            return EntityCollection(entity._entry, self._prop)
        return next((each.entity for each in targets(entity._entry, self._prop)), None)

    def __set__(self, entity: Entity, value: Any) -> None:
        self.replace(entity._entry, self.checked(entity._entry, value))

    def checked(self, entry: Entry, value: Any) -> list[Entry]:
        if self._prop.is_many and not isinstance(value, Iterable):
            raise WrongTypeError(f"{self._prop} is a collection, so it takes a list.")
        given = value if self._prop.is_many else [value] * (value is not None)
        return [_checked(entry, self._prop, each) for each in given]

    def replace(self, entry: Entry, wanted: list[Entry]) -> None:
        prop = self._prop
        if not prop.is_many and not wanted:
            entry.release(prop)
        held = targets(entry, prop) if prop.is_many else []
        for each in set(held).difference(wanted):
            _unlink(entry, prop, each)
        for each in (each for each in wanted if each not in held):
            _link(entry, prop, each)


class EntityCollection(Query[E]):
    """A link to many entities. Iterating shows unsaved edits; a query on it asks the service."""

    def __init__(self, entry: Entry, prop: Property) -> None:
        self._entry, self._prop = entry, prop

    @property
    def _state(self) -> QueryState:  # type: ignore[override]
        entry = self._entry
        if entry.session is None or entry.url is None:
            raise QueryError(f"The links of {entry} can't be queried yet. Save it, or iterate.")
        return self._collection().state(entry.session)

    def _collection(self) -> Collection:
        session = self._entry.session
        assert session is not None
        field = session.field(self._entry, self._prop)
        home = session.home_beyond(self._entry, field)
        return Collection(session.path(self._entry, field), field.type, home)

    def __iter__(self) -> Iterator[E]:
        return iter(self.to_list())

    def to_list(self) -> list[E]:
        return [each.entity for each in targets(self._entry, self._prop)]  # type: ignore[misc]

    def __len__(self) -> int:
        return len(self.to_list())

    def __bool__(self) -> bool:
        return len(self) > 0

    def __contains__(self, item: object) -> bool:
        return item in self.to_list()

    def add(self, item: E) -> None:
        """It does not load the collection."""
        _link(self._entry, self._prop, _checked(self._entry, self._prop, item))

    def discard(self, item: E) -> None:
        if item in self:
            _unlink(self._entry, self._prop, item._entry)

    def remove(self, item: E) -> None:
        if item not in self:
            raise KeyError(item)
        self.discard(item)

    def clear(self) -> None:
        LinkAccessor(self._prop).replace(self._entry, [])

    def __repr__(self) -> str:
        return f"<EntityCollection {self._prop}>"


def targets(entry: Entry, prop: Property) -> list[Entry]:
    edits, partner = entry.edits.get(prop, {}), prop.partner
    saved: list[Entry] = entry.loaded.get(prop, [])
    if prop in entry.assigned:
        saved = []
    elif entry.url is not None and prop not in entry.loaded:
        saved = entry.require_session().load(entry, prop)
    kept = dict.fromkeys((each for each in saved if partner not in each.assigned), True)
    return [each for each, present in (kept | edits).items() if present and not each.deleted]


def _checked(entry: Entry, prop: Property, item: object) -> Entry:
    assert isinstance(prop.type, EntityType)
    if not (isinstance(item, Entity) and isinstance(item, prop.type.source)):
        raise WrongTypeError(f"{prop} takes a {prop.type}, not {item!r}.")
    if session := entry.session or item._entry.session:
        session.worker.require_idle()
        session.require_own(entry)
        session.require_own(item._entry)
    if item._entry.deleted:
        raise ValidationError(f"{item._entry} is deleted, so {prop} can't lead to it.")
    return item._entry


def ends(entry: Entry, prop: Property, target: Entry) -> list[tuple[Entry, Property, Entry]]:
    partner = prop.partner
    return [(entry, prop, target), *([(target, partner, entry)] if partner else [])]


def _link(entry: Entry, prop: Property, target: Entry) -> None:
    for owner, link, _ in ends(entry, prop, target):
        if not link.is_many:
            owner.release(link)
    for owner, link, other in ends(entry, prop, target):
        owner.edits.setdefault(link, {})[other] = True
    if session := entry.session or target.session:
        session.add(target if entry.session else entry)


def _unlink(entry: Entry, prop: Property, target: Entry) -> None:
    if prop.partner is not None and not prop.partner.is_many:
        target.release(prop.partner)
        return
    saved = target in entry.loaded.get(prop, ())
    for owner, link, other in ends(entry, prop, target):
        if saved:
            owner.edits.setdefault(link, {})[other] = False
        else:
            owner.edits.get(link, {}).pop(other, None)

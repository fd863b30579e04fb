"""`EntitySet`: one of a service's entity sets, in a context."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar
from urllib.parse import unquote

from brightpy.errors import WrongTypeError
from brightpy.query.builder import Query
from odata_bridge.catalog import Source
from odata_bridge.client import refreshing
from odata_bridge.client.entity import Entity, Home
from odata_bridge.client.operations import invoke
from odata_bridge.client.running import Collection
from odata_bridge.client.session import Session

E = TypeVar("E", bound=Entity)


class EntitySet(Query[E]):
    """A query over the set's saved entities, and the way to get and add them."""

    def __init__(self, session: Session, source: Source) -> None:
        self._session, self._source = session, source
        self._home = Home(source.name, True, source)
        self._collection = Collection(source.name, source.type, self._home)
        self._class: type[E] = session.binding.classes[source.type.name]
        super().__init__(self._collection.state(session))

    def create(self, /, **values: Any) -> E:
        """A new entity in this context, to be saved by `save_changes`."""
        return self.add(self._class(**values))

    def add(self, entity: E) -> E:
        """Tracks the entity, and every new one that it reaches. It takes back a delete, too."""
        self.add_range([entity])
        return entity

    def add_range(self, entities: Iterable[E]) -> None:
        listed = list(entities)
        for entity in listed:
            if not isinstance(entity, self._class):
                raise WrongTypeError(
                    f"{self._source.name} holds {self._class._kind}, not {entity!r}."
                )
            self._session.require_own(entity._entry)
        for entity in listed:
            self._session.add(entity._entry, self._home)

    def get(self, key: object) -> E | None:
        """The entity with this key, or None. A composite key is a tuple.

        It sees unsaved changes, and reads nothing for an entity that is already loaded.
        """
        session, type = self._session, self._source.type
        session.worker.require_idle()
        binding, parts = session.binding, key if isinstance(key, tuple) else (key,)
        names = [binding.schema.wire_name(prop) for prop in self._class._kind.identity.key]
        if len(parts) != len(names):
            raise WrongTypeError(f"The key of {type.name} is ({', '.join(names)}), not {key!r}.")
        values = dict(zip(names, parts, strict=True))
        record = binding.record(type, values)
        binding.body(record)
        key_text = binding.key_text(record)
        if key_text is None:
            return None
        url = self._source.name + key_text
        entry = session.by_url.get(unquote(url))
        if entry is not None and entry.in_doubt and not entry.is_modified:
            if session.fetch(url, type) is None:
                refreshing.drop(session, entry)
            entry.in_doubt = False
        if entry is None or entry.deleted:
            new = (e for e in session.entries if e.url is None and e.home in (None, self._home))
            fitting = (e for e in new if isinstance(e.entity, self._class))
            entry = next((e for e in fitting if values.items() <= e.values.items()), entry)
        if entry is None and (found := session.fetch(url, type)):
            entry = session.entry_for(found, self._home)
        return None if entry is None or entry.deleted else entry.entity  # type: ignore[return-value]

    async def get_async(self, key: object) -> E | None:
        return await self._later(lambda: self.get(key))

    def _invoke(self, name: str, arguments: Mapping[str, Any]) -> Any:
        return invoke(self._session, name, arguments, self._collection)

    def __repr__(self) -> str:
        return f"<EntitySet {self._source.name}>"

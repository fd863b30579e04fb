"""`Context`: a unit of work over a service. A generated subclass has its metadata and its sets."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, ClassVar, ParamSpec, Self, TypeVar

import httpx

from brightpy import Query, RefreshMode
from brightpy.errors import ModelError, WrongTypeError
from brightpy.model.schema import EntityType
from brightpy.query.worker import Worker
from brightpy.tracking.events import Signal
from odata_bridge.catalog import Source
from odata_bridge.client import annotating, refreshing, running, saving
from odata_bridge.client.binding import Binding
from odata_bridge.client.entity import Entity, Entry
from odata_bridge.client.links import LinkAccessor, ValueAccessor
from odata_bridge.client.operations import invoke
from odata_bridge.client.session import Session
from odata_bridge.client.sets import EntitySet
from odata_bridge.client.transport import Transport

T = TypeVar("T")
P = ParamSpec("P")


class Context:
    """Tracks the entities that it loads or is given, and saves their changes.

    It is for one thread at a time. Leaving a `with` or `async with` block closes it, and never
    saves. A `client` of your own is left open. `max_retry_wait` is the longest `Retry-After`, in
    seconds, that it waits for.
    """

    _csdl: ClassVar[str]
    _classes: ClassVar[Mapping[str, type]] = {}
    _sources: ClassVar[Mapping[str, str]] = {}
    _set_classes: ClassVar[Mapping[str, type[EntitySet[Any]]]] = {}
    _binding: ClassVar[Binding]

    def __init_subclass__(cls) -> None:
        if "_csdl" not in vars(cls):
            return
        binding = cls._binding = Binding(cls._csdl, cls._classes)
        for kind in binding.schema.types.values():
            if isinstance(kind, EntityType):
                made: Any = kind.source
                made._kind, made._binding = kind, binding
                for name, prop in binding.schema.by_wire_name[kind].items():
                    accessor = LinkAccessor(prop) if prop.is_link else ValueAccessor(prop, name)
                    setattr(made, prop.name, accessor)
        for attribute, name in cls._sources.items():
            source = binding.catalog.sources[name]
            setattr(cls, attribute, property(partial(Context._source, source=source)))

    def __init__(
        self,
        url: str,
        *,
        client: httpx.Client | None = None,
        headers: Mapping[str, str] | None = None,
        auth: httpx.Auth | tuple[str, str] | None = None,
        max_retry_wait: float = 30,
    ) -> None:
        if not hasattr(self, "_binding"):
            raise ModelError("Use the class that `brightpy generate-client` writes for a service.")
        transport = Transport(url, client, headers, auth, max_retry_wait)
        self._session = Session(self._binding, transport, Worker())
        self._singletons: dict[Source, Entry] = {}

    @property
    def sending_request(self) -> Signal[[httpx.Request]]:
        """Handlers get each request before it is sent, and may change its headers."""
        return self._session.transport.sending

    @property
    def received_response(self) -> Signal[[httpx.Response]]:
        return self._session.transport.received

    @property
    def tracked_objects(self) -> list[Entity]:
        """The entities that were loaded or added, with those whose delete is not yet saved."""
        self._session.worker.require_idle()
        return [entry.entity for entry in self._session.entries]

    def save_changes(self, *, atomic: bool = True) -> None:
        """Writes all changes or none, as one change set.

        With `atomic=False` each is a request. An error stops there, and the rest stay unsaved.
        """
        self._session.worker.require_idle()
        saving.save(self._session, atomic)

    async def save_changes_async(self, *, atomic: bool = True) -> None:
        """A save that has begun runs to its end, even if the task is cancelled."""
        await self.run_async(self.save_changes, atomic=atomic)

    async def run_async(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Calls a plain function in a worker thread, which has the context to itself meanwhile."""
        if not callable(function) or inspect.iscoroutinefunction(function):
            raise WrongTypeError(f"run_async takes a plain function, not {function!r}.")
        return await self._session.worker.run(partial(function, *args, **kwargs))

    def batch(self, *queries: Query[Any]) -> list[list[Any]]:
        """The items of each query, with one request for the first pages of them all."""
        return running.run_together(self._session, queries)

    def url_of(self, query: Query[Any]) -> str:
        """What the query asks for, relative to the service's root."""
        state = query._state
        return running.runner_of(self._session, query).call(state.node, state.includes)[0].url

    def annotation(
        self, target: object, term: str, *, of: str | None = None, qualifier: str | None = None
    ) -> Any:
        """A term's value, or None: as the service sent it with the data, or else in its metadata.

        `target` is an entity, a generated class, a set or query, or a path in the metadata.
        `of` names one of the target's properties.
        """
        return annotating.find(self._session, target, term, of, qualifier)

    def refresh(self, mode: RefreshMode, entities: Entity | Iterable[Entity]) -> None:
        """Reloads the entities. One that someone else deleted is no longer tracked."""
        if not isinstance(mode, RefreshMode):
            raise WrongTypeError("refresh takes a RefreshMode first, then the entities.")
        listed: Any = entities if isinstance(entities, Iterable) else [entities]
        for entry in dict.fromkeys([self._tracked(entity) for entity in listed]):
            if entry.url is not None:
                refreshing.refresh(self._session, mode, entry)

    def delete(self, entity: Entity) -> None:
        """The next save deletes it. A new one is just no longer tracked."""
        entry = self._tracked(entity)
        if entry.url is None:
            refreshing.detach(self._session, entry, deletes_new=True)
        else:
            entry.deleted = True

    def detach(self, entity: Entity) -> None:
        """Stops tracking the entity, so that its changes are not saved."""
        refreshing.detach(self._session, self._tracked(entity))

    def discard_changes(self) -> None:
        """Puts every entity back as it was read, and stops tracking new ones."""
        self._session.worker.require_idle()
        refreshing.discard(self._session)

    def close(self) -> None:
        """Loaded values stay readable. Unsaved changes are not written."""
        self._session.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._session.worker.run_surely(self.close)

    def _invoke(self, name: str, arguments: Mapping[str, Any]) -> Any:
        return invoke(self._session, name, arguments)

    def _source(self, source: Source) -> Any:
        session = self._session
        if source.many:
            return self._set_classes.get(source.name, EntitySet)(session, source)
        if self._singletons.get(source) not in session.entries:
            record = session.fetch(source.name, source.type)
            if record is None:
                return None
            self._singletons[source] = session.entry_for(record, session.home(source))
        return self._singletons[source].entity

    def _tracked(self, entity: object) -> Entry:
        self._session.worker.require_idle()
        if not isinstance(entity, Entity):
            raise WrongTypeError(f"This takes an entity, not {type(entity).__name__}.")
        self._session.require_own(entity._entry)
        return entity._entry

"""The base of generated contexts: a unit of work over a store."""

from __future__ import annotations

import inspect
import os
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, Self, TypeAlias, TypeVar, overload

from brightpy.errors import ModelError, StoreError, ValidationError, WrongTypeError
from brightpy.model.schema import EntityType, Model
from brightpy.query.worker import Worker
from brightpy.storage.connection import open_store
from brightpy.storage.graphs import ALL_GRAPHS, Graphs
from brightpy.storage.store import Store
from brightpy.tracking import attaching, deleting, raw, refreshing, saving
from brightpy.tracking.awaiting import ContextSession
from brightpy.tracking.entity import Entity
from brightpy.tracking.events import Signal
from brightpy.tracking.refreshing import RefreshMode
from brightpy.tracking.resource import Resource

if TYPE_CHECKING:
    import rdflib

E = TypeVar("E", bound=Entity)
C = TypeVar("C", bound="Context")
T = TypeVar("T")
P = ParamSpec("P")

Location: TypeAlias = "Store | str | os.PathLike[str] | rdflib.Graph"


class Context:
    """Tracks the entities that it loads or is given, and saves their changes together.

    It is cheap, and for one thread at a time. `store` is a directory, `":memory:"`, a connection
    string, an rdflib graph or the result of `open_store`. Leaving a `with` or `async with` block
    closes it, and never saves.
    """

    _model: ClassVar[Model]
    _classes: ClassVar[Mapping[EntityType, type[Entity]]]

    def __init__(
        self,
        store: Location,
        optimistic_locking: bool | None = None,
        *,
        update_graph: str | None = None,
        default_data_set: Iterable[str] | None = None,
        version_graph: str | None = None,
    ) -> None:
        if not hasattr(self, "_model"):
            raise ModelError("Use the context class that `brightpy generate` writes for a model.")
        graphs = ALL_GRAPHS
        if not (update_graph is None and default_data_set is None and version_graph is None):
            graphs = Graphs.of(update_graph, default_data_set, version_graph)
        opened = store if isinstance(store, Store) else open_store(store)
        opened._open_engine()
        self._owns_store = opened is not store
        locking = opened._optimistic_locking if optimistic_locking is None else optimistic_locking
        locking = locking is None or bool(locking)
        self._session = ContextSession(opened, self._classes, graphs, locking)
        self._session.worker = Worker()
        self._saving_changes: Signal[[Any]] | None = None
        self._in_handler = False

    @classmethod
    async def open_async(
        cls,
        store: Location,
        optimistic_locking: bool | None = None,
        *,
        update_graph: str | None = None,
        default_data_set: Iterable[str] | None = None,
        version_graph: str | None = None,
    ) -> Self:
        """As the constructor, which blocks while it opens a directory or a connection."""
        create = partial(
            cls,
            store,
            optimistic_locking,
            update_graph=update_graph,
            default_data_set=default_data_set,
            version_graph=version_graph,
        )
        worker, opened = Worker(), list[Self]()
        try:
            await worker.run(lambda: opened.append(create()))
        except BaseException:
            if opened:  # The task was cancelled, and no one else could let go of the directory.
                await worker.run_surely(opened[0].close)
            raise
        return opened[0]

    @property
    def saving_changes(self) -> Signal[[Self]]:
        """Handlers get the context at the start of each save. Their edits are saved too."""
        self._saving_changes = self._saving_changes or Signal()
        return self._saving_changes

    @property
    def tracked_objects(self) -> list[Entity]:
        """The entities that were loaded or added, with those whose delete is not yet saved."""
        session = self._session
        session.worker.require_idle()
        resources = dict.fromkeys([*session.by_node.values(), *session.dirty])
        return [view for r in resources if r.node or not r.deleted for view in r.views]

    def save_changes(self) -> None:
        """Writes all changes, or none. After an error the context is as it was."""
        self._session.worker.require_idle()
        if self._in_handler:
            raise StoreError("A saving_changes handler can't save. Its edits are saved after it.")
        if self._saving_changes is not None:
            self._in_handler = True
            try:
                self._saving_changes._emit(self)
            finally:
                self._in_handler = False
        saving.save(self._session)

    async def save_changes_async(self) -> None:
        """A save that has begun runs to its end, even if the task is cancelled."""
        await self.run_async(self.save_changes)

    async def run_async(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Calls a plain function in a worker thread, which has the context to itself meanwhile."""
        if not callable(function) or inspect.iscoroutinefunction(function):
            raise WrongTypeError(
                f"run_async takes a plain function, such as `lambda: e.link`, not {function!r}."
            )
        return await self._session.worker.run(partial(function, *args, **kwargs))

    def refresh(self, mode: RefreshMode, entities: Entity | Iterable[Entity]) -> None:
        """Reloads the entities. One that someone else deleted is deleted here too, in any mode."""
        if not isinstance(mode, RefreshMode):
            raise WrongTypeError("refresh takes a RefreshMode first, then the entities.")
        one = isinstance(entities, Entity) or not isinstance(entities, Iterable)
        listed: Any = [entities] if one else entities
        resources = dict.fromkeys(self._tracked(entity, "refreshed") for entity in listed)
        live = [r for r in resources if not r.deleted or r in self._session.dirty]
        refreshing.refresh(self._session, mode, live)

    def delete(self, entity: Entity) -> None:
        """The next save removes the entity's triples, and all links to it."""
        resource = self._tracked(entity, "deleted")
        if not resource.deleted:
            deleting.delete(self._session, resource)

    def detach(self, entity: Entity) -> None:
        """Stops tracking the entity, so that its changes are not saved."""
        resource = self._tracked(entity, "detached")
        if resource.deleted:
            deleting.restore(self._session, [resource])
        if not resource.deleted:
            attaching.detach(resource)

    def discard_changes(self) -> None:
        """Puts every entity back as it was read, and stops tracking new ones."""
        self._session.worker.require_idle()
        refreshing.discard(self._session)

    @overload
    def execute_query(self, sparql: str, /, **bindings: Any) -> Any: ...
    @overload
    def execute_query(self, sparql: str, cls: type[E], /, **bindings: Any) -> list[E]: ...
    def execute_query(self, sparql: str, cls: type[E] | None = None, /, **bindings: Any) -> Any:
        """Runs SPARQL, with each keyword bound to the variable of that name.

        SELECT gives a dict for each row, ASK a bool, CONSTRUCT and DESCRIBE triples. With an entity
        class, it gives the entities of that type in the first column. The model's prefixes apply.
        """
        return raw.execute(self._session, self._model, sparql, cls, bindings)

    def close(self) -> None:
        """Loaded values stay readable. Unsaved changes are not written."""
        self._session.closed = True
        if self._owns_store:
            self._session.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._session.worker.run_surely(self.close)

    def _tracked(self, entity: object, verb: str) -> Resource:
        self._session.worker.require_idle()
        if not isinstance(entity, Entity):
            raise WrongTypeError(f"Only an entity can be {verb}, not {type(entity).__name__}.")
        if entity._resource.session is not self._session:
            raise ValidationError(
                f"{entity._resource} can't be {verb}, since this context doesn't track it. "
                "Get it from this context first."
            )
        return entity._resource


def context_per_request(
    create: Callable[[Store], C], store: Location
) -> Callable[[], AsyncIterator[C]]:
    """A FastAPI dependency that gives each request a context, and closes it afterwards.

    `create` is a context class, or a function from the open store to a context. A store that is
    not yet open is opened by the first request, and held from then on.
    """
    held = store if isinstance(store, Store) else None
    opening = threading.Lock()

    def new_context() -> C:
        nonlocal held
        with opening:
            held = held or open_store(store)  # type: ignore[arg-type]
        return create(held)

    async def dependency() -> AsyncIterator[C]:
        async with await Worker().run(new_context) as context:
            yield context

    return dependency

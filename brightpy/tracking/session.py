"""The identity map: one Resource for each node, and one entity for each type that it is seen as."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from brightpy.errors import BrightpyError, StoreError
from brightpy.model.schema import EntityType
from brightpy.rdf.terms import Term
from brightpy.storage.graphs import Graphs
from brightpy.storage.store import Engine, Store
from brightpy.tracking.resource import Record, Resource

if TYPE_CHECKING:
    from brightpy.tracking.entity import Entity

NOTHING: frozenset[Term] = frozenset()
EMPTY: Record = {}
"""Shared by stubs and new resources. A record is replaced, never changed."""


class Session:
    __slots__ = (
        "alternate_keys",
        "by_node",
        "claims",
        "classes",
        "closed",
        "deletions",
        "dirty",
        "graphs",
        "loads",
        "locking",
        "parent",
        "store",
        "undo",
        "unsettled",
    )

    def __init__(
        self,
        store: Store,
        classes: Mapping[EntityType, type[Entity]],
        graphs: Graphs,
        locking: bool,
        parent: Session | None = None,
    ) -> None:
        self.store, self.classes, self.graphs, self.locking = store, classes, graphs, locking
        self.parent = parent
        """Set on a session that only reads, for entities that its parent doesn't track."""
        self.closed = False
        self.by_node: dict[Term, Resource] = {}
        self.claims: dict[Term, Resource] = {}
        """New and renamed resources, by the node that they will have."""
        self.dirty: dict[Resource, None] = {}
        """Every resource that may have changed, so that a save need look at no others."""
        self.deletions: dict[Resource, list[Resource]] = {}
        """For each deleted resource, all that were deleted with it. The first is the cause."""
        self.alternate_keys: dict[tuple[object, Term], Resource] = {}
        self.undo: list[Callable[[], object]] | None = None
        """Inside `all_or_nothing`, how to take back each step so far."""
        self.loads: list[Callable[[], None]] | None = None
        """Inside a read that may go stale, how to forget each thing that it has loaded."""
        self.unsettled: Callable[[], None] | None = None
        """After a save whose outcome is not known, what the next save must do first."""

    @property
    def engine(self) -> Engine:
        engine = self.store._engine
        if engine is None or not self.is_open:
            raise StoreError(
                "The context or its store is closed. Load links before closing it, as "
                "include() does, or get the entity again from a new context."
            )
        return engine

    @property
    def is_open(self) -> bool:
        return not (self.parent or self).closed

    @property
    def is_tracking(self) -> bool:
        return self.parent is None and not self.closed

    def untracked(self) -> Session:
        return Session(self.store, self.classes, self.graphs, self.locking, self.parent or self)

    def resource(self, node: Term) -> Resource:
        """The resource that is stored as this node. Nothing is read."""
        found = self.by_node.get(node)
        if found is None:
            found = self.by_node[node] = Resource(self, node, EMPTY)
            found.loaded = NOTHING
        return found

    def holder_of(self, key: Term) -> Resource | None:
        """The resource that would be this node if the session were saved now."""
        found = self.claims.get(key) or self.by_node.get(key)
        return found if found is not None and found.key == key and not found.deleted else None

    def entity(self, resource: Resource, kind: EntityType) -> Entity:
        """The resource as the most derived type that it has among `kind` and its descendants."""
        for view in resource.views:
            seen_as = view._kind
            if seen_as is kind or (seen_as.is_a(kind) and resource.has_type(seen_as)):
                return view
        types = resource.current_types if kind.descendants else ()
        for descendant in kind.descendants:
            if descendant.term in types and descendant.is_a(kind):
                kind = descendant
        return new_view(resource, self.classes[kind])


@contextmanager
def all_or_nothing(session: Session | None) -> Iterator[None]:
    """For an edit of several steps. If one is refused, those before it are taken back."""
    if session is None or session.undo is not None:
        yield
        return
    steps: list[Callable[[], object]] = []
    session.undo = steps
    try:
        yield
    except BrightpyError:
        session.undo = None
        for step in reversed(steps):
            step()
        raise
    finally:
        session.undo = None


def on_refusal(session: Session | None, step: Callable[..., object], *arguments: object) -> None:
    """Inside `all_or_nothing`, notes the call that takes back what was just done."""
    if session is not None and session.undo is not None:
        session.undo.append(lambda: step(*arguments))


def new_view(resource: Resource, cls: type[Entity]) -> Entity:
    view = object.__new__(cls)
    object.__setattr__(view, "_resource", resource)
    resource.views += (view,)
    return view

"""`Api`, the base of the class that extends a service."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from brightpy import Context, Entity, integration
from brightpy.query import build

if TYPE_CHECKING:
    from starlette.requests import Request

C = TypeVar("C", bound=Context)
E = TypeVar("E", bound=Entity)


class Api(Generic[C]):
    """One is made for each context that a request opens. `Api[EntityContext]` types `context`."""

    hidden_sets: ClassVar[Collection[str]] = ()
    """The Python names of sets that the service leaves out."""
    read_only_sets: ClassVar[Collection[str]] = ()
    """The Python names of sets that no request may write to."""

    def __init__(self, context: C, request: Request) -> None:
        self.context = context
        self.request = request
        """The HTTP request, with whatever dependencies put in its `state`. For a part of a batch,
        it is the batch."""

    def stored(self, entity: E) -> E:
        """An untracked copy of an entity as the store has it, without the request's edits."""
        node, kind = integration.node_of(entity), integration.kind_of(entity)
        source = build.source(kind, [node] if node else [])
        found: list[E] = integration.runner_of(self.context).run(source, tracking=False)
        if not found:
            raise ValueError(f"This {kind} is not in the store, so it has no stored values.")
        return found[0]

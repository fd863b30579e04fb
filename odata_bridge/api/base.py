"""`Api`, the base of the class that extends a service."""

from __future__ import annotations

from typing import TYPE_CHECKING, Generic, TypeVar

from brightpy import Context

if TYPE_CHECKING:
    from starlette.requests import Request

C = TypeVar("C", bound=Context)


class Api(Generic[C]):
    """One is made for each context that a request opens. `Api[EntityContext]` types `context`."""

    def __init__(self, context: C, request: Request) -> None:
        self.context = context
        self.request = request
        """The HTTP request, with whatever dependencies put in its `state`. For a part of a batch,
        it is the batch."""

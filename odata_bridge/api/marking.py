"""`@function` and `@action`. They only leave a mark, which is read when a service is made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, overload

F = TypeVar("F")

_ATTRIBUTE = "_odata_operation"


@dataclass(frozen=True, slots=True)
class Mark:
    is_action: bool
    bound: bool | None
    name: str | None
    namespace: str | None
    entity_set: str | None


def function_of(member: Any) -> Any:
    """The plain function behind a method of any kind, or behind a property."""
    for holder in ("__func__", "fget", "func"):
        if hasattr(type(member), holder):
            return getattr(member, holder)
    return member


def mark_of(member: object) -> Mark | None:
    found = getattr(function_of(member), _ATTRIBUTE, None)
    return found if isinstance(found, Mark) else None


class _Marker:
    """Marks a method of an Api class as an operation: `@action`, or `@action(name="Close")`.

    It is bound if its first parameter is an entity or a query, unless `bound` says otherwise.
    `entity_set` names the set of the entities that it returns, where their type has several.
    """

    def __init__(self, is_action: bool) -> None:
        self._is_action = is_action

    @overload
    def __call__(self, method: F, /) -> F: ...
    @overload
    def __call__(
        self,
        /,
        *,
        bound: bool | None = None,
        name: str | None = None,
        namespace: str | None = None,
        entity_set: str | None = None,
    ) -> Callable[[F], F]: ...
    def __call__(
        self,
        method: Any = None,
        /,
        *,
        bound: bool | None = None,
        name: str | None = None,
        namespace: str | None = None,
        entity_set: str | None = None,
    ) -> Any:
        mark = Mark(self._is_action, bound, name, namespace, entity_set)

        def marked(member: F) -> F:
            if not callable(function_of(member)):
                raise TypeError(f"{member!r} is no method. Give a name as name={member!r}.")
            setattr(function_of(member), _ATTRIBUTE, mark)
            return member

        return marked if method is None else marked(method)


function = _Marker(is_action=False)
action = _Marker(is_action=True)

"""Rules of access: the decorators that mark an Api's methods, and the Rules read from them.

A rule is kept by its method's name. So an override is still a rule, even without the decorator.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar, overload

from brightpy import ModelError
from brightpy.model.schema import EntityType, Model
from odata_bridge.api.marking import function_of, mark_of
from odata_bridge.catalog import Source, nearest

F = TypeVar("F", bound=Callable[..., Any])

_MARKS = "_odata_rules"
_FILTER = "row_filter"
_WRITES = ("insert", "update", "delete")


def row_filter(entity_class: type, /) -> Callable[[F], F]:
    """Marks `(self, entity) -> bool`, written like a query's lambda. Only what passes is served."""
    if not isinstance(entity_class, type):
        raise ModelError("row_filter takes an entity class, as in @row_filter(Person).")
    return _marker(_FILTER, entity_class)


@overload
def before(event: Literal["insert", "update", "delete"], subject: type, /) -> Callable[[F], F]: ...
@overload
def before(event: Literal["action"], subject: str | None = None, /) -> Callable[[F], F]: ...
def before(event: str, subject: object = None, /) -> Callable[[F], F]:
    """Marks a hook: `(self, entity)` for a write, and `(self, target, arguments)` for an action.

    It may amend what it is given. It refuses by raising `ODataError`, or by returning False.
    """
    if event not in (*_WRITES, "action"):
        raise ModelError(f"before takes 'insert', 'update', 'delete' or 'action', not {event!r}.")
    return _marker(event, subject)


def _marker(event: str, subject: object) -> Callable[[F], F]:
    def mark(method: F) -> F:
        setattr(method, _MARKS, (*getattr(method, _MARKS, ()), (event, subject)))
        return method

    return mark


@dataclass(slots=True)
class Rules:
    """What one service's Api class rules. Each string in a pair is the name of a method."""

    filters: list[tuple[EntityType, str]] = field(default_factory=list)
    hooks: dict[str, list[tuple[EntityType, str]]] = field(default_factory=dict)
    action_hooks: list[tuple[str | None, str]] = field(default_factory=list)
    hidden: list[EntityType] = field(default_factory=list)
    """The types whose sets in the context are hidden."""
    read_only: list[EntityType] = field(default_factory=list)
    read_only_sources: list[object] = field(default_factory=list)
    """Elements of the model, since a model builder may rename them."""
    hides_sets: bool = False

    @property
    def restricts(self) -> bool:
        hooks = self.hooks or self.action_hooks
        return bool(self.filters or hooks or self.read_only_sources or self.hides_sets)

    def is_read_only(self, source: Source) -> bool:
        return any(source.element is each for each in self.read_only_sources)

    def still_served(self, hidden: EntityType) -> list[EntityType]:
        """The types below a hidden one that have sets of their own."""
        return [kind for kind in hidden.descendants if kind not in self.hidden]


def rules_of(api: type, model: Model, built_in: list[str]) -> Rules:
    """The filters and the hooks, those of base classes first. `built_in` names more actions."""
    marks = ((name, mark_of(each)) for cls in api.__mro__ for name, each in vars(cls).items())
    actions = [name for name, mark in marks if mark and mark.is_action] + built_in
    rules = Rules()
    for name, event, subject in dict.fromkeys(_marks(api)):
        place = f"{api.__name__}.{name}"
        _check_method(api, name, ["target", "arguments"] if event == "action" else ["entity"])
        if event == "action":
            if subject is not None and subject not in actions:
                raise ModelError(
                    f"{place} is a hook for {subject!r}, which is not the name of a method marked "
                    f"@action.{nearest(str(subject), actions)}"
                )
            rules.action_hooks.append((None if subject is None else str(subject), name))
            continue
        kind = model.type_of(subject)
        if not isinstance(kind, EntityType):
            known = ", ".join(each.name for each in model.entity_types)
            raise ModelError(
                f"{place} is a rule for {subject!r}, which is not an entity class of this "
                f"context. Give it one of {known}."
            )
        held = rules.filters if event == _FILTER else rules.hooks.setdefault(event, [])
        held.append((kind, name))
    return rules


def _marks(api: type) -> Iterator[tuple[str, str, object]]:
    for cls in reversed(api.__mro__):
        for name, value in vars(cls).items():
            for holder in (value, function_of(value)):
                for event, subject in getattr(holder, _MARKS, ()):
                    yield name, event, subject


def _check_method(api: type, name: str, parameters: list[str]) -> None:
    """The body of a coroutine or a generator would never run, and so never refuse."""
    method = inspect.getattr_static(api, name)
    lazy = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
    try:
        inspect.signature(method).bind(None, *parameters)
        fits = inspect.isfunction(method) and not any(test(method) for test in lazy)
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise ModelError(
            f"{api.__name__}.{name} is a rule, so it must be a plain method: "
            f"def {name}(self, {', '.join(parameters)}), with no async or yield."
        )

"""`transitive`: a link followed again and again."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")


def transitive(start: T, link: Callable[[T], T | Iterable[T] | None]) -> list[T]:
    """The entities that one or more steps along a link lead to, each once.

    `transitive(e, lambda x: x.manager)` is all of an employee's managers. Inside a query's lambda
    it runs in the store, as a property path.
    """
    found: dict[T, None] = {}
    level = [start] if start is not None else []
    while level:
        steps: list[Any] = [step for step in map(link, level) if step is not None]
        reached = (e for step in steps for e in (step if isinstance(step, Iterable) else [step]))
        level = [entity for entity in dict.fromkeys(reached) if entity not in found]
        found.update(dict.fromkeys(level))
    return list(found)

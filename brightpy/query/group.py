"""What `group_by` gives: a key, and the items that have it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

K = TypeVar("K")
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Group(Generic[K, T]):
    """Inside a query's lambda these methods run in the store; on a result, in Python."""

    key: K
    items: list[T]

    def __iter__(self) -> Iterator[T]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def count(self, predicate: Callable[[T], object] | None = None) -> int:
        return sum(1 for item in self.items if predicate is None or predicate(item))

    def sum(self, selector: Callable[[T], Any] | None = None) -> Any:
        return sum(self._values(selector))

    def min(self, selector: Callable[[T], Any] | None = None) -> Any:
        return min(self._values(selector), default=None)

    def max(self, selector: Callable[[T], Any] | None = None) -> Any:
        return max(self._values(selector), default=None)

    def average(self, selector: Callable[[T], Any] | None = None) -> Any:
        values = self._values(selector)
        return sum(values) / len(values) if values else None

    def _values(self, selector: Callable[[T], Any] | None) -> list[Any]:
        values = self.items if selector is None else map(selector, self.items)
        return [value for value in values if value is not None]

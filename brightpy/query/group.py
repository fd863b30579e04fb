"""What `group_by` gives: a key, and the items that have it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Generic, TypeVar, overload

K = TypeVar("K")
T = TypeVar("T")
U = TypeVar("U")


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

    @overload
    def sum(self) -> T: ...
    @overload
    def sum(self, selector: Callable[[T], U | None]) -> U: ...
    def sum(self, selector: Callable[[T], Any] | None = None) -> Any:
        return _total(self._values(selector))

    @overload
    def min(self) -> T | None: ...
    @overload
    def min(self, selector: Callable[[T], U]) -> U | None: ...
    def min(self, selector: Callable[[T], Any] | None = None) -> Any:
        return min(self._values(selector), default=None)

    @overload
    def max(self) -> T | None: ...
    @overload
    def max(self, selector: Callable[[T], U]) -> U | None: ...
    def max(self, selector: Callable[[T], Any] | None = None) -> Any:
        return max(self._values(selector), default=None)

    def average(self, selector: Callable[[T], Any] | None = None) -> Any:
        values = self._values(selector)
        return _total(values) / len(values) if values else None

    def _values(self, selector: Callable[[T], Any] | None) -> list[Any]:
        values = self.items if selector is None else map(selector, self.items)
        return [value for value in values if value is not None]


def _total(values: list[Any]) -> Any:
    return sum(values, timedelta() if values and isinstance(values[0], timedelta) else 0)

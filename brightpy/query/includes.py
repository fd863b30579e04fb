"""Reads the argument of `include` as paths of properties."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

from brightpy.errors import QueryError
from brightpy.model import naming
from brightpy.model.schema import EntityType, Property, StructuredType
from brightpy.query.types import Type

Includes: TypeAlias = tuple[tuple[Property, ...], ...]


class _Step:
    """Stands for an entity, or for a collection and its one item, and notes each link followed."""

    def __init__(self, kind: StructuredType, path: tuple[Property, ...], seen: list[Any]) -> None:
        self._kind, self._path, self._seen = kind, path, seen

    def __getattr__(self, name: str) -> _Step:
        family = (self._kind, *getattr(self._kind, "descendants", ()))
        links = {
            n: p
            for k in family
            for n, p in k.properties.items()
            if isinstance(p.type, StructuredType)
        }
        if name not in links:
            known = naming.suggestion(name, links)
            raise QueryError(f"{self._kind} has no link {name!r} to include. {known}")
        prop = links[name]
        assert isinstance(prop.type, StructuredType)
        self._seen.append((*self._path, prop))
        return _Step(prop.type, (*self._path, prop), self._seen)

    def __iter__(self) -> Iterator[_Step]:
        yield self

    def __getitem__(self, index: object) -> _Step:
        return self


def read_includes(kind: Type, selector: Any) -> Includes:
    if not isinstance(kind, EntityType):
        raise QueryError(f"include() is for a query of entities, and this one gives {kind}.")
    seen: list[tuple[Property, ...]] = []
    step = _Step(kind, (), seen)
    if isinstance(selector, str):
        for name in selector.split("."):
            step = step.__getattr__(name)
    elif callable(selector):
        try:
            _exhaust(selector(step))
        except TypeError as error:
            if _Step.__name__ not in str(error):
                raise
            seen.clear()
    if not seen:
        raise QueryError("include() takes only links, as in include(lambda o: o.customer).")
    return tuple(path for path in dict.fromkeys(seen) if not any(p[:-1] == path for p in seen))


def _exhaust(result: Any) -> None:
    """A generator follows its links only when it is run."""
    if not isinstance(result, _Step | str) and hasattr(result, "__iter__"):
        for item in result:
            _exhaust(item)

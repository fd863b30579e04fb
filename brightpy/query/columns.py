"""A query's items as named columns, which follow from its type, so that an empty result has them.

An entity in a cell is shown by its key.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from brightpy.model.schema import ComplexType, EntityType, StructuredType
from brightpy.query.types import Fields, Grouping, Many, Type


class Column(NamedTuple):
    name: str | int
    type: Type
    """Of its cells."""
    read: Callable[[Any], Any]

    def cell(self, item: Any) -> Any:
        return None if item is None else _plain(self.read(item))


def columns_of(kind: Type) -> list[Column]:
    """An entity's collections of links are left out, since they may be of any size."""
    if isinstance(kind, StructuredType):
        found = [
            _column(name, Many(prop.type) if prop.is_many else prop.type, _attribute(name))
            for name, prop in kind.properties.items()
            if isinstance(kind, ComplexType) or not (prop.is_link and prop.is_many)
        ]
        if isinstance(kind, EntityType) and not (kind.identity.id_property or kind.identity.key):
            found.insert(0, Column("iri", kind.identity.id_type, _attribute("iri")))
        return found
    if isinstance(kind, Fields):
        fields = enumerate(zip(kind.names, kind.types, strict=True))
        return [_column(name, each, _field(index, name)) for index, (name, each) in fields]
    if isinstance(kind, Grouping):
        items = _column("items", Many(kind.item), _attribute("items"))
        return [_column("key", kind.key, _attribute("key")), items]
    return [Column("value", kind, lambda item: item)]


def _column(name: str | int, kind: Type, read: Callable[[Any], Any]) -> Column:
    return Column(name, kind.identity.key_type if isinstance(kind, EntityType) else kind, read)


def _attribute(name: str) -> Callable[[Any], Any]:
    return lambda item: getattr(item, name)


def _field(index: int, name: str | int) -> Callable[[Any], Any]:
    def read(item: Any) -> Any:
        if isinstance(item, Mapping):
            return item[name]
        return item[index] if isinstance(item, tuple | list) else getattr(item, str(name))

    return read


def _plain(value: Any) -> Any:
    kind = getattr(type(value), "_kind", None)
    if isinstance(kind, EntityType):
        identity = kind.identity
        if prop := identity.scalar_key or identity.id_property:
            return getattr(value, prop.name)
        return identity.id_text(value._query_node().value)
    if isinstance(value, list | frozenset) or hasattr(type(value), "collection_changed"):
        return [_plain(item) for item in value]
    return value

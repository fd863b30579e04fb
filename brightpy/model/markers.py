"""What can be said about a property inside `Annotated[...]`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Any


@dataclass(frozen=True, slots=True)
class Identifier:
    """Marks the identity: the entity's IRI less `prefix`. With `""` it is the whole IRI.

    `key_properties` builds the IRI from those properties, joined by `key_separator`.
    `key_converter` turns one key value into text, as `str.lower` does; the text is then escaped.
    """

    prefix: str | None = None
    _: KW_ONLY
    key_properties: Sequence[str] = ()
    key_separator: str = "/"
    key_converter: Callable[[Any], str] | None = None

    def __post_init__(self) -> None:
        # A list would make the enclosing Annotated unhashable, and so unusable in a union.
        names = self.key_properties
        object.__setattr__(self, "key_properties", (names,) if type(names) is str else tuple(names))


@dataclass(frozen=True, slots=True)
class Key:
    """The property is a part of the key. Parts are joined in the order they are declared."""


@dataclass(frozen=True, slots=True)
class AlternateKey:
    """No two entities of the type may have the same value. Missing values don't count."""


@dataclass(frozen=True, slots=True)
class PropertyType:
    """The property's predicate: an IRI, a CURIE, or a name under the vocabulary's type prefix."""

    iri: str


@dataclass(frozen=True, slots=True)
class InverseProperty:
    """The property is the other end of the link called `name` on the target type."""

    name: str


@dataclass(frozen=True, slots=True)
class InversePropertyType:
    """The property holds the entities that link to this one by the predicate `iri`."""

    iri: str


@dataclass(frozen=True, slots=True)
class ForeignKey:
    """Pairs a link with a scalar view of its key. Put it on either, and name the other."""

    name: str


class OnDelete(Enum):
    """What deleting an entity does to those that depend on it. It can mark either end of a link."""

    CASCADE = "cascade"
    RESTRICT = "restrict"
    SET_NULL = "set_null"


@dataclass(frozen=True, slots=True)
class Ignore:
    """The attribute is not stored."""


@dataclass(frozen=True, slots=True)
class ConcurrencyCheck:
    """A save requires the value to be as it was read, even when locking is off."""


@dataclass(frozen=True, slots=True)
class Timestamp:
    """A `ConcurrencyCheck` whose value is renewed by every save that changes the entity."""


@dataclass(frozen=True, slots=True)
class Indexed:
    """An embedded store keeps the property's values sorted, for quick ranges and ordering."""


class LinkSet:
    """The base by which the model reader knows `EntityCollection`."""

    __slots__ = ()


class ValueSet:
    """The base by which the model reader knows `ValueCollection`."""

    __slots__ = ()


MARKERS = (
    Identifier,
    Key,
    AlternateKey,
    PropertyType,
    InverseProperty,
    InversePropertyType,
    ForeignKey,
    OnDelete,
    Ignore,
    ConcurrencyCheck,
    Timestamp,
    Indexed,
)

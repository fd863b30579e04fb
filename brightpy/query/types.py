"""The types of expressions: a model's own, and the few that only queries have."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from brightpy.model.schema import ComplexType, EntityType, StructuredType
from brightpy.rdf.datatypes import (
    ANY,
    DECIMAL,
    FLOAT,
    INT,
    LANG_STRING,
    STR,
    URI,
    Datatype,
    family_of,
)


@dataclass(frozen=True, slots=True)
class Null:
    """The type of a bare `None`."""

    def __repr__(self) -> str:
        return "None"


@dataclass(frozen=True, slots=True)
class Many:
    item: Type

    def __repr__(self) -> str:
        return f"a collection of {self.item}"


@dataclass(frozen=True, slots=True)
class Fields:
    """The type of a Record."""

    names: tuple[str | int, ...]
    types: tuple[Type, ...]

    def __repr__(self) -> str:
        return f"a record of ({', '.join(map(str, self.types))})"


@dataclass(frozen=True, slots=True)
class Grouping:
    """One group of a GroupBy: a key, and a sequence of items."""

    key: Type
    item: Type

    def __repr__(self) -> str:
        return f"a group of {self.item}"


Type: TypeAlias = Datatype | EntityType | ComplexType | Null | Many | Fields | Grouping

NULL = Null()
NUMBERS = (INT, DECIMAL, FLOAT)
"""From the narrowest to the widest."""
TEXTS = (STR, URI)


def common_type(left: Type, right: Type) -> Type | None:
    """The type in which values of both can be compared or chosen between, if there is one."""
    if left == right or right is NULL:
        return left
    if left is NULL:
        return right
    if left in NUMBERS and right in NUMBERS:
        return FLOAT if FLOAT in (left, right) else DECIMAL
    if left in TEXTS and right in TEXTS:
        return STR
    if family_of(left) or family_of(right):
        return family_of(left) if family_of(left) is family_of(right) else None
    if ANY in (left, right) and isinstance(left, Datatype) and isinstance(right, Datatype):
        return right if left is ANY else left
    if isinstance(left, EntityType) and isinstance(right, EntityType):
        return next((kind for kind in left.lineage if right.is_a(kind)), None)
    if isinstance(left, ComplexType) and isinstance(right, ComplexType):
        return left if right.is_a(left) else right if left.is_a(right) else None
    return None


def is_single(kind: Type) -> bool:
    """Whether a value of the type is one RDF term."""
    return isinstance(kind, Datatype | StructuredType | Null)


def is_sortable(kind: Type) -> bool:
    return isinstance(kind, Datatype | EntityType | Null) and not family_of(kind)


def is_text(kind: Type) -> bool:
    return kind in TEXTS or kind is LANG_STRING

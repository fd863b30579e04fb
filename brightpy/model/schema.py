"""The Model: entity types, complex types and their properties, as every other layer sees them.

The parts refer to each other in circles, so the reader fills them in step by step and then seals
them. They compare by identity. A derived type shares the Property objects that it inherits.
"""

from __future__ import annotations

import builtins
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from brightpy.model.markers import AlternateKey, OnDelete
from brightpy.model.vocabulary import Vocabulary
from brightpy.rdf.datatypes import Datatype
from brightpy.rdf.terms import Term

if TYPE_CHECKING:
    from brightpy.model.identity import Identity

M = TypeVar("M")

NO_DEFAULT: Any = object()


class Shape(Enum):
    ONE = "one"
    SET = "set"
    LIST = "list"


class Role(Enum):
    STORED = "stored"
    IDENTITY = "identity"
    """Read from the entity's IRI."""
    FOREIGN_KEY = "foreign key"
    """Read from the key of the entity that `Property.link` points to."""


class Sealable:
    _sealed = False

    def seal(self) -> None:
        self._sealed = True

    def __setattr__(self, name: str, value: object) -> None:
        if self._sealed:
            raise AttributeError("A model can't be changed once it is read.")
        super().__setattr__(name, value)


@dataclass(eq=False, repr=False)
class Property(Sealable):
    name: str
    owner: StructuredType
    """The type that declares it."""
    type: Datatype | EntityType | ComplexType
    """The type of one value."""
    shape: Shape = Shape.ONE
    container: builtins.type | None = None
    """The Python class that holds many values."""
    required: bool = False
    role: Role = Role.STORED
    predicate: Term = ""
    inverse: bool = False
    """The triples run from the target to the owner."""
    partner: Property | None = None
    """The other end of a link, if the model declares one."""
    link: Property | None = None
    """For a foreign key, the link that it is a view of."""
    foreign_key: Property | None = None
    default: Any = NO_DEFAULT
    metadata: tuple[object, ...] = ()
    """Everything in the property's `Annotated`, brightpy's markers included."""
    item_metadata: tuple[object, ...] = ()
    constraints: tuple[object, ...] = ()
    """The `annotated_types` rules on the whole value."""
    item_constraints: tuple[object, ...] = ()

    def __repr__(self) -> str:
        return f"{self.owner.name}.{self.name}"

    @property
    def is_link(self) -> bool:
        return isinstance(self.type, EntityType)

    @cached_property
    def has_parts(self) -> bool:
        """Whether its value is stored in nodes of its own: a complex value, or a list's cells."""
        return self.shape is Shape.LIST or isinstance(self.type, ComplexType)

    @cached_property
    def holds_links(self) -> bool:
        """Whether it is a link, or its complex values may have one at any depth."""
        reached = [self]
        for prop in reached:
            if isinstance(prop.type, ComplexType):
                family = (prop.type, *prop.type.descendants)
                reached += {p for each in family for p in each.properties.values()} - set(reached)
        return any(prop.is_link for prop in reached)

    @cached_property
    def alternate_key(self) -> Property:
        """The topmost declaration that makes it unique, since a derived type may restate it."""
        assert isinstance(self.owner, EntityType)
        restated = (kind.properties.get(self.name) for kind in reversed(self.owner.lineage))
        return next(prop for prop in restated if prop and prop.marker(AlternateKey))

    @property
    def is_many(self) -> bool:
        return self.shape is not Shape.ONE

    @property
    def has_default(self) -> bool:
        return self.default is not NO_DEFAULT

    def marker(self, kind: builtins.type[M]) -> M | None:
        return next((item for item in self.metadata if isinstance(item, kind)), None)


@dataclass(eq=False, repr=False)
class StructuredType(Sealable):
    name: str
    source: type
    """The protocol of an entity type, or the dataclass of a complex type."""
    vocabulary: Vocabulary
    term: Term
    """Its RDF type."""
    abstract: bool = False
    open: bool = False
    properties: Mapping[str, Property] = field(default_factory=dict)
    """Inherited ones first."""
    model: Model = field(init=False)
    _marked: dict[tuple[type, ...], tuple[Property, ...]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.name

    @property
    def doc(self) -> str | None:
        doc: str | None = self.source.__dict__.get("__doc__")
        # A dataclass with no docstring is given its signature as one.
        return None if doc is None or doc.startswith(f"{self.source.__name__}(") else doc

    @cached_property
    def stored(self) -> Mapping[Term, Property]:
        """The properties that are triples of the value itself, by predicate."""
        own = (p for p in self.properties.values() if p.role is Role.STORED and not p.inverse)
        return {prop.predicate: prop for prop in own}

    def marked(self, *markers: type) -> tuple[Property, ...]:
        """The stored properties that carry any of the markers."""
        found = self._marked.get(markers)
        if found is None:
            props = self.stored.values()
            found = self._marked[markers] = tuple(p for p in props if any(map(p.marker, markers)))
        return found

    def is_a(self, other: StructuredType) -> bool:
        return other.source in self.source.__mro__


@dataclass(eq=False, repr=False)
class ComplexType(StructuredType):
    bases: tuple[ComplexType, ...] = ()
    descendants: tuple[ComplexType, ...] = ()
    dynamic_field: str | None = None
    """The `dict[str, Any]` field that makes the type open."""
    unstored: tuple[tuple[str, Callable[[], Any]], ...] = ()
    """Ignored and private fields, each with what gives its value when one is loaded."""


@dataclass(frozen=True, slots=True)
class Dependency:
    """Entities that are affected when a principal is deleted: those that `path` leads to."""

    path: Property
    action: OnDelete


@dataclass(eq=False, repr=False)
class EntityType(StructuredType):
    set_name: str = ""
    decorators: tuple[Callable[[Any], Any], ...] = ()
    ignored: tuple[str, ...] = ()
    bases: tuple[EntityType, ...] = ()
    lineage: tuple[EntityType, ...] = ()
    """Itself, then every entity type that it derives from."""
    descendants: tuple[EntityType, ...] = ()
    identity: Identity = field(init=False)
    dependencies: tuple[Dependency, ...] = ()
    keyed_dependents: tuple[Property, ...] = ()
    """Paths to the entities whose keys are built from this one's."""
    eager: frozenset[Term] | None = None
    """The predicates to load with an entity. None loads all, and is quicker, but would also load
    a collection of links however large it is."""

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The RDF types that make a resource one of these. Other people leave out base types."""
        return tuple(kind.term for kind in (self, *self.descendants))


@dataclass(eq=False, repr=False)
class Model(Sealable):
    entity_types: tuple[EntityType, ...]
    complex_types: tuple[ComplexType, ...]
    vocabulary: Vocabulary

    def __post_init__(self) -> None:
        types: tuple[StructuredType, ...] = (*self.entity_types, *self.complex_types)
        for kind in types:
            kind.model = self
        self._by_source = {kind.source: kind for kind in types}
        self.by_term: Mapping[Term, EntityType] = {kind.term: kind for kind in self.entity_types}

    def type_of(self, cls: object) -> StructuredType | None:
        """The type for a protocol, a generated class or a dataclass."""
        for base in getattr(cls, "__mro__", ()):
            if base in self._by_source:
                return self._by_source[base]
        return None

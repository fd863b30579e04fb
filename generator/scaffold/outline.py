"""What a source knows of its classes, in RDF's terms. `writer.write_model` makes Python of it.

Readers only state facts, with whole IRIs. Python names, their clashes, the Python type that fits
a set of datatypes, and the order of the classes are all left to the writer.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal


@dataclass(frozen=True)
class Facets:
    min_length: int | None = None
    max_length: int | None = None
    min_inclusive: int | Decimal | None = None
    max_inclusive: int | Decimal | None = None
    min_exclusive: int | Decimal | None = None
    max_exclusive: int | Decimal | None = None
    pattern: str | None = None


@dataclass(frozen=True)
class Property:
    """With no datatypes, language strings, targets or IRIs, a value may be anything."""

    predicate: str
    label: str | None = None
    comment: str | None = None
    datatypes: frozenset[str] = frozenset()
    language_strings: bool = False
    targets: frozenset[str] = frozenset()
    """The classes that values belong to, any one of them. One not in the outline gives a `Uri`."""
    iris: bool = False
    """Whether a value may be an IRI of no known class."""
    min_count: int = 0
    max_count: int | None = None
    ordered: bool = False
    """Whether the value is one `rdf:List`. The fields above then describe its items."""
    inverse: bool = False
    """Whether the property holds the resources that link here by `predicate`."""
    inverse_of: str | None = None
    """A predicate that says the same in the other direction, as `owl:inverseOf` does."""
    facets: Facets = Facets()


@dataclass(frozen=True)
class Class:
    iri: str
    label: str | None = None
    comment: str | None = None
    parents: tuple[str, ...] = ()
    """Those that are not in the outline are ignored, and so are cycles."""
    properties: tuple[Property, ...] = ()
    """One that an ancestor also has is left to the ancestor."""
    complex: bool = False
    """Whether instances are values that belong to their holder, as blank nodes do."""
    typed: bool = True
    """False for a complex class whose nodes have no `rdf:type`: `iri` then only names it."""
    identifier_prefix: str | None = None
    """What the IRIs of all instances start with. Without it, the identity is the whole IRI."""


@dataclass(frozen=True)
class Outline:
    classes: tuple[Class, ...]
    prefixes: Mapping[str, str] = field(default_factory=dict)
    """Namespaces by prefix, as the source spells them."""
    comment: str | None = None
    notes: tuple[str, ...] = ()
    """What the reader had to leave out, for the command to show."""

"""An Entity Data Model with its names resolved once, for code that runs on every request.

`edm.Model` can be edited, so each of its look-ups searches. A Catalog is a snapshot whose parts
point straight at each other. It knows nothing of brightpy. A primitive type is its `Edm.` name.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import TypeAlias

from odata_bridge import edm
from odata_bridge.markers import Restrictions

_MEMBER_NUMBER = re.compile("[-+]?[0-9]{1,19}")

MEDIA = "$value"
"""Among a type's streams, the name of a media entity's own."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence, after a space, that offers the nearest known name or lists a few."""
    names = {each.lower(): each for each in known}
    if close := get_close_matches(name[:128].lower(), names, n=1):
        return f" Did you mean '{names[close[0]]}'?"
    listed = ", ".join(list(names.values())[:20]) + ", …" * (len(names) > 20)
    return f" Expected one of {listed}." if names else ""


@dataclass(eq=False, repr=False, slots=True)
class Enumeration:
    """Its values are their numbers."""

    name: str
    element: edm.EnumType
    members: dict[str, int]

    def number(self, members: Iterable[str | int]) -> int:
        """The value of some members, by name or number. Raises ValueError with the reason."""
        numbers = [self._number(member) for member in members]
        if len(numbers) != 1 and not self.element.is_flags:
            raise ValueError("it takes one member")
        total = 0
        for number in numbers:
            total |= number
        return total

    def text(self, number: int) -> str:
        for name, value in self.members.items():
            if value == number:
                return name
        names, covered = [], 0
        for name, value in self.members.items() if self.element.is_flags else ():
            if value & ~covered and value & number == value:
                names.append(name)
                covered |= value
        return ",".join(names) if names and covered == number else str(number)

    def _number(self, member: str | int) -> int:
        if isinstance(member, str) and not _MEMBER_NUMBER.fullmatch(member):
            if member not in self.members:
                hint = nearest(member, self.members).rstrip(".")
                raise ValueError(f"it has no member {member[:40]!r}.{hint}")
            return self.members[member]
        number = rest = int(member)
        for value in self.members.values() if self.element.is_flags else ():
            rest &= ~value
        if number not in self.members.values() and (rest or not self.element.is_flags):
            raise ValueError(f"it has no member with the value {number}")
        return number


@dataclass(eq=False, repr=False, slots=True)
class Field:
    """A structural or navigation property. Derived types share the Field."""

    name: str
    element: edm.Property | edm.NavigationProperty
    owner: Structure
    type: Type
    many: bool
    is_link: bool
    computed: bool
    restrictions: Restrictions = frozenset()


@dataclass(frozen=True, slots=True)
class StoredStream:
    """The attributes that hold a stream's content and media type, and what it may be given."""

    attribute: str
    type_attribute: str
    accept: tuple[str, ...]
    max_length: int | None
    slug: str | None


@dataclass(eq=False, repr=False, slots=True)
class Structure:
    """An entity type or a complex type. `fields` and `key` include what it inherits."""

    name: str
    element: edm.StructuredType
    is_entity: bool
    open: bool
    lineage: tuple[Structure, ...] = ()
    """Itself, then its base types."""
    fields: dict[str, Field] = field(default_factory=dict)
    key: tuple[Field, ...] = ()
    alternate_keys: tuple[dict[str, Field], ...] = ()
    reserved: frozenset[str] = frozenset()
    """Names that no dynamic property can have."""
    streams: dict[str, StoredStream] = field(default_factory=dict)
    """Those that a service keeps, by name. They are not among `fields`."""

    def is_a(self, other: Structure) -> bool:
        return other in self.lineage


@dataclass(eq=False, repr=False, slots=True)
class Source:
    """An entity set or a singleton. `targets` says where its navigation properties lead."""

    name: str
    element: edm.EntitySet | edm.Singleton
    type: Structure
    many: bool
    targets: dict[Field, Source] = field(default_factory=dict)


Type: TypeAlias = str | Enumeration | Structure


def type_name(type: Type, many: bool = False) -> str:
    name = type if isinstance(type, str) else type.name
    return f"Collection({name})" if many else name


class Catalog:
    def __init__(self, model: edm.Model) -> None:
        self.model = model
        self.types: dict[str, Enumeration | Structure] = {}
        self.sources: dict[str, Source] = {}
        self.operations = {operation.qualified_name for operation in model.operations()}
        self._aliases = {
            alias: namespace
            for namespace in model.namespaces
            if (alias := model.abbreviate(f"{namespace}.x")[:-2]) != namespace
        }
        for element in model.elements:
            if isinstance(element, edm.StructuredType | edm.EnumType):
                self._resolve(element.qualified_name)
        for resource in model.resources():
            if isinstance(resource, edm.EntitySet | edm.Singleton):
                held = self._resolve(resource.entity_type)
                assert isinstance(held, Structure)
                many = isinstance(resource, edm.EntitySet)
                self.sources[resource.name] = Source(resource.name, resource, held, many)
            else:
                self.operations.add(resource.name)
        filled: set[Structure] = set()
        while pending := [t for t in self.structures if t not in filled]:
            for structure in sorted(pending, key=lambda each: len(each.lineage)):
                self._fill(structure)
                filled.add(structure)
        for source in self.sources.values():
            self._bind(source)

    @property
    def structures(self) -> list[Structure]:
        return [each for each in self.types.values() if isinstance(each, Structure)]

    def qualify(self, name: str) -> str:
        alias, _, rest = name.rpartition(".")
        return f"{self._aliases[alias]}.{rest}" if alias in self._aliases else name

    def find_type(self, name: str) -> Enumeration | Structure | None:
        """A type of the model, by its namespace or alias and its name."""
        return self.types.get(name) or self.types.get(self.qualify(name))

    def home_of(self, type: Structure) -> Source | None:
        """The set that names an entity which was reached without one."""
        sets = [source for source in self.sources.values() if source.many]
        return next((s for base in type.lineage for s in sets if s.type is base), None)

    def _resolve(self, name: str) -> Type:
        element = None if name.startswith("Edm.") else self.model.find_type(name)
        if element is None:
            return name
        if isinstance(element, edm.TypeDefinition):
            return element.underlying_type
        name = element.qualified_name
        if name in self.types:
            return self.types[name]
        if isinstance(element, edm.EnumType):
            members = {member.name: int(member.value) for member in element.members}
            self.types[name] = Enumeration(name, element, members)
        else:
            is_entity = isinstance(element, edm.EntityType)
            made = Structure(name, element, is_entity, self.model.is_open(element))
            self.types[name] = made
            bases = (self._resolve(each.qualified_name) for each in self.model.lineage(element))
            made.lineage = tuple(base for base in bases if isinstance(base, Structure))
        return self.types[name]

    def _fill(self, structure: Structure) -> None:
        model, element = self.model, structure.element
        for base in structure.lineage[1:2]:
            structure.fields = dict(base.fields)
            structure.key, structure.alternate_keys = base.key, base.alternate_keys
        fields = structure.fields
        for each in element.properties:
            fields[each.name] = Field(
                each.name,
                each,
                structure,
                self._resolve(each.item_type),
                each.is_collection,
                isinstance(each, edm.NavigationProperty),
                bool(model.annotation(each, "Core.Computed")),
            )
        # A key that leads into a complex value is left out, and so can't be used in a URL.
        if isinstance(element, edm.EntityType) and element.key and set(element.key) <= set(fields):
            structure.key = tuple(fields[name] for name in element.key)
        for alternate in model.annotation(element, "Core.AlternateKeys", default=()):
            paths = {p.get("Alias") or p["Name"].path: p["Name"].path for p in alternate["Key"]}
            if set(paths.values()) <= set(fields):
                structure.alternate_keys += ({a: fields[path] for a, path in paths.items()},)

    def _bind(self, source: Source) -> None:
        for path, target in source.element.bindings.items():
            owner, link = self.model.walk(source.type.element, path)[-1]
            holder = self.types[owner.qualified_name]
            reached, further = self.model.binding_target(target)
            if isinstance(holder, Structure) and not further and reached.name in self.sources:
                source.targets[holder.fields[link.name]] = self.sources[reached.name]

"""Questions about types: inheritance, properties, keys, paths, bindings and bound operations.

A type may be passed as the element or by name. A model need not be valid: a chain of base types
ends at one that is unknown or has been seen.
"""

from __future__ import annotations

from typing import NamedTuple

from . import names
from .elements import (
    ComplexType,
    EntitySet,
    EntityType,
    EnumType,
    NavigationProperty,
    NavigationSource,
    Operation,
    Property,
    SchemaType,
    Singleton,
    StructuredType,
    TypeDefinition,
)
from .errors import EdmError
from .scope import Scope, suggestion


class KeyPart(NamedTuple):
    """One part of a key. `name` is what a URL calls it: its alias, or else its path."""

    name: str
    path: str
    property: Property


class Step(NamedTuple):
    """A property on a path, with the type (after any cast) that it was reached on."""

    owner: StructuredType
    property: Property | NavigationProperty


class Structure(Scope):
    __slots__ = ()

    def primitive_type(self, name: str) -> str | None:
        """The `Edm` primitive type that a type is or stands for; None for enums and structures."""
        name = names.item_type(name)
        if name in names.PRIMITIVE_TYPES:
            return name
        definition = self.find(name, TypeDefinition)
        return definition.underlying_type if definition else None

    def lineage(self, type: StructuredType | str) -> list[StructuredType]:
        """The type, then its base types from the nearest to the root."""
        chain = [self._structured(type)]
        while name := chain[-1].base_type:
            # An alias means what it means in the model that declares the type.
            scope = self._locate(chain[-1].qualified_name)[0]
            base = scope.find(name, StructuredType)
            if base is None or any(base is seen for seen in chain):
                break
            chain.append(base)
        return chain

    def derived_types(self, type: StructuredType | str) -> list[StructuredType]:
        """The types that derive from this one, directly or not, in the order of the model."""
        base = self._structured(type).qualified_name
        return [
            element
            for element in self._visible()
            if isinstance(element, StructuredType)
            and element.base_type
            and any(t.qualified_name == base for t in self.lineage(element)[1:])
        ]

    def is_subtype(
        self, type: SchemaType | StructuredType | str, base: SchemaType | StructuredType | str
    ) -> bool:
        """Whether `type` is `base` or derives from it. Both may be collections or built-in."""
        return self._distance(type, base) is not None

    def is_open(self, type: StructuredType | str) -> bool:
        return any(ancestor.open for ancestor in self.lineage(type))

    def has_stream(self, type: StructuredType | str) -> bool:
        return any(isinstance(t, EntityType) and t.has_stream for t in self.lineage(type))

    def properties(self, type: StructuredType | str) -> list[Property | NavigationProperty]:
        """All properties of a type, the inherited ones first."""
        return list({p.name: p for t in self.lineage(type)[::-1] for p in t.properties}.values())

    def find_property(
        self, type: StructuredType | str, name: str
    ) -> Property | NavigationProperty | None:
        """The declared or inherited property with this name, or None."""
        for ancestor in self.lineage(type):
            for property in ancestor.properties:
                if property.name == name:
                    return property
        return None

    def key(self, type: StructuredType | str) -> list[KeyPart]:
        """The declared or inherited key, in order; empty if there is none."""
        for ancestor in self.lineage(type):
            if isinstance(ancestor, EntityType) and ancestor.key:
                return [self._key_part(ancestor, path) for path in ancestor.key]
        return []

    def walk(self, type: StructuredType | str, path: str) -> list[Step]:
        """The properties along a path such as `Shop.Vip/Address/City`; raises EdmError."""
        start = self._structured(type)
        place, reached = f"{start.qualified_name}/{path}", start.qualified_name
        owner: StructuredType | None = start
        steps: list[Step] = []
        for segment in path.split("/"):
            if owner is None:
                cause = f"{reached} is not a known structured type, so it has no {segment!r}"
                raise EdmError(place, cause, "path")
            if "." in segment:
                owner = self.find(segment, StructuredType)
                if owner is None or not self.is_subtype(owner, reached):
                    raise EdmError(place, f"{segment} does not derive from {reached}", "path")
                reached = owner.qualified_name
                continue
            property = self.find_property(owner, segment)
            if property is None:
                hint = suggestion(segment, [p.name for p in self.properties(owner)])
                raise EdmError(place, f"{reached} has no property {segment!r}{hint}", "path")
            steps.append(Step(owner, property))
            reached = property.item_type
            owner = self.find(reached, StructuredType)
        return steps

    def partner(self, navigation: NavigationProperty) -> NavigationProperty | None:
        """The navigation property that `navigation` names as its way back, or None."""
        steps = self.walk(navigation.type, navigation.partner) if navigation.partner else []
        found = steps[-1].property if steps else None
        return found if isinstance(found, NavigationProperty) else None

    def navigation_target(
        self, source: NavigationSource | str, path: str
    ) -> EntitySet | Singleton | None:
        """The set or singleton that a path of one or more navigation properties leads to.

        None if no binding says, or if the path ends at contained entities, which are in no set.
        """
        current = self.find_resource(source) if isinstance(source, str) else source
        if not isinstance(current, NavigationSource):
            raise EdmError(str(source), "there is no such entity set or singleton", "unknown-name")
        pending: list[Step] = []
        for step in self.walk(current.entity_type, path):
            pending.append(step)
            if isinstance(step.property, Property) or step.property.contains_target:
                continue
            target = self._binding(current, pending)
            if target is None:
                return None
            current, pending = self.binding_target(target)
        return current if isinstance(current, EntitySet | Singleton) and not pending else None

    def binding_target(self, target: str) -> tuple[NavigationSource, list[Step]]:
        """The set or singleton that a binding's target starts at, and its steps from there."""
        segments = target.split("/")
        head = 2 if "." in segments[0] else 1
        source = self.find_resource("/".join(segments[:head]))
        if not isinstance(source, NavigationSource):
            raise EdmError(target, f"there is no entity set or singleton {target!r}", "path")
        rest = "/".join(segments[head:])
        return source, self.walk(source.entity_type, rest) if rest else []

    def bound_operations(
        self, binding_type: SchemaType | StructuredType | str, name: str | None = None
    ) -> list[Operation]:
        """The overloads that apply to a type or `Collection(type)`, the most specific first."""
        fitting = [
            (distance, operation)
            for operation in self.operations(name)
            if (parameter := operation.binding_parameter)
            and (distance := self._distance(binding_type, parameter.type)) is not None
        ]
        return [operation for _, operation in sorted(fitting, key=lambda pair: pair[0])]

    def _structured(self, type: StructuredType | str) -> StructuredType:
        return self.get(type, StructuredType) if isinstance(type, str) else type

    def _key_part(self, type: EntityType, path: str) -> KeyPart:
        steps = self.walk(type, path)
        if not steps or not isinstance(steps[-1].property, Property):
            raise EdmError(type.qualified_name, f"{path} is not a structural property", "key")
        return KeyPart(type.key_aliases.get(path, path), path, steps[-1].property)

    def _binding(self, source: NavigationSource, steps: list[Step]) -> str | None:
        """The target of the binding for these steps; of several, the one with the nearest casts."""
        fitting = []
        for path, target in source.bindings.items():
            if path.rpartition("/")[2] != steps[-1].property.name:
                continue
            bound = self.walk(source.entity_type, path)
            if [s.property.name for s in bound] != [s.property.name for s in steps]:
                continue
            casts = [self._distance(a.owner, b.owner) for a, b in zip(steps, bound, strict=True)]
            if None not in casts:
                fitting.append((sum(distance or 0 for distance in casts), target))
        return min(fitting)[1] if fitting else None

    def _distance(
        self, type: SchemaType | StructuredType | str, base: SchemaType | StructuredType | str
    ) -> int | None:
        """How many steps of inheritance lie between two types; None if `base` is not a base."""
        name, wanted = (t if isinstance(t, str) else t.qualified_name for t in (type, base))
        if wanted != "Edm.Untyped" and names.is_collection(name) != names.is_collection(wanted):
            return None
        element = self.find_type(name) if isinstance(type, str) else type
        name = element.qualified_name if element else self.qualify(names.item_type(name))
        chain = [name]
        if isinstance(element, StructuredType):
            chain = [ancestor.qualified_name for ancestor in self.lineage(element)]
            chain.append(
                "Edm.ComplexType" if isinstance(element, ComplexType) else "Edm.EntityType"
            )
        elif not isinstance(element, EnumType) and self.primitive_type(name):
            chain += (f for f in ("Edm.Geography", "Edm.Geometry") if name.startswith(f))
            chain.append("Edm.PrimitiveType")
        chain.append("Edm.Untyped")
        found = self.find_type(wanted)
        wanted = found.qualified_name if found else self.qualify(names.item_type(wanted))
        return chain.index(wanted) if wanted in chain else None

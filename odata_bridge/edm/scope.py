"""What a model holds, and how a name finds an element in it or in the models that it references.

Models are edited in place, so no index is trusted: a look-up remembers where in the list it last
saw a name, checks that it is still there, and scans the list when it is not.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, TypeVar, overload

from . import names
from .elements import (
    ComplexType,
    EntityContainer,
    EntityType,
    EnumType,
    Include,
    Operation,
    Reference,
    Resource,
    Schema,
    SchemaElement,
    SchemaType,
    TypeDefinition,
)
from .errors import EdmError

E = TypeVar("E", bound=SchemaElement)
_TYPES = (EntityType, ComplexType, EnumType, TypeDefinition)


@dataclass(slots=True, eq=False)
class Scope:
    elements: list[SchemaElement] = field(default_factory=list)
    _: KW_ONLY
    schemas: list[Schema] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)
    version: Literal["4.0", "4.01"] = "4.0"
    _positions: dict[str, int] = field(default_factory=dict, init=False, repr=False)
    _container_name: str = field(default="", init=False, repr=False)

    def add(self, element: E) -> E:
        """Append a type, operation, term or container, and return it."""
        self.elements.append(element)
        return element

    def schema(self, namespace: str) -> Schema:
        """The alias and annotations of a namespace; added to `schemas` if it is not there."""
        for schema in self.schemas:
            if schema.namespace == namespace:
                return schema
        self.schemas.append(Schema(namespace))
        return self.schemas[-1]

    @property
    def namespaces(self) -> list[str]:
        """The namespaces that this model defines."""
        declared = [schema.namespace for schema in self.schemas]
        return list(dict.fromkeys([*(element.namespace for element in self.elements), *declared]))

    def qualify(self, name: str) -> str:
        """A name, type name, path or target with each alias replaced by its namespace."""
        return names.respell(name, self._namespace)

    def abbreviate(self, name: str) -> str:
        """The reverse of `qualify`."""
        return names.respell(name, self._alias)

    @overload
    def find(self, name: str) -> SchemaElement | None: ...
    @overload
    def find(self, name: str, kind: type[E]) -> E | None: ...
    def find(self, name: str, kind: type[SchemaElement] = SchemaElement) -> SchemaElement | None:
        """The element of this kind and name, or None.

        The name may have a namespace, an alias or neither, and may be inside `Collection(...)`.
        Raises EdmError if a name without a namespace fits several.
        """
        return self._find(name, (kind,))

    def get(self, name: str, kind: type[E]) -> E:
        """Like `find`, but raises EdmError, with the nearest name, where there is none."""
        found = self.find(name, kind)
        if found is None:
            known = [e.qualified_name for e in self.elements if isinstance(e, kind)]
            cause = f"the model has no such {kind.__name__}{suggestion(name, known)}"
            raise EdmError(name, cause, "unknown-name")
        return found

    def find_type(self, name: str) -> SchemaType | None:
        """Like `find`, for a type of any kind. The built-in `Edm` types are only names."""
        found = self._find(name, _TYPES)
        return found if isinstance(found, _TYPES) else None

    def operations(self, name: str | None = None) -> list[Operation]:
        """Every overload, bound or not, of the functions and actions with this name (or any)."""
        if name is not None and "." in name:
            owner, first = self._locate(name)
            if first is None:
                return []
            named = [e for e in owner.elements if e.qualified_name == first.qualified_name]
            return [element for element in named if isinstance(element, Operation)]
        return [e for e in self._visible() if isinstance(e, Operation) and name in (None, e.name)]

    @property
    def container(self) -> EntityContainer | None:
        found = self._declared(self._container_name) if self._container_name else None
        if isinstance(found, EntityContainer):
            return found
        container = next((e for e in self.elements if isinstance(e, EntityContainer)), None)
        self._container_name = container.qualified_name if container else ""
        return container

    def resources(self) -> list[Resource]:
        """The sets, singletons and imports of the container and of those that it extends."""
        found: dict[str, Resource] = {}
        for container in self._containers(self.container):
            for resource in container.resources:
                found.setdefault(resource.name, resource)
        return list(found.values())

    def find_resource(self, name: str) -> Resource | None:
        """The set, singleton or import named `Name` or `Namespace.Container/Name`, or None."""
        qualifier, _, name = name.rpartition("/")
        start = self.find(qualifier, EntityContainer) if qualifier else self.container
        for container in self._containers(start):
            for resource in container.resources:
                if resource.name == name:
                    return resource
        return None

    def _containers(self, container: EntityContainer | None) -> Iterator[EntityContainer]:
        seen = set()
        while container is not None and id(container) not in seen:
            seen.add(id(container))
            yield container
            container = self.find(container.extends, EntityContainer) if container.extends else None

    def _qualifiers(self) -> Iterator[Schema | Include]:
        yield from self.schemas
        for reference in self.references:
            yield from reference.includes

    def _namespace(self, alias: str) -> str:
        return next((q.namespace for q in self._qualifiers() if q.alias == alias), alias)

    def _alias(self, namespace: str) -> str:
        aliases = (q.alias for q in self._qualifiers() if q.namespace == namespace and q.alias)
        return next(aliases, namespace)

    def _find(self, name: str, kinds: tuple[type[SchemaElement], ...]) -> SchemaElement | None:
        name = names.item_type(name)
        if "." in name:
            found = self._locate(name)[1]
            return found if isinstance(found, kinds) else None
        suffix = f".{name}"
        fitting = {
            element.qualified_name: element
            for element in reversed(self._visible())
            if element.qualified_name.endswith(suffix) and isinstance(element, kinds)
        }
        if len(fitting) > 1:
            cause = f"the name is ambiguous; write one of {', '.join(sorted(fitting))}"
            raise EdmError(name, cause, "ambiguous-name")
        return next(iter(fitting.values()), None)

    def _visible(self) -> list[SchemaElement]:
        """The elements of this model, then those of the namespaces that it includes."""
        found = list(self.elements)
        for reference in self.references:
            if reference.model is not None:
                included = {include.namespace for include in reference.includes}
                found += (e for e in reference.model.elements if e.namespace in included)
        return found

    def _locate(self, name: str) -> tuple[Scope, SchemaElement | None]:
        """The element with a qualified name, and the model that declares it."""
        if name in names.BUILT_IN_TYPES:
            return self, None
        qualifier, _, simple = name.rpartition(".")
        # An included element may use what its own model includes, so references are followed on.
        scopes = [self]
        for scope in scopes:
            namespace = scope._namespace(qualifier)
            name = f"{namespace}.{simple}"
            if scope is self and (found := self._declared(name)):
                return self, found
            for reference in scope.references:
                other = reference.model
                if other is None:
                    continue
                included = any(include.namespace == namespace for include in reference.includes)
                if included and (found := other._declared(name)):
                    return other, found
                if not any(other is seen for seen in scopes):
                    scopes.append(other)
        return self, None

    def _declared(self, name: str) -> SchemaElement | None:
        elements = self.elements
        position = self._positions.get(name, len(elements))
        if position < len(elements) and elements[position].qualified_name == name:
            return elements[position]
        for element in elements:
            if element.qualified_name == name:
                backwards = reversed(range(len(elements)))
                self._positions = {elements[i].qualified_name: i for i in backwards}
                return element
        return None


def suggestion(name: str, known: list[str]) -> str:
    """The end of a message that offers the nearest known name, if one is near."""
    nearest = difflib.get_close_matches(name, known, 1, 0.8)
    return f"; did you mean {nearest[0]}?" if nearest else ""

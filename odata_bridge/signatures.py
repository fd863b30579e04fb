"""A model's functions and actions with their names resolved, as a Catalog has its types.

An operation's parameters are the fields of a Structure of their own, so the code that reads and
converts a complex value does the same for a call's arguments.
"""

from __future__ import annotations

from dataclasses import dataclass

from odata_bridge import edm
from odata_bridge.catalog import Catalog, Field, Source, Structure, Type


@dataclass(eq=False, repr=False, slots=True)
class Signature:
    """One overload."""

    element: edm.Operation
    binding: Field | None
    parameters: Structure
    optional: frozenset[str]
    result: Field | None
    source: Source | None = None
    """The set that its entities are in, if that is the same for every call."""

    @property
    def name(self) -> str:
        return self.element.name

    @property
    def is_action(self) -> bool:
        return isinstance(self.element, edm.Action)

    @property
    def is_composable(self) -> bool:
        return isinstance(self.element, edm.Function) and self.element.is_composable


class Signatures:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.all = [self._signature(each) for each in catalog.model.operations()]
        self.names = {each.element.qualified_name for each in self.all}
        self.imports: dict[str, list[Signature]] = {}
        self.listed: list[str] = []
        """The function imports that the service document has."""
        self._bound: dict[str, list[Signature]] = {}
        for each in self.all:
            for name in (each.name, each.element.qualified_name) if each.binding else ():
                self._bound.setdefault(name, []).append(each)
        for resource in catalog.model.resources():
            if isinstance(resource, edm.ActionImport | edm.FunctionImport):
                self._import(resource)

    def named(self, name: str) -> list[Signature]:
        """The bound overloads of a name, which may lack its namespace."""
        return self._bound.get(self._catalog.qualify(name), [])

    def bound_to(self, name: str, type: Type, many: bool) -> list[Signature]:
        """Those of them that apply to a type, the most specific first."""
        lineage = type.lineage if isinstance(type, Structure) else (type,)
        return [
            each
            for base in lineage
            for each in self.named(name)
            if each.binding and each.binding.type == base and each.binding.many == many
        ]

    def _import(self, resource: edm.ActionImport | edm.FunctionImport) -> None:
        name = resource.action if isinstance(resource, edm.ActionImport) else resource.function
        name = self._catalog.qualify(name)
        found = [s for s in self.all if s.element.qualified_name == name and not s.binding]
        for each in found:
            each.source = self._catalog.sources.get(resource.entity_set or "")
        if found:  # A model that is not valid may import what it lacks.
            self.imports[resource.name] = found
        if isinstance(resource, edm.FunctionImport) and resource.include_in_service_document:
            self.listed.append(resource.name)

    def _signature(self, element: edm.Operation) -> Signature:
        name, model = element.qualified_name, self._catalog.model
        holder = Structure(name, edm.ComplexType(name), is_entity=False, open=False)
        holder.lineage = (holder,)
        own = element.non_binding_parameters
        holder.fields = {each.name: self._field(each.name, each, holder) for each in own}
        optional = (
            each.name
            for each in own
            if any(a.term.endswith(".OptionalParameter") for a in model.annotations(each))
        )
        first, returned = element.binding_parameter, element.return_type
        binding = self._field(first.name, first, holder) if first else None
        result = self._field("value", returned, holder) if returned else None
        return Signature(element, binding, holder, frozenset(optional), result)

    def _field(self, name: str, typed: edm.Parameter | edm.ReturnType, holder: Structure) -> Field:
        catalog, item = self._catalog, typed.item_type
        type = catalog.find_type(item) or catalog.model.primitive_type(item) or item
        is_link = isinstance(type, Structure) and type.is_entity
        element = edm.Property(name, typed.type, nullable=typed.nullable)
        return Field(name, element, holder, type, typed.is_collection, is_link, False)

"""Adds templates to an Entity Data Model, as copies of what it says of their entity types.

So a template follows the names, facets and restrictions that the service gives a type, and lacks
the properties that the service leaves out.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any

from brightpy import ModelError
from brightpy.model.schema import EntityType, Property
from odata_bridge import edm
from odata_bridge.mapping.draft import Draft
from odata_bridge.templates.kinds import IDENTITY, TemplateType


class Describer:
    def __init__(
        self, draft: Draft, kinds: Mapping[EntityType, TemplateType], name: Callable[[str], str]
    ) -> None:
        self._draft, self._model, self._name = draft, draft.model, name
        self._originals: dict[EntityType, edm.EntityType] = {
            draft.origin(each): each
            for each in self._model.elements
            if isinstance(each, edm.EntityType) and draft.origin(each) in kinds
        }
        self._kinds = {
            original: kinds[original] for original in kinds if original in self._originals
        }
        self._names = {
            each.qualified_name: f"{each.qualified_name}Template"
            for each in self._originals.values()
        }

    def add_types(self) -> None:
        for original, kind in self._kinds.items():
            self._add_type(self._originals[original], kind)

    def _add_type(self, original: edm.EntityType, kind: TemplateType) -> None:
        model, name = self._model, self._names[original.qualified_name]
        if model.find(name) is not None:
            raise ModelError(f"{kind.original} can't have templates: the name {name} is taken.")
        element = edm.EntityType(
            name,
            base_type=self._names.get(original.base_type or ""),
            abstract=original.abstract,
            open=model.is_open(original),
        )
        declared = original.properties if element.base_type else model.properties(original)
        for each in declared:
            if (prop := self._outlining(each, kind)) is not None:
                element.properties.append(self._draft.note(_optional(each), prop))
        model.add(self._draft.note(element, kind))
        model.annotate(element, "Core.Description", f"An outline for a new {original.name}.")
        if not element.base_type:
            self._add_key(element, kind)
        known = {each.name for each in model.properties(element)}
        for each in element.properties:
            if isinstance(each, edm.NavigationProperty):
                each.constraints = {k: v for k, v in each.constraints.items() if k in known}

    def _outlining(self, element: Any, kind: TemplateType) -> Property | None:
        origin = self._draft.origin(element)
        if not isinstance(origin, Property) or self._model.annotation(element, "Core.Computed"):
            return None
        return kind.properties.get(origin.name)

    def _add_key(self, element: edm.EntityType, kind: TemplateType) -> None:
        family = [each for each in self._kinds.values() if each.is_a(kind)]
        taken = {
            prop.name
            for each in family
            for prop in self._model.properties(self._originals[each.original])
            if self._outlining(prop, each)
        }
        name = self._name("template_id" if self._name("id") in taken else "id")
        key = self._draft.note(edm.Property(name, nullable=False), kind.properties[IDENTITY])
        element.properties.insert(0, key)
        element.key = [name]
        self._model.annotate(key, "Core.ComputedDefaultValue", True)

    def add_set(self, original: EntityType) -> tuple[edm.EntitySet, edm.EntitySet]:
        """Gives the set that the templates are for, and their own."""
        model, element = self._model, self._originals.get(original)
        sets = (each for each in model.resources() if isinstance(each, edm.EntitySet))
        home = next((s for s in sets if element and s.entity_type == element.qualified_name), None)
        if element is None or home is None or model.container is None:
            raise ModelError(f"{original} can't have templates, since it has no entity set.")
        name = self._name(self._kinds[original].set_name)
        if any(each.name == name for each in model.resources()):
            raise ModelError(f"{original} can't have templates: the name {name} is taken.")
        templates = edm.EntitySet(name, self._names[element.qualified_name])
        model.container.resources.append(templates)
        templates.bindings = {self._path(path): to for path, to in home.bindings.items()}
        model.annotate(templates, "Core.OptimisticConcurrency", [])
        return home, templates

    def _path(self, path: str) -> str:
        """A path from an entity, as one from its template."""
        first, slash, rest = path.partition("/")
        return self._names.get(first, first) + slash + rest


def _optional(original: Any) -> Any:
    element = copy.deepcopy(original)
    element.nullable = not element.is_collection
    element.annotations = [a for a in element.annotations if not a.term.endswith("DefaultValue")]
    if isinstance(element, edm.Property):
        element.default_value = None
    else:
        element.partner = element.on_delete = None
        element.on_delete_annotations = []
    return element

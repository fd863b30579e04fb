"""Copies of a model in one spelling: every name with its namespace, or every name with its alias.

Readers return the first and writers write the second. Where CSDL has two ways to say one thing, the
copy has only one of them, so copies can be compared field by field.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from . import vocabularies
from .elements import NavigationSource, Reference, Schema, Typed, TypeDefinition
from .values import Expression, Faceted, Record, as_record

if TYPE_CHECKING:
    from .model import Model

_NAME_FIELDS = frozenset(
    {"action", "base_term", "base_type", "entity_set_path", "entity_type", "extends"}
    | {"function", "partner", "path", "term", "type"}
)
_NAMING_EXPRESSIONS = ("Apply", "Cast", "IsOf", "LabeledElementReference", "Path")


def with_namespaces(model: Model) -> Model:
    return _Speller(model, model.qualify).model()


def with_aliases(model: Model) -> Model:
    return _Speller(model, model.abbreviate).model()


def faceted_type(element: object) -> str | None:
    """The type that an element's facets narrow; None for an expression, which has no defaults."""
    if isinstance(element, TypeDefinition):
        return element.underlying_type
    return element.item_type if isinstance(element, Typed) else None


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(f.name for f in fields(kind) if f.compare) if is_dataclass(kind) else ()


class _Speller:
    def __init__(self, model: Model, spell: Callable[[str], str]) -> None:
        self.source = model
        self.spell = cache(spell)
        container = model.container
        self.own_container = f"{spell(container.qualified_name)}/" if container else ""

    def model(self) -> Model:
        source = self.source
        declared = {schema.namespace for schema in source.schemas}
        implied = [Schema(name) for name in source.namespaces if name not in declared]
        order = source.namespaces
        schemas = sorted([*source.schemas, *implied], key=lambda s: order.index(s.namespace))
        return replace(
            source,
            elements=self.copy(source.elements),
            schemas=self.copy(schemas),
            references=self.copy(source.references),
        )

    def copy(self, item: Any) -> Any:
        if item is None or isinstance(item, str | int):
            return item
        if isinstance(item, list | tuple):
            return [self.copy(part) for part in item]
        if isinstance(item, Record):
            return self.record(item)
        if isinstance(item, Mapping):
            return {name: self.copy(part) for name, part in item.items()}
        field_names = _field_names(item.__class__)
        if not field_names:
            return item
        item = copy.copy(item)
        for name in field_names:
            if value := getattr(item, name):
                setattr(item, name, self.spell(value) if name in _NAME_FIELDS else self.copy(value))
            elif isinstance(value, list | dict):
                setattr(item, name, self.copy(value))
        self.settle(item)
        return item

    def record(self, record: Record) -> Record:
        copied = as_record(self.copy(dict(record)))
        copied.type = record.type and self.spell(record.type)
        copied.annotations = self.copy(record.annotations)
        copied.property_annotations = self.copy(record.property_annotations)
        return copied

    def target(self, target: str) -> str:
        return self.spell(target).removeprefix(self.own_container)

    def settle(self, item: Any) -> None:
        """Respell the names that are not whole fields, and drop what only repeats a default."""
        match item:
            case NavigationSource():
                item.bindings = {self.spell(p): self.target(t) for p, t in item.bindings.items()}
            case Schema():
                groups, item.targeted = item.targeted, {}
                for target, held in groups.items():
                    if held:
                        target = self.spell(target.replace(" ", ""))
                        item.targeted.setdefault(target, []).extend(held)
            case Reference():
                item.uri = vocabularies.uri_in_form(item.uri, "xml")
            case Expression() if item.kind in _NAMING_EXPRESSIONS:
                item.text = self.spell(item.text)
            case Faceted() if faceted_type(item) == "Edm.Decimal" and item.scale == "variable":
                item.scale = None
            case Faceted() if faceted_type(item) == "Edm.DateTimeOffset" and item.precision == 0:
                item.precision = None
            case _ if getattr(item, "entity_set", None):
                item.entity_set = self.target(item.entity_set)

"""Every list of annotations in a model, with a name for its place, however deep it is nested."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from .elements import NavigationProperty, children
from .scope import Scope
from .values import Annotation, Expression, as_record

Held: TypeAlias = tuple[str, list[Annotation]]


def annotation_lists(model: Scope) -> Iterator[Held]:
    for place, held in _outermost(model):
        yield from _nested(place, held)


def _outermost(model: Scope) -> Iterator[Held]:
    for reference in model.references:
        yield reference.uri, reference.annotations
        for include in reference.includes:
            yield include.namespace, include.annotations
    for schema in model.schemas:
        yield schema.namespace, schema.annotations
        yield from schema.targeted.items()
    for element in model.elements:
        yield element.qualified_name, element.annotations
        for segment, child in children(element):
            place = f"{element.qualified_name}/{segment}"
            yield place, child.annotations
            if isinstance(child, NavigationProperty):
                yield f"{place}/$OnDelete", child.on_delete_annotations
                for dependent, held in child.constraint_annotations.items():
                    yield f"{place}/{dependent}", held


def _nested(place: str, annotations: list[Annotation]) -> Iterator[Held]:
    if annotations:
        yield place, annotations
    for annotation in annotations:
        inner = f"{place}/@{annotation.term}"
        yield from _nested(inner, annotation.annotations)
        yield from _in_value(inner, annotation.value)


def _in_value(place: str, value: object) -> Iterator[Held]:
    if isinstance(value, Mapping):
        record = as_record(value)
        yield from _nested(place, record.annotations)
        for name, item in record.items():
            yield from _nested(f"{place}/{name}", record.property_annotations.get(name, []))
            yield from _in_value(f"{place}/{name}", item)
    elif isinstance(value, Expression):
        yield from _nested(place, value.annotations)
        yield from _in_value(place, value.operands)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _in_value(place, item)

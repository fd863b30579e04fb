"""The check that every assigned value passes: the right type, and one that will come back."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from brightpy.errors import ValidationError, Violation, WrongTypeError
from brightpy.model.dynamic import dynamic_predicate
from brightpy.model.schema import ComplexType, EntityType, Property, StructuredType
from brightpy.rdf.datatypes import ANY, Datatype
from brightpy.rdf.terms import Term
from brightpy.tracking.awaiting import ContextSession
from brightpy.tracking.resource import Resource

_MAX_NESTING = 50


def refused(
    resource: Resource, name: str, what: object, value: object, error: Exception
) -> Exception:
    message = f"{what} can't be {_shown(value)}: {error}."
    violations = [Violation(resource.views[0] if resource.views else None, name, message)]
    return (WrongTypeError if isinstance(error, TypeError) else ValidationError)(
        message, violations
    )


def _shown(value: object) -> str:
    try:
        return reprlib.repr(value)
    except ValueError:  # Python won't print an integer of thousands of digits.
        return "that number"


def require_editable(resource: Resource) -> None:
    if isinstance(resource.session, ContextSession):
        resource.session.worker.require_idle()
    if resource.deleted:
        raise ValidationError(f"{resource} is deleted. Add it to its set again before you use it.")


def term_for(resource: Resource, prop: Property, value: object) -> Term:
    assert isinstance(prop.type, Datatype)
    try:
        return prop.type.encode(value)
    except TypeError as error:
        reason = TypeError(f"it takes {prop.type}, and {error}")
        raise refused(resource, prop.name, prop, value, reason) from None
    except ValueError as error:
        raise refused(resource, prop.name, prop, value, error) from None


def dynamic_term(
    resource: Resource, kind: StructuredType, name: str, value: Any
) -> tuple[Term, Term | None]:
    try:
        return dynamic_predicate(kind, name), None if value is None else ANY.encode(value)
    except (TypeError, ValueError) as error:
        raise refused(resource, name, f"{kind.name}.{name}", value, error) from None


def target_for(resource: Resource, prop: Property, value: Any) -> Resource:
    kind = prop.type
    assert isinstance(kind, EntityType)
    target = getattr(value, "_resource", None)
    if not (isinstance(target, Resource) and (value._kind is kind or value._kind.is_a(kind))):
        reason = TypeError(f"it takes {kind}, and its type is {type(value).__name__}")
        raise refused(resource, prop.name, prop, value, reason)
    if value._kind.model is not kind.model:
        reason = TypeError("its class comes from another generated module")
        raise refused(resource, prop.name, prop, value, reason)
    require_editable(target)
    return target


def items_for(resource: Resource, prop: Property, values: Any) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        reason = TypeError(f"it takes a collection of {prop.type}, such as a list")
        raise refused(resource, prop.name, prop, values, reason)
    return list(values)


def check_item(resource: Resource, prop: Property, value: Any, depth: int = 0) -> None:
    """Checks one value of any type, and all that is inside it."""
    kind = prop.type
    if isinstance(kind, Datatype):
        term_for(resource, prop, value)
        return
    if isinstance(kind, EntityType):
        target_for(resource, prop, value)
        return
    actual = kind_of(kind, value)
    if actual is None or depth > _MAX_NESTING:
        reason: Exception = TypeError(f"it takes {kind}, and its type is {type(value).__name__}")
        if isinstance(value, kind.source):
            reason = TypeError(f"{type(value).__name__} was not defined when the model was read")
        reason = ValueError("it is nested too deeply") if actual else reason
        raise refused(resource, prop.name, prop, value, reason)
    for field in actual.properties.values():
        for item in field_items(resource, field, value):
            check_item(resource, field, item, depth + 1)
    for name, item in dynamic_items(actual, value).items():
        dynamic_term(resource, actual, name, item)


def kind_of(kind: ComplexType, value: object) -> ComplexType | None:
    return next((each for each in (kind, *kind.descendants) if type(value) is each.source), None)


def field_items(resource: Resource, field: Property, value: object) -> list[Any]:
    """What a complex value holds in a field, as a list whether it is one value or many."""
    held = getattr(value, field.name)
    if held is None:
        return []
    return items_for(resource, field, held) if field.is_many else [held]


def dynamic_items(kind: ComplexType, value: object) -> Mapping[str, Any]:
    return (kind.dynamic_field and getattr(value, kind.dynamic_field)) or {}


def entities_in(resource: Resource, prop: Property, value: Any) -> Iterator[tuple[Property, Any]]:
    """The entities that one checked value is or holds, each with the property that links to it."""
    if isinstance(prop.type, EntityType):
        yield prop, value
    elif isinstance(prop.type, ComplexType):
        for field in (kind_of(prop.type, value) or prop.type).properties.values():
            for item in field_items(resource, field, value):
                yield from entities_in(resource, field, item)

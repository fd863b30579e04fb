"""Stored terms to Python values: scalars, complex values and lists."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from brightpy.errors import ValidationError, Violation
from brightpy.model.dynamic import dynamic_name
from brightpy.model.schema import ComplexType, EntityType, Property, Shape, StructuredType
from brightpy.rdf import terms
from brightpy.rdf.datatypes import ANY, Datatype
from brightpy.rdf.terms import FIRST, NIL, TYPE, Term
from brightpy.tracking import holding, loading
from brightpy.tracking.resource import Record, Resource, objects
from brightpy.tracking.snapshots import cells_of

_MAX_NESTING = 50


def unreadable(resource: Resource, prop: Property, term: Term, reason: object) -> ValidationError:
    shown = term if len(term) < 200 else term[:200] + "…"
    message = (
        f"{prop} of {resource} is stored as {shown}, which can't be read as {prop.type}: {reason}. "
        "Assign it a new value, or change the property's type."
    )
    entity = resource.views[0] if resource.views else None
    return ValidationError(message, [Violation(entity, prop.name, message)])


def scalar(resource: Resource, prop: Property, term: Term) -> Any:
    assert isinstance(prop.type, Datatype)
    try:
        return prop.type.decode(term)
    except ValueError as error:
        raise unreadable(resource, prop, term, error) from None


def chosen(datatype: object, candidates: Sequence[Term]) -> Term:
    """Of several stored values where the model has one, the smallest that can be read."""
    if not isinstance(datatype, Datatype):
        return min(candidates, key=lambda term: (not terms.is_node(term), terms.node_text(term)))
    readable = {}
    for term in sorted(candidates):
        try:
            readable[term] = (datatype.base or datatype).decode(term)
        except ValueError:
            continue
    try:
        return min(readable or candidates, key=lambda term: readable.get(term, term))
    except TypeError:
        return min(readable)


def structure(resource: Resource, prop: Property, record: Record) -> Any:
    """The value of any property of a record, less deleted entities. Many values come as a list."""
    value = _as_stored(resource, prop, record, 0)
    found = holding.standing(resource, prop, value)
    return list(found) if prop.is_many and found is not value else found


def _as_stored(resource: Resource, prop: Property, record: Record, depth: int) -> Any:
    found = objects(record, prop.predicate)
    if prop.shape is Shape.LIST and found:
        head, parts = chosen(None, found), resource.parts or {}
        cells = cells_of(head, parts)
        if not cells and head != NIL:
            raise unreadable(resource, prop, head, "it is not an RDF list")
        firsts = (objects(parts[cell], FIRST) for cell in cells)
        found = tuple(chosen(prop.type, first) for first in firsts if first)
    elif prop.shape is Shape.ONE and len(found) > 1:
        found = (chosen(prop.type, found),)
    values = members(resource, prop, found, depth)
    return values if prop.is_many else next(iter(values), None)


def members(resource: Resource, prop: Property, found: Sequence[Term], depth: int = 0) -> list[Any]:
    """The values that these terms stand for, with any entities whose delete is not yet saved."""
    kind = prop.type
    if isinstance(kind, Datatype) or not found:
        return [scalar(resource, prop, term) for term in found]
    for term in found:
        if not terms.is_node(term):
            raise unreadable(resource, prop, term, "it is a literal")
    if isinstance(kind, ComplexType):
        if depth > _MAX_NESTING:
            raise unreadable(resource, prop, found[0], "it contains itself")
        return [complex_value(resource, kind, node, depth + 1) for node in found]
    assert isinstance(kind, EntityType)
    session = loading.session_of(resource)
    targets = [session.resource(node) for node in found]
    if any(target.is_stub for target in targets):
        _load_linked(resource, prop, kind)
    loading.load(session, targets, kind)
    return [session.entity(target, kind) for target in targets]


def _load_linked(resource: Resource, prop: Property, kind: EntityType) -> None:
    """Loads what the parts of the whole cohort link to by this property."""
    session = loading.session_of(resource)
    if isinstance(prop.owner, EntityType):
        loading.load_link(loading.cohort_of(resource), prop)
    elif prop.shape is not Shape.LIST:
        records = (r for each in loading.cohort_of(resource) for r in (each.parts or {}).values())
        nodes = (node for record in records for node in objects(record, prop.predicate))
        loading.fetch(session, filter(terms.is_node, nodes), kind)


def complex_kind(kind: ComplexType, record: Record) -> ComplexType:
    types = objects(record, TYPE)
    for descendant in kind.descendants:
        if descendant.term in types and descendant.is_a(kind):
            kind = descendant
    return kind


def complex_value(resource: Resource, kind: ComplexType, node: Term, depth: int = 0) -> Any:
    record = (resource.parts or {}).get(node, {})
    kind = complex_kind(kind, record)
    # Not through __init__: stored data may lack a field that it requires, or fail its checks.
    value: Any = object.__new__(kind.source)
    for name, prop in kind.properties.items():
        found = _as_stored(resource, prop, record, depth)
        object.__setattr__(value, name, prop.container(found) if prop.container else found)
    if kind.dynamic_field:
        object.__setattr__(value, kind.dynamic_field, dynamic_values(kind, record))
    for name, make in kind.unstored:
        object.__setattr__(value, name, make())
    return value


def dynamic_values(kind: StructuredType, record: Record) -> dict[str, Any]:
    names = {predicate: dynamic_name(kind, predicate) for predicate in record}
    return {name: dynamic_value(objects(record, p)) for p, name in names.items() if name}


def dynamic_value(found: Sequence[Term]) -> Any:
    term = chosen(ANY, found)
    try:
        return ANY.decode(term)
    except ValueError:  # There is no declared type for it to break, so its text will do.
        return terms.split_literal(term)[0]

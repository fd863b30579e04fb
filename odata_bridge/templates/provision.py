"""Which of a template's properties were provided.

A null and an empty collection write no triple, so a template also lists the predicate of each
property that it was given. One that is added to the model later is in no list, as it should be.
"""

from __future__ import annotations

from typing import Any

from brightpy import Entity, Uri
from brightpy.model.schema import Property
from odata_bridge.catalog import Field, Structure, nearest
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.payload.records import Record
from odata_bridge.templates.kinds import PROVIDED, TemplateType


def is_template(mapping: Mapping, type: Structure) -> bool:
    return isinstance(mapping.kinds.get(type), TemplateType)


def is_provided(template: Entity, prop: Property) -> bool:
    """A value counts even if it is not listed, as when a dynamic property becomes declared."""
    if _entry(prop) in getattr(template, PROVIDED):
        return True
    value = getattr(template, prop.name)
    return bool(value) if prop.is_many else value is not None


def outlined(mapping: Mapping, type: Structure) -> dict[Field, Property]:
    """The properties that a template may provide: all but its key."""
    pairs = ((each, mapping.members[each].prop) for each in type.fields.values())
    return {each: prop for each, prop in pairs if prop and each not in type.key}


def show(mapping: Mapping, template: Entity, record: Record) -> None:
    """In an answer, puts `@notProvided` in place of each value that was not."""
    for field, prop in outlined(mapping, record.type).items():
        if field.name in record.values and not is_provided(template, prop):
            del record.values[field.name]
            record.not_provided = (record.not_provided or {}) | {field.name: True}


def note(mapping: Mapping, template: Entity, record: Record, whole: bool) -> None:
    """Follows a write. With `whole`, as for PUT, a value that is left out is not provided."""
    props = {field.name: prop for field, prop in outlined(mapping, record.type).items()}
    named = {*record.values, *(record.binds or ()), *(record.deltas or ())}
    # A link and its foreign key have one predicate, and so are provided together.
    given = {_entry(prop) for name, prop in props.items() if name in named}
    listed = getattr(template, PROVIDED)
    for name, said in (record.not_provided or {}).items():
        prop = _annotated(props, name, said, record.type)
        if said and _entry(prop) in given:
            message = f"{name} has both a value and @notProvided. Send one of them."
            raise ODataError(message, target=name)
        if said:
            setattr(template, prop.name, [] if prop.is_many else None)
            listed.discard(_entry(prop))
    for prop in props.values():
        if _entry(prop) in given:
            listed.add(_entry(prop))
        elif whole and not (prop.is_link or prop.link):
            listed.discard(_entry(prop))


def _annotated(props: dict[str, Property], name: str, said: Any, type: Structure) -> Property:
    if name not in props:
        message = f"{type.name} has no property {name[:128]!r} that takes @notProvided."
        raise ODataError(message + nearest(name, props), target=name[:128] or None)
    if not isinstance(said, bool):
        raise ODataError(f"{name}@notProvided takes true or false.", target=name)
    return props[name]


def _entry(prop: Property) -> Uri:
    return Uri(prop.predicate[1:-1])

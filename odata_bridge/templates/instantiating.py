"""Turns a template into the Record that a client would POST to make the same entity.

So the new entity goes through the Editor like any other: it gets its defaults there, and meets the
same rules. Links to entities that the client can't see are left out, as they are when it reads.
"""

from __future__ import annotations

from typing import Any

from brightpy import Entity, integration
from odata_bridge.catalog import Field, Source, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload.records import Record
from odata_bridge.service.exchange import Exchange
from odata_bridge.service.resolving import dynamic_values
from odata_bridge.service.store_access import StoreAccess
from odata_bridge.templates import provision
from odata_bridge.templates.kinds import TemplateType


def record_from(exchange: Exchange, template: Entity, key: dict[str, Any]) -> Record:
    """`key` has Python's values by attribute. Those that are not None go before the template's."""
    access, mapping = exchange.access, exchange.access.mapping
    kind = integration.kind_of(template)
    assert isinstance(kind, TemplateType)
    own, type = mapping.type_of(kind), mapping.type_of(kind.original)
    wanted = _collection_type(exchange)
    if not (isinstance(own, Structure) and isinstance(type, Structure) and type.is_a(wanted)):
        message = f"The template is for a {kind.original}, which is not a {wanted.name}."
        raise ODataError(message, target="template")
    # A model builder may have renamed or removed a property on one side.
    names = {mapping.members[field].attribute: name for name, field in type.fields.items()}
    key = {attribute: value for attribute, value in key.items() if value is not None}
    replaced = {kind.original.properties[attribute].link for attribute in key}
    values = dynamic_values(mapping, template, own) if own.open else {}
    props = provision.outlined(mapping, own)
    for field, prop in props.items():
        is_view = prop.link in props.values()  # A foreign key, whose link speaks for it.
        if is_view or kind.original.properties[prop.name] in replaced:
            continue
        if provision.is_provided(template, prop):
            if prop.name not in names:
                message = f"The template provides {field.name}, which {type.name} doesn't have."
                raise ODataError(message, target="template")
            values[names[prop.name]] = _value(access, template, field)
    for attribute, value in key.items():
        show = mapping.shown(kind.original.properties[attribute].type)
        values[names[attribute]] = show(value) if show else value
    return Record(type, values)


def _collection_type(exchange: Exchange) -> Structure:
    """That of what the action is called on, which may derive from the type it is bound to."""
    *_, last = (s for s in exchange.path.steps if isinstance(s, Source | Field | Structure))
    type = last if isinstance(last, Structure) else last.type
    assert isinstance(type, Structure)
    return type


def _value(access: StoreAccess, holder: Any, field: Field) -> Any:
    held = access.mapping.members[field].read(holder)
    if held is None or not isinstance(field.type, Structure):
        return held
    items = held if field.many else [held]
    if field.is_link:
        kind = access.mapping.kinds[field.type]
        items = access.passing(items, kind, access.condition(kind))
    else:
        items = [_complex(access, each, field.type) for each in items]
    return items if field.many else next(iter(items), None)


def _complex(access: StoreAccess, value: Any, declared: Structure) -> Record:
    type = access.mapping.structure_of(value, declared)
    values = dynamic_values(access.mapping, value, type) if type.open else {}
    values |= {name: _value(access, value, field) for name, field in type.fields.items()}
    return Record(type, values, states_type=True)

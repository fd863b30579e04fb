"""The one place that changes entities. It applies Records to a context, and saves nothing.

Keys and computed properties in an update are passed over, as the protocol says. With `whole`, as
for PUT, a value that a Record leaves out goes back to its default; links never do.
"""

from __future__ import annotations

import contextlib
import dataclasses
from datetime import datetime, time
from typing import Any

from brightpy import Entity, LangString, ValidationError, integration
from brightpy.model.schema import ComplexType, EntityType, Property, Role, Shape
from brightpy.rdf.datatypes import LANG_STRING
from odata_bridge.catalog import Field, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload.records import Record, Reference
from odata_bridge.service.exchange import Exchange, bind, parse_id, without_entity_segment
from odata_bridge.service.resolving import dynamic_values, resolve
from odata_bridge.uri.binder.access import Key


@dataclasses.dataclass(frozen=True, slots=True)
class Whole:
    """In a Record that is merged, a complex value that is to be replaced."""

    record: Record


@dataclasses.dataclass(frozen=True, slots=True)
class Added:
    """In place of a collection of values, one more item for it."""

    item: Any


class Editor:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._access = exchange, exchange.access
        self._mapping = exchange.access.mapping

    def create(
        self, record: Record, key: Key | None = None, under: tuple[Entity, Field] | None = None
    ) -> Entity:
        """`key` overrides the record's. `under` is an entity, and its collection to join."""
        mapping, type = self._mapping, record.type
        self._require_concrete(type)
        given = record.values | {field.name: value for field, value in (key or {}).items()}
        values: dict[str, Any] = {}
        links: list[tuple[Field, Any]] = []
        for name, value in given.items():
            field = type.fields.get(name)
            if field is None or field.computed:
                continue
            if field.is_link and field.many:
                links.append((field, value))
            else:
                values[mapping.members[field].attribute] = self._value(field, value, None, True)
        owning = under and mapping.members[under[1]].prop
        back = owning.partner if owning and owning.inverse else None
        if under and back and not back.is_many:
            if values.setdefault(back.name, under[0]) is not under[0]:
                raise ODataError("The body links the new entity to another than the URL does.")
        entity: Entity = integration.set_of(self._access.context, mapping.kinds[type]).create(
            **values
        )
        for field, value in links:
            self._link_many(entity, field, self._targets(field, value), replace=True)
        if under:
            self._link_many(*under, [entity], replace=False)
        self._finish(entity, record, whole=False)
        return entity

    def update(self, entity: Entity, type: Structure, record: Record, whole: bool) -> None:
        """`type` is the entity's own. The record's may be a base of it."""
        iri, kind = entity.iri, integration.kind_of(entity)
        # Links come last, so that a bind stands even if its foreign key is sent as null.
        for name, field in sorted(type.fields.items(), key=lambda pair: pair[1].is_link):
            member = self._mapping.members[field]
            if member.prop is None or field.computed or field in type.key:
                continue
            prop = kind.properties[member.attribute]
            if name in record.values:
                self._assign(entity, field, record, whole)
            elif whole and not field.is_link and prop.role is Role.STORED:
                if prop not in kind.identity.key:
                    self._reset(entity, field, prop)
        self._finish(entity, dataclasses.replace(record, type=type), whole)
        _require_same_key(entity, iri)

    def delete(self, entity: Entity) -> None:
        self._access.context.delete(entity)

    def _assign(self, entity: Entity, field: Field, record: Record, whole: bool) -> None:
        member, value = self._mapping.members[field], record.values[field.name]
        if field.is_link and field.many:
            self._link_many(entity, field, self._targets(field, value), replace=True)
            return
        current = None
        # A stored value that can't be read can still be replaced.
        with contextlib.suppress(ValidationError):
            current = None if field.is_link else getattr(entity, member.attribute)
        if value is None and not field.element.nullable:
            raise ODataError(f"{field.name} can't be null.", target=field.name)
        setattr(entity, member.attribute, self._value(field, value, current, whole))

    def _reset(self, entity: Entity, field: Field, prop: Property) -> None:
        value = _default(prop)
        if value is None and not field.element.nullable:
            message = f"{field.name} must have a value, and a PUT replaces all. Send it, or PATCH."
            raise ODataError(message, target=field.name)
        setattr(entity, prop.name, value)

    def _finish(self, entity: Entity, record: Record, whole: bool) -> None:
        """Binds and dynamic properties, and the checks on foreign keys."""
        type = record.type
        for name, references in (record.binds or {}).items():
            field = type.fields[name]
            self._link_many(entity, field, self._targets(field, references), replace=False)
        if type.open:
            held = dynamic_values(self._mapping, entity, type)
            for name, value in _dynamic_changes(record, held, whole).items():
                entity.dynamic_properties[name] = value
        for field in type.fields.values():
            if field.is_link and not field.many:
                self._check_foreign_key(entity, field, record)

    def _check_foreign_key(self, entity: Entity, link: Field, record: Record) -> None:
        members = self._mapping.members
        prop = members[link].prop
        scalar = prop and prop.foreign_key
        named = (f for f in record.type.fields.values() if scalar and members[f].prop is scalar)
        field = next(named, None)
        if field is None or record.values.get(field.name) is None:
            return
        assert isinstance(link.type, Structure)
        if link.name in record.values and members[field].read(entity) != record.values[field.name]:
            message = f"{field.name} and {link.name} name different entities. Send one of them."
            raise ODataError(message, target=field.name)
        # Whether there is such an entity at all is checked by the save.
        if self._access.condition(self._mapping.kinds[link.type]) is not None:
            target = getattr(entity, members[link].attribute)
            if target is None or not self._access.admits(target, link.type):
                message = f"{field.name} is the key of no {link.type.name}."
                raise ODataError(message, target=field.name)

    def _link_many(
        self, entity: Entity, field: Field, targets: list[Entity], replace: bool
    ) -> None:
        member = self._mapping.members[field]
        assert member.prop is not None and isinstance(field.type, Structure)
        held = getattr(entity, member.attribute)
        iris = [(each, each.iri) for each in targets if integration.node_of(each)]
        if replace:  # What the client can't see, it can't have meant to remove.
            hidden = [each for each in held if not self._access.admits(each, field.type)]
            setattr(entity, member.attribute, [*targets, *hidden])
        elif member.prop.shape is Shape.LIST:
            held.extend(targets)
        else:
            held.update(targets)
        for each, iri in iris:
            _require_same_key(each, iri)

    def _targets(self, field: Field, items: list[Any]) -> list[Entity]:
        return [self._target(field, item) for item in items]

    def _target(self, field: Field, reference: Reference | Record) -> Entity:
        if not isinstance(reference, Reference):
            raise ODataError(
                f"{field.name} holds an entity, but this service does not implement deep insert "
                f"and update. Write that entity first, then send {field.name}@odata.bind.",
                501,
                target=field.name,
            )
        assert isinstance(field.type, Structure)
        root, limits = self._exchange.request.root, self._exchange.limits
        try:
            url = without_entity_segment(parse_id(reference.id, root, limits), root, limits)
            path = bind(url, self._access, limits).path
            if path is None or path.many or path.suffix or not path.is_entity:
                raise ODataError("it is not the URL of one entity.")
            place = resolve(self._access, path)
            if place.entity is None:
                raise place.absent or ODataError("there is no entity there.")
            if not self._mapping.is_instance(place.entity, field.type):
                raise ODataError(f"that is not a {field.type.name}.")
        except ODataError as error:
            message = f"{field.name} can't be bound to {reference.id[:200]!r}: {error.message}"
            raise ODataError(message, target=field.name) from None
        return place.entity

    def _value(self, field: Field, value: Any, current: Any, whole: bool) -> Any:
        """A payload's value as Python's."""
        if isinstance(value, Added):
            return [*(current or ()), self._item(field, value.item, None, True)]
        if field.many:
            return [self._item(field, item, None, True) for item in value]
        return None if value is None else self._item(field, value, current, whole)

    def _item(self, field: Field, value: Any, current: Any, whole: bool) -> Any:
        if field.is_link:
            return self._target(field, value)
        if isinstance(value, Whole):
            value, whole = value.record, True
        if isinstance(value, Record):
            return self._complex(field, value, current, whole)
        prop = self._mapping.members[field].prop
        if isinstance(current, datetime | time) and prop is not None:
            shown = self._mapping.shown(prop.type)
            if shown and _is_same(shown(current), value):  # Sent back as it was read.
                return current
        try:
            return self._mapping.to_python(field.type, value, prop)
        except ValueError as error:
            raise ODataError(f"{field.name} is not valid: {error}.", target=field.name) from None

    def _complex(self, holder: Field, record: Record, current: Any, whole: bool) -> Any:
        mapping, type = self._mapping, record.type
        if current is not None and not (record.states_type or whole):
            type = mapping.structure_of(current, type)
        self._require_concrete(type)
        kind, values = mapping.kinds[type], {}
        for name, field in type.fields.items():
            member = mapping.members[field]
            held = getattr(current, member.attribute, None)
            if name in record.values:
                held = self._value(field, record.values[name], held, whole)
            elif not hasattr(current, member.attribute) or (whole and not field.is_link):
                held = _default(member.prop) if member.prop else field.element.default_value  # type: ignore[union-attr]
            if record.binds and name in record.binds:
                held = [*(held or ()), *self._targets(field, record.binds[name])]
            if held is None and not field.element.nullable:
                place = f"{holder.name}/{name}"
                raise ODataError(f"{place} must have a value.", target=place)
            values[member.attribute] = _contained(member.prop, held, holder)
        if kind is LANG_STRING:
            return LangString(**values)
        if kind.dynamic_field:
            kept = dict(getattr(current, kind.dynamic_field, None) or {})
            shown = dynamic_values(mapping, current, type) if kept else {}
            changed = kept | _dynamic_changes(record, shown, whole)
            values[kind.dynamic_field] = {n: v for n, v in changed.items() if v is not None}
        return _construct(kind, values, current, holder)

    def _require_concrete(self, type: Structure) -> None:
        kind: EntityType | ComplexType = self._mapping.kinds[type]
        if getattr(kind, "abstract", False):
            structures = self._mapping.catalog.structures
            derived = ", ".join(each.name for each in structures if type in each.lineage[1:])
            raise ODataError(f"{type.name} is abstract. Name a type in @odata.type: {derived}.")


def _is_same(one: Any, other: Any) -> bool:
    """Python takes 1 for True, and times in two zones for equal."""
    return repr(one) == repr(other)


def _default(prop: Property) -> Any:
    if isinstance(prop.owner, ComplexType):
        factory = prop.owner.source.__dataclass_fields__[prop.name].default_factory  # type: ignore[attr-defined]
        if factory is not dataclasses.MISSING:
            return factory()
    if prop.has_default and prop.default is not None:
        return prop.default
    return [] if prop.is_many else None


def _contained(prop: Property | None, value: Any, holder: Field) -> Any:
    try:
        return prop.container(value or ()) if prop and prop.container else value
    except TypeError as error:
        raise ODataError(f"{holder.name} is not valid: {error}.", target=holder.name) from None


def _construct(kind: ComplexType, values: dict[str, Any], current: Any, holder: Field) -> Any:
    """Through the dataclass's own `__init__`, so that its checks run. Unmapped fields are kept."""
    names = [each.name for each in dataclasses.fields(kind.source) if each.init]
    kept = {name: getattr(current, name) for name in names if hasattr(current, name)}
    try:
        return kind.source(**kept | {name: values[name] for name in names if name in values})
    except (ArithmeticError, AssertionError, TypeError, ValueError) as error:
        raise ODataError(f"{holder.name} is not valid: {error}", target=holder.name) from None


def _dynamic_changes(record: Record, held: dict[str, Any], whole: bool) -> dict[str, Any]:
    """The undeclared properties to set, with None for those to remove."""
    given = {name: v for name, v in record.values.items() if name not in record.type.fields}
    removed = dict.fromkeys(held.keys() - given.keys()) if whole else {}
    return removed | {n: v for n, v in given.items() if not _is_same(held.get(n), v)}


def _require_same_key(entity: Entity, iri: str) -> None:
    if entity.iri != iri:
        raise ODataError(
            f"This would change the key of a {integration.kind_of(entity)}, and with it its URL. "
            "Create a new entity, and delete this one."
        )

"""The one place that changes entities. It applies Records to a context, and saves nothing.

Every entity that a request touches, however deeply it is nested, passes through `create`, `update`
or `delete`. Keys and computed properties in an update are passed over, as the protocol says. With
`whole`, as for PUT, a value that a Record leaves out goes back to its default; links never do.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from brightpy import Entity, ValidationError, integration
from brightpy.model.schema import EntityType, Property, Role
from odata_bridge.catalog import Field, Source, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload.records import Record, Reference, Removed
from odata_bridge.service import identifying, preconditions
from odata_bridge.service.converting import Converter, default_of, dynamic_changes
from odata_bridge.service.exchange import Exchange
from odata_bridge.service.identifying import Under
from odata_bridge.service.resolving import dynamic_values
from odata_bridge.templates import provision
from odata_bridge.uri.binder.access import Key

Related: TypeAlias = Record | Reference | Entity
"""What a link holds in a Record. An Entity is one that a URL named."""


class Editor:
    """For one request. `created` and `changed` list the entities that it has edited."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._access = exchange, exchange.access
        self._mapping = exchange.access.mapping
        self._converter = Converter(self._mapping, self._relinked)
        self._version = exchange.request.version
        self.created: list[Entity] = []
        self.changed: list[Entity] = []

    def create(self, record: Record, key: Key | None = None, under: Under | None = None) -> Entity:
        """`key` overrides the record's. `under` is an entity, and its link to the new one."""
        mapping, type = self._mapping, record.type
        self._require_writable(type)
        self._converter.require_concrete(type)
        given = record.values | {field.name: value for field, value in (key or {}).items()}
        values: dict[str, Any] = {}
        later = []
        for name, value in given.items():
            field = type.fields.get(name)
            if field is None or field.computed:
                continue
            member = mapping.members[field]
            if not field.is_link:
                values[member.attribute] = self._converter.value(field, value, None, True)
            elif field.many or (member.prop and member.prop.inverse):
                later.append(field)  # Their keys may be built from this entity's.
            else:
                values[member.attribute] = self._relinked(field, None, record)
        back = identifying.back_link(self._exchange, under)
        if under and back and values.setdefault(back, under[0]) is not under[0]:
            raise ODataError("The body links a new entity to another than the one it is put in.")
        entities = integration.set_of(self._access.context, mapping.kinds[type])
        with _keeping_keys(self._displaced(under)):
            entity: Entity = entities.create(**values)
        self.created.append(entity)
        for field in later:
            self._link(entity, field, record.values[field.name])
        if under and not back:
            self._join(under, entity)
        self._finish(entity, dataclasses.replace(record, values=given), whole=False)
        return entity

    def update(self, entity: Entity, type: Structure, record: Record, whole: bool) -> None:
        """`type` is the entity's own. The record's may be a base of it."""
        self._require_writable(type)
        kind = integration.kind_of(entity)
        self.changed.append(entity)
        with _keeping_keys([entity]):
            # Links come last, so that a bind stands even if its foreign key is sent as null.
            for name, field in sorted(type.fields.items(), key=lambda pair: pair[1].is_link):
                member = self._mapping.members[field]
                if member.prop is None or field.computed or field in type.key:
                    continue
                prop = kind.properties[member.attribute]
                if name in record.values:
                    self._assign(entity, field, record.values[name], whole)
                elif whole and not field.is_link and prop.role is Role.STORED:
                    if prop not in kind.identity.key:
                        self._reset(entity, field, prop)
            self._finish(entity, dataclasses.replace(record, type=type), whole)

    def delete(self, entity: Entity) -> None:
        self._require_writable(None)
        self.changed.append(entity)
        self._access.context.delete(entity)

    def _require_writable(self, type: Structure | None) -> None:
        """Refuses early what the URL or the type rules out. `vetting` has the last word."""
        rules, path, kinds = self._access.rules, self._exchange.path, self._mapping.kinds
        # A set of the context stands for its type, and any other for the URLs that go through it.
        for source in (path.steps[0], path.source):
            if isinstance(source, Source) and rules.is_read_only(source):
                whole_type = any(map(kinds[source.type].is_a, rules.read_only))
                if not whole_type or (type is not None and type.is_a(source.type)):
                    raise ODataError(f"{source.name} is read-only.", 403)
        if type is not None and kinds[type] in rules.hidden:
            if path.source is None or kinds[path.source.type] not in rules.hidden:
                raise ODataError(f"A {type.name} can't be written here.", 403)

    def _assign(self, entity: Entity, field: Field, value: Any, whole: bool) -> None:
        if value is None and (field.is_link or self._access.guarded_link(field)):
            if not field.many and self._leads_to_hidden(entity, field):
                return  # The client sees null there already.
        if value is None and not field.element.nullable:
            raise ODataError(f"{field.name} can't be null.", target=field.name)
        if field.is_link:
            self._link(entity, field, value)
            return
        attribute, current = self._mapping.members[field].attribute, None
        # A stored value that can't be read can still be replaced.
        with contextlib.suppress(ValidationError):
            current = getattr(entity, attribute)
        setattr(entity, attribute, self._converter.value(field, value, current, whole))

    def _reset(self, entity: Entity, field: Field, prop: Property) -> None:
        value = default_of(prop)
        if value is None and not field.element.nullable:
            message = f"{field.name} must have a value, and a PUT replaces all. Send it, or PATCH."
            raise ODataError(message, target=field.name)
        setattr(entity, prop.name, value)

    def _finish(self, entity: Entity, record: Record, whole: bool) -> None:
        """Binds, deltas and dynamic properties, and the checks on foreign keys."""
        type = record.type
        for name, references in (record.binds or {}).items():
            under = entity, type.fields[name]
            for reference in references:
                self._join(under, self._related(under[1], reference))
        for name, changes in (record.deltas or {}).items():
            field = type.fields[name]
            held = getattr(entity, self._mapping.members[field].attribute)
            self._apply_delta(field, held, changes, (entity, field))
        if provision.is_template(self._mapping, type):
            provision.note(self._mapping, entity, record, whole)
        if type.open:
            held = dynamic_values(self._mapping, entity, type)
            for name, value in dynamic_changes(record, held, whole).items():
                entity.dynamic_properties[name] = value
        for field in type.fields.values():
            prop = self._mapping.members[field].prop
            if prop and prop.link and record.values.get(field.name) is not None:
                self._check_foreign_key(entity, field, prop.link, record)

    def _check_foreign_key(
        self, entity: Entity, key: Field, link: Property, record: Record
    ) -> None:
        members = self._mapping.members
        sent = (f for name, f in record.type.fields.items() if name in record.values)
        twin = next((each for each in sent if members[each].prop is link), None)
        if twin and members[key].read(entity) != record.values[key.name]:
            message = f"{key.name} and {twin.name} name different entities. Send one of them."
            raise ODataError(message, target=key.name)
        # Whether there is such an entity at all is checked by the save.
        assert isinstance(link.type, EntityType)
        if self._access.condition(link.type) is not None:
            if getattr(entity, link.name) is None or self._leads_to_hidden(entity, key):
                raise ODataError(f"{key.name} is the key of no {link.type}.", target=key.name)

    def _leads_to_hidden(self, entity: Entity, field: Field) -> bool:
        """For a single link or its foreign key."""
        prop = self._mapping.members[field].prop
        assert prop is not None
        link = prop.link or prop
        assert isinstance(link.type, EntityType)
        test = self._access.condition(link.type)
        target = getattr(entity, link.name) if test else None
        return target is not None and not self._access.passing([target], link.type, test)

    def _link(self, entity: Entity, field: Field, value: Any) -> None:
        """Gives a link its whole value. Entities that leave it are not deleted."""
        member, under = self._mapping.members[field], (entity, field)
        items = value if field.many else [value] * (value is not None)
        # An entity that holds the link itself is made with it, since its key may need that.
        inverse = member.prop is not None and member.prop.inverse
        targets = [self._related(field, item, under if inverse else None) for item in items]
        if field.many:
            held = list(getattr(entity, member.attribute))
            with _keeping_keys([*held, *targets]):
                setattr(entity, member.attribute, self._with_hidden(field, held, targets))
        else:
            with _keeping_keys([*self._displaced(under), *targets]):
                setattr(entity, member.attribute, targets[0] if targets else None)

    def _join(self, under: Under, target: Entity) -> None:
        entity, field = under
        if field.many:
            _add(getattr(entity, self._mapping.members[field].attribute), target)
        else:
            self._link(entity, field, target)

    def _displaced(self, under: Under | None) -> list[Entity]:
        """The other end of a one-to-one link, where that end holds it."""
        if under is None or under[1].many or not identifying.back_link(self._exchange, under):
            return []
        held = self._mapping.members[under[1]].read(under[0])
        return [] if held is None else [held]

    def _with_hidden(self, field: Field, held: list[Entity], given: list[Entity]) -> list[Entity]:
        """What the client can't see, it can't have meant to remove, or to move within a list."""
        kind = self._mapping.kinds[field.type]
        seen = set(self._access.passing(held, kind, self._access.condition(kind)))
        rest = iter(given)
        merged = [next(rest, None) if each in seen else each for each in held]
        return [each for each in (*merged, *rest) if each is not None]

    def _relinked(self, field: Field, held: Any, record: Record) -> Any:
        """What a link holds after the Record, for a holder that is yet to be made."""
        name, values = field.name, record.values
        if not field.many:
            if name not in values:
                return held
            if values[name] is None:
                return next(iter(self._with_hidden(field, [held] * (held is not None), [])), None)
            return self._related(field, values[name])
        held = list(held or ())
        if name in values:
            given = [self._related(field, item) for item in values[name]]
            held = self._with_hidden(field, held, given)
        held += [self._related(field, item) for item in (record.binds or {}).get(name, ())]
        self._apply_delta(field, held, (record.deltas or {}).get(name, ()), None)
        return held

    def _apply_delta(
        self, field: Field, held: Any, changes: Iterable[Related | Removed], under: Under | None
    ) -> None:
        for change in changes:
            if not isinstance(change, Removed):
                target = self._related(field, change, under)
                if target not in held:
                    _add(held, target)
                continue
            found, _ = identifying.named(self._exchange, field, change.record, under)
            if found is None or found not in held:
                message = (
                    f"{field.name} has no entity with the id or the key that is to be removed."
                )
                raise ODataError(message, target=field.name)
            self._require_tag(change.record.etag, found)
            if change.deleted:
                self.delete(found)
            with _keeping_keys([found]):
                while found in held:  # A list may hold it several times.
                    held.remove(found)

    def _related(self, link: Field, item: Related, under: Under | None = None) -> Entity:
        """The entity for one item of a link. A nested one is created, or updated if it exists."""
        assert isinstance(link.type, Structure)
        if isinstance(item, Entity):
            return item
        if isinstance(item, Reference):
            entity = identifying.by_id(self._exchange, link, item.id)
            self._require_tag(item.etag, entity)
            return entity
        method = self._exchange.request.method
        if method == "POST" and item.id is None:  # The save checks all new keys at once.
            return self.create(item, None, under)
        found, key = identifying.named(self._exchange, link, item, under)
        if found is None:
            if method != "POST":
                self._require_tag(item.etag, None)
            return self.create(item, key, under)
        if method == "POST" or self._version == "4.0":
            message = (
                f"{link.name} holds a new {link.type.name}, but its key is already taken. To link "
                f"to that entity, send {link.name}@odata.bind, or only its @odata.id."
            )
            raise ODataError(message, 409, target=link.name)
        type = self._mapping.structure_of(found, link.type)
        if not type.is_a(item.type):
            message = f"{link.name} holds a {type.name}, which can't become a {item.type.name}."
            raise ODataError(message, target=link.name)
        self._require_tag(item.etag, found)
        self.update(found, type, item, whole=method == "PUT")
        return found

    def _require_tag(self, tag: str | None, entity: Entity | None) -> None:
        if self._version != "4.0":
            preconditions.require_tag(self._access.context, tag, entity)


def _add(held: Any, entity: Entity) -> None:
    with _keeping_keys([entity]):
        (held.append if isinstance(held, list) else held.add)(entity)


@contextlib.contextmanager
def _keeping_keys(entities: Iterable[Entity]) -> Iterator[None]:
    """A link may be part of a key, and a key is for ever."""
    before = [(entity, key) for entity in entities if (key := integration.key_of(entity))]
    yield
    for entity, key in before:
        if integration.key_of(entity) != key and not integration.is_deleted(entity):
            raise ODataError(
                f"This would change the key of a {integration.kind_of(entity)}, and with it its "
                "URL. Delete that entity, and create another if one is needed."
            )

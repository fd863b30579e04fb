"""The descriptors behind an entity's properties: one class for each kind of single value."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from datetime import datetime, time
from typing import Any

from brightpy.errors import ValidationError, WrongTypeError
from brightpy.model.markers import AlternateKey
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.datatypes import ANY, Datatype, canonical
from brightpy.tracking import (
    attaching,
    checking,
    decoding,
    edges,
    events,
    holding,
    keying,
    linking,
    loading,
)
from brightpy.tracking.resource import Delta, Replacement, Resource, objects
from brightpy.tracking.session import EMPTY, NOTHING, Session, all_or_nothing


class Accessor:
    def __init__(self, kind: EntityType, prop: Property) -> None:
        self.kind, self.prop, self.predicate = kind, prop, prop.predicate

    def __get__(self, entity: Any, cls: type | None = None) -> Any:
        return self if entity is None else self.read(entity._resource)

    def __set__(self, entity: Any, value: Any) -> None:
        resource = entity._resource
        checking.require_editable(resource)
        self.write(resource, value)

    def __repr__(self) -> str:
        return f"<property {self.prop}>"

    def read(self, resource: Resource) -> Any:
        """The value. Many values come as a plain list."""
        raise NotImplementedError

    def write(self, resource: Resource, value: Any) -> None:
        raise NotImplementedError


class ScalarAccessor(Accessor):
    def __init__(self, kind: EntityType, prop: Property) -> None:
        super().__init__(kind, prop)
        assert isinstance(prop.type, Datatype)
        self.datatype, self.decode = prop.type, prop.type.decode
        self.is_key = prop in kind.identity.parts
        self.is_unique = prop.marker(AlternateKey) is not None

    def __get__(self, entity: Any, cls: type | None = None) -> Any:
        if entity is None:
            return self
        resource = entity._resource
        if not resource.edits:  # The usual case is kept short, since it runs for every value read.
            term = resource.stored.get(self.predicate)
            if type(term) is str:
                try:
                    return self.decode(term)
                except ValueError:
                    pass
            elif term is None:
                return None
        return self.read(resource)

    def read(self, resource: Resource) -> Any:
        term = keying.scalar_term(resource, self.prop)
        return None if term is None else decoding.scalar(resource, self.prop, term)

    def write(self, resource: Resource, value: Any) -> None:
        term = None if value is None else checking.term_for(resource, self.prop, value)
        current = keying.scalar_term(resource, self.prop)
        if self._same(term, current):
            return
        if self.is_unique:
            keying.note_alternate_key(resource, self.prop, term)
        before = dict(resource.edits or {}) if self.is_key else None
        resource.drop_edit(self.predicate)
        if not self._same(term, keying.scalar_term(resource, self.prop)):
            resource.set_edit(self.predicate, term)
        if before is not None:
            try:
                keying.rekey(resource, self.kind)
            except BaseException:
                resource.edits = before
                raise
        if resource.watched:
            events.changed(resource, self.predicate)

    def _same(self, ours: str | None, other: str | None) -> bool:
        if ours is None or other is None:
            return ours is other
        return ours == other or ours == canonical(self.datatype, other)


class IdentityAccessor(Accessor):
    def read(self, resource: Resource) -> Any:
        if resource.key is None:
            return None
        try:
            return self.kind.identity.id_of(resource.key)
        except ValueError as error:
            raise decoding.unreadable(resource, self.prop, resource.key, error) from None

    def write(self, resource: Resource, value: Any) -> None:
        identity = self.kind.identity
        if value is None and resource.node is None:
            return
        checking.term_for(resource, self.prop, value)
        if resource.key is not None and identity.id_text(resource.key) == str(value):
            resource.generated = False
            return
        if identity.key:
            names = ", ".join(prop.name for prop in identity.key)
            raise ValidationError(f"{self.prop} is built from {names}. Assign to those instead.")
        try:
            node = identity.node_for_id(value)
        except ValueError as error:
            raise checking.refused(resource, self.prop.name, self.prop, value, error) from None
        back = resource.node is not None and identity.id_text(resource.node) == str(value)
        keying.assign(resource, resource.node if back else node)


class LinkAccessor(Accessor):
    def read(self, resource: Resource) -> Any:
        found = edges.related(resource, self.prop)
        if not found:
            return None
        other = found[0] if len(found) == 1 else min(found, key=lambda each: each.key or "")
        return edges.entity_of(other, self.prop)

    def write(self, resource: Resource, value: Any) -> None:
        link = self.prop
        if value is not None:
            other = checking.target_for(resource, link, value)
            linking.connect(resource, link, other)
        elif link.inverse:
            for other in edges.related(resource, link, alone=True):
                linking.disconnect(resource, link, other)
        else:
            linking.set_single(resource, link, None)


class ForeignKeyAccessor(Accessor):
    def __init__(self, kind: EntityType, prop: Property) -> None:
        super().__init__(kind, prop)
        assert prop.link is not None and isinstance(prop.link.type, EntityType)
        self.link, self.target = prop.link, prop.link.type
        identity = self.target.identity
        self.id_of = None if identity.key else identity.id_of

    def __get__(self, entity: Any, cls: type | None = None) -> Any:
        if entity is None:
            return self
        resource = entity._resource
        # The usual case: a stored link to an entity that the session has not moved or deleted.
        if self.id_of and not resource.edits and resource.session is not None:
            node = resource.stored.get(self.link.predicate)
            if type(node) is str and node[0] == "<":
                other = resource.session.by_node.get(node)
                if other is None or (other.key == node and not other.deleted):
                    try:
                        return self.id_of(node)
                    except ValueError:
                        pass
        return self.read(resource)

    def read(self, resource: Resource) -> Any:
        other = edges.target(resource, self.link)
        if other is None or other.deleted:
            return None
        return keying.foreign_key_of(other, self.target, resource, self.link)

    def write(self, resource: Resource, value: Any) -> None:
        if value is None:
            linking.set_single(resource, self.link, None)
        else:
            linking.connect(resource, self.link, self.target_for(resource, value, resource.session))

    def target_for(self, resource: Resource, value: Any, session: Session | None) -> Resource:
        checking.term_for(resource, self.prop, value)
        identity = self.target.identity
        try:
            node = identity.node_for_foreign_key(value)
        except ValueError as error:
            raise checking.refused(resource, self.prop.name, self.prop, value, error) from None
        if session is None:
            stub = Resource(None, node, EMPTY)
            stub.loaded = NOTHING
            return stub
        found = session.holder_of(node)
        if found is None and identity.scalar_key is None:
            found = self._among(session, identity.nodes_for_id(value))
        found = found or session.resource(node)
        if found.deleted or (found.key != found.node and found.node == node):
            reason = ValueError(f"that {self.target} was deleted or given another key")
            raise checking.refused(resource, self.prop.name, self.prop, value, reason)
        return found

    def _among(self, session: Session, nodes: list[str]) -> Resource | None:
        """Where others may have spelt the identity's IRI otherwise, the store decides."""
        if len(nodes) > (1 if self.target.identity.declared else 2) or any(
            node[0] == "_" for node in nodes
        ):
            loading.fetch(session, nodes, self.target)
        holders = filter(None, map(session.holder_of, nodes))
        return next((each for each in holders if each.has_type(self.target)), None)


class ComplexAccessor(Accessor):
    def read(self, resource: Resource) -> Any:
        edit = resource.edits.get(self.predicate) if resource.edits else None
        if isinstance(edit, Replacement):
            return holding.standing(resource, self.prop, edit.value)
        return decoding.structure(resource, self.prop, resource.stored)

    def write(self, resource: Resource, value: Any) -> None:
        if value is not None:
            with all_or_nothing(resource.session):
                adopt_item(resource, self.prop, value)
        edit = resource.edits.get(self.predicate) if resource.edits else None
        as_stored = equals_stored(resource, self.prop, value)
        if as_stored:
            resource.drop_edit(self.predicate)
        else:
            resource.set_edit(self.predicate, Replacement(self.prop, value))
        if edit.value != value if isinstance(edit, Replacement) else not as_stored:
            events.changed(resource, self.predicate)


def adopt_item(resource: Resource, prop: Property, value: Any) -> None:
    """Checks a value that has parts, and brings the entities in it into the holder's session."""
    checking.check_item(resource, prop, value)
    if resource.session is not None and resource.session.is_tracking:
        for _, entity in checking.entities_in(resource, prop, value):
            attaching.local(resource.session, entity._resource)


def equals_stored(resource: Resource, prop: Property, value: Any) -> bool:
    try:
        stored = decoding.structure(resource, prop, resource.stored)
        ours = holding.standing(resource, prop, value)
        return bool(stored == ours) and _stored_alike(stored, ours)
    except ValidationError:
        return False


def _stored_alike(one: Any, other: Any) -> bool:
    """Equal values may still differ in a time's offset or a zero's sign, which the store keeps."""
    if isinstance(one, datetime | time) and isinstance(other, datetime | time):
        return one.utcoffset() == other.utcoffset()
    if isinstance(one, float) and isinstance(other, float):
        return one.hex() == other.hex()
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return all(map(_stored_alike, one, other))
    if isinstance(one, frozenset) and isinstance(other, frozenset):
        twins = {each: each for each in other}
        return all(_stored_alike(each, twins[each]) for each in one)
    if isinstance(one, dict) and isinstance(other, dict):
        return all(_stored_alike(one[name], other[name]) for name in one)
    if is_dataclass(one) and type(one) is type(other):
        names = (each.name for each in fields(one) if each.compare)
        return all(_stored_alike(getattr(one, n, None), getattr(other, n, None)) for n in names)
    return True


def read_dynamic(resource: Resource, kind: EntityType) -> dict[str, Any]:
    record = dict(resource.stored)
    for predicate, edit in (resource.edits or {}).items():
        if isinstance(edit, str):
            record[predicate] = edit
        elif not isinstance(edit, Delta):
            record.pop(predicate, None)
    return decoding.dynamic_values(kind, record)


def write_dynamic(resource: Resource, kind: EntityType, name: str, value: Any) -> None:
    if not kind.open:
        raise WrongTypeError(f"{kind} is not open. Declare it with @entity(open=True).")
    checking.require_editable(resource)
    predicate, term = checking.dynamic_term(resource, kind, name, value)
    found = objects(resource.stored, predicate)
    stored = canonical(ANY, decoding.chosen(ANY, found)) if found else None
    before = (resource.edits or {}).get(predicate, stored)
    if term == stored:
        resource.drop_edit(predicate)
    else:
        resource.set_edit(predicate, term)
    for view in resource.views if before != term else ():
        events.property_changed(view, name)

"""Finds the entity that a body names: by its id, or by its key. It changes nothing."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

from brightpy import Entity
from odata_bridge import edm
from odata_bridge.catalog import Field, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload.records import Record, Reference
from odata_bridge.service import addresses
from odata_bridge.service.exchange import Exchange, bind, parse_id, without_entity_segment
from odata_bridge.service.resolving import Place, insertable_key, resolve
from odata_bridge.uri.binder.access import Key
from odata_bridge.uri.binder.paths import Path

Under: TypeAlias = tuple[Entity, Field]
"""An entity, and its link to the entity in question."""


def by_id(exchange: Exchange, link: Field, id: str) -> Entity:
    with _binding(link, id):
        _, place = _located(exchange, link, id)
        if place.entity is None:
            raise place.absent or ODataError("there is no entity there.")
        return place.entity


def named(
    exchange: Exchange, link: Field, record: Record, under: Under | None
) -> tuple[Entity | None, Key]:
    """The entity, if it exists; and if not, the key that the record's id gives it."""
    assert isinstance(link.type, Structure)
    access, stated = exchange.access, _stated_key(exchange, record, under)
    if record.id is None:
        if not stated or len(stated) < len(record.type.key):
            return None, {}
        return access.find(access.of_type(link.type), stated, link.type), {}
    with _binding(link, record.id):
        path, place = _located(exchange, link, record.id)
        key = insertable_key(path) if place.entity is None else {}
        if place.entity is None and not (key and isinstance(path.type, Structure)):
            raise place.absent or ODataError("there is no entity there.")
        if place.entity is not None:
            key = {field: access.mapping.members[field].read(place.entity) for field in stated}
        elif not record.type.is_a(path.type):  # type: ignore[arg-type]
            raise ODataError(f"that would not be a {record.type.name}.")
        for field, value in key.items():
            if record.values.get(field.name) not in (None, value):
                raise ODataError(f"its {field.name} is not the one in the body.")
    return place.entity, key


def back_link(exchange: Exchange, under: Under | None) -> str | None:
    """The attribute by which a related entity holds the link, where that is a single one."""
    owning = under and exchange.access.mapping.members[under[1]].prop
    back = owning.partner if owning and owning.inverse else None
    return back.name if back and not back.is_many else None


@contextmanager
def _binding(link: Field, id: str) -> Iterator[None]:
    try:
        yield
    except ODataError as error:
        message = f"{link.name} can't be bound to {id[:200]!r}: {error.message}"
        raise ODataError(message, 424 if error.status == 424 else 400, target=link.name) from None


def _located(exchange: Exchange, link: Field, id: str) -> tuple[Path, Place]:
    assert isinstance(link.type, Structure)
    request, limits, access = exchange.request, exchange.limits, exchange.access
    url = parse_id(addresses.in_body(id, request), request.root, limits)
    path = bind(without_entity_segment(url, request.root, limits), access, limits).path
    if path is None or path.many or path.suffix or not path.is_entity:
        raise ODataError("it is not the URL of one entity.")
    place = resolve(access, path)
    if place.entity is not None and not access.mapping.is_instance(place.entity, link.type):
        raise ODataError(f"that is not a {link.type.name}.")
    return path, place


def _stated_key(exchange: Exchange, record: Record, under: Under | None) -> Key:
    """A part that is a foreign key may be given by its link, or by the entity above."""
    members, values = exchange.access.mapping.members, dict(record.values)
    back, names = back_link(exchange, under), {field.name for field in record.type.key}
    for link in record.type.fields.values():
        tied = link.element.constraints if isinstance(link.element, edm.NavigationProperty) else {}
        for own in names & tied.keys():
            assert isinstance(link.type, Structure)
            other = record.values.get(link.name)
            if under and members[link].attribute == back:
                other = under[0]
            elif isinstance(other, Reference | Record) and other.id is not None:
                with _binding(link, other.id):
                    other = _located(exchange, link, other.id)[1].entity
            if values.get(own) is None and isinstance(other, Record):
                values[own] = other.values.get(tied[own])
            elif values.get(own) is None and other is not None:
                values[own] = members[link.type.fields[tied[own]]].read(other)
    return {f: values[f.name] for f in record.type.key if values.get(f.name) is not None}

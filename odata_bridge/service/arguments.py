"""Makes a method's Python arguments from a call's Record. Entities are found, never changed."""

from __future__ import annotations

import copy
from typing import Any

from brightpy import Entity, Query, integration
from brightpy.model.constraints import broken_rules
from brightpy.query.builder import QueryState
from brightpy.query.tree import Node
from odata_bridge.api.results import visible
from odata_bridge.catalog import Field, Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.draft import Slot
from odata_bridge.mapping.values import in_demanded_zone
from odata_bridge.payload.records import Record, Reference
from odata_bridge.service import identifying
from odata_bridge.service.converting import Converter
from odata_bridge.service.exchange import Exchange
from odata_bridge.signatures import Signature


def query_over(exchange: Exchange, node: Node) -> Query[Any]:
    return Query(QueryState(exchange.access.runner, node))


class Arguments:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._mapping = exchange, exchange.access.mapping
        self._converter = Converter(self._mapping, self._linked)

    def of(self, signature: Signature, record: Record) -> dict[str, Any]:
        """By Python name, with the defaults."""
        slots, fields = self._mapping.methods[signature].parameters, record.type.fields.values()
        pairs = zip(slots, fields, strict=True)
        return {slot.name: self._argument(slot, field, record) for slot, field in pairs}

    def _argument(self, slot: Slot, field: Field, record: Record) -> Any:
        name = field.name
        if name not in {*record.values, *(record.binds or ()), *(record.deltas or ())}:
            if not (slot.has_default or slot.optional):
                raise ODataError(f"The parameter {name} is missing.", target=name)
            return copy.deepcopy(slot.default) if slot.has_default else None
        if field.is_link:
            value = self._linked(field, None, record)
        else:
            value = self._converter.value(field, record.values[name], None, True)
        if value is None:
            if not slot.optional:
                raise ODataError(f"The parameter {name} can't be null.", target=name)
            return None
        if field.type == "Edm.DateTimeOffset" or field.type == "Edm.TimeOfDay":
            zoned = [in_demanded_zone(slot, each) for each in (value if field.many else [value])]
            value = zoned if field.many else zoned[0]
        broken = [*broken_rules(slot.constraints, value)]
        for item in value if field.many else ():
            broken += broken_rules(slot.item_constraints, item)
        if broken:
            raise ODataError(f"The parameter {name} must {broken[0]}.", target=name)
        if slot.container is Query:
            return self._query(field, value)
        return slot.container(value) if slot.container else value

    def _query(self, field: Field, entities: list[Entity]) -> Query[Any]:
        access = self._exchange.access
        assert isinstance(field.type, Structure)
        if len(visible(access, entities, field.type)) < len(entities):
            message = f"{field.name} takes only entities that were saved before this change set."
            raise ODataError(message, target=field.name)
        nodes = filter(None, map(integration.node_of, entities))
        return query_over(self._exchange, access.of_type(field.type, nodes))

    def _linked(self, link: Field, held: object, record: Record) -> Any:
        name = link.name
        if name in (record.deltas or ()):
            raise ODataError(f"{name} is part of a call, so it takes no @delta.", target=name)
        given = record.values.get(name)
        if not link.many:
            return None if given is None else self._entity(link, given)
        bound = (record.binds or {}).get(name, ())
        return [self._entity(link, each) for each in (*(given or ()), *bound)]

    def _entity(self, link: Field, given: Reference | Record) -> Entity:
        if isinstance(given, Reference):
            return identifying.by_id(self._exchange, link, given.id)
        found = None
        if given.values.keys() <= {each.name for each in given.type.key} and not given.binds:
            found, _ = identifying.named(self._exchange, link, given, None)
        if found is None:
            raise ODataError(
                f'{link.name} takes an entity that exists, as {{"@odata.id": "…"}} or as its key, '
                "with no other property.",
                target=link.name,
            )
        return found

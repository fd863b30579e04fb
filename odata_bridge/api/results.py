"""Runs the Api class's own code, and takes what it returns only if it is what was declared.

Entities come back as trees or are fetched again, so that each of them passes through Access.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from brightpy import Entity, ModelError, Query, integration
from brightpy.model.schema import ComplexType, EntityType, StructuredType
from brightpy.query import build
from brightpy.query.tree import Node
from brightpy.rdf import datatypes as d
from odata_bridge.catalog import Structure
from odata_bridge.mapping.draft import Method
from odata_bridge.uri.binder.access import as_type

if TYPE_CHECKING:
    from odata_bridge.service.store_access import StoreAccess


def run(access: StoreAccess, method: Method, /, *target: object, **arguments: object) -> Any:
    """A collection is given as a list, unless it is declared as a query."""

    def refuse(_: object) -> None:
        raise ModelError(
            f"{method.label} tried to save. Leave that to the service, which saves all of an "
            "action's edits at once, and none of a function's."
        )

    slot, signal = method.result, access.context.saving_changes
    signal.connect(refuse)
    try:
        value = method.run(access.api, *target, **arguments)
        if slot and slot.container not in (None, Query) and isinstance(value, Query | Iterator):
            value = list(value)
    finally:
        signal.disconnect(refuse)
    if slot is None:
        return None
    if slot.container is None:
        return None if value is None and slot.optional else _item(access, method, value)
    if slot.container is Query:
        if not isinstance(value, Query) or not _holds(value, slot.kind):
            raise _mismatch(method, f"a Query of {slot.kind}", value)
        return value
    if value is None and slot.optional:
        return []
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise _mismatch(method, f"a collection of {slot.kind}", value)
    return [_item(access, method, each) for each in value]


def _holds(query: Query[Any], kind: object) -> bool:
    item = build.item_type(integration.tree_of(query))
    both = isinstance(item, StructuredType) and isinstance(kind, StructuredType)
    return item is kind or (both and item.is_a(kind))  # type: ignore[union-attr, arg-type]


def _mismatch(method: Method, declared: str, value: object) -> ModelError:
    found = "nothing" if value is None else f"a value of type {type(value).__name__}"
    if isinstance(value, Query):
        found = f"a Query of {build.item_type(integration.tree_of(value))}"
    return ModelError(f"{method.label} is declared to return {declared}, but returned {found}.")


def _item(access: StoreAccess, method: Method, value: Any) -> Any:
    assert method.result is not None
    kind = method.result.kind
    if isinstance(kind, EntityType):
        if isinstance(value, Entity) and integration.kind_of(value).is_a(kind):
            if integration.node_of(value) or value in set(integration.edited(access.context)):
                return value
            raise ModelError(f"{method.label} returned an entity that is in no context. Add it.")
    elif isinstance(kind, ComplexType):
        if isinstance(value, kind.source):
            return value
    elif kind in (d.FLOAT, d.DECIMAL) and type(value) is int:
        return kind.python(value)  # As from `sum` over nothing.
    else:
        try:
            kind.encode(value)
        except (TypeError, ValueError):
            raise _mismatch(method, str(kind), value) from None
        return value
    raise _mismatch(method, str(kind), value)


def sequence_of(access: StoreAccess, value: Query[Any] | Entity | None, kind: Any) -> Node:
    """What may be seen of a query; or of one entity, as a sequence of at most one."""
    if not isinstance(value, Query):
        node = None if value is None else integration.node_of(value)
        return access.visible(build.source(kind, filter(None, [node])))
    tree = integration.tree_of(value)
    return as_type(access.visible(tree), kind) if isinstance(kind, StructuredType) else tree


def visible(access: StoreAccess, entities: Sequence[Entity], type: Structure) -> list[Entity]:
    """Those that are stored and may be seen, in their order, as the request's context has them."""
    nodes = [node for each in entities if (node := integration.node_of(each))]
    stored = access.runner.run(access.of_type(type, nodes)) if nodes else []
    found = {integration.node_of(each): each for each in stored}
    return [found[node] for node in nodes if node in found]

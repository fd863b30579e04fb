"""Declares `createFromTemplate`, whose parameters are the template and the new entity's key."""

from __future__ import annotations

from typing import Any

from brightpy import Entity
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.datatypes import INT
from odata_bridge import edm
from odata_bridge.edm.names import TEMPORAL_TYPES
from odata_bridge.mapping.draft import Draft, Method, Slot
from odata_bridge.service.exchange import Exchange
from odata_bridge.templates.instantiating import record_from


def declare(draft: Draft, home: edm.EntitySet, templates: edm.EntitySet) -> None:
    model = draft.model
    assert model.container is not None
    element = model.get(home.entity_type, edm.EntityType)
    kind, outline = draft.origin(element), draft.origin(model.find(templates.entity_type))
    parameters = [
        edm.Parameter("bindingParameter", f"Collection({home.entity_type})", nullable=False),
        edm.Parameter("template", templates.entity_type, nullable=False),
    ]
    slots = [Slot("template", outline)]
    key: dict[str, str] = {}
    chosen = {prop.name for prop in _chosen_key(kind)}
    for each in model.properties(element):
        prop = draft.origin(each)
        if isinstance(prop, Property) and prop.name in chosen:
            parameters.append(_parameter(model, each))
            slots.append(Slot(prop.name + "_" * (prop.name == "template"), prop.type, None, True))
            key[slots[-1].name] = prop.name
    action = edm.Action(
        f"{model.container.namespace}.createFromTemplate",
        parameters,
        edm.ReturnType(home.entity_type),
        is_bound=True,
        entity_set_path="bindingParameter",
    )
    model.add(action)

    def run(exchange: Exchange, /, template: Entity, **given: Any) -> Any:
        return record_from(exchange, template, {key[n]: v for n, v in given.items() if n in key})

    result = Slot("return", kind)
    method = Method("create_from_template", action.name, run, result, tuple(slots), inserts=True)
    draft.note(action, method)


def _chosen_key(kind: EntityType) -> tuple[Property, ...]:
    """The parts that a client gives. An identity that is just an `id` is left to be generated."""
    identity = kind.identity
    prop = identity.id_property
    if identity.key or prop is None:
        return identity.key
    return (prop,) if prop.name != "id" or prop.type is INT or not identity.prefix else ()


def _parameter(model: edm.Model, part: edm.Property | edm.NavigationProperty) -> edm.Parameter:
    parameter = edm.Parameter(part.name, part.type)
    if part.type in TEMPORAL_TYPES:
        parameter.precision = 6
    model.annotate(parameter, "Core.OptionalParameter", edm.Record({}))
    return parameter

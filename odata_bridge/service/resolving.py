"""Walks a bound path in the store.

Each single value on the way is fetched, so that a missing one is a 404 and not an empty answer. A
collection stays a tree, for the query options to build on. Where the context has unsaved edits, as
in a change set, keys and links are followed in Python, which sees those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from brightpy import Entity, integration
from brightpy.model.schema import ComplexType
from brightpy.query import build, tree
from brightpy.query.tree import NONE, Node
from brightpy.rdf.datatypes import ANY
from odata_bridge.catalog import Field, Source, Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.service.store_access import StoreAccess
from odata_bridge.uri.binder.access import Key, as_type
from odata_bridge.uri.binder.calls import Call
from odata_bridge.uri.binder.keys import key_text
from odata_bridge.uri.binder.paths import Dynamic, Narrow, Path, Pick


@dataclass(slots=True)
class Place:
    """Where a path leads."""

    node: Node = NONE
    value: Any = None
    """What is there, unless that is a collection."""
    entity: Entity | None = None
    """The last entity on the way, with its declared type and its set."""
    type: Structure | None = None
    source: Source | None = None
    trail: list[Field | Dynamic | Structure] = field(default_factory=list)
    """The properties and casts that follow that entity."""
    absent: ODataError | None = None
    """The 404 for a key at the very end that matches nothing. A write may yet create it."""


def dynamic_values(mapping: Mapping, instance: Any, type: Structure) -> dict[str, Any]:
    """An open instance's undeclared properties, less any whose names a payload can't carry."""
    kind, show = mapping.kinds[type], mapping.shown(ANY)
    assert show is not None
    if isinstance(kind, ComplexType):
        held = getattr(instance, kind.dynamic_field) if kind.dynamic_field else None
    else:
        held = instance.dynamic_properties
    values = dict(held.items()) if held else {}
    return {n: show(v) for n, v in values.items() if n not in type.fields and not {*n} & {*"@#"}}


def resolve(
    access: StoreAccess, path: Path, invoke: Callable[[Call, Place], Place] | None = None
) -> Place:
    """`invoke` gives a function's result, from the place that it is bound to."""
    place, mapping = Place(), access.mapping
    source: Source | None = None
    type: Any = None
    name, edited, narrowed = "", access.has_edits, False
    held: Any = None
    for step in path.steps:
        many = tree.is_sequence(place.node)
        if not (many or step is path.steps[0]) and place.value is None:
            raise place.absent or ODataError(f"{name} is null, so nothing lies beyond it.", 404)
        match step:
            case Source():
                place.node, source, type, name = access.entities(step), step, step.type, step.name
                narrowed = step in mapping.methods
            case Call(signature):
                if invoke is None:
                    raise ODataError("it calls an operation, and only a request's own URL can.")
                assert signature.result is not None
                place, source, narrowed = invoke(step, place), step.source, True
                type, name = signature.result.type, signature.name
            case Narrow(test):
                place.node, narrowed = build.where(place.node, test), True
            case Pick(key):
                if held is None or narrowed:
                    place.value = access.find(place.node, key, None if narrowed else type)
                else:
                    place.value = _member(access, held, type, key)
                held, narrowed = None, False
                _arrive(place, type, source)
                if place.value is None and key:
                    place.absent = ODataError(f"{name} has no entity {key_text(key)[:200]}.", 404)
                elif place.value is None and source and not getattr(source.element, "nullable", 1):
                    place.absent = ODataError(f"{name} has no entity.", 404)
            case Structure():
                if not (many or mapping.is_instance(place.value, step)):
                    raise ODataError(f"What {name} holds here is not a {step.name}.", 404)
                place.node, type = as_type(place.node, mapping.kinds[step]), step
                place.trail.append(step)
            case Dynamic():
                place.value = dynamic_values(mapping, place.value, type).get(step.name)
                place.trail.append(step)
            case Field():
                place.node, type, name = access.follow(place.node, step), step.type, step.name
                place.trail.append(step)
                if step.is_link:
                    source = source and source.targets.get(step)
                if step.many:
                    if edited and step.is_link:
                        held = getattr(place.value, mapping.members[step].attribute)
                    place.value = None
                elif step.is_link and edited:
                    target = mapping.members[step].read(place.value)
                    place.value = access.among([] if target is None else [target], type, {})
                    _arrive(place, type, source)
                elif step.is_link:
                    (place.value,) = access.runner.run(place.node)
                    _arrive(place, type, source)
                elif access.withheld(step, [place.value]):
                    place.value = None
                else:
                    place.value = mapping.members[step].read(place.value)
    return place


def insertable_key(path: Path) -> Key:
    """The key that the path picks from a set, if it is the client's to choose."""
    *before, last = path.steps
    direct = all(isinstance(step, Source | Structure) for step in before)
    key = last.key if isinstance(last, Pick) and direct else {}
    return {} if any(field.computed for field in key) else key


def _member(access: StoreAccess, held: Any, type: Structure, key: Key) -> Entity | None:
    """A key that is not shortened finds its entity without a walk through the collection."""
    if key.keys() < set(type.key):
        return access.among(held, type, key)
    found = access.find(access.of_type(type), key, type)
    return found if found is not None and found in held else None


def _arrive(place: Place, type: Structure, source: Source | None) -> None:
    place.entity, place.type, place.source, place.trail = place.value, type, source, []
    place.node = NONE if place.value is None else integration.tree_of(place.value)

"""Adds what an Api class itself declares to a model: sets and singletons, then operations."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

from brightpy import ModelError, Query
from brightpy.model.schema import EntityType, Model
from odata_bridge import edm
from odata_bridge.api.hints import Hints
from odata_bridge.api.marking import function_of, mark_of
from odata_bridge.api.operations import Declarer
from odata_bridge.edm.elements import NavigationSource
from odata_bridge.mapping.draft import Draft, Method


def extend(
    draft: Draft, source: Model, api: type, naming: Callable[[str], str], hidden: Container[str]
) -> None:
    """`hidden` names the sets that will leave the model, and so make nothing ambiguous."""
    hints, members = Hints(source, draft), vars(api).items()
    added = [
        _add_source(draft, hints, api, name, naming(name))
        for name, member in members
        if isinstance(member, property | cached_property) and not name.startswith("_")
    ]
    resources = (each for each in draft.model.resources() if each.name not in hidden)
    sources = [each for each in resources if isinstance(each, edm.EntitySet | edm.Singleton)]
    for each in filter(None, added):
        bind_links(draft.model, each, sources)
    sets = [each for each in sources if isinstance(each, edm.EntitySet)]
    for name, member in members:
        if mark := mark_of(member):
            Declarer(draft, hints, naming, sets, api, name, mark).add()


def _add_source(
    draft: Draft, hints: Hints, api: type, attribute: str, name: str
) -> edm.EntitySet | edm.Singleton | None:
    model, label = draft.model, f"{api.__name__}.{attribute}"
    getter = function_of(vars(api)[attribute])
    if "return" not in getattr(getter, "__annotations__", ()):
        return None
    try:
        slot = hints.slot(getter, "return")
    except TypeError as error:
        raise ModelError(f"{label} {error}, or start its name with an underscore.") from None
    if not isinstance(slot.kind, EntityType) or slot.container not in (None, Query):
        return None
    if inspect.iscoroutinefunction(getter):
        raise ModelError(f"{label} is async, but it runs in a worker thread. Use a plain def.")
    if model.find_resource(name) is not None:
        message = f"{label} is not served, since the model has {name} already. Rename it."
        warnings.warn(message, stacklevel=1)
        return None
    type = edm.ReturnType(hints.type_name(slot)).item_type
    element: edm.EntitySet | edm.Singleton = edm.EntitySet(name, type)
    if slot.container is None:
        element = edm.Singleton(name, type, nullable=slot.optional)
        model.version = "4.01" if slot.optional else model.version
    assert model.container is not None
    term = "Core.OptimisticConcurrency"
    for other in model.resources():
        if isinstance(other, edm.EntitySet) and other.entity_type == type:
            model.annotate(element, term, copy.deepcopy(model.annotation(other, term, default=[])))
            break
    model.container.resources.append(element)
    if getter.__doc__:
        model.annotate(element, "Core.Description", inspect.cleandoc(getter.__doc__))
    return draft.note(element, Method(attribute, label, attrgetter(attribute), slot))


def bind_links(
    model: edm.Model, source: NavigationSource, among: Sequence[NavigationSource]
) -> None:
    """A link is bound where just one set has its type; a single link counts singletons too."""
    for path, link in _links(model, model.get(source.entity_type, edm.EntityType), ()):
        kinds: Any = edm.EntitySet if link.is_collection else NavigationSource
        fitting = [
            each.name
            for each in among
            if isinstance(each, kinds) and each.entity_type == link.item_type
        ]
        if len(fitting) == 1:
            source.bindings[path] = fitting[0]


def _links(
    model: edm.Model, type: edm.StructuredType, within: tuple[str, ...]
) -> Iterator[tuple[str, edm.NavigationProperty]]:
    groups = [("", model.properties(type))]
    groups += [(f"{t.qualified_name}/", t.properties) for t in model.derived_types(type)]
    for cast, properties in groups:
        for each in properties:
            held = model.find(each.item_type, edm.ComplexType)
            if isinstance(each, edm.NavigationProperty):
                yield cast + each.name, each
            elif held is not None and each.item_type not in within:
                for path, link in _links(model, held, (*within, each.item_type)):
                    yield f"{cast}{each.name}/{path}", link

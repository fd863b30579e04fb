"""Says in the Capabilities and Aggregation vocabularies what the service can and can't do."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from odata_bridge import edm
from odata_bridge.mapping.draft import Draft
from odata_bridge.mapping.exposure import exposure_of
from odata_bridge.markers import (
    NotCountable,
    NotExpandable,
    NotFilterable,
    NotNavigable,
    NotSortable,
)

_TRANSFORMATIONS = (
    *("aggregate", "groupby", "filter", "search", "compute"),
    *("identity", "orderby", "skip", "top"),
)
# Each restriction's term, and that term's lists of structural and of navigation properties.
_LISTS = (
    (NotFilterable, "FilterRestrictions", "NonFilterableProperties", "NonFilterableProperties"),
    (NotSortable, "SortRestrictions", "NonSortableProperties", "NonSortableProperties"),
    (NotExpandable, "ExpandRestrictions", None, "NonExpandableProperties"),
    (
        NotCountable,
        "CountRestrictions",
        "NonCountableProperties",
        "NonCountableNavigationProperties",
    ),
)


def advertise_service(model: edm.Model, container: edm.EntityContainer) -> None:
    model.annotate(container, "Core.ODataVersions", "4.0 4.01")
    model.annotate(container, "Capabilities.KeyAsSegmentSupported", True)
    model.annotate(container, "Capabilities.BatchSupported", True)
    batches: dict[str, Any] = {
        "ContinueOnErrorSupported": True,
        "ReferencesInRequestBodiesSupported": True,
        "ReferencesAcrossChangeSetsSupported": True,
        "EtagReferencesSupported": True,
        "SupportedFormats": ["multipart/mixed", "application/json"],
    }
    model.annotate(container, "Capabilities.BatchSupport", edm.Record(batches))
    for term in ("DeepInsertSupport", "DeepUpdateSupport"):
        model.annotate(container, f"Capabilities.{term}", edm.Record({"Supported": True}))


def advertise_queries(draft: Draft) -> None:
    """On each set and singleton. It names properties, so it comes after all that renames them."""
    model = draft.model
    for resource in model.resources():
        if isinstance(resource, edm.EntitySet):
            _state(model, resource, "Capabilities.SearchRestrictions", "Searchable", True)
            term = "Aggregation.ApplySupported"
            _state(model, resource, term, "Transformations", list(_TRANSFORMATIONS))
            _state(model, resource, term, "Rollup", edm.EnumValue("Aggregation.RollupType", "None"))
        if isinstance(resource, edm.EntitySet | edm.Singleton):
            _advertise_restrictions(draft, resource)


def _advertise_restrictions(draft: Draft, resource: edm.EntitySet | edm.Singleton) -> None:
    model = draft.model
    for path, is_link, marks in _restricted(draft, resource.entity_type, frozenset(), ()):
        as_link = edm.ModelPath(path, "NavigationPropertyPath")
        for restriction, term, structural, navigation in _LISTS:
            name = navigation if is_link else structural
            if name and restriction in marks:
                # The lists for filtering and sorting take links as plain property paths.
                item = as_link if name != structural else edm.ModelPath(path)
                _state(model, resource, f"Capabilities.{term}", name, [item])
        if is_link and NotNavigable in marks:
            never = edm.EnumValue("Capabilities.NavigationType", "None")
            entry = edm.Record({"NavigationProperty": as_link, "Navigability": never})
            term = "Capabilities.NavigationRestrictions"
            _state(model, resource, term, "RestrictedProperties", [entry])


def _restricted(
    draft: Draft, type_name: str, above: frozenset[type], within: tuple[str, ...]
) -> Iterator[tuple[str, bool, frozenset[type]]]:
    """Each path, also into derived types and complex values; if it is a link; what holds for it."""
    model = draft.model
    element = None if type_name.startswith("Edm.") else model.find_type(type_name)
    if not isinstance(element, edm.StructuredType) or type_name in within:
        return
    groups = [("", model.properties(element))]
    groups += [(f"{t.qualified_name}/", t.properties) for t in model.derived_types(element)]
    for cast, properties in groups:
        for each in properties:
            marks = above | exposure_of(draft.origin(each)).restrictions
            is_link = isinstance(each, edm.NavigationProperty)
            held = None if each.item_type.startswith("Edm.") else model.find_type(each.item_type)
            if NotNavigable in marks and isinstance(held, edm.StructuredType):
                marks |= {NotFilterable, NotSortable, NotExpandable}
                marks |= {NotCountable} if each.is_collection else set()
            yield cast + each.name, is_link, marks
            if not is_link:
                inside = _restricted(
                    draft, each.item_type, marks - {NotCountable}, (*within, type_name)
                )
                yield from ((f"{cast}{each.name}/{path}", *rest) for path, *rest in inside)  # type: ignore[misc]


def _state(model: edm.Model, resource: Any, term: str, name: str, value: Any) -> None:
    """Adds to the term's record. What a model builder has put there stays."""
    record = model.annotation(resource, term) or edm.Record({})
    held = record.setdefault(name, value)
    if isinstance(held, list) and name != "Transformations":
        held += [item for item in value if item not in held]
    model.annotate(resource, term, record)

"""Turns properties that are marked `Stream` or `Media` into the streams of an entity type.

A stream has no Field, so no payload, filter or order can reach its content. The property that holds
its media type is computed, so that only an upload sets it.
"""

from __future__ import annotations

from dataclasses import dataclass

from annotated_types import MaxLen

from brightpy import ModelError
from brightpy.model.locations import model_error
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.datatypes import STR
from odata_bridge import edm
from odata_bridge.catalog import MEDIA, Catalog, StoredStream
from odata_bridge.mapping.draft import Draft
from odata_bridge.mapping.exposure import exposure_of
from odata_bridge.markers import Media, Stream


@dataclass(frozen=True, slots=True)
class _Origin:
    stream: StoredStream


def streams_of(kind: object) -> list[tuple[Property, Stream]]:
    properties = kind.properties.values() if isinstance(kind, EntityType) else ()
    return [(prop, marker) for prop in properties if (marker := exposure_of(prop).stream)]


def describe(
    draft: Draft, kind: EntityType, element: edm.EntityType, names: dict[str, str]
) -> None:
    """Adds what the type does not inherit. `names` has each stream's name by its attribute."""
    model, found = draft.model, streams_of(kind)
    if sum(isinstance(marker, Media) for _, marker in found) > 1:
        raise model_error(kind.source, None, "only one property can be Media. Use Stream for more.")
    known = model.properties(element)
    inherited = [o.stream.attribute for e in known if isinstance(o := draft.origin(e), _Origin)]
    type_attributes: set[str] = set()
    for prop, marker in found:
        stream = _stored(kind, prop, marker)
        if stream.type_attribute in type_attributes:
            raise _error(prop, f"another stream keeps its type in {stream.type_attribute} too.")
        type_attributes.add(stream.type_attribute)
        for each in element.properties:
            if getattr(draft.origin(each), "name", None) == stream.type_attribute:
                model.annotate(each, "Core.Computed", True)
        target: edm.EntityType | edm.Property
        if isinstance(marker, Media):
            if model.has_stream(element):
                element.has_stream = True
                continue
            element.has_stream, target = True, element
        elif prop.name in inherited:
            continue
        else:
            target = edm.Property(names[prop.name], "Edm.Stream", max_length=stream.max_length)
            element.properties.append(draft.note(target, _Origin(stream)))
        if marker.accept:
            model.annotate(target, "Core.AcceptableMediaTypes", list(stream.accept))


def separate(draft: Draft, catalog: Catalog) -> None:
    """Moves the streams out of each structure's fields."""
    for structure in catalog.structures:
        kind = draft.origin(structure.element)
        for prop, marker in streams_of(kind) if catalog.model.has_stream(structure.element) else ():
            if isinstance(marker, Media):
                structure.streams[MEDIA] = _stored(kind, prop, marker)
        for name, field in list(structure.fields.items()):
            if isinstance(origin := draft.origin(field.element), _Origin):
                structure.streams[name] = origin.stream
                del structure.fields[name]


def _stored(kind: EntityType, prop: Property, marker: Stream) -> StoredStream:
    name = marker.media_type or f"{prop.name}_type"
    beside = kind.properties.get(name)
    if beside is None or beside.type is not STR or beside.is_many or beside.required:
        raise _error(prop, f"its media type needs a place. Declare `{name}: str | None`.")
    slug = marker.slug if isinstance(marker, Media) else None
    if slug is not None:
        named = kind.properties.get(slug)
        fits = named and named.type is STR and not named.is_many and exposure_of(named).mapped
        if not fits or named is beside:
            raise _error(prop, f"slug names {slug!r}, which must be a served str of its own.")
    if prop.required and not isinstance(marker, Media):
        raise _error(prop, "a Stream is empty when its entity is created. Make it `bytes | None`.")
    lengths = [rule.max_length for rule in prop.constraints if isinstance(rule, MaxLen)]
    accept = tuple(each.lower() for each in marker.accept)
    return StoredStream(prop.name, name, accept, min(lengths, default=None), slug)


def _error(prop: Property, problem: str) -> ModelError:
    return model_error(prop.owner.source, prop.name, problem)

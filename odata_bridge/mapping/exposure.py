"""What the markers say of each property: whether it is served, its name, and its restrictions.

The first declaration of a property decides, since a derived entity is also served as its base. A
foreign key and an inverse are views of a stored link, so they are not mapped if the link is not.
Markers that would have no effect, or could not keep a value from a client, are refused.
"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from brightpy import ModelError
from brightpy.model.locations import model_error
from brightpy.model.schema import ComplexType, EntityType, Model, Property, StructuredType
from brightpy.rdf.datatypes import BYTES
from brightpy.rdf.terms import Term
from odata_bridge.markers import (
    DataMember,
    Marker,
    NotCountable,
    NotExpandable,
    NotMapped,
    Restriction,
    Stream,
    contract_of,
)


@dataclass(frozen=True, slots=True)
class Exposure:
    mapped: bool = True
    name: str | None = None
    restrictions: frozenset[type[Restriction]] = frozenset()
    stream: Stream | None = None
    """With this, it is served as a stream, and is not mapped as a value."""


_PLAIN, _UNMAPPED = Exposure(), Exposure(mapped=False)


def exposure_of(origin: object) -> Exposure:
    """Whatever is no property of a Model, such as a stand-in, is plainly served."""
    if not (isinstance(origin, Property) and hasattr(origin.owner, "model")):
        return _PLAIN
    if original := getattr(origin.owner, "original", None):  # A template follows its entity type.
        return exposure_of(original.properties.get(origin.name))
    return _exposures(origin.owner.model).get(origin, _PLAIN)


def unmapped(kind: StructuredType) -> list[Property]:
    return [prop for prop in kind.properties.values() if not exposure_of(prop).mapped]


@cache
def unmapped_predicates(model: Model) -> Mapping[Term, frozenset[Term]]:
    """By RDF type, for the types that store any."""
    found = {
        kind.term: frozenset(p for p, prop in kind.stored.items() if _is_withheld(prop))
        for kind in (*model.entity_types, *model.complex_types)
    }
    return {term: predicates for term, predicates in found.items() if predicates}


def _is_withheld(prop: Property) -> bool:
    return not (exposure_of(prop).mapped or exposure_of(prop).stream)


def served_types(model: Model) -> list[EntityType | ComplexType]:
    """All but the complex types that only not-mapped properties hold."""
    reached: list[StructuredType] = list(model.entity_types)
    for kind in reached:
        held = [prop.type for prop in kind.properties.values() if exposure_of(prop).mapped]
        for each in held:
            if isinstance(each, ComplexType):
                reached += [t for t in (each, *each.descendants) if t not in reached]
    complexes = [t for t in model.complex_types if any(each.is_a(t) for each in reached)]
    for kind in complexes:
        _check_defaults(kind)
    return [*model.entity_types, *complexes]


@cache
def _exposures(model: Model) -> dict[Property, Exposure]:
    found: dict[Property, Exposure] = {}
    kinds: list[EntityType | ComplexType] = [*model.entity_types, *model.complex_types]
    for kind in sorted(kinds, key=lambda each: len(each.source.__mro__)):
        for name, prop in kind.properties.items():
            above = [base.properties[name] for base in kind.bases if name in base.properties]
            if not above:
                found[prop] = _declared(prop)
                continue
            first = found.setdefault(prop, found[above[0]])
            if any(found[each] != first for each in above) or _adds_to(prop, first):
                problem = (
                    f"its OData markers differ from those of {above[-1]}, as which it is served "
                    "too. Put the same ones wherever the property is first declared."
                )
                raise model_error(kind.source, name, problem)
    links = [prop for prop in found if prop.is_link and not (prop.inverse or found[prop].mapped)]
    for prop in found:
        if link := next((each for each in links if _is_view_of(prop, each)), None):
            if found[prop].mapped and _markers(prop.metadata).get(DataMember):
                problem = f"it would give away {link}, which is not mapped. Map both, or neither."
                raise _error(prop, problem)
            found[prop] = _UNMAPPED
    for kind in model.entity_types:
        for part in (kind.identity.id_property, *kind.identity.key):
            if part and not found[part].mapped:
                raise _error(
                    part,
                    "a key is in every URL, so it must be mapped, as must a link that it shows. "
                    "Take NotMapped off, or in a data_contract put DataMember on.",
                )
    return found


def _markers(metadata: Iterable[object]) -> dict[type, Marker]:
    made = (m() if isinstance(m, type) and issubclass(m, Marker) else m for m in metadata)
    return {type(each): each for each in made if isinstance(each, Marker)}


def _stated(prop: Property) -> Exposure:
    if _markers(prop.item_metadata):
        raise _error(prop, "a marker goes on the whole, as in Annotated[list[str], NotMapped].")
    markers = _markers(prop.metadata)
    if NotMapped in markers:
        return _UNMAPPED
    if NotCountable in markers and not prop.is_many:
        raise _error(prop, "NotCountable goes on a collection.")
    if NotExpandable in markers and not prop.holds_links:
        raise _error(prop, "NotExpandable goes on a link, or on a complex value that holds one.")
    name = getattr(markers.get(DataMember), "name", None)
    if streams := [each for each in markers.values() if isinstance(each, Stream)]:
        if prop.type is not BYTES or prop.is_many or not isinstance(prop.owner, EntityType):
            raise _error(prop, "Stream and Media go on a bytes property of an entity.")
        if len(markers.keys() - {DataMember}) > 1:
            raise _error(prop, "Stream and Media go with no other OData marker but DataMember.")
        return Exposure(False, name, stream=streams[0])
    return Exposure(True, name, frozenset(m for m in markers if issubclass(m, Restriction)))


def _declared(prop: Property) -> Exposure:
    """A plain protocol that lends the property may have a contract too."""
    source, stated = prop.owner.source, _stated(prop)
    lenders = [cls for cls in source.__mro__ if prop.name in inspect.get_annotations(cls)]
    opt_in = any(map(contract_of, (source, *lenders)))
    return _UNMAPPED if opt_in and DataMember not in _markers(prop.metadata) else stated


def _adds_to(prop: Property, inherited: Exposure) -> bool:
    own = _stated(prop)
    if inherited.stream:
        return own not in (inherited, _PLAIN)
    if not (own.mapped and inherited.mapped):
        opts_in = own.mapped and DataMember in _markers(prop.metadata)
        return inherited.mapped or opts_in
    return own.name not in (None, inherited.name) or not own.restrictions <= inherited.restrictions


def _is_view_of(prop: Property, link: Property) -> bool:
    if not (prop.inverse and isinstance(prop.type, EntityType)):
        return prop.link is link
    family = (prop.type, *prop.type.descendants)
    return prop.predicate == link.predicate and any(each.is_a(link.owner) for each in family)


def _check_defaults(kind: ComplexType) -> None:
    given = {each.name for each in dataclasses.fields(kind.source) if each.init}
    for prop in unmapped(kind):
        if prop.name in given and not prop.has_default:
            problem = "it is not mapped, so no client could make this value. Give it a default."
            raise _error(prop, problem)


def _error(prop: Property, problem: str) -> ModelError:
    return model_error(prop.owner.source, prop.name, problem)

"""The last step of reading a model: refusing names and markers that can't work."""

from __future__ import annotations

import keyword
from collections.abc import Callable, Iterable
from typing import TypeVar

from brightpy.model.locations import model_error
from brightpy.model.markers import AlternateKey, Indexed, Timestamp
from brightpy.model.relations import declared_properties
from brightpy.model.schema import EntityType, Model, Property, Role, StructuredType
from brightpy.rdf import spatial
from brightpy.rdf.datatypes import BYTES, DATETIME, GUID_TYPE, INT, STR, Datatype, family_of
from brightpy.rdf.terms import TYPE, VERSION

T = TypeVar("T", bound=StructuredType)

ENTITY_MEMBERS = frozenset(
    {"iri", "is_modified", "become", "unbecome", "property_changed", "dynamic_properties"}
)
CONTEXT_MEMBERS = frozenset(
    {"save_changes", "refresh", "delete", "detach", "discard_changes", "tracked_objects"}
    | {"saving_changes", "execute_query", "close"}
    | {"open_async", "run_async", "save_changes_async"}
)


def check_model(model: Model) -> None:
    types = [*model.entity_types, *model.complex_types]
    _require_distinct(types, lambda t: t.name, "class name", "Rename one.")
    _require_distinct(types, lambda t: t.term, "RDF type", "Give one another name in @entity(...).")
    _require_distinct(model.entity_types, lambda t: t.set_name, "set", "Give one a set_name.")
    for kind in model.entity_types:
        _check_names(kind)
        _check_key(kind)
    for each in types:
        _check_predicates(each)
    for prop in declared_properties(model):
        _check_property(prop)


def _require_distinct(types: Iterable[T], key: Callable[[T], str], what: str, remedy: str) -> None:
    seen: dict[str, T] = {}
    for kind in types:
        other = seen.setdefault(key(kind), kind)
        if other is not kind:
            first = f"{other.source.__module__}.{other.source.__name__}"
            raise model_error(
                kind.source, None, f"{first} has the same {what}, {key(kind)}. {remedy}"
            )


def _check_names(kind: EntityType) -> None:
    if not kind.name.isidentifier() or keyword.iskeyword(kind.name):
        raise model_error(kind.source, None, f"a class can't be called {kind.name}. Rename it.")
    name = kind.set_name
    usable = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    if not usable or name[0] == "_" or name in CONTEXT_MEMBERS:
        problem = f"{name!r} can't be the name of a set on a context. Give another as set_name."
        raise model_error(kind.source, None, problem)
    for reserved in sorted(ENTITY_MEMBERS):
        if reserved in (*kind.properties, *kind.ignored) or hasattr(kind.source, reserved):
            raise model_error(
                kind.source,
                reserved,
                f"every entity has {reserved!r}, so the name is reserved. Rename it; "
                f"PropertyType({reserved!r}) keeps the predicate.",
            )


def _check_key(kind: EntityType) -> None:
    identity = kind.identity
    for part in identity.key:
        if part.marker(Timestamp):
            problem = "a Timestamp changes with every save, so it can't be a part of the key."
            raise model_error(kind.source, part.name, problem)
    if identity.id_property and identity.key and identity.id_type is not STR:
        held = identity.key[0].type
        shown = held.identity.key_type if isinstance(held, EntityType) else held
        if isinstance(shown, Datatype) and identity.id_type not in (shown, shown.base):
            problem = f"it shows the key {identity.key[0].name}, a {shown}. Make it a str."
            raise model_error(kind.source, identity.id_property.name, problem)
    passed, link = set(), identity.parts[0] if len(identity.parts) == 1 else None
    while link is not None and isinstance(link.type, EntityType):
        if link in passed:
            problem = "a key that is only this link would be built from itself. Add a part to it."
            raise model_error(link.owner.source, link.name, problem)
        passed.add(link)
        parts = link.type.identity.parts
        link = parts[0] if len(parts) == 1 else None


def _check_predicates(kind: StructuredType) -> None:
    seen: dict[str, Property] = {}
    for prop in kind.properties.values():
        if prop.role is not Role.STORED or prop.inverse:
            continue
        if prop.predicate in (TYPE, VERSION):
            raise model_error(kind.source, prop.name, f"brightpy itself keeps {prop.predicate}.")
        other = seen.setdefault(prop.predicate, prop)
        if other is not prop:
            problem = f"{other} is stored as {prop.predicate} too. Give one another PropertyType."
            raise model_error(kind.source, prop.name, problem)


def _check_property(prop: Property) -> None:
    def refuse(problem: str) -> Exception:
        return model_error(prop.owner.source, prop.name, problem)

    on_entity = isinstance(prop.owner, EntityType)
    scalar = isinstance(prop.type, Datatype) and not prop.is_many and on_entity
    stored = scalar and prop.role is Role.STORED
    family = family_of(prop.type)
    rules = (*prop.constraints, *prop.item_constraints)
    if str(family) != "Geometry" and any(isinstance(rule, spatial.Srid) for rule in rules):
        raise refuse("Srid goes on geometry. Geography always has the SRID 4326.")
    if family:
        try:
            spatial.require_extra()
        except ImportError as error:
            raise refuse(f"{error}.") from None
        in_key = isinstance(prop.owner, EntityType) and prop in prop.owner.identity.key
        if any([in_key, prop.marker(AlternateKey), prop.marker(Indexed)]):
            raise refuse("a spatial value can't be a key, or Indexed.")
    if prop.marker(AlternateKey) and not stored:
        raise refuse("AlternateKey goes on an entity's own single scalar.")
    if prop.marker(Indexed) and not scalar:
        raise refuse("Indexed goes on an entity's single scalar.")
    if prop.marker(Timestamp) and not (
        stored and prop.type in (DATETIME, INT, STR, BYTES, GUID_TYPE)
    ):
        raise refuse("Timestamp goes on a datetime, an int, a str, bytes or a UUID.")
    if not on_entity or not prop.has_default:
        return
    if prop.default is None:
        if prop.required:
            raise refuse("its default is None, so its type needs '| None'.")
    elif prop.is_link:
        raise refuse("a link can have no default.")
    elif isinstance(prop.type, Datatype):
        try:
            for value in prop.default if prop.is_many else [prop.default]:
                prop.type.encode(value)
        except (TypeError, ValueError) as error:
            raise refuse(f"its default {prop.default!r} is not a {prop.type}: {error}.") from None

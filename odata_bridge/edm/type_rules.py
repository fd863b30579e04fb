"""Validation of types: inheritance, keys, properties, facets, navigation and enumerations."""

from __future__ import annotations

from . import names
from .attributes import FACET_WORDS, ON_DELETE_ACTIONS
from .constants import KIND_OF_TYPE, parse_constant
from .elements import (
    ComplexType,
    EntityType,
    EnumType,
    NavigationProperty,
    Parameter,
    Property,
    ReturnType,
    SchemaElement,
    StructuredType,
    Term,
    TypeDefinition,
)
from .rules import Checker
from .values import Faceted

_FACET_TYPES = {
    "max_length": {"Edm.Binary", "Edm.Stream", "Edm.String"},
    "precision": names.TEMPORAL_TYPES | {"Edm.Decimal"},
    "scale": {"Edm.Decimal"},
    "srid": names.SPATIAL_TYPES,
    "unicode": {"Edm.String"},
}


def check_structured_type(check: Checker, type: StructuredType) -> None:
    place = type.qualified_name
    base = _check_base(check, type)
    check.unique(place, "property", (property.name for property in type.properties))
    for property in type.properties:
        inner = f"{place}/{property.name}"
        check.identifier(inner, property.name)
        inherited = check.model.find_property(base, property.name) if base else None
        if inherited and not _narrows(check, property, inherited):
            check.report("duplicate-name", inner, f"{property.name} is inherited already")
        if isinstance(property, NavigationProperty):
            _check_navigation(check, inner, type, property)
        else:
            _check_property(check, inner, property)
    if isinstance(type, EntityType):
        _check_key(check, type)


def check_enum_type(check: Checker, type: EnumType) -> None:
    place = type.qualified_name
    allowed = names.INTEGER_RANGES.get(type.underlying_type)
    if allowed is None:
        check.report("enum", place, f"{type.underlying_type} is not an integer type")
    if not type.members:
        check.report("enum", place, "an enumeration needs at least one member")
    check.unique(place, "member", (member.name for member in type.members))
    for member in type.members:
        inner, value = f"{place}/{member.name}", member.value
        check.identifier(inner, member.name)
        if not isinstance(value, int) or (allowed and int(value) not in allowed):
            check.report("enum", inner, f"{value!r} does not fit {type.underlying_type}")
        elif type.is_flags and value < 0:
            check.report("enum", inner, "a flag cannot be negative")


def check_type_definition(check: Checker, type: TypeDefinition) -> None:
    place, underlying = type.qualified_name, type.underlying_type
    if underlying not in names.PRIMITIVE_TYPES and underlying != "Edm.PrimitiveType":
        check.report("wrong-kind", place, f"{underlying} is not a primitive type")
    else:
        _check_facets(check, place, type, underlying)


def check_type_name(check: Checker, place: str, name: str) -> bool:
    """Whether a type, or a collection of it, is known. Reports it if it should be and is not."""
    name = names.item_type(name)
    if name in names.BUILT_IN_TYPES:
        return True
    found = check.resolve(place, name, SchemaElement, "a type")
    if found and not isinstance(found, StructuredType | EnumType | TypeDefinition):
        check.report("wrong-kind", place, f"{name} is not a type")
        return False
    return found is not None


def check_typed(check: Checker, place: str, item: Property | Parameter | ReturnType | Term) -> None:
    if not check_type_name(check, place, item.type):
        return
    _check_facets(check, place, item, item.item_type)
    if isinstance(item, Property | Term) and item.default_value is not None:
        fault = _default_fault(check, item, item.default_value)
        if fault:
            check.report("default-value", place, fault)


def enum_fault(type: EnumType, members: str) -> str | None:
    """Why names or numbers joined by commas are no value of an enumeration, if they are not."""
    parts = members.split(",")
    if len(parts) > 1 and not type.is_flags:
        return f"{type.qualified_name} is not a flags type, so it takes one member"
    known = {text for member in type.members for text in (member.name, str(member.value))}
    for part in parts:
        if part not in known and not (type.is_flags and part.isdecimal()):
            return f"{type.qualified_name} has no member {part!r}"
    return None


def has_key(check: Checker, type: StructuredType) -> bool:
    """Whether a type has a key, or may inherit one from a model that was not supplied."""
    lineage = check.model.lineage(type)
    return not check.is_whole(type) or any(isinstance(t, EntityType) and t.key for t in lineage)


def _check_base(check: Checker, type: StructuredType) -> StructuredType | None:
    if type.base_type is None:
        return None
    place = type.qualified_name
    base: StructuredType | None
    if isinstance(type, EntityType):
        base = check.resolve(place, type.base_type, EntityType, "an entity type")
    else:
        base = check.resolve(place, type.base_type, ComplexType, "a complex type")
    if base and any(ancestor is type for ancestor in check.model.lineage(base)):
        check.report("inheritance", place, "the type derives from itself")
        return None
    if isinstance(base, EntityType) and type.abstract and not base.abstract:
        cause = f"an abstract entity type cannot derive from the concrete {base.qualified_name}"
        check.report("inheritance", place, cause)
    return base


def _narrows(
    check: Checker, new: Property | NavigationProperty, old: Property | NavigationProperty
) -> bool:
    """Version 4.01 lets a derived type declare a property again, with a more specific type."""
    model = check.model
    narrower = model.is_subtype(new.type, old.type) and not model.is_subtype(old.type, new.type)
    return model.version != "4.0" and narrower


def _check_key(check: Checker, type: EntityType) -> None:
    place, model = type.qualified_name, check.model
    if model.version == "4.0" and not type.abstract and not has_key(check, type):
        check.report("key", place, "the type needs a key, or a base type with one")
    if type.key and any(isinstance(t, EntityType) and t.key for t in model.lineage(type)[1:]):
        check.report("key", place, "the type inherits a key, so it cannot declare one")
    check.unique(place, "key part", (type.key_aliases.get(path, path) for path in type.key))
    for path, alias in type.key_aliases.items():
        check.identifier(place, alias)
        if path not in type.key or "/" not in path:
            check.report("key", place, f"the alias {alias} is for no key path into a property")
        elif model.find_property(type, alias):
            check.report("key", place, f"the alias {alias} is also the name of a property")
    for path in type.key:
        steps = check.walk("key", place, type, path)
        if not steps:
            continue
        last = steps[-1].property.type
        if "/" in path and path not in type.key_aliases:
            check.report("key", place, f"the key path {path} needs an alias in key_aliases")
        if any(step.property.nullable or step.property.is_collection for step in steps):
            check.report("key", place, f"the key {path} must be single and have nullable=False")
        allowed = model.primitive_type(last) in names.KEY_TYPES or check.find(last, EnumType)
        if not allowed and not check.is_unseen(last):
            check.report("key", place, f"the key {path} cannot be of type {last}")


def _check_property(check: Checker, place: str, property: Property) -> None:
    model = check.model
    check_typed(check, place, property)
    if "." not in property.type:
        return
    if model.is_subtype(property.item_type, "Edm.EntityType"):
        check.report("wrong-kind", place, "a link to entities must be a NavigationProperty")
    elif property.is_collection and model.primitive_type(property.type) == "Edm.Stream":
        check.report("wrong-kind", place, "streams cannot be in a collection")
    elif property.is_collection and (held := model.find(property.type, ComplexType)):
        links = (p for p in model.properties(held) if isinstance(p, NavigationProperty))
        if any(link.contains_target for link in links):
            cause = f"{held.qualified_name} contains entities, so it cannot be in a collection"
            check.report("containment", place, cause)


def _check_facets(check: Checker, place: str, item: Faceted, type_name: str) -> None:
    primitive = check.model.primitive_type(type_name)
    definition = check.find(type_name, TypeDefinition)
    for facet, types in _FACET_TYPES.items():
        value, unset = getattr(item, facet), True if facet == "unicode" else None
        if value is unset:
            continue
        words = FACET_WORDS.get(facet, ())
        if primitive not in types:
            check.report("facet", place, f"{facet} does not apply to {type_name}")
        elif value not in words and not (isinstance(value, int) and value >= 0):
            check.report("facet", place, f"{facet} cannot be {value!r}")
        elif definition and getattr(definition, facet) is not unset:
            check.report("facet", place, f"{type_name} has set {facet} already")
    precision, scale = item.precision, item.scale
    if isinstance(precision, int):
        if primitive in names.TEMPORAL_TYPES and precision > 12:
            check.report("facet", place, "the precision of a time cannot be over 12")
        if primitive == "Edm.Decimal" and precision < max(
            1, scale if isinstance(scale, int) else 0
        ):
            check.report("facet", place, "precision must be at least 1, and at least the scale")
    if scale == "floating":
        check.needs_401(place, "a floating scale")


def _default_fault(check: Checker, item: Property | Term, text: object) -> str | None:
    if not isinstance(text, str):
        return f"default_value must be text, as in CSDL XML, not {text!r}"
    if item.is_collection or check.find(item.type, StructuredType):
        return "only a single primitive or enumeration value can have a default"
    if enum := check.find(item.type, EnumType):
        return enum_fault(enum, text)
    primitive = check.model.primitive_type(item.type) or ""
    try:
        value = parse_constant(KIND_OF_TYPE.get(primitive, "String"), text)
    except ValueError as error:
        return f"the default {error}"
    if primitive in names.INTEGER_RANGES and value not in names.INTEGER_RANGES[primitive]:
        return f"the default {text} does not fit {primitive}"
    return None


def _check_navigation(
    check: Checker, place: str, owner: StructuredType, link: NavigationProperty
) -> None:
    if link.on_delete not in (None, *ON_DELETE_ACTIONS):
        check.report("on-delete", place, f"on_delete must be one of {', '.join(ON_DELETE_ACTIONS)}")
    if link.is_collection and link.nullable:
        check.report("navigation", place, "a collection of entities cannot be nullable")
    if link.partner and isinstance(owner, ComplexType):
        check.report("partner", place, "a navigation property of a complex type has no partner")
    if link.item_type == "Edm.EntityType":
        return
    target = check.resolve(place, link.item_type, EntityType, "an entity type")
    if target is None:
        return
    if link.contains_target and link.is_collection and not has_key(check, target):
        check.report("containment", place, f"{target.qualified_name} needs a key to be contained")
    if link.partner and isinstance(owner, EntityType):
        _check_partner(check, place, owner, link, target)
    if link.constraints and link.is_collection:
        check.report("constraint", place, "only a link to a single entity can have constraints")
    for dependent, principal in link.constraints.items():
        own = check.walk("constraint", place, owner, dependent)
        other = check.walk("constraint", place, target, principal)
        if own and other:
            _check_constraint(check, place, link, own[-1].property, other[-1].property)


def _check_partner(
    check: Checker, place: str, owner: EntityType, link: NavigationProperty, target: EntityType
) -> None:
    model = check.model
    steps = check.walk("partner", place, target, link.partner or "")
    if not steps:
        return
    back = steps[-1].property
    if not isinstance(back, NavigationProperty) or any(
        isinstance(step.property, NavigationProperty) for step in steps[:-1]
    ):
        check.report("partner", place, f"{link.partner} is not a navigation property of the target")
    elif not (model.is_subtype(owner, back.item_type) or model.is_subtype(back.item_type, owner)):
        check.report("partner", place, f"{link.partner} leads to {back.item_type}, and not back")
    elif back.partner and back.partner.rpartition("/")[2] != link.name:
        check.report("partner", place, f"{link.partner} names {back.partner} as its own partner")
    elif link.contains_target:
        recursive = model.is_subtype(owner, target) or model.is_subtype(target, owner)
        if back.is_collection or back.contains_target or (recursive and not back.nullable):
            cause = f"{link.partner} must lead to the one container, and be nullable in a tree"
            check.report("containment", place, cause)


def _check_constraint(
    check: Checker,
    place: str,
    link: NavigationProperty,
    dependent: Property | NavigationProperty,
    principal: Property | NavigationProperty,
) -> None:
    model, pair = check.model, f"{dependent.name} and {principal.name}"
    types = {model.primitive_type(p.type) or model.qualify(p.type) for p in (dependent, principal)}
    if len(types) > 1:
        check.report("constraint", place, f"{pair} must have the same type")
    if (link.nullable or principal.nullable) and not dependent.nullable:
        cause = f"{dependent.name} must be nullable, because the link or {principal.name} is"
        check.report("constraint", place, cause)

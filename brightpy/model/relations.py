"""Joins up a model's links: inverses, foreign keys, and what deleting or loading entails."""

from __future__ import annotations

from collections.abc import Iterator

from brightpy.model import naming
from brightpy.model.locations import model_error
from brightpy.model.markers import (
    ForeignKey,
    InverseProperty,
    InversePropertyType,
    OnDelete,
    PropertyType,
)
from brightpy.model.schema import (
    ComplexType,
    Dependency,
    EntityType,
    Model,
    Property,
    Role,
    Shape,
)
from brightpy.rdf.terms import TYPE, VERSION


def declared_properties(model: Model) -> Iterator[Property]:
    """Each property once, under the type that declares it."""
    for kind in (*model.entity_types, *model.complex_types):
        yield from (prop for prop in kind.properties.values() if prop.owner is kind)


def pair_inverses(model: Model) -> None:
    for prop in declared_properties(model):
        by_name = prop.marker(InverseProperty)
        if by_name is None and not prop.marker(InversePropertyType):
            continue
        target, owner = prop.type, prop.owner
        if not isinstance(target, EntityType) or not isinstance(owner, EntityType):
            raise _error(prop, "an inverse runs between two entity types.")
        if prop.shape is Shape.LIST or prop.marker(PropertyType) is not None:
            raise _error(prop, "an inverse is not stored, so it has no order and no PropertyType.")
        links = {
            name: link
            for name, link in target.properties.items()
            if isinstance(link.type, EntityType)
            and (owner.is_a(link.type) or link.type.is_a(owner))
            and link.shape is not Shape.LIST
            and not (link.marker(InverseProperty) or link.marker(InversePropertyType))
        }
        if by_name is None:
            forward = next((p for p in links.values() if p.predicate == prop.predicate), None)
        elif by_name.name in links:
            forward = links[by_name.name]
        else:
            raise _error(prop, _wrong_inverse(owner, target, by_name.name, list(links)))
        prop.inverse = True
        prop.partner = forward
        if forward is not None:
            prop.predicate = forward.predicate
            forward.partner = forward.partner or prop


def _wrong_inverse(owner: EntityType, target: EntityType, name: str, links: list[str]) -> str:
    named = target.properties.get(name)
    if named is None:
        reason = f"{target.name} has no property {name!r}."
    elif named.marker(InverseProperty) or named.marker(InversePropertyType):
        return f"{named} is an inverse too. Mark only one end; the other one is stored."
    elif named.shape is Shape.LIST:
        return f"{named} is a list, which can have no inverse. Make it an EntityCollection."
    else:
        reason = f"{named} is not a link to {owner.name}."
    if links:
        return f"{reason} Its links to {owner.name}: {', '.join(links)}."
    return f"{reason} Give it a link to {owner.source.__name__}, and name that."


def pair_foreign_keys(model: Model) -> None:
    for prop in declared_properties(model):
        marker = prop.marker(ForeignKey)
        if marker is not None:
            other = prop.owner.properties.get(marker.name)
            if other is None:
                known = naming.suggestion(marker.name, prop.owner.properties)
                raise _error(prop, f"{prop.owner.name} has no property {marker.name!r}. {known}")
            _pair(prop, *((prop, other) if prop.is_link else (other, prop)))
    for kind in model.entity_types:
        _discover_foreign_keys(kind)


def _pair(marked: Property, link: Property, scalar: Property) -> None:
    if not isinstance(link.type, EntityType) or link.is_many or link.inverse or scalar.is_link:
        raise _error(marked, "ForeignKey pairs a scalar with a single link that is not an inverse.")
    if isinstance(link.owner, ComplexType):
        raise _error(marked, "a complex value can hold a link, but not a foreign key.")
    if scalar.role is Role.IDENTITY:
        raise _error(scalar, "an identity can't be a foreign key. Mark the property Key() instead.")
    key_type = link.type.identity.key_type
    if scalar.type is not key_type or scalar.is_many:
        raise _error(scalar, f"the key of {link.type.name} is {key_type}. Give it that type.")
    if scalar.link not in (None, link):
        raise _error(marked, f"{scalar.name} is already the foreign key of {scalar.link}.")
    scalar.role, scalar.link, scalar.predicate = Role.FOREIGN_KEY, link, link.predicate
    link.foreign_key = scalar


def _discover_foreign_keys(kind: EntityType) -> None:
    """`customer_id` beside a link to Customer is its foreign key, if the key's type agrees."""
    claims: dict[Property, list[Property]] = {}
    for link in kind.properties.values():
        target = link.type
        if not isinstance(target, EntityType) or link.owner is not kind:
            continue
        key = target.identity.scalar_key or target.identity.id_property
        if key is None or link.is_many or link.inverse or link.foreign_key:
            continue
        principal = naming.snake_case(target.name)
        names = [f"{principal}_{key.name}"]
        if key.name.startswith(principal + "_"):
            names.append(key.name)
        for scalar in filter(None, map(kind.properties.get, names)):
            free = scalar.role is Role.STORED and not scalar.marker(PropertyType)
            fits = scalar.type is key.type and not scalar.is_many and scalar.owner is kind
            if free and fits and scalar is not key:
                claims.setdefault(scalar, []).append(link)
                break
    for scalar, links in claims.items():
        if len(links) == 1:
            _pair(scalar, links[0], scalar)


def reverse_of(link: Property) -> Property:
    """The link followed backwards, to all that have it, whether or not the model declares that."""
    assert isinstance(link.type, EntityType) and isinstance(link.owner, EntityType)
    reverse = Property(link.name, link.type, link.owner, Shape.SET, predicate=link.predicate)
    reverse.inverse, reverse.partner = not link.inverse, link
    return reverse


def plan_deletes(model: Model) -> None:
    actions: dict[Property, Dependency] = {}
    for prop in declared_properties(model):
        action = prop.marker(OnDelete)
        if action is None:
            continue
        if not prop.is_link or prop.shape is Shape.LIST or isinstance(prop.owner, ComplexType):
            raise _error(prop, "OnDelete goes on a link between two entities, other than a list.")
        partner = prop.partner
        one_to_one = prop.inverse and not (partner and partner.is_many)
        path = prop if prop.is_many or one_to_one else reverse_of(prop)
        relation = partner if prop.inverse and partner and not partner.is_many else prop
        if actions.setdefault(relation, Dependency(path, action)).action is not action:
            raise _error(prop, f"its OnDelete differs from that of {partner}. Mark one end.")
    for kind in model.entity_types:
        for link in kind.identity.parts:
            if isinstance(link.type, EntityType):
                # Without the link the key would be a lie, so that is never done unasked.
                actions.setdefault(link, Dependency(reverse_of(link), OnDelete.RESTRICT))
                for target in (link.type, *link.type.descendants):
                    if all(path.partner is not link for path in target.keyed_dependents):
                        target.keyed_dependents += (reverse_of(link),)
    for dependency in actions.values():
        principal = dependency.path.owner
        assert isinstance(principal, EntityType)
        for kind in (principal, *principal.descendants):
            kind.dependencies += (dependency,)


def plan_loading(model: Model) -> None:
    for kind in model.entity_types:
        family = (kind, *kind.descendants)
        stored = [
            prop
            for each in family
            for prop in each.properties.values()
            if prop.role is Role.STORED and not prop.inverse
        ]
        lazy = {prop.predicate for prop in stored if prop.is_link and prop.shape is Shape.SET}
        if lazy and not any(each.open for each in family):
            kind.eager = frozenset({prop.predicate for prop in stored} - lazy | {TYPE, VERSION})


def _error(prop: Property, problem: str) -> Exception:
    return model_error(prop.owner.source, prop.name, problem)

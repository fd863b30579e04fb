"""Makes a new entity. If any value is refused, it leaves no trace in the context.

The key is worked out once, from all the values, before the entity joins a context; links that are
no part of it come last, because setting one edits other entities too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from brightpy.errors import UniqueConstraintError, ValidationError, WrongTypeError
from brightpy.model import naming
from brightpy.model.schema import EntityType, Property, Role
from brightpy.rdf.terms import Term
from brightpy.tracking import attaching, checking, edges, keying, linking
from brightpy.tracking.accessors import Accessor, ForeignKeyAccessor, ScalarAccessor
from brightpy.tracking.resource import Delta, Resource
from brightpy.tracking.session import EMPTY, Session, all_or_nothing


@dataclass(frozen=True, slots=True)
class Recipe:
    """What constructing one type takes, worked out once."""

    scalars: Mapping[str, tuple[Term, Callable[[Any], Term]]]
    defaults: Mapping[str, Any]
    types: tuple[Term, ...]

    @classmethod
    def of(cls, kind: EntityType, accessors: Mapping[str, Accessor]) -> Recipe:
        return cls(
            {
                name: (each.predicate, each.datatype.encode)
                for name, each in accessors.items()
                if isinstance(each, ScalarAccessor)
            },
            {
                n: p.default
                for n, p in kind.properties.items()
                if p.has_default and p.default is not None
            },
            tuple(each.term for each in kind.lineage),
        )


def construct(entity: Any, context: Any, values: dict[str, Any]) -> None:
    kind: EntityType = entity._kind
    recipe: Recipe = entity._recipe
    session: Session | None = None if context is None else getattr(context, "_session", None)
    if context is not None and not isinstance(session, Session):
        raise WrongTypeError(f"{kind}() takes a context, or nothing, and then values by name.")
    if kind.abstract:
        derived = ", ".join(each.name for each in kind.descendants if not each.abstract)
        raise ValidationError(f"{kind} is abstract. Create a type that derives from it: {derived}.")
    resource = Resource(None, None, EMPTY)
    resource.views, resource.types = (entity,), recipe.types
    object.__setattr__(entity, "_resource", resource)

    edits = resource.edits = {}
    later = {}
    for name, value in (recipe.defaults | values if recipe.defaults else values).items():  # type: ignore[operator]
        scalar = recipe.scalars.get(name)
        if scalar is None:
            later[name] = value
        elif value is None:
            edits[scalar[0]] = None
        else:
            try:
                edits[scalar[0]] = scalar[1](value)
            except (TypeError, ValueError):
                checking.term_for(resource, kind.properties[name], value)
    if later or kind.identity.key:
        _construct_rest(entity, session, later)
        return
    _generate_key(resource, kind)
    if session is not None:
        attaching.attach(session, [resource])


def _generate_key(resource: Resource, kind: EntityType) -> None:
    resource.key = kind.identity.generate()
    resource.generated = resource.key is not None


def _construct_rest(entity: Any, session: Session | None, values: dict[str, Any]) -> None:
    kind: EntityType = entity._kind
    resource: Resource = entity._resource
    identity = kind.identity
    given = values.pop(identity.id_property.name, None) if identity.id_property else None
    links = _checked_links(entity, values)
    implied = next((r.session for r in links.values() if attaching.is_tracked(r)), None)
    try:
        for link in identity.parts:
            _set_key_link(entity, session or implied, link, links, values)
        if identity.key:
            resource.key = keying.key_from_values(resource, kind, {})
        elif given is None:
            _generate_key(resource, kind)
        if given is not None and identity.id_property:
            setattr(entity, identity.id_property.name, given)
        with all_or_nothing(session or implied):
            try:
                if session or implied:
                    attaching.attach(session or implied, [resource])  # type: ignore[arg-type]
            except UniqueConstraintError:
                if session is not None:  # Without one, it may be meant for add_or_update().
                    raise
            for link in identity.parts:
                _finish_key_link(entity._resource, link)
            for name, value in values.items():
                setattr(entity, name, value)
        _note_emptied(resource, kind, values)
    except BaseException:
        if entity._resource is resource:
            _abandon(resource)
        raise


def _note_emptied(resource: Resource, kind: EntityType, names: Iterable[str]) -> None:
    """None, or no items, changes nothing here. But add_or_update() must know that it was given."""
    for prop in filter(None, map(kind.properties.get, names)):
        if resource.edits is not None and not prop.inverse:
            resource.edits.setdefault(prop.predicate, Delta() if prop.is_many else None)


def _checked_links(entity: Any, values: dict[str, Any]) -> dict[str, Resource]:
    """Checks the values that setting would have effects elsewhere, before any is set."""
    kind: EntityType = entity._kind
    resource, links = entity._resource, {}
    for name, value in values.items():
        prop = kind.properties.get(name)
        if prop is None:
            if not (kind.open or name in kind.ignored or hasattr(type(entity), name)):
                known = naming.suggestion(name, kind.properties)
                raise WrongTypeError(f"{kind} has no property {name!r}. {known}")
        elif value is not None and prop.is_many:
            values[name] = checking.items_for(resource, prop, value)
            for item in values[name]:
                checking.check_item(resource, prop, item)
        elif value is not None and prop.is_link:
            links[name] = checking.target_for(resource, prop, value)
        elif value is not None:
            checking.check_item(resource, prop, value)
    for name, value in list(values.items()):
        prop = kind.properties.get(name)
        if (
            prop is not None
            and prop.role is Role.FOREIGN_KEY
            and prop.link
            and prop.link.name in links
        ):
            assert isinstance(prop.link.type, EntityType)
            key = keying.foreign_key_of(links[prop.link.name], prop.link.type, resource, prop.link)
            if values.pop(name) not in (None, key):
                raise ValidationError(f"{prop} is {value!r}, but {prop.link} has the key {key!r}.")
    return links


def _set_key_link(
    entity: Any,
    session: Session | None,
    link: Property,
    links: dict[str, Resource],
    values: dict[str, Any],
) -> None:
    resource: Resource = entity._resource
    values.pop(link.name, None)
    other = links.get(link.name)
    key = values.pop(link.foreign_key.name, None) if link.foreign_key else None
    if link.foreign_key and key is not None:
        accessor = entity._accessors[link.foreign_key.name]
        assert isinstance(accessor, ForeignKeyAccessor)
        other = accessor.target_for(resource, key, session)
    if other is not None:
        resource.set_edit(link.predicate, other)


def _finish_key_link(resource: Resource, link: Property) -> None:
    other = edges.target(resource, link) if link.is_link else None
    if other is not None and other.session is resource.session:
        other.referrers(link.predicate).members[resource] = None
        linking.evict_rivals(resource, link.partner, other)
        edges.announce(resource, link.predicate, None, other)


def _abandon(resource: Resource) -> None:
    """Forgets a new resource, and every unsaved link to it."""
    for subject, predicate in list(edges.unsaved_referrers(resource)):
        edges.repoint(subject, predicate, resource, None)
    for predicate, other in edges.edited_edges(resource):
        other.referrers(predicate).members.pop(resource, None)
    if resource.session is not None:
        attaching.detach(resource)

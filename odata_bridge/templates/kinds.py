"""The brightpy type of a template, derived from the entity type that it outlines.

It has the same properties, all optional, under predicates of its own. So the context stores,
queries and locks templates like any entity, and no set, inverse, alternate key or delete rule of
the model ever meets one. The IRIs are in docs/stored-format.md, and can never change.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from brightpy import ModelError, Timestamp, Vocabulary
from brightpy.model.identity import Identity
from brightpy.model.naming import camel_case, set_name
from brightpy.model.schema import EntityType, Model, Property, Role, Shape
from brightpy.rdf.datatypes import STR, URI

NAMESPACE = "urn:brightpy:template:"

# No property of a model starts with an underscore, so these names are always free.
IDENTITY = "_id"
PROVIDED = "_provided"


@dataclass(eq=False, repr=False)
class TemplateType(EntityType):
    original: EntityType = field(init=False)


def originals_of(model: Model, classes: Iterable[type]) -> list[EntityType]:
    """The entity types that `templates=` names."""
    if isinstance(classes, type | str):
        raise ModelError("templates is a list of entity classes, as in templates=[Person].")
    kinds: dict[EntityType, None] = {}
    for cls in classes:
        kind = model.type_of(cls)
        if not isinstance(kind, EntityType):
            names = ", ".join(each.name for each in model.entity_types)
            raise ModelError(f"templates takes entity classes ({names}), and {cls!r} is none.")
        kinds[kind] = None
    return list(kinds)


def template_types(originals: Iterable[EntityType]) -> dict[EntityType, TemplateType]:
    """For these types and those that derive from them, with bases first."""
    family = dict.fromkeys(each for kind in originals for each in (kind, *kind.descendants))
    made: dict[EntityType, TemplateType] = {}
    for original in sorted(family, key=lambda each: len(each.lineage)):
        made[original] = _template_type(original, made)
    for kind in made.values():
        related = [each for base in kind.lineage for each in (base, *base.descendants)]
        prefixes = sorted({_prefix(each) for each in related}, key=lambda p: (-len(p), p))
        kind.identity = Identity(kind.properties[IDENTITY], _prefix(kind), True, tuple(prefixes))
    return made


def _template_type(original: EntityType, made: dict[EntityType, TemplateType]) -> TemplateType:
    name, bases = f"{original.name}Template", [made[b] for b in original.bases if b in made]
    kind = TemplateType(
        name,
        type(name, tuple(base.source for base in bases), {}),
        Vocabulary(_own(original.vocabulary.type_prefix)),
        f"<{_own(original.term[1:-1])}>",
        abstract=original.abstract,
        open=original.open,
        set_name=set_name(name),
        bases=tuple(bases),
    )
    kind.original, kind.model = original, original.model
    kind.lineage = (kind, *(made[each] for each in original.lineage[1:] if each in made))
    for ancestor in kind.lineage[1:]:
        ancestor.descendants += (kind,)
    own = {
        IDENTITY: Property(IDENTITY, kind, STR, required=True, role=Role.IDENTITY),
        PROVIDED: Property(PROVIDED, kind, URI, Shape.SET, predicate=f"<{NAMESPACE}provided>"),
        **{n: _optional(p, kind) for n, p in original.properties.items() if _can_be_given(p)},
    }
    inherited = {name: prop for base in bases for name, prop in base.properties.items()}
    kind.properties = own | inherited
    for name, prop in original.properties.items():
        if prop.link is not None:
            key, link = kind.properties[name], kind.properties[prop.link.name]
            key.role, key.link, link.foreign_key = Role.FOREIGN_KEY, link, key
    return kind


def _can_be_given(prop: Property) -> bool:
    """A template's `id` is its own, and an identity that shows a key is computed."""
    if prop.role is Role.IDENTITY:
        assert isinstance(prop.owner, EntityType)
        return prop.name != "id" and not prop.owner.identity.key
    return prop.marker(Timestamp) is None


def _optional(prop: Property, owner: TemplateType) -> Property:
    # A template holds an inverse's links itself. Several inverses may share one predicate.
    local = f"inverse:{camel_case(prop.name)}" if prop.inverse else prop.predicate[1:-1]
    return Property(
        prop.name,
        owner,
        prop.type,
        prop.shape,
        prop.container,
        predicate=f"<{_own(local)}>",
        # A rule on a collection's size would refuse one that is not provided.
        constraints=() if prop.is_many else prop.constraints,
        item_constraints=prop.item_constraints,
    )


def _own(iri: str) -> str:
    """Brackets are allowed only in a host, which the IRI no longer has."""
    return NAMESPACE + iri.replace("[", "%5B").replace("]", "%5D")


def _prefix(kind: EntityType) -> str:
    return f"{kind.term[1:-1]}/"

"""Keeps each resource's IRI in step with its key, and the keys in a session unique.

A new key is worked out for the resource and for all whose keys are built from it, then checked,
and only then given to any of them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from brightpy.errors import UniqueConstraintError, ValidationError
from brightpy.model.schema import EntityType, Property
from brightpy.rdf import keys, terms
from brightpy.rdf.datatypes import GUID_TYPE, INT, STR, Datatype
from brightpy.rdf.terms import Term
from brightpy.tracking import decoding, edges, events, loading
from brightpy.tracking.resource import Delta, Resource, objects
from brightpy.tracking.session import Session

Keys = dict[Resource, Term | None]


def scalar_term(resource: Resource, prop: Property) -> Term | None:
    if resource.edits and prop.predicate in resource.edits:
        edit = resource.edits[prop.predicate]
        return edit if isinstance(edit, str) else None
    found = objects(resource.stored, prop.predicate)
    return decoding.chosen(prop.type, found) if found else None


def key_from_values(
    resource: Resource, kind: EntityType, planned: Mapping[Resource, Term | None]
) -> Term | None:
    values: list[Any] = []
    moved = resource.node is None
    for part in kind.identity.parts:
        moved = moved or part.predicate in (resource.edits or ())
        if part.is_link:
            other = edges.target(resource, part)
            key = None if other is None or other.deleted else planned.get(other, other.key)
            if other is not None and key is None and not other.deleted:
                return None
            moved = moved or (other is not None and key != other.node)
            values.append(key)
        else:
            term = scalar_term(resource, part)
            values.append(None if term is None else decoding.scalar(resource, part, term))
    # Other people's IRIs need not follow our scheme, and are kept until the key itself changes.
    return kind.identity.node_for_key(values) if moved else resource.node


def rekey(resource: Resource, kind: EntityType) -> None:
    assign(resource, key_from_values(resource, kind, {}))


def assign(resource: Resource, key: Term | None, again: bool = False) -> None:
    if key == resource.key and not (again and resource.node not in (None, key)):
        return
    planned: Keys = {resource: key}
    if resource.node is not None or resource.incoming:
        _plan_dependents(resource, planned)
    session = resource.session
    if session is not None:
        check_free(session, planned)
        for each in planned:
            release(each)
    for each, new in planned.items():
        each.key, each.generated = new, False
    for each in planned:
        if session is not None:
            claim(session, each)
        events.identity_changed(each)


def _plan_dependents(root: Resource, planned: Keys) -> None:
    level = [root]
    while level:
        paths = dict.fromkeys(
            p for r in level for kind in r.all_kinds for p in kind.keyed_dependents
        )
        reached: dict[Resource, None] = {}
        for path in paths:
            assert isinstance(path.type, EntityType)
            if root.session is not None and any(r.node for r in level):
                loading.load_link(level, path)
            for dependent in (d for r in level for d in edges.related(r, path, alone=True)):
                if dependent is root:
                    raise ValidationError(f"The key of {root} would be built from itself.")
                if dependent.session is not None:
                    dependent.session.entity(dependent, path.type)
                key = key_from_values(dependent, path.type, planned)
                if key != planned.get(dependent, dependent.key):
                    planned[dependent] = key
                    reached[dependent] = None
        level = list(reached)


def check_free(session: Session, planned: Mapping[Resource, Term | None]) -> None:
    seen: dict[Term, Resource] = {}
    for resource, key in planned.items():
        if key is None:
            continue
        other = seen.setdefault(key, resource)
        if other is resource:
            holder = session.holder_of(key)
            if holder is None or holder in planned or not (holder.views or holder.stored):
                continue
            if resource.node is None and _can_share(resource, holder):
                continue
            other = holder
        name = resource.kinds[0].name if resource.views else "entity"
        raise UniqueConstraintError(
            f"The key of this {name} gives the IRI {terms.node_text(key)}, which {other} in this "
            "context already has. Give it another key, or use get() or add_or_update()."
        )


def _can_share(new: Resource, holder: Resource) -> bool:
    """Keys are unique within a type, so unrelated types may describe one resource."""
    if any(holder.has_type(base) for kind in new.kinds for base in kind.lineage):
        return False
    known = {*holder.stored, *(holder.edits or ())}
    return not any(p in known for p, edit in (new.edits or {}).items() if edit is not None)


def release(resource: Resource) -> None:
    session = resource.session
    if session is not None and resource.key and session.claims.get(resource.key) is resource:
        del session.claims[resource.key]


def claim(session: Session, resource: Resource) -> None:
    """Enters a key that `check_free` has passed."""
    key = resource.key
    session.dirty[resource] = None
    if key is None or key == resource.node:
        return
    holder = None if resource.generated else session.holder_of(key)
    if holder is not None and holder is not resource:
        if holder.views or holder.stored:
            merge(resource, holder)
            return
        # Foreign keys named it before it was there.
        for subject, predicate in list(edges.unsaved_referrers(holder)):
            edges.repoint(subject, predicate, holder, resource)
    session.claims[key] = resource


def merge(new: Resource, holder: Resource) -> None:
    """Makes a new resource's entities views of another resource, which takes over their edits."""
    session = loading.session_of(holder)
    for kind in new.kinds:
        loading.load(session, [holder], kind)
    for predicate, other in list(edges.edited_edges(new)):
        other.referrers(predicate).members[holder] = None
    for predicate, edit in (new.edits or {}).items():
        if isinstance(edit, Delta):
            holder.delta(predicate).added.update(edit.added)
        elif edit is not None:
            holder.set_edit(predicate, edit)
    for subject, predicate in list(edges.unsaved_referrers(new)):
        edges.repoint(holder if subject is new else subject, predicate, new, holder)
    holder.types = tuple(dict.fromkeys((*holder.current_types, *new.current_types)))
    holder.views += new.views
    holder.watched |= new.watched
    holder.touch()
    for view in new.views:
        object.__setattr__(view, "_resource", holder)
    release(new)
    session.dirty.pop(new, None)
    new.edits, new.deleted = None, True


def foreign_key_of(other: Resource, kind: EntityType, holder: Resource, link: Property) -> Any:
    """The key of a link's target, from its IRI where that can be done without loading it."""
    identity, key = kind.identity, kind.identity.scalar_key
    if other.key is None:
        return None
    if key is None:
        try:
            return identity.id_of(other.key) if not identity.key else identity.id_text(other.key)
        except ValueError as error:
            raise decoding.unreadable(holder, link, other.key, error) from None
    if not other.views and not other.stored:
        parsed = _parse_key(other.key, kind, key)
        if parsed is not None:
            return parsed
    if other.is_stub and holder.session is not None:
        loading.load_link(loading.cohort_of(holder), link)
    if key.link is not None:
        assert isinstance(key.link.type, EntityType)
        further = edges.target(other, key.link)
        return further and foreign_key_of(further, key.link.type, other, key.link)
    term = scalar_term(other, key)
    return None if term is None else decoding.scalar(other, key, term)


def _parse_key(node: Term, kind: EntityType, key: Property) -> Any:
    identity = kind.identity
    local = keys.local_part(node, identity.prefixes)
    if local is None or identity.converter or key.type not in (STR, INT, GUID_TYPE):
        return None
    assert isinstance(key.type, Datatype)
    try:
        value = key.type.python(keys.unescape(local, identity.separator))
    except ValueError:
        return None
    return value if identity.node_for_foreign_key(value) == node else None


def note_alternate_key(resource: Resource, prop: Property, term: Term | None) -> None:
    """Refuses a value that another entity was given in this session. A save checks the store."""
    session = resource.session
    if session is None or term is None:
        return
    prop = prop.alternate_key
    other = session.alternate_keys.get((prop, term), resource)
    if other is not resource and other.session is session and not other.deleted:
        if scalar_term(other, prop) == term:
            raise UniqueConstraintError(
                f"{prop} must be unique, and {other} in this context already has the value "
                f"{decoding.scalar(other, prop, term)!r}."
            )
    session.alternate_keys[prop, term] = resource

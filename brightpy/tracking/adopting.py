"""What `add` and `add_or_update` do with an entity that is new, deleted or from elsewhere."""

from __future__ import annotations

from typing import Any

from brightpy.errors import UniqueConstraintError
from brightpy.model.markers import AlternateKey
from brightpy.model.schema import EntityType, Property, Shape
from brightpy.tracking import attaching, deleting, edges, holding, keying, linking
from brightpy.tracking.accessors import read_dynamic, write_dynamic
from brightpy.tracking.resource import Resource
from brightpy.tracking.session import EMPTY, Session, all_or_nothing, on_refusal


def add(session: Session, resources: list[Resource]) -> None:
    new = []
    for resource in resources:
        if resource.deleted and resource in session.dirty:
            group = session.deletions[resource]
            deleting.restore(session, group if group[0] is resource else [resource])
        elif resource.deleted:
            new.append(_revive(resource))
        elif resource.session is session:
            continue
        elif resource.node is None:
            new.append(resource)
        else:
            _reattach(session, resource)
    attaching.attach(session, new)
    for resource in new:
        _take_place(resource.views[0]._resource)


def _take_place(resource: Resource) -> None:
    """Its links to tracked entities show at their other ends from now on."""
    for predicate, other in list(edges.edited_edges(resource)):
        for kind in resource.kinds if other.node or other.watched else ():
            if predicate in kind.stored:
                linking.evict_rivals(resource, kind.stored[predicate].partner, other)
        edges.announce(resource, predicate, None, other)


def _values(entity: Any, only_edited: bool) -> dict[str, Any]:
    resource: Resource = entity._resource
    edited = resource.edits or {}
    return {
        prop.name: entity._accessors[prop.name].read(resource)
        for predicate, prop in entity._kind.stored.items()
        if predicate in edited or (not only_edited and resource.knows(predicate))
    }


def _revive(old: Resource) -> Resource:
    """Makes an entity whose delete was saved a new one, with the values that it had."""
    values = [(view, _values(view, only_edited=False)) for view in old.views]
    dynamic = [(kind, read_dynamic(old, kind)) for kind in old.kinds if kind.open]
    new = Resource(None, None, EMPTY)
    new.views, new.types, new.watched = old.views, old.current_types, old.watched
    for view in old.views:
        object.__setattr__(view, "_resource", new)
    session = old.session
    try:
        for view, each in values:
            for name, value in each.items():
                prop = view._kind.properties[name]
                if prop.is_link and prop.shape is not Shape.LIST:
                    for other in value if prop.is_many else filter(None, [value]):
                        if prop.is_many:
                            new.delta(prop.predicate).added[other._resource] = None
                        else:
                            new.set_edit(prop.predicate, other._resource)
                else:
                    setattr(view, name, value)
        for kind, found in dynamic:
            for name, value in found.items():
                write_dynamic(new, kind, name, value)
        new.key = old.key
        if session is not None:
            keying.check_free(session, {new: new.key})
    except BaseException:
        for view in old.views:
            object.__setattr__(view, "_resource", old)
        raise
    return new


def _reattach(session: Session, old: Resource) -> None:
    """Tracks an entity that was loaded elsewhere, as it was read there, with its edits."""
    assert old.node is not None
    own = session.resource(old.node)
    if own.views:
        raise UniqueConstraintError(
            f"This context already tracks {own}. Edit that one, or use add_or_update()."
        )
    keying.check_free(session, {own: old.key})
    own.stored, own.loaded, own.parts, own.cache = old.stored, old.loaded, old.parts, None
    own.edits, own.types, own.key = old.edits, old.types, old.key
    own.views, own.watched = old.views, old.watched
    for view in own.views:
        object.__setattr__(view, "_resource", own)
    if old.session is not None and old.session.by_node.get(old.node) is old:
        del old.session.by_node[old.node]
        old.session.dirty.pop(old, None)
    old.views = ()
    attaching.localize_edges(session, own)
    keying.claim(session, own)
    for listed in holding.lists_of(own):
        listed._reload()
    _take_place(own)


def _links(prop: Property) -> bool:
    return (prop.link or prop).holds_links


def _show_as(entity: Any, resource: Resource) -> None:
    """Moves a new entity's object to a resource that no object shows."""
    vars(entity).pop("_lists", None)
    resource.views, resource.watched = (entity,), entity._resource.watched
    entity._resource.views = ()
    object.__setattr__(entity, "_resource", resource)


def update(session: Session, existing: Resource, entity: Any) -> Any:
    given: Resource = entity._resource
    kind: EntityType = entity._kind
    if given.node is not None and not existing.views:
        _reattach(session, given)
        return entity
    values = _values(entity, only_edited=True)
    for name, value in list(values.items()):
        link = kind.properties[name]
        if value is None and link.foreign_key:  # Outside a context, only the key is known.
            del values[name]
            values[link.foreign_key.name] = getattr(entity, link.foreign_key.name)
    dynamic = read_dynamic(given, kind) if kind.open else {}
    referrers = list(edges.unsaved_referrers(given))
    for predicate, other in edges.edited_edges(given):
        other.referrers(predicate).members.pop(given, None)
    if given.session is session:
        keying.release(given)
        session.dirty.pop(given, None)
        given.session = None
    with all_or_nothing(session):
        for prop in kind.marked(AlternateKey):
            keying.note_alternate_key(existing, prop, keying.scalar_term(given, prop))
        if existing.views:
            entity = session.entity(existing, kind)
        else:
            on_refusal(session, _show_as, entity, given)
            _show_as(entity, existing)
        # Only what links elsewhere can be refused by now, so it comes first.
        for name in sorted(values, key=lambda name: not _links(kind.properties[name])):
            setattr(entity, name, values[name])
    for name, value in dynamic.items():
        write_dynamic(existing, kind, name, value)
    for subject, predicate in referrers:
        edges.repoint(subject, predicate, given, existing)
        attaching.local(session, subject)
    return entity

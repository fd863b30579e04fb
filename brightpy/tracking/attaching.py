"""Brings entities into a session, with all that they reach, and takes them out again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from brightpy.errors import ValidationError
from brightpy.model.markers import AlternateKey
from brightpy.model.schema import Property
from brightpy.tracking import checking, edges, holding, keying
from brightpy.tracking.resource import Delta, Replacement, Resource, objects
from brightpy.tracking.session import Session, on_refusal

_PLAIN_EDITS = frozenset({str, type(None)})


def is_tracked(resource: Resource) -> bool:
    return resource.session is not None and resource.session.is_tracking


def attach(session: Session, roots: Iterable[Resource]) -> None:
    """Adds new resources and the new ones that they link to or from: all, or on an error none."""
    session.engine  # noqa: B018 - raises if the context is closed
    found = dict.fromkeys(roots)
    pending = [resource for resource in found if resource.incoming or not is_plain(resource)]
    linked = list(pending)
    while pending:
        for other in _neighbours(pending.pop()):
            _require_not_elsewhere(session, other)
            if other.node is None and other.session is not session and other not in found:
                found[other] = None
                pending.append(other)
                linked.append(other)
    for resource in found:
        for kind in resource.kinds:
            if kind not in session.classes:
                raise ValidationError(
                    f"{kind} comes from another generated module than the context."
                )
    keying.check_free(session, {r: r.key for r in found if not r.generated})
    previous = [resource.session for resource in found]
    try:
        for resource in found:
            resource.session = session
            for prop in (p for kind in resource.kinds for p in kind.marked(AlternateKey)):
                keying.note_alternate_key(resource, prop, keying.scalar_term(resource, prop))
    except BaseException:
        for resource, before in zip(found, previous, strict=True):
            resource.session = before
        raise
    for resource in linked:
        localize_edges(session, resource)
    for resource in found:
        keying.claim(session, resource)
    on_refusal(session, _take_back, session, found)
    for resource in linked:
        if any(type(edit) is Replacement for edit in (resource.edits or {}).values()):
            for listed in holding.lists_of(resource):
                listed._reload()


def is_plain(resource: Resource) -> bool:
    """Whether only scalars were set, as on most entities of a large insert."""
    return _PLAIN_EDITS.issuperset(map(type, (resource.edits or {}).values()))


def _take_back(session: Session, resources: Iterable[Resource]) -> None:
    """Undoes `attach`. The resources keep their links to each other."""
    for resource in resources:
        keying.release(resource)
        session.dirty.pop(resource, None)
        resource.session = None
    for resource in resources:
        for subject, predicate in list(edges.unsaved_referrers(resource)):
            if subject.session is session and resource.key:  # A foreign key named it earlier.
                edges.repoint(subject, predicate, resource, session.resource(resource.key))


def _neighbours(resource: Resource) -> Iterator[Resource]:
    for edit in (resource.edits or {}).values():
        if edit is None or type(edit) is str:
            continue
        if isinstance(edit, Resource):
            yield edit
        elif isinstance(edit, Delta):
            yield from (each for each in edit.added if isinstance(each, Resource))
    yield from (other for _, other in linked_in_parts(resource))
    if resource.incoming:
        yield from (subject for subject, _ in edges.unsaved_referrers(resource))


def linked_in_parts(resource: Resource) -> Iterator[tuple[Property, Resource]]:
    """The entities that edited complex values and lists link to."""
    for edit in (resource.edits or {}).values():
        held: Iterable[tuple[Property, object]] = ()
        if isinstance(edit, Replacement) and edit.value is not None:
            held = ((edit.prop, v) for v in (edit.value if edit.prop.is_many else [edit.value]))
        elif isinstance(edit, Delta):
            held = ((prop, v) for v, prop in edit.added.items() if isinstance(prop, Property))
        for prop, value in held:
            for link, entity in checking.entities_in(resource, prop, value):
                yield link, entity._resource


def _require_not_elsewhere(session: Session, resource: Resource) -> None:
    if resource.session is not session and is_tracked(resource):
        raise ValidationError(
            f"{resource} belongs to another context. Get it from this one, or detach it first."
        )


def localize_edges(session: Session, resource: Resource) -> None:
    """Makes the resource's unsaved links lead to this session's resources, and known to them."""
    for predicate, other in list(edges.edited_edges(resource)):
        if other.session is not session:
            edges.repoint(resource, predicate, other, local(session, other))
        else:
            other.referrers(predicate).members[resource] = None
    for edit in (resource.edits or {}).values():
        if isinstance(edit, Delta) and edit.removed:
            edit.removed = {
                local(session, each) if isinstance(each, Resource) else each: None
                for each in edit.removed
            }


def local(session: Session, resource: Resource) -> Resource:
    """This session's resource for another's, or for a foreign key. A new one is attached."""
    if resource.session is session:
        return resource
    _require_not_elsewhere(session, resource)
    if resource.node is None:
        attach(session, [resource])
        return resource.views[0]._resource
    return session.holder_of(resource.node) or session.resource(resource.node)


def detach(resource: Resource) -> None:
    """A stored entity moves to a session of its own, where its links can still be read."""
    session = resource.session
    assert session is not None
    lists = holding.lists_with(resource)
    keying.release(resource)
    session.dirty.pop(resource, None)
    if resource.node is not None and session.by_node.get(resource.node) is resource:
        del session.by_node[resource.node]
    stand_in = session.resource(resource.node) if resource.node and not resource.deleted else None
    for subject, predicate in list(edges.unsaved_referrers(resource)):
        if subject is not resource:
            edges.repoint(subject, predicate, resource, stand_in)
    for predicate, other in list(edges.edited_edges(resource)):
        if other is not resource:
            other.referrers(predicate).members.pop(resource, None)
    for predicate in resource.stored if stand_in else ():
        for node in objects(resource.stored, predicate):
            linked = session.by_node.get(node)
            if linked is not None and linked.incoming and predicate in linked.incoming:
                linked.incoming[predicate].members.pop(resource, None)
                linked.incoming[predicate].complete = False
    resource.incoming = resource.cohort = None
    resource.session = None if resource.node is None else session.untracked()
    if resource.session is not None and resource.node is not None:
        resource.session.by_node[resource.node] = resource
    for listed in lists:
        listed._let_go()

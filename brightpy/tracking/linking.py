"""Editing a link from either end, with all that follows: attaching, rekeying and events."""

from __future__ import annotations

from brightpy.errors import UniqueConstraintError, ValidationError
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.terms import Term
from brightpy.tracking import attaching, checking, edges, keying, loading
from brightpy.tracking.resource import Resource
from brightpy.tracking.session import all_or_nothing, on_refusal


def connect(resource: Resource, link: Property, other: Resource) -> None:
    """Makes the other a value of the resource's link, in place of any that it can't have too."""
    if resource.session is other.session:
        _connect(resource, link, other)
        return
    with all_or_nothing(resource.session if attaching.is_tracked(resource) else other.session):
        resource, other = _together(resource, other, link.inverse)
        _connect(resource, link, other)


def _connect(resource: Resource, link: Property, other: Resource) -> None:
    subject, target = (other, resource) if link.inverse else (resource, other)
    forward, backward = (link.partner, link) if link.inverse else (link, link.partner)
    predicate = link.predicate
    if subject.is_stub and subject.session is not None:
        assert isinstance(link.type, EntityType)
        loading.load(subject.session, [subject], link.type)
    if subject.session is not None and link.inverse:
        edges.entity_of(subject, link)
    if edges.has_edge(subject, predicate, target):
        return
    if forward is not None and not forward.is_many:
        set_single(subject, forward, target)
    else:
        _set_member(subject, predicate, target, True)
    evict_rivals(subject, backward, target)


def evict_rivals(subject: Resource, backward: Property | None, target: Resource) -> None:
    """Where the inverse is a single link, only one resource may link to the target."""
    if backward is not None and not backward.is_many:
        if target.is_stub and target.session is not None:
            assert isinstance(backward.owner, EntityType)
            loading.load(target.session, [target], backward.owner)
        for rival in edges.related(target, backward, alone=True):
            if rival is not subject:
                edges.entity_of(rival, backward)
                disconnect(target, backward, rival)


def disconnect(resource: Resource, link: Property, other: Resource) -> None:
    subject, target = (other, resource) if link.inverse else (resource, other)
    forward = link.partner if link.inverse else link
    if not edges.has_edge(subject, link.predicate, target):
        return
    if forward is not None and not forward.is_many:
        set_single(subject, forward, None)
    else:
        _set_member(subject, link.predicate, target, False)


def _set_member(subject: Resource, predicate: Term, target: Resource, present: bool) -> None:
    edges.write_member(subject, predicate, target, present)
    on_refusal(subject.session, _set_member, subject, predicate, target, not present)
    edges.announce(subject, predicate, *((None, target) if present else (target, None)))


def set_single(subject: Resource, link: Property, target: Resource | None) -> None:
    """Nothing changes if the link is part of a key, and the new key is refused."""
    checking.require_editable(subject)
    predicate = link.predicate
    before = dict(subject.edits or {}) if _is_key(link) else None
    old = _current(subject, link)
    edges.write_single(subject, link, target)
    if before is not None:
        assert isinstance(link.owner, EntityType)
        if subject.session is not None:
            subject.session.entity(subject, link.owner)
        try:
            keying.rekey(subject, link.owner)
        except BaseException:
            subject.edits = before
            raise
    if old is not target:
        on_refusal(subject.session, set_single, subject, link, old)
        edges.announce(subject, predicate, old, target)


def _current(subject: Resource, link: Property) -> Resource | None:
    """As `edges.target`, but a literal that is about to be replaced is no error."""
    stored = subject.stored.get(link.predicate)
    if isinstance(stored, str) and stored[0] not in "<_":
        if link.predicate not in (subject.edits or ()):
            return None
    return edges.target(subject, link)


def _is_key(link: Property) -> bool:
    return isinstance(link.owner, EntityType) and link in link.owner.identity.parts


def _together(resource: Resource, other: Resource, inverse: bool) -> tuple[Resource, Resource]:
    """Both in one session, if either is tracked."""
    if attaching.is_tracked(resource):
        assert resource.session is not None
        return resource, attaching.local(resource.session, other)
    if attaching.is_tracked(other) and resource.node is None:
        assert other.session is not None
        try:
            return attaching.local(other.session, resource), other
        except UniqueConstraintError:
            # It may be meant for add_or_update(); add() will report the key.
            if inverse:
                raise
    elif inverse and attaching.is_tracked(other):
        raise ValidationError(
            f"{other} would link to {resource}, which its context doesn't track. "
            "Add that to the context first, or get it from there."
        )
    return resource, other

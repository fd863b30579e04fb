"""Links between resources, from either end.

A link is one edge, and only its subject records it: stored, or as an edit. The other end keeps a
list of resources that may link to it, and asks each. So the two ends can't disagree.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from brightpy.model.schema import EntityType, Property
from brightpy.rdf import terms
from brightpy.rdf.terms import Term
from brightpy.sparql import statements
from brightpy.tracking import decoding, events, loading
from brightpy.tracking.resource import Delta, Resource, objects

_UNEDITED: Any = object()


def target(subject: Resource, link: Property) -> Resource | None:
    """Where a single forward link leads. The result may be a stub, or deleted."""
    edit = subject.edits.get(link.predicate, _UNEDITED) if subject.edits else _UNEDITED
    if edit is None or isinstance(edit, Resource):
        return edit
    if isinstance(edit, Delta):  # Another type of the resource sees the predicate as a set.
        return next(iter(targets(subject, link)), None)
    if not subject.knows(link.predicate):
        loading.load_predicate([subject], link.predicate)
    found = subject.stored.get(link.predicate)
    if found is None:
        return None
    node = found if isinstance(found, str) else decoding.chosen(None, found)
    if not terms.is_node(node):
        raise decoding.unreadable(subject, link, node, "it is a literal")
    return loading.session_of(subject).resource(node)


def targets(subject: Resource, link: Property) -> list[Resource]:
    """Where a forward link leads, given that its predicate is loaded."""
    edit = subject.edits.get(link.predicate, _UNEDITED) if subject.edits else _UNEDITED
    if edit is None or isinstance(edit, Resource):
        return [edit] if edit else []
    found: dict[Resource, None] = {}
    for node in objects(subject.stored, link.predicate):
        if not terms.is_node(node):
            raise decoding.unreadable(subject, link, node, "it is a literal")
        found[loading.session_of(subject).resource(node)] = None
    if isinstance(edit, Delta):
        return [each for each in found | edit.added if each not in edit.removed]
    return list(found)


def is_stored(subject: Resource, predicate: Term, other: Resource) -> bool:
    """Asks the store about the one triple, rather than load a collection of any size."""
    if subject.node is None or other.node is None:
        return False
    if not subject.knows(predicate):
        session = loading.session_of(subject)
        sparql = statements.edge(subject.node, predicate, other.node, session.engine.dialect)
        return bool(session.engine.select(sparql, session.graphs.read))
    found = subject.stored.get(predicate, "")
    if isinstance(found, str):
        return found == other.node
    cache = subject.cache = subject.cache or {}
    if predicate not in cache:
        cache[predicate] = frozenset(found)
    return other.node in cache[predicate]


def has_edge(subject: Resource, predicate: Term, other: Resource, listed: bool = False) -> bool:
    """`listed` says that the store gave the subject as one of the other's referrers."""
    edit = subject.edits.get(predicate, _UNEDITED) if subject.edits else _UNEDITED
    if isinstance(edit, Delta):
        if other in edit.added or other in edit.removed:
            return other in edit.added
    elif edit is not _UNEDITED:
        return edit is other
    if listed and not subject.knows(predicate):
        return True
    return is_stored(subject, predicate, other)


def related(resource: Resource, link: Property, alone: bool = False) -> list[Resource]:
    """The loaded, live resources at the other end of any link but a list.

    Unless `alone`, whatever must be loaded is loaded for the resource's whole cohort.
    """
    kind = link.type
    assert isinstance(kind, EntityType)
    found = _known(resource, link)
    if found is None or any(not each.views and not each.stored for each in found):
        if resource.session is not None and (found is None or any(e.is_stub for e in found)):
            loading.load_link([resource] if alone else loading.cohort_of(resource), link)
        found = _known(resource, link) or []
    if link.inverse:
        # A link from an entity that the context doesn't track would not be saved.
        tracked = resource.session is not None and resource.session.is_tracking
        return [
            each
            for each in found
            if not each.deleted
            and (each.session is resource.session or not tracked)
            and each.has_type(kind)
            and has_edge(each, link.predicate, resource, listed=True)
        ]
    live = [each for each in found if not each.deleted and not _is_unmet(resource, link, each)]
    for each in () if resource.is_copy else live:
        each.referrers(link.predicate).members[resource] = None
    return live


def entity_of(resource: Resource, link: Property) -> Any:
    kind = link.type
    assert isinstance(kind, EntityType)
    for view in resource.views:
        if view._kind is kind:
            return view
    if resource.session is None:
        return next((view for view in resource.views if view._kind.is_a(kind)), None)
    if resource.views:
        loading.load(resource.session, [resource], kind)
    return resource.session.entity(resource, kind)


def _known(resource: Resource, link: Property) -> list[Resource] | None:
    if link.inverse:
        referrers = resource.referrers(link.predicate)
        return list(referrers.members) if referrers.complete or resource.node is None else None
    if not link.is_many:
        found = target(resource, link)
        return [found] if found else []
    return targets(resource, link) if resource.knows(link.predicate) else None


def _is_unmet(subject: Resource, link: Property, other: Resource) -> bool:
    """Whether it was named by a foreign key, and there is no such entity."""
    if other.views or not subject.edits or subject.edits.get(link.predicate) is not other:
        return False
    assert isinstance(link.type, EntityType)
    return not other.has_type(link.type)


def write_single(subject: Resource, link: Property, other: Resource | None) -> None:
    predicate = link.predicate
    stored = objects(subject.stored, predicate)
    unchanged = other is not None and stored == (other.node,) if stored else other is None
    if unchanged and subject.knows(predicate):
        subject.drop_edit(predicate)
    else:
        subject.set_edit(predicate, other)
    if other is not None:
        other.referrers(predicate).members[subject] = None


def write_member(subject: Resource, predicate: Term, other: Resource, present: bool) -> None:
    edit = subject.edits.get(predicate, _UNEDITED) if subject.edits else _UNEDITED
    delta = subject.delta(predicate)
    if edit is None or isinstance(edit, Resource):  # It was last edited as a single link.
        session = subject.session
        stored = filter(terms.is_node, objects(subject.stored, predicate))
        delta.removed = dict.fromkeys(map(session.resource, stored)) if session else {}
        if edit is not None and delta.removed.pop(edit, True):
            delta.added[edit] = None
    undone, done = (delta.removed, delta.added) if present else (delta.added, delta.removed)
    if other in undone:
        del undone[other]
    else:
        done[other] = None
    if present:
        other.referrers(predicate).members[subject] = None
    elif other.incoming and predicate in other.incoming and other not in delta.removed:
        other.incoming[predicate].members.pop(subject, None)


def announce(
    subject: Resource, predicate: Term, old: Resource | None, new: Resource | None
) -> None:
    if subject.watched:
        events.changed(subject, predicate, False, (new,) if new else (), (old,) if old else ())
    if old is not None and old.watched:
        events.changed(old, predicate, True, removed=(subject,))
    if new is not None and new.watched:
        events.changed(new, predicate, True, added=(subject,))


def edited_edges(subject: Resource) -> Iterator[tuple[Term, Resource]]:
    """The links that saving the resource would add."""
    for predicate, edit in (subject.edits or {}).items():
        if isinstance(edit, Resource):
            yield predicate, edit
        elif isinstance(edit, Delta):
            yield from ((predicate, each) for each in edit.added if isinstance(each, Resource))


def unsaved_referrers(resource: Resource) -> Iterator[tuple[Resource, Term]]:
    """Each resource with an edit that links to this one, and the predicate."""
    for predicate, referrers in (resource.incoming or {}).items():
        for subject in referrers.members:
            if is_edited(subject, predicate, resource):
                yield subject, predicate


def is_edited(subject: Resource, predicate: Term, other: Resource) -> bool:
    edit = subject.edits.get(predicate) if subject.edits else None
    return edit is other or (isinstance(edit, Delta) and other in edit.added)


def repoint(subject: Resource, predicate: Term, old: Resource, new: Resource | None) -> None:
    """Makes an unsaved link lead elsewhere, or nowhere."""
    assert subject.edits is not None
    edit = subject.edits[predicate]
    if isinstance(edit, Delta):
        del edit.added[old]
        edit.added.update({new: None} if new else {})
    else:
        subject.edits[predicate] = new
    if old.incoming and predicate in old.incoming:
        old.incoming[predicate].members.pop(subject, None)
    if new is not None:
        new.referrers(predicate).members[subject] = None

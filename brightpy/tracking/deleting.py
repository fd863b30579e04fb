"""Marks resources as deleted, with those that `OnDelete.CASCADE` takes along, and takes that back.

Links to a deleted resource are not edited. They are passed over when read, and a save removes them.
"""

from __future__ import annotations

from collections.abc import Iterator

from brightpy.model.markers import OnDelete
from brightpy.model.schema import Dependency, EntityType
from brightpy.tracking import edges, events, holding, keying, loading
from brightpy.tracking.resource import Resource, triples_of
from brightpy.tracking.session import Session


def delete(session: Session, root: Resource) -> None:
    doomed, level = {root: None}, [root]
    orphans: list[tuple[Resource, EntityType]] = []
    while level:
        reached = []
        for dependency, dependent in dependents(level, reload=True):
            assert isinstance(dependency.path.type, EntityType)
            if dependency.action is OnDelete.CASCADE and dependent not in doomed:
                doomed[dependent] = None
                reached.append(dependent)
            elif dependency.action is OnDelete.SET_NULL:
                orphans.append((dependent, dependency.path.type))
        level = reached
    group = [each for each in doomed if not each.deleted or each is root]
    for resource in group:
        keying.release(resource)
        resource.deleted = True
        resource.touch()
    try:
        for dependent, kind in orphans:
            if not dependent.deleted:
                keying.rekey(dependent, kind)
    except BaseException:
        restore(session, group)
        raise
    for resource in group:
        session.deletions[resource] = group
    _show(session, group)


def dependents(
    resources: list[Resource], reload: bool = False
) -> Iterator[tuple[Dependency, Resource]]:
    """The live resources whose link to these must not just be dropped."""
    principals: dict[Dependency, list[Resource]] = {}
    for resource in resources:
        for dependency in {d: None for kind in resource.all_kinds for d in kind.dependencies}:
            if binds_dependents(dependency):
                principals.setdefault(dependency, []).append(resource)
    for dependency, group in principals.items():
        path = dependency.path
        for resource in group if reload and path.inverse else ():
            resource.referrers(path.predicate).complete = False
        loading.load_link([each for each in group if each.node], path)
        for resource in group:
            for dependent in edges.related(resource, path, alone=True):
                edges.entity_of(dependent, path)
                yield dependency, dependent


def binds_dependents(dependency: Dependency) -> bool:
    kind = dependency.path.type
    assert isinstance(kind, EntityType)
    is_key = any(part.predicate == dependency.path.predicate for part in kind.identity.parts)
    return dependency.action is not OnDelete.SET_NULL or is_key


def restore(session: Session, resources: list[Resource]) -> None:
    """Takes back deletions that were not yet saved."""
    resources = [each for each in resources if each.deleted and each in session.dirty]
    keying.check_free(session, {each: each.key for each in resources})
    for resource in resources:
        resource.deleted = False
        session.deletions.pop(resource, None)
        keying.claim(session, resource)
    for dependency, dependent in list(dependents(resources)):
        assert isinstance(dependency.path.type, EntityType)
        if dependency.action is OnDelete.SET_NULL:
            keying.rekey(dependent, dependency.path.type)
    _show(session, resources)


def _show(session: Session, resources: list[Resource]) -> None:
    """Brings lists up to date, and tells those who watch the resources' neighbours."""
    restored = (each for r in resources if not r.deleted for each in holding.lists_with(r))
    for listed in {id(each): each for each in restored}.values():
        listed._reload()
    for resource in resources:
        for listed in holding.lists_with(resource) if resource.deleted else ():
            listed._pass_over(resource)
        gained, lost = ((), (resource,)) if resource.deleted else ((resource,), ())
        for predicate, referrers in (resource.incoming or {}).items():
            for subject in list(referrers.members):
                if subject.watched and edges.has_edge(subject, predicate, resource, listed=True):
                    events.changed(subject, predicate, False, gained, lost)
        stored = ((p, session.by_node.get(o)) for _, p, o in triples_of("", resource.stored))
        for predicate, other in dict.fromkeys([*stored, *edges.edited_edges(resource)]):
            if other is not None and other.watched and edges.has_edge(resource, predicate, other):
                events.changed(other, predicate, True, gained, lost)


def forget(resource: Resource) -> None:
    """Takes a resource that the store no longer has out of its session. It stays readable."""
    session = loading.session_of(resource)
    keying.release(resource)
    resource.deleted = True
    session.dirty.pop(resource, None)
    session.deletions.pop(resource, None)
    if resource.node is not None and session.by_node.get(resource.node) is resource:
        del session.by_node[resource.node]


def forget_gone(resource: Resource) -> None:
    """As `forget`, for one that someone else deleted. Whatever links to it here stops doing so."""
    session = loading.session_of(resource)
    resource.deleted = True
    _show(session, [resource])
    for predicate, referrers in (resource.incoming or {}).items():
        loading.load_predicate(list(referrers.members), predicate, again=True)
    forget(resource)

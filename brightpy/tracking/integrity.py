"""The rules that span entities, checked against the store inside a save."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from functools import cache
from typing import Any

from brightpy.errors import Conflict, UniqueConstraintError, ValidationError, Violation
from brightpy.model.markers import AlternateKey
from brightpy.model.schema import EntityType, Property
from brightpy.query.tree import Parameter
from brightpy.query.types import Many
from brightpy.rdf import terms
from brightpy.rdf.datatypes import Datatype
from brightpy.rdf.terms import TYPE, Term, Triple
from brightpy.sparql.slots import Spellings
from brightpy.tracking import attaching, conflicts, decoding, deleting, edges, validation
from brightpy.tracking.resource import Edit, Record, Resource, objects
from brightpy.tracking.session import EMPTY, Session
from brightpy.tracking.snapshots import Reader

Changed = Mapping[Resource, Mapping[Term, Edit]]

_TYPE_ONLY = frozenset({TYPE})


def _is_a(record: Record, kind: EntityType) -> bool:
    return any(term in kind.terms for term in objects(record, TYPE))


def _new_links(changed: Changed) -> Iterator[tuple[Resource, Term, Resource]]:
    """Those that lead to a resource which should already be stored."""
    for resource, edits in changed.items():
        if not attaching.is_plain(resource):
            for predicate, other in edges.edited_edges(resource):
                if other.node is not None and not other.deleted and predicate in edits:
                    yield resource, predicate, other


def missing_targets(reader: Reader, changed: Changed) -> list[Conflict]:
    """A target that was loaded and is gone is a conflict. One that never was, is a mistake."""
    links = list(_new_links(changed))
    for resource in changed:
        if not attaching.is_plain(resource):
            held = attaching.linked_in_parts(resource)
            links += [(resource, p.predicate, r) for p, r in held if r.node and not r.deleted]
    records = reader.records(list({other.node or "": 0 for _, _, other in links}), _TYPE_ONLY)
    found, mistakes = [], []
    for resource, predicate, other in links:
        record = records.get(other.node or "", EMPTY)
        if other.views:
            if TYPE in other.stored and conflicts.is_gone(other, Resource(None, None, record)):
                found += [conflicts.conflict(resource), conflicts.conflict(other, deleted=True)]
            continue
        link = next(kind.stored[predicate] for kind in resource.kinds if predicate in kind.stored)
        assert isinstance(link.type, EntityType)
        if not _is_a(record, link.type):
            name = (link.foreign_key or link).name
            message = (
                f"{name} of {resource} must be the key of a {link.type}, and there is none at "
                f"{terms.node_text(other.node or '')}."
            )
            mistakes.append(Violation(resource.views[0], name, message))
    if mistakes:
        raise ValidationError(validation.describe(mistakes), mistakes)
    return found


def claim_keys(reader: Reader, changed: Changed, vacated: Container[Term]) -> dict[Term, Record]:
    """Refuses a key that is taken. Gives what is stored under the new IRIs."""
    claims = [
        (resource, node)
        for resource in changed
        if resource.key and resource.key != resource.node and not resource.generated
        for node in _same_key(resource, resource.key)
    ]
    records = reader.records([node for _, node in claims], None)
    occupied = {}
    for resource, node in claims:
        rival = reader.session.claims.get(node, resource)
        if rival is not resource and any(map(rival.has_type, resource.kinds[0].lineage)):
            raise UniqueConstraintError(
                f"Nothing was saved: {resource} and {rival} have the same key. Give one another."
            )
        record = records.get(node)
        if record is None:
            continue
        taken = any(_is_a(record, base) for kind in resource.kinds for base in kind.lineage)
        if node == resource.key:
            occupied[node] = record
            taken = (
                taken or resource.node is not None or any(p in record for p in changed[resource])
            )
        if taken and node not in vacated:
            raise UniqueConstraintError(
                f"Nothing was saved: the key of {resource} is already taken in the store. "
                "Give it another, or edit the stored entity through get() or add_or_update()."
            )
    return occupied


def _same_key(resource: Resource, key: Term) -> list[Term]:
    identity = resource.views[0]._kind.identity
    if len(identity.prefixes) < 2 and "%" not in key:
        return [key]
    return list(dict.fromkeys([key, *identity.nodes_for_id(identity.id_text(key))]))


def check_alternate_keys(reader: Reader, changed: Changed, removed: Container[Triple]) -> None:
    wanted: dict[Property, dict[Any, Resource]] = {}
    for resource, edits in changed.items():
        for prop in (p for view in resource.views for p in view._kind.marked(AlternateKey)):
            term = edits.get(prop.predicate)
            if isinstance(term, str):
                value = decoding.scalar(resource, prop, term)
                other = wanted.setdefault(prop.alternate_key, {}).setdefault(value, resource)
                if other is not resource:
                    raise _duplicate(prop, value, other)
    for prop, values in wanted.items():
        assert isinstance(prop.type, Datatype) and isinstance(prop.owner, EntityType)
        slot = Spellings(Parameter(0, Many(prop.type)), prop.predicate)
        spelt = slot.terms([list(values)], reader.engine)
        rows = reader.match(spelt, frozenset({prop.predicate}), incoming=True)
        uses = [(s, p, o) for s, p, o in rows if (s, p, o) not in removed]
        records = reader.records([subject for subject, _, _ in uses], _TYPE_ONLY)
        for subject, _, term in uses:
            if _is_a(records.get(subject, EMPTY), prop.owner):
                raise _duplicate(prop, prop.type.decode(term), terms.node_text(subject))


def _duplicate(prop: Property, value: object, holder: object) -> UniqueConstraintError:
    return UniqueConstraintError(
        f"Nothing was saved: {prop} must be unique, and {holder} already has the value {value!r}."
    )


def single_inverse(other: Resource, predicate: Term) -> Property | None:
    """The property by which a resource may have only one referrer."""
    inverses = (p for kind in other.kinds for p in _single_inverses(kind))
    return next((prop for prop in inverses if prop.predicate == predicate), None)


@cache
def _single_inverses(kind: EntityType) -> list[Property]:
    return [prop for prop in kind.properties.values() if prop.inverse and not prop.is_many]


def rival_links(reader: Reader, changed: Changed, removed: Container[Triple]) -> list[Conflict]:
    """Someone else may have linked to a target that can have only one referrer."""
    claimed: dict[tuple[Term, Term], tuple[Resource, Property]] = {}
    for resource, predicate, other in _new_links(changed):
        links = (kind.stored.get(predicate) for kind in resource.kinds)
        inverse = next((p.partner for p in links if p and p.partner), None)
        inverse = inverse or single_inverse(other, predicate)
        if inverse is not None and not inverse.is_many:
            claimed[predicate, other.node or ""] = resource, inverse
    predicates = frozenset(predicate for predicate, _ in claimed)
    rows = reader.match({node: 0 for _, node in claimed}, predicates, incoming=True)
    rivals = [
        (s, *claimed[p, o]) for s, p, o in rows if (p, o) in claimed and (s, p, o) not in removed
    ]
    records = reader.records([subject for subject, _, _ in rivals], _TYPE_ONLY)
    return [
        conflicts.conflict(resource)
        for subject, resource, inverse in rivals
        if subject != resource.node and _is_a(records.get(subject, EMPTY), inverse.type)  # type: ignore[arg-type]
    ]


def unseen_dependents(
    session: Session,
    links: list[Triple],
    referrers: Mapping[Term, Record],
    renamed: Container[Term],
) -> list[Conflict]:
    """Someone else may have added a dependent since a resource was deleted or renamed here."""
    found = []
    paths: dict[Term, list[Property]] = {}
    for subject, predicate, node in links:
        resource = session.by_node[node]
        if node not in paths:
            kinds = resource.all_kinds
            bound = (d for kind in kinds for d in kind.dependencies if deleting.binds_dependents(d))
            keyed = [path for kind in kinds for path in kind.keyed_dependents]
            paths[node] = [d.path for d in bound if d.path.inverse] if resource.deleted else keyed
        for path in paths[node]:
            assert isinstance(path.type, EntityType)
            known = subject in renamed
            if path.predicate == predicate and not known and _is_a(referrers[subject], path.type):
                found.append(conflicts.conflict(resource))
    return found

"""Finds where a store's data breaks the model.

Each type's nodes are streamed, and read a batch at a time in a session that is then dropped. Values
go through the decoding and the rules that loading and saving use. What loading passes over in
silence, such as a second value or a list that forks, is a fault here.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from brightpy.context import Context
from brightpy.errors import ValidationError, WrongTypeError
from brightpy.model.constraints import broken_rules
from brightpy.model.markers import AlternateKey
from brightpy.model.schema import ComplexType, EntityType, Property, Role, Shape
from brightpy.rdf import terms
from brightpy.rdf.datatypes import Datatype
from brightpy.rdf.terms import FIRST, NIL, REST, TYPE, Term
from brightpy.tracking import decoding
from brightpy.tracking.resource import Record, Resource, objects
from brightpy.tracking.session import Session
from brightpy.tracking.snapshots import Reader, cells_of
from brightpy.tracking.validation import is_required

_BATCH = 2_000


@dataclass(frozen=True, slots=True)
class Fault:
    """One way in which a stored entity breaks the model."""

    iri: str
    type: str
    property: str | None
    """A dotted path for a field of a complex value, and None for the identity."""
    message: str

    def __str__(self) -> str:
        return f"{self.type} <{self.iri}>: {self.property or 'its IRI'} {self.message}"


def check(context: Context) -> Iterator[Fault]:
    """The faults of the saved data in the graphs that the context reads, as they are found."""
    if not isinstance(context, Context):
        raise WrongTypeError(f"check takes an open context, not {context!r}.")
    return _faults(context._session, context._model.entity_types)


def _faults(session: Session, kinds: Sequence[EntityType]) -> Iterator[Fault]:
    for kind in kinds:
        query = f"SELECT DISTINCT ?s WHERE {{ ?s {TYPE} {kind.term} }}"
        rows = session.engine.stream(query, session.graphs.read)
        while nodes := sorted(row[0] for row in islice(rows, _BATCH)):
            yield from _Batch(session.untracked(), kind, nodes).faults()
        for prop in kind.marked(AlternateKey):
            if not any(prop.name in {p.name for p in b.marked(AlternateKey)} for b in kind.bases):
                yield from _duplicates(session, kind, prop)


def _duplicates(session: Session, kind: EntityType, prop: Property) -> Iterator[Fault]:
    held = f"?s {prop.predicate} ?v . ?s {TYPE} ?t FILTER(?t IN ({', '.join(kind.terms)}))"
    shared = f"SELECT ?v WHERE {{ {held} }} GROUP BY ?v HAVING (COUNT(DISTINCT ?s) > 1)"
    query = f"SELECT DISTINCT ?s ?v WHERE {{ {{ {shared} }} {held} }} ORDER BY ?v ?s"
    for node, value in session.engine.stream(query, session.graphs.read):
        message = f"must be unique, but another {kind} has {_shown(value)} too"
        yield Fault(terms.node_text(node), kind.name, prop.name, message)


def _shown(term: Term) -> str:
    return term if len(term) < 200 else term[:200] + "…"


class _Batch:
    def __init__(self, session: Session, kind: EntityType, nodes: list[Term]) -> None:
        self.kind, self.reader = kind, Reader(session)
        self.resources = list(map(session.resource, nodes))
        self.reader.fill(self.resources, [kind], whole=True)
        self.referrers: dict[tuple[Term, Term], list[Term]] = {}
        inverses = frozenset(p.predicate for p in kind.properties.values() if _limits_inverse(p))
        for s, p, o in self.reader.match(nodes, inverses, incoming=True) if inverses else ():
            self.referrers.setdefault((o, p), []).append(s)
        records = [
            r for each in self.resources for r in (each.stored, *(each.parts or {}).values())
        ]
        linked = {o for r in records for p in r if p != TYPE for o in objects(r, p)}
        linked.update(node for found in self.referrers.values() for node in found)
        identity = kind.identity
        self.twins = {
            node: [each for each in identity.nodes_for_id(identity.id_text(node)) if each != node]
            for node in nodes
        }
        linked.update(twin for found in self.twins.values() for twin in found)
        self.types = self.reader.records(list(filter(terms.is_node, linked)), frozenset({TYPE}))

    def faults(self) -> Iterator[Fault]:
        for resource in self.resources:
            types = objects(resource.stored, TYPE)
            if any(each.term in types for each in self.kind.descendants):
                continue
            assert resource.node is not None
            found: list[tuple[str | None, str]] = [(None, m) for m in self.identity(resource)]
            for prop in self.kind.properties.values():
                if prop.role is Role.STORED and (not prop.inverse or _limits_inverse(prop)):
                    found += self.property(resource, prop, resource.stored, ())
            for path, message in found:
                yield Fault(terms.node_text(resource.node), self.kind.name, path, message)

    def identity(self, resource: Resource) -> Iterator[str]:
        identity, node = self.kind.identity, resource.node
        assert node is not None
        try:
            value = identity.id_of(node)
        except ValueError as error:
            yield str(error).removeprefix("its IRI ")
            return
        for twin in self.twins[node]:
            if any(self.is_a(twin, kind) for kind in (self.kind, *self.kind.bases)):
                yield f"gives the identity {value!r}, and so does {twin}; change one of the two"
        if identity.id_property:
            rules = broken_rules(identity.id_property.constraints, value)
            yield from (f"gives an identity that must {rule}" for rule in rules)
        values = []
        for part in identity.parts:
            found = objects(resource.stored, part.predicate)
            if len(found) > 1 or any(self.value(resource, part, t, ()) for t in found):
                return  # It is reported as the property's fault.
            term = next(iter(found), None)
            values.append(
                decoding.scalar(resource, part, term) if term and not part.is_link else term
            )
        expected = identity.node_for_key(values) if values else None
        if expected and identity.id_text(expected) != identity.id_text(node):
            yield f"doesn't fit its key, which gives {expected}"

    def is_a(self, node: Term, kind: EntityType) -> bool:
        return any(term in kind.terms for term in objects(self.types.get(node, {}), TYPE))

    def property(
        self, resource: Resource, prop: Property, record: Record, within: tuple[Term, ...]
    ) -> list[tuple[str, str]]:
        found: Sequence[Term] = sorted(objects(record, prop.predicate))
        if prop.inverse:
            assert isinstance(prop.type, EntityType)
            referrers = set(self.referrers.get((resource.node or "", prop.predicate), ()))
            found = sorted(node for node in referrers if self.is_a(node, prop.type))
        problems = []
        if not found and not prop.is_many and is_required(prop):
            problems.append("must have a value")
        if len(found) > 1 and prop.shape is not Shape.SET:
            listed = ", ".join(map(_shown, found[:3])) + ", …" * (len(found) > 3)
            problems.append(f"must have one value, but has {len(found)}: {listed}")
        if prop.shape is Shape.LIST:
            parts = resource.parts or {}
            problems += filter(None, (_list_problem(head, parts) for head in found))
            cells = [cell for head in found for cell in cells_of(head, parts)]
            found = [item for cell in cells for item in objects(parts[cell], FIRST)]
        faults = [(prop.name, problem) for problem in problems]
        for term in found:
            faults += self.value(resource, prop, term, within)
        if not faults and (prop.constraints or prop.item_constraints):
            faults += ((prop.name, problem) for problem in _limit_problems(resource, prop, found))
        return faults

    def value(
        self, resource: Resource, prop: Property, term: Term, within: tuple[Term, ...]
    ) -> list[tuple[str, str]]:
        kind = prop.type
        if isinstance(kind, Datatype):
            try:
                kind.decode(term)
            except ValueError as error:
                return [(prop.name, f"is {_shown(term)}, which can't be read as {kind}: {error}")]
            return []
        if not terms.is_node(term):
            return [(prop.name, f"is the literal {_shown(term)}, not a {kind}")]
        if isinstance(kind, EntityType):
            if self.is_a(term, kind):
                return []
            types = ", ".join(sorted(objects(self.types.get(term, {}), TYPE)))
            what = f"is not a {kind} but {types}" if types else "is missing or has no type"
            return [(prop.name, f"links to {term}, which {what}")]
        assert isinstance(kind, ComplexType)
        if term in within:
            return [(prop.name, "contains itself")]
        record = (resource.parts or {}).get(term, {})
        return [
            (f"{prop.name}.{path}", message)
            for field in decoding.complex_kind(kind, record).properties.values()
            for path, message in self.property(resource, field, record, (*within, term))
        ]


def _limits_inverse(prop: Property) -> bool:
    return prop.inverse and bool(not prop.is_many or prop.constraints or prop.item_constraints)


def _list_problem(head: Term, parts: dict[Term, Record]) -> str | None:
    cells = cells_of(head, parts)
    if not cells:
        return None if head == NIL else f"is {_shown(head)}, which is not an RDF list"
    if any(len(objects(parts[cell], p)) != 1 for cell in cells for p in (FIRST, REST)):
        return "is a broken list: each cell must have one rdf:first and one rdf:rest"
    if objects(parts[cells[-1]], REST) != (NIL,):
        return "is a broken list: it doesn't end in rdf:nil"
    return None


def _limit_problems(resource: Resource, prop: Property, found: Sequence[Term]) -> Iterator[str]:
    try:
        values: list[Any] = decoding.members(resource, prop, found)
    except ValidationError as error:
        yield f"can't be read: {error}"
        return
    for whole in [values] if prop.is_many else values:
        yield from (f"must {rule}" for rule in broken_rules(prop.constraints, whole))
    for item in values:
        for rule in broken_rules(prop.item_constraints, item):
            yield f"holds {item!r}, which must {rule}"

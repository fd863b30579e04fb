"""Brings stored data up to a changed model. Each function takes a context of the new model.

The new name is checked against the model. The old one can only be checked against the data, where
finding nothing may mean a second run or a slip; what else is left over tells the two apart.
"""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Collection, Sequence
from typing import Any

from brightpy.context import Context
from brightpy.data.rewriting import Rewrite, rewrite
from brightpy.errors import ModelError, ValidationError, WrongTypeError
from brightpy.model import naming
from brightpy.model.schema import ComplexType, EntityType, Property, Role, StructuredType
from brightpy.query import build
from brightpy.query.builder import Query, QueryState
from brightpy.query.worker import Worker
from brightpy.rdf.terms import TYPE, VERSION, Term, Triple, node_text
from brightpy.tracking import loading, saving
from brightpy.tracking.awaiting import ContextSession
from brightpy.tracking.entity import Entity
from brightpy.tracking.results import Runner


def rename_property(context: Context, cls: type, old: str, new: str) -> int:
    """Moves the values of `old` to the property `new`, on one entity type or complex type.

    `old` is the former name, or a CURIE or IRI. Returns how many entities changed.
    """
    kind = _kind_of(context, cls)
    prop = _stored_property(kind, new)
    spelt = old if not isinstance(old, str) or ":" in old else naming.camel_case(old)
    source, target = f"<{prop.owner.vocabulary.expand(spelt)}>", prop.predicate
    declared = {p: each for k in _family(kind) for p, each in k.stored.items()}
    if source in declared or source in (TYPE, VERSION):
        raise ModelError(
            f"{source} is still in use, as {declared.get(source, 'part of every entity')}. "
            "Give the old name first, and a context of the new model."
        )

    def plan(work: Rewrite) -> set[Term]:
        owners = _instances(work, kind)
        triples = work.read(owners, source, target)
        moving = [triple for triple in triples if triple[1] == source]
        if not moving:
            left = {p for _, p, _ in work.read(owners)} - {TYPE, VERSION, *declared}
            _refuse_slip(source, left, bool(triples), f"No {kind} has a value for")
        subjects = {s for s, _, _ in moving}
        for other in work.model.entity_types:
            if source in other.stored and (both := subjects & work.typed(*other.terms)):
                raise ValidationError(
                    f"Nothing was changed: {_some(both, len(both))} is also a {other}, and would "
                    f"lose its {other.stored[source].name}. Copy the values with fill_in instead."
                )
        before = {(s, o) for s, _, o in moving}
        present = {(s, o) for s, p, o in triples if p == target and s in subjects}
        holding = {s for s, _ in present}
        if clashes := {s for s, _ in before ^ present if s in holding}:
            raise ValidationError(
                f"Nothing was changed: {_some(owners[min(clashes)], len(clashes))} has different "
                f"values for {old!r} and {new!r}. Remove one of the two, and run this again."
            )
        work.replace(moving, lambda triple: (triple[0], target, triple[2]))
        return {owner for node in subjects for owner in owners[node]}

    return rewrite(context._session, context._model, plan)


def rename_type(context: Context, old: str, cls: type, *, merge: bool = False) -> int:
    """Gives what has the RDF type `old`, a name, CURIE or IRI, the type of `cls` in its place.

    IRIs that were made from the old name move, with all links to them. `merge` allows the new type
    to have members already. Returns how many entities changed, counting those whose links moved.
    """
    kind, model = _kind_of(context, cls), context._model
    source = f"<{kind.vocabulary.expand(old)}>"
    declared = {each.term for each in (*model.entity_types, *model.complex_types)}
    if source in declared:
        raise ModelError(f"{source} is still a type of the model. Use a context of the new model.")

    def plan(work: Rewrite) -> set[Term]:
        nodes, present = work.typed(source), work.typed(kind.term)
        work.moves = moves = _moves(work, kind, source, nodes)
        if not nodes and not moves:
            used = work.engine.select("SELECT DISTINCT ?t { ?s a ?t }", work.graphs.read)
            _refuse_slip(source, {t for (t,) in used} - declared, bool(present), "Nothing has type")
            return set()
        if (others := present - nodes - moves.keys()) and not merge:
            raise ValidationError(
                f"Nothing was changed: {_some(others, len(others))} is a {kind} already. "
                "Pass merge=True to make one type of the two."
            )
        if taken := {s for s, _, _ in work.read(moves.values())}:
            raise ValidationError(
                f"Nothing was changed: {_some(taken, len(taken))} exists, and a {old} would get "
                "the same IRI. Change the key of one of them first."
            )
        triples = {(node, TYPE, source) for node in nodes}
        triples.update(t for t in work.read(moves) if t[1] != VERSION)
        triples.update(work.read(moves, incoming=True))

        def renamed(triple: Triple) -> Triple:
            s, p, o = triple
            return moves.get(s, s), p, kind.term if (p, o) == (TYPE, source) else moves.get(o, o)

        work.replace(triples, renamed)
        if isinstance(kind, EntityType):
            own = nodes | moves.keys()
            return own | work.holders({s for s, _, _ in triples} - own)
        return work.holders({s for s, _, _ in work.read(nodes, incoming=True)} - nodes) or nodes

    return rewrite(context._session, model, plan)


def fill_in(context: Context, cls: type, name: str, value: object) -> int:
    """Gives the property a value wherever it has none, in one save, and returns for how many.

    `value` is a constant, or a function of the entity. "address.country" names a complex value's.
    """
    kind = _kind_of(context, cls)
    if not isinstance(kind, EntityType):
        raise ModelError(f"{kind} is a complex type. Give its holder, and a path such as 'a.b'.")
    path: list[Property] = []
    for step in str(name).split("."):
        holder = path[-1].type if path else kind
        if path and not isinstance(holder, ComplexType):
            raise ModelError(f"{path[-1]} is not a complex value, so {name!r} leads nowhere.")
        assert isinstance(holder, StructuredType)
        path.append(_stored_property(holder, step))
    # A session of its own, so that the context's unsaved changes are neither seen nor saved.
    theirs = context._session
    session = ContextSession(theirs.store, theirs.classes, theirs.graphs, True)
    session.worker = Worker()

    def value_for(entity: Entity) -> object:
        found = value(entity) if callable(value) else value
        if found is None and path[-1].required:
            raise ValidationError(
                f"Nothing was changed: {path[-1]} is required, and {entity._resource} got None."
            )
        if isinstance(found, Entity) and found._resource.session is theirs:
            if node := found._resource.node:
                return session.entity(loading.fetch(session, [node], found._kind)[0], found._kind)
            raise ValidationError(f"{found._resource} is not saved. Save it first.")
        return found

    def filled(held: Any, props: Sequence[Property], entity: Entity) -> Any:
        """`held` itself, if nothing is missing from it."""
        prop, *rest = props
        if not rest:
            return value_for(entity) if held is None or (prop.is_many and not held) else held
        old = [] if held is None else list(held) if prop.is_many else [held]
        new = []
        for item in old:
            before = getattr(item, rest[0].name)
            after = filled(before, rest, entity)
            new.append(
                item if after is before else dataclasses.replace(item, **{rest[0].name: after})
            )
        if all(a is b for a, b in zip(old, new, strict=True)):
            return held
        if isinstance(held, tuple | frozenset):
            return type(held)(new)
        return new if prop.is_many else new[0]

    entities = Query[Entity](QueryState(Runner(session), build.source(kind))).to_list()
    for entity in entities:
        held = getattr(entity, path[0].name)
        if (wanted := filled(held, path, entity)) is not held:
            setattr(entity, path[0].name, wanted)
    count = sum(entity.is_modified for entity in entities)
    saving.save(session)
    return count


def _kind_of(context: Context, cls: object) -> EntityType | ComplexType:
    if not isinstance(context, Context):
        raise WrongTypeError(f"A migration takes a context first, not {type(context).__name__}.")
    context._session.worker.require_idle()
    context._session.engine  # noqa: B018 (It raises if the context is closed.)
    kind = context._model.type_of(cls)
    if not isinstance(kind, EntityType | ComplexType):
        raise ModelError(f"{cls!r} is not an entity class or a complex type of this context.")
    return kind


def _family(kind: EntityType | ComplexType) -> tuple[StructuredType, ...]:
    return (kind, *kind.descendants)


def _stored_property(kind: StructuredType, name: str) -> Property:
    prop = kind.properties.get(name)
    if prop is None:
        known = naming.suggestion(str(name), kind.properties)
        raise ModelError(f"{kind} has no property {name!r}. {known}")
    if prop.inverse or prop.role is not Role.STORED:
        other = prop.link or prop.partner
        remedy = f"Its values are those of {other}." if other else "It needs no migration."
        raise ModelError(f"{prop} has no triples of its own. {remedy}")
    return prop


def _instances(work: Rewrite, kind: EntityType | ComplexType) -> dict[Term, set[Term]]:
    """The type's nodes, each with the entities whose versions cover it."""
    typed = work.typed(*(each.term for each in _family(kind)))
    if isinstance(kind, EntityType):
        return {node: {node} for node in typed}
    found: dict[Term, set[Term]] = {}
    for declared, values in work.complex_values().items():
        for node, owners in values.items():
            if declared.is_a(kind) or node in typed:
                found.setdefault(node, set()).update(owners)
    return found


def _moves(work: Rewrite, kind: StructuredType, old: Term, nodes: set[Term]) -> dict[Term, Term]:
    if not isinstance(kind, EntityType) or kind.identity.declared:
        return {}
    before, after = f"{old[:-1]}/", f"{kind.term[:-1]}/"
    if after[1:] not in kind.identity.prefixes:
        return {}
    members = nodes | work.typed(*kind.terms)
    return {n: after + n.removeprefix(before) for n in members if n.startswith(before)}


def _refuse_slip(old: Term, left: Collection[Term], is_done: bool, what: str) -> None:
    """`left` is what the data has and the model lacks: all that could have been meant."""
    names = {_local(term): term for term in sorted(left)}
    near = difflib.get_close_matches(_local(old), names, n=1, cutoff=0.8)
    if near or (left and not is_done):
        meant = [names[name] for name in near] or sorted(left)[:10]
        raise ModelError(f"{what} {old}. Did you mean {' or '.join(meant)}?")


def _local(term: Term) -> str:
    return node_text(term).replace("#", "/").replace(":", "/").rpartition("/")[2].lower()


def _some(nodes: Collection[Term], count: int) -> str:
    return node_text(min(nodes)) + (f" (one of {count:,})" if count > 1 else "")

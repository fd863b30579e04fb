"""What the project's other packages use of a context and its entities, beyond the public API.

It is not public. It exists so that they reach into no private attribute themselves.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from brightpy.context import Context
from brightpy.errors import StoreError
from brightpy.model.schema import EntityType, Model
from brightpy.query.builder import Query
from brightpy.query.tree import Node
from brightpy.rdf.terms import TYPE, VERSION, Term
from brightpy.storage.change_log import ChangeLog
from brightpy.storage.changes import ChangeSet
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.store import Engine, StaleReadError, Store
from brightpy.tracking import impact, loading
from brightpy.tracking.binding import equip
from brightpy.tracking.consistency import attempts, consistently
from brightpy.tracking.entity import Entity
from brightpy.tracking.resource import Record, objects, version_of
from brightpy.tracking.results import Runner
from brightpy.tracking.sets import EntitySet

T = TypeVar("T")


def model_of(context: Context | type[Context]) -> Model:
    return context._model


def runner_of(context: Context) -> Runner:
    return Runner(context._session)


def set_of(context: Context, kind: EntityType) -> EntitySet[Any]:
    return EntitySet(context, kind)


def classes_for(kinds: Iterable[EntityType]) -> Mapping[EntityType, type[Entity]]:
    """For entity types that were built by hand, and so have no generated classes."""
    classes = {kind: type(kind.name, (kind.source, Entity), {}) for kind in kinds}
    for kind, cls in classes.items():
        equip(cls, kind)
    return classes


def extend(context: Context, classes: Mapping[EntityType, type[Entity]]) -> None:
    """Lets this one context track more types. They may link to those of its model."""
    context._session.classes = {**context._session.classes, **classes}


def engine_of(holder: Context | Store) -> Engine:
    return holder._session.engine if isinstance(holder, Context) else holder._open_engine()


def reading(context: Context) -> AbstractContextManager[Any]:
    """Queries made inside see no save land between them, or else `until_fresh` starts again."""
    return context._session.engine.reading()


def keep_change_log(context: Context) -> bool:
    """Starts its store's log. False for a store that others can write to behind our back."""
    engine = context._session.engine
    if type(engine) is not EmbeddedEngine:
        return False
    engine.keep_change_log()
    return True


def change_log(context: Context) -> ChangeLog | None:
    engine = context._session.engine
    return engine.change_log() if type(engine) is EmbeddedEngine else None


@contextmanager
def reading_only(context: Context, triples: ChangeSet) -> Iterator[None]:
    """Makes a new context read these triples in place of its store's."""
    session, scratch = context._session, EmbeddedEngine()
    scratch._apply(triples)  # No store is written, so a read-only request may do it.
    real = session.store
    try:
        with Store(scratch, "excerpt") as session.store:
            yield
    finally:
        session.store = real


def until_fresh(work: Callable[[], T]) -> T:
    """Runs work that opens a context of its own, again while a `reading` in it goes stale."""
    for is_last in attempts():
        try:
            return work()
        except StaleReadError:
            if is_last:
                raise
    raise AssertionError


def after_save(context: Context, read: Callable[[], T]) -> T:
    """One state's answer to `read`. Its failure never makes `until_fresh` repeat the save."""
    try:
        return consistently(context._session, read)
    except StaleReadError as error:
        raise StoreError(f"The changes were saved, but could not be read back. {error}") from None


def require_locking(context: Context) -> None:
    """Turns optimistic locking on, for a caller that was asked to check a version."""
    context._session.locking = True


def edited(context: Context) -> Iterator[Entity]:
    """The entities that may have unsaved changes."""
    return (view for resource in context._session.dirty for view in resource.views)


def latest_edited(context: Context) -> Iterator[Entity]:
    """As `edited`, last first, and with one entity for each resource."""
    return (resource.views[0] for resource in reversed(context._session.dirty) if resource.views)


def first_view(entity: Entity) -> Entity:
    """One entity that stands for all that `become` has made of its resource."""
    return entity._resource.views[0]


def view_as(entity: Entity, kind: EntityType) -> Entity | None:
    """The same resource as another type, if it has that type."""
    resource = entity._resource
    if entity._kind.is_a(kind):
        return entity
    if resource.session is None or not resource.has_type(kind):
        return None
    loading.load(resource.session, [resource], kind)
    return resource.session.entity(resource, kind)


def deleted_with(entity: Entity) -> list[Entity]:
    """What its unsaved delete takes along."""
    resource = entity._resource
    group = resource.session.deletions.get(resource, []) if resource.session else []
    return [each.views[0] for each in group[1:] if group[0] is resource]


def referrers(context: Context, entities: Iterable[Entity]) -> list[Entity]:
    """The entities whose stored links lead to any of these."""
    nodes = filter(None, map(node_of, entities))
    return [each.views[0] for each in impact.referrers(context._session, context._model, nodes)]


@contextmanager
def without_saving(context: Context) -> Iterator[None]:
    """For code that runs just before a save, as a `saving_changes` handler does."""
    before, context._in_handler = context._in_handler, True
    try:
        yield
    finally:
        context._in_handler = before


def is_deleted(entity: Entity) -> bool:
    """Whether or not the delete is saved."""
    return entity._resource.deleted


def kind_of(entity: Entity) -> EntityType:
    return entity._kind


def tree_of(value: Entity | Query[Any]) -> Node:
    """An entity as a Constant, or a query as a sequence."""
    return value._query_node()


def node_of(entity: Entity) -> Term | None:
    """Its node in the store. None until it is saved."""
    return entity._resource.node


def key_of(entity: Entity) -> Term | None:
    """The node that it will have. None while its key is incomplete."""
    return entity._resource.key


def id_text(entity: Entity) -> str:
    """Its identity as text, whether or not it has an identity property. `get` takes it."""
    resource = entity._resource
    return entity._kind.identity.id_text(resource.key or resource.node or "<>")


def state_tag(entity: Entity, without: Mapping[Term, frozenset[Term]] | None = None) -> str:
    """Text that changes whenever the stored entity does.

    The version alone would not do: there may be none, and it starts again when a key is reused.
    It is made from the store's spelling of the values, so refresh an entity that was just saved.
    `without` gives, by RDF type, predicates whose values are to have no part in it.
    """
    resource, kind = entity._resource, entity._kind
    shown = kind.stored.keys() if not kind.open else resource.stored.keys() - {VERSION}
    known = [p for p in shown if kind.eager is None or p in kind.eager]
    parts = resource.parts or {}
    if without:
        known = [p for p in known if p not in without.get(kind.term, ())]
        parts = _parts_without(parts, {p: objects(resource.stored, p) for p in known}, without)
    text = _spelt(resource.stored, sorted(known) if kind.open else known)
    for _, part in sorted(parts.items()):
        text += _spelt(part, sorted(part))
    return f"{version_of(resource.stored) or 0}-{zlib.crc32(text.encode()):08x}"


def _parts_without(
    parts: Mapping[Term, Record], top: Record, without: Mapping[Term, frozenset[Term]]
) -> dict[Term, Record]:
    """The parts that `top` leads to, less those predicates and what only they lead to."""
    kept: dict[Term, Record] = {}
    reached = [top]
    for record in reached:
        for node in (node for predicate in record for node in objects(record, predicate)):
            if node in parts and node not in kept:
                # Someone else's data may leave a value's type unsaid.
                types = objects(parts[node], TYPE) or without.keys()
                left_out = {p for term in types for p in without.get(term, ())}
                kept[node] = {p: v for p, v in parts[node].items() if p not in left_out}
                reached.append(kept[node])
    return kept


def _spelt(record: Record, predicates: list[Term]) -> str:
    found = map(record.get, predicates)
    return "\n".join([v if type(v) is str else " ".join(sorted(v or ())) for v in found])

"""What the project's other packages use of a context and its entities, beyond the public API.

It is not public. It exists so that they reach into no private attribute themselves.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

from brightpy.context import Context
from brightpy.model.schema import EntityType, Model
from brightpy.query.builder import Query
from brightpy.query.tree import Node
from brightpy.rdf.terms import VERSION, Term
from brightpy.storage.store import Engine, Store
from brightpy.tracking.binding import equip
from brightpy.tracking.entity import Entity
from brightpy.tracking.resource import Record, version_of
from brightpy.tracking.results import Runner
from brightpy.tracking.sets import EntitySet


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
    """Queries made inside see no save land between them."""
    return context._session.engine.reading()


def require_locking(context: Context) -> None:
    """Turns optimistic locking on, for a caller that was asked to check a version."""
    context._session.locking = True


def edited(context: Context) -> Iterator[Entity]:
    """The entities that may have unsaved changes."""
    return (view for resource in context._session.dirty for view in resource.views)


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


def state_tag(entity: Entity) -> str:
    """Text that changes whenever the stored entity does.

    The version alone would not do: there may be none, and it starts again when a key is reused.
    It is made from the store's spelling of the values, so refresh an entity that was just saved.
    """
    resource, kind = entity._resource, entity._kind
    shown = kind.stored.keys() if not kind.open else resource.stored.keys() - {VERSION}
    known = [p for p in shown if kind.eager is None or p in kind.eager]
    text = _spelt(resource.stored, sorted(known) if kind.open else known)
    for _, part in sorted((resource.parts or {}).items()):
        text += _spelt(part, sorted(part))
    return f"{version_of(resource.stored) or 0}-{zlib.crc32(text.encode()):08x}"


def _spelt(record: Record, predicates: list[Term]) -> str:
    found = map(record.get, predicates)
    return "\n".join([v if type(v) is str else " ".join(sorted(v or ())) for v in found])

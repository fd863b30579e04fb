"""`EntitySet`: all the entities of one type in a context."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeVar

from brightpy.errors import UniqueConstraintError, ValidationError, WrongTypeError
from brightpy.model.schema import EntityType, Property, Role
from brightpy.query import build
from brightpy.query.builder import Query, QueryState
from brightpy.query.functions import call
from brightpy.query.tree import Constant, Node
from brightpy.rdf.datatypes import Datatype
from brightpy.rdf.terms import Term
from brightpy.tracking import adopting, attaching, loading
from brightpy.tracking.awaiting import worker_of
from brightpy.tracking.entity import Entity
from brightpy.tracking.resource import Resource
from brightpy.tracking.results import Runner
from brightpy.tracking.session import Session

E = TypeVar("E", bound=Entity)


class EntitySet(Query[E]):
    """A query over all saved entities of a type, and the way to get and add them."""

    def __init__(self, context: Any, kind: EntityType) -> None:
        self._context, self._kind = context, kind
        self._session: Session = context._session
        super().__init__(QueryState(Runner(self._session), build.source(kind)))

    def create(self, /, **values: Any) -> E:
        """A new entity in this context, to be saved by `save_changes`."""
        worker_of(self._session).require_idle()
        return self._session.classes[self._kind](self._context, **values)  # type: ignore[return-value]

    def add(self, entity: E) -> E:
        """Tracks the entity, and every new one that it reaches. It takes back a delete, too."""
        self.add_range([entity])
        return entity

    def add_range(self, entities: Iterable[E]) -> None:
        """Adds all of them or, if one is refused, none of the new ones."""
        worker_of(self._session).require_idle()
        adopting.add(self._session, list(map(self._checked, entities)))

    def add_or_update(self, entity: E) -> E:
        """Adds the entity; or, if its key is taken, gives that entity the values that it was given.

        Returns the tracked entity, which is the argument unless another was already tracked.
        """
        worker_of(self._session).require_idle()
        resource, session = self._checked(entity), self._session
        if resource.session is session and (resource.node or resource.generated):
            return self.add(entity)
        key = resource.key if resource.node is None else resource.node
        nodes = [] if key is None else [key, *self._nodes_for_id(key)]
        existing = self._find(nodes, besides=resource)
        if existing is None:
            return self.add(entity)
        if not existing.has_type(entity._kind):
            raise UniqueConstraintError(
                f"The key of this {entity._kind} belongs to {existing}, which is not one. "
                "Use become() on that entity, or give this one another key."
            )
        return adopting.update(session, existing, entity)  # type: ignore[no-any-return]

    def get(self, key: object) -> E | None:
        """The entity with this identity or key, or None. A composite key is a tuple.

        It sees unsaved changes, and reads nothing for an entity that is already loaded.
        """
        worker_of(self._session).require_idle()
        identity = self._kind.identity
        values = key if isinstance(key, tuple) else (key,)
        try:
            if not identity.key or (
                isinstance(key, str) and identity.key_type.python is str and len(identity.key) > 1
            ):
                if len(values) != 1:
                    raise TypeError("it takes one value")
                if not (isinstance(values[0], str) and identity.id_type.python is not int):
                    identity.id_type.encode(values[0])
                found = self._find(identity.nodes_for_id(values[0]))
            else:
                found = self._find_by_key(values)
        except TypeError as error:
            names = ", ".join(f"{p.name}: {p.type}" for p in identity.key) or identity.id_type
            raise WrongTypeError(
                f"The key of {self._kind} is ({names}), not {key!r}: {error}."
            ) from None
        except ValueError:  # No entity can have been saved with such a key.
            return None
        return None if found is None else self._session.entity(found, self._kind)  # type: ignore[return-value]

    async def get_async(self, key: object) -> E | None:
        return await self._later(lambda: self.get(key))

    def _nodes_for_id(self, node: Term) -> list[Term]:
        return self._kind.identity.nodes_for_id(self._kind.identity.id_text(node))

    def _find(self, nodes: list[Term], besides: Resource | None = None) -> Resource | None:
        session, kind = self._session, self._kind
        for node in nodes:
            held = session.claims.get(node) if session.claims else None
            if held is None or held is besides:
                held = session.resource(node)
                loading.load(session, [held], kind)
                if not (held.stored or held.incoming or held.views):
                    del session.by_node[node]  # Misses would otherwise pile up.
            if held.key == node and not held.deleted and held.has_type(kind):
                return held
        return None

    def _find_by_key(self, values: tuple[Any, ...]) -> Resource | None:
        identity = self._kind.identity
        if len(values) != len(identity.key):
            raise TypeError(f"it takes {len(identity.key)} values")
        parts = list(map(_key_part, identity.parts, values))
        node = identity.node_for_key(parts)
        if node is None:
            return None
        found = self._find([node, *self._nodes_for_id(node)[1:]])
        if found is None and len(values) == 1 and isinstance(values[0], str):
            found = self._find(identity.nodes_for_id(values[0]))
        return found or self._find_by_values(parts)

    def _find_by_values(self, parts: list[Any]) -> Resource | None:
        """Other people's IRIs need not be built from the key."""

        def has_key(item: Node) -> Node:
            tests = (
                call("eq", build.member(item, prop), _constant(prop, value))
                for prop, value in zip(self._kind.identity.parts, parts, strict=True)
            )
            return call("and", *tests)

        found = Runner(self._session).run(build.where(build.source(self._kind), has_key))
        live = [r for r in (e._resource for e in found) if not r.deleted and r.key == r.node]
        return min(live, key=lambda resource: resource.node or "", default=None)

    def _checked(self, entity: Entity) -> Resource:
        if not (
            isinstance(entity, Entity) and entity._kind in (self._kind, *self._kind.descendants)
        ):
            raise WrongTypeError(
                f"{self._kind.set_name} holds {self._kind} entities of this context's generated "
                f"module, not {type(entity).__name__}."
            )
        resource = entity._resource
        if (
            resource.session is not self._session
            and attaching.is_tracked(resource)
            and not resource.deleted
        ):
            raise ValidationError(f"{resource} belongs to another context. Detach it there first.")
        return resource

    def __repr__(self) -> str:
        return f"<EntitySet {self._kind.set_name}>"


def _key_part(prop: Property, value: Any) -> Any:
    assert prop.role is Role.STORED
    kind = prop.type
    if value is None:
        return None
    if isinstance(kind, Datatype):
        return kind.decode(kind.encode(value))
    assert isinstance(kind, EntityType)
    if isinstance(value, Entity):
        return value._resource.key
    if isinstance(value, tuple) and len(value) == len(kind.identity.parts):
        return kind.identity.node_for_key(list(map(_key_part, kind.identity.parts, value)))
    kind.identity.key_type.encode(value)
    return kind.identity.node_for_foreign_key(value)


def _constant(prop: Property, value: Any) -> Node:
    return Constant(value, prop.type) if value is not None else build.constant(None)

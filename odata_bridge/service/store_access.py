"""Access with a context behind it, which can also run its trees."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from brightpy import Entity, integration
from brightpy.model.schema import EntityType
from brightpy.query import build, tree
from brightpy.query.tree import Node
from odata_bridge.api.base import Api
from odata_bridge.catalog import Structure
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.uri.binder.access import Access, Key


class StoreAccess(Access):
    def __init__(self, mapping: Mapping, api: Api[Any]) -> None:
        super().__init__(mapping)
        self.api, self.context = api, api.context
        self.runner = integration.runner_of(api.context)

    def before_action(self, name: str, target: Any, arguments: dict[str, Any]) -> None:
        """Runs the hooks for the action whose method has this name. They may amend `arguments`.

        `target` is the entity or the query that it is bound to, or None.
        """

    def find(self, sequence: Node, key: Key, all_of: Structure | None = None) -> Entity | None:
        """The entity of the sequence with a key. In a whole set, that usually takes no query.

        `all_of` says that the sequence is all the entities of a type, so unsaved ones count.
        """
        if isinstance(sequence, tree.Source) and sequence.among is None:
            kind = sequence.type.item
            assert isinstance(kind, EntityType)
            if (values := self._own_key(kind, key)) is not None:
                found: Entity | None = integration.set_of(self.context, kind).get(values)
                return found
        saved = self.runner.run(self.with_key(sequence, key))
        if not self.has_edits:
            return next(iter(saved), None)
        if all_of and (edited := self.among(list(integration.edited(self.context)), all_of, key)):
            return edited
        return next((each for each in saved if self._has_key(each, key)), None)

    @property
    def has_edits(self) -> bool:
        """Whether the context holds changes that no query can see yet."""
        return next(integration.edited(self.context), None) is not None

    def among(self, entities: Iterable[Entity], type: Structure, key: Key) -> Entity | None:
        """As `find`, in Python."""
        fitting = (each for each in entities if self.mapping.is_instance(each, type))
        return next((e for e in fitting if self._has_key(e, key) and self.admits(e, type)), None)

    def _has_key(self, entity: Entity, key: Key) -> bool:
        if integration.is_deleted(entity) or integration.key_of(entity) is None:
            return False
        return all(self.mapping.members[f].read(entity) == value for f, value in key.items())

    def pick(self, sequence: Node, key: Key) -> Node:
        found = self.find(sequence, key)
        if found is None:
            return super().pick(sequence, key)
        return tree.Constant(integration.node_of(found), build.item_type(sequence))

    def admits(self, entity: Entity, type: Structure) -> bool:
        """Whether an entity that was reached through Python may be seen. A new one may."""
        node = integration.node_of(entity)
        if node is None or self.condition(self.mapping.kinds[type]) is None:
            return True
        return bool(self.runner.run(self.of_type(type, [node])))

    def _own_key(self, kind: EntityType, key: Key) -> tuple[Any, ...] | None:
        """The values that `get` takes, if this is the key that IRIs are made from."""
        identity, mapping = kind.identity, self.mapping
        given = {mapping.members[f].attribute: mapping.to_python(f.type, v) for f, v in key.items()}
        names = [prop.name for prop in identity.key]
        names = names or [identity.id_property.name if identity.id_property else ""]
        if given.keys() != set(names) or identity.converter:
            return None
        return tuple(given[name] for name in names)

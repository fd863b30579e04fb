"""Access with a context and an Api behind it. It runs its trees, and applies the Api's rules."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from brightpy import Entity, integration
from brightpy.model.schema import EntityType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.tree import Node
from odata_bridge.api import results
from odata_bridge.api.base import Api
from odata_bridge.api.filters import Filters
from odata_bridge.catalog import Field, Source, Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.uri.binder.access import Access, Key


class StoreAccess(Access):
    def __init__(self, mapping: Mapping, api: Api[Any]) -> None:
        super().__init__(mapping)
        self.api, self.context = api, api.context
        self.runner = integration.runner_of(api.context)
        self.rules = mapping.rules
        self.has_acted = False
        """Whether the request called an action, so that its edits are the service's own."""
        self._filters = Filters(self.rules, api)

    def condition(self, kind: EntityType) -> build.Over | None:
        return self._filters.condition(kind)

    def row_filter(self, kind: EntityType) -> build.Over | None:
        """As `condition`, whatever sets are hidden."""
        return self._filters.condition(kind, of_sets=False)

    def require_writable(self, entity: Entity) -> None:
        for kind in self.rules.read_only:
            if integration.view_as(entity, kind) is not None:
                raise ODataError(f"This would write to a {kind}, and those are read-only.", 403)

    def before_write(self, event: str, entity: Entity) -> None:
        for kind, method in self.rules.hooks.get(event, ()):
            view = integration.view_as(entity, kind)
            if view is not None and getattr(self.api, method)(view) is False:
                raise ODataError(f"This {event} of a {kind} is not allowed.", 403)

    def before_action(self, name: str, target: Any, arguments: dict[str, Any]) -> None:
        """Runs the hooks for the action whose method has this name. They may amend `arguments`.

        `target` is the entity or the query that it is bound to, or None.
        """
        self.has_acted = True
        for action, method in self.rules.action_hooks:
            if action in (None, name):
                with integration.without_saving(self.context):
                    verdict = getattr(self.api, method)(target, arguments)
                if verdict is False:
                    raise ODataError("This action is not allowed.", 403)

    def entities(self, source: Source) -> Node:
        method = self.mapping.methods.get(source)
        if method is None:
            return super().entities(source)
        return results.sequence_of(self, results.run(self, method), self.mapping.kinds[source.type])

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
        kind = self.mapping.kinds[type]
        return bool(self.passing([entity], kind, self.condition(kind)))

    def passing(
        self, entities: Sequence[Entity], kind: EntityType, test: build.Over | None
    ) -> list[Entity]:
        """Those that are new, or whose stored state passes a test. It takes one query."""
        nodes = [node for each in entities if (node := integration.node_of(each))]
        if test is None or not nodes:
            return list(entities)
        found = self.runner.run(build.where(build.source(kind, nodes), test))
        passed = {None, *map(integration.node_of, found)}
        return [each for each in entities if integration.node_of(each) in passed]

    def withheld(self, field: Field, holders: Sequence[Entity]) -> set[Entity]:
        """Those in which a property must show as null, being the key of a hidden entity."""
        if self.guarded_link(field) is None:
            return set()

        def has_value(holder: Node) -> Node:
            return call("ne", self.follow(holder, field), tree.NONE)

        return set(holders) - set(self.passing(holders, self.mapping.kinds[field.owner], has_value))

    def _own_key(self, kind: EntityType, key: Key) -> tuple[Any, ...] | None:
        """The values that `get` takes, if this is the key that IRIs are made from."""
        identity, mapping = kind.identity, self.mapping
        given = {mapping.members[f].attribute: mapping.to_python(f.type, v) for f, v in key.items()}
        names = [prop.name for prop in identity.key]
        names = names or [identity.id_property.name if identity.id_property else ""]
        if given.keys() != set(names) or identity.converter:
            return None
        return tuple(given[name] for name in names)

"""The one place that makes trees which reach entities: by set, by key and along a link.

Paths, `$expand`, `any`, `$count`, `$root` and binds all come through here, so what `condition`
says of a type holds on every route to it. This class needs no store; the service's extends it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from brightpy.model.schema import EntityType, Property
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.tree import NONE, Node
from odata_bridge.catalog import Field, Source, Structure
from odata_bridge.mapping.mapping import Mapping

Key: TypeAlias = dict[Field, Any]

_NOWHERE = "<urn:brightpy:nothing>"


class Access:
    def __init__(self, mapping: Mapping) -> None:
        self.mapping = mapping
        self.catalog = mapping.catalog

    def condition(self, kind: EntityType) -> build.Over | None:
        """What an entity of the type must meet to be seen at all. None lets all be seen."""
        return None

    def entities(self, source: Source) -> Node:
        """A set's entities. A singleton is a sequence of at most one."""
        return self.of_type(source.type)

    def visible(self, sequence: Node) -> Node:
        """What may be seen of a sequence that the Api's own code made."""
        return self._visible(sequence)

    def of_type(self, type: Structure, among: Iterable[str] | None = None) -> Node:
        return self._visible(build.source(self.mapping.kinds[type], among))

    def follow(self, target: Node, field: Field) -> Node:
        """The value of any property.

        A link to an entity that can't be seen is missing, and so is its foreign key.
        """
        member = self.mapping.members[field]
        if link := self.guarded_link(field):
            return _within(target, lambda holder: self._key_of_visible(holder, link, member.node))
        if field.many or not isinstance(field.type, Structure):
            node = member.node(target)
        elif field.is_link:
            return _within(target, lambda holder: self._visible(member.node(holder)))
        else:
            node = _within(target, member.node)
        return self._visible(node) if field.is_link else node

    def guarded_link(self, field: Field) -> Property | None:
        """For a foreign key that may name a hidden entity, its link.

        A key is never in that case: an entity is hidden with those that its key is built from.
        """
        prop = self.mapping.members[field].prop
        if prop is None or prop.link is None or field in field.owner.key:
            return None
        assert isinstance(prop.link.type, EntityType)
        return prop.link if self.condition(prop.link.type) else None

    def _key_of_visible(self, holder: Node, link: Property, key: Callable[[Node], Node]) -> Node:
        guard, _ = _guarded(self._visible(build.member(holder, link)))
        return call("if", guard, key(holder), NONE) if guard else key(holder)

    def with_key(self, sequence: Node, key: Key) -> Node:
        def matches(item: Node) -> Node:
            tests = (
                call("eq", self.follow(item, field), self.mapping.constant(field.type, value))
                for field, value in key.items()
            )
            return call("and", *tests)

        return build.where(sequence, matches) if key else sequence

    def pick(self, sequence: Node, key: Key) -> Node:
        """The entity with a key, as one value. The sequence depends on no variable.

        Without a store there is none, so it is a missing value of the right type.
        """
        kind = build.item_type(sequence)
        assert isinstance(kind, EntityType)
        return tree.Cast(tree.Constant(_NOWHERE, kind), kind)

    def _visible(self, node: Node) -> Node:
        many = tree.is_sequence(node)
        kind = build.item_type(node) if many else node.type
        test = self.condition(kind) if isinstance(kind, EntityType) else None
        if test is None:
            return node
        return narrowed(node, test)


def narrowed(node: Node, test: build.Over) -> Node:
    """The items that pass a test; or one value, which is missing unless it passes."""
    if tree.is_sequence(node):
        return build.where(node, test)
    item = tree.Variable(node.type)
    return call("if", build.over(item, test(item))(node), node, NONE)


def _guarded(node: Node) -> tuple[Node | None, Node]:
    """Takes apart what `narrowed` makes of one value."""
    if isinstance(node, tree.Call) and node.function == "if" and node.arguments[2] is NONE:
        return node.arguments[0], node.arguments[1]
    return None, node


def _within(node: Node, step: Callable[[Node], Node]) -> Node:
    """A step from one value, with both their guards outside it.

    A guard repeats its value, so nested guards would double a path's size at each step.
    """
    outer, value = _guarded(node)
    if outer is None:
        return step(node)
    inner, reached = _guarded(step(value))
    return call("if", call("and", outer, inner) if inner else outer, reached, NONE)


def as_type(node: Node, kind: Any) -> Node:
    """The items that have a type; or one value, which is missing unless it has it."""
    if tree.is_sequence(node):
        return node if build.item_type(node) is kind else build.of_type(node, kind)
    return node if node.type is kind else _within(node, lambda value: tree.Cast(value, kind))

"""Questions about a subquery's tree, and changes to it, that come before it is translated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

from brightpy.model.schema import EntityType
from brightpy.query import tree
from brightpy.query.functions import call
from brightpy.query.traversal import free_variables, rewrite
from brightpy.query.tree import Call, Node, Variable
from brightpy.query.types import Fields, Type, is_single
from brightpy.rdf.datatypes import (
    BOOL,
    DATE,
    DATETIME,
    DECIMAL,
    FLOAT,
    GUID_TYPE,
    INT,
    STR,
    URI,
    Datatype,
)
from brightpy.sparql.expressions import JOIN_KEY, normalize
from brightpy.sparql.scope import Scope

IN_GROUP = "in_group"
"""A Where with this Call picks the items that have a key. Its arguments are pairs: a part of an
item's key, then that part of the key that is wanted."""

_JOINABLE = (STR, URI, INT, DECIMAL, FLOAT, BOOL, DATE, DATETIME, GUID_TYPE)
"""The types whose equal values have one join key."""


def variables_used(node: Node) -> list[Variable]:
    """The free variables, in an order that is the same on every run."""
    free, found = free_variables(node), dict[Variable, None]()

    def note(part: Node) -> None:
        if isinstance(part, Variable) and part in free:
            found[part] = None

    rewrite(node, note)
    return list(found)


def is_outer(scope: Scope, node: Node) -> bool:
    """Whether the node is one value that depends on the scope's variables, and on no others."""
    if not is_single(node.type):
        return False
    free = free_variables(node)
    return bool(free) and all(variable in scope.values for variable in free)


def open_records(node: Node) -> Node:
    """Replaces each field of a known record by its value, so that the other fields fall away."""

    def rule(part: Node) -> Node | None:
        if not isinstance(part, tree.Field):
            return None
        target = open_records(part.target)
        if isinstance(target, tree.Record):
            return target.values[part.index or 0]
        return replace(part, target=target)

    return rewrite(node, rule)


def as_sequence(node: Node) -> Node:
    node = normalize(node)
    return node.values[1] if isinstance(node, tree.Record) else node


def asks_for_order(node: Node) -> bool:
    """Whether the user sorted or paged it. Keeping any other order through `distinct` is dear."""
    source = getattr(node, "source", None)
    sorts = isinstance(node, tree.OrderBy | tree.Slice)
    return sorts or (source is not None and asks_for_order(source))


def conjuncts(test: Node) -> tuple[Node, ...]:
    return test.arguments if isinstance(test, Call) and test.function == "and" else (test,)


def leaves(node: Node) -> Iterator[Node]:
    if isinstance(node.type, Fields):
        for index, kind in enumerate(node.type.types):
            yield from leaves(
                node.values[index]
                if isinstance(node, tree.Record)
                else tree.Field(node, index, kind)
            )
    else:
        yield node


def extends_in_place(node: Node) -> bool:
    """Whether the sequence only adds patterns, and so needs no subquery."""
    node = as_sequence(node)
    match node:
        case tree.Where(condition=Call(function)) if function == IN_GROUP:
            return False
        case (
            tree.Where(source)
            | tree.Select(source)
            | tree.OrderBy(source)
            | tree.SelectMany(source)
        ):
            return extends_in_place(source)
    return not isinstance(node, tree.Slice | tree.Distinct | tree.GroupBy | tree.Source)


def join_on_equality(scope: Scope, node: Node) -> Node:
    """`a set, where its value equals an outer one` as a grouping, so as not to try every pair."""
    source = getattr(node, "source", None)
    if source is None or not tree.is_sequence(node):
        return node
    if isinstance(node, tree.Where) and not free_variables(source):
        keys, rest = list[Node](), list[Node]()
        for test in conjuncts(node.condition):
            sides = test.arguments if isinstance(test, Call) and test.function == "eq" else ()
            for own, outer in permutations(sides, 2):
                is_own = free_variables(own) == {node.variable}
                if is_own and is_outer(scope, outer) and _can_join(own.type, outer.type):
                    pair = [Call(JOIN_KEY, (side,), side.type) for side in (own, outer)]
                    if pair[1] not in keys:  # One outer value can key only one part.
                        keys += pair
                        if own.type is FLOAT:  # NaN is one term, and doesn't equal itself.
                            rest.append(call("eq", own, own))
                        break
            else:
                rest.append(test)
        if keys:
            joined = replace(node, condition=Call(IN_GROUP, tuple(keys), BOOL))
            return replace(node, source=joined, condition=call("and", *rest)) if rest else joined
    return replace(node, source=join_on_equality(scope, source))  # type: ignore[arg-type]


def _can_join(own: Type, outer: Type) -> bool:
    if isinstance(own, Datatype):
        return own is outer and (own.base or own) in _JOINABLE
    return isinstance(own, EntityType)

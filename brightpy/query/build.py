"""Checked constructors for tree nodes, shared by every front end.

Where an operator takes an expression over the items, it is given as a function from the item's
Variable to a Node.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from brightpy.errors import QueryError
from brightpy.model.dynamic import dynamic_predicate
from brightpy.model.schema import ComplexType, EntityType, Property, StructuredType
from brightpy.query import tree
from brightpy.query.functions import call
from brightpy.query.traversal import substitute
from brightpy.query.tree import FALSE, NONE, Constant, Node, Variable
from brightpy.query.types import (
    NUMBERS,
    Fields,
    Grouping,
    Many,
    Type,
    common_type,
    is_sortable,
)
from brightpy.rdf.datatypes import (
    ANY,
    BOOL,
    BYTES,
    DECIMAL,
    DURATION,
    FLOAT,
    INT,
    INT_LIMIT,
    Datatype,
    datatype_of_value,
    family_of,
)
from brightpy.rdf.terms import Term

Over: TypeAlias = Callable[[Variable], Node]


def constant(value: object) -> Constant:
    """A scalar or None."""
    if value is None:
        return NONE
    try:
        datatype = datatype_of_value(value)
    except TypeError as error:
        raise QueryError(f"{value!r} can't be used in a query: {error}.") from None
    if datatype is None:
        raise QueryError(f"A value of type {type(value).__name__} can't be used in a query.")
    return Constant(value, datatype)


def nodes(kind: EntityType, terms: Iterable[Term]) -> Constant:
    """A sequence of known entities, each once."""
    return Constant(tuple(dict.fromkeys(terms)), Many(kind))


def source(kind: EntityType, among: Iterable[Term] | None = None) -> Node:
    return tree.Source(Many(kind), None if among is None else nodes(kind, among))


def member(target: Node, prop: Property) -> Node:
    return tree.Member(target, prop, Many(prop.type) if prop.is_many else prop.type)


def dynamic(target: Node, name: str) -> Node:
    kind = target.type
    if not (isinstance(kind, StructuredType) and kind.open):
        raise QueryError(f"{kind} is not an open type, so it has no property {name!r}.")
    try:
        return tree.Dynamic(target, name, dynamic_predicate(kind, name))
    except ValueError as error:
        raise QueryError(f"{name!r} can't be a dynamic property: {error}.") from None


def is_in(value: Node, options: Sequence[Node]) -> Node:
    """Whether the value equals one of the options. Any number of them may be constants."""
    by_type: dict[Type, list[Any]] = {}
    tests = []
    for option in options:
        if isinstance(option, Constant) and option.value is not None:
            by_type.setdefault(option.type, []).append(option.value)
        else:
            tests.append(call("eq", value, option))
    listed = [call("in", value, Constant(tuple(v), Many(kind))) for kind, v in by_type.items()]
    return call("or", *listed, *tests) if options else FALSE


def record(fields: Mapping[str, Node] | Sequence[Node], maker: Any = None) -> Node:
    """A mapping gives dicts, and a sequence gives tuples, unless `maker` says otherwise."""
    named: dict[Any, Node] = dict(fields if isinstance(fields, Mapping) else enumerate(fields))
    kind = Fields(tuple(named), tuple(value.type for value in named.values()))
    default = dict if isinstance(fields, Mapping) else tuple
    return tree.Record(tuple(named.values()), kind, maker or default)


def field(target: Node, name: str | int) -> Node:
    kind = target.type
    assert isinstance(kind, Fields)
    index = kind.names.index(name)
    if isinstance(target, tree.Record):
        return target.values[index]
    return tree.Field(target, index, kind.types[index])


def group_key(group: Node) -> Node:
    assert isinstance(group.type, Grouping)
    return tree.Field(group, None, group.type.key)


def item_type(sequence: Node) -> Type:
    if not isinstance(sequence.type, Many | Grouping):
        raise QueryError(f"A collection is needed here, not {sequence.type}.")
    return sequence.type.item


def where(sequence: Node, condition: Over) -> Node:
    """The items for which the condition is true; an unknown one leaves the item out."""
    item = Variable(item_type(sequence))
    test = condition(item)
    if common_type(test.type, BOOL) is not BOOL:
        raise QueryError(f"A condition must be a bool, not {test.type}.")
    return tree.Where(sequence, item, test, Many(item.type))


def select(sequence: Node, value: Over) -> Node:
    item = Variable(item_type(sequence))
    selected = value(item)
    return tree.Select(sequence, item, selected, Many(selected.type))


def select_many(sequence: Node, items: Over) -> Node:
    item = Variable(item_type(sequence))
    selected = items(item)
    return tree.SelectMany(sequence, item, selected, Many(item_type(selected)))


def of_type(sequence: Node, kind: EntityType | ComplexType) -> Node:
    if not isinstance(item_type(sequence), type(kind)):
        raise QueryError(f"Items of type {item_type(sequence)} are never {kind}.")
    narrowed = where(sequence, lambda item: tree.IsInstance(item, kind))
    return select(narrowed, lambda item: tree.Cast(item, kind, checked=False))


def order_by(sequence: Node, key: Over, descending: bool = False) -> Node:
    item = Variable(item_type(sequence))
    keys = _sort_keys(key(item))
    return tree.OrderBy(sequence, item, keys, (descending,) * len(keys), Many(item.type))


def then_by(ordered: Node, key: Over, descending: bool = False) -> Node:
    if not isinstance(ordered, tree.OrderBy):
        raise QueryError("then_by must come straight after order_by or another then_by.")
    keys = _sort_keys(key(ordered.variable))
    directions = ordered.descending + (descending,) * len(keys)
    return tree.OrderBy(
        ordered.source, ordered.variable, ordered.keys + keys, directions, ordered.type
    )


def _sort_keys(key: Node) -> tuple[Node, ...]:
    if isinstance(key.type, Fields):
        return tuple(part for name in key.type.names for part in _sort_keys(field(key, name)))
    if not is_sortable(key.type) or key.type is BYTES:
        raise QueryError(f"There is no order for {key.type}. Sort by one of its values.")
    return (key,)


def page(sequence: Node, skip: int = 0, take: int | None = None) -> Node:
    """Skips some items, then takes some. A page of a page is folded into one."""
    kind = Many(item_type(sequence))
    if isinstance(sequence, tree.Slice):
        before, limit = (
            bound.value if isinstance(bound, Constant) else None
            for bound in (sequence.skip, sequence.take)
        )
        if limit is not None:
            left = max(limit - skip, 0)
            take = left if take is None else min(take, left)
        sequence, skip = sequence.source, skip + (before or 0)
    most = INT_LIMIT // 4  # The engine adds the two.
    return tree.Slice(
        sequence,
        Constant(min(skip, most), INT) if skip else None,
        None if take is None else Constant(min(take, most), INT),
        kind,
    )


def distinct(sequence: Node) -> Node:
    return tree.Distinct(sequence, Many(_comparable(item_type(sequence))))


def group_by(sequence: Node, key: Over, keeps_order: bool = True) -> Node:
    item = Variable(item_type(sequence))
    value = key(item)
    kind = Many(Grouping(_comparable(value.type), item.type))
    return tree.GroupBy(sequence, item, value, kind, keeps_order)


def _comparable(kind: Type) -> Type:
    if isinstance(kind, Fields):
        for each in kind.types:
            _comparable(each)
    elif not (is_sortable(kind) or family_of(kind)):
        raise QueryError(f"The store can't tell when {kind} equals another. Select its values.")
    return kind


def aggregate(function: str, sequence: Node) -> Node:
    kind = item_type(sequence)
    result: Type | None
    if function in ("any", "count"):
        result = BOOL if function == "any" else INT
    elif function in ("min", "max"):
        result = kind if isinstance(kind, Datatype) and is_sortable(kind) else None
        result = None if kind is BYTES else result
    elif kind is DURATION:
        seconds = select(sequence, lambda item: call("total_seconds", item))
        return call("from_seconds", aggregate(function, seconds))
    elif kind is BOOL or kind is ANY:
        conversion = "to_int" if kind is BOOL else "to_decimal"
        return aggregate(function, select(sequence, lambda item: call(conversion, item)))
    elif function == "sum":
        result = kind if kind in NUMBERS else None
    else:
        result = DECIMAL if kind is DECIMAL else FLOAT if kind in NUMBERS else None
    if result is None:
        raise QueryError(f"There is no {function} of {kind}. Say which value to take.")
    return tree.Aggregate(function, sequence, result)


def any_of(sequence: Node, condition: Over) -> Node:
    return aggregate("any", where(sequence, condition))


def all_of(sequence: Node, condition: Over) -> Node:
    """Whether the condition is true for every item; an unknown one is not."""
    return call("not", any_of(sequence, lambda item: fails(condition(item))))


def fails(test: Node) -> Node:
    """Whether the test is false or unknown. An equality is kept in view, to be joined on."""
    match test:
        case tree.Call("ne", sides):
            return call("eq", *sides)
        case tree.Call("or", tests):
            return call("and", *map(fails, tests))
    return call("not", call("coalesce", test, FALSE))


def over(variable: Variable, body: Node) -> Callable[[Node], Node]:
    """An expression that is already built, as a function of its variable."""
    return lambda item: substitute(body, variable, item)

"""What Python's operators mean in a tree, where that differs from the tree's own functions."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from enum import Enum
from typing import Any

from brightpy.errors import QueryError
from brightpy.model.schema import ComplexType, EntityType, StructuredType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.lambdas import symbols
from brightpy.query.tree import FALSE, NONE, TRUE, Constant, Node
from brightpy.query.types import NULL, NUMBERS, Fields, Type, is_text
from brightpy.rdf.datatypes import ANY, BOOL, DECIMAL, DURATION, FLOAT, INT, LANG_STRING, Datatype

_ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply"}
_MAX_POWER = 16


def kind_for(item: Type, cls: Any) -> EntityType | ComplexType:
    """The model's type for a class, which items of this type could have."""
    kind = item.model.type_of(cls) if isinstance(item, StructuredType) else None
    if not isinstance(kind, EntityType | ComplexType) or type(kind) is not type(item):
        name = getattr(cls, "__name__", cls)
        raise QueryError(f"{name} is not a type of the model that {item} could also be.")
    return kind


def plain(node: Node) -> Node:
    """An IntEnum or StrEnum as the int or str that it also is."""
    kind = node.type
    if isinstance(kind, Datatype) and kind.base and issubclass(kind.python, kind.base.python):
        return (
            build.constant(node.value.value)
            if isinstance(node, Constant)
            else call("enum_value", node)
        )
    return node


def number(node: Node) -> Node:
    if node.type is BOOL:
        return (
            build.constant(int(node.value)) if isinstance(node, Constant) else call("to_int", node)
        )
    return plain(node)


def _aligned(left: Node, right: Node) -> tuple[Node, Node]:
    if left.type == right.type or NULL in (left.type, right.type) or ANY in (left.type, right.type):
        return left, right
    if LANG_STRING in (left.type, right.type):
        raise QueryError("A LangString never equals a str. Compare its .value, or a LangString.")
    return number(left), number(right)


def match_object() -> Node:
    """The value of `re.search`, which can only be tested."""
    raise QueryError("A match can only be tested in a query. Write bool(re.search(…)).")


def compare(name: str, left: Any, right: Any) -> Node:
    if name in ("in", "not in"):
        test = contains(right, left)
        return test if name == "in" else call("not", test)
    if name in ("is", "is not"):
        name = "eq" if name == "is" else "ne"
        for truth, other in ((left, right), (right, left)):  # 1 equals True, and is not True.
            if type(truth) is bool and symbols.as_node(other).type not in (BOOL, ANY):
                return FALSE if name == "eq" else TRUE
    for match, other in ((left, right), (right, left)):
        if type(match) is symbols.Symbol and match._value is match_object and other is None:
            test = symbols.as_condition(match)
            return call("not", test) if name == "eq" else test
    if name in ("eq", "ne"):
        test = _equal(left, right)
        if isinstance(test, tree.Call) and test.function == "eq":
            return dataclasses.replace(test, function=name)
        return test if name == "eq" else call("not", test)
    return _order(name, symbols.as_node(left), symbols.as_node(right))


def _equal(left: Any, right: Any) -> Node:
    for one, other in ((left, right), (right, left)):
        if type(one) is symbols.Symbol and isinstance(one._query_node().type, ComplexType):
            if dataclasses.is_dataclass(type(other)):
                return _equals_complex(one._query_node(), other)
    first, second = symbols.as_node(left), symbols.as_node(right)
    if isinstance(first.type, Fields) or isinstance(second.type, Fields):
        if NULL in (first.type, second.type):
            return FALSE
        if {getattr(side, "maker", None) for side in (first, second)} == {tuple, list}:
            return FALSE
        pairs = _paired(first, second)
        return call("and", TRUE, *(_equal(*map(symbols.Symbol, pair)) for pair in pairs))
    if NULL in (first.type, second.type) and (tree.is_sequence(first) or tree.is_sequence(second)):
        return FALSE
    return call("eq", *_aligned(first, second))


def _paired(left: Node, right: Node) -> list[tuple[Node, Node]]:
    first, second = left.type, right.type
    if not (
        isinstance(first, Fields) and isinstance(second, Fields) and first.names == second.names
    ):
        raise QueryError(f"{first} and {second} can't be compared.")
    return [(build.field(left, name), build.field(right, name)) for name in first.names]


def _equals_complex(node: Node, value: Any) -> Node:
    kind = kind_for(node.type, type(value))
    exact = [call("not", tree.IsInstance(node, each)) for each in kind.descendants]
    exact.append(call("ne", node, NONE) if kind is node.type else tree.IsInstance(node, kind))
    if kind.open or any(prop.is_many for prop in kind.properties.values()):
        raise QueryError(
            f"{kind} holds collections, so it can't be compared whole. Compare fields."
        )
    fields = (
        _equal(symbols.Symbol(build.member(node, prop)), getattr(value, name))
        for name, prop in kind.properties.items()
    )
    return call("and", *exact, *fields)


def _order(name: str, left: Node, right: Node) -> Node:
    if left.type is right.type is LANG_STRING:
        parts = (build.record([call("to_str", x), call("language", x)]) for x in (left, right))
        present = call("ne", left, NONE), call("ne", right, NONE)
        return call("and", *present, _order(name, *parts))
    if not isinstance(left.type, Fields):
        return call(name, *_aligned(left, right))
    test: Node = TRUE if name in ("le", "ge") else FALSE
    for one, other in reversed(_paired(left, right)):
        same = _equal(symbols.Symbol(one), symbols.Symbol(other))
        test = call("or", _order(name[0] + "t", one, other), call("and", same, test))
    return test


def contains(container: Any, item: Any) -> Node:
    if isinstance(container, symbols.Guarded):
        tests = (call("and", guard, _equal(each, item)) for guard, each in container.items)
        return call("or", FALSE, *tests)
    if isinstance(container, range) and container.step == 1:
        node = number(symbols.as_node(item))
        if node.type is INT:
            low, high = build.constant(container.start), build.constant(container.stop)
            return call("and", call("ge", node, low), call("lt", node, high))
    is_node = isinstance(container, tree.Node)
    if not (
        is_node or hasattr(type(container), "_query_node") or isinstance(container, str | Enum)
    ):
        if not isinstance(container, Iterable):
            raise QueryError(f"`in` needs a collection or text, not {type(container).__name__}.")
        return _listed(item, list(container))
    whole = container if is_node else symbols.as_node(container)
    if tree.is_sequence(whole):
        return build.any_of(whole, lambda each: _equal(symbols.Symbol(each), item))
    if isinstance(whole.type, Fields):
        return _listed(item, unpacked(whole))
    if isinstance(whole.type, Datatype) and whole.type.is_flag:
        return call("has_flags", whole, symbols.as_node(item))
    return call("contains", plain(whole), plain(symbols.as_node(item)))


def unpacked(node: Node) -> list[symbols.Symbol]:
    """The items of a tuple. A dict would give its keys, and its type doesn't say that it is one."""
    kind = node.type
    if not isinstance(kind, Fields):
        raise QueryError(f"A collection is needed here, not {kind}.")
    if kind.names != tuple(range(len(kind.names))):
        raise QueryError("A record with named fields can't be searched or looped over. Name one.")
    return [symbols.Symbol(build.field(node, name)) for name in kind.names]


def _listed(item: Any, options: list[Any]) -> Node:
    node = symbols.as_node(item)
    if not isinstance(node.type, Datatype | EntityType):
        return call("or", FALSE, *(_equal(item, option) for option in options))
    nodes = list(map(symbols.as_node, options))
    if any(each.type not in (node.type, NULL) for each in nodes) and node.type is not ANY:
        node, nodes = number(node), list(map(number, nodes))
    return build.is_in(node, nodes)


def binary(operator: str, left: Any, right: Any) -> symbols.Symbol:
    if operator in "&|":
        return _bitwise(operator, left, right)
    first, second = number(symbols.as_node(left)), number(symbols.as_node(right))
    return symbols.Symbol(_arithmetic(operator, first, second))


def _bitwise(operator: str, left: Any, right: Any) -> symbols.Symbol:
    name = "and" if operator == "&" else "or"
    kinds = [
        BOOL if getattr(side, "_test", None) else symbols.as_node(side).type
        for side in (left, right)
    ]
    if kinds == [BOOL, BOOL]:
        return symbols.Symbol(call(name, symbols.as_condition(left), symbols.as_condition(right)))
    if all(isinstance(kind, Datatype) and kind.is_flag for kind in kinds):
        return symbols.Symbol(call(f"flags_{name}", symbols.as_node(left), symbols.as_node(right)))
    raise QueryError(
        f"`{operator}` is translated for conditions and flags, not for {kinds[0]} and {kinds[1]}. "
        f"Put comparisons in parentheses, or write `{name}`."
    )


def _arithmetic(operator: str, left: Node, right: Node) -> Node:
    if operator == "+" and (is_text(left.type) or is_text(right.type)):
        return call("concat", left, right)
    if operator == "+" and left.type is right.type is ANY:
        return tree.Call("coalesce", (call("add", left, right), call("concat", left, right)), ANY)
    if operator in _ARITHMETIC:
        return call(_ARITHMETIC[operator], left, right)
    if operator == "**":
        power = right.value if isinstance(right, Constant) else None
        if not (isinstance(power, int) and 1 <= power <= _MAX_POWER):
            raise QueryError(f"`**` is translated only for a whole power from 1 to {_MAX_POWER}.")
        return functools.reduce(functools.partial(call, "multiply"), [left] * power)
    if isinstance(right, Constant) and right.value is not None and not right.value:
        raise QueryError("This divides by zero.")
    if left.type is DURATION and right.type is DURATION:
        seconds = call("total_seconds", left), call("total_seconds", right)
        if operator == "%":
            return call("from_seconds", call("floor_modulo", *seconds))
        if operator == "//":
            return call("to_int", call("floor_divide", *seconds))
        left, right = (call("to_float", each) for each in seconds)
    if operator != "/":
        # Python's Decimal rounds towards zero, where its int and float round down.
        exact = DECIMAL in (left.type, right.type) and FLOAT not in (left.type, right.type)
        name = "divide" if operator == "//" else "modulo"
        return call(f"{'truncate' if exact else 'floor'}_{name}", left, right)
    if left.type is INT and right.type is INT:
        left = call("to_float", left)
    quotient = call("divide", left, right)
    if isinstance(right, Constant) or right.type not in NUMBERS:
        return quotient
    return call("if", call("eq", right, build.constant(0)), NONE, quotient)

"""Walks over expression trees: their free variables, and their shape apart from their values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from itertools import count
from operator import attrgetter
from typing import Any, get_args

from brightpy.errors import QueryError
from brightpy.query.tree import FALSE, TRUE, Constant, Node, Parameter, Variable

MAX_DEPTH = 120
"""Deeper trees would overflow Python's stack, and far deeper ones would crash the engine."""
MAX_SIZE = 40_000
"""About two thousand comparisons."""

_NAMES = {cls: tuple(f.name for f in fields(cls)) for cls in get_args(Node)}
_PARTS = {cls: attrgetter(*names, "__class__") for cls, names in _NAMES.items()}


def shape_of(node: Node) -> tuple[tuple[object, ...], list[Any]]:
    """A key that is equal for trees that differ only in their constants, and those constants."""
    key: list[object] = []
    values: list[Any] = []
    numbers: dict[Variable, int] = {}

    def visit(parts: tuple[Any, ...], depth: int) -> None:
        if depth > MAX_DEPTH:
            raise QueryError(
                f"The query is nested more than {MAX_DEPTH} levels deep. "
                "Put a long chain of comparisons in a list, and use `in`."
            )
        for part in parts:
            cls = type(part)
            if cls is Constant:
                if part.value is None or part is TRUE or part is FALSE:
                    key.append(part)
                else:
                    key.append((Constant, part.type))
                    values.append(part.value)
            elif cls is Variable:
                key.append((numbers.setdefault(part, len(numbers)), part.type))
            elif cls in _PARTS:
                visit(_PARTS[cls](part), depth + 1)
            elif cls is tuple:
                key.append(len(part))
                visit(part, depth)
            else:
                key.append(part)

    visit((node,), 0)
    if len(key) > MAX_SIZE:
        raise QueryError("The query has too many terms. Use `in` with a list, or split it up.")
    return tuple(key), values


def parameterize(node: Node) -> Node:
    """The tree with Parameters for its constants, numbered as `shape_of` lists them."""
    numbers = count()

    def rule(part: Node) -> Node | None:
        if type(part) is not Constant or part.value is None or part is TRUE or part is FALSE:
            return None
        return Parameter(next(numbers), part.type)

    return rewrite(node, rule)


def free_variables(node: Node) -> set[Variable]:
    """The variables that the node uses and doesn't itself bind."""

    def visit(part: Any) -> set[Variable]:
        cls = type(part)
        if cls is Variable:
            return {part}
        if cls is tuple:
            return set().union(*map(visit, part))
        if cls in _PARTS and cls is not Constant:
            return visit(_PARTS[cls](part)) - {getattr(part, "variable", None)}
        return set()

    return visit(node)


def rewrite(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    """The tree with each outermost node for which the rule gives another replaced by that."""

    def visit(part: Any) -> Any:
        cls = type(part)
        if cls is tuple:
            return tuple(map(visit, part))
        if cls not in _NAMES:
            return part
        replacement = rule(part)
        if replacement is not None or cls in (Variable, Constant):
            return replacement or part
        return cls(*map(visit, _PARTS[cls](part)[:-1]))

    result: Node = visit(node)
    return result


def substitute(node: Node, variable: Variable, value: Node) -> Node:
    def rule(part: Any) -> Node | None:
        if getattr(part, "variable", None) is variable:  # It is bound again here.
            shadowing: Node = replace(part, source=substitute(part.source, variable, value))
            return shadowing
        return value if part is variable else None

    return rewrite(node, rule)

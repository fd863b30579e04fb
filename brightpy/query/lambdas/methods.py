"""What attributes, methods and subscripts of a Symbol mean, by its type."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

from brightpy.errors import QueryError
from brightpy.model import naming
from brightpy.model.schema import ComplexType, EntityType, Shape
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.lambdas import operators, symbols
from brightpy.query.patterns import character_class, escape_pattern
from brightpy.query.tree import NONE, Node
from brightpy.query.types import TEXTS, Fields, Grouping
from brightpy.rdf.datatypes import (
    ANY,
    DATE,
    DATETIME,
    DURATION,
    LANG_STRING,
    SPATIAL,
    TIME,
    Datatype,
)

constant = build.constant


class Method:
    """A method that only exists in queries. Calling it gives a Symbol."""

    def __init__(self, name: str, implementation: Callable[..., Any], *bound: Any) -> None:
        self._name, self._implementation, self._bound = name, implementation, bound

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            inspect.signature(self._implementation).bind(*self._bound, *arguments, **keywords)
        except TypeError:
            raise QueryError(f"{self._name}() can't be translated with those arguments.") from None
        result = self._implementation(*self._bound, *arguments, **keywords)
        return symbols.Symbol(result) if isinstance(result, tree.Node) else result

    def _query_node(self) -> Node:
        raise QueryError(f"{self._name} is a method. Call it: {self._name}().")

    def __bool__(self) -> bool:
        return bool(self._query_node())


def attribute(node: Node, name: str) -> Any:
    kind = node.type
    if isinstance(kind, EntityType | ComplexType):
        return _of_structure(node, kind, name)
    if isinstance(kind, Fields):
        if name not in kind.names:
            raise QueryError(
                f"{kind} has no {name!r}. {naming.suggestion(name, map(str, kind.names))}"
            )
        return symbols.Symbol(build.field(node, name))
    if tree.is_sequence(node):
        return _of_sequence(node, name)
    if not isinstance(kind, Datatype):
        raise QueryError(f"This is always None, so it has no {name!r}.")
    if kind.base is not None and name in ("value", "name"):
        return symbols.Symbol(
            call("enum_value", node) if name == "value" else _enum_name(node, kind)
        )
    node = operators.plain(node)
    known = {n: part for types, table in _PARTS if node.type in types for n, part in table.items()}
    if name in known:
        return symbols.Symbol(known[name](node))
    callable_ = {n: m for types, table in _METHODS if node.type in types for n, m in table.items()}
    if name in callable_:
        return Method(name, callable_[name], node)
    usable = ", ".join([*known, *callable_]) or "none"
    raise QueryError(f"The store can't compute .{name} of {kind}. Those that it can: {usable}.")


def _of_structure(node: Node, kind: EntityType | ComplexType, name: str) -> Any:
    if name in kind.properties:
        return symbols.Symbol(build.member(node, kind.properties[name]))
    if isinstance(kind, EntityType) and name == "iri":
        return symbols.Symbol(call("iri", node))
    if kind.open and name == getattr(kind, "dynamic_field", "dynamic_properties"):
        return _Dynamic(node)
    found = inspect.getattr_static(kind.source, name, None)
    if isinstance(found, FunctionType):
        return Method(name, functools.partial(_behaviour, node, kind, name))
    if isinstance(found, property | functools.cached_property):
        return _behaviour(node, kind, name)
    if name in getattr(kind, "ignored", ()) or name in dict(getattr(kind, "unstored", ())):
        raise QueryError(f"{kind}.{name} is not stored, so the store can't use it.")
    # After isinstance(), a lambda may use what only a derived type has.
    derived = [each for each in kind.descendants if name in each.properties]
    if len({each.properties[name].predicate for each in derived}) == 1:
        return symbols.Symbol(
            build.member(
                tree.Cast(node, derived[0], checked=len(derived) == 1), derived[0].properties[name]
            )
        )
    if derived:
        raise QueryError(f"Several types derived from {kind} have {name!r}. Use of_type() first.")
    if found is not None:
        return getattr(kind.source, name)
    if kind.open:
        return symbols.Symbol(build.dynamic(node, name))
    raise QueryError(f"{kind} has no property {name!r}. {naming.suggestion(name, kind.properties)}")


def _behaviour(
    node: Node, kind: EntityType | ComplexType, name: str, /, *arguments: Any, **keywords: Any
) -> Any:
    """A method or computed property of the model, as each derived type overrides it."""
    from brightpy.query.lambdas import capture, runtime

    def run(owner: EntityType | ComplexType) -> Any:
        found = inspect.getattr_static(owner.source, name)
        function = getattr(found, "fget", None) or getattr(found, "func", found)
        this = symbols.Symbol(node if owner is kind else tree.Cast(node, owner, checked=False))
        return capture.call_function(function, this, *arguments, **keywords)

    result = run(kind)
    base = inspect.getattr_static(kind.source, name)
    for each in kind.descendants:
        if inspect.getattr_static(each.source, name) is not base:
            test = symbols.Symbol(tree.IsInstance(node, each))
            result = runtime.choose(test, functools.partial(run, each), lambda other=result: other)  # type: ignore[misc]
    return result


class _Dynamic:
    def __init__(self, node: Node) -> None:
        self._node = node

    def __getitem__(self, name: str) -> symbols.Symbol:
        return symbols.Symbol(build.dynamic(self._node, name))

    def __iter__(self) -> Any:
        raise QueryError('Name one dynamic property, as in .dynamic_properties.get("name").')

    @property
    def get(self) -> Method:
        def get(name: str, default: Any = None) -> Node:
            found = build.dynamic(self._node, name)
            return found if default is None else call("coalesce", found, symbols.as_node(default))

        return Method("get", get)


def _of_sequence(node: Node, name: str) -> Any:
    from brightpy.query.builder import Query, QueryState

    if isinstance(node.type, Grouping) and name in ("key", "items"):
        whole = build.group_key(node) if name == "key" else build.select(node, lambda item: item)
        return symbols.Symbol(whole)
    if name == "count":
        # A list's own count() takes a value, where a query's takes a predicate.
        def count(predicate: Any = ...) -> Any:
            if predicate is ...:
                return build.aggregate("count", node)
            test = predicate if callable(predicate) else lambda each: each == predicate
            return Query(QueryState(None, node)).count(test)

        return Method(name, count)
    if not hasattr(Query, name):
        raise QueryError(
            f"{node.type} has no {name!r}. To reach its items, write any(x.{name} … for x in …)."
        )
    return Method(name, getattr(Query(QueryState(None, node)), name))


def _enum_name(node: Node, kind: Datatype) -> Node:
    if kind.is_flag:
        raise QueryError("The name of a flag can't be computed. Test it with `in`.")
    result: Node = NONE
    for member in kind.python:  # type: ignore[attr-defined]
        result = call("if", call("eq", node, constant(member)), constant(member.name), result)
    return result


def item(node: Node, index: Any) -> symbols.Symbol:
    kind = node.type
    if isinstance(kind, Fields):
        names = kind.names
        if type(index) is int and -len(names) <= index < len(names) and index not in names:
            index = names[index]
        if type(index) not in (int, str) or index not in names:
            raise QueryError(
                f"{kind} has no item {index!r}. It has: {', '.join(map(repr, names))}."
            )
        return symbols.Symbol(build.field(node, index))
    if isinstance(index, slice) and index.step is not None:
        raise QueryError("A slice with a step can't be translated.")
    if tree.is_sequence(node):
        return symbols.Symbol(_of_list(node, index))
    node = operators.plain(node)
    if isinstance(index, slice):
        start = symbols.as_node(0 if index.start is None else index.start)
        stop = [] if index.stop is None else [symbols.as_node(index.stop)]
        return symbols.Symbol(call("slice", node, start, *stop))
    place, length = symbols.as_node(index), call("length", node)
    inside = call("and", call("lt", place, length), call("ge", place, call("negate", length)))
    character = call("slice", call("slice", node, place), constant(0), constant(1))
    return symbols.Symbol(call("if", inside, character, NONE))


def _of_list(node: Node, index: Any) -> Node:
    if isinstance(index, slice):
        start, stop = index.start or 0, index.stop
        if all(type(bound) is int and bound >= 0 for bound in (start, stop or 0)):
            return build.page(node, start, None if stop is None else max(stop - start, 0))
    elif isinstance(node, tree.Member) and node.property.shape is Shape.LIST and type(index) is int:
        return tree.Item(node, index, node.property.type)
    raise QueryError(
        "Only a list property can be indexed, by a plain number; and a collection can be sliced "
        "only from its start. Use any(), min() or max()."
    )


def _fixed(value: Any, method: str) -> str:
    if not isinstance(value, str):
        raise QueryError(f"{method}() is translated only with plain text as its argument.")
    return value


def _affix(name: str) -> Callable[[Node, Any], Node]:
    def test(text: Node, affix: Any) -> Node:
        options = affix if isinstance(affix, tuple) else (affix,)
        tests = [call(name, text, operators.plain(symbols.as_node(each))) for each in options]
        return call("or", *tests) if tests else tree.FALSE

    return test


def _remove(text: Node, pattern: str) -> Node:
    return call("replace", text, constant(pattern), constant(""))


def _strip(template: str) -> Callable[..., Node]:
    def strip(text: Node, characters: Any = None) -> Node:
        if isinstance(characters, str) and not characters:
            return text
        chosen = None if characters is None else _fixed(characters, "strip")
        return _remove(text, template.format(character_class(chosen)))

    return strip


def _replace(text: Node, old: Any, new: Any) -> Node:
    pattern = escape_pattern(_fixed(old, "replace"))
    return call("replace", text, constant(pattern), constant(_fixed(new, "replace")))


def _count(text: Node, part: Any) -> Node:
    if not _fixed(part, "count"):
        return call("add", call("length", text), constant(1))
    lost = call("subtract", call("length", text), call("length", _replace(text, part, "")))
    return call("floor_divide", lost, constant(len(part)))


def _all_of(members: Callable[[], str]) -> Callable[[Node], Node]:
    return lambda text: call("matches", text, constant(f"^[{members()}]+$"))


@functools.cache
def _digits() -> str:
    others = (c for c in map(chr, range(0x20000)) if c.isdigit() and not c.isdecimal())
    return r"\d" + "".join(others)


def _function(name: str) -> Callable[[Node], Node]:
    return lambda node: call(name, node)


def _days(duration: Node) -> Node:
    return call("to_int", call("floor_divide", call("total_seconds", duration), constant(86400)))


def _rest(duration: Node, unit: int) -> Node:
    return call("floor_modulo", call("total_seconds", duration), constant(unit))


def _between(function: str) -> Callable[[Any, Any], Node]:
    def measure(one: Any, other: Any) -> Node:
        first = one if isinstance(one, Node) else symbols.as_node(one)
        return call(function, first, symbols.as_node(other))

    return measure


SPATIAL_PAIRS = {name: _between(f"geo_{name}") for name in ("distance", "intersects")}
"""The methods of which either side may be the plain value."""

_Table = list[tuple[tuple[Datatype, ...], dict[str, Callable[..., Node]]]]

_PARTS: _Table = [
    ((DATE, DATETIME, ANY), {name: _function(name) for name in ("year", "month", "day")}),
    (
        (TIME, DATETIME, ANY),
        {name: _function(name) for name in ("hour", "minute", "second", "microsecond")},
    ),
    (
        (DURATION,),
        {
            "days": _days,
            "seconds": lambda d: call("to_int", _rest(d, 86400)),
            "microseconds": lambda d: call(
                "to_int", call("multiply", _rest(d, 1), constant(10**6))
            ),
        },
    ),
    ((LANG_STRING,), {"value": _function("to_str"), "language": _function("language")}),
]

_METHODS: _Table = [
    (
        (*TEXTS, ANY),
        {
            "lower": _function("lower"),
            "upper": _function("upper"),
            # Going through upper case unfolds ß and ligatures; the final sigma is left to do.
            "casefold": lambda text: _replace(
                call("lower", call("upper", call("lower", text))), "ς", "σ"
            ),
            "startswith": _affix("startswith"),
            "endswith": _affix("endswith"),
            "find": lambda text, part: call("find", text, symbols.as_node(part)),
            "count": _count,
            "replace": _replace,
            "strip": _strip("^{0}+|{0}+$"),
            "lstrip": _strip("^{0}+"),
            "rstrip": _strip("{0}+$"),
            "removeprefix": lambda t, p: _remove(
                t, "^" + escape_pattern(_fixed(p, "removeprefix"))
            ),
            "removesuffix": lambda t, s: _remove(
                t, escape_pattern(_fixed(s, "removesuffix")) + "$"
            ),
            "isalpha": _all_of(lambda: r"\p{L}"),
            "isalnum": _all_of(lambda: r"\p{L}\p{N}"),
            "isdecimal": _all_of(lambda: r"\d"),
            "isdigit": _all_of(_digits),
            "isspace": _all_of(lambda: character_class(None)[1:-1]),
        },
    ),
    (
        (DATE, DATETIME),
        {
            "weekday": _function("weekday"),
            "isoweekday": lambda day: call("add", call("weekday", day), constant(1)),
        },
    ),
    (tuple(SPATIAL.values()), {**SPATIAL_PAIRS, "length": _function("geo_length")}),
    ((DATE,), {"isoformat": lambda day: call("to_str", call("date", day))}),
    ((DATETIME,), {"date": _function("date"), "time": _function("time")}),
    ((DURATION,), {"total_seconds": lambda d: call("to_float", call("total_seconds", d))}),
]

"""What a rewritten lambda calls. Given only plain values, each does just what Python would."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import operator
import re
from collections.abc import Callable
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType, MethodType
from typing import Any

from brightpy.errors import QueryError
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.lambdas import capture, functions, methods, operators
from brightpy.query.lambdas.symbols import Guarded, Symbol, as_condition, as_node, is_symbolic
from brightpy.query.tree import TRUE, Node
from brightpy.query.types import Fields
from brightpy.rdf.spatial import Spatial

Later = Callable[[], Any]

_PLAIN: dict[str, Callable[[Any, Any], Any]] = {
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    "is": operator.is_,
    "is not": operator.is_not,
    "in": lambda item, container: item in container,
    "not in": lambda item, container: item not in container,
}


def _is_unknown(value: Any) -> bool:
    """Whether only the store can say if the value is true."""
    return is_symbolic(value) and type(value) not in (tuple, list, dict)


def conjoin(*operands: Later) -> Any:
    return _junction("and", operands)


def disjoin(*operands: Later) -> Any:
    return _junction("or", operands)


def _junction(name: str, operands: tuple[Later, ...]) -> Any:
    kept = []
    for index, operand in enumerate(operands):
        value = operand()
        if _is_unknown(value):
            kept.append(value)
        elif index == len(operands) - 1 or bool(value) == (name == "or"):
            kept.append(value)
            break
    if len(kept) == 1:
        return kept[0]
    tests = list(map(as_condition, kept))
    test = call(name, *tests)

    def as_value() -> Node:
        nodes = list(map(as_node, kept))
        if all(node is each for node, each in zip(nodes, tests, strict=True)):
            return test
        result = nodes.pop()
        for node, each in zip(reversed(nodes), reversed(tests[:-1]), strict=True):
            result = _choice(each, *((result, node) if name == "and" else (node, result)))
        return result

    return Symbol(as_value, test)


def negate(value: Any) -> Any:
    return Symbol(call("not", as_condition(value))) if _is_unknown(value) else not value


def choose(test: Any, then: Later, otherwise: Later) -> Any:
    if not _is_unknown(test):
        return then() if test else otherwise()
    condition, first, second = as_condition(test), then(), otherwise()
    chosen = call("if", condition, as_condition(first), as_condition(second))
    return Symbol(lambda: _choice(condition, as_node(first), as_node(second)), chosen)


def _choice(test: Node, first: Node, second: Node) -> Node:
    if (
        isinstance(first, tree.Record)
        and isinstance(second, tree.Record)
        and isinstance(first.type, Fields)
    ):
        if (first.maker, first.type.names) == (second.maker, getattr(second.type, "names", None)):
            values = [
                _choice(test, *pair) for pair in zip(first.values, second.values, strict=True)
            ]
            kind = Fields(first.type.names, tuple(value.type for value in values))
            return tree.Record(tuple(values), kind, first.maker)
    return call("if", test, first, second)


def compare(name: str, left: Any, right: Any) -> Any:
    if type(left) is Symbol or type(right) is Symbol or is_symbolic(left) or is_symbolic(right):
        return Symbol(operators.compare(name, left, right))
    for side in (left, right):
        if isinstance(side, methods.Method):
            side._query_node()  # Raises: it was not called.
    return _PLAIN[name](left, right)


def chain(left: Any, *steps: tuple[str, Later]) -> Any:
    operands = [left]

    def step(name: str, right: Later) -> Any:
        operands.append(right())
        return compare(name, *operands[-2:])

    return conjoin(*(functools.partial(step, *each) for each in steps))


def format_value(value: Any, conversion: str, spec: Any) -> Any:
    if not is_symbolic(value):
        convert = {"r": repr, "s": str, "a": ascii}.get(conversion)
        return format(convert(value) if convert else value, spec)
    if conversion in ("r", "a") or is_symbolic(spec) or spec:
        raise QueryError("A format can't be translated. Select the value, and format the result.")
    return Symbol(functions.as_text(value))


def join_text(*parts: Any) -> Any:
    if not any(map(is_symbolic, parts)):
        return "".join(parts)
    return Symbol(call("concat", *(operators.plain(as_node(part)) for part in parts)))


def comprehend(
    items: Any, test: Callable[[Any], Any] | None, value: Callable[[Any], Any], nested: bool
) -> Any:
    """One `for` clause. If it is `nested`, `value` gives the items of the clauses inside it."""
    sequence = functions.sequence_of(items) if is_symbolic(items) or _is_query(items) else None
    if sequence is None:
        return _over_plain(functions.listed(items), test, value, nested)
    if test is not None:
        sequence = build.where(sequence, lambda item: as_condition(test(Symbol(item))))
    item = tree.Variable(build.item_type(sequence))
    result = value(Symbol(item))
    source = sequence

    def mapped(convert: Callable[[Any], Node]) -> Node:
        if not nested:
            return build.select(source, build.over(item, convert(result)))
        if type(result) is not Symbol or result._conditions is None:
            raise QueryError("Put the `for` over plain values in an any() or all() of its own.")
        inner = result._conditions() if convert is as_condition else as_node(result)
        return build.select_many(source, build.over(item, inner))

    return Symbol(lambda: mapped(as_node), conditions=lambda: mapped(as_condition))


def _is_query(items: Any) -> bool:
    """A loaded collection is iterated like any other; a query stays in the store."""
    return hasattr(type(items), "_is_subquery") and not hasattr(type(items), "__len__")


def _over_plain(items: list[tuple[Node, Any]], test: Any, value: Any, nested: bool) -> Any:
    found: list[tuple[Node, Any]] = []
    for guard, item in items:
        passes = True if test is None else test(item)
        if _is_unknown(passes):
            guard = (
                as_condition(passes) if guard is TRUE else call("and", guard, as_condition(passes))
            )
        elif not passes:
            continue
        result = value(item)
        if nested and functions.sequence_of(result) is not None:
            raise QueryError("Put the `for` over plain values in an any() or all() of its own.")
        for inner, each in functions.listed(result) if nested else [(TRUE, result)]:
            found.append((guard if inner is TRUE else call("and", guard, inner), each))
    return Guarded(found) if any(guard is not TRUE for guard, _ in found) else [i for _, i in found]


def collect(items: Any, kind: str) -> Any:
    if kind == "SetComp":
        return invoke(set, items)
    return iter(items) if kind == "GeneratorExp" and not is_symbolic(items) else items


def invoke(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    if isinstance(function, methods.Method):
        return function(*arguments, **keywords)
    owner = getattr(function, "__self__", None)
    if hasattr(type(owner), "_is_subquery") or not (
        is_symbolic(arguments) or is_symbolic(keywords)
    ):
        return function(*arguments, **keywords)
    name = getattr(function, "__name__", type(function).__name__)
    known = _known(function, name)
    if known is not None:
        return methods.Method(name, known)(*arguments, **keywords)
    if isinstance(function, FunctionType):
        return capture.call_function(function, *arguments, **keywords)
    if isinstance(function, MethodType):
        return invoke(function.__func__, owner, *arguments, **keywords)
    if isinstance(function, functools.partial):
        return invoke(
            function.func, *function.args, *arguments, **{**function.keywords, **keywords}
        )
    if isinstance(function, MethodDescriptorType) and arguments:  # As in `key=str.lower`.
        return invoke(getattr(arguments[0], name), *arguments[1:], **keywords)
    if isinstance(function, type):
        return _construct(function, arguments, keywords)
    if isinstance(function, operator.attrgetter | operator.itemgetter):
        return function(*arguments)
    if isinstance(function, BuiltinFunctionType) and function.__module__ == "_operator":
        return _operator(function, name, arguments)
    if isinstance(type(function).__call__, FunctionType):
        return invoke(type(function).__call__, function, *arguments, **keywords)
    raise QueryError(
        f"The store can't compute {name}(). Select what it needs, and call it on the result."
    )


def _known(function: Any, name: str) -> Callable[..., Any] | None:
    owner = getattr(function, "__self__", None)
    if isinstance(owner, re.Pattern) and name in ("search", "match", "fullmatch"):
        return lambda text: functions.regex(name, owner, text)
    if isinstance(owner, Spatial) and name in methods.SPATIAL_PAIRS:
        return functools.partial(methods.SPATIAL_PAIRS[name], owner)
    if isinstance(owner, str):
        if name == "join":
            return lambda parts: join_text(*[x for part in parts for x in (owner, part)][1:])
        method: Callable[..., Any] = methods.attribute(build.constant(owner), name)
        return method
    if isinstance(function, type | BuiltinFunctionType | FunctionType):
        return functions.FUNCTIONS.get(function) or functions.BY_NAME.get(
            (function.__module__, name)
        )
    return None


def _operator(function: Any, name: str, arguments: tuple[Any, ...]) -> Any:
    if name in ("is_", "is_not"):
        return compare("is" if name == "is_" else "is not", *arguments)
    return compare("in", *arguments[::-1]) if name == "contains" else function(*arguments)


def _construct(cls: type, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Symbol:
    if not (dataclasses.is_dataclass(cls) or hasattr(cls, "_fields") or issubclass(cls, dict)):
        raise QueryError(
            f"The store can't compute {cls.__name__}(). Select what it needs, and call it on the "
            "result. A projection can be a tuple, a dict, a dataclass or a named tuple."
        )
    if issubclass(cls, dict) and arguments:
        raise QueryError(f"In a query, {cls.__name__}() takes only keywords, as in dict(a=x.a).")
    given = (
        keywords
        if issubclass(cls, dict)
        else inspect.signature(cls).bind(*arguments, **keywords).arguments
    )
    return Symbol(build.record({name: as_node(value) for name, value in given.items()}, cls))

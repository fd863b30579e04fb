"""`Symbol`, which stands for a value while a lambda is captured; and Python values as nodes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NoReturn

from brightpy.errors import QueryError
from brightpy.model.schema import StructuredType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.tree import FALSE, NONE, TRUE, Node
from brightpy.query.types import NULL, Fields
from brightpy.rdf.datatypes import BOOL


def needs_source(form: str, instead: str) -> QueryError:
    return QueryError(
        f"{form} can't be translated here: it needs the lambda's source, and that is missing or "
        f"has changed since it was run. Write {instead}, or put the code in a file."
    )


def _binary(name: str, reflected: bool = False) -> Callable[[Symbol, Any], Any]:
    def apply(self: Symbol, other: Any) -> Any:
        return operators.binary(name, *((other, self) if reflected else (self, other)))

    return apply


def _comparison(name: str) -> Callable[[Symbol, Any], Any]:
    return lambda self, other: Symbol(operators.compare(name, self, other))


def _refusal(form: str, instead: str) -> Callable[..., NoReturn]:
    def refuse(*arguments: object) -> NoReturn:
        raise QueryError(
            f"{form} can't be used on a query's value here. Write {instead}. (Where a lambda's "
            "source is missing or has changed, only &, |, ~ and comparisons can be translated.)"
        )

    return refuse


class Symbol:
    """`a or b` means one thing as a value and another as a condition, and only one may have a
    type. So a Symbol can carry its condition apart, and make its value only when it is asked.
    Likewise a generator can give its items as `conditions`, for `any` and `all`."""

    __slots__ = ("_conditions", "_test", "_value")

    def __init__(
        self,
        value: Node | Callable[[], Node],
        test: Node | None = None,
        conditions: Callable[[], Node] | None = None,
    ) -> None:
        self._value, self._test, self._conditions = value, test, conditions

    def _query_node(self) -> Node:
        if callable(self._value):
            self._value = self._value()
        return self._value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"Symbol has no attribute {name!r}")
        return methods.attribute(self._query_node(), name)

    def __getitem__(self, index: Any) -> Any:
        return methods.item(self._query_node(), index)

    def __repr__(self) -> str:
        return "<a query's value>"

    __eq__, __ne__ = _comparison("eq"), _comparison("ne")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("lt", "le", "gt", "ge"))
    __add__, __radd__ = _binary("+"), _binary("+", True)
    __sub__, __rsub__ = _binary("-"), _binary("-", True)
    __mul__, __rmul__ = _binary("*"), _binary("*", True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", True)
    __floordiv__, __rfloordiv__ = _binary("//"), _binary("//", True)
    __mod__, __rmod__ = _binary("%"), _binary("%", True)
    __and__, __rand__ = _binary("&"), _binary("&", True)
    __or__, __ror__ = _binary("|"), _binary("|", True)
    __pow__ = _binary("**")

    def __neg__(self) -> Symbol:
        return Symbol(call("negate", operators.number(self._query_node())))

    def __pos__(self) -> Symbol:
        return Symbol(operators.number(self._query_node()))

    def __abs__(self) -> Symbol:
        return Symbol(call("abs", operators.number(self._query_node())))

    def __invert__(self) -> Symbol:
        if self._test is None and self._query_node().type is not BOOL:
            raise QueryError("`~` is translated only as `not`, for a condition.")
        return Symbol(call("not", as_condition(self)))

    def __round__(self, digits: Any = None) -> Symbol:
        if digits is not None and not isinstance(digits, int):
            raise QueryError("The digits of round() must be a plain number.")
        rounded = call("round_even", operators.number(self._query_node()), option=digits)
        return Symbol(call("to_int", rounded) if digits is None else rounded)

    def __floor__(self) -> Symbol:
        return Symbol(call("to_int", call("floor", operators.number(self._query_node()))))

    def __ceil__(self) -> Symbol:
        return Symbol(call("to_int", call("ceiling", operators.number(self._query_node()))))

    def __trunc__(self) -> Symbol:
        return Symbol(call("to_int", operators.number(self._query_node())))

    __bool__ = _refusal(
        "`and`, `or`, `not`, `in`, `if` or `a < b < c`", "(a) & (b), (a) | (b) or ~(a)"
    )
    __contains__ = _refusal("`in`", "x.contains(…) for a collection, or x.find(…) >= 0 for text")
    __iter__ = _refusal("A loop or unpacking", "x.any(lambda …), x.all(…) or x.sum(…)")
    __len__ = _refusal("len()", "x.count() for a collection")
    __hash__ = _refusal("A look-up in a dict or set", "`a if x == … else b`, or `x in […]`")
    __index__ = __int__ = __float__ = _refusal("A conversion to a number", "plain arithmetic")
    __str__ = __format__ = _refusal("Formatting", "an f-string, or a + b")


class Guarded:
    """The items of a comprehension over plain values, each there only if its condition holds."""

    def __init__(self, items: list[tuple[Node, Any]]) -> None:
        self.items = items

    __iter__ = _refusal("A list that the store would filter", "any(), all(), sum() or `in` over it")


def is_symbolic(value: Any) -> bool:
    """Whether it is, or holds, something that only the store can compute."""
    cls = type(value)
    if cls is Symbol or cls is Guarded:
        return True
    if cls is tuple or cls is list:
        return any(map(is_symbolic, value))
    if cls is dict:
        return any(map(is_symbolic, value.values()))
    return hasattr(cls, "_is_subquery") and value._is_subquery(value._query_node())


def as_node(value: Any) -> Node:
    cls = type(value)
    if hasattr(cls, "_query_node"):
        node: Node = value._query_node()
        return node
    if cls is tuple or cls is list:
        return build.record(list(map(as_node, value)), cls)
    if cls is dict:
        return build.record({key: as_node(item) for key, item in value.items()})
    if cls is Guarded:
        iter(value)
    if hasattr(cls, "_fields") and isinstance(value, tuple):
        return build.record(dict(zip(cls._fields, map(as_node, value), strict=True)), cls)
    if dataclasses.is_dataclass(cls) and any(map(is_symbolic, _fields_of(value).values())):
        return build.record({name: as_node(v) for name, v in _fields_of(value).items()}, cls)
    return build.constant(value)


def _fields_of(value: Any) -> dict[str, Any]:
    return {each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.init}


def as_condition(value: Any) -> Node:
    """Python's truth value. A missing value is false, but a function of one stays unknown."""
    if type(value) is Symbol and value._test is not None:
        return value._test
    if not (
        type(value) is Symbol or hasattr(type(value), "_is_subquery") or type(value) is Guarded
    ):
        return TRUE if value else FALSE
    node = as_node(value)
    kind = node.type
    computed = isinstance(node, tree.Call) and node.function not in ("if", "coalesce")
    if kind is BOOL:
        plain = (
            computed
            or isinstance(node, tree.IsInstance | tree.Constant)
            or (isinstance(node, tree.Aggregate) and node.function == "any")
        )
        return node if plain else call("eq", node, build.constant(True))
    if tree.is_sequence(node):
        return build.aggregate("any", node)
    if isinstance(kind, StructuredType) or kind is NULL:
        return call("ne", node, NONE)
    if isinstance(kind, Fields):
        return TRUE if kind.names else FALSE
    return call("truthy", node) if computed else call("coalesce", call("truthy", node), FALSE)


from brightpy.query.lambdas import methods, operators  # noqa: E402 - they are written with Symbol

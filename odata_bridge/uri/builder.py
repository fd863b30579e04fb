"""Makes a node each time that the parser completes a rule of `odata.lark`.

It keeps no state, so one instance serves all threads. Where the grammar is wider than OData, for
the sake of a clearer message, the refusal is here.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeVar

from lark import Transformer, v_args

from odata_bridge.uri import options as allowed
from odata_bridge.uri import syntax as s
from odata_bridge.uri.names import FUNCTIONS, identifier
from odata_bridge.uri.source import refusal, shown, suggestion
from odata_bridge.uri.tokens import Token

_T = TypeVar("_T")
_Junction = TypeVar("_Junction", s.And, s.Or, s.SearchAnd, s.SearchOr)
_ItemStep = s.Name | s.Annotation | s.Star
_Options = tuple[s.Option, ...] | None

_METHODS = ("sum", "min", "max", "average", "countdistinct")


@v_args(inline=True)
class Builder(Transformer[Token, Any]):
    def ready(self, token: Token) -> Any:
        return token.value

    def several(self, *items: _T) -> tuple[_T, ...]:
        return items

    def first(self, item: _T) -> list[_T]:
        return [item]

    def next(self, items: list[_T], item: _T) -> list[_T]:
        items.append(item)
        return items

    # Parts of paths

    def name(self, token: Token, *parentheses: s.Arguments) -> s.Name:
        for arguments in parentheses:
            _check_arguments(token.text, token.position, arguments)
        if len(parentheses) > 2 or (len(parentheses) == 2 and is_key(parentheses[0])):
            raise refusal("found '(', but nothing takes arguments here.", parentheses[-1].position)
        return s.Name(token.text, parentheses, position=token.position)

    def arguments(self, opening: Token, *items: s.Argument) -> s.Arguments:
        return s.Arguments(items, position=opening.position)

    def argument(self, name: Token | None, value: s.Expression | s.Template) -> s.Argument:
        return s.Argument(name.value if name else None, value, position=(name or value).position)

    def path_argument(self, name: Token | None, token: Token) -> s.Argument:
        value = token.value
        if token.type == "AT_NAME":
            value = s.Alias(identifier(token.text[1:], token.position), position=token.position)
        elif token.type == "TEMPLATE":
            value = s.Template(token.value, position=token.position)
        return s.Argument(name.value if name else None, value, position=(name or token).position)

    def filter_segment(
        self, token: Token, predicate: s.Expression, key: s.Arguments | None
    ) -> s.FilterSegment:
        if key:
            _check_arguments(token.text, token.position, key)
        return s.FilterSegment(predicate, key, position=token.position)

    def crossjoin(self, token: Token, *names: Token) -> s.CrossJoin:
        sets = tuple(s.Name(_simple(name), position=name.position) for name in names)
        return s.CrossJoin(sets, position=token.position)

    def variable(self, token: Token) -> s.Variable:
        return s.Variable(token.text, position=token.position)

    def alias_or_annotation(self, token: Token) -> s.Alias | s.Annotation:
        if "." in token.text or "#" in token.text:
            return _annotation(token)
        return s.Alias(token.text[1:], position=token.position)

    def annotation(self, token: Token) -> s.Annotation:
        return _annotation(token)

    def key_step(self, token: Token) -> s.KeySegment:
        return s.KeySegment(token.value.text, position=token.position)

    # Expressions

    def member(self, steps: list[s.Step]) -> s.Path | s.Alias:
        if len(steps) == 1 and isinstance(steps[0], s.Alias):
            return steps[0]
        return _path(steps)

    def count(self, steps: list[s.Step], token: Token, options: _Options) -> s.Count:
        allowed.check_allowed(options or (), allowed.IN_COUNT, "/$count")
        return s.Count(_path(steps), options or (), position=token.position)

    def quantified(
        self, steps: list[s.Step], token: Token, name: Token | None, body: s.Expression | None
    ) -> s.Lambda:
        if name is None and token.value == "all":
            raise refusal("'all' needs a condition, as in Orders/all(o:o/Paid).", token.position)
        variable = _simple(name) if name else None
        return s.Lambda(token.value, _path(steps), variable, body, position=token.position)

    def any_of(self, *parts: s.Expression | Token) -> s.Or:
        return _flat(s.Or, parts)

    def all_of(self, *parts: s.Expression | Token) -> s.And:
        return _flat(s.And, parts)

    def compare(self, left: s.Expression, token: Token, right: s.Expression) -> s.Compare:
        return s.Compare(token.value, left, right, position=token.position)

    def arithmetic(self, left: s.Expression, token: Token, right: s.Expression) -> s.Arithmetic:
        return s.Arithmetic(token.value, left, right, position=token.position)

    def invert(self, token: Token, operand: s.Expression) -> s.Not:
        return s.Not(operand, position=token.position)

    def negate(self, token: Token, operand: s.Expression) -> s.Negate:
        return s.Negate(operand, position=token.position)

    def has(self, operand: s.Expression, token: Token, flags: s.Expression) -> s.Has:
        return s.Has(operand, flags, position=token.position)

    def within(self, operand: s.Expression, token: Token, collection: s.Expression) -> s.In:
        return s.In(operand, collection, position=token.position)

    def call(self, token: Token, *arguments: s.Expression) -> s.Call:
        counts = FUNCTIONS[token.value]
        if len(arguments) not in counts:
            takes = " or ".join(map(str, counts)) + " argument" + "s" * (counts != (1,))
            raise refusal(f"{token.value} takes {takes}, not {len(arguments)}.", token.position)
        return s.Call(token.value, arguments, position=token.position)

    def type_call(self, token: Token, operand: s.Expression | None, name: Token) -> s.Expression:
        kind = s.Cast if token.value == "cast" else s.IsOf
        return kind(operand, name.value, position=token.position)

    def case(self, token: Token, *branches: tuple[s.Expression, s.Expression]) -> s.Case:
        return s.Case(branches, position=token.position)

    def literal_list(self, opening: Token, *items: Token) -> s.Array:
        return s.Array(tuple(item.value for item in items), position=opening.position)

    def array(self, opening: Token, *items: s.Expression) -> s.Array:
        return s.Array(items, position=opening.position)

    def json_object(self, opening: Token, *members: tuple[Token, s.Expression]) -> s.Object:
        _check_distinct((key.value.value, key.position) for key, _ in members)
        pairs = tuple((key.value.value, value) for key, value in members)
        return s.Object(pairs, position=opening.position)

    def search_any_of(self, *parts: s.SearchExpression | Token) -> s.SearchOr:
        return _flat(s.SearchOr, parts)

    def search_all_of(self, *parts: s.SearchExpression | Token) -> s.SearchAnd:
        return _flat(s.SearchAnd, parts)

    def search_invert(self, token: Token, operand: s.SearchExpression) -> s.SearchNot:
        return s.SearchNot(operand, position=token.position)

    # Query options

    def filter(self, token: Token, predicate: s.Expression) -> s.Filter:
        return s.Filter(predicate, position=token.position)

    def search(self, token: Token, expression: s.SearchExpression) -> s.Search:
        return s.Search(expression, position=token.position)

    def alias_value(self, token: Token, value: s.Expression) -> s.AliasValue:
        return s.AliasValue(token.value, value, position=token.position)

    def orderby(self, token: Token, *items: s.OrderItem) -> s.OrderBy:
        return s.OrderBy(items, position=token.position)

    def order_item(self, expression: s.Expression, direction: Token | None) -> s.OrderItem:
        descending = direction is not None and direction.value == "desc"
        return s.OrderItem(expression, descending, position=expression.position)

    def compute(self, token: Token, *items: s.ComputeItem) -> s.Compute:
        return s.Compute(items, position=token.position)

    def compute_item(self, expression: s.Expression, alias: Token) -> s.ComputeItem:
        return s.ComputeItem(expression, _simple(alias), position=alias.position)

    def item_step(self, token: Token) -> _ItemStep:
        if token.type == "NAME":
            return s.Name(token.text, position=token.position)
        if token.type == "STAR":
            return s.Star(token.text[:-2] or None, position=token.position)
        return _annotation(token)

    def select(self, token: Token, *items: s.SelectItem) -> s.Select:
        return s.Select(items, position=token.position)

    def select_item(self, steps: list[_ItemStep], options: _Options) -> s.SelectItem:
        if _ends_in_star(steps):
            allowed.check_allowed(options or (), frozenset(), "* in $select")
        allowed.check_allowed(options or (), allowed.IN_SELECT, "an item of $select")
        return s.SelectItem(tuple(steps), options or (), position=steps[0].position)

    def select_overload(self, steps: list[_ItemStep], *names: Token) -> s.SelectItem:
        if _ends_in_star(steps) or isinstance(steps[-1], s.Annotation):
            raise refusal("only a function has parameter names.", names[0].position)
        parameters = tuple(map(_simple, names))
        return s.SelectItem(tuple(steps), (), parameters, position=steps[0].position)

    def expand(self, token: Token, *items: s.ExpandItem) -> s.Expand:
        return s.Expand(items, position=token.position)

    def expand_item(
        self, steps: list[_ItemStep], token: Token | None, options: _Options
    ) -> s.ExpandItem:
        suffix = token.value if token else None
        last = steps[-1]
        if _ends_in_star(steps):
            if last != s.Star() or suffix == "$count":
                raise refusal("expected *, */$ref or *($levels=...) to expand all.", last.position)
            takes = frozenset(() if suffix else ("$levels",))
            allowed.check_allowed(options or (), takes, "*/$ref" if suffix else "* in $expand")
        elif suffix:
            takes = allowed.IN_REF if suffix == "$ref" else allowed.IN_COUNT
            allowed.check_allowed(options or (), takes, f"/{suffix}")
        return s.ExpandItem(tuple(steps), options or (), suffix, position=steps[0].position)

    def expand_value(self, token: Token) -> s.ExpandItem:
        return s.ExpandItem((), (), "$value", position=token.position)

    # Data aggregation

    def apply(self, token: Token, transformations: tuple[s.Transformation, ...]) -> s.Apply:
        return s.Apply(transformations, position=token.position)

    def identity(self, token: Token) -> s.Identity:
        return s.Identity(position=token.position)

    def slice(self, token: Token, count: Token) -> s.Option:
        return allowed.scalar_option(f"${token.value}", count.text, token.position, count.position)

    def groupby(
        self,
        token: Token,
        keys: tuple[s.Path | s.Unsupported, ...],
        transformations: tuple[s.Transformation, ...] | None,
    ) -> s.GroupBy:
        return s.GroupBy(keys, transformations or (), position=token.position)

    def group_path(self, *names: Token) -> s.Path:
        return _path([s.Name(name.text, position=name.position) for name in names])

    def aggregate(self, token: Token, *items: s.AggregateItem) -> s.Aggregate:
        return s.Aggregate(items, position=token.position)

    def aggregate_item(
        self,
        operand: s.Expression,
        method: Token | None,
        stages: tuple[s.AggregateFrom, ...],
        alias: Token,
    ) -> s.AggregateItem:
        name, position = _simple(alias), alias.position
        if method:
            return s.AggregateItem(operand, _method(method), name, stages, position=position)
        if isinstance(operand, s.Count) and not operand.options:
            return s.AggregateItem(operand.source, "$count", name, stages, position=position)
        return s.AggregateItem(_custom_aggregate(operand), None, name, stages, position=position)

    def aggregate_count(
        self, _: Token, stages: tuple[s.AggregateFrom, ...], alias: Token
    ) -> s.AggregateItem:
        return s.AggregateItem(None, "$count", _simple(alias), stages, position=alias.position)

    def custom_aggregate(self, operand: s.Expression) -> s.AggregateItem:
        return s.AggregateItem(_custom_aggregate(operand), None, None, position=operand.position)

    def stage(
        self, token: Token, paths: tuple[s.Path, ...], method: Token | None
    ) -> s.AggregateFrom:
        return s.AggregateFrom(paths, _method(method) if method else None, position=token.position)


def is_key(arguments: s.Arguments) -> bool:
    """Whether these can only be a key. Named values may be a function's parameters as well."""
    return len(arguments.items) == 1 and arguments.items[0].name is None


def _simple(token: Token) -> str:
    return identifier(token.text, token.position)


def _annotation(token: Token) -> s.Annotation:
    term, _, qualifier = token.text[1:].partition("#")
    return s.Annotation(term, qualifier or None, position=token.position)


def _path(steps: list[s.Step]) -> s.Path:
    match steps:
        case [s.Name(name, ()) as only] if "." in name:
            raise refusal(
                f"{shown(name)} cannot stand alone: a function needs parentheses, a type cast a"
                " property after it, and the steps of a path are separated by '/'.",
                only.position,
            )
        case [s.Variable("$root") as only]:
            raise refusal("$root needs a path, as in $root/Customers(1).", only.position)
    return s.Path(tuple(steps), position=steps[0].position)


def _flat(kind: type[_Junction], parts: tuple[Any, ...]) -> _Junction:
    operands: list[Any] = []
    for part in parts:
        if isinstance(part, kind):
            operands += part.operands
        elif not isinstance(part, Token):
            operands.append(part)
    return kind(tuple(operands), position=parts[1].position)


def _check_arguments(name: str, position: int, arguments: s.Arguments) -> None:
    items = arguments.items
    if is_key(arguments) and isinstance(items[0].value, s.Literal | s.Alias | s.Template):
        if isinstance(items[0].value, s.Literal) and items[0].value.value is None:
            raise refusal("a key cannot be null.", items[0].position)
    elif any(item.name is None for item in items):
        raise refusal(
            f"{shown(name)} is not a built-in function, so it takes one key value or name=value"
            f" pairs.{suggestion(name, FUNCTIONS)}",
            position,
        )
    else:
        _check_distinct((item.name or "", item.position) for item in items)


def _check_distinct(names: Iterable[tuple[str, int]]) -> None:
    seen = set()
    for name, position in names:
        if name in seen:
            raise refusal(f"{shown(name)} is given twice.", position)
        seen.add(name)


def _ends_in_star(steps: list[_ItemStep]) -> bool:
    for step in steps[:-1]:
        if isinstance(step, s.Star):
            raise refusal("'*' must be the last step of its path.", step.position)
    return isinstance(steps[-1], s.Star)


def _method(token: Token) -> str:
    if "." in token.text:
        return token.text
    if token.text.lower() not in _METHODS:
        raise refusal(
            f"found {shown(token.text)}, but expected {', '.join(_METHODS)} or the qualified name"
            " of a custom method.",
            token.position,
        )
    return token.text.lower()


def _custom_aggregate(operand: s.Expression) -> s.Path:
    if not isinstance(operand, s.Path):
        raise refusal(
            "expected a method and an alias, as in 'Amount with sum as Total' or '$count as N'.",
            operand.position,
        )
    return operand

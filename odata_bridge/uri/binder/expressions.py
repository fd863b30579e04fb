"""Binds expressions: operators here, and paths, functions and casts in modules of their own.

A Binder is the place where an expression stands: what `$this`, `$it`, lambda variables and aliases
mean there. The tree's own constructors check the types, and their refusals are reworded.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from brightpy import QueryError
from brightpy.model.schema import ComplexType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.tree import FALSE, NONE, TRUE, Constant, Node, Variable
from brightpy.query.types import NULL, NUMBERS, common_type
from brightpy.rdf.datatypes import BOOL, DURATION, FLOAT, INT, STR
from odata_bridge.catalog import Field
from odata_bridge.markers import NotFilterable, Restriction
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder import casts, functions, literals, members
from odata_bridge.uri.binder.access import Access
from odata_bridge.uri.binder.faults import invalid, unsupported
from odata_bridge.uri.limits import TOO_COMPLEX

_ARITHMETIC = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "div": "divide",
    "divby": "divide",
    "mod": "truncate_modulo",
}
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
# Against a literal that lies just above the constant, and below the next value that can be stored.
_JUST_ABOVE = {"lt": "le", "le": "le", "gt": "gt", "ge": "gt"}


@dataclass(slots=True)
class Budget:
    """What is left for one URL. Aliases that use aliases could otherwise multiply without end."""

    depth: int
    nodes: int

    def spend(self, nodes: int, at: s.Node) -> None:
        self.nodes -= nodes
        if self.depth < 0 or self.nodes < 0:
            problem = "written out in full, the expression is too large or too deep."
            raise invalid(problem, at, code=TOO_COMPLEX)


class Computed(NamedTuple):
    """A property that `$compute` adds: a tree over its instance, and what each use of it costs."""

    value: Node
    size: int
    origins: Sequence[Field] = ()
    """The restricted properties that it is made from."""


@dataclass(frozen=True, slots=True)
class Binder:
    access: Access
    budget: Budget
    this: Node = NONE
    it: Node = NONE
    variables: Mapping[str, Node] = field(default_factory=dict)
    aliases: Mapping[str, tuple[s.Expression, Node | None]] = field(default_factory=dict)
    """Each value, with the `$this` of the place that defines it. None stands for `$it`."""
    expanding: frozenset[str] = frozenset()
    computed: Mapping[Variable, Mapping[str, Computed]] = field(default_factory=dict)
    barred: tuple[type[Restriction], ...] = ()
    """A property that has one of these can't be used here."""
    read: list[Field] | None = None
    """Collects the restricted properties that are used."""
    origins: Mapping[Node, Sequence[Field]] = field(default_factory=dict)
    """For each column of a summary, the restricted properties that it is made from."""

    @property
    def own_computed(self) -> Mapping[str, Computed]:
        return self.computed_on(self.this)

    def computed_on(self, node: Node) -> Mapping[str, Computed]:
        return self.computed.get(node, {}) if isinstance(node, Variable) else {}

    def computing(self, added: Mapping[str, Computed]) -> Binder:
        assert isinstance(self.this, Variable)
        return replace(self, computed={**self.computed, self.this: {**self.own_computed, **added}})

    def defining(self, options: Iterable[s.Option], this: Node | None = None) -> Binder:
        defined: dict[str, tuple[s.Expression, Node | None]] = {}
        for option in options:
            if isinstance(option, s.AliasValue):
                if option.name in defined:
                    raise invalid(f"the alias @{option.name} is given twice.", option)
                defined[option.name] = option.value, this
        return replace(self, aliases={**self.aliases, **defined}) if defined else self

    def at(self, this: Node, *, outermost: bool = False) -> Binder:
        return replace(self, this=this, it=this if outermost else self.it)

    def naming(self, name: str, item: Node) -> Binder:
        return replace(self, variables={**self.variables, name: item})

    def resolve(self, expression: s.Expression) -> tuple[Binder, s.Expression]:
        """What an alias stands for, and where. One that is not defined is null."""
        binder = self
        while isinstance(expression, s.Alias):
            name = expression.name
            if name in binder.expanding:
                raise invalid(f"the alias @{name} is defined in terms of itself.", expression)
            null = s.Literal(None, text="null", position=expression.position)
            expression, this = binder.aliases.get(name, (null, None))
            binder = replace(binder, this=this or binder.it, expanding=binder.expanding | {name})
        return binder, expression

    def barring(self, restriction: type[Restriction]) -> Binder:
        return replace(self, barred=tuple(dict.fromkeys((restriction, *self.barred))))

    def filter(self, expression: s.Expression) -> Node:
        """A condition that chooses among instances."""
        return self.barring(NotFilterable).condition(expression)

    def condition(self, expression: s.Expression) -> Node:
        node = self.bind(expression)
        if common_type(node.type, BOOL) is not BOOL:
            found = self.describe(node)
            raise invalid(f"a condition must be true or false, but this is {found}.", expression)
        return node

    def describe(self, *nodes: Node) -> str:
        return " and ".join(self.access.mapping.describe(node.type) for node in nodes)

    def call(self, function: str, spelt: str, at: s.Node, *arguments: Node) -> Node:
        """`spelt` is the operator or function as the URL has it."""
        try:
            return call(function, *arguments)
        except QueryError:
            raise invalid(f"{spelt} does not apply to {self.describe(*arguments)}.", at) from None

    def bind(self, expression: s.Expression, like: object = None) -> Node:
        """`like` is the type that a literal would best have."""
        budget = self.budget
        budget.depth -= 1
        budget.spend(1, expression)
        binder, expression = self.resolve(expression)
        node = binder._bind(expression, like)
        budget.depth += 1
        return node

    def together(self, expressions: Sequence[s.Expression]) -> list[Node]:
        """Operands of one type. Literals come last, to take their type from the others."""
        bound = [
            None if literals.takes_hint(self.resolve(each)[1]) else self.bind(each)
            for each in expressions
        ]
        like = next((node.type for node in bound if node and node.type is not NULL), None)
        return [n or self.bind(each, like) for n, each in zip(bound, expressions, strict=True)]

    def _bind(self, expression: s.Expression, like: object) -> Node:
        match expression:
            case s.Literal():
                return literals.bind_literal(expression, like, self.access.mapping)
            case s.Path():
                return members.bind_path(self, expression)
            case s.Compare():
                return self._compare(expression)
            case s.And(operands) | s.Or(operands):
                function = "and" if isinstance(expression, s.And) else "or"
                return call(function, *map(self.condition, operands))
            case s.Not(operand):
                return call("not", self.condition(operand))
            case s.Negate(operand):
                return self.call("negate", "'-'", expression, self.bind(operand))
            case s.Arithmetic():
                return self._arithmetic(expression)
            case s.Has(operand, flags):
                sides = self.together([operand, flags])
                named = getattr(sides[0].type, "base", None) is STR  # Those have no bits.
                return self.call("eq" if named else "has_flags", "has", expression, *sides)
            case s.In():
                return self._membership(expression)
            case s.Lambda():
                return members.bind_lambda(self, expression)
            case s.Count():
                return members.bind_count(self, expression)
            case s.Call():
                return functions.bind_call(self, expression)
            case s.Cast() | s.IsOf():
                return casts.bind_cast(self, expression)
            case s.Case():
                return self._case(expression)
        raise unsupported("a JSON array or object in this place", expression)

    def _compare(self, compare: s.Compare) -> Node:
        operator, left, right = str(compare.operator), compare.left, compare.right
        literal = self.resolve(right)[1]
        if not isinstance(literal, s.Literal) and isinstance(self.resolve(left)[1], s.Literal):
            operator, left, literal = (
                _MIRRORED.get(operator, operator),
                right,
                self.resolve(left)[1],
            )
        short = False
        if isinstance(literal, s.Literal) and not literals.takes_hint(self.resolve(left)[1]):
            value = self.bind(left)
            other, short = literals.nearest_constant(literal, value.type, self.access.mapping)
        else:
            value, other = self.together([left, right])
        if value.type == other.type and (
            tree.is_sequence(value) or isinstance(value.type, ComplexType)
        ):
            raise unsupported("comparing collections or complex values", compare)
        if tree.is_sequence(value) or tree.is_sequence(other):
            raise invalid("a collection can't be compared. Use any, all or $count.", compare)
        test = self.call(operator, compare.operator, compare, value, other)
        if not short:
            return test
        if operator in _JUST_ABOVE:
            return call(_JUST_ABOVE[operator], value, other)
        return FALSE if operator == "eq" else TRUE

    def _arithmetic(self, node: s.Arithmetic) -> Node:
        # The only literal that is text and can be computed with is a duration.
        sides = [
            self.bind(each, DURATION if _is_text(self.resolve(each)[1]) else None)
            for each in (node.left, node.right)
        ]
        types = [side.type for side in sides]
        function = _ARITHMETIC[node.operator]
        if node.operator == "div" and types == [INT, INT]:
            function = "truncate_divide"
        result = self.call(function, node.operator, node, *sides)
        divisor = sides[1]
        if isinstance(divisor, Constant) and divisor.type in NUMBERS and divisor.value == 0:
            if node.operator == "mod" or (node.operator[0] == "d" and FLOAT not in types):
                raise invalid("this divides by zero.", node)
        return result

    def _membership(self, node: s.In) -> Node:
        inner, collection = self.resolve(node.collection)
        if not isinstance(collection, s.Array):
            items = functions.collection_of(self, node.collection, "in")
            value = self.bind(node.operand, build.item_type(items))
            return build.any_of(items, lambda item: self.call("eq", "in", node, item, value))
        value, options = self.bind(node.operand), []
        if tree.is_sequence(value):
            raise unsupported("comparing collections", node)
        self.budget.nodes -= len(collection.items)
        for item in collection.items:
            if isinstance(item, s.Literal):
                option, short = literals.nearest_constant(item, value.type, self.access.mapping)
                options += [option] * (not short)
            else:
                options.append(inner.bind(item, value.type))
        for option in {option.type: option for option in options}.values():
            self.call("eq", "in", node, value, option)
        return build.is_in(value, options)

    def _case(self, node: s.Case) -> Node:
        results = self.together([result for _, result in node.branches])
        chosen: Node = NONE
        for (test, _), result in reversed(list(zip(node.branches, results, strict=True))):
            condition = self.condition(test)
            try:
                chosen = call("if", condition, result, chosen)
            except QueryError:
                found = self.describe(result, chosen)
                raise invalid(f"the results of case need one type, not {found}.", node) from None
        return chosen


def _is_text(expression: s.Expression) -> bool:
    if not (isinstance(expression, s.Literal) and isinstance(expression.value, str)):
        return False
    return expression.value.lstrip("-").startswith("P")

"""The tree's expressions as OData's: paths, literals, comparisons and tests of collections.

A Scope is the place in a URL where an expression stands: it knows how each variable is reached
from there. `urls_functions.py` has the functions, and `uri/writer.py` writes the text.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import count
from typing import Any, TypeAlias

from brightpy.errors import QueryError
from brightpy.model.schema import EntityType, StructuredType
from brightpy.query import build, tree
from brightpy.query.functions import LONG, call
from brightpy.query.traversal import rewrite, substitute
from brightpy.query.tree import FALSE, Call, Constant, Node, Variable
from brightpy.query.types import Many
from brightpy.rdf.datatypes import INT, Datatype
from odata_bridge.client.schema import Schema
from odata_bridge.edm.names import is_identifier, is_namespace
from odata_bridge.mapping.values import SHOWN
from odata_bridge.uri import syntax as s

Steps: TypeAlias = tuple[s.Step, ...]

NULL, TRUE = s.Literal(None), s.Literal(True)
IN_PYTHON = "Fetch the values that it needs, and compute it in Python"
_IT = (s.Variable("$it"),)
_LITERAL_WORDS = frozenset({"null", "true", "false", "not", "inf", "nan"})
_NEVER_MISSING = frozenset({"eq", "ne", "lt", "le", "gt", "ge", "in"})


@dataclass(frozen=True, slots=True)
class Address:
    """Where a collection is."""

    path: str
    own_order: bool


@dataclass(frozen=True, slots=True)
class Key:
    """An entity that a lambda has captured."""

    values: tuple[Any, ...]


def cannot(what: str, remedy: str = IN_PYTHON) -> QueryError:
    return QueryError(f"{what} can't be said in an OData URL. {remedy}.")


def name(text: str) -> s.Name:
    """Names have no quoting in a URL, so only a real one may be put there."""
    if not (is_namespace(text.rpartition(".")[0] or "_") and is_identifier(text.split(".")[-1])):
        raise cannot(f"The name {text!r}", "A name is made of letters, digits and underscores")
    return s.Name(text)


def inline(body: Node, variable: Variable, value: Node) -> Node:
    """The body with the value for its variable, and each field of a record picked out."""
    return picked(substitute(body, variable, value))


def picked(node: Node, keys: Mapping[Node, Node] | None = None) -> Node:
    """`keys` gives the key of each group."""

    def rule(part: Node) -> Node | None:
        if not isinstance(part, tree.Field):
            return None
        target = rewrite(part.target, rule)
        if part.index is not None and isinstance(target, tree.Record):
            return target.values[part.index]
        if part.index is None and keys and isinstance(target, Variable) and target in keys:
            return keys[target]
        return replace(part, target=target)

    return rewrite(node, rule)


def uncast(node: Node) -> Node:
    return uncast(node.target) if isinstance(node, tree.Cast) and not node.checked else node


def may_be_missing(node: Node) -> bool:
    match node:
        case Constant(value):
            return value is None
        case tree.Member(Variable(), prop):
            return not prop.required
        case Call("and" | "or" | "not", arguments):
            return any(map(may_be_missing, arguments))
        case Call(function):
            return function not in _NEVER_MISSING
    return not isinstance(node, tree.IsInstance | tree.Aggregate)


def all_of(tests: list[s.Expression]) -> s.Expression:
    return tests[0] if len(tests) == 1 else s.And(tuple(tests)) if tests else TRUE


def unwound(sequence: Node) -> tuple[Node, Variable, list[Node], Node]:
    """What lies under filters and projections; and an item of that, its conditions and value."""
    if not isinstance(sequence, tree.Where | tree.Select):
        item = Variable(build.item_type(sequence))
        return sequence, item, [], item
    origin, item, tests, value = unwound(sequence.source)
    if isinstance(sequence, tree.Select):
        return origin, item, tests, inline(sequence.value, sequence.variable, value)
    return origin, item, [*tests, inline(sequence.condition, sequence.variable, value)], value


@dataclass(frozen=True, slots=True)
class Scope:
    schema: Schema
    numbers: Iterator[int] = field(default_factory=lambda: count(1))
    places: Mapping[Variable, Steps] = field(default_factory=dict)
    """No steps stand for the instance that plain names are properties of."""
    outermost: Variable | None = None
    columns: Callable[[Node], s.Expression | None] | None = None
    """After grouping, what stands for a value that was computed on the way."""

    def fresh(self, stem: str) -> str:
        """A name for a variable or a computed value that no property has."""
        names = (f"{stem}{number}" for number in self.numbers)
        declared = self.schema.by_wire_name.values()
        return next(each for each in names if not any(each in known for known in declared))

    def at(self, item: Variable) -> Scope:
        """Within the options of a collection, whose items plain names then belong to."""
        if self.outermost is None:
            return replace(self, places={item: ()}, outermost=item)
        places = {variable: steps for variable, steps in self._inner().items() if steps}
        return replace(self, places={**places, item: ()})

    def _inner(self) -> dict[Variable, Steps]:
        return {v: _IT if v is self.outermost else steps for v, steps in self.places.items()}

    def expression(self, node: Node) -> s.Expression:
        if self.columns and (column := self.columns(node)):
            return column
        match node:
            case Constant(value, kind) if not isinstance(kind, Many | StructuredType):
                return self.literal(value, kind)
            case Variable() | tree.Member() | tree.Dynamic() | tree.Cast():
                return self.path(self.steps(node))
            case tree.IsInstance(target, kind):
                subject = None if self.steps(target) == () else self.expression(target)
                return s.IsOf(subject, s.TypeName(name(self.schema.wire_name(kind)).name))
            case tree.Aggregate("any", source):
                return self._any(source, lambda _: tree.TRUE)
            case tree.Aggregate("count", source):
                return self._count(source)
            case tree.Aggregate("sum", source) if unwound(source)[3] == Constant(1, INT):
                return self._count(source)
            case tree.Aggregate(function):
                remedy = "Select it as a value of its own, or query the items and use group_by()"
                raise cannot(f"The {function} of a collection inside a lambda", remedy)
            case Call("eq" | "ne", (left, right)) if isinstance(left.type, EntityType):
                return self._same_entity(node.function, left, right)
            case Call("in", (value, Constant(listed, Many(kind)))):
                return self._among(value, [Constant(each, kind) for each in listed], node.option)
            case Call():
                return urls_functions.translate(self, node)
            case tree.Item():
                raise cannot("An index into a list", "Use `in` or any(), or select the list")
        raise cannot(f"This use of {node.type}")

    def literal(self, value: Any, kind: object) -> s.Literal:
        if isinstance(value, Enum):
            return s.Literal(self._enum_value(value, kind))
        return s.Literal(SHOWN[kind](value) if kind in SHOWN and value is not None else value)

    def _enum_value(self, value: Enum, kind: Any) -> s.EnumValue:
        declared = self.schema.elements.get(kind)
        if declared is None:
            raise cannot(repr(value), "Use an enumeration of the generated module")
        names = [name(m.name).name for m in declared.members if m.value == value.value][:1]
        return s.EnumValue(name(declared.qualified_name).name, tuple(names or [value.value]))

    def path(self, steps: Steps) -> s.Path:
        is_outermost = self.outermost is not None and self.places.get(self.outermost) == ()
        first = steps[0] if steps else None
        if first is None or (isinstance(first, s.Name) and first.name.lower() in _LITERAL_WORDS):
            return s.Path((s.Variable("$it" if is_outermost else "$this"), *steps))
        return s.Path(steps)

    def steps(self, node: Node) -> Steps:
        match node:
            case Variable() if node in self.places:
                return self.places[node]
            case Variable():
                remedy = "Query the inner collection's own set, and follow the link back"
                raise cannot("This use of an enclosing lambda's item or group", remedy)
            case tree.Member(target, prop):
                target = uncast(target)
                steps = self.steps(target)
                if isinstance(target.type, StructuredType) and not target.type.is_a(prop.owner):
                    steps += (name(self.schema.wire_name(prop.owner)),)
                return (*steps, name(self.schema.wire_name(prop)))
            case tree.Dynamic(target, text) if "." not in text:
                return (*self.steps(uncast(target)), name(text))
            case tree.Cast(target, kind, checked):
                steps = self.steps(uncast(target))
                return (*steps, name(self.schema.wire_name(kind))) if checked else steps
            case tree.Source(_, Constant(Address(path, _))) if is_identifier(path):
                return s.Variable("$root"), name(path)
            case tree.Closure():
                raise cannot("transitive()", "Follow the link one step at a time")
        raise cannot(f"A path through this {node.type}")

    def key_of(self, node: Node) -> list[Node]:
        """The values that tell an entity from the others."""
        assert isinstance(node.type, EntityType)
        parts: list[Node] = []
        for index, path in enumerate(self.schema.key_paths(node.type)):
            part: Node = node
            for step in path:
                assert isinstance(part.type, StructuredType)
                part = build.member(part, self.schema.by_wire_name[part.type][step])
            if isinstance(node, Constant):
                if not isinstance(node.value, Key) or None in node.value.values:
                    raise cannot("An entity with no key at this service", "Save it first")
                part = Constant(node.value.values[index], part.type)
            parts.append(part)
        return parts

    def _same_entity(self, operator: Any, left: Node, right: Node) -> s.Expression:
        if not isinstance(right.type, EntityType):
            return s.Compare(operator, self.expression(left), self.expression(right))
        ours, theirs = self.key_of(left), self.key_of(right)
        assert isinstance(left.type, EntityType)
        if left.type.lineage[-1] is not right.type.lineage[-1] or not ours:
            raise cannot(f"Comparing {left.type} with {right.type}", "Compare their properties")
        tests = (call(operator, *pair) for pair in zip(ours, theirs, strict=True))
        return self.expression(call("and" if operator == "eq" else "or", *tests))

    def _among(self, value: Node, options: list[Constant], option: object) -> s.Expression:
        if option == LONG and isinstance(value.type, Datatype):
            numbers = {each.value for each in options}
            if value.type is INT and all(each.type is INT for each in options):
                low, high = min(numbers), max(numbers)
                if high - low + 1 == len(numbers):
                    ends = (
                        call("ge", value, Constant(low, INT)),
                        call("le", value, Constant(high, INT)),
                    )
                    return self.expression(call("and", *ends))
            # `in` is new in 4.01, but services limit the size of a chain of `or`.
            return s.In(self.expression(value), s.Array(tuple(map(self.expression, options))))
        tests = tuple(self.expression(call("eq", value, each)) for each in options)
        return s.Or(tests) if len(tests) > 1 else tests[0] if tests else self.expression(FALSE)

    def _any(self, sequence: Node, condition: Callable[[Node], Node]) -> s.Expression:
        origin, item, tests, value = unwound(sequence)
        test = call("and", *tests, picked(condition(value)))
        if isinstance(origin, tree.Distinct | tree.OrderBy):
            return self._any(origin.source, build.over(item, test))
        if isinstance(origin, tree.SelectMany):
            inner = build.any_of(origin.items, build.over(item, test))
            return self._any(origin.source, build.over(origin.variable, inner))
        source = self.path(self.steps(origin))
        if test is tree.TRUE:
            return s.Lambda("any", source, None, None)
        variable = self.fresh("x")
        scope = replace(self, places={**self._inner(), item: (s.Name(variable),)})
        return s.Lambda("any", source, variable, scope.expression(test))

    def _count(self, sequence: Node) -> s.Expression:
        origin, item, tests, _ = unwound(sequence)
        if isinstance(origin, tree.Distinct | tree.SelectMany | tree.GroupBy | tree.Slice):
            raise cannot("Counting distinct, nested, grouped or paged items inside a lambda")
        options = (s.Filter(self.at(item).expression(call("and", *tests))),) if tests else ()
        return s.Count(self.path(self.steps(origin)), options)


from odata_bridge.client import urls_functions  # noqa: E402 - it is written with Scope

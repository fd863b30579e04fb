"""Translates the tree nodes that stand for one value. Reading a property adds to the scope."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from brightpy.errors import QueryError
from brightpy.model.identity import Identity
from brightpy.model.schema import ComplexType, EntityType, Property, Role
from brightpy.query import tree
from brightpy.query.tree import Call, Node
from brightpy.query.types import is_single
from brightpy.rdf.datatypes import GUID, GUID_TYPE, INT, STR
from brightpy.rdf.terms import FIRST, NIL, REST, TYPE, Term
from brightpy.sparql import algebra as a
from brightpy.sparql import comparisons, forms, functions, virtuoso
from brightpy.sparql.algebra import Var
from brightpy.sparql.scope import NOTHING, Scope, Value
from brightpy.sparql.slots import Dialect, Plain, UnescapedIds

MAX_LIST_INDEX = 100

JOIN_KEY = "join_key"
"""A Call that gives `forms.join_key` of its argument."""


def normalize(node: Node) -> Node:
    """Spells out the nodes that are views of others. An identity becomes a Call of `id`."""
    match node:
        case tree.Field(target, index):
            record = normalize(target)
            assert isinstance(record, tree.Record)
            return normalize(record.values[index or 0])
        case tree.Member(target, prop) if prop.role is Role.IDENTITY:
            assert isinstance(prop.owner, EntityType) and isinstance(target.type, EntityType)
            kind = target.type if target.type.is_a(prop.owner) else prop.owner
            return Call("id", (target,), prop.type, kind.identity)
        case tree.Member(target, Property(link=Property(type=EntityType() as kind) as link)):
            linked = tree.Member(target, link, kind)
            key = kind.identity.scalar_key
            if key is not None:
                return normalize(tree.Member(linked, key, key.type))
            return Call("id", (linked,), node.type, kind.identity)
        case Call("id_text", (target,)):
            assert isinstance(target.type, EntityType)
            return Call("id", (target,), STR, target.type.identity)
    return node


def type_terms(kind: EntityType | ComplexType) -> Term | tuple[Term, ...]:
    return tuple(each.term for each in (kind, *kind.descendants)) if kind.descendants else kind.term


def step(subject: Var, prop: Property, target: Var) -> Iterator[a.Element]:
    """The patterns for one step along a property that is not a list."""
    if prop.inverse:
        assert isinstance(prop.type, EntityType)
        yield a.Triple(target, prop.predicate, subject)
        # Other types may use the same predicate.
        yield a.Exists(a.Triple(target, TYPE, type_terms(prop.type)))
    else:
        yield a.Triple(subject, prop.predicate, target)


@dataclass(frozen=True, slots=True)
class Expressions:
    scope: Scope
    dialect: Dialect
    aggregate: Callable[[Scope, tree.Aggregate], Value]

    def value(self, node: Node) -> Value:
        known = self.scope.values
        if node not in known:
            known[node] = self._translate(normalize(node))
        return known[node]

    def _translate(self, node: Node) -> Value:
        scope = self.scope
        if not is_single(node.type):
            raise QueryError(f"One value is needed here, not {node.type}.")
        match node:
            case tree.Variable():
                if node not in scope.values:
                    raise QueryError("The query uses an item of another query, outside its lambda.")
                return scope.values[node]
            case tree.Constant(value):
                return Value(NOTHING if value is None else str(value).lower(), node.type)
            case tree.Parameter(type=EntityType() as kind):
                var = scope.names.fresh("given")
                scope.add(a.Values((var,), Plain(node)))
                return Value(var, kind, anchor=var)
            case tree.Parameter():
                return Value(Plain(node), node.type)
            case tree.Member(target, prop):
                subject = scope.subject(self.value(target))
                found = scope.look_up(subject, prop, prop.name, lambda v: step(subject, prop, v))
                return Value(found, node.type, prop.predicate)
            case tree.Dynamic(target, name, predicate):
                subject = scope.subject(self.value(target))
                found = scope.look_up(
                    subject, predicate, name, lambda v: [a.Triple(subject, predicate, v)]
                )
                return Value(found, node.type)
            case tree.Item():
                return self._item(node)
            case tree.IsInstance(target, kind):
                return Value(self._is_instance(self.value(target), kind), node.type)
            case tree.Cast(target, kind, checked):
                inner = self.value(target)
                if not checked:
                    return Value(inner.term, kind, anchor=inner.anchor)
                test = self._is_instance(inner, kind)
                return Value(a.lenient("IF({0}, {1}, {2})", test, inner.term, NOTHING), kind)
            case tree.Aggregate():
                return self.aggregate(scope, node)
            case Call("id", (target,)):
                return self._identity(self.value(target), node.option, node)
            case Call(function, (target,)) if function == JOIN_KEY:
                return Value(forms.join_key(scope, self.value(target)), node.type)
            case Call(function, arguments) if function in comparisons.OPERATORS:
                if self.dialect.is_virtuoso:
                    virtuoso.check(node)
                comparer = comparisons.Comparer(scope, self.dialect, self.value)
                return Value(comparer.compare(node, *map(normalize, arguments)), node.type)
            case Call(arguments=arguments):
                values = list(map(self.value, arguments))
                result = functions.translate(scope, node, values)
                if self.dialect.is_virtuoso and node.function not in functions.CHOICES:
                    virtuoso.check(node)
                    result = virtuoso.unless_missing(result, [value.term for value in values])
                return Value(result, node.type)
        raise AssertionError(node)

    def _is_instance(self, value: Value, kind: EntityType | ComplexType) -> a.Expression:
        subject = self.scope.subject(value)
        listed = ", ".join(each.term for each in (kind, *kind.descendants))

        def patterns(var: Var) -> list[a.Element]:
            return [a.Triple(subject, TYPE, var), a.Filter(a.op("({0} IN ({1}))", var, listed))]

        return a.Bound(self.scope.look_up(subject, kind, "type", patterns))

    def _item(self, node: tree.Item) -> Value:
        if abs(node.index) > MAX_LIST_INDEX:
            raise QueryError(f"A query can reach the first and last {MAX_LIST_INDEX} list items.")
        source = normalize(node.source)
        assert isinstance(source, tree.Member)
        prop, names = source.property, self.scope.names
        subject = self.scope.subject(self.value(source.target))

        def patterns(var: Var) -> Iterator[a.Element]:
            if node.index >= 0:
                path = "/".join([prop.predicate, *[REST] * node.index, FIRST])
                yield a.Triple(subject, path, var)
            else:
                cell, end = names.fresh("cell"), names.fresh("end")
                yield a.Triple(subject, f"{prop.predicate}/{REST}*", cell)
                yield a.Triple(cell, "/".join([REST] * -node.index), end)
                yield a.Triple(cell, FIRST, var)
                yield a.Filter(a.op(f"(STR({{0}}) = STR({NIL}))", end))

        found = self.scope.look_up(subject, (prop, node.index), prop.name, patterns)
        return Value(found, node.type, FIRST)

    def _identity(self, entity: Value, identity: Identity, node: Node) -> Value:
        text = forms.local_text(identity, entity.term)
        if node.type is INT:
            return Value(a.op("xsd:integer({0})", text), INT)
        if node.type is GUID_TYPE:
            return Value(a.op(f"STRDT({{0}}, <{GUID}>)", text), GUID_TYPE)
        if identity.prefixes and not identity.key and identity.id_type is STR:
            assert isinstance(entity.type, EntityType)
            subject, rows = self.scope.subject(entity), UnescapedIds(entity.type, identity)
            unescaped = self.scope.look_up(
                subject, rows, "id", lambda var: [a.Values((subject, var), rows)]
            )
            text = a.lenient("COALESCE({0}, {1})", unescaped, text)
        return Value(self.scope.bind(text, "id"), STR)

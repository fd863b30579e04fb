"""Translates comparisons, which are never unknown: each says what a missing value gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from brightpy.model.identity import Identity
from brightpy.model.schema import EntityType
from brightpy.query.functions import LONG
from brightpy.query.tree import Call, Node, Parameter
from brightpy.query.types import NULL, NUMBERS, TEXTS, Many
from brightpy.rdf.datatypes import (
    ANY,
    BOOL,
    BYTES,
    DATE,
    DATETIME,
    GUID_TYPE,
    LANG_STRING,
    TIME,
    Datatype,
)
from brightpy.sparql import algebra as a
from brightpy.sparql import forms
from brightpy.sparql.algebra import Expression
from brightpy.sparql.scope import Scope, Value
from brightpy.sparql.slots import (
    Canonical,
    Comparable,
    Dialect,
    Flagged,
    NodesWithId,
    Plain,
    Slot,
    Spellings,
)

OPERATORS = {"eq": "=", "ne": "=", "in": "=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}

_WHOLE_IRI = Identity(None, "", True, ())
_SPELT_FEW_WAYS = (*TEXTS, *NUMBERS, BOOL, DATE, GUID_TYPE, LANG_STRING)


@dataclass(frozen=True, slots=True)
class Comparer:
    scope: Scope
    dialect: Dialect
    value: Callable[[Node], Value]

    def compare(self, call: Call, left: Node, right: Node) -> Expression:
        operator = OPERATORS[call.function]
        if operator != "=":
            return self._order(operator, left, right)
        if isinstance(left, Parameter) and not isinstance(right, Parameter):
            left, right = right, left
        if NULL in (left.type, right.type) and call.function != "in":
            test = self._is_missing(right if left.type is NULL else left)
        elif isinstance(right, Parameter):
            test = self._one_of(left, right, call.option == LONG)
        else:
            test = self._equal(self._beside(left, right), self._beside(right, left))
        return a.negation(test) if call.function == "ne" else test

    def _beside(self, node: Node, other: Node) -> Value:
        """A dynamic value takes the other side's type, where that has a form to be compared in."""
        kind = other.type.item if isinstance(other.type, Many) else other.type
        if node.type is ANY and kind in (DATETIME, TIME, GUID_TYPE, BYTES):
            return replace(self.value(node), type=kind)
        return self.value(node)

    def _is_missing(self, node: Node) -> Expression:
        if isinstance(node, Call) and node.function == "id":
            node = node.arguments[0]
        return a.negation(a.Bound(self.scope.bind(self.value(node).term)))

    def _equal(self, left: Value, right: Value) -> Expression:
        sides = [forms.comparable(self.scope, side) for side in (left, right)]
        if left.is_certain or right.is_certain:
            return a.OrFalse(a.op("({0} = {1})", *sides))
        template = "COALESCE({0} = {1}, !BOUND({0}) && !BOUND({1}))"
        return a.lenient(template, *map(self.scope.bind, sides))

    def _one_of(self, node: Node, parameter: Parameter, long: bool) -> Expression:
        stored: Slot | None = None
        listed: Slot
        if isinstance(node, Call) and node.function in ("id", "iri"):
            value = self.value(node.arguments[0])
            listed = stored = NodesWithId(parameter, node.option or _WHOLE_IRI)
        else:
            value = self._beside(node, parameter)
            listed = Comparable(parameter, value.type)
            if isinstance(value.type, EntityType):
                listed = stored = Plain(parameter)
            elif value.predicate and self._can_look_up(value.type):
                stored = Spellings(parameter, value.predicate)

        comparable = forms.comparable(self.scope, value)
        test: Expression
        has_join_key = value.type not in (ANY, BYTES, TIME) and not self.dialect.is_virtuoso
        if long and (stored is not None or has_join_key):
            if stored is None:
                value = Value(forms.join_key(self.scope, value), value.type)
            flag, key = self.scope.names.fresh("listed"), self.scope.anchor(value)
            rows = Flagged(stored or Canonical(Comparable(parameter, value.type)))
            self.scope.add(a.Optional((a.Values((key, flag), rows),)))
            test = a.Bound(flag)
        elif isinstance(parameter.type, Many) or isinstance(listed, NodesWithId):
            test = a.OrFalse(a.op("({0} IN ({1}))", comparable, listed))
        else:
            test = a.OrFalse(a.op("({0} = {1})", comparable, listed))
        if stored is not None and isinstance(value.term, a.Var):
            return a.OneOf(value.term, stored, test)
        return test

    def _can_look_up(self, kind: object) -> bool:
        assert isinstance(kind, Datatype)
        base = kind.base or kind
        return base in _SPELT_FEW_WAYS if self.dialect.normalises else base in TEXTS

    def _order(self, operator: str, left: Node, right: Node) -> Expression:
        if NULL in (left.type, right.type):
            return "false"
        sides = self._side(left, right), self._side(right, left)
        return a.OrFalse(a.op(f"({{0}} {operator} {{1}})", *sides))

    def _side(self, node: Node, other: Node) -> Expression:
        if isinstance(node, Parameter) and node.type not in (BOOL, LANG_STRING, ANY):
            return Comparable(node, other.type)
        value = self._beside(node, other)
        if BOOL in (node.type, other.type):
            return a.op("xsd:integer({0})", value.term)
        if node.type is LANG_STRING:
            return a.op("STR({0})", value.term)
        return forms.comparable(self.scope, value)

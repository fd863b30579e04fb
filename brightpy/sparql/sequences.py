"""Translates sequences. Each operator takes Rows and gives Rows.

SPARQL 1.1 can't run a subquery once for each row, and EXISTS over several patterns is quadratic.
So a subquery is unnested: the values that it takes from outside become its *partition*, a *domain*
lists the combinations that occur, it is answered for all of them at once, and it is joined back.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from brightpy.errors import QueryError
from brightpy.model.naming import snake_case
from brightpy.model.schema import EntityType, Shape
from brightpy.query import tree
from brightpy.query.group import Group
from brightpy.query.traversal import rewrite, substitute
from brightpy.query.tree import Call, Node, Variable
from brightpy.query.types import NULL, Grouping, Many, is_single
from brightpy.rdf.datatypes import BOOL, FLOAT, INT, Datatype
from brightpy.rdf.terms import FIRST, REST, TYPE
from brightpy.sparql import algebra as a
from brightpy.sparql import forms
from brightpy.sparql.algebra import Var
from brightpy.sparql.expressions import Expressions, normalize, step, type_terms
from brightpy.sparql.rows import Rows, by_first_occurrence, close, variables_of
from brightpy.sparql.scope import MISSING, Names, Scope, Value
from brightpy.sparql.slots import Dialect, Plain
from brightpy.sparql.subqueries import (
    IN_GROUP,
    as_sequence,
    asks_for_order,
    conjuncts,
    extends_in_place,
    is_outer,
    join_on_equality,
    leaves,
    open_records,
    variables_used,
)


@dataclass(frozen=True, slots=True)
class Translator:
    names: Names
    dialect: Dialect
    partition: Mapping[Variable, Value] = field(default_factory=dict)
    enclosing: a.Group = ()
    """The patterns that give the partition its values."""

    def new_scope(self) -> Scope:
        scope = Scope(self.names, values=dict(self.partition.items()))
        if self.partition:
            columns = tuple((var, var) for var in variables_of(self.partition.values()))
            scope.add(a.Select(columns, self.enclosing, is_domain=True))
        return scope

    def value(self, scope: Scope, node: Node) -> Value:
        return Expressions(scope, self.dialect, self._aggregate).value(node)

    def close(self, rows: Rows) -> Rows:
        return close(rows, variables_used(rows.item), self.partition)

    def rows(self, node: Node, ordered: bool, base: Rows | None = None) -> Rows:
        """`ordered` says whether the order will be used. `base` gives the scope to go on in."""
        node = as_sequence(node)
        match node:
            case tree.Where(condition=Call(function)) if function == IN_GROUP:
                return self._group_items(node, ordered)
            case tree.Where(source, variable, condition):
                rows = self._unsliced(self.rows(source, ordered, base))
                for test in conjuncts(substitute(condition, variable, rows.item)):
                    rows.scope.add(a.Filter(self.value(rows.scope, test).term))
                return rows
            case tree.Select(source, variable, value):
                rows = self._unsliced(self.rows(source, ordered, base))
                return self._with_item(rows, substitute(value, variable, rows.item))
            case tree.SelectMany():
                return self._select_many(node, ordered, base)
            case tree.OrderBy(source, variable, keys, descending):
                rows = self.rows(source, ordered, base)
                if not ordered:
                    return rows
                rows = self._unsliced(rows)
                values = [self.value(rows.scope, substitute(k, variable, rows.item)) for k in keys]
                order = tuple(
                    (key, down)
                    for value, down in zip(values, descending, strict=True)
                    for key in forms.sort_keys(rows.scope, value)
                )
                return replace(rows, order=order + rows.order)
            case tree.Slice(source, skip, take):
                if self.partition:
                    raise QueryError(
                        "The store can't skip or take within each row's own collection here. "
                        "Use min() or max(), or slice the collection last, in a select."
                    )
                rows = self._unsliced(self.rows(source, node.in_order))
                rows = replace(rows, skip=_number(skip), take=_number(take))
                return rows if node.in_order else replace(rows, order=(), is_total=True)
            case tree.Distinct(source):
                return self._distinct(self.rows(source, ordered and asks_for_order(source)))
            case tree.GroupBy():
                return self._group_by(node, ordered and node.keeps_order)
        return self._source(node, ordered, self.new_scope() if base is None else base.scope)

    def _unsliced(self, rows: Rows) -> Rows:
        return self.close(rows) if rows.is_sliced else rows

    def _with_item(self, rows: Rows, item: Node) -> Rows:
        return replace(rows, item=self.settle(rows.scope, item))

    def settle(self, scope: Scope, node: Node) -> Node:
        """Computes what the node needs from this scope, so that it can be used in a later one."""
        node = normalize(node)
        if isinstance(node, tree.Record):
            return replace(node, values=tuple(self.settle(scope, v) for v in node.values))
        if isinstance(node, Call) and node.function == "id":
            return replace(node, arguments=(self.settle(scope, node.arguments[0]),))
        if not is_single(node.type):
            return rewrite(
                open_records(node),
                lambda part: self.settle(scope, part) if is_outer(scope, part) else None,
            )
        return node if isinstance(node, Variable) else _name(scope, self.value(scope, node))

    def _source(self, node: Node, ordered: bool, scope: Scope) -> Rows:
        assert isinstance(node.type, Many)
        kind = node.type.item
        hint = node.property.name if isinstance(node, tree.Member) else snake_case(str(kind))
        var = self.names.fresh(hint)
        value = Value(var, kind, anchor=var)
        match node:
            case tree.Source(_, among):
                assert isinstance(kind, EntityType)
                if isinstance(among, tree.Parameter):
                    scope.add(a.Values((var,), Plain(among)))
                scope.add(a.Triple(var, TYPE, type_terms(kind)))
            case tree.Parameter():
                scope.add(a.Values((var,), Plain(node)))
            case tree.Closure(target, link):
                subject = scope.require(self.value(scope, target))
                path = f"{link.predicate}+"
                scope.add(
                    a.Triple(var, path, subject) if link.inverse else a.Triple(subject, path, var)
                )
                scope.add(*list(step(subject, link, var))[1:])
            case tree.Member(target, prop) if prop.shape is Shape.LIST:
                return self._list_items(scope, self.value(scope, target), node, var, ordered)
            case tree.Member(target, prop):
                scope.add(*step(scope.require(self.value(scope, target)), prop, var))
                if isinstance(kind, Datatype):
                    value = replace(value, predicate=prop.predicate)
                    key = scope.bind(forms.canonical(scope, value), hint)
                    return Rows(scope, _name(scope, value), (Value(key, kind, anchor=key),))
            case _:
                raise QueryError("A choice between two collections can't be translated.")
        return Rows(scope, _name(scope, value), (value,))

    def _list_items(
        self, scope: Scope, owner: Value, node: tree.Member, var: Var, ordered: bool
    ) -> Rows:
        cell = self.names.fresh("cell")
        cells = a.Triple(scope.require(owner), f"{node.property.predicate}/{REST}*", cell)
        scope.add(cells, a.Triple(cell, FIRST, var))
        item = _name(scope, Value(var, node.property.type, FIRST, var))
        rows = Rows(scope, item, (Value(cell, NULL, anchor=cell),))
        if not ordered:
            return rows
        # RDF lists have no positions. An earlier cell is one that more cells follow.
        later, count = self.names.fresh("later"), self.names.fresh("following")
        domain = a.Select(((cell, cell),), _without_filters(scope.group()))
        columns = ((cell, cell), (count, a.op("COUNT(DISTINCT {0})", later)))
        scope.add(
            a.Optional((a.Select(columns, (domain, a.Triple(cell, f"{REST}+", later)), (cell,)),))
        )
        return replace(rows, order=((count, True),))

    def _select_many(self, node: tree.SelectMany, ordered: bool, base: Rows | None) -> Rows:
        outer = self._unsliced(self.rows(node.source, ordered, base))
        items = substitute(node.items, node.variable, outer.item)
        if extends_in_place(items):
            inner = self.rows(items, ordered, outer)
        else:
            translator, items = self.within(outer.scope, items)
            inner = translator.close(translator.rows(items, ordered))
            outer.scope.add(*inner.scope.group())
            for variable in variables_used(inner.item):
                outer.scope.values[variable] = inner.scope.values[variable]
        order = outer.total_order() + inner.order if inner.order else outer.order
        return Rows(outer.scope, inner.item, outer.keys + inner.keys, order)

    def _distinct(self, rows: Rows) -> Rows:
        rows = self.close(rows)
        scope, keys = rows.scope, list[Value]()

        def canonical(node: Node) -> Node:
            if isinstance(node, tree.Record):
                return replace(node, values=tuple(map(canonical, node.values)))
            value = self.value(scope, node)
            term = scope.bind(forms.canonical(scope, value))
            keys.append(Value(term, value.type, anchor=scope.anchor(Value(term, value.type))))
            return _name(scope, keys[-1])

        item = canonical(rows.item)
        if not rows.order:
            return self.close(Rows(scope, item, tuple(keys)))
        distinct = Rows(scope, item, tuple(keys), rows.total_order())
        return self.close(by_first_occurrence(distinct, self.partition))

    def _group_by(self, node: tree.GroupBy, ordered: bool) -> Rows:
        keys = tree.Select(node.source, node.variable, node.key, Many(node.key.type))
        rows = self.rows(keys, ordered and asks_for_order(keys))
        rows = self._distinct(rows if ordered else replace(rows, order=()))
        pairs = zip(leaves(node.key), leaves(rows.item), strict=True)
        test = Call(IN_GROUP, tuple(part for pair in pairs for part in pair), BOOL)
        assert isinstance(node.type.item, Grouping)
        items = tree.Where(node.source, node.variable, test, Many(node.type.item.item))
        return replace(rows, item=tree.Record((rows.item, items), node.type.item, Group))

    def _group_items(self, node: tree.Where, ordered: bool) -> Rows:
        """Every item, under its own key. That answers for all groups without pairing them up."""
        assert isinstance(node.condition, Call)
        parts, wanted = node.condition.arguments[::2], node.condition.arguments[1::2]
        keys = [self.partition[each] for each in wanted if isinstance(each, Variable)]
        own = {value.anchor for value in keys}
        rest = {v: value for v, value in self.partition.items() if value.anchor not in own}
        translator = replace(self, partition=rest)
        rows = translator._unsliced(translator.rows(node.source, ordered))
        computed = [
            _name(rows.scope, self.value(rows.scope, substitute(part, node.variable, rows.item)))
            for part in parts
        ]
        rows = close(rows, [*variables_used(rows.item), *computed], rest)
        for key, variable in dict(zip(keys, computed, strict=True)).items():
            assert isinstance(key.term, Var) and key.anchor is not None
            term = forms.canonical(rows.scope, rows.scope.values[variable])
            if key.term != key.anchor:
                rows.scope.add(a.Bind(term, key.term))
                term = key.term
            rows.scope.add(a.Bind(a.lenient(f"COALESCE({{0}}, {MISSING})", term), key.anchor))
        rows.scope.values.update(self.partition.items())
        return rows

    def within(self, scope: Scope, node: Node) -> tuple[Translator, Node]:
        """A translator for a subquery of the scope, and the subquery in terms of its partition."""
        partition: dict[Variable, Value] = {}

        def take_in(part: Node) -> Node | None:
            if not is_outer(scope, part):
                return None
            value = self.value(scope, part)
            term = scope.bind(value.term)
            value = replace(
                value, term=term, anchor=value.anchor or scope.anchor(replace(value, term=term))
            )
            variable = Variable(value.type)
            partition[variable] = value
            return variable

        node = rewrite(join_on_equality(scope, open_records(node)), take_in)
        return Translator(
            self.names, self.dialect, partition, _without_filters(scope.group())
        ), node

    def _aggregate(self, scope: Scope, node: tree.Aggregate) -> Value:
        translator, source = self.within(scope, node.source)
        rows = translator._unsliced(translator.rows(source, ordered=False))
        anchors = tuple(dict.fromkeys(v.anchor for v in translator.partition.values() if v.anchor))
        result = self.names.fresh("found" if node.function == "any" else node.function)
        columns = tuple((var, var) for var in anchors)
        if node.function == "any":
            limit = None if anchors else "1"
            query = a.Select((*columns, (result, "true")), rows.scope.group(), limit=limit)
            scope.add(a.Optional((query,)))
            return Value(a.Bound(result), BOOL)

        if node.function == "count" and len(rows.keys) == 1:
            assert rows.keys[0].anchor is not None
            total = a.op("COUNT(DISTINCT {0})", rows.keys[0].anchor)
        elif node.function == "count":
            rows, total = close(rows, (), translator.partition), a.op("COUNT(*)")
        else:
            variable = _name(rows.scope, translator.value(rows.scope, rows.item))
            rows = close(rows, [variable], translator.partition)
            var = rows.scope.bind(forms.operand(rows.scope.values[variable]))
            rows.scope.add(a.Filter(a.Bound(var)))
            total = a.op(_total(node), var)
        scope.add(a.Optional((a.Select((*columns, (result, total)), rows.scope.group(), anchors),)))
        if node.function in ("count", "sum"):
            return Value(a.lenient("COALESCE({0}, 0)", result), node.type)
        return Value(result, node.type)


def _total(node: tree.Aggregate) -> str:
    if node.function in ("min", "max"):
        return f"{node.function.upper()}({{0}})"
    assert isinstance(node.source.type, Many | Grouping)
    kind = node.source.type.item
    # A sum that overflows is an error, so it is tried again in a wider type.
    wider = [] if kind is FLOAT else ["decimal" if kind is INT else "double"]
    total = ", ".join(["SUM({0})", *(f"SUM(xsd:{name}({{0}}))" for name in wider)])
    if node.function == "sum":
        return f"COALESCE({total})"
    total = f"xsd:double(COALESCE({total}))" if node.type is FLOAT else f"COALESCE({total})"
    return f"IF(COUNT({{0}}) = 0, MIN({{0}}), {total} / COUNT({{0}}))"


def _name(scope: Scope, value: Value) -> Variable:
    variable = Variable(value.type)
    scope.values[variable] = value
    return variable


def _number(node: Node | None) -> Plain | None:
    return Plain(node) if isinstance(node, tree.Parameter) else None


def _without_filters(group: a.Group) -> a.Group:
    """A domain may be too wide, so it keeps only the filters that save the engine work."""
    return tuple(
        element
        for element in group
        if not isinstance(element, a.Filter) or isinstance(element.test, a.OneOf | a.Bound)
    )

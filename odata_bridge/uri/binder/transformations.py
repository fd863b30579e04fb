"""`$apply` and `$compute`: each transformation takes a Stage and gives the next.

A computed property stays a tree over the item, which is put in wherever its name is used. After
`aggregate` or `groupby` an item is a *summary*: a record that is nested as its JSON will be, so
`Customer/Country` is a field of a field.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from brightpy import QueryError
from brightpy.model.schema import EntityType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.traversal import rewrite, shape_of
from brightpy.query.tree import NONE, Constant, Node, Variable
from brightpy.query.types import NULL, NUMBERS, Fields, Many, is_sortable
from brightpy.rdf.datatypes import ANY, BYTES, DURATION, INT, LANG_STRING, Datatype, family_of
from odata_bridge.catalog import Field, Structure
from odata_bridge.markers import NotExpandable, NotSortable
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder import members, restrictions
from odata_bridge.uri.binder.expressions import Binder, Computed
from odata_bridge.uri.binder.faults import invalid, unsupported
from odata_bridge.uri.binder.members import PRESENT
from odata_bridge.uri.binder.searching import bind_search
from odata_bridge.uri.limits import TOO_COMPLEX

Order: TypeAlias = tuple[tuple[Node, bool], ...]
"""Sort keys, each with whether it descends."""
Columns: TypeAlias = dict[tuple[str, ...], Node]
"""The single values of a summary, by their paths."""
Origins: TypeAlias = dict[tuple[str, ...], Sequence[Field]]
"""The restricted properties that each column is made from."""

_ONE_ROW = Constant((0,), Many(INT))
_MAX_PASSES = 200


@dataclass(frozen=True, slots=True)
class Stage:
    rows: Node
    binder: Binder
    """Its `$this` is the variable for one of the rows."""
    keys: frozenset[str] = frozenset()
    """Inside `groupby`, the names that the grouping properties take up."""
    passes: int = 1
    """About how often the store goes through the input. Each aggregate reads it anew."""

    def over(self, body: Node) -> build.Over:
        assert isinstance(self.binder.this, Variable)
        return build.over(self.binder.this, body)

    def summarised(self, rows: Node, passes: int, origins: Origins) -> Stage:
        row = Variable(build.item_type(rows))
        made = {node: origins[path] for path, node in columns_of(row).items() if origins.get(path)}
        binder = replace(self.binder.at(row, outermost=True), origins=made)
        return Stage(rows, binder, self.keys, passes)


def bind_order(binder: Binder, items: Iterable[s.OrderItem]) -> Order:
    order = []
    for each in items:
        key = binder.barring(NotSortable).bind(each.expression)
        if not is_sortable(key.type) or key.type is BYTES:
            raise invalid(f"there is no order for {binder.describe(key)}.", each)
        order.append((key, each.descending))
    return tuple(order)


def sort(sequence: Node, item: Variable, order: Order) -> Node:
    for index, (key, descending) in enumerate(order):
        step = build.then_by if index else build.order_by
        sequence = step(sequence, build.over(item, key), descending)
    return sequence


def bind_compute(binder: Binder, node: s.Compute, taken: Iterable[str] = ()) -> Binder:
    """The binder with more properties on its `$this`."""
    catalog, kind = binder.access.catalog, binder.this.type
    type, names = binder.access.mapping.type_of(kind), {*taken, *binder.own_computed}
    if isinstance(kind, Fields):
        names.update(map(str, kind.names))
    elif isinstance(type, Structure):
        names.update(name for t in catalog.structures if t.is_a(type) for name in t.fields)
    else:
        raise invalid(f"{binder.describe(binder.this)} can't be given properties.", node)
    added = {}
    for item in node.items:
        _claim(names, item.alias, item)
        read: list[Field] = []
        value = replace(binder, read=read).bind(item.expression)
        if value.type is LANG_STRING or not (
            isinstance(value.type, Datatype) or value.type is NULL
        ):
            raise unsupported("computed properties that are structured or collections", item)
        added[item.alias] = Computed(value, _size(value, item), tuple(dict.fromkeys(read)))
    return binder.computing(added)


def transform(stage: Stage, transformations: Iterable[s.Transformation]) -> Stage:
    for each in transformations:
        after = _transformed(stage, each)
        if after.rows is not stage.rows:
            _size(after.rows, each)
        if after.passes > _MAX_PASSES:
            problem = "$apply has too many aggregates. Ask for them in several requests."
            raise invalid(problem, each, code=TOO_COMPLEX)
        stage = after
    return stage


def columns_of(node: Node, path: tuple[str, ...] = ()) -> Columns:
    if not isinstance(node.type, Fields):
        return {path: node}
    parts = (columns_of(build.field(node, name), (*path, str(name))) for name in node.type.names)
    return {where: value for part in parts for where, value in part.items()}


def all_columns(binder: Binder) -> Columns:
    """Those of a summary, with what was computed from it."""
    return columns_of(binder.this) | {(n,): c.value for n, c in binder.own_computed.items()}


def summary(columns: Columns) -> Node:
    """The reverse of `columns_of`. A whole value stands for any of its parts."""
    if () in columns:
        return columns[()]
    parts: dict[str, Columns] = {}
    for path, value in columns.items():
        parts.setdefault(path[0], {})[path[1:]] = value
    return build.record({name: summary(part) for name, part in parts.items()})


def _transformed(stage: Stage, node: s.Transformation) -> Stage:
    rows, binder = stage.rows, stage.binder
    match node:
        case s.Filter(predicate):
            rows = build.where(rows, stage.over(binder.filter(predicate)))
        case s.Search(expression):
            rows = build.where(rows, stage.over(bind_search(binder, expression)))
        case s.OrderBy(items):
            assert isinstance(binder.this, Variable)
            rows = sort(rows, binder.this, bind_order(binder, items))
        case s.Top() | s.Skip() if stage.keys:
            raise unsupported("top and skip within groupby", node)
        case s.Top(count):
            rows = build.page(rows, 0, count)
        case s.Skip(count):
            rows = build.page(rows, count)
        case s.Compute():
            binder = bind_compute(binder, node, stage.keys)
        case s.Aggregate():
            return _aggregate(stage, node)
        case s.GroupBy():
            return _group_by(stage, node)
        case s.Unsupported(name):
            raise unsupported(f"the transformation {name}", node)
    return replace(stage, rows=rows, binder=binder)


def _claim(taken: set[str], alias: str, at: s.Node) -> None:
    if alias in taken:
        raise invalid(f"there is already a property {alias}. Choose another name.", at)
    taken.add(alias)


def _size(node: Node, at: s.Node) -> int:
    try:
        return len(shape_of(node)[0])
    except QueryError:
        problem = "with all before it, this is too large or too deep."
        raise invalid(problem, at, code=TOO_COMPLEX) from None


def _group_by(stage: Stage, node: s.GroupBy) -> Stage:
    columns: Columns = {}
    origins: Origins = {}
    for path in node.keys:
        if isinstance(path, s.Unsupported):
            raise unsupported(path.name, path)
        read: list[Field] = []
        added = _grouping_columns(replace(stage.binder, read=read), path)
        for field in read:  # A summary shows what a link leads to, as an expansion does.
            if field.is_link:
                restrictions.require(field, path, NotExpandable)
        columns |= added
        origins |= {at: [*read, *stage.binder.origins.get(v, ())] for at, v in added.items()}
    groups = build.group_by(stage.rows, stage.over(summary(columns)), keeps_order=False)
    if not node.transformations:
        return stage.summarised(build.select(groups, build.group_key), stage.passes, origins)
    group = Variable(build.item_type(groups))
    keys = stage.keys | {path[0] for path in columns}
    inner = transform(replace(stage, rows=group, keys=keys), node.transformations)
    rows, passes = inner.rows, stage.passes + inner.passes
    if (
        this := inner.binder.this
    ) is stage.binder.this:  # The instances were chosen, and not summed up.
        rows = build.select_many(groups, build.over(group, rows))
        return Stage(rows, inner.binder, stage.keys, passes)
    both = summary(columns_of(build.group_key(group)) | all_columns(inner.binder))
    if isinstance(rows, tree.Select) and rows.source is _ONE_ROW:
        # One summary for each group needs no join, so its fields are put in where they are used.
        fields = {value: build.field(rows.value, n) for (n,), value in columns_of(this).items()}
        rows = build.select(groups, build.over(group, rewrite(both, fields.get)))
    else:
        rows = build.select_many(groups, build.over(group, build.select(rows, inner.over(both))))
    origins |= {at: inner.binder.origins.get(v, ()) for at, v in columns_of(this).items()}
    origins |= {(name,): each.origins for name, each in inner.binder.own_computed.items()}
    return stage.summarised(rows, passes, origins)


def _grouping_columns(binder: Binder, path: s.Path) -> Columns:
    """The value, and whether each link or complex value on the way to it is there."""
    node, names, columns = binder.this, tuple[str, ...](), Columns()
    for step in path.steps:
        assert isinstance(step, s.Name)
        if "." in step.name:
            raise unsupported("casts in grouping properties", step)
        holder, node = node, members.bind_step(binder, node, step)
        if names:
            is_part = isinstance(holder.type, Fields)
            there = build.field(holder, PRESENT) if is_part else call("ne", holder, NONE)
            columns[(*names, PRESENT)] = there
        if tree.is_sequence(node):
            raise invalid(f"{step.name} is a collection, so it can't be grouped by.", step)
        names += (step.name,)
    if family_of(node.type):
        raise unsupported("grouping by a spatial value", path)
    if not (is_sortable(node.type) or isinstance(node.type, Fields)):
        raise unsupported("grouping by a whole complex value", path)
    return columns | columns_of(node, names)


def _aggregate(stage: Stage, node: s.Aggregate) -> Stage:
    taken, values, size = set(stage.keys), {}, _size(stage.rows, node)
    origins: Origins = {}
    for item in node.items:
        if item.stages:
            raise unsupported("from in aggregates", item.stages[0])
        if item.method is None or item.alias is None or "." in item.method:
            raise unsupported("custom aggregates and aggregation methods", item)
        _claim(taken, item.alias, item)
        stage.binder.budget.spend(2 * size, item)
        read: list[Field] = []
        operands = _operands(replace(stage, binder=replace(stage.binder, read=read)), item)
        values[item.alias] = _total(stage.binder, operands, item.method, item)
        origins[(item.alias,)] = tuple(dict.fromkeys(read))
    rows = build.select(_ONE_ROW, lambda _: build.record(values))
    return stage.summarised(rows, stage.passes * 2 * len(values), origins)


def _operands(stage: Stage, item: s.AggregateItem) -> Node:
    """What an aggregate is taken over. A path counts each entity that it reaches only once."""
    binder, rows = stage.binder, stage.rows
    if item.operand is None:
        return rows
    operand = item.operand
    if not (isinstance(operand, s.Path) and all(isinstance(p, s.Name) for p in operand.steps)):
        value = binder.bind(operand)
        _check_count(binder, value, item)
        spread = build.select_many if tree.is_sequence(value) else build.select
        return spread(rows, stage.over(value))
    holder, whole, repeats = binder.this, binder.this, False
    for step in operand.steps:
        assert isinstance(holder, Variable) and isinstance(step, s.Name)
        value = members.bind_step(binder, holder, step)
        _check_count(binder, value, item)
        if isinstance(whole.type, Fields):  # A column's origins go by its whole path.
            whole = members.bind_step(binder, whole, step)
        many = tree.is_sequence(value)
        reached = Variable(build.item_type(value) if many else value.type)
        is_entity = isinstance(reached.type, EntityType)
        if repeats and not is_entity:
            rows, repeats = build.distinct(_present(rows)), False
        rows = (build.select_many if many else build.select)(rows, build.over(holder, value))
        repeats |= (
            is_entity and "." not in step.name and item.method in ("sum", "average", "$count")
        )
        holder = reached
    return build.distinct(_present(rows)) if repeats else rows


def _check_count(binder: Binder, value: Node, item: s.AggregateItem) -> None:
    if item.method in restrictions.COUNTING_METHODS:
        restrictions.require_countable(binder.access.mapping, value, item)


def _present(values: Node) -> Node:
    kind = build.item_type(values)
    if isinstance(kind, Fields):
        is_part = PRESENT in kind.names
        return build.where(values, lambda part: build.field(part, PRESENT)) if is_part else values
    return build.where(values, lambda value: call("ne", value, NONE))


def _total(binder: Binder, values: Node, method: str, item: s.AggregateItem) -> Node:
    kind = build.item_type(values)
    if method in restrictions.COUNTING_METHODS:
        values = values if item.operand is None else _present(values)
        try:
            values = build.distinct(values) if method == "countdistinct" else values
        except QueryError:
            raise unsupported("countdistinct of complex values", item) from None
        return call("to_decimal", build.aggregate("count", values))
    if method in ("min", "max"):
        fits = isinstance(kind, Datatype) and kind not in (BYTES, LANG_STRING) and is_sortable(kind)
    else:
        fits = kind in (*NUMBERS, DURATION, ANY)
    if not fits:
        raise invalid(f"{method} does not apply to {binder.describe(Variable(kind))}.", item)
    total = build.aggregate(method, values)
    if method != "sum":
        return total
    # The tree's sum of nothing is 0, as in Python. OData's is null.
    return call("if", build.aggregate("any", _present(values)), total, NONE)

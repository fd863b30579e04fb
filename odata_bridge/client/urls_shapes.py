"""What a projection needs from the service, and how its rows become results.

A Selection is one level of `$select`, `$expand` and `$compute`. Asking it for a value notes what to
fetch, and gives a function that finds that value in a row.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Protocol, TypeAlias
from urllib.parse import unquote

from brightpy.errors import QueryError
from brightpy.model.schema import EntityType, Property, StructuredType
from brightpy.query import build, tree
from brightpy.query.group import Group
from brightpy.query.includes import Includes
from brightpy.query.tree import Constant, Node, Variable
from brightpy.query.types import Fields, Grouping, Type
from brightpy.rdf.datatypes import Datatype
from odata_bridge.client.schema import Schema
from odata_bridge.client.urls_expressions import Scope, cannot, name, uncast
from odata_bridge.client.urls_sequences import pipeline_of, spread
from odata_bridge.mapping.values import EDM_TYPES
from odata_bridge.uri import syntax as s
from odata_bridge.uri.writer import write_expression, write_option


class Reader(Protocol):
    def read(self, type_name: str, value: Any, /) -> Any:
        """The Python value for JSON that is not null, of an EDM type that is not a collection."""

    def rows(self, url: str, /) -> Iterable[Any]:
        """The rows from a next link onwards."""


Shape: TypeAlias = Callable[[Any, Reader], Any]


def _type_name(schema: Schema, kind: Any) -> str:
    return schema.wire_name(kind) if kind in schema.elements else EDM_TYPES.get(kind, "Edm.Untyped")


def _typed(type_name: str, find: Shape) -> Shape:
    def shape(row: Any, reader: Reader) -> Any:
        value = find(row, reader)
        return None if value is None else reader.read(type_name, value)

    return shape


def scalar_reader(schema: Schema, kind: Type, alias: str) -> Shape:
    """For a value that the service was asked to compute. Some pass over options they don't know."""

    def find(row: Any, _: Reader) -> Any:
        if alias not in row:
            raise QueryError(
                "The service did not compute a value that was asked for with $compute or $apply. "
                "Select plain properties, and compute it in Python."
            )
        return row[alias]

    return _typed(_type_name(schema, kind), find)


def _within(outer: Shape, key: str) -> Shape:
    return lambda row, reader: (outer(row, reader) or {}).get(key)


def _json_path(steps: list[str]) -> list[str]:
    return [unquote(step) for step in steps if "." not in step]


def _without(value: Any, keys: list[str]) -> Any:
    if not isinstance(value, dict):
        return value
    first, *rest = keys
    if rest:
        return {k: _without(each, rest) if k == first else each for k, each in value.items()}
    return {k: each for k, each in value.items() if k.partition("@")[0] != first}


def _itself(row: Any, _: Reader) -> Any:
    return row


class Selection:
    def __init__(self, scope: Scope, item: Variable, in_order: bool = False) -> None:
        self._scope, self._item, self._in_order = scope, item, in_order
        self._whole = False
        self._selected: dict[str, None] = {}
        self._computed: dict[s.Expression, str] = {}
        self._links: dict[str, Selection] = {}
        self._narrowing: list[str] | None = None
        """The options that choose among the items of an expanded collection."""

    def shape(self, node: Node, includes: Includes = ()) -> Shape:
        schema, kind = self._scope.schema, node.type
        match node:
            case Constant(value) if not isinstance(kind, EntityType):
                return lambda row, reader: list(value) if tree.is_sequence(node) else value
            case tree.Record():
                return self._record(node)
            case _ if isinstance(kind, Grouping):
                remedy = "Select its key and aggregates, as in lambda g: (g.key, g.count())"
                raise cannot("A group with its items", remedy)
            case _ if tree.is_sequence(node):
                return self._collection(node, includes)
            case tree.Aggregate("sum" | "min" | "max" | "average") if not self._scope.columns:
                return self._folded(node)
        if self._scope.columns is None and self._is_stored(node):
            level, path, find = self._reach(node)
            if path:
                level._selected["/".join(path)] = None
            else:
                level._whole = True
                for links in includes:
                    level._include(node, links)
            declared = schema.declared[node.property] if isinstance(node, tree.Member) else None
            exact = schema.edm.qualify(declared.item_type) if declared else _type_name(schema, kind)
            if isinstance(kind, StructuredType) and not includes:
                return _typed(exact, lambda row, reader: level._bare(find(row, reader), path))
            return _typed(exact, find)
        if isinstance(kind, StructuredType):
            raise cannot(f"A {kind} that is chosen, grouped or distinct", "Select its properties")
        written = self._scope.expression(node)
        match written:
            case s.Path((s.Name(alias),)) if self._scope.columns:
                return scalar_reader(schema, kind, alias)
            case s.Case(((s.Compare("eq", s.Path((s.Name(alias),)), s.Literal(None)), zero), rest)):
                # A group's sum is fetched as it is, so that `$apply` is all the service needs.
                if self._scope.columns and (zero, rest[1]) == (
                    s.Literal(0),
                    s.Path((name(alias),)),
                ):
                    total, nothing = (
                        scalar_reader(schema, kind, alias),
                        getattr(kind, "python", int)(0),
                    )
                    return lambda row, reader: total(row, reader) or nothing
        if written not in self._computed:
            self._computed[written] = self._scope.fresh("Value")
        self._selected[self._computed[written]] = None
        return scalar_reader(schema, kind, self._computed[written])

    def _bare(self, value: Any, path: list[str]) -> Any:
        """Without what other values needed: a filtered link must not pass for the whole link."""
        start = _json_path(path)
        for extra in (*self._links, *self._computed.values()):
            keys = _json_path(extra.split("/"))
            if keys[: len(start)] == start:
                value = _without(value, keys[len(start) :])
        return value

    def _record(self, node: tree.Record) -> Shape:
        assert isinstance(node.type, Fields)
        parts, maker, names = list(map(self.shape, node.values)), node.maker, node.type.names

        def make(row: Any, reader: Reader) -> Any:
            values = [part(row, reader) for part in parts]
            if maker in (tuple, list):
                return maker(values)
            fields: dict[Any, Any] = dict(zip(names, values, strict=True))
            return fields if maker is dict else maker(**fields)

        return make

    def _folded(self, node: tree.Aggregate) -> Shape:
        """OData has no aggregate of each row's collection, so all of its values are fetched."""
        items, zero = self._collection(node.source), getattr(node.type, "python", int)

        def fold(row: Any, reader: Reader) -> Any:
            result = getattr(Group(None, items(row, reader)), node.function)()
            return zero(result) if node.function == "sum" else result

        return fold

    def _is_stored(self, node: Node) -> bool:
        node = uncast(node)
        if isinstance(node, tree.Member | tree.Dynamic):
            target = node.target
            # A row of another type lacks the property, unless it has one of the same name.
            if isinstance(target, tree.Cast) and target.checked and isinstance(node, tree.Member):
                return node.property.is_link and self._is_stored(target.target)
            return self._is_stored(target)
        return node is self._item

    def _reach(self, node: Node) -> tuple[Selection, list[str], Shape]:
        """The level that a stored value is on, its path there, and its place in a row."""
        while isinstance(node, tree.Cast):
            node = node.target
        if not isinstance(node, tree.Member | tree.Dynamic):
            return self, [], _itself
        level, path, find, key = self._step(node)
        if isinstance(node.type, EntityType):
            return level._link(path, node.type), [], _within(find, key)
        return level, path, _within(find, key)

    def _step(self, node: tree.Member | tree.Dynamic) -> tuple[Selection, list[str], Shape, str]:
        target = node.target
        while isinstance(target, tree.Cast):
            target = target.target
        level, path, find = self._reach(target)
        holder = Variable(target.type)
        steps = replace(self._scope, places={holder: ()}).steps(replace(node, target=holder))
        assert isinstance(steps[-1], s.Name)
        return level, [*path, write_expression(s.Path(steps))], find, steps[-1].name

    def _link(self, path: list[str], kind: Type, narrowing: list[str] | None = None) -> Selection:
        text = "/".join(path)
        if text not in self._links:
            self._links[text] = Selection(self._scope, Variable(kind))
            self._links[text]._narrowing = narrowing
        if self._links[text]._narrowing != narrowing:
            remedy = "Select the collection once, and pick from the result"
            raise cannot(f"Selecting {text} twice, with different conditions,", remedy)
        return self._links[text]

    def _include(self, holder: Node, links: tuple[Property, ...]) -> None:
        level, kind = self, holder.type
        for prop in links:
            if not prop.is_link:
                raise QueryError(
                    f"include() can't go through the complex value {prop}. Use select()."
                )
            root = Variable(kind)
            steps = replace(self._scope, places={root: ()}).steps(build.member(root, prop))
            level, kind = level._link([write_expression(s.Path(steps))], prop.type), prop.type
            level._whole = True

    def _collection(self, node: Node, includes: Includes = ()) -> Shape:
        node = spread(node)
        if isinstance(node, tree.SelectMany):
            lists = self._collection(
                build.select(node.source, build.over(node.variable, node.items)), includes
            )
            return lambda row, reader: [item for each in lists(row, reader) for item in each]
        pipeline = pipeline_of(node, self._scope)
        origin = pipeline.origin
        if isinstance(origin, tree.Source):
            raise cannot("A join with another set", "Follow a link, or run two queries")
        if not (isinstance(origin, tree.Member) and self._is_stored(origin)) or pipeline.applies:
            remedy = "Select a link, then where(), order_by(), skip() and take(), in that order"
            raise cannot("This collection, as a selected value,", remedy)
        level, path, find, key = self._step(origin)
        if origin.property.is_link:
            pipeline.is_ordered |= self._in_order
            narrowing = pipeline.options() or None
            inner = level._link(path, pipeline.item.type, narrowing)
            inner._scope, inner._item, inner._in_order = (
                pipeline.scope,
                pipeline.item,
                self._in_order,
            )
            item = inner.shape(pipeline.value, includes)
        else:
            item = self._of_values(pipeline.options(), pipeline.item, pipeline.value)
            level._selected["/".join(path)] = None

        def items(row: Any, reader: Reader) -> list[Any]:
            holder = find(row, reader) or {}
            more = holder.get(f"{key}@odata.nextLink") or holder.get(f"{key}@nextLink")
            rows = [*(holder.get(key) or ()), *(reader.rows(more) if more else ())]
            return [item(each, reader) for each in rows]

        return items

    def _of_values(self, options: list[str], item: Variable, value: Node) -> Shape:
        """A collection of primitive or complex values comes whole."""
        inner = Selection(self._scope.at(item), item)
        shape = inner.shape(value)
        if options or inner._computed or inner._links:
            remedy = "Select the whole collection, and pick from the result"
            raise cannot("Filtering, sorting or computing with a selected list of values", remedy)
        return shape

    def options(self) -> list[str]:
        options = list(self._narrowing or ())
        if self._computed:
            items = tuple(s.ComputeItem(*each) for each in self._computed.items())
            options.append(write_option(s.Compute(items)))
        kind = self._item.type
        if self._scope.columns is None and not isinstance(kind, Datatype):
            selected = list(self._selected)
            if self._whole:
                selected = ["*", *self._computed.values()] if self._computed else []
            elif not selected and isinstance(kind, EntityType):
                keys = self._scope.schema.key_paths(kind)
                selected = [write_expression(s.Path(tuple(map(name, path)))) for path in keys]
            if selected:
                options.append(f"$select={','.join(selected)}")
        if self._links:
            nested = ((path, ";".join(level.options())) for path, level in self._links.items())
            expanded = (f"{path}({inner})" if inner else path for path, inner in nested)
            options.append(f"$expand={','.join(expanded)}")
        return options

"""Paths inside expressions, with the lambda operators and `$count` that may end them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from brightpy import QueryError
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.tree import NONE, Node
from brightpy.query.types import Fields
from brightpy.rdf.datatypes import ANY
from odata_bridge.catalog import Catalog, Structure
from odata_bridge.mapping.withholding import guarded_dynamic, missing_dynamic
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder import custom, restrictions
from odata_bridge.uri.binder.access import as_type
from odata_bridge.uri.binder.faults import invalid, unknown, unsupported
from odata_bridge.uri.binder.keys import bind_key
from odata_bridge.uri.binder.searching import bind_search

if TYPE_CHECKING:
    from odata_bridge.uri.binder.expressions import Binder

PRESENT = ""
"""In a part of a summary, the field that says whether that link or complex value is there."""


def cast_target(catalog: Catalog, name: s.Name, current: object, status: int = 400) -> Structure:
    """The type that a qualified name in a path casts to."""
    if catalog.qualify(name.name) in catalog.operations:
        raise unsupported("operations in query options", name)
    found = catalog.find_type(name.name)
    if not isinstance(current, Structure):
        raise invalid(f"found {name.name}, but only a structured value has a cast.", name, status)
    if not isinstance(found, Structure):
        related = (each.name for each in catalog.structures if each.is_a(current))
        raise unknown("there is no type or operation", name.name, related, name, status)
    if not (found.is_a(current) or current.is_a(found)):
        raise invalid(f"{found.name} does not derive from {current.name}.", name)
    return found


def bind_path(binder: Binder, path: s.Path) -> Node:
    first, *rest = path.steps
    node = binder.this
    match first:
        case s.Variable("$root"):
            node = _root(binder, rest.pop(0) if rest else first)
        case s.Variable("$it" | "$this" as name):
            node = binder.it if name == "$it" else binder.this
        case s.Alias(name) if name in binder.aliases:
            node = binder.bind(first)
        case s.Name(name, ()) if name in binder.variables:
            node = binder.variables[name]
        case _:
            rest.insert(0, first)
    for step in rest:
        if isinstance(step, s.Name) and (function := custom.function_at(binder, node, step)):
            node = custom.bind_call(binder, function, node, step, step is first)
        else:
            node = bind_step(binder, node, step)
    if isinstance(node.type, Fields):
        listed = ", ".join(str(name) for name in node.type.names if name != PRESENT)
        raise invalid(f"$apply left only some of its properties. Name one of {listed}.", path)
    return node


def _root(binder: Binder, step: s.Step) -> Node:
    access = binder.access
    if not isinstance(step, s.Name):
        raise invalid("an entity set or a singleton must follow $root.", step)
    source = access.catalog.sources.get(step.name)
    if source is None:
        if step.name in access.catalog.operations:
            raise unsupported("operations in query options", step)
        raise unknown("there is no entity set", step.name, access.catalog.sources, step)
    node = access.entities(source)
    return _keyed(binder, node if source.many else access.pick(node, {}), step.parentheses, True)


def bind_step(binder: Binder, node: Node, step: s.Step) -> Node:
    """Every property that an expression or a transformation names is looked up here."""
    access, many = binder.access, tree.is_sequence(node)
    kind = build.item_type(node) if many else node.type
    type = access.mapping.type_of(kind)
    if isinstance(step, s.FilterSegment):
        node = filtered(binder, _collection(binder, node, "$filter", step), step.predicate)
        return _keyed(binder, node, (step.key,) if step.key else ())
    if not isinstance(step, s.Name):
        what = "aggregation" if isinstance(step, s.Unsupported | s.Variable) else None
        what = what or ("key segments" if isinstance(step, s.KeySegment) else "annotations")
        raise unsupported(f"{what} in expressions", step)
    if kind is ANY:
        raise unsupported("paths into untyped values", step)
    computed = binder.computed_on(node)
    if step.name in computed:
        binder.budget.spend(computed[step.name].size, step)
        restrictions.use(binder, computed[step.name].origins, step)
        return _keyed(binder, computed[step.name].value, step.parentheses)
    if isinstance(kind, Fields):
        if step.name not in kind.names:
            left = [str(name) for name in (*kind.names, *computed) if name != PRESENT]
            raise unknown("$apply left no property", step.name, left, step)
        column = build.field(node, step.name)
        restrictions.use(binder, binder.origins.get(column, ()), step)
        return _keyed(binder, column, step.parentheses)
    if "." in step.name:
        target = cast_target(access.catalog, step, type)
        return _keyed(binder, as_type(node, access.mapping.kinds[target]), step.parentheses)
    if many:
        raise invalid(f"found {step.name} after a collection. Use any, all or $count.", step)
    if not isinstance(type, Structure):
        raise invalid(f"found {step.name}, but {binder.describe(node)} has no properties.", step)
    if field := type.fields.get(step.name):
        restrictions.use(binder, [field], step)
        return _keyed(binder, access.follow(node, field), step.parentheses)
    if step.parentheses:
        known = [*type.fields, *access.mapping.url_functions]
        raise unknown("there is no function or property", step.name, known, step)
    return dynamic(node, type, step, also=computed)


def dynamic(
    node: Node, type: Structure, name: s.Name, status: int = 400, also: Iterable[str] = ()
) -> Node:
    """A property that the type doesn't declare. `also` has other names that may be meant."""
    if name.name in type.streams:
        raise invalid(f"{name.name} is a stream, which can only be read at its own URL.", name)
    if type.open and name.name in type.reserved:
        return missing_dynamic(node, name.name)
    try:
        return guarded_dynamic(build.dynamic(node, name.name))
    except QueryError:  # The type is not open, or that is a declared property's name in Python.
        raise unknown(
            f"{type.name} has no property", name.name, [*type.fields, *also], name, status
        ) from None


def _keyed(
    binder: Binder, node: Node, parentheses: tuple[s.Arguments, ...], closed: bool = False
) -> Node:
    """`closed` says that the collection is the same for every row."""
    access = binder.access
    for arguments in parentheses:
        type = access.mapping.type_of(build.item_type(node)) if tree.is_sequence(node) else None
        if not (isinstance(type, Structure) and type.is_entity):
            raise invalid("only a collection of entities takes a key.", arguments)
        key = bind_key(arguments, type, None, lambda each: binder.resolve(each)[1])
        entity = access.pick(node if closed else access.of_type(type), key)
        if not closed:
            held = build.aggregate("any", access.with_key(node, key))
            entity = call("if", held, entity, NONE)
        node = entity
    return node


def _collection(binder: Binder, node: Node, operator: str, at: s.Node) -> Node:
    if node.type is ANY:
        raise unsupported(f"{operator} on untyped values", at)
    if not tree.is_sequence(node):
        raise invalid(f"{operator} needs a collection, not {binder.describe(node)}.", at)
    return node


def filtered(binder: Binder, sequence: Node, predicate: s.Expression) -> Node:
    return build.where(sequence, lambda item: binder.at(item).filter(predicate))


def bind_lambda(binder: Binder, node: s.Lambda) -> Node:
    items = _collection(binder, binder.bind(node.source), node.quantifier, node)
    name, predicate = node.variable, node.predicate
    if name is None or predicate is None:
        return build.aggregate("any", items)
    quantifier = build.any_of if node.quantifier == "any" else build.all_of
    return quantifier(items, lambda item: binder.naming(name, item).filter(predicate))


def bind_count(binder: Binder, node: s.Count) -> Node:
    items = _collection(binder, binder.bind(node.source), "$count", node)
    restrictions.require_countable(binder.access.mapping, items, node)
    for option in node.options:
        if isinstance(option, s.Filter):
            items = filtered(binder, items, option.predicate)
        else:
            assert isinstance(option, s.Search)
            item = tree.Variable(build.item_type(items))
            test = bind_search(binder.at(item), option.expression)
            items = build.where(items, build.over(item, test))
    return build.aggregate("count", items)

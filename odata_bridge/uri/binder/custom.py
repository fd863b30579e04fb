"""Binds a call of a service's own URL function, by putting its body in the call's place.

The body is rebuilt with each step to a property made through Access, as if the URL had spelt it
out. So row filters, restrictions and the budget hold inside it as they do outside.
"""

from __future__ import annotations

import logging
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, get_args

from brightpy import QueryError
from brightpy.model.schema import ComplexType, EntityType
from brightpy.query import tree
from brightpy.query.functions import call
from brightpy.query.tree import Constant, Node, Variable
from brightpy.query.types import NULL
from brightpy.rdf.datatypes import DECIMAL, FLOAT, INT
from odata_bridge.api.url_functions import UrlFunction, refusal
from odata_bridge.catalog import Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.withholding import guarded_dynamic
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder import restrictions
from odata_bridge.uri.binder.access import as_type
from odata_bridge.uri.binder.faults import invalid, unknown

if TYPE_CHECKING:
    from odata_bridge.uri.binder.expressions import Binder

logger = logging.getLogger("odata_bridge")

_NODES = get_args(Node)
_WIDENING: dict[tuple[object, object], str] = {
    (INT, DECIMAL): "to_decimal",
    (INT, FLOAT): "to_float",
    (DECIMAL, FLOAT): "to_float",
}

Arguments = dict[str, tuple[Node, int]]
"""By Python name: each value, and what one use of it costs."""


def function_at(binder: Binder, node: Node, step: s.Step) -> UrlFunction | None:
    """The function that a step calls. A property of the same name comes first."""
    mapping = binder.access.mapping
    if not (mapping.url_functions and isinstance(step, s.Name) and step.parentheses):
        return None
    type = mapping.type_of(node.type)
    if isinstance(type, Structure) and step.name in type.fields:
        return None
    return mapping.url_functions.get(mapping.catalog.qualify(step.name))


def bind_call(
    binder: Binder, function: UrlFunction, target: Node, step: s.Name, is_first: bool
) -> Node:
    """`target` is what stands before the call in its path, or `$this` if it `is_first`."""
    name, describe = function.name, binder.access.mapping.describe
    arguments: Arguments = {}
    if function.binding is not None:
        if (bound := _fitted(target, function.binding.kind)) is None:
            wanted = describe(function.binding.kind)
            raise invalid(f"{name} applies to {wanted}, not {binder.describe(target)}.", step)
        arguments[function.binding.name] = bound, 1
    elif not is_first:
        raise invalid(f"{name} is not bound, so no path can stand before it.", step)
    if len(step.parentheses) > 1:
        raise invalid("only a collection of entities takes a key.", step.parentheses[1])
    for item in step.parentheses[0].items:
        if item.name is None or isinstance(item.value, s.Template):
            spelt = ",".join(f"{each}=…" for each in function.parameters)
            raise invalid(f"a parameter needs its name, as in {name}({spelt}).", item)
        slot = function.parameters.get(item.name)
        if slot is None:
            raise unknown(f"{name} has no parameter", item.name, function.parameters, item)
        before = binder.budget.nodes
        given = binder.bind(item.value, slot.kind)
        value = _fitted(given, slot.kind)
        if value is None or (given.type is NULL and not slot.optional):
            problem = f"{item.name} takes {describe(slot.kind)}, not {binder.describe(given)}."
            raise invalid(problem, item)
        arguments[slot.name] = value, before - binder.budget.nodes
    for spelt, slot in function.parameters.items():
        if slot.name not in arguments and not slot.has_default:
            raise invalid(f"{name} needs the parameter {spelt}.", step)
    try:
        return _written_out(binder, function, arguments, step)
    except QueryError as error:  # It quotes the service's source, and is not the client's fault.
        logger.error("The URL function %s failed: %s", function.label, error)
        raise ODataError("A function of this service failed. Its log says why.", 500) from error


def check(binder: Binder, function: UrlFunction) -> None:
    """Writes it out once, so that a fault shows when the service is made."""
    slots = filter(None, [function.binding, *function.parameters.values()])
    arguments: Arguments = {each.name: (Variable(each.kind), 1) for each in slots}
    try:
        _written_out(binder, function, arguments, s.Name(function.name))
    except (QueryError, ODataError) as error:
        raise refusal(function.label, str(error)) from None


def _fitted(node: Node, kind: Any) -> Node | None:
    """The value as one of the type, or None if it is not one. Numbers may widen."""
    if node.type is kind:
        return node
    if node.type is NULL:
        return Constant(None, kind)
    if isinstance(node.type, EntityType | ComplexType) and type(kind) is type(node.type):
        return node if node.type.is_a(kind) else None
    widening = _WIDENING.get((node.type, kind))
    return call(widening, node) if widening else None


def _written_out(binder: Binder, function: UrlFunction, arguments: Arguments, at: s.Node) -> Node:
    access, mapping = binder.access, binder.access.mapping
    variables = {name: Variable(node.type) for name, (node, _) in arguments.items()}
    values = {variables[name]: argument for name, argument in arguments.items()}

    def rebuilt(node: Any) -> Any:
        if isinstance(node, tuple):
            return tuple(map(rebuilt, node))
        if isinstance(node, Variable) and node in values:
            binder.budget.spend(values[node][1], at)
            return values[node][0]
        if not isinstance(node, _NODES) or isinstance(node, Variable | Constant):
            return node
        if isinstance(node, tree.Source | tree.Closure):
            raise QueryError("It may follow links from its parameters, one step at a time.")
        if isinstance(node, tree.Member):
            field = mapping.served.get(node.property)
            if field is None:
                raise QueryError(f"It reads {node.property.name}, which the service hides.")
            restrictions.use(binder, [field], at)
            return access.follow(rebuilt(node.target), field)
        made = replace(node, **{f.name: rebuilt(getattr(node, f.name)) for f in fields(node)})
        match made:
            case tree.Dynamic():
                if made.name in getattr(mapping.type_of(made.target.type), "reserved", ()):
                    raise QueryError(f"It reads {made.name}, which the service hides.")
                return guarded_dynamic(made)
            case tree.Cast(checked=True):
                return as_type(made.target, made.type)
            case tree.Item() if not isinstance(made.source, tree.Member):
                raise QueryError("It takes an item by position from links that are filtered.")
            case tree.Aggregate(function="count"):
                restrictions.require_countable(mapping, made.source, at)
        return made

    body = rebuilt(function.body(variables))
    result = _fitted(body, function.result.kind)
    if result is None:
        declared = mapping.describe(function.result.kind)
        raise QueryError(f"It gives {binder.describe(body)}, but is annotated as {declared}.")
    return result

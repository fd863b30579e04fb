"""Binds a call in a resource path: picks the overload, and reads a function's arguments.

Arguments become a Record, as an action's body does. In 4.01 a call with no parentheses takes them
from the query options of the same names.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from odata_bridge.catalog import Field, Source, Structure, type_name
from odata_bridge.payload.reader import Reader
from odata_bridge.payload.records import Record, Reference
from odata_bridge.signatures import Signature
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.expressions import Binder
from odata_bridge.uri.binder.faults import invalid, unknown, unsupported
from odata_bridge.uri.binder.keys import typed_value
from odata_bridge.uri.parser import parse_expression
from odata_bridge.uri.writer import write_expression


@dataclass(frozen=True, slots=True)
class Call:
    signature: Signature
    arguments: Record
    """Empty for an action."""
    source: Source | None


def bind_call(
    binder: Binder,
    overloads: Sequence[Signature],
    segment: s.Name,
    source: Source | None,
    options: Sequence[s.Option],
) -> Call:
    """`source` is the set of what it is bound to."""
    signature = overloads[0]
    values: dict[str, Any] = {}
    if signature.is_action:
        if any(each.items for each in segment.parentheses):
            raise invalid(f"{signature.name} is an action. Its parameters go in the body.", segment)
    else:
        functions = [each for each in overloads if not each.is_action]
        given = _given(functions, segment, options)
        signature = _overload(functions, set(given), segment)
        for name, value in given.items():
            field = signature.parameters.fields[name]
            values[name] = value if isinstance(value, s.Template) else _value(binder, field, value)
    binding = signature.binding
    if not (binding and signature.element.entity_set_path == binding.name):
        source = signature.source
    return Call(signature, Record(signature.parameters, values), source)


def _given(
    overloads: Sequence[Signature], segment: s.Name, options: Sequence[s.Option]
) -> dict[str, s.Expression | s.Template]:
    given: dict[str, s.Expression | s.Template] = {}
    if segment.parentheses:
        for item in segment.parentheses[0].items:
            if item.name is None:
                raise invalid(f"a parameter needs its name, as in {_spelt(overloads[0])}.", item)
            given[item.name] = item.value
        return given
    names = {name for each in overloads for name in each.parameters.fields}
    for option in options:
        if isinstance(option, s.AliasValue | s.CustomOption) and option.name in names:
            if option.name in given:
                raise invalid(f"the parameter {option.name} is given twice.", option)
            if isinstance(option, s.AliasValue):
                given[option.name] = option.value
            else:
                start = option.position + len(option.name) + 1
                given[option.name] = parse_expression(option.raw, start)
    return given


def _spelt(signature: Signature) -> str:
    return f"{signature.name}({','.join(f'{name}=…' for name in signature.parameters.fields)})"


def _overload(overloads: Sequence[Signature], names: set[str], at: s.Name) -> Signature:
    exact = [each for each in overloads if names == set(each.parameters.fields)]
    fitting = exact or [
        each
        for each in overloads
        if set(each.parameters.fields) - each.optional <= names <= set(each.parameters.fields)
    ]
    if fitting:
        return fitting[0]
    known = [name for each in overloads for name in each.parameters.fields]
    for name in sorted(names - set(known)):
        raise unknown(f"{overloads[0].name} has no parameter", name, known, at)
    raise invalid(f"the call is written {' or '.join(map(_spelt, overloads))}.", at)


def _value(binder: Binder, field: Field, expression: s.Expression) -> Any:
    inner, value = binder.resolve(expression)
    if not field.many:
        return _item(inner, field, value)
    if not isinstance(value, s.Array):
        raise invalid(f"{field.name} takes an array, as in {field.name}=@a and @a=[…].", value)
    items = [_item(inner, field, each) for each in value.items]
    if any(each is None for each in items):
        raise invalid(f"{field.name} holds null, which its items can't be.", value)
    return items


def _item(binder: Binder, field: Field, expression: s.Expression) -> Any:
    binder.budget.spend(1, expression)
    binder, value = binder.resolve(expression)
    if isinstance(value, s.Literal) and value.value is None:
        return None
    if isinstance(value, s.Path) and value.steps[0] == s.Variable("$root") and field.is_link:
        return Reference(write_expression(value).removeprefix("$root/"))
    if isinstance(value, s.Object | s.Array) or (
        isinstance(value, s.Literal) and value.text.startswith('"')
    ):
        return Reader(binder.access.catalog).item(_json(value), field, field.name)
    if isinstance(field.type, Structure):
        form = '{"@odata.id":"…"}' if field.is_link else "a JSON object"
        raise invalid(f"{field.name} is a {field.type.name}. Give an alias for {form}.", value)
    if not isinstance(value, s.Literal):
        raise invalid(f"{field.name} takes a literal of type {type_name(field.type)}.", value)
    return typed_value(field, value, "parameter")


def _json(value: s.Expression) -> Any:
    match value:
        case s.Object(members):
            return {name: _json(each) for name, each in members}
        case s.Array(items):
            return list(map(_json, items))
        case s.Literal(None | str() | int() | Decimal() as plain):
            return plain
    raise unsupported("anything but JSON within a parameter's object", value)

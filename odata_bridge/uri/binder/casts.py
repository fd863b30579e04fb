"""`cast` and `isof`. A cast that fails gives null, and `isof` asks whether one would succeed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from brightpy.query import build, tree
from brightpy.query.build import constant
from brightpy.query.functions import call
from brightpy.query.tree import FALSE, NONE, TRUE, Constant, Node
from brightpy.query.types import NULL, NUMBERS, TEXTS
from brightpy.rdf import datatypes as d
from odata_bridge.catalog import Catalog, Enumeration, Structure, Type, type_name
from odata_bridge.edm.names import BUILT_IN_TYPES, INTEGER_RANGES
from odata_bridge.payload import primitives
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import as_type
from odata_bridge.uri.binder.faults import unknown, unsupported

if TYPE_CHECKING:
    from odata_bridge.uri.binder.expressions import Binder

_CONVERSIONS = {d.INT: "to_int", d.FLOAT: "to_float", d.DECIMAL: "to_decimal"}
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_CLOCK = r"([01][0-9]|2[0-3]):[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?"
# What reads each type from text, and the form of its literals, which is narrower than XSD's.
_PARSERS: dict[object, tuple[str, str]] = {
    d.DATE: ("parse_date", _DAY),
    d.DATETIME: ("parse_datetime", f"{_DAY}T{_CLOCK}(Z|[+-][0-9]{{2}}:[0-9]{{2}})"),
    d.TIME: ("parse_time", _CLOCK),
    d.DURATION: ("parse_duration", r"-?P([0-9]+D)?(T[0-9.HMS]+)?"),
    d.GUID_TYPE: ("parse_guid", "[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"),
}


def bind_cast(binder: Binder, node: s.Cast | s.IsOf) -> Node:
    value = binder.this if node.operand is None else binder.bind(node.operand)
    target = _named(binder.access.catalog, node.type)
    asks = isinstance(node, s.IsOf)
    if node.type.collection != tree.is_sequence(value) and value.type is not d.ANY:
        return FALSE if asks else NONE
    if node.type.collection:
        if value.type is d.ANY:
            raise unsupported("collections in untyped values", node)
        if asks:
            return build.all_of(value, lambda x: call("ne", _cast(binder, x, target, node), NONE))
        return build.select(value, lambda item: _cast(binder, item, target, node))
    result = _cast(binder, value, target, node)
    if asks and isinstance(result, tree.Cast) and result.target is value:
        return tree.IsInstance(value, result.type)
    return call("ne", result, NONE) if asks else result


def _named(catalog: Catalog, name: s.TypeName) -> Type:
    for spelling in (name.name, f"Edm.{name.name}"):
        if spelling in primitives.PRIMITIVES:
            return spelling
    unqualified = [t for t in catalog.types.values() if t.element.name == name.name]
    found = catalog.find_type(name.name) or (unqualified[0] if len(unqualified) == 1 else None)
    if found is not None:
        return found
    if name.name in BUILT_IN_TYPES:
        raise unsupported(f"the type {name.name}", name)
    known = [*catalog.types, *sorted(primitives.PRIMITIVES)]
    raise unknown("there is no type", name.name, known, name)


def _cast(binder: Binder, value: Node, target: Type, at: s.Node) -> Node:
    mapping = binder.access.mapping
    source, kind = mapping.type_of(value.type), mapping.kind_of(target)
    if source is None or value.type is NULL:
        return NONE
    if isinstance(source, Structure) and isinstance(target, Structure):
        return as_type(value, kind) if source.is_a(target) or target.is_a(source) else NONE
    if isinstance(source, Structure) or isinstance(target, Structure):
        return NONE
    if source is target or (source == target and kind is not d.INT):
        return value
    if d.family_of(value.type):
        raise unsupported("a cast of a spatial value", at)
    if isinstance(value, Constant) and (value.type is d.STR or kind is d.STR):
        shown = (mapping.shown(value.type) or (lambda each: each))(value.value)
        try:
            return mapping.constant(
                target, primitives.from_text(target, primitives.to_text(source, shown))
            )
        except ValueError:
            return NONE
    if isinstance(source, Enumeration):
        return _from_enumeration(binder, value, source, target, at)
    if kind is d.STR:
        return _to_text(value)
    if kind in NUMBERS and (value.type in (*NUMBERS, d.STR, d.ANY)):
        return _to_number(value, type_name(target), kind)
    if value.type is d.DATE and kind is d.DATETIME:
        return call("to_datetime", value)
    if value.type is d.DATETIME and kind in (d.DATE, d.TIME):
        return call("date" if kind is d.DATE else "time", value)
    if value.type in (*TEXTS, d.ANY) or (value.type is d.INT and isinstance(target, Enumeration)):
        if kind is d.BYTES or (isinstance(target, Enumeration) and target.element.is_flags):
            raise unsupported(f"a cast from {type_name(source)} to {type_name(target)}", at)
        text = call("to_str", value)
        if value.type is d.ANY and kind is d.DATETIME:  # One that is stored may have no zone.
            return call("coalesce", _from_text(binder, text, target), call("to_datetime", value))
        return _from_text(binder, text, target)
    return NONE


def _from_text(binder: Binder, text: Node, target: Type) -> Node:
    mapping = binder.access.mapping
    kind = mapping.kind_of(target)
    choices: dict[str, Node]
    if isinstance(target, Enumeration):
        named = target.members.items()
        choices = {k: mapping.constant(target, n) for name, n in named for k in (name, str(n))}
    elif kind is d.BOOL:
        text, choices = call("lower", text), {"true": TRUE, "false": FALSE}
    else:
        function, form = _PARSERS[kind]
        fits = call("matches", text, constant(f"^{form}$"))
        if kind in (d.TIME, d.DATETIME):  # XSD needs the seconds.
            end = constant(5 if kind is d.TIME else 16)
            start, rest = call("substring", text, constant(0), end), call("substring", text, end)
            padded = call("concat", start, constant(":00"), rest)
            text = call("if", call("startswith", rest, constant(":")), text, padded)
        return call("if", fits, call(function, text), NONE)
    tests = (call("if", call("eq", text, constant(k)), v, NONE) for k, v in choices.items())
    return call("coalesce", *tests, NONE)


def _to_text(value: Node) -> Node:
    """As a payload spells it, where that differs from the store."""
    text = call("to_str", value)
    if value.type is d.BYTES:
        text = call("replace", text, constant(r"\+"), constant("-"))
        return call("replace", text, constant("/"), constant("_"))
    if value.type is d.DATETIME:
        zoned = call("matches", text, constant("(Z|[+-][0-9][0-9]:[0-9][0-9])$"))
        return call("if", zoned, text, call("concat", text, constant("Z")))
    return text


def _to_number(value: Node, target: str, kind: object) -> Node:
    assert isinstance(kind, d.Datatype)
    if kind is d.INT and value.type in (d.FLOAT, d.DECIMAL):
        value = call("round_away", value)
    number = value if value.type is kind else call(_CONVERSIONS[kind], value)
    if target not in INTEGER_RANGES or target == "Edm.Int64":
        return number
    allowed = INTEGER_RANGES[target]
    fits = call("ge", number, constant(allowed.start)), call("lt", number, constant(allowed.stop))
    return call("if", call("and", *fits), number, NONE)


def _from_enumeration(
    binder: Binder, value: Node, source: Enumeration, target: Type, at: s.Node
) -> Node:
    mapping = binder.access.mapping
    kind = mapping.kind_of(target)
    if kind is not d.STR and kind not in NUMBERS:
        return NONE
    if kind is not d.STR and getattr(value.type, "base", None) is d.INT:
        return _to_number(call("enum_value", value), type_name(target), kind)
    if source.element.is_flags:
        raise unsupported("a cast from flags to text", at)
    choices = [
        call(
            "if",
            call("eq", value, mapping.constant(source, number)),
            build.constant(source.text(number) if kind is d.STR else number),
            NONE,
        )
        for number in dict.fromkeys(source.members.values())
    ]
    return call("coalesce", *choices)

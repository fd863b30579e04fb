"""Keys in URLs: in parentheses or as segments, whole or shortened, primary or alternate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

from odata_bridge import edm
from odata_bridge.catalog import Enumeration, Field, Structure
from odata_bridge.payload import primitives
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import Key
from odata_bridge.uri.binder.faults import invalid, unsupported
from odata_bridge.uri.source import shown
from odata_bridge.uri.writer import write_literal


def key_text(key: Key) -> str:
    """The canonical key predicate, with its parentheses, percent-encoded."""
    texts = []
    for field, value in key.items():
        if isinstance(field.type, Enumeration) and value is not None:
            value = s.EnumValue(field.type.name, (field.type.text(value),))
        texts.append(f"{field.name}=" * (len(key) > 1) + write_literal(value))
    return f"({','.join(texts)})"


def parts_needed(type: Structure, via: Field | None) -> Sequence[Field]:
    """The key, less the parts that the link which led here already settles."""
    link = via and via.element
    partner = link.partner if isinstance(link, edm.NavigationProperty) else None
    back = type.fields[partner].element if partner in type.fields else None
    settled = back.constraints if isinstance(back, edm.NavigationProperty) else {}
    return [field for field in type.key if field.name not in settled] or type.key


def bind_key(
    arguments: s.Arguments,
    type: Structure,
    via: Field | None,
    resolve: Callable[[s.Expression], s.Expression],
) -> Key:
    """`resolve` gives the value of an alias."""
    primary = (type.key, parts_needed(type, via))
    forms = [*({field.name: field for field in key} for key in primary), *type.alternate_keys]
    names = {item.name for item in arguments.items}
    if names == {None}:
        form = next((each for each in forms[:2] if len(each) == 1), None)
    else:
        form = next((each for each in forms if each and set(each) == names), None)
    if form is None:
        spelt = ("(" + ",".join(f"{name}=…" for name in each) + ")" for each in forms if each)
        listed = " or ".join(dict.fromkeys(spelt))
        problem = f"the key of {type.name} is written {listed}" if listed else None
        raise invalid(f"{problem or type.name + ' has no key to pick an entity by'}.", arguments)
    key: Key = {}
    for item in arguments.items:
        field, value = form[item.name or next(iter(form))], item.value
        key[field] = value if isinstance(value, s.Template) else typed_value(field, resolve(value))
    return key


def segment_value(field: Field, segment: s.Name | s.KeySegment) -> Any:
    assert not isinstance(field.type, Structure)
    try:
        return primitives.from_text(field.type, segment.text)
    except ValueError as error:
        if isinstance(segment, s.KeySegment) and segment.fault:
            raise copy(segment.fault) from None
        reason = primitives.refusal_text(field.type, error)
        status = 404 if isinstance(segment, s.Name) else 400
        message = f"{shown(segment.text)} stands for the key {field.name}, but {reason}"
        raise invalid(message, segment, status) from None


def typed_value(field: Field, literal: s.Expression, role: str = "key") -> Any:
    type = field.type
    assert not isinstance(type, Structure)
    if not isinstance(literal, s.Literal):
        raise unsupported("a key that is not a plain value", literal)
    value = literal.value
    try:
        if isinstance(value, str) and (isinstance(type, Enumeration) or type == "Edm.Duration"):
            return primitives.from_text(type, value)
        if literal.excess:
            raise ValueError("times are kept to the microsecond")
        if not isinstance(type, Enumeration):
            return primitives.fitted(type, value)
        simple = type.name.rpartition(".")[2]
        if isinstance(value, s.EnumValue) and value.type_name.rpartition(".")[2] == simple:
            return type.number(value.members)
        raise ValueError("it takes the name of a member, in quotes")
    except ValueError as error:
        reason = primitives.refusal_text(type, error)
        given = (literal.text or "null")[:40]
        raise invalid(f"the {role} {field.name} is {given}, which {reason}", literal) from None

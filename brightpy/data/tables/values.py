"""A property's value to and from its plain form: what JSON holds, with numbers kept as text."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from enum import Enum
from typing import Any

from brightpy.data.tables.files import Number
from brightpy.errors import ValidationError
from brightpy.model import naming
from brightpy.model.schema import ComplexType, EntityType, Property, Shape
from brightpy.rdf import terms, wkt
from brightpy.rdf.datatypes import BY_IRI, Datatype, family_of
from brightpy.rdf.values import LangString, Uri

TYPE = "@type"
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "falsch", "faux"), False
)
Finder = Callable[[EntityType, Any], Any]


def to_json(plain: Any) -> str:
    if isinstance(plain, list):
        return f"[{', '.join(map(to_json, plain))}]"
    if isinstance(plain, dict):
        return "{" + ", ".join(f"{to_json(k)}: {to_json(v)}" for k, v in plain.items()) + "}"
    return plain if isinstance(plain, Number) else json.dumps(plain, ensure_ascii=False)


def to_plain(prop: Property, value: Any) -> Any:
    if value is None or not prop.is_many:
        return _item_to_plain(prop.type, value)
    items = [_item_to_plain(prop.type, item) for item in value]
    return items if prop.shape is Shape.LIST else sorted(items, key=to_json)


def refuse_dynamic(owner: object, names: Any) -> None:
    if names:
        raise ValidationError(
            f"A table has no place for the dynamic properties of {owner} "
            f"({', '.join(names)}). Export the store as RDF."
        )


def _item_to_plain(kind: Datatype | EntityType | ComplexType, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(kind, EntityType):
        identity = kind.identity
        if identity.scalar_key:
            return to_plain(identity.scalar_key, getattr(value, identity.scalar_key.name))
        return _item_to_plain(identity.key_type, identity.id_of(value._resource.key))
    if isinstance(kind, ComplexType):
        own = kind.model.type_of(type(value))
        assert isinstance(own, ComplexType)
        refuse_dynamic(own, own.dynamic_field and getattr(value, own.dynamic_field))
        fields = {name: to_plain(p, getattr(value, name)) for name, p in own.properties.items()}
        return fields if own is kind else {TYPE: own.name, **fields}
    if isinstance(value, Enum):
        return Number(value.value) if kind.is_flag else value.name
    if isinstance(value, LangString):
        return f"{value.value}@{value.language}"
    if isinstance(value, bool | str):
        return value
    if isinstance(value, int | Decimal):
        return Number(format(Decimal(value), "f"))
    text = terms.split_literal(kind.encode(value))[0]
    return Number(text) if isinstance(value, float) and text[-1].isdigit() else text


def from_plain(prop: Property, plain: Any, find: Finder) -> Any:
    """Raises ValueError with the reason."""
    if not prop.is_many:
        return None if plain is None else _item(prop.type, plain, find)
    if not isinstance(plain, list | None):
        raise ValueError('it is not a JSON array such as ["a", "b"]')
    items = [_item(prop.type, item, find) for item in plain or ()]
    nested = isinstance(prop.owner, ComplexType) and prop.container
    return nested(items) if nested else items


def named_type(kind: Any, name: object) -> Any:
    family = {each.name: each for each in (kind, *kind.descendants)}
    if name is not None and str(name) not in family:
        raise ValueError(f"{name!r} is no type of {kind}. {naming.suggestion(str(name), family)}")
    return family.get(name, kind)


def _item(kind: Datatype | EntityType | ComplexType, plain: Any, find: Finder) -> Any:
    if isinstance(kind, Datatype):
        return scalar(kind, plain)
    if isinstance(kind, EntityType):
        key = kind.identity.key
        if not (isinstance(plain, list) and len(plain) == len(key) > 1):
            return find(kind, scalar(kind.identity.key_type, plain))
        return find(kind, tuple(from_plain(p, v, find) for p, v in zip(key, plain, strict=True)))
    if not isinstance(plain, dict):
        raise ValueError(f"it is not a JSON object with the fields of {kind}")
    own = named_type(kind, plain.get(TYPE))
    fields = {}
    for name in plain.keys() - {TYPE}:
        if name not in own.properties:
            raise ValueError(f"{own} has no {name!r}. {naming.suggestion(name, own.properties)}")
        fields[name] = from_plain(own.properties[name], plain[name], find)
    return own.source(**fields)


def scalar(kind: Datatype, plain: Any) -> Any:
    python = kind.python
    if not isinstance(plain, str) and not (python is bool and isinstance(plain, bool)):
        raise ValueError(f"it is not one value of the type {kind}")
    value = _parse(kind, str(plain))
    kind.encode(value)
    return value


def _parse(kind: Datatype, text: str) -> Any:
    python = kind.python
    if issubclass(python, Enum):
        return _member(kind, python, text)
    if python in (str, Uri):
        return python(text)
    if python is LangString:
        match = re.fullmatch(r"(?s)(.*)@([A-Za-z]{2,8}(?:-[A-Za-z0-9]{1,8})*|)", text)
        return LangString(match[1], match[2]) if match else LangString(text)
    if python is bool:
        if text.lower() not in _TRUTHS:
            raise ValueError("it is neither true nor false")
        return _TRUTHS[text.lower()]
    if family_of(kind):
        return kind.decode(terms.typed(text, wkt.WKT_LITERAL))
    if python is bytes:
        return base64.b64decode(text, validate=True)
    if python is int and re.search(r"[0-9][eE]", text):
        raise ValueError("scientific notation may have lost digits. Save the number in full")
    if python is date:
        text = re.sub(r"T00:00:00(\.0+)?Z?$", "", text)
        if "T" in text:
            raise ValueError("it has a time of day, which a date can't keep")
    if python is datetime and "T" not in text:
        text += "T00:00:00"
    iri = terms.XSD + "decimal" if python is int else next(i for i in BY_IRI if BY_IRI[i] is kind)
    return kind.decode(terms.typed(text, iri))


def _member(kind: Datatype, enum: type[Enum], text: str) -> Enum:
    members = enum.__members__
    if text in members:
        return members[text]
    if kind.is_flag and re.fullmatch("[0-9]+", text):
        return enum(int(text))
    found = {each for each in members.values() if str(each.value) == text}
    found = found or {each for name, each in members.items() if name.lower() == text.lower()}
    if len(found) != 1:
        raise ValueError(f"it is none of {', '.join(members)}")
    return found.pop()

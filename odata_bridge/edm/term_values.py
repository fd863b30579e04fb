"""What a term's type says about its values: their default, and what a JSON string or number means.

CSDL JSON writes dates, paths and enumeration members as strings, and does not tell decimals from
floats. `typed_value` gives them back their kinds, from the term if the model can find it, and else
from the table of standard terms.
"""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from . import names, vocabularies
from .constants import KIND_OF_TYPE, parse_constant
from .elements import EnumType, StructuredType, Term
from .values import Annotation, EnumValue, Expression, ModelPath, Record, Value

if TYPE_CHECKING:
    from .structure import Structure

_PATH_KINDS: dict[str, Any] = {f"Edm.{kind}": kind for kind in names.PATH_KINDS}
_PATH_KINDS["Edm.AnyPropertyPath"] = "PropertyPath"
_STANDARD_ENUMS = frozenset(vocabularies.STRING_TYPES.values()).difference(_PATH_KINDS)


def value_of(model: Structure, annotation: Annotation) -> Value:
    """An annotation's value, or its term's default. An unknown term is taken for a tag."""
    if annotation.value is not ...:
        return annotation.value
    term = model.find(annotation.term, Term)
    if term is None:
        return True
    if term.is_collection:
        return []
    if term.default_value is not None:
        return parse_typed(model, term.default_value, term.type)
    if model.find(term.type, StructuredType):
        return Record()
    return True if _kind(model, term.type) in ("Bool", None) else None


def parse_typed(model: Structure, text: str, type_name: str) -> Value:
    """The value of this type that `text` spells, or the text itself if it spells none."""
    type_name = names.item_type(type_name)
    if type_name in _PATH_KINDS:
        return ModelPath(text, _PATH_KINDS[type_name])
    if _is_enum(model, type_name):
        return EnumValue(type_name, text)
    try:
        return parse_constant(_kind(model, type_name) or "String", text)
    except ValueError:
        return text


def typed_value(model: Structure, value: Any, type_name: str | None, place: str) -> Any:
    """`value` with the kinds that its type asks for. `place` is `Term/Property/...`."""
    type_name = type_name or vocabularies.STRING_TYPES.get(place)
    match value:
        case list():
            return [typed_value(model, item, type_name, place) for item in value]
        case Record():
            name = value.type or type_name
            owner = model.find(name, StructuredType) if name else None
            for member, item in value.items():
                property = model.find_property(owner, member) if owner else None
                member_type = property.type if property else None
                value[member] = typed_value(model, item, member_type, f"{place}/{member}")
        case Expression(kind="Cast", operands=[str(text)], annotations=[]) if _is_enum(
            model, value.text
        ):
            return EnumValue(value.text, text)
        case Expression():
            # Only the branches of an `If` and a labeled element have the type of the whole.
            first = {"If": 1, "LabeledElement": 0}.get(value.kind, len(value.operands))
            value.operands = [
                typed_value(model, operand, *((type_name, place) if i >= first else (None, "")))
                for i, operand in enumerate(value.operands)
            ]
        case str() if type_name:
            return parse_typed(model, value, type_name)
        case int() | Decimal() if type_name and not isinstance(value, bool):
            if _kind(model, type_name) in ("Decimal", "Float") or _is_enum(model, type_name):
                return parse_typed(model, str(value), type_name)
    return value


def _kind(model: Structure, type_name: str) -> str | None:
    type_name = model.qualify(type_name)
    if type_name == "Org.OData.Core.V1.Tag":
        return "Bool"
    return KIND_OF_TYPE.get(model.primitive_type(type_name) or "")


def _is_enum(model: Structure, type_name: str) -> bool:
    return not names.is_collection(type_name) and (
        model.qualify(type_name) in _STANDARD_ENUMS or model.find(type_name, EnumType) is not None
    )

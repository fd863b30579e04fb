"""Validation of terms, annotation targets, and values against the types of their terms."""

from __future__ import annotations

import re
from collections.abc import Mapping

from . import names
from .constants import KIND_OF_TYPE, format_constant
from .elements import EnumType, SchemaElement, StructuredType, Term
from .rules import Checker
from .traversal import annotation_lists
from .type_rules import check_type_name, check_typed, enum_fault
from .values import (
    ARITHMETIC,
    OPERAND_COUNTS,
    EnumValue,
    Expression,
    ModelPath,
    Record,
    as_record,
    operand_fault,
)

# The kinds of constant that can stand for a type's own kind.
_PROMOTIONS = {"Decimal": ("Int", "Float"), "Float": ("Int", "Decimal")}
_PATH_TYPES = {
    **{f"Edm.{kind}": (kind,) for kind in names.PATH_KINDS},
    "Edm.AnyPropertyPath": ("PropertyPath", "NavigationPropertyPath"),
    "Edm.ModelElementPath": names.PATH_KINDS,
}


def check_term(check: Checker, term: Term) -> None:
    check_typed(check, term.qualified_name, term)
    if term.base_term:
        check.resolve(term.qualified_name, term.base_term, Term, "a term")
    for word in term.applies_to:
        check.identifier(term.qualified_name, word)


def check_annotations(check: Checker) -> None:
    model = check.model
    for schema in model.schemas:
        for target in schema.targeted:
            _check_target(check, target)
    for place, held in annotation_lists(model):
        labels = (f"{model.qualify(a.term)}#{a.qualifier or ''}".rstrip("#") for a in held)
        check.unique(place, "annotation", labels)
        for annotation in held:
            inner = f"{place}/@{annotation.term}"
            if annotation.qualifier is not None:
                check.identifier(inner, annotation.qualifier)
            term = check.resolve(inner, annotation.term, Term, "a term")
            if annotation.value is not ...:
                _check_value(check, inner, annotation.value, term.type if term else None)
                if annotation.value is None and term and not term.nullable:
                    check.report("value", inner, "the term is not nullable")


def _check_target(check: Checker, target: str) -> None:
    # What follows `/@` names an annotation of the element before it.
    path = target.partition("/@")[0]
    head = re.split(r"[/(]", path)[0]
    if check.is_unseen(head) or check.model.resolve_target(path):
        return
    start = check.find(head, SchemaElement)
    if not (isinstance(start, StructuredType) and check.leaves_sight(start, path[len(head) + 1 :])):
        check.report("target", target, "the annotations' target is not in the model")


def _check_value(check: Checker, place: str, value: object, type_name: str | None) -> None:
    """Check a value, and that it is of `type_name` unless that is None."""
    if type_name and (names.item_type(type_name) == "Edm.Untyped" or "." not in type_name):
        type_name = None
    if value is None:
        return
    if isinstance(value, Expression) and value.kind in OPERAND_COUNTS:
        _check_expression(check, place, value)
    elif isinstance(value, list | tuple):
        if type_name and not names.is_collection(type_name):
            check.report("value", place, f"a collection is not a value of {type_name}")
        for item in value:
            _check_value(check, place, item, type_name and names.item_type(type_name))
    elif type_name and names.is_collection(type_name):
        check.report("value", place, f"a value of {type_name} must be a list")
    elif isinstance(value, Mapping):
        _check_record(check, place, as_record(value), type_name)
    elif fault := _single_fault(check, place, value, type_name):
        check.report("value", place, fault)


def _single_fault(check: Checker, place: str, value: object, type_name: str | None) -> str | None:
    model = check.model
    known = type_name if type_name and not check.is_unseen(type_name) else None
    if isinstance(value, EnumValue):
        enum = check.resolve(place, value.type, EnumType, "an enumeration")
        fits = not known or model.is_subtype(value.type, known)
        if enum and (fault := enum_fault(enum, value.members)):
            return fault
    elif isinstance(value, ModelPath):
        if value.kind not in names.PATH_KINDS:
            return f"the kind of a path must be one of {', '.join(names.PATH_KINDS)}"
        fits = not known or value.kind in _PATH_TYPES.get(known, ())
    else:
        try:
            kind = format_constant(value)[0]
        except ValueError as error:
            return str(error)
        primitive = (known and model.primitive_type(known)) or ""
        wanted = KIND_OF_TYPE.get(primitive, "String" if primitive else "")
        fits = known in (None, "Edm.PrimitiveType") or kind in (
            wanted,
            *_PROMOTIONS.get(wanted, ()),
        )
        if fits and isinstance(value, int) and primitive in names.INTEGER_RANGES:
            fits = int(value) in names.INTEGER_RANGES[primitive]
    return None if fits else f"{value!r} is not a value of {type_name}"


def _check_record(check: Checker, place: str, record: Record, type_name: str | None) -> None:
    model = check.model
    declared = check.find(type_name, StructuredType) if type_name else None
    type = declared
    if record.type:
        type = check.resolve(place, record.type, StructuredType, "a structured type")
        if type and declared and check.is_whole(type) and not model.is_subtype(type, declared):
            check.report("value", place, f"{record.type} does not derive from {type_name}")
    if type_name and (model.primitive_type(type_name) or check.find(type_name, EnumType)):
        check.report("value", place, f"a record is not a value of {type_name}")
    for name, item in record.items():
        check.identifier(place, name)
        property = model.find_property(type, name) if type else None
        if type and not property and check.is_whole(type) and not model.is_open(type):
            check.report("value", place, f"{type.qualified_name} has no property {name!r}")
        _check_value(check, f"{place}/{name}", item, property.type if property else None)


def _check_expression(check: Checker, place: str, expression: Expression) -> None:
    kind = expression.kind
    if fault := operand_fault(expression):
        check.report("expression", place, fault)
    if kind in ("Cast", "IsOf"):
        check_type_name(check, place, expression.text)
    elif kind == "LabeledElement":
        check.identifier(place, expression.text)
    elif kind in ("Apply", "LabeledElementReference") and not (
        "." in expression.text and names.is_namespace(expression.text)
    ):
        check.report("expression", place, f"{kind} needs a qualified name as its text")
    elif kind in (*ARITHMETIC, "Neg"):
        check.needs_401(place, f"the expression {kind}")
    for operand in expression.operands:
        _check_value(check, place, operand, None)

"""A model as CSDL JSON: each element becomes an object, with annotations as its `@` members."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import msgspec

from . import names, term_values, vocabularies
from .attributes import attributes_of, escape_characters, for_writing, kind_name
from .constants import format_constant
from .elements import (
    EntitySet,
    EntityType,
    EnumType,
    NavigationProperty,
    NavigationSource,
    Operation,
    Reference,
    SchemaElement,
    children,
)
from .errors import EdmError
from .model import Model
from .spelling import faceted_type
from .values import (
    OPERAND_COUNTS,
    TEXT_ATTRIBUTES,
    Annotation,
    EnumValue,
    Expression,
    ModelPath,
    as_record,
    operand_fault,
)

Object: TypeAlias = dict[str, Any]

_ENCODER = msgspec.json.Encoder(decimal_format="number")
_SURROGATE = re.compile("[\ud800-\udfff]")


def to_json(model: Model, *, version: str | None = None) -> str:
    """The model as a CSDL JSON document. `version` overrides the model's.

    The model is not validated, but names that would collide in an object raise EdmError.
    """
    return msgspec.json.format(encode(_Writer(for_writing(model, version)).document())) + "\n"


def encode(value: object) -> str:
    """JSON text with exact decimals."""
    return _ENCODER.encode(_encodable(value)).decode()


def holds_json(model: Model, term: str | None, annotations: Iterable[Annotation]) -> bool:
    """Whether a value is itself JSON: a string in XML and in the model, but in place in JSON."""
    return (term is not None and model.qualify(term) == "Org.OData.JSON.V1.Schema") or any(
        a.value == "application/json" and model.qualify(a.term) == "Org.OData.Core.V1.MediaType"
        for a in annotations
    )


def _encodable(value: object) -> object:
    if isinstance(value, dict):
        return {_encodable(name): _encodable(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_encodable(item) for item in value]
    return escape_characters(_SURROGATE, str.__str__(value)) if isinstance(value, str) else value


def _put(target: Object, name: str, value: object, place: str) -> None:
    if name in target:
        raise EdmError(place, f"{name} is declared twice", "duplicate-name")
    target[name] = value


def _plain(name: object, place: str) -> str:
    """A name that a reader will not take for a keyword or an annotation."""
    if not isinstance(name, str) or not name or name.startswith("$") or "@" in name:
        raise EdmError(place, f"{name!r} is not a valid name", "identifier")
    return name


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model

    def document(self) -> Object:
        model = self.model
        root: Object = {"$Version": model.version}
        if model.container:
            root["$EntityContainer"] = model.container.qualified_name
        for reference in model.references:
            self.reference(root.setdefault("$Reference", {}), reference)
        for schema in model.schemas:
            written = self.element(schema, schema.namespace, "$Namespace")
            _put(root, _plain(schema.namespace, "Schema"), written, schema.namespace)
        for element in model.elements:
            place, holder = element.qualified_name, root[element.namespace]
            written = {"$Kind": kind_name(element), **self.element(element, place)}
            name = _plain(element.name, place)
            if not isinstance(element, Operation):
                _put(holder, name, written, place)
            elif isinstance(holder.get(name), list):
                holder[name].append(written)
            else:
                _put(holder, name, [written], place)
        for schema in model.schemas:
            for target, held in schema.targeted.items():
                groups = root[schema.namespace].setdefault("$Annotations", {})
                self.annotations(groups.setdefault(target, {}), held, target)
        return root

    def reference(self, references: Object, reference: Reference) -> None:
        written = references.setdefault(vocabularies.uri_in_form(reference.uri, "json"), {})
        self.annotations(written, reference.annotations, reference.uri)
        for include in reference.includes:
            written.setdefault("$Include", []).append(self.element(include, reference.uri))
        for wanted in reference.include_annotations:
            written.setdefault("$IncludeAnnotations", []).append(self.attributes(wanted))

    def element(self, element: Any, place: str, named_by: str = "") -> Object:
        """`named_by` is the member that the object's own name in its parent stands for."""
        written = self.attributes(element)
        written.pop(named_by, None)
        match element:
            case EntityType() if element.key:
                aliases = element.key_aliases
                written["$Key"] = [{aliases[p]: p} if p in aliases else p for p in element.key]
            case NavigationProperty():
                written = {"$Kind": "NavigationProperty", **written}
                self.navigation(written, element, place)
            case NavigationSource():
                if isinstance(element, EntitySet):
                    written = {"$Collection": True, **written}
                if element.bindings:
                    written["$NavigationPropertyBinding"] = element.bindings
        self.annotations(written, element.annotations, place)
        if isinstance(element, SchemaElement):
            self.children(written, element, place)
        return written

    def children(self, written: Object, element: SchemaElement, place: str) -> None:
        if isinstance(element, EnumType):
            for member in element.members:
                _put(written, _plain(member.name, place), int(member.value), place)
                self.annotations(written, member.annotations, place, member.name)
        elif isinstance(element, Operation):
            if element.parameters:
                written["$Parameter"] = [self.element(p, place) for p in element.parameters]
            if element.return_type:
                written["$ReturnType"] = self.element(element.return_type, place)
        else:
            for name, child in children(element):
                value = self.element(child, f"{place}/{name}", "$Name")
                _put(written, _plain(name, place), value, place)

    def navigation(self, written: Object, element: NavigationProperty, place: str) -> None:
        if element.is_collection:
            written.pop("$Nullable", None)
        for dependent, principal in element.constraints.items():
            constraints = written.setdefault("$ReferentialConstraint", {})
            constraints[_plain(dependent, place)] = principal
            annotations = element.constraint_annotations.get(dependent, ())
            self.annotations(constraints, annotations, place, dependent)
        if element.on_delete:
            written["$OnDelete"] = element.on_delete
            self.annotations(written, element.on_delete_annotations, place, "$OnDelete")

    def attributes(self, element: Any) -> Object:
        written: Object = {}
        for attribute in attributes_of(element.__class__):
            value = getattr(element, attribute.field)
            if attribute.field == "type":
                written |= _type_members(value)
            elif value != (False if attribute.field == "nullable" else attribute.default):
                written[attribute.json] = value
        if "$DefaultValue" in written:
            text = format_constant(element.default_value)[1]
            default = term_values.parse_typed(self.model, text, element.type)
            if isinstance(default, int | float | Decimal):
                written["$DefaultValue"] = self.value(default, element.name)
        if written.get("$Scale") == "floating" and self.model.version == "4.0":
            del written["$Scale"]
        if faceted_type(element) == "Edm.DateTimeOffset":
            # JSON takes a missing precision for an unlimited one.
            written.setdefault("$Precision", 0)
        return written

    def annotations(
        self, written: Object, annotations: Iterable[Annotation], place: str, prefix: str = ""
    ) -> None:
        for annotation in annotations:
            qualifier = f"#{_plain(annotation.qualifier, place)}" if annotation.qualifier else ""
            name = f"{prefix}@{_plain(annotation.term, place)}{qualifier}"
            value = term_values.value_of(self.model, annotation)
            embedded = holds_json(self.model, annotation.term, annotation.annotations)
            _put(written, name, self.member(value, f"{place}/{name}", embedded), place)
            self.annotations(written, annotation.annotations, place, name)

    def member(self, value: object, place: str, embedded: bool) -> object:
        """The value of an annotation or record property, where the type is known from outside."""
        if embedded and isinstance(value, str):
            try:
                return json.loads(value, parse_float=Decimal)
            except (ValueError, ArithmeticError, RecursionError) as error:
                raise EdmError(place, f"the value must be JSON text: {error}", "value") from None
        return value.members if isinstance(value, EnumValue) else self.value(value, place)

    def value(self, value: object, place: str) -> object:
        match value:
            case None:
                return None
            case list():
                return [self.value(item, place) for item in value]
            case Mapping():
                return self.record(value, place)
            case ModelPath() if value.kind in names.PATH_KINDS:
                return value.path
            case EnumValue():
                return {"$Cast": value.members, "$Type": value.type}
            case Expression() if value.kind in OPERAND_COUNTS:
                return self.expression(value, place)
        try:
            kind, text = format_constant(value)
        except ValueError as error:
            raise EdmError(place, str(error), "value") from None
        if kind in ("Decimal", "Float", "Int") and text not in ("INF", "-INF", "NaN"):
            return Decimal(text)
        return text == "true" if kind == "Bool" else text

    def record(self, value: Mapping[str, Any], place: str) -> Object:
        record = as_record(value)
        written: Object = {}
        if record.type:
            namespace = names.namespace_of(self.model.qualify(record.type))
            references = self.model.references
            uris = (r.uri for r in references for i in r.includes if i.namespace == namespace)
            keyword = "@odata.type" if self.model.version == "4.0" else "@type"
            written[keyword] = f"{next(uris, '')}#{record.type}"
        self.annotations(written, record.annotations, place)
        for name, item in record.items():
            annotations = record.property_annotations.get(name, ())
            embedded = holds_json(self.model, None, annotations)
            written[_plain(name, place)] = self.member(item, f"{place}/{name}", embedded)
            self.annotations(written, annotations, place, name)
        return written

    def expression(self, expression: Expression, place: str) -> Object | None:
        if fault := operand_fault(expression):
            raise EdmError(place, fault, "expression")
        kind = expression.kind
        if kind == "Null" and not expression.annotations:
            return None
        operands = [self.value(operand, place) for operand in expression.operands]
        most = OPERAND_COUNTS[kind][1]
        content = (None if kind == "Null" else expression.text) if most == 0 else operands
        written: Object = {f"${kind}": operands[0] if most == 1 else content}
        if TEXT_ATTRIBUTES.get(kind) == "Type":
            written |= _type_members(expression.text) | self.attributes(expression)
        elif kind in TEXT_ATTRIBUTES:
            written[f"${TEXT_ATTRIBUTES[kind]}"] = expression.text
        self.annotations(written, expression.annotations, place)
        return written


def _type_members(type_name: str) -> Object:
    written: Object = {"$Collection": True} if names.is_collection(type_name) else {}
    if names.item_type(type_name) != "Edm.String":
        written["$Type"] = names.item_type(type_name)
    return written

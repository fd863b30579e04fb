"""A model as CSDL XML: each element becomes a node, with the attributes that the table gives it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .attributes import EDM, EDMX, attributes_of, escape_characters, for_writing, kind_name
from .constants import format_constant
from .elements import (
    EntityType,
    Member,
    NavigationProperty,
    NavigationSource,
    ReturnType,
    SchemaElement,
    Typed,
    children,
)
from .errors import EdmError
from .model import Model
from .names import PATH_KINDS
from .spelling import faceted_type
from .values import (
    OPERAND_COUNTS,
    TEXT_ATTRIBUTES,
    Annotation,
    EnumValue,
    Expression,
    ModelPath,
    as_record,
)

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_xml(model: Model, *, version: str | None = None) -> str:
    r"""The model as a CSDL XML document, to be encoded as UTF-8.

    `version` overrides the model's. A character that XML 1.0 cannot hold is written as the visible
    text `\u0001`. The model is not validated.
    """
    root = _Writer(for_writing(model, version)).document()
    indent(root)
    # ElementTree leaves a carriage return in text bare, and a parser would make a line feed of it.
    text = tostring(root, encoding="unicode").replace("\r", "&#13;")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{escape_characters(_NOT_XML, text)}\n'


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model

    def document(self) -> Element:
        model = self.model
        root = Element("edmx:Edmx", {"xmlns:edmx": EDMX, "Version": model.version})
        for reference in model.references:
            node = SubElement(root, "edmx:Reference", self.attributes(reference))
            self.annotations(node, reference.annotations, reference.uri, xmlns=EDM)
            for include in reference.includes:
                child = SubElement(node, "edmx:Include", self.attributes(include))
                self.annotations(child, include.annotations, reference.uri, xmlns=EDM)
            for wanted in reference.include_annotations:
                SubElement(node, "edmx:IncludeAnnotations", self.attributes(wanted))
        services = SubElement(root, "edmx:DataServices")
        nodes = {}
        for schema in model.schemas:
            node = SubElement(services, "Schema", {"xmlns": EDM, **self.attributes(schema)})
            self.annotations(node, schema.annotations, schema.namespace)
            nodes[schema.namespace] = node
        for element in model.elements:
            self.element(nodes[element.namespace], element, element.qualified_name)
        for schema in model.schemas:
            for target, held in schema.targeted.items():
                group = SubElement(nodes[schema.namespace], "Annotations", Target=target)
                self.annotations(group, held, target)
        return root

    def element(self, parent: Element, element: Any, place: str) -> None:
        node = SubElement(parent, kind_name(element), self.attributes(element))
        self.annotations(node, element.annotations, place)
        match element:
            case EntityType() if element.key:
                key = SubElement(node, "Key")
                for path in element.key:
                    part = SubElement(key, "PropertyRef", Name=path)
                    if path in element.key_aliases:
                        part.set("Alias", element.key_aliases[path])
            case NavigationProperty():
                for own, other in element.constraints.items():
                    pair = {"Property": own, "ReferencedProperty": other}
                    part = SubElement(node, "ReferentialConstraint", pair)
                    self.annotations(part, element.constraint_annotations.get(own, ()), place)
                if element.on_delete:
                    part = SubElement(node, "OnDelete", Action=element.on_delete)
                    self.annotations(part, element.on_delete_annotations, place)
            case NavigationSource():
                for path, target in element.bindings.items():
                    SubElement(node, "NavigationPropertyBinding", Path=path, Target=target)
            case Member():
                node.set("Value", str(int(element.value)))
        if isinstance(element, SchemaElement):
            for segment, child in children(element):
                self.element(node, child, f"{place}/{segment}")

    def attributes(self, element: Any) -> dict[str, str]:
        written = {"Name": element.name} if isinstance(element, SchemaElement) else {}
        for attribute in attributes_of(element.__class__):
            value = getattr(element, attribute.field)
            if attribute.field == "scale" and faceted_type(element) == "Edm.Decimal":
                # XML takes a missing scale for zero, and 4.0 has no floating one.
                floating = value == "floating" and self.model.version == "4.0"
                value = "variable" if value is None or floating else value
            if attribute.field == "nullable" and isinstance(element, Typed):
                needed = self.states_nullable(element)
            else:
                needed = value != attribute.default or attribute.field == "type"
            if needed:
                text = " ".join(value) if attribute.form == "words" else format_constant(value)[1]
                written[attribute.xml] = text
        return written

    def states_nullable(self, element: Typed) -> bool:
        """A collection has no default and must say, unless it is of entities, which must not."""
        if not element.is_collection:
            return not element.nullable
        if isinstance(element, NavigationProperty):
            return False
        entities = self.model.is_subtype(element.item_type, "Edm.EntityType")
        return element.nullable or not (isinstance(element, ReturnType) and entities)

    def annotations(
        self, parent: Element, annotations: Iterable[Annotation], place: str, **declared: str
    ) -> None:
        for annotation in annotations:
            node = SubElement(parent, "Annotation", {**declared, **self.attributes(annotation)})
            inner = f"{place}/@{annotation.term}"
            self.annotations(node, annotation.annotations, inner)
            if annotation.value is not ...:
                self.value(node, annotation.value, inner, inline=True)

    def value(self, parent: Element, value: object, place: str, *, inline: bool = False) -> None:
        match value:
            case None:
                SubElement(parent, "Null")
            case list():
                node = SubElement(parent, "Collection")
                for item in value:
                    self.value(node, item, place)
            case Mapping():
                record = as_record(value)
                node = SubElement(parent, "Record", {"Type": record.type} if record.type else {})
                self.annotations(node, record.annotations, place)
                for name, item in record.items():
                    member = SubElement(node, "PropertyValue", Property=str(name))
                    self.annotations(member, record.property_annotations.get(name, ()), place)
                    self.value(member, item, f"{place}/{name}", inline=True)
            case Expression(kind="LabeledElementReference"):
                SubElement(parent, value.kind).text = value.text
            case Expression() if value.kind in OPERAND_COUNTS and value.kind != "Path":
                text = TEXT_ATTRIBUTES.get(value.kind)
                named = {text: value.text} if text else {}
                node = SubElement(parent, value.kind, {**named, **self.attributes(value)})
                self.annotations(node, value.annotations, place)
                for operand in value.operands:
                    self.value(node, operand, place)
            case _ if inline:
                parent.set(*_leaf(value, place))
            case _:
                kind, content = _leaf(value, place)
                SubElement(parent, kind).text = content


def _leaf(value: object, place: str) -> tuple[str, str]:
    """The kind and text of a value that can be written as an attribute."""
    match value:
        case ModelPath() if value.kind in PATH_KINDS:
            return value.kind, value.path
        case EnumValue():
            return "EnumMember", " ".join(f"{value.type}/{m}" for m in value.members.split(","))
        case Expression(kind="Path"):
            return "Path", value.text
    try:
        return format_constant(value)
    except ValueError as error:
        raise EdmError(place, str(error), "value") from None

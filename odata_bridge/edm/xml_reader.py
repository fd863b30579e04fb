"""CSDL XML as a model: each node gives up what is understood, and what is left is an error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING
from types import EllipsisType
from typing import Any

from . import names
from .attributes import (
    ON_DELETE_ACTIONS,
    RESOURCES,
    SCHEMA_ELEMENTS,
    VERSIONS,
    Attribute,
    after_reading,
    attributes_of,
    parse_facet,
)
from .constants import CONSTANT_KINDS, parse_constant
from .elements import (
    EntityContainer,
    EntityType,
    EnumType,
    Include,
    IncludeAnnotations,
    Member,
    NavigationProperty,
    NavigationSource,
    Operation,
    Parameter,
    Property,
    Reference,
    ReturnType,
    Schema,
    StructuredType,
)
from .model import Model
from .spelling import faceted_type
from .values import (
    OPERAND_COUNTS,
    TEXT_ATTRIBUTES,
    Annotatable,
    Annotation,
    EnumValue,
    Expression,
    ModelPath,
    Record,
    Value,
    operand_fault,
)
from .xml_nodes import Node, parse_nodes

_PROPERTIES = {"Property": Property, "NavigationProperty": NavigationProperty}
_INLINE = CONSTANT_KINDS.union(names.PATH_KINDS, ("EnumMember", "Path", "UrlRef"))
_VALUES = tuple(_INLINE.union(OPERAND_COUNTS, ("Collection", "Record")))


def from_xml(document: str | bytes, references: Mapping[str, Model] | None = None) -> Model:
    """Read a CSDL XML document; raises EdmError. The model is not validated.

    Nothing is fetched. `references` gives the models of other documents, by URI or namespace.
    """
    root = parse_nodes(document)
    version: Any = root.require("Version")
    if version not in VERSIONS:
        raise root.error(f"Version must be 4.0 or 4.01, not {version!r}")
    model = Model(version=version)
    model.references = [_element(Reference, node) for node in root.take("Reference")]
    services = root.take_one("DataServices")
    if services is None:
        raise root.error("the element DataServices is missing")
    for node in services.take("Schema"):
        children = node.take(*SCHEMA_ELEMENTS)
        schema = _element(Schema, node)
        model.schemas.append(schema)
        for child in children:
            name = child.require("Name")
            if "." in name:
                raise child.error("a Name cannot hold a dot")
            qualified_name = f"{schema.namespace}.{name}"
            model.add(_element(SCHEMA_ELEMENTS[child.tag], child, qualified_name=qualified_name))
    services.finish()
    root.finish()
    return after_reading(model, references)


def _element(kind: type, node: Node, /, **given: Any) -> Any:
    for attribute in attributes_of(kind):
        required = attribute.default is MISSING or attribute.field == "type"
        if required or attribute.xml in node.attributes:
            given[attribute.field] = _attribute(node, attribute)
    element = kind(**given)
    if faceted_type(element) == "Edm.Decimal" and "scale" not in given:
        element.scale = 0
    if isinstance(element, Annotatable):
        element.annotations = _annotations(node)
    _read_children(element, node)
    node.finish()
    return element


def _attribute(node: Node, attribute: Attribute) -> object:
    text = node.require(attribute.xml)
    match attribute.form:
        case "boolean":
            if text.strip().lower() not in ("true", "false", "1", "0"):
                raise node.error(f"{attribute.xml} must be true or false, not {text!r}")
            return text.strip().lower() in ("true", "1")
        case "number":
            try:
                return parse_facet(attribute.field, text.strip())
            except ValueError as error:
                raise node.error(f"{attribute.xml} {error}") from None
        case "words":
            return text.split()
    return text


def _read_children(element: object, node: Node) -> None:
    match element:
        case StructuredType():
            element.properties = [_element(_PROPERTIES[n.tag], n) for n in node.take(*_PROPERTIES)]
            if isinstance(element, EntityType) and (key := node.take_one("Key")):
                _read_key(element, key)
        case NavigationProperty():
            _read_navigation(element, node)
        case EnumType():
            for position, child in enumerate(node.take("Member")):
                value = _leaf(child, "Int", child.attributes.pop("Value", str(position)))
                element.members.append(_element(Member, child, value=value))
        case Operation():
            element.parameters = [_element(Parameter, child) for child in node.take("Parameter")]
            if returned := node.take_one("ReturnType"):
                element.return_type = _element(ReturnType, returned)
        case EntityContainer():
            element.resources = [_element(RESOURCES[n.tag], n) for n in node.take(*RESOURCES)]
        case NavigationSource():
            for child in node.take("NavigationPropertyBinding"):
                _put(child, element.bindings, child.require("Path"), child.require("Target"))
                child.finish()
        case Reference():
            element.includes = [_element(Include, child) for child in node.take("Include")]
            wanted = node.take("IncludeAnnotations")
            element.include_annotations = [_element(IncludeAnnotations, n) for n in wanted]
        case Schema():
            for group in node.take("Annotations"):
                _read_targeted(element, group)
        case Annotation():
            element.value = _sole_value(node)


def _read_key(element: EntityType, key: Node) -> None:
    for part in key.take("PropertyRef"):
        element.key.append(part.require("Name"))
        if "Alias" in part.attributes:
            element.key_aliases[element.key[-1]] = part.require("Alias")
        part.finish()
    key.finish()
    if not element.key:
        raise key.error("a Key needs at least one PropertyRef")


def _read_navigation(element: NavigationProperty, node: Node) -> None:
    # Some services state Nullable for a collection of entities, where it means nothing.
    element.nullable = element.nullable and not element.is_collection
    for child in node.take("ReferentialConstraint"):
        dependent = child.require("Property")
        _put(child, element.constraints, dependent, child.require("ReferencedProperty"))
        if annotations := _annotations(child):
            element.constraint_annotations[dependent] = annotations
        child.finish()
    if rule := node.take_one("OnDelete"):
        action: Any = rule.require("Action")
        if action not in ON_DELETE_ACTIONS:
            raise rule.error(f"Action must be one of {', '.join(ON_DELETE_ACTIONS)}")
        element.on_delete, element.on_delete_annotations = action, _annotations(rule)
        rule.finish()


def _read_targeted(schema: Schema, group: Node) -> None:
    qualifier = group.attributes.pop("Qualifier", None)
    held = schema.targeted.setdefault(group.require("Target"), [])
    for annotation in _annotations(group):
        if qualifier and annotation.qualifier not in (None, qualifier):
            raise group.error(f"{annotation.term} has a Qualifier besides that of its group")
        annotation.qualifier = annotation.qualifier or qualifier
        held.append(annotation)
    group.finish()


def _put(node: Node, mapping: dict[str, Any], name: str, value: object) -> None:
    if mapping.setdefault(name, value) != value:
        raise node.error(f"{name} is given twice, with different values")


def _annotations(node: Node) -> list[Annotation]:
    return [_element(Annotation, child) for child in node.take("Annotation")]


def _values(node: Node, *, inline: bool) -> list[Value]:
    kinds = [name for name in node.attributes if inline and name in _INLINE]
    found = [_leaf(node, kind, node.require(kind)) for kind in kinds]
    return found + [_value(child) for child in node.take(*_VALUES)]


def _sole_value(node: Node) -> Value | EllipsisType:
    values = _values(node, inline=True)
    if len(values) > 1:
        raise node.error(f"{node.tag} can have only one value, but has {len(values)}")
    return values[0] if values else ...


def _value(node: Node) -> Value:
    value: Value
    if node.tag == "Collection":
        value = _values(node, inline=False)
    elif node.tag == "Record":
        value = _record(node)
    elif node.tag in OPERAND_COUNTS and node.tag not in ("Path", "LabeledElementReference"):
        text = node.require(TEXT_ATTRIBUTES[node.tag]) if node.tag in TEXT_ATTRIBUTES else ""
        operands = _values(node, inline=node.tag == "LabeledElement")
        expression: Expression = _element(
            Expression, node, kind=node.tag, text=text, operands=operands
        )
        if fault := operand_fault(expression):
            raise node.error(fault)
        value = None if expression == Expression("Null") else expression
    else:
        value = _leaf(node, node.tag, node.take_text())
    node.finish()
    return value


def _record(node: Node) -> Record:
    record = Record(type=node.attributes.pop("Type", None), annotations=_annotations(node))
    for child in node.take("PropertyValue"):
        name, value = child.require("Property"), _sole_value(child)
        # A property without a value has its default, just as if it were left out.
        if value is not ...:
            _put(child, record, name, value)
            if annotations := _annotations(child):
                record.property_annotations[name] = annotations
        elif child.take("Annotation"):
            raise child.error(f"{name} is annotated, so it needs a value")
        child.finish()
    return record


def _leaf(node: Node, kind: Any, text: str) -> Value:
    if kind != "String":
        text = text.strip()
    if kind in names.PATH_KINDS:
        return ModelPath(text, kind)
    if kind in ("Path", "LabeledElementReference"):
        return Expression(kind, text=text)
    if kind == "UrlRef":
        return Expression(kind, [text])
    if kind == "EnumMember":
        parts = [member.rpartition("/") for member in text.split()]
        if len({type_name for type_name, _, _ in parts}) != 1 or not parts[0][0]:
            raise node.error(f"EnumMember must list members of one type as Type/Name, not {text!r}")
        return EnumValue(parts[0][0], ",".join(member for _, _, member in parts))
    try:
        return parse_constant(kind, text)
    except ValueError as error:
        raise node.error(str(error)) from None

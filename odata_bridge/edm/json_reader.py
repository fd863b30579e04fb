"""CSDL JSON as a model: the elements first, then the kinds of the values, which need the terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING
from decimal import Decimal
from typing import Any

from .attributes import (
    ON_DELETE_ACTIONS,
    SCHEMA_ELEMENTS,
    VERSIONS,
    Attribute,
    after_reading,
    attributes_of,
    parse_facet,
)
from .elements import (
    ActionImport,
    EntityContainer,
    EntitySet,
    EntityType,
    EnumType,
    FunctionImport,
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
    Singleton,
    StructuredType,
    Term,
)
from .errors import EdmError
from .json_nodes import Node, checked, parse_nodes, pointer
from .json_writer import encode, holds_json
from .model import Model
from .spelling import faceted_type, with_namespaces
from .term_values import typed_value
from .traversal import annotation_lists
from .values import (
    OPERAND_COUNTS,
    TEXT_ATTRIBUTES,
    Annotatable,
    Annotation,
    Expression,
    Record,
    Value,
    operand_fault,
)

_PROPERTIES: dict[str, type] = {"Property": Property, "NavigationProperty": NavigationProperty}


def from_json(document: str | bytes, references: Mapping[str, Model] | None = None) -> Model:
    """Read a CSDL JSON document; raises EdmError. The model is not validated.

    Nothing is fetched. `references` gives the models of other documents, by URI or namespace.
    """
    model = after_reading(_Reader().document(parse_nodes(document)), references)
    for _, held in list(annotation_lists(model)):
        for annotation in held:
            term = model.find(annotation.term, Term) if "." in annotation.term else None
            type_name = term.type if term else None
            annotation.value = typed_value(model, annotation.value, type_name, annotation.term)
    # Only now is it known which strings are paths, and those may hold aliases.
    return with_namespaces(model)


class _Reader:
    def __init__(self) -> None:
        self.model = Model()

    def document(self, root: Node) -> Model:
        model = self.model
        version: Any = root.require("$Version", str)
        if version not in VERSIONS:
            raise EdmError("/$Version", f"must be 4.0 or 4.01, not {version!r}")
        model.version = version
        container = root.take("$EntityContainer", str, "")
        for uri, value in root.take_map("$Reference").items():
            node = Node(value, pointer("/$Reference", uri))
            model.references.append(self.element(Reference, node, uri=uri))
        nodes = {namespace: root.take_object(namespace) for namespace in root.names()}
        # The aliases come first, because it takes them to tell which annotations hold JSON.
        aliases = {n: node.take("$Alias", str, "") or None for n, node in nodes.items()}
        model.schemas = [Schema(namespace, alias) for namespace, alias in aliases.items()]
        model.schemas = [
            self.element(Schema, node, namespace=namespace, alias=aliases[namespace])
            for namespace, node in nodes.items()
        ]
        root.finish()
        if container and not any(
            isinstance(e, EntityContainer) and e.qualified_name == model.qualify(container)
            for e in model.elements
        ):
            raise EdmError("/$EntityContainer", f"the document has no container {container}")
        return model

    def element(self, kind: type, node: Node, /, **given: Any) -> Any:
        for attribute in attributes_of(kind):
            if attribute.field == "type":
                given["type"] = _type_name(node, required=kind is NavigationProperty)
            elif attribute.field == "nullable":
                given["nullable"] = node.take("$Nullable", bool, False)
            elif attribute.field not in given and (
                attribute.default is MISSING or attribute.json in node.members
            ):
                given[attribute.field] = _attribute(node, attribute)
        element = kind(**given)
        if faceted_type(element) == "Edm.DateTimeOffset" and element.precision is None:
            # Unlimited here; XML can only say so with the greatest precision there is.
            element.precision = 12
        self.children(element, node)
        if isinstance(element, Annotatable):
            element.annotations = self.annotations(node)
        node.finish()
        return element

    def children(self, element: object, node: Node) -> None:
        match element:
            case Reference():
                element.includes = [self.element(Include, n) for n in node.take_objects("$Include")]
                wanted = node.take_objects("$IncludeAnnotations")
                element.include_annotations = [self.element(IncludeAnnotations, n) for n in wanted]
            case Schema():
                self.schema(element, node)
            case StructuredType():
                if isinstance(element, EntityType):
                    _read_key(element, node)
                for name in node.names():
                    child = node.take_object(name)
                    kind = _kind(child, _PROPERTIES, "Property")
                    element.properties.append(self.element(kind, child, name=name))
            case NavigationProperty():
                self.navigation(element, node)
            case EnumType():
                element.members = [
                    Member(name, node.require(name, int), annotations=self.annotations(node, name))
                    for name in node.names()
                ]
            case Operation():
                parameters = node.take_objects("$Parameter")
                element.parameters = [self.element(Parameter, child) for child in parameters]
                if "$ReturnType" in node.members:
                    element.return_type = self.element(ReturnType, node.take_object("$ReturnType"))
            case EntityContainer():
                for name in node.names():
                    child = node.take_object(name)
                    element.resources.append(self.element(_resource_kind(child), child, name=name))
            case NavigationSource():
                place = node.at("$NavigationPropertyBinding")
                for path, target in node.take_map("$NavigationPropertyBinding").items():
                    element.bindings[path] = checked(target, str, pointer(place, path))

    def schema(self, schema: Schema, node: Node) -> None:
        for target, value in node.take_map("$Annotations").items():
            group = Node(value, pointer(node.at("$Annotations"), target))
            schema.targeted[target] = self.annotations(group)
            group.finish()
        for name in node.names():
            if "." in name:
                raise EdmError(node.at(name), "a name cannot hold a dot")
            overloaded = isinstance(node.members[name], list)
            kinds = {
                n: k for n, k in SCHEMA_ELEMENTS.items() if issubclass(k, Operation) == overloaded
            }
            for child in node.take_objects(name) if overloaded else [node.take_object(name)]:
                qualified = f"{schema.namespace}.{name}"
                self.model.add(self.element(_kind(child, kinds), child, qualified_name=qualified))

    def navigation(self, element: NavigationProperty, node: Node) -> None:
        element.nullable = element.nullable and not element.is_collection
        constraints = node.take_object("$ReferentialConstraint")
        for dependent in constraints.names():
            element.constraints[dependent] = constraints.require(dependent, str)
            if annotations := self.annotations(constraints, dependent):
                element.constraint_annotations[dependent] = annotations
        constraints.finish()
        if "$OnDelete" in node.members:
            action: Any = node.require("$OnDelete", str)
            if action not in ON_DELETE_ACTIONS:
                raise EdmError(
                    node.at("$OnDelete"), f"must be one of {', '.join(ON_DELETE_ACTIONS)}"
                )
            element.on_delete = action
            element.on_delete_annotations = self.annotations(node, "$OnDelete")

    def annotations(self, node: Node, owner: str = "") -> list[Annotation]:
        found = []
        for label, value in node.annotations.pop(owner, {}).items():
            name = f"{owner}@{label}"
            term, _, qualifier = label.partition("#")
            nested = self.annotations(node, name)
            embedded = holds_json(self.model, term, nested)
            value = encode(value) if embedded else self.value(value, node.at(name))
            found.append(Annotation(term, value, qualifier or None, annotations=nested))
        return found

    def value(self, value: Any, place: str) -> Value:
        if isinstance(value, list):
            return [self.value(item, f"{place}/{i}") for i, item in enumerate(value)]
        if not isinstance(value, dict):
            constant: Value = value
            return constant
        node = Node(value, place)
        for name in node.members:
            if name.startswith("$") and name[1:] in OPERAND_COUNTS:
                return self.expression(name[1:], node)
        return self.record(node)

    def record(self, node: Node) -> Record:
        record, own = Record(), node.annotations.get("", {})
        for keyword in ("type", "odata.type"):
            if keyword in own:
                uri = checked(own.pop(keyword), str, node.at(f"@{keyword}"))
                record.type = uri.rpartition("#")[2]
        record.annotations = self.annotations(node)
        for name in node.names():
            value, annotations = node.members.pop(name), self.annotations(node, name)
            embedded = holds_json(self.model, None, annotations)
            record[name] = encode(value) if embedded else self.value(value, node.at(name))
            if annotations:
                record.property_annotations[name] = annotations
        node.finish()
        return record

    def expression(self, kind: str, node: Node) -> Expression | None:
        keyword, most = f"${kind}", OPERAND_COUNTS[kind][1]
        text, place = "", node.at(keyword)
        operands: list[Value] = []
        if kind == "Null":
            del node.members[keyword]
        elif most == 0:
            text = node.require(keyword, str)
        elif most == 1:
            operands = [self.value(node.members.pop(keyword), place)]
        else:
            items = enumerate(node.require(keyword, list))
            operands = [self.value(item, f"{place}/{i}") for i, item in items]
        if TEXT_ATTRIBUTES.get(kind) == "Type":
            text = _type_name(node)
        elif kind in TEXT_ATTRIBUTES:
            text = node.require(f"${TEXT_ATTRIBUTES[kind]}", str)
        found: Expression = self.element(Expression, node, kind=kind, operands=operands, text=text)
        if fault := operand_fault(found):
            raise EdmError(place, fault)
        return None if found == Expression("Null") else found


def _attribute(node: Node, attribute: Attribute) -> object:
    name, place = attribute.json, node.at(attribute.json)
    if attribute.field == "default_value":
        value = node.members.pop(name)
        if not isinstance(value, str | int | Decimal | None):
            raise EdmError(place, "must be a string, a number, true or false")
        return value if isinstance(value, str | None) else encode(value)
    match attribute.form:
        case "boolean":
            return node.require(name, bool)
        case "words":
            return [checked(word, str, place) for word in node.require(name, list)]
        case "number":
            try:
                return parse_facet(attribute.field, str(node.members.pop(name)))
            except ValueError as error:
                raise EdmError(place, str(error)) from None
    return node.require(name, str)


def _type_name(node: Node, *, required: bool = False) -> str:
    name = node.require("$Type", str) if required else node.take("$Type", str, "Edm.String")
    return f"Collection({name})" if node.take("$Collection", bool, False) else name


def _kind(node: Node, kinds: dict[str, type], default: str | None = None) -> type:
    name = node.take("$Kind", str, default) if default else node.require("$Kind", str)
    if name not in kinds:
        raise EdmError(node.at("$Kind"), f"must be one of {', '.join(kinds)} here, not {name!r}")
    return kinds[name]


def _resource_kind(node: Node) -> type:
    kind: type
    if "$Action" in node.members:
        kind = ActionImport
    elif "$Function" in node.members:
        kind = FunctionImport
    else:
        kind = EntitySet if node.take("$Collection", bool, False) else Singleton
    return _kind(node, {kind.__name__: kind}, kind.__name__)


def _read_key(element: EntityType, node: Node) -> None:
    place = node.at("$Key")
    for part in node.take("$Key", list, []):
        if isinstance(part, dict) and len(part) == 1:
            [(alias, part)] = part.items()
            element.key_aliases[checked(part, str, place)] = alias
        element.key.append(checked(part, str, place))

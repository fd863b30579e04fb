"""Writes the module of typed classes for an OData service, from its metadata.

The module carries the metadata, and the client reads the same `Schema` from it that is read here,
so both agree on every name. Text from the metadata reaches the code in three ways only: as a name
that `Schema` made, through `repr`, or through `docstring`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from brightpy.errors import ModelError
from brightpy.model.schema import ComplexType, EntityType, Property, StructuredType
from brightpy.rdf.datatypes import ANY, family_of
from generator.spelling import Imports, templates
from odata_bridge import edm
from odata_bridge.client import schema as naming
from odata_bridge.client.schema import Schema
from odata_bridge.edm.elements import Typed, children
from odata_bridge.edm.names import is_namespace

_CLIENT = "odata_bridge.client"


class Attribute(NamedTuple):
    name: str
    annotation: str
    doc: str | None
    default: str | None = None


class Method(NamedTuple):
    name: str
    parameters: list[str]
    returns: str
    body: str
    doc: str | None
    decorator: str | None = None


class Class(NamedTuple):
    name: str
    base: str
    doc: str | None
    attributes: Sequence[Attribute] = ()
    methods: Sequence[Method] = ()
    decorator: str | None = None


def generate(model: edm.Model) -> str:
    """The module's text. The same model always gives the same."""
    for element in model.elements:
        for name in (element.qualified_name, *(name for name, _ in children(element))):
            if not (name.isprintable() or is_namespace(name)):
                raise ModelError(f"{name!r} is not a name that OData allows. Correct the metadata.")
    try:
        csdl = edm.to_xml(model)
        return _Module(Schema(edm.from_xml(csdl))).text(csdl)
    except edm.EdmError as error:
        raise ModelError(f"No client can be written for this metadata: {error}") from None


class _Module:
    def __init__(self, schema: Schema) -> None:
        self._schema, self._model = schema, schema.edm
        operations = self._model.operations()
        self._method_names = self._name_methods(operations)
        parameters = (n for each in operations for n in _parameter_names([each]).values())
        self._members = {
            *(prop.name for prop in schema.declared),
            *schema.resources.values(),
            *self._method_names.values(),
            *parameters,
        }
        self._imports = Imports([*self._members, *schema.class_names.values()])
        self._aliases: dict[str, str] = {}

    def _name_methods(self, operations: list[edm.Operation]) -> dict[tuple[object, str], str]:
        """One name for an operation throughout a family of types, and none that a property has."""
        families: dict[Any, list[str]] = {}
        for operation in operations:
            if family := self._family(operation):
                families.setdefault(family, []).append(operation.qualified_name)
        names = {}
        for family, qualified in families.items():
            root, on_set = family
            kinds = () if on_set else (root, *root.descendants)
            taken = {name for kind in kinds for name in kind.properties}
            reserved = naming.RESERVED_ON_SETS if on_set else naming.RESERVED_MEMBERS
            for each in dict.fromkeys(qualified):
                short = each.rpartition(".")[2]
                name = names[family, each] = naming.snake_names([short], reserved, taken)[short]
                taken.add(name)
        return names

    def _family(self, operation: edm.Operation) -> tuple[EntityType, bool] | None:
        bound = operation.binding_parameter
        kind = self._schema.type_named(bound.type) if bound else None
        if bound and isinstance(kind, EntityType):
            return kind.lineage[-1], bound.is_collection
        return None

    def text(self, csdl: str) -> str:
        schema = self._schema
        classes = [*map(self._enum, schema.enums), *map(self._structure, schema.types.values())]
        sets: dict[str, Class] = {}
        attributes, methods, sources = [], [], {}
        for resource in self._model.resources():
            name, doc = schema.resources[resource.name], self._doc(resource)
            if isinstance(resource, edm.ActionImport | edm.FunctionImport):
                target = getattr(resource, "action", None) or getattr(resource, "function", "")
                overloads = [each for each in self._model.operations(target) if not each.is_bound]
                if overloads:
                    methods.append(self._method(name, resource.name, overloads, doc))
                continue
            kind = schema.type_named(resource.entity_type)
            if not isinstance(kind, EntityType):
                raise ModelError(
                    f"The metadata doesn't define {resource.entity_type!r}, the entity type of "
                    f"{resource.name!r}. Put the document that does beside it."
                )
            annotation = self._class(kind)
            if isinstance(resource, edm.Singleton):
                annotation += " | None" * resource.nullable
            else:
                annotation = f"{self._imports.name(_CLIENT, 'EntitySet')}[{annotation}]"
                if bound := self._bound(kind.lineage, on_set=True):
                    base = f"{self._imports.name(_CLIENT, 'EntitySet')}[{kind.name}]"
                    annotation = f"_Set_{name}"
                    sets[resource.name] = Class(annotation, base, None, methods=bound)
            attributes.append(Attribute(name, annotation, doc))
            sources[name] = resource.name
        container = self._model.container
        doc = (container and self._doc(container)) or "The service. Give it the URL of its root."
        base = self._imports.name(_CLIENT, "Context")
        environment = templates()
        environment.filters["repr"] = repr
        return environment.get_template("client.py.jinja").render(
            classes=[*classes, *sets.values()],
            context=Class("ServiceContext", base, doc, attributes, methods),
            class_names={key: self._class(name) for key, name in schema.class_names.items()},
            sources=sources,
            sets=sets,
            aliases=self._aliases,
            csdl=csdl.splitlines(keepends=True),
            imports=self._imports.sections([]),
        )

    def _doc(self, element: Any) -> str | None:
        texts = (self._model.annotation(element, f"Core.{t}Description") for t in ("", "Long"))
        return "\n\n".join(t.strip() for t in texts if isinstance(t, str) and t.strip()) or None

    def _enum(self, qualified: str) -> Class:
        declared = self._model.get(qualified, edm.EnumType)
        names = naming.enum_members(declared)
        members = [
            Attribute(names[m.name], "", self._doc(m), repr(m.value)) for m in declared.members
        ]
        base = self._imports.name("enum", "Flag" if declared.is_flags else "Enum")
        return Class(self._schema.class_names[qualified], base, self._doc(declared), members)

    def _structure(self, kind: EntityType | ComplexType) -> Class:
        own = [prop for prop in kind.properties.values() if prop.owner is kind]
        doc = self._doc(self._schema.elements[kind])
        root = "Entity" if isinstance(kind, EntityType) else "Complex"
        base = kind.bases[0].name if kind.bases else self._imports.name(_CLIENT, root)
        if isinstance(kind, EntityType):
            attributes = list(map(self._attribute, own))
            return Class(kind.name, base, doc, attributes, self._bound([kind], on_set=False))
        attributes = [self._attribute(prop) for prop in own if not prop.is_link]
        links = [self._link_in_value(prop) for prop in own if prop.is_link]
        decorator = f"{self._imports.name('dataclasses', 'dataclass')}(frozen=True, kw_only=True)"
        return Class(kind.name, base, doc, attributes, links, decorator)

    def _link_in_value(self, prop: Property) -> Method:
        """A complex value has no context to load a link with, so only lambdas can follow it."""
        message = f"{prop} is a link within a complex value. Ask for it with select()."
        body = f"raise {self._imports.name('brightpy', 'QueryError')}({message!r})"
        field, decorator = self._attribute(prop), self._imports.name("builtins", "property")
        return Method(prop.name, ["self"], field.annotation, body, field.doc, decorator)

    def _attribute(self, prop: Property) -> Attribute:
        declared = self._schema.declared[prop]
        doc, item = self._doc(declared), self._item(declared)
        if isinstance(prop.owner, ComplexType):
            if prop.is_many:
                many = f"{self._imports.name('builtins', 'tuple')}[{item}, ...]"
                return Attribute(prop.name, many, doc, "()")
            return Attribute(prop.name, f"{item.removesuffix(' | None')} | None", doc, "None")
        if prop.is_many:
            holder = (_CLIENT, "EntityCollection") if prop.is_link else ("builtins", "list")
            item = f"{self._imports.name(*holder)}[{item}]"
        return Attribute(prop.name, item, doc)

    def _class(self, kind: StructuredType | str) -> str:
        """Its name; or another for it, where a member of that name would hide it."""
        name = kind if isinstance(kind, str) else kind.name
        return self._aliases.setdefault(name, f"_Type_{name}") if name in self._members else name

    def _item(self, typed: Typed) -> str:
        kind = self._schema.type_named(typed.type)
        if kind is ANY:
            return self._imports.name("typing", "Any")
        if kind in self._schema.elements:
            name = self._class(self._schema.class_names[self._schema.wire_name(kind)])
        else:
            assert not isinstance(kind, StructuredType)
            cls = kind.python
            module = "brightpy.spatial" if family_of(kind) else cls.__module__
            module = "brightpy.spatial" if family_of(kind) else module
            name = self._imports.name(module, cls.__name__)
        optional = typed.nullable and not (typed.is_collection and isinstance(kind, EntityType))
        return name + " | None" * optional

    def _bound(self, kinds: Sequence[EntityType], on_set: bool) -> list[Method]:
        overloads: dict[str, list[edm.Operation]] = {}
        family = kinds[0].lineage[-1], on_set
        own = set()
        for operation in self._model.operations():
            if operation.is_bound and self._family(operation) == family:
                kind = self._schema.type_named(operation.parameters[0].type)
                if kind in kinds[0].lineage:
                    overloads.setdefault(operation.qualified_name, []).append(operation)
                if kind in kinds:
                    own.add(operation.qualified_name)
        return [
            self._method(self._method_names[family, name], name, each)
            for name, each in overloads.items()
            if name in own
        ]

    def _method(
        self, name: str, target: str, overloads: list[edm.Operation], doc: str | None = None
    ) -> Method:
        """Overloads share a method, in which a parameter that some lack may be left out."""
        names, parameters = _parameter_names(overloads), []
        for wire, python in names.items():
            found = [p for each in overloads for p in each.non_binding_parameters if p.name == wire]
            annotation = _union(map(self._argument, found))
            optional = any(self._is_optional(each) for each in found) or (
                isinstance(overloads[0], edm.Action) and found[0].nullable
            )
            if optional or len(found) < len(overloads):
                annotation += f" | {self._imports.name('types', 'EllipsisType')} = ..."
            parameters.append(f"{python}: {annotation}")
        arguments = ", ".join(f"{wire!r}: {python}" for wire, python in names.items())
        returns = _union(map(self._result, overloads))
        return Method(
            name,
            ["self", *(["*", *parameters] if parameters else [])],
            returns,
            "return " * (returns != "None") + f"self._invoke({target!r}, {{{arguments}}})",
            doc or self._doc(overloads[0]),
        )

    def _is_optional(self, parameter: edm.Parameter) -> bool:
        return self._model.annotation(parameter, "Core.OptionalParameter", default=...) is not ...

    def _argument(self, parameter: edm.Parameter) -> str:
        item = self._item(parameter)
        if parameter.is_collection:
            return f"{self._imports.name('collections.abc', 'Iterable')}[{item}]"
        return item

    def _result(self, operation: edm.Operation) -> str:
        result = operation.return_type
        if result is None or not result.is_collection:
            return "None" if result is None else self._item(result)
        is_query = isinstance(operation, edm.Function) and isinstance(
            self._schema.type_named(result.type), EntityType
        )
        holder = ("brightpy", "Query") if is_query else ("builtins", "list")
        return f"{self._imports.name(*holder)}[{self._item(result)}]"


def _parameter_names(overloads: list[edm.Operation]) -> dict[str, str]:
    wire_names = (p.name for each in overloads for p in each.non_binding_parameters)
    return naming.snake_names(wire_names, {"self"})


def _union(annotations: Iterable[str]) -> str:
    return " | ".join(dict.fromkeys(annotations))

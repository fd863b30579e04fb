"""Validation against the rules of CSDL: the document's own here, the rest in `*_rules`."""

from __future__ import annotations

from . import names
from .annotation_rules import check_annotations, check_term
from .attributes import VERSIONS
from .elements import (
    EntityContainer,
    EnumType,
    Operation,
    SchemaElement,
    StructuredType,
    Term,
    TypeDefinition,
)
from .errors import EdmError
from .model import Model
from .rules import Checker
from .service_rules import check_container, check_operation, check_overloads
from .type_rules import check_enum_type, check_structured_type, check_type_definition

_RESERVED = ("Edm", "odata", "System", "Transient")


def validate(model: Model) -> None:
    """Raise an EdmError that lists, in `problems`, every rule that the model breaks."""
    check = Checker(model)
    _check_namespaces(check)
    _check_references(check)
    _check_names(check)
    for element in model.elements:
        try:
            _check_element(check, element)
        except EdmError as error:
            # A look-up met an ambiguous name, and cannot go on with this element.
            check.report("unknown-name", element.qualified_name, str(error))
    check_annotations(check)
    if problems := list(dict.fromkeys(check.problems)):
        raise EdmError(*problems[0], *problems[1:])


def _check_element(check: Checker, element: SchemaElement) -> None:
    check.identifier(element.qualified_name, element.name)
    match element:
        case StructuredType():
            check_structured_type(check, element)
        case EnumType():
            check_enum_type(check, element)
        case TypeDefinition():
            check_type_definition(check, element)
        case Operation():
            check_operation(check, element)
        case Term():
            check_term(check, element)
        case EntityContainer():
            check_container(check, element)


def _check_namespaces(check: Checker) -> None:
    model = check.model
    if model.version not in VERSIONS:
        check.report("version", "Model", f"version must be 4.0 or 4.01, not {model.version!r}")
    if not model.namespaces:
        check.report("namespace", "Model", "a model needs at least one element or schema")
    for element in model.elements:
        if not element.namespace:
            cause = f"the name needs a namespace, as in My.{element.name}"
            check.report("namespace", element.qualified_name, cause)
    includes = [include for reference in model.references for include in reference.includes]
    namespaces = [*filter(None, model.namespaces), *(include.namespace for include in includes)]
    aliases = [s.alias for s in model.schemas if s.alias] + [i.alias for i in includes if i.alias]
    for namespace in namespaces:
        if not names.is_namespace(namespace):
            check.report("namespace", namespace, "a namespace is valid names joined by dots")
    for alias in aliases:
        check.identifier(alias, alias)
    for name in (*namespaces, *aliases):
        if name in _RESERVED:
            check.report("namespace", name, f"{name} is reserved")
    check.unique("Model", "namespace or alias", (*namespaces, *aliases))
    check.unique("Model", "schema", (schema.namespace for schema in model.schemas))


def _check_references(check: Checker) -> None:
    check.unique("Model", "reference", (reference.uri for reference in check.model.references))
    for reference in check.model.references:
        if not reference.includes and not reference.include_annotations:
            check.report("reference", reference.uri, "a reference must include something")
        for include in reference.includes:
            if reference.model and include.namespace not in reference.model.namespaces:
                cause = f"the referenced model has no namespace {include.namespace}"
                check.report("reference", reference.uri, cause)


def _check_names(check: Checker) -> None:
    named: dict[str, list[SchemaElement]] = {}
    for element in check.model.elements:
        named.setdefault(element.qualified_name, []).append(element)
    for name, elements in named.items():
        overloads = [element for element in elements if isinstance(element, Operation)]
        if len(overloads) == len(elements):
            check_overloads(check, overloads)
        elif len(elements) > 1:
            check.report("duplicate-name", name, f"{len(elements)} elements have this name")

"""The table that the four readers and writers share: which field is which CSDL attribute.

XML writes `BaseType="..."` where JSON writes `"$BaseType": "..."`. The places where the two forms
differ by more than that are handled by the reader or writer concerned.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from . import vocabularies
from .elements import (
    Action,
    ActionImport,
    ComplexType,
    EntityContainer,
    EntitySet,
    EntityType,
    EnumType,
    Function,
    FunctionImport,
    Singleton,
    Term,
    TypeDefinition,
)
from .errors import EdmError
from .spelling import with_aliases, with_namespaces

if TYPE_CHECKING:
    from .model import Model

EDMX = "http://docs.oasis-open.org/odata/ns/edmx"
EDM = "http://docs.oasis-open.org/odata/ns/edm"
VERSIONS = ("4.0", "4.01")
ON_DELETE_ACTIONS = ("Cascade", "None", "SetDefault", "SetNull")
# Far deeper than any real document, and shallow enough for Python's stack.
MAX_DEPTH = 100

SCHEMA_ELEMENTS: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(EntityType, ComplexType, EnumType, TypeDefinition),
        *(Action, Function, Term, EntityContainer),
    )
}
RESOURCES: dict[str, type] = {
    kind.__name__: kind for kind in (EntitySet, Singleton, ActionImport, FunctionImport)
}

Form = Literal["text", "boolean", "number", "words"]
_TABLE: dict[str, tuple[str, Form]] = {
    "name": ("Name", "text"),
    "uri": ("Uri", "text"),
    "namespace": ("Namespace", "text"),
    "alias": ("Alias", "text"),
    "term": ("Term", "text"),
    "term_namespace": ("TermNamespace", "text"),
    "qualifier": ("Qualifier", "text"),
    "target_namespace": ("TargetNamespace", "text"),
    "type": ("Type", "text"),
    "entity_type": ("Type", "text"),
    "underlying_type": ("UnderlyingType", "text"),
    "base_type": ("BaseType", "text"),
    "base_term": ("BaseTerm", "text"),
    "extends": ("Extends", "text"),
    "action": ("Action", "text"),
    "function": ("Function", "text"),
    "entity_set": ("EntitySet", "text"),
    "abstract": ("Abstract", "boolean"),
    "open": ("OpenType", "boolean"),
    "has_stream": ("HasStream", "boolean"),
    "is_flags": ("IsFlags", "boolean"),
    "is_bound": ("IsBound", "boolean"),
    "is_composable": ("IsComposable", "boolean"),
    "entity_set_path": ("EntitySetPath", "text"),
    "nullable": ("Nullable", "boolean"),
    "partner": ("Partner", "text"),
    "contains_target": ("ContainsTarget", "boolean"),
    "max_length": ("MaxLength", "number"),
    "precision": ("Precision", "number"),
    "scale": ("Scale", "number"),
    "srid": ("SRID", "number"),
    "unicode": ("Unicode", "boolean"),
    "default_value": ("DefaultValue", "text"),
    "applies_to": ("AppliesTo", "words"),
    "include_in_service_document": ("IncludeInServiceDocument", "boolean"),
}
FACET_WORDS = {"max_length": ("max",), "scale": ("variable", "floating"), "srid": ("variable",)}


class Attribute(NamedTuple):
    field: str
    xml: str
    json: str
    form: Form
    default: Any  # MISSING where the field has none


@cache
def attributes_of(kind: type) -> tuple[Attribute, ...]:
    defaults = {
        f.name: f.default if f.default_factory is MISSING else f.default_factory()
        for f in fields(kind)
    }
    return tuple(
        Attribute(
            field,
            "EntityType" if field == "entity_type" and issubclass(kind, EntitySet) else name,
            f"${name}",
            form,
            defaults[field],
        )
        for field, (name, form) in _TABLE.items()
        if field in defaults
    )


def kind_name(element: object) -> str:
    """The CSDL name of an element, also of one whose class derives from ours."""
    return next(k.__name__ for k in type(element).__mro__ if k.__module__ == Term.__module__)


def parse_facet(field: str, text: str) -> int | str | None:
    """A facet's number or word; raises ValueError. `max` is no limit that a client could use."""
    words = FACET_WORDS.get(field, ())
    if text.lower() in words:
        return None if field == "max_length" else text.lower()
    if re.fullmatch(r"[0-9]{1,20}", text):
        return int(text)
    raise ValueError(" or ".join(("must be a whole number from 0", *words)) + f", not {text!r}")


def escape_characters(pattern: re.Pattern[str], text: str) -> str:
    r"""Spell each character that a form cannot hold as visible text, such as `\u0001`."""
    return pattern.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def for_writing(model: Model, version: str | None) -> Model:
    """A copy of a model, spelt as a document spells it."""
    version = version or model.version
    if version not in VERSIONS:
        raise EdmError("Version", f"must be 4.0 or 4.01, not {version!r}", "version")
    written = with_aliases(model)
    written.version = "4.0" if version == "4.0" else "4.01"
    return written


def after_reading(model: Model, supplied: Mapping[str, Model] | None) -> Model:
    """The model with aliases replaced, and its references tied to the models that were supplied."""
    model = with_namespaces(model)
    for reference in model.references:
        keys = [reference.uri, vocabularies.uri_in_form(reference.uri, "json")]
        keys += (include.namespace for include in reference.includes)
        reference.model = next(
            (supplied[key] for key in keys if supplied and key in supplied), None
        )
    return model

"""The module that `brightpy generate` writes: entity classes and a context.

It holds declarations only. The rules live in the library, which `bind_model` attaches.
"""

from __future__ import annotations

import ast
import keyword
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from types import ModuleType

from brightpy.errors import ModelError
from brightpy.model.fingerprint import fingerprint_of
from brightpy.model.locations import class_syntax
from brightpy.model.reader import read_model
from brightpy.model.schema import ComplexType, EntityType, Property, Role, Shape
from generator.spelling import Imports, templates


@dataclass(frozen=True, slots=True)
class _Attribute:
    name: str
    annotation: str
    argument: str
    """What a constructor takes for it."""
    doc: str | None = None
    narrows: bool = False
    """It narrows the protocol's list, which a type checker must be told is meant."""


def generate(modules: Sequence[ModuleType], context_name: str = "EntityContext") -> str:
    """The same model always gives the same text."""
    model = read_model(modules)
    kinds = model.entity_types
    classes = [kind.name for kind in kinds]
    if (
        not context_name.isidentifier()
        or keyword.iskeyword(context_name)
        or context_name in classes
    ):
        raise ModelError(f"{context_name!r} can't be the context's name. Give another class name.")
    members = [name for kind in kinds for name in (*kind.properties, *kind.ignored, kind.set_name)]
    imports = Imports([*classes, *members, context_name])
    entities = [
        {
            "name": kind.name,
            "set_name": kind.set_name,
            "doc": kind.doc,
            "protocol": imports.of(kind.source),
            "bases": [base.name for base in kind.bases] or [imports.name("brightpy", "Entity")],
            "attributes": _attributes(kind, imports),
            "ignored": kind.ignored,
            "open": kind.open,
        }
        for kind in kinds
    ]
    values = {
        "brightpy": imports.module("brightpy"),
        "typing": imports.module("typing"),
        "modules": [imports.module(module.__name__) for module in modules],
        "module_names": [module.__name__ for module in modules],
    }
    own = [module.__name__ for module in modules] + [kind.source.__module__ for kind in kinds]
    return (
        templates()
        .get_template("context.py.jinja")
        .render(
            entities=entities,
            context_name=context_name,
            fingerprint=fingerprint_of(model),
            imports=imports.sections(own),
            **values,
        )
    )


def _attributes(kind: EntityType, imports: Imports) -> list[_Attribute]:
    docs = _attribute_docs(kind.source)
    return [_attribute(prop, imports, docs.get(name)) for name, prop in kind.properties.items()]


def _attribute(prop: Property, imports: Imports, doc: str | None) -> _Attribute:
    kind = prop.type
    item = (
        kind.name
        if isinstance(kind, EntityType)
        else imports.of(kind.source if isinstance(kind, ComplexType) else kind.python)
    )
    if not prop.is_many:
        annotation = item if prop.required else f"{item} | None"
        optional = prop.role is Role.IDENTITY and prop.required
        return _Attribute(prop.name, annotation, f"{item} | None" if optional else annotation, doc)
    if prop.shape is Shape.LIST:
        holder = imports.of(list)
    else:
        holder = imports.name("brightpy", "EntityCollection" if prop.is_link else "ValueCollection")
    argument = f"{imports.name('collections.abc', 'Iterable')}[{item}]"
    narrows = prop.is_link and prop.shape is Shape.LIST
    return _Attribute(prop.name, f"{holder}[{item}]", argument, doc, narrows)


def _attribute_docs(protocol: type) -> dict[str, str]:
    """The string under an attribute, which editors show and Python itself does not keep."""
    docs = {}
    for cls in reversed(protocol.__mro__):
        syntax = class_syntax(cls) if cls.__module__ not in ("typing", "builtins") else None
        for statement, following in pairwise(syntax.body if syntax else ()):
            match statement, following:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    docs[name] = text
    return docs

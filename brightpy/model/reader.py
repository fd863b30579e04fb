"""Reads protocols into a Model: first the types, then their properties, links and identities."""

from __future__ import annotations

import dataclasses
import inspect
import keyword
from collections.abc import Iterator, Sequence
from functools import partial
from types import ModuleType
from typing import Any, get_origin

from brightpy.errors import ModelError
from brightpy.model import naming
from brightpy.model.checks import check_model
from brightpy.model.constraints import constraints_in
from brightpy.model.declarations import declaration_of
from brightpy.model.discovery import by_name, find_protocols, model_vocabulary, module_vocabulary
from brightpy.model.hints import Hint, read_hints
from brightpy.model.identity_reader import read_identities
from brightpy.model.locations import model_error
from brightpy.model.markers import Ignore, InversePropertyType, LinkSet, PropertyType, ValueSet
from brightpy.model.relations import pair_foreign_keys, pair_inverses, plan_deletes, plan_loading
from brightpy.model.schema import (
    NO_DEFAULT,
    ComplexType,
    EntityType,
    Model,
    Property,
    Shape,
    StructuredType,
)
from brightpy.model.vocabulary import Vocabulary
from brightpy.rdf.datatypes import Datatype, datatype_of

_SUPPORTED = (
    "Use str, int, float, Decimal, bool, date, datetime, time, timedelta, UUID, bytes, Uri, "
    "LangString, an enum, a frozen dataclass or an @entity protocol, alone, with '| None', or in "
    "EntityCollection, ValueCollection or list; or mark the attribute Ignore()."
)


def read_model(modules: Sequence[ModuleType]) -> Model:
    protocols = find_protocols(modules)
    reader = _Reader(protocols, model_vocabulary(modules, protocols))
    entities = list(reader.entities.values())
    for kind in entities:
        reader.read_properties(kind)
    model = Model(tuple(entities), reader.finish_complex_types(), reader.vocabulary)
    pair_inverses(model)
    read_identities(model)
    pair_foreign_keys(model)
    plan_deletes(model)
    plan_loading(model)
    check_model(model)
    for each in (*model.entity_types, *model.complex_types):
        for part in (*each.properties.values(), each):
            if not part._sealed:
                part.seal()
    model.seal()
    return model


class _Reader:
    def __init__(self, protocols: list[type], vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.names = by_name(protocols)
        self.entities = {protocol: self._entity_type(protocol) for protocol in protocols}
        self.complexes: dict[type, ComplexType] = {}
        for kind in self.entities.values():
            kind.lineage = tuple(
                self.entities[c] for c in kind.source.__mro__ if c in self.entities
            )
            above = kind.lineage[1:]
            kind.bases = tuple(a for a in above if not any(b is not a and b.is_a(a) for b in above))
            kind.open = any(each.open for each in kind.lineage)
            for ancestor in above:
                ancestor.descendants += (kind,)

    def _entity_type(self, protocol: type) -> EntityType:
        declaration = declaration_of(protocol)
        assert declaration is not None
        if not protocol.__dict__.get("_is_protocol"):
            bases = [base.__name__ for base in protocol.__bases__ if base is not object]
            header = f"class {protocol.__name__}({', '.join([*bases, 'Protocol'])})"
            raise model_error(protocol, None, f"an entity is a Protocol. Write {header}.")
        name = naming.class_name(protocol.__name__)
        return EntityType(
            name,
            protocol,
            self._vocabulary_of(protocol),
            self._term(protocol, None, declaration.type_name or name),
            abstract=declaration.abstract,
            open=declaration.open,
            set_name=declaration.set_name or naming.set_name(name),
            decorators=declaration.decorators,
        )

    def _complex_type(self, cls: Any) -> ComplexType:
        if cls not in self.complexes:
            if not cls.__dataclass_params__.frozen:
                problem = "a complex value must be immutable. Write @dataclass(frozen=True)."
                raise model_error(cls, None, problem)
            term = self._term(cls, None, vars(cls).get("__rdf_type__", cls.__name__))
            kind = ComplexType(cls.__name__, cls, self._vocabulary_of(cls), term)
            kind.abstract = inspect.isabstract(cls)
            self.complexes[cls] = kind
        return self.complexes[cls]

    def finish_complex_types(self) -> tuple[ComplexType, ...]:
        """Reads the dataclasses that were met, and those that derive from them."""
        done: list[ComplexType] = []
        while len(done) < len(self.complexes):
            for kind in list(self.complexes.values())[len(done) :]:
                done.append(kind)
                for subclass in _own_subclasses(kind.source):
                    self._complex_type(subclass)
                for hint in self._hints(kind.source).values():
                    if dataclasses.is_dataclass(hint.item):
                        self._complex_type(hint.item)
        done.sort(key=lambda kind: len(kind.source.__mro__))
        for kind in done:
            above = [self.complexes[c] for c in kind.source.__mro__[1:] if c in self.complexes]
            kind.bases = tuple(above[:1])
            for ancestor in above:
                ancestor.descendants += (kind,)
            self.read_properties(kind)
            kind.unstored = tuple(
                (each.name, partial(_field_default, each, None))
                for each in dataclasses.fields(kind.source)
                if each.name not in (*kind.properties, kind.dynamic_field)
            )
        return tuple(done)

    def _hints(self, cls: type) -> dict[str, Hint]:
        return {n: h for c in cls.__mro__[::-1] for n, h in read_hints(c, self.names).items()}

    def read_properties(self, kind: EntityType | ComplexType) -> None:
        properties: dict[str, Property] = {}
        covered: set[type] = set()
        for base in kind.bases:
            covered.update(base.source.__mro__)
            for name, prop in base.properties.items():
                _require_agreement(kind, properties.setdefault(name, prop), prop)
            if isinstance(kind, EntityType) and isinstance(base, EntityType):
                kind.ignored += base.ignored
            elif isinstance(kind, ComplexType) and isinstance(base, ComplexType):
                kind.dynamic_field, kind.open = base.dynamic_field, base.open
        for cls in kind.source.__mro__[::-1]:
            for name, hint in ({} if cls in covered else read_hints(cls, self.names)).items():
                if any(isinstance(item, Ignore) for item in hint.metadata):
                    if isinstance(kind, EntityType):
                        kind.ignored += (name,)
                elif isinstance(kind, ComplexType) and get_origin(hint.item) is dict:
                    kind.dynamic_field, kind.open = name, True
                else:
                    prop = self._property(kind, cls, name, hint)
                    if name in properties:
                        _require_agreement(kind, properties[name], prop, overriding=True)
                    properties[name] = prop
        kind.properties = properties

    def _property(self, kind: StructuredType, cls: type, name: str, hint: Hint) -> Property:
        item = self._item_type(cls, name, hint)
        prop = Property(name, kind, item, _shape(kind, cls, name, hint, item))
        prop.required = not hint.optional and not prop.is_many
        prop.container, prop.metadata = hint.container, hint.metadata
        prop.item_metadata = hint.item_metadata
        prop.constraints = tuple(constraints_in(hint.metadata))
        prop.item_constraints = tuple(constraints_in(hint.item_metadata))
        prop.default = _default(kind, name)
        named = prop.marker(PropertyType) or prop.marker(InversePropertyType)
        plain = name[:-1] if keyword.iskeyword(name[:-1]) and name[-1] == "_" else name
        prop.predicate = self._term(cls, name, named.iri if named else naming.camel_case(plain))
        return prop

    def _item_type(self, cls: type, name: str, hint: Hint) -> Datatype | EntityType | ComplexType:
        item = hint.item
        try:
            datatype = datatype_of(item)
        except TypeError as error:
            raise model_error(cls, name, f"{error}.") from None
        if datatype is not None:
            return datatype
        if isinstance(item, type) and item in self.entities:
            return self.entities[item]
        if isinstance(item, type) and dataclasses.is_dataclass(item):
            return self._complex_type(item)
        if getattr(item, "_is_protocol", False):
            problem = f"{item.__name__} is not an entity. Put @entity on it."
        elif isinstance(item, type) and issubclass(item, LinkSet | ValueSet | list):
            problem = f"say what it holds, as in {item.__name__}[...]."
        else:
            shown = item.__name__ if type(item) is type else item
            problem = f"the type {shown} can't be stored. {_SUPPORTED}"
        raise model_error(cls, name, problem)

    def _vocabulary_of(self, cls: type) -> Vocabulary:
        return module_vocabulary(cls.__module__) or self.vocabulary

    def _term(self, cls: type, attribute: str | None, name: str) -> str:
        try:
            return f"<{self._vocabulary_of(cls).expand(name)}>"
        except ModelError as error:
            raise model_error(cls, attribute, str(error)) from None


def _own_subclasses(cls: type) -> Iterator[type]:
    subclass: type
    for subclass in cls.__subclasses__():
        # `slots=True` builds a second class and leaves the first behind, unreachable by name.
        current = getattr(inspect.getmodule(subclass), subclass.__name__, None) is subclass
        if current and "__dataclass_fields__" in vars(subclass):
            yield subclass


def _shape(kind: StructuredType, cls: type, name: str, hint: Hint, item: object) -> Shape:
    if hint.container is None:
        return Shape.ONE
    if isinstance(kind, ComplexType):
        if hint.container in (LinkSet, ValueSet):
            problem = "a complex value is immutable. Use frozenset[...] or tuple[..., ...]."
            raise model_error(cls, name, problem)
    elif hint.container in (tuple, frozenset):
        raise model_error(
            cls, name, "use list[...], ValueCollection[...] or EntityCollection[...]."
        )
    if hint.container is LinkSet and not isinstance(item, EntityType):
        raise model_error(cls, name, f"{item} is not an entity. Use ValueCollection[{item}].")
    if hint.container is ValueSet and isinstance(item, EntityType):
        problem = f"{item} is an entity. Use EntityCollection[{item.source.__name__}]."
        raise model_error(cls, name, problem)
    return Shape.LIST if hint.container in (list, tuple) else Shape.SET


def _default(kind: StructuredType, name: str) -> Any:
    if isinstance(kind, EntityType):
        # Not getattr, which would also find the metaclass's own, such as `register`.
        return next((vars(c)[name] for c in kind.source.__mro__ if name in vars(c)), NO_DEFAULT)
    declared = getattr(kind.source, "__dataclass_fields__", {}).get(name)
    return NO_DEFAULT if declared is None else _field_default(declared, NO_DEFAULT)


def _field_default(declared: dataclasses.Field[Any], otherwise: object) -> Any:
    if declared.default_factory is not dataclasses.MISSING:
        return declared.default_factory()
    return otherwise if declared.default is dataclasses.MISSING else declared.default


def _require_agreement(
    kind: StructuredType, inherited: Property, prop: Property, overriding: bool = False
) -> None:
    """Two declarations of one name must mean the same triples, or a base's queries would lie."""
    if prop is inherited:
        return
    if overriding and not (prop.marker(PropertyType) or prop.marker(InversePropertyType)):
        prop.predicate = inherited.predicate
        restated = {type(item) for item in prop.metadata}
        prop.metadata += tuple(item for item in inherited.metadata if type(item) not in restated)
        prop.constraints += inherited.constraints
    narrows = (
        isinstance(prop.type, StructuredType)
        and isinstance(inherited.type, StructuredType)
        and prop.type.is_a(inherited.type)
    )
    same_type = prop.type is inherited.type or (overriding and narrows)
    if not (same_type and prop.shape is inherited.shape and prop.predicate == inherited.predicate):
        raise model_error(
            kind.source,
            prop.name if overriding else None,
            f"{prop} and {inherited} differ in type or predicate. Make them agree, or rename one.",
        )

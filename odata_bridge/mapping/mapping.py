"""A finished model: its Catalog, and the Python counterpart of each element, worked out once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time
from enum import Enum
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

from brightpy import Entity, ModelError, integration
from brightpy.model.schema import ComplexType, EntityType, Property, Shape
from brightpy.query import build
from brightpy.query.functions import call
from brightpy.query.tree import Constant, Node
from brightpy.query.types import NULL, Many
from brightpy.rdf.datatypes import ANY, LANG_STRING, STR, Datatype, family_of
from brightpy.rdf.spatial import Geometry, with_srid
from odata_bridge.api.url_functions import UrlFunction
from odata_bridge.catalog import Catalog, Enumeration, Field, Source, Structure, Type, type_name
from odata_bridge.mapping import streams
from odata_bridge.mapping.draft import Draft, IdentityText, LangStringPart, Method
from odata_bridge.mapping.exposure import exposure_of
from odata_bridge.mapping.values import DATATYPES, EDM_TYPES, SHOWN, demanded_srid, in_demanded_zone
from odata_bridge.mapping.withholding import outline, reserved_names, unmapped_within
from odata_bridge.payload.records import Converter
from odata_bridge.signatures import Signature, Signatures
from odata_bridge.templates.kinds import PROVIDED


@dataclass(frozen=True, slots=True)
class Member:
    """How to get at one property of the EDM."""

    prop: Property | None
    """None for a key that is made up, and for a part of a LangString."""
    attribute: str
    read: Callable[[Any], Any]
    """From an instance: scalars as a payload takes them, and structured values as they are."""
    node: Callable[[Node], Node]


class Mapping:
    def __init__(self, draft: Draft) -> None:
        self.catalog = Catalog(draft.model)
        streams.separate(draft, self.catalog)
        self.has_streams = any(each.streams for each in self.catalog.structures)
        self.rules = draft.rules
        self.kinds: dict[Type, Any] = {}
        """The brightpy type of each of the model's own types."""
        self.members: dict[Field, Member] = {}
        self.restricted: dict[Property, Field] = {}
        self.served: dict[Property, Field] = {}
        self.url_functions: dict[str, UrlFunction] = {}
        self.converters: dict[str, Converter] = {}
        self._types: dict[object, Type] = dict(EDM_TYPES.items())
        self._numbers: dict[object, dict[Any, int]] = {}
        self._shown_as: dict[tuple[type, Structure], Structure] = {}
        for each in self.catalog.types.values():
            if (kind := draft.origin(each.element)) is not None:
                self.kinds[each], self._types[kind] = kind, each
            if isinstance(each, Structure) and isinstance(kind, EntityType | ComplexType):
                each.reserved = reserved_names(kind).union(each.streams)
            if isinstance(each, Enumeration) and kind is not None:
                self._numbers[kind] = {draft.origin(m): m.value for m in each.element.members}
        for structure in self.catalog.structures:
            for field in structure.fields.values() if structure in self.kinds else ():
                if field not in self.members:
                    self.members[field] = self._member(field, draft.origin(field.element))
        # A type that only annotations use has no values, so no request can name it.
        self.catalog.types = {n: t for n, t in self.catalog.types.items() if t in self.kinds}
        self.signatures = Signatures(self.catalog)
        sources = self.catalog.sources.values()
        served: list[Signature | Source] = [*self.signatures.all, *sources]
        self.methods: dict[Signature | Source, Method] = {
            each: method for each in served if (method := draft.origin(each.element))
        }
        for op in self.signatures.all:
            home = getattr(self.methods.get(op), "entity_set", None)
            op.source = op.source or next((s for s in sources if s.element is home), None)

    @cached_property
    def is_restricted(self) -> bool:
        """Whether a way round the service, such as raw SPARQL, would get past anything.

        That is any rule of access, and any stored property that the model leaves out.
        """
        return self.rules.restricts or any(
            getattr(self.kinds[type], "properties", {}).keys()
            - {PROVIDED, *(self.members[field].attribute for field in type.fields.values())}
            - {stream.attribute for stream in type.streams.values()}
            for type in self.catalog.structures
            if type in self.kinds
        )

    def kind_of(self, type: Type) -> EntityType | ComplexType | Datatype:
        found: EntityType | ComplexType | Datatype
        found = DATATYPES.get(type, ANY) if isinstance(type, str) else self.kinds[type]
        return found

    def type_of(self, kind: object) -> Type | None:
        """The EDM type for a type of the expression tree."""
        return self._types.get(kind)

    def describe(self, kind: object) -> str:
        """A type of the expression tree, as OData names it."""
        if isinstance(kind, Many):
            return type_name(self.describe(kind.item), many=True)
        return "null" if kind is NULL else type_name(self._types.get(kind, str(kind)))

    def structure_of(self, instance: object, declared: Structure) -> Structure:
        """The most derived type that the instance has, of `declared` and those below it."""
        key = (instance.__class__, declared)
        found = self._shown_as.get(key)
        if found is None:
            fitting = (
                each
                for each in self.catalog.structures
                if each.is_a(declared) and self.is_instance(instance, each)
            )
            found = max(fitting, key=lambda each: len(each.lineage), default=declared)
            self._shown_as[key] = found
        return found

    def is_instance(self, instance: object, type: Structure) -> bool:
        kind = self.kinds.get(type)
        return getattr(kind, "source", None) in instance.__class__.__mro__ or kind is LANG_STRING

    def to_python(self, type: Type, value: Any, prop: Property | None = None) -> Any:
        """A scalar from a payload or a URL, as brightpy takes it. May raise ValueError."""
        if isinstance(type, Enumeration):
            kind = self.kinds[type]
            if kind.base is STR:
                return next(m for m, number in self._numbers[kind].items() if number == value)
            return kind.python(value)
        if prop is not None and isinstance(value, datetime | time):
            return in_demanded_zone(prop, value)
        if prop is not None and isinstance(value, Geometry) and not value.srid:
            return with_srid(value, demanded_srid(prop) or 0)
        return value

    def constant(self, type: Type, value: Any) -> Node:
        return Constant(self.to_python(type, value), self.kind_of(type))

    def shown(self, kind: object) -> Callable[[Any], Any] | None:
        """The reverse of `to_python`, or None where a value needs no change."""
        if isinstance(kind, Datatype) and issubclass(kind.python, Enum):
            return self._numbers[kind].__getitem__ if kind.base is STR else attrgetter("value")
        return SHOWN.get(kind)

    def _member(self, field: Field, origin: object) -> Member:
        if isinstance(origin, Property):
            self.served[origin] = field
            if restrictions := exposure_of(origin).restrictions:
                field.restrictions, self.restricted[origin] = restrictions, field
            reader = self._reader(origin, isinstance(field.type, Structure))
            return Member(origin, origin.name, reader, lambda node: build.member(node, origin))
        if isinstance(origin, LangStringPart):
            name = origin.attribute
            function = "language" if name == "language" else "to_str"
            return Member(None, name, attrgetter(name), lambda node: call(function, node))
        if isinstance(origin, IdentityText):
            return Member(None, "", _id_reader(origin.kind), lambda node: call("id_text", node))
        raise ModelError(
            f"{field.owner.name}/{field.name} stands for no property of the entity classes. "
            "Declare it on the protocol, or take it out of the OData model."
        )

    def _reader(self, prop: Property, structured: bool) -> Callable[[Any], Any]:
        get, show = attrgetter(prop.name), self.shown(prop.type)
        if prop.is_many:
            arrange: Callable[[Any], list[Any]] = list
            if prop.shape is Shape.SET and not prop.is_link:
                # A set has no order, so it gets one that is the same in every answer.
                arrange = (
                    partial(sorted, key=repr) if structured or family_of(prop.type) else sorted
                )
                if any(unmapped_within(prop.type)):
                    arrange = partial(sorted, key=partial(outline, prop.type))
            if show is None:
                return lambda instance: arrange(get(instance) or ())
            return lambda instance: arrange(map(show, get(instance) or ()))
        if show is None:
            return get
        return lambda instance: None if (value := get(instance)) is None else show(value)


def _id_reader(kind: EntityType) -> Callable[[Entity], str]:
    """By this type's identity, even for an instance of a derived type that has its own."""
    return lambda entity: kind.identity.id_text(integration.node_of(entity) or f"<{entity.iri}>")

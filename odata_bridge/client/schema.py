"""A service's EDM model as the schema that lambdas are read against, and the way back.

    schema = Schema(model, {"Shop.Order": Order, "Shop.Colour": Colour})
    kind = schema.types["Shop.Order"]           # a brightpy EntityType; kind.source is Order
    prop = kind.properties["ship_city"]
    schema.declared[prop].name                  # "ShipCity", from the edm.Property

Python names depend on the model alone, so the generator and a generated module agree on them.
A type for which no class is given gets a bare one.
"""

from __future__ import annotations

import enum
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, count
from typing import Any

from brightpy.errors import ModelError
from brightpy.model.identity import Identity
from brightpy.model.naming import snake_case
from brightpy.model.schema import ComplexType, EntityType, Model, Property, Shape, StructuredType
from brightpy.model.vocabulary import Vocabulary
from brightpy.query.builder import Query
from brightpy.rdf import keys
from brightpy.rdf.datatypes import ANY, Datatype, datatype_of
from odata_bridge import edm
from odata_bridge.mapping.values import DATATYPES

RESERVED_MEMBERS = frozenset({"dynamic_properties", "iri", "is_modified", "self"})
"""What an entity or a complex value has of its own. A property so named gains an underscore."""
RESERVED_RESOURCES = frozenset(
    {
        *("annotation", "batch", "close", "delete", "detach", "discard_changes", "refresh"),
        *("received_response", "sending_request", "run_async", "self", "tracked_objects"),
        *("save_changes", "save_changes_async", "url_of"),
    }
)
"""Likewise for the context."""
RESERVED_ON_SETS = frozenset(
    {*dir(Query), "add", "add_range", "create", "get", "get_async", "self"}
)
RESERVED_CLASSES = frozenset({"ServiceContext"})
_RESERVED_IN_ENUMS = frozenset({"mro", "name", "value"})


def identifier(name: str) -> str:
    """A name that Python reads as it is written, and that is not private."""
    normal = unicodedata.normalize("NFKC", name)
    plain = "".join(c if f"a{c}".isidentifier() else "_" for c in normal).lstrip("_")
    return unicodedata.normalize("NFKC", plain if plain[:1].isidentifier() else f"x_{plain}")


def claim(wanted: str, taken: set[str], reserved: Collection[str] = ()) -> str:
    """Takes a name. A keyword or a reserved one gains an underscore, and a taken one a number."""
    name = identifier(wanted)
    first = name + "_" * (keyword.iskeyword(name) or name in reserved)
    found = next(n for n in chain([first], (f"{name}_{i}" for i in count(2))) if n not in taken)
    taken.add(found)
    return found


def snake_names(
    wire_names: Iterable[str], reserved: Collection[str] = (), taken: Iterable[str] = ()
) -> dict[str, str]:
    """A distinct snake-case name for each wire name."""
    used = set(taken)
    return {name: claim(_snake(name), used, reserved) for name in dict.fromkeys(wire_names)}


def _snake(name: str) -> str:
    # The plural of an acronym is one word: `OrderIDs` gives `order_ids`.
    return snake_case(re.sub(r"(?<=[A-Z])[A-Z]+s(?![a-z])", lambda m: m[0].lower(), name))


def enum_members(declared: edm.EnumType) -> dict[str, str]:
    """The Python name of each member, by wire name."""
    used: set[str] = set()
    return {
        m.name: claim(_snake(m.name).upper(), used, _RESERVED_IN_ENUMS) for m in declared.members
    }


class Schema:
    """Every name given to it or by it is qualified with a namespace, never an alias."""

    def __init__(self, model: edm.Model, classes: Mapping[str, type] | None = None) -> None:
        self.edm = model
        self._classes = dict(classes or {})
        self._vocabulary = Vocabulary("urn:odata:")
        self.class_names: dict[str, str] = {}
        """Of entity, complex and enumeration types, by qualified name."""
        self.types: dict[str, EntityType | ComplexType] = {}
        """By qualified name, each after its base."""
        self.enums: dict[str, Datatype] = {}
        self.elements: dict[StructuredType | Datatype, Any] = {}
        """The edm.EntityType, edm.ComplexType or edm.EnumType behind a type."""
        self.declared: dict[Property, edm.Property | edm.NavigationProperty] = {}
        self.by_wire_name: dict[StructuredType, dict[str, Property]] = {}
        """Each type's properties, the inherited ones too."""
        self.resources = snake_names((r.name for r in model.resources()), RESERVED_RESOURCES)
        """The context's attribute for each set, singleton and operation import, by wire name."""

        taken: set[str] = set()
        for element in _elements(model):
            if isinstance(element, edm.StructuredType | edm.EnumType):
                wanted = identifier(element.name)
                name = claim(wanted[0].upper() + wanted[1:], taken, RESERVED_CLASSES)
                self.class_names[element.qualified_name] = name
        for name in self.class_names:
            found = model.find_type(name)
            if isinstance(found, edm.EnumType):
                self._add_enum(found)
            elif isinstance(found, edm.StructuredType):
                for ancestor in reversed(model.lineage(found)):
                    self._add_type(ancestor)
        for kind in self.types.values():
            self._add_properties(kind)
        for kind in self.types.values():
            self._relate(kind)
        self.model = Model(
            tuple(kind for kind in self.types.values() if isinstance(kind, EntityType)),
            tuple(kind for kind in self.types.values() if isinstance(kind, ComplexType)),
            self._vocabulary,
        )

    def type_named(self, name: str) -> Datatype | EntityType | ComplexType:
        """The type of one item of an EDM type. What has no Python type of its own is `ANY`."""
        name = self.edm.qualify(edm.names.item_type(name))
        known = self.types.get(name) or self.enums.get(name)
        return known or DATATYPES.get(self.edm.primitive_type(name) or "", ANY)

    def wire_name(self, part: Property | StructuredType | Datatype) -> str:
        """A property's name, or the qualified name of a structured or enumeration type."""
        if isinstance(part, Property):
            return self.declared[part].name
        return str(self.elements[part].qualified_name)

    def key_paths(self, kind: EntityType) -> list[list[str]]:
        """The wire names along the path to each part of the key."""
        return [part.path.split("/") for part in self.edm.key(self.elements[kind])]

    def _add_enum(self, declared: edm.EnumType) -> None:
        name = declared.qualified_name
        cls: Any = self._classes.get(name)
        if cls is None:
            names = enum_members(declared)
            base: Any = enum.Flag if declared.is_flags else enum.Enum
            cls = base(self.class_names[name], {names[m.name]: m.value for m in declared.members})
        if not declared.members:
            raise ModelError(f"The enumeration {name!r} has no members. Correct the metadata.")
        datatype = datatype_of(cls)
        assert datatype is not None
        self.enums[name], self.elements[datatype] = datatype, declared

    def _add_type(self, declared: edm.StructuredType) -> None:
        name = declared.qualified_name
        if name in self.types:
            return
        bases: Any = tuple(self.types[t.qualified_name] for t in self.edm.lineage(declared)[1:2])
        python = self.class_names[name]
        source = self._classes.get(name) or type(python, tuple(b.source for b in bases), {})
        shared = (python, source, self._vocabulary, _term(name), declared.abstract)
        is_open = self.edm.is_open(declared)
        kind: EntityType | ComplexType
        if isinstance(declared, edm.EntityType):
            kind = EntityType(*shared, is_open, bases=bases)
            kind.lineage = (kind, *(bases[0].lineage if bases else ()))
        else:
            field = "dynamic_properties" if is_open else None
            kind = ComplexType(*shared, is_open, bases=bases, dynamic_field=field)
        self.types[name], self.elements[kind] = kind, declared

    def _add_properties(self, kind: EntityType | ComplexType) -> None:
        by_wire = dict(self.by_wire_name[kind.bases[0]]) if kind.bases else {}
        # A property that a derived type restates stays the base's.
        own = [each for each in self.elements[kind].properties if each.name not in by_wire]
        inherited = (prop.name for prop in by_wire.values())
        names = snake_names((each.name for each in own), RESERVED_MEMBERS, inherited)
        for each in own:
            prop = Property(names[each.name], kind, self.type_named(each.type))
            prop.predicate = _term(f"{self.wire_name(kind)}/{each.name}")
            prop.required = not (each.nullable or each.is_collection)
            if each.is_collection:
                prop.shape, prop.container = Shape.SET if prop.is_link else Shape.LIST, list
            by_wire[each.name], self.declared[prop] = prop, each
        self.by_wire_name[kind] = by_wire
        kind.properties = {prop.name: prop for prop in by_wire.values()}

    def _relate(self, kind: EntityType | ComplexType) -> None:
        ancestor: Any = kind
        while ancestor.bases:
            ancestor = ancestor.bases[0]
            ancestor.descendants += (kind,)
        by_wire = self.by_wire_name[kind]
        for prop in by_wire.values():
            declared = self.declared[prop]
            if isinstance(declared, edm.NavigationProperty) and isinstance(prop.type, EntityType):
                prop.partner = self.by_wire_name[prop.type].get(declared.partner or "")
        if isinstance(kind, EntityType):
            key = tuple(by_wire[path[0]] for path in self.key_paths(kind) if path[0] in by_wire)
            kind.identity = Identity(None, "", False, (), key)


def _elements(model: edm.Model) -> list[edm.elements.SchemaElement]:
    """The model's own, then those that it includes from the documents that were loaded."""
    found = list(model.elements)
    for reference in model.references:
        included = {include.namespace for include in reference.includes}
        others = reference.model.elements if reference.model else ()
        found += (element for element in others if element.namespace in included)
    return found


def _term(name: str) -> str:
    return f"<urn:odata:type:{keys.escape(name)}>"

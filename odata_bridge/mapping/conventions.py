"""The conventions that turn brightpy's Model into an Entity Data Model.

Types come first, then their properties, then what joins properties, then the sets. OData has single
inheritance and one key for a whole family. So a type derives from its first base that agrees about
the key, and declares the properties of any other base itself. What is not mapped gets no element.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Container, Iterator
from enum import Enum
from typing import Any

from annotated_types import MaxLen

from brightpy import AlternateKey, ConcurrencyCheck, OnDelete, Timestamp
from brightpy.model.locations import model_error
from brightpy.model.naming import camel_case
from brightpy.model.schema import ComplexType, EntityType, Model, Property, Shape, StructuredType
from brightpy.rdf import datatypes as d
from brightpy.rdf.spatial import WGS84
from odata_bridge import edm
from odata_bridge.edm.names import INTEGER_RANGES, KEY_TYPES, TEMPORAL_TYPES
from odata_bridge.mapping import streams
from odata_bridge.mapping.capabilities import advertise_service
from odata_bridge.mapping.draft import Draft, IdentityText, LangStringPart
from odata_bridge.mapping.exposure import exposure_of, served_types
from odata_bridge.mapping.values import EDM_TYPES, SHOWN, demanded_srid
from odata_bridge.markers import Contract, contract_of
from odata_bridge.payload.primitives import to_text

NAMINGS: dict[str, Callable[[str], str]] = {
    "pascal": lambda name: camel_case(f"_{name}"),
    "camel": camel_case,
    "python": str,
}

_ON_DELETE: dict[OnDelete, Any] = {
    OnDelete.CASCADE: "Cascade",
    OnDelete.RESTRICT: "None",
    OnDelete.SET_NULL: "SetNull",
}


def draft_of(model: Model, naming: str = "pascal", namespace: str = "Default") -> Draft:
    if naming not in NAMINGS:
        raise ValueError(f"naming is 'pascal', 'camel' or 'python', not {naming!r}.")
    return _Conventions(model, NAMINGS[naming], namespace).draft


def _is_key_type(prop: Property) -> bool:
    kind = prop.type
    if prop.is_many or not isinstance(kind, d.Datatype):
        return False
    return kind.base is not None or EDM_TYPES.get(kind) in KEY_TYPES


def _scalar_key(kind: EntityType) -> tuple[Property, ...]:
    key = kind.identity.key
    return key if all(prop.required and _is_key_type(prop) for prop in key) else ()


def _key_of(kind: EntityType) -> tuple[Property, ...]:
    """Empty where one has to be made up."""
    identity = kind.identity.id_property
    return (identity,) if identity else _scalar_key(kind)


def _is_stated(kind: EntityType) -> bool:
    return bool(kind.identity.id_property or kind.identity.key)


def _leaves_key_open(kind: EntityType) -> bool:
    """Whether it is an abstract type whose derived types each say what their key is."""
    abstract = all(each.abstract for each in kind.lineage)
    return abstract and not _is_stated(kind) and any(map(_is_stated, kind.descendants))


def _base_of(kind: EntityType | ComplexType) -> StructuredType | None:
    if isinstance(kind, ComplexType):
        return next(iter(kind.bases), None)

    def identity(each: EntityType) -> tuple[object, ...]:
        return _is_stated(each), [prop.name for prop in _key_of(each)]

    fitting = (b for b in kind.bases if _leaves_key_open(b) or identity(b) == identity(kind))
    return next(fitting, None)


def _is_required(prop: Property) -> bool:
    other = prop.link or prop.foreign_key
    return (prop.required or bool(other and other.required)) and not prop.inverse


def _free(name: str, taken: Container[str]) -> str:
    return next(n for i in range(1, 10_000) if (n := name + str(i) * (i > 1)) not in taken)


class _Conventions:
    def __init__(self, source: Model, name: Callable[[str], str], namespace: str) -> None:
        self.name, self.namespace = name, namespace
        self.model = edm.Model()
        self.draft = Draft(self.model)
        self.types: dict[object, Any] = {}
        self.properties: dict[object, dict[str, Any]] = {}
        """For each type, the elements that it declares or inherits, by their Python names."""
        kinds = served_types(source)
        for kind in kinds:
            self._add(kind, edm.EntityType if isinstance(kind, EntityType) else edm.ComplexType)
        for kind in sorted(kinds, key=lambda each: len(each.source.__mro__)):
            self._fill(kind)
        for kind in source.entity_types:
            self._relate(kind)
        self._add_container(source)

    def _qualified(self, name: str) -> str:
        return _free(f"{self.namespace}.{name}", {e.qualified_name for e in self.model.elements})

    def _add(self, kind: StructuredType | d.Datatype, cls: Any) -> Any:
        element = self.types[kind] = self.model.add(cls(self._name_of(kind)))
        return self.draft.note(element, kind)

    def _name_of(self, kind: StructuredType | d.Datatype) -> str:
        if isinstance(kind, d.Datatype):
            return self._qualified(kind.name)
        contract = contract_of(kind.source) or Contract()
        name = f"{contract.namespace or self.namespace}.{contract.name or kind.name}"
        if any(each.qualified_name == name for each in self.model.elements):
            problem = f"another type is served as {name} too. Change the data_contract of one."
            raise model_error(kind.source, None, problem)
        return name

    def _describe(self, element: Any, text: str | None) -> None:
        if text and text.strip():
            self.model.annotate(element, "Core.Description", inspect.cleandoc(text))

    def _fill(self, kind: EntityType | ComplexType) -> None:
        element, base = self.types[kind], _base_of(kind)
        above = self.types.get(base)
        element.base_type = above and above.qualified_name
        element.open = kind.open or bool(above and above.open)
        below_concrete = isinstance(kind, EntityType) and above and not above.abstract
        element.abstract = kind.abstract and not below_concrete
        self._describe(element, kind.doc)
        known = self.properties[kind] = dict(self.properties.get(base, {}))
        for name, prop in kind.properties.items():
            if name not in known and exposure_of(prop).mapped:
                known[name] = self.draft.note(self._property(prop), prop)
                element.properties.append(known[name])
        if isinstance(kind, EntityType):
            if not _leaves_key_open(kind) and not self.model.key(element):
                self._add_key(kind, element)
            self._add_alternate_keys(kind, element)
            marked = (prop for prop, _ in streams.streams_of(kind))
            names = {p.name: exposure_of(p).name or self.name(p.name) for p in marked}
            streams.describe(self.draft, kind, element, names)

    def _add_key(self, kind: EntityType, element: edm.EntityType) -> None:
        known, identity = self.properties[kind], kind.identity
        parts = [known[prop.name] for prop in _key_of(kind)]
        if not parts:
            name = _free(self.name("id"), {each.name for each in known.values()})
            known[""] = self.draft.note(edm.Property(name), IdentityText(kind))
            element.properties.insert(0, known[""])
            parts = [known[""]]
        element.key = [part.name for part in parts]
        for part in parts:
            part.nullable = False
        if "" in known or (identity.id_property and identity.key):
            self.model.annotate(parts[0], "Core.Computed", True)
        elif identity.id_property and identity.id_type is not d.INT:
            self.model.annotate(parts[0], "Core.ComputedDefaultValue", True)

    def _add_alternate_keys(self, kind: EntityType, element: edm.EntityType) -> None:
        known = self.properties[kind]
        keys: list[tuple[Property, ...]] = [
            (prop,)
            for prop in kind.marked(AlternateKey)
            if _is_key_type(prop) and known.get(prop.name) in element.properties
        ]
        if element.key and kind.identity.id_property and _scalar_key(kind):
            keys.append(_scalar_key(kind))
        listed: Any = [
            {"Key": [{"Name": edm.ModelPath(known[p.name].name)} for p in key]} for key in keys
        ]
        if listed:
            self.model.annotate(element, "Core.AlternateKeys", listed)

    def _property(self, prop: Property) -> edm.Property | edm.NavigationProperty:
        item = self._type_name(prop.type)
        cls = edm.NavigationProperty if prop.is_link else edm.Property
        name = exposure_of(prop).name or self.name(prop.name)
        element = cls(name, f"Collection({item})" if prop.is_many else item)
        element.nullable = not (prop.is_many or _is_required(prop))
        documented = (getattr(each, "documentation", None) for each in prop.metadata)
        self._describe(element, next(filter(None, documented), None))
        if isinstance(element, edm.Property):
            self._add_facets(prop, element)
        if prop.shape is Shape.LIST:
            self.model.annotate(element, "Core.Ordered", True)
        return element

    def _add_facets(self, prop: Property, element: edm.Property) -> None:
        item = element.item_type
        if item in TEMPORAL_TYPES:
            element.precision = 6
        if item in ("Edm.String", "Edm.Binary"):
            rules = prop.item_constraints if prop.is_many else prop.constraints
            lengths = [rule.max_length for rule in rules if isinstance(rule, MaxLen)]
            element.max_length = min(lengths, default=None)
        if family := d.family_of(prop.type):
            srid = WGS84 if family.name == "Geography" else demanded_srid(prop)
            element.srid = "variable" if srid is None else srid
        if prop.type is d.URI:
            self.model.annotate(element, "Core.IsURL", True)
        if prop.marker(Timestamp):
            self.model.annotate(element, "Core.Computed", True)
        # A dataclass's default may come from a factory, and so differ each time.
        fixed = not isinstance(prop.owner, ComplexType) or hasattr(prop.owner.source, prop.name)
        if fixed and prop.has_default and prop.default is not None and not prop.is_many:
            if isinstance(prop.default, Enum):
                named = prop.default.name
                element.default_value = (
                    named.replace("|", ",") if named else str(prop.default.value)
                )
            elif prop.type in EDM_TYPES:
                shown = SHOWN.get(prop.type, lambda value: value)(prop.default)
                element.default_value = to_text(item, shown)

    def _type_name(self, kind: StructuredType | d.Datatype) -> str:
        if isinstance(kind, d.Datatype) and kind not in self.types:
            if kind in EDM_TYPES:
                return EDM_TYPES[kind]
            if kind is d.LANG_STRING:
                self._add_lang_string()
            else:
                self._add_enum(kind)
        name: str = self.types[kind].qualified_name
        return name

    def _add_lang_string(self) -> None:
        """As a complex value, since a plain string would lose the language."""
        element = self._add(d.LANG_STRING, edm.ComplexType)
        for attribute in ("value", "language"):
            part = edm.Property(self.name(attribute), nullable=False)
            element.properties.append(self.draft.note(part, LangStringPart(attribute)))
        element.properties[-1].default_value = ""

    def _add_enum(self, kind: d.Datatype) -> None:
        assert issubclass(kind.python, Enum)
        element, members = self._add(kind, edm.EnumType), kind.python.__members__
        # OData orders members by number and the store by value, so the two must agree.
        values = sorted({member.value for member in members.values()})
        for name, member in members.items():
            number = member.value if kind.base is d.INT else values.index(member.value)
            element.members.append(self.draft.note(edm.Member(name, number), member))
        element.is_flags = kind.is_flag
        if any(member.value not in INTEGER_RANGES["Edm.Int32"] for member in element.members):
            element.underlying_type = "Edm.Int64"
        self._describe(element, vars(kind.python).get("__doc__"))

    def _relate(self, kind: EntityType) -> None:
        known = self.properties[kind]
        for prop in kind.properties.values():
            element, target, partner = known.get(prop.name), prop.type, prop.partner
            if not (element and isinstance(target, EntityType)):
                continue
            if self.draft.origin(element) is not prop:
                continue
            theirs = self.properties[target]
            if partner and partner.partner is prop and partner.name in theirs:
                back = self.types[partner.type]
                if prop.owner is kind and self.model.is_subtype(self.types[kind], back):
                    element.partner = theirs[partner.name].name
            if prop.foreign_key and prop.foreign_key.name in known:
                key = target.identity.scalar_key or target.identity.id_property
                if principal := theirs.get(key.name if key else ""):
                    own = known[prop.foreign_key.name]
                    if own.nullable or not principal.nullable:
                        element.constraints[own.name] = principal.name
        for dependency in kind.dependencies:
            path: Property | None = dependency.path
            if path and kind.properties.get(path.name) is not path:  # The model has only the
                path = path.partner and path.partner.partner  # other end, or both.
            if path and kind.properties.get(path.name) is path and path.name in known:
                known[path.name].on_delete = _ON_DELETE[dependency.action]

    def _add_container(self, source: Model) -> None:
        container = self.model.add(edm.EntityContainer(self._qualified("Container")))
        sets = {
            kind: edm.EntitySet(self.name(kind.set_name), self.types[kind].qualified_name)
            for kind in source.entity_types
            if self.model.key(self.types[kind])
        }
        for kind, element in sets.items():
            container.resources.append(element)
            for path, target in self._links(kind, (kind,)):
                if target in sets:
                    element.bindings[path] = sets[target].name
            tokens = (
                self.properties[kind].get(p.name) for p in kind.marked(ConcurrencyCheck, Timestamp)
            )
            paths = [edm.ModelPath(each.name) for each in tokens if isinstance(each, edm.Property)]
            self.model.annotate(element, "Core.OptimisticConcurrency", paths)
        advertise_service(self.model, container)

    def _links(self, kind: Any, within: tuple[object, ...]) -> Iterator[tuple[str, object]]:
        """The path and target of each link, also in derived types and in complex values."""
        element = self.types[kind]
        groups = [("", self.model.properties(element))]
        groups += [
            (f"{t.qualified_name}/", t.properties) for t in self.model.derived_types(element)
        ]
        for cast, properties in groups:
            for each in properties:
                held = getattr(self.draft.origin(each), "type", None)
                if isinstance(held, EntityType):
                    yield cast + each.name, held
                elif isinstance(held, ComplexType) and held not in within:
                    for path, target in self._links(held, (*within, held)):
                        yield f"{cast}{each.name}/{path}", target

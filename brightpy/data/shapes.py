"""A model as SHACL: a node shape for each type, and a property shape for each stored property.

The Turtle is written as text, so that it keeps the model's order and can carry comments. A rule
that SHACL's core can't state is named in a comment where it would have stood.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum
from inspect import cleandoc
from typing import Any

from brightpy.context import Context
from brightpy.errors import WrongTypeError
from brightpy.model.markers import AlternateKey
from brightpy.model.schema import (
    ComplexType,
    EntityType,
    Model,
    Property,
    Role,
    Shape,
    StructuredType,
)
from brightpy.rdf import datatypes, terms, wkt
from brightpy.rdf.datatypes import Datatype
from brightpy.rdf.terms import RDF, XSD, Term
from brightpy.tracking.validation import is_required

_PREFIXES = {
    "rdf": RDF,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "sh": "http://www.w3.org/ns/shacl#",
    "xsd": XSD,
}
_DATATYPES = {
    datatypes.STR: "xsd:string",
    datatypes.INT: "xsd:integer",
    datatypes.FLOAT: "xsd:double",
    datatypes.DECIMAL: "xsd:decimal",
    datatypes.BOOL: "xsd:boolean",
    datatypes.DATE: "xsd:date",
    datatypes.DATETIME: "xsd:dateTime",
    datatypes.TIME: "xsd:time",
    datatypes.DURATION: "xsd:dayTimeDuration",
    datatypes.GUID_TYPE: f"<{datatypes.GUID}>",
    datatypes.BYTES: "xsd:base64Binary",
    **dict.fromkeys(datatypes.SPATIAL.values(), f"<{wkt.WKT_LITERAL}>"),
}
_BOUNDS = {"gt": "minExclusive", "ge": "minInclusive", "lt": "maxExclusive", "le": "maxInclusive"}
_ORDERED = (
    *(datatypes.INT, datatypes.FLOAT, datatypes.DECIMAL),
    *(datatypes.DATE, datatypes.DATETIME, datatypes.TIME),
)
_IDENTITIES = {
    datatypes.INT: "-?[0-9]+",
    datatypes.GUID_TYPE: "[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}",
}
_CELLS = "[ sh:zeroOrMorePath rdf:rest ]"
_LIST = f"""\
sh:property [ sh:path {_CELLS} ; sh:hasValue rdf:nil ; sh:or (
            [ sh:in ( rdf:nil ) ]
            [ sh:property [ sh:path rdf:first ; sh:minCount 1 ; sh:maxCount 1 ] ,
                [ sh:path rdf:rest ; sh:minCount 1 ; sh:maxCount 1 ] ] ) ]"""


def to_shacl(context: Context | type[Context]) -> str:
    """The model of a context, or of a context class, as SHACL shapes in Turtle."""
    model = getattr(context, "_model", None)
    if not isinstance(model, Model):
        raise WrongTypeError(f"to_shacl takes a generated context or its class, not {context!r}.")
    return _Writer(model).text()


def _block(statements: list[str], indent: str) -> str:
    return "".join(f"{indent}{each}{'' if each[0] == '#' else ' ;'}\n" for each in statements)


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        base = model.vocabulary.type_prefix
        own = {"": base, **model.vocabulary.namespaces}
        self.prefixes = own | {"shape": f"urn:brightpy:shape:{base.replace('#', '/')}"} | _PREFIXES
        self.prefixes["shape"] = re.sub(r"[\[\]]", "", self.prefixes["shape"])

    def text(self) -> str:
        head = "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in self.prefixes.items())
        kinds: tuple[EntityType | ComplexType, ...]
        kinds = (*self.model.entity_types, *self.model.complex_types)
        return "\n".join([head, *map(self.node_shape, kinds)])

    def name(self, term: Term) -> str:
        for prefix, namespace in self.prefixes.items():
            local = term[1:-1].removeprefix(namespace)
            if re.fullmatch(r"[A-Za-z_][\w-]*", local, re.ASCII):
                return f"{prefix}:{local}"
        return term

    def shape(self, kind: StructuredType) -> str:
        return self.name(f"<{self.prefixes['shape']}{kind.name}>")

    def node_shape(self, kind: EntityType | ComplexType) -> str:
        lines = [f"rdfs:label {terms.string(kind.name)}"]
        if kind.doc:
            lines.append(f"rdfs:comment {terms.string(cleandoc(kind.doc))}")
        if isinstance(kind, EntityType):
            lines += [f"sh:targetClass {self.name(kind.term)}", *self.identity(kind)]
        lines += [f"sh:node {self.shape(base)}" for base in kind.bases]
        inherited = {prop for base in kind.bases for prop in base.properties.values()}
        for prop in kind.properties.values():
            if prop.role is Role.STORED and prop not in inherited:
                for shape in self.property_shapes(prop):
                    lines.append(f"sh:property [\n{_block(shape, ' ' * 8)}    ]")
            elif prop not in inherited and prop.constraints:
                lines.append(f"# Not in SHACL: the limits on {prop.name}")
        text = f"{self.shape(kind)} a sh:NodeShape ;\n{_block(lines, '    ')}.\n"
        for base in kind.bases if isinstance(kind, EntityType) else ():
            text += f"{self.name(kind.term)} rdfs:subClassOf {self.name(base.term)} .\n"
        return text

    def identity(self, kind: EntityType) -> Iterator[str]:
        identity = kind.identity
        if identity.key:
            names = ", ".join(prop.name for prop in identity.key)
            yield f"# Not in SHACL: the IRI is built from {names}"
        elif identity.id_type in _IDENTITIES:
            starts = [re.sub(r"[.?*+$()\[\]]", r"\\\g<0>", each) for each in identity.prefixes]
            pattern = f"^({'|'.join(starts)}){_IDENTITIES[identity.id_type]}$"
            yield f"sh:pattern {terms.string(pattern)}"

    def property_shapes(self, prop: Property) -> Iterator[list[str]]:
        path = self.name(prop.predicate)
        name = f"sh:name {terms.string(prop.name)}"
        counts, rest = self.counts(prop)
        if prop.inverse:
            assert isinstance(prop.type, EntityType)
            # Entities of other types may link here by the same predicate.
            yield [
                f"sh:path [ sh:inversePath {path} ]",
                name,
                f"sh:qualifiedValueShape [ {self.instance_of(prop.type)} ]",
                *(
                    f"sh:qualified{end.title()}Count {n}"
                    for end, n in ({"min": 0} | counts).items()
                ),
                *self.limits(prop, [*rest, *prop.item_constraints]),
            ]
            return
        head = [f"sh:path {path}", name, *(f"sh:{end}Count {n}" for end, n in counts.items())]
        if prop.is_many:
            head += map(_left_out, rest)
        values = [*self.values(prop), *self.limits(prop, prop.item_constraints)]
        if prop.shape is Shape.LIST:
            yield [*head, f"sh:node [ {_LIST} ]"]
            yield [f"sh:path ( {path} {_CELLS} rdf:first )", *values]
        else:
            yield [*head, *values, *self.limits(prop, [] if prop.is_many else rest)]
        if prop.marker(AlternateKey) and isinstance(prop.owner, EntityType):
            yield [
                f"sh:path ( {path} [ sh:inversePath {path} ] )",
                f"sh:message {terms.string(f'{prop.name} must be unique')}",
                f"sh:qualifiedValueShape [ {self.instance_of(prop.owner)} ]",
                "sh:qualifiedMaxCount 1",
            ]

    def counts(self, prop: Property) -> tuple[dict[str, int], list[Any]]:
        """The least and most values, and the rules that those don't settle."""
        rules: list[Any] = list(prop.constraints)
        if prop.shape is not Shape.SET:
            return {"min": 1, "max": 1} if is_required(prop) and not prop.is_many else {
                "max": 1
            }, rules
        counts = {}
        for end, strictest in (("min", max), ("max", min)):
            lengths = [rule for rule in rules if hasattr(rule, f"{end}_length")]
            if lengths:
                counts[end] = strictest(getattr(rule, f"{end}_length") for rule in lengths)
                rules = [rule for rule in rules if rule not in lengths]
        return counts, rules

    def instance_of(self, kind: EntityType) -> str:
        classes = [f"sh:class {self.name(term)}" for term in kind.terms]
        if len(classes) == 1:
            return classes[0]
        return f"sh:or ( {' '.join(f'[ {each} ]' for each in classes)} )"

    def values(self, prop: Property) -> Iterator[str]:
        kind = prop.type
        if isinstance(kind, EntityType):
            yield self.instance_of(kind)
        elif isinstance(kind, ComplexType):
            yield "sh:nodeKind sh:BlankNodeOrIRI"
            yield f"sh:node {self.shape(kind)}"
            for each in kind.descendants:
                yield f"sh:not [ sh:class {self.name(each.term)} ; sh:not {self.shape(each)} ]"
        elif kind is datatypes.URI:
            yield "sh:nodeKind sh:IRI"
        elif kind is datatypes.LANG_STRING:
            yield "sh:or ( [ sh:datatype rdf:langString ] [ sh:datatype xsd:string ] )"
        else:
            yield f"sh:datatype {_DATATYPES[kind.base or kind]}"
            if kind.is_flag:
                yield f"# Not in SHACL: the bits of {kind.name}"
            elif issubclass(kind.python, Enum):
                yield f"sh:in ( {' '.join(map(kind.encode, kind.python))} )"

    def limits(self, prop: Property, rules: Any) -> Iterator[str]:
        # A shape may give each parameter only once.
        used = set()
        for rule in rules:
            found = _limit(prop.type, rule) if isinstance(prop.type, Datatype) else None
            if found is None:
                yield _left_out(rule)
            else:
                yield f"sh:and ( [ {found} ] )" if found.split()[0] in used else found
                used.add(found.split()[0])


def _limit(datatype: Datatype, rule: object) -> str | None:
    for end in ("min", "max"):
        if hasattr(rule, f"{end}_length") and datatype in (datatypes.STR, datatypes.URI):
            return f"sh:{end}Length {int(getattr(rule, f'{end}_length'))}"
    for field, parameter in _BOUNDS.items():
        if hasattr(rule, field) and datatype in _ORDERED:
            try:
                return f"sh:{parameter} {datatypes.ANY.encode(getattr(rule, field))}"
            except (TypeError, ValueError):
                return None
    return None


def _left_out(rule: object) -> str:
    return f"# Not in SHACL: {type(rule).__name__}"

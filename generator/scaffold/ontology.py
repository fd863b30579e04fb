"""An OWL or RDFS ontology as an outline.

A property goes to the classes of its domain, and to those that restrict it. It takes a domain or
range that it lacks from its superproperties, or from its inverse. One that still has no place goes
to `owl:Thing`, which then becomes the base of every class.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

from rdflib import OWL, RDF, RDFS, XSD, Graph, URIRef
from rdflib.term import Node

from generator.scaffold.outline import Class, Outline, Property
from generator.scaffold.statements import (
    Statements,
    both,
    either,
    is_typed,
    of_datatype,
    of_value,
)

_SCHEMA = ("http://schema.org/", "https://schema.org/")
_HINTS = (*_SCHEMA, "http://purl.org/dc/dcam/")
_DOMAIN_HINTS = tuple(URIRef(f"{each}domainIncludes") for each in _HINTS)
_RANGE_HINTS = tuple(URIRef(f"{each}rangeIncludes") for each in _HINTS)
_SCHEMA_DATATYPES: dict[Node, Node] = {
    URIRef(namespace + name): datatype
    for namespace in _SCHEMA
    for name, datatype in {
        "Text": XSD.string,
        "URL": XSD.anyURI,
        "Boolean": XSD.boolean,
        "Integer": XSD.integer,
        "Float": XSD.double,
        "Number": XSD.decimal,
        "Date": XSD.date,
        "DateTime": XSD.dateTime,
        "Time": XSD.time,
    }.items()
}
_LINKS = (
    *(OWL.ObjectProperty, OWL.TransitiveProperty, OWL.SymmetricProperty),
    *(OWL.AsymmetricProperty, OWL.ReflexiveProperty, OWL.IrreflexiveProperty),
)
_OTHERS = (
    RDF.Property,
    OWL.DatatypeProperty,
    OWL.FunctionalProperty,
    OWL.InverseFunctionalProperty,
)
_LITERALS = (RDFS.Literal, RDF.langString, RDF.PlainLiteral, RDF.XMLLiteral, RDF.HTML, RDF.JSON)
_TOP = (OWL.Thing, RDFS.Resource)
_NOT_CARRIED = ("disjointWith", "equivalentClass", "equivalentProperty", "hasKey", "oneOf")


def read_ontology(graph: Graph) -> Outline:
    return _Ontology(graph).read()


class _Ontology(Statements):
    def read(self) -> Outline:
        graph = self.graph
        named = self.typed(OWL.Class, RDFS.Class) | set(graph.subjects(RDFS.subClassOf))
        classes: dict[Node, dict[Node, Property]] = {n: {} for n in named if self.is_class(n)}
        predicates = self.typed(*_LINKS, *_OTHERS)
        for stating in (RDFS.domain, RDFS.range, RDFS.subPropertyOf, OWL.inverseOf, *_DOMAIN_HINTS):
            predicates.update(graph.subjects(stating))
        declared = sorted((each for each in predicates if isinstance(each, URIRef)), key=str)
        for predicate in declared:
            for domain in self.domains(predicate):
                classes.setdefault(domain, {})[predicate] = self.property(predicate)
        for iri, properties in classes.items():
            for restricted, restrictions in self.restrictions(iri).items():
                properties[restricted] = self.restricted(restricted, restrictions)
        placed = {predicate for properties in classes.values() for predicate in properties}
        for predicate in declared:
            if predicate not in placed:
                self.note("Properties with no domain are given to Thing, a base of all", predicate)
                classes.setdefault(OWL.Thing, {})[predicate] = self.property(predicate)
        for annotation in self.typed(OWL.AnnotationProperty) - predicates:
            self.note("Annotation properties are left out", annotation)
        for imported in graph.objects(None, OWL.imports):
            self.note("Imports are not fetched", imported)
        for name in _NOT_CARRIED:
            for subject in graph.subjects(OWL[name]):
                if isinstance(subject, URIRef):
                    self.note(f"owl:{name} is not enforced", subject)
        about = min(self.typed(OWL.Ontology), key=str, default=None)
        found = [self.entity(iri, classes) for iri in classes]
        return self.outline(found, None if about is None else self.comment(about))

    def closure(self, node: Node, predicate: URIRef) -> list[Node]:
        reached = [node]
        for each in reached:
            reached += [o for o in self.all(each, predicate) if o not in reached]
        return reached

    def datatype(self, node: Node) -> Node | None:
        if node in _LITERALS or str(node).startswith(str(XSD)):
            return node
        for each in self.closure(node, RDFS.subClassOf):
            if each in _SCHEMA_DATATYPES:
                return _SCHEMA_DATATYPES[each]
        return node if (node, RDF.type, RDFS.Datatype) in self.graph else None

    def is_class(self, node: Node) -> bool:
        return isinstance(node, URIRef) and node not in _TOP and self.datatype(node) is None

    def members(self, node: Node, *operators: URIRef) -> list[Node]:
        """The operands of nested class expressions, or the class itself."""
        reached, leaves = [node], []
        for each in reached:
            heads = [] if isinstance(each, URIRef) else self.all(each, *operators)
            leaves += [each] * (not heads)
            reached += [i for head in heads for i in self.items(head) if i not in reached]
        return leaves

    def supertypes(self, iri: Node) -> Iterator[Node]:
        defined = [each for each in self.all(iri, OWL.equivalentClass) if not self.is_class(each)]
        operands = self.items(self.one(iri, OWL.intersectionOf))
        for each in (*self.all(iri, RDFS.subClassOf), *defined, *operands):
            yield from self.members(each, OWL.intersectionOf)

    def entity(self, iri: Node, classes: dict[Node, dict[Node, Property]]) -> Class:
        parents = sorted({each for each in self.supertypes(iri) if self.is_class(each)}, key=str)
        for parent in parents:
            if parent not in classes:
                self.note("Base classes that the file doesn't define are left out", parent)
        known = [each for each in parents if each in classes]
        acyclic = [each for each in known if iri not in self.closure(each, RDFS.subClassOf)]
        if OWL.Thing in classes and iri != OWL.Thing and not acyclic:
            known.append(OWL.Thing)
        properties = sorted(classes[iri].values(), key=lambda prop: prop.predicate)
        label = self.text(iri, RDFS.label)
        return Class(str(iri), label, self.comment(iri), tuple(map(str, known)), tuple(properties))

    def inverses(self, predicate: Node) -> list[Node]:
        found = {
            *self.all(predicate, OWL.inverseOf),
            *self.graph.subjects(OWL.inverseOf, predicate),
        }
        return sorted((each for each in found if isinstance(each, URIRef)), key=str)

    def end(self, predicate: Node, domain: bool) -> list[Node]:
        """The nearest statements of a domain or a range."""
        ends = [(RDFS.range, *_RANGE_HINTS), (RDFS.domain, *_DOMAIN_HINTS)]
        for each in self.closure(predicate, RDFS.subPropertyOf):
            found = self.all(each, *ends[domain])
            found = found or [
                o for i in self.inverses(each) for o in self.all(i, *ends[not domain])
            ]
            if found:
                return found
        return []

    def domains(self, predicate: Node) -> list[Node]:
        operators = OWL.unionOf, OWL.intersectionOf
        found = (m for each in self.end(predicate, True) for m in self.members(each, *operators))
        return list(filter(self.is_class, found))

    def values(self, blank: Property, node: Node, within: tuple[Node, ...] = ()) -> Property:
        if node in within or node == RDFS.Resource:
            return blank
        within = (*within, node)
        if self.is_class(node):
            return replace(blank, targets=frozenset({str(node)}))
        if node == OWL.Thing:
            return replace(blank, iris=True)
        if head := self.one(node, OWL.unionOf):
            return either(blank, [self.values(blank, each, within) for each in self.items(head)])
        if head := self.one(node, OWL.intersectionOf):
            return reduce(both, (self.values(blank, i, within) for i in self.items(head)), blank)
        if head := self.one(node, OWL.oneOf):
            return either(blank, [of_value(blank, each) for each in self.items(head)])
        if base := self.one(node, OWL.onDatatype, OWL.equivalentClass):
            limits = self.items(self.one(node, OWL.withRestrictions))
            facets = (replace(blank, facets=self.facets(each, str(XSD))) for each in limits)
            return reduce(both, facets, self.values(blank, base, within))
        datatype = self.datatype(node)
        return of_datatype(blank, datatype) if isinstance(datatype, URIRef) else blank

    def property(self, predicate: Node) -> Property:
        blank = Property(str(predicate))
        family = self.closure(predicate, RDFS.subPropertyOf)
        types = {each for member in family for each in self.all(member, RDF.type)}
        # Several ranges are nearly always meant as alternatives, whatever RDFS says.
        prop = either(blank, [self.values(blank, each) for each in self.end(predicate, False)])
        if not is_typed(prop) and types.intersection(_LINKS):
            prop = replace(prop, iris=True)
        elif not is_typed(prop) and OWL.DatatypeProperty in types:
            prop = of_datatype(prop, RDFS.Literal)
        inverses = self.inverses(predicate)
        single = OWL.FunctionalProperty in types or any(
            (each, RDF.type, OWL.InverseFunctionalProperty) in self.graph for each in inverses
        )
        return replace(
            prop,
            label=self.text(predicate, RDFS.label),
            comment=self.comment(predicate),
            max_count=1 if single else None,
            inverse_of=str(inverses[0]) if inverses else None,
        )

    def restrictions(self, iri: Node) -> dict[Node, list[Node]]:
        found: dict[Node, list[Node]] = {}
        for each in self.supertypes(iri):
            predicate = self.one(each, OWL.onProperty)
            if isinstance(predicate, URIRef):
                found.setdefault(predicate, []).append(each)
            elif not isinstance(each, URIRef):
                self.note("Unions, complements and inverse restrictions are left out, in", iri)
        return found

    def restricted(self, predicate: Node, restrictions: list[Node]) -> Property:
        blank, prop = Property(str(predicate)), self.property(predicate)
        demands: list[Property] = []
        examples: list[Property] = []
        for each in restrictions:
            demands += (self.values(blank, o) for o in self.all(each, OWL.allValuesFrom))
            fillers = self.all(each, OWL.someValuesFrom, OWL.onClass, OWL.onDataRange)
            some = [self.values(blank, filler) for filler in fillers]
            examples += some + [of_value(blank, o) for o in self.all(each, OWL.hasValue)]
            exact = OWL.cardinality, OWL.qualifiedCardinality
            least = self.count(each, *exact, OWL.minCardinality, OWL.minQualifiedCardinality)
            most = self.count(each, *exact, OWL.maxCardinality, OWL.maxQualifiedCardinality)
            if self.one(each, OWL.someValuesFrom):
                least = least or 1
            # A count of one class's values bounds them all only if that class is the range.
            if any((s.targets, s.datatypes) != (prop.targets, prop.datatypes) for s in some):
                if most is not None:
                    self.note("Upper counts for a part of the range are left out", predicate)
                most = None
            if self.one(each, OWL.hasValue) is not None:
                self.note("owl:hasValue is not enforced", predicate)
            demands.append(replace(blank, min_count=least or 0, max_count=most))
        demands.sort(key=lambda each: (sorted(each.targets), sorted(each.datatypes)))
        prop = reduce(both, [*demands, prop])
        if examples and not self.end(predicate, False) and not any(map(is_typed, demands)):
            prop = both(replace(either(blank, examples), facets=blank.facets), prop)
        return prop

"""SHACL shapes as an outline.

A class gets the property shapes of every shape that targets it, merged by path. A shape with
properties and no target, which values must fit, becomes a complex class.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

from rdflib import OWL, RDF, RDFS, SH, Graph, URIRef
from rdflib.term import Node

from generator.scaffold.outline import Class, Outline, Property
from generator.scaffold.statements import Statements, both, either, of_datatype, of_value

_NOT_CARRIED = (
    *("not", "sparql", "equals", "disjoint", "lessThan", "lessThanOrEquals", "uniqueLang"),
    *("closed", "hasValue", "in", "languageIn", "qualifiedValueShape"),
    *("targetNode", "targetSubjectsOf", "targetObjectsOf", "target"),
)
_PREFIX_PATTERN = re.compile(r"\^\(?((?:[\w:/#%~=&-]|\\[.?+/])+[/#:])\)?(?:-\?)?(?:\[|\.[*+]|$)")


def read_shapes(graph: Graph) -> Outline:
    return _Shapes(graph).read()


class _Shapes(Statements):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self.targets: dict[Node, list[Node]] = {}
        self.complex: dict[str, list[Node]] = {}
        shapes = self.typed(SH.NodeShape) | set(graph.subjects(SH.property))
        implicit = shapes & self.typed(RDFS.Class, OWL.Class)
        implicit |= self.typed(URIRef(f"{SH}ShapeClass"))
        for shape in sorted(implicit | set(graph.subjects(SH.targetClass)), key=str):
            named = self.all(shape, SH.targetClass) + [shape] * (shape in implicit)
            if self.is_active(shape):
                self.targets[shape] = [each for each in named if isinstance(each, URIRef)]

    def read(self) -> Outline:
        by_class: dict[Node, list[Node]] = {}
        for shape, targets in self.targets.items():
            for target in targets:
                by_class.setdefault(target, []).append(shape)
        classes = {str(iri): self.entity(iri, shapes) for iri, shapes in by_class.items()}
        while waiting := sorted(self.complex.keys() - classes.keys()):
            for iri in waiting:
                shapes = self.complex[iri]
                classes[iri] = replace(self.entity(URIRef(iri), shapes), complex=True, typed=False)
        for name in _NOT_CARRIED:
            for shape in self.graph.subjects(URIRef(f"{SH}{name}")):
                path = self.one(shape, SH.path) or shape
                if isinstance(path, URIRef):
                    self.note(f"sh:{name} is not enforced", path)
        used = {shape for shapes in self.complex.values() for shape in shapes}
        for shape in set(self.graph.subjects(SH.property)) - used - self.targets.keys():
            if isinstance(shape, URIRef) and (None, None, shape) not in self.graph:
                self.note("Shapes that target no class are left out", shape)
        return self.outline(classes.values())

    def is_active(self, shape: Node) -> bool:
        return str(self.one(shape, SH.deactivated)) not in ("true", "1")

    def is_binding(self, shape: Node) -> bool:
        return self.one(shape, SH.severity) not in (SH.Warning, SH.Info)

    def conjuncts(self, shape: Node) -> list[Node]:
        lists = self.all(shape, SH["and"])
        found = self.all(shape, SH.node) + [item for head in lists for item in self.items(head)]
        return list(filter(self.is_active, found))

    def entity(self, iri: Node, shapes: list[Node]) -> Class:
        parents = [each for each in self.all(iri, RDFS.subClassOf) if isinstance(each, URIRef)]
        merged: dict[tuple[str, bool], Property] = {}
        reached = list(shapes)
        for shape in reached:
            for other in self.conjuncts(shape):
                if other not in reached and not set(self.targets.get(other, ())) & set(parents):
                    reached.append(other)
            for prop in self.properties(shape):
                key = prop.predicate, prop.inverse
                merged[key] = both(merged[key], prop) if key in merged else prop
        properties = (
            replace(prop, min_count=0, max_count=None) if prop.ordered else prop
            for _, prop in sorted(merged.items())
        )
        patterns = (_PREFIX_PATTERN.match(self.text(each, SH.pattern) or "") for each in shapes)
        return Class(
            str(iri),
            self.text(iri, RDFS.label) or self.text(shapes[0], SH.name, RDFS.label),
            self.comment(iri) or self.comment(shapes[0], SH.description),
            tuple(map(str, parents)),
            tuple(properties),
            identifier_prefix=next((m[1].replace("\\", "") for m in patterns if m), None),
        )

    def properties(self, shape: Node) -> Iterator[Property]:
        own = [shape] * ((shape, SH.path, None) in self.graph) + self.all(shape, SH.property)
        found = [self.property(each) for each in own if self.is_active(each)]
        # What only one alternative demands is optional.
        for head in self.all(shape, SH["or"], SH.xone):
            options: dict[tuple[str, bool], list[Property]] = {}
            for option in self.items(head):
                for each in [option, *self.all(option, SH.property)]:
                    if self.one(each, SH.path) and (prop := self.property(each)):
                        options.setdefault((prop.predicate, prop.inverse), []).append(prop)
            for (predicate, inverse), props in options.items():
                self.note("Of alternative properties, each is made optional", predicate)
                found.append(
                    replace(either(Property(predicate, inverse=inverse), props), min_count=0)
                )
        # Blank nodes come in no fixed order.
        return iter(sorted(filter(None, found), key=_order))

    def path(self, path: Node | None) -> Property | None:
        if isinstance(path, URIRef):
            return Property(str(path))
        if path is None:
            return None
        if isinstance(inverse := self.one(path, SH.inversePath), URIRef):
            return Property(str(inverse), inverse=True)
        match self.items(path):
            case [URIRef() as head, cells, RDF.first]:
                if self.one(cells, SH.zeroOrMorePath) == RDF.rest:
                    return Property(str(head), ordered=True)
        return None

    def property(self, shape: Node) -> Property | None:
        blank = self.path(self.one(shape, SH.path))
        if blank is None:
            holders = [s for s in self.graph.subjects(SH.property, shape) if isinstance(s, URIRef)]
            for holder in list(map(str, holders)) or ["a shape with no name"]:
                self.note("Paths of several steps or choices are left out, in", holder)
            return None
        prop = self.values(blank, shape, ())
        least, most = self.count(shape, SH.minCount), self.count(shape, SH.maxCount)
        qualified = self.one(shape, SH.qualifiedValueShape)
        if qualified is not None and blank.inverse:  # An inverse holds only its own type.
            prop = both(prop, self.values(blank, qualified, ()))
            least = least or self.count(shape, SH.qualifiedMinCount)
            most = most or self.count(shape, SH.qualifiedMaxCount)
        if self.is_binding(shape):
            prop = replace(prop, min_count=least or 0, max_count=most)
        else:
            self.note("Limits whose severity is only a warning are left out", blank.predicate)
            prop = replace(prop, facets=blank.facets)
        predicate = URIRef(blank.predicate)
        return replace(
            prop,
            label=self.text(shape, SH.name, RDFS.label),
            comment=self.comment(shape, SH.description) or self.comment(predicate),
        )

    def values(self, blank: Property, shape: Node, within: tuple[Node, ...]) -> Property:
        """What a shape says of each value."""
        if shape in within or not self.is_active(shape):
            return blank
        within = (*within, shape)
        found = [replace(blank, facets=self.facets(shape, str(SH)))]
        found += (of_datatype(blank, each) for each in self.all(shape, SH.datatype))
        for each in self.all(shape, SH["class"]):
            found.append(replace(blank, targets=frozenset(map(str, self.items(each) or [each]))))
        for head in self.all(shape, SH["or"], SH.xone):
            found.append(either(blank, [self.values(blank, o, within) for o in self.items(head)]))
        for head in self.all(shape, SH["in"]):
            found.append(either(blank, [of_value(blank, item) for item in self.items(head)]))
        found += (of_value(blank, each) for each in self.all(shape, SH.hasValue))
        if self.one(shape, SH.languageIn) or str(self.one(shape, SH.uniqueLang)) == "true":
            found.append(replace(blank, language_strings=True))
        kind = self.one(shape, SH.nodeKind)
        if kind == SH.Literal:
            found.append(of_datatype(blank, RDFS.Literal))
        elif kind in (SH.IRI, SH.BlankNodeOrIRI, SH.BlankNode):
            found.append(replace(blank, iris=True))
        # sh:shape is what drafts of SHACL called sh:node.
        for other in self.conjuncts(shape) + self.all(shape, URIRef(f"{SH}shape")):
            found.append(self.values(blank, other, within))
        if self.targets.get(shape) and len(within) > 1:
            found.append(replace(blank, targets=frozenset(map(str, self.targets[shape]))))
        prop = reduce(both, found)
        nested = [self.path(self.one(each, SH.path)) for each in self.all(shape, SH.property)]
        if any(nested) and not prop.targets and kind != SH.IRI and not blank.inverse:
            iri = str(shape) if isinstance(shape, URIRef) else f"{blank.predicate}Value"
            if shape not in self.complex.setdefault(iri, []):
                self.complex[iri].append(shape)
            prop = replace(blank, targets=frozenset({iri}))
        return prop


def _order(prop: Property) -> str:
    return repr((prop.label, prop.comment, sorted(prop.datatypes), sorted(prop.targets)))

"""A file of SHACL shapes, or an ontology, as an outline. Nothing is fetched."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pyoxigraph as ox
from rdflib import BNode, Graph, Literal, URIRef
from rdflib.term import Node

from brightpy import ModelError
from brightpy.data.rdf_reading import read_quads
from brightpy.storage.rdflib_terms import to_rdflib
from generator.scaffold.hierarchy import settle
from generator.scaffold.ontology import read_ontology
from generator.scaffold.outline import Class, Outline
from generator.scaffold.shacl import read_shapes
from generator.scaffold.statements import Statements


def read_file(path: Path) -> Outline:
    """In a file that has both, a class with a shape is read from the shape."""
    notes: list[str] = []
    graph = _graph(path, notes)
    shapes, ontology = read_shapes(graph), read_ontology(graph)
    classes = {each.iri: each for each in ontology.classes}
    for each in shapes.classes:
        classes[each.iri] = _completed(each, classes.get(each.iri))
    if all(each.complex for each in classes.values()):
        raise ModelError(
            f"{path} has no shape that targets a class, and defines no class. If it holds data, "
            "load it with `brightpy import`, then run `brightpy scaffold --store`."
        )
    return replace(
        ontology,
        classes=tuple(classes[iri] for iri in sorted(classes)),
        notes=(*notes, *shapes.notes, *ontology.notes, *_loosened(graph, classes)),
    )


def _completed(shaped: Class, declared: Class | None) -> Class:
    if declared is None:
        return shaped
    known = {prop.predicate for prop in shaped.properties if not prop.inverse}
    others = (prop for prop in declared.properties if prop.predicate not in known)
    parents = tuple(dict.fromkeys(shaped.parents + declared.parents))
    return replace(shaped, parents=parents, properties=(*shaped.properties, *others))


def _loosened(graph: Graph, classes: dict[str, Class]) -> tuple[str, ...]:
    """What the outline states and a model has no way to."""
    said = Statements(graph)
    for node in settle(Outline(tuple(classes.values()))).values():
        for prop in node.source.properties:
            kept = node.properties.get((prop.predicate, prop.inverse), prop)
            demands = ((p.min_count, p.max_count, p.targets, p.datatypes) for p in (prop, kept))
            if len(set(demands)) > 1:
                said.note("What a subclass restates is left as its base has it", prop.predicate)
            if prop.inverse and prop.max_count not in (0, 1) and (prop.min_count or prop.max_count):
                said.note("The size of an inverse collection is not enforced", prop.predicate)
            if len(prop.datatypes) > 1:
                said.note("Several datatypes are given one Python type", prop.predicate)
    return said.outline(()).notes


def _graph(path: Path, notes: list[str]) -> Graph:
    graph = Graph(bind_namespaces="none")
    prefixes: dict[str, str] = {}
    blanks: dict[object, BNode] = {}

    def node(term: object) -> Node:
        if isinstance(term, ox.BlankNode):  # Numbered in the file's order, so that runs agree.
            return blanks.setdefault(term, BNode(f"b{len(blanks):09}"))
        if isinstance(term, ox.Literal) and term.direction:
            return Literal(term.value, lang=term.language)
        return to_rdflib(term)

    for quad in read_quads(path, warn=notes.append, prefixes=prefixes):
        if not isinstance(quad.object, ox.Triple):
            graph.add((node(quad.subject), URIRef(quad.predicate.value), node(quad.object)))
    for prefix, namespace in prefixes.items():
        graph.bind(prefix, namespace)
    return graph

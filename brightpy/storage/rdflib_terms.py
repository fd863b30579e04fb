"""Terms between rdflib and Oxigraph, keeping literals' spellings and blank nodes' labels."""

from __future__ import annotations

import re
from typing import Any

import pyoxigraph as ox
from rdflib.term import BNode, Literal, Node, URIRef

from brightpy.errors import StoreError
from brightpy.rdf import terms

Statement = tuple[Node, Node, Node]
GraphName = ox.NamedNode | ox.BlankNode | ox.DefaultGraph

# rdflib takes any text as a label. One that Turtle doesn't is spelt in hexadecimal.
_PLAIN_LABEL = re.compile(r"(?!hex-)\w[\w-]*", re.ASCII)
_HEX_LABEL = re.compile(r"hex-((?:[0-9a-f]{2})*)_")


def to_quad(statement: Statement, graph: GraphName) -> ox.Quad:
    subject, predicate, value = map(to_oxigraph, statement)
    try:
        return ox.Quad(subject, predicate, value, graph)
    except TypeError:
        raise _not_rdf(statement, "a term can't stand in that place") from None


def to_oxigraph(node: Node) -> Any:
    try:
        if isinstance(node, URIRef):
            return ox.NamedNode(node)
        if isinstance(node, BNode):
            plain = _PLAIN_LABEL.fullmatch(node)
            return ox.BlankNode(node if plain else f"hex-{node.encode().hex()}_")
        if not isinstance(node, Literal):
            raise ValueError("it is not an IRI, a blank node or a literal")
        if node.language:
            return _tagged(node, node.language)
        return ox.Literal(str(node), datatype=ox.NamedNode(node.datatype or terms.XSD + "string"))
    except ValueError as error:
        raise _not_rdf(node, error) from None


def to_rdflib(term: Any) -> Node:
    if isinstance(term, ox.NamedNode):
        return URIRef(term.value)
    if isinstance(term, ox.BlankNode):
        spelt = _HEX_LABEL.fullmatch(term.value)
        return BNode(bytes.fromhex(spelt[1]).decode() if spelt else term.value)
    if not isinstance(term, ox.Literal) or term.direction:
        raise StoreError(f"Nothing was written: rdflib can't hold {term}, which is RDF 1.2.")
    if term.language or term.datatype.value == terms.XSD + "string":
        return Literal(term.value, lang=term.language)
    return Literal(term.value, datatype=term.datatype.value, normalize=False)


def _tagged(text: str, language: str) -> object:
    try:
        return ox.Literal(str(text), language=language)
    except ValueError:  # Published data has tags that Turtle allows and BCP 47 doesn't.
        line = f"_:s <urn:p> {terms.string(str(text))}@{language.lower()} ."
        return next(ox.parse(line, ox.RdfFormat.N_TRIPLES, lenient=True)).object


def _not_rdf(what: object, reason: object) -> StoreError:
    return StoreError(
        f"The rdflib graph holds {what!r}, which is not valid RDF: {reason}. Correct or remove it."
    )

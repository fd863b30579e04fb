"""The SPARQL with which `brightpy doctor` tries an engine."""

from __future__ import annotations

from brightpy.rdf.terms import Term, Triple

TRIPLES = "SELECT ?s ?p ?o WHERE { ?s ?p ?o }"


def insert_then_fail(graph: Term, triple: Triple, silent: bool) -> str:
    """Its second operation drops a graph that is not there, which is an error unless `silent`."""
    insert = f"INSERT DATA {{ GRAPH {graph} {{ {' '.join(triple)} }} }}"
    return f"{insert} ;\nDROP {'SILENT ' * silent}GRAPH {graph[:-1]}:absent>"


def pairs(subject: Term, predicate: Term) -> str:
    return f"SELECT ?a ?b WHERE {{ {subject} {predicate} ?a . {subject} {predicate} ?b }}"


def drop(graph: Term) -> str:
    return f"DROP SILENT GRAPH {graph}"

"""Reads and writes a store's triples directly, as other RDF tools would."""

import logging
from contextlib import contextmanager

import pyoxigraph as ox

from brightpy.sparql.statements import turtle
from brightpy.storage.changes import ChangeSet
from brightpy.storage.embedded import EmbeddedEngine

PREFIXES = """
@prefix : <http://brightstardb.com/namespaces/default/> .
@prefix ex: <http://example.org/> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
@prefix bs: <http://www.brightstardb.com/.well-known/model/> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""


def _quads(trig):
    store = ox.Store()
    store.load(PREFIXES + trig, ox.RdfFormat.TRIG)
    return store


def insert(store, trig):
    """Adds triples without raising any version, as an import does."""
    changes = ChangeSet()
    for quad in _quads(trig):
        graph = None if isinstance(quad.graph_name, ox.DefaultGraph) else str(quad.graph_name)
        changes.additions.setdefault(graph, []).append(tuple(map(str, quad.triple)))
    assert store._engine.apply(changes)


def dump(store):
    """Each quad as a line of text, with blank nodes named by their content."""
    engine = store._engine
    if isinstance(engine, EmbeddedEngine):
        return _canonical(engine._oxigraph())
    own = getattr(getattr(engine, "profile", None), "graph", None)
    named = [g for (g,) in engine.select("SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }")]
    theirs = ("<urn:brightpy:", "<http://www.openlinksw.", "<http://www.w3.", "<http://localuriqa")
    blocks = (
        f"{graph or ''} {{ {turtle(engine.select('SELECT ?s ?p ?o { ?s ?p ?o }', (graph,)))} }}"
        for graph in [None, *(g for g in named if g != own and not g.startswith(theirs))]
    )
    return expected("\n".join(blocks))


def expected(trig):
    return _canonical(_quads(trig))


def _canonical(quads):
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


@contextmanager
def recorded_queries():
    """The SPARQL that the `brightpy.sparql` logger reports inside the block."""
    queries, logger = [], logging.getLogger("brightpy.sparql")
    handler, level = logging.Handler(), logger.level
    handler.emit = lambda record: queries.append(record.sparql)
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield queries
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)

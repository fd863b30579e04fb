"""Whole stores as streams of quads, in flat memory: out of an engine, into one, and as N-Quads.

Quads are Oxigraph's own, which its parsers give and its serialisers take. Blank nodes keep their
labels, and ill-formed terms pass through.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

import pyoxigraph as ox

from brightpy.errors import StoreError
from brightpy.rdf import terms
from brightpy.storage.changes import SYSTEM, Dataset, Graph
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.store import Engine

_BATCH = 50_000
_LONG_LINE = 1 << 22
_NOT_IN_IRI = re.compile(r'[<>"{}|^`\\\x00-\x20]')


@contextmanager
def snapshot(engine: Engine) -> Iterator[Iterator[ox.Quad]]:
    """The quads of all graphs but our own, as of one moment. Writers are not held up.

    Enter it, read it and leave it in one thread.
    """
    with _embedded(engine).snapshot() as every:
        yield (quad for quad in every if not str(quad.graph_name).startswith(SYSTEM))


@contextmanager
def of_graphs(engine: Engine, graphs: Dataset) -> Iterator[Iterator[ox.Quad]]:
    """As `snapshot`, for any engine and some graphs. Only an embedded one takes flat memory."""
    if isinstance(engine, EmbeddedEngine):
        names = [ox.NamedNode(g[1:-1]) if g else ox.DefaultGraph() for g in graphs or ()]
        with snapshot(engine) as every:
            yield every if graphs is None else (q for q in every if q.graph_name in names)
        return
    with engine.reading():
        if graphs is None:
            named = engine.select("SELECT DISTINCT ?g WHERE { GRAPH ?g { ?s ?p ?o } }")
            graphs = (None, *(graph for (graph,) in named if not graph.startswith(SYSTEM)))
        yield from_terms(
            (graph, (s, p, o))
            for graph in graphs
            for s, p, o in engine.stream("SELECT ?s ?p ?o WHERE { ?s ?p ?o }", (graph,))
        )


def from_terms(placed: Iterable[tuple[Graph, terms.Triple]]) -> Iterator[ox.Quad]:
    rest = iter(placed)
    while batch := list(islice(rest, _BATCH)):
        text = "".join(f"{graph or ''} {{ {s} {p} {o} }}\n" for graph, (s, p, o) in batch)
        yield from ox.parse(text, ox.RdfFormat.TRIG, lenient=True)


def load(engine: Engine, quads: Iterable[ox.Quad]) -> None:
    """Adds them in batches, with versions as they are. A failure leaves the earlier batches."""
    target, rest = _embedded(engine), iter(quads)
    while batch := list(islice(rest, _BATCH)):
        target.bulk_add(batch)


def _embedded(engine: Engine) -> EmbeddedEngine:
    if not isinstance(engine, EmbeddedEngine):
        raise StoreError(
            "Only an embedded store can be copied whole. For another engine, use its own tools."
        )
    return engine


def to_line(quad: ox.Quad) -> str:
    """One line of N-Quads. Oxigraph's own writer garbles an IRI that holds `>` or a line break."""
    graph = quad.graph_name
    end = " .\n" if isinstance(graph, ox.DefaultGraph) else f" {_spelt(graph)} .\n"
    return f"{_spelt(quad.subject)} {_spelt(quad.predicate)} {_spelt(quad.object)}{end}"


def _spelt(term: object) -> str:
    if isinstance(term, ox.NamedNode):
        return "<" + _NOT_IN_IRI.sub(_escape, term.value) + ">"
    if isinstance(term, ox.Triple):
        return f"<<( {_spelt(term.subject)} {_spelt(term.predicate)} {_spelt(term.object)} )>>"
    text = str(term)
    if text[-1] == ">" and isinstance(term, ox.Literal):
        datatype = term.datatype
        return text.removesuffix(str(datatype)) + _spelt(datatype)
    return text


def _escape(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04X}"


def from_lines(lines: list[bytes]) -> Iterator[ox.Quad]:
    """The reverse of `to_line`, in any order. Raises SyntaxError."""
    short = b"".join([line for line in lines if len(line) < _LONG_LINE])
    yield from ox.parse(short, ox.RdfFormat.N_QUADS, lenient=True)
    for line in lines:
        if len(line) >= _LONG_LINE:
            yield from _from_long_line(line)


def _from_long_line(line: bytes) -> Iterator[ox.Quad]:
    """The parser takes no term over 16 MB, so a literal's text goes round it."""
    start, end = line.find(b'"'), line.rfind(b'"')
    if start == end or b"<<(" in line[:start]:
        yield from ox.parse(line, ox.RdfFormat.N_QUADS, lenient=True)
        return
    text = terms.split_literal(line[start : end + 1].decode())[0]
    for quad in ox.parse(line[: start + 1] + line[end:], ox.RdfFormat.N_QUADS, lenient=True):
        empty = quad.object
        assert isinstance(empty, ox.Literal)
        if empty.language:
            whole = ox.Literal(text, language=empty.language, direction=empty.direction)
        else:
            whole = ox.Literal(text, datatype=empty.datatype)
        yield ox.Quad(quad.subject, quad.predicate, whole, quad.graph_name)

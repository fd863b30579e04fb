"""Reads the SPARQL protocol's answers into terms. JSON, unlike TSV, shows when it was cut short."""

from __future__ import annotations

import re
from collections.abc import Callable

import msgspec
import pyoxigraph as ox

from brightpy.rdf import terms
from brightpy.rdf.terms import XSD, Term, Triple
from brightpy.storage.store import Table

JSON, TRIPLES = "application/sparql-results+json", "application/n-triples"

_BARE = {
    XSD + "integer": re.compile(r"-?[0-9]{1,18}"),
    XSD + "decimal": re.compile(r"-?[0-9]+\.[0-9]+"),
    XSD + "boolean": re.compile("true|false"),
}
"""The spellings that we write without a datatype, and so must read back without one."""


class Cell(msgspec.Struct):
    type: str
    value: str
    datatype: str = ""
    language: str = msgspec.field(name="xml:lang", default="")


class _Head(msgspec.Struct):
    vars: list[str] = []


class _Results(msgspec.Struct):
    bindings: list[dict[str, Cell]]


class _Answer(msgspec.Struct):
    head: _Head
    results: _Results | None = None
    boolean: bool | None = None


def read_json(content: bytes, term: Callable[[Cell], Term]) -> Table | bool:
    """Raises ValueError unless it is a whole answer."""
    answer = msgspec.json.decode(content, type=_Answer)
    if answer.boolean is not None:
        return answer.boolean
    if answer.results is None:
        raise ValueError("it holds no results")
    names, rows = answer.head.vars, answer.results.bindings
    return Table(names, [[term(row[n]) if n in row else "" for n in names] for row in rows])


def read_triples(content: bytes) -> list[Triple]:
    try:
        quads = ox.parse(content, ox.RdfFormat.TURTLE, lenient=True)
        return [(str(q.subject), str(q.predicate), str(q.object)) for q in quads]
    except SyntaxError as error:
        raise ValueError(error.msg) from None


def term_of(cell: Cell) -> Term:
    """Terms go back into SPARQL as they are, so one that could be more than a term is refused."""
    if cell.type in ("literal", "typed-literal"):
        if cell.language:
            return terms.join_literal(cell.value, "@" + cell.language)
        if cell.datatype in _BARE and _BARE[cell.datatype].fullmatch(cell.value):
            return cell.value
        return terms.join_literal(cell.value, cell.datatype or XSD + "string")
    term = f"<{cell.value}>" if cell.type == "uri" else f"_:{cell.value}"
    if not terms.is_term(term):
        raise ValueError(f"{cell.value[:80]!r} is not an IRI or a blank node's label")
    return term

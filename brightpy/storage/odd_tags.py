"""Saving literals whose language tags are ill-formed, as those of some published files are.

Oxigraph stores them, but its SPARQL can't spell them. So they are first loaded into a scratch
graph, and the one update that makes the changes reads them from there and drops it.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import pyoxigraph as ox

from brightpy.rdf import terms
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import statements
from brightpy.sparql.slots import Dialect
from brightpy.sparql.text import node_expression
from brightpy.storage.changes import SYSTEM, ChangeSet, Graph

_SCRATCH = f"{SYSTEM}odd-tags>"


def write(store: ox.Store, changes: ChangeSet, dialect: Dialect) -> None:
    keys: dict[Term, Term] = {}

    def operations(verb: str, by_graph: Mapping[Graph, list[Triple]]) -> list[str]:
        plain = {g: [t for t in triples if not _is_odd(t[2])] for g, triples in by_graph.items()}
        removals, additions = (plain, {}) if verb == "DELETE" else ({}, plain)
        found = [statements.update(removals, additions, dialect)]
        for graph, triples in by_graph.items():
            for s, p, o in (triple for triple in triples if _is_odd(triple[2])):
                key = keys.setdefault(o, f"{SYSTEM}odd-tag:{len(keys)}>")
                node = node_expression(s, dialect) if terms.is_blank(s) else s
                template = f"GRAPH {graph} {{ ?s {p} ?o }}" if graph else f"?s {p} ?o"
                where = f"GRAPH {_SCRATCH} {{ {key} {key} ?o }} BIND({node} AS ?s)"
                found.append(f"{verb} {{ {template} }} WHERE {{ {where} }}")
        return found

    steps = operations("DELETE", changes.removals) + operations("INSERT", changes.additions)
    scratch = ox.NamedNode(_SCRATCH[1:-1])
    store.remove_graph(scratch)  # A killed process may have left one.
    text = statements.turtle((key, key, literal) for literal, key in keys.items())
    store.load(text, ox.RdfFormat.TURTLE, to_graph=scratch, lenient=True)
    try:
        store.update(" ;\n".join([*filter(None, steps), f"DROP SILENT GRAPH {_SCRATCH}"]))
    except BaseException:
        with suppress(OSError):
            store.remove_graph(scratch)
        raise
    finally:
        del store  # An error's traceback would otherwise keep the directory open.


def _is_odd(term: Term) -> bool:
    suffix = term.rpartition('"')[2]
    if term[0] != '"' or not suffix.startswith("@"):
        return False
    try:
        ox.Literal("", language=suffix[1:].partition("--")[0])
    except ValueError:
        return True
    return False

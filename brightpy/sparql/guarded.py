"""A change set as one SPARQL operation, whose WHERE has a solution only while every guard holds.

It is one operation, since Virtuoso keeps the first of several when a later one fails. A guard is
two counts: of the triples that match, and of those among them that were read. Counts are used
because Virtuoso takes a NOT EXISTS that stands alone to be true.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from brightpy.rdf.terms import XSD, Term, Triple
from brightpy.sparql.slots import Dialect
from brightpy.sparql.text import node_expression, values_block

ByGraph = Mapping[Term | None, Sequence[Triple]]


class Check(NamedTuple):
    """A guard. Its graphs are the engine's own: None is its default, and `ANY_NAMED` the rest."""

    nodes: Sequence[Term]
    predicates: Collection[Term] | None
    graphs: Sequence[Term | None]
    incoming: bool
    triples: Collection[Triple]


ANY_NAMED = "?g"


def update(checks: Sequence[Check], removals: ByGraph, additions: ByGraph, dialect: Dialect) -> str:
    blanks: dict[Term, str] = {}

    def named(term: Term) -> str:
        """A label in an update would mean a new node, so stored ones are bound to variables."""
        return blanks.setdefault(term, f"?blank{len(blanks)}") if term[0] == "_" else term

    clauses, looked_up = [], list[tuple[Term | None, Triple]]()
    if dialect.is_virtuoso:  # It silently keeps some literals that a template names to delete.
        looked_up = [(g, t) for g, triples in removals.items() for t in triples if t[2][0] == '"']
        removals = {g: [t for t in triples if t[2][0] != '"'] for g, triples in removals.items()}
        removals["?in"] = [("?gone", "?by", "?value")] if looked_up else []
    for verb, by_graph in (("DELETE", removals), ("INSERT", additions)):
        blocks = [
            _within(graph, "".join([f"{named(s)} {p} {named(o)} .\n" for s, p, o in triples]))
            for graph, triples in by_graph.items()
            if triples
        ]
        if blocks:
            clauses.append(f"{verb} {{ {' '.join(blocks)} }}")
    counted = [each for check in checks for each in _counts(check, dialect)]
    where = [
        f"{{ SELECT (COUNT(*) AS ?n{index}) {{ SELECT DISTINCT ?s ?p ?o {{ {pattern} }} }} }}"
        for index, (pattern, _) in enumerate(counted)
    ]
    if looked_up:
        where.append(f"OPTIONAL {{ {_stored(looked_up, dialect)} }}")
    where += [f"FILTER(?n{index} = {number})" for index, (_, number) in enumerate(counted)]
    where += [f"BIND({node_expression(term, dialect)} AS {var})" for term, var in blanks.items()]
    return "\n".join([*clauses, "WHERE {", *where, "}"])


def _counts(check: Check, dialect: Dialect) -> list[tuple[str, int]]:
    graphs = (_within(graph, "?s ?p ?o") for graph in check.graphs)
    stored = " UNION ".join(f"{{ {each} }}" for each in graphs)
    pattern = f"{values_block(['?o' if check.incoming else '?s'], check.nodes, dialect)} {stored}"
    if check.predicates is not None:
        pattern += f" FILTER(?p IN ({', '.join(sorted(check.predicates))}))"
    if not check.triples:
        return [(pattern, 0)]
    tests = [_is(triple, dialect) for triple in sorted(check.triples)]
    return [(pattern, len(tests)), (f"{pattern} FILTER({_any(tests)})", len(tests))]


def _stored(quads: list[tuple[Term | None, Triple]], dialect: Dialect) -> str:
    subjects = values_block(["?s"], [triple[0] for _, triple in quads], dialect)
    tests = [f"(?g = {graph} && {_is(triple, dialect)})" for graph, triple in quads]
    columns = "(?g AS ?in) (?s AS ?gone) (?p AS ?by) (?o AS ?value)"
    return f"SELECT {columns} {{ {subjects} GRAPH ?g {{ ?s ?p ?o }} FILTER({_any(tests)}) }}"


def _is(triple: Triple, dialect: Dialect) -> str:
    """Virtuoso's sameTerm is false for most literals."""
    s, p, o = (node_expression(term, dialect) for term in triple)
    same = f"?o = {o}" if dialect.is_virtuoso else f"sameTerm(?o, {o})"
    if dialect.is_virtuoso and o.endswith(f"^^<{XSD}string>"):  # `=` would make it plain text.
        same = f"STR(?o) = {o.rpartition('^^')[0]} && DATATYPE(?o) = <{XSD}string>"
    return f"(?s = {s} && ?p = {p} && {same})"


def _any(tests: list[str]) -> str:
    """As a tree, since parsers recurse along a chain."""
    if len(tests) <= 8:
        return " || ".join(tests)
    return f"({_any(tests[: len(tests) // 2])}) || ({_any(tests[len(tests) // 2 :])})"


def _within(graph: Term | None, text: str) -> str:
    return text if graph is None else f"GRAPH {graph} {{ {text} }}"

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

    clauses = []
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
    tests = [
        f"(?s = {node_expression(s, dialect)} && ?p = {p} && {_is_object(o, dialect)})"
        for s, p, o in sorted(check.triples)
    ]
    return [(pattern, len(tests)), (f"{pattern} FILTER({_any(tests)})", len(tests))]


def _is_object(term: Term, dialect: Dialect) -> str:
    """Virtuoso's sameTerm is false for most literals, and it can't parse a time to compare it."""
    if dialect.engine != "Virtuoso":
        return f"sameTerm(?o, {node_expression(term, dialect)})"
    if term.endswith(f"^^<{XSD}time>"):
        return f"STR(?o) = {term.rpartition('^^')[0]}"
    return f"?o = {node_expression(term, dialect)}"


def _any(tests: list[str]) -> str:
    """As a tree, since parsers recurse along a chain."""
    if len(tests) <= 8:
        return " || ".join(tests)
    return f"({_any(tests[: len(tests) // 2])}) || ({_any(tests[len(tests) // 2 :])})"


def _within(graph: Term | None, text: str) -> str:
    return text if graph is None else f"GRAPH {graph} {{ {text} }}"

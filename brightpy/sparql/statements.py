"""The fixed queries and updates that loading and saving need."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

from brightpy.rdf import terms
from brightpy.rdf.terms import REST, XSD, Term, Triple
from brightpy.sparql.slots import Dialect
from brightpy.sparql.text import node_expression, values_block


def outgoing(nodes: Sequence[Term], predicates: Collection[Term] | None, dialect: Dialect) -> str:
    """The triples of these subjects; all of them, or those with the predicates."""
    subjects = values_block(["?s"], nodes, dialect)
    if predicates is None:
        return f"SELECT ?s ?p ?o WHERE {{ {subjects} ?s ?p ?o }}"
    if dialect.is_virtuoso:  # It can take minutes over the union below.
        listed = ", ".join(sorted(predicates))
        return f"SELECT ?s ?p ?o WHERE {{ {subjects} ?s ?p ?o FILTER(?p IN ({listed})) }}"
    # Two VALUES would let the engine start from the predicates, and read all their triples.
    branches = (f"{{ ?s {p} ?o BIND({p} AS ?p) }}" for p in sorted(predicates))
    return f"SELECT ?s ?p ?o WHERE {{ {subjects} {' UNION '.join(branches)} }}"


def outgoing_by_number(nodes: Sequence[Term], likely: Sequence[Term]) -> str:
    """All triples of these IRIs. A subject, and a likely predicate, comes as its position."""

    def numbered(columns: str, listed: Sequence[Term]) -> str:
        rows = " ".join([f"({number} {term})" for number, term in enumerate(listed)])
        return f"{{ SELECT * {{ VALUES ({columns}) {{ {rows} }} }} }}"

    triples = f"{{ SELECT ?i ?p ?o {{ {numbered('?i ?s', nodes)} ?s ?p ?o }} }}"
    known = numbered("?k ?p", likely)
    return f"SELECT ?i (COALESCE(?k, ?p) AS ?q) ?o {{ {triples} OPTIONAL {known} }}"


def incoming(objects: Sequence[Term], predicate: Term | None, dialect: Dialect) -> str:
    """The triples with these objects; all of them, or those with the predicate."""
    listed = values_block(["?o"], objects, dialect)
    if predicate is None:
        return f"SELECT ?s ?p ?o WHERE {{ {listed} ?s ?p ?o }}"
    return f"SELECT ?s ({predicate} AS ?p) ?o WHERE {{ {listed} ?s {predicate} ?o }}"


def list_cells(heads: Sequence[Term], dialect: Dialect) -> str:
    """The triples of every cell of the lists that start at these."""
    listed = values_block(["?head"], heads, dialect)
    if dialect.is_virtuoso:  # It loses the start of a path that VALUES gives, unless kept apart.
        later = f"{listed} {{ SELECT ?head ?s {{ ?head {REST}+ ?s }} }} ?s ?p ?o"
        first = f"{values_block(['?s'], heads, dialect)} ?s ?p ?o"
        return f"SELECT ?s ?p ?o WHERE {{ {{ {first} }} UNION {{ {later} }} }}"
    return f"SELECT ?s ?p ?o WHERE {{ {listed} ?head {REST}* ?s . ?s ?p ?o }}"


def object_kinds(predicate: Term, dialect: Dialect) -> str:
    """A row of a datatype and a language tag for each kind of object; both unbound for nodes.

    Where dates are looked up by their spellings, a third column has their zones.
    """
    columns = "(DATATYPE(?o) AS ?datatype) (LANG(?o) AS ?language)"
    if dialect.normalises:
        columns += f' (IF(DATATYPE(?o) = <{XSD}date>, SUBSTR(STR(?o), 11), "") AS ?zone)'
    return f"SELECT DISTINCT {columns} WHERE {{ ?s {predicate} ?o }}"


def escaped_nodes(rdf_types: Iterable[Term]) -> str:
    instances = f"VALUES ?type {{ {' '.join(rdf_types)} }} ?s a ?type"
    return f'SELECT DISTINCT ?s WHERE {{ {instances} FILTER(CONTAINS(STR(?s), "%")) }}'


def instances(
    rdf_types: Sequence[Term],
    predicate: Term | None,
    among: Sequence[Term] | None,
    dialect: Dialect,
) -> str:
    """A row for each value that an instance has, or one with none."""
    typed = f"VALUES ?type {{ {' '.join(rdf_types)} }} ?s a ?type"
    if among is not None:
        is_one = f"?s a ?type FILTER(?type IN ({', '.join(rdf_types)}))"
        typed = f"{values_block(['?s'], among, dialect)} FILTER EXISTS {{ {is_one} }}"
    value = f"OPTIONAL {{ ?s {predicate} ?o }}" if predicate else ""
    return f"SELECT DISTINCT ?s ?o WHERE {{ {typed} {value} }}"


def table(rdf_types: Sequence[Term], predicates: Sequence[Term], limit: int) -> str:
    """A row for each instance and a column for each predicate; more rows for several values.

    As subqueries, the predicates are each read in one pass, rather than once for each instance.
    """
    columns = [f"?o{index}" for index in range(len(predicates))]
    scans = " ".join(
        f"OPTIONAL {{ SELECT ?s {column} {{ ?s {predicate} {column} }} }}"
        for predicate, column in zip(predicates, columns, strict=True)
    )
    typed = f"{{ SELECT DISTINCT ?s {{ VALUES ?type {{ {' '.join(rdf_types)} }} ?s a ?type }} }}"
    return f"SELECT ?s {' '.join(columns)} WHERE {{ {typed} {scans} }} LIMIT {limit}"


def count_types(limit: int) -> str:
    """How many `rdf:type` triples there are, counting no further than the limit."""
    return f"SELECT (COUNT(*) AS ?n) WHERE {{ SELECT * {{ ?s a ?type }} LIMIT {limit} }}"


def graphs_holding(nodes: Sequence[Term], dialect: Dialect) -> str:
    """The named graphs that hold anything about these subjects."""
    subjects = values_block(["?s"], nodes, dialect)
    return f"SELECT DISTINCT ?g WHERE {{ {subjects} GRAPH ?g {{ ?s ?p ?o }} }}"


def edge(subject: Term, predicate: Term, target: Term, dialect: Dialect) -> str:
    """One row if the triple is stored."""
    ends = values_block(["?s"], [subject], dialect), values_block(["?o"], [target], dialect)
    test = f"?s {predicate} ?o" if dialect.is_virtuoso else f"FILTER EXISTS {{ ?s {predicate} ?o }}"
    return f"SELECT ?s WHERE {{ {' '.join(ends)} {test} }} LIMIT 1"


def receipts_before(time: int) -> str:
    return f"SELECT ?s ?p ?o WHERE {{ ?s ?p ?o FILTER(?o < {time}) }} LIMIT 200"


def turtle(triples: Iterable[Triple]) -> str:
    return "".join([f"{s} {p} {o} .\n" for s, p, o in triples])


def update(
    removals: Mapping[Term | None, Sequence[Triple]],
    additions: Mapping[Term | None, Sequence[Triple]],
    dialect: Dialect,
) -> str:
    """One update that removes, then adds, triples in each graph. None is the default graph."""
    operations = []
    for verb, by_graph in (("DELETE", removals), ("INSERT", additions)):
        for graph, triples in by_graph.items():
            plain = [t for t in triples if t[0][0] != "_" and t[2][0] != "_"]
            if plain:
                operations.append(f"{verb} DATA {{ {_in_graph(graph, turtle(plain))} }}")
            if len(plain) < len(triples):
                blank = (t for t in triples if t[0][0] == "_" or t[2][0] == "_")
                operations += [_with_blank_nodes(verb, graph, t, dialect) for t in blank]
    return " ;\n".join(operations)


def _in_graph(graph: Term | None, text: str) -> str:
    return text if graph is None else f"GRAPH {graph} {{ {text} }}"


def _with_blank_nodes(verb: str, graph: Term | None, triple: Triple, dialect: Dialect) -> str:
    """A label in an update would mean a new node, so stored ones are bound to variables."""
    ends = {"?s": triple[0], "?o": triple[2]}
    subject, target = (var if terms.is_blank(term) else term for var, term in ends.items())
    binds = " ".join(
        f"BIND({node_expression(term, dialect)} AS {var})"
        for var, term in ends.items()
        if terms.is_blank(term)
    )
    return f"{verb} {{ {_in_graph(graph, f'{subject} {triple[1]} {target}')} }} WHERE {{ {binds} }}"

"""What passes between a `type=rest` client and `brightpy serve`.

Older clients go on talking to newer servers, so a field's meaning never changes.
"""

from __future__ import annotations

import hashlib
import re
from typing import TypeAlias, TypeVar

import msgspec
import pyoxigraph as ox

from brightpy.errors import QueryError
from brightpy.rdf import terms
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import statements
from brightpy.sparql.slots import Dialect
from brightpy.storage.changes import RECEIPTS, SYSTEM, ChangeSet, Graph, Guard, Pattern
from brightpy.storage.store import Result, Table

T = TypeVar("T")

UNCHANGED_HEADER = "Brightpy-Unchanged"
"""On an error after which the store is sure to be as it was, whatever its status."""
REVISION_HEADER = "Brightpy-Revision"
TSV, TRIPLES = "text/tab-separated-values", "application/n-triples"
ACCEPT = f"{TSV}, {TRIPLES}"

MAX_GUARD_PREDICATES = 500
"""They become a chain of UNIONs, on which the engine recurses."""

_ESCAPED_DELIMITER = re.compile(r"(?<!\\)(?:\\\\)*+\\(?:u|U0000)00(?:22|5[Cc]|0[AaDd])")
"""An engine that resolves these before it parses would end the string there."""

Question: TypeAlias = tuple[str, list[str], list[str]]
"""A query, its default graphs and its named graphs."""


class Applied(msgspec.Struct):
    applied: bool


class Facts(msgspec.Struct):
    dialect: Dialect
    kinds: list[str]


class _About(msgspec.Struct):
    predicate: Term | None = None


class _Guard(msgspec.Struct, forbid_unknown_fields=True):
    nodes: list[Term]
    predicates: list[Term] | None
    graphs: list[Graph] | None
    incoming: bool
    triples: list[Triple]


class _Changes(msgspec.Struct, forbid_unknown_fields=True):
    guards: list[_Guard]
    removals: list[tuple[Graph, list[Triple]]]
    additions: list[tuple[Graph, list[Triple]]]


def read_result(media_type: str, content: bytes) -> Result:
    if media_type.startswith(TRIPLES):
        quads = ox.parse(content, ox.RdfFormat.N_TRIPLES, lenient=True)
        return [(str(q.subject), str(q.predicate), str(q.object)) for q in quads]
    if content.strip() in (b"true", b"false"):
        return content.strip() == b"true"
    return Table.from_tsv(content)


def digest(result: Result) -> str:
    """The same for the same rows in any order."""
    rows = result.rows if isinstance(result, Table) else result
    text = str(rows) if isinstance(rows, bool) else "\n".join(sorted(map("\t".join, rows)))
    return hashlib.sha256(text.encode()).hexdigest()


def read_questions(body: bytes) -> list[Question]:
    return _decoded(body, list[Question], "a list of queries")


def read_predicate(body: bytes) -> Term | None:
    predicate = _decoded(body, _About, "a question about a predicate").predicate
    if predicate is not None and not (predicate.startswith("<") and terms.is_term(predicate)):
        raise QueryError(f"A predicate is an IRI in angle brackets, not {predicate[:80]!r}.")
    return predicate


def _decoded(body: bytes, shape: type[T], name: str) -> T:
    try:
        return msgspec.json.decode(body, type=shape)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise QueryError(f"That is not {name}: {error}.") from None


def write_changes(changes: ChangeSet) -> bytes:
    guards = [
        _Guard(
            list(nodes),
            None if predicates is None else list(predicates),
            None if dataset is None else list(dataset),
            incoming,
            list(triples),
        )
        for (nodes, predicates, dataset, incoming), triples in changes.guards
    ]
    removals, additions = list(changes.removals.items()), list(changes.additions.items())
    return msgspec.json.encode(_Changes(guards, removals, additions))


def read_changes(body: bytes) -> ChangeSet:
    """Every term is checked, since each will be put into SPARQL as it is."""
    sent = _decoded(body, _Changes, "a change set")
    try:
        changes = ChangeSet()
        for guard in sent.guards:
            _check(guard.nodes, "<_" if not guard.incoming else None)
            _check([*(guard.predicates or ()), *filter(None, guard.graphs or ())], "<")
            if len(guard.predicates or ()) > MAX_GUARD_PREDICATES:
                raise ValueError(f"a guard has more than {MAX_GUARD_PREDICATES} predicates")
            predicates = None if guard.predicates is None else frozenset(guard.predicates)
            dataset = None if guard.graphs is None else tuple(guard.graphs)
            pattern = Pattern(tuple(guard.nodes), predicates, dataset, guard.incoming)
            changes.guards.append(Guard(pattern, frozenset(_checked(guard.triples))))
        for listed, by_graph in (
            (sent.removals, changes.removals),
            (sent.additions, changes.additions),
        ):
            for graph, triples in listed:
                _check([] if graph is None else [graph], "<")
                if graph and graph.startswith(SYSTEM) and graph != RECEIPTS:
                    raise ValueError(f"{graph[:80]} is not a graph that can be written")
                by_graph.setdefault(graph, []).extend(_checked(triples))
        for graph, triples in changes.additions.items():
            # The store loads leniently, and would keep an IRI that no export could then write.
            named = [(graph, graph, graph)] if graph else []
            for _ in ox.parse(statements.turtle([*named, *triples]), ox.RdfFormat.TURTLE):
                pass
    except (ValueError, SyntaxError) as error:
        raise QueryError(f"That is not a change set: {error}.") from None
    return changes


def _checked(triples: list[Triple]) -> list[Triple]:
    for position, starts in enumerate(("<_", "<", None)):
        _check(list({triple[position] for triple in triples}), starts)
    return triples


def _check(found: list[Term], starts: str | None) -> None:
    for term in found:
        is_whole = terms.is_term(term) and not ("\\" in term and _ESCAPED_DELIMITER.search(term))
        if not is_whole or (starts is not None and term[0] not in starts):
            raise ValueError(f"{term[:80]!r} is not a term that can stand there")

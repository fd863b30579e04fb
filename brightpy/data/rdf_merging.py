"""Quads into a store that may hold data, as one guarded save.

A subject that has a version and gains a triple goes up by one, or to the version that the quads
give it if that is higher. Other subjects get just what the quads say.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import pyoxigraph as ox

from brightpy.errors import StoreError
from brightpy.rdf import terms
from brightpy.rdf.terms import VERSION, Term, Triple
from brightpy.storage import quads
from brightpy.storage.changes import ChangeSet, Graph, Guard, Pattern
from brightpy.storage.store import Engine, StaleReadError

_BATCH = 500
_TRIES = 3
_VERSIONS = frozenset({VERSION})

_BySubject = dict[Term, list[tuple[Graph, Triple]]]


def merge(engine: Engine, incoming: Iterable[ox.Quad]) -> None:
    given: _BySubject = defaultdict(list)
    for quad in incoming:
        graph = None if isinstance(quad.graph_name, ox.DefaultGraph) else str(quad.graph_name)
        subject = str(quad.subject)
        given[subject].append((graph, (subject, str(quad.predicate), _term(quad.object))))
    for _ in range(_TRIES):
        with suppress(StaleReadError), engine.writing():
            if not given or engine.apply(_plan(engine, given)):
                return
    raise StoreError("Others kept changing the same entities, so nothing was imported. Try again.")


def _term(term: object) -> Term:
    if isinstance(term, ox.Literal) and "\\" in term.value:
        return terms.string(term.value) + str(term).rpartition('"')[2]
    if isinstance(term, ox.Triple):
        if any(isinstance(part, ox.BlankNode | ox.Triple) for part in term):
            raise StoreError(
                "A triple term that holds a blank node or another triple term can only go into an "
                "empty embedded store. Import the files into a new directory."
            )
        return f"<<( {term} )>>"
    return str(term)


def _plan(engine: Engine, given: _BySubject) -> ChangeSet:
    changes = ChangeSet(revision=engine.revision if engine.sees_all_writes else None)
    versioned: set[Term] = set()
    has_versions = engine.select(f"SELECT ?s WHERE {{ ?s {VERSION} ?o }} LIMIT 1")
    named = [subject for subject in given if has_versions and not terms.is_blank(subject)]
    for start in range(0, len(named), _BATCH):
        pattern = Pattern(tuple(named[start : start + _BATCH]), _VERSIONS, None)
        found = frozenset((s, p, o) for s, p, o in engine.match(pattern))
        changes.guards.append(Guard(pattern, found))
        if subjects := tuple({s for s, _, _ in found}):
            versioned.update(subjects)
            _raise_versions(engine, subjects, given, changes)
    for subject, placed in given.items():
        for graph, triple in placed:
            if triple[1] != VERSION or subject not in versioned:
                changes.additions.setdefault(graph, []).append(triple)
    return changes


def _raise_versions(
    engine: Engine, subjects: tuple[Term, ...], given: _BySubject, changes: ChangeSet
) -> None:
    held = [
        (graph, (s, p, o))
        for graph in engine.graphs_holding(subjects, None)
        for s, p, o in engine.match(Pattern(subjects, None, (graph,)))
    ]
    # A store of its own compares them as the real one would: 1.50 is 1.5.
    known = ox.Store()
    known.extend(quads.from_terms(held))
    new = quads.from_terms(each for s in subjects for each in given[s] if each[1][1] != VERSION)
    changed = {str(quad.subject) for quad in new if quad not in known}
    for graph, (subject, predicate, old) in held:
        if predicate == VERSION:
            offered = [_number(o) for _, (_, p, o) in given[subject] if p == VERSION]
            version = max([_number(old) + (subject in changed), *offered])
            if version != _number(old):
                raised = terms.typed(str(version), terms.XSD + "integer")
                changes.removals.setdefault(graph, []).append((subject, VERSION, old))
                changes.additions.setdefault(graph, []).append((subject, VERSION, raised))


def _number(version: Term) -> int:
    try:
        return int(terms.split_literal(version)[0])
    except ValueError:
        return 0

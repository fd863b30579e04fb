"""Gets a tree's rows from the store, by way of sorted indexes where they help."""

from __future__ import annotations

from typing import Any, NamedTuple

from brightpy.query import tree
from brightpy.query.tree import Node
from brightpy.rdf.terms import Term
from brightpy.sparql.compiler import Plan, Seek, compile_query
from brightpy.storage.store import Row
from brightpy.tracking import narrowing
from brightpy.tracking.session import Session

_FEW = 50


class Answer(NamedTuple):
    plan: Plan
    values: list[Any]
    rows: list[Row]


def execute(
    session: Session, node: Node, seek: Seek | None = None, after: tuple[Term, ...] = ()
) -> Answer:
    """Call it inside `reading`. `after` holds the sort keys for `seek`."""
    engine, dataset = session.engine, session.graphs.read

    def ask(node: Node, seek: Seek | None = seek) -> Answer:
        plan, values = compile_query(node, engine.dialect, seek)
        values += after
        return Answer(plan, values, engine.select(plan.text.fill(values, engine), dataset))

    usable = engine.sees_all_writes and dataset is None and not (seek and seek.inclusive)
    outline = narrowing.outline_of(node) if usable else None
    if outline is None:
        return ask(node)
    if outline.looks_up and outline.take:
        # An equality usually leaves so few that no index is needed.
        limit = outline.skip + outline.take + _FEW
        found = ask(outline.any_matches(limit), None)
        is_page = not (seek or outline.skip or tree.Select in map(type, outline.steps))
        if len(found.rows) <= 1 and is_page:
            return found
        if len(found.rows) < limit:
            return ask(outline.among([row[0] for row in found.rows]))
    for nodes, complete in narrowing.candidates(engine, outline, after):
        answer = ask(outline.among(nodes))
        if complete or len(answer.rows) == outline.take:
            return answer
    return ask(node)

"""Virtuoso: it has no default graph, caps results, rounds doubles, and alters some values.

A capped SELECT is read again in pages. A result that holds doubles is read again as Turtle, which
has all their digits but does not tell them from decimals. Values that it would alter are refused.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import httpx
import pyoxigraph as ox

from brightpy.errors import QueryError, StoreError
from brightpy.rdf import terms
from brightpy.rdf.terms import XSD, Term
from brightpy.sparql import guarded
from brightpy.sparql.slots import Dialect
from brightpy.sparql.user_text import tokens
from brightpy.storage.changes import RECEIPTS, USER_GRAPHS, ChangeSet, Dataset
from brightpy.storage.profiles import Profile
from brightpy.storage.sparql_results import JSON, Cell
from brightpy.storage.store import Result, Row, StaleReadError, Table

MAX_TRIPLES = 1000
"""Of one save, with those that its guards list. Virtuoso can't compile a much longer update."""

_OWN_GRAPHS = (
    RECEIPTS,
    "<http://www.openlinksw.com/schemas/virtrdf#>",
    "<http://www.w3.org/ns/ldp#>",
    "<http://localuriqaserver/sparql>",
)
_FLOATS = (f"^^<{XSD}double>", f"^^<{XSD}float>")
_STORED_BLANK = re.compile(r"_:vb[0-9]+")
_QUERY_FAULT = re.compile(r"Virtuoso (?:22|37|42)\w{3} Error (.*?)\.? SPARQL query:")
_FORMS = ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")
_RESULTS = "http://www.w3.org/2005/sparql-results#"
_ATTEMPTS = 5


class Virtuoso(Profile):
    dialect: ClassVar = Dialect(
        blank_node='IRI(CONCAT("nodeID://", SUBSTR({}, 2)))',
        replacement_escapes=Profile.dialect.replacement_escapes,
        normalises=False,
        engine="Virtuoso",
    )
    default_graph = f"<{terms.DEFAULT_GRAPH}>"
    every_graph = (guarded.ANY_NAMED,)
    is_confined = False

    def guarded_update(self, changes: ChangeSet) -> str:
        listed = [*changes.removals.values(), *changes.additions.values()]
        size = sum(map(len, [*listed, *(guard.triples for guard in changes.guards)]))
        if size > MAX_TRIPLES:
            raise StoreError(
                f"Nothing was saved. Virtuoso takes {MAX_TRIPLES} triples in one guarded update, "
                f"and this save reads or writes {size}. Save fewer entities at a time."
            )
        for triples in changes.additions.values():
            for subject, predicate, term in triples:
                if fault := _fault(subject) or _fault(term):
                    raise StoreError(
                        f"Nothing was saved. Virtuoso {fault} ({predicate} of {subject})."
                    )
        return super().guarded_update(changes)

    def user_update(self, sparql: str) -> str:
        raise QueryError(
            "Virtuoso can't run a raw update and raise the versions of what it writes, so other "
            "writers would miss the change. Make it through entities."
        )

    def ask(self, sparql: str, dataset: Dataset) -> Result:
        forms = (word for token in tokens(sparql) if (word := token[0].upper()) in _FORMS)
        if next(forms, "") in ("CONSTRUCT", "DESCRIBE"):
            raise QueryError(
                "Virtuoso cuts a CONSTRUCT or DESCRIBE short without saying so, and rounds its "
                "floats. Use SELECT."
            )
        result, cap = self._exactly(sparql, dataset)
        if cap is None:
            return result
        assert isinstance(result, Table)
        rows = self._pages(sparql, dataset, cap)
        for _ in range(_ATTEMPTS):  # A write between two pages would move rows across the join.
            rows, before = self._pages(sparql, dataset, cap), rows
            if rows == before and self._is_whole(sparql, dataset, rows):
                return Table(result.names, rows)
        raise self._capped(cap)

    def _pages(self, sparql: str, dataset: Dataset, size: int) -> list[Row]:
        rows: list[Row] = []
        # It ignores a slice around an unsorted subquery, and limits how far a sort may be sliced.
        words = [token[0].upper() for token in tokens(sparql)]
        if {"ORDER", "LIMIT", "OFFSET"}.intersection(words[len(words) - words[::-1].index("}") :]):
            sparql = _nested(sparql, "SELECT * {{ {{ {} }} }}")
        while True:
            page = self._table(f"{sparql}\nLIMIT {size} OFFSET {len(rows)}", dataset)
            if page and page == rows[:size]:
                raise self._capped(size)
            rows += page
            if len(page) < size:
                return rows

    def _is_whole(self, sparql: str, dataset: Dataset, rows: list[Row]) -> bool:
        """Rows that no order tells apart could come on two pages, in the place of others."""
        distinct = "SELECT (COUNT(*) AS ?n) {{ SELECT DISTINCT * {{ {} }} }}"
        return len(set(map(tuple, rows))) == int(
            self._table(_nested(sparql, distinct), dataset)[0][0]
        )

    def _table(self, sparql: str, dataset: Dataset) -> list[Row]:
        result = self._exactly(sparql, dataset)[0]
        assert isinstance(result, Table)
        return result.rows

    def _exactly(self, sparql: str, dataset: Dataset) -> tuple[Result, int | None]:
        """The answer, and the number of rows at which it was cut, if it was."""
        if dataset == USER_GRAPHS:
            places = ("default", "named")
            hidden = (f"DEFINE input:{p}-graph-exclude {g}\n" for p in places for g in _OWN_GRAPHS)
            sparql = "".join(hidden) + sparql
        for _ in range(_ATTEMPTS):
            reply = self._finished(sparql, dataset, JSON)
            result, cap = self._result(reply), reply.headers.get("x-sparql-maxrows")
            if isinstance(result, Table):
                if result.names == ["__ASK_RETVAL"]:
                    return result.rows == [["1"]], None
                if any(term.endswith(_FLOATS) for row in result.rows for term in row):
                    turtle = self._finished(sparql, dataset, "text/turtle")
                    rows = _with_all_digits(result, turtle.content)
                    if rows is None:
                        continue
                    result = Table(result.names, rows)
            return result, int(cap) if cap else None
        raise StaleReadError(
            "Virtuoso rounds floats unless it is asked twice, and its two answers kept differing. "
            "Try again, or read less at once."
        )

    def _finished(self, sparql: str, dataset: Dataset, accept: str) -> httpx.Response:
        try:
            reply = self._post(sparql, dataset, accept)
        except StoreError as error:
            if fault := _QUERY_FAULT.search(str(error)):
                raise QueryError(
                    f"Virtuoso can't run this query ({fault[1]}). Simplify it, or load the "
                    "entities and finish in Python."
                ) from None
            raise
        if "x-sql-state" in reply.headers:
            raise StoreError(
                "Virtuoso ran out of time, and gave only a part of the answer. "
                "Ask for less, or raise its MaxQueryExecutionTime."
            )
        return reply

    def _capped(self, cap: int) -> QueryError:
        return QueryError(
            f"Virtuoso cut the answer at {cap} rows, and it could not be read in pages. "
            "Ask for less, or raise its ResultSetMaxRows."
        )

    def _term(self, cell: Cell) -> Term:
        if cell.type == "bnode":
            cell.value = "v" + cell.value.removeprefix("nodeID://")
        elif cell.datatype == XSD + "boolean":
            cell.value = {"1": "true", "0": "false"}.get(cell.value, cell.value)
        elif cell.datatype == XSD + "decimal" and cell.value.lstrip("-").isdecimal():
            cell.value += ".0"
        elif cell.datatype == XSD + "string":  # To Virtuoso, not the same term as plain text.
            return terms.typed(cell.value, cell.datatype)
        return super()._term(cell)


def _nested(sparql: str, outer: str) -> str:
    start = next(token.start() for token in tokens(sparql) if token[0].upper() == "SELECT")
    return sparql[:start] + outer.format(sparql[start:] + "\n")


def _with_all_digits(table: Table, turtle: bytes) -> list[Row] | None:
    """None if the Turtle is another answer, as after a write.

    Unsorted rows may come in another order, so they are paired by what they hold. Those that differ
    only in the lost digits are paired in turn, which keeps any order that was asked for.
    """
    solutions = _solutions(turtle, table.names)
    if solutions is None or len(solutions) != len(table.rows):
        return None
    columns = zip(*table.rows, strict=True)
    rounded = [any(term.endswith(_FLOATS) for term in column) for column in columns]

    def key(texts: Iterable[str | None]) -> tuple[str | None, ...]:
        pairs = zip(texts, rounded, strict=True)
        return tuple(t and (_rounded(t) if rounds else t.removesuffix(".0")) for t, rounds in pairs)

    waiting: defaultdict[object, deque[list[str | None]]] = defaultdict(deque)
    for texts in solutions:
        waiting[key(texts)].append(texts)
    exact: list[Row] = []
    for row in table.rows:
        shown = [_text(term) if term else None for term in row]
        if not (alike := waiting[key(shown)]):
            return None
        cells = list(row)
        for index, text in enumerate(alike.popleft()):
            if text is None:
                continue
            if not row[index].endswith(_FLOATS):
                if shown[index] not in (text, f"{text}.0"):
                    return None
                continue
            with suppress(ValueError):  # An ill-formed float stays as it is.
                if math.isfinite(number := float(text)):
                    cells[index] = terms.typed(repr(number), terms.split_literal(row[index])[1])
        exact.append(cells)
    return exact


def _solutions(turtle: bytes, names: Sequence[str]) -> list[list[str | None]] | None:
    """The text of each cell, or None for one that is unbound."""
    said: defaultdict[tuple[object, str], list[Any]] = defaultdict(list)
    solutions: list[object] = []
    try:
        for quad in ox.parse(turtle, ox.RdfFormat.TURTLE, lenient=True):
            name = quad.predicate.value.removeprefix(_RESULTS)
            (solutions if name == "solution" else said[quad.subject, name]).append(quad.object)
    except SyntaxError:
        return None
    rows = []
    for solution in solutions:
        cells: dict[str, str] = {
            variable.value: value.value
            for binding in said[solution, "binding"]
            for variable in said[binding, "variable"]
            for value in said[binding, "value"]
        }
        rows.append([cells.get(name) for name in names])
    return rows


def _text(term: Term) -> str:
    if term[0] == "_":
        return term.removeprefix("_:v")
    return term[1:-1] if term[0] == "<" else terms.split_literal(term)[0]


def _rounded(text: str) -> str:
    try:
        return f"{float(text):.6g}"
    except ValueError:
        return text


def _fault(term: Term) -> str | None:
    """Why the term would not come back as it is."""
    if term[0] == "<":
        return None
    if term[0] == "_":
        is_stored = _STORED_BLANK.fullmatch(term)
        return None if is_stored else "can't be given a new blank node by its label; use an IRI"
    text, kind = terms.split_literal(term)
    if kind.startswith(XSD) and kind.lower().endswith("duration"):
        return "alters durations, making 2.2 seconds of 2; store a number of seconds"
    if not text and kind != XSD + "string" and kind[0] != "@":
        return "can't remove empty bytes once it holds them; store None"
    if kind == XSD + "time":
        return "can't parse a time of day in a guarded update; store it as text"
    if kind == XSD + "decimal" and len(text.partition(".")[2].rstrip("0")) > 15:
        return "keeps 15 digits after a decimal's point; round it"
    if kind in (XSD + "double", XSD + "float") and text in ("NaN", "INF", "-INF"):
        return "can't compare NaN or an infinity, and can damage its index with one; store None"
    if "\0" in text:
        return "can't take the NUL character in an update; leave it out"
    return None

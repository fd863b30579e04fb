"""Virtuoso: it has no default graph, caps results, rounds doubles, and alters some values.

A capped SELECT is read again in pages. A result that holds doubles is read again as Turtle, which
has all their digits but does not tell them from decimals. Values that it would alter are refused.
"""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import ClassVar

import httpx
import pyoxigraph as ox

from brightpy.errors import QueryError, StoreError
from brightpy.rdf import terms
from brightpy.rdf.terms import XSD, Term
from brightpy.sparql import guarded, user_updates
from brightpy.sparql.slots import Dialect
from brightpy.sparql.user_text import tokens
from brightpy.storage.changes import RECEIPTS, USER_GRAPHS, ChangeSet, Dataset
from brightpy.storage.profiles import Profile
from brightpy.storage.sparql_results import Cell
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
_VALUE = "http://www.w3.org/2005/sparql-results#value"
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
        text = user_updates.with_versions(sparql, has_default_graph=False)
        return f"DEFINE input:default-graph-uri {self.graph}\n{text}"

    def ask(self, sparql: str, dataset: Dataset) -> Result:
        result, cap = self._exactly(sparql, dataset)
        if cap is None:
            return result
        if not isinstance(result, Table):
            raise self._capped(cap)
        rows = self._pages(sparql, dataset, cap)
        for _ in range(_ATTEMPTS):  # A write between two pages would move rows across the join.
            rows, before = self._pages(sparql, dataset, cap), rows
            if rows == before and self._is_whole(sparql, dataset, rows):
                return Table(result.names, rows)
        raise self._capped(cap)

    def _pages(self, sparql: str, dataset: Dataset, size: int) -> list[Row]:
        rows: list[Row] = []
        while True:
            outer = f"SELECT * {{{{ {{}} }}}} OFFSET {len(rows)} LIMIT {size}"
            page = self._table(_nested(sparql, outer), dataset)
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
            hidden = (f"DEFINE input:default-graph-exclude {graph}\n" for graph in _OWN_GRAPHS)
            sparql = "".join(hidden) + sparql
        for _ in range(_ATTEMPTS):
            reply = self._finished(self._post(sparql, dataset))
            result, cap = self._result(reply), reply.headers.get("x-sparql-maxrows")
            if isinstance(result, Table):
                if result.names == ["__ASK_RETVAL"]:
                    return result.rows == [["1"]], None
                if any(term.endswith(_FLOATS) for row in result.rows for term in row):
                    turtle = self._finished(self._post(sparql, dataset, "text/turtle"))
                    rows = _with_all_digits(result.rows, turtle.content)
                    if rows is None:
                        continue
                    result = Table(result.names, rows)
            return result, int(cap) if cap else None
        raise StaleReadError(
            "Virtuoso rounds floats unless it is asked twice, and its two answers kept differing. "
            "Try again, or read less at once."
        )

    def _finished(self, reply: httpx.Response) -> httpx.Response:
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


def _with_all_digits(rows: list[Row], turtle: bytes) -> list[Row] | None:
    """None if the Turtle is another answer, as after a write."""
    try:
        quads = ox.parse(turtle, ox.RdfFormat.TURTLE, lenient=True)
        found = [getattr(q.object, "value", "") for q in quads if q.predicate.value == _VALUE]
    except SyntaxError:
        return None
    exact = [list(row) for row in rows]
    cells = [(row, index) for row in exact for index, term in enumerate(row) if term]
    if len(cells) != len(found):
        return None
    for (row, index), text in zip(cells, found, strict=True):
        term = row[index]
        if term[0] == "_":
            continue
        shown, kind = (term[1:-1], "") if term[0] == "<" else terms.split_literal(term)
        if term.endswith(_FLOATS):
            try:
                number = float(text)
            except ValueError:
                return None
            if f"{number:.6g}" != f"{float(shown):.6g}":
                return None
            if math.isfinite(number):
                row[index] = terms.typed(repr(number), kind)
        elif text not in (shown, shown.removesuffix(".0")):
            return None
    return exact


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
    if kind == XSD + "decimal" and -Decimal(text).as_tuple().exponent > 15:  # type: ignore[operator]
        return "keeps 15 digits after a decimal's point; round it"
    if kind in (XSD + "double", XSD + "float") and text in ("NaN", "INF", "-INF"):
        return "can't compare NaN or an infinity, and can damage its index with one; store None"
    if "\0" in text:
        return "can't take the NUL character in an update; leave it out"
    return None

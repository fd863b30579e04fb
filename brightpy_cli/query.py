"""`brightpy query`: SPARQL from an argument, a file or standard input, to a table, CSV or JSON."""

from __future__ import annotations

import codecs
import csv
import json
import os
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from brightpy import QueryError
from brightpy.rdf import terms
from brightpy.rdf.terms import XSD, Term
from brightpy.sparql import user_text
from brightpy.storage.store import Table

_QUERIES = {"SELECT", "ASK", "CONSTRUCT", "DESCRIBE"}
_UPDATES = {"INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_WIDEST_PADDING = 80


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def query(
    store: Annotated[str, typer.Option(help="A directory, or a connection string.")],
    sparql: Annotated[
        str, typer.Argument(help="The query, a file that holds it, or - for standard input.")
    ] = "-",
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="How the result is printed.")
    ] = Format.TABLE,
) -> None:
    """Run a SPARQL SELECT, ASK, CONSTRUCT or DESCRIBE query.

    Example: brightpy query --store stores/hr "SELECT * { ?s ?p ?o } LIMIT 5" --format csv
    """
    from brightpy.storage import backups  # httpx is slow to import.

    text = _text_of(sparql)
    _refuse_update(text)
    with backups.open_existing(store) as opened:
        result = opened._open_engine().query_as_user(text)
    if isinstance(result, list):
        result = Table(["subject", "predicate", "object"], list(result))
    if hasattr(sys.stdout, "reconfigure"):
        if format is Format.TABLE or sys.stdout.isatty():
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", newline="")
    try:
        if format is Format.JSON:
            _write_json(result)
        elif isinstance(result, bool):
            print(str(result).lower())
        elif format is Format.CSV:
            _write_csv(result)
        else:
            _write_table(result)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _text_of(argument: str) -> str:
    if argument == "-":
        if sys.stdin.isatty():
            raise QueryError("Give a query, or a file that holds one, or pipe one in.")
        content = sys.stdin.buffer.read()
    elif os.path.exists(argument) or not re.search(r"[{<]", argument):
        try:
            content = Path(argument).read_bytes()
        except OSError as error:
            _refuse_update(argument if " " in argument else "")
            raise QueryError(
                f"{argument!r} is neither a query nor a file that can be read: {error.strerror}."
            ) from None
    else:
        content = os.fsencode(argument)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise QueryError("The query is not UTF-8 text. Save it as UTF-8.") from None
    if not text.strip():
        raise QueryError("The query is empty.")
    return text.replace("\r\n", "\n")


def _refuse_update(text: str) -> None:
    words = (token[0].upper() for token in user_text.tokens(text))
    verb = next((word for word in words if word in _QUERIES or word in _UPDATES), None)
    if verb in _UPDATES:
        raise QueryError(
            f"{verb} starts an update, and `brightpy query` only reads. "
            "Change data through a context, or the store server's update endpoint."
        )


def _plain(term: Term) -> str:
    if not term or term[0] in "<_":
        return terms.node_text(term) if term and terms.is_node(term) else term
    return terms.split_literal(term)[0]


def _visible(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _write_table(table: Table) -> None:
    from rich.cells import cell_len

    def shown(term: Term) -> str:
        kind = terms.split_literal(term)[1] if term[:1] == '"' else ""
        return _visible(_plain(term) + (kind if kind[:1] == "@" else ""))

    names = [name for name in table.names if name]
    rows = [[shown(term) for term in row[: len(names)]] for row in table.rows]
    columns = zip(names, *rows, strict=True)
    widths = [min(max(map(cell_len, column)), _WIDEST_PADDING) for column in columns]
    for row in (names, ["-" * width for width in widths], *rows):
        cells = (c + " " * (w - cell_len(c)) for c, w in zip(row, widths, strict=True))
        print("  ".join(cells).rstrip(" "))
    print(f"({len(rows):,} row{'s' * (len(rows) != 1)})")


def _write_csv(table: Table) -> None:
    from brightpy.data.tables.formulas import guard

    on_terminal = sys.stdout.isatty()

    def cell(term: Term) -> str:
        text = _plain(term)
        is_number = _NUMBER.fullmatch(text) and not term.endswith('"')
        text = text if is_number else guard(text)
        return _visible(text) if on_terminal else text

    writer = csv.writer(sys.stdout)
    writer.writerow(table.names)
    writer.writerows(map(cell, row) for row in table.rows)


def _write_json(result: Table | bool) -> None:
    """In the SPARQL results format. It is all ASCII, and so safe on a terminal."""
    if isinstance(result, bool):
        print(json.dumps({"head": {}, "boolean": result}))
        return
    bindings = [
        {name: _binding(term) for name, term in zip(result.names, row, strict=True) if term}
        for row in result.rows
    ]
    head = {"vars": [name for name in result.names if name]}
    print(json.dumps({"head": head, "results": {"bindings": bindings}}))


def _binding(term: Term) -> dict[str, str]:
    if term.startswith("<<"):
        raise QueryError("The result holds an RDF 1.2 triple term. Use --format table or csv.")
    if terms.is_blank(term):
        return {"type": "bnode", "value": term[2:]}
    if terms.is_node(term):
        return {"type": "uri", "value": terms.node_text(term)}
    text, kind = terms.split_literal(term)
    more = {"xml:lang": kind[1:]} if kind[0] == "@" else {"datatype": kind}
    return {"type": "literal", "value": text} | ({} if kind == XSD + "string" else more)

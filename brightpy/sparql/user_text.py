"""SPARQL that a user wrote: measuring it before an engine sees it, and binding its variables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from brightpy.errors import QueryError
from brightpy.rdf.terms import Term
from brightpy.sparql.slots import Dialect
from brightpy.sparql.text import node_expression, values_block

MAX_NESTING = 60
MAX_CHAIN = 1_000
"""Operators, patterns and the like, outside blocks of plain data. The engine recurses on each."""

_TOKEN = re.compile(
    r"""(?P<string>\"\"\"(?:[^"\\]|\\.|"(?!""))*+\"\"\"|'''(?:[^'\\]|\\.|'(?!''))*+'''
        |"(?:[^"\\\n\r]|\\.)*+"|'(?:[^'\\\n\r]|\\.)*+')
    |(?P<iri><(?:[^<>"{}|^`\\\x00-\x20]|\\[uU])*+>)
    |(?P<comment>\#[^\n\r]*+)
    |(?P<variable>[?$]\w++)
    |(?P<word>[\w:@](?:[\w:%-]|\\.|\.(?=[\w:]))*+)
    |(?P<mark>\S)""",
    re.VERBOSE | re.DOTALL,
)
_UPDATES = frozenset(
    {"INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"}
)


def tokens(text: str) -> Iterator[re.Match[str]]:
    return (token for token in _TOKEN.finditer(text) if token.lastgroup != "comment")


def check_size(text: str) -> None:
    """Refuses text that would overflow the engine's stack, which ends the process."""
    opened: list[str] = []
    data_depth, chain, previous = None, 0, ""
    for token in tokens(text):
        word = token[0].upper() if token.lastgroup in ("word", "mark") else ""
        if word in ("VALUES", "DATA") and data_depth is None:
            previous = word
        if word in ("(", "{", "["):
            opened.append(word)
            if data_depth is None and (
                previous == "IN" or (word == "{" and previous in ("VALUES", "DATA"))
            ):
                data_depth = len(opened)
            if len(opened) > MAX_NESTING:
                raise QueryError(f"The SPARQL is nested more than {MAX_NESTING} levels deep.")
        elif word in (")", "}", "]") and opened:
            data_depth = None if data_depth == len(opened) else data_depth
            opened.pop()
        in_list = data_depth is not None and opened[data_depth - 1] == "("
        counted = "|&+-*/!<" if in_list else "" if data_depth else "|&+-*/!<.;,{("
        chain += len(word) == 1 and word in counted
        if chain > MAX_CHAIN * 2:
            raise QueryError(
                f"The SPARQL has more than {MAX_CHAIN} operators or patterns. Use IN or VALUES."
            )
        if previous not in ("VALUES", "DATA") or word == "{":
            previous = word


def prepare(
    text: str, bindings: Mapping[str, Sequence[Term]], prefixes: Mapping[str, str], dialect: Dialect
) -> str:
    """The query with the model's prefixes, and with its variables bound in its outermost group."""
    if not isinstance(text, str):
        raise QueryError(f"A query is SPARQL text, not {type(text).__name__}.")
    check_size(text)
    found = list(tokens(text))
    words = [token[0].upper() for token in found if token.lastgroup == "word"]
    form = next(
        (w for w in words if w in _UPDATES or w in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")), ""
    )
    if form in _UPDATES:
        raise QueryError("execute_query only reads. Change entities, and call save_changes().")
    unused = set(bindings) - {token[0][1:] for token in found if token.lastgroup == "variable"}
    if unused:
        raise QueryError(f"The query has no variable ?{min(unused)} to bind. Check its spelling.")
    if bindings:
        text = _bind(text, found, bindings, dialect)
    used = {
        token[0].partition(":")[0]
        for token in found
        if token.lastgroup == "word" and ":" in token[0]
    }
    # On the first line, so that an error's line number is the user's. Their own prefixes win.
    return "".join(f"PREFIX {p}: <{iri}> " for p, iri in prefixes.items() if p in used) + text


def _bind(
    text: str, found: list[re.Match[str]], bindings: Mapping[str, Sequence[Term]], dialect: Dialect
) -> str:
    """Puts each value where its variable stands, so that it holds inside subqueries too.

    A variable that has several values, or must stay one (it is selected, grouped or tested with
    BOUND), is instead given them by VALUES at the start of the outermost WHERE.
    """
    kept = {name for name, values in bindings.items() if len(values) != 1 or values[0][0] == "_"}
    clause, depth, start, previous = "", 0, None, ["", ""]
    for token in found:
        word = token[0].upper()
        if word in (
            "SELECT",
            "CONSTRUCT",
            "DESCRIBE",
            "GROUP",
            "ORDER",
            "VALUES",
            "WHERE",
            "LIMIT",
            "OFFSET",
        ):
            clause = word
        elif word == "{":
            if depth == 0 and start is None and clause != "CONSTRUCT" and "EXISTS" not in previous:
                start = token.end()
            clause, depth = "", depth + 1
        elif word == "}":
            clause, depth = "", depth - 1
        elif token.lastgroup == "variable" and token[0][1:] in bindings:
            if (
                clause in ("SELECT", "GROUP", "ORDER", "VALUES")
                or previous[0] == "BOUND"
                or previous[1] == "AS"
            ):
                kept.add(token[0][1:])
        previous = [previous[1], word]
    edits = [
        (token.start(), token.end(), f" {node_expression(bindings[token[0][1:]][0], dialect)} ")
        for token in found
        if token.lastgroup == "variable" and token[0][1:] in bindings.keys() - kept
    ]
    if kept:
        following = next((t[0].upper() for t in found if start and t.start() >= start), "")
        if start is None or following == "SELECT":
            raise QueryError(f"?{min(kept)} can't be bound here. Give the query a plain WHERE.")
        blocks = (values_block([f"?{name}"], bindings[name], dialect) for name in sorted(kept))
        edits.append((start, start, f" {' '.join(blocks)} "))
    for begin, end, replacement in sorted(edits, reverse=True):
        text = text[:begin] + replacement + text[end:]
    return text

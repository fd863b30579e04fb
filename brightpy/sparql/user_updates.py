"""Makes a user's SPARQL update raise the version of every entity that it writes.

Which entities those are depends on the data, and on the operations before. So each operation is
made to also list its subjects in a scratch graph, and final operations raise their versions and
drop that graph. It is all still one update, and so one transaction.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from brightpy.errors import QueryError
from brightpy.rdf.terms import VERSION, XSD
from brightpy.sparql.user_text import check_size, tokens

Tokens = Sequence[re.Match[str]]

_REMOVED, _ADDED = "<urn:brightpy:removed>", "<urn:brightpy:added>"
_WHOLE_GRAPHS = ("CLEAR", "DROP", "ADD", "MOVE", "COPY")


def with_versions(text: str) -> str:
    """An update that sets an entity's version itself keeps what it sets."""
    check_size(text)
    operations = [_tracked(operation) for operation in _operations(list(tokens(text)))]
    raised = f"<{XSD}integer>(?version) + 1"
    subjects = f"{{ GRAPH {_REMOVED} {{ ?s ?p ?o }} }} UNION {{ GRAPH {_ADDED} {{ ?s ?p ?o }} }}"
    written = (
        f"{{ SELECT DISTINCT ?s {{ {subjects} }} }} "
        f"FILTER NOT EXISTS {{ GRAPH {_ADDED} {{ ?s {VERSION} ?given }} }}"
    )
    for before, after, real in (("", "", ""), ("GRAPH ?g { ", " }", f"FILTER(?g != {_REMOVED})")):
        old, new = (f"{before}?s {VERSION} {v}{after}" for v in ("?version", "?next"))
        operations.append(
            f"DELETE {{ {old} }} INSERT {{ {new} }} "
            f"WHERE {{ {written} {old} {real} BIND(COALESCE({raised}, 1) AS ?next) }}"
        )
    operations += [f"DROP SILENT GRAPH {graph}" for graph in (_REMOVED, _ADDED)]
    return " ;\n".join(filter(None, operations))


def _operations(found: Tokens) -> Iterator[Tokens]:
    start = depth = 0
    for index, token in enumerate(found):
        depth += (token[0] == "{") - (token[0] == "}")
        if token[0] == ";" and not depth:
            yield found[start:index]
            start = index + 1
    yield found[start:]


def _tracked(operation: Tokens) -> str:
    start = 0
    while start < len(operation) and _word(operation[start]) in ("PREFIX", "BASE"):
        start += 3 if _word(operation[start]) == "PREFIX" else 2
    prologue, body = _text(operation[:start]), operation[start:]
    if not body:
        return ""
    first = _word(body[0])
    if first in _WHOLE_GRAPHS:
        return f"{prologue} {_note_graphs(body)}"
    if first == "CREATE":
        return _text(operation)
    parts = _clauses(body)
    if first == "LOAD" or not parts:
        raise QueryError(
            "An update starts with INSERT, DELETE, WITH, CLEAR, DROP, CREATE, ADD, MOVE or COPY."
            + " LOAD is refused, since nothing is fetched from the network." * (first == "LOAD")
        )
    (words, block), *_ = parts
    if words[-2:] == ["INSERT", "DATA"]:
        return f"{prologue} INSERT DATA {{ {_text(block)} {_copy(_ADDED, block)} }}"
    if words[-2:] == ["DELETE", "DATA"]:
        return f"{prologue} INSERT DATA {{ {_copy(_REMOVED, block)} }} ; {_text(body)}"
    if words == ["DELETE", "WHERE"]:
        parts = [(["DELETE"], block), (["WHERE"], block)]
    *templates, (using, pattern) = parts
    blocks = {words[-1].upper(): block for words, block in templates if words}
    if len(blocks) != len(templates) or not blocks or not blocks.keys() <= {"DELETE", "INSERT"}:
        raise QueryError("An update has DELETE { }, INSERT { } or both, and then WHERE { }.")
    removed, added = blocks.get("DELETE", ()), blocks.get("INSERT", ())
    return (
        f"{prologue} {' '.join(templates[0][0][:-1])} DELETE {{ {_text(removed)} }} "
        f"INSERT {{ {_text(added)} {_copy(_REMOVED, removed)} {_copy(_ADDED, added)} }} "
        f"{' '.join(using)} {{ {_text(pattern)} }}"
    )


def _clauses(body: Tokens) -> list[tuple[list[str], Tokens]]:
    """Each outermost block, with the words before it. Empty if the braces don't make that."""
    parts, words, start, depth = [], list[str](), 0, 0
    for index, token in enumerate(body):
        if token[0] == "{":
            start, depth = start if depth else index + 1, depth + 1
        elif token[0] == "}":
            depth -= 1
            if not depth:
                parts.append((words, body[start:index]))
                words = []
        elif not depth:
            words.append(_word(token) if token[0].isalpha() else token[0])
    surplus = depth or words or (len(parts) > 1 and "DATA" in parts[0][0])
    return [] if surplus else parts


def _copy(graph: str, template: Tokens) -> str:
    """The template's triples, whichever graphs they are for, in one graph."""
    runs: list[Tokens] = []
    start = 0
    for index, token in enumerate(template):
        if token[0] in "{}":
            named = token[0] == "{" and index > 1 and _word(template[index - 2]) == "GRAPH"
            runs.append(template[start : index - 2 if named else index])
            start = index + 1
    runs = [run[1:] if run and run[0][0] == "." else run for run in (*runs, template[start:])]
    return " ".join(f"GRAPH {graph} {{ {_text(run)} }}" for run in runs if run)


def _note_graphs(body: Tokens) -> str:
    """An operation on whole graphs counts as writing every subject in them."""
    words = [token[0] for token in body[1:] if _word(token) not in ("SILENT", "GRAPH", "TO")]
    named = "GRAPH ?g { ?s ?p ?o }"
    patterns = {"DEFAULT": "?s ?p ?o", "NAMED": named, "ALL": f"{{ ?s ?p ?o }} UNION {{ {named} }}"}
    graphs = (patterns.get(word.upper(), f"GRAPH {word} {{ ?s ?p ?o }}") for word in words)
    where = " UNION ".join(f"{{ {each} }}" for each in graphs)
    note = f"INSERT {{ GRAPH {_REMOVED} {{ ?s {_REMOVED} 1 }} }} WHERE {{ {where} }}"
    if list(map(str.upper, words)) not in (["NAMED"], ["ALL"]):
        return f"{note} ; {_text(body)}"
    # Those would take our own graphs too.
    theirs = f'{named} FILTER(!STRSTARTS(COALESCE(STR(?g), ""), "urn:brightpy:"))'
    default = " ; CLEAR DEFAULT" * (words[0].upper() == "ALL")
    return f"{note} ; DELETE {{ {named} }} WHERE {{ {theirs} }}{default}"


def _word(token: re.Match[str]) -> str:
    return token[0].upper()


def _text(run: Tokens) -> str:
    """As it was written, since a token here may be a part of one of SPARQL's own."""
    return run[0].string[run[0].start() : run[-1].end()] if run else ""

"""SPARQL that a user wrote: measuring it before an engine sees it, and binding its variables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from brightpy.errors import QueryError
from brightpy.rdf.terms import Term
from brightpy.sparql.slots import Dialect
from brightpy.sparql.text import node_expression, values_block

MAX_NESTING = 60
MAX_CHAIN = 1_000
"""Operators, patterns and the like, outside blocks of plain data. The engine recurses on each."""
MAX_DOUBLINGS = 14
"""SUBSTR, REPLACE, REGEX and GROUP BY inside each other. Each doubles the engine's preparation."""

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
_FROM = re.compile("(?:ASK)?FROM(?:NAMED)?", re.IGNORECASE)
_CODE_POINT = re.compile(r"\\(?:u|U0000)([0-9A-Fa-f]{4})")
_UPDATES = frozenset(
    {"INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"}
)
_CLAUSES = frozenset(
    {"SELECT", "CONSTRUCT", "WHERE", "GROUP", "HAVING", "ORDER", "VALUES", "LIMIT", "OFFSET"}
)


def tokens(text: str) -> Iterator[re.Match[str]]:
    return (token for token in _TOKEN.finditer(text) if token.lastgroup != "comment")


def check_size(text: str) -> None:
    """Refuses text that would overflow the engine's stack, which ends the process, or stall it."""
    opened: list[str] = []
    doubles: list[bool] = []
    doublings = [0]
    data_depth, chain, previous, after_operand = None, 0, "", False
    for token in tokens(text):
        word = token[0].upper() if token.lastgroup in ("word", "mark") else ""
        in_expression = opened[-1:] == ["("] and (not data_depth or opened[data_depth - 1] == "(")
        if token.lastgroup == "iri" and in_expression and after_operand:
            chain += _as_comparison(token[0])
        after_operand = token.lastgroup != "mark" or word in (")", "}")
        if word in ("VALUES", "DATA") and data_depth is None:
            previous = word
        if word in ("(", "{", "["):
            opened.append(word)
            doubles.append(word == "(" and previous in ("SUBSTR", "REPLACE", "REGEX"))
            doublings.append(0)
            if data_depth is None and (
                previous == "IN" or (word == "{" and previous in ("VALUES", "DATA"))
            ):
                data_depth = len(opened)
            if len(opened) > MAX_NESTING:
                raise QueryError(f"The SPARQL is nested more than {MAX_NESTING} levels deep.")
        elif word in (")", "}", "]") and opened:
            data_depth = None if data_depth == len(opened) else data_depth
            opened.pop()
            inner = doublings.pop() + doubles.pop()
            doublings[-1] = max(doublings[-1], inner)
        doublings[-1] += word == "GROUP"
        if doublings[-1] > MAX_DOUBLINGS:
            raise QueryError(
                f"The SPARQL nests SUBSTR, REPLACE, REGEX or GROUP BY more than {MAX_DOUBLINGS} "
                "levels deep. Give the inner results names, with BIND."
            )
        in_list = data_depth is not None and opened[data_depth - 1] == "("
        counted = "|&+-*/!<" if in_list else "" if data_depth else "|&+-*/!<.;,{("
        chain += len(word) == 1 and word in counted
        if chain > MAX_CHAIN * 2:
            raise QueryError(
                f"The SPARQL has more than {MAX_CHAIN} operators or patterns. Use IN or VALUES."
            )
        if previous not in ("VALUES", "DATA") or word == "{":
            previous = word


def _as_comparison(text: str) -> int:
    """The operators in `<…>` where the engine may read it as `a < b … > c` rather than an IRI."""
    if re.search(r"['#()]", text) and not re.fullmatch(r"<[a-z]+://[^'()]*>", text):
        raise QueryError(f"{text[:60]} may be an IRI or a comparison. Put spaces around < and >.")
    return len(re.findall(r"[&+*/!-]", text))


def names_graphs(text: str) -> bool:
    """Whether the query has a FROM clause. The engine needs no space on either side of the word."""
    words = [token[0] for token in tokens(text)]
    declared = {word for word, after in pairwise(words) if word[-1] == ":" and after[0] == "<"}
    prefixes = {re.sub("(?i)^PREFIX", "", word) for word in declared} | declared
    for word in words:
        name, colon, _ = word.partition(":")
        if (found := _FROM.match(name)) and name + colon not in prefixes:
            rest = name[found.end() :]
            if not rest or rest + colon in prefixes:
                return True
    return False


def may_name(text: str, graph: Term) -> bool:
    """Whether a prefix, a base or an escape could make one of the text's names this URN.

    It errs towards yes: any IRI in the text is taken for a possible prefix of any local name.
    """
    ending = graph[1:-1].removeprefix("urn:")
    found = [
        (token.lastgroup, _CODE_POINT.sub(_character, token[0]))
        for token in tokens(text)
        if token.lastgroup in ("iri", "word")
    ]
    iris = {name[1:-1] for kind, name in found if kind == "iri"}
    local = {name.partition(":")[2] for kind, name in found if kind == "word"}
    if any(name.endswith(ending) for name in iris | local):
        return True
    starts = tuple(ending[:cut] for cut in range(1, len(ending)) if ending[cut:] in local)
    return any(iri.endswith(starts) for iri in iris)


def _character(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16))


def prepare(
    text: str, bindings: Mapping[str, Sequence[Term]], prefixes: Mapping[str, str], dialect: Dialect
) -> str:
    """The query with the model's prefixes, and with its variables bound."""
    if not isinstance(text, str):
        raise QueryError(f"A query is SPARQL text, not {type(text).__name__}.")
    found = list(tokens(text))
    words = [token[0].upper() for token in found if token.lastgroup == "word"]
    form = next(
        (w for w in words if w in _UPDATES or w in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")), ""
    )
    if form in _UPDATES:
        raise QueryError("execute_query only reads. Change entities, and call save_changes().")
    for token in found if bindings else ():
        if token.lastgroup == "iri" and token[0].startswith(("<?", "<=?")):
            raise QueryError(f"{token[0]} reads as an IRI. Put spaces around `<`.")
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


@dataclass(slots=True)
class _Block:
    """The whole query, or a pair of braces in it."""

    start: int | None
    """Where VALUES can be put, if it is a group of patterns."""
    is_query: bool = False
    where: _Block | None = None
    clause: str = ""
    parentheses: int = 0


def _bind(
    text: str, found: list[re.Match[str]], bindings: Mapping[str, Sequence[Term]], dialect: Dialect
) -> str:
    """Puts each value where its variable stands, and all of them in `IN (?variable)`.

    A variable that has several values, or must stay one (it is selected, grouped or tested with
    BOUND), is instead given them by VALUES in each group that uses it: no group sees its parent's.
    """
    kept = {name for name, values in bindings.items() if len(values) != 1 or values[0][0] == "_"}
    words = ["", "", *(token[0].upper() for token in found), ""]
    blocks = [_Block(None, is_query=True)]
    uses: list[tuple[re.Match[str], _Block]] = []
    edits: set[tuple[int, int, str]] = set()
    for index, token in enumerate(found):
        earlier, previous, word, following = words[index : index + 4]
        block, name = blocks[-1], token[0][1:]
        if word in _CLAUSES:
            block.clause = word
        elif word in ("(", ")"):
            block.parentheses += 1 if word == "(" else -1
        elif word == "{":
            has_patterns = block.clause not in ("CONSTRUCT", "VALUES")
            is_query = following == "SELECT"
            blocks.append(_Block(token.end() if has_patterns and not is_query else None, is_query))
            if previous != "EXISTS":
                block.clause = ""
                if has_patterns and block.where is None:
                    block.where = blocks[-1]
        elif word == "}" and len(blocks) > 1:
            blocks.pop()
        elif token.lastgroup == "variable" and name in bindings:
            if (earlier, previous, following) == ("IN", "(", ")"):
                listed = (node_expression(term, dialect) for term in bindings[name])
                edits.add((*token.span(), ", ".join(listed)))
                continue
            uses.append((token, block))
            is_bare = block.clause in ("SELECT", "GROUP", "ORDER") and not block.parentheses
            if is_bare or block.clause == "VALUES" or earlier == "BOUND" or previous == "AS":
                kept.add(name)
    for token, block in uses:
        name = token[0][1:]
        if name not in kept:
            edits.add((*token.span(), f" {node_expression(bindings[name][0], dialect)} "))
            continue
        # A query's clauses, and its template, take their variables from its WHERE.
        group = block.where if block.is_query else block if block.start else blocks[0].where
        if group is not None and group.start is not None:
            values = values_block([f"?{name}"], bindings[name], dialect)
            edits.add((group.start, group.start, f" {values} "))
        else:
            raise QueryError(f"?{name} can't be bound here. Give the query a plain WHERE.")
    for begin, end, replacement in sorted(edits, reverse=True):
        text = text[:begin] + replacement + text[end:]
    return text

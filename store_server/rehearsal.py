"""The reading half of an update, as queries that a worker can try within the limits.

The update itself must run in the server, where nothing can stop it.
"""

from __future__ import annotations

from collections.abc import Iterator

from brightpy.sparql.user_text import tokens


def searches(update: str) -> Iterator[tuple[str, int]]:
    """For each operation with a WHERE, a SELECT, and the length of what each solution fills in."""
    prologue, depth, start = "", 0, 0
    words: list[str] = []
    blocks: list[str] = []
    for token in tokens(update):
        if token[0] == "{":
            start, depth = start if depth else token.end(), depth + 1
        elif token[0] == "}":
            depth -= 1
            if not depth:
                blocks.append(update[start : token.start()])
                if words and words[-1].upper() == "WHERE":
                    yield prologue + _select(words, blocks[-1]), len("".join(blocks[:-1] or blocks))
        elif not depth and token[0] == ";":
            words, blocks = [], []
        elif not depth:
            words.append(token[0])
            if len(words) == {"PREFIX": 3, "BASE": 2}.get(words[0].upper()):
                prologue, words = f"{prologue}{' '.join(words)} ", []


def _select(words: list[str], pattern: str) -> str:
    upper = [word.upper() for word in words]
    if "USING" in upper:
        using = words[upper.index("USING") : -1]
        graphs = " ".join("FROM" if word.upper() == "USING" else word for word in using)
        return f"SELECT * {graphs} {{ {pattern} }}"
    if upper[0] == "WITH":
        return f"SELECT * {{ GRAPH {words[1]} {{ {pattern} }} }}"
    return f"SELECT * {{ {pattern} }}"

"""Bounds on a URL's size, so that whoever walks its tree may recurse freely.

Depth is the nesting of brackets, the nesting of nodes (`a add b add c` is two deep), and the length
of a path. A term is an option, a list item, a search word, or an operand of `and`, `or` or
arithmetic: `Id eq 1 or contains(Name,'x')` has two. A list of literals is one, however long.
"""

from __future__ import annotations

from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax
from odata_bridge.uri.source import refusal

MAX_DEPTH = 100
MAX_TERMS = 2_000
TOO_COMPLEX = "UrlTooComplex"

_TOKENS_PER_LEVEL = 20


class Limits:
    """The limits for one URL, and the count of its terms so far."""

    __slots__ = ("_terms", "_tokens", "max_depth", "max_terms")

    def __init__(self, max_depth: int, max_terms: int) -> None:
        self.max_depth = max_depth
        self.max_terms = max_terms
        self._terms = 0
        self._tokens = 0

    def count_token(self, position: int) -> None:
        """Stop an endless term, such as `not not not ...`, before its tree is built."""
        self._tokens += 1
        if self._tokens > (most := _TOKENS_PER_LEVEL * self.max_depth):
            raise refusal(
                f"this term has more than {most} words and signs, which is the limit.",
                position,
                code=TOO_COMPLEX,
            )

    def pass_literal(self) -> None:
        """Let a list of literals go on."""
        self._tokens = 0

    def count_term(self, position: int) -> None:
        self._tokens = 0
        self._terms += 1
        if self._terms > self.max_terms:
            raise refusal(
                f"there are more than {self.max_terms} terms, which is the limit. A list such as"
                " 'Id in (1,2,3)' counts as one.",
                position,
                code=TOO_COMPLEX,
            )

    def too_deep(self, position: int) -> ODataError:
        return refusal(
            f"this goes more than {self.max_depth} levels deep, which is the limit.",
            position,
            code=TOO_COMPLEX,
        )

    def check_depth(self, root: syntax.Node) -> None:
        pending: list[tuple[object, int]] = [(root, 0)]
        while pending:
            item, depth = pending.pop()
            if isinstance(item, tuple):
                pending += [(part, depth) for part in item if type(part) is not syntax.Literal]
            elif isinstance(item, syntax.Node):
                if max(depth, _chain_length(item)) > self.max_depth:
                    raise self.too_deep(item.position)
                names: tuple[str, ...] = item.__match_args__
                pending += [(getattr(item, name), depth + 1) for name in names]


def _chain_length(node: syntax.Node) -> int:
    match node:
        case syntax.Path() | syntax.SelectItem() | syntax.ExpandItem():
            return len(node.steps)
        case syntax.Apply() | syntax.GroupBy():
            return len(node.transformations)
    return 0

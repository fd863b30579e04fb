"""Runs the LALR parser of `odata.lark`, built on first use, over one piece of a URL.

The parser keeps its own stack and builds nodes as it goes, so no input makes it recurse.
"""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Any

import lark

from odata_bridge.uri.builder import Builder
from odata_bridge.uri.limits import Limits
from odata_bridge.uri.scanner import Scanner
from odata_bridge.uri.source import Source, refusal
from odata_bridge.uri.syntax import Node
from odata_bridge.uri.tokens import Token, mismatch


@cache
def _parser() -> lark.Lark:
    return lark.Lark(
        files("odata_bridge.uri").joinpath("odata.lark").read_text(encoding="utf-8"),
        parser="lalr",
        lexer="basic",
        start=["segment", "lone_option", "lone_expression", "context"],
        transformer=Builder(),
    )


def parse_piece(
    rule: str,
    source: Source,
    limits: Limits,
    *,
    first: Token | None = None,
    span: tuple[int, int] | None = None,
) -> Any:
    """Read the source, or a span of its text, as `rule`. `first` is a token to put before it."""
    parser: Any = _parser().parse_interactive(start=rule)
    start, end = span or (0, len(source.text))
    result = None
    count = 0
    for token in Scanner(source, start, end, limits, parser.choices).tokens(first):
        count += 1
        try:
            result = parser.feed_token(token)
        except lark.UnexpectedToken:
            raise refusal(mismatch(token, parser.accepts()), token.position) from None
    # A tree is no deeper than it has tokens, which spares ordinary requests the walk.
    if count >= limits.max_depth and isinstance(result, Node):
        limits.check_depth(result)
    return result

"""The tokens of a search expression, which shares none of its lexical rules with the rest.

`AND` and `OR` are operators only between two operands, and `NOT` only before one; elsewhere they
are words. A raw `+` separates words unless the option has real spaces too, as `C++ books` has.
"""

from __future__ import annotations

import re

from odata_bridge.uri.limits import Limits
from odata_bridge.uri.names import SPACE
from odata_bridge.uri.options import IN_EXPAND
from odata_bridge.uri.source import RAW_PLUS, Source, refusal, shown
from odata_bridge.uri.syntax import SearchTerm
from odata_bridge.uri.tokens import Token

_INCOMPLETE = re.compile(rf"{SPACE}*('[^']*(?:''[^']*)*')(?={SPACE}*(?:[;)]|\Z))")
_PIECE_WITH_PLUS, _PIECE = (
    re.compile(rf'[{space}]*("[^"]*"|[();"]|[^();"{space}]+|\Z)')
    for space in (r" \t\r\n", rf" \t\r\n{RAW_PLUS}")
)
_NEXT_OPTION = re.compile(
    rf"(?i);{SPACE}*(?:@\w+|\$?(?:{'|'.join(sorted(name[1:] for name in IN_EXPAND - {'@'}))}))="
)


def scan_search(
    source: Source, index: int, end: int, limits: Limits, *, nested: bool
) -> tuple[list[Token], int]:
    """Read from `index` up to the `;` or `)` that ends the search, and say where that is."""
    text = source.text
    if found := _INCOMPLETE.match(text, index, end):
        position = source.position(found.start(1))
        content = found[1][1:-1].replace("''", "'").replace(RAW_PLUS, source.plus)
        term = SearchTerm(content, "incomplete", position=position)
        return [Token("INCOMPLETE_SEARCH", found[1], position, term)], found.end()

    pattern = _PIECE_WITH_PLUS if source.has_spaces else _PIECE
    tokens: list[Token] = []
    depth = 0
    while (found := pattern.match(text, index, end)) and found[1]:
        start, stop = found.span(1)
        piece, position = found[1], source.position(start)
        if (piece == ")" and not depth) or (piece == ";" and _ends(source, start, nested)):
            break
        if piece == ")":
            depth -= 1
            tokens.append(Token("RPAR", piece, position))
            index = stop
            continue
        if start == index and tokens and tokens[-1].text not in ("(", "AND", "OR", "NOT"):
            raise refusal(
                f"found {shown(piece)}, but expected a space. Put text that holds parentheses in"
                " double quotes.",
                position,
            )
        if piece == "(":
            depth += 1
            if depth > limits.max_depth:
                raise limits.too_deep(position)
            tokens.append(Token("LPAR", piece, position))
        else:
            if piece[0] != '"':
                stop = _word_end(source, pattern, stop, end, nested)
            if tokens and piece not in ("AND", "OR"):
                limits.count_term(position)
            tokens.append(_term(text[start:stop], position, source.plus))
        index = stop
    _mark_operators(tokens, limits)
    return tokens, index


def _ends(source: Source, semicolon: int, nested: bool) -> bool:
    # `%3B` is part of a word, unless a client has escaped the separator before the next option.
    return not source.was_escaped(semicolon) or (
        nested and _NEXT_OPTION.match(source.text, semicolon) is not None
    )


def _word_end(source: Source, pattern: re.Pattern[str], stop: int, end: int, nested: bool) -> int:
    while (more := pattern.match(source.text, stop, end)) and more.start(1) == stop:
        if more[1][:1] in '()"' or (more[1] == ";" and _ends(source, stop, nested)):
            break
        stop = more.end()
    return stop


def _term(text: str, position: int, plus: str) -> Token:
    if text == '"':
        raise refusal("this phrase has no closing double quote.", position)
    if text == '""' or text[0] == "'":
        raise refusal(
            f'found {shown(text)}, but expected a word or a "phrase in double quotes".', position
        )
    if text[0] == '"':
        term = SearchTerm(text[1:-1].replace(RAW_PLUS, plus), "phrase", position=position)
    else:
        term = SearchTerm(text.replace(RAW_PLUS, "+"), position=position)
    return Token("SEARCH_TERM", text, position, term)


def _mark_operators(tokens: list[Token], limits: Limits) -> None:
    after_operand = False
    for number, token in enumerate(tokens, 1):
        before_operand = number < len(tokens) and tokens[number].type != "RPAR"
        if token.text in ("AND", "OR"):
            if after_operand and before_operand:
                token.type = token.text
            else:
                limits.count_term(token.position)
        elif token.text == "NOT" and before_operand:
            token.type = "NOT"
        after_operand = token.type in ("SEARCH_TERM", "RPAR")

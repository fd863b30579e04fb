"""Cuts decoded text into the tokens of `odata.lark`, one at a time, in step with the parser.

A word is read whole, and then given its type by what the parser can take next and by the character
after it. So `add` is an operator only where no name can stand, `length` is a function only before
`(`, and `order` is never `or`. Brackets and terms are counted on the way, to refuse early.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterator

from odata_bridge.uri import options, syntax
from odata_bridge.uri.limits import Limits
from odata_bridge.uri.literals import LITERAL, read_literal
from odata_bridge.uri.names import (
    FUNCTIONS,
    IDENTIFIER,
    NAME_CHARACTER,
    QUALIFIED,
    SPACE,
    check_name,
    identifier,
)
from odata_bridge.uri.search import scan_search
from odata_bridge.uri.source import (
    RAW_PLUS,
    Source,
    closing_parenthesis,
    refusal,
    shown,
    suggestion,
)
from odata_bridge.uri.tokens import Token

_OPERATORS = {
    "or": "OR",
    "and": "AND",
    "has": "HAS",
    "in": "IN",
    **dict.fromkeys(("eq", "ne"), "EQUALITY"),
    **dict.fromkeys(("lt", "le", "gt", "ge"), "RELATION"),
    **dict.fromkeys(("add", "sub"), "ADDITION"),
    **dict.fromkeys(("mul", "div", "divby", "mod"), "MULTIPLICATION"),
}
_AFTER_OPERAND = {
    **_OPERATORS,
    **dict.fromkeys(("asc", "desc"), "DIRECTION"),
    "as": "_AS",
    "with": "_WITH",
    "from": "FROM",
}
_CALLS = {
    **dict.fromkeys(FUNCTIONS, "FUNCTION"),
    **dict.fromkeys(("cast", "isof"), "TYPE_FUNCTION"),
    "case": "CASE",
}
_DOLLAR_WORDS = {
    **dict.fromkeys(("$it", "$this", "$root", "$these"), "VARIABLE"),
    **dict.fromkeys(("$entity", "$delta", "$link"), "CONTEXT_KIND"),
    **dict.fromkeys(("$deletedEntity", "$deletedLink"), "CONTEXT_KIND"),
    "$count": "COUNT",
    "$ref": "REF",
    "$value": "VALUE",
    "$filter": "FILTER_SEGMENT",
    "$crossjoin": "CROSSJOIN",
}
_TRANSFORMATIONS = {
    **{name: name.upper() for name in ("filter", "search", "orderby", "compute")},
    **{name: name.upper() for name in ("aggregate", "groupby", "identity")},
    **dict.fromkeys(("top", "skip"), "SLICE"),
    **dict.fromkeys(("topcount", "topsum", "toppercent", "concat", "expand"), "UNSUPPORTED"),
    **dict.fromkeys(("bottomcount", "bottomsum", "bottompercent"), "UNSUPPORTED"),
    **dict.fromkeys(("nest", "addnested", "transformnested", "join", "outerjoin"), "UNSUPPORTED"),
    **dict.fromkeys(("ancestors", "descendants", "traverse"), "UNSUPPORTED"),
}
_ROLLUPS = ("rollup", "rollupall", "rolluprecursive")
_SIGNS = {
    "(": "LPAR",
    ")": "RPAR",
    "[": "OPEN_ARRAY",
    "]": "RSQB",
    "{": "OPEN_OBJECT",
    "}": "RBRACE",
    ",": "COMMA",
    ";": "SEMICOLON",
    ":": "COLON",
    "/": "SLASH",
    "*": "STAR",
    "-": "MINUS",
    "+": "PLUS",
}
_NEW_TERM = frozenset({"OR", "AND", "ADDITION", "MULTIPLICATION"})
_OPTION_NAMES = frozenset({*options.STRUCTURED.values(), "ALIAS_OPTION"})

_TOKEN = re.compile(
    rf"{SPACE}*(?:{LITERAL}"
    rf"|(?P<word>[$@]?{QUALIFIED}(?:\.\*|#{IDENTIFIER})?)"
    r'|(?P<json>"[^"\\]*(?:\\.[^"\\]*)*")'
    r"|(?P<end>\Z)|(?P<sign>.))",
    re.DOTALL,
)
_RUN_ON = re.compile(rf"(?:{NAME_CHARACTER}|[.-])+")
_LITERAL_LIST = re.compile(rf"{SPACE}*(?:\)|(?:{LITERAL}){SPACE}*[,)])")
_TYPE_NAME = re.compile(rf"(?:Collection\(({QUALIFIED})\)|({QUALIFIED}))(?={SPACE}*\))")
_TEMPLATE = re.compile(rf"({IDENTIFIER})\}}")
_NAMED_ARGUMENT = re.compile(rf"\({SPACE}*{IDENTIFIER}=")
_END_OF_ITEM = re.compile(rf"{SPACE}*[,)]")
_SCALAR = re.compile(rf"[^;) \t\r\n{RAW_PLUS}]*")
_OPERATOR = f"(?ai:{'|'.join(_OPERATORS)}){SPACE}"
# `not eq 1` is about a property named `not`; `not add eq 1` negates one named `add`.
_AFTER_NOT = re.compile(rf"\(|{SPACE}++(?![,):]|\Z|{_OPERATOR}++(?!{_OPERATOR}))")


class Scanner:
    """Scans `source.text[index:end]`. `choices` gives the token types that may come next."""

    __slots__ = ("_brackets", "_choices", "_end", "_index", "_limits", "_previous", "_source")

    def __init__(
        self,
        source: Source,
        index: int,
        end: int,
        limits: Limits,
        choices: Callable[[], Container[str]],
    ) -> None:
        self._source = source
        self._index = index
        self._end = end
        self._limits = limits
        self._choices = choices
        self._previous = ""
        # For each open bracket, the type of the token that tells what it holds.
        self._brackets: list[str] = []

    def tokens(self, first: Token | None) -> Iterator[Token]:
        token = first or self._next()
        while True:
            yield token
            if token.type == "$END":
                return
            if token.type == "SEARCH_OPTION" or self._previous == "SEARCH":
                found, self._index = scan_search(
                    self._source, self._index, self._end, self._limits, nested=bool(self._brackets)
                )
                yield from found
                self._previous = "SEARCH_TERM"
            else:
                self._previous = token.type
            token = self._next()

    def _next(self) -> Token:
        source = self._source
        found = _TOKEN.match(source.text, self._index, self._end)
        assert found and found.lastgroup, "the pattern matches any character, and the end"
        kind = found.lastgroup
        start, stop = found.span(kind)
        text, position = found[kind], source.position(start)
        if start > self._index and kind != "end":
            self._check_space(text, start)
        self._index = stop
        self._limits.count_token(position)
        if kind == "word":
            return self._word(text, start, position)
        if kind == "sign":
            return self._sign(text, position)
        if kind == "end":
            return Token("$END", "", position)
        if kind == "constant" and (self._previous == "SLASH" or "LITERAL" not in self._choices()):
            return Token("NAME" if text[0] != "-" else "UNKNOWN", text, position)
        return self._literal(kind, text, start, position)

    def _check_space(self, text: str, start: int) -> None:
        previous = self._previous
        if text == "/" or previous == "SLASH":
            problem = "a path has no spaces around '/'. Division is written div"
        elif text == "(" and previous in ("NAME", "AT_NAME", "COUNT", "REF"):
            problem = "a '(' must follow its name directly"
        elif previous in _OPTION_NAMES and text not in ("[", "{"):
            if self._source.text[self._index : start] == RAW_PLUS and text[0].isdigit():
                return  # The sign of a number.
            problem = "the value must follow the '=' directly"
        else:
            return
        raise refusal(f"found a space, but {problem}.", self._source.position(self._index))

    def _literal(self, kind: str, text: str, start: int, position: int) -> Token:
        source, end = self._source, self._end
        in_condition = kind == "time" and self._brackets[-1:] == ["CASE"]
        if in_condition and not source.text.startswith(":", self._index):
            # In `case(Age lt 18:10,...)` the last colon ends the condition.
            cut = text.rindex(":")
            if _END_OF_ITEM.match(source.text, self._index, end) or _RUN_ON.match(
                source.text, self._index, end
            ):
                kind, text, self._index = "time" if cut > 2 else "number", text[:cut], start + cut
        if text[-1] not in "'\"" and (rest := _RUN_ON.match(source.text, self._index, end)):
            raise refusal(
                f"found {shown(text + rest[0])}, which is no number, date, time or GUID.", position
            )
        literal = read_literal(kind, text, position, source.plus)
        return Token("JSON_STRING" if kind == "json" else "LITERAL", text, position, literal)

    def _sign(self, text: str, position: int) -> Token:
        kind = _SIGNS.get(text, "UNKNOWN")
        brackets = self._brackets
        if text in "([{":
            return self._opening(kind, text, position)
        if text in ")]}":
            del brackets[-1:]
        elif text in ",;":
            holder = brackets[-1] if brackets else ""
            in_literals = holder in ("OPEN_LIST", "OPEN_ARRAY")
            if holder == "CASE_RESULT":
                brackets[-1] = "CASE"
            if in_literals and self._previous in ("LITERAL", "JSON_STRING"):
                self._limits.pass_literal()
            elif holder not in ("FUNCTION", "TYPE_FUNCTION"):
                self._limits.count_term(position)
        elif text == ":" and brackets[-1:] == ["CASE"]:
            brackets[-1] = "CASE_RESULT"
        elif text in "'\"":
            raise refusal(
                "this string has no closing quote. Inside a string, write a quote twice, '&' as"
                " %26 and, in the path, '/' as %2F.",
                position,
            )
        return Token(kind, text, position)

    def _opening(self, kind: str, text: str, position: int) -> Token:
        choices = self._choices()
        rest = (self._source.text, self._index, self._end)
        if text == "{" and "TEMPLATE" in choices and (found := _TEMPLATE.match(*rest)):
            self._index = found.end()
            return Token("TEMPLATE", text + found[0], position, identifier(found[1], position))
        if text == "(" and "OPEN" in choices:
            kind = "OPEN"
        elif text == "(" and "OPEN_LIST" in choices and _LITERAL_LIST.match(*rest):
            kind = "OPEN_LIST"
        self._brackets.append(self._previous if kind == "LPAR" else kind)
        if len(self._brackets) > self._limits.max_depth:
            raise self._limits.too_deep(position)
        return Token(kind, text, position)

    def _word(self, word: str, start: int, position: int) -> Token:
        check_name(word, position)
        text, index, end = self._source.text, self._index, self._end
        following = text[index] if index < end else ""
        choices = self._choices()
        if following == "=":
            if "FILTER_OPTION" in choices:
                return self._option(word, position)
            if "PARAMETER" in choices:
                self._index += 1
                return Token("PARAMETER", word + "=", position, identifier(word, position))
        if word[0] == "@" and word[-1] != "*":
            return Token("AT_NAME", word, position)
        if word[0] in "$@" or "#" in word:
            return Token(_DOLLAR_WORDS.get(word, "UNKNOWN"), word, position, word)
        if word[-1] == "*":
            return Token("STAR", word, position)
        if "TYPE_NAME" in choices and (found := _TYPE_NAME.match(text, start, end)):
            self._index = found.end()
            check_name(found[0], position)
            name = syntax.TypeName(found[1] or found[2], bool(found[1]), position=position)
            return Token("TYPE_NAME", found[0], position, name)

        lower = word.lower()
        if "NAME" not in choices:
            if "AGGREGATE" in choices:
                return self._transformation(word, position)
            kind = _AFTER_OPERAND.get(lower, "NAME")
            if kind in _NEW_TERM:
                self._limits.count_term(position)
            return Token(kind, word, position, lower)
        if lower == "not" and "NOT" in choices and _AFTER_NOT.match(text, index, end):
            return Token("NOT", word, position)
        if following == "(" and not _NAMED_ARGUMENT.match(text, index, end):
            return self._call(word, position, choices)
        return Token("NAME", word, position)

    def _call(self, word: str, position: int, choices: Container[str]) -> Token:
        lower = word.lower()
        if lower in _CALLS and "FUNCTION" in choices:
            return Token(_CALLS[lower], word, position, lower)
        if lower in ("any", "all"):
            if "QUANTIFIER" in choices:
                return Token("QUANTIFIER", word, position, lower)
            if "FUNCTION" in choices:
                raise refusal(
                    f"'{word}' must follow a collection, as in Orders/{lower}(o:o/Paid).", position
                )
        opaque = ("aggregate",) if self._previous == "SLASH" else _ROLLUPS
        if lower in opaque and "UNSUPPORTED" in choices:
            return self._unsupported(lower, position)
        return Token("NAME", word, position)

    def _option(self, word: str, position: int) -> Token:
        self._index += 1
        if word[0] == "@":
            return Token("ALIAS_OPTION", word, position, identifier(word[1:], position))
        name = options.standard_name(word)
        if name not in options.IN_EXPAND:
            raise options.unknown_option(word, options.IN_EXPAND, position)
        if name in options.STRUCTURED:
            return Token(options.STRUCTURED[name], word, position)
        value_position = self._source.position(self._index)
        found = _SCALAR.match(self._source.text, self._index, self._end)
        value = found[0] if found else ""
        self._index += len(value)
        option = options.scalar_option(name, value, position, value_position)
        return Token("SCALAR_OPTION", word, position, option)

    def _transformation(self, word: str, position: int) -> Token:
        self._limits.count_term(position)
        if "." in word:
            return self._unsupported(word, position)
        kind = _TRANSFORMATIONS.get(word.lower())
        if kind is None:
            hint = suggestion(word, _TRANSFORMATIONS)
            raise refusal(
                f"found {shown(word)}, but expected a transformation such as filter, groupby or"
                f" aggregate.{hint}",
                position,
            )
        if kind == "UNSUPPORTED":
            return self._unsupported(word.lower(), position)
        return Token(kind, word, position, word.lower())

    def _unsupported(self, name: str, position: int) -> Token:
        source, opening = self._source, self._index
        closing = None
        if source.text.startswith("(", opening):
            closing = closing_parenthesis(source.text, opening, self._end)
        if closing is None:
            raise refusal(f"expected arguments in parentheses after {shown(name)}.", position)
        self._index = closing + 1
        arguments = source.text[opening + 1 : closing].replace(RAW_PLUS, source.plus)
        node = syntax.Unsupported(name, arguments, position=position)
        return Token("UNSUPPORTED", name, position, node)

"""RDF terms as text.

A term is its own Turtle spelling: `<http://…>`, `_:b0`, `"text"@en`, `"…"^^<type>`, `5`, `true`.
That is what a store's tab-separated results hold and what SPARQL takes, so terms pass through
without conversion. Text from users becomes a term only here, where it is checked and escaped.
"""

from __future__ import annotations

import re
from typing import TypeAlias

from pyoxigraph import NamedNode

Term: TypeAlias = str
Triple: TypeAlias = tuple[Term, Term, Term]

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"

TYPE = f"<{RDF}type>"
FIRST = f"<{RDF}first>"
REST = f"<{RDF}rest>"
NIL = f"<{RDF}nil>"

DEFAULT_TYPE_PREFIX = "http://brightstardb.com/namespaces/default/"
GENID = "http://www.brightstardb.com/.well-known/genid/"
DEFAULT_GRAPH = "http://www.brightstardb.com/.well-known/model/defaultgraph"
VERSION = "<http://www.brightstardb.com/.well-known/model/version>"

LANGUAGE_TAG = re.compile(r"[a-zA-Z]{1,8}(?:-[a-zA-Z0-9]{1,8})*")

_NEEDS_CARE = re.compile('[\\\\"\n\r\t\ud800-\udfff]')
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|(.))", re.DOTALL)
_UNESCAPED = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+|[0-9]*\.[0-9]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+)")
_BLANK = re.compile(r"_:\w(?:[\w.-]*[\w-])?")
_IRI = r'<[^<>"{}|^`\\\x00-\x20]+>'
_TEXT = r'"(?:[^"\\\n\r]|\\[tbnrf"\'\\]|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})*+"'
_LITERAL = rf"{_TEXT}(?:@[a-zA-Z]+(?:--?[a-zA-Z0-9]+)*|\^\^{_IRI})?|true|false"
_TERM = re.compile("|".join([_IRI, _LITERAL, _NUMBER.pattern, _BLANK.pattern]))


def is_iri(text: str) -> bool:
    """Whether the text is a well-formed absolute IRI."""
    try:
        NamedNode(text)
    except ValueError:
        return False
    return True


def iri(text: str) -> Term:
    if not is_iri(text):
        raise ValueError(
            f"{text!r} is not an absolute IRI; write it like 'http://example.org/name', "
            "with spaces and other special characters percent-encoded"
        )
    return f"<{text}>"


def is_term(text: str) -> bool:
    """Whether the text is one whole term, and so can be put into SPARQL as it is."""
    return _TERM.fullmatch(text) is not None


def is_node(term: Term) -> bool:
    return term[0] == "_" or (term[0] == "<" and term[1] != "<")


def is_blank(term: Term) -> bool:
    return term[0] == "_"


def node_text(node: Term) -> str:
    """A node as users see it: its IRI, or `_:label`."""
    return node[1:-1] if node[0] == "<" else node


def node_from_text(text: str) -> Term | None:
    """The reverse of `node_text`, or None if the text names no node."""
    if _BLANK.fullmatch(text):
        return text
    return f"<{text}>" if is_iri(text) else None


def string(text: str) -> Term:
    if _NEEDS_CARE.search(text) is None:
        return f'"{text}"'
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ValueError("it holds a lone surrogate, which is not Unicode text") from None
    # Some engines expand \u before they parse, even after an escaped backslash.
    escaped = text.translate(_ESCAPES).replace("\\\\U", "\\\\\\U00000055")
    return '"' + escaped.replace("\\\\u", "\\\\\\U00000075") + '"'


def typed(lexical: str, datatype: str) -> Term:
    return f"{string(lexical)}^^<{datatype}>"


def split_literal(term: Term) -> tuple[str, str]:
    """A literal's text and its datatype IRI, or `@tag` in place of the datatype."""
    if term[0] == '"':
        end = term.rindex('"')
        text = term[1:end]
        if "\\" in text:
            text = _ESCAPE.sub(_unescape, text)
        if end == len(term) - 1:
            return text, XSD + "string"
        return text, term[end + 1 :] if term[end + 1] == "@" else term[end + 4 : -1]
    if term in ("true", "false"):
        return term, XSD + "boolean"
    if not _NUMBER.fullmatch(term):
        raise ValueError("it is not a literal")
    if "e" in term or "E" in term:
        return term, XSD + "double"
    return term, XSD + ("decimal" if "." in term else "integer")


def join_literal(text: str, kind: str) -> Term:
    """The reverse of `split_literal`."""
    if kind == XSD + "string":
        return string(text)
    if kind[:1] == "@" and LANGUAGE_TAG.fullmatch(kind, 1):
        return string(text) + kind
    return f"{string(text)}^^{iri(kind)}"


def checked(term: str) -> Term:
    """A term that came from outside, rebuilt so that it can be nothing but one term."""
    if not term:
        raise ValueError("it is empty")
    if term[0] == "<":
        return iri(term[1:-1])
    return term if _BLANK.fullmatch(term) else join_literal(*split_literal(term))


def _unescape(match: re.Match[str]) -> str:
    code = match[1] or match[2]
    return chr(int(code, 16)) if code else _UNESCAPED.get(match[3], match[3])

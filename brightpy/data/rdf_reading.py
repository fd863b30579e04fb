"""An RDF file as a stream of quads. Nothing is fetched from the network.

Oxigraph's strict parser drops the statement around a small fault, and its lenient one lets anything
through. So the strict one says whether a file has faults, and if they are small the lenient one
reads it, while each term is checked here.
"""

from __future__ import annotations

import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyoxigraph as ox

from brightpy.data.rdf_files import FilePath, Pieces, RdfFileError, Source
from brightpy.data.rdf_xml import PlainXml
from brightpy.rdf import terms

TURTLE_FAMILY = (
    ox.RdfFormat.TURTLE,
    ox.RdfFormat.TRIG,
    ox.RdfFormat.N_TRIPLES,
    ox.RdfFormat.N_QUADS,
)

_SMALL = re.compile(r"subtag|language|Invalid IRI (code point|percent)", re.IGNORECASE)
_NEVER_SMALL = re.compile(r"Line jumps|UTF-8", re.IGNORECASE)
_PLACE = re.compile(r"^Parser error [^:]*: ")
_UNSAFE = re.compile(r'[ "{}|^`\\\[\]]|%(?![0-9A-Fa-f]{2})')
_MOST_WARNINGS = 20


def read_quads(
    path: FilePath,
    *,
    format: str | None = None,
    base: str | None = None,
    strict: bool = False,
    warn: Callable[[str], None] = warnings.warn,
    prefixes: dict[str, str] | None = None,
    progress: Callable[[int], None] | None = None,
) -> Iterator[ox.Quad]:
    """The file's quads, with blank nodes that no other reading has. Raises RdfFileError.

    At the end, `warn` is called for each distinct small fault, and `prefixes` is given those that
    the file declares. `progress` is told how many of the file's bytes have been read.
    """
    source = Source.at(path, format)
    base = base_of(source, base)
    is_clean = source.format in TURTLE_FAMILY and _is_clean(source, base, strict)
    chunks, xml = source.chunks(progress), None
    if source.format == ox.RdfFormat.RDF_XML:
        xml = PlainXml(source)
        chunks = xml.pieces(chunks)
    mender = _Mender(source, strict)
    parser = ox.parse(
        Pieces(chunks).as_file(),
        source.format,
        base_iri=base,
        rename_blank_nodes=True,
        lenient=True,
    )
    try:
        yield from parser if is_clean else filter(None, map(mender.quad, parser))
    except (SyntaxError, MemoryError) as error:
        raise _refusal(source, error, xml.place if xml else None) from None
    if prefixes is not None:
        prefixes.update(parser.prefixes)
    for message in mender.warnings():
        warn(message)


def base_of(source: Source, base: str | None) -> str:
    if base is not None and not terms.is_iri(base):
        raise RdfFileError(f"The base {base!r} is not an absolute IRI, like http://example.org/.")
    return base or Path(source.path).absolute().as_uri()


def _is_clean(source: Source, base: str, strict: bool) -> bool:
    parser = ox.parse(Pieces(source.chunks()).as_file(), source.format, base_iri=base)
    is_clean = True
    while True:
        try:
            deque(parser, 0)
            return is_clean
        except MemoryError as error:
            raise _refusal(source, error) from None
        except SyntaxError as error:
            is_small = _SMALL.search(error.msg) and error.lineno == error.end_lineno
            # After one fault, the parser may report others that come only of its skipping ahead.
            if strict or _NEVER_SMALL.search(error.msg) or (is_clean and not is_small):
                raise _refusal(source, error) from None
            is_clean = False


def _refusal(source: Source, error: Exception, place: str | None = None) -> RdfFileError:
    if not isinstance(error, SyntaxError):
        return RdfFileError(f"{source.path} holds a term over 16 MB, or needs more memory: {error}")
    cause = _PLACE.sub("", error.msg).rstrip(".")
    if "LoadDocumentCallback" in cause:
        place = source.place_of('"@import"', '"@context"')
        cause = "its context is remote, and nothing is fetched. Put the context in the file"
    elif "utf-8" in cause.lower():
        cause = f"it is not UTF-8 ({cause}). Save it as UTF-8"
    return RdfFileError(f"{place or source.place(error.lineno, error.offset)}: {cause}.")


@lru_cache(maxsize=1024)
def _is_tag(tag: str) -> bool:
    with suppress(ValueError):
        return bool(ox.Literal("", language=tag).language)
    return False


class _Mender:
    """Keeps an ill-formed tag as it is. An IRI is percent-encoded, or no query could name it."""

    def __init__(self, source: Source, strict: bool) -> None:
        self._source, self._strict = source, strict
        self._faults: Counter[tuple[str, str, str]] = Counter()
        self._others = 0

    def quad(self, quad: ox.Quad) -> ox.Quad | None:
        name = quad.predicate.value
        if self._source.format == ox.RdfFormat.JSON_LD and ":" not in name:
            self._note(name, f"the context gives the key {name!r} no IRI", "It is left out")
            return None
        return ox.Quad(*map(self._term, quad))

    def _term(self, term: Any) -> Any:
        if isinstance(term, ox.NamedNode):
            return term if terms.is_iri(term.value) else self._iri(term.value)
        if isinstance(term, ox.Triple):
            return ox.Triple(*map(self._term, term))
        if not isinstance(term, ox.Literal):
            return term
        if (tag := term.language) is not None:
            return term if _is_tag(tag) else self._tagged(term, tag)
        datatype = term.datatype.value
        if terms.is_iri(datatype):
            return term
        return ox.Literal(term.value, datatype=self._iri(datatype))

    def _tagged(self, term: ox.Literal, tag: str) -> ox.Literal:
        fault, mended = f"the language tag {tag!r} is ill-formed", tag.replace("_", "-")
        if not tag:
            return ox.Literal(term.value)
        if _is_tag(mended):
            self._note(tag, fault, f"It is read as {mended!r}")
            return ox.Literal(term.value, language=mended, direction=term.direction)
        if not re.fullmatch(r"[a-zA-Z]+(-[a-zA-Z0-9]+)*", tag):
            raise self._error(tag, fault)
        self._note(tag, fault, "It is kept as it is")
        return term

    def _iri(self, text: str) -> ox.NamedNode:
        fault = f"the IRI {text!r} is ill-formed"
        mended = _UNSAFE.sub(lambda found: quote(found[0]), text)
        if not terms.is_iri(mended):
            raise self._error(text, fault)
        self._note(text, fault, f"It is read as <{mended}>")
        return ox.NamedNode(mended)

    def _note(self, text: str, fault: str, outcome: str) -> None:
        if self._strict:
            raise self._error(text, fault)
        if (text, fault, outcome) in self._faults or len(self._faults) < _MOST_WARNINGS:
            self._faults[text, fault, outcome] += 1
        else:
            self._others += 1

    def _place(self, text: str) -> str:
        tail = re.split("[/#]", text)[-1]
        return self._source.place_of(f'"@{text}', f'"{text}"', f"<{text}>", f"{tail}>")

    def _error(self, text: str, fault: str) -> RdfFileError:
        return RdfFileError(f"{self._place(text)}: {fault}. Correct it.")

    def warnings(self) -> Iterator[str]:
        for (text, fault, outcome), count in self._faults.items():
            times = f" ({count:,} times)" * (count > 1)
            yield f"{self._place(text)}: {fault}{times}. {outcome}."
        if self._others:
            yield f"{self._source.path} has {self._others:,} more small faults."

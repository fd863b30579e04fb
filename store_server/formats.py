"""The formats of results: which one a request accepts, and writing it within the size limit."""

from __future__ import annotations

import io
import re
import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import pyoxigraph as ox

from brightpy.storage.store import Result, Table
from store_server.limits import Limits, Refusal

F = TypeVar("F")

_TABLES = {
    "application/sparql-results+json": ox.QueryResultsFormat.JSON,
    "application/sparql-results+xml": ox.QueryResultsFormat.XML,
    "text/csv": ox.QueryResultsFormat.CSV,
    "text/tab-separated-values": ox.QueryResultsFormat.TSV,
    "application/json": ox.QueryResultsFormat.JSON,
    "application/xml": ox.QueryResultsFormat.XML,
}
_GRAPHS = {
    "text/turtle": ox.RdfFormat.TURTLE,
    "application/n-triples": ox.RdfFormat.N_TRIPLES,
    "application/rdf+xml": ox.RdfFormat.RDF_XML,
    "application/ld+json": ox.RdfFormat.JSON_LD,
    "application/json": ox.RdfFormat.JSON_LD,
    "application/xml": ox.RdfFormat.RDF_XML,
}
_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.\d*)?|\.\d+)")
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]|<oxprefix: ")
"""Characters that XML lacks, and what Oxigraph writes for a property that ends in no XML name."""


class Answer(NamedTuple):
    media_type: str
    content: bytes


class _Capped(io.BytesIO):
    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self._limits = limits

    def write(self, data: Any, /) -> int:
        self._limits.check_result(self.tell() + len(data))
        return super().write(data)


def serialised(
    result: ox.QuerySolutions | ox.QueryBoolean | ox.QueryTriples, accept: str, limits: Limits
) -> Answer:
    output = _Capped(limits)
    if isinstance(result, ox.QueryTriples):
        media_type, graph_format = _chosen(_GRAPHS, accept)
        result.serialize(output, graph_format)
    else:
        media_type, table_format = _chosen(_TABLES, accept)
        result.serialize(output, table_format)
    return _finished(media_type, output.getvalue(), limits)


def converted(result: Result, accept: str, limits: Limits) -> Answer:
    """For what an Engine has already read."""
    if isinstance(result, list):
        media_type, graph_format = _chosen(_GRAPHS, accept)
        text, output = "".join(f"{s} {p} {o} .\n" for s, p, o in result), _Capped(limits)
        ox.serialize(ox.parse(text, ox.RdfFormat.TURTLE, lenient=True), output, graph_format)
        return _finished(media_type, output.getvalue(), limits)
    text = str(result is True).lower()
    if isinstance(result, Table):
        rows = [[f"?{name}" for name in result.names], *result.rows]
        text = "".join(["\t".join(row) + "\n" for row in rows])
    media_type, table_format = _chosen(_TABLES, accept)
    if table_format != ox.QueryResultsFormat.TSV:
        try:
            return serialised(
                ox.parse_query_results(text, ox.QueryResultsFormat.TSV), accept, limits
            )
        except Refusal as refusal:
            traceback.clear_frames(refusal.__traceback__)  # Results can't end in another thread.
            raise
    content = text.encode()
    limits.check_result(len(content))
    return Answer(media_type, content)


def _finished(media_type: str, content: bytes, limits: Limits) -> Answer:
    if media_type.endswith("xml"):
        if _NOT_IN_XML.search(content):
            raise Refusal(
                406,
                "XML can't hold this result: it has a control character, or a property that ends "
                "in no XML name. Accept application/json.",
            )
        content = content.replace(b"\r", b"&#13;")  # A reader would turn it into a line feed.
        limits.check_result(len(content))
    return Answer(media_type, content)


def _chosen(offered: Mapping[str, F], accept: str) -> tuple[str, F]:
    """The most specific range gives a type its quality. Ties go to one that is named, then to the
    first on offer."""
    qualities = {}
    for part in (accept.strip() or "*/*").lower().split(","):
        quality = _QUALITY.search(part)
        qualities[part.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0

    def rank(media_type: str) -> tuple[float, bool]:
        ranges = (media_type, f"{media_type.partition('/')[0]}/*", "*/*")
        return next((qualities[r] for r in ranges if r in qualities), 0.0), media_type in qualities

    best = max(offered, key=rank)
    if not rank(best)[0]:
        raise Refusal(406, f"This result can be had as {', '.join(offered)}. Accept one of them.")
    return best, offered[best]

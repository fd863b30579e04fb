"""A store as an RDF file, streamed to a hidden name beside the target and then renamed."""

from __future__ import annotations

import gzip
import io
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain, islice
from typing import IO, TYPE_CHECKING, Any, cast

import pyoxigraph as ox

from brightpy.data.rdf_files import FilePath, RdfFileError, format_of
from brightpy.rdf import terms
from brightpy.storage import directory, quads
from brightpy.storage.connection import open_store, require_existing
from brightpy.storage.drafts import explained, replacing
from brightpy.storage.graphs import graph_named
from brightpy.storage.store import Store

if TYPE_CHECKING:
    import rdflib

_PREFIXES = {
    "rdf": terms.RDF,
    "xsd": terms.XSD,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "sh": "http://www.w3.org/ns/shacl#",
    "dcterms": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "schema": "https://schema.org/",
    "bs": "http://www.brightstardb.com/.well-known/model/",
}
_SAMPLE = 1000
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ENDS_IN_NAME = re.compile(r"[^\W\d][\w.-]*$")


def export_rdf(
    file: FilePath,
    store: Store | FilePath | rdflib.Graph,
    *,
    format: str | None = None,
    graph: str | None = None,
    merge_graphs: bool = False,
    overwrite: bool = False,
    warn: Callable[[str], None] = warnings.warn,
    progress: Callable[[int], None] | None = None,
) -> int:
    """Writes the store, or one graph of it, and gives the number of triples.

    A format without graphs takes several only with `merge_graphs`. `progress` is given the number
    of triples so far.
    """
    kind, target = format_of(file, format), os.path.realpath(os.path.expanduser(file))
    if os.path.exists(target) and not os.path.isfile(target):
        raise RdfFileError(f"{file} is not a file. Name one, such as data.ttl.")
    if os.path.exists(target) and not overwrite:
        raise RdfFileError(f"{file} exists. Choose another name, or add --overwrite.")
    require_existing(store)
    only = None if graph is None else (graph_named(graph),)
    count, names = 0, set[object]()

    def written(every: Iterator[ox.Quad]) -> Iterator[ox.Quad]:
        nonlocal count
        for count, quad in enumerate(every, 1):
            if progress and not count % _SAMPLE:
                progress(count)
            if not (merge_graphs or kind.supports_datasets):
                names.add(quad.graph_name)
                if len(names) > 1:
                    raise RdfFileError(
                        f"The store has several graphs, and {kind.name} holds one. Export to .trig "
                        "or .nq, choose one with --graph, or add --merge-graphs."
                    )
            yield ox.Quad(*quad.triple) if merge_graphs or names else quad
        if only and only[0] and not count:
            raise RdfFileError(f"The store has no triples in the graph {graph}. Check its IRI.")

    with (
        nullcontext(store) if isinstance(store, Store) else open_store(store) as opened,
        explained(f"The export to {file}"),
        replacing(target) as draft,
    ):
        with (
            quads.of_graphs(opened._open_engine(), only) as every,
            gzip.open(draft, "wb", 6) if _is_gzipped(file) else open(draft, "wb") as output,
        ):
            _write(written(every), cast("IO[bytes]", output), kind)
        directory.sync_path(draft)
    if graph is None and (lost := names - {ox.DefaultGraph()}):
        warn(f"{kind.name} has no place for the name of the graph, {lost.pop()}.")
    return count


def _is_gzipped(file: FilePath) -> bool:
    return os.fspath(file).lower().endswith(".gz")


def _write(every: Iterator[ox.Quad], output: IO[bytes], kind: ox.RdfFormat) -> None:
    if kind in (ox.RdfFormat.N_QUADS, ox.RdfFormat.N_TRIPLES):
        output.writelines(quads.to_line(quad).encode() for quad in every)
    elif kind == ox.RdfFormat.RDF_XML:
        ox.serialize(map(_for_xml, every), cast("IO[bytes]", _XmlOutput(output)), kind)
    elif kind == ox.RdfFormat.JSON_LD:
        ox.serialize(every, output, kind)
    else:
        first = list(islice(every, _SAMPLE))
        text = "".join(map(str, first))
        used = {name: iri for name, iri in _PREFIXES.items() if f"<{iri}" in text}
        ox.serialize(chain(first, every), output, kind, prefixes=used)


def _for_xml(quad: ox.Quad) -> ox.Quad:
    """Oxigraph would write these as XML that no other tool reads."""
    subject, predicate, value = quad.subject, quad.predicate, quad.object
    if not _ENDS_IN_NAME.search(predicate.value):
        raise RdfFileError(f"RDF/XML can't name the property {predicate}. Export to .ttl.")
    if isinstance(value, ox.Literal) and _NOT_IN_XML.search(value.value):
        raise RdfFileError(
            f"XML can't hold the control character in {predicate} of {subject}. Export to .ttl."
        )
    return ox.Quad(_lettered(subject), predicate, _lettered(value))


def _lettered(term: Any) -> Any:
    if isinstance(term, ox.Triple):
        return ox.Triple(*map(_lettered, term))
    return ox.BlankNode("b" + term.value) if isinstance(term, ox.BlankNode) else term


class _XmlOutput(io.RawIOBase):
    """Escapes carriage returns, which a reader of XML would turn into line feeds."""

    def __init__(self, output: IO[bytes]) -> None:
        self._output = output

    def write(self, content: Any) -> int:
        self._output.write(bytes(content).replace(b"\r", b"&#13;"))
        return len(content)

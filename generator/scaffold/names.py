"""Python names and CURIEs for IRIs.

Names are ASCII, and distinct even without their case and underscores, so that they stay distinct
in OData, in file headers and in Excel. A name that is taken gains its prefix, and then a number.
"""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Collection, Container, Iterable, Mapping
from itertools import chain, count
from urllib.parse import unquote

from brightpy.model.naming import snake_case
from brightpy.rdf import terms

_WELL_KNOWN = {
    terms.RDF: "rdf",
    terms.XSD: "xsd",
    terms.DEFAULT_TYPE_PREFIX: "bs",
    "http://www.w3.org/2000/01/rdf-schema#": "rdfs",
    "http://www.w3.org/2004/02/skos/core#": "skos",
    "http://www.w3.org/ns/shacl#": "sh",
    "http://purl.org/dc/terms/": "dcterms",
    "http://purl.org/dc/elements/1.1/": "dc",
}
_LONGEST = 48


def split(iri: str) -> tuple[str, str]:
    """A namespace and a local name."""
    cut = max(map(iri.rstrip("/#:").rfind, "/#:")) + 1
    return (iri[:cut], iri[cut:]) if terms.is_iri(iri[:cut]) else (iri, "")


def shared_namespace(iris: Collection[str]) -> str:
    """The longest start of them all that ends in a slash, a hash or a colon."""
    first = min(iris)
    starts = (first[: found.end()] for found in re.finditer("[/#:]", first))
    return max((start for start in starts if max(iris).startswith(start)), default="")


def words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", unquote(text))
    plain = "".join(each for each in letters if not unicodedata.combining(each))
    return re.findall(r"[A-Za-z0-9]+", plain[:_LONGEST])


def words_for(iri: str, label: str | None) -> list[str]:
    """The local name's words, or the label's where it is only a code, such as P31."""
    local = words(split(iri)[1])
    is_code = re.fullmatch(r"[A-Z]*[0-9]{2,}|[A-Z]?[0-9]*", "".join(local))
    return (words(label or "") or local) if is_code else local


def pascal(parts: Iterable[str]) -> str:
    name = "".join(part[0].upper() + part[1:] for part in parts)
    return name if name[:1].isalpha() else "Type" + name


def snake(parts: Iterable[str]) -> str:
    name = "_".join(map(snake_case, parts))
    return name if name[:1].isalpha() else f"value_{name}".rstrip("_")


class Scope:
    """Hands out names. One that is `reserved`, or a keyword, gets a trailing underscore."""

    def __init__(self, taken: Iterable[str] = (), reserved: Container[str] = ()) -> None:
        self._taken = set(map(_folded, taken))
        self._reserved = reserved

    def claim(self, *wanted: str) -> str:
        numbered = (f"{wanted[0]}{number}" for number in count(2))
        name = next(n for n in chain(wanted, numbered) if _folded(n) not in self._taken)
        self._taken.add(_folded(name))
        return name + "_" * (keyword.iskeyword(name) or name in self._reserved)


def _folded(name: str) -> str:
    return name.replace("_", "").lower()


class Prefixes:
    """The source's prefixes, the usual ones, or else ones made of a namespace's last word."""

    def __init__(self, declared: Mapping[str, str]) -> None:
        self._known = dict(_WELL_KNOWN)
        for prefix, namespace in sorted(declared.items(), reverse=True):
            if re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", prefix):
                self._known[namespace] = prefix
        self._scope = Scope(["http", "https", "urn"])
        self.used: dict[str, str] = {}
        """Prefixes by namespace."""

    def of(self, namespace: str) -> str:
        if namespace not in self.used:
            path = re.sub(r"^\w+://(www\.)?([^/]*?)(\.\w+)?(:\d+)?(?=/|$)", r"\2", namespace)
            found = [word.lower() for word in re.findall(r"[A-Za-z][A-Za-z0-9]+", path)]
            telling = [w for w in found if not re.fullmatch(r"ns|core|terms|v\d+", w)] or ["ns"]
            wanted = self._known.get(namespace) or telling[-1][:_LONGEST]
            self.used[namespace] = self._scope.claim(wanted)
        return self.used[namespace]

    def curie(self, iri: str) -> str:
        namespace, local = split(iri)
        return f"{self.of(namespace)}:{local}"

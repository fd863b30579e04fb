"""The namespaces that a model's names are resolved in."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from brightpy.errors import ModelError
from brightpy.rdf import terms

_PREFIX = re.compile(r"(?:[^\W\d_](?:[\w.-]*[\w-])?)?")
_SCHEMES_WITHOUT_SLASHES = frozenset({"urn", "tag", "mailto", "did", "info", "tel", "doi"})


class Vocabulary(Mapping[str, str]):
    """A type prefix and namespace prefixes. Assign one at the top of a model's module.

    As a mapping, it gives the namespace of each prefix.
    """

    def __init__(
        self,
        type_prefix: str = terms.DEFAULT_TYPE_PREFIX,
        namespaces: Mapping[str, str] | None = None,
    ) -> None:
        self._namespaces = dict(namespaces or {})
        for prefix, namespace in self._namespaces.items():
            if not _PREFIX.fullmatch(prefix):
                raise ModelError(f"{prefix!r} can't be a namespace prefix; use one like 'foaf'.")
            _require_iri(namespace, f"The namespace of {prefix!r}")
        self._type_prefix = self._absolute(type_prefix)

    @property
    def type_prefix(self) -> str:
        return self._type_prefix

    @property
    def namespaces(self) -> Mapping[str, str]:
        return dict(self._namespaces)

    def expand(self, name: str) -> str:
        """The IRI for a full IRI, a CURIE such as `foaf:name`, or a name under the type prefix."""
        if not isinstance(name, str):
            raise ModelError(f"{name!r} is not a name, a CURIE or an IRI. Give one as a str.")
        if ":" in name:
            return self._absolute(name)
        return _require_iri(self._type_prefix + name, f"The name {name!r}")

    def as_sparql(self) -> str:
        """The namespaces as `PREFIX` lines."""
        return "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in self.items())

    def as_turtle(self) -> str:
        """The namespaces as `@prefix` lines."""
        return "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in self.items())

    def _absolute(self, name: str) -> str:
        prefix, colon, rest = name.partition(":")
        if colon and not rest.startswith("//"):
            if prefix in self._namespaces:
                name = self._namespaces[prefix] + rest
            elif prefix not in _SCHEMES_WITHOUT_SLASHES:
                raise ModelError(
                    f"The prefix {prefix!r} of {name!r} is not declared. Add it to the model's "
                    f"module: vocabulary = Vocabulary(namespaces={{{prefix!r}: 'http://…'}})."
                )
        return _require_iri(name, f"The name {name!r}")

    def __getitem__(self, prefix: str) -> str:
        return self._namespaces[prefix]

    def __iter__(self) -> Iterator[str]:
        return iter(self._namespaces)

    def __len__(self) -> int:
        return len(self._namespaces)

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vocabulary) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self._type_prefix)

    def __repr__(self) -> str:
        return f"Vocabulary(type_prefix={self._type_prefix!r}, namespaces={self._namespaces!r})"


def _require_iri(text: str, what: str) -> str:
    try:
        terms.iri(text)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{what} gives no IRI: {error}.") from None
    return text

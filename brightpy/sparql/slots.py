"""The holes in a compiled query, and how a run's values fill them.

A plan never depends on a value, so it can be cached. Whatever does depend on one, or on what the
store holds, is worked out here each time: the terms that spell a value, the IRIs of an identity.
"""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import MAXYEAR, MINYEAR, UTC, datetime, time
from decimal import Decimal
from typing import Any, Protocol

from brightpy.errors import QueryError
from brightpy.model.identity import Identity
from brightpy.model.schema import EntityType
from brightpy.query.tree import Parameter
from brightpy.query.types import NUMBERS, TEXTS, Many
from brightpy.rdf import terms
from brightpy.rdf.datatypes import DATE, DATETIME, DECIMAL, FLOAT, GUID_TYPE, INT, Datatype
from brightpy.rdf.terms import XSD, Term

NODE_KIND = "node"
"""Stands beside datatypes and `@tags` among the kinds of a predicate's objects."""


@dataclass(frozen=True, slots=True)
class Dialect:
    """What the compiler must know about an engine."""

    blank_node: str = "BNODE({})"
    """The expression that gives the stored blank node with a label, or "" if there is none."""
    replacement_escapes: tuple[tuple[str, str], ...] = (("$", "$$"),)
    """How REPLACE is given text to put in as it is. Oxigraph departs from the standard here."""
    normalises: bool = True
    """Equal numbers of one datatype are one term, so a triple pattern can find them."""
    engine: str = "Oxigraph"
    """Its name, for errors."""

    @property
    def is_virtuoso(self) -> bool:
        return self.engine == "Virtuoso"


class Facts(Protocol):
    """What slots ask of a store."""

    @property
    def dialect(self) -> Dialect: ...

    def object_kinds(self, predicate: Term) -> Collection[str]:
        """The datatypes and language tags that the predicate's objects may have."""

    def escaped_nodes(self, rdf_types: tuple[Term, ...]) -> Iterable[Term]:
        """The instances whose IRIs hold a percent sign."""


class Slot(ABC):
    __slots__ = ()

    @abstractmethod
    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]: ...


def _listed(parameter: Parameter, values: Sequence[Any]) -> tuple[Any, Sequence[Any]]:
    kind, value = parameter.type, values[parameter.index]
    return (kind.item, value) if isinstance(kind, Many) else (kind, (value,))


def _encode(datatype: Datatype, value: object) -> Term:
    try:
        return datatype.encode(value)
    except (TypeError, ValueError) as error:
        raise QueryError(f"{value!r} can't be used in a query: {error}.") from None


@dataclass(frozen=True, slots=True)
class Plain(Slot):
    """A parameter's value, or each of its values, as we would store it."""

    parameter: Parameter

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        kind, items = _listed(self.parameter, values)
        return [_encode(kind, item) for item in items] if type(kind) is Datatype else list(items)


@dataclass(frozen=True, slots=True)
class Comparable(Slot):
    """A parameter in the form that `forms.comparable` gives to stored values of type `to`."""

    parameter: Parameter
    to: object

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        kind, items = _listed(self.parameter, values)
        if type(kind) is not Datatype:
            return list(items)
        found = []
        for item in items:
            if isinstance(item, datetime | time) and item.tzinfo is None:
                item = item.replace(tzinfo=UTC)
            term = _encode(kind, item)
            if kind in NUMBERS and self.to is not kind and isinstance(self.to, Datatype):
                term = next(_numbers(item, [self.to]), term) if self.to in NUMBERS else term
            elif kind.python in (bytes, GUID_TYPE.python) or kind in TEXTS:
                term = terms.string(TEXTS[0].decode(term))
            found.append(term)
        return found


@dataclass(frozen=True, slots=True)
class Canonical(Slot):
    """Comparable terms in the form that `forms.canonical` gives, so that they can be joined on."""

    inner: Comparable

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        found = self.inner.terms(values, facts)
        if self.inner.to is DATETIME:
            moments = map(DATETIME.decode, found)
            return [
                DATETIME.encode(m.astimezone(UTC)) for m in moments if MINYEAR < m.year < MAXYEAR
            ] + found
        if self.inner.to is FLOAT:
            return [FLOAT.encode(n + 0.0) for n in map(FLOAT.decode, found) if n == n]
        return found


@dataclass(frozen=True, slots=True)
class Spellings(Slot):
    """Every stored term that would be read as a parameter's value."""

    parameter: Parameter
    predicate: Term

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        kind, items = _listed(self.parameter, values)
        if kind.base is not None:
            kind, items = kind.base, [item.value for item in items]
        if kind in NUMBERS:
            return [term for item in items for term in _number_spellings(kind, item)]
        if kind in TEXTS:
            kinds = facts.object_kinds(self.predicate)
            return [term for item in items for term in _text_spellings(item, kinds, facts.dialect)]
        found = [_encode(kind, item) for item in items]
        if kind is DATE:
            offsets = sorted(k for k in facts.object_kinds(self.predicate) if k[0] in "+-")
            found += [t.replace('"^^', f'{zone}"^^') for t in found for zone in ("Z", *offsets)]
        elif kind is GUID_TYPE:
            found += [term[:38].upper() + term[38:] for term in found]
            found += [term[:38] for term in found]
        return found


def _text_spellings(text: str, kinds: Collection[str], dialect: Dialect) -> Iterator[Term]:
    plain = _encode(TEXTS[0], text)
    yield plain
    for kind in kinds:
        if kind == NODE_KIND:
            if terms.is_iri(text):
                yield f"<{text}>"
        elif kind[0] == "@":
            yield plain + kind
        elif kind[0] in "+-":
            continue
        elif kind != XSD + "string" or not dialect.normalises:
            yield f"{plain}^^<{kind}>"


def _number_spellings(kind: Datatype, number: Any) -> Iterator[Term]:
    _encode(kind, number)
    if number == number:
        for term in _numbers(number, NUMBERS):
            yield term
            if term.endswith("#double>"):
                yield term.replace("#double>", "#float>")
        if number == 0:
            yield from (FLOAT.encode(0.0), FLOAT.encode(-0.0))


def _numbers(number: Any, kinds: Iterable[Datatype]) -> Iterator[Term]:
    """The number in each type that holds it. A float stands for the decimal that it prints as."""
    exact = Decimal(repr(number)) if isinstance(number, float) else Decimal(number)
    for kind in kinds:
        with contextlib.suppress(ArithmeticError, ValueError):
            if kind is DECIMAL:
                yield DECIMAL.encode(exact)
            elif kind is INT and exact == exact.to_integral_value() and exact.adjusted() < 20:
                yield INT.encode(int(exact))
            elif kind is FLOAT and Decimal(repr(float(exact))) == exact:
                yield FLOAT.encode(float(exact))


@dataclass(frozen=True, slots=True)
class NodesWithId(Slot):
    parameter: Parameter
    identity: Identity

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        kind, items = _listed(self.parameter, values)
        if kind in NUMBERS and kind is not INT:
            items = [term for item in items for term in _numbers(item, [INT])]
        try:
            return [node for item in items for node in self.identity.nodes_for_id(item)]
        except ValueError as error:
            raise QueryError(f"That identity can't be used in a query: {error}.") from None


@dataclass(frozen=True, slots=True)
class UnescapedIds(Slot):
    """Rows of a node and its identity, where SPARQL, which can't percent-decode, needs them."""

    kind: EntityType
    identity: Identity

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        nodes = facts.escaped_nodes(self.kind.terms)
        return [f"({node} {terms.string(self.identity.id_text(node))})" for node in nodes]


@dataclass(frozen=True, slots=True)
class Flagged(Slot):
    """Rows of a term and `true`."""

    inner: Slot

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        found = self.inner.terms(values, facts)
        return [term if terms.is_blank(term) else f"({term} true)" for term in found]


@dataclass(frozen=True, slots=True)
class Replacement(Slot):
    parameter: Parameter

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        text = values[self.parameter.index]
        for character, escaped in facts.dialect.replacement_escapes:
            text = text.replace(character, escaped)
        return [_encode(TEXTS[0], text)]


@dataclass(frozen=True, slots=True)
class Verbatim(Slot):
    """A parameter that is already a checked term."""

    index: int

    def terms(self, values: Sequence[Any], facts: Facts) -> list[Term]:
        return [values[self.index]]

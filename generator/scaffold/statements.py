"""What the SHACL and OWL readers share: an rdflib graph read in a fixed order, and property facts
put together, either as demands that all hold or as alternatives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from decimal import Decimal
from inspect import cleandoc
from typing import Any

from rdflib import RDF, RDFS, SKOS, XSD, Graph, Literal, URIRef
from rdflib.term import Node

from generator.scaffold.outline import Class, Facets, Outline, Property

_FACETS = {field.name.replace("_", ""): field.name for field in fields(Facets)}


class Statements:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.notes: dict[str, set[str]] = {}

    def all(self, subject: Node, *predicates: URIRef) -> list[Node]:
        return [o for p in predicates for o in sorted(self.graph.objects(subject, p), key=str)]

    def one(self, subject: Node, *predicates: URIRef) -> Node | None:
        return next(iter(self.all(subject, *predicates)), None)

    def typed(self, *classes: URIRef) -> set[Node]:
        return {node for each in classes for node in self.graph.subjects(RDF.type, each)}

    def items(self, head: Node | None) -> list[Node]:
        """A list's items. One that loops gives one lap."""
        cells: dict[Node, Node] = {}
        while head is not None and head not in cells:
            first = self.one(head, RDF.first)
            if first is None:
                break
            cells[head], head = first, self.one(head, RDF.rest)
        return list(cells.values())

    def text(self, subject: Node, *predicates: URIRef) -> str | None:
        """In English if there is a choice, and failing that in no language."""
        found = [o for o in self.all(subject, *predicates) if isinstance(o, Literal) and o.strip()]
        ranks = {"en": 0, "": 1}
        found.sort(key=lambda o: ranks.get((o.language or "").lower().split("-")[0], 2))
        return cleandoc(str(found[0])) if found else None

    def comment(self, subject: Node, *first: URIRef) -> str | None:
        return self.text(subject, *first, RDFS.comment, SKOS.definition)

    def number(self, subject: Node, *predicates: URIRef) -> int | Decimal | None:
        for found in self.all(subject, *predicates):
            try:
                value = Decimal(str(found))
            except ArithmeticError:
                value = Decimal("NaN")
            if value.is_finite() and abs(value.adjusted()) < 400:
                return int(value) if value == int(value) else value
            self.note("Limits that are not numbers are left out", found)
        return None

    def count(self, subject: Node, *predicates: URIRef) -> int | None:
        found = self.number(subject, *predicates)
        return None if found is None else int(found)

    def facets(self, subject: Node, namespace: str) -> Facets:
        """SHACL and XML Schema give their facets the same names."""
        found: dict[str, Any] = {}
        for predicate in set(self.graph.predicates(subject)):
            name = _FACETS.get(str(predicate).removeprefix(namespace).lower())
            if name and isinstance(predicate, URIRef):
                read = self.count if name.endswith("length") else self.number
                found[name] = (self.text if name == "pattern" else read)(subject, predicate)
        return Facets(**found)

    def short(self, node: Node | str) -> str:
        text = str(node)
        known = [(len(n), p) for p, n in self.graph.namespaces() if text.startswith(str(n))]
        return f"{max(known)[1]}:{text[max(known)[0] :]}" if known else text

    def note(self, what: str, node: Node | str) -> None:
        self.notes.setdefault(what, set()).add(self.short(node))

    def outline(self, classes: Iterable[Class], comment: str | None = None) -> Outline:
        ordered = tuple(sorted(classes, key=lambda each: each.iri))
        prefixes = {prefix: str(iri) for prefix, iri in sorted(self.graph.namespaces())}
        notes = (f"{what}: {', '.join(sorted(of))}." for what, of in sorted(self.notes.items()))
        return Outline(ordered, prefixes, comment, tuple(notes))


def is_typed(prop: Property) -> bool:
    return bool(prop.datatypes or prop.language_strings or prop.targets or prop.iris)


def of_datatype(prop: Property, datatype: Node) -> Property:
    if datatype == RDFS.Literal or str(datatype) == f"{RDF}PlainLiteral":
        return replace(prop, datatypes=frozenset({str(XSD.string)}), language_strings=True)
    if datatype == RDF.langString:
        return replace(prop, language_strings=True)
    return replace(prop, datatypes=frozenset({str(datatype)}))


def of_value(prop: Property, value: Node) -> Property:
    if not isinstance(value, Literal):
        return replace(prop, iris=True)
    return of_datatype(prop, RDF.langString if value.language else value.datatype or XSD.string)


def either(blank: Property, options: list[Property]) -> Property:
    """The types of a value that fits any one of the options."""
    if len(options) == 1:
        return options[0]
    if not all(map(is_typed, options)):
        return blank
    return replace(
        blank,
        datatypes=frozenset(each for option in options for each in option.datatypes),
        targets=frozenset(each for option in options for each in option.targets),
        language_strings=any(option.language_strings for option in options),
        iris=any(option.iris for option in options),
    )


def both(first: Property, second: Property) -> Property:
    """The stricter of each limit, and the narrower of the types, or else the first's."""
    typed = min(first, second, key=_breadth)
    facets: Mapping[str, Any] = {
        name: _strictest(
            max if name.startswith("min") else min,
            getattr(first.facets, name),
            getattr(second.facets, name),
        )
        for name in _FACETS.values()
    }
    return replace(
        typed,
        datatypes=first.datatypes & second.datatypes or typed.datatypes,
        targets=first.targets & second.targets or typed.targets,
        label=first.label or second.label,
        comment=first.comment or second.comment,
        inverse_of=first.inverse_of or second.inverse_of,
        ordered=first.ordered or second.ordered,
        min_count=max(first.min_count, second.min_count),
        max_count=_strictest(min, first.max_count, second.max_count),
        facets=Facets(**facets),
    )


def _breadth(prop: Property) -> tuple[bool, bool, bool, int]:
    any_literal = prop.language_strings and bool(prop.datatypes)
    return not is_typed(prop), prop.iris, any_literal, len(prop.datatypes) + len(prop.targets)


def _strictest(choose: Callable[..., Any], *limits: object) -> Any:
    return choose((limit for limit in limits if limit is not None), default=None)

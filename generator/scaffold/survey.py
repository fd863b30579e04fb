"""Counts what a store holds, in a fixed number of queries that the store itself aggregates.

Resources are counted in groups: the instances of a type, or the parts that one predicate holds.
A part is a blank node, or a node that brightpy made for a complex value. An RDF list is counted
twice: as one value of its predicate, and by its items.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from brightpy.rdf import datatypes, terms
from brightpy.rdf.terms import FIRST, GENID, NIL, REST, TYPE, VERSION, XSD
from brightpy.storage.changes import USER_GRAPHS
from brightpy.storage.store import Engine

RDFS = "http://www.w3.org/2000/01/rdf-schema#"
LIST, PART, IRI, LANGUAGE, OTHER = "list", "part", "iri", "language", "other"

_DEEPEST = 20
_BATCH = 200


class Group(NamedTuple):
    iri: str
    typed: bool = True


@dataclass
class Values:
    kinds: Counter[str] = field(default_factory=Counter)
    """By datatype, or else LIST, PART, IRI, LANGUAGE or OTHER."""
    types: Counter[str] = field(default_factory=Counter)


@dataclass
class Usage:
    holders: int
    most: int
    values: Values = field(default_factory=Values)
    items: Values = field(default_factory=Values)


@dataclass
class Members:
    count: int
    held_parts: int
    first: str
    last: str
    usages: dict[str, Usage] = field(default_factory=dict)
    types: Counter[str] = field(default_factory=Counter)


def _is_part(node: str) -> str:
    return (
        f'(isBlank({node}) || (isIRI({node}) && STRSTARTS(STR({node}), "{GENID}") '
        f"&& NOT EXISTS {{ {node} {VERSION} ?version }}))"
    )


def _items(holder: str, predicate: str, item: str) -> str:
    """OPTIONAL makes the path start at heads. Joined, it starts at each cell: quadratic time."""
    heads = f"SELECT DISTINCT ?head {{ ?head {FIRST} ?any . ?by ?to ?head FILTER(?to != {REST}) }}"
    return (
        f"{{ SELECT ?head {item} {{ {{ {heads} }} OPTIONAL {{ ?head {REST}* ?cell }} "
        f"OPTIONAL {{ ?cell {FIRST} {item} }} FILTER(BOUND({item})) }} }} "
        f"{holder} {predicate} ?head . FILTER({predicate} != {REST})"
    )


_TYPED = f"{{ SELECT DISTINCT ?g ?s {{ ?s {TYPE} ?g FILTER(isIRI(?g)) }} }}"
_HELD = (
    f"{{ SELECT DISTINCT ?g ?s {{ {{ ?holder ?g ?s }} UNION {{ {_items('?holder', '?g', '?s')} }} "
    f"FILTER({_is_part('?s')} && ?g NOT IN ({FIRST}, {REST})) "
    f"FILTER NOT EXISTS {{ ?s {FIRST} ?first }} }} }}"
)
_KIND = (
    f'IF(isLiteral(?o), IF(LANG(?o) = "", STR(DATATYPE(?o)), "{LANGUAGE}"), '
    f'IF(!isIRI(?o) && !isBlank(?o), "{OTHER}", '
    f'IF(?o = {NIL} || ({_is_part("?o")} && EXISTS {{ ?o {FIRST} ?first }}), "{LIST}", '
    f'IF({_is_part("?o")}, "{PART}", "{IRI}"))))'
)
_DAY = "[1-8][0-9]{3}-(0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])"
_CLOCK = "([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?(Z|[+-]0[0-9]:[03]0)?"
_SURELY_READABLE = {
    "integer": "-?[0-9]{1,18}",
    "decimal": "-?[0-9]{1,18}([.][0-9]{1,18})?",
    "double": "-?[0-9]+([.][0-9]+)?([eE]-?[0-9]+)?",
    "date": _DAY,
    "dateTime": f"{_DAY}T{_CLOCK}",
}


class Survey:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def _rows(self, sparql: str) -> Iterator[list[str]]:
        """Each term as its text. An engine may give one unbound row where there are no groups."""
        for row in self._engine.survey(sparql, USER_GRAPHS):
            if row[0]:
                yield [_text(term) for term in row]

    def groups(self) -> dict[Group, Members]:
        found = {Group(iri): members for iri, members in self._count(_TYPED).items()}
        return found | {Group(iri, False): members for iri, members in self._count(_HELD).items()}

    def _count(self, members: str) -> dict[str, Members]:
        held = f"IF({_is_part('?s')} && EXISTS {{ ?by ?link ?s }}, 1, 0)"
        found = {
            group: Members(int(count), int(parts), first, last)
            for group, count, parts, first, last in self._rows(
                "SELECT ?g (COUNT(*) AS ?n) (SUM(?held) AS ?parts) (MIN(?iri) AS ?a) "
                f"(MAX(?iri) AS ?z) {{ {members} BIND({held} AS ?held) "
                'BIND(IF(isIRI(?s), STR(?s), "") AS ?iri) } GROUP BY ?g'
            )
        }
        for group, kind, count in self._rows(
            f"SELECT ?g ?t (COUNT(DISTINCT ?s) AS ?n) {{ {members} ?s {TYPE} ?t "
            "FILTER(isIRI(?t)) } GROUP BY ?g ?t"
        ):
            found[group].types[kind] = int(count)
        for group, predicate, holders, most in self._rows(
            "SELECT ?g ?p (COUNT(*) AS ?holders) (MAX(?n) AS ?most) { SELECT ?g ?p ?s "
            f"(COUNT(DISTINCT ?o) AS ?n) {{ {members} ?s ?p ?o }} GROUP BY ?g ?p ?s }} "
            "GROUP BY ?g ?p"
        ):
            found[group].usages[predicate] = Usage(int(holders), int(most))
        for side, pattern in (("values", "?s ?p ?o"), ("items", _items("?s", "?p", "?o"))):
            values = f"{{ SELECT DISTINCT ?g ?p ?o {{ {members} {pattern} }} }}"
            for tally, key in (
                ("kinds", f"BIND({_KIND} AS ?k)"),
                ("types", f"?o {TYPE} ?k FILTER(isIRI(?k))"),
            ):
                for group, predicate, kind, count in self._rows(
                    f"SELECT ?g ?p ?k (COUNT(DISTINCT ?o) AS ?n) {{ {values} {key} }} "
                    "GROUP BY ?g ?p ?k"
                ):
                    getattr(getattr(found[group].usages[predicate], side), tally)[kind] = int(count)
        return found

    def unreadable(self) -> set[tuple[str, str]]:
        """Predicates and datatypes of literals that break their datatype, or exceed Python's.

        The store passes over the plainly good ones, and the rest are streamed.
        """
        known = ", ".join(f"<{iri}>" for iri in datatypes.BY_IRI if iri != XSD + "string")
        good = " || ".join(
            f'(DATATYPE(?o) = <{XSD}{name}> && REGEX(STR(?o), "^{pattern}$"))'
            for name, pattern in _SURELY_READABLE.items()
        )
        sparql = (
            f"SELECT ?p ?o {{ ?s ?p ?o FILTER(isLiteral(?o) && DATATYPE(?o) IN ({known})) "
            f"FILTER(!({good})) }}"
        )
        found = set()
        for predicate, term in self._engine.stream(sparql, USER_GRAPHS):
            kind = terms.split_literal(term)[1]
            datatype = datatypes.BY_IRI[kind]
            try:
                datatype.encode(datatype.decode(term))
            except (TypeError, ValueError):
                found.add((_text(predicate), kind))
        return found

    def endless(self) -> tuple[set[str], set[str]]:
        """The predicates and types of parts that lead to a cycle, or nest too deeply for values.

        Only the links between parts that hold further parts are fetched.
        """
        below: dict[str, set[tuple[str, str]]] = defaultdict(set)
        types: dict[str, set[str]] = defaultdict(set)
        for node, predicate, child, kind in self._rows(
            f"SELECT DISTINCT ?s ?p ?o ?t {{ {{ ?s ?p ?o }} UNION {{ {_items('?s', '?p', '?o')} }} "
            f"FILTER({_is_part('?s')} && {_is_part('?o')} && ?p NOT IN ({FIRST}, {REST})) "
            f"FILTER EXISTS {{ ?o ?q ?next FILTER({_is_part('?next')}) }} "
            f"OPTIONAL {{ ?o {TYPE} ?t }} }}"
        ):
            below[node].add((predicate, child))
            types[child].add(kind)
        deep = set(below)
        for _ in range(_DEEPEST):
            deep = {node for node in deep if any(child in deep for _, child in below[node])}
        links = [link for node in deep for link in below[node] if link[1] in deep]
        return {link[0] for link in links}, {kind for _, child in links for kind in types[child]}

    def texts(self, iris: Iterable[str], predicate: str) -> dict[str, str]:
        """One text for each that has any: in English or no language, if there is such."""
        nodes = [f"<{iri}>" for iri in sorted(set(iris)) if terms.is_iri(iri)]
        rows = [
            row
            for start in range(0, len(nodes), _BATCH)
            for row in self._rows(
                f"SELECT ?s ?o (LANG(?o) AS ?l) {{ VALUES ?s {{ "
                f"{' '.join(nodes[start : start + _BATCH])} }} "
                f"?s <{predicate}> ?o FILTER(isLiteral(?o)) }}"
            )
        ]
        rows.sort(key=lambda row: (row[2].partition("-")[0] not in ("", "en"), row), reverse=True)
        return {iri: text for iri, text, _ in rows}


def _text(term: str) -> str:
    if not term:
        return ""
    return terms.node_text(term) if terms.is_node(term) else terms.split_literal(term)[0]

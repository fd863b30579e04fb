"""Algebra to text. The result is a Template: fixed text around holes that slots fill."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from brightpy.errors import QueryError
from brightpy.rdf import terms
from brightpy.rdf.terms import XSD, Term
from brightpy.sparql import algebra as a
from brightpy.sparql.slots import Dialect, Facts, Slot

MAX_LENGTH = 4_000_000
"""Of a query without its values, where a line counts once for each level that it is nested."""

MAX_SUBQUERIES = 400
MAX_GROUPINGS = 14
"""Of GROUP BY inside one another. The time that Oxigraph takes to plan doubles with each."""

_TOO_LARGE = "The query is too large to run. Split it into several, or sort after grouping."
_HOLE = "\0"
_SMALL = 32
_FAN = 8

Hole = Callable[[Sequence[Any], Facts], str]


@dataclass(frozen=True, slots=True)
class Template:
    first: str
    rest: tuple[tuple[Hole, str], ...]

    def fill(self, values: Sequence[Any], facts: Facts) -> str:
        return self.first + "".join([hole(values, facts) + text for hole, text in self.rest])


def write(query: a.Select) -> Template:
    writer = _Writer()
    text = "\n".join(writer.select(query))
    if "xsd:" in text:
        text = f"PREFIX xsd: <{XSD}>\n{text}"
    first, *rest = text.split(_HOLE)
    holes = [writer.holes[int(number)] for number in rest[::2]]
    return Template(first, tuple(zip(holes, rest[1::2], strict=True)))


def node_expression(term: Term, dialect: Dialect) -> str:
    return _blank_node(terms.string(term[2:]), dialect) if term[0] == "_" else term


def _blank_node(label: str, dialect: Dialect) -> str:
    if not dialect.blank_node:
        raise QueryError(
            f"{dialect.engine} gives no way to name a stored blank node, so what it holds can't be "
            "read or changed. Replace the data's blank nodes with IRIs."
        )
    return dialect.blank_node.format(label)


def values_block(names: Sequence[str], rows: Sequence[Term], dialect: Dialect) -> str:
    """VALUES, which has no syntax for blank nodes: those are bound from their labels instead."""
    rows = list(dict.fromkeys(rows))
    labels = [terms.string(row[2:]) for row in rows if row[0] == "_"]
    header = names[0] if len(names) == 1 else f"({' '.join(names)})"
    text = f"VALUES {header} {{ {' '.join([r for r in rows if r[0] != '_'] if labels else rows)} }}"
    if labels:
        label = f"{names[0]}_label"
        flags = "".join(f" BIND(true AS {name})" for name in names[1:])
        blanks = (
            f"VALUES {label} {{ {' '.join(labels)} }} "
            f"BIND({_blank_node(label, dialect)} AS {names[0]}){flags}"
        )
        # To Virtuoso, a union with an empty VALUES is empty.
        is_alone = dialect.is_virtuoso and len(labels) == len(rows)
        text = blanks if is_alone else f"{{ {text} }} UNION {{ {blanks} }}"
    if labels or len(rows) > _SMALL:
        # Oxigraph joins a subquery by hashing, but may read a bare VALUES once for every row.
        return f"{{ SELECT {' '.join(names)} {{ {text} }} }}"
    return text


class _Writer:
    def __init__(self) -> None:
        self.holes: list[Hole] = []
        self.length = self.subqueries = self.groupings = 0

    def hole(self, fill: Hole) -> str:
        self.holes.append(fill)
        return f"{_HOLE}{len(self.holes) - 1}{_HOLE}"

    def select(self, query: a.Select) -> Iterator[str]:
        columns = " ".join(
            f"?{var.name}" if value == var else f"({self.expression(value)} AS ?{var.name})"
            for var, value in query.columns
        )
        self.subqueries += 1
        self.groupings += query.group_by is not None
        if self.subqueries > MAX_SUBQUERIES or self.groupings > MAX_GROUPINGS:
            raise QueryError(_TOO_LARGE)
        yield f"SELECT {'DISTINCT ' * (query.group_by is None)}{columns} WHERE {{"
        yield from self.group(query.group)
        self.groupings -= query.group_by is not None
        yield "}"
        if query.group_by:
            yield "GROUP BY " + " ".join(f"?{var.name}" for var in query.group_by)
        if query.order:
            keys = (f"DESC(?{var.name})" if down else f"?{var.name}" for var, down in query.order)
            yield "ORDER BY " + " ".join(keys)
        for word, slot in (("OFFSET", query.offset), ("LIMIT", query.limit)):
            if slot is not None:
                yield f"{word} {self.expression(slot)}"

    def group(self, group: a.Group) -> Iterator[str]:
        for element in group:
            for line in self.element(element):
                self.length += len(line)
                if self.length > MAX_LENGTH:
                    raise QueryError(_TOO_LARGE)
                yield "  " + line

    def element(self, element: a.Element) -> Iterator[str]:
        match element:
            case a.Triple(subject, _, tuple(objects)):
                kind = f"?{subject.name}_type"
                yield f"VALUES {kind} {{ {' '.join(objects)} }} ?{subject.name} a {kind} ."
            case a.Triple():
                yield self.triple(element) + " ."
            case a.Values(variables, slot):
                names = [f"?{var.name}" for var in variables]
                yield self.hole(lambda v, f: values_block(names, slot.terms(v, f), f.dialect))
            case a.Optional((a.Triple() as triple,)):
                yield f"OPTIONAL {{ {self.triple(triple)} }}"
            case a.Optional((a.Select() as query,)):
                yield from ("OPTIONAL {", *("  " + line for line in self.select(query)), "}")
            case a.Optional(group):
                yield from ("OPTIONAL {", *self.group(group), "}")
            case a.Bind(value, var):
                yield f"BIND({self.expression(value)} AS ?{var.name})"
            case a.Filter(test):
                yield f"FILTER({self.expression(test)})"
            case a.Exists(triple):
                yield f"FILTER EXISTS {{ {self.triple(triple)} }}"
            case a.Select():
                yield from ("{", *("  " + line for line in self.select(element)), "}")

    def triple(self, triple: a.Triple) -> str:
        predicate = "a" if triple.predicate == terms.TYPE else triple.predicate
        start = f"?{triple.subject.name} {predicate}"
        if isinstance(triple.object, tuple):
            kind = f"?{triple.subject.name}_kind"
            return f"{start} {kind} FILTER({kind} IN ({', '.join(triple.object)}))"
        return f"{start} {self.expression(triple.object)}"

    def expression(self, expression: a.Expression) -> str:
        match expression:
            case str():
                return expression
            case a.Var(name):
                return f"?{name}"
            case a.Op(template, arguments):
                text = template.format(*map(self.expression, arguments))
                if len(text) > MAX_LENGTH:
                    raise QueryError(_TOO_LARGE)
                return text
            case a.Junction(operator, arguments):
                parts = list(map(self.expression, arguments))
                # The engine's parser recurses along a chain, so a long one is made a tree.
                while len(parts) > 1:
                    chunks = (parts[i : i + _FAN] for i in range(0, len(parts), _FAN))
                    parts = [f"({f' {operator} '.join(chunk)})" for chunk in chunks]
                return parts[0]
            case a.Bound(var):
                return f"BOUND(?{var.name})"
            case a.OrFalse(test):
                return f"COALESCE({self.expression(test)}, false)"
            case a.OneOf(test=test):
                return self.expression(test)
            case Slot():
                return self.hole(
                    lambda v, f: ", ".join(
                        [node_expression(term, f.dialect) for term in expression.terms(v, f)]
                    )
                )

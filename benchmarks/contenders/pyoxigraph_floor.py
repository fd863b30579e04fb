"""The floor: the same triples by hand, with no entities, tracking, checks or versions."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from json.encoder import encode_basestring as quoted
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from benchmarks.contenders import PAGE, Contender
from benchmarks.people import NAMES, Row

BASE = "http://brightstardb.com/namespaces/default/"
_PERSON = f"{BASE}Person/"
_PREFIXES = f"PREFIX : <{BASE}> PREFIX p: <{_PERSON}> PREFIX x: <http://www.w3.org/2001/XMLSchema#>"
_PREDICATES = [ox.NamedNode(BASE + name) for name in NAMES]
_EMAIL, _CITY = _PREDICATES[1:3]
_DEFAULT = ox.DefaultGraph()


def _turtle(rows: Iterable[Row]) -> str:
    return _PREFIXES + "".join(
        f"\np:{key} a :Person; :name {quoted(name)}; :email {quoted(email)}; :city {quoted(city)};"
        f' :age {age}; :score "{score}"^^x:double; :joined "{joined}"^^x:date;'
        f" :active {'true' if active else 'false'} ."
        for key, name, email, city, age, score, joined, active in rows
    )


def _decoded(cells: Iterable[Sequence[str]]) -> list[Row]:
    """From the cells of tab-separated results."""
    start = len(_PERSON) + 1
    return [
        (
            int(node[start:-1]),
            json.loads(name) if "\\" in name else name[1:-1],
            json.loads(email) if "\\" in email else email[1:-1],
            json.loads(city) if "\\" in city else city[1:-1],
            int(age),
            float(score.split('"')[1] if score[0] == '"' else score),
            date.fromisoformat(joined[1:11]),
            active == "true",
        )
        for node, name, email, city, age, score, joined, active in cells
    ]


class Floor(Contender):
    def __init__(self, folder: Path) -> None:
        self.store = ox.Store(folder)

    def insert(self, rows: Sequence[Row]) -> None:
        self.store.load(_turtle(rows), ox.RdfFormat.TURTLE, lenient=True)

    def _select(self, query: str) -> Any:
        return self.store.query(f"{_PREFIXES} {query}")

    def _cells(self, query: str) -> list[str]:
        """Row after row in one list, which is cheaper to make than a list for each."""
        text: str = self._select(query).serialize(format=ox.QueryResultsFormat.TSV).decode()
        return text.partition("\n")[2].replace("\n", "\t").split("\t")[:-1]

    def load(self) -> list[Row]:
        scans = " ".join(f"OPTIONAL {{ SELECT ?s ?{n} {{ ?s :{n} ?{n} }} }}" for n in NAMES)
        cells = self._cells(f"SELECT ?s ?{' ?'.join(NAMES)} {{ ?s a :Person {scans} }}")
        return _decoded(zip(*[iter(cells)] * (1 + len(NAMES)), strict=True))

    def load_by_scans(self) -> list[Row]:
        nodes = self._cells("SELECT ?s { ?s a :Person }")
        columns = []
        for name in NAMES:
            cells = self._cells(f"SELECT ?s ?o {{ ?s :{name} ?o }}")
            columns.append(map(dict(zip(cells[::2], cells[1::2], strict=True)).__getitem__, nodes))
        return _decoded(zip(nodes, *columns, strict=True))

    def ways_to_load(self) -> list[Callable[[], list[Row]]]:
        return [self.load, self.load_by_scans]

    def _read(self, node: Any) -> Row:
        quads: Any = self.store.quads_for_pattern(node, None, None, _DEFAULT)
        found = {quad.predicate: quad.object.value for quad in quads}
        name, email, city, age, score, joined, active = map(found.__getitem__, _PREDICATES)
        key, day = int(node.value[len(_PERSON) :]), date.fromisoformat(joined)
        return key, name, email, city, int(age), float(score), day, active == "true"

    def get(self, key: int) -> Row:
        return self._read(ox.NamedNode(f"{_PERSON}{key}"))

    def with_email(self, email: str) -> list[Row]:
        quads = self.store.quads_for_pattern(None, _EMAIL, ox.Literal(email), _DEFAULT)
        return [self._read(quad.subject) for quad in quads]

    def first_from(self, age: int, score: float) -> list[Row]:
        found = self._select(
            f"SELECT ?s {{ {{ SELECT * {{ ?s :score ?score FILTER(?score >= {score}e0) }} }}"
            f" {{ SELECT * {{ ?s :age ?age FILTER(?age >= {age}) }} }} }}"
            f" ORDER BY ?score LIMIT {PAGE}"
        )
        return [self._read(solution[0]) for solution in found]

    def move(self, key: int, city: str) -> None:
        node = ox.NamedNode(f"{_PERSON}{key}")
        old = next(self.store.quads_for_pattern(node, _CITY, None, _DEFAULT))
        self.store.update(
            f"DELETE DATA {{ {old} }}; INSERT DATA {{ {node} {_CITY} {quoted(city)} }}"
        )

    def close(self) -> None:
        del self.store

"""Owlready2 on its SQLite quadstore, with functional properties and prepared native SPARQL.

It has no unit of work, and a world keeps what it has loaded. So the world is opened again between
jobs, outside the timing. The log is written ahead and not synced, as Oxigraph's is.
"""

from __future__ import annotations

import types
from collections.abc import Sequence
from datetime import date
from operator import attrgetter
from pathlib import Path
from typing import Any

from owlready2 import DataProperty, FunctionalProperty, Thing, World

from benchmarks.contenders import PAGE, Contender
from benchmarks.people import NAMES, Row, Values

_BASE = "http://example.org/people#"
# An individual's `name` is the end of its IRI.
_PROPERTIES = ("full_name", *NAMES[1:])
_values_of: attrgetter[Values] = attrgetter(*_PROPERTIES)


def _row(person: Any) -> Row:
    return (int(person.name), *_values_of(person))


class Quadstore(Contender):
    def __init__(self, folder: Path) -> None:
        self.file = str(folder / "people.db")
        self._open()
        with self.ontology:
            person = types.new_class("Person", (Thing,))
            for name, kind in zip(
                _PROPERTIES, (str, str, str, int, float, date, bool), strict=True
            ):
                prop: Any = types.new_class(name, (DataProperty, FunctionalProperty))
                prop.domain, prop.range = [person], [kind]
        self.world.save()

    def _open(self) -> None:
        self.world = World(filename=self.file, journal_mode="WAL")
        self.world.save()
        self.world.graph.execute("PRAGMA synchronous = OFF")
        self.ontology = self.world.get_ontology(_BASE)

    def insert(self, rows: Sequence[Row]) -> None:
        person = self.ontology.Person
        with self.ontology:
            for key, name, email, city, age, score, joined, active in rows:
                person(
                    str(key),
                    full_name=name,
                    email=email,
                    city=city,
                    age=age,
                    score=score,
                    joined=joined,
                    active=active,
                )
        self.world.save()

    def load(self) -> list[Row]:
        return [_row(person) for person in self.ontology.Person.instances()]

    def get(self, key: int) -> Row:
        return _row(self.world[f"{_BASE}{key}"])

    def _select(self, query: str, *parameters: object) -> list[Row]:
        prepared = self.world.prepare_sparql(f"PREFIX p: <{_BASE}> {query}")  # It caches these.
        return [_row(person) for (person,) in prepared.execute(parameters)]

    def with_email(self, email: str) -> list[Row]:
        return self._select("SELECT ?s { ?s p:email ??1 }", email)

    def first_from(self, age: int, score: float) -> list[Row]:
        return self._select(
            "SELECT ?s { ?s p:score ?score . ?s p:age ?age . FILTER(?age >= ??1 && ?score >= ??2) }"
            f" ORDER BY ?score LIMIT {PAGE}",
            age,
            score,
        )

    def move(self, key: int, city: str) -> None:
        self.world[f"{_BASE}{key}"].city = city
        self.world.save()

    def forget(self) -> None:
        self.close()
        self._open()

    def close(self) -> None:
        self.world.close()

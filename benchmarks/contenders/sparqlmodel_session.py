"""SPARQLModel, with its memory store held and a new session for each operation."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from sparqlmodel import IRI, Field, MemoryStore, SPARQLModel, SPARQLSession

from benchmarks.contenders import PAGE, Contender
from benchmarks.people import NAMES, Row, values_of

_PERSON = "http://example.org/Person/"


class Person(SPARQLModel):  # type: ignore[misc]
    rdf_type = "ex:Person"
    __prefixes__ = {"ex": "http://example.org/"}  # noqa: RUF012

    id: IRI
    name: str = Field("ex:name")
    email: str = Field("ex:email")
    city: str = Field("ex:city")
    age: int = Field("ex:age")
    score: float = Field("ex:score")
    joined: date = Field("ex:joined")
    active: bool = Field("ex:active")


def _row(person: Person) -> Row:
    return (int(person.id[len(_PERSON) :]), *values_of(person))


class Sessions(Contender):
    def __init__(self, folder: Path) -> None:
        self.store = MemoryStore()

    def insert(self, rows: Sequence[Row]) -> None:
        with SPARQLSession(self.store) as session:
            for key, *values in rows:
                # Unlike `put`, `add` doesn't look for triples to replace.
                named = dict(zip(NAMES, values, strict=True))
                session.add(Person(id=IRI(f"{_PERSON}{key}"), **named))

    def load(self) -> list[Row]:
        with SPARQLSession(self.store) as session:
            return [_row(person) for person in session.query(Person).all()]

    def get(self, key: int) -> Row:
        with SPARQLSession(self.store) as session:
            return _row(session.get(Person, IRI(f"{_PERSON}{key}")))

    def with_email(self, email: str) -> list[Row]:
        with SPARQLSession(self.store) as session:
            return [_row(p) for p in session.query(Person).where(Person.email == email).all()]

    def first_from(self, age: int, score: float) -> list[Row]:
        with SPARQLSession(self.store) as session:
            found = session.query(Person).where((Person.age >= age) & (Person.score >= score))
            return [_row(person) for person in found.order_by(Person.score).limit(PAGE).all()]

    def move(self, key: int, city: str) -> None:
        with SPARQLSession(self.store) as session:
            person = session.get(Person, IRI(f"{_PERSON}{key}"))
            person.city = city
            session.put(person)

    def close(self) -> None:
        del self.store

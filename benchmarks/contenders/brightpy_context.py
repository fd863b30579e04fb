"""brightpy, with the store held open and a new context for each operation."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from benchmarks.contenders import PAGE, Contender
from benchmarks.context import EntityContext
from benchmarks.people import Row, values_of
from brightpy import open_store


class OnDisk(Contender):
    def __init__(self, folder: Path) -> None:
        self.store = open_store(folder)

    def insert(self, rows: Sequence[Row]) -> None:
        with EntityContext(self.store) as ctx:
            for key, name, email, city, age, score, joined, active in rows:
                ctx.people.create(
                    id=key,
                    name=name,
                    email=email,
                    city=city,
                    age=age,
                    score=score,
                    joined=joined,
                    active=active,
                )
            ctx.save_changes()

    def load(self) -> list[Row]:
        with EntityContext(self.store) as ctx:
            return [(p.id, *values_of(p)) for p in ctx.people.to_list()]

    def get(self, key: int) -> Row:
        with EntityContext(self.store) as ctx:
            person = ctx.people.get(key)
            assert person is not None
            return (person.id, *values_of(person))

    def with_email(self, email: str) -> list[Row]:
        with EntityContext(self.store) as ctx:
            found = ctx.people.where(lambda p: p.email == email)
            return [(p.id, *values_of(p)) for p in found.to_list()]

    def first_from(self, age: int, score: float) -> list[Row]:
        with EntityContext(self.store) as ctx:
            found = ctx.people.where(lambda p: p.age >= age and p.score >= score)
            page = found.order_by(lambda p: p.score).take(PAGE)
            return [(p.id, *values_of(p)) for p in page.to_list()]

    def move(self, key: int, city: str) -> None:
        with EntityContext(self.store) as ctx:
            person = ctx.people.get(key)
            assert person is not None
            person.city = city
            ctx.save_changes()

    def close(self) -> None:
        self.store.close()


class InMemory(OnDisk):
    def __init__(self, folder: Path) -> None:
        self.store = open_store(":memory:")

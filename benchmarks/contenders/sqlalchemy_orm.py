"""SQLAlchemy's ORM on SQLite, with the engine held and a new session for each operation.

Each queried column has an index. The log is written ahead and not synced, as Oxigraph's is.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import create_engine, event, select
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, sessionmaker

from benchmarks.contenders import PAGE, Contender
from benchmarks.people import Row, values_of


class Base(DeclarativeBase):
    pass


class Person(Base):
    __tablename__ = "people"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    email: Mapped[str] = mapped_column(index=True)
    city: Mapped[str]
    age: Mapped[int] = mapped_column(index=True)
    score: Mapped[float] = mapped_column(index=True)
    joined: Mapped[date]
    active: Mapped[bool]


def _configure(connection: Any, _: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = OFF")


class Orm(Contender):
    def __init__(self, folder: Path) -> None:
        self.engine = create_engine(f"sqlite:///{folder / 'people.db'}")
        event.listen(self.engine, "connect", _configure)
        Base.metadata.create_all(self.engine)
        self.session = sessionmaker(self.engine, expire_on_commit=False)

    def insert(self, rows: Sequence[Row]) -> None:
        with self.session.begin() as session:
            session.add_all(
                Person(
                    id=key,
                    name=name,
                    email=email,
                    city=city,
                    age=age,
                    score=score,
                    joined=joined,
                    active=active,
                )
                for key, name, email, city, age, score, joined, active in rows
            )

    def load(self) -> list[Row]:
        with self.session() as session:
            return [(p.id, *values_of(p)) for p in session.scalars(select(Person)).all()]

    def get(self, key: int) -> Row:
        with self.session() as session:
            person = session.get_one(Person, key)
            return (person.id, *values_of(person))

    def with_email(self, email: str) -> list[Row]:
        with self.session() as session:
            found = select(Person).where(Person.email == email)
            return [(p.id, *values_of(p)) for p in session.scalars(found).all()]

    def first_from(self, age: int, score: float) -> list[Row]:
        with self.session() as session:
            found = select(Person).where(Person.age >= age, Person.score >= score)
            page = found.order_by(Person.score).limit(PAGE)
            return [(p.id, *values_of(p)) for p in session.scalars(page).all()]

    def move(self, key: int, city: str) -> None:
        with self.session.begin() as session:
            session.get_one(Person, key).city = city

    def close(self) -> None:
        self.engine.dispose()

"""A model as release 0.1 took it. Nothing in this folder may be edited or generated again."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Annotated, Protocol
from uuid import UUID

from annotated_types import MaxLen

from brightpy import (
    AlternateKey,
    EntityCollection,
    Indexed,
    InverseProperty,
    Key,
    LangString,
    Uri,
    ValueCollection,
    entity,
)


class Binding(Enum):
    PAPER = 1
    CLOTH = 2


@dataclass(frozen=True)
class Place:
    room: str
    shelf: int | None = None


@entity(open=True)
class IAuthor(Protocol):
    id: str
    name: Annotated[str, MaxLen(40)]
    page: Uri | None
    books: Annotated[EntityCollection[IBook], InverseProperty("author")]


@entity
class IBook(Protocol):
    id: int
    code: Annotated[UUID, AlternateKey()]
    titles: ValueCollection[LangString]
    price: Annotated[Decimal, Indexed()]
    weight: float | None
    printed: date | None
    binding: Binding | None
    in_print: bool
    cover: bytes | None
    chapters: list[str]
    place: Place | None
    author: IAuthor | None


@entity
class IAtlas(IBook, Protocol):
    scale: int


@entity
class ILoan(Protocol):
    book: Annotated[IBook, Key()]
    reader: Annotated[str, Key()]
    began: datetime
    due_at: time
    term: timedelta

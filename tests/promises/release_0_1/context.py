"""Entity classes and a context, written by `brightpy generate`.

Don't edit this file. Edit the model, and generate it again.
"""

# Where imports belong and how long a line may be differ between projects.
# ruff: noqa: E501, I001, RUF100
# fmt: off

from __future__ import annotations

import collections.abc
import datetime
import decimal
import typing
import uuid

import brightpy

import tests.promises.release_0_1.model

_model = brightpy.bind_model(tests.promises.release_0_1.model, fingerprint="068e4d59")


@_model.entity(tests.promises.release_0_1.model.IAuthor)
class Author(tests.promises.release_0_1.model.IAuthor, brightpy.Entity):
    id: str
    name: str
    page: brightpy.Uri | None
    books: brightpy.EntityCollection[Book]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Any) -> None: ...


@_model.entity(tests.promises.release_0_1.model.IBook)
class Book(tests.promises.release_0_1.model.IBook, brightpy.Entity):
    id: int
    code: uuid.UUID
    titles: brightpy.ValueCollection[brightpy.LangString]
    price: decimal.Decimal
    weight: float | None
    printed: datetime.date | None
    binding: tests.promises.release_0_1.model.Binding | None
    in_print: bool
    cover: bytes | None
    chapters: list[str]
    place: tests.promises.release_0_1.model.Place | None
    author: Author | None

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_BookValues]) -> None: ...


@_model.entity(tests.promises.release_0_1.model.IAtlas)
class Atlas(tests.promises.release_0_1.model.IAtlas, Book):
    id: int
    code: uuid.UUID
    titles: brightpy.ValueCollection[brightpy.LangString]
    price: decimal.Decimal
    weight: float | None
    printed: datetime.date | None
    binding: tests.promises.release_0_1.model.Binding | None
    in_print: bool
    cover: bytes | None
    chapters: list[str]
    place: tests.promises.release_0_1.model.Place | None
    author: Author | None
    scale: int

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_AtlasValues]) -> None: ...


@_model.entity(tests.promises.release_0_1.model.ILoan)
class Loan(tests.promises.release_0_1.model.ILoan, brightpy.Entity):
    book: Book
    reader: str
    began: datetime.datetime
    due_at: datetime.time
    term: datetime.timedelta

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_LoanValues]) -> None: ...


@_model.context
class EntityContext(brightpy.Context):
    authors: brightpy.EntitySet[Author]
    books: _BookSet
    atlases: _AtlasSet
    loans: _LoanSet


# The rest lets type checkers and editors check the arguments of constructors and of create().


class _BookValues(typing.TypedDict, total=False):
    id: int | None
    code: uuid.UUID
    titles: collections.abc.Iterable[brightpy.LangString]
    price: decimal.Decimal
    weight: float | None
    printed: datetime.date | None
    binding: tests.promises.release_0_1.model.Binding | None
    in_print: bool
    cover: bytes | None
    chapters: collections.abc.Iterable[str]
    place: tests.promises.release_0_1.model.Place | None
    author: Author | None


class _BookSet(brightpy.EntitySet[Book]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_BookValues]) -> Book: ...  # type: ignore[override, unused-ignore]


class _AtlasValues(typing.TypedDict, total=False):
    id: int | None
    code: uuid.UUID
    titles: collections.abc.Iterable[brightpy.LangString]
    price: decimal.Decimal
    weight: float | None
    printed: datetime.date | None
    binding: tests.promises.release_0_1.model.Binding | None
    in_print: bool
    cover: bytes | None
    chapters: collections.abc.Iterable[str]
    place: tests.promises.release_0_1.model.Place | None
    author: Author | None
    scale: int


class _AtlasSet(brightpy.EntitySet[Atlas]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_AtlasValues]) -> Atlas: ...  # type: ignore[override, unused-ignore]


class _LoanValues(typing.TypedDict, total=False):
    book: Book
    reader: str
    began: datetime.datetime
    due_at: datetime.time
    term: datetime.timedelta


class _LoanSet(brightpy.EntitySet[Loan]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_LoanValues]) -> Loan: ...  # type: ignore[override, unused-ignore]

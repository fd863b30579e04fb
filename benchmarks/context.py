"""Entity classes and a context, written by `brightpy generate`.

Don't edit this file. Edit the model, and generate it again.
"""

# Where imports belong and how long a line may be differ between projects.
# ruff: noqa: E501, I001, RUF100
# fmt: off

from __future__ import annotations

import collections.abc
import datetime
import typing

import brightpy

import benchmarks.model

_model = brightpy.bind_model(benchmarks.model, fingerprint="a8ad9d4f")


@_model.entity(benchmarks.model.ITeam)
class Team(benchmarks.model.ITeam, brightpy.Entity):
    id: str
    name: str
    leader: Member | None
    members: brightpy.EntityCollection[Member]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_TeamValues]) -> None: ...


@_model.entity(benchmarks.model.IMember)
class Member(benchmarks.model.IMember, brightpy.Entity):
    id: int
    name: str
    age: int
    tags: brightpy.ValueCollection[str]
    scores: list[int]
    team: Team | None
    leads: Team | None
    boss: Member | None
    reports: brightpy.EntityCollection[Member]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_MemberValues]) -> None: ...


@_model.entity(benchmarks.model.IVeteran)
class Veteran(benchmarks.model.IVeteran, Member):
    id: int
    name: str
    age: int
    tags: brightpy.ValueCollection[str]
    scores: list[int]
    team: Team | None
    leads: Team | None
    boss: Member | None
    reports: brightpy.EntityCollection[Member]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_VeteranValues]) -> None: ...


@_model.entity(benchmarks.model.IPerson)
class Person(benchmarks.model.IPerson, brightpy.Entity):
    """The entity of the comparisons: an identity and seven values."""

    id: int
    name: str
    email: str
    city: str
    age: int
    score: float
    joined: datetime.date
    active: bool

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_PersonValues]) -> None: ...


@_model.context
class EntityContext(brightpy.Context):
    teams: _TeamSet
    members: _MemberSet
    veterans: _VeteranSet
    people: _PersonSet


# The rest lets type checkers and editors check the arguments of constructors and of create().


class _TeamValues(typing.TypedDict, total=False):
    id: str | None
    name: str
    leader: Member | None
    members: collections.abc.Iterable[Member]


class _TeamSet(brightpy.EntitySet[Team]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_TeamValues]) -> Team: ...  # type: ignore[override, unused-ignore]


class _MemberValues(typing.TypedDict, total=False):
    id: int | None
    name: str
    age: int
    tags: collections.abc.Iterable[str]
    scores: collections.abc.Iterable[int]
    team: Team | None
    leads: Team | None
    boss: Member | None
    reports: collections.abc.Iterable[Member]


class _MemberSet(brightpy.EntitySet[Member]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_MemberValues]) -> Member: ...  # type: ignore[override, unused-ignore]


class _VeteranValues(typing.TypedDict, total=False):
    id: int | None
    name: str
    age: int
    tags: collections.abc.Iterable[str]
    scores: collections.abc.Iterable[int]
    team: Team | None
    leads: Team | None
    boss: Member | None
    reports: collections.abc.Iterable[Member]


class _VeteranSet(brightpy.EntitySet[Veteran]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_VeteranValues]) -> Veteran: ...  # type: ignore[override, unused-ignore]


class _PersonValues(typing.TypedDict, total=False):
    id: int | None
    name: str
    email: str
    city: str
    age: int
    score: float
    joined: datetime.date
    active: bool


class _PersonSet(brightpy.EntitySet[Person]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_PersonValues]) -> Person: ...  # type: ignore[override, unused-ignore]

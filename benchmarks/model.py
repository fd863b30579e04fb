"""The model that the measurements use."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Protocol

from brightpy import EntityCollection, Indexed, InverseProperty, ValueCollection, entity


@entity
class ITeam(Protocol):
    id: str
    name: str
    leader: IMember | None
    members: Annotated[EntityCollection[IMember], InverseProperty("team")]


@entity
class IMember(Protocol):
    id: int
    name: str
    age: int
    tags: ValueCollection[str]
    scores: list[int]
    team: ITeam | None
    leads: Annotated[ITeam | None, InverseProperty("leader")]
    boss: IMember | None
    reports: Annotated[EntityCollection[IMember], InverseProperty("boss")]


@entity
class IVeteran(IMember, Protocol):
    pass


@entity(set_name="people")
class IPerson(Protocol):
    """The entity of the comparisons: an identity and seven values."""

    id: int
    name: str
    email: str
    city: str
    age: Annotated[int, Indexed()]
    score: Annotated[float, Indexed()]
    joined: date
    active: bool

"""The model that the measurements use."""

from __future__ import annotations

from typing import Annotated, Protocol

from brightpy import EntityCollection, InverseProperty, ValueCollection, entity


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

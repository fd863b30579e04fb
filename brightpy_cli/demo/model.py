"""The demo's model: planets, their moons, and the probes that visited them."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Protocol

from brightpy import EntityCollection, Identifier, InverseProperty, OnDelete, Vocabulary, entity

vocabulary = Vocabulary(
    type_prefix="http://example.org/sky/schema/", namespaces={"sky": "http://example.org/sky/"}
)


@entity
class IPlanet(Protocol):
    name: Annotated[str, Identifier("sky:planets/")]
    radius_km: int
    has_rings: bool = False
    moons: Annotated[EntityCollection[IMoon], InverseProperty("planet"), OnDelete.CASCADE]
    visitors: Annotated[EntityCollection[IProbe], InverseProperty("visited")]


@entity
class IMoon(Protocol):
    name: Annotated[str, Identifier("sky:moons/")]
    radius_km: int
    discovered: int | None
    """The year. Nobody had to discover ours."""
    planet: IPlanet


@entity
class IProbe(Protocol):
    name: Annotated[str, Identifier("sky:probes/")]
    launched: date
    note: str | None
    visited: EntityCollection[IPlanet]

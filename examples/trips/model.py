"""A small travel agency.

brightpy generate examples/trips/model.py -o examples/trips/context.py
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum, Flag
from typing import Annotated, Protocol

from annotated_types import Ge, MaxLen

from brightpy import (
    AlternateKey,
    EntityCollection,
    InverseProperty,
    OnDelete,
    ValueCollection,
    Vocabulary,
    entity,
)

vocabulary = Vocabulary(type_prefix="http://example.org/trips/")


class Status(Enum):
    PLANNED = 1
    BOOKED = 2
    CANCELLED = 3


class Comfort(Flag):
    BREAKFAST = 1
    SAUNA = 2
    SEA_VIEW = 4


@dataclass(frozen=True)
class Place:
    town: str
    country: Annotated[str, MaxLen(2)]


@entity
class IAgency(Protocol):
    """The business that runs this service."""

    id: str
    name: str
    office: Place
    booking_fee: Annotated[Decimal, Ge(0)]


@entity(open=True)
class ITraveller(Protocol):
    """A customer. It is open, so it keeps whatever else is worth knowing about them."""

    id: str
    name: str
    email: Annotated[str | None, AlternateKey()]
    home: Place | None
    trips: Annotated[EntityCollection[ITrip], InverseProperty("traveller"), OnDelete.CASCADE]


@entity
class ITrip(Protocol):
    id: str
    title: str
    status: Status = Status.PLANNED
    budget: Decimal | None = Decimal(1000)
    tags: ValueCollection[str]
    traveller: ITraveller | None
    legs: Annotated[EntityCollection[ILeg], InverseProperty("trip"), OnDelete.CASCADE]


@entity(abstract=True)
class ILeg(Protocol):
    """One thing that is paid for on a trip."""

    id: str
    day: date
    price: Annotated[Decimal, Ge(0)]
    trip: ITrip


@entity
class ICrossing(ILeg, Protocol):
    """A passage by ferry."""

    origin: Place
    destination: Place


@entity
class IStay(ILeg, Protocol):
    place: Place
    nights: Annotated[int, Ge(1)] = 1
    comforts: Comfort | None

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

import brightpy

import examples.trips.model

_model = brightpy.bind_model(examples.trips.model, fingerprint="ede4be27")


@_model.entity(examples.trips.model.IAgency)
class Agency(examples.trips.model.IAgency, brightpy.Entity):
    """The business that runs this service."""

    id: str
    name: str
    office: examples.trips.model.Place
    booking_fee: decimal.Decimal

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_AgencyValues]) -> None: ...


@_model.entity(examples.trips.model.ITraveller)
class Traveller(examples.trips.model.ITraveller, brightpy.Entity):
    """A customer. It is open, so it keeps whatever else is worth knowing about them."""

    id: str
    name: str
    email: str | None
    home: examples.trips.model.Place | None
    trips: brightpy.EntityCollection[Trip]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Any) -> None: ...


@_model.entity(examples.trips.model.ITrip)
class Trip(examples.trips.model.ITrip, brightpy.Entity):
    id: str
    title: str
    status: examples.trips.model.Status
    budget: decimal.Decimal | None
    tags: brightpy.ValueCollection[str]
    traveller: Traveller | None
    legs: brightpy.EntityCollection[Leg]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_TripValues]) -> None: ...


@_model.entity(examples.trips.model.ILeg)
class Leg(examples.trips.model.ILeg, brightpy.Entity):
    """One thing that is paid for on a trip."""

    id: str
    day: datetime.date
    price: decimal.Decimal
    trip: Trip

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_LegValues]) -> None: ...


@_model.entity(examples.trips.model.ICrossing)
class Crossing(examples.trips.model.ICrossing, Leg):
    """A passage by ferry."""

    id: str
    day: datetime.date
    price: decimal.Decimal
    trip: Trip
    origin: examples.trips.model.Place
    destination: examples.trips.model.Place

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_CrossingValues]) -> None: ...


@_model.entity(examples.trips.model.IStay)
class Stay(examples.trips.model.IStay, Leg):
    id: str
    day: datetime.date
    price: decimal.Decimal
    trip: Trip
    place: examples.trips.model.Place
    nights: int
    comforts: examples.trips.model.Comfort | None

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_StayValues]) -> None: ...


@_model.context
class EntityContext(brightpy.Context):
    agencies: _AgencySet
    travellers: brightpy.EntitySet[Traveller]
    trips: _TripSet
    legs: _LegSet
    crossings: _CrossingSet
    stays: _StaySet


# The rest lets type checkers and editors check the arguments of constructors and of create().


class _AgencyValues(typing.TypedDict, total=False):
    id: str | None
    name: str
    office: examples.trips.model.Place
    booking_fee: decimal.Decimal


class _AgencySet(brightpy.EntitySet[Agency]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_AgencyValues]) -> Agency: ...  # type: ignore[override, unused-ignore]


class _TripValues(typing.TypedDict, total=False):
    id: str | None
    title: str
    status: examples.trips.model.Status
    budget: decimal.Decimal | None
    tags: collections.abc.Iterable[str]
    traveller: Traveller | None
    legs: collections.abc.Iterable[Leg]


class _TripSet(brightpy.EntitySet[Trip]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_TripValues]) -> Trip: ...  # type: ignore[override, unused-ignore]


class _LegValues(typing.TypedDict, total=False):
    id: str | None
    day: datetime.date
    price: decimal.Decimal
    trip: Trip


class _LegSet(brightpy.EntitySet[Leg]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_LegValues]) -> Leg: ...  # type: ignore[override, unused-ignore]


class _CrossingValues(typing.TypedDict, total=False):
    id: str | None
    day: datetime.date
    price: decimal.Decimal
    trip: Trip
    origin: examples.trips.model.Place
    destination: examples.trips.model.Place


class _CrossingSet(brightpy.EntitySet[Crossing]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_CrossingValues]) -> Crossing: ...  # type: ignore[override, unused-ignore]


class _StayValues(typing.TypedDict, total=False):
    id: str | None
    day: datetime.date
    price: decimal.Decimal
    trip: Trip
    place: examples.trips.model.Place
    nights: int
    comforts: examples.trips.model.Comfort | None


class _StaySet(brightpy.EntitySet[Stay]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_StayValues]) -> Stay: ...  # type: ignore[override, unused-ignore]

"""A model with every kind of property and key that a template has to outline."""

from tests.models import build

club = build(
    """
    class Level(enum.Enum):
        GUEST = "guest"
        FULL = "full"

    @dataclass(frozen=True)
    class Address:
        city: str
        country: str | None = "NO"
        warden: IPerson | None = None

    @dataclass(frozen=True)
    class Flat(Address):
        floor: int = 0

    @entity
    class ITeam(Protocol):
        id: str
        name: str
        members: Annotated[EntityCollection[IPerson], InverseProperty("team"), OnDelete.RESTRICT]

    @entity(set_name="people", open=True)
    class IPerson(Protocol):
        id: str
        name: Annotated[str, MaxLen(20)]
        email: Annotated[str | None, AlternateKey()]
        level: Level | None = Level.GUEST
        born: date | None
        motto: LangString | None
        home: Address | None
        addresses: list[Address]
        tags: Annotated[ValueCollection[str], MinLen(1)] = frozenset({"new"})
        team_id: str | None
        team: ITeam | None
        friends: EntityCollection[IPerson]
        heroes: list[IPerson]
        stamp: Annotated[int, Timestamp()]

    @entity
    class ICoach(IPerson, Protocol):
        fee: Decimal = Decimal(10)

    @entity
    class IRoom(Protocol):
        id: int
        name: str | None

    @entity
    class IVenue(Protocol):
        venue_id: str
        name: str | None

    @entity
    class IBooking(Protocol):
        room: Annotated[IRoom, Key()]
        day: Annotated[date, Key()]
        note: str | None

    @entity(abstract=True)
    class IVehicle(Protocol):
        id: str
        seats: int = 1

    @entity
    class IBus(IVehicle, Protocol):
        line: str | None
    """
)

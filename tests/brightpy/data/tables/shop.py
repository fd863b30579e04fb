from tests.models import build

shop = build("""
    class Size(enum.Enum):
        SMALL = 1
        LARGE = 2

    @dataclass(frozen=True)
    class Place:
        city: str
        height: Decimal | None = None

    @entity
    class IItem(Protocol):
        item_id: Annotated[int, Identifier("http://example.org/items/")]
        name: Annotated[str, MaxLen(20)]
        code: Annotated[str | None, AlternateKey()]
        note: str | None
        price: Decimal | None
        weight: float | None
        made: date | None
        seen: datetime | None
        opens: time | None
        lasts: timedelta | None
        sold: bool | None
        size: Size | None
        photo: bytes | None
        serial: UUID | None
        label: LangString | None
        tags: ValueCollection[str]
        steps: list[int]
        place: Place | None
        parent: IItem | None

    @entity
    class IGift(IItem, Protocol):
        ribbon: str | None

    @entity
    class IPart(Protocol):
        item: Annotated[IItem, Key()]
        number: Annotated[int, Key()]
        fits: EntityCollection[IPart]
""")

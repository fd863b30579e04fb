"""A model with every kind of type, property and key."""

from datetime import datetime, time, timedelta

from brightpy import LangString
from tests.models import build

m = build('''
    class Size(enum.Enum):
        """How much room it needs."""
        SMALL = 1
        LARGE = 5

    class Diet(enum.Enum):
        PLANTS = "plants"
        MEAT = "meat"

    class Skill(enum.Flag):
        SWIM = 1
        FLY = 2
        DIG = 4

    @dataclass(frozen=True)
    class Place:
        city: str
        floor: int = 0
        tags: tuple[str, ...] = ()
        warden: IKeeper | None = None
        visitors: tuple[IKeeper, ...] = ()

        def __post_init__(self):
            if self.floor < 0:
                raise ValueError("there is no cellar")

    @dataclass(frozen=True)
    class Pond(Place):
        depth: float | None = None

    @dataclass(frozen=True)
    class Notes:
        title: str | None = None
        rest: dict[str, Any] = field(default_factory=dict)

    @entity
    class ISample(Protocol):
        """One of every value <&>."""
        id: str
        text: Annotated[str | None, MaxLen(20)]
        whole: int | None
        real: float | None
        money: Decimal | None
        flag: bool | None
        day: date | None
        moment: datetime | None
        local: Annotated[datetime | None, Timezone(None)]
        clock: time | None
        span: timedelta | None
        guid: UUID | None
        data: bytes | None
        link: Uri | None
        label: LangString | None
        size: Size = Size.SMALL
        diet: Diet | None
        skills: Skill | None
        words: ValueCollection[str]
        sizes: ValueCollection[Size]
        labels: ValueCollection[LangString]
        amounts: list[Decimal]
        place: Place | None
        route: list[Place]
        notes: Notes | None

    @entity
    class IKeeper(Protocol):
        id: str
        name: str
        badge: Annotated[int | None, AlternateKey()]
        brand: str | None
        order: int | None
        stamp: Annotated[datetime | None, Timestamp()]
        mentor: IKeeper | None
        mentor_key: Annotated[str | None, ForeignKey("mentor")]
        friends: EntityCollection[IKeeper]
        animals: Annotated[EntityCollection[IAnimal], InverseProperty("keeper"), OnDelete.RESTRICT]
        rounds: list[IAnimal]

    @entity(abstract=True)
    class IAnimal(Protocol):
        id: int
        name: str
        keeper: IKeeper | None
        home: Place | None

    @entity
    class IBird(IAnimal, Protocol):
        wingspan: float | None
        trainer: IKeeper | None

    @entity(set_name="fish")
    class IFish(IAnimal, Protocol):
        fins: int | None

    @entity(open=True)
    class IGadget(Protocol):
        name: str | None

    @entity
    class IShift(Protocol):
        day: Annotated[date, Key()]
        diet: Annotated[Diet, Key()]
        hours: int | None

    @entity
    class ICage(Protocol):
        id: Annotated[str, Identifier("http://example.org/cages/", key_properties=["row", "code"])]
        row: int
        code: str

    @entity
    class IPermit(Protocol):
        holder: Annotated[IKeeper, Key()]
        number: Annotated[int, Key()]
''')


def fill(store):
    with m.EntityContext(store) as ctx:
        ann = ctx.keepers.create(id="ann", name="Ann", badge=1, brand="x", order=2)
        bob = ctx.keepers.create(id="bob", name="Bob", badge=2, mentor=ann, friends=[ann])
        cy = ctx.keepers.create(id="cy", name="Cy", mentor=bob)
        ann.mentor = cy
        home = m.Pond("Oslo", 1, ("wet",), bob, (cy, ann, bob), 2.5)
        tit = ctx.birds.create(id=1, name="Tit", keeper=ann, wingspan=0.2, trainer=bob)
        cod = ctx.fish.create(id=2, name="Cod", keeper=ann, fins=7, home=home)
        ctx.birds.create(id=3, name="Owl", keeper=bob, home=m.Place("Rome", warden=ann))
        ann.rounds = [cod, tit, cod]
        ctx.samples.create(
            id="a",
            text=" Ab ",
            whole=-7,
            real=2.5,
            moment=datetime(2024, 2, 29, 23, 30, 15, 250_000),
            clock=time(8, 15),
            span=timedelta(hours=36),
            label=LangString("Hund", "de"),
            size=m.Size.LARGE,
            diet=m.Diet.MEAT,
            skills=m.Skill.SWIM | m.Skill.DIG,
            words=["x", "y", "z"],
            amounts=[3, 1, 3],
            route=[m.Place("Rome"), m.Pond("Bern", depth=1.0)],
        )
        ctx.samples.create(id="b", whole=300, diet=m.Diet.PLANTS, skills=m.Skill.FLY, words=["x"])
        ctx.save_changes()

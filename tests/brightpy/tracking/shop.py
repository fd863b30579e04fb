"""A model with links of every kind, and a saved sample of it."""

from tests.models import build

m = build("""
@dataclass(frozen=True)
class Note:
    text: str
    by: IClerk | None = None

@entity
class IClerk(Protocol):
    id: str
    name: str | None
    badge: Annotated[str | None, AlternateKey()]
    tags: ValueCollection[str]
    scores: ValueCollection[float]
    boss: IClerk | None
    staff: Annotated[EntityCollection[IClerk], InverseProperty("boss")]
    likes: EntityCollection[IClerk]
    shifts: Annotated[EntityCollection[IShift], InverseProperty("clerk"), OnDelete.CASCADE]
    rota: list[IClerk]
    note: Note | None
    notes: ValueCollection[Note]
    log: list[Note]

@entity
class IShift(Protocol):
    clerk: Annotated[IClerk, Key()]
    day: Annotated[int, Key()]
""")


def clerks(store):
    """A context, and the saved clerks a, b and c in it."""
    ctx = m.EntityContext(store)
    found = [ctx.clerks.create(id=name) for name in "abc"]
    ctx.save_changes()
    return ctx, *found


def stored(store, name):
    return m.EntityContext(store).clerks.get(name)

"""An Api over the zoo with every kind of set, singleton, parameter and result."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated
from uuid import UUID

from annotated_types import Ge, MaxLen

from brightpy import LangString, Query, Uri
from odata_bridge import Api, ODataError, action, function
from tests.odata_bridge.service.zoo import m


class ZooApi(Api):
    @property
    def mentored(self) -> Query[m.Keeper]:
        """Those with a badge and a mentor."""
        return self.context.keepers.where(lambda k: k.mentor is not None and k.badge is not None)

    @property
    def boss(self) -> m.Keeper:
        return self.context.keepers.get("bob")

    @property
    def mascot(self) -> m.Animal | None:
        return self.context.animals.get(1)

    @function
    def head_count(self) -> int:
        """How many animals there are."""
        return self.context.animals.count()

    @function(entity_set="keepers")
    def staff(self, least: Annotated[int, Ge(0)] = 0) -> Query[m.Keeper]:
        keepers = self.context.keepers.where(lambda k: len(k.name) >= least)
        return keepers.order_by_descending(lambda k: k.name)

    @function(entity_set="keepers")
    def find(self, id: str) -> m.Keeper | None:
        return self.context.keepers.get(id)

    @function
    def names(self) -> Query[str]:
        return self.context.keepers.select(lambda k: k.name)

    @function
    def flock(self) -> Query[m.Animal]:
        return self.context.birds

    @function(entity_set="keepers")
    def chain(self, keeper: m.Keeper) -> Iterator[m.Keeper]:
        yield from (keeper.mentor, keeper.mentor.mentor, keeper)

    @function(entity_set="keepers")
    def teacher(self, keeper: m.Keeper) -> m.Keeper:
        return keeper.mentor

    @function
    def busiest(self, keepers: Query[m.Keeper]) -> list[str]:
        return [k.name for k in keepers.order_by_descending(lambda k: len(k.animals))]

    @function(name="Sound")
    def animal_sound(self, animal: m.Animal) -> str:
        return "..."

    @function(name="Sound")
    def bird_sound(self, bird: m.Bird) -> str:
        return "tweet"

    @function
    def dwelling(self, animal: m.Animal) -> m.Place | None:
        return animal.home

    @function(bound=False)
    def badges(self, first: m.Keeper, others: Query[m.Keeper]) -> list[int]:
        return [first.badge, *sorted(k.badge or 0 for k in others)]

    @function
    @staticmethod
    def echo(
        text: Annotated[str, MaxLen(5)] | None = None,
        whole: int = 7,
        real: float | None = None,
        money: Decimal | None = None,
        flag: bool | None = None,
        day: date | None = None,
        moment: datetime | None = None,
        clock: time | None = None,
        span: timedelta | None = None,
        guid: UUID | None = None,
        data: bytes | None = None,
        link: Uri | None = None,
        label: LangString | None = None,
        diet: m.Diet | None = None,
        skills: m.Skill | None = None,
        place: m.Place | None = None,
        route: tuple[m.Place, ...] = (),
        sizes: frozenset[m.Size] = frozenset(),
    ) -> str:
        return repr({name: value for name, value in locals().items() if value})

    @function
    def diets(self) -> list[m.Diet]:
        return [m.Diet.PLANTS, m.Diet.MEAT]

    @function
    def meddle(self, keeper: m.Keeper) -> str:
        keeper.name = "Meddled"
        return keeper.name

    @action
    def promote(self, keeper: m.Keeper, badge: int, brand: str | None) -> None:
        keeper.badge, keeper.brand = badge, brand
        if badge > 100:
            raise ODataError("No badge is that high.", 422, code="TooHigh")

    @action(entity_set="keepers")
    def hire(self, id: str, name: str = "New", mentor: m.Keeper | None = None) -> m.Keeper:
        return self.context.keepers.create(id=id, name=name, mentor=mentor)

    @action(entity_set="keepers")
    def rebrand(self, keepers: Query[m.Keeper], brand: str) -> list[m.Keeper]:
        found = keepers.order_by(lambda k: k.name).to_list()
        for keeper in found:
            keeper.brand = brand
        return found

    @action(entity_set="keepers")
    def befriend(self, keeper: m.Keeper, others: list[m.Keeper]) -> Query[m.Keeper]:
        for other in others:
            keeper.friends.add(other)
        return keeper.friends

    @action(entity_set="keepers")
    def move(self, animal: m.Animal, place: m.Place) -> m.Keeper | None:
        animal.home = place
        return place.warden

    @action
    def clear(self) -> int:
        samples = self.context.samples.to_list()
        for each in samples:
            self.context.delete(each)
        return len(samples)

"""The libraries that are compared: one module for each, behind one interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import TypeAlias

from benchmarks.people import Row

PAGE = 20


class Contender(ABC):
    """Holds a store open. Each operation uses a new unit of work, and reads every value."""

    @abstractmethod
    def insert(self, rows: Sequence[Row]) -> None:
        """Makes an entity of each row, and saves them together."""

    @abstractmethod
    def load(self) -> list[Row]:
        """Everyone, in any order."""

    @abstractmethod
    def get(self, key: int) -> Row: ...

    @abstractmethod
    def with_email(self, email: str) -> list[Row]: ...

    @abstractmethod
    def first_from(self, age: int, score: float) -> list[Row]:
        """The first PAGE by score, of those who have at least this age and this score."""

    @abstractmethod
    def move(self, key: int, city: str) -> None:
        """Gets one entity, changes its city and saves it."""

    @abstractmethod
    def close(self) -> None: ...

    def ways_to_load(self) -> list[Callable[[], list[Row]]]:
        """Each is timed, and the best counts."""
        return [self.load]

    def forget(self) -> None:  # noqa: B027
        """Drops any entities that outlive an operation. It is not timed."""


Opener: TypeAlias = Callable[[Path], Contender]
"""Makes an empty store in an empty directory."""

OURS, IN_MEMORY = "brightpy", "brightpy in memory"
FLOOR, SQLALCHEMY, OWLREADY, SPARQLMODEL = "pyoxigraph", "SQLAlchemy", "Owlready2", "SPARQLModel"

_CLASSES = {
    OURS: "brightpy_context:OnDisk",
    IN_MEMORY: "brightpy_context:InMemory",
    FLOOR: "pyoxigraph_floor:Floor",
    SQLALCHEMY: "sqlalchemy_orm:Orm",
    OWLREADY: "owlready_world:Quadstore",
    SPARQLMODEL: "sparqlmodel_session:Sessions",
}


def openers(*names: str) -> dict[str, Opener]:
    """Imports only those that are named, so the others need not be installed."""
    return {name: resolve_name(f"{__name__}.{_CLASSES[name]}") for name in names}

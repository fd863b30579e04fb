"""A measurement beside its target, and the file through which separate runs are merged."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    section: str
    job: str
    size: int | None
    ours: float
    other: float
    against: str
    target: float | None
    """The most that the ratio may be. None where the other's time is only shown."""
    unit: str = "seconds"

    @property
    def ratio(self) -> float:
        return self.ours / self.other

    @property
    def met(self) -> bool:
        return self.target is None or self.ratio <= self.target


def read(file: Path) -> list[Figure]:
    return [Figure(**each) for each in json.loads(file.read_text())] if file.exists() else []


def write(file: Path, figures: Iterable[Figure]) -> None:
    file.write_text(json.dumps([asdict(each) for each in figures], indent=1))


def merged(old: list[Figure], new: list[Figure]) -> list[Figure]:
    """A section that was run again at a size replaces all that it gave before at that size."""
    again = {(each.section, each.size) for each in new}
    return [each for each in old if (each.section, each.size) not in again] + new

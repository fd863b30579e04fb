"""The data of the comparisons, as plain tuples. Every run makes the same people."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, timedelta
from operator import attrgetter
from random import Random
from typing import Final, TypeAlias

Values: TypeAlias = tuple[str, str, str, int, float, date, bool]
Row: TypeAlias = tuple[int, str, str, str, int, float, date, bool]
"""An identity, then the values in the order of NAMES."""

NAMES = ("name", "email", "city", "age", "score", "joined", "active")
ID: Final = 0
EMAIL: Final = 2
CITY: Final = 3
AGE: Final = 4
SCORE: Final = 5
TOP_SCORE = 1000.0

values_of: attrgetter[Values] = attrgetter(*NAMES)

_CITIES = ("Lagos", "Lima", "Oslo", "Pune", "Québec", "'s-Hertogenbosch", "東京")


def people(size: int) -> Iterator[Row]:
    """Emails and scores don't repeat, so each query has one right answer."""
    random = Random(size)
    for number, rank in enumerate(random.sample(range(size), size), 1):
        yield (
            number,
            f"Person {number}",
            f"person{number}@example.org",
            random.choice(_CITIES),
            random.randrange(18, 90),
            rank * TOP_SCORE / size,
            date(2000, 1, 1) + timedelta(random.randrange(9000)),
            random.random() < 0.8,
        )

"""The demo's data. Radii are means, rounded."""

from __future__ import annotations

from datetime import date
from typing import Any

_PLANETS: dict[str, tuple[int, bool, list[tuple[str, int, int | None]]]] = {
    "Mercury": (2440, False, []),
    "Venus": (6052, False, []),
    "Earth": (6371, False, [("Moon", 1737, None)]),
    "Mars": (3390, False, [("Phobos", 11, 1877), ("Deimos", 6, 1877)]),
    "Jupiter": (
        69911,
        True,
        [
            ("Io", 1822, 1610),
            ("Europa", 1561, 1610),
            ("Ganymede", 2634, 1610),
            ("Callisto", 2410, 1610),
        ],
    ),
    "Saturn": (58232, True, [("Titan", 2575, 1655), ("Rhea", 764, 1672), ("Enceladus", 252, 1789)]),
    "Uranus": (25362, True, [("Titania", 788, 1787), ("Miranda", 236, 1948)]),
    "Neptune": (24622, True, [("Triton", 1353, 1846)]),
}

_PROBES = [
    ("Mariner 10", date(1973, 11, 3), ["Venus", "Mercury"]),
    ("Viking 1", date(1975, 8, 20), ["Mars"]),
    ("Voyager 2", date(1977, 8, 20), ["Jupiter", "Saturn", "Uranus", "Neptune"]),
    ("Voyager 1", date(1977, 9, 5), ["Jupiter", "Saturn"]),
    ("Cassini", date(1997, 10, 15), ["Venus", "Earth", "Jupiter", "Saturn"]),
]


def fill(ctx: Any) -> None:
    for name, (radius, rings, moons) in _PLANETS.items():
        planet = ctx.planets.create(name=name, radius_km=radius, has_rings=rings)
        for moon, size, year in moons:
            ctx.moons.create(name=moon, radius_km=size, discovered=year, planet=planet)
    for name, launched, visited in _PROBES:
        ctx.probes.create(name=name, launched=launched, visited=map(ctx.planets.get, visited))
    ctx.save_changes()

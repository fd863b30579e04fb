"""Distance, length and intersection: by shapely on the plane, and by pyproj on the ellipsoid.

To intersect geography, edges are cut into short steps along their geodesics, and both shapes are
projected from the globe's centre on to a plane that touches it near them. Steps stay straight
there, and neither the antimeridian nor a pole is special. It takes less than a hemisphere.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from brightpy.rdf.spatial import COLLECTION, Spatial

_ELLIPSOID = pyproj.Geod(ellps="WGS84")
_STEP_METRES = 10_000
_MAX_STEPS = 100_000
_WIDEST = math.radians(89)
_TOUCHING = 1e-10
"""In radians: under a millimetre, and far above rounding errors."""


def _require_alike(one: Spatial, other: Spatial) -> None:
    if not isinstance(other, Spatial):
        raise TypeError(f"expected a {one.family} value, not {type(other).__name__}")
    if one.family != other.family:
        raise ValueError("geography and geometry can't be mixed")
    if one.srid != other.srid:
        raise ValueError(f"the SRIDs {one.srid} and {other.srid} differ; convert one value first")


def _parts(value: Spatial) -> Iterator[tuple[str, Any]]:
    """Its points, lines and polygons."""
    if value.shape == COLLECTION:
        for member in value.coordinates:
            yield from _parts(member)
    elif value.shape.startswith("Multi"):
        yield from ((value.shape.removeprefix("Multi"), each) for each in value.coordinates)
    else:
        yield value.shape, value.coordinates


def _planar(shape: str, coordinates: Any) -> Any:
    if shape != "Polygon":
        return getattr(shapely, shape)(coordinates)
    polygon = shapely.Polygon(coordinates[0], coordinates[1:])
    if not polygon.is_valid:
        raise ValueError("a polygon has no clear inside, as when its edges cross each other")
    return polygon


def _on_plane(value: Spatial) -> list[Any]:
    return [_planar(*part) for part in _parts(value)]


def distance(one: Spatial, other: Spatial) -> float:
    _require_alike(one, other)
    if one.family == "Geography":
        if not one.shape == other.shape == "Point":
            raise ValueError("distances in geography are between two points")
        return float(_ELLIPSOID.inv(*one.coordinates, *other.coordinates)[2])
    ours, theirs = _on_plane(one), _on_plane(other)
    if not (ours and theirs):
        raise ValueError("there is no distance to an empty shape")
    return float(min(shapely.distance(each, theirs).min() for each in ours))


def length(value: Spatial) -> float:
    if not value.shape.endswith("LineString"):
        raise ValueError(f"only lines have a length, and this is a {type(value).__name__}")
    edges = [edge for _, line in _parts(value) for edge in pairwise(line)]
    if value.family == "Geography":
        return math.fsum(_ELLIPSOID.inv(*start, *end)[2] for start, end in edges)
    return sum((math.dist(*edge) for edge in edges), 0.0)


def intersects(one: Spatial, other: Spatial) -> bool:
    _require_alike(one, other)
    if one.family == "Geography":
        ours, theirs = _on_globe(one), _on_globe(other)
        return any(_meet(a, b) for a in ours for b in theirs)
    others = _on_plane(other)
    return any(a.intersects(b) for a in _on_plane(one) for b in others)


class _Patch(NamedTuple):
    """One part as lines of unit vectors, and a circle on the globe that holds them."""

    shape: str
    lines: list[Any]
    centre: Any
    radius: float


def _angle(vectors: Any, centre: Any) -> float:
    """The widest between the centre and any of the vectors."""
    return 2 * math.asin(min(1.0, float(np.linalg.norm(vectors - centre, axis=-1).max()) / 2))


def _too_wide() -> ValueError:
    return ValueError("intersects takes geography that fits in one hemisphere; split the shape up")


@lru_cache(maxsize=8)  # A query gives the same constant with every row.
def _on_globe(value: Spatial) -> list[_Patch]:
    patches, steps = [], 0

    def vectors(line: Any) -> Any:
        nonlocal steps
        positions = [line[0]]
        for start, end in pairwise(line):
            between = int(_ELLIPSOID.inv(*start, *end)[2] // _STEP_METRES)
            steps += between
            if steps > _MAX_STEPS:
                raise ValueError("intersects takes edges of up to a million kilometres in all")
            if between:
                positions += _ELLIPSOID.npts(start[0], start[1], end[0], end[1], between)
            positions.append(end)
        east, north = np.radians(positions).T
        across = np.cos(north)
        return np.column_stack([across * np.cos(east), across * np.sin(east), np.sin(north)])

    for shape, given in _parts(value):
        nested = {"Point": [[given]], "LineString": [given], "Polygon": given}[shape]
        lines = [vectors(line) for line in nested]
        every = np.concatenate(lines)
        middle = every.min(axis=0) + every.max(axis=0)
        size = np.linalg.norm(middle)
        if size < _TOUCHING or (radius := _angle(every, middle / size)) > _WIDEST:
            raise _too_wide()
        patches.append(_Patch(shape, lines, middle / size, radius))
        if shape == "Polygon":
            _projected(patches[-1], middle / size)  # Refuses one that is not valid.
    return patches


def _meet(one: _Patch, other: _Patch) -> bool:
    apart = _angle(one.centre, other.centre)
    if apart > one.radius + other.radius + _TOUCHING:
        return False
    small, large = sorted((one, other), key=lambda patch: patch.radius)
    centre = large.centre
    if apart + small.radius > _WIDEST + _TOUCHING:
        around_both = (apart + small.radius + large.radius) / 2
        if around_both > _WIDEST:
            raise _too_wide()
        shift = around_both - large.radius
        centre = math.sin(apart - shift) * large.centre + math.sin(shift) * small.centre
        centre = centre / np.linalg.norm(centre)
    return bool(_projected(large, centre).distance(_projected(small, centre)) <= _TOUCHING)


def _projected(patch: _Patch, centre: Any) -> Any:
    right = np.cross(centre, np.eye(3)[np.abs(centre).argmin()])
    right /= np.linalg.norm(right)
    axes = np.column_stack([right, np.cross(centre, right)])
    lines = [line @ axes / (line @ centre)[:, None] for line in patch.lines]
    nested = {"Point": lines[0][0], "LineString": lines[0], "Polygon": lines}
    return _planar(patch.shape, nested[patch.shape])

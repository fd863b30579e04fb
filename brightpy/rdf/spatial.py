"""Geography and geometry values: a shape's name, its coordinates as nested tuples, and an SRID.

A position is always (x, y), which on the globe is (longitude, latitude). Constructors check
everything, so a value that exists can be stored. Only measuring needs the `spatial` extra.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from importlib.util import find_spec
from typing import Any, ClassVar

WGS84 = 4326
MAX_NESTING = 8
COLLECTION = "Collection"
DEPTHS = {
    "Point": 0,
    "LineString": 1,
    "Polygon": 2,
    "MultiPoint": 1,
    "MultiLineString": 2,
    "MultiPolygon": 3,
}
"""How many lists lie around a position."""


def require_extra() -> None:
    if not all(map(find_spec, ("shapely", "pyproj"))):
        raise ImportError(
            "spatial values need the extra 'spatial': pip install 'brightpy-rdf[spatial]'"
        )


@dataclass(frozen=True, slots=True)
class Srid:
    """In `Annotated[...]`, the one reference system that a geometry property's values may have."""

    code: int

    def __post_init__(self) -> None:
        _check_srid(self.code)


def _check_srid(srid: object) -> None:
    if type(srid) is not int or not 0 <= srid <= 99_999:
        raise ValueError("an SRID is a whole number from 0 to 99999")


class Spatial:
    """What geography and geometry share."""

    __slots__ = ("_coordinates", "_srid")

    shape: ClassVar[str] = ""
    """Empty for a class that stands for every shape."""
    family: ClassVar[str] = ""

    def __init__(self, coordinates: Iterable[Any], *, srid: int | None = None) -> None:
        if not self.shape:
            raise TypeError(f"{type(self).__name__} has no shape. Use a class such as its Point.")
        on_globe = self.family == "Geography"
        srid = (WGS84 if on_globe else 0) if srid is None else srid
        _check_srid(srid)
        if on_globe and srid != WGS84:
            raise ValueError(f"geography has the SRID {WGS84}, not {srid}; use geometry for others")
        self._srid: int = srid
        self._coordinates: tuple[Any, ...] = _checked(self.shape, coordinates, on_globe)

    @property
    def coordinates(self) -> tuple[Any, ...]:
        """Nested as in GeoJSON. A collection has its members here."""
        return self._coordinates

    @property
    def srid(self) -> int:
        return self._srid

    def distance(self, other: Spatial) -> float:
        """Metres between two points of geography, or the least distance between any geometry."""
        return float(_measures().distance(self, other))

    def intersects(self, other: Spatial) -> bool:
        """Whether the two have a point in common, their boundaries included."""
        return bool(_measures().intersects(self, other))

    def length(self) -> float:
        """Of a line or of several: in metres for geography, and in its own units for geometry."""
        return float(_measures().length(self))

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """GeoJSON, by the name that shapely and GeoPandas look for."""
        if self.shape == COLLECTION:
            members = [each.__geo_interface__ for each in self._coordinates]
            return {"type": "GeometryCollection", "geometries": members}
        return {"type": self.shape, "coordinates": self._coordinates}

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Spatial) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.family, self.shape, self._srid, self._coordinates

    def __repr__(self) -> str:
        given = repr(self._coordinates)
        srid = f", srid={self._srid}" if self._srid and self.family == "Geometry" else ""
        return f"{type(self).__name__}({given[1:-1] if self.shape == 'Point' else given}{srid})"


def _measures() -> Any:
    require_extra()
    from brightpy.rdf import measures

    return measures


def _items(given: Any, what: str) -> tuple[Any, ...]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise ValueError(f"{what} is a list, not {type(given).__name__}")
    return tuple(given)


def _coordinate(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float | Decimal):
        raise ValueError(f"a coordinate is a number, not {type(given).__name__}")
    number = float(Decimal(given))  # An int that is too large gives infinity this way.
    if not math.isfinite(number):
        raise ValueError("a coordinate is a finite number")
    return number + 0.0  # Zero has one spelling, so that equal values are stored alike.


def _checked(shape: str, given: Any, on_globe: bool) -> tuple[Any, ...]:
    if shape == "Point":
        position = tuple(map(_coordinate, _items(given, "a position")))
        if len(position) != 2:
            raise ValueError("a position has two coordinates; heights and measures are not kept")
        if on_globe and abs(position[0]) > 180:
            raise ValueError(f"a longitude lies between -180 and 180, and {position[0]} does not")
        if on_globe and abs(position[1]) > 90:
            raise ValueError(
                f"a latitude lies between -90 and 90, and {position[1]} does not; "
                "the longitude comes first"
            )
        return position
    items = _items(given, f"a {shape}")
    if shape == COLLECTION:
        return items
    inner = {"LineString": "Point", "Polygon": "LineString"}.get(shape, shape[len("Multi") :])
    parts = tuple(_checked(inner, each, on_globe) for each in items)
    if shape == "LineString" and len(parts) < 2:
        raise ValueError("a line has at least two positions")
    if shape == "Polygon" and not (parts and all(len(r) > 3 and r[0] == r[-1] for r in parts)):
        raise ValueError("a polygon has rings of four or more positions that end where they start")
    return parts


class _Collection(Spatial):
    __slots__ = ()
    shape = COLLECTION

    def __init__(self, members: Iterable[Spatial], *, srid: int | None = None) -> None:
        members = _items(members, "a collection")
        if not all(isinstance(m, Spatial) and m.family == self.family for m in members):
            raise ValueError(f"a {type(self).__name__} holds only {self.family} values")
        super().__init__(members, srid=members[0].srid if members and srid is None else srid)
        if any(each.srid != self.srid for each in members):
            raise ValueError("a collection and its members have one SRID")
        check_nesting(_nesting(self))

    def __iter__(self) -> Iterator[Spatial]:
        return iter(self._coordinates)


def _nesting(value: Spatial) -> int:
    return 1 + max(map(_nesting, value), default=0) if isinstance(value, _Collection) else 0


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise ValueError(f"collections nest at most {MAX_NESTING} deep")


class Geography(Spatial):
    """Any shape on the WGS84 ellipsoid. Its edges are geodesics."""

    __slots__ = ()
    family = "Geography"


class Geometry(Spatial):
    """Any shape on a plane."""

    __slots__ = ()
    family = "Geometry"


class GeographyPoint(Geography):
    __slots__ = ()
    shape = "Point"

    def __init__(self, longitude: float, latitude: float, *, srid: int | None = None) -> None:
        super().__init__((longitude, latitude), srid=srid)

    @property
    def longitude(self) -> float:
        return float(self._coordinates[0])

    @property
    def latitude(self) -> float:
        return float(self._coordinates[1])


class GeometryPoint(Geometry):
    __slots__ = ()
    shape = "Point"

    def __init__(self, x: float, y: float, *, srid: int | None = None) -> None:
        super().__init__((x, y), srid=srid)

    @property
    def x(self) -> float:
        return float(self._coordinates[0])

    @property
    def y(self) -> float:
        return float(self._coordinates[1])


class GeographyLineString(Geography):
    __slots__ = ()
    shape = "LineString"


class GeographyPolygon(Geography):
    __slots__ = ()
    shape = "Polygon"


class GeographyMultiPoint(Geography):
    __slots__ = ()
    shape = "MultiPoint"


class GeographyMultiLineString(Geography):
    __slots__ = ()
    shape = "MultiLineString"


class GeographyMultiPolygon(Geography):
    __slots__ = ()
    shape = "MultiPolygon"


class GeographyCollection(_Collection, Geography):
    __slots__ = ()


class GeometryLineString(Geometry):
    __slots__ = ()
    shape = "LineString"


class GeometryPolygon(Geometry):
    __slots__ = ()
    shape = "Polygon"


class GeometryMultiPoint(Geometry):
    __slots__ = ()
    shape = "MultiPoint"


class GeometryMultiLineString(Geometry):
    __slots__ = ()
    shape = "MultiLineString"


class GeometryMultiPolygon(Geometry):
    __slots__ = ()
    shape = "MultiPolygon"


class GeometryCollection(_Collection, Geometry):
    __slots__ = ()


CLASSES: dict[str, type[Spatial]] = {
    cls.__name__: cls for base in (Geography, Geometry) for cls in (base, *base.__subclasses__())
}
"""By name, which is also the name in the Edm namespace."""


def make(family: str, shape: str, coordinates: Any, srid: int | None) -> Spatial:
    cls: Any = CLASSES[family + shape]
    arguments = _checked(shape, coordinates, False) if shape == "Point" else (coordinates,)
    value: Spatial = cls(*arguments, srid=srid)
    return value


def with_srid(value: Spatial, srid: int) -> Spatial:
    """The same numbers, said to be in another system."""
    parts = [with_srid(m, srid) for m in value] if isinstance(value, _Collection) else None
    return make(value.family, value.shape, parts or value.coordinates, srid)


def expect(cls: type[Spatial], value: Spatial) -> Spatial:
    if not isinstance(value, cls):
        raise ValueError(f"it is a {type(value).__name__}")
    return value

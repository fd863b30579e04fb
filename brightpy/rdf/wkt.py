"""Spatial values as well-known text, in GeoSPARQL's spelling and in OData's.

GeoSPARQL puts a reference system's IRI first, takes CRS84 if there is none, and orders the axes as
that system does: EPSG:4326 has the latitude first. Values always have x first, so such text is
swapped on the way in and out. Readers raise ValueError with the reason alone.
"""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from brightpy.rdf import spatial
from brightpy.rdf.spatial import COLLECTION, DEPTHS, WGS84, Spatial

WKT_LITERAL = "http://www.opengis.net/ont/geosparql#wktLiteral"

_CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
_PLANE = "urn:brightpy:crs:plane"
_NAMES_CRS84 = re.compile(
    r"https?://www\.opengis\.net/def/crs/OGC/[0-9.]+/CRS84|urn:ogc:def:crs:OGC:[0-9.]*:CRS84"
)
_NAMES_EPSG = re.compile(
    r"(?:https?://www\.opengis\.net/def/crs/EPSG/[0-9.]+/|urn:ogc:def:crs:EPSG:[0-9.]*:|EPSG:)"
    r"([0-9]{1,5})"
)
_TOKEN = re.compile(r"[(),]|[^\s(),]+")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SHAPES = {name.upper(): name for name in (*DEPTHS, COLLECTION)}
_SHAPES["GEOMETRYCOLLECTION"] = COLLECTION


def srid_named(name: str) -> int:
    if name == _PLANE:
        return 0
    if _NAMES_CRS84.fullmatch(name):
        return WGS84
    if found := _NAMES_EPSG.fullmatch(name):
        return int(found[1])
    raise ValueError("its reference system is neither CRS84 nor an EPSG code")


@cache
def _has_north_first(srid: int) -> bool:
    if srid in (0, WGS84):
        return srid == WGS84
    try:
        spatial.require_extra()
    except ImportError as error:
        raise ValueError(str(error)) from None
    import pyproj

    try:
        axes = pyproj.CRS.from_epsg(srid).axis_info
    except pyproj.exceptions.CRSError:  # A private code has no order but ours.
        return False
    return axes[0].name.lower().endswith(("northing", "latitude"))


def to_geosparql(value: Spatial) -> str:
    srid = value.srid
    text = _written(value, srid != WGS84 and _has_north_first(srid), odata=False)
    if value.family == "Geography":
        return text
    return f"<{_CRS84 if srid == WGS84 else f'{_EPSG}{srid}' if srid else _PLANE}> {text}"


def from_geosparql(cls: type[Spatial], text: str) -> Spatial:
    named = re.match(r"\s*<([^<>]*)>", text)
    srid = srid_named(named[1]) if named else WGS84
    swap = bool(named and _NAMES_EPSG.fullmatch(named[1])) and _has_north_first(srid)
    return spatial.expect(cls, read(cls.family, text[named.end() if named else 0 :], srid, swap))


def to_odata(value: Spatial) -> str:
    """What stands between the quotes of a literal."""
    return f"SRID={value.srid};{_written(value, swap=False, odata=True)}"


def _written(value: Spatial, swap: bool, odata: bool) -> str:
    def nested(part: Any, depth: int) -> str:
        if not depth:
            return " ".join(repr(n).removesuffix(".0") for n in (part[::-1] if swap else part))
        return f"({','.join(nested(each, depth - 1) for each in part)})"

    shape, parts = value.shape, value.coordinates
    if shape == COLLECTION:
        shape, body = "GeometryCollection", f"({','.join(_written(m, swap, odata) for m in parts)})"
    elif shape == "Point":
        body = nested([parts], 1)
    elif shape == "MultiPoint":
        body = nested([[each] for each in parts], 2)
    else:
        body = nested(parts, DEPTHS[shape])
    return shape + body if odata else shape.upper() + (body if parts else " EMPTY")


def read(family: str, text: str, srid: int | None, swap: bool = False) -> Spatial:
    """Reads the shape alone, in either spelling."""
    tokens = ["", *reversed(_TOKEN.findall(text.upper()))]

    def take(token: str) -> bool:
        return tokens[-1] == token and bool(tokens.pop())

    def require(token: str) -> None:
        if not take(token):
            raise ValueError(f"it is not well-known text such as POINT(8.5 47.4): expected {token}")

    def listed(item: Any) -> list[Any]:
        if take("EMPTY"):
            return []
        require("(")
        items = [] if tokens[-1] == ")" else [item()]
        while take(","):
            items.append(item())
        require(")")
        return items

    def position() -> list[float]:
        numbers = []
        while tokens[-1] not in ("", "(", ")", ","):
            if not _NUMBER.fullmatch(number := tokens.pop()):
                raise ValueError("a coordinate is a finite number")
            numbers.append(float(number))
        return numbers[::-1] if swap else numbers

    def point() -> list[float]:
        require("(")
        numbers = position()
        require(")")
        return numbers

    def nested(depth: int) -> Any:
        return listed(lambda: nested(depth - 1)) if depth else position()

    def value(nesting: int) -> Spatial:
        spatial.check_nesting(nesting)
        shape = _SHAPES.get(tokens.pop())
        if shape is None:
            raise ValueError("it is not well-known text such as POINT(8.5 47.4)")
        if tokens[-1] in ("Z", "M", "ZM"):
            raise ValueError("a position has two coordinates; heights and measures are not kept")
        parts: list[Any]
        if shape == COLLECTION:
            parts = listed(lambda: value(nesting + 1))
        elif shape == "MultiPoint":
            parts = listed(lambda: point() if tokens[-1] == "(" else position())
        else:
            parts = point() if shape == "Point" else nested(DEPTHS[shape])
        return spatial.make(family, shape, parts, srid)

    result = value(0)
    if tokens != [""]:
        raise ValueError("something follows its shape")
    return result

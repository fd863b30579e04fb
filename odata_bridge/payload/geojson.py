"""Spatial values as GeoJSON and as the text of a literal. Readers raise ValueError with a reason.

An SRID other than the family's own goes in `crs`, as OData's JSON format has it.
"""

from __future__ import annotations

import re
from typing import Any

from brightpy.rdf import spatial, wkt
from brightpy.rdf.spatial import COLLECTION, DEPTHS, Spatial

SPATIAL_CLASSES = {f"Edm.{name}": cls for name, cls in spatial.CLASSES.items()}


def to_geojson(value: Spatial) -> dict[str, Any]:
    if value.family == "Geography" or not value.srid:
        return value.__geo_interface__
    crs = {"type": "name", "properties": {"name": f"EPSG:{value.srid}"}}
    return value.__geo_interface__ | {"crs": crs}


def from_geojson(type: str, given: object) -> Spatial:
    cls = SPATIAL_CLASSES[type]
    return spatial.expect(cls, _read(cls.family, given, None, 0))


def from_literal_text(type: str, text: str) -> Spatial:
    """Reads `SRID=4326;Point(1 2)`, whose first part may be left out."""
    cls, named = SPATIAL_CLASSES[type], re.match("(?i)SRID=([0-9]{1,5});", text)
    shape, srid = (text[named.end() :], int(named[1])) if named else (text, None)
    return spatial.expect(cls, wkt.read(cls.family, shape, srid))


def _read(family: str, given: object, srid: int | None, nesting: int) -> Spatial:
    spatial.check_nesting(nesting)
    shape = given.get("type") if isinstance(given, dict) else None
    if not (isinstance(given, dict) and shape in (*DEPTHS, "GeometryCollection")):
        raise ValueError('it takes GeoJSON such as {"type": "Point", "coordinates": [8.5, 47.4]}')
    match given.get("crs"):
        case None:
            pass
        case {"type": "name", "properties": {"name": str(name)}}:
            srid = wkt.srid_named(name)
        case _:
            raise ValueError('a crs is written {"type": "name", "properties": {"name": "EPSG:…"}}')
    if shape != "GeometryCollection":
        return spatial.make(family, str(shape), given.get("coordinates"), srid)
    if not isinstance(members := given.get("geometries"), list):
        raise ValueError("a GeometryCollection has an array of geometries")
    parts = [_read(family, each, srid, nesting + 1) for each in members]
    return spatial.make(family, COLLECTION, parts, srid)

import math
import pickle
import random
import sys

import pytest
from geographiclib.geodesic import Geodesic

from brightpy import ModelError
from brightpy import spatial as s
from brightpy.rdf import wkt
from tests.commands import python
from tests.models import build
from tests.spatial.places import OSLO, box, shapes

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
P = s.GeographyPoint


def test_values_are_immutable_and_equal_by_content():
    assert len({P(1, 2), P(1.0, 2.0), s.GeometryPoint(1, 2), s.GeometryPoint(1, 2, srid=7)}) == 3
    with pytest.raises(AttributeError):
        OSLO.latitude = 3
    for value in shapes("Geography") + shapes("Geometry", srid=7):
        assert pickle.loads(pickle.dumps(value)) == value == eval(repr(value), vars(s))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: P(0, 91), "latitude"),
        (lambda: P(181, 0), "longitude"),
        (lambda: P(math.nan, 0), "finite"),
        (lambda: s.GeometryPoint(10**400, 0), "finite"),
        (lambda: P("1", 0), "is a number"),
        (lambda: P(0, 0, srid=4269), "SRID 4326"),
        (lambda: s.GeometryLineString([(0, 0)]), "two positions"),
        (lambda: s.GeometryPolygon([box(0, 0, 1, 1)[:-1]]), "end where they start"),
        (lambda: s.GeometryCollection([OSLO]), "only Geometry"),
        (lambda: wkt.read("Geometry", "GEOMETRYCOLLECTION(" * 5000, 0), "nest"),
        (lambda: wkt.read("Geometry", "POINT Z(1 2 3)", 0), "heights"),
        (lambda: wkt.read("Geometry", "POINT(1 2) x", 0), "follows"),
        (lambda: wkt.read("Geometry", "", 0), "well-known"),
        (lambda: OSLO.distance(s.GeometryPoint(0, 0)), "mixed"),
        (lambda: s.GeometryPoint(0, 0, srid=1).intersects(s.GeometryPoint(0, 0)), "SRIDs 1 and 0"),
        (lambda: OSLO.length(), "only lines"),
        (lambda: s.GeographyLineString([(-120, 0), (0, 0), (120, 0)]).intersects(OSLO), "hemisph"),
        (
            lambda: OSLO.intersects(s.GeographyPolygon([[(0, 0), (1, 1), (1, 0), (0, 1), (0, 0)]])),
            "no clear inside",
        ),
    ],
)
def test_bad_input_is_refused(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()


def test_axes_are_in_the_order_of_the_reference_system():
    for text in (
        "Point ( 10.75 59.91 )",
        "<http://www.opengis.net/def/crs/OGC/1.3/CRS84> POINT(10.75 59.91)",
        f"<{EPSG}4326> POINT(59.91 10.75)",
    ):
        assert wkt.from_geosparql(P, text) == OSLO
    assert wkt.to_geosparql(OSLO) == "POINT(10.75 59.91)"
    assert wkt.to_geosparql(s.GeometryPoint(1, 2, srid=27700)) == f"<{EPSG}27700> POINT(1 2)"
    assert wkt.to_geosparql(s.GeometryPoint(1, 2, srid=31467)) == f"<{EPSG}31467> POINT(2 1)"


def test_geometry_is_planar():
    square = s.GeometryPolygon([box(0, 0, 10, 10), box(4, 4, 6, 6)])
    assert square.distance(s.GeometryPoint(13, 14)) == 5
    assert square.intersects(s.GeometryPoint(10, 3))
    assert not square.intersects(s.GeometryPoint(5, 5))
    assert s.GeometryMultiLineString([[(0, 0), (3, 4)], [(9, 9), (9, 11)]]).length() == 7


def test_geography_intersects_across_the_antimeridian_and_round_a_pole():
    fiji = s.GeographyPolygon([box(170, -20, -170, -10)])
    inside = [fiji.intersects(P(east, -15)) for east in (0, 169, 170, 179, 180, -180, -175, -169)]
    assert inside == [False, False, True, True, True, True, True, False]
    assert fiji.intersects(s.GeographyLineString([(160, -15), (-160, -15)]))
    arctic = s.GeographyPolygon([[(0, 70), (120, 70), (-120, 70), (0, 70)]])
    assert arctic.intersects(P(33, 90))
    assert not arctic.intersects(P(60, 72))
    equator = s.GeographyLineString([(-60, 0), (60, 0)])
    assert equator.intersects(s.GeographyLineString([(55, -5), (55, 80)]))
    assert not equator.intersects(s.GeographyLineString([(55, 5), (55, 80)]))


def test_a_polygons_edges_are_geodesics_to_five_centimetres():
    chance, earth = random.Random(1), Geodesic.WGS84
    for _ in range(40):
        east, north, bearing = chance.uniform(-180, 180), chance.uniform(-80, 80), chance.random()
        edge = earth.DirectLine(north, east, bearing * 360, 3e6)
        far = earth.Direct(north, east, bearing * 360 + 60, 3e6)
        ring = [(p["lon2"], p["lat2"]) for p in (edge.Position(0), edge.Position(3e6), far)]
        triangle = s.GeographyPolygon([[*ring, ring[0]]])
        on = edge.Position(chance.uniform(1e5, 2.9e6))
        for turn in (90, -90):
            beside = earth.Direct(on["lat2"], on["lon2"], on["azi2"] + turn, 0.05)
            assert triangle.intersects(P(beside["lon2"], beside["lat2"])) is (turn == 90)


def model(annotation):
    return build(f"""
        from brightpy.spatial import *

        @entity
        class IThing(Protocol):
            at: {annotation}
    """)


@pytest.mark.parametrize("marker", ["Key()", "AlternateKey()", "Indexed()", "Srid(1)"])
def test_markers_that_make_no_sense_are_refused(marker):
    with pytest.raises(ModelError, match=r"can't be a key|Srid goes on geometry"):
        model(f"Annotated[GeographyPoint, {marker}]")


def test_a_model_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(ModelError, match=r"brightpy-rdf\[spatial\]"):
        model("GeographyPoint")


def test_importing_loads_neither_library():
    code = "import sys, brightpy.spatial; print({'shapely', 'pyproj', 'numpy'} & {*sys.modules})"
    assert python("-c", code).stdout == "set()\n"

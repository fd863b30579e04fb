import random

import pyshacl
import pytest
from geographiclib.geodesic import Geodesic

from brightpy import BrightpyError, QueryError, ValidationError, open_store
from brightpy import spatial as s
from brightpy.data import check, export_table, import_table, to_graph, to_shacl
from brightpy.rdf.wkt import WKT_LITERAL
from tests import engines
from tests.commands import brightpy
from tests.odata_bridge.service.clients import client_for
from tests.remote import served_store
from tests.spatial.places import BERGEN, EVERY, OSLO, add, box, ids, m


@pytest.fixture(params=["embedded", "rest"])
def anywhere(request, store):
    if request.param == "embedded":
        yield store
        return
    with (
        served_store() as address,
        open_store(f"type=rest;endpoint={address}/;storeName=hr") as far,
    ):
        yield far


def respell(ctx, name, text):
    ctx._session.engine.update(
        f"DELETE {{ ?s ?p ?o }} INSERT {{ ?s ?p '{text}'^^<{WKT_LITERAL}> }} WHERE {{ "
        f"VALUES ?s {{ <urn:place:{name}> }} ?s ?p ?o FILTER(DATATYPE(?o) = <{WKT_LITERAL}>) }}"
    )


def test_measures_agree_with_geographiclib(anywhere):
    chance = random.Random(7)
    pairs = [
        [(chance.uniform(-180, 180), chance.uniform(-90, 90)) for _ in "ab"] for _ in range(90)
    ]
    pairs += [[(179.9, 0), (-179.9, 0)], [(0, 90), (0, -90)], [(-169.25, -59.91), (0, 0)]]
    places = {
        f"p{n:02}": {"spot": s.GeographyPoint(*a), "route": s.GeographyLineString([a, b, a])}
        for n, (a, b) in enumerate(pairs)
    }
    add(anywhere, **places)

    def metres(a, b):
        return Geodesic.WGS84.Inverse(a[1], a[0], b[1], b[0])["s12"]

    distances = pytest.approx([metres(a, OSLO.coordinates) for a, _ in pairs], abs=1e-6)
    lengths = pytest.approx([2 * metres(a, b) for a, b in pairs], abs=1e-6)
    with m.EntityContext(anywhere) as ctx:
        ordered = ctx.places.order_by(lambda p: p.id)
        found = list(ordered.select(lambda p: p.spot.distance(OSLO)))
        assert found == distances
        assert found == [p.spot.distance(OSLO) for p in ordered]
        assert list(ordered.select(lambda p: p.route.length())) == lengths
    with client_for(lambda: m.EntityContext(anywhere)) as client:
        rows = client.get(
            "Places?$orderby=Id&$compute=geo.length(Route) as L,"
            "geo.distance(Spot,geography'SRID=4326;Point(10.75 59.91)') as D&$select=D,L"
        ).json()["value"]
    assert [row["D"] for row in rows] == distances
    assert [row["L"] for row in rows] == lengths


def test_filtering_and_sorting(anywhere):
    add(anywhere, oslo={"spot": OSLO}, bergen={"spot": BERGEN, "stops": [OSLO, BERGEN]}, none={})
    west = s.GeographyPolygon([box(4, 58, 8, 62)])
    with m.EntityContext(anywhere) as ctx:
        ctx.desks.create(spot="by the window")
        ctx.save_changes()
        places = ctx.places
        assert ids(places.where(lambda p: p.spot.distance(OSLO) < 300_000)) == ["oslo"]
        assert ids(places.where(lambda p: west.intersects(p.spot))) == ["bergen"]
        assert ids(places.where(lambda p: p.spot and not p.spot.intersects(west))) == ["oslo"]
        assert ids(places.where(lambda p: any(x.intersects(OSLO) for x in p.stops))) == ["bergen"]
        assert ids(places.where(lambda p: p.spot is None)) == ["none"]
        assert ids(places.where(lambda p: p.spot != OSLO)) == ["bergen", "none"]
        assert ids(places.where(lambda p: p.spot in p.stops)) == ["bergen"]
        nearest = places.order_by(lambda p: OSLO.distance(p.spot))
        assert [p.id for p in nearest] == ["none", "oslo", "bergen"]


def test_other_spellings_are_equal(store):
    add(store, a={"spot": OSLO}, b={"spot": OSLO}, c={"spot": BERGEN})
    many = [OSLO, *(s.GeographyPoint(n, 0) for n in range(40))]
    with m.EntityContext(store) as ctx:
        respell(ctx, "b", "<http://www.opengis.net/def/crs/EPSG/0/4326> Point(59.910 10.75)")
        assert ids(ctx.places.where(lambda p: p.spot == OSLO)) == ["a", "b"]
        assert ids(ctx.places.where(lambda p: p.spot in many)) == ["a", "b"]
        assert ctx.places.select(lambda p: p.spot).distinct().count() == 2


@pytest.mark.parametrize("text", ["POINT(1", "POINT(0 91)", "LINESTRING(0 0,1 1)"])
def test_a_bad_stored_value_fails_the_query(anywhere, text):
    add(anywhere, good={"spot": OSLO}, bad={"spot": OSLO})
    with m.EntityContext(anywhere) as ctx:
        respell(ctx, "bad", text)
        with pytest.raises(QueryError, match="stored value is not a GeographyPoint"):
            ctx.places.count(lambda p: p.spot.distance(OSLO) < 5)
        with pytest.raises(BrightpyError, match="spot"):
            _ = ctx.places.get("bad").spot
        assert ["urn:place:bad" in str(fault) for fault in check(ctx)] == [True]


def test_what_has_no_answer_is_refused(store):
    add(store, a={"grid": s.GeometryPoint(1, 2, srid=27700)})
    origin = s.GeometryPoint(0, 0)
    with m.EntityContext(store) as ctx:
        for run, reason in [
            (lambda: ctx.places.count(lambda p: p.grid.distance(origin) > 0), "SRIDs"),
            (lambda: ctx.places.count(lambda p: p.grid.intersects(OSLO)), "does not take"),
            (lambda: ctx.places.count(lambda p: p.route.distance(OSLO) > 0), "does not take"),
            (lambda: ctx.places.count(lambda p: p.spot < OSLO), "no order"),
            (lambda: list(ctx.places.order_by(lambda p: p.spot)), "GeographyPoint"),
            (lambda: ctx.places.max(lambda p: p.spot), "GeographyPoint"),
        ]:
            with pytest.raises(QueryError, match=reason):
                run()
        with pytest.raises(ValidationError, match="SRID 27700"):
            ctx.places.create(id="b", grid=origin)
            ctx.save_changes()


def test_another_engine_keeps_values_but_refuses_to_measure():
    connection = engines.oxigraph().fresh()
    add(connection, oslo={"spot": OSLO})
    with m.EntityContext(connection) as ctx:
        assert ctx.places.get("oslo").spot == OSLO
        assert ctx.places.count(lambda p: p.id.upper() == "<urn:brightpy:spatial:x>") == 0
        with pytest.raises(QueryError, match="can't measure"):
            ctx.places.count(lambda p: p.spot.distance(OSLO) < 5)


@pytest.mark.parametrize("name", ["places.csv", "places.jsonl"])
def test_every_shape_survives_the_store_and_a_table(store, tmp_path, name):
    add(store, **{f"p{n}": {**values, "stops": [OSLO]} for n, values in enumerate(EVERY)})
    with m.EntityContext(store) as ctx, m.EntityContext(":memory:") as copy:
        export_table(tmp_path / name, ctx.places)
        import_table(tmp_path / name, copy.places)
        for n, values in enumerate(EVERY):
            place = copy.places.get(f"p{n}")
            assert {key: getattr(place, key) for key in values} == values
            assert list(place.stops) == [OSLO]


def test_shapes_hold_for_saved_values(store):
    add(store, a={"spot": OSLO, "grid": s.GeometryPoint(1, 2, srid=27700)})
    with m.EntityContext(store) as ctx:
        text = to_shacl(ctx)
        assert WKT_LITERAL in text
        assert pyshacl.validate(
            to_graph(ctx.places), shacl_graph=text, shacl_graph_format="turtle"
        )[0]
        assert list(check(ctx)) == []


def test_scaffolding_reads_wkt_as_text(tmp_path):
    (tmp_path / "a.ttl").write_text(
        f"<urn:a> a <http://x.example/Town> ; <http://x.example/at> 'POINT(1 2)'^^<{WKT_LITERAL}> ."
    )
    assert brightpy("import", "a.ttl", "--store", "data", cwd=tmp_path).returncode == 0
    assert brightpy("scaffold", "--store", "data", "-o", "model.py", cwd=tmp_path).returncode == 0
    assert "at: Annotated[str" in (tmp_path / "model.py").read_text()

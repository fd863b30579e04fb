import pytest

from brightpy import spatial as s
from brightpy.query import build
from brightpy.query.functions import call
from odata_bridge import edm
from odata_bridge.client import urls
from odata_bridge.client.schema import Schema
from odata_bridge.uri.writer import literal_text
from tests.odata_bridge.service.clients import client_for, plain, refusal
from tests.spatial.places import BERGEN, EVERY, OSLO, add, m

HERE = "geography'SRID=4326;Point(10.75 59.91)'"


@pytest.fixture
def client(store):
    add(store, oslo={"spot": OSLO}, bergen={"spot": BERGEN, "stops": [OSLO, BERGEN]})
    with client_for(lambda: m.EntityContext(store)) as client:
        yield client


def found(client, query):
    response = client.get(f"Places?{query}")
    assert response.status_code == 200, response.text
    return [row["Id"] for row in response.json()["value"]]


def point(*coordinates):
    return {"type": "Point", "coordinates": list(coordinates)}


def test_metadata_has_the_types_and_their_srids(client):
    model = edm.from_xml(client.get("$metadata").content)
    place = next(each for each in model.elements if each.name == "Place")
    assert {p.name: (p.type, p.srid) for p in place.properties if p.name != "Id"} == {
        "Spot": ("Edm.GeographyPoint", 4326),
        "Route": ("Edm.GeographyLineString", 4326),
        "Area": ("Edm.Geography", 4326),
        "Plan": ("Edm.Geometry", "variable"),
        "Grid": ("Edm.GeometryPoint", 27700),
        "Stops": ("Collection(Edm.GeographyPoint)", 4326),
    }


def test_values_are_geojson(client, store):
    bergen = plain(client.get("Places('bergen')").json())
    assert bergen["Spot"] == point(5.32, 60.39)
    assert bergen["Stops"] == [point(10.75, 59.91), point(5.32, 60.39)]
    assert client.get("Places('oslo')/Spot/$value").text == "SRID=4326;Point(10.75 59.91)"
    assert client.patch("Places('oslo')", json={"Grid": point(1, 2)}).is_success
    assert client.get("Places('oslo')/Grid").json()["value"] == point(1, 2) | {
        "crs": {"type": "name", "properties": {"name": "EPSG:27700"}}
    }


def test_every_shape_survives_json_and_a_literal(client, store):
    add(store, **{f"p{n}": values for n, values in enumerate(EVERY)})
    for n, values in enumerate(EVERY):
        [(name, value)] = values.items()
        body = plain(client.get(f"Places('p{n}')").json()) | {"Id": f"q{n}"}
        assert client.post("Places", json=body).status_code == 201
        query = f"$filter={name.title()} eq {literal_text(value)}&$orderby=Id"
        assert found(client, query) == [f"p{n}", f"q{n}"]


def test_functions_filter_and_sort(client):
    assert found(client, f"$filter=geo.distance(Spot,{HERE}) gt 300000") == ["bergen"]
    assert found(client, f"$orderby=geo.distance(Spot,@p)&@p={HERE}") == ["oslo", "bergen"]
    west = "geography'SRID=4326;Polygon((4 58,8 58,8 62,4 62,4 58))'"
    assert found(client, f"$filter=geo.intersects(Spot,{west})") == ["bergen"]
    assert found(client, "$filter=geo.distance(Spot,null) eq null&$orderby=Id")[0] == "bergen"


def test_the_client_writes_measures_into_urls(client):
    schema = Schema(edm.from_xml(client.get("$metadata").content))
    place = schema.types["Default.Place"]

    def is_far(item):
        spot = build.member(item, place.properties["spot"])
        return call("gt", call("geo_distance", spot, build.constant(OSLO)), build.constant(5))

    url = urls.translate(schema, build.where(urls.source("Places", place), is_far)).url
    assert "geo.distance(Spot," in url
    assert [row["Id"] for row in client.get(url).json()["value"]] == ["bergen"]


def test_pages_follow_a_distance(store):
    add(store, **{f"p{n}": {"spot": s.GeographyPoint(-n, 0)} for n in range(5)})
    url, seen = f"Places?$orderby=geo.distance(Spot,{HERE}) desc", []
    with client_for(lambda: m.EntityContext(store)) as client:
        while url:
            page = client.get(url, headers={"Prefer": "odata.maxpagesize=2"}).json()
            url, seen = page.get("@odata.nextLink"), seen + [row["Id"] for row in page["value"]]
    assert seen == ["p4", "p3", "p2", "p1", "p0"]


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("$filter=Spot eq geography'Point(0 91)'", "latitude"),
        ("$filter=Spot eq geography'Point(NaN 1)'", "finite"),
        ("$filter=Area eq geography'Polygon((0 0,1 0,1 1,0 1))'", "end where they start"),
        ("$filter=geo.intersects(Spot,geometry'Point(0 0)')", "does not apply"),
        ("$filter=geo.length(Id) eq 1", "does not apply"),
        ("$filter=geo.intersects(geometry'SRID=1;Point(0 0)',geometry'Point(0 0)')", "SRIDs"),
        ("$orderby=Spot", "GeographyPoint"),
    ],
)
def test_bad_queries_get_400(client, query, reason):
    assert reason in refusal(client.get(f"Places?{query}"), 400)


def test_grouping_by_a_spatial_value_is_declined(client):
    assert "a spatial value" in refusal(client.get("Places?$apply=groupby((Spot))"), 501)


def nested(depth):
    return {"type": "GeometryCollection", "geometries": [nested(depth - 1)] if depth else []}


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ({"Spot": point(0, 91)}, "latitude"),
        ({"Spot": point("NaN", 1)}, "is a number"),
        ({"Spot": point(1, 2, 3)}, "heights"),
        ({"Spot": "POINT(1 2)"}, "GeoJSON"),
        ({"Spot": {"type": [], "coordinates": 1}}, "GeoJSON"),
        ({"Spot": {"type": "Point"}}, "is a list"),
        ({"Route": point(1, 2)}, "it is a GeographyPoint"),
        ({"Area": nested(9)}, "nest"),
        (
            {"Grid": point(1, 2) | {"crs": {"type": "name", "properties": {"name": "EPSG:1"}}}},
            "277",
        ),
    ],
)
def test_bad_bodies_get_400(client, body, reason):
    assert reason in refusal(client.patch("Places('oslo')", json=body), 400)

"""The document is valid, and the service does what it says."""

import re

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from brightpy import open_store
from examples.trips.api import TripsApi, service
from examples.trips.context import EntityContext
from examples.trips.load import load
from odata_bridge import ODataService, edm
from odata_bridge.openapi.document import describe
from store_server.access import Policy, PublicUrl
from store_server.app import create_app
from store_server.credentials import Credentials

PLACE = {"Town": "Oulu", "Country": "FI"}
LEG = {"Day": "2031-01-02", "Price": 5, "Trip@odata.bind": "Trips('islands')"}
STAY = LEG | {"Place": PLACE}
NEW = {
    "Agency": {"Name": "A", "Office": PLACE, "BookingFee": 1},
    "Traveller": {"Name": "T"},
    "Trip": {"Title": "T", "Status": "BOOKED"},
    "TripTemplate": {"Title": "T"},
    "Leg": STAY | {"@odata.type": "#Trips.Stay"},
    "Stay": STAY,
    "Crossing": LEG | {"Origin": PLACE, "Destination": PLACE},
}
KEYS = {"Agencies": "main", "Travellers": "aino", "Trips": "islands", "BookedTrips": "castle"}
LINKED = {"Trips": "Trips('islands')", "Trip": "Trips('islands')", "Legs": "Legs('x')"}
LINKED["Traveller"] = "Travellers('aino')"
OPTIONS = {"$filter": "Id ne 'q'", "$search": "NOT q", "$orderby": "Id", "$top": 5, "$skip": 0}
OPTIONS |= {"$count": "true", "$apply": "identity", "$compute": "1 add 1 as Two"}


def client_of(served):
    app = FastAPI()
    app.include_router(served.router, prefix="/api")
    return TestClient(app, base_url="http://testserver/api")


def filled():
    store = open_store(":memory:")
    with EntityContext(store) as ctx:
        load(ctx)
    client = client_of(service(store))
    client.post("/Stays", json=STAY | {"Id": "x"}).raise_for_status()
    client.post("/Crossings", json=NEW["Crossing"] | {"Id": "c"}).raise_for_status()
    template = {"Id": "x", "Title": "T", "Legs@odata.bind": ["Legs('x')"]}
    client.post("/TripTemplates", json=template).raise_for_status()
    return client


def conforms(document, schema, value):
    Draft202012Validator(schema | {"components": document["components"]}).validate(value)


def body_for(path, schema):
    if "$ref" in schema:
        name, form = schema["$ref"].rpartition(".")[2].split("-")
        return NEW[name] if form == "create" else {}
    if path.endswith("$ref"):
        return {"@odata.id": "http://testserver/api/" + LINKED[path.split("/")[-2]]}
    if path == "/$batch":
        return {"requests": [{"id": "1", "method": "get", "url": "Trips"}]}
    return {"template": {"Id": "x"}}


def call(client, document, path, method, operation):
    name = re.match(r"/([$\w]+)", path)[1]
    url = path.format(Id=(KEYS | {"Crossings": "c"}).get(name, "x"), Town="Turku")
    options, body = {}, None
    for each in operation["parameters"]:
        option = each.get("name") or "$" + each["$ref"].rpartition("/")[2]
        if option in OPTIONS:
            options[option] = OPTIONS[option]
        elif option in ("$select", "$expand"):
            options[option] = each["description"].partition(": ")[2][:-1].replace(" ", "")
        elif option == "$id":
            options[option] = "http://testserver/api/" + LINKED[path.split("/")[-2]]
    if "requestBody" in operation:
        schema = operation["requestBody"]["content"]["application/json"]["schema"]
        body = body_for(path, schema)
        if method == "post" and path.endswith("/Legs") and path.startswith(("/Trips", "/Booked")):
            body = {name: value for name, value in body.items() if name != "Trip@odata.bind"}
        conforms(document, schema, body)
    return client.request(method, url, params=options, json=body)


def test_the_document_is_valid():
    document = filled().get("/openapi.json").json()
    validate(document)
    assert document["servers"] == [{"url": "http://testserver/api"}]
    schemas = document["components"]["schemas"]
    assert schemas["Trips.Trip-create"]["required"] == ["Title"]
    assert "Id" not in schemas["Trips.Trip-update"]["properties"]
    assert "budget" in document["paths"]["/Trips('{Id}')/Trips.Book"]["post"]["description"]


def test_each_operation_answers_as_documented():
    client, refused = filled(), {}
    document = client.get("/openapi.json").json()
    for path, item in document["paths"].items():
        for method, operation in item.items():
            response = call(client, document, path, method, operation)
            if method in ("put", "delete") or "Book" in path.rpartition("/")[2]:
                client = filled()
            if response.is_success:
                promised = operation["responses"][str(response.status_code)]
            else:
                refused[f"{method} {path}"] = response.status_code
                promised = document["components"]["responses"]["error"]
            if response.content:
                media = promised["content"][response.headers["Content-Type"].partition(";")[0]]
                conforms(document, media["schema"], response.json())
    # These are the model's own rules: a leg needs its trip, and a trip is booked once.
    assert refused == {
        "delete /Trips('{Id}')/Legs/$ref": 400,
        "delete /BookedTrips('{Id}')/Legs/$ref": 400,
        "post /BookedTrips('{Id}')/Trips.Book": 409,
    }


def test_hidden_sets_stay_out_and_read_only_sets_have_no_writes():
    class Guarded(TripsApi):
        hidden_sets = frozenset({"travellers"})
        read_only_sets = frozenset({"trips"})

    store = open_store(":memory:")
    served = ODataService(lambda: EntityContext(store), api=Guarded)
    response = client_of(served).get("/openapi.json")
    paths = response.json()["paths"]
    assert "Traveller" not in response.text
    assert list(paths["/Trips"]) == list(paths["/Trips('{Id}')"]) == ["get"]
    assert list(paths["/Agencies"]) == ["get", "post"]


def test_composite_keys_streams_and_names_beyond_ascii():
    properties = [
        edm.Property("Code", nullable=False),
        edm.Property("Line", "Edm.Int32", nullable=False),
        edm.Property("Notes", "Edm.Stream"),
    ]
    kind = edm.EntityType("Shop.Sivä", properties, key=["Code", "Line"], has_stream=True)
    container = edm.EntityContainer("Shop.All", [edm.EntitySet("Pages", "Shop.Sivä")])
    document = describe(edm.Model([kind, container]), "http://localhost/", [], False)
    validate(document)
    paths, page = document["paths"], "/Pages(Code='{Code}',Line={Line})"
    assert list(paths[f"{page}/$value"]) == ["get", "put"]
    assert list(paths[f"{page}/Notes"]) == ["get", "put", "delete"]
    assert list(paths["/Pages"]["post"]["requestBody"]["content"]) == ["*/*"]


@pytest.mark.parametrize("access", ["read-write", "read-only"])
def test_the_server_names_its_public_url_and_its_credentials(access):
    store, credentials = open_store(":memory:"), Credentials()
    credentials.add(f"{access} bearer ci {'t' * 32}", "a test")
    policy = Policy(credentials=credentials, public_url=PublicUrl.parse("https://example.org/hr"))
    client = TestClient(create_app(store, "s", policy, service(store).router))
    assert client.get("/openapi.json").status_code == 401
    document = client.get("/openapi.json", headers={"Authorization": f"Bearer {'t' * 32}"}).json()
    assert document["servers"] == [{"url": "https://example.org/hr/odata"}]
    assert document["security"] == [{"bearer": []}]
    assert ("post" in document["paths"]["/Trips"]) == (access == "read-write")

"""What another implementation writes is read back, after it has read what the writer wrote."""

from decimal import Decimal

import pytest
from fastapi.testclient import TestClient
from odatapy.edm.xml_io import XmlEdmProvider
from odatapy.server import OData
from odatapy.server.adapters import ODataASGIApp
from odatapy.server.inmemory import InMemoryDataStore, InMemoryProcessor

from odata_bridge.payload import Call, PayloadReader
from tests.odata_bridge.payload.test_public_payloads import CSDL, NOON, WRITER, plain

KEA = {"Id": 2**60 + 1, "Name": 'K"ea', "Born": NOON, "Diet": 1, "Pens": [{"Area": Decimal("0.1")}]}
URL = f"Animals({KEA['Id']})"


@pytest.fixture(scope="module")
def peer():
    odata = OData.new_instance()
    handler = odata.create_handler(odata.create_service_metadata(XmlEdmProvider(CSDL)))
    handler.register(InMemoryProcessor(InMemoryDataStore()))
    client = TestClient(ODataASGIApp(handler), headers={"Content-Type": WRITER.content_type})
    created = client.post("/Animals", content=WRITER.write_request(KEA, "Zoo.Animal"))
    assert created.status_code == 201, created.text
    return client


@pytest.fixture(scope="module")
def reader(peer):
    return PayloadReader(PayloadReader().read_metadata(peer.get("/$metadata").content))


@pytest.mark.parametrize("version", ["4.0", "4.01"])
@pytest.mark.parametrize("form", ["minimal", "full", "none", "minimal;IEEE754Compatible=true"])
def test_each_kind_of_response_is_read(peer, reader, version, form):
    headers = {"OData-MaxVersion": version, "Accept": f"application/json;odata.metadata={form}"}

    def get(url):
        return peer.get(f"/{url}", headers=headers).content

    assert plain(reader.read_entity(get(URL), "Zoo.Animal")) == KEA
    page = reader.read_collection(get("Animals?$count=true"), "Zoo.Animal")
    assert (plain(page.items), page.count) == ([KEA], 1)
    assert reader.read_property(get(f"{URL}/Born"), "Edm.DateTimeOffset") == NOON
    assert plain(reader.read_collection(get(f"{URL}/Pens"), "Zoo.Pen").items) == KEA["Pens"]
    assert [each["name"] for each in reader.read_service_document(get(""))] == ["Animals"]


def test_references_raw_values_errors_and_batches_are_read(peer, reader):
    (reference,) = reader.read_references(peer.get("/Animals/$ref").content).items
    assert reference.id.endswith(URL)
    assert reader.read_raw(peer.get(f"/{URL}/Name/$value").content, "Edm.String") == KEA["Name"]
    missing = peer.get("/Animals(5)")
    assert reader.read_error(missing.content, 404).message == missing.json()["error"]["message"]
    for form in ("multipart", "json"):
        body, type = WRITER.write_batch_request([Call("GET", URL, id="1")], form)
        response = peer.post("/$batch", content=body, headers={"Content-Type": type})
        (reply,) = reader.read_batch_response(response.content, response.headers["content-type"])
        assert plain(reader.read_entity(reply.body, "Zoo.Animal")) == KEA

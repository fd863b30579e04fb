from openapi_spec_validator import validate

from brightpy import open_store
from odata_bridge import ODataService
from tests.odata_bridge.openapi.test_document import client_of
from tests.odata_bridge.service.test_streams import PNG, m


def test_streams_answer_as_documented_and_what_is_not_mapped_stays_out():
    store = open_store(":memory:")
    client = client_of(ODataService(lambda: m.EntityContext(store)))
    client.post("/Albums", json={"Id": 1}).raise_for_status()
    response = client.get("/openapi.json")
    validate(response.json())
    assert "Secret" not in response.text
    paths = response.json()["paths"]
    assert list(paths["/Photos"]["post"]["requestBody"]["content"]) == ["image/*"]
    assert client.post("/Photos", content=b"a", headers=PNG | {"Slug": "1"}).status_code == 201
    for path in ("/Photos({Id})/$value", "/Albums({Id})/Cover"):
        for method, operation in paths[path].items():
            answer = client.request(method, path.format(Id=1), content=b"b", headers=PNG)
            assert str(answer.status_code) in operation["responses"]

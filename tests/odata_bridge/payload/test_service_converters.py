from decimal import Decimal

from brightpy import open_store
from odata_bridge import Api
from odata_bridge.payload import Converter
from tests.odata_bridge.api.test_url_functions import client_of

CENTS = Converter(lambda number: Decimal(number) / 100, lambda value: int(value * 100))


def test_a_services_converter_holds_in_its_own_bodies_and_not_in_urls():
    with open_store(":memory:") as store:
        client = client_of(store, Api, converters={"Edm.Decimal": CENTS})
        order = {"OrderId": 1, "Freight": 1250}
        assert client.post("/Orders", json=order).json()["Freight"] == 1250
        assert client.get("/Orders(1)/Freight").json()["value"] == 1250
        assert client.get("/Orders/$count?$filter=Freight eq 12.5").text == "1"
        assert client_of(store, Api).get("/Orders(1)").json()["Freight"] == 12.5
        refused = client.patch("/Orders(1)", json={"Freight": "lots"})
        assert (refused.status_code, refused.json()["error"]["target"]) == (400, "Freight")
        assert "<class" not in refused.text

from decimal import Decimal

import httpx
import pytest
from odatapy.client import EdmEnabledODataClient, ODataClientError
from odatapy.client.transport import HttpxTransport

from examples.northwind.context import EntityContext
from odata_bridge import ODataService
from tests.servers import app_for


@pytest.fixture
def remote(northwind_copy, live_server):
    service = ODataService(lambda: EntityContext(northwind_copy), page_size=200)
    with service, httpx.Client(trust_env=False) as http:
        yield EdmEnabledODataClient(live_server(app_for(service)) + "/odata", HttpxTransport(http))


def value(entity, name):
    return entity.get_property(name).value


def test_it_queries_and_pages(remote):
    pages = list(remote.iter_pages(remote.entity_set_uri("Orders").select("OrderId")))
    assert len(pages) == 5 and len({value(e, "OrderId") for page in pages for e in page}) == 830
    brazil = remote.entity_set_uri("Orders").filter("ShipCountry eq 'Brazil'")
    (dearest,) = remote.get_entity_set(brazil.orderby("Freight desc").top(1))
    assert value(dearest, "Freight") == Decimal("890.78")
    assert remote.get_count(remote.entity_set_uri("Customers")) == 91


def test_it_creates_links_updates_and_deletes(remote):
    body = {"CustomerId": "NEW", "CompanyName": "New & Co", "Orders": [{"OrderId": 1}]}
    made, url = remote.create_entity("Customers", body), remote.entity_uri("Customers", "NEW")
    orders, other = f"{url}/Orders", str(remote.entity_uri("Orders", 10248))
    remote.add_reference(orders, other)
    assert remote.get_count(orders) == 2
    remote.remove_reference(orders, other)
    assert remote.get_references(orders) == [str(remote.entity_uri("Orders", 1))]
    remote.update_entity(url, {"City": "Tromsø"}, etag=made.etag)
    with pytest.raises(ODataClientError, match="ETag"):
        remote.delete_entity(url, made.etag)
    read = remote.get_entity(url)
    assert value(read, "City") == "Tromsø"
    remote.delete_entity(url, read.etag)
    assert remote.get_count(remote.entity_set_uri("Customers")) == 91


@pytest.mark.parametrize("format", ["multipart", "json"])
def test_it_batches(remote, format):
    batch = remote.batch(format=format, continue_on_error=True)
    good, bad = batch.add_changeset(), batch.add_changeset()
    customer = good.create("Customers", {"CustomerId": "NEW", "CompanyName": "New"})
    order = good.create(f"{customer.ref}/Orders", {"OrderId": 1})
    good.update(order.ref, {"ShipCity": "Oslo"})
    bad.delete(order.ref)
    refused = bad.delete(remote.entity_uri("Orders", 2))
    read = batch.add_retrieve(remote.entity_uri("Orders", 1))
    remote.execute_batch(batch)
    assert [each.response.status_code for each in (customer, order, refused)] == [201, 201, 404]
    assert [value(read.entity(), name) for name in ("CustomerId", "ShipCity")] == ["NEW", "Oslo"]

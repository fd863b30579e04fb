from decimal import Decimal

import odata
import pytest
import requests

from examples.northwind.context import EntityContext
from odata_bridge import ODataService
from tests.servers import app_for


@pytest.fixture
def remote(northwind_copy, live_server):
    with ODataService(lambda: EntityContext(northwind_copy), page_size=200) as service:
        session = requests.Session()
        session.trust_env = False
        root = live_server(app_for(service)) + "/odata/"
        yield odata.ODataService(root, session=session, reflect_entities=True, quiet_progress=True)


def test_it_reflects_queries_and_pages(remote):
    customer, order = remote.entities["Customers"], remote.entities["Orders"]
    assert len({each.OrderId for each in remote.query(order)}) == 830
    dearest = remote.query(order).filter(order.ShipCountry == "Brazil")
    dearest = dearest.order_by(order.Freight.desc()).expand(order.Customer).first()
    assert (dearest.Freight, dearest.Customer.CompanyName) == (Decimal("890.78"), "Queen Cozinha")
    assert len(remote.query(customer).get("ALFKI").Orders) == 6


def test_it_creates_updates_and_deletes(remote):
    customers, orders = remote.entities["Customers"], remote.entities["Orders"]
    customer, order = customers(), orders()
    customer.CustomerId, customer.CompanyName = "NEWCO", "New & Co"
    remote.save(customer)
    order.OrderId, order.Freight, order.Customer = 1, Decimal("1.5"), customer
    remote.save(order)
    customer.City = "Tromsø"
    remote.save(customer)
    assert remote.query(orders).get(1).Customer.City == "Tromsø"
    remote.delete(order)
    assert remote.query(orders).filter(orders.CustomerId == "NEWCO").all() == []

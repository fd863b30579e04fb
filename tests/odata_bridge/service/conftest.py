import shutil

import pytest

from examples.northwind.context import EntityContext
from tests.odata_bridge.service import zoo as zoo_model
from tests.odata_bridge.service.clients import client_for
from tests.servers import live_server  # noqa: F401


@pytest.fixture(scope="module")
def reader(northwind):
    """Northwind, not to be written to."""
    with client_for(lambda: EntityContext(northwind)) as client:
        yield client


@pytest.fixture
def northwind_copy(northwind_directory, tmp_path):
    return shutil.copytree(northwind_directory, tmp_path / "northwind")


@pytest.fixture
def shop(store):
    """Northwind's model, with one customer, one order, and one product on it."""
    with EntityContext(store) as ctx:
        ann = ctx.customers.create(customer_id="ANN", company_name="Ann's", city="Oslo")
        order = ctx.orders.create(order_id=1, customer=ann, ship_city="Oslo")
        tea = ctx.products.create(product_id=7, product_name="Tea")
        ctx.order_details.create(order=order, product=tea, unit_price=2, quantity=3)
        ctx.save_changes()
    with client_for(lambda: EntityContext(store)) as client:
        yield client


@pytest.fixture
def zoo(store):
    zoo_model.fill(store)
    with client_for(lambda: zoo_model.m.EntityContext(store)) as client:
        yield client

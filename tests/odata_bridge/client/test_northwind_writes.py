"""Keys made of links, and foreign keys, which the trips model lacks."""

from decimal import Decimal

import pytest

from examples.northwind.context import EntityContext
from odata_bridge import ODataService
from tests.odata_bridge.client.remotes import module_for
from tests.servers import app_for, serving


@pytest.mark.parametrize("atomic", [True, False])
def test_foreign_keys_follow_links(store, atomic):
    with ODataService(lambda: EntityContext(store)) as service, serving(app_for(service)) as url:
        remote = module_for(service.model)
        with remote.ServiceContext(f"{url}/odata") as ctx:
            customer = ctx.customers.create(customer_id="A/'B", company_name="A")
            tea = ctx.products.create(product_id=4, product_name="Tea", discontinued=False)
            order = ctx.orders.create(order_id=9, customer=customer)
            line = remote.OrderDetail(product=tea, unit_price=Decimal(2), quantity=1, discount=0)
            order.details.add(line)
            ctx.save_changes(atomic=atomic)
            assert (order.customer_id, line.order_id) == ("A/'B", order.order_id)
            assert ctx.order_details.get((order.order_id, tea.product_id)) is line

            order.customer, line.quantity, customer.company_name = None, 3, "B"
            ctx.save_changes(atomic=atomic)
            assert (order.customer_id, list(customer.orders)) == (None, [])
            order.customer_id = customer.customer_id
            ctx.save_changes(atomic=atomic)
            assert order.customer is customer
    saved = EntityContext(store).order_details.single()
    assert (saved.quantity, saved.order.customer.company_name) == (3, "B")

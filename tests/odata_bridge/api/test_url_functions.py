from decimal import Decimal

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from brightpy import ModelError, open_store
from examples.northwind.context import Customer, EntityContext, Order
from odata_bridge import (
    Api,
    NotFilterable,
    ODataError,
    ODataService,
    parse_url,
    row_filter,
    url_function,
)


class Shop(Api[EntityContext]):
    @url_function
    @staticmethod
    def is_heavy(order: Order, least: Decimal = Decimal(10)) -> bool:
        return order.freight >= least

    @url_function
    @staticmethod
    def shout(text: str | None, mark: str = "!") -> str:
        return "?" if text is None else text.upper() + mark

    @url_function
    @staticmethod
    def square(x: float) -> float:
        return x * x

    @url_function
    @staticmethod
    def buyer(order: Order) -> str | None:
        return order.customer.company_name

    @url_function
    @staticmethod
    def spent(customer: Customer) -> Decimal:
        return sum(o.freight for o in customer.orders)


class Guarded(Shop):
    @url_function
    @staticmethod
    def buyer_key(order: Order) -> str | None:
        return order.customer.customer_id

    @url_function
    @staticmethod
    def siblings(order: Order) -> int:
        return len(order.customer.orders)

    @row_filter(Customer)
    def open_customers(self, customer):
        return customer.company_name != "Bolt"

    @row_filter(Order)
    def small_orders(self, order):
        return order.freight < 25


@pytest.fixture(scope="module")
def store():
    with open_store(":memory:") as store:
        with EntityContext(store) as context:
            acme = context.customers.create(customer_id="A", company_name="Acme")
            bolt = context.customers.create(customer_id="B", company_name="Bolt")
            for number, (customer, freight) in enumerate([(acme, 5), (acme, 30), (bolt, 20)], 1):
                context.orders.create(order_id=number, customer=customer, freight=Decimal(freight))
            context.save_changes()
        yield store


def client_of(store, api, **options):
    app = FastAPI()
    app.include_router(ODataService(lambda: EntityContext(store), api=api, **options).router)
    return TestClient(app)


@pytest.fixture(scope="module")
def shop(store):
    return client_of(store, Shop)


def column(client, url, name):
    response = client.get(url)
    assert response.status_code == 200, response.text
    return [row[name] for row in response.json()["value"]]


@pytest.mark.parametrize(
    ("options", "numbers"),
    [
        ("$filter=Default.IsHeavy()", [2, 3]),
        ("$filter=IsHeavy(Least=25)", [2]),
        ("$filter=not $it/Default.IsHeavy(Least=@n)&@n=25", [1, 3]),
        ("$filter=IsHeavy(Least=OrderId mul 10)", [2]),
        ("$filter=Shout(Text=Customer/CompanyName,Mark='\"}') eq 'BOLT\"}'", [3]),
        ("$filter=Shout(Text=null) eq '?'", [1, 2, 3]),
        ("$filter=Square(X=Square(X=OrderId)) eq 16", [2]),
        ("$filter=Customer/Orders/any(o:o/IsHeavy(Least=25))", [1, 2]),
        ("$orderby=Customer/Spent(),Square(X=Freight) desc", [3, 2, 1]),
        ("$apply=filter(IsHeavy())", [2, 3]),
    ],
)
def test_a_function_is_usable_in_query_options(shop, options, numbers):
    assert column(shop, f"/Orders?{options}", "OrderId") == numbers


def test_a_function_sees_only_what_row_filters_let_through(store, shop):
    guarded = client_of(store, Guarded)
    buyers, totals = "/Orders?$compute=Buyer() as X", "/Customers?$compute=Spent() as X"
    assert column(shop, buyers, "X") == ["Acme", "Acme", "Bolt"]
    assert column(guarded, buyers, "X") == ["Acme", None]
    assert column(shop, totals, "X") == [35, 20]
    assert column(guarded, totals, "X") == [5]
    assert column(guarded, "/Orders?$compute=BuyerKey() as X", "X") == ["A", None]
    assert column(guarded, "/Orders?$compute=Siblings() as X", "X") == [1, 0]


def test_a_restricted_property_is_restricted_inside_a_function(store):
    service = ODataService(lambda: EntityContext(store), api=Shop)
    freight = service._handler.mapping.catalog.types["Default.Order"].fields["Freight"]
    freight.restrictions = frozenset({NotFilterable})
    assert parse_url("Orders?$orderby=IsHeavy()", service).query.order
    with pytest.raises(ODataError, match="'Freight' cannot be used in"):
        parse_url("Orders?$filter=IsHeavy()", service)


def test_a_function_that_reads_a_hidden_property_is_refused(store):
    def without_freight(build):
        model = build()
        order = model.find_type("Default.Order")
        order.properties[:] = [each for each in order.properties if each.name != "Freight"]
        return model

    with pytest.raises(ModelError, match="reads freight, which the service hides"):
        client_of(store, Shop, model_builders=[without_freight])


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("IsHeavy(Least='x')", "Least takes Edm.Decimal, not Edm.String"),
        ("IsHeavy(Least=null)", "not null"),
        ("IsHeavy(Lest=1)", "Did you mean 'Least'"),
        ("IsHeavy(1)", "needs its name"),
        ("IsHevy()", "Did you mean 'IsHeavy'"),
        ("Shout() eq ''", "needs the parameter Text"),
        ("Spent() eq 1", "applies to Default.Customer"),
        ("Customer/Shout(Text='') eq ''", "not bound"),
        ("Square(X=" * 16 + "Freight" + ")" * 16 + " eq 1", "too large"),
    ],
)
def test_a_bad_call_gets_a_message(shop, condition, message):
    response = shop.get(f"/Orders?$filter={condition}")
    assert response.status_code == 400
    assert message in response.json()["error"]["message"]


def test_parse_url_knows_the_functions_of_its_own_service_only(store):
    url = "Orders?$filter=Default.IsHeavy(Least=1)"
    assert parse_url(url, ODataService(lambda: EntityContext(store), api=Shop)).query.filter
    with pytest.raises(ODataError, match="IsHeavy"):
        parse_url(url, ODataService(lambda: EntityContext(store)))


def wrong_result(order: Order) -> int:
    return order.ship_name


def untyped(order) -> int:
    return 1


def untranslatable(text: str) -> str:
    return text.swapcase()


@pytest.mark.parametrize(
    ("name", "member", "message"),
    [
        ("f", staticmethod(wrong_result), "gives Edm.String, but is annotated"),
        ("f", staticmethod(untyped), "has no annotation"),
        ("f", staticmethod(untranslatable), "swapcase"),
        ("f", wrong_result, "Add @staticmethod"),
        ("length", staticmethod(wrong_result), "is taken"),
    ],
)
def test_a_bad_definition_is_refused_when_the_service_is_made(store, name, member, message):
    with pytest.raises(ModelError, match=message):
        client_of(store, type("Bad", (Api,), {name: url_function(member)}))

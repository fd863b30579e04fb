"""A query gives the same answer through the client as on the store, or is refused."""

import math
import re
from contextlib import ExitStack
from datetime import timedelta
from decimal import Decimal

import pytest

import brightpy
from brightpy import QueryError
from brightpy_cli.generate_client import load
from examples.northwind.context import EntityContext
from generator.client import generate
from odata_bridge import ODataService, client
from tests.brightpy.query.plain import Plain, comparable
from tests.brightpy.query.test_northwind import QUERIES, plain  # noqa: F401
from tests.generator.test_client import imported
from tests.servers import app_for, serving

REFUSED = {
    "through a link": "The max of a collection",
    "aggregates inside": "The max of a collection",
    "join": "A join",
    "regex": "A pattern with flags",
    "fullmatch": "A pattern with flags",
    "distinct keeps first": "The order of groups",
    "group of a page": "The order of groups",
    "distinct inside": "Counting distinct",
    "select many distinct": "This collection",
    "above the group's mean": "This collection",
    "group inside": "This collection",
    "sum of repeats": "after select_many",
    "group": "A group with its items",
    "all managers": "transitive",
    "all reports": "transitive",
}

MORE = {
    "text stays text": lambda db: db.customers.where(
        lambda c: c.company_name in ("B's Beverages", "Split Rail Beer & Ale", "') or (1 eq 1#%+/")
    ),
    "an unknown test stays unknown": lambda db: db.customers.where(
        lambda c: not c.region.startswith("S")
    ),
    "two missing values have no order": lambda db: db.customers.where(
        lambda c: not c.region <= c.fax
    ),
    "all of unknown": lambda db: db.customers.where(
        lambda c: all(o.ship_region.startswith("S") for o in c.orders)
    ),
    "indexes and slices": lambda db: db.customers.select(
        lambda c: (c.city[7], c.city[-8], c.city[2:-3], c.city[-20:4], c.region[1:], c.city[5:2])
    ),
    "strip and find": lambda db: db.customers.select(
        lambda c: (c.city[:4].strip(), c.city.find("o"))
    ),
    "division": lambda db: db.products.select(
        lambda p: (
            p.units_in_stock // -7,
            p.units_in_stock % -7,
            p.product_id / 8,
            p.product_id * 0.5,
            p.product_id // p.units_on_order,
            int(-p.unit_price),
            math.trunc(p.unit_price),
            round(p.product_id / 2),
            p.product_id / Decimal(4),
        )
    ),
    "a plain pattern": lambda db: db.customers.where(lambda c: re.search("^[A-C].+s", c.city)),
    "durations": lambda db: db.orders.count(
        lambda o: o.shipped_date - o.order_date > timedelta(days=30)
    ),
    "the mean duration": lambda db: db.orders.take(8).average(
        lambda o: o.required_date - o.order_date
    ),
    "a captured entity": lambda db: [
        db.orders.count(lambda o, c=c: o.customer == c) for c in db.customers.take(3).to_list()
    ],
    "a page counted": lambda db: [db.products.skip(n).take(5).count() for n in (0, 75, 99)],
    "a page has any": lambda db: [db.products.skip(n).any() for n in (76, 77)],
    "a sum through a link": lambda db: db.order_details.sum(lambda d: d.product.unit_price),
    "groups sorted": lambda db: (
        db.orders.group_by(lambda o: o.customer.region)
        .order_by_descending(lambda g: len(g))
        .take(7)
        .select(lambda g: (g.key, len(g), g.average(lambda o: o.freight)))
    ),
    "distinct sorted": lambda db: (
        db.customers.select(lambda c: c.country).distinct().order_by(lambda x: x).skip(3)
    ),
    "an inner list uses the outer item": lambda db: db.customers.select(
        lambda c: (c.city, sorted(o.order_id for o in c.orders if o.ship_city != c.city))
    ),
}
ORDERED = {"groups sorted", "distinct sorted"}


@pytest.fixture(scope="module")
def remote(northwind):
    with ExitStack() as stack:
        service = stack.enter_context(ODataService(lambda: EntityContext(northwind), page_size=400))
        url = stack.enter_context(serving(app_for(service))) + "/odata"
        yield stack.enter_context(imported(generate(load(url))).ServiceContext(url))


def keyed(value):
    """With each entity as its type and key, and each query run."""
    if isinstance(value, brightpy.Entity | client.Entity):
        name = type(value).__name__
        parts = ("order", "product") if name == "OrderDetail" else (name.lower(),)
        return name, *(getattr(value, f"{part}_id") for part in parts)
    if isinstance(value, brightpy.Query | list):
        return list(map(keyed, value))
    return tuple(map(keyed, value)) if type(value) is tuple else value


def assert_same(query, remote, northwind, ordered):
    wanted = keyed(query(EntityContext(northwind)))
    assert wanted != []
    assert comparable(keyed(query(remote)), ordered) == comparable(wanted, ordered)


@pytest.mark.parametrize("name", [name for name in QUERIES if name not in REFUSED])
def test_the_client_agrees_with_the_store(remote, northwind, plain, name):  # noqa: F811
    result = QUERIES[name](plain)
    assert_same(QUERIES[name], remote, northwind, not isinstance(result, Plain) or result.ordered)


@pytest.mark.parametrize("name", MORE)
def test_meanings_are_translated(remote, northwind, name):
    is_query = isinstance(MORE[name](EntityContext(northwind)), brightpy.Query)
    assert_same(MORE[name], remote, northwind, name in ORDERED or not is_query)


@pytest.mark.parametrize("name", REFUSED)
def test_what_odata_cannot_say_is_refused(remote, name):
    with pytest.raises(QueryError, match=f"{REFUSED[name]}.* can't be said in an OData URL"):
        keyed(QUERIES[name](remote))


def test_a_filtered_collection_is_not_taken_for_the_link(remote):
    query = remote.shippers.select(lambda s: (s, s.company_name.upper()))
    assert query.first()[0].dynamic_properties == {}
    drinks, gone = remote.categories.select(
        lambda c: (c, [p for p in c.products if p.discontinued])
    ).first()
    assert (len(gone), len(drinks.products.to_list())) == (1, 12)


def test_the_usual_query_is_plain_4_0(remote):
    query = (
        remote.orders.where(lambda o: o.ship_via in (1, 2) and o.ship_name.startswith("B's &"))
        .order_by_descending(lambda o: o.freight)
        .include("details.product")
        .take(5)
    )
    assert remote.url_of(query).replace("%20", " ") == (
        "Orders?$filter=(ShipVia eq 1 or ShipVia eq 2) and startswith(ShipName,'B''s %26')"
        "&$orderby=Freight desc,OrderId&$top=5&$expand=Details($expand=Product)"
    )

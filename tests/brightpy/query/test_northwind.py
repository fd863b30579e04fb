"""Each query runs on the store and on plain objects read from the CSV files."""

import math
import re
import statistics
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from brightpy import transitive
from examples.northwind import load
from examples.northwind.context import EntityContext
from tests.brightpy.query.plain import Plain, Record, assert_agree
from tests.shared_material import SHARED, needs_shared

pytestmark = needs_shared

LINKS = [
    ("orders", "customer", "customer_id", "customers", "orders"),
    ("orders", "employee", "employee_id", "employees", "orders"),
    ("orders", "shipper", "ship_via", "shippers", None),
    ("order_details", "order", "order_id", "orders", "details"),
    ("order_details", "product", "product_id", "products", None),
    ("products", "category", "category_id", "categories", "products"),
    ("products", "supplier", "supplier_id", "suppliers", None),
    ("employees", "manager", "reports_to", "employees", "reports"),
]


@pytest.fixture(scope="module")
def plain():
    tables = {}
    for file, cls in load.FILES.items():
        name = re.sub("(?<=.)(?=[A-Z])", "_", file.removesuffix(".csv")).lower()
        rows = {}
        for row in load.read_rows(SHARED / "data" / "northwind" / file, cls):
            key = tuple(row.values())[: 2 if name == "order_details" else 1]
            folder = "schema/OrderDetail" if name == "order_details" else name
            iri = f"http://example.org/northwind/{folder}/{'/'.join(map(str, key))}"
            rows[key] = Record(iri, key, **row)
        tables[name] = dict(sorted(rows.items()))
    for holders, link, key, targets, inverse in LINKS:
        for target in tables[targets].values() if inverse else ():
            setattr(target, inverse, Plain([]))
        for holder in tables[holders].values():
            target = tables[targets].get((getattr(holder, key),))
            setattr(holder, link, target)
            if target and inverse:
                getattr(target, inverse).items.append(holder)
    return SimpleNamespace(**{name: Plain(rows.values()) for name, rows in tables.items()})


@dataclass
class Line:
    product: str
    total: Decimal


class Pair(NamedTuple):
    city: str
    orders: int


def is_late(order):
    """A function of the user's own."""
    if order.shipped_date is None:
        return False
    delay = order.shipped_date - order.required_date
    return delay.days > 0


COUNTRIES = ["Norway", "Poland"]
MANY_IDS = list(range(10_500, 20_500))
WORD = re.compile(r"\b(the|la) ", re.IGNORECASE)

QUERIES = {
    "equality": lambda db: db.customers.where(lambda c: c.country == "Germany"),
    "inequality keeps missing": lambda db: db.customers.where(lambda c: c.region != "SP"),
    "is none": lambda db: db.customers.where(lambda c: c.region is None and c.fax is not None),
    "or and not": lambda db: db.products.where(
        lambda p: not (p.unit_price > 20 or p.discontinued) and p.units_in_stock
    ),
    "chained": lambda db: db.products.where(lambda p: 10 < p.unit_price <= 18),
    "path": lambda db: db.order_details.where(lambda d: d.order.customer.country == "Norway"),
    "optional path": lambda db: db.employees.where(
        lambda e: e.manager is not None and e.manager.manager is None
    ),
    "or across links": lambda db: db.orders.where(
        lambda o: o.customer.city == "Bern" or o.employee.city == "Redmond"
    ),
    "two properties": lambda db: db.orders.where(
        lambda o: o.ship_region == o.customer.region and o.ship_name != o.customer.company_name
    ),
    "foreign key": lambda db: db.orders.where(
        lambda o: o.customer_id == "ALFKI" and o.ship_via in (1, 2)
    ),
    "identity": lambda db: db.orders.where(lambda o: o.order_id % 100 == 0 or o.order_id == 10249),
    "captured list": lambda db: db.customers.where(lambda c: c.country in COUNTRIES),
    "list with none": lambda db: db.customers.where(lambda c: c.region in ("SP", None)),
    "empty list": lambda db: db.customers.where(lambda c: c.region not in COUNTRIES[:0]),
    "long list": lambda db: db.orders.where(lambda o: o.order_id in MANY_IDS),
    "long list negated": lambda db: db.order_details.count(
        lambda d: d.quantity * 500 not in MANY_IDS and d.order_id not in MANY_IDS
    ),
    "range": lambda db: db.products.where(lambda p: p.units_in_stock in range(10, 20)),
    "substring": lambda db: db.customers.where(lambda c: "market" in c.company_name.lower()),
    "own function": lambda db: db.orders.where(is_late),
    "own function inside": lambda db: db.customers.where(
        lambda c: sum(1 for o in c.orders if is_late(o)) > 1
    ),
    "any": lambda db: db.customers.where(lambda c: any(o.freight > 500 for o in c.orders)),
    "not any": lambda db: db.customers.where(lambda c: not c.orders),
    "all": lambda db: db.customers.where(lambda c: all(o.ship_region == "SP" for o in c.orders)),
    "nested any": lambda db: db.customers.where(
        lambda c: any(d.quantity >= 120 for o in c.orders for d in o.details)
    ),
    "any in any": lambda db: db.customers.where(
        lambda c: any(all(d.discount > 0.2 for d in o.details) for o in c.orders)
    ),
    "correlated": lambda db: db.customers.where(
        lambda c: any(o.ship_city != c.city for o in c.orders)
    ),
    "correlated twice": lambda db: db.employees.where(
        lambda e: any(
            any(d.product.supplier.city == e.city and d.quantity > o.freight for d in o.details)
            for o in e.orders
        )
    ),
    "through a link": lambda db: db.orders.where(
        lambda o: o.freight == max(x.freight for x in o.customer.orders)
    ),
    "methods on a collection": lambda db: db.customers.where(
        lambda c: c.orders.where(lambda o: o.freight > 100).count() > 9
    ),
    "any over plain values": lambda db: db.customers.where(
        lambda c: any(c.city.startswith(p) for p in ["Ber", "Lo"])
    ),
    "subquery": lambda db: db.suppliers.where(
        lambda s: s.city in db.customers.select(lambda c: c.city)
    ),
    "correlated subquery": lambda db: db.suppliers.select(
        lambda s: (s, db.customers.count(lambda c: c.country == s.country))
    ),
    "joined by value": lambda db: db.employees.select(
        lambda e: (
            db.customers.count(lambda c: c.region == e.region and c.city != e.city),
            db.orders.count(lambda o: o.employee == e),
            db.employees.count(lambda x: x.reports_to == e.reports_to),
        )
    ),
    "join": lambda db: db.suppliers.select_many(
        lambda s: db.customers.where(lambda c: c.city == s.city).select(lambda c: (s, c))
    ),
    "regex": lambda db: db.customers.where(
        lambda c: re.search(r"^B\w+ ", c.company_name) or WORD.match(c.company_name) is not None
    ),
    "fullmatch": lambda db: db.customers.where(
        lambda c: c.postal_code and not re.fullmatch(r"\d{4,5}", c.postal_code)
    ),
    "date parts": lambda db: db.orders.where(
        lambda o: (
            (o.order_date.year, o.order_date.month) == (1997, 2) and o.order_date.weekday() == 0
        )
    ),
    "date arithmetic": lambda db: db.orders.take(40).select(
        lambda o: (
            o.order_date + timedelta(days=45),
            o.required_date - o.order_date,
            o.order_date - timedelta(days=o.ship_via),
        )
    ),
    "date constant": lambda db: db.orders.where(lambda o: o.order_date >= date(1998, 5, 5)),
    "scalars keep missing": lambda db: db.customers.select(lambda c: c.region),
    "entities": lambda db: db.employees.select(lambda e: e.manager),
    "dict": lambda db: db.products.select(
        lambda p: {"name": p.product_name, "worth": p.unit_price * p.units_in_stock}
    ),
    "dataclass": lambda db: db.order_details.select(
        lambda d: Line(d.product.product_name, total=d.unit_price * d.quantity)
    ).where(lambda x: x.total > 10_000),
    "named tuple": lambda db: db.customers.select(lambda c: Pair(c.city, len(c.orders))).where(
        lambda p: p.orders > 20 or p[0] == "Bern"
    ),
    "value of or": lambda db: db.customers.select(lambda c: c.region or c.fax or "none"),
    "conditional": lambda db: db.products.select(
        lambda p: "dear" if p.unit_price > 50 else p.product_name[:3] + p.product_name[-1]
    ),
    "f-string": lambda db: db.employees.select(
        lambda e: f"{e.last_name.upper()}, {e.first_name[0]}. ({e.employee_id}, {e.hire_date})"
    ),
    "numbers": lambda db: db.products.select(
        lambda p: (
            round(p.unit_price),
            round(p.unit_price, 1),
            math.floor(p.unit_price),
            math.ceil(-p.unit_price),
            abs(p.units_in_stock - 20),
            p.units_in_stock / 7,
            (p.units_in_stock - 50) // 7,
            (p.units_in_stock - 50) % 7,
            p.unit_price / 3 * Decimal("1.5"),
        )
    ),
    "nested list": lambda db: db.categories.select(
        lambda c: (c, sorted(p.product_name for p in c.products if p.discontinued))
    ),
    "nested top": lambda db: db.customers.take(9).select(
        lambda c: (
            c.orders.order_by_descending(lambda o: o.freight)
            .skip(1)
            .take(2)
            .select(lambda o: (o, sorted(d.quantity for d in o.details)))
        )
    ),
    "order with missing": lambda db: db.customers.order_by(lambda c: c.region).then_by_descending(
        lambda c: c.city
    ),
    "order descending": lambda db: db.customers.order_by_descending(lambda c: c.region),
    "order again is stable": lambda db: db.customers.order_by(lambda c: c.city).order_by(
        lambda c: c.country
    ),
    "order by count": lambda db: db.customers.order_by_descending(lambda c: len(c.orders)).take(5),
    "order by link": lambda db: (
        db.orders.order_by(lambda o: (o.customer.region, -o.freight)).skip(500).take(20)
    ),
    "identity is numeric": lambda db: db.products.skip(8).take(5).select(lambda p: p.product_id),
    "composite identity": lambda db: db.order_details.skip(100).take(30),
    "take then where": lambda db: (
        db.products.order_by(lambda p: p.unit_price).take(10).where(lambda p: p.units_in_stock > 30)
    ),
    "take then order": lambda db: (
        db.products.take(10).order_by(lambda p: p.product_name).skip(2).take(50).skip(1)
    ),
    "skip then sum": lambda db: (
        db.orders.order_by(lambda o: o.freight).skip(800).sum(lambda o: o.freight)
    ),
    "distinct then count": lambda db: (
        db.customers.select(lambda c: (c.country, c.region)).distinct().count()
    ),
    "distinct keeps first": lambda db: (
        db.orders.order_by_descending(lambda o: o.freight)
        .select(lambda o: o.ship_region)
        .distinct()
    ),
    "distinct inside": lambda db: db.employees.select(
        lambda e: len({o.ship_region for o in e.orders})
    ),
    "select many": lambda db: (
        db.customers.where(lambda c: c.city == "London")
        .select_many(lambda c: c.orders)
        .select(lambda o: o.employee)
    ),
    "select many of pairs": lambda db: db.categories.select_many(
        lambda c: [(c.category_name, p.unit_price) for p in c.products if p.unit_price > 60]
    ),
    "select many distinct": lambda db: db.employees.select_many(
        lambda e: {(e, o.shipper) for o in e.orders}
    ),
    "sum over a join": lambda db: db.orders.where(
        lambda o: any(d.quantity > 10 for d in o.details)
    ).sum(lambda o: o.freight),
    "sum of repeats": lambda db: db.orders.select_many(lambda o: o.details).sum(
        lambda d: d.order.freight
    ),
    "aggregates": lambda db: (
        db.orders.min(lambda o: o.shipped_date),
        db.customers.max(lambda c: c.region),
        db.products.average(lambda p: p.units_in_stock),
        db.orders.average(lambda o: o.freight),
        db.order_details.sum(lambda d: d.discount),
    ),
    "aggregates of nothing": lambda db: [
        (
            q.count(),
            q.any(),
            q.all(lambda p: p.discontinued),
            q.sum(lambda p: p.product_id),
            q.max(lambda p: p.unit_price),
            q.average(lambda p: p.unit_price),
        )
        for q in [db.products.where(lambda p: p.product_name == "?")]
    ],
    "aggregates inside": lambda db: db.categories.select(
        lambda c: (
            min(p.unit_price for p in c.products),
            statistics.mean(p.unit_price for p in c.products),
            sum(p.discontinued for p in c.products),
            max((p.product_name for p in c.products if p.discontinued), default="-"),
        )
    ),
    "contains": lambda db: (
        db.customers.select(lambda c: c.city).contains("Bern"),
        db.customers.select(lambda c: c.region).contains(None),
        db.customers.select(lambda c: c.city).contains("Rome"),
    ),
    "first": lambda db: (
        db.products.first(),
        db.products.order_by(lambda p: p.product_name).first(lambda p: p.discontinued),
    ),
    "group": lambda db: db.customers.group_by(lambda c: c.region),
    "group with aggregates": lambda db: db.orders.group_by(
        lambda o: (o.ship_region, o.order_date.year)
    ).select(
        lambda g: (
            g.key,
            len(g),
            g.sum(lambda o: o.freight),
            max(o.order_date for o in g),
            g.count(lambda o: o.shipped_date is None),
        )
    ),
    "group having": lambda db: (
        db.order_details.group_by(lambda d: d.product)
        .where(lambda g: g.count() > 50)
        .order_by_descending(lambda g: g.sum(lambda d: d.quantity))
        .select(lambda g: g.key.product_name)
    ),
    "above the group's mean": lambda db: db.products.group_by(lambda p: p.category).select_many(
        lambda g: [p for p in g if p.unit_price > g.average(lambda x: x.unit_price)]
    ),
    "group inside": lambda db: db.employees.select(
        lambda e: max(len(g) for g in e.orders.group_by(lambda o: o.ship_country))
    ),
    "group of a page": lambda db: (
        db.orders.order_by(lambda o: o.freight)
        .take(30)
        .group_by(lambda o: o.ship_via)
        .select(lambda g: (g.key, g.count()))
    ),
    "all managers": lambda db: db.employees.where(
        lambda e: any(m.last_name == "Fuller" for m in transitive(e, lambda x: x.manager))
    ),
    "all reports": lambda db: db.employees.select(
        lambda e: (e, len(transitive(e, lambda x: x.reports)))
    ),
}


@pytest.mark.parametrize("name", QUERIES)
def test_the_store_agrees_with_python(northwind, plain, name):
    assert_agree(QUERIES[name], EntityContext(northwind), plain)

"""Each query beside the text that it should become."""

import re

import pytest
from rdflib.plugins.sparql import prepareQuery

from examples.northwind.context import EntityContext
from tests.brightpy.query.test_northwind import QUERIES

ctx = EntityContext(":memory:")


def text(query):
    short = re.sub(r"<http://example.org/northwind/(?:schema/)?([^>]*)>", r":\1", query.to_sparql())
    return " ".join(short.split())


def test_equality_starts_from_the_constant():
    assert text(ctx.customers.where(lambda c: c.city == "Bern")) == (
        'SELECT DISTINCT ?customer WHERE { VALUES ?city { "Bern" } ?customer :city ?city . '
        "FILTER EXISTS { ?customer a :Customer } }"
    )


def test_equality_through_a_link_is_a_join():
    assert text(ctx.orders.where(lambda o: o.customer_id == "ALFKI")) == (
        "SELECT DISTINCT ?order WHERE { VALUES ?customer { :customers/ALFKI } "
        "?order :customer ?customer . FILTER EXISTS { ?order a :Order } }"
    )


def test_a_range_requires_its_value_and_its_negation_does_not():
    assert text(ctx.products.where(lambda p: p.units_in_stock > 5)) == (
        "SELECT DISTINCT ?product WHERE { ?product a :Product . "
        "?product :unitsInStock ?unitsInStock . FILTER((?unitsInStock > 5)) }"
    )
    assert "OPTIONAL" in text(ctx.products.where(lambda p: not p.units_in_stock > 5))


def test_a_path_through_an_optional_link_nests():
    assert "OPTIONAL { ?order :customer ?customer . OPTIONAL { ?customer :city ?city } }" in text(
        ctx.orders.order_by(lambda o: o.customer.city)
    )


def test_any_is_a_join_with_a_subquery():
    assert text(ctx.customers.where(lambda c: any(o.ship_city == "Bern" for o in c.orders))) == (
        "SELECT DISTINCT ?customer WHERE { { SELECT DISTINCT ?customer (true AS ?found) WHERE { "
        'VALUES ?shipCity { "Bern" } ?orders :customer ?customer . ?orders :shipCity ?shipCity . '
        "FILTER EXISTS { ?orders a :Order } } } FILTER EXISTS { ?customer a :Customer } }"
    )


def test_a_subquery_is_told_of_a_selective_outer_filter():
    counted = text(ctx.customers.where(lambda c: c.city == "Bern").select(lambda c: len(c.orders)))
    assert counted.count('VALUES ?city { "Bern" }') == 2


def test_what_is_not_used_is_not_read():
    query = ctx.customers.select(lambda c: (c.city, len(c.orders))).select(lambda pair: pair[0])
    assert ":customer" not in text(query)


@pytest.mark.parametrize(
    "name", ["correlated", "distinct keeps first", "group having", "all reports", "f-string"]
)
def test_the_text_is_standard_sparql(name):
    assert prepareQuery(QUERIES[name](ctx).to_sparql()).algebra.name == "SelectQuery"

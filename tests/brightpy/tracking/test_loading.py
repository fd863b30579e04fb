import pytest

from brightpy import QueryError, Uri
from brightpy.integration import runner_of, tree_of
from examples.northwind.context import Customer, EntityContext
from tests.brightpy.company import m, seeded
from tests.triples import insert, recorded_queries


def walk(customers):
    return sum(
        len(d.product.category.category_name) + len(o.employee.last_name)
        for c in customers
        for o in c.orders
        for d in o.details
    )


@pytest.mark.parametrize(
    "links",
    [
        "orders.details.product.category",
        lambda c: [d.product.category for o in c.orders for d in o.details],
    ],
)
def test_include_takes_as_many_queries_for_few_rows_as_for_many(northwind, links):
    counts = []
    for size in (2, 91):
        with EntityContext(northwind) as ctx, recorded_queries() as queries:
            query = ctx.customers.include(links).include(lambda c: (o.employee for o in c.orders))
            customers = query.take(size).to_list()
        assert walk(customers) == walk(EntityContext(northwind).customers.take(size))
        counts.append(len(queries))
    assert counts[0] == counts[1] <= 10


def test_the_plain_loop_has_no_n_plus_one(northwind):
    with recorded_queries() as queries:
        assert walk(EntityContext(northwind).customers) > 0
    assert len(queries) <= 10


def test_a_collection_is_queried_without_loading_it(northwind):
    ctx = EntityContext(northwind)
    orders = ctx.customers.get("SAVEA").orders
    dearest = orders.order_by_descending(lambda o: o.freight).first()
    assert (orders.count(), orders.max(lambda o: o.freight)) == (31, dearest.freight)
    assert len(ctx.tracked_objects) == 2


def test_pages_by_cursor_neither_skip_nor_repeat_blank_nodes(store):
    insert(
        store,
        "ex:a a :Person . ex:b a :Person; :age 1 . " + "[] a :Person . [] a :Person; :age 1 . " * 4,
    )
    ctx = m.EntityContext(store)
    query = ctx.people.order_by_descending(lambda p: p.age)
    for size in (1, 3):
        seen, cursor = runner_of(ctx).page(tree_of(query), size)
        while cursor:
            page, cursor = runner_of(ctx).page(tree_of(query), size, after=cursor)
            seen += page
        assert seen == query.take(99).to_list() and len(seen) == 10


class TestExecuteQuery:
    CITY = "<http://example.org/northwind/schema/city>"

    def test_rows_booleans_and_triples(self, northwind):
        run = EntityContext(northwind).execute_query
        rows = run(f"SELECT ?s ?none {{ ?s {self.CITY} ?city }}", city="Bern")
        assert rows == [{"s": Uri("http://example.org/northwind/customers/CHOPS"), "none": None}]
        assert run("ASK { <http://example.org/northwind/orders/10248> ?p $n }", n="Reims") is True
        assert run(f"CONSTRUCT {{ data:x data:y ?c }} WHERE {{ ?s {self.CITY} ?c }}", c="Bern") == [
            ("http://example.org/northwind/x", "http://example.org/northwind/y", "Bern")
        ]

    def test_entities_are_the_tracked_ones_of_the_type(self, northwind):
        ctx = EntityContext(northwind)
        found = ctx.execute_query(
            f"SELECT ?s {{ ?s {self.CITY} ?c }} ORDER BY ?s", Customer, c=["Berlin", "Bern"]
        )
        assert found == [ctx.customers.get("ALFKI"), ctx.customers.get("CHOPS")]
        assert ctx.execute_query(f"SELECT ?c {{ ?s {self.CITY} ?c }}", s=found[1]) == [
            {"c": "Bern"}
        ]

    def test_a_binding_holds_in_subqueries_and_is_not_found_in_text(self, store):
        run = seeded(store).execute_query
        query = 'SELECT ?n ("?name" AS ?t) { { SELECT (COUNT(*) AS ?n) { ?s ?p ?name } } } # ?name'
        assert run(query, name="Ada") == [{"n": 1, "t": "?name"}]
        assert run("SELECT ?name { ?s ?p ?name }", name="Ada") == [{"name": "Ada"}]
        assert run("ASK { ?s ?p ?name }", name='x" } UNION { ?a ?b ?c') is False

    @pytest.mark.parametrize(
        ("sparql", "bindings", "message"),
        [
            ("SELEKT", {}, "not valid SPARQL"),
            ("DELETE WHERE { ?s ?p ?o }", {}, "only reads"),
            ("ASK { ?s ?p ?o }", {"nmae": 1}, r"no variable \?nmae"),
            ("ASK { ?s ?p ?o }", {"o": object()}, "can't be bound"),
            ("ASK { FILTER(" + "(" * 5000 + "1" + ")" * 5000 + ") }", {}, "nested"),
            ("ASK { FILTER(1<" + "(" * 5000 + "1" + ")" * 5000 + ">0) }", {}, "Put spaces"),
            ("ASK { FILTER(1<" + "1+" * 20000 + "1>0) }", {}, "operators"),
            ("ASK { FILTER(" + "||".join(["?a"] * 20000) + ") }", {}, "operators"),
        ],
        ids=lambda value: str(value)[:20],
    )
    def test_refusals(self, store, sparql, bindings, message):
        with pytest.raises(QueryError, match=message):
            seeded(store).execute_query(sparql, **bindings)

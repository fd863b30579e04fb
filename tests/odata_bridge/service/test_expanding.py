import logging

import pytest

from brightpy.storage.store import logger
from brightpy.tracking import loading
from examples.northwind.context import EntityContext
from odata_bridge.service.projecting import Projector
from tests.odata_bridge.service.clients import ROOT, client_for, plain, refusal


def test_nested_options_apply_to_each_parent(reader):
    options = "$filter=Freight gt 10&$orderby=Freight desc&$skip=1&$top=2&$count=true"
    rows = reader.rows(f"Customers?$top=25&$expand=Orders({options.replace('&', ';')})")
    assert {len(row["Orders"]) for row in rows} >= {0, 2}
    for row in rows:
        alone = reader.json(f"Customers('{row['CustomerId']}')/Orders?{options}")
        assert (row["Orders"], row["Orders@odata.count"]) == (alone["value"], alone["@odata.count"])


@pytest.mark.parametrize("prefer", ["", "maxpagesize=60"])
@pytest.mark.parametrize(
    "option",
    [
        "Customers?$expand=Orders($top=3;$expand=Details($count=true))",
        "Customers?$expand=Orders($search=e;$compute=Details/$count as N;$expand=Employee)",
        "Employees?$expand=Orders($orderby=Freight;$select=Freight)",
    ],
)
def test_the_number_of_queries_does_not_grow_with_the_rows(reader, caplog, option, prefer):
    def queries(top):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, logger.name):
            reader.json(f"{option}&$top={top}", Prefer=prefer)
        return sum(record.name == logger.name for record in caplog.records)

    assert 0 < queries(60) <= queries(3)


def test_select_leaves_out_the_rest_and_gives_an_id_in_place_of_the_key(reader):
    found = reader.json("Orders(10248)?$select=Freight&$expand=Customer($select=City)")
    assert found["@odata.context"].endswith("#Orders(Freight,Customer(City))/$entity")
    assert plain(found) == {"Freight": 32.38, "Customer": {"City": "Reims"}}
    assert found["Customer"]["@odata.id"] == f"{ROOT}Customers('VINET')"


def test_only_version_4_01_lists_a_bare_expansion(reader):
    url = "Orders?$top=0&$expand=Customer"
    assert reader.json(url, OData_MaxVersion="4.0")["@odata.context"].endswith("#Orders")
    assert reader.json(url, OData_MaxVersion="4.01")["@context"].endswith("#Orders(Customer())")


def test_references_counts_and_the_star(reader):
    found = reader.json(
        "Orders(10248)?$expand=*/$ref,Shipper,Details/$count($filter=Quantity gt 5)"
    )
    assert found["Customer"] == {"@odata.id": f"{ROOT}Customers('VINET')"}
    assert found["Shipper"]["ShipperId"] == 3
    assert found["Details@odata.count"] == 2
    assert "Details" not in reader.json("Orders(10248)?$expand=Details/$count")
    assert reader.json("Employees(2)?$expand=*")["Manager"] is None


def test_levels(reader):
    def tree(row):
        return {each["EmployeeId"]: tree(each) for each in row.get("Reports", ())}

    full = {1: {}, 3: {}, 4: {}, 5: {6: {}, 7: {}, 9: {}}, 8: {}}
    assert tree(reader.json("Employees(2)?$expand=Reports($levels=max)")) == full
    two = reader.json("Employees(2)?$expand=Reports($levels=2;$filter=EmployeeId gt 4)")
    assert tree(two) == {5: {6: {}, 7: {}, 9: {}}, 8: {}}
    assert "Reports" not in two["Reports"][0]["Reports"][0]
    starred = reader.json("OrderDetails/10248/11?$expand=*($levels=2)")
    assert starred["Product"]["Category"]["CategoryId"] == 4


def test_endless_levels_cut_a_circle_with_a_reference(zoo):
    found = zoo.json("Keepers('ann')?$expand=Mentor($levels=max)")
    assert found["Mentor"]["Mentor"]["Mentor"] == {"@odata.id": f"{ROOT}Keepers('ann')"}


def test_it_is_the_outermost_entity_at_every_level(zoo):
    first = zoo.rows("Keepers?$expand=Friends($filter=Id eq $it/Mentor/Id)")
    assert [len(row["Friends"]) for row in first] == [0, 1, 0]
    deep = zoo.rows("Animals?$expand=Keeper($expand=Animals($filter=Id ne $it/Id))")
    assert [[each["Id"] for each in row["Keeper"]["Animals"]] for row in deep] == [[2], [1], []]


def test_a_single_link_that_fails_its_filter_is_null(zoo):
    rows = zoo.rows("Keepers?$expand=Mentor($filter=Badge eq @b;@b=2)")
    assert [row["Mentor"] and row["Mentor"]["Id"] for row in rows] == [None, None, "bob"]


def test_casts_before_and_after_the_link(zoo):
    rows = zoo.rows(
        "Animals?$select=Name,Default.Fish/Fins&$expand=Default.Bird/Trainer($select=Id)"
    )
    assert plain(rows) == [
        {"Name": "Tit", "Trainer": {"Id": "bob"}},
        {"Name": "Cod", "Fins": 7},
        {"Name": "Owl", "Trainer": None},
    ]
    ann = zoo.json("Keepers('ann')?$expand=Animals/Default.Fish($select=Fins),Rounds($skip=1)")
    assert plain(ann["Animals"]) == [{"Fins": 7}]
    assert [each["Name"] for each in ann["Rounds"]] == ["Tit", "Cod"]


def test_through_complex_values(zoo):
    visitors = "Home/Visitors($select=Id;$filter=Id ne 'ann';$count=true)"
    rows = zoo.rows(f"Animals?$select=Home/City&$expand=Home/Warden($select=Id),{visitors}")
    assert [plain(row["Home"]) for row in rows] == [
        None,
        {"City": "Oslo", "Warden": {"Id": "bob"}, "Visitors": [{"Id": "cy"}, {"Id": "bob"}]},
        {"City": "Rome", "Warden": {"Id": "ann"}, "Visitors": []},
    ]
    assert rows[1]["Home"]["Visitors@odata.count"] == 2
    ordered = zoo.json("Animals(2)/Home?$expand=Visitors($orderby=Name;$top=2)")
    assert [each["Id"] for each in ordered["Visitors"]] == ["ann", "bob"]


def test_a_wider_selection_wins_in_any_order(zoo):
    for items in ("Home/City,*", "*,Home/City", "Home/City,Home", "Home,Home/City"):
        assert zoo.json(f"Animals(2)?$select={items}")["Home"]["Floor"] == 1


def test_options_on_collections_of_values(zoo):
    words = "Words($filter=$this ne 'x';$orderby=$this desc;$count=true)"
    found = zoo.json(f"Samples('a')?$select={words},Route($skip=1;$select=City)")
    assert plain(found) == {"Words": ["z", "y"], "Route": [{"City": "Bern"}]}
    assert found["Words@odata.count"] == 2


def test_options_on_values_within_complex_values(zoo):
    zoo.create("Samples", Id="c", Route=[{"City": c, "Tags": [*c]} for c in ("cabc", "", "xa")])
    tags = "Tags($filter=$this ne 'b';$orderby=$this desc;$top=2;$count=true)"
    for url in (f"Samples('c')?$select=Route/{tags}", f"Samples('c')/Route?$select={tags}"):
        found = zoo.json(url)
        found = [(p["Tags"], p["Tags@odata.count"]) for p in found.get("Route") or found["value"]]
        assert found == [(["c", "c"], 3), ([], 0), (["x", "a"], 2)]


@pytest.mark.parametrize(
    ("option", "status", "words"),
    [
        ("$expand=Custmer", 400, "Did you mean 'Customer'?"),
        ("$expand=Customer,Customer", 400, "twice"),
        ("$expand=Customer($top=1)", 400, "one entity"),
        ("$expand=Customer/Orders", 400, "Customer($expand=…)"),
        ("$select=Customer/City", 400, "$expand=Customer($select=…)"),
        ("$expand=Customer($levels=2)", 400, "$levels"),
        ("$expand=Employee($expand=Manager($levels=99))", 400, "limit"),
        ("$expand=Details($apply=identity)", 501, "$apply"),
    ],
)
def test_refusals(reader, option, status, words):
    assert words in refusal(reader.get(f"Orders?{option}"), status)


def test_the_expanded_rows_are_limited(northwind):
    with client_for(lambda: EntityContext(northwind), max_expanded_rows=6) as client:
        assert len(client.json("Customers('ALFKI')?$expand=Orders")["Orders"]) == 6
        assert "more than 6" in refusal(client.get("Customers('ANTON')?$expand=Orders"), 400)


def test_too_many_rows_are_refused_before_they_are_loaded(northwind, monkeypatch):
    fetch, loaded = loading.fetch, []

    def noting(session, nodes, kind):
        loaded.append(kind.name)
        return fetch(session, nodes, kind)

    monkeypatch.setattr(loading, "fetch", noting)
    with client_for(lambda: EntityContext(northwind), max_expanded_rows=829) as client:
        assert "more than 829" in refusal(client.get("Customers?$expand=Orders"), 400)
    assert set(loaded) == {"Customer"}


def test_rows_that_circles_multiply_are_refused_before_any_is_shown(reader, monkeypatch):
    monkeypatch.setattr(Projector, "_read", None)
    assert "more than 100000" in refusal(reader.get("Orders?$expand=*($levels=max)"), 400)

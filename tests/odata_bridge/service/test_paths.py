import pytest

from tests.odata_bridge.service.clients import ROOT, plain, refusal


@pytest.mark.parametrize(
    ("url", "context", "expected"),
    [
        ("Customers('ALFKI')", "Customers/$entity", {"City": "Berlin"}),
        ("Customers(CustomerId='ALFKI')", "Customers/$entity", {"City": "Berlin"}),
        ("Customers/ALFKI", "Customers/$entity", {"City": "Berlin"}),
        ("Customers(@k)?@k='ALFKI'", "Customers/$entity", {"City": "Berlin"}),
        ("$entity?$id=Customers('ALFKI')", "Customers/$entity", {"City": "Berlin"}),
        ("OrderDetails(ProductId=11,OrderId=10248)", "OrderDetails/$entity", {"Quantity": 12}),
        ("OrderDetails/10248/11", "OrderDetails/$entity", {"Quantity": 12}),
        ("Orders(10248)/Details(11)", "OrderDetails/$entity", {"Quantity": 12}),
        ("Orders/10248/Details/11/Product", "Products/$entity", {"ProductId": 11}),
        ("Orders(10248)/Customer/City", "Customers('VINET')/City", {"value": "Reims"}),
        ("Orders(10248)/Customer/$ref", "$ref", {"@odata.id": f"{ROOT}Customers('VINET')"}),
        ("Orders(10248)?$select=Freight", "Orders(Freight)/$entity", {"Freight": 32.38}),
    ],
)
def test_single_resources(reader, url, context, expected):
    found = reader.json(url)
    assert found["@odata.context"] == f"{ROOT}$metadata#{context}"
    assert {name: found[name] for name in expected} == expected


def test_collections_along_a_path(reader):
    assert reader.column("Orders(10248)/Details?$orderby=Quantity", "ProductId") == [72, 42, 11]
    assert reader.get("Customers('ALFKI')/Orders/$count?$filter=Freight gt 50").text == "2"
    assert reader.get("Orders/$filter(@f)/$count?@f=Freight gt 1000").text == "1"
    references = reader.json("Orders(10248)/Details/$ref?$top=1")
    assert references == {
        "@odata.context": f"{ROOT}$metadata#Collection($ref)",
        "value": [{"@odata.id": f"{ROOT}OrderDetails(OrderId=10248,ProductId=11)"}],
    }


def test_options_are_known_in_any_case_and_without_the_dollar(reader):
    url = "Customers?FILTER=StartsWith(City,'Ber') AND Country EQ 'Germany'&Select=CustomerId"
    assert reader.column(url, "CustomerId") == ["ALFKI"]


def test_only_custom_options_and_headers_are_passed_over(reader):
    assert len(reader.rows("Shippers?debug=1&$schemaversion=*", X_Custom="1")) == 3
    assert "$debug" in refusal(reader.get("Shippers?$debug=1"), 400)
    assert "one schema" in refusal(reader.get("Shippers?$schemaversion=2"), 404)


def test_the_container_states_its_versions(reader):
    container = reader.json("$metadata?$format=json")["Default"]["Container"]
    assert [v for k, v in container.items() if k.endswith(".ODataVersions")] == ["4.0 4.01"]


def test_options_can_be_posted(reader):
    body = "$filter=Country%20eq%20'Norway'"
    found = reader.post("Customers/$query", content=body, headers={"Content-Type": "text/plain"})
    assert [row["CustomerId"] for row in found.json()["value"]] == ["SANTG"]


def test_raw_values_are_plain_text_and_null_is_no_content(reader):
    response = reader.get("Orders(10248)/Freight/$value")
    assert (response.text, response.headers["Content-Type"]) == (
        "32.38",
        "text/plain;charset=utf-8",
    )
    for url in (
        "Customers('ALFKI')/Region",
        "Customers/ALFKI/Region/$value",
        "Employees(2)/Manager",
    ):
        assert reader.get(url).status_code == 204


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("Custmers", 404, "Did you mean 'Customers'?"),
        ("Customers('NOONE')/Orders", 404, "Customers has no entity ('NOONE')"),
        ("Customers('ALFKI')/Orders(10248)", 404, "Orders has no entity (10248)"),
        ("Customers('ALFKI')/Cty", 404, "Did you mean 'City'?"),
        ("Employees(2)/Manager/LastName", 404, "Manager is null"),
        ("Orders('1')", 400, "not a valid Edm.Int64"),
        ("Orders(99999999999999999999)", 400, "whole numbers from"),
        ("OrderDetails(10248)", 400, "(OrderId=…,ProductId=…)"),
        ("OrderDetails/10248", 400, "OrderId/ProductId"),
        ("Customers({id})", 400, "template"),
        ("Customers('ALFKI')/Orders(1", 400, "position"),
        ("Customers('ALFKI')/$value", 400, "needs a primitive property"),
        ("Customers('ALFKI')?$top=1", 400, "not a collection"),
        ("Customers/Default.Order", 400, "does not derive"),
        ("Customers/Default.Nope", 404, "no type or operation"),
        ("$entity?$id=Customers", 400, "one entity"),
        ("?$top=1", 400, "service document"),
        ("$all", 501, "$all"),
        ("$crossjoin(Orders,Products)", 501, "$crossjoin"),
    ],
)
def test_a_bad_path_gets_a_message(reader, url, status, words):
    assert words in refusal(reader.get(url), status)


def test_casts(zoo):
    birds = zoo.json("Animals/Default.Bird?$orderby=Wingspan desc")
    assert birds["@odata.context"].endswith("#Animals/Default.Bird")
    assert [row["Id"] for row in birds["value"]] == [1, 3]
    assert zoo.column("Animals", "@odata.type") == [
        "#Default.Bird",
        "#Default.Fish",
        "#Default.Bird",
    ]
    assert zoo.json("Animals/Default.Fish(2)")["Fins"] == 7
    assert zoo.json("Animals(2)/Home/Default.Pond/Depth")["value"] == 2.5
    assert zoo.json("Animals(1)/Default.Bird/Trainer")["Name"] == "Bob"
    assert "not a Default.Fish" in refusal(zoo.get("Animals(1)/Default.Fish"), 404)


def test_complex_values_and_collections_of_values(zoo):
    home = zoo.json("Animals(2)/Home")
    assert home["@odata.context"].endswith("#Animals(2)/Home")
    assert plain(home) == {"City": "Oslo", "Floor": 1, "Tags": ["wet"], "Depth": 2.5}
    assert zoo.json("Animals(2)/Home/Warden")["Id"] == "bob"
    assert zoo.column("Animals(2)/Home/Visitors", "Id") == ["cy", "ann", "bob"]
    assert zoo.rows("Samples('a')/Amounts", Prefer="maxpagesize=1") == [3, 1, 3]
    assert zoo.rows("Samples('a')/Words?$filter=$it ne 'y'&$orderby=$it desc") == ["z", "x"]
    assert zoo.column("Samples('a')/Route?$select=City", "City") == ["Rome", "Bern"]
    assert zoo.column("Keepers('ann')/Rounds", "Name") == ["Cod", "Tit", "Cod"]
    assert zoo.get("Samples('a')/Words/$count").text == "3"
    assert zoo.get("Samples('a')/Skills/$value").text == "SWIM,DIG"
    assert zoo.json("Samples('a')/Label/Language")["value"] == "de"


def test_an_alternate_key_finds_the_entity(zoo):
    assert zoo.json("Keepers(Badge=2)")["Name"] == "Bob"
    assert "no entity" in refusal(zoo.get("Keepers(Badge=3)"), 404)


@pytest.mark.parametrize("key", ["a/b", "a%30b", "Ärne", "o'k", "a+b c", "?#&", "x\ny", "$count"])
def test_any_key_comes_back_through_its_location(zoo, key):
    location = zoo.create("Keepers", Id=key, Name="N").headers["Location"]
    assert zoo.json(location)["Id"] == key
    assert zoo.patch(location, json={"Mentor@odata.bind": location}).status_code == 204
    assert zoo.json(f"{location}/Mentor/$ref")["@odata.id"] == location


def test_a_key_segment_may_hold_dots_and_escaped_slashes(zoo):
    for key in ("example.org", "a/b", "f(x"):
        zoo.create("Keepers", Id=key, Name="N")
        assert zoo.json(f"Keepers/{key.replace('/', '%2F')}")["Id"] == key


def test_keys_of_every_form(zoo):
    shift = zoo.create("Shifts", Day="2024-01-02", Diet="MEAT", Hours=3).headers["Location"]
    assert shift == f"{ROOT}Shifts(Day=2024-01-02,Diet=Default.Diet'MEAT')"
    assert zoo.json(shift)["Hours"] == zoo.json("Shifts/2024-01-02/MEAT")["Hours"] == 3
    cage = zoo.create("Cages", Row=4, Code="a/b").headers["Location"]
    assert zoo.json(cage) == zoo.json("Cages(Row=4,Code='a%2Fb')")
    permit = zoo.create("Permits", **{"Holder@odata.bind": "Keepers('ann')", "Number": 9})
    assert zoo.json(permit.headers["Location"])["Id"] == "ann/9"
    gadget = zoo.create("Gadgets", Name="g")
    assert zoo.json(gadget.headers["Location"]) == gadget.json()

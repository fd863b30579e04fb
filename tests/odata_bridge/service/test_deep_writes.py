import pytest

from tests.models import build
from tests.odata_bridge.service.clients import ROOT, client_for, plain, refusal

ANN = "Customers('ANN')"
LINE = {"ProductId": 7, "UnitPrice": 1, "Quantity": 1}
BIRD = {"@type": "#Default.Bird"}
DELETED = {"@removed": {"reason": "deleted"}}
NEW = {"OData-Version": "4.01"}


def patch(client, url, body):
    response = client.patch(url, json=body, headers=NEW)
    assert response.status_code == 204, response.text


def test_deep_insert_creates_everything_and_expands_it(shop):
    jam = {"Product": {"ProductId": 8, "ProductName": "Jam"}, "UnitPrice": 1, "Quantity": 2}
    orders = [{"OrderId": 2, "Details": [LINE]}, {"OrderId": 3, "Details": [jam]}]
    response = shop.create("Customers", CustomerId="BO", CompanyName="Bo", Orders=orders)
    assert response.headers["Location"] == f"{ROOT}Customers('BO')"
    read = shop.json("Customers('BO')?$expand=Orders($expand=Details($expand=Product))")
    assert response.json() == read
    assert [o["Details"][0]["Product"]["ProductName"] for o in read["Orders"]] == ["Tea", "Jam"]


def test_deep_insert_mixes_new_and_existing_entities_and_keeps_the_clients_options(shop):
    body = {
        "CompanyName": "Bo",
        "Orders": [{"OrderId": 2, "Shipper": {"ShipperId": 1, "CompanyName": "S"}}],
        "Orders@odata.bind": ["Orders(1)"],
    }
    url = "Customers?$select=CompanyName&$expand=Orders($select=OrderId)"
    made = shop.post(url, json=body, headers=NEW).json()
    assert made["@context"].endswith("#Customers(CompanyName,Orders(OrderId,Shipper()))/$entity")
    assert [(o["OrderId"], bool(o["Shipper"])) for o in made["Orders"]] == [(1, False), (2, True)]


def test_deep_insert_through_lists_complex_values_and_derived_types(zoo):
    home = {"City": "Bern", "Warden": {"Id": "w", "Name": "W"}}
    rounds = [BIRD | {"Id": 9, "Name": "Jay", "Home": home}, {"@id": "Animals(1)"}]
    made = zoo.create("Keepers", Id="k", Name="K", Rounds=rounds).json()
    assert [each["Id"] for each in made["Rounds"]] == [9, 1]
    assert made["Rounds"][0]["Home"]["Warden"]["Name"] == "W"
    permit = zoo.create("Permits", Number=1, Holder={"Name": "H"})
    assert zoo.json(permit.headers["Location"] + "/Holder")["Name"] == "H"
    zoo.create("Animals(9)/Home/Visitors", Id="v", Name="V")
    assert zoo.column("Animals(9)/Home/Visitors", "Id") == ["v"]


def test_deep_update_gives_the_full_set_of_related_entities(shop):
    shop.create(f"{ANN}/Orders", OrderId=2)
    shop.create("Orders", OrderId=3)
    orders = [
        {"OrderId": 1, "Freight": 5},
        {"@id": "Orders(3)"},
        {"@id": "Orders(4)", "Freight": 4},
    ]
    patch(shop, ANN, {"Orders": orders})
    rows = shop.rows("Orders?$select=CustomerId,Freight,ShipCity")
    assert [(r["CustomerId"], r["Freight"], r["ShipCity"]) for r in rows] == [
        ("ANN", 5, "Oslo"),
        (None, None, None),
        ("ANN", None, None),
        ("ANN", 4, None),
    ]


def test_put_replaces_nested_entities_but_not_references(shop):
    for order, city in [({"@id": "Orders(1)"}, "Oslo"), ({"OrderId": 1}, None)]:
        assert shop.put(ANN, json={"CompanyName": "A", "Orders": [order]}, headers=NEW).is_success
        assert shop.json("Orders(1)")["ShipCity"] == city


def test_what_was_read_can_be_sent_back(shop):
    url = f"{ANN}?$expand=Orders($expand=Details($expand=Product))"
    read = shop.json(url, OData_MaxVersion="4.01", Accept="application/json;metadata=full")
    read["Orders"][0]["Details"][0]["Product"]["ProductName"] = "Chai"
    assert plain(shop.put(url, json=read, headers=NEW).json()) == plain(read)


@pytest.mark.parametrize(
    "key", [{"ProductId": 7}, {"Product@bind": "Products(7)"}, {"Product": {"ProductId": 7}}]
)
def test_a_nested_key_may_be_given_by_the_parent_and_by_links(shop, key):
    patch(shop, "Orders(1)", {"Details": [key | {"Quantity": 9}]})
    assert shop.column("OrderDetails", "Quantity") == [9]
    patch(shop, "Orders(1)", {"Details@delta": [DELETED | {"ProductId": 7}]})
    assert shop.rows("OrderDetails") == []


def test_a_delta_adds_changes_unlinks_and_deletes(shop):
    for number in (2, 3, 4):
        shop.create(f"{ANN}/Orders", OrderId=number)
    shop.create("Orders", OrderId=5)
    changes = [
        DELETED | {"@id": "Orders(1)"},
        {"@removed": {"reason": "changed"}, "OrderId": 2, "Freight": "passed over"},
        {"OrderId": 3, "Details@delta": [LINE]},
        {"@id": "Orders(5)"},
        {"OrderId": 6},
    ]
    patch(shop, ANN, {"Orders@delta": changes})
    assert shop.column(f"{ANN}/Orders", "OrderId") == [3, 4, 5, 6]
    assert shop.column("Orders", "OrderId") == [2, 3, 4, 5, 6]
    assert shop.column("OrderDetails", "OrderId") == [3]


def test_a_delta_on_a_list_and_in_a_complex_value(zoo):
    changes = [{"@removed": {}, "Id": 2}, {"Id": 1, "Name": "T"}, BIRD | {"Id": 9, "Name": "J"}]
    patch(zoo, "Keepers('ann')", {"Rounds@delta": changes})
    assert zoo.column("Keepers('ann')/Rounds", "Name") == ["T", "J"]
    changes = [{"@removed": {}, "Id": "cy"}, {"Id": "ann", "Brand": "y"}]
    patch(zoo, "Animals(2)", {"Home": {"Visitors@delta": changes}})
    assert zoo.column("Animals(2)/Home/Visitors", "Badge") == [1, 2]
    assert zoo.json("Keepers('ann')")["Brand"] == "y"


@pytest.mark.parametrize("entry", [{}, {"Freight": 1}, {"@removed": {}}])
def test_nested_etags_are_preconditions(shop, entry):
    def send(tag):
        change = entry | {"@id": "Orders(1)", "@etag": tag}
        return shop.patch(ANN, json={"City": "A", "Orders@delta": [change]}, headers=NEW)

    old = shop.get("Orders(1)").headers["ETag"]
    new = shop.patch("Orders(1)", json={"ShipName": "N"}).headers["ETag"]
    assert (send(old).status_code, shop.json(ANN)["City"]) == (412, "Oslo")
    assert (send(new).status_code, shop.json(ANN)["City"]) == (204, "A")


def test_an_update_in_4_0_holds_no_entities(shop):
    old, body = {"OData-Version": "4.0"}, {"CompanyName": "B", "Orders": [{"OrderId": 2}]}
    assert "4.01" in refusal(shop.patch(ANN, json=body, headers=old), 400)
    assert "4.01" in refusal(shop.patch(ANN, json={"Orders@delta": []}, headers=old), 400)
    assert shop.put("Customers('B')", json=body, headers=old).json()["Orders"][0]["OrderId"] == 2


def test_one_to_one_where_the_link_is_the_key(store):
    m = build("""
        @entity
        class IUser(Protocol):
            id: int
            card: Annotated[ICard | None, InverseProperty("user")]

        @entity
        class ICard(Protocol):
            user_id: Annotated[int, Key(), ForeignKey("user")]
            user: IUser
            text: str | None
    """)
    with client_for(lambda: m.EntityContext(store)) as client:
        made = client.create("Users", Id=1, Card={"Text": "a"}).json()
        assert plain(made) == {"Id": 1, "Card": {"UserId": 1, "Text": "a"}}
        patch(client, "Users(1)", {"Card": {"Text": "b"}})
        assert "key" in refusal(client.delete("Users(1)/Card/$ref"), 400)
        assert "key" in refusal(client.post("Users", json={"Id": 2, "Card@bind": "Cards(1)"}), 400)
        assert plain(client.rows("Cards")) == [{"UserId": 1, "Text": "b"}]


@pytest.mark.parametrize(
    ("method", "url", "body", "status", "words"),
    [
        ("POST", "Orders", {"OrderId": 2, "Details": [{"ProductId": 7}]}, 400, "UnitPrice"),
        ("POST", "Orders", {"OrderId": 2, "Details": [LINE, LINE]}, 409, "key"),
        ("POST", "Orders", {"OrderId": 2, "Details": [LINE | {"OrderId": 1}]}, 400, "OrderId"),
        ("POST", "Orders", {"OrderId": 2, "Details": [None]}, 400, "null"),
        ("POST", "Orders", {"OrderId": 2, "Customer": {"@id": ANN, "City": "A"}}, 409, "bind"),
        ("POST", "Customers", {"CompanyName": "B", "Orders": [{"OrderId": 1}]}, 409, "taken"),
        ("POST", "Orders", {"OrderId": 2, "Details@delta": []}, 400, "PATCH"),
        ("PATCH", "Orders(1)", {"Details": []}, 400, "change the key"),
        ("PATCH", "Orders(1)", {"Details@delta": [{"@removed": {}, "ProductId": 7}]}, 400, "key"),
        ("PATCH", "Orders(1)", {"Customer@delta": []}, 400, "collection"),
        ("PATCH", ANN, {"Orders": [{"@id": "Orders(1)", "OrderId": 2}]}, 400, "OrderId"),
        ("PATCH", ANN, {"Orders": [{"OrderId": 2, "@etag": "*"}]}, 412, "ETag"),
        ("PATCH", ANN, {"Orders": [DELETED | {"OrderId": 1}]}, 400, "@delta"),
        ("PATCH", ANN, {"Orders": [], "Orders@delta": []}, 400, "both"),
        ("PATCH", ANN, {"Orders@delta": [{"@removed": 1, "OrderId": 1}]}, 400, "reason"),
        ("PATCH", ANN, {"Orders@delta": [{"OrderId": 2}, DELETED]}, 400, "to be removed"),
        (
            "PATCH",
            "Orders(1)",
            {"Employee": {"Orders@delta": [DELETED | {"OrderId": 1}]}},
            400,
            "no",
        ),
    ],
)
def test_a_refused_deep_write_changes_nothing(shop, method, url, body, status, words):
    before = shop.everything()
    assert words in refusal(shop.request(method, url, json=body), status)
    assert shop.everything() == before


def test_a_nested_delete_follows_the_rules_of_the_model(zoo):
    body = {"Friends@delta": [DELETED | {"Id": "ann"}]}
    assert "depends on it" in refusal(zoo.patch("Keepers('bob')", json=body), 409)

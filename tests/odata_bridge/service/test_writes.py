from concurrent.futures import ThreadPoolExecutor

import pytest

from examples.northwind.context import EntityContext
from tests.models import build
from tests.odata_bridge.service.clients import ROOT, client_for, plain, refusal

ANN = "Customers('ANN')"


def test_post_gives_the_entity_its_location_and_its_tag(shop):
    response = shop.create("Products", ProductId=8, ProductName="Jam")
    assert response.headers["Location"] == f"{ROOT}Products(8)"
    assert response.json() == shop.json("Products(8)")
    assert response.json()["Discontinued"] is False


def test_the_client_chooses_whether_it_gets_a_body(shop):
    minimal = shop.post(
        "Customers", json={"CompanyName": "B"}, headers={"Prefer": "return=minimal"}
    )
    assert (minimal.status_code, minimal.headers["Preference-Applied"]) == (204, "return=minimal")
    assert shop.get(minimal.headers["OData-EntityId"]).headers["ETag"] == minimal.headers["ETag"]
    full = shop.patch(ANN, json={"City": "Bergen"}, headers={"Prefer": "return=representation"})
    assert (full.status_code, full.json()) == (200, shop.json(ANN))
    shaped = shop.patch(f"{ANN}?$select=City&$expand=Orders($select=OrderId)", json={"City": "Å"})
    assert plain(shaped.json()) == {"City": "Å", "Orders": [{"OrderId": 1}]}


def test_patch_merges_and_put_replaces_but_keeps_links_and_the_key(shop):
    assert shop.patch("Orders(1)", json={"ShipName": "N", "OrderId": 2}).status_code == 204
    assert shop.json("Orders(1)").items() >= {"ShipName": "N", "ShipCity": "Oslo"}.items()
    assert shop.put("Orders(1)", json={"Freight": 5}).status_code == 204
    kept = {name: value for name, value in plain(shop.json("Orders(1)")).items() if value}
    assert kept == {"OrderId": 1, "Freight": 5, "CustomerId": "ANN"}
    assert "CompanyName must have a value" in refusal(shop.put(ANN, json={}), 400)


def test_upsert(shop):
    created = shop.put("Shippers(4)", json={"CompanyName": "S"}, headers={"If-None-Match": "*"})
    assert (created.status_code, created.headers["Location"]) == (201, f"{ROOT}Shippers(4)")
    assert refusal(shop.put("Shippers(4)", json={}, headers={"If-None-Match": "*"}), 412)
    assert refusal(shop.patch("Shippers(5)", json={}, headers={"If-Match": "*"}), 412)
    assert refusal(shop.patch(f"{ANN}/Orders(9)", json={}), 404)


def test_delete_follows_the_rules_of_the_model(shop):
    assert "depends on it" in refusal(shop.delete("Products(7)"), 409)
    assert shop.delete("Orders(1)").status_code == 204
    assert shop.rows("OrderDetails") == []
    assert refusal(shop.delete("Orders(1)"), 404)


def test_binding_in_every_spelling(shop):
    for number, link in enumerate(
        [
            {"Customer@odata.bind": ANN},
            {"Customer@odata.bind": ROOT + ANN},
            {"Customer@bind": f"/odata/{ANN}"},
            {"Customer": {"@id": ANN}},
            {"CustomerId": "ANN"},
            {"CustomerId": "ANN", "Customer@odata.bind": ANN},
        ]
    ):
        assert shop.create("Orders", OrderId=number + 2, **link).json()["CustomerId"] == "ANN"
    shop.patch("Orders(1)", json={"Customer": None})
    assert shop.get(f"{ANN}/Orders/$count").text == "6"


def test_a_bind_adds_to_a_collection_and_references_replace_it(zoo):
    zoo.patch("Keepers('bob')", json={"Friends@odata.bind": ["Keepers('cy')"]})
    assert zoo.column("Keepers('bob')/Friends", "Id") == ["ann", "cy"]
    zoo.patch("Keepers('bob')", json={"Friends": [{"@id": "Keepers('bob')"}]})
    assert zoo.column("Keepers('bob')/Friends", "Id") == ["bob"]
    zoo.create("Keepers", Id="d", Name="D", **{"Animals@odata.bind": ["Birds(3)"]})
    assert zoo.json("Animals(3)/Keeper")["Id"] == "d"


def test_post_to_a_link_relates_the_new_entity(shop):
    shop.create("Products", ProductId=8, ProductName="Jam")
    detail = shop.create("Orders(1)/Details", ProductId=8, UnitPrice=1, Quantity=1)
    assert detail.headers["Location"] == f"{ROOT}OrderDetails(OrderId=1,ProductId=8)"
    assert shop.create(f"{ANN}/Orders", OrderId=2, CustomerId=None).json()["CustomerId"] == "ANN"
    assert "CustomerId" in refusal(
        shop.post(f"{ANN}/Orders", json={"OrderId": 3, "CustomerId": "X"}), 400
    )


def test_derived_types_are_created_by_cast_or_by_annotation(zoo):
    assert "Default.Bird, Default.Fish" in refusal(zoo.post("Animals", json={"Id": 4}), 400)
    zoo.create("Animals/Default.Fish", Id=4, Name="Eel")
    zoo.create("Keepers('ann')/Rounds", **{"@odata.type": "#Default.Fish", "Id": 5, "Name": "Ray"})
    assert zoo.column("Fish", "Id") == [2, 4, 5]
    assert zoo.column("Keepers('ann')/Rounds", "Id") == [2, 1, 2, 5]
    assert "can't become" in refusal(zoo.patch("Animals(4)", json={"@type": "#Default.Bird"}), 400)


def test_single_properties(zoo):
    home = "Animals(2)/Home"
    zoo.patch("Animals(2)", json={"Home": {"Floor": 3}})
    zoo.put(f"{home}/City", json={"value": "Bodø"})
    zoo.post(f"{home}/Tags", json={"value": "cold"})
    zoo.put(
        f"{home}/Default.Pond/Depth/$value", content="9", headers={"Content-Type": "text/plain"}
    )
    assert plain(zoo.json(home)) == {
        "City": "Bodø",
        "Floor": 3,
        "Tags": ["wet", "cold"],
        "Depth": 9,
    }
    zoo.put(home, json={"City": "Rome"})
    assert plain(zoo.json(home)) == {"City": "Rome", "Floor": 0, "Tags": []}
    assert zoo.json(f"{home}/Warden")["Id"] == "bob"
    assert zoo.delete(home).status_code == zoo.get(home).status_code == 204
    assert "can't be null" in refusal(zoo.delete("Animals(2)/Name"), 400)
    assert "key" in refusal(zoo.put("Animals(2)/Id", json={"value": 9}), 400)


@pytest.mark.parametrize(
    ("method", "url", "body", "status", "words"),
    [
        ("POST", "Customers", {"CustomerId": "ANN", "CompanyName": "x"}, 409, "already taken"),
        ("POST", "Customers", {"CustomerId": "B"}, 400, "CompanyName of Customer"),
        ("POST", "Orders", {}, 400, "needs its key: OrderId"),
        ("POST", "Orders", {"OrderId": 2, "CustomerId": "X"}, 400, "CustomerId"),
        ("PATCH", "Orders(1)", {"ShipName": "x", "ShipVia": 9}, 400, "ShipVia"),
        ("PATCH", "Orders(1)", {"Customer@odata.bind": "Customers('X')"}, 400, "no entity ('X')"),
        ("PATCH", "Orders(1)", {"Customer@odata.bind": "Products(7)"}, 400, "Default.Customer"),
        ("PATCH", "Orders(1)", {"Customer@odata.bind": "Customers"}, 400, "one entity"),
        ("PATCH", "Orders(1)", {"Customer@bind": f"http://x.invalid/{ANN}"}, 400, "root"),
        ("PATCH", "Orders(1)", {"Customer": None, "CustomerId": "ANN"}, 400, "different"),
        ("POST", "Orders", {"OrderId": 2, "Details@bind": ["OrderDetails/1/7"]}, 400, "the key"),
        ("POST", "Orders?$top=1", {"OrderId": 2}, 400, "$top"),
        ("POST", "Orders?$format=xml", {"OrderId": 2}, 406, "$format"),
        ("POST", "Orders?$expand=Nope", {"OrderId": 2}, 400, "Nope"),
        ("DELETE", "Orders/$each", None, 501, "$each"),
        ("DELETE", "Orders", None, 405, "GET, POST"),
        ("POST", ANN, {}, 405, "PATCH"),
        ("POST", "$metadata", {}, 405, "GET"),
    ],
)
def test_a_refused_write_changes_nothing(shop, method, url, body, status, words):
    before = shop.everything()
    message = refusal(shop.request(method, url, json=body), status)
    assert words in message
    assert "_" not in message and "()" not in message
    assert shop.everything() == before


def test_several_faults_are_listed_by_their_odata_names(shop):
    error = shop.post("Employees", json={"EmployeeId": 1}).json()["error"]
    assert [each["target"] for each in error["details"]] == ["LastName", "FirstName"]


def test_a_taken_alternate_key_is_a_conflict(zoo):
    assert "Badge" in refusal(zoo.patch("Keepers('cy')", json={"Badge": 1}), 409)


def test_a_stale_tag_gets_412(shop):
    old = shop.get(ANN).headers["ETag"]
    new = shop.patch(ANN, json={"City": "A"}, headers={"If-Match": old}).headers["ETag"]
    for method in ("PATCH", "PUT", "DELETE"):
        response = shop.request(method, ANN, json={"CompanyName": "x"}, headers={"If-Match": old})
        assert "ETag" in refusal(response, 412)
    in_body = shop.patch(ANN, json={"@etag": old, "City": "B"}, headers={"OData-Version": "4.01"})
    assert in_body.status_code == 412
    assert shop.json(ANN)["City"] == "A"
    assert shop.delete(ANN, headers={"If-Match": f"{old}, {new}"}).status_code == 204


def test_a_current_tag_gets_304_unless_other_entities_are_shown(shop):
    known = {"If-None-Match": shop.get(ANN).headers["ETag"]}
    response = shop.get(ANN, headers=known)
    assert (response.status_code, response.content) == (304, b"")
    assert shop.get(f"{ANN}?$expand=Orders", headers=known).status_code == 200
    shop.patch(ANN, json={"City": "A"})
    assert shop.get(ANN, headers=known).status_code == 200


@pytest.mark.parametrize("locking", [True, False])
@pytest.mark.parametrize("conditional", [True, False])
def test_a_race_lost_at_the_save(shop, store, conditional, locking):
    rivals = ["Rival"]

    def overtake(_):
        with EntityContext(store) as other:
            other.customers.get("ANN").phone = rivals.pop() if rivals else "Rival"
            other.save_changes()

    def factory():
        context = EntityContext(store, locking)
        context.saving_changes.connect(overtake)
        return context

    headers = {"If-Match": shop.get(ANN).headers["ETag"]} if conditional else {}
    with client_for(factory) as client:
        status = client.patch(ANN, json={"City": "Ours"}, headers=headers).status_code
    found = shop.json(ANN)
    expected = (412, "Oslo") if conditional else (204, "Ours")
    assert (status, found["City"], found["Phone"]) == (*expected, "Rival")


def test_concurrent_writers_lose_nothing(shop):
    def work(field):
        done = 0
        while done < 8:
            assert shop.patch("Orders(1)", json={field: str(done)}).status_code == 204
            read = shop.get("Products(7)")
            body = {"UnitsInStock": (read.json()["UnitsInStock"] or 0) + 1}
            tag = {"If-Match": read.headers["ETag"]}
            done += shop.patch("Products(7)", json=body, headers=tag).status_code == 204

    fields = ["ShipName", "ShipCity", "ShipRegion", "ShipCountry"]
    with ThreadPoolExecutor(len(fields)) as pool:
        list(pool.map(work, fields))
    assert shop.json("Products(7)")["UnitsInStock"] == 32
    assert [shop.json("Orders(1)")[field] for field in fields] == ["7"] * 4


def test_a_bind_stands_beside_a_null_foreign_key(zoo):
    zoo.patch("Keepers('ann')", json={"Mentor@odata.bind": "Keepers('bob')", "MentorKey": None})
    assert zoo.json("Keepers('ann')")["MentorKey"] == "bob"


@pytest.mark.parametrize("deletes", [False, True])
def test_a_write_just_after_ours_does_not_lend_us_its_tag(shop, store, deletes):
    class Overtaken(EntityContext):
        def save_changes(self):
            super().save_changes()
            assert shop.request("DELETE" if deletes else "PATCH", ANN, json={"Fax": "1"}).is_success

    with client_for(lambda: Overtaken(store)) as client:
        ours = client.patch(ANN, json={"City": "A"})
    assert ours.status_code == 204
    again = shop.patch(ANN, json={"Fax": "2"}, headers={"If-Match": ours.headers["ETag"]})
    assert again.status_code == 412


def test_a_stored_value_that_cannot_be_read_is_named_and_can_be_replaced(zoo, store):
    other = build("""
        @entity
        class IKeeper(Protocol):
            id: str
            order: str | None
    """)
    with other.EntityContext(store) as ctx:
        ctx.keepers.get("cy").order = "last"
        ctx.save_changes()
    assert "Order of Keeper" in refusal(zoo.get("Keepers('cy')"), 500)
    assert zoo.patch("Keepers('cy')", json={"Order": 3}).status_code == 204
    assert zoo.json("Keepers('cy')")["Order"] == 3

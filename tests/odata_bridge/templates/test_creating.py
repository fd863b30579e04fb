"""`createFromTemplate`: values, keys, derived types, batches and refusals."""

import pytest

from examples.northwind import context as northwind
from tests.odata_bridge.service.clients import ROOT, client_for, plain, refusal

T = "PersonTemplates('t')"


def make(client, url="People", template=T, options="", **key):
    body = {"template@odata.bind": template, **key}
    return client.post(f"{url}/createFromTemplate{options}", json=body)


def made(*arguments, **keywords):
    response = make(*arguments, **keywords)
    assert response.status_code == 201, response.text
    return plain(response.json())


def test_it_makes_what_a_post_of_the_same_body_would(client):
    flat = {"@odata.type": "#Default.Flat", "City": "Oslo", "Country": None, "Floor": 3}
    body = {
        "Name": "Ann",
        "Level": None,
        "Born": "2000-01-02",
        "Motto": {"Value": "Hei", "Language": "no"},
        "Home": flat | {"Warden@odata.bind": "People('ada')"},
        "Addresses": [{"City": "Rome"}, flat, {"City": "Rome"}],
        "Tags": ["a", "b"],
        "TeamId": "red",
        "Friends@odata.bind": ["People('ada')"],
        "Heroes@odata.bind": ["People('bob')", "People('ada')", "People('bob')"],
        "Shoe": 42,
        "Seen@odata.type": "#Date",
        "Seen": "2020-01-01",
    }
    client.create("PersonTemplates", Id="t", **body)
    template = client.json(f"{T}?$expand=*/$ref")
    found = []
    for response in (client.post("People", json=body), make(client), make(client)):
        person = client.json(response.headers["Location"] + "?$expand=*/$ref,Home/Warden/$ref")
        assert response.headers["ETag"] == person.pop("@odata.etag")
        found.append(person | {"Id": None})
    assert found[0] == found[1] == found[2]
    assert len(found[0]["Heroes"]) == 3 and found[0]["Home"]["Warden"]
    assert len(client.rows("Teams('red')/Members")) == 3
    assert client.json(f"{T}?$expand=*/$ref") == template


def test_the_entity_and_its_template_have_lives_of_their_own(client):
    client.create("PersonTemplates", Id="t", Name="Ann", Home={"City": "Oslo"})
    url = make(client).headers["Location"]
    client.patch(T, json={"Home": {"City": "Rome"}})
    assert client.delete(T).status_code == 204
    assert client.json(url)["Home"]["City"] == "Oslo"


def test_defaults_fill_what_is_not_provided_but_not_what_is_empty(client):
    client.create("PersonTemplates", Id="t", Name="Ann")
    person = made(client, options="?$select=Level,Tags,Born")
    assert (person["Level"], person["Tags"], person["Born"]) == ("GUEST", ["new"], None)
    assert "Name" not in person
    client.patch(T, json={"Tags": []})
    assert "Tags" in refusal(make(client), 400)


def test_the_entity_meets_the_rules_of_the_model(client):
    client.create("PersonTemplates", Id="t")
    assert "Name" in refusal(make(client), 400)
    client.patch(T, json={"Name": "Ann", "Email": "ada@example.org"})
    assert "must be unique" in refusal(make(client), 409)
    assert len(client.rows("People")) == 2


def test_an_inverse_links_its_entities_to_the_new_one(client):
    client.create("TeamTemplates", Id="t", Name="Blue", **{"Members@odata.bind": ["People('ada')"]})
    team = made(client, "Teams", "TeamTemplates('t')", "?$expand=Members")
    assert [each["TeamId"] for each in team["Members"]] == [team["Id"]]


def test_a_template_of_a_derived_type_makes_that_type(client):
    assert "abstract" in refusal(client.post("VehicleTemplates", json={}), 400)
    client.create("VehicleTemplates", Id="t", Line="5", **{"@odata.type": "#Default.BusTemplate"})
    bus = make(client, "Vehicles", "VehicleTemplates('t')").json()
    assert (bus["@odata.type"], bus["Line"], bus["Seats"]) == ("#Default.Bus", "5", 1)


def test_a_set_of_a_derived_type_takes_only_templates_of_that_type(client):
    client.create("PersonTemplates", Id="t", Name="Ann")
    client.create("PersonTemplates", Id="c", Name="Cy", **{"@type": "#Default.CoachTemplate"})
    for url in ("Coaches", "People/Default.Coach"):
        assert "Default.Coach" in refusal(make(client, url), 400)
        assert made(client, url, "PersonTemplates('c')")["Fee"] == 10


def test_along_a_link_the_new_entity_is_linked(client):
    client.create("PersonTemplates", Id="t", Name="Ann")
    assert made(client, "Teams('red')/Members")["TeamId"] == "red"
    friend = made(client, "People('ada')/Friends")
    assert client.column("People('ada')/Friends", "Id") == [friend["Id"]]
    refusal(make(client, "Teams('blue')/Members"), 404)


def test_a_key_that_is_not_generated_is_a_parameter(client):
    client.create("RoomTemplates", Id="t", Name="Hall")
    assert "needs its key: Id" in refusal(make(client, "Rooms", "RoomTemplates('t')"), 400)
    assert (
        make(client, "Rooms", "RoomTemplates('t')", Id=3).headers["Location"] == f"{ROOT}Rooms(3)"
    )
    refusal(make(client, "Rooms", "RoomTemplates('t')", Id=3), 409)


def test_a_key_comes_from_the_parameter_or_else_the_template(client):
    client.create("VenueTemplates", Id="t", VenueId="hall")
    assert made(client, "Venues", "VenueTemplates('t')")["VenueId"] == "hall"
    assert made(client, "Venues", "VenueTemplates('t')", VenueId="barn")["VenueId"] == "barn"

    client.create("BookingTemplates", Id="t", **{"Room@odata.bind": "Rooms(1)"})
    booking = client, "Bookings", "BookingTemplates('t')"
    assert "needs its key" in refusal(make(*booking), 400)
    assert made(*booking, Day="2030-01-02")["Id"] == "1/2030-01-02"
    assert made(*booking, Day="2030-01-02", Room={"@id": "Rooms(2)"})["Id"] == "2/2030-01-02"


def test_a_foreign_key_in_a_key_goes_before_the_link_of_the_template(store):
    with client_for(lambda: northwind.EntityContext(store), templates=[northwind.OrderDetail]) as c:
        c.create("Products", ProductId=7, ProductName="Tea")
        for number in (1, 2):
            c.create("Orders", OrderId=number)
        c.create("OrderDetailTemplates", Id="t", OrderId=1, ProductId=7, UnitPrice=2, Quantity=3)
        detail = c, "OrderDetails", "OrderDetailTemplates('t')"
        assert [made(*detail)["OrderId"], made(*detail, OrderId=2)["OrderId"]] == [1, 2]
        assert "OrderId" in refusal(make(*detail, OrderId=3), 400)


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"template": None},
        {"template": "t"},
        {"template@odata.bind": "PersonTemplates('none')"},
        {"template@odata.bind": "People('ada')"},
        {"template": {"@id": "TeamTemplates('t')"}},
        {"template@odata.bind": T, "Name": "Ann"},
    ],
)
def test_a_wrong_parameter_is_refused(client, body):
    client.create("PersonTemplates", Id="t", Name="Ann")
    client.create("TeamTemplates", Id="t", Name="Blue")
    assert "template" in refusal(client.post("People/createFromTemplate", json=body), 400)
    assert len(client.rows("People")) == 2


def test_a_minimal_answer_still_says_where_the_entity_is(client):
    client.create("PersonTemplates", Id="t", Name="Ann")
    body, minimal = {"template": {"@odata.id": ROOT + T}}, {"Prefer": "return=minimal"}
    response = client.post("People/Default.createFromTemplate", json=body, headers=minimal)
    assert response.status_code == 204
    assert client.json(response.headers["Location"])["Name"] == "Ann"


@pytest.mark.parametrize(("email", "saved"), [("ann@example.org", 1), ("ada@example.org", 0)])
def test_a_change_set_saves_a_template_and_its_entity_together(client, email, saved):
    steps = [
        ("post", "PersonTemplates", {"Name": "Ann"}),
        ("patch", "$0", {"Level": None}),
        ("post", "People/createFromTemplate", {"template@odata.bind": "$0"}),
        ("patch", "$2", {"Email": email}),
    ]
    requests = [
        {"id": str(i), "method": method, "url": url, "body": body, "atomicityGroup": "g"}
        for i, (method, url, body) in enumerate(steps)
    ]
    answers = client.post("$batch", json={"requests": requests}).json()["responses"]
    assert [each["status"] for each in answers] == ([201, 204] * 2 if saved else [409] * 4)
    assert len(client.rows("PersonTemplates")) == saved
    assert client.column("People?$filter=Name eq 'Ann'", "Level") == [None] * saved

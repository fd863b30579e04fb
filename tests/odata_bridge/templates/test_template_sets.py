"""Templates as entities: what they hold, the three states of a property, and what is stored."""

import pytest

from brightpy import ModelError
from generator.entities import generate
from odata_bridge import ODataService, edm
from tests.models import build, write_module
from tests.odata_bridge.service.clients import client_for, plain, refusal
from tests.odata_bridge.templates.models import club
from tests.shared_material import ROOT
from tests.test_docs import blocks, readme_model
from tests.triples import dump, expected

T = "PersonTemplates('t')"


def state(client, name):
    """The value, or `...` if it is not provided."""
    shown = client.json(f"{T}?$expand=*")
    assert (name in shown) != shown.get(f"{name}@notProvided", False), shown
    return plain(shown.get(name, ...))


def change(client, method, body, url=T):
    response = client.request(method, url, json=body)
    assert response.status_code == 204, response.text


@pytest.mark.parametrize(
    ("name", "value", "nothing"),
    [
        ("Name", "Ann", None),
        ("Level", "FULL", None),
        ("Motto", {"Value": "Hei", "Language": "no"}, None),
        ("Home", {"City": "Oslo", "Country": None}, None),
        ("Addresses", [{"City": "Oslo", "Country": "NO"}] * 2, []),
        ("Tags", ["a", "b"], []),
        ("TeamId", "red", None),
    ],
)
def test_a_patch_moves_a_property_between_the_three_states(client, name, value, nothing):
    client.create("PersonTemplates", Id="t", Born="2000-01-01")
    tags = [client.json(T)["@odata.etag"]]
    assert state(client, name) is ...
    for wanted in (value, nothing, ..., nothing, value, ...):
        change(client, "PATCH", {f"{name}@notProvided": True} if wanted is ... else {name: wanted})
        assert state(client, name) == wanted
        tags.append(client.json(T)["@odata.etag"])
    assert len(set(tags)) == len(tags)
    assert state(client, "Born") == "2000-01-01"


def test_links_have_the_three_states_too(client):
    client.create("PersonTemplates", Id="t")
    assert state(client, "Team") is state(client, "Friends") is ...
    change(client, "PUT", {"@odata.id": "Teams('red')"}, f"{T}/Team/$ref")
    change(client, "POST", {"@odata.id": "People('ada')"}, f"{T}/Friends/$ref")
    assert state(client, "TeamId") == state(client, "Team")["Id"] == "red"
    assert [each["Id"] for each in state(client, "Friends")] == ["ada"]
    change(client, "DELETE", None, f"{T}/Team/$ref")
    change(client, "DELETE", None, f"{T}/Friends/$ref")
    assert [state(client, name) for name in ("Team", "TeamId", "Friends")] == [None, None, []]
    change(client, "PATCH", {"Team@notProvided": True, "Friends@notProvided": True})
    assert [state(client, name) for name in ("Team", "TeamId", "Friends")] == [...] * 3


def test_a_put_leaves_out_what_it_does_not_send_but_links(client):
    client.create("PersonTemplates", Id="t", Name="Ann", Born=None, Tags=["a"], TeamId="red")
    change(client, "PUT", {"Email": None})
    found = [state(client, name) for name in ("Name", "Born", "Tags", "Email", "TeamId")]
    assert found == [..., ..., ..., None, "red"]


def test_what_was_read_can_be_sent_back(client):
    client.create("PersonTemplates", Id="t", Name="Ann", Born=None, Shoe=42)
    before = client.json(T)
    for method in ("PUT", "PATCH"):
        change(client, method, before)
        assert client.json(T) == before


def test_a_write_to_one_property_provides_it(client):
    client.create("PersonTemplates", Id="t")
    change(client, "PUT", {"value": "Ann"}, f"{T}/Name")
    change(client, "DELETE", None, f"{T}/Level")
    assert [state(client, name) for name in ("Name", "Level", "Born")] == ["Ann", None, ...]


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        ({"Name": "Ann", "Name@notProvided": True}, "both a value and @notProvided"),
        ({"TeamId": "red", "Team@notProvided": True}, "both a value and @notProvided"),
        ({"Name@notProvided": "yes"}, "true or false"),
        ({"Nmae@notProvided": True}, "Did you mean 'Name'?"),
        ({"Id@notProvided": True}, "no property 'Id' that takes"),
        ({"Name": "n" * 21}, "Name of PersonTemplate"),
        ({"TeamId": "blue"}, "TeamId"),
    ],
)
def test_a_wrong_template_is_refused(client, body, problem):
    assert problem in refusal(client.post("PersonTemplates", json=body), 400)
    assert client.rows("PersonTemplates") == []


def test_templates_can_be_queried(client):
    client.create("PersonTemplates", Id="a", Name="Ann", TeamId="red", Home={"City": "Oslo"})
    client.create("PersonTemplates", Id="b", Name=None, Tags=["x"])
    client.create("PersonTemplates", Id="c", **{"@odata.type": "#Default.CoachTemplate"}, Fee=5)
    for options, ids in {
        "$filter=Team/Name eq 'Red' and Home/City eq 'Oslo'": "a",
        "$filter=Tags/any(t:t eq 'x')": "b",
        "$filter=Name eq null&$orderby=Id desc": "cb",
        "$filter=Default.CoachTemplate/Fee eq 5": "c",
        "$search=Ann": "a",
    }.items():
        assert client.column(f"PersonTemplates?{options}", "Id") == list(ids)
    bare = "application/json;odata.metadata=none"
    assert client.rows("PersonTemplates?$select=Name&$orderby=Id", accept=bare) == [
        {"Name": "Ann"},
        {"Name": None},
        {"Name@notProvided": True},
    ]


def test_a_stale_etag_is_refused(client):
    tag = {"If-Match": client.create("PersonTemplates", Id="t").headers["ETag"]}
    assert client.patch(T, json={"Name": None}, headers=tag).status_code == 204
    refusal(client.delete(T, headers=tag), 412)
    refusal(client.post("PersonTemplates", json={"Id": "t"}), 409)
    assert client.delete(T).status_code == 204
    refusal(client.get(T), 404)


def test_the_model_never_meets_a_template(client, store):
    def own():
        return [client.rows(f"{each}?$expand=*") for each in ("People", "Teams", "Bookings")]

    before, triples = own(), dump(store)
    for id in ("ada", "t"):
        client.create("PersonTemplates", Id=id, Email="ada@example.org", TeamId="red")
    client.create("TeamTemplates", Id="t", **{"Members@odata.bind": ["People('ada')"]})
    client.create("BookingTemplates", Id="t", **{"Room@odata.bind": "Rooms(1)"})
    assert own() == before
    for url in ("PersonTemplates('ada')", T, "TeamTemplates('t')", "BookingTemplates('t')"):
        assert client.delete(url).status_code == 204
    assert dump(store) == triples


def test_a_template_holds_up_no_delete_and_loses_the_link(client, store):
    client.create(
        "PersonTemplates", Id="t", TeamId="red", **{"Heroes@odata.bind": ["People('bob')"]}
    )
    with club.EntityContext(store) as ctx:  # It knows nothing of templates.
        ctx.delete(ctx.teams.get("red"))
        ctx.people.get("bob").id = "robert"
        ctx.save_changes()
    assert state(client, "Team") is None
    assert [each["Id"] for each in state(client, "Heroes")] == ["robert"]


def test_a_template_type_has_no_rule_that_a_partial_entity_would_break(client):
    model = client.service.model
    properties = {each.name: each for each in model.properties("Default.PersonTemplate")}
    assert "Stamp" not in properties
    assert properties["Name"] == edm.Property("Name", max_length=20)
    assert properties["Level"].default_value is None
    assert properties["Team"].partner is None
    assert model.find_resource("PersonTemplates").bindings["Home/Warden"] == "People"
    assert model.find("Default.CoachTemplate").base_type == "Default.PersonTemplate"
    assert model.find_resource("CoachTemplates") is None


def test_the_stored_format_page_shows_what_a_template_stores(store):
    m = write_module(generate([write_module(readme_model()[0][1])]))
    _, turtle = blocks(ROOT / "docs" / "stored-format.md")[1]
    with client_for(lambda: m.EntityContext(store), templates=[m.Person, m.Company]) as client:
        client.create("People", Id="ada", Name="Ada")
        before = dump(store)
        client.create("PersonTemplates", Id="t", Name="Ann", Born=None)
        client.create("CompanyTemplates", Id="t", **{"Employees@odata.bind": ["People('ada')"]})
    assert [triple for triple in dump(store) if triple not in before] == expected(turtle)


def test_a_dynamic_property_that_becomes_declared_stays_provided(store):
    source = "@entity(open=True)\nclass IHat(Protocol):\n    id: str\n"
    old, new = build(source), build(source + "    size: int | None\n")
    with client_for(lambda: old.EntityContext(store), templates=[old.Hat], naming="camel") as c:
        c.create("hatTemplates", size=7)
    with client_for(lambda: new.EntityContext(store), templates=[new.Hat], naming="camel") as c:
        assert c.column("hatTemplates", "size") == [7]


def test_a_property_named_id_that_is_no_identity_keeps_its_name(store):
    m = build("@entity\nclass IHat(Protocol):\n    id: Annotated[int, Key()]\n")
    with client_for(lambda: m.EntityContext(store), templates=[m.Hat]) as client:
        client.create("HatTemplates", TemplateId="t", Id=7)
        assert plain(client.json("HatTemplates('t')")) == {"TemplateId": "t", "Id": 7}


@pytest.mark.parametrize(
    ("templates", "problem"),
    [([club.Address], "takes entity classes"), (["Person"], "is none"), (club.Person, "a list")],
)
def test_only_entity_classes_can_have_templates(store, templates, problem):
    with pytest.raises(ModelError, match=problem):
        ODataService(lambda: club.EntityContext(store), templates=templates)


def test_a_name_that_is_taken_is_refused(store):
    m = build("@entity\nclass IHat(Protocol): ...\n@entity\nclass IHatTemplate(Protocol): ...")
    with pytest.raises(ModelError, match=r"Default\.HatTemplate is taken"):
        ODataService(lambda: m.EntityContext(store), templates=[m.Hat])

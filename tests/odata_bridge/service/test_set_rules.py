"""Hidden and read-only sets."""

import pytest

from brightpy import Query
from examples.northwind.context import EntityContext
from odata_bridge import Api, ODataService, action, before, row_filter
from tests.models import build
from tests.odata_bridge.service import zoo as zoo_model
from tests.odata_bridge.service.clients import client_for, refusal
from tests.odata_bridge.service.test_access import batch
from tests.odata_bridge.service.test_hooks import m, serve  # noqa: F401
from tests.triples import dump

# ruff: noqa: F811


def served(client):
    return [each["name"] for each in client.json("")["value"]]


def api(**members):
    return type("Ruled", (Api,), members)


def test_a_hidden_set_goes_with_its_type_and_the_links_to_it(zoo, store):
    ruled = api(hidden_sets={"keepers"})
    with client_for(lambda: zoo_model.m.EntityContext(store), api=ruled) as client:
        for url in ("", "$metadata", "Animals?$expand=*,Home/*"):
            assert "Keeper" in zoo.get(url).text and "Keeper" not in client.get(url).text
        for url in ("Keepers", "$entity?$id=Keepers('ann')", "Animals(2)/Home/Warden"):
            refusal(client.get(url), 404)
        refusal(client.get("Animals?$filter=$root/Keepers/any()"), 400)
        refusal(client.patch("Animals(1)", json={"Keeper": {"Name": "X"}}), 400)
        stored = dump(store)
        assert client.put("Animals(2)", json=client.json("Animals(2)")).status_code == 204
        assert dump(store) == stored


def test_any_one_set_can_be_hidden(store):
    for context in (EntityContext, zoo_model.m.EntityContext):
        for kind in context._model.entity_types:
            ruled = api(hidden_sets=[kind.set_name])
            with client_for(lambda: context(store), api=ruled, naming="python") as client:  # noqa: B023
                names = served(client)
                assert kind.set_name not in names and len(client.everything()) == len(names)


def test_the_rows_of_a_hidden_set_leave_its_base_set(serve):
    client = serve(api(hidden_sets={"coaches"}))
    assert client.column("People", "Id") == ["ann"]
    refusal(client.get("People('cy')"), 404)
    refusal(client.post("People", json={"@odata.type": "#Default.Coach", "Name": "X"}), 400)


def test_a_derived_set_outlives_its_hidden_base(serve):
    client = serve(api(hidden_sets={"people"}))
    assert client.post("Teams('red')/Members/$ref", json={"@id": "Coaches('cy')"}).is_success
    assert client.column("Teams('red')/Members", "Id") == client.column("Coaches", "Id") == ["cy"]
    refusal(client.post("Teams('red')/Members", json={"Name": "X"}), 403)


def test_an_api_set_can_stand_in_for_a_hidden_one(serve):
    class Narrow(Api):
        hidden_sets = ("tasks", "spare")
        read_only_sets = ("staff",)

        @property
        def given(self) -> Query[m.Task]:
            return self.context.tasks.where(lambda t: t.team is not None)

        @property
        def spare(self) -> Query[m.Team]:
            return self.context.teams

        @property
        def staff(self) -> Query[m.Person]:
            return self.context.people

    client = serve(Narrow)
    assert served(client) == ["Teams", "People", "Coaches", "Given", "Staff"]
    assert client.column("Given", "Id") == ["t"]
    refusal(client.get("Teams('red')/Tasks"), 404)
    refusal(client.patch("Staff('ann')", json={"Name": "X"}), 403)
    refusal(client.delete("Staff('ann')/Team/$ref"), 403)
    assert client.patch("People('ann')", json={"Name": "X"}).status_code == 204
    assert client.delete("Teams('red')").status_code == 204 and client.rows("Given") == []


@pytest.mark.parametrize(
    ("method", "url", "body"),
    [
        ("POST", "People", {"Name": "X"}),
        ("POST", "Coaches", {"Name": "X"}),
        ("PUT", "People('new')", {"Name": "X"}),
        ("PATCH", "People('ann')", {}),
        ("PUT", "People('ann')/Name", {"value": "X"}),
        ("DELETE", "People('cy')", None),
        ("DELETE", "People('ann')/Team/$ref", None),
        ("POST", "Teams('red')/Members", {"Name": "X"}),
        ("PATCH", "Teams('red')/Members('ann')", {"Name": "X"}),
        ("POST", "Teams", {"Members": [{"Name": "X"}]}),
        ("POST", "Teams", {"Seats": [{"TakenBy": {"Name": "X"}}]}),
        ("POST", "Teams('red')/Members/$ref", {"@id": "People('cy')"}),
        ("PATCH", "Teams('red')", {"Members": []}),
        ("DELETE", "Teams('red')", None),
    ],
)
def test_no_route_writes_to_a_read_only_set(serve, store, method, url, body):
    client, stored = serve(api(read_only_sets={"people"})), dump(store)
    assert "read-only" in refusal(client.request(method, url, json=body), 403)
    part = {"method": method, "url": url} | ({} if body is None else {"body": body})
    assert batch(client, part)[0]["status"] == 403 and dump(store) == stored
    assert serve(Api).request(method, url, json=body).is_success


def test_a_read_only_set_says_so_and_is_open_to_links_and_actions(serve):
    class Fixed(Api):
        read_only_sets = ("tasks", "people")

        @action
        def hire(self, team: m.Team) -> None:
            self.context.people.create(id="di", name="Di", team=team)

    client = serve(Fixed)
    container = client.json("$metadata?$format=json")["Default"]["Container"]
    flags = {"Insert": "Insertable", "Update": "Updatable", "Delete": "Deletable"}
    for verb, flag in flags.items():
        assert container["Coaches"][f"@Capabilities.{verb}Restrictions"] == {flag: False}
        assert f"@Capabilities.{verb}Restrictions" not in container["Teams"]
    client.create("Teams", Id="x", Seats=[{"TakenBy@odata.bind": "People('cy')"}])
    assert client.post("Teams('x')/Default.Hire").status_code == 204
    assert client.column("Teams('x')/Members", "Id") == ["di"]


def test_a_service_knows_whether_it_holds_anything_back(store):
    def is_restricted(context, **members):
        with ODataService(lambda: context(store), api=api(**members)) as service:
            return service._handler.mapping.is_restricted

    secretive = build("""
        from odata_bridge import NotMapped

        @entity
        class IUser(Protocol):
            password: Annotated[str | None, NotMapped()]
    """)
    assert not any(map(is_restricted, [m.EntityContext, zoo_model.m.EntityContext, EntityContext]))
    assert is_restricted(secretive.EntityContext)
    assert is_restricted(m.EntityContext, hidden_sets={"tasks"})
    assert is_restricted(m.EntityContext, read_only_sets={"tasks"})
    for mark in (row_filter(m.Task), before("delete", m.Task)):
        assert is_restricted(m.EntityContext, rule=mark(lambda self, task: True))

"""Hooks see each entity that a request writes, once, before anything is saved."""

import pytest

from brightpy import ModelError
from odata_bridge import Api, ODataError, ODataService, action, before, row_filter
from tests.models import build
from tests.odata_bridge.service.clients import client_for, refusal
from tests.odata_bridge.service.test_access import batch
from tests.triples import dump

m = build("""
    @dataclass(frozen=True)
    class Seat:
        taken_by: IPerson | None = None

    @entity
    class ITeam(Protocol):
        id: str
        name: str | None
        members: Annotated[EntityCollection[IPerson], InverseProperty("team")]
        tasks: Annotated[EntityCollection[ITask], InverseProperty("team"), OnDelete.CASCADE]
        seats: list[Seat]

    @entity(set_name="people")
    class IPerson(Protocol):
        id: str
        name: str
        team: ITeam | None

    @entity
    class ICoach(IPerson, Protocol):
        whistle: bool | None

    @entity
    class ITask(Protocol):
        id: str
        team: ITeam | None
""")


@pytest.fixture
def serve(store, request):
    def serve(api):
        manager = client_for(lambda: m.EntityContext(store), api=api)
        request.addfinalizer(lambda: manager.__exit__(None, None, None))
        return manager.__enter__()

    with m.EntityContext(store) as ctx:
        red = ctx.teams.create(id="red")
        ann = ctx.people.create(id="ann", name="Ann", team=red)
        ctx.teams.create(id="blue", seats=[m.Seat(ann)])
        ctx.coaches.create(id="cy", name="Cy")
        ctx.tasks.create(id="t", team=red)
        ctx.save_changes()
    return serve


def recording(calls, refused=None):
    def hook(event):
        def record(self, entity):
            calls.append(f"{event} {entity.id}")
            return calls[-1] != refused

        for cls in (m.Team, m.Person, m.Task):
            before(event, cls)(record)
        return record

    class Recording(Api):
        inserting, updating, deleting = map(hook, ["insert", "update", "delete"])

        @action
        def disband(self, team: m.Team) -> None:
            self.context.delete(team)
            self.context.tasks.create(id="tidy")

    return Recording


WRITES = [
    ("POST", "Coaches", {"Id": "di", "Name": "Di"}, "insert di"),
    ("PUT", "People('di')", {"Name": "Di"}, "insert di"),
    ("POST", "Teams('red')/Members", {"Id": "di", "Name": "Di"}, "insert di"),
    ("POST", "Teams", {"Id": "x", "Tasks": [{"Id": "u"}]}, "insert u,insert x"),
    ("POST", "Teams", {"Id": "x", "Members": [{"@id": "People('cy')"}]}, "insert x,update cy"),
    ("PATCH", "People('ann')", {"Name": "Ann"}, "update ann"),
    ("PUT", "People('ann')/Name", {"value": "Anne"}, "update ann"),
    ("POST", "Teams('red')/Members/$ref", {"@id": "People('cy')"}, "update cy,update red"),
    ("PATCH", "Teams('red')", {"Members": []}, "update ann,update red"),
    (
        "PATCH",
        "Teams('red')",
        {"Tasks@delta": [{"@removed": {"reason": "deleted"}, "Id": "t"}]},
        "delete t,update red",
    ),
    ("DELETE", "People('ann')", None, "delete ann,update blue"),
    ("DELETE", "Teams('red')", None, "delete red,delete t,update ann"),
    ("POST", "Teams('red')/Default.Disband", {}, "delete red,delete t,insert tidy,update ann"),
]


@pytest.mark.parametrize(("method", "url", "body", "expected"), WRITES)
def test_each_written_entity_meets_its_hook_which_can_refuse_all(
    serve, store, method, url, body, expected
):
    stored, calls = dump(store), []
    for refused in expected.split(","):
        assert refusal(serve(recording([], refused)).request(method, url, json=body), 403)
        assert dump(store) == stored
    assert serve(recording(calls)).request(method, url, json=body).is_success
    assert ",".join(sorted(calls)) == expected


def test_a_change_set_runs_each_hook_once_and_blames_the_request_that_is_refused(serve):
    calls = []
    requests = [
        {"method": "post", "url": "People", "body": {"Id": "di", "Name": "D"}},
        {"method": "patch", "url": "People('di')", "body": {"Name": "Di"}},
        {"method": "patch", "url": "People('ann')", "body": {"Name": "A"}},
        {"method": "post", "url": "Tasks", "body": {"Id": "brief"}},
        {"method": "delete", "url": "Tasks('brief')"},
    ]
    answers = batch(serve(recording([], "update ann")), *requests, atomicityGroup="g")
    assert [each["status"] for each in answers] == [424, 424, 403, 424, 424]
    batch(serve(recording(calls)), *requests, atomicityGroup="g")
    assert calls == ["insert di", "update ann"]


def test_a_hook_amends_compares_with_the_store_and_has_its_own_edits_vetted(serve):
    class Audited(Api):
        @before("insert", m.Person)
        def name(self, person):
            person.name = person.name or self.request.headers["user"]

        @before("update", m.Person)
        def audit(self, person):
            old = self.stored(person)
            if old.team and not person.team:
                raise ODataError(f"{old.name} must stay in {old.team.id}.", 409)
            self.context.tasks.create(id=f"{old.name} to {person.name}")

        @before("insert", m.Task)
        def assign(self, task):
            task.team = self.context.teams.get("blue")

    client = serve(Audited)
    assert client.post("People", json={}, headers={"user": "Di"}).json()["Name"] == "Di"
    assert refusal(client.delete("People('ann')/Team/$ref"), 409) == "Ann must stay in red."
    client.patch("People('ann')", json={"Name": "Anne"})
    assert client.column("Teams('blue')/Tasks", "Id") == ["Ann to Anne"]


def test_a_hook_cannot_save_half_of_a_request(serve, store):
    class Hasty(Api):
        @before("insert", m.Task)
        def save(self, task):
            self.context.save_changes()

    stored = dump(store)
    assert "can't save" in refusal(serve(Hasty).post("Tasks", json={}), 500)
    assert dump(store) == stored


def test_an_action_hook_amends_the_arguments_or_refuses(serve):
    class Renaming(Api):
        @action
        def rename(self, team: m.Team, name: str) -> None:
            team.name = name

        @action
        def ping(self) -> str:
            return "pong"

        @before("action")
        def signed_in(self, target, arguments):
            return "user" in self.request.headers

        @before("action", "rename")
        def shout(self, team, arguments):
            arguments["name"] = f"{team.id}: {arguments['name'].upper()}"

    client, url = serve(Renaming), "Teams('red')/Default.Rename"
    assert refusal(client.post(url, json={"Name": "a"}), 403) == refusal(client.post("Ping"), 403)
    client.headers["user"] = "ann"
    assert client.post("Ping").json()["value"] == "pong"
    assert client.post(url, json={"Name": "a"}).status_code == 204
    assert client.json("Teams('red')")["Name"] == "red: A"


async def waits(self, entity): ...


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"rule": row_filter(m.Seat)(lambda self, e: True)}, "not an entity class"),
        ({"rule": before("insert", "people")(lambda self, e: True)}, "not an entity class"),
        ({"rule": before("delete")(lambda self, e: True)}, "not an entity class"),
        ({"rule": before("action", "rule")(lambda self, t, a: True)}, "marked @action"),
        ({"rule": before("action")(lambda self, t: True)}, "self, target, arguments"),
        ({"rule": before("insert", m.Task)(waits)}, "no async"),
        ({"rule": staticmethod(row_filter(m.Task)(lambda e: True))}, "plain method"),
        ({"hidden_sets": {"People"}}, "Did you mean 'people'"),
        ({"read_only_sets": "people"}, "collection of names"),
    ],
)
def test_a_wrong_rule_is_refused_when_the_service_is_made(store, members, message):
    with pytest.raises(ModelError, match=message):
        ODataService(lambda: m.EntityContext(store), api=type("Wrong", (Api,), members))


def test_a_decorator_that_is_misused_says_so():
    with pytest.raises(ModelError, match="'insert', 'update'"):
        before("create", m.Task)
    with pytest.raises(ModelError, match="takes an entity class"):
        row_filter(waits)

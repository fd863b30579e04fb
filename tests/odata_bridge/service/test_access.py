"""A row filter holds on every route to its type."""

import json
import re

import pytest

from brightpy import Query
from odata_bridge import Api, ODataError, action, function, row_filter
from tests.models import build
from tests.odata_bridge.service import zoo as zoo_model
from tests.odata_bridge.service.clients import client_for, plain, refusal
from tests.triples import dump

m = zoo_model.m
BOB = re.compile("bob", re.IGNORECASE)


class WithoutBob(Api):
    @row_filter(m.Keeper)
    def not_bob(self, keeper):
        if "boss" in self.request.headers:
            return True
        return keeper.name != "Bob"

    @property
    def badged(self) -> Query[m.Keeper]:
        return self.context.keepers.where(lambda k: k.badge > 0)

    @property
    def chief(self) -> m.Keeper:
        return self.context.keepers.get("bob")

    @function(entity_set="Keepers")
    def all(self) -> Query[m.Keeper]:
        return self.context.keepers

    @function(entity_set="Keepers")
    def listed(self) -> list[m.Keeper]:
        return self.context.keepers.to_list()

    @function(entity_set="Keepers")
    def tutor(self, keeper: m.Keeper) -> m.Keeper | None:
        return keeper.mentor

    @function
    def names(self, keepers: Query[m.Keeper]) -> list[str]:
        return keepers.select(lambda k: k.name).to_list()

    @function
    def lair(self) -> m.Place:
        return self.context.animals.get(2).home

    @action(entity_set="Keepers")
    def call_one(self) -> m.Keeper | None:
        return self.context.keepers.get("bob")

    @action(entity_set="Keepers")
    def call_all(self) -> list[m.Keeper]:
        return self.context.keepers.to_list()

    @action(bound=False)
    def greet(self, keeper: m.Keeper) -> str:
        return keeper.name


@pytest.fixture
def serve(store, zoo, request):
    """Gives a second service on the store that `zoo` shows in full."""

    def serve(api):
        manager = client_for(lambda: m.EntityContext(store), api=api)
        request.addfinalizer(lambda: manager.__exit__(None, None, None))
        return manager.__enter__()

    with m.EntityContext(store) as ctx:
        ann, bob, cy = map(ctx.keepers.get, ["ann", "bob", "cy"])
        ann.friends = [bob, cy]
        ctx.permits.create(holder=bob, number=1)
        ctx.permits.create(holder=ann, number=1)
        ctx.samples.get("b").route = [m.Place("Rome", warden=bob, visitors=(bob, ann))]
        ctx.save_changes()
    return serve


@pytest.fixture
def guest(serve):
    return serve(WithoutBob)


def batch(client, *requests, **shared):
    parts = [{"id": str(i), **each, **shared} for i, each in enumerate(requests)]
    return client.post("$batch", json={"requests": parts}).json()["responses"]


SHOWING = [
    "Keepers",
    "Keepers('bob')",
    "Keepers/bob",
    "Keepers('bob')/Name/$value",
    "Keepers(Badge=2)",
    "Keepers/$ref",
    "Keepers/$filter(Badge eq 2)",
    "$entity?$id=Keepers('bob')",
    "Keepers('cy')",
    "Keepers('cy')?$select=MentorKey",
    "Keepers('cy')/MentorKey",
    "Keepers('cy')/MentorKey/$value",
    "Keepers('cy')/Mentor",
    "Keepers('cy')/Mentor/$ref",
    "Keepers('ann')/Mentor/Mentor",
    "Keepers('ann')/Friends",
    "Keepers('ann')/Friends/$ref",
    "Keepers('ann')/Friends('bob')",
    "Keepers('ann')?$expand=Mentor",
    "Keepers('ann')?$expand=*",
    "Keepers('ann')?$expand=Mentor($levels=max)",
    "Keepers('ann')?$expand=Friends($orderby=Name;$top=1)",
    "Keepers?$search=bob",
    "Keepers?$compute=MentorKey as K&$select=K",
    "Keepers?$apply=groupby((MentorKey))",
    "Keepers('ann')?$compute=$root/Keepers(Badge=2)/Name as N",
    "Animals(1)/Default.Bird/Trainer",
    "Animals(2)/Home/Warden",
    "Animals(2)/Home/Visitors",
    "Animals(2)/Home?$expand=Warden",
    "Animals?$expand=Keeper",
    "Animals?$expand=Keeper/$ref",
    "Animals?$expand=Default.Bird/Trainer",
    "Animals?$expand=Home/Visitors",
    "Animals?$compute=Keeper/Name as N",
    "Animals?$compute=Home/Warden/Name as N",
    "Animals?$apply=groupby((Keeper))",
    "Animals?$apply=groupby((Home/Warden/Name))",
    "Animals?$apply=aggregate(Keeper/Name with max as N)",
    "Samples?$expand=Route/Warden,Route/Visitors",
    "Samples('b')/Route?$expand=Visitors",
    "Permits",
    "Permits/$ref",
]
COUNTING = [
    "Keepers/$count?$filter=Badge eq 2",
    "Keepers/$count?$filter=MentorKey eq 'bob'",
    "Keepers/$count?$filter=startswith(Mentor/MentorKey,'b')",
    "Keepers/$count?$filter=Friends/any(f:f/Badge eq 2)",
    "Keepers/$count?$filter=not Friends/all(f:f/Name ne 'Bob')",
    "Keepers/$count?$filter=Friends('bob') ne null",
    "Keepers/$count?$filter=Friends/$count($search=bob) gt 0",
    "Keepers('ann')/Friends/$count?$filter=Id ne 'cy'",
    "Animals/$count?$filter=Keeper/Badge eq 2",
    "Animals/$count?$filter=Keeper ne null and Name eq 'Owl'",
    "Animals/$count?$filter=Home/Visitors/any(v:v/Badge eq 2)",
    "Animals/$count?$filter=Home/Visitors/$count eq 3",
    "Samples/$count?$filter=Route/any(r:r/Warden/Badge eq 2)",
    "Fish/$count?$filter=$root/Keepers('bob') ne null",
    "Fish/$count?$filter=$root/Keepers/$count eq 3",
]


def test_no_route_shows_a_filtered_row(zoo, guest):
    in_batch = batch(guest, *({"method": "get", "url": url} for url in SHOWING))
    for url, part in zip(SHOWING, in_batch, strict=True):
        assert BOB.search(zoo.get(url).text), url
        assert guest.get(url, headers={"boss": ""}).text == zoo.get(url).text, url
        response = guest.get(url)
        assert response.status_code == part["status"] and part["status"] in (200, 204, 404), url
        assert part["status"] == 404 or not BOB.search(response.text + str(part)), url


@pytest.mark.parametrize(
    ("method", "url", "body"),
    [
        ("GET", "Badged", None),
        ("GET", "Badged('bob')", None),
        ("GET", "Chief", None),
        ("GET", "Chief/Name", None),
        ("GET", "Fish?$compute=$root/Chief/Name as N", None),
        ("GET", "All()", None),
        ("GET", "All()?$filter=Badge eq 2", None),
        ("GET", "Listed()", None),
        ("GET", "Keepers('cy')/Default.Tutor()", None),
        ("GET", "Keepers/Default.Names()", None),
        ("GET", "Lair()?$expand=Warden,Visitors", None),
        ("POST", "CallOne", {}),
        ("POST", "CallAll", {}),
        ("POST", "Greet", {"Keeper": {"@id": "Keepers('bob')"}}),
        ("PATCH", "Chief?$select=Name", {}),
    ],
)
def test_no_member_of_the_api_shows_a_filtered_row(guest, method, url, body):
    shown = guest.request(method, url, json=body, headers={"boss": ""})
    assert shown.is_success and "Bob" in shown.text
    hidden = guest.request(method, url, json=body)
    assert hidden.status_code in (200, 204, 400, 404) and "Bob" not in hidden.text
    assert hidden.is_error or not BOB.search(f"{hidden.text} {hidden.headers}")


def test_no_expression_sees_a_filtered_row(zoo, guest):
    for url in COUNTING:
        assert (zoo.get(url).text, guest.get(url).text) == ("1", "0"), url


def test_counts_and_orders_pass_over_a_filtered_row(guest):
    assert guest.column("Keepers?$expand=Friends/$count", "Friends@odata.count") == [1, 0]
    assert guest.column("Keepers?$orderby=MentorKey desc", "MentorKey") == ["cy", None]
    assert guest.column("Animals?$orderby=Keeper/Name desc,Id", "Name") == ["Tit", "Cod", "Owl"]
    assert guest.column("Keepers?$filter=MentorKey eq null", "Id") == ["cy"]


def test_a_long_path_through_filtered_links_is_answered(guest):
    guest.patch("Keepers('cy')", json={"MentorKey": "ann"})
    assert guest.column(f"Keepers?$filter={'Mentor/' * 12}Name eq 'Ann'", "Id") == ["ann"]


@pytest.mark.parametrize(
    ("method", "url", "body"),
    [
        ("DELETE", "Keepers('bob')", None),
        ("PUT", "Keepers('bob')/Name", {"value": "X"}),
        ("POST", "Keepers('bob')/Friends", {"Name": "X"}),
        ("PATCH", "Animals(1)", {"Keeper@odata.bind": "Keepers('bob')"}),
        ("PATCH", "Animals(1)", {"Keeper": {"@id": "Keepers('bob')"}}),
        ("PATCH", "Animals(1)", {"Home": {"City": "X", "Warden@odata.bind": "Keepers('bob')"}}),
        ("PATCH", "Keepers('ann')", {"MentorKey": "bob"}),
        ("PATCH", "Keepers('cy')", {"MentorKey": "bob"}),
        ("PUT", "Keepers('ann')/MentorKey", {"value": "bob"}),
        ("POST", "Keepers", {"Name": "X", "MentorKey": "bob"}),
        ("PUT", "Keepers('ann')/Mentor/$ref", {"@id": "Keepers('bob')"}),
        ("POST", "Keepers('cy')/Friends/$ref", {"@id": "Keepers('bob')"}),
        ("DELETE", "Keepers('ann')/Friends('bob')/$ref", None),
        ("DELETE", "Keepers('ann')/Friends/$ref?$id=Keepers('bob')", None),
        ("PATCH", "Keepers('ann')", {"Friends@delta": [{"@removed": {}, "Id": "bob"}]}),
    ],
)
def test_a_write_treats_a_filtered_row_as_one_that_is_not_there(guest, store, method, url, body):
    before, missing = dump(store), json.loads(json.dumps([url, body]).replace("bob", "zed"))
    hidden = guest.request(method, url, json=body)
    absent = guest.request(method, missing[0], json=missing[1])
    assert hidden.status_code == absent.status_code and hidden.status_code in (400, 404)
    assert hidden.text == absent.text.replace("zed", "bob")
    assert dump(store) == before


@pytest.mark.parametrize(
    ("method", "url", "body"),
    [
        ("PUT", "Keepers('bob')", {"Name": "X"}),
        ("PATCH", "Keepers('bob')", {"Name": "X"}),
        ("POST", "Keepers", {"Id": "bob", "Name": "X"}),
        ("PATCH", "Keepers('cy')", {"Friends": [{"Id": "bob", "Name": "X"}]}),
        ("PATCH", "Keepers('cy')", {"Mentor": {"@id": "Keepers('bob')", "Name": "X"}}),
    ],
)
def test_an_upsert_neither_overwrites_nor_shows_a_filtered_row(guest, store, method, url, body):
    before = dump(store)
    response = guest.request(method, url, json=body, headers={"Prefer": "return=representation"})
    assert "Bob" not in refusal(response, 409) and dump(store) == before


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
@pytest.mark.parametrize(
    "url", ["Keepers('cy')", "Keepers('ann')", "Animals(2)", "Animals(2)/Home", "Animals(3)"]
)
def test_sending_back_what_was_read_changes_nothing(guest, store, method, url):
    before = dump(store)
    assert guest.request(method, url, json=guest.json(url)).status_code == 204
    assert dump(store) == before


@pytest.mark.parametrize(
    ("method", "url", "body"),
    [
        ("DELETE", "Keepers('cy')/Mentor/$ref", None),
        ("DELETE", "Keepers('cy')/MentorKey", None),
        ("PATCH", "Keepers('cy')", {"Mentor": None}),
        ("PATCH", "Animals(2)", {"Home": {"Warden": None}}),
        ("PUT", "Keepers('ann')/Friends/$ref", {"value": [{"@id": "Keepers('cy')"}]}),
    ],
)
def test_what_cannot_be_seen_is_not_unlinked(guest, store, method, url, body):
    before = dump(store)
    assert guest.request(method, url, json=body).status_code == 204
    assert dump(store) == before


def test_replacing_links_keeps_the_filtered_ones_in_their_places(zoo, guest):
    shown = guest.patch("Keepers('ann')?$expand=Friends", json={"Friends": []})
    assert shown.json()["Friends"] == [] and zoo.column("Keepers('ann')/Friends", "Id") == ["bob"]
    visitors = [{"@id": f"Keepers('{key}')"} for key in ("ann", "cy", "cy")]
    guest.put("Animals(2)/Home/Visitors/$ref", json={"value": visitors})
    assert zoo.column("Animals(2)/Home/Visitors", "Id") == ["ann", "cy", "bob", "cy"]
    guest.delete("Animals(2)/Home/Visitors/$ref")
    assert zoo.column("Animals(2)/Home/Visitors", "Id") == ["bob"]


def test_a_template_shows_no_filtered_row(zoo, store):
    with client_for(lambda: m.EntityContext(store), api=WithoutBob, templates=[m.Keeper]) as client:
        boss, url = {"boss": ""}, "KeeperTemplates?$expand=Mentor"
        assert client.post("KeeperTemplates", json={"MentorKey": "bob"}).status_code == 400
        client.post("KeeperTemplates", json={"MentorKey": "bob"}, headers=boss)
        assert BOB.search(client.get(url, headers=boss).text)
        assert client.rows(url) and not BOB.search(client.get(url).text)


def test_a_write_that_hides_its_entity_is_saved_and_shows_nothing(zoo, guest):
    wish = {"Prefer": "return=representation"}
    assert guest.post("Keepers", json={"Id": "new", "Name": "Bob"}).status_code == 204
    assert guest.patch("Keepers('cy')", json={"Name": "Bob"}, headers=wish).status_code == 204
    assert zoo.column("Keepers?$filter=Name eq 'Bob'", "Id") == ["bob", "cy", "new"]


def test_a_change_set_finds_no_filtered_row_among_its_edits(guest):
    edit = {"method": "patch", "url": "Keepers('ann')", "body": {"Name": "Anne"}}
    for url in ("Keepers('bob')", "Keepers('cy')/Mentor", "Keepers('ann')/Friends('bob')"):
        answers = batch(guest, edit, {"method": "delete", "url": url}, atomicityGroup="g")
        assert [each["status"] for each in answers] == [424, 404]


def test_a_taken_alternate_key_does_not_name_its_holder(zoo, guest):
    assert BOB.search(refusal(zoo.patch("Keepers('ann')", json={"Badge": 2}), 409))
    message = refusal(guest.patch("Keepers('ann')", json={"Badge": 2}), 409)
    assert message == "Badge must be unique, and another entity already has the value 2."


def test_a_filter_on_a_derived_type_holds_in_the_sets_and_links_of_its_base(serve):
    class Small(Api):
        @row_filter(m.Bird)
        def small(self, bird):
            return bird.wingspan > 1

    client = serve(Small)
    assert client.column("Animals", "Name") == ["Cod"]
    assert client.column("Keepers('ann')/Rounds", "Name") == ["Cod", "Cod"]
    assert client.rows("Birds") == client.rows("Animals/Default.Bird") == []
    client.delete("Keepers('ann')/Rounds/$ref")
    client.delete("Animals(2)")
    assert "Bird" not in refusal(client.delete("Keepers('cy')/Mentor"), 409)


def test_filters_add_up_across_types_and_subclasses(serve):
    class Base(Api):
        @row_filter(m.Animal)
        def kept(self, animal):
            return True

        @row_filter(m.Animal)
        def has_friendly_keeper(self, animal):
            return any(friend.name == "Cy" for friend in animal.keeper.friends)

    class Derived(Base):
        def kept(self, animal):
            return animal.name != "Cod"

    client = serve(Derived)
    assert (client.column("Birds", "Name"), client.rows("Fish")) == (["Tit"], [])
    nested = "Animals?$filter=Keeper/Animals/any(a:a/Keeper/Rounds/$count eq 1)"
    assert client.column(nested, "Name") == ["Tit"]


def test_a_filter_may_refuse_and_a_broken_one_serves_nothing(serve, caplog):
    class Strict(Api):
        def user(self):
            raise ODataError("Sign in.", 401)

        @row_filter(m.Keeper)
        def signed_in(self, keeper):
            return keeper.name == self.user()

        @row_filter(m.Sample)
        def broken(self, sample):
            return sample.secret == 1

        @row_filter(m.Fish)
        def forgets_to_return(self, fish):
            pass

    client = serve(Strict)
    assert refusal(client.get("Keepers"), 401) == "Sign in."
    assert "secret" not in refusal(client.get("Samples"), 500) and "secret" in caplog.text
    assert client.rows("Fish") == []


office = build("""
    @entity
    class ITeam(Protocol):
        id: str
        notes: Annotated[EntityCollection[INote], InverseProperty("team"), OnDelete.CASCADE]
        motto: Annotated[INote | None, InverseProperty("motto_of")]

    @entity
    class INote(Protocol):
        id: str
        secret: bool = False
        team: ITeam | None
        motto_of: ITeam | None

    @entity
    class IRemark(Protocol):
        note_id: Annotated[str, Key()]
        number: Annotated[int, Key()]
        note: INote

    @entity
    class IPin(Protocol):
        note: INote
""")


@pytest.fixture
def clerk(store):
    class Public(Api):
        @row_filter(office.Note)
        def public(self, note):
            return not note.secret

    with office.EntityContext(store) as ctx:
        a, b = ctx.teams.create(id="a"), ctx.teams.create(id="b")
        ctx.notes.create(id="open", team=a)
        secret = ctx.notes.create(id="plot", secret=True, team=a, motto_of=b)
        ctx.remarks.create(note=secret, number=1)
        ctx.pins.create(note=secret)
        ctx.save_changes()
    with client_for(lambda: office.EntityContext(store), api=Public) as client:
        yield client


def test_a_write_that_would_reach_a_filtered_row_is_refused(clerk, store):
    before = dump(store)
    cascade = clerk.delete("Teams('a')")
    takeover = clerk.patch("Notes('open')", json={"MottoOf@odata.bind": "Teams('b')"})
    assert "plot" not in refusal(cascade, 403) + refusal(takeover, 403)
    assert clerk.delete("Teams('b')/Motto/$ref").status_code == 204
    assert dump(store) == before


def test_an_entity_keyed_by_a_filtered_row_is_hidden_with_it(clerk):
    assert clerk.rows("Remarks") == []
    assert clerk.put("Remarks(NoteId='plot',Number=2)", json={}).status_code == 400
    assert clerk.put("Remarks(NoteId='open',Number=2)", json={}).status_code == 201
    assert plain(clerk.rows("Remarks")) == [{"NoteId": "open", "Number": 2}]


def test_a_required_link_to_a_filtered_type_is_declared_nullable(clerk):
    assert clerk.column("Pins?$expand=Note", "Note") == [None]
    assert clerk.json("$metadata?$format=json")["Default"]["Pin"]["Note"]["$Nullable"]
    assert "must have a value" in refusal(clerk.post("Pins", json={}), 400)

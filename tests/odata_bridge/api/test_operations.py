import json
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import pytest

from brightpy import LangString, Query
from odata_bridge import Api, ODataError, action, edm, function, parse_url, row_filter
from tests.node_tools import assert_valid_csdl, csdl_xml_to_json, needs_odata_csdl
from tests.odata_bridge.api.zoo_api import ZooApi
from tests.odata_bridge.service.clients import ROOT, client_for, plain, refusal
from tests.odata_bridge.service.zoo import fill, m


def serving(store, api=ZooApi, **settings):
    fill(store)
    return client_for(lambda: m.EntityContext(store), api=api, **settings)


@pytest.fixture
def zoo(store):
    with serving(store) as client:
        yield client


def batch(client, *requests):
    listed = [
        {"id": str(id), "atomicityGroup": "g", "method": method, "url": url, "body": body}
        | {"headers": {"content-type": "application/json"}}
        for id, (method, url, body) in enumerate(requests, 1)
    ]
    return client.post("$batch", json={"requests": listed}).json()["responses"]


@needs_odata_csdl
@pytest.mark.parametrize("version", ["4.0", "4.01"])
def test_the_metadata_is_valid(zoo, version):
    xml = zoo.get("$metadata", headers={"OData-MaxVersion": version}).content
    assert_valid_csdl(xml)
    assert zoo.json("$metadata?$format=json", OData_MaxVersion=version) == csdl_xml_to_json(xml)
    model = edm.from_xml(xml)
    edm.validate(model)
    assert model.find_resource("Mascot").nullable == (version == "4.01")


def test_docstrings_defaults_and_composability_are_described(zoo):
    model = edm.from_xml(zoo.get("$metadata").content)
    (count,), (staff,) = model.operations("HeadCount"), model.operations("Staff")
    assert model.annotation(count, "Core.Description") == "How many animals there are."
    assert "badge" in model.annotation(model.find_resource("Mentored"), "Core.Description")
    assert model.annotation(staff.parameters[0], "Core.OptionalParameter")["DefaultValue"] == "0"
    assert staff.is_composable and not count.is_composable


def test_the_service_document_lists_singletons_and_functions_without_parameters(zoo):
    kinds = {each["name"]: each["kind"] for each in zoo.json("")["value"]}
    assert (kinds["Boss"], kinds["HeadCount"]) == ("Singleton", "FunctionImport")
    assert not kinds.keys() & {"Find", "Clear", "Teacher"}


@pytest.mark.parametrize(
    ("url", "context", "value"),
    [
        ("HeadCount()", "Edm.Int64", 3),
        ("HeadCount", "Edm.Int64", 3),
        ("Diets()", "Collection(Default.Diet)", ["PLANTS", "MEAT"]),
        ("Animals(1)/Default.Sound()", "Edm.String", "..."),
        ("Animals(1)/Default.Bird/Sound()", "Edm.String", "tweet"),
        ("Fish/2/Sound", "Edm.String", "..."),
        ("Keepers/Busiest", "Collection(Edm.String)", ["Ann", "Bob", "Cy"]),
        (
            "Keepers/$filter(Name ne 'Ann')/Default.Busiest()",
            "Collection(Edm.String)",
            ["Bob", "Cy"],
        ),
        ("Boss/Friends/Busiest()", "Collection(Edm.String)", ["Ann"]),
        ("Staff(Least=3)/Busiest()", "Collection(Edm.String)", ["Ann", "Bob"]),
        ("Names()?$filter=$it ne 'Bob'&$orderby=$it desc", "Collection(Edm.String)", ["Cy", "Ann"]),
        ("Staff()('ann')/Name", "Keepers('ann')/Name", "Ann"),
        ("Find(Id=@x)/Mentor/Name?@x='cy'", "Keepers('bob')/Name", "Bob"),
        ("Find/Name?@Id='cy'", "Keepers('cy')/Name", "Cy"),
        ("Boss/Teacher()/Teacher()/Name", "Keepers('cy')/Name", "Cy"),
        (
            """Badges(First=@a,Others=@b)?@a={"@id":"Boss"}&@b=[{"Id":"cy"},$root/Keepers('ann')]""",
            "Collection(Edm.Int64)",
            [2, 0, 1],
        ),
    ],
)
def test_functions_are_called_in_every_way(zoo, url, context, value):
    assert zoo.json(url) == {"@odata.context": f"{ROOT}$metadata#{context}", "value": value}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("Text", "'a''b'", "a'b"),
        ("Text", "null", None),
        ("Whole", "-3", -3),
        ("Real", "2", 2.0),
        ("Money", "1.10", Decimal("1.10")),
        ("Flag", "true", True),
        ("Day", "2024-02-29", date(2024, 2, 29)),
        ("Moment", "2024-02-29T10:00:00Z", datetime(2024, 2, 29, 10, tzinfo=UTC)),
        ("Clock", "08:15", time(8, 15)),
        ("Span", "duration'P1D'", timedelta(1)),
        ("Guid", str(UUID(int=5)), UUID(int=5)),
        ("Data", "binary'YWI='", b"ab"),
        ("Diet", "'MEAT'", m.Diet.MEAT),
        ("Skills", "Default.Skill'SWIM,DIG'", m.Skill.SWIM | m.Skill.DIG),
        ("Label", '{"Value":"Hund","Language":"de"}', LangString("Hund", "de")),
        ("Place", '{"@type":"%23Default.Pond","City":"A","Depth":1.5}', m.Pond("A", depth=1.5)),
        ("Route", '[{"City":"A","Tags":["x"]}]', (m.Place("A", tags=("x",)),)),
        ("Sizes", '["LARGE"]', frozenset({m.Size.LARGE})),
    ],
)
def test_arguments_arrive_as_python_values(zoo, name, text, value):
    expected = ZooApi.echo(**{name.lower(): value})
    assert zoo.json(f"Echo({name}=@p)?@p={text}")["value"] == expected


def test_a_query_is_composed_and_paged_in_its_own_order(zoo):
    assert zoo.column("Staff()", "Name", Prefer="maxpagesize=1") == ["Cy", "Bob", "Ann"]
    assert zoo.column("Staff?Least=3&$orderby=Name", "Name", Prefer="maxpagesize=1") == [
        "Ann",
        "Bob",
    ]
    assert zoo.get("Staff(Least=3)/$count?$filter=Badge eq 1").text == "1"
    page = zoo.json("Staff()?$top=1&$count=true&$select=Name&$expand=Mentor($select=Name)")
    assert page["@odata.context"].endswith("#Keepers(Name,Mentor(Name))")
    assert (page["@odata.count"], plain(page["value"])) == (
        3,
        [{"Name": "Cy", "Mentor": {"Name": "Bob"}}],
    )
    assert zoo.column("Staff()?$apply=aggregate(Badge with sum as N)", "N") == [3]
    assert zoo.column("Flock()?$orderby=Id", "Name") == ["Tit", "Owl"]
    assert zoo.get("Staff(Least=3)('cy')").status_code == 404


def test_lists_complex_values_and_null_as_results(zoo):
    assert zoo.column("Boss/Chain()?$select=Name", "Name") == ["Ann", "Cy", "Bob"]
    home = zoo.json("Animals(2)/Dwelling()?$select=City&$expand=Warden($select=Name)")
    assert plain(home) == {"City": "Oslo", "Warden": {"Name": "Bob"}}
    assert zoo.get("Animals(1)/Dwelling()").status_code == 204
    assert zoo.get("Find(Id='nobody')").status_code == 204
    assert "ETag" not in zoo.get("Animals(1)/Sound()").headers


@pytest.mark.parametrize(
    ("request_line", "status", "words"),
    [
        ("GET HeadCont()", 404, "Did you mean 'HeadCount'"),
        ("GET Find()", 400, "Find(Id=…)"),
        ("GET Find('a')", 400, "needs its name"),
        ("GET Find(Idd='a')", 400, "Did you mean 'Id'"),
        ("GET Find(Id=1)", 400, "the parameter Id is 1"),
        ("GET Find(Id=null)", 400, "can't be null"),
        ("GET Staff(Least=-1)", 400, "at least 0"),
        ("GET Echo(Sizes=@a)?@a=[null]", 400, "holds null"),
        ("GET Echo(Place='x')", 400, "JSON object"),
        ("GET HeadCount()/$value", 400, "nothing may follow"),
        ("GET Boss/Chain()?$top=1", 400, "no query"),
        ("GET Keepers/Default.Teacher()", 404, "bound to Default.Keeper"),
        ("GET Keepers/Default.HeadCount()", 404, "not bound"),
        ("GET Keepers('x')/Teacher()", 404, "no entity"),
        ("GET Keepers?$filter=Default.Teacher() eq null", 501, "operations in query options"),
        ("GET Clear", 405, "POST"),
        ("POST HeadCount()", 405, "GET"),
        ("DELETE Find(Id='cy')", 405, "GET"),
        ("POST Find(Id='cy')/Promote", 501, "function's result"),
        ("POST Hire(Id='x')", 400, "in the body"),
        ("POST Hire", 400, "Id is missing"),
        ('POST Hire {"Id":"x","Nam":"y"}', 400, "no parameter 'Nam'. Did you mean 'Name'"),
        ('POST Hire {"Id":"x","Mentor":{"Id":"cy","Name":"Z"}}', 400, "no other property"),
        ('POST Hire {"Id":"x","Mentor@odata.bind":"Animals(1)"}', 400, "not a Default.Keeper"),
        ("""POST Hire {"Id":"x","Mentor@odata.bind":"Find(Id='cy')"}""", 400, "calls an operation"),
        ('POST Hire {"Id":"ann"}', 409, "ann"),
        ('POST Boss/Promote {"Badge":101}', 422, "No badge is that high."),
        ("DELETE Boss", 405, "PATCH, PUT"),
    ],
)
def test_a_wrong_call_is_explained_and_changes_nothing(zoo, request_line, status, words):
    line, brace, body = request_line.partition(" {")
    before, headers = zoo.rows("Keepers"), {"Content-Type": "application/json"}
    response = zoo.request(*line.split(" ", 1), content=brace + body, headers=headers)
    assert words in refusal(response, status)
    assert zoo.rows("Keepers") == before


def test_a_functions_edits_are_not_saved(zoo):
    assert zoo.json("Boss/Meddle()")["value"] == "Meddled"
    answers = batch(zoo, ("GET", "Boss/Meddle()", None), ("PATCH", "Boss", {"Brand": "z"}))
    assert [each["status"] for each in answers] == [200, 204]
    assert zoo.json("Boss")["Name"] == "Bob"


def test_a_bound_action_meets_if_match(zoo):
    tag = {"If-Match": zoo.get("Boss").headers["ETag"]}
    url = "Keepers('bob')/Default.Promote"
    assert zoo.post(url, json={"Badge": 8}, headers=tag).status_code == 204
    assert zoo.post(url, json={"Badge": 9}, headers=tag).status_code == 412
    assert zoo.json("Boss")["Badge"] == 8


@pytest.mark.parametrize(
    "mentor",
    [{"Mentor": {"@id": "/odata/Keepers('cy')"}}, {"Mentor@odata.bind": "Keepers('cy')"}],
)
def test_an_action_that_creates_answers_201(zoo, mentor):
    response = zoo.post("Hire?$expand=Mentor", json={"Id": "di", **mentor})
    assert (response.status_code, response.headers["Location"]) == (201, f"{ROOT}Keepers('di')")
    assert (response.json()["Name"], response.json()["Mentor"]["Name"]) == ("New", "Cy")
    assert response.headers["ETag"] == zoo.get("Keepers('di')").headers["ETag"]
    bare = zoo.post("Hire", json={"Id": "ed"}, headers={"Prefer": "return=minimal"})
    assert (bare.status_code, bare.headers["OData-EntityId"]) == (204, f"{ROOT}Keepers('ed')")


def test_an_actions_result_shows_what_was_saved(zoo):
    rebranded = zoo.post("Keepers/$filter(Badge ne null)/Rebrand", json={"Brand": "q"}).json()
    assert rebranded["value"] == zoo.rows("Keepers?$filter=Brand eq 'q'&$orderby=Name")
    assert len(rebranded["value"]) == 2
    friends = zoo.post("Boss/Befriend", json={"Others@odata.bind": ["Keepers('cy')"]}).json()
    assert {each["Name"] for each in friends["value"]} == {"Ann", "Cy"}
    moved = zoo.post("Animals(1)/Move", json={"Place": {"City": "X", "Warden@odata.bind": "Boss"}})
    assert (moved.status_code, moved.json()["Name"]) == (200, "Bob")
    assert zoo.json("Animals(1)/Home")["City"] == "X"
    assert [zoo.post("Clear").json()["value"], zoo.post("Clear()", json={}).json()["value"]] == [
        2,
        0,
    ]


@pytest.mark.parametrize(("badge", "statuses"), [(9, [201, 204, 204]), (101, [424, 424, 422])])
def test_actions_in_a_change_set_are_saved_together(zoo, badge, statuses):
    answers = batch(
        zoo,
        ("POST", "Hire", {"Id": "di"}),
        ("PATCH", "Boss", {"Mentor@odata.bind": "$1"}),
        ("POST", "$1/Promote", {"Badge": badge}),
    )
    assert [each["status"] for each in answers] == statuses
    mentor = zoo.json("Boss/Mentor")
    assert (mentor["Id"], mentor["Badge"]) == (("di", 9) if badge == 9 else ("ann", 1))


def test_a_set_of_the_api_holds_only_what_its_query_gives(zoo):
    assert zoo.column("Mentored?$orderby=Name", "Id") == ["ann", "bob"]
    assert zoo.get("Mentored('cy')").status_code == 404
    assert zoo.create("Mentored", Id="di", Name="Di").headers["Location"] == f"{ROOT}Keepers('di')"
    edit = "PATCH", "Keepers('cy')", {"Brand": "b"}
    assert batch(zoo, edit, ("DELETE", "Mentored('cy')", None))[1]["status"] == 404
    assert zoo.column("Keepers?$filter=Mentor eq $root/Boss", "Id") == ["cy"]


def test_a_singleton_that_may_be_null_can_be_deleted(zoo):
    assert zoo.delete("Mascot").status_code == 204
    assert (zoo.get("Mascot").status_code, zoo.get("Animals(1)").status_code) == (204, 404)
    assert zoo.patch("Mascot", json={"Name": "X"}).status_code == 404


WithoutBob = type(
    "WithoutBob",
    (Api,),
    {**vars(ZooApi), "seen": row_filter(m.Keeper)(lambda self, keeper: keeper.name != "Bob")},
)


@pytest.mark.parametrize(
    "request_line",
    [
        *("GET Mentored", "GET Boss", "GET Staff()", "GET Staff()('bob')", "GET Find(Id='bob')"),
        *("GET Keepers('cy')/Teacher()", "GET Keepers('ann')/Chain()", "GET Keepers/Busiest()"),
        "GET Animals(2)/Dwelling()?$expand=Warden,Visitors",
        'POST Keepers/Rebrand {"Brand":"q"}',
        'POST Keepers(\'cy\')/Befriend {"Others":[{"Id":"bob"}]}',
    ],
)
def test_a_row_filter_holds_for_what_the_api_gives(store, request_line):
    line, brace, body = request_line.partition(" {")
    fill(store)
    for api, shown in ((ZooApi, True), (WithoutBob, False)):
        with client_for(lambda: m.EntityContext(store), api=api) as client:
            response = client.request(*line.split(), json=json.loads(brace + body or "{}"))
        assert response.status_code < 500 and ("Bob" in response.text) == shown


class Faulty(Api):
    @function
    def wrong(self) -> int:
        return "seven"

    @action
    def wrong_after_an_edit(self, keeper: m.Keeper) -> Query[m.Bird]:
        keeper.name = "X"
        return self.context.fish

    @action
    def hasty(self, keeper: m.Keeper):
        keeper.name = "X"
        self.context.save_changes()


@pytest.mark.parametrize(
    ("method", "url", "words"),
    [
        ("GET", "Wrong()", "Faulty.wrong is declared to return int"),
        ("POST", "Keepers('cy')/WrongAfterAnEdit", "returned a Query of Fish"),
        ("POST", "Keepers('cy')/Hasty", "Faulty.hasty tried to save"),
    ],
)
def test_a_method_that_breaks_its_contract_saves_nothing(store, method, url, words):
    with serving(store, Faulty) as client:
        assert words in refusal(client.request(method, url), 500)
        assert client.json("Keepers('cy')")["Name"] == "Cy"


def test_names_follow_the_naming(store):
    with serving(store, naming="camel") as client:
        assert client.json("headCount()")["value"] == 3
        assert client.post("boss/promote", json={"badge": 5}).status_code == 204


def test_calls_are_checked_without_a_store(zoo):
    assert parse_url("Find(Id={id})/Animals?$top=1", zoo.service).path.many
    with pytest.raises(ODataError, match="has no parameter"):
        parse_url("Find(Name='x')", zoo.service)


@pytest.mark.parametrize(
    "name",
    ["moment", "clock", "span", "label", "size", "diet", "skills", "words", "amounts", "route"],
)
def test_a_result_is_written_as_a_property_of_its_type_is(store, name):
    def get(self, sample: m.Sample):
        return getattr(sample, name)

    get.__annotations__["return"] = {
        "moment": datetime,
        "clock": time,
        "span": timedelta,
        "label": LangString,
        "size": m.Size,
        "diet": m.Diet,
        "skills": m.Skill,
        "words": set[str],
        "amounts": list[Decimal],
        "route": tuple[m.Place, ...],
    }[name]
    with serving(store, type("Getter", (Api,), {"get": function(get)})) as client:
        result, held = (plain(client.json(f"Samples('a')/{end}")) for end in ("Get", name.title()))
        if name == "words":
            result["value"].sort()
        assert result == held


class Narrow(Api):
    hidden_sets = ("keepers",)

    @property
    def first_two(self) -> Query[m.Keeper]:
        return self.context.keepers.order_by(lambda k: k.name).take(2)

    @function
    def last(self) -> m.Keeper:
        return self.context.keepers.get("bob")

    @function
    def homes(self) -> Query[m.Place]:
        return self.context.animals.where(lambda a: a.home is not None).select(lambda a: a.home)


def test_a_set_of_the_api_can_stand_in_for_a_hidden_one(store):
    with serving(store, Narrow) as client:
        assert client.column("FirstTwo", "Name", Prefer="maxpagesize=1") == ["Ann", "Bob"]
        assert client.column("FirstTwo?$filter=Name ne 'Ann'", "Name") == ["Bob"]
        assert client.json("Last()") == client.json("FirstTwo('bob')")
        assert [client.get(url).status_code for url in ("Keepers", "FirstTwo('cy')")] == [404, 404]
        assert client.column("Homes()?$orderby=City desc", "City") == ["Rome", "Oslo"]

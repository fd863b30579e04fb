"""Markers, row filters, hooks and model builders hold for templates, and for what they make."""

import pytest

from odata_bridge import Api, before, row_filter
from tests.models import build
from tests.odata_bridge.service.clients import client_for, plain, refusal
from tests.odata_bridge.templates.models import club
from tests.odata_bridge.templates.test_creating import T, made, make

marked = build(
    """
    from odata_bridge import DataMember, NotFilterable, NotMapped

    @entity(set_name="people", open=True)
    class IPerson(Protocol):
        id: str
        name: Annotated[str | None, DataMember("Title"), NotFilterable]
        salary: Annotated[int, NotMapped] = 5
    """
)


def serving(store, api=Api, **settings):
    templates = [club.Person, club.Team]
    return client_for(lambda: club.EntityContext(store), api=api, templates=templates, **settings)


def test_a_template_follows_the_markers_of_its_type(store):
    with client_for(lambda: marked.EntityContext(store), templates=[marked.Person]) as client:
        assert "alary" not in client.get("$metadata").text
        for body in ({"salary": 9}, {"salary@notProvided": True}, {"_provided": 1}, {"_id": "x"}):
            refusal(client.post("PersonTemplates", json=body), 400)
        client.create("PersonTemplates", Id="t", Title="Dr")
        refusal(client.get("PersonTemplates?$filter=Title eq 'Dr'"), 400)
        person = made(client)
    assert person == {"Id": person["Id"], "Title": "Dr"}
    with marked.EntityContext(store) as ctx:
        assert ctx.people.get(person["Id"]).salary == 5


def test_links_to_filtered_rows_are_neither_shown_nor_copied(client, store):
    class Narrow(Api):
        @row_filter(club.Person)
        def not_ada(self, person):
            return person.name != "Ada"

        @row_filter(club.Team)
        def not_red(self, team):
            return team.name != "Red"

    both = ["People('ada')", "People('bob')"]
    links = {"Friends@odata.bind": both, "Heroes@odata.bind": both}
    home = {"City": "Oslo", "Warden@odata.bind": both[0]}
    client.create("PersonTemplates", Id="t", Name="Ann", TeamId="red", Home=home, **links)
    with serving(store, Narrow) as narrow:
        seen = narrow.get(f"{T}?$expand=*,Home/Warden").text
        url = make(narrow).headers["Location"]
        refusal(narrow.patch(T, json={"TeamId": "red"}), 400)
    unfiltered = client.get(f"{url}?$expand=*,Home/Warden").text
    for text in (seen, unfiltered):
        assert text.count('"bob"') == 2 and '"ada"' not in text and '"red"' not in text


def test_hooks_amend_and_refuse_what_the_action_makes(client, store):
    class Strict(Api):
        @before("action", "create_from_template")
        def no_secrets(self, target, arguments):
            return arguments["template"].name != "Secret"

        @before("insert", club.Person)
        def shout(self, person):
            person.name = person.name.upper()
            return person.name != "EVE"

    with serving(store, Strict) as strict:
        strict.create("PersonTemplates", Id="t", Name="Ann")
        assert made(strict)["Name"] == "ANN"
        for name in ("Eve", "Secret"):
            strict.patch(T, json={"Name": name})
            refusal(make(strict), 403)
        assert len(strict.rows("People")) == 3


def test_the_action_writes_to_no_read_only_set(client, store):
    class Frozen(Api):
        read_only_sets = ("people", "person_templates")

    client.create("PersonTemplates", Id="t", Name="Ann")
    client.create("TeamTemplates", Id="t", Name="Blue", **{"Members@odata.bind": ["People('ada')"]})
    everything = client.everything()
    with serving(store, Frozen) as frozen:
        refusal(make(frozen), 403)
        refusal(make(frozen, "Teams", "TeamTemplates('t')"), 403)
        refusal(frozen.patch(T, json={"Name": None}), 403)
    assert client.everything() == everything


def test_a_hidden_set_leaves_the_templates_that_link_to_it(client, store):
    class NoTeams(Api):
        hidden_sets = ("teams", "team_templates")

    client.create("PersonTemplates", Id="t", Name="Ann", TeamId="red")
    with serving(store, NoTeams) as hiding:
        assert "Team" not in hiding.get(f"{T}?$expand=*").text
        url = make(hiding).headers["Location"]
    assert client.json(url)["TeamId"] is None


@pytest.mark.parametrize("removed", [False, True])
def test_a_builder_may_change_one_side(store, removed):
    def edit(build):
        model = build()
        born = model.find_property("Default.Person", "Born")
        born.name = "Birthday"
        if removed:
            model.find("Default.Person").properties.remove(born)
        return model

    with serving(store, model_builders=[edit]) as client:
        client.create("PersonTemplates", Id="t", Name="Ann", Born="2000-01-02")
        if removed:
            assert "provides Born" in refusal(make(client), 400)
        else:
            assert plain(made(client))["Birthday"] == "2000-01-02"

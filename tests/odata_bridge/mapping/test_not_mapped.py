"""Everything that is not mapped here is named "secret…", and its values hold "hush"."""

import re
from dataclasses import replace
from datetime import datetime

import pytest

from brightpy import integration, open_store
from tests.odata_bridge.mapping.serving import marked, serving
from tests.odata_bridge.service.clients import client_for, plain, refusal

m = marked("""
    class SecretLevel(enum.Enum):
        HUSH = 1

    @dataclass(frozen=True)
    class SecretBox:
        code: int

    @dataclass(frozen=True)
    class Card:
        secret_pin: Annotated[str, NotMapped, MinLen(2)] = "none"
        label: str = ""
        issued: datetime | None = None
        secret_age: Annotated[int, NotMapped] = 1

    @dataclass(frozen=True)
    class Notes:
        secret_line: Annotated[str | None, NotMapped] = None
        more: dict[str, Any] = field(default_factory=dict)

    @entity(open=True, set_name="people")
    class IPerson(Protocol):
        id: int
        name: str | None
        card: Card | None
        cards: ValueCollection[Card]
        notes: Notes | None
        friends: EntityCollection[IPerson]
        secret: Annotated[str | None, NotMapped, AlternateKey, ConcurrencyCheck]
        secret_word: Annotated[str | None, NotMapped()]
        secret_list: Annotated[list[str], NotMapped]
        secret_box: Annotated[SecretBox | None, NotMapped]
        secret_level: Annotated[SecretLevel | None, NotMapped]
        secret_team_id: Annotated[int | None, ForeignKey("secret_team")]
        secret_team: Annotated[ITeam | None, NotMapped, OnDelete.RESTRICT]

    @entity
    class ISpy(IPerson, Protocol):
        secret_word: Annotated[str | None, MaxLen(20)]
        secret_cover: Annotated[str | None, NotMapped]

    @entity
    class ITeam(Protocol):
        id: int
        secret_members: Annotated[EntityCollection[IPerson], InverseProperty("secret_team")]
        secret_others: Annotated[EntityCollection[ISpy], InversePropertyType("secretTeam")]
""")
PYTHON_NAMES = [
    *("secret", "secret_word", "secret_list", "secret_box", "secret_level", "secret_team_id"),
    *("secret_team", "secret_cover", "secret_members", "secret_others", "secret_pin"),
    "secret_line",
]
NAMES = {
    spelt
    for name in PYTHON_NAMES
    for pascal in [name.title().replace("_", "")]
    for spelt in (name, pascal, "s" + pascal[1:])
}
PLAIN_ROUTES = [
    *("", "$metadata", "$metadata?$format=json", "People", "Spies", "Teams?$expand=*"),
    *("People?$select=*&$expand=*($levels=2)", "People?$select=Default.*", "People(1)/Card"),
    *("People(1)?$format=application/json;odata.metadata=full", "People(1)/Cards", "Teams(1)"),
    *("People?$search=hush", "People?$apply=search(hush)", "People(1)/Cards?$search=hush"),
    *("People?$expand=Friends($search=hush)", "People?$apply=groupby((Card/Label))"),
    *("Teams(1)/Secre", "Teams?$expand=Secre", "People?$select=Card/SecrePin", "People(x=1)"),
]
NAMED_ROUTES = [
    *("People(1)/{}", "People(1)/{}/$value", "People(1)/{}/$ref", "People(1)/Card/{}"),
    *("People(1)/Notes/{}", "Teams(1)/{}", "Teams(1)/{}/$count", "People({}='hush')"),
    *("People?$select={}", "People?$expand={}", "Teams?$expand={}", "People?$select=Card/{}"),
    *("People?$filter={} ne null", "Spies?$filter={} ne null", "People?$orderby={} desc"),
    *("People?$filter=Notes/{} ne null", "People?$filter=Cards/any(c:c/{} ne null)"),
    *("People/$filter(Default.Spy/{} ne null)", "Teams?$filter={}/any()"),
    *("People?$compute={} as X", "People?$apply=groupby(({}))"),
    *("People?$apply=aggregate({} with max as X)", "Teams?$compute=$root/People(1)/{} as X"),
    "People?$expand=Friends($compute={} as X)",
]


def fill(client):
    with client.context() as ctx:
        team = ctx.teams.create(id=1)
        cards = [m.Card("hush-z", "a"), m.Card("hush-a", "b")]
        spy = ctx.spies.create(id=1, name="Al", card=cards[0], cards=cards, notes=m.Notes("hush"))
        ctx.people.create(id=2, friends=[spy])
        spy.secret, spy.secret_word, spy.secret_cover = "hush", "hush", "hush"
        spy.secret_list, spy.secret_box = ["hush"], m.SecretBox(7)
        spy.secret_level, spy.secret_team = m.SecretLevel.HUSH, team
        ctx.save_changes()


def secrets(client):
    with client.context() as ctx:
        spy = ctx.spies.get(1)
        own = spy.secret, spy.secret_word, spy.secret_cover, spy.secret_box, spy.secret_team_id
        pins = sorted(card.secret_pin for card in (spy.card, *spy.cards))
        return own, list(spy.secret_list), spy.secret_level, pins, spy.notes.secret_line


def sparql(client, update):
    """As another tool would, so that no version rises."""
    integration.engine_of(client.store)._oxigraph().update(update)


@pytest.fixture
def client():
    with serving(m) as client:
        fill(client)
        yield client


def test_no_route_leads_to_a_property_that_is_not_mapped(client):
    """No answer names one, and none changes when they are all taken out of the store."""
    urls = PLAIN_ROUTES + [route.format(name) for route in NAMED_ROUTES for name in sorted(NAMES)]

    def answers():
        return {url: (r.status_code, r.headers, r.text) for url in urls for r in [client.get(url)]}

    before = answers()
    for url, (status, _, text) in before.items():
        assert status < 500 or status == 501, url
        assert all(word in url for word in re.findall(r"(?i)secret\w*|hush", text)), (url, text)
    assert sum(status == 200 for status, *_ in before.values()) > 100
    sparql(client, "DELETE { ?s ?p ?o } WHERE { ?s ?p ?o FILTER(CONTAINS(STR(?p), 'secret')) }")
    with client.context() as ctx:
        assert (ctx.spies.get(1).secret, ctx.spies.get(1).card.secret_pin) == (None, None)
    after = answers()
    assert [url for url in urls if after[url] != before[url]] == []


@pytest.mark.parametrize("method", ["PATCH", "PUT"])
def test_no_write_reaches_one(client, method):
    before, shown = secrets(client), plain(client.json("People(1)"))
    for name in sorted(NAMES):
        bodies = [{name: "x"}, {name: None}, {f"{name}@odata.bind": "Teams(1)"}]
        bodies += [{"Card": {"Label": "a", name: "x"}}, {"Notes": {name: "x"}}]
        sent = [client.request(method, "People(1)", json=shown | body) for body in bodies]
        sent += [
            client.request(method, f"People(1)/{name}", json={"value": "x"}),
            client.delete(f"People(1)/{name}"),
            client.delete(f"People(1)/Notes/{name}"),
            client.request(method, "Teams(1)", json={name: []}),
        ]
        for response in sent:
            assert response.status_code < 500
            assert set(re.findall(r"(?i)secret\w*|hush", response.text)) <= {name}, response.text
        assert secrets(client) == before, name


def test_a_dynamic_property_cannot_take_its_place(client):
    message = refusal(client.patch("People(1)", json={"secretWord": "x"}), 400)
    assert message.startswith("Default.Spy has no property 'secretWord'.")
    assert client.patch("People(2)", json={"secretCover": "own"}).status_code == 204
    assert client.column("People?$filter=secretCover ne null", "Id") == [2]


def test_a_put_keeps_them_also_in_the_items_that_it_sends_back(client):
    with client.context() as ctx:
        spy = ctx.spies.get(1)
        spy.cards = [replace(card, issued=datetime(2020, 1, 1)) for card in spy.cards]
        ctx.save_changes()
    own, *_ = secrets(client)
    cards = [client.json("People(1)")["Cards"][1], {"Label": "new"}]
    body = {"Card": {"Label": "changed"}, "Cards": cards, "Notes": {}}
    assert client.put("People(1)", json=body).status_code == 204
    assert client.json("People(1)")["Name"] is None
    assert secrets(client) == (
        own,
        ["hush"],
        m.SecretLevel.HUSH,
        ["hush-a", "hush-z", "none"],
        "hush",
    )


def test_the_etag_still_follows_what_is_mapped(client):
    tags = {client.get("People(1)").headers["ETag"]}
    for old in ("Al", "a"):
        sparql(
            client, f"DELETE {{ ?s ?p '{old}' }} INSERT {{ ?s ?p 'x' }} WHERE {{ ?s ?p '{old}' }}"
        )
        tags.add(client.get("People(1)").headers["ETag"])
    assert len(tags) == 3


def test_a_refused_delete_does_not_say_who_holds_the_link(client):
    message = refusal(client.delete("Teams(1)"), 409)
    assert message == "This Team can't be deleted while others depend on it."


@pytest.mark.parametrize(
    ("predicate", "stored"), [("secretPin", "'h'"), ("secretAge", "'hush'")], ids=["rule", "type"]
)
def test_errors_in_stored_values_go_to_the_log_alone(client, caplog, predicate, stored):
    where = f"?s ?p ?o FILTER(STRENDS(STR(?p), '{predicate}'))"
    sparql(client, f"DELETE {{ ?s ?p ?o }} INSERT {{ ?s ?p {stored} }} WHERE {{ {where} }}")
    responses = [client.get("People(1)"), client.patch("People(1)/Card", json={"Label": "b"})]
    assert any("only the service can give" in each.text for each in responses)
    assert not any(re.search("secret|hush", each.text) for each in responses)
    assert re.search("secret_(pin|age)", caplog.text)


def test_a_required_one_comes_from_a_default_or_from_the_service(caplog):
    model = marked("""
        @entity
        class IDoc(Protocol):
            id: int
            secret_rank: Annotated[int, NotMapped] = 3
            secret_owner: Annotated[str, NotMapped, AlternateKey]
    """)
    with serving(model) as client:
        response = client.post("Docs", json={"Id": 1})
        assert "only the service can give" in refusal(response, 400)
        assert "secret" not in response.text and "secret_owner" in caplog.text

    def stamp(ctx):
        for doc in ctx.tracked_objects:
            doc.secret_owner = "hush"

    with open_store(":memory:") as store:

        def factory():
            ctx = model.EntityContext(store)
            ctx.saving_changes.connect(stamp)
            return ctx

        with client_for(factory) as client, model.EntityContext(store) as ctx:
            client.create("Docs", Id=1)
            assert (ctx.docs.get(1).secret_rank, ctx.docs.get(1).secret_owner) == (3, "hush")
            assert not re.search("secret|hush", refusal(client.post("Docs", json={"Id": 2}), 409))


def test_templates_lack_them_too():
    with serving(m, templates=[m.Person]) as client:
        assert "secret" not in client.get("$metadata").text.lower()
        response = client.post("PersonTemplates", json={"secretWord": "x"})
        assert "has no property 'secretWord'" in refusal(response, 400)

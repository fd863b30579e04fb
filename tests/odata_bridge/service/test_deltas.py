import random

import pyoxigraph as ox
import pytest

from brightpy import integration, open_store
from brightpy.data import check, export_rdf, fill_in, import_rdf
from brightpy.storage import backups, change_log, quads
from examples.northwind.context import EntityContext as Northwind
from odata_bridge import Api, row_filter
from odata_bridge.payload import PayloadReader
from odata_bridge.service import deltas
from tests.models import build
from tests.odata_bridge.service.clients import ROOT, client_for, plain, refusal
from tests.remote import rest, store_app
from tests.servers import serving

m = build("""
    @dataclass(frozen=True)
    class Spot:
        city: str
        tags: tuple[str, ...] = ()

    @entity
    class ITeam(Protocol):
        id: str
        rank: int
        players: Annotated[EntityCollection[IPlayer], InverseProperty("team")]

    @entity
    class IPlayer(Protocol):
        id: Annotated[str, Identifier(key_properties=["name"])]
        name: str
        score: int
        spot: Spot | None
        team: ITeam | None
""")
TRACK = {"Prefer": "odata.track-changes"}


def serve(store, **settings):
    return client_for(lambda: m.EntityContext(store), track_changes=True, **settings)


def edit(store, rng):
    with m.EntityContext(store) as ctx:
        teams, players = (sorted(each, key=lambda e: e.id) for each in (ctx.teams, ctx.players))
        fresh, number = f"n{rng.randrange(10**9)}", rng.randrange(4)
        kind = rng.randrange(10) if len(teams) > 2 and len(players) > 5 else 0
        team, player = rng.choice(teams or [None]), rng.choice(players or [None])
        if kind == 0:
            ctx.teams.create(id=fresh, rank=number)
            for name in "ab":
                ctx.players.create(name=fresh + name, score=rng.randrange(4), team=team)
        elif kind in (1, 2):
            ctx.delete(team if kind == 1 else player)
        elif kind == 3:
            player.name = fresh
        elif kind == 4:
            player.spot = m.Spot("Oslo", ("x",) * number)
        elif kind == 5:
            team.players.add(player)
        elif kind in (6, 7):
            team.rank = number
        else:
            player.score = number
        ctx.save_changes()


def control(item, name):
    return item.get(f"@odata.{name}", item.get(f"@{name}"))


class Replica:
    def __init__(self, client, url, version, between=lambda: None):
        self.link, self.version, self.rows, self.related = url, version, {}, {}
        self.follow(client, between)

    def follow(self, client, between=lambda: None):
        prefer = "odata.track-changes,odata.maxpagesize=3"
        while True:
            page = client.json(self.link, Prefer=prefer, OData_MaxVersion=self.version)
            assert len(page["value"]) <= 3
            for item in page["value"]:
                self.take(item)
            self.link = control(page, "nextLink") or control(page, "deltaLink")
            if control(page, "deltaLink"):
                return
            between()

    def take(self, item):
        kind, id = (control(item, "context") or "").rpartition("$")[2], control(item, "id")
        if kind == "deletedEntity":
            self.rows.pop(id or item["id"], None)
        elif kind == "entity":
            self.related[id] = plain(item)
        elif kind in ("link", "deletedLink"):
            links = self.rows[item["source"]][1]
            (links.add if kind == "link" else links.discard)(item["target"])
        else:
            own, links = dict(item), self.rows.get(id, (None, set()))[1]
            for name in own.keys() & {"Team", "Players"}:
                value = own.pop(name)
                others = value if isinstance(value, list) else [value] * bool(value)
                links = {control(other, "id") for other in others}
                self.related |= {control(other, "id"): plain(other) for other in others}
            self.rows[id] = plain(own), links

    def content(self):
        rows = self.rows.items()
        return {id: (own, {n: self.related[n] for n in links}) for id, (own, links) in rows}


@pytest.mark.parametrize("version", ["4.0", "4.01"])
def test_replicas_equal_the_store_through_edits_and_a_restart(tmp_path, version):
    rng, path = random.Random(version), str(tmp_path / "store")
    urls = [
        "Players?$filter=Score gt 0 and Team/Rank ne 1&$expand=Team",
        "Teams?$filter=Players/any(p:p/Score gt 0)&$select=Id&$expand=Players($filter=Score lt 3)",
    ]
    with serve(path) as client:
        for _ in range(25):
            edit(path, rng)
        replicas = [Replica(client, url, version, lambda: edit(path, rng)) for url in urls]
    sizes = []
    for _ in range(3):
        edit(path, rng)  # While no service runs.
        with serve(path) as client:
            for _ in range(4):
                for _ in range(5):
                    edit(path, rng)
                for url, replica in zip(urls, replicas, strict=True):
                    replica.follow(client, lambda: edit(path, rng))
                    replica.follow(client)
                    assert replica.content() == Replica(client, url, version).content()
                    sizes.append(len(replica.rows))
    assert max(sizes) > 3


@pytest.fixture
def league():
    with open_store(":memory:") as store:
        with m.EntityContext(store) as ctx:
            for number, name in enumerate("abc"):
                ctx.players.create(name=name, score=number)
            ctx.save_changes()
        yield store


def score(store, name, number):
    with m.EntityContext(store) as ctx:
        player = ctx.players.get(name)
        if number is None:
            ctx.delete(player)
        else:
            player.score = number
        ctx.save_changes()


def delta_link(client, url, **headers):
    return client.json(url, **TRACK, **headers)["@odata.deltaLink"]


def reasons(page):
    return {item["id"].removeprefix(ROOT): item["reason"] for item in page["value"]}


def test_a_delta_tells_leaving_from_deletion(league):
    with serve(league) as client:
        first = client.get("Players?$filter=Score gt 0", headers=TRACK)
        assert first.headers["Preference-Applied"] == "odata.track-changes"
        assert "ChangeTracking" in client.get("$metadata").text
        score(league, "a", None), score(league, "b", 0), score(league, "c", None)
        page = client.json(first.json()["@odata.deltaLink"])
        assert page["@odata.context"] == f"{ROOT}$metadata#Players/$delta"
        assert reasons(page) == {"Players('b')": "changed", "Players('c')": "deleted"}
        assert client.json(page["@odata.deltaLink"])["value"] == []


def test_an_entity_that_matched_only_while_a_page_was_read_is_removed(league):
    with serve(league) as client:
        score(league, "c", -1)
        prefer = "odata.track-changes,odata.maxpagesize=1"
        first = client.json("Players?$filter=Score ge 0", Prefer=prefer)
        score(league, "c", 5)
        *_, last = client.pages(first["@odata.nextLink"])
        assert last["value"][-1]["Name"] == "c"
        score(league, "c", -1)
        assert reasons(client.json(last["@odata.deltaLink"])) == {"Players('c')": "changed"}


def test_a_feed_keeps_to_the_callers_row_filter(league):
    class Rules(Api):
        @row_filter(m.Player)
        def high(self, player):
            return player.score >= int(self.request.headers["least"])

    with serve(league, api=Rules) as client:
        link = delta_link(client, "Players", least="1")
        score(league, "a", None), score(league, "b", 0)
        assert reasons(client.json(link, least="1")) == {"Players('b')": "deleted"}
        refusal(client.get(link, headers={"least": "0"}), 410)


@pytest.mark.parametrize(
    "url",
    [
        "Players?$top=2",
        "Players('a')",
        "Players?$apply=aggregate($count as N)",
        "Players?$filter=Score lt year(now())",
        "Players?$filter=Score eq $root/Players('a')/Score",
        "Players?$orderby=Team/Rank",
        "Teams?$expand=Players($expand=Team)",
    ],
)
def test_tracking_is_declined_where_a_feed_could_be_wrong(league, url):
    with serve(league) as client:
        response = client.get(url, headers=TRACK)
        assert response.status_code == 200
        assert "Preference-Applied" not in response.headers and "deltaLink" not in response.text


def test_tokens_expire_and_cannot_be_moved(league, monkeypatch):
    monkeypatch.setattr(change_log, "MAX_ENTRIES", 2)
    with serve(league) as client, open_store(":memory:") as other, serve(other) as foreign:
        link = delta_link(client, "Players")
        refusal(foreign.get(link), 410)
        refusal(client.get(link.replace("Players", "Teams")), 410)
        refusal(client.get("Players?$deltatoken=x"), 400)
        score(league, "a", 7), score(league, "a", 8)
        assert len(client.json(link)["value"]) == 1
        score(league, "a", 9)
        assert client.get(link).headers["Location"] == f"{ROOT}Players"
        engine = integration.engine_of(league)
        assert len(change_log.ChangeLog.stored_in(engine).entries) == 3
        link = delta_link(client, "Players")
        engine.update("INSERT DATA { <urn:a> <urn:b> 1 }")
        refusal(client.get(link), 410)
        assert client.json(delta_link(client, "Players"))["value"] == []


def test_the_log_is_kept_only_on_request_and_users_do_not_see_it(league):
    engine, everything = integration.engine_of(league), "SELECT * { ?s ?p ?o }"
    with client_for(lambda: m.EntityContext(league)) as client:
        assert "@odata.deltaLink" not in client.json("Players", **TRACK)
    assert engine.change_log() is None
    before = len(engine.query_as_user(everything).rows)
    with serve(league):
        score(league, "a", 5)
    assert len(engine.query_as_user(everything).rows) == before < len(engine.select(everything))


@pytest.mark.parametrize("version", ["4.0", "4.01"])
def test_the_public_reader_reads_a_feed(league, version):
    with serve(league) as client:
        url = "Players?$expand=Team&$select=Score"
        link = control(client.json(url, **TRACK, OData_MaxVersion=version), "deltaLink")
        score(league, "a", None)
        client.create("Teams", Id="t", Rank=1, **{"Players@odata.bind": ["Players('b')"]})
        sent = client.get(link, headers={"OData-MaxVersion": version})
        page = PayloadReader(client.service.model).read_delta(sent.content, "Players")
    gone, changed, *more = page.items
    assert (gone.record.id, gone.deleted) == (f"{ROOT}Players('a')", True)
    assert changed.values["Score"] == 1
    if version == "4.0":
        assert (more[0].values["Rank"], more[1].target) == (1, f"{ROOT}Teams('t')")
    else:
        assert changed.values["Team"].values["Rank"] == 1


def test_a_feed_over_composite_keys(tmp_path):
    store = str(tmp_path / "store")
    with Northwind(store) as ctx:
        order = ctx.orders.create(order_id=1)
        tea = ctx.products.create(product_id=7, product_name="Tea")
        ctx.order_details.create(order=order, product=tea, unit_price=2, quantity=3)
        ctx.save_changes()
        with client_for(lambda: Northwind(store), track_changes=True) as client:
            first = client.json("OrderDetails", **TRACK, Accept="application/json;metadata=none")
            (id,) = (row["@odata.id"] for row in client.rows("OrderDetails/$ref"))
            ctx.delete(order)
            ctx.save_changes()
            assert [row["id"] for row in client.rows(first["@odata.deltaLink"])] == [id]


def test_many_states_between_pages_and_a_save_too_large_to_log(league, monkeypatch):
    monkeypatch.setattr(deltas, "_MAX_MARKS", 1)
    with serve(league) as client:
        prefer = "odata.track-changes,odata.maxpagesize=1"
        page = client.json("Players?$filter=Score ge 0", Prefer=prefer)
        for number in (7, 1):
            score(league, "b", number)
            page = client.json(page["@odata.nextLink"])
        page = client.json(page["@odata.deltaLink"])
        assert [row["Score"] for row in page["value"]] == [1]
        monkeypatch.setattr(change_log, "MAX_SIZE", 40)
        score(league, "a", 3)
        refusal(client.get(page["@odata.deltaLink"]), 410)
        assert client.json(delta_link(client, "Players"))["value"] == []


def test_a_feed_follows_named_graphs_and_edits_within_values(league):
    def context():
        return m.EntityContext(league, update_graph="urn:g", default_data_set=["urn:g"])

    with client_for(context, track_changes=True) as client:
        client.create("Players", Name="z", Score=0, Spot={"City": "Oslo", "Tags": ["x"]})
        link = delta_link(client, "Players?$filter=Spot/Tags/any(t:t eq 'x')")
        score(league, "a", 9)
        assert client.rows(link) == []
        client.patch("Players('z')", json={"Spot": {"Tags": ["y"]}})
        assert reasons(client.json(link)) == {"Players('z')": "changed"}


def test_a_remote_clients_saves_are_logged_but_a_remote_store_is_not_tracked(league):
    with serve(league) as client, serving(store_app(league)) as address:
        link = delta_link(client, "Players")
        score(rest(address), "a", None)
        assert reasons(client.json(link)) == {"Players('a')": "deleted"}
        with serve(rest(address)) as remote:
            assert "@odata.deltaLink" not in remote.json("Players", **TRACK)
            assert "ChangeTracking" not in remote.get("$metadata").text


def test_exports_and_checks_leave_the_log_out(league, tmp_path):
    with serve(league), m.EntityContext(league) as ctx:
        score(league, "a", 5)
        export_rdf(tmp_path / "all.nq", league)
        text = (tmp_path / "all.nq").read_text()
        assert "Player/a" in text and "urn:brightpy:" not in text
        assert not list(check(ctx))


def test_an_import_reaches_the_feed(league, tmp_path):
    export_rdf(tmp_path / "all.nq", league)
    with open_store(":memory:") as empty, serve(empty) as client:
        link = delta_link(client, "Players")
        import_rdf(tmp_path / "all.nq", empty)
        assert client.column(link, "Name") == ["a", "b", "c"]


def test_a_bulk_load_expires_tokens(league):
    with serve(league) as client:
        link = delta_link(client, "Players")
        quads.load(integration.engine_of(league), [ox.Quad(*map(ox.NamedNode, ["x:a"] * 3))])
        refusal(client.get(link), 410)
        assert client.json(delta_link(client, "Players"))["value"] == []


@pytest.mark.parametrize("update", ["DROP ALL", "DELETE WHERE { GRAPH ?g { ?s ?p ?o } }"])
def test_an_update_that_wipes_every_graph_expires_tokens(league, update):
    with serve(league) as client:
        link = delta_link(client, "Players")
        integration.engine_of(league).update(update)
        refusal(client.get(link), 410)


def test_a_restore_expires_tokens(league, tmp_path):
    backup, folder = str(tmp_path / "league.nq.gz"), str(tmp_path / "league")
    with serve(league) as client:
        link = delta_link(client, "Players")
        backups.back_up(league, backup)
    backups.restore(backup, folder)
    with open_store(folder) as restored, serve(restored) as client:
        refusal(client.get(link), 410)
        assert client.json(delta_link(client, "Players"))["value"] == []


def test_a_migration_is_a_change_like_any_other(league):
    with serve(league) as client, m.EntityContext(league) as ctx:
        link = delta_link(client, "Players")
        assert fill_in(ctx, m.Player, "spot", m.Spot("Oslo")) == 3
        assert [row["Spot"]["City"] for row in client.json(link)["value"]] == ["Oslo"] * 3

"""The client against our own service."""

import asyncio
import json
import sys
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from brightpy import ConcurrencyError, QueryError, RefreshMode, StoreError, ValidationError
from examples.trips.context import EntityContext
from odata_bridge import ODataError, client
from odata_bridge.client import schema
from tests.odata_bridge.client.remotes import requests_of, switchable, trips_app, trips_module
from tests.shared_material import ROOT

DAY = date(2031, 1, 2)


@pytest.fixture(scope="module")
def server():
    with switchable() as found:
        yield found


@pytest.fixture
def stored(server):
    """Gives a new local context on the service's store."""
    with trips_app() as (app, store):
        server[1].append(app)
        yield lambda: EntityContext(store)


@pytest.fixture
def remote():
    return trips_module()


@pytest.fixture
def ctx(server, stored, remote):
    with remote.ServiceContext(f"{server[0]}/odata") as context:
        yield context


def test_an_entity_is_one_object_however_it_is_reached(ctx, remote):
    trip = ctx.trips.get("castle")
    assert trip.status is remote.Status.BOOKED
    assert trip.traveller.home == remote.Place(town="Visby", country="SE")
    assert ctx.trips.single(lambda t: t.traveller == trip.traveller) is trip
    assert ctx.booked_trips.single() is trip
    assert list(trip.traveller.trips) == [trip]
    assert list(trip.legs) == [ctx.stays.single(lambda s: s.nights == 1)]
    assert ctx.legs.select(lambda leg: leg.trip).to_list().count(trip) == 1
    assert ctx.agency is ctx.agency
    assert ctx.booked_trips.get("islands") is None
    assert ctx.trips.get("no'ne/?#") is None


def test_next_links_are_followed_and_included_links_need_no_request(ctx, remote):
    trip = ctx.trips.get("islands")
    trip.legs.add(remote.Stay(day=DAY, price=1, place=remote.Place(town="A", country="B")))
    ctx.save_changes()
    assert len(ctx.legs.to_list()) == len(list(ctx.legs.as_no_tracking())) == ctx.legs.count() == 4
    trips = ctx.trips.include("legs").order_by(lambda t: t.id).to_list()
    sent = requests_of(ctx)
    assert [len(each.legs) for each in trips] == [1, 3]
    assert ctx.trips.get("islands") is trip
    assert sent == []
    assert trip.legs.count(lambda leg: leg.price > 10) == 2


def test_only_what_changed_is_sent(ctx, stored):
    trip = ctx.trips.get("islands")
    trip.title, trip.budget = "Isles", trip.budget
    trip.tags.append("sun")
    sent = requests_of(ctx)
    ctx.save_changes()
    ctx.save_changes()
    assert [json.loads(r.content) for r in sent] == [{"Title": "Isles", "Tags": ["sea", "sun"]}]
    assert set(stored().trips.get("islands").tags) == {"sea", "sun"}
    assert not trip.is_modified


@pytest.mark.parametrize("atomic", [True, False])
def test_new_entities_are_linked_and_get_their_keys(ctx, remote, stored, atomic):
    stay = ctx.stays.create(day=DAY, price=Decimal(5), place=remote.Place(town="A", country="B"))
    stay.trip = trip = remote.Trip(title="New", traveller=remote.Traveller(name="Uma"))
    assert list(trip.legs) == [stay]
    sent = requests_of(ctx)
    ctx.save_changes(atomic=atomic)
    assert [r.method for r in sent] == ["POST"] * (1 if atomic else 3)
    assert stored().stays.get(stay.id).trip.traveller.name == "Uma"
    assert (trip.budget, ctx.trips.get(trip.id), list(trip.legs)) == (1000, trip, [stay])
    assert not any(each.is_modified for each in ctx.tracked_objects)
    trip.title = trip.traveller.name = "Again"
    ctx.save_changes(atomic=atomic)
    assert stored().trips.get(trip.id).title == "Again"


@pytest.mark.parametrize("atomic", [True, False])
def test_links_move_and_entities_are_deleted(ctx, stored, atomic):
    aino, olle = ctx.travellers.order_by(lambda t: t.id)
    islands, castle = ctx.trips.get("islands"), ctx.trips.get("castle")
    olle.trips.add(islands)
    olle.trips.remove(castle)
    castle.title, olle.name = "Keep", "Olof"
    ctx.delete(aino)
    assert (islands.traveller, castle.traveller, list(aino.trips)) == (olle, None, [])
    ctx.save_changes(atomic=atomic)
    local = stored()
    assert [(t.name, [x.id for x in t.trips]) for t in local.travellers] == [("Olof", ["islands"])]
    assert ctx.travellers.get("aino") is None
    castle.title = islands.title = olle.name = "Later"
    ctx.save_changes(atomic=atomic)
    assert {t.title for t in stored().trips} == {"Later"}


@pytest.mark.parametrize(("atomic", "kept"), [(True, 2), (False, 3)])
def test_what_a_failed_save_left_can_be_saved(ctx, stored, atomic, kept):
    first = ctx.travellers.create(name="One")
    second = ctx.travellers.create(name="Two", email="aino@example.org")
    ctx.trips.create(title="Third", traveller=first)
    with pytest.raises(ODataError) as caught:
        ctx.save_changes(atomic=atomic)
    assert (caught.value.status, stored().travellers.count()) == (409, kept)
    second.email = None
    ctx.save_changes(atomic=atomic)
    assert stored().travellers.count() == 4
    assert stored().trips.single(lambda t: t.title == "Third").traveller.name == "One"


@pytest.mark.parametrize(
    ("mode", "title"), [(RefreshMode.STORE_WINS, "Theirs"), (RefreshMode.CLIENT_WINS, "Ours")]
)
def test_a_conflict_is_reported_and_refreshed(ctx, stored, mode, title):
    trip, theirs = ctx.trips.get("castle"), stored()
    theirs.trips.get("castle").title = "Theirs"
    theirs.save_changes()
    trip.title, trip.budget, ctx.agency.name = "Ours", Decimal(7), "Fast"
    with pytest.raises(ConcurrencyError) as caught:
        ctx.save_changes()
    seen = caught.value.conflicts[0].properties["title"]
    assert (seen.read, seen.ours, seen.stored) == ("Castle", "Ours", "Theirs")
    assert (caught.value.entities, stored().agencies.get("main").name) == ([trip], "Slow Water")
    ctx.refresh(mode, caught.value.entities)
    ctx.save_changes()
    saved = stored().trips.get("castle")
    assert (saved.title, saved.budget, stored().agencies.get("main").name) == (title, 7, "Fast")


def test_our_own_link_does_not_hide_anothers_change(ctx, stored):
    olle = ctx.travellers.get("olle")
    ctx.trips.create(title="New", traveller=olle)
    ctx.save_changes()
    theirs = stored()
    theirs.travellers.get("olle").name = "Theirs"
    theirs.save_changes()
    olle.name = "Ours"
    with pytest.raises(ConcurrencyError):
        ctx.save_changes()


def test_an_entity_that_someone_deleted_is_a_conflict(ctx, stored):
    trip, theirs = ctx.trips.get("castle"), stored()
    theirs.delete(theirs.trips.get("castle"))
    theirs.save_changes()
    trip.title = "Ours"
    with pytest.raises(ConcurrencyError) as caught:
        ctx.save_changes()
    assert caught.value.conflicts[0].deleted
    ctx.refresh(RefreshMode.CLIENT_WINS, trip)
    assert (ctx.tracked_objects, stored().trips.count()) == ([], 1)


@pytest.mark.parametrize("atomic", [True, False])
def test_deletes_that_cascade_leave_nothing_behind(ctx, stored, atomic):
    trip = ctx.trips.get("islands")
    one, other = trip.legs
    ctx.delete(trip)
    ctx.delete(one)
    ctx.save_changes(atomic=atomic)
    assert (stored().legs.count(), ctx.legs.get(other.id)) == (1, None)


def test_functions_and_actions(ctx, remote):
    trip = ctx.trips.get("islands")
    assert trip.cost() == 333
    assert ctx.stays_in(town="Turku").where(lambda s: s.nights == 1).single().price == 95
    assert ctx.stays_in(town="O'x/?&#%").count() == 0
    assert trip.book() is trip
    assert trip.status is remote.Status.BOOKED
    with pytest.raises(ODataError, match="Only a planned trip"):
        trip.book()


def test_queries_go_in_one_batch(ctx):
    sent = requests_of(ctx)
    names, legs = ctx.batch(ctx.travellers.select(lambda t: t.name), ctx.legs)
    assert (sorted(names), len(legs)) == (["Aino", "Olle"], 3)
    assert [r.method for r in sent] == ["POST", "GET"]  # The legs have a second page.


def test_undeclared_properties_and_complex_values_are_saved(ctx, stored):
    aino = ctx.travellers.get("aino")
    assert aino.dynamic_properties.pop("Diet") == "vegan"
    aino.dynamic_properties["Since"] = DAY
    aino.home = replace(aino.home, town="Pori")
    ctx.save_changes()
    saved = stored().travellers.get("aino")
    assert (dict(saved.dynamic_properties), saved.home.town) == ({"Since": DAY}, "Pori")


def test_bad_edits_are_refused_and_others_can_be_discarded(ctx, remote):
    trip = ctx.trips.get("castle")
    for name, value in {"title": 1, "status": 2, "titel": "", "id": "x", "traveller": trip}.items():
        with pytest.raises(ValidationError):
            setattr(trip, name, value)
    with pytest.raises(ValidationError, match="doesn't track"):
        trip.traveller = ctx.travellers.as_no_tracking().first()
    with pytest.raises(ValidationError):
        ctx.trips.get(3)
    assert not trip.is_modified
    trip.title, trip.traveller = "Other", remote.Traveller(id="uma", name="Uma")
    assert ctx.travellers.get("uma") is trip.traveller
    with pytest.raises(QueryError, match="Save it first"):
        ctx.trips.count(lambda t: t.traveller == trip.traveller)
    ctx.discard_changes()
    assert (trip.title, trip.traveller.name, ctx.travellers.get("uma")) == ("Castle", "Olle", None)
    ctx.close()
    with pytest.raises(StoreError, match="closed"):
        ctx.trips.count()


def test_it_can_be_awaited(ctx, stored):
    async def main():
        async with ctx:
            trip = await ctx.trips.get_async("castle")
            trip.title = await ctx.run_async(lambda: trip.traveller.name)
            await ctx.save_changes_async()
            return await ctx.trips.count_async(), sorted([leg.price async for leg in ctx.legs])

    assert asyncio.run(main()) == (2, [48, 95, 270])
    assert stored().trips.get("castle").title == "Olle"


def test_the_manuals_example_runs(server, stored, remote, monkeypatch, capsys):
    code = (ROOT / "docs" / "odata-client.md").read_text().split("```py\n")[1].split("```")[0]
    monkeypatch.setitem(sys.modules, "remote", remote)
    exec(code.replace("http://127.0.0.1:8000", server[0]), {})
    shown, id = capsys.readouterr().out.splitlines()
    assert (shown, stored().trips.get(id).traveller.name) == ("Aino 2 333", "Aino K.")


def test_no_name_in_metadata_can_hide_one_of_the_clients():
    def public(cls):
        return {name for name in dir(cls) if not name.startswith("_")}

    assert public(client.Context) <= schema.RESERVED_RESOURCES
    assert public(client.Entity) <= schema.RESERVED_MEMBERS
    assert public(client.EntitySet) <= schema.RESERVED_ON_SETS

"""Queries of derived types, enumerations, complex values and times, here and through the client."""

import enum
from contextlib import ExitStack
from datetime import datetime, time, timedelta

import pytest

from brightpy import QueryError, open_store
from brightpy_cli.generate_client import load
from generator.client import generate
from odata_bridge import ODataService
from tests.generator.test_client import imported
from tests.odata_bridge.service import zoo
from tests.servers import app_for, serving
from tests.spatial import places


def ids(query):
    return query.order_by(lambda x: x.id).select(lambda x: x.id)


QUERIES = {
    "of type": lambda db, m: (
        db.animals.of_type(m.Bird)
        .order_by(lambda b: b.wingspan)
        .select(lambda b: (b.name, b.wingspan))
    ),
    "isinstance": lambda db, m: ids(
        db.animals.where(lambda a: isinstance(a, m.Fish) and a.fins > 1)
    ),
    "derived value": lambda db, m: db.animals.take(9).select(lambda a: (a.fins, a.trainer.name)),
    "derived inside any": lambda db, m: ids(
        db.keepers.where(lambda k: any(isinstance(a, m.Fish) for a in k.animals))
    ),
    "derived complex": lambda db, m: ids(db.animals.where(lambda a: isinstance(a.home, m.Pond))),
    "link in a complex value": lambda db, m: db.animals.take(9).select(
        lambda a: (a.home.city, a.home.warden.name)
    ),
    "complex value beside its link": lambda db, m: [
        (home and home.city, name)
        for home, name in db.animals.take(9).select(lambda a: (a.home, a.home.warden.name))
    ],
    "includes": lambda db, m: [
        (a.keeper.mentor.name, a.keeper.name)
        for a in db.animals.take(9).include("keeper.mentor").include("trainer")
    ],
    "enum": lambda db, m: ids(db.samples.where(lambda s: s.size == m.Size.LARGE)),
    "enum parts": lambda db, m: db.samples.take(9).select(
        lambda s: (s.size, s.size.value, s.size.name, s.diet)
    ),
    "flag in": lambda db, m: ids(db.samples.where(lambda s: m.Skill.DIG in s.skills)),
    "flag and": lambda db, m: ids(db.samples.where(lambda s: s.skills & m.Skill.FLY)),
    "flags equal": lambda db, m: ids(
        db.samples.where(lambda s: s.skills == m.Skill.SWIM | m.Skill.DIG)
    ),
    "in a list of values": lambda db, m: ids(db.samples.where(lambda s: "y" in s.words)),
    "lists of values": lambda db, m: db.samples.take(9).select(
        lambda s: (s.amounts, len(s.words), sum(s.amounts), [p.city for p in s.route])
    ),
    "times": lambda db, m: db.samples.take(9).select(
        lambda s: (
            s.moment.microsecond,
            s.moment.weekday(),
            s.moment.date(),
            s.span.days,
            abs(-s.span),
            2 * s.span,
            s.span.total_seconds(),
        )
    ),
    "time constants": lambda db, m: ids(
        db.samples.where(
            lambda s: s.moment + timedelta(hours=1) > datetime(2024, 3, 1) and s.clock < time(9)
        )
    ),
    "numbers": lambda db, m: db.samples.take(9).select(
        lambda s: (
            round(s.real),
            s.whole // 2,
            s.whole % 4,
            s.whole / 2,
            s.whole / (s.whole + 7),
            s.whole**2,
        )
    ),
    "truth": lambda db, m: db.samples.take(9).select(
        lambda s: (bool(s.text), not s.flag, s.real or 1.5, not s.text.strip())
    ),
    "links compared": lambda db, m: ids(
        db.animals.where(lambda a: a.keeper == a.home.warden or a.home is None)
    ),
    "dynamic": lambda db, m: db.gadgets.where(lambda g: g.watts > 5 and g.null is None).select(
        lambda g: (g.name, g.watts)
    ),
    "groups of enums": lambda db, m: (
        db.samples.group_by(lambda s: s.size)
        .order_by(lambda g: g.key)
        .select(lambda g: (g.key, g.sum(lambda s: s.real), any(s.whole < 0 for s in g)))
    ),
}


@pytest.fixture(scope="module")
def sides():
    with ExitStack() as stack:
        store = stack.enter_context(open_store(":memory:"))
        zoo.fill(store)
        local = stack.enter_context(zoo.m.EntityContext(store))
        local.gadgets.create(name="Lamp").dynamic_properties["watts"] = 9
        local.gadgets.create(name="Rock")
        local.save_changes()
        service = stack.enter_context(ODataService(lambda: zoo.m.EntityContext(store), page_size=2))
        url = stack.enter_context(serving(app_for(service))) + "/odata"
        module = imported(generate(load(url)))
        yield (local, zoo.m), (stack.enter_context(module.ServiceContext(url)), module)


def shown(value):
    if isinstance(value, list | tuple):
        return list(map(shown, value))
    return value.name if isinstance(value, enum.Enum) else (type(value), value)


@pytest.mark.parametrize("name", QUERIES)
def test_the_client_agrees_with_the_store(sides, name):
    wanted, found = (shown(list(QUERIES[name](*side))) for side in sides)
    assert found == wanted != []


@pytest.mark.parametrize("name", ["a eq 1) or (true", "a,b", "a/b", "$it", "A.b"])
def test_a_dynamic_name_is_never_part_of_an_expression(sides, name):
    with pytest.raises(QueryError, match="can't be said"):
        sides[1][0].gadgets.count(lambda g: g.dynamic_properties.get(name) == 1)


def test_a_link_within_a_complex_value_is_never_silently_missing(sides):
    animals = sides[1][0].animals
    assert animals.where(lambda a: a.id == 2).select(lambda a: a.home.warden).single().name == "Bob"
    with pytest.raises(QueryError, match="Ask for it with select"):
        _ = animals.get(2).home.warden
    with pytest.raises(QueryError, match="can't go through"):
        animals.include("home.warden").to_list()


def test_include_follows_select_many(sides):
    remote = sides[1][0]
    query = remote.keepers.select_many(lambda k: k.animals).include("keeper")
    assert remote.url_of(query) == "Keepers?$select=Id&$expand=Animals($expand=Keeper)"


def test_distances_agree_with_the_store(store):
    places.add(store, oslo={"spot": places.OSLO}, bergen={"spot": places.BERGEN})

    def far(db):
        query = db.places.where(lambda p: p.spot.distance(places.OSLO) > 1000)
        return query.select(lambda p: (p.id, p.spot, p.spot.distance(places.OSLO))).single()

    with ODataService(lambda: places.m.EntityContext(store)) as service:
        module = imported(generate(service.model))
        with serving(app_for(service)) as url, module.ServiceContext(f"{url}/odata") as remote:
            assert far(remote) == far(places.m.EntityContext(store))

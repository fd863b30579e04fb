import copy

import pytest

from brightpy import StoreError, UniqueConstraintError, ValidationError
from tests.brightpy.company import ids, m, seeded
from tests.brightpy.tracking import shop
from tests.models import build
from tests.triples import dump, recorded_queries


def test_three_ways_to_create(store):
    ctx = m.EntityContext(store)
    ctx.people.create(id="a", name="A")
    m.Person(ctx, id="b", name="B")
    ctx.people.add(m.Person(id="c", name="C"))
    assert ctx.people.count() == 0
    ctx.save_changes()
    assert ids(m.EntityContext(store).people) == ["a", "b", "c"]


def test_leaving_the_block_never_saves(store):
    with m.EntityContext(store) as ctx:
        ctx.people.create(name="Lost")
    assert dump(store) == []


def test_one_object_for_each_entity(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    assert ctx.people.single(lambda p: p.name == "Ada") is ada
    assert any(each is ada for each in ada.employer.employees)
    with recorded_queries() as queries:
        assert ctx.people.get("ada") is ada
    assert queries == []


def test_queries_see_what_is_saved_and_keep_edits(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    ada.name = "Edited"
    assert ctx.people.where(lambda p: p.name == "Ada").to_list() == [ada]
    assert ada.name == "Edited"


def test_get_sees_unsaved_changes(store):
    ctx = seeded(store)
    new = ctx.people.create(id="new", name="New")
    ctx.delete(ctx.people.get("bob"))
    assert (ctx.people.get("new"), ctx.people.get("bob"), ctx.people.get("x")) == (new, None, None)
    assert ctx.companies.get("ada") is None


def test_get_finds_what_was_created_after_a_miss(store):
    ctx = seeded(store)
    assert ctx.people.get("late") is None
    other = m.EntityContext(store)
    other.people.create(id="late", name="Late")
    other.save_changes()
    assert ctx.people.get("late").name == "Late"


def test_is_modified_follows_real_changes(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    ada.name, ada.age, ada.employer = "Ada", 36, ada.employer
    assert not ada.is_modified
    ada.age = 37
    ada.nicknames.add("A")
    assert ada.is_modified
    ada.age = 36
    ada.nicknames.remove("A")
    assert not ada.is_modified
    before = dump(store)
    ctx.save_changes()
    assert dump(store) == before


def test_editing_a_target_does_not_dirty_what_links_to_it(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    ada.employer.name = "Acme 2"
    assert [each.id for each in ctx.tracked_objects if each.is_modified] == ["acme"]
    ctx.people.create(name="Cy", employer=ctx.companies.get("initech"))
    assert not ctx.companies.get("initech").is_modified


def test_create_save_delete_save_leaves_nothing(store):
    ctx = m.EntityContext(store)
    ada = ctx.people.create(name="Ada", nicknames=["a", "b"], skills=[m.Skill()])
    ctx.save_changes()
    for entity in [*ada.skills, ada]:
        ctx.delete(entity)
    ctx.save_changes()
    assert dump(store) == []
    assert ctx.tracked_objects == []


def test_an_entity_stays_in_a_set_after_a_rename_and_a_delete(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    held = {ada}
    ada.id = "countess"
    ctx.save_changes()
    assert ada in held
    ctx.delete(ada)
    ctx.save_changes()
    assert ada in held and ada.name == "Ada"


def test_a_deleted_entity_refuses_edits_and_can_be_added_again(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    ctx.delete(ada)
    with pytest.raises(ValidationError, match="is deleted"):
        ada.name = "Ghost"
    ctx.people.add(ada)
    assert not ada.is_modified
    ctx.delete(ada)
    ctx.save_changes()
    ctx.people.add(ada)
    ctx.save_changes()
    again = m.EntityContext(store).people.get("ada")
    assert (again.name, again.age, again.employer.id) == ("Ada", 36, "acme")


def test_discard_changes_puts_everything_back(store):
    ctx = seeded(store)
    ada, bob, acme = ctx.people.get("ada"), ctx.people.get("bob"), ctx.companies.get("acme")
    before = dump(store)
    ada.name, ada.id, ada.employer = "X", "x", ctx.companies.get("initech")
    ctx.delete(bob)
    ctx.people.create(id="new", name="New", employer=acme)
    ctx.discard_changes()
    assert (ada.name, ada.id, ada.employer) == ("Ada", "ada", acme)
    assert ids(acme.employees) == ["ada", "bob"]
    assert ids(ctx.companies.get("initech").employees) == []
    assert ctx.people.get("new") is None
    ctx.save_changes()
    assert dump(store) == before


def test_a_detached_entity_is_not_saved_until_it_is_added_again(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    ada.name = "Detached"
    ctx.detach(ada)
    ctx.save_changes()
    assert ada not in ctx.tracked_objects
    assert ada.employer.name == "Acme"
    assert m.EntityContext(store).people.get("ada").name == "Ada"
    other = m.EntityContext(store)
    other.people.add(ada)
    other.save_changes()
    assert m.EntityContext(store).people.get("ada").name == "Detached"


def test_adding_a_detached_entity_adds_all_that_it_reaches(store):
    company = m.Company(id="c", offices=[m.Office(id="o")])
    person = m.Person(id="p", name="P", employer=company, skills=[m.Skill(id="s")])
    m.Person(id="colleague", name="Q", employer=company)
    assert ids(company.employees) == ["colleague", "p"]
    ctx = m.EntityContext(store)
    ctx.people.add(person)
    ctx.save_changes()
    fresh = m.EntityContext(store)
    assert ids(fresh.offices.get("o").company.employees) == ["colleague", "p"]
    assert ids(fresh.skills.get("s").experts) == ["p"]


def test_add_range_adds_all_or_none(store):
    ctx = m.EntityContext(store)
    with pytest.raises(UniqueConstraintError):
        ctx.people.add_range([m.Person(id="a", name="1"), m.Person(id="a", name="2")])
    assert ctx.tracked_objects == []
    ctx.people.add_range(m.Person(id=name, name=name) for name in "ab")
    ctx.save_changes()
    assert ids(ctx.people) == ["a", "b"]


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("link", ["none", "entity", "key"])
def test_add_or_update_keeps_what_it_was_not_given(store, loaded, link):
    ctx = seeded(store)
    if loaded:
        ctx.people.get("ada")
    values = {
        "entity": {"employer": ctx.companies.get("initech")},
        "key": {"employer_id": "initech"},
    }
    tracked = ctx.people.add_or_update(m.Person(id="ada", name="Ada L.", **values.get(link, {})))
    ctx.people.add_or_update(m.Person(id="cy", name="Cy"))
    assert tracked is ctx.people.get("ada")
    ctx.save_changes()
    fresh = m.EntityContext(store)
    ada = fresh.people.get("ada")
    assert (ada.name, ada.age) == ("Ada L.", 36)
    assert ada.employer.id == ("acme" if link == "none" else "initech")
    assert ids(fresh.people) == ["ada", "bob", "cy"]


def test_an_entity_of_another_context_is_refused(store):
    first, second = seeded(store), seeded(store)
    acme, ada = first.companies.get("initech"), second.people.get("ada")
    with pytest.raises(ValidationError, match="another context"):
        ada.employer = acme
    with pytest.raises(ValidationError, match="doesn't track"):
        second.delete(acme)


def test_a_refused_constructor_leaves_no_trace(store):
    ctx = seeded(store)
    acme = ctx.companies.get("acme")
    for values in ({"nmae": "x"}, {"age": "old"}, {"skills": [acme]}, {"employer_id": "initech"}):
        with pytest.raises(ValidationError):
            ctx.people.create(id="new", employer=acme, **values)
    assert ids(acme.employees) == ["ada", "bob"]
    assert not any(entity.is_modified for entity in ctx.tracked_objects)


def test_a_misspelt_assignment_is_an_error_not_a_lost_value(store):
    with pytest.raises(AttributeError, match="Did you mean 'name'"):
        seeded(store).people.get("ada").nmae = "x"


def test_a_closed_context_keeps_values_and_says_why_links_fail(store):
    with seeded(store) as ctx:
        ada = ctx.people.get("ada")
        bob = ctx.people.include(lambda p: p.skills).single(lambda p: p.id == "bob")
    assert (ada.name, ada.employer_id, list(bob.skills)) == ("Ada", "acme", [])
    for use in (lambda: ada.employer, ctx.save_changes, ctx.people.count):
        with pytest.raises(StoreError, match="closed"):
            use()


def test_untracked_entities_are_never_saved(store):
    ctx = seeded(store)
    for person in ctx.people.as_no_tracking():
        person.name = person.employer.name
    assert ctx.tracked_objects == []
    ctx.save_changes()
    assert sorted(ctx.people.select(lambda p: p.name)) == ["Ada", "Bob"]


def test_repr_shows_values_and_copying_is_refused(store):
    ada = seeded(store).people.get("ada")
    assert repr(ada) == "Person(id='ada', name='Ada', age=36)"
    with pytest.raises(TypeError, match="can't be copied"):
        copy.copy(ada)


def test_add_or_update_empties_what_it_was_given_as_empty(store):
    ctx, a, b, _ = shop.clerks(store)
    a.boss, a.tags, a.likes, a.note = b, ["x"], [b], shop.m.Note("x")
    ctx.save_changes()
    ctx.clerks.add_or_update(shop.m.Clerk(id="a", boss=None, tags=[], likes=[], note=None))
    ctx.save_changes()
    a = shop.stored(store, "a")
    assert (a.boss, list(a.tags), list(a.likes), a.note) == (None, [], [], None)


def test_a_reused_key_loads_its_own_links_and_not_for_the_deleted_entity(store):
    ctx, a, b, c = shop.clerks(store)
    b.boss = c.boss = a
    ctx.save_changes()
    ctx.delete(b)
    new = ctx.clerks.create(id="b", boss=a)
    shift = ctx.shifts.create(clerk=new, day=1)
    ctx.save_changes()
    assert set(a.staff) == {new, c}
    assert list(new.shifts) == [shift]


def test_a_set_holds_nan_once_and_can_lose_it(store):
    ctx, a, *_ = shop.clerks(store)
    a.scores.update([float("nan"), float("nan")])
    assert len(a.scores) == 1
    ctx.save_changes()
    a.scores.clear()
    ctx.save_changes()
    assert list(shop.stored(store, "a").scores) == []


def test_del_removes_only_a_dynamic_property():
    bag = build("@entity(open=True)\nclass IBag(Protocol):\n    size: int").Bag(
        size=1, colour="red"
    )
    del bag.colour
    assert dict(bag.dynamic_properties) == {}
    with pytest.raises(AttributeError, match="Assign None"):
        del bag.size

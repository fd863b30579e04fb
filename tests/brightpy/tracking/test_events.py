import pytest

from brightpy import RefreshMode, StoreError
from tests.brightpy.company import ids, m, seeded


def watch_properties(entity):
    seen = []
    entity.property_changed.connect(lambda sender, name: seen.append((sender.id, name)))
    return seen


def watch_collection(collection):
    seen = []
    collection.collection_changed.connect(
        lambda _, change: seen.append((change.added, change.removed))
    )
    return seen


def test_edits_made_in_a_saving_handler_are_saved(store):
    ctx = seeded(store)

    @ctx.saving_changes.connect
    def stamp(context):
        for entity in context.tracked_objects:
            if isinstance(entity, m.Person) and entity.is_modified:
                entity.nicknames.add("stamped")
        context.skills.create(id="audit")

    ctx.people.get("bob")
    ctx.people.get("ada").age = 1
    ctx.save_changes()
    fresh = seeded(store)
    assert ids(fresh.people.where(lambda p: "stamped" in p.nicknames)) == ["ada"]
    assert ids(fresh.skills) == ["audit"]
    ctx.saving_changes.disconnect(stamp)
    ctx.save_changes()


def test_a_saving_handler_cannot_save(store):
    ctx = seeded(store)
    ctx.saving_changes.connect(lambda context: context.save_changes())
    with pytest.raises(StoreError, match="handler can't save"):
        ctx.save_changes()


def test_property_changed_fires_for_real_changes_only(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    seen = watch_properties(ada)
    ada.name = "Ada"
    ada.age = 1
    ctx.companies.get("initech").employees.add(ada)
    ada.id = "a"
    assert seen == [("ada", "age"), ("ada", "employer_id"), ("ada", "employer"), ("a", "id")]


def test_a_single_inverse_reports_its_change(store):
    ctx = seeded(store)
    passport = ctx.passports.create(id="p")
    seen = watch_properties(passport)
    ctx.people.get("ada").passport = passport
    assert seen == [("p", "holder")]


def test_collection_changed_names_the_member_even_when_it_is_not_loaded(store):
    ctx = seeded(store)
    ada, bob, acme = ctx.people.get("ada"), ctx.people.get("bob"), ctx.companies.get("acme")
    employees, nicknames = watch_collection(acme.employees), watch_collection(ada.nicknames)
    ada.employer = None
    acme.employees.add(ada)
    ctx.delete(bob)
    ada.nicknames.add("x")
    ada.nicknames.add("x")
    ada.nicknames.clear()
    assert employees == [((), (ada,)), ((ada,), ()), ((), (bob,))]
    assert nicknames == [(("x",), ()), ((), ("x",))]


def test_refresh_and_discard_report_what_they_change(store):
    ctx, other = seeded(store), seeded(store)
    ada = ctx.people.get("ada")
    other.people.get("ada").name = "Theirs"
    other.save_changes()
    ada.age = 1
    seen = watch_properties(ada)
    ctx.refresh(RefreshMode.STORE_WINS, ada)
    ctx.discard_changes()
    assert seen == [("ada", "name"), ("ada", "age")]

from concurrent.futures import ThreadPoolExecutor

import pytest

from brightpy import ConcurrencyError, RefreshMode, TransactionPreconditionsFailedError, open_store
from brightpy.storage.changes import ChangeSet
from tests.brightpy.company import ids, m, seeded
from tests.brightpy.tracking import shop
from tests.models import build
from tests.triples import dump, insert

ADA = "<http://example.org/people/ada>"


def version(store, node=ADA):
    lines = [line for line in dump(store) if line.startswith(node) and "model/version" in line]
    return [int(line.split('"')[1]) for line in lines]


@pytest.fixture
def rivals(store):
    """Our context and our Ada, after another context has renamed her."""
    ours, theirs = seeded(store), seeded(store)
    ada = ours.people.get("ada")
    theirs.people.get("ada").name = "Theirs"
    theirs.save_changes()
    return ours, ada


def test_the_second_save_raises_and_writes_nothing(store, rivals):
    ctx, ada = rivals
    ada.name, ada.age = "Ours", 1
    ctx.people.create(id="new", name="New")
    before = dump(store)
    with pytest.raises(TransactionPreconditionsFailedError) as error:
        ctx.save_changes()
    assert dump(store) == before
    assert error.value.entities == [ada]
    assert (ada.name, ada.is_modified) == ("Ours", True)
    report = {n: (p.read, p.ours, p.stored) for n, p in error.value.conflicts[0].properties.items()}
    assert report == {"name": ("Ada", "Ours", "Theirs"), "age": (36, 1, 36)}
    assert "name: read 'Ada', ours 'Ours', stored 'Theirs'" in str(error.value)


@pytest.mark.parametrize(
    ("mode", "name"), [(RefreshMode.STORE_WINS, "Theirs"), (RefreshMode.CLIENT_WINS, "Ours")]
)
def test_refresh_settles_a_conflict_and_keeps_other_edits(store, rivals, mode, name):
    ctx, ada = rivals
    ada.name, ada.age = "Ours", 1
    ada.nicknames.add("A")
    ctx.refresh(mode, ada)
    ctx.save_changes()
    stored = seeded(store).people.get("ada")
    assert (ada.name, stored.name, stored.age, set(stored.nicknames)) == (name, name, 1, {"A"})
    assert version(store) == [3]


def test_client_wins_does_not_undo_what_we_did_not_edit(store, rivals):
    ctx, ada = rivals
    ada.age = 1
    ctx.refresh(RefreshMode.CLIENT_WINS, [ada])
    ctx.save_changes()
    assert seeded(store).people.get("ada").name == "Theirs"


def test_refresh_moves_both_ends_of_a_link(store):
    ours, theirs = seeded(store), seeded(store)
    ada, acme, initech = ours.people.get("ada"), *map(ours.companies.get, ["acme", "initech"])
    assert (len(acme.employees), len(initech.employees)) == (2, 0)
    theirs.people.get("ada").employer_id = "initech"
    theirs.save_changes()
    ours.refresh(RefreshMode.STORE_WINS, ada)
    assert (ids(acme.employees), ids(initech.employees)) == (["bob"], ["ada"])


@pytest.mark.parametrize(
    ("mode", "left"), [(RefreshMode.STORE_WINS, ["ada", "bob"]), (RefreshMode.CLIENT_WINS, ["bob"])]
)
def test_deleting_what_someone_else_edited_is_a_conflict(rivals, mode, left):
    ctx, ada = rivals
    ctx.delete(ada)
    with pytest.raises(ConcurrencyError):
        ctx.save_changes()
    ctx.refresh(mode, ada)
    ctx.save_changes()
    assert ids(ctx.people) == left


@pytest.mark.parametrize("mode", RefreshMode)
@pytest.mark.parametrize("locking", [True, False])
def test_editing_what_someone_else_deleted_is_no_resurrection(store, mode, locking):
    ours, theirs = seeded(store, optimistic_locking=locking), seeded(store)
    ada = ours.people.get("ada")
    theirs.delete(theirs.people.get("ada"))
    theirs.save_changes()
    ada.age = 1
    with pytest.raises(ConcurrencyError, match="was deleted") as error:
        ours.save_changes()
    assert error.value.conflicts[0].deleted
    ours.refresh(mode, error.value.entities)
    ours.save_changes()
    assert not any(ADA in line for line in dump(store))


def test_linking_to_what_someone_else_deleted_is_a_conflict(store):
    ours, theirs = seeded(store), seeded(store)
    ada = ours.people.get("ada")
    ada.employer = ours.companies.get("initech")
    theirs.delete(theirs.companies.get("initech"))
    theirs.save_changes()
    with pytest.raises(ConcurrencyError) as error:
        ours.save_changes()
    ours.refresh(RefreshMode.STORE_WINS, error.value.entities)
    ours.save_changes()
    assert not any("initech" in line for line in dump(store))


def test_a_reader_of_a_key_that_was_reused_meets_a_conflict(store):
    ours, theirs = seeded(store), seeded(store)
    ada = ours.people.get("ada")
    theirs.delete(theirs.people.get("ada"))
    theirs.people.create(id="ada", name="Another Ada")
    theirs.save_changes()
    ada.nicknames.add("x")
    with pytest.raises(ConcurrencyError):
        ours.save_changes()


def test_unversioned_data_is_guarded_by_its_values(store):
    insert(store, f'{ADA} a :Person; :name "Ada" .')
    ctx = m.EntityContext(store)
    ada = ctx.people.get("ada")
    name = "<http://brightstardb.com/namespaces/default/name>"
    store._engine.apply(ChangeSet([], {None: [(ADA, name, '"Ada"')]}, {None: [(ADA, name, '"X"')]}))
    ada.name = "Ours"
    with pytest.raises(ConcurrencyError):
        ctx.save_changes()
    ctx.refresh(RefreshMode.CLIENT_WINS, ada)
    ctx.save_changes()
    assert version(store) == [1]


def test_without_locking_the_last_writer_wins_and_still_raises_versions(store):
    careless, careful = seeded(store, optimistic_locking=False), seeded(store)
    ours, theirs = careless.people.get("ada"), careful.people.get("ada")
    theirs.name = "Theirs"
    careful.save_changes()
    ours.name = "Ours"
    careless.people.create(id="new", name="New")
    careless.save_changes()
    assert [line for line in dump(store) if line.startswith(ADA) and "/name>" in line] == [
        f'{ADA} <http://brightstardb.com/namespaces/default/name> "Ours"'
    ]
    assert (version(store), version(store, "<http://example.org/people/new>")) == ([3], [])
    theirs.age = 1
    with pytest.raises(ConcurrencyError):
        careful.save_changes()


@pytest.mark.parametrize(
    ("setting", "argument", "locks"),
    [("", None, True), ("false", None, False), ("false", True, True), ("TRUE", False, False)],
)
def test_the_argument_overrides_the_connection_string(tmp_path, setting, argument, locks):
    text = f"Type=embedded;STORESDIRECTORY={tmp_path};storeName=hr;"
    with m.EntityContext(text + f"optimisticLocking={setting}" * bool(setting), argument) as ctx:
        ctx.people.create(id="ada", name="Ada")
        ctx.save_changes()
    with open_store(tmp_path / "hr") as store:
        assert version(store) == [1] * locks


def test_six_threads_on_disk_lose_no_update(tmp_path):
    def increment(_):
        with m.EntityContext(tmp_path) as ctx:
            ada = ctx.people.get("ada")
            while True:
                ada.age += 1
                try:
                    return ctx.save_changes()
                except ConcurrencyError as conflict:
                    ctx.refresh(RefreshMode.STORE_WINS, conflict.entities)

    with open_store(tmp_path) as store:
        seeded(store)
        with ThreadPoolExecutor(6) as pool:
            list(pool.map(increment, range(600)))
        assert (seeded(store).people.get("ada").age, version(store)) == (636, [601])


tokens = build("""
@entity
class IDocument(Protocol):
    id: str
    text: str | None
    state: Annotated[str | None, ConcurrencyCheck()]

@entity
class INote(Protocol):
    id: str
    text: str | None
    at: Annotated[datetime, Timestamp()]
    revision: Annotated[int, Timestamp()]
    token: Annotated[bytes, Timestamp()]
""")


def test_a_concurrency_check_holds_with_locking_off(store):
    first, second = (tokens.EntityContext(store, False) for _ in range(2))
    ours = first.documents.create(id="d", state="draft")
    first.save_changes()
    theirs = second.documents.get("d")
    theirs.text = "Theirs"
    second.save_changes()
    ours.text = "Ours"
    first.save_changes()
    theirs.state = "final"
    second.save_changes()
    ours.text = "Too late"
    with pytest.raises(ConcurrencyError, match="state: read 'draft'"):
        first.save_changes()


def test_a_timestamp_is_renewed_by_each_change_and_guards_it(store):
    first, second = (tokens.EntityContext(store, False) for _ in range(2))
    note = first.notes.create(id="n")
    first.save_changes()
    stale, at, token = second.notes.get("n"), note.at, note.token
    first.save_changes()
    assert (note.revision, stale.at) == (1, at)
    for text in "ab":
        note.text = text
        first.save_changes()
    assert note.revision == 3 and note.at > at and note.token != token
    stale.text = "x"
    with pytest.raises(ConcurrencyError):
        second.save_changes()
    assert stale.revision == 1


@pytest.mark.parametrize("mode", RefreshMode)
@pytest.mark.parametrize("loaded", [False, True])
def test_refresh_merges_both_sides_edits_to_a_collection_of_links(store, mode, loaded):
    shop.clerks(store)
    ours, theirs = shop.m.EntityContext(store), shop.m.EntityContext(store)
    a = ours.clerks.get("a")
    if loaded:
        assert list(a.likes) == []
    a.likes.add(ours.clerks.get("b"))
    theirs.clerks.get("a").likes.add(theirs.clerks.get("c"))
    theirs.save_changes()
    ours.refresh(mode, a)
    ours.save_changes()
    assert {each.id for each in shop.stored(store, "a").likes} == {"b", "c"}

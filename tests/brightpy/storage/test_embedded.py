import subprocess
import sys
import threading

import pyoxigraph
import pytest

from brightpy import StoreError, open_store
from brightpy.storage.changes import ChangeSet, Guard, Pattern
from tests.brightpy.company import ids, m, seeded
from tests.triples import dump


def test_contexts_on_one_directory_share_one_store(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "hr", target_is_directory=True)
    with seeded(tmp_path / "hr") as first, m.EntityContext(str(tmp_path / "link")) as second:
        assert ids(first.people) == ids(second.people) == ["ada", "bob"]


def test_each_memory_store_is_its_own():
    seeded(":memory:")
    assert m.EntityContext(":memory:").people.count() == 0


def test_closing_lets_go_of_the_directory_while_entities_are_still_held(tmp_path):
    with seeded(tmp_path) as ctx:
        ada = ctx.people.get("ada")
        stream = iter(ctx.people.as_no_tracking())
        next(stream)
    assert len(pyoxigraph.Store(str(tmp_path))) > 0
    with m.EntityContext(tmp_path) as ctx:
        assert ctx.people.get("ada").name == ada.name


def test_a_second_process_is_told_that_the_store_is_held(tmp_path):
    with open_store(tmp_path):
        code = f"import brightpy; brightpy.open_store({str(tmp_path)!r})"
        result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "StoreError: The store at" in result.stderr and "another process" in result.stderr


@pytest.mark.parametrize(
    ("location", "reason"),
    [
        ("{tmp}/notes.txt", "is a file"),
        ("{tmp}/notes.txt/below", "can't be opened"),
        ("{tmp}", "holds other files"),
        ("", "not a path"),
        ("http://localhost/store", "not a URL"),
        ("type=cloud;storeName=x", "type is 'cloud'"),
        ("type=embedded;storeName=x", "needs storesDirectory"),
        ("type=embedded;storesDirectory={tmp};storeName=x;locking=1", "no setting 'locking'"),
        ("type=embedded;storesDirectory={tmp};storeName=x;optimisticLocking=1", "true or false"),
    ],
)
def test_a_bad_location_is_named_and_nothing_is_written(tmp_path, location, reason):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(StoreError, match=reason):
        m.EntityContext(location.format(tmp=tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_newer_format_is_refused_by_name(tmp_path):
    open_store(tmp_path).close()
    assert (tmp_path / "brightpy.json").read_text() == '{"format": 1}\n'
    (tmp_path / "brightpy.json").write_text('{"format": 2}')
    with pytest.raises(StoreError, match=r"has format 2.*Upgrade"):
        open_store(tmp_path)


def test_a_change_set_whose_guard_fails_writes_nothing(store):
    triple = ("<urn:s>", "<urn:p>", "1")
    absent = Guard(Pattern(("<urn:s>",), None, None), frozenset())
    assert store._engine.apply(ChangeSet([absent], {}, {None: [triple]}))
    before = dump(store)
    assert not store._engine.apply(ChangeSet([absent], {None: [triple]}, {}))
    assert dump(store) == before


def test_readers_never_see_half_a_save(store):
    seeded(store)
    stop, seen = threading.Event(), set()

    def write():
        ctx = seeded(store)
        while not stop.is_set():
            ada = ctx.people.get("ada")
            ada.age += 1
            ada.employer.name = str(ada.age)
            ctx.save_changes()

    writer = threading.Thread(target=write)
    writer.start()
    try:
        for _ in range(300):
            ada = m.EntityContext(store).people.include("employer").first()
            seen.add(ada.employer.name in ("Acme", str(ada.age)))
    finally:
        stop.set()
        writer.join()
    assert seen == {True}


@pytest.mark.parametrize("likely", [["<urn:p>"], ["<urn:absent>", "<urn:q>", "<urn:p>", "<urn:p>"]])
def test_a_hint_of_predicates_never_changes_what_is_matched(store, likely):
    engine, nodes = store._open_engine(), [f"<urn:n{number}>" for number in range(12)]
    triples = {(node, f"<urn:{name}>", o) for node in nodes[1:] for name in "pq" for o in "01"}
    engine.apply(ChangeSet(additions={None: [*triples, ("<urn:other>", "<urn:p>", "0")]}))
    assert set(map(tuple, engine.match(Pattern(tuple(nodes), None, None), likely))) == triples

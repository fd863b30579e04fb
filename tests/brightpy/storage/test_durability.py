import errno
import json
import os
import shutil
import sys
from collections import Counter

import pytest

from brightpy import StoreError, open_store
from tests.brightpy.company import ids, m, seeded
from tests.brightpy.storage.crashing import batch_size
from tests.commands import python, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Uses fork, rlimits and /proc.")


def crash(*arguments):
    result = python("-m", "tests.brightpy.storage.crashing", *map(str, arguments))
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout or "null")


def test_a_killed_writer_loses_no_acknowledged_save_and_leaves_none_partial(tmp_path):
    acknowledged = crash("kill_writers", tmp_path / "hr", 50)
    assert len(acknowledged) >= 40
    assert len(set(acknowledged)) == len(acknowledged)  # A lost save would be made again.
    with m.EntityContext(tmp_path / "hr") as ctx:
        people = [p for p in ctx.people.as_no_tracking() if p.id != "ada"]
        saves = Counter(p.age for p in people if p.name == "new")
        assert saves.total() == len(people)
        assert saves == {number: batch_size(number) for number in range(max(saves) + 1)}
        assert set(acknowledged) <= set(saves)
        assert ctx.people.get("ada").age == max(number for number in saves if number % 2)


def test_a_store_whose_creator_was_killed_opens(tmp_path):
    crash("kill_creators", tmp_path)
    for turn in range(12):
        with seeded(tmp_path / str(turn)) as ctx:
            assert ids(ctx.people) == ["ada", "bob"]


@pytest.mark.parametrize(
    ("size", "sync", "ending"),
    [(0, "", "save"), (0, "sync", "discard"), (300_000, "sync", "save"), (300_000, "", "discard")],
)
def test_a_full_disk_loses_nothing_and_the_context_saves_again(tmp_path, size, sync, ending):
    """With no room at all the store can't even be reopened, and must still be readable."""
    seen = crash("fill_the_disk", tmp_path, size, sync, ending)
    assert len(seen["errors"]) == 3
    assert all("File too large" in error and "make room" in error for error in seen["errors"])
    assert seen["orders"] == [["bob", "ada"]] * 4
    assert seen["last"] == (["ada", "cy", "bob"] if ending == "save" else ["bob", "ada"])
    with m.EntityContext(tmp_path) as ctx:
        assert ids(ctx.people) == seen["ids"] == sorted(seen["last"])
        assert ctx.people.get("ada").name == ("Ada" if ending == "save" else "Ada L.")


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed.")
@pytest.mark.parametrize("sync", ["true", "false"])
def test_a_save_reaches_the_system_and_with_sync_the_disk_before_it_returns(tmp_path, sync):
    code = f"""
import os, brightpy
from brightpy.storage.changes import ChangeSet
store = brightpy.open_store("type=embedded;storesDirectory={tmp_path};storeName=hr;sync={sync}")
os.write(1, b"MARK")
store._engine.apply(ChangeSet(additions={{None: [("<urn:s>", "<urn:p>", "1")]}}))
os.write(1, b"MARK")
store._engine.update("INSERT DATA {{ <urn:s> <urn:p> 2 }}")
os.write(1, b"MARK")
"""
    trace = run("strace", "-y", "-e", "trace=write,fsync", sys.executable, "-c", code).stderr
    if "ptrace" in trace.lower():
        pytest.skip("Tracing is not allowed here.")
    _, save, update, _ = trace.split("MARK")
    for calls in (save, update):
        on_log = [line.partition("(")[0] for line in calls.splitlines() if ".log>" in line]
        assert on_log[0] == "write"
        assert on_log[-1] == ("fsync" if sync == "true" else "write")


def test_syncing_lasts_from_the_first_opener_who_asks_until_all_have_closed(tmp_path, monkeypatch):
    def is_synced(store):
        synced.clear()
        with m.EntityContext(store) as ctx:
            ctx.companies.create(name="Acme")
            ctx.save_changes()
        return bool(synced)

    synced = []
    monkeypatch.setattr(os, "fsync", synced.append)
    with open_store(tmp_path) as plain:
        assert not is_synced(plain)
        with open_store(tmp_path, sync=True):
            assert is_synced(plain) and is_synced(tmp_path)
        assert is_synced(plain)
    assert not is_synced(tmp_path)


def test_a_failed_sync_is_an_error_and_saving_again_writes_nothing_twice(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    with open_store(tmp_path, sync=True) as store, seeded(store) as ctx:
        ctx.companies.create(name="New")
        ctx.people.get("ada").age += 1
        with monkeypatch.context() as patch, pytest.raises(StoreError, match="not synced"):
            patch.setattr(os, "fsync", fail)
            ctx.save_changes()
        ctx.save_changes()
        assert ctx.companies.count() == 3 and seeded(store).people.get("ada").age == 37


@pytest.mark.parametrize(
    "location", [":memory:", "type=rest;endpoint=http://127.0.0.1/;storeName=x"]
)
def test_sync_is_refused_where_it_would_mean_nothing(location):
    with pytest.raises(StoreError, match="sync is for a directory"):
        open_store(location, sync=True)


def test_a_second_process_is_told_the_holder_and_the_remedy(tmp_path):
    with open_store(tmp_path / "h r"):
        said = python("-c", f"import brightpy; brightpy.open_store('{tmp_path}/h r')").stderr
    with open("/proc/self/comm") as program:
        assert f"(pid {os.getpid()}, {program.read().strip()!r})" in said
    assert f"`brightpy serve --store '{tmp_path}/h r'`" in said
    assert "`type=rest;endpoint=http://127.0.0.1:8000/;storeName=h r`" in said

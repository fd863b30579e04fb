import gzip
import hashlib
import os
import sys
import threading
import tracemalloc

import pyoxigraph as ox
import pytest

from brightpy import StoreError, open_store
from brightpy.storage import backup_format, quads
from brightpy.storage.backups import back_up, restore
from brightpy.storage.changes import RECEIPTS, ChangeSet
from tests.brightpy.company import ids, m, seeded
from tests.commands import brightpy, python, refusal

AWKWARD = r"""
_:b1 <urn:p> _:b2 _:graph .
<urn:s> <urn:p> "line\nbreak \"quoted\" \\u0041 \u0000 \u2028 é𝄞" <urn:g> .
<urn:s> <urn:p> "x"@toolongforatag <urn:g> .
<urn:s> <urn:p> "x"@ar--rtl .
<urn:s> <urn:p> "many"^^<http://www.w3.org/2001/XMLSchema#integer> .
<no scheme> <urn:a\u003Eb\u000A\u005Cc> "x"^^<urn:\u003E\u0022> <a graph> .
<urn:s> <urn:p> <<( _:b1 <urn:\u003E> "x" )>> .
"""


def content(path):
    return set(ox.Store.read_only(str(path)))


def files(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def backup(tmp_path):
    with open_store(":memory:") as store:
        seeded(store)
        back_up(store, str(tmp_path / "hr.nq.gz"))
    return tmp_path / "hr.nq.gz"


@pytest.fixture
def occupied(tmp_path):
    with m.EntityContext(tmp_path / "old") as ctx:
        ctx.people.create(id="cy", name="Cy")
        ctx.save_changes()
    return tmp_path / "old"


def test_graphs_versions_blank_nodes_and_ill_formed_terms_survive(tmp_path):
    with open_store(tmp_path / "hr") as store:
        seeded(store)
        quads.load(store._engine, ox.parse(AWKWARD, ox.RdfFormat.N_QUADS, lenient=True))
        before = set(store._engine._oxigraph())
        store._engine.apply(ChangeSet(additions={RECEIPTS: [("<urn:r>", "<urn:p>", "1")]}))
    made = brightpy("backup", "--store", "hr", "hr.nq.gz", cwd=tmp_path)
    assert made.stdout == f"Wrote {len(before)} quads to hr.nq.gz.\n"
    new = "type=embedded;storesDirectory=stores;storeName=new"
    assert brightpy("restore", "hr.nq.gz", "--store", new, cwd=tmp_path).returncode == 0
    assert content(tmp_path / "stores" / "new") == before
    assert files(tmp_path) == ["hr", "hr.nq.gz", "stores"] and files(tmp_path / "stores") == ["new"]


@pytest.mark.parametrize("kind", ["@en", "^^<urn:type>"])
def test_a_literal_too_long_for_the_parser_is_saved_and_survives(tmp_path, kind):
    triple = ("<urn:s>", "<urn:p>", '"\\"\\n' + "x" * 17_000_000 + '"' + kind)
    with open_store(":memory:") as store:
        assert store._engine.apply(ChangeSet(additions={"<urn:g>": [triple]}))
        back_up(store, str(tmp_path / "file"))
    restore(str(tmp_path / "file"), str(tmp_path / "hr"))
    (quad,) = content(tmp_path / "hr")
    is_same = str(quad) == " ".join([*triple, "<urn:g>"])  # A diff of it would take minutes.
    assert is_same


def test_a_backup_of_format_1_is_read_and_is_what_is_written(tmp_path):
    line = b'<urn:s> <urn:p> "x" <urn:g> .\n'
    end = f"# end, 1 quads, sha256 {hashlib.sha256(line).hexdigest()}\n".encode()
    text = b"# brightpy backup, format 1\n" + line + end
    (tmp_path / "in").write_bytes(gzip.compress(text))
    assert restore(str(tmp_path / "in"), str(tmp_path / "hr")) == 1
    back_up(str(tmp_path / "hr"), str(tmp_path / "out"))
    assert gzip.decompress((tmp_path / "out").read_bytes()) == text
    assert content(tmp_path / "hr") == set(ox.parse(text, ox.RdfFormat.N_QUADS))


def test_an_empty_store_is_restored_over_an_empty_store(tmp_path):
    open_store(tmp_path / "hr").close()
    assert back_up(str(tmp_path / "hr"), str(tmp_path / "file")) == 0
    assert restore(str(tmp_path / "file"), str(tmp_path / "hr")) == 0


def test_a_backup_is_of_one_moment_and_holds_up_no_writer(store):
    def write():
        ctx = seeded(store)
        ctx.delete(ctx.people.get("bob"))
        ctx.people.create(id="cy", name="Cy")
        ctx.save_changes()

    seeded(store)
    before = b"".join(backup_format.write(store._engine))
    pieces = backup_format.write(store._engine)
    first = next(pieces)
    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    writer.join(30)
    assert ids(m.EntityContext(store).people) == ["ada", "cy"]
    assert first + b"".join(pieces) == before


def test_memory_stays_flat(tmp_path):
    node = ox.NamedNode("urn:s")
    with open_store(tmp_path / "hr") as store:
        many = (ox.Quad(node, node, ox.Literal(f"{n:4000}")) for n in range(4000))
        quads.load(store._engine, many)
        tracemalloc.start()
        try:
            back_up(store, str(tmp_path / "file"))
            assert restore(str(tmp_path / "file"), str(tmp_path / "new")) == 4000
            assert tracemalloc.get_traced_memory()[1] < 4_000_000
        finally:
            tracemalloc.stop()


def inside(change):
    return lambda packed: gzip.compress(change(gzip.decompress(packed)))


def signed(line):
    end = f"# end, 1 quads, sha256 {hashlib.sha256(line).hexdigest()}\n".encode()
    return inside(lambda text: text.splitlines(True)[0] + line + end)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda packed: packed[: len(packed) // 2], "cut short or damaged"),
        (lambda packed: packed[:-1], "cut short or damaged"),
        (lambda packed: packed[:-6] + bytes([packed[-6] ^ 1]) + packed[-5:], "damaged"),
        (lambda packed: packed + packed, "damaged"),
        (lambda packed: b"", "not a backup"),
        (gzip.decompress, "not a backup"),
        (inside(lambda text: text.replace(b"Ada", b"Eve")), "checksum"),
        (inside(lambda text: text[: text.rindex(b"# end")]), "checksum"),
        (inside(lambda text: text.replace(b"format 1", b"format 2")), "format 2.*Upgrade"),
        (signed(b"not a quad\n"), "damaged"),
    ],
)
def test_a_bad_backup_is_refused_and_changes_nothing(tmp_path, backup, occupied, spoil, reason):
    backup.write_bytes(spoil(backup.read_bytes()))
    before = content(occupied)
    for target in (occupied, tmp_path / "new"):
        with pytest.raises(StoreError, match=reason):
            restore(str(backup), str(target), overwrite=True)
    assert content(occupied) == before and files(tmp_path) == ["hr.nq.gz", "old"]


def test_data_is_replaced_only_on_request_and_other_files_are_kept(tmp_path, backup, occupied):
    backup = backup.rename(occupied / backup.name)
    occupied.chmod(0o750)
    before = content(occupied)
    assert "--overwrite" in refusal(brightpy("restore", backup, "--store", occupied))
    assert content(occupied) == before
    assert brightpy("restore", backup, "--store", occupied, "--overwrite").returncode == 0
    with m.EntityContext(occupied) as ctx:
        assert ids(ctx.people) == ["ada", "bob"]
    assert backup.exists() and files(tmp_path) == ["old"]
    assert occupied.stat().st_mode & 0o777 == 0o750


def test_a_store_too_damaged_to_open_can_be_replaced(backup, occupied):
    (occupied / "CURRENT").write_text("nonsense")
    with pytest.raises(StoreError, match="--overwrite"):
        restore(str(backup), str(occupied))
    assert restore(str(backup), str(occupied), overwrite=True) == len(content(occupied))


def test_a_store_in_use_is_not_replaced(backup, occupied):
    with m.EntityContext(occupied) as ctx:
        with pytest.raises(StoreError, match="is open"):
            restore(str(backup), str(occupied), overwrite=True)
        said = refusal(brightpy("restore", backup, "--store", occupied, "--overwrite"))
        assert "another process" in said and ids(ctx.people) == ["cy"]


def test_a_failed_rename_puts_the_old_store_back(tmp_path, backup, occupied, monkeypatch):
    def rename(source, target, real=os.rename):
        if ".draft-" in source:
            raise PermissionError(13, "Permission denied")
        real(source, target)

    before = content(occupied)
    monkeypatch.setattr(os, "rename", rename)
    with pytest.raises(StoreError, match="Permission denied"):
        restore(str(backup), str(occupied), overwrite=True)
    assert content(occupied) == before and files(tmp_path) == ["hr.nq.gz", "old"]


@pytest.mark.skipif(sys.platform == "win32", reason="Uses rlimits.")
@pytest.mark.parametrize("call", ["restore(file, path, True)", "back_up(store, file, True)"])
def test_a_full_disk_leaves_the_target_as_it_was(tmp_path, backup, occupied, call):
    before = content(occupied), backup.read_bytes()
    code = f"""
import resource
from brightpy.storage.backups import *
file, path, store = {str(backup)!r}, {str(occupied)!r}, open_store(":memory:")
resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
{call}"""
    said = python("-c", code).stderr.splitlines()[-1]
    assert "StoreError" in said and "File too large" in said
    assert (content(occupied), backup.read_bytes()) == before
    assert files(tmp_path) == ["hr.nq.gz", "old"]


@pytest.mark.parametrize(
    ("act", "first", "second", "reason"),
    [
        (back_up, ":memory:", "file", "new and empty"),
        (back_up, "typo", "file", "no store at"),
        (back_up, "old", "hr.nq.gz", "--overwrite"),
        (back_up, "old", ".", "not a file"),
        (back_up, "old", "absent/file", "No such file"),
        (restore, "absent", "new", "No such file"),
        (restore, "hr.nq.gz", ".", "holds other files"),
        (restore, "hr.nq.gz", "hr.nq.gz", "is a file"),
        (restore, "hr.nq.gz", ":memory:", "to a directory"),
        (restore, "hr.nq.gz", "type=rest;endpoint=http://127.0.0.1/;storeName=x", "stop the"),
    ],
)
def test_a_bad_place_is_named(tmp_path, backup, occupied, monkeypatch, act, first, second, reason):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(StoreError, match=reason):
        act(first, second)
    assert files(tmp_path) == ["hr.nq.gz", "old"]

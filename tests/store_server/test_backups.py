import gzip
import os
import time

import httpx
import pyoxigraph as ox
import pytest
from fastapi import FastAPI, Response

from brightpy import StoreError, open_store
from brightpy.storage import backup_format, quads
from brightpy.storage.backups import back_up, restore
from store_server.access import Policy
from store_server.app import create_app
from tests import engines
from tests.brightpy.company import ids, m, seeded
from tests.commands import brightpy
from tests.remote import rest
from tests.servers import serving


def test_a_served_store_is_backed_up_without_its_receipts(tmp_path):
    file = tmp_path / "hr.nq.gz"
    with open_store(tmp_path / "hr") as store, serving(create_app(store, "hr", Policy())) as url:
        seeded(rest(url))
        assert brightpy("backup", "--store", rest(url), file).returncode == 0
        with pytest.raises(StoreError, match="404"):
            back_up(rest(url, "other"), str(tmp_path / "other"))
    assert b"receipts" not in gzip.decompress(file.read_bytes())
    restore(str(file), str(tmp_path / "new"))
    with m.EntityContext(tmp_path / "new") as ctx:
        assert ids(ctx.companies.get("acme").employees) == ["ada", "bob"]


def test_a_download_that_was_cut_short_replaces_nothing(tmp_path):
    app, file = FastAPI(), tmp_path / "file"
    with open_store(":memory:") as store:
        whole = b"".join(backup_format.write(store._engine))
    app.add_route("/hr/backup", lambda request: Response(whole[:-10]))
    file.write_text("yesterday's")
    with serving(app) as url, pytest.raises(StoreError, match="cut short"):
        back_up(rest(url), str(file), overwrite=True)
    assert list(tmp_path.iterdir()) == [file] and file.read_text() == "yesterday's"


def test_slow_clients_hold_up_no_save_and_let_go_when_they_hang_up(tmp_path):
    node = ox.NamedNode("urn:s")
    with open_store(":memory:") as store, serving(create_app(store, "hr", Policy())) as url:
        noise = (ox.Literal(os.urandom(50_000).hex()) for _ in range(600))
        quads.load(store._engine, (ox.Quad(node, node, text) for text in noise))
        with httpx.Client(base_url=url, trust_env=False) as client:
            with client.stream("GET", "/hr/backup"), client.stream("GET", "/hr/backup"):
                assert client.get("/hr/backup").status_code == 503
                assert ids(seeded(rest(url)).people) == ["ada", "bob"]
            deadline = time.monotonic() + 30
            while store._engine._snapshots:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            with client.stream("GET", "/hr/backup") as response:
                assert response.status_code == 200


def test_a_server_in_front_of_another_engine_says_to_use_its_tools(tmp_path):
    # Its own settings give it an engine of its own, which the server makes a sole writer.
    app = create_app(open_store(engines.oxigraph().connection + ";timeout=62"), "hr", Policy())
    with serving(app) as url, pytest.raises(StoreError, match=r"409.*its own tools"):
        back_up(rest(url), str(tmp_path / "file"))
    assert list(tmp_path.iterdir()) == []

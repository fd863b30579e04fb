"""`type=rest`: many processes, lost replies, torn reads, and secrets."""

import logging
import subprocess
import sys
import threading
import traceback
from contextlib import contextmanager

import httpx
import pytest
from fastapi import FastAPI, Request, Response

from brightpy import ConcurrencyError, StoreError, open_store
from brightpy.integration import engine_of
from odata_bridge import ODataService
from tests.brightpy.company import ids, m, seeded
from tests.remote import DroppingProxy, rest, served_store, store_app
from tests.servers import app_for, serving
from tests.shared_material import ROOT

INCREMENT = """
import sys
from brightpy import ConcurrencyError
from tests.brightpy.company import m
print(flush=True)
sys.stdin.readline()
saved = 0
for _ in range(15):
    with m.EntityContext(sys.argv[1]) as ctx:
        ctx.people.get("ada").age += 1
        try:
            ctx.save_changes()
            saved += 1
        except ConcurrencyError:
            pass
print(saved)
"""


@pytest.fixture
def address(tmp_path):
    with served_store(tmp_path / "hr") as address:
        seeded(rest(address)).close()
        yield address


@pytest.fixture
def proxy(address):
    with DroppingProxy(address) as proxy:
        yield proxy


def state(address):
    """Ada's age, and how many people there are."""
    with m.EntityContext(rest(address)) as ctx:
        return ctx.people.get("ada").age, len(ids(ctx.people))


def edited(address):
    """A generated key would show a save that was applied twice."""
    ctx = m.EntityContext(rest(address))
    ctx.people.get("ada").age += 1
    ctx.people.create(name="New")
    return ctx


def saves_again(ctx, address):
    ctx.save_changes()
    assert state(address) == (37, 3)
    ctx.people.get("ada").age += 1
    ctx.save_changes()
    assert state(address) == (38, 3)


def test_eight_processes_lose_no_increment(address):
    command = [sys.executable, "-c", INCREMENT, rest(address)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen(command, cwd=ROOT, text=True, **pipes) for _ in range(8)]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    saved = 0
    for writer in writers:
        with writer:
            saved += int(writer.stdout.read())
    assert saved >= 15
    assert state(address) == (36 + saved, 2)


def test_a_save_whose_reply_is_lost_is_settled(address, proxy):
    ctx = edited(proxy.address)
    proxy.drop(b"/changes", "after")
    ctx.save_changes()
    assert (proxy.dropped, state(address)) == (1, (37, 3))
    saves_again(ctx, address)


def test_a_save_that_never_arrived_fails_and_cannot_land_late(address, proxy):
    ctx = edited(proxy.address)
    proxy.drop(b"/changes", "before")
    with pytest.raises(StoreError, match="Nothing was saved"):
        ctx.save_changes()
    assert proxy.deliver_held()[0].endswith(b'{"applied":false}')
    assert state(address) == (36, 2)
    saves_again(ctx, address)


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_save_that_cannot_be_settled_is_settled_by_the_next(address, proxy, when):
    ctx = edited(proxy.address)
    proxy.drop(b"/changes", when, then_down=True)
    with pytest.raises(StoreError, match="not known whether"):
        ctx.save_changes()
    proxy.is_down = False
    saves_again(ctx, address)


def test_edits_after_an_unsettled_save_never_repeat_it(address, proxy):
    ctx = edited(proxy.address)
    proxy.drop(b"/changes", "after", then_down=True)
    with pytest.raises(StoreError, match="not known whether"):
        ctx.save_changes()
    proxy.is_down = False
    ctx.people.get("bob").age = 1
    with pytest.raises(ConcurrencyError):
        ctx.save_changes()
    assert state(address) == (37, 3)


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_save_is_settled_across_a_restart(tmp_path, when):
    with DroppingProxy("") as proxy:
        with served_store(tmp_path) as proxy.target:
            seeded(rest(proxy.target)).close()
            ctx = edited(proxy.address)
            proxy.drop(b"/changes", when, then_down=True)
            with pytest.raises(StoreError, match="not known whether"):
                ctx.save_changes()
        with served_store(tmp_path) as proxy.target:
            proxy.is_down = False
            saves_again(ctx, proxy.target)


def test_revisions_of_two_runs_differ(tmp_path):
    def revision():
        with served_store(tmp_path) as address:
            return httpx.get(f"{address}/hr/sparql?query=ASK{{}}").headers["brightpy-revision"]

    assert revision() != revision()


def test_an_update_whose_reply_is_lost_is_not_repeated(address, proxy):
    proxy.drop(b"/update", "after")
    with m.EntityContext(rest(proxy.address)) as ctx:
        with pytest.raises(StoreError, match="not known whether the update ran"):
            engine_of(ctx).update("INSERT DATA { [] <x:p> 1 }")
        assert len(list(ctx.execute_query("SELECT ?s { ?s <x:p> 1 }"))) == 1


def test_reads_are_tried_again_but_not_for_ever(proxy):
    proxy.drop(b"/sparql", "before", times=2)
    assert state(proxy.address) == (36, 2)
    proxy.drop(b"/sparql", "before", times=9)
    with pytest.raises(StoreError, match="can't be reached"):
        state(proxy.address)
    assert proxy.dropped == 2 + 4


def test_a_busy_server_is_asked_again_and_a_silent_one_times_out(live_server):
    app, asked, done = FastAPI(), [], threading.Event()

    @app.post("/hr/{route}")
    def answer():
        asked.append(1)
        return Response(status_code=503) if len(asked) < 3 else done.wait(20)

    with pytest.raises(StoreError, match="within 1 seconds"):
        m.EntityContext(rest(live_server(app), timeout=1)).people.get("ada")
    done.set()
    assert len(asked) == 3


def swap(address):
    """One save that moves both people to the other company, and gives both its name."""
    with m.EntityContext(rest(address)) as ctx:
        there = "initech" if ctx.people.get("ada").employer.id == "acme" else "acme"
        for person in ctx.people:
            person.employer, person.name = ctx.companies.get(there), there
        ctx.save_changes()


@contextmanager
def meddling(turns):
    """A server at which a save lands just before each of the given requests, counted from 0."""
    with open_store(":memory:") as store, serving(store_app(store)) as direct:
        seeded(rest(direct)).close()
        swap(direct)
        app, seen = store_app(store), []

        async def meddled(scope, receive, send):
            if scope["type"] == "http" and not scope["path"].endswith("facts"):
                if len(seen) in turns:
                    swap(direct)
                seen.append(scope["path"])
            await app(scope, receive, send)

        with serving(meddled) as address:
            yield address
        assert "/hr/digests" in seen


@pytest.mark.parametrize("turns", [{1}, {1, 2}, {1, 2, 3, 4, 5}], ids=str)
def test_a_page_of_several_queries_sees_whole_saves(turns):
    with meddling(turns) as address, m.EntityContext(rest(address)) as ctx:
        companies = list(ctx.companies.include(lambda c: c.employees))
        seen = [(c.id, p.name) for c in companies for p in c.employees]
    assert seen in ([("acme", "acme")] * 2, [("initech", "initech")] * 2)


@pytest.mark.parametrize("turns", [{1}, {2}, {1, 2}, {1, 2, 3, 4, 5}], ids=str)
def test_an_odata_page_sees_whole_saves(live_server, turns):
    with meddling(turns) as address:
        service = ODataService(lambda: m.EntityContext(rest(address)))
        url = f"{live_server(app_for(service))}/odata/People"
        options = {"$filter": "Name eq 'initech'", "$count": "true", "$expand": "Employer"}
        page = httpx.get(url, params=options).json()
    seen = [(each["Name"], each["Employer"]["Id"]) for each in page["value"]]
    assert (page["@odata.count"], seen) in ((0, []), (2, [("initech", "initech")] * 2))


def test_an_odata_service_writes_through_a_served_store(live_server, address):
    service = ODataService(lambda: m.EntityContext(rest(address)))
    url = f"{live_server(app_for(service))}/odata/People"
    assert httpx.post(url, json={"Id": "cy", "Name": "Cy"}).status_code == 201
    assert httpx.patch(f"{url}('ada')", json={"Age": 40}).is_success
    assert state(address) == (40, 3)


@pytest.mark.parametrize(
    "settings",
    [
        "endpoint=http://HOST/;token=s3cret",
        "endpoint=http://HOST/;user=ada;password=s3cret",
        "endpoint=http://ada:s3cret@HOST/",
        "endpoint=http://HOST/?key=s3cret",
    ],
)
def test_secrets_are_sent_and_never_shown(live_server, caplog, settings):
    app, sent = FastAPI(), []

    @app.post("/hr/{route}")
    def echo(request: Request):
        sent.append(request.headers.get("authorization", "") + request.query_params.get("key", ""))
        return Response(sent[-1], 401)

    host = live_server(app).removeprefix("http://")
    store = open_store(f"type=rest;storeName=hr;{settings.replace('HOST', host)}")
    with caplog.at_level(logging.DEBUG), pytest.raises(StoreError, match="401") as caught:
        (ctx := m.EntityContext(store)).people.get("ada")
    shown = f"{store!r} {ctx!r} {caplog.text} {traceback.format_exception(caught.value)}"
    assert "HTTP Request" in shown
    assert "s3cret" not in shown
    assert sent[0].split()[-1] not in shown


def test_an_update_that_surely_failed_is_not_called_unknown(address):
    with open_store(rest(address)) as store, pytest.raises(StoreError, match="as it was") as error:
        engine_of(store).update("INSERT DATA { <x:a> <x:p> 1 } ; DROP GRAPH <x:absent>")
    assert "not known" not in str(error.value)

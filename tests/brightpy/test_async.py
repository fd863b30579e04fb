import asyncio
import contextvars
import threading
from contextlib import contextmanager
from typing import Annotated

import anyio
import httpx
import pytest
from fastapi import Depends, FastAPI, HTTPException

from brightpy import (
    ConcurrencyError,
    Context,
    ModelError,
    QueryError,
    RefreshMode,
    StoreError,
    context_per_request,
)
from brightpy.model.checks import CONTEXT_MEMBERS
from brightpy.storage import directory
from brightpy.storage.embedded import EmbeddedEngine
from tests.brightpy.company import ids, m, seeded
from tests.commands import python
from tests.models import build
from tests.servers import serving


@contextmanager
def write_lock_held(store):
    """By another thread. It lets go in the end, so that a blocked loop fails and doesn't hang."""
    taken, done = threading.Event(), threading.Event()

    def hold():
        with store._engine.writing():
            taken.set()
            done.wait(20)

    thread = threading.Thread(target=hold)
    thread.start()
    taken.wait()
    try:
        yield
    finally:
        done.set()
        thread.join()


async def waiting_for_lock(store, coroutine):
    task = asyncio.create_task(coroutine)
    while not (store._engine._lock._queue or task.done()):
        await asyncio.sleep(0.001)
    assert not task.done()
    return task


async def listed(query):
    return ids([each async for each in query])


async def saved(ctx):
    ctx.people.create(id="cy", name="Cy")
    await ctx.save_changes_async()
    return ctx.people.count()


async def name_of(entity):
    return (await entity).name


def names(ctx):
    return ctx.people.select(lambda p: p.name).order_by(lambda name: name)


AWAITABLES = {
    "save": (saved, 3),
    "get": (lambda c: name_of(c.people.get_async("bob")), "Bob"),
    "run": (lambda c: c.run_async(c.execute_query, "ASK { ?s ?p ?age }", age=36), True),
    "for": (lambda c: listed(c.people), ["ada", "bob"]),
    "stream": (lambda c: listed(c.people.as_no_tracking()), ["ada", "bob"]),
    "to_list": (lambda c: names(c).to_list_async(), ["Ada", "Bob"]),
    "first": (lambda c: names(c).first_async(), "Ada"),
    "first_or_none": (lambda c: names(c).first_or_none_async(lambda n: n > "B"), "Bob"),
    "single": (lambda c: name_of(c.people.single_async(lambda p: p.age == 36)), "Ada"),
    "single_or_none": (lambda c: c.people.single_or_none_async(lambda p: p.age == 1), None),
    "any": (lambda c: c.people.any_async(lambda p: p.age == 1), False),
    "all": (lambda c: c.people.all_async(lambda p: p.age == 36), False),
    "contains": (lambda c: names(c).contains_async("Bob"), True),
    "count": (lambda c: c.people.count_async(lambda p: p.age is None), 1),
    "sum": (lambda c: c.people.sum_async(lambda p: len(p.name)), 6),
    "min": (lambda c: names(c).min_async(), "Ada"),
    "max": (lambda c: c.people.max_async(lambda p: p.name), "Bob"),
    "average": (lambda c: c.people.average_async(lambda p: len(p.name)), 3.0),
}


@pytest.mark.parametrize("name", AWAITABLES)
def test_the_loop_runs_while_an_awaitable_waits_for_the_store(store, name):
    start, expected = AWAITABLES[name]
    ctx = seeded(store)

    async def main():
        with write_lock_held(store):
            task = await waiting_for_lock(store, start(ctx))
        return await task

    assert asyncio.run(main()) == expected


def test_a_collection_is_awaited_with_the_meaning_that_it_has_otherwise(store):
    ctx = seeded(store)
    staff = ctx.companies.get("acme").employees
    staff.add(m.Person(id="cy", name="Cy"))
    assert ids(asyncio.run(staff.to_list_async())) == ["ada", "bob", "cy"]
    assert asyncio.run(listed(staff)) == ["ada", "bob", "cy"]
    assert asyncio.run(staff.count_async()) == staff.count() == 2


def test_variables_are_read_at_the_call(store):
    people = seeded(store).people
    calls = [people.single_async(lambda p: p.name == name) for name in ("Ada", "Bob")]  # noqa: B023
    calls += [people.sum_async(lambda p: len(p.name) * n) for n in (1, 2)]  # noqa: B023

    async def main():
        return await asyncio.gather(*calls)

    ada, bob, *sums = asyncio.run(main())
    assert (ada.id, bob.id, sums) == ("ada", "bob", [6, 12])


def test_a_stream_comes_in_batches_and_lets_the_context_work_between_them(store):
    ctx = m.EntityContext(store)
    ctx.skills.add_range(m.Skill(id=str(n)) for n in range(2500))
    ctx.save_changes()

    async def main():
        seen = set()
        async for skill in ctx.skills.as_no_tracking():
            if not seen:
                for each in ctx.tracked_objects:
                    ctx.delete(each)
                await ctx.save_changes_async()
            seen.add(skill.id)
        return len(seen)

    assert 0 < asyncio.run(main()) < 2500


def test_gathered_operations_take_turns_on_one_loop_after_another(store):
    ctx = seeded(store)

    async def birthday():
        ada = await ctx.people.get_async("ada")
        ada.age += 1
        await ctx.save_changes_async()

    async def main():
        await asyncio.gather(*(birthday() for _ in range(20)))

    asyncio.run(main())
    asyncio.run(main())
    assert seeded(store).people.get("ada").age == 76


def test_plain_calls_are_refused_while_an_operation_runs(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    calls = [
        ctx.save_changes,
        ctx.discard_changes,
        ctx.people.count,
        lambda: ctx.people.get("ada"),
        lambda: ctx.people.create(name="Cy"),
        lambda: m.Person(ctx, name="Cy"),
        lambda: ctx.delete(ada),
        lambda: ada.employer,
        lambda: setattr(ada, "age", 1),
        lambda: ada.nicknames.add("Countess"),
        lambda: ada.following.add(ada),
    ]

    async def main():
        with write_lock_held(store):
            task = await waiting_for_lock(store, ctx.people.count_async())
            for call in calls:
                with pytest.raises(StoreError, match="in use"):
                    call()
        await task
        assert ada.employer.name == "Acme"

    asyncio.run(main())
    assert not any(each.is_modified for each in ctx.tracked_objects)


def test_a_cancelled_save_ends_before_its_task_does_and_a_queued_call_never_starts(store):
    ctx, started = seeded(store), []
    ada = ctx.people.get("ada")
    ada.age = 37

    async def main():
        with write_lock_held(store):
            save = await waiting_for_lock(store, ctx.save_changes_async())
            queued = asyncio.create_task(ctx.run_async(started.append, 1))
            for _ in range(5):
                await asyncio.sleep(0)
                save.cancel()
                queued.cancel()
            assert queued.cancelled() and not save.done()
        with pytest.raises(asyncio.CancelledError):
            await save
        assert not ada.is_modified and not started
        ada.age += 1
        await ctx.save_changes_async()

    asyncio.run(main())
    assert seeded(store).people.get("ada").age == 38


def test_a_context_is_closed_inside_a_cancelled_scope(tmp_path):
    async def main():
        with anyio.CancelScope() as scope:
            async with await m.EntityContext.open_async(tmp_path) as ctx:
                scope.cancel()
                await ctx.people.count_async()
        return ctx, scope.cancelled_caught

    ctx, cancelled = asyncio.run(main())
    assert cancelled and str(tmp_path) not in EmbeddedEngine._open
    with pytest.raises(StoreError, match="closed"):
        ctx.people.count()


def test_opening_leaves_the_loop_free_and_a_cancelled_one_lets_go(tmp_path, monkeypatch):
    began, go_on, real = threading.Event(), threading.Event(), directory.open_directory

    def slowly(*arguments):
        began.set()
        assert go_on.wait(20)
        return real(*arguments)

    async def main():
        text = f"type=embedded;storesDirectory={tmp_path};storeName=hr"
        task = asyncio.create_task(m.EntityContext.open_async(text))
        while not (began.is_set() or task.done()):
            await asyncio.sleep(0.001)
        task.cancel()
        go_on.set()
        with pytest.raises(asyncio.CancelledError):
            await task
        assert (tmp_path / "hr").is_dir() and str(tmp_path / "hr") not in EmbeddedEngine._open

    monkeypatch.setattr(directory, "open_directory", slowly)
    asyncio.run(main())


def test_errors_and_context_variables_cross_the_thread(store):
    ctx, other, user = seeded(store), seeded(store), contextvars.ContextVar("user")
    ada = ctx.people.get("ada")
    ada.age, other.people.get("ada").age = 1, 2
    other.save_changes()

    async def main():
        user.set("root")
        assert await ctx.run_async(user.get) == "root"
        with pytest.raises(ConcurrencyError):
            await ctx.save_changes_async()
        await ctx.run_async(ctx.refresh, RefreshMode.STORE_WINS, ada)
        with pytest.raises(RuntimeError, match="StopIteration"):
            await ctx.run_async(next, iter(()))
        with pytest.raises(TypeError, match="plain function"):
            await ctx.run_async(main)
        with pytest.raises(StoreError, match="in use"):
            await ctx.run_async(lambda: asyncio.run(ctx.people.count_async()))
        with pytest.raises(QueryError, match="inside a lambda"):
            ctx.companies.where(lambda c: c.employees.any_async())

    asyncio.run(main())
    assert ada.age == 2


def test_each_request_gets_a_context_on_one_open_store():
    app, given = FastAPI(), []
    db = Annotated[m.EntityContext, Depends(context_per_request(m.EntityContext, ":memory:"))]

    @app.post("/{name}")
    async def create(name: str, ctx: db):
        given.append(ctx)
        ctx.people.create(name=name)
        if name == "nobody":
            raise HTTPException(400)
        await ctx.save_changes_async()

    @app.get("/")
    def read(ctx: db):
        given.append(ctx)
        return names(ctx).to_list()

    with serving(app) as url, httpx.Client(base_url=url, trust_env=False) as client:
        assert [client.post(n).status_code for n in ("Bob", "nobody", "Ada")] == [200, 400, 200]
        assert client.get("/").json() == ["Ada", "Bob"]
    assert len(set(given)) == 4 and all(ctx._session.closed for ctx in given)


def test_no_set_can_hide_a_member_of_the_context():
    assert {name for name in dir(Context) if name[0] != "_"} == CONTEXT_MEMBERS
    with pytest.raises(ModelError, match="run_async"):
        build("@entity(set_name='run_async')\nclass IRun(Protocol):\n    id: str")


def test_importing_brightpy_does_not_load_asyncio():
    assert python("-c", "import sys, brightpy; print('asyncio' in sys.modules)").stdout == "False\n"

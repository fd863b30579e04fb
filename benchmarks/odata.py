"""The OData service beside odatapy's in-memory one, and paging at two sizes.

Both services sit in a FastAPI app and are called as a server would call them, with no socket or
client to blur the difference. Each does its work in a worker thread. odatapy gets the same
`$metadata`, the CSV files' rows, and its table of links filled beforehand.

    python -m benchmarks.odata [--quick]

NORTHWIND_CSV names the folder of CSV files, if it is not ../shared/data/northwind.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import os
import random
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import msgspec
from fastapi import FastAPI
from odatapy.data import Entity, ValueType
from odatapy.edm.xml_io import XmlEdmProvider
from odatapy.server import OData
from odatapy.server.adapters import ODataASGIApp
from odatapy.server.inmemory import InMemoryDataStore, InMemoryProcessor

from benchmarks import context as people
from brightpy import Context, Store, open_store
from examples.northwind import context as northwind
from examples.northwind import load
from odata_bridge import ODataService, edm

Result = tuple[str, float, float, str, float]
"""The job, our seconds, the other's seconds, the other's name, and the target for the ratio."""

ROOT = "http://localhost/odata/"
NORTHWIND = Path(__file__).resolve().parents[2] / "shared" / "data" / "northwind"

# odatapy finds a key by a scan, so the keys are spread evenly over small and large sets.
JOBS: dict[str, tuple[float, list[str]]] = {
    "OData: by key": (
        0.6,
        [f"Customers('{key}')" for key in ("BERGS", "FOLKO", "LEHMS", "QUEEN", "VICTE")]
        + [f"Products({key})" for key in range(8, 78, 15)]
        + [f"Orders({key})" for key in range(10331, 11078, 166)],
    ),
    "OData: filter, sort, top 20": (
        0.25,
        [
            "Orders?$filter=Freight gt 50&$orderby=OrderDate desc,OrderId&$top=20",
            "Orders?$filter=ShipCountry eq 'Germany'&$orderby=Freight desc&$top=20",
            "Orders?$filter=EmployeeId lt 5 and ShipVia ne 2&$orderby=ShipName,OrderId&$top=20",
        ],
    ),
    "OData: two-level expand of 10 customers": (
        0.25,
        [f"Customers?$skip={skip}&$top=10&$expand=Orders($expand=Details)" for skip in (0, 40)],
    ),
}

# A set, its link, the set that the link leads to, and the property that both ends share.
LINKS = [
    ("Customers", "Orders", "Orders", "CustomerId"),
    ("Orders", "Details", "OrderDetails", "OrderId"),
]


class DifferentAnswersError(Exception):
    pass


async def get(app: FastAPI, url: str) -> bytes:
    path, _, query = quote(url, "%$&'(),/:=?").partition("?")
    scope = {
        "type": "http",
        "method": "GET",
        "scheme": "http",
        "path": unquote(f"/odata/{path}"),
        "raw_path": f"/odata/{path}".encode(),
        "query_string": query.encode(),
        "headers": [(b"host", b"localhost"), (b"accept", b"application/json")],
    }
    sent: list[Any] = []

    async def receive() -> dict[str, Any]:
        return {"type": "http.request"}

    async def send(message: Any) -> None:
        sent.append(message)

    await app(scope, receive, send)
    body = b"".join(message["body"] for message in sent[1:])
    if sent[0]["status"] != 200:
        raise DifferentAnswersError(f"{url} gave {sent[0]['status']}: {body[:300]!r}")
    return body


@contextmanager
def served(
    cls: Callable[[Store], Context], fill: Callable[[Any], None]
) -> Iterator[tuple[FastAPI, ODataService]]:
    """Our service, over a new store on disk."""
    with tempfile.TemporaryDirectory() as folder:
        # Reopened, so that a small set is read from files as a large one is.
        with open_store(folder) as store, cls(store) as ctx:
            fill(ctx)
        with open_store(folder) as store, ODataService(lambda: cls(store)) as service:
            app = FastAPI()
            app.include_router(service.router, prefix="/odata")
            yield app, service


def peer_app(folder: Path, model: edm.Model) -> FastAPI:
    odata, store = OData.new_instance(), InMemoryDataStore()
    metadata = odata.create_service_metadata(XmlEdmProvider(edm.to_xml(model, version="4.0")))
    for file, cls in load.FILES.items():
        entities = []
        for row in load.read_rows(folder / file, cls):
            entities.append(Entity())
            for name, value in row.items():
                entities[-1].set_property(name.title().replace("_", ""), value, ValueType.PRIMITIVE)
        store.set_entities(file.removesuffix(".csv"), entities)
    for holders, link, targets, shared in LINKS:
        groups = defaultdict(list)
        for target in store.entities(targets):
            groups[target.get_value(shared)].append(target)
        for holder in store.entities(holders):
            key = holder.get_value(shared)
            store.set_relation(holders, repr(key), link, groups[key])
    handler = odata.create_handler(metadata)
    handler.register(InMemoryProcessor(store))
    app = FastAPI()
    app.mount("/odata", ODataASGIApp(handler))  # type: ignore[arg-type]
    return app


def data_of(body: bytes) -> Any:
    """An answer without its control information, which each service may choose."""
    return json.loads(body, object_hook=lambda o: {k: v for k, v in o.items() if "@" not in k})


async def side_by_side(apps: list[FastAPI], urls: list[str], seconds: float) -> list[float]:
    """For each app, the mean over the URLs of its best time. They take turns, to share noise."""
    for url in urls:
        ours, theirs = [data_of(await get(app, url)) for app in apps]
        if ours != theirs or ours.get("value") == []:
            raise DifferentAnswersError(f"The answers to {url} differ, or are empty.")
    best = [dict.fromkeys(urls, float("inf")) for _ in apps]
    end, rounds = time.perf_counter() + seconds, 0
    while rounds < 3 or time.perf_counter() < end:
        rounds += 1
        for app, times in zip(apps, best, strict=True):
            for url in urls:
                start = time.perf_counter()
                await get(app, url)
                times[url] = min(times[url], time.perf_counter() - start)
    return [sum(times.values()) / len(urls) for times in best]


def against_odatapy(folder: Path, seconds: float) -> list[Result]:
    results: list[Result] = []
    with served(northwind.EntityContext, lambda ctx: load.load(folder, ctx)) as (app, service):
        apps = [app, peer_app(folder, service.model)]
        for job, (target, urls) in JOBS.items():
            ours, theirs = asyncio.run(side_by_side(apps, urls, seconds))
            results.append((job, ours, theirs, "odatapy", target))
    return results


class _Person(msgspec.Struct, rename="pascal"):
    id: int
    age: int


class _Page(msgspec.Struct):
    value: list[_Person]
    next: str = msgspec.field(default="", name="@odata.nextLink")


async def page_times(app: FastAPI, url: str, expected: list[int]) -> AsyncIterator[float]:
    """The processor time of each page. The first includes building the sorted index."""
    seen: list[int] = []
    while url:
        start = time.process_time()
        body = await get(app, url)
        yield time.process_time() - start
        page = msgspec.json.decode(body, type=_Page)
        seen += [person.id for person in page.value]
        url = page.next.removeprefix(ROOT)
    if seen != expected:
        raise DifferentAnswersError("The pages do not hold each row once, in order.")


async def in_step(many: AsyncIterator[float], few: AsyncIterator[float]) -> tuple[float, float]:
    """Totals, from ten pages of one to each page of the other, so that they share the noise."""
    long: list[float] = []
    short = 0.0
    async for seconds in many:
        long.append(seconds)
        if len(long) % 10 == 0:
            short += await anext(few)
    return sum(long), short + sum([seconds async for seconds in few])


@contextmanager
def walks(size: int) -> Iterator[list[AsyncIterator[float]]]:
    """Through a new set: in identity order, and by an `Indexed` property."""
    chance = random.Random(size)
    ages = {id: chance.randrange(18, 90) for id in range(1, size + 1)}

    def fill(ctx: people.EntityContext) -> None:
        for id, age in ages.items():
            people.Person(
                ctx,
                id=id,
                name=f"Person {id}",
                email=f"person{id}@example.org",
                city=f"City {id % 100}",
                age=age,
                score=chance.random(),
                joined=date.fromordinal(730_000 + id % 9_000),
                active=id % 2 == 0,
            )
        ctx.save_changes()

    orders = {"People": list(ages), "People?$orderby=Age": sorted(ages, key=ages.__getitem__)}
    with served(people.EntityContext, fill) as (app, _):
        yield [page_times(app, url, ids) for url, ids in orders.items()]


def paging(small: int) -> list[Result]:
    results: list[Result] = []
    orders = "in identity order", "by an indexed property"
    with walks(10 * small) as long, walks(small) as short:
        for order, many, few in zip(orders, long, short, strict=True):
            times = asyncio.run(in_step(many, few))
            job = f"OData: paging {10 * small:,} rows {order}"
            results.append((job, *times, f"{small:,} rows", 12.0))
    return results


def run(quick: bool) -> list[Result]:
    folder = Path(os.environ.get("NORTHWIND_CSV") or NORTHWIND)
    results: list[Result] = []
    if folder.is_dir():
        results += against_odatapy(folder, 0.3 if quick else 2.0)
    else:
        print(f"Skipped OData on Northwind: {folder} is absent. Set NORTHWIND_CSV to its folder.")
    return results + paging(4_000 if quick else 20_000)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures the OData service.")
    parser.add_argument("--quick", action="store_true", help="fewer rounds, and smaller sets")
    for job, ours, theirs, other, target in run(parser.parse_args().quick):
        verdict = "met" if ours <= target * theirs else "missed"
        print(
            f"{job}: {ours * 1e3:.2f} ms; {other}: {theirs * 1e3:.2f} ms; "
            f"ratio {ours / theirs:.2f}, target {target:g}, {verdict}"
        )


if __name__ == "__main__":
    main()

"""What release 0.1 stored and generated still opens and runs.

`release_0_1` holds a model, the code generated from it, a store's directory and its backup.
"""

import shutil
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import pytest

from brightpy import ConcurrencyError, LangString, Uri, open_store
from odata_bridge import ODataService
from tests.commands import brightpy
from tests.promises.release_0_1.context import Atlas, EntityContext
from tests.promises.release_0_1.model import Binding, Place
from tests.promises.release_0_1.remote import ServiceContext
from tests.servers import app_for, serving

RELEASE = Path(__file__).with_name("release_0_1")

AUTHOR = {"id": "a/é", "name": 'Ana "A" \\ 😀', "page": Uri("http://example.org/ana")}
BOOK = {
    "id": 1,
    "code": UUID(int=1),
    "price": Decimal("12.05"),
    "weight": 0.1,
    "printed": date(1999, 12, 31),
    "binding": Binding.CLOTH,
    "in_print": True,
    "cover": b"\0\xff",
    "chapters": ["b", "a", "b"],
    "place": Place("Hall", 3),
}
TITLES = {LangString("Rivers", "en"), LangString("Flüsse", "de")}
LOAN = {
    "reader": "Bo",
    "began": datetime(2020, 2, 29, 8, 30, 0, 250, UTC),
    "due_at": time(17, 0),
    "term": timedelta(days=14, seconds=1),
}


@pytest.fixture(params=["directory", "backup"])
def stored(request, tmp_path):
    if request.param == "directory":
        shutil.copytree(RELEASE / "store", tmp_path / "store")
    else:
        restored = brightpy("restore", RELEASE / "backup.nq.gz", "--store", tmp_path / "store")
        assert restored.returncode == 0, restored.stderr
    return tmp_path / "store"


def test_every_value_is_there(stored):
    with EntityContext(stored) as ctx:
        author, book, loan = ctx.authors.get("a/é"), ctx.books.get(1), ctx.loans.get((1, "Bo"))
        for entity, values in (author, AUTHOR), (book, BOOK), (loan, LOAN):
            assert {name: getattr(entity, name) for name in values} == values
        assert set(book.titles) == TITLES
        assert author.dynamic_properties == {"prizes": 2}
        assert loan.book is book and sorted(each.id for each in author.books) == [1, 2]
        atlas = ctx.books.where(lambda b: b.price > 20).single()
        assert isinstance(atlas, Atlas) and (atlas.scale, atlas.place) == (50_000, None)


def test_it_takes_saves_and_still_meets_conflicts(stored):
    with EntityContext(stored) as first, EntityContext(stored) as second:
        first.books.get(1).weight, second.books.get(1).weight = 1.0, 2.0
        first.save_changes()
        with pytest.raises(ConcurrencyError):
            second.save_changes()
    with EntityContext(stored) as ctx:
        assert ctx.books.get(1).weight == 1.0


def test_its_generated_client_reads_and_saves(stored):
    with (
        open_store(stored) as store,
        ODataService(lambda: EntityContext(store)) as service,
        serving(app_for(service)) as address,
    ):
        with ServiceContext(f"{address}/odata") as remote:
            book = remote.books.where(lambda b: b.author.name == AUTHOR["name"]).first()
            assert (book.price, book.place.shelf) == (BOOK["price"], 3)
            book.weight = 2.5
            remote.save_changes()
        with EntityContext(store) as ctx:
            assert ctx.books.get(1).weight == 2.5

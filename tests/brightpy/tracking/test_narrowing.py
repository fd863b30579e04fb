"""Sorted indexes and whole-type reads change how fast an answer comes, and never the answer."""

import threading
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brightpy import BrightpyError, open_store
from brightpy.integration import engine_of, reading, runner_of, tree_of
from brightpy.tracking import execution, narrowing, snapshots
from tests.brightpy.query.plain import comparable, from_text
from tests.models import build
from tests.triples import insert, recorded_queries

m = build("""
class Level(enum.IntEnum):
    LOW = 1
    HIGH = 2

@entity
class IRow(Protocol):
    id: Annotated[int, Identifier("http://example.org/")]
    n: Annotated[int | None, Indexed()]
    f: Annotated[float | None, Indexed()]
    d: Annotated[Decimal | None, Indexed()]
    s: Annotated[str | None, Indexed()]
    b: Annotated[bool | None, Indexed()]
    day: Annotated[date | None, Indexed()]
    at: Annotated[datetime | None, Indexed()]
    level: Annotated[Level | None, Indexed()]
    plain: int | None

@entity
class ISpecial(IRow, Protocol):
    extra: int | None
""")

NOON = datetime(2020, 1, 1, 12)
VALUES = {
    "n": [-3, 0, 1, 2, 10],
    "f": [-0.0, 0.0, 0.5, 2.0, float("inf"), float("nan")],
    "d": [Decimal("-1.5"), Decimal(0), Decimal(2), Decimal("2.01")],
    "s": ["", "a", "a!", "B", "é", "😀", "\uffff"],
    "b": [False, True],
    "day": [date(999, 1, 1), date(2020, 1, 1), date(2020, 1, 2)],
    "at": [NOON, NOON.replace(tzinfo=UTC), NOON.replace(tzinfo=timezone(timedelta(hours=3)))],
    "level": list(m.Level),
    "plain": [0, 1],
}
FOREIGN = [
    "ex:3 :n 7, -7 .",
    'ex:4 :n "x" .',
    'ex:5 :s "0"@en .',
    'ex:6 :at "2020-01-01T12:00:00.0000001Z"^^xsd:dateTime .',
    'ex:7 :day "2020-01-01+14:00"^^xsd:date .',
    "ex:8 :d 1e0; :f 1 .",
    "ex:g { ex:9 a :Row; :n 1 . ex:100 a :Special }",
    "[] a :Row; :n 1 .",
    "ex:007 a :Row .",
]

names = st.sampled_from(list(VALUES))


def values_for(index):
    """Spread over each property's values and None, differently for each property."""
    spread = ((name, [None, *options]) for name, options in VALUES.items())
    return {
        name: options[index * (p + 1) // 3 % len(options)]
        for p, (name, options) in enumerate(spread)
    }


@st.composite
def queries(draw):
    source = "lambda db: db." + draw(st.sampled_from(["rows", "rows", "specials"]))
    for name in draw(st.lists(names, max_size=2)):
        sign = draw(st.sampled_from(["<", "<=", ">", ">=", "==", "!="]))
        value = f"VALUES['{name}'][{draw(st.integers(0, len(VALUES[name]) - 1))}]"
        value = draw(st.sampled_from([value, "1", "0.5"])) if name in "nfd" else value
        sides = draw(st.permutations([f"x.{name}", value]))
        source += f".where(lambda x: {sides[0]} {sign} {sides[1]})"
    for position, name in enumerate(draw(st.lists(names | st.just("id"), max_size=2))):
        way = draw(st.sampled_from(["", "_descending"]))
        source += f".{'then' if position else 'order'}_by{way}(lambda x: x.{name})"
    return from_text(source, {"VALUES": VALUES})


writes = st.one_of(
    st.tuples(
        st.sampled_from(["create", "edit", "delete", "rename", "fail", "become", "raw"]),
        st.integers(0, 70),
    ),
    st.tuples(st.just("foreign"), st.integers(0, len(FOREIGN) - 1)),
)


def write(store, action, number):
    if action == "foreign":
        return insert(store, FOREIGN[number])
    if action == "raw":
        n = "<http://brightstardb.com/namespaces/default/n>"
        where = f"?s {n} ?n FILTER(?n < {number % 3}) BIND(?n + {number} AS ?m)"
        update = f"DELETE {{ ?s {n} ?n }} INSERT {{ ?s {n} ?m }} WHERE {{ {where} }}"
        return engine_of(store).update(update)
    ctx = m.EntityContext(store)
    row = ctx.rows.get(number)
    if action == "fail":
        ctx.rows.create(id=-1, n=-99)
        other = m.EntityContext(store)
        other.rows.add_or_update(m.Row(id=-1, n=number))
        other.save_changes()
        with pytest.raises(BrightpyError):
            ctx.save_changes()
        return None
    if row is None:
        ctx.rows.create(id=number, **values_for(number))
    elif action == "delete":
        ctx.delete(row)
    elif action == "rename" and ctx.rows.get(number + 200) is None:
        row.id += 200
    elif action == "become":
        row.unbecome(m.Special) if isinstance(row, m.Special) else row.become(m.Special)
    else:
        ctx.rows.add_or_update(m.Row(id=number, **values_for(number + 11)))
    return ctx.save_changes()


def filled(size=60):
    store = open_store(":memory:")
    ctx = m.EntityContext(store)
    for index in range(size):
        (m.Special if index % 2 else m.Row)(ctx, id=index, **values_for(index))
    ctx.save_changes()
    return store


@contextmanager
def without_indexes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(narrowing, "outline_of", lambda node: None)
        yield


def answers(store, query, size):
    ctx = m.EntityContext(store)
    built, runner = query(ctx), runner_of(ctx)
    pages, cursor = runner.page(tree_of(built), size)
    for _ in range(4):
        if cursor:
            page, cursor = runner.page(tree_of(built), size, after=cursor)
            pages += page
    sliced = [built.take(size), built.skip(2).take(size).select(lambda x: (x, x.plain))]
    return comparable([pages, *sliced, built.count(), sorted(x.iri for x in built)])


@settings(max_examples=120)
@given(
    st.lists(st.tuples(st.lists(writes, max_size=2), queries()), min_size=1, max_size=3),
    st.integers(1, 5),
)
def test_answers_are_the_same_with_and_without_indexes(steps, size):
    store = filled()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(execution, "_FEW", 3)
        for changes, query in steps:
            answers(store, query, size)
            for change in changes:
                write(store, *change)
            found = answers(store, query, size)
            with without_indexes():
                assert found == answers(store, query, size)


def test_answers_are_the_same_while_others_write():
    store, stop = filled(), threading.Event()

    def keep_writing(first):
        for number in range(first, 10**9, 7):
            if stop.is_set():
                return
            write(store, ["edit", "delete", "edit"][number % 3], number % 30 * 2 + first)

    def query(db):
        return db.rows.where(lambda x: x.n >= 0).order_by_descending(lambda x: x.d)

    writers = [threading.Thread(target=keep_writing, args=(first,)) for first in (0, 1)]
    for writer in writers:
        writer.start()
    revisions = set()
    try:
        for _ in range(40):
            with reading(m.EntityContext(store)):
                revisions.add(engine_of(store).revision)
                found = answers(store, query, 3)
                with without_indexes():
                    assert found == answers(store, query, 3)
    finally:
        stop.set()
        for writer in writers:
            writer.join()
    assert len(revisions) > 10


@pytest.mark.parametrize(
    "query",
    [
        lambda db: db.rows.take(5),
        lambda db: db.rows.order_by_descending(lambda x: x.id).take(5),
        lambda db: db.rows.where(lambda x: x.n > 0).order_by_descending(lambda x: x.n).take(5),
        lambda db: db.rows.where(lambda x: 0 <= x.n < 2).order_by(lambda x: x.s).take(5),
    ],
)
def test_the_engine_is_asked_only_about_the_page(query):
    ctx = m.EntityContext(filled(300))
    query(ctx).to_list()
    with recorded_queries() as asked:
        assert len(query(ctx).to_list()) == 5
    assert [text.count("<http://example.org/") for text in asked] == [5]


@pytest.mark.parametrize("foreign", ["", *FOREIGN])
def test_a_whole_type_is_read_as_single_entities_are(foreign, monkeypatch):
    store = filled()
    insert(store, foreign)

    def read():
        rows = m.EntityContext(store).rows
        return sorted((row.iri, repr(row), type(row)) for row in rows)

    singly = read()
    monkeypatch.setattr(snapshots, "_BULK", 2)
    with recorded_queries() as asked:
        assert read() == singly
    assert any("OPTIONAL { SELECT" in text for text in asked)

"""Every kind of value, extremes included: one lambda, in the store and on the loaded entities."""

# ruff: noqa: C408, C410, RUF034 - the lambdas are spelt in the ways that are under test

import collections
import math
import re
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pytest

from brightpy import Group, LangString, QueryError
from tests.models import build

m = build("""
class Colour(enum.Enum):
    RED = 1
    BLUE = 2

@entity(open=True)
class IRow(Protocol):
    id: int
    text: str
    big: int
    real: float
    money: Decimal
    flag: bool
    span: timedelta
    at: datetime
    data: bytes
    label: LangString
    colour: Colour
    nums: list[int]
    friends: list[IRow]

@entity
class ISpecial(IRow, Protocol):
    extra: int
""")

EAST = timezone(timedelta(hours=5))
COLUMNS = {
    "text": ["İ", "é\n", " 12 "],
    "big": [-(2**63), 2**63 - 1, 1],
    "real": [2381.0, -1500000.5, 1.5],
    "money": [Decimal("99999999999999999999"), Decimal("2.675"), Decimal(0)],
    "flag": [True, False, True],
    "span": [timedelta(microseconds=5), timedelta(seconds=2409), timedelta()],
    "at": [datetime(2020, 1, 1), datetime(2020, 1, 1, 5, tzinfo=EAST), datetime(2020, 1, 2)],
    "data": [b"\xff", b"a", b""],
    "label": [LangString("a", "de"), LangString("a", "en"), LangString("b")],
    "colour": [m.Colour.RED, m.Colour.BLUE, m.Colour.RED],
    "nums": [[1, 2], [], [3]],
    "any_number": [0, 2381.0, 2.5],
    "any_text": ["a", "", "b"],
    "any_time": [datetime(2020, 1, 1, hour) for hour in (1, 2, 3)],
    "any_uuid": [UUID(int=n) for n in (1, 2, 3)],
    "any_kind": [date(2020, 1, 1), timedelta(), []],
}


@pytest.fixture(scope="module")
def rows():
    ctx = m.EntityContext(":memory:")
    first, second, third = ({name: COLUMNS[name][i] for name in COLUMNS} for i in range(3))
    friend = ctx.rows.create(id=1, **first)
    ctx.rows.create(id=2, friends=[friend], **second)
    ctx.specials.create(id=3, extra=7, **third)
    ctx.save_changes()
    return ctx.rows.order_by(lambda r: r.id)


@pytest.mark.parametrize(
    "selector",
    [
        lambda r: (int(r.real), round(r.real), math.floor(r.real), math.ceil(r.real)),
        lambda r: (round(r.span.total_seconds()), int(r.any_number), Decimal(r.real)),
        lambda r: (int(r.real * 1e30) > 5, int(r.money), round(r.money, 2) * 100 // 1 > 267),
        lambda r: (-r.big, abs(r.big), r.big // -1, round(r.big, 2), r.big * 4 // 2 > 0),
        lambda r: (timedelta(seconds=r.real), r.span / 2, r.span * 0.5),
        lambda r: (int(r.text), float(r.text)) if r.id == 3 else (0, 0.0),
        lambda r: (+r.flag, math.floor(r.flag), r.big is True, r.big is not True, r.flag is True),
        lambda r: (r.label < LangString("a", "en"), r.label >= LangString("a", "en")),
        lambda r: (bool(re.search("^i", r.text, re.I)), bool(re.search("[^h-j]", r.text, re.I))),
        lambda r: [bool(re.search(p, r.text + "x", re.I | re.A)) for p in ("É", "X", "[W-Y]", "i")],
        lambda r: (bool(re.search(r"é$\s*", r.text)), bool(re.fullmatch("é$", r.text))),
        lambda r: (r.any_time == datetime(2020, 1, 1, 2), r.any_time > datetime(2020, 1, 1, 2)),
        lambda r: r.any_time in [datetime(2020, 1, 1, 2)] * 40,
        lambda r: (r.any_uuid == UUID(int=2), r.any_uuid in [UUID(int=1)], bool(r.any_kind)),
        lambda r: (r.any_text + r.any_text, r.any_number + r.any_number, r.any_number or "none"),
        lambda r: (getattr(r, "any_number", 5), r.dynamic_properties.get("absent", 5)),
        lambda r: getattr(r, "extra", 0),
        lambda r: (r.nums.count(None), sum(r.nums, 0.0), math.fsum(r.nums)),
        lambda r: (dict(a=r.id), list((r.id, 1)), tuple(n + r.id for n in (1, 2))),
        lambda r: (r.id,) == [1],
    ],
)
def test_a_lambda_has_pythons_value_and_type(rows, selector):
    assert repr(rows.select(selector).to_list()) == repr(list(map(selector, rows)))


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        (lambda r: collections.Counter([r.id]), "only keywords"),
        (lambda r: "a" in dict(a=r.id), "named fields"),
        (lambda r: timedelta(day=r.id), "no 'day'"),
        (lambda r: pow(r.id, 2, 3), "those arguments"),
        (lambda r: re.search("a", r.text, re.LOCALE), "not a regular expression"),
        (lambda r: (None if r.flag else None).x, "always None"),
        (lambda r: "a" in r.text.lower, "is a method"),
        (lambda r: r.id or "none", "between int and str"),
        (lambda r: any(sum(n for _ in range(2000)) for n in r.nums), "nested too deeply"),
    ],
)
def test_what_has_no_translation_is_a_query_error(rows, selector, message):
    with pytest.raises(QueryError, match=message):
        rows.select(selector)


def test_bytes_are_not_sorted_by_their_stored_text(rows):
    with pytest.raises(QueryError, match="no order for bytes"):
        rows.order_by(lambda r: r.data)
    with pytest.raises(QueryError, match="no max of bytes"):
        rows.max(lambda r: r.data)


def test_dynamic_floats_add_up_exactly(rows):
    assert rows.sum(lambda r: r.any_number) == Decimal("2383.5")


def test_a_missing_suffix_does_not_hide_one_that_matches(rows):
    assert rows.select(lambda r: r.text.endswith((r.absent, " "))).to_list() == [None, None, True]


def test_a_subquery_is_joined_by_what_equality_means(rows):
    def matches(key):
        return rows.select(lambda r: rows.count(lambda other: key(other) == key(r))).to_list()

    assert matches(lambda r: r.at) == [2, 2, 1]
    assert matches(lambda r: r.colour) == [2, 1, 2]
    assert matches(lambda r: r.real * 0) == [3, 3, 3]
    assert matches(lambda r: r.real * math.nan) == [0, 0, 0]
    assert matches(lambda r: (r.colour, r.at)) == [1, 1, 1]
    assert matches(lambda r: (r.flag, r.colour, r.absent is None, r.id * 0)) == [2, 1, 2]
    assert rows.count(lambda r: rows.any(lambda o: o.id == r.id and o.big == r.id)) == 0
    unique = rows.where(lambda r: all(o.colour != r.colour or o == r for o in rows))
    assert [r.id for r in unique] == [2]
    assert rows.count(lambda r: r.at in [datetime(2020, 1, 1, tzinfo=UTC)] * 40) == 2


def test_a_method_can_call_super(rows):
    class Flagged:
        def holds(self, row):
            return row.flag

    class Late(Flagged):
        def holds(self, row):
            return row.id > 1 and super().holds(row)

    assert [r.id for r in rows.where(Late().holds)] == [3]


def test_include_takes_a_list_item_and_refuses_a_computation(rows):
    assert rows.include(lambda r: r.friends[0].friends).count() == 3
    with pytest.raises(QueryError, match="only links"):
        rows.include(lambda r: len(r.friends))


def test_a_group_in_python_adds_durations():
    group = Group(None, [timedelta(1), None, timedelta(3)])
    assert (group.sum(), group.average()) == (timedelta(4), timedelta(2))

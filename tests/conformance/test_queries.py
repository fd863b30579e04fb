"""Every function and operator on one table, in each kind of store and in plain Python."""

from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from types import SimpleNamespace

import pytest

from tests.brightpy.query.plain import Plain, Record, assert_agree, comparable, from_text
from tests.brightpy.query.test_against_python import (
    ENDS,
    FUNCTIONS,
    NAMES,
    PROPERTIES,
    STEPS,
    captured,
    comparison,
    expression,
    function,
    junction,
    m,
    path,
    truth,
)

WEST = timezone(timedelta(hours=-3, minutes=-30))
COLUMNS = {
    "s": ["ab.", "Aé😀 ", None, "", "b", "ßa\nb"],
    "t": ["b", "é", "a", None, "b", ""],
    "i": [7, -3, 0, None, 2, 1],
    "f": [2.5, -0.1, None, 1.115, 0.0, 2381.0],
    "d": [Decimal("2.5"), None, Decimal("-0.35"), Decimal(4), Decimal(0), Decimal("1.25")],
    "b": [True, False, None, True, False, True],
    "day": [date(2024, 2, 29), None, date(2023, 12, 31), *[date(2024, 1, 1)] * 2, date(1999, 5, 6)],
    "at": [
        datetime(2024, 1, 1, 1, 2, 3, 456, UTC),
        datetime(2023, 12, 31, 23, 0, tzinfo=WEST),
        datetime(2024, 1, 1, 2, 0, tzinfo=UTC),
        None,
        datetime(2024, 1, 2, tzinfo=UTC),
        datetime(2020, 6, 1, 12, tzinfo=WEST),
    ],
    "span": [timedelta(1, 2), timedelta(-2, 5, 7), timedelta(), timedelta(hours=3), None, None],
    "tags": [["a", "é"], [], ["b"], ["a"], [], [""]],
    "nums": [[1, 2, 1], [], [3], [-1, 5], [], [0]],
}
BOSSES = [None, 0, 0, 1, 5, 2]


@pytest.fixture(scope="module")
def table(kind, open_empty):
    columns = COLUMNS | ({"span": [None] * 6} if kind == "virtuoso" else {})
    values = [{"id": 3 * i + 2} | {name: columns[name][i] for name in columns} for i in range(6)]
    with open_empty() as store:
        ctx = m.EntityContext(store)
        rows = [ctx.rows.create(**each) for each in values]
        records = [Record(row.iri, row.id, **each) for row, each in zip(rows, values, strict=True)]
        for listed in (rows, records):
            for row, boss in zip(listed, BOSSES, strict=True):
                row.boss = None if boss is None else listed[boss]
        for record in records:
            record.staff = Plain(each for each in records if each.boss is record)
        ctx.save_changes()
        yield m.EntityContext(store), SimpleNamespace(rows=Plain(records))


def column(kind, position):
    """The row's own value first, and then its boss's."""
    name = next(name for name in PROPERTIES if PROPERTIES[name] == kind)
    return path("x", ["boss"] * position + [name])


def check_value(table, made):
    ctx, plain = table
    found = ctx.rows.order_by(lambda x: x).select(captured(made.source)).to_list()
    assert comparable(found) == comparable([made.evaluate({"x": x}) for x in plain.rows])


def check_filter(table, made):
    ctx, plain = table
    found = sorted(x.id for x in ctx.rows.where(captured(made.source)))
    assert found == [x.id for x in plain.rows if truth(made, {"x": x})], made.source


CALLS = {call[0].format(*call[1:]): call for calls in FUNCTIONS.values() for call in calls}


@pytest.mark.parametrize("call", CALLS)
def test_function(table, call):
    template, *kinds = CALLS[call]
    made = function(template, *(column(kind, i) for i, kind in enumerate(kinds)))
    if "/" in template or "%" in template:  # A projection refuses a divisor of zero.
        made = function(template, column(kinds[0], 0), expression("-2", lambda env: -2))
    check_value(table, made)
    check_filter(table, made)


@pytest.mark.parametrize("word", ["and", "or"])
def test_a_function_of_a_missing_value_is_unknown(table, word):
    sides = (function("{}.startswith('b')", path("x", [name])) for name in "st")
    made = function("not {}", junction(word, *sides))
    check_value(table, made)
    check_filter(table, made)


@pytest.mark.parametrize("name", PROPERTIES)
def test_comparison(table, name):
    own, value = path("x", [name]), COLUMNS[name][0]
    given = expression(f"({value!r})", lambda env: value)
    for sign in ("==", "!=", "<", ">="):
        for other in (given, path("x", ["boss", name])):
            check_filter(table, comparison(sign, own, other))
    check_filter(table, comparison(">=", given, own))
    check_value(table, comparison("<", own, given))
    for options in ([value, None], [value] * 40, []):
        among = expression(
            f"x.{name} in {options!r}", lambda env, o=options: own.evaluate(env) in o
        )
        check_filter(table, among)


@pytest.mark.parametrize("name", PROPERTIES)
def test_sort(table, name):
    for steps in (
        "order_by({})",
        "order_by_descending({}).skip(1).take(3)",
        "group_by({}).select(len)",
    ):
        source = "lambda db: db.rows." + steps.format(f"lambda x: x.{name}")
        assert_agree(from_text(source, NAMES), *table)


STARTS = {
    "row": "",
    "int": ".select(lambda x: x.i)",
    "pair": ".select(lambda x: (x.b, x))",
    "group": ".group_by(lambda x: x.b)",
}
CHAINS = [
    *(STARTS[kind] + step for kind in STEPS for step, _ in STEPS[kind]),
    *(STARTS["int"] + end for end in ENDS["int"][1:]),
    ".where(lambda x: any(y.i == 0 for y in x.staff))",
    ".where(lambda x: all(y.b == True for y in x.staff))",
    ".where(lambda x: x.boss is not None and x.boss.s == 'ab.')",
    ".where(lambda x: x.s is None or x.i is None)",
    ".where(lambda x: x.s is not None and not (x.s.startswith('a') or x.b == True))",
    ".where(lambda x: 'é' in x.tags)",
    ".where(lambda x: x.id > 5).select(lambda x: {'id': x.id, 'staff': len(x.staff)})",
    ".select(lambda x: (x.id, [y.id for y in x.staff.order_by(lambda y: y)]))",
    ".select(lambda x: x.s if x.b else x.t)",
    ".sum(lambda x: x.f)",
    ".average(lambda x: x.d)",
    ".min(lambda x: x.s)",
    ".max(lambda x: x.day)",
    ".where(lambda x: x.i == 99).sum(lambda x: x.i)",
    ".where(lambda x: x.i == 99).count()",
    ".any(lambda x: x.i == 7)",
    ".any(lambda x: x.i == 99)",
    ".all(lambda x: x.id > 2)",
    ".order_by(lambda x: x.t).skip(2)",
    ".order_by(lambda x: x.t).take(4).where(lambda x: x.b == True).count()",
]


@pytest.mark.parametrize("chain", CHAINS)
def test_chain(table, chain):
    query = from_text(f"lambda db: db.rows{chain}", NAMES)
    assert_agree(query, *table, may_be_empty="take(0)" in chain)


def test_include_loads_both_ends_of_a_link(table):
    ctx, plain = table
    rows = ctx.rows.as_no_tracking().include(lambda x: x.staff).include(lambda x: x.boss)
    found = [
        (comparable(x.boss), sorted(y.id for y in x.staff)) for x in rows.order_by(lambda x: x)
    ]
    assert found == [(comparable(x.boss), [y.id for y in x.staff]) for x in plain.rows]

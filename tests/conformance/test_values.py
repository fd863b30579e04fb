"""Each type's values come back exactly, can be found and replaced, or are refused."""

import math
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pytest

from brightpy import LangString, Uri
from tests.brightpy.tracking.test_values import m

WEST = timezone(timedelta(hours=-3, minutes=-30))
CASES = {
    "text": ("text", ["", "é😀", "a\"b'\\\n\r\t", "\\u0041", "} ; #", "1", "%s {0}"]),
    "long": ("text", ["k" * 5000, "l" * 5000]),
    "nul": ("text", ["a\0b"]),
    "whole": ("whole", [0, -1, 2**63 - 1, -(2**63)]),
    "real": ("real", [0.1 + 0.2, 2.0, 1 / 3, -1.7976931348623157e308, 1e-300, 123456789.125]),
    "unbounded": ("real", [math.inf, -math.inf]),
    "money": ("money", [Decimal(t) for t in ("0", "2", "-1.5", "1e-15", "12345678901234567890.5")]),
    "fine": ("money", [Decimal("0.123456789012345678")]),
    "flag": ("flag", [True, False]),
    "day": ("day", [date(2024, 2, 29), date(1582, 10, 10), date.min, date.max]),
    "moment": (
        "moment",
        [
            datetime(2020, 1, 2, 3, 4, 5),
            datetime(2020, 1, 2, 3, 4, 6, 7, WEST),
            datetime(1969, 12, 31, 23, 59, 59, 500000, UTC),
        ],
    ),
    "clock": ("clock", [time(3, 4, 5), time(0, 0, 0, 500000), time(23, 59, 59, 7, WEST)]),
    "span": ("span", [timedelta(seconds=2), timedelta(-1, 0, 1), timedelta()]),
    "guid": ("guid", [UUID(int=0xABC), UUID(int=1)]),
    "blob": ("blob", [b"a", b"\0\xff"]),
    "empty": ("blob", [b""]),
    "page": ("page", [Uri("http://example.org/é?a=b#c"), Uri("urn:isbn:1")]),
    "label": ("label", [LangString("é", "pt-BR"), LangString("é", "de"), LangString("é")]),
    "colour": ("colour", list(m.Colour)),
    "size": ("size", list(m.Size)),
    "access": ("access", [m.Access(0), m.Access(3)]),
}


@pytest.mark.parametrize("case", CASES)
def test_a_value_comes_back_exactly(store, case):
    name, values = CASES[case]
    ctx = m.EntityContext(store)
    sample = ctx.samples.create(id="s")
    for value in [*values, None]:
        setattr(sample, name, value)
        ctx.save_changes()
        ctx = m.EntityContext(store)
        sample = ctx.samples.get("s")
        read = getattr(sample, name)
        assert (type(read), read) == (type(value), value)
        assert getattr(read, "tzinfo", None) == getattr(value, "tzinfo", None)


@pytest.mark.parametrize("case", CASES)
def test_a_value_finds_its_entity_and_no_other(store, case):
    name, values = CASES[case]
    ctx = m.EntityContext(store)
    samples = [ctx.samples.create(id=str(i), **{name: value}) for i, value in enumerate(values)]
    ctx.save_changes()
    for sample, value in zip(samples, values, strict=True):
        assert ctx.samples.where(lambda s, v=value: getattr(s, name) == v).to_list() == [sample]
    assert ctx.samples.order_by(lambda s: s).select(lambda s: getattr(s, name)).to_list() == values

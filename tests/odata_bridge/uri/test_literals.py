import enum
import math
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_literal, parse_syntax
from odata_bridge.uri.writer import literal_text, write_literal
from tests.odata_bridge.uri.trees import predicate, refused

GUID = "abcdef01-2345-6789-abcd-ef0123456789"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("null", None),
        ("TRUE", True),
        ("false", False),
        ("-007", -7),
        ("+7", 7),
        ("3234567890.1234", Decimal("3234567890.1234")),
        ("0." + "1" * 40, Decimal("0." + "1" * 40)),
        ("1.5E-3", Decimal("0.0015")),
        ("INF", math.inf),
        ("-INF", -math.inf),
        ("NaN", math.nan),
        ("''''", "'"),
        (GUID.upper(), UUID(GUID)),
        ("12345678-1234-1234-1234-123456789012", UUID("12345678123412341234123456789012")),
        ("0001-01-01", date.min),
        ("23:59", time(23, 59)),
        ("01:02:03.45", time(1, 2, 3, 450_000)),
        ("2024-02-29t01:02z", datetime(2024, 2, 29, 1, 2, tzinfo=UTC)),
        ("2024-02-29T01:02:03-00:30", datetime.fromisoformat("2024-02-29T01:02:03-00:30")),
        ("duration'-P1DT2H3M4.5S'", -timedelta(days=1, hours=2, minutes=3, seconds=4.5)),
        ("binary'-_8'", b"\xfb\xff"),
        ("S.Colour'Red,-4'", s.EnumValue("S.Colour", ("Red", -4))),
        ("geography'SRID=4326;Point(1.5 -2)'", s.Spatial("geography", 4326, "Point(1.5 -2)")),
        (
            "geometry'Collection(Collection(MultiPoint()), LineString(1 2,3 4))'",
            s.Spatial("geometry", None, "Collection(Collection(MultiPoint()),LineString(1 2,3 4))"),
        ),
    ],
)
def test_values_and_their_types_are_exact(text, value):
    assert repr(parse_literal(text).value) == repr(value)
    assert repr(predicate(text).value) == repr(value)


@pytest.mark.parametrize(
    ("text", "value", "excess"),
    [
        ("01:02:03.1234567", time(1, 2, 3, 123_456), "0.0000007"),
        ("01:02:03.1234560", time(1, 2, 3, 123_456), "0"),
        ("2016-12-31T23:59:60.5Z", datetime(2016, 12, 31, 23, 59, 59, 999_999, UTC), "0.500001"),
        ("duration'-PT0.0000001S'", timedelta(microseconds=-1), "0.0000009"),
    ],
)
def test_what_python_cannot_hold_is_kept_as_excess(text, value, excess):
    assert parse_literal(text) == s.Literal(value, excess=Decimal(excess))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0000-01-01", "between 0001 and 9999"),
        ("99999-01-01T00:00Z", "between 0001 and 9999"),
        ("-2000-01-01", "between 0001 and 9999"),
        ("0001-01-01T00:00+01:00", "out of range"),
        ("2023-02-29", "day"),
        ("24:00", "hour"),
        ("2024-01-01T00:00", "needs a zone"),
        ("2024-01-01T00:00+01:60", "offset"),
        ("00:00:00.1234567890123", "12 decimal places"),
        pytest.param("9" * 5_000, "digits", id="long"),
        ("1e999999999999999999999", "exponent"),
        ("duration'P1Y'", "days, hours"),
        ("duration'PT'", "days, hours"),
        ("duration'P9999999999D'", "out of range"),
        ("binary'A'", "base64url"),
        ("binary'ab/c'", "base64url"),
        ("S.Colour''", "names or numbers"),
        ("Colour'Red'", "qualified name"),
        ("datetime'2024-01-01'", "no prefix"),
        ("geography'SRID=0;Point(1)'", "shape"),
        ("geography'§'", "shape"),
    ],
)
def test_wrong_values(text, words):
    with pytest.raises(ODataError, match=words):
        parse_literal(text)
    assert words in refused(f"T?$filter={text}").message


@pytest.mark.parametrize("text", ["", "abc", "1 ", "1 add 1", "'a'b'", "@p", "'\ud800'"])
def test_a_lone_literal_is_nothing_else(text):
    with pytest.raises(ODataError):
        parse_literal(text)


@pytest.mark.parametrize("escape", [r"\x", r"\ud800", r"\u12"])
def test_wrong_json_escapes(escape):
    assert "escape" in refused(f'T?@p=["{escape}"]').message


ZONES = st.integers(-1439, 1439).map(lambda minutes: timezone(timedelta(minutes=minutes)))
VALUES = st.one_of(
    st.booleans(),
    st.integers(),
    st.decimals(allow_nan=False),
    st.text(),
    st.binary(),
    st.uuids(),
    st.dates(),
    st.times(),
    st.datetimes(datetime(2, 1, 1), datetime(9998, 1, 1), timezones=ZONES),
    st.timedeltas(),
)


@given(VALUES)
def test_a_written_value_reads_back_alone_in_a_path_and_in_a_query(value):
    assert parse_literal(literal_text(value)).value == value
    url = parse_syntax(f"T({write_literal(value)})?@p={write_literal(value)}&$orderby=a+desc")
    assert url.segments[0].parentheses[0].items[0].value.value == value
    assert url.options[0].value.value == value


@given(st.floats(allow_nan=False))
def test_a_written_float_keeps_every_bit(value):
    assert float(parse_literal(literal_text(value)).value) == value


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("a/b +%'Ä", "'a%2Fb%20%2B%25''%C3%84'"),
        (Decimal("1E+3"), "1000"),
        (math.nan, "NaN"),
        (datetime(2024, 1, 2, tzinfo=UTC), "2024-01-02T00:00:00Z"),
        (datetime.fromisoformat("2024-01-02T00:00+01:00"), "2024-01-02T00:00:00%2B01:00"),
        (datetime.fromisoformat("2024-01-02T01:00+00:00:30"), "2024-01-02T00:59:30Z"),
        (s.EnumValue("S.E", ("A", 2)), "S.E'A,2'"),
    ],
)
def test_written_forms(value, text):
    assert write_literal(value) == text


@pytest.mark.parametrize(
    "value", [datetime(2024, 1, 1), time(tzinfo=UTC), [1], enum.IntEnum("E", "A").A]
)
def test_values_with_no_literal_are_refused(value):
    with pytest.raises((TypeError, ValueError), match="OData"):
        write_literal(value)

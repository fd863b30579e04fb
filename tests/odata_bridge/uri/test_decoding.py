from datetime import datetime
from decimal import Decimal
from urllib.parse import quote, quote_plus, urlencode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_syntax
from odata_bridge.uri.writer import literal_text
from tests.odata_bridge.uri.trees import eq, path, predicate, refused


@pytest.mark.parametrize("space", [" ", "%20", "+", "\t"])
def test_a_raw_plus_is_a_sign_only_in_a_number_or_an_offset(space):
    text = "a eq 1e+5 and b eq 2024-01-02T03:04+01:00 and c eq +7".replace(" ", space)
    moment = datetime.fromisoformat("2024-01-02T03:04+01:00")
    assert predicate(text) == s.And((eq("a", Decimal(100_000)), eq("b", moment), eq("c", 7)))


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("@p=a eq 'x+y'", "x+y"),
        ("@p=a%20eq%20%27x+y%27", "x+y"),
        ("@p=a+eq+'x+y%2B'", "x y+"),
        ("@p=contains(a,'x+y')", "x+y"),
        ("@p=contains(a,%27x+y%27)", "x+y"),
        ("@p=contains(a,'x+or+y')", "x+or+y"),
        ("@p=contains(a,'x+y')&$orderby=a+desc", "x y"),
        ("$filter=contains%28a%2C%27x+y%27%29&$orderby=a%20desc", "x y"),
    ],
)
def test_a_raw_plus_in_a_string_follows_the_way_that_the_query_is_encoded(query, value):
    match parse_syntax(f"T?{query}").options[0]:
        case s.AliasValue(_, expression) | s.Filter(expression):
            literal = s.Literal(value)
            assert expression in (eq("a", value), s.Call("contains", (path("a"), literal)))
        case other:
            pytest.fail(f"unexpected {other}")


@given(st.text("ab +%&#'\"/;=ä😀20"), st.sampled_from([quote, quote_plus]))
def test_strings_survive_the_standard_encoders(value, encoder):
    literal = literal_text(value)
    query = urlencode({"$filter": f"contains(a,{literal})", "@p": literal}, quote_via=encoder)
    assert parse_syntax(f"T?{query}").options == (
        s.Filter(s.Call("contains", (path("a"), s.Literal(value)))),
        s.AliasValue("p", s.Literal(value)),
    )


@pytest.mark.parametrize("template", ["T('{}')", "T/x{}", "T?$filter='{}'", "T?custom={}", "T?x{}"])
@pytest.mark.parametrize("bad", ["%", "%4", "%zz", "%FF", "%C3", "%ED%A0%80", "%C0%AF", "\ud800"])
def test_broken_encodings_are_refused_where_they_are(template, bad):
    assert refused(template.format(bad)).position == template.index("{")

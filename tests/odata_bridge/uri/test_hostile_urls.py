import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_syntax
from tests.odata_bridge.uri.trees import predicate, refused

MANY = 10_000
TOO_MUCH = {
    "parentheses": "T?$filter=" + "(" * MANY + "a" + ")" * MANY,
    "or": "T?$filter=" + " or ".join(["a eq 1"] * 2 * MANY),
    "not": "T?$filter=" + "not " * MANY + "a",
    "some not": "T?$filter=" + "not " * 150 + "a",
    "minus": "T?$filter=" + "-" * MANY + "a",
    "add": "T?$filter=" + "1 add " * 1_000 + "1",
    "eq": "T?$filter=" + "a eq " * MANY + "a",
    "arguments": "T?$filter=concat(" + "1," * MANY + "1)",
    "steps": "T?$filter=" + "a/" * 150 + "a",
    "arrays": "T?@p=" + "[" * MANY,
    "expand": "T?$expand=" + "a($expand=" * 90 + "a" + ")" * 90,
    "select": "T?$select=" + "a," * MANY + "a",
    "apply": "T?$apply=" + "identity/" * 150 + "identity",
    "search words": "T?$search=" + "a " * MANY,
    "search not": "T?$search=" + "NOT " * 1_000 + "a",
    "search parentheses": "T?$search=" + "(" * MANY,
    "options": "T?" + "a&" * MANY,
    "segments": "T/" * MANY,
    "filter segment": "T/$filter(" + "(" * MANY,
    "context": "$metadata#" + "a(" * MANY,
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused(name):
    error = refused(TOO_MUCH[name])
    assert error.code == "UrlTooComplex"
    assert "limit" in error.message


def test_large_urls_within_the_limits_give_flat_trees():
    assert len(predicate(" or ".join(["contains(a,'x')"] * 2_000)).operands) == 2_000
    numbers = ",".join(map(str, range(5_000)))
    assert len(predicate(f"a in ({numbers})").collection.items) == 5_000
    assert len(predicate(f"a in [{numbers}]").collection.items) == 5_000
    assert predicate("(" * 100 + "1" + ")" * 100) == s.Literal(1)


def test_limits_are_adjustable():
    url = "T?$filter=((a or b or c))"
    assert parse_syntax(url, max_depth=4, max_terms=3) == parse_syntax(url)
    assert "2 terms" in refused(url, max_terms=2).message
    assert "1 levels" in refused(url, max_depth=1).message


SEEDS = [
    "Books('o''k')/Parts(A=1,B={b})/S.F(x=@p)/$ref?@p=1.5e+3&custom=1&$format=json",
    'Books/$filter(a/b gt 2024-01-02T03:04:05.6+01:00)/$count?$search=(x OR "y z") NOT w',
    "T?$filter=not contains(a,'%C3%84') and b/any(x:x/c in (1,null)) or -d mod 2 eq case(e:10:20)",
    "T?$filter=a has S.E'A,1' and cast(b,Edm.Int32) eq duration'P1DT1S' add binary'Zg=='",
    'T?@p={"a":["\\u00e4",geography\'SRID=0;Point(1 2)\',$root/T(1)/@A.B%23c]}',
    "T?$expand=a/$ref($top=1),*($levels=2),b($select=c,S.F(d);$search='x';$orderby=e+desc)",
    "T?$apply=groupby((a,rollup(b)),aggregate(c with sum from d with max as N))/top(1)/S.F()",
    "$metadata#Books(1)/Parts(a,b+(*),@A.B#c)/$entity",
    "$crossjoin(A,B)?$compute=a/$count($filter=b) as N&$skiptoken=x",
]
PIECES = st.one_of(
    st.sampled_from(
        [*"()[]{}'\",;:/?#&=@$%+-.* \\\0\n0eſİ²\ud800", "%27", "%3B", "%2F", "%FF", " eq ", "not "]
    ),
    st.sampled_from(SEEDS).flatmap(lambda seed: st.slices(len(seed)).map(seed.__getitem__)),
    st.text(max_size=2),
)
EDITS = st.lists(st.tuples(st.integers(0, 100), st.integers(0, 4), PIECES), min_size=1, max_size=3)


@pytest.mark.parametrize("url", SEEDS)
def test_the_seeds_of_mutation_are_valid(url):
    assert parse_syntax(url).segments


@settings(max_examples=1_000)
@given(st.sampled_from(SEEDS), EDITS)
def test_a_mutated_url_gives_a_tree_or_a_refusal(url, edits):
    for at, removed, inserted in edits:
        at %= len(url) + 1
        url = url[:at] + inserted + url[at + removed :]
    try:
        outcome = repr(parse_syntax(url))
    except ODataError as error:
        assert error.status == 400
        assert 0 <= error.position <= len(url)
        outcome = error.message
    # The mark for a raw plus is a surrogate, which could not be sent in a response.
    assert "\\ud800" not in outcome.encode().decode() or "\\ud800" in url

import pytest

from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_syntax
from tests.odata_bridge.uri.trees import eq, key, names, refused


def named(name, *parentheses):
    return s.Name(name, parentheses)


@pytest.mark.parametrize(
    ("url", "segments"),
    [
        ("", ()),
        ("Books/", names("Books")),
        ("Books(7)/Author", (named("Books", key(7)), named("Author"))),
        ("Lines(Order=1,Item='a')", (named("Lines", key(Order=1, Item="a")),)),
        ("Books(@k)", (named("Books", key(s.Alias("k"))),)),
        ("Books(true)", (named("Books", key(True)),)),
        ("Books(null=1)", (named("Books", key(null=1)),)),
        ("Best()", (named("Best", key()),)),
        ("Best(year=null)(3)", (named("Best", key(year=None), key(3)),)),
        ("Books/Shop.Novel(1)", (named("Books"), named("Shop.Novel", key(1)))),
        ("Bücher/B%C3%A4nde", names("Bücher/Bände")),
        ("Books/12/-1", (named("Books"), s.KeySegment("12"), s.KeySegment("-1"))),
        ("Books/o'k%2F+1", (named("Books"), s.KeySegment("o'k/+1"))),
        ("Books/%24cheap", (named("Books"), s.KeySegment("$cheap"))),
        ("Books/%7Bx%7D", (named("Books"), s.KeySegment("{x}"))),
        ("Books/{x}", (named("Books"), s.Template("x"))),
        ("Books({id})", (named("Books", key(s.Template("id"))),)),
        ("Books/S.F(a={b})", (named("Books"), named("S.F", key(a=s.Template("b"))))),
        ("Books/$count/$query", (named("Books"), s.Keyword("$count"), s.Keyword("$query"))),
        ("Books/$each/S.Sell", (named("Books"), s.Keyword("$each"), named("S.Sell"))),
        ("%24metadata", (s.Keyword("$metadata"),)),
        ("$all/S.Novel", (s.Keyword("$all"), named("S.Novel"))),
        ("$entity/S.Novel?id=x&$select=A", (s.Keyword("$entity"), named("S.Novel"))),
        ("$crossjoin(A,B)", (s.CrossJoin(names("A/B")),)),
        (
            "Books/$filter(Author/Name eq ')')(2)/$ref",
            (named("Books"), s.FilterSegment(eq("Author/Name", ")"), key(2)), s.Keyword("$ref")),
        ),
    ],
)
def test_segments(url, segments):
    assert parse_syntax(url).segments == segments


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("'a%2Fb'", "a/b"),
        ("'a%2530b'", "a%30b"),
        ("'Ärne'", "Ärne"),
        ("'%C3%84rne'", "Ärne"),
        ("'o''k'", "o'k"),
        ("%27o%27'k%27", "o'k"),
        ("'a+b'", "a+b"),
        ("'%3F%23&=)'", "?#&=)"),
    ],
)
def test_a_key_is_decoded_once(written, value):
    assert parse_syntax(f"Books({written})").segments == (named("Books", key(value)),)


def test_a_segment_keeps_its_text_in_case_it_is_a_key():
    whole = parse_syntax("Files/part(%31)").segments[1]
    broken = parse_syntax("Files/part(one)").segments[1]
    assert (whole, whole.text) == (named("part", key(1)), "part(1)")
    assert broken == s.KeySegment("part(one)")
    assert broken.fault.position == len("Files/part(")


@pytest.mark.parametrize(
    "fragment",
    ["Books(Title,Author+(Name,@Core.Tag#x))/$entity", "Collection($ref)", "Books(1)/Parts(*)"],
)
def test_context_fragments(fragment):
    assert parse_syntax(f"$metadata?$format=xml#{fragment}").context == fragment


@pytest.mark.parametrize(
    ("url", "position", "words"),
    [
        ("/Books", 0, "expected a path segment"),
        ("Books//1", 6, "expected a path segment"),
        ("{set}", 0, "expected a name"),
        ("Shop.Books", 0, "unqualified"),
        ("Books('a/b')", 6, "%2F"),
        ("Books(abc)", 6, "found 'abc', but expected a value"),
        ("Books(null)", 6, "cannot be null"),
        ("Books(1,2)", 0, "name=value"),
        ("Books(a=1,a=2)", 10, "twice"),
        ("Books(1)(2)", 8, "nothing takes arguments"),
        ("Books(1)/Parts(x)", 15, "expected a value"),
        ("Books(1)/2", 9, "expected a name"),
        ("Books(1)/$count", 9, "needs a collection"),
        ("Books(1)/S.A/S.A", 13, "twice"),
        ("Books/$cuont", 6, "Did you mean '$count'?"),
        ("Books/$ref/Title", 11, "nothing may follow $ref"),
        ("Books/$each/$count", 12, "may follow $each"),
        ("$count", 0, "$metadata"),
        ("$batch/$query", 7, "nothing may follow $batch"),
        ("$all/A/B", 7, "nothing may follow"),
        ("$crossjoin(A)/B", 14, "nothing may follow"),
        ("$metadata?$top=1", 10, "$metadata takes $format"),
        ("$entity", 7, "$id"),
        ("$entity?$id=x&$expand=A", 14, "no type cast"),
        ("$metadata#Books(", 16, "found the end"),
        ("Books#x", 5, "%23"),
    ],
)
def test_wrong_paths(url, position, words):
    error = refused(url)
    assert error.position == position
    assert words in error.message

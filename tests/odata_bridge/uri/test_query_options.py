import pytest

from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_expression, parse_syntax
from tests.odata_bridge.uri.trees import eq, names, option, path, refused

a, b = path("a"), path("b")
x, y, z = map(s.SearchTerm, "xyz")


@pytest.mark.parametrize(
    ("name", "value", "tree"),
    [
        ("filter", "a", s.Filter(a)),
        ("search", "x", s.Search(x)),
        ("orderby", "a DESC, b asc", s.OrderBy((s.OrderItem(a, True), s.OrderItem(b)))),
        ("compute", "a as N", s.Compute((s.ComputeItem(a, "N"),))),
        ("select", "*", s.Select((s.SelectItem((s.Star(),)),))),
        ("expand", "$value", s.Expand((s.ExpandItem((), (), "$value"),))),
        ("apply", "identity", s.Apply((s.Identity(),))),
        ("top", "0", s.Top(0)),
        ("skip", "12", s.Skip(12)),
        ("count", "True", s.InlineCount(True)),
        ("count", "false", s.InlineCount(False)),
        ("index", "-1", s.Index(-1)),
        ("format", "JSON", s.Format("json")),
        ("format", "application/atom+xml;+a=b", s.Format("application/atom+xml; a=b")),
        ("skiptoken", "a+b%2525==", s.SkipToken("a+b%25==")),
        ("deltatoken", "?:", s.DeltaToken("?:")),
        ("schemaversion", "*", s.SchemaVersion("*")),
        ("id", "Books('a%252Fb')", s.Id("Books('a%2Fb')")),
    ],
)
def test_system_options_in_every_spelling(name, value, tree):
    for spelling in (f"${name}", name, f"%24{name.upper()}"):
        assert option(f"{spelling}={value}") == tree
    assert tree.option == f"${name}"


def test_options_keep_their_order_repeats_and_raw_text():
    url = parse_syntax("T?$top=1&&top=2&@p=a%20eq 1&debug&who=o%27k&levels=2")
    assert url.options == (
        s.Top(1),
        s.Top(2),
        s.AliasValue("p", eq("a", 1)),
        s.CustomOption("debug", None),
        s.CustomOption("who", "o'k"),
        s.CustomOption("levels", "2"),
    )
    assert url.raw_options == ("$top=1", "top=2", "@p=a%20eq 1", "debug", "who=o%27k", "levels=2")


def test_a_custom_option_can_be_read_as_a_parameter():
    assert parse_expression(option("code='a%2530'").raw) == s.Literal("a%30")


def test_select():
    assert option("$select=a/S.T/b,S.*,S.F(top,n),@Core.Tag,c($top=1;select=d)").items == (
        s.SelectItem(names("a/S.T/b")),
        s.SelectItem((s.Star("S"),)),
        s.SelectItem(names("S.F"), parameters=("top", "n")),
        s.SelectItem((s.Annotation("Core.Tag"),)),
        s.SelectItem(names("c"), (s.Top(1), s.Select((s.SelectItem(names("d")),)))),
    )


def test_expand():
    query = "$expand=a($filter=b eq ';)';@p=b;$expand=c/$ref($skip=1)),d/$count,e/*($levels=MAX)"
    inner = s.Expand((s.ExpandItem(names("c"), (s.Skip(1),), "$ref"),))
    assert option(query).items == (
        s.ExpandItem(names("a"), (s.Filter(eq("b", ";)")), s.AliasValue("p", b), inner)),
        s.ExpandItem(names("d"), (), "$count"),
        s.ExpandItem((s.Name("e"), s.Star()), (s.Levels("max"),)),
    )


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        (" x y AND z", s.SearchAnd((x, y, z))),
        ("x OR NOT y z", s.SearchOr((x, s.SearchAnd((s.SearchNot(y), z))))),
        ("(x OR y) z", s.SearchAnd((s.SearchOr((x, y)), z))),
        ("x or", s.SearchAnd((x, s.SearchTerm("or")))),
        ("OR OR NOT", s.SearchOr((s.SearchTerm("OR"), s.SearchTerm("NOT")))),
        ('"x OR (y"', s.SearchTerm("x OR (y", "phrase")),
        ("'\"o''k'", s.SearchTerm("\"o'k", "incomplete")),
        ("o'k,1/2%3B$top=1", s.SearchTerm("o'k,1/2;$top=1")),
        ("x+y", s.SearchAnd((x, y))),
        ("C++ x", s.SearchAnd((s.SearchTerm("C++"), x))),
    ],
)
def test_search(text, tree):
    assert option(f"$search={text}") == s.Search(tree)


@pytest.mark.parametrize("separator", [";", "%3B"])
def test_a_nested_search_ends_at_the_next_option(separator):
    (item,) = option(f"$expand=a($search=x%3By{separator}$top=1)").items
    assert item.options == (s.Search(s.SearchTerm("x;y")), s.Top(1))


def test_apply():
    assert option(
        "$apply=filter(a)/search(x y)/compute(a as N)/orderby(b desc)/skip(1)/top(2)"
        "/groupby((a/b,rollup(a,b)),identity/aggregate($count as N))/topcount(2,f(')'))/S.F(a=1)"
    ).transformations == (
        s.Filter(a),
        s.Search(s.SearchAnd((x, y))),
        s.Compute((s.ComputeItem(a, "N"),)),
        s.OrderBy((s.OrderItem(b, True),)),
        s.Skip(1),
        s.Top(2),
        s.GroupBy(
            (path("a/b"), s.Unsupported("rollup", "a,b")),
            (s.Identity(), s.Aggregate((s.AggregateItem(None, "$count", "N"),))),
        ),
        s.Unsupported("topcount", "2,f(')')"),
        s.Unsupported("S.F", "a=1"),
    )


@pytest.mark.parametrize(
    ("text", "item"),
    [
        ("a mul b with sum as sum", s.AggregateItem(s.Arithmetic("mul", a, b), "sum", "sum")),
        ("a with S.median as N", s.AggregateItem(a, "S.median", "N")),
        ("a/$count as N", s.AggregateItem(a, "$count", "N")),
        ("a", s.AggregateItem(a, None, None)),
        (
            "a with sum from a,b with max as N",
            s.AggregateItem(a, "sum", "N", (s.AggregateFrom((a, b), "max"),)),
        ),
    ],
)
def test_aggregates(text, item):
    assert option(f"$apply=aggregate({text})") == s.Apply((s.Aggregate((item,)),))


@pytest.mark.parametrize(
    ("query", "at", "words"),
    [
        ("$fitler=a", 0, "Did you mean '$filter'?"),
        ("$levels=1", 0, "not a query option that can stand here"),
        ("filter =a", 0, "Did you mean '$filter'?"),
        ("?$filter=a", 0, "Did you mean '$filter'?"),
        ("filter%3Da", 0, "not a query option"),
        ("=1", 0, "expected the name"),
        ("$top", 4, "expected '='"),
        ("$top=-1", 5, "from 0 up"),
        ("$top=٣", 5, "from 0 up"),
        ("$count=1", 7, "true or false"),
        ("$format=yaml", 8, "media type"),
        ("$skiptoken=", 11, "found nothing"),
        ("@a.b=1", 0, "simple name"),
        ("$select=a,", 10, "expected a name"),
        ("$select=*/a", 8, "last step"),
        ("$select=a($levels=1)", 10, "found $levels"),
        ("$expand=a()", 10, "expected an option"),
        ("$expand=a($format=json)", 10, "can stand here"),
        ("$expand=a($levels=01)", 18, "from 1 up"),
        ("$expand=a/$ref(@p=1)", 15, "found an alias"),
        ("$expand=*($top=1)", 10, "takes $levels"),
        ("$expand=*/$count", 8, "*/$ref"),
        ("$compute=a", 10, "'as'"),
        ("$search=", 8, "search word"),
        ("$search=x;y", 9, "expected the end"),
        ("$search=x(y)", 9, "expected a space"),
        ('$search="x', 8, "no closing double quote"),
        ("$apply=gruopby((a))", 7, "Did you mean 'groupby'?"),
        ("$apply=topcount(1", 7, "parentheses"),
        ("$apply=top(-1)", 11, "from 0 up"),
        ("$apply=aggregate(a with avg as N)", 24, "average"),
        ("$apply=aggregate(1 as N)", 17, "expected a method"),
    ],
)
def test_wrong_options(query, at, words):
    error = refused(f"T?{query}")
    assert error.position == len("T?") + at
    assert words in error.message

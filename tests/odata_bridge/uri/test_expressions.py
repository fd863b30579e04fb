from datetime import time

import pytest

from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_syntax
from tests.odata_bridge.uri.trees import eq, key, option, path, predicate, refused

a, b, c, d = map(path, "abcd")
one, two = s.Literal(1), s.Literal(2)


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("a or b and c or d", s.Or((a, s.And((b, c)), d))),
        ("((a OR b) or c) And d", s.And((s.Or((a, b, c)), d))),
        ("a eq b lt c", s.Compare("eq", a, s.Compare("lt", b, c))),
        ("a GE b add c", s.Compare("ge", a, s.Arithmetic("add", b, c))),
        ("a sub b sub c", s.Arithmetic("sub", s.Arithmetic("sub", a, b), c)),
        ("a add b mod c", s.Arithmetic("add", a, s.Arithmetic("mod", b, c))),
        ("-a divby -2", s.Arithmetic("divby", s.Negate(a), s.Literal(-2))),
        ("not a eq b", s.Compare("eq", s.Not(a), b)),
        ("not(a eq b)", s.Not(s.Compare("eq", a, b))),
        ("not a in (1, 2)", s.Not(s.In(a, s.Array((one, two))))),
        ("a in (1)", s.In(a, s.Array((one,)))),
        ("a in ()", s.In(a, s.Array(()))),
        ("a in (b)", s.In(a, b)),
        ("a in @list", s.In(a, s.Alias("list"))),
        ("a has S.E'X' and b", s.And((s.Has(a, s.Literal(s.EnumValue("S.E", ("X",)))), b))),
        ("SubString(a,1,2)", s.Call("substring", (a, one, two))),
        ("now( )", s.Call("now", ())),
        ("cast(a,Edm.Int32)", s.Cast(a, s.TypeName("Edm.Int32"))),
        ("isof(Novel)", s.IsOf(None, s.TypeName("Novel"))),
        ("isof(a,Collection(S.T))", s.IsOf(a, s.TypeName("S.T", collection=True))),
        ("case(a:1,true:2)", s.Case(((a, one), (s.Literal(True), two)))),
        ("case(a eq 10:20)", s.Case(((eq("a", 10), s.Literal(20)),))),
        ("case(a eq 10:20:30)", s.Case(((eq("a", time(10, 20)), s.Literal(30)),))),
        ("case(a:10:20)", s.Case(((a, s.Literal(time(10, 20))),))),
        ("a/any()", s.Lambda("any", a, None, None)),
        ("a/b/ALL(x: x/c eq 1)", s.Lambda("all", path("a/b"), "x", eq("x/c", 1))),
        ("a/$count", s.Count(a)),
        ("a/$count(filter=b;$search=x)", s.Count(a, (s.Filter(b), s.Search(s.SearchTerm("x"))))),
        ("a/$filter(b)/$count", s.Count(s.Path((s.Name("a"), s.FilterSegment(b))))),
        ("$it", s.Path((s.Variable("$it"),))),
        ("$root/A(1)", s.Path((s.Variable("$root"), s.Name("A", (key(1),))))),
        ("a/7/b", s.Path((s.Name("a"), s.KeySegment("7"), s.Name("b")))),
        ("@p/a", s.Path((s.Alias("p"), s.Name("a")))),
        ("@Core.Tag", s.Path((s.Annotation("Core.Tag"),))),
        ("a/@Unit%23metric", s.Path((s.Name("a"), s.Annotation("Unit", "metric")))),
        ("S.F(top=a,x=[1])", s.Path((s.Name("S.F", (key(top=a, x=s.Array((one,))),)),))),
        ("length(of=a)", s.Path((s.Name("length", (key(of=a),)),))),
        (r'["\"\u00e4",a]', s.Array((s.Literal('"ä'), a))),
        ('{ "k" : {"l":[]} }', s.Object((("k", s.Object((("l", s.Array(())),))),))),
    ],
)
def test_trees(text, tree):
    assert predicate(text) == tree


@pytest.mark.parametrize(
    "name",
    [
        *("brand", "order", "nothing", "index", "desc", "nullable", "INFO", "add", "eq", "or"),
        *("in", "as", "length", "any", "case", "cast", "filter", "trueish", "Null", "NaNs"),
        *("duration", "deadbeef", "Größe", "名前", "nullä", "_1", "किताब"),
    ],
)
def test_no_name_is_reserved(name):
    p = path(name)
    assert predicate(f"{name} eq 1 and not {name} or {name} add {name}") == s.Or(
        (s.And((eq(name, 1), s.Not(p))), s.Arithmetic("add", p, p))
    )
    assert option(f"$orderby={name} desc,{name}") == s.OrderBy(
        (s.OrderItem(p, True), s.OrderItem(p))
    )
    assert option(f"$compute={name} as {name}") == s.Compute((s.ComputeItem(p, name),))
    assert option(f"$select={name}") == s.Select((s.SelectItem(p.steps),))


def test_constants_and_not_are_names_where_only_a_name_fits():
    assert predicate("a/null eq 1") == eq("a/null", 1)
    assert predicate("not eq 1") == eq("not", 1)
    assert option("$select=true") == s.Select((s.SelectItem((s.Name("true"),)),))


def test_positions_are_offsets_in_the_url_as_sent():
    url = "B%C3%BCcher(1)/Teile?$top=1&$filter=%C3%84%20eq%20'%E2%82%AC'%20and%20x/Name"
    tree = parse_syntax(url)
    comparison, member = tree.options[1].predicate.operands
    assert [
        node.position
        for node in (
            tree.segments[1],
            tree.options[1],
            comparison,
            comparison.right,
            member.steps[1],
        )
    ] == [url.index(text) for text in ("Teile", "$filter", "eq", "'", "Name")]


@pytest.mark.parametrize(
    ("text", "at", "words"),
    [
        ("", 0, "found the end, but expected an expression"),
        (" a", 0, "found a space"),
        ("a eq", 4, "found the end, but expected an expression"),
        ("a b", 2, "found 'b', but expected an operator"),
        ("a)", 1, "found ')', but expected the end"),
        ("(a", 2, "')'"),
        ("a = 1", 2, "Comparisons are written eq"),
        ("a / b", 1, "div"),
        ('a eq "x"', 5, "single quotes"),
        ("a eq 'x", 5, "no closing quote"),
        ("a eq (1,2)", 7, "found ','"),
        ("a in (b,c)", 7, "found ','"),
        ("a eq 1.5M", 5, "'1.5M'"),
        ("contians(a,'x')", 0, "Did you mean 'contains'?"),
        ("substring(a)", 0, "takes 2 or 3 arguments, not 1"),
        ("any(x:true)", 0, "must follow a collection"),
        ("a/all()", 2, "needs a condition"),
        ("a/$count/b", 8, "found '/'"),
        ("a/$count($top=1)", 9, "/$count takes $filter, $search"),
        ("S.F", 0, "cannot stand alone"),
        ("$root", 0, "needs a path"),
        ("cast(a,1)", 7, "a type name"),
        ('{"k":1,"k":2}', 7, "twice"),
        ("a€ eq 1", 0, "letters, digits"),
        ("a" * 129, 0, "up to 128"),
    ],
)
def test_wrong_expressions(text, at, words):
    error = refused(f"T?$filter={text}")
    assert (error.position, error.target) == (len("T?$filter=") + at, "$filter")
    assert words in error.message

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_expression
from odata_bridge.uri.writer import write_expression
from tests.odata_bridge.uri.trees import key, path


@pytest.mark.parametrize(
    "text",
    [
        "a eq 1 and (b or c)",
        "a sub (b sub c) mul -d",
        "not (a) eq -(1)",
        "not matchesPattern(a,'x%26y')",
        "a in (1,'b') or a in %5Bb,%22c%22%5D",
        "a/any(x:x/b has S.E'A') or a/any()",
        "a/$filter(b)(1)/$count($filter=c;$search=(x AND NOT %22y z%22 AND (OR)))",
        "$root/A(k=@p)/7/@Core.Tag%23q",
        "cast(a,Collection(Edm.String)) eq isof(S.T)",
        "a eq 01:02:03.1234567",
        "$these/aggregate(a with sum)",
    ],
)
def test_normal_text_is_written_as_it_was(text):
    assert write_expression(parse_expression(text)) == text.replace(" ", "%20")


def _junction(kind, inner):
    operands = st.lists(inner.filter(lambda node: type(node) is not kind), min_size=2, max_size=3)
    return st.builds(kind, operands.map(tuple))


def _compound(inner):
    return st.one_of(
        _junction(s.And, inner),
        _junction(s.Or, inner),
        st.builds(s.Compare, st.sampled_from(["eq", "ne", "lt", "ge"]), inner, inner),
        st.builds(s.Arithmetic, st.sampled_from(["add", "sub", "mul", "mod"]), inner, inner),
        st.builds(s.Not, inner),
        st.builds(s.Negate, inner),
        st.builds(s.In, inner, inner),
        st.builds(s.Has, inner, inner),
        st.builds(s.Call, st.just("concat"), st.tuples(inner, inner)),
        st.builds(s.Cast, inner, st.just(s.TypeName("S.T"))),
        st.builds(s.Case, st.tuples(st.tuples(inner, inner))),
        st.builds(s.Array, st.lists(inner, max_size=2).map(tuple)),
        st.builds(s.Object, st.tuples(st.tuples(st.text(), inner))),
        st.builds(s.Lambda, st.just("all"), st.just(path("a")), st.just("x"), inner),
        inner.map(lambda value: s.Path((s.Name("S.F", (key(p=value),)),))),
    )


LEAVES = st.one_of(
    st.sampled_from(["a", "add", "not", "eq", "in", "Ä/b", "length"]).map(path),
    st.one_of(st.none(), st.integers(-20, 20), st.text(), st.times()).map(s.Literal),
    st.just(s.Alias("p")),
)


@given(st.recursive(LEAVES, _compound, max_leaves=8))
def test_a_written_tree_reads_back(tree):
    text = write_expression(tree)
    assert re.fullmatch(r"[\w.~%'(),:$@/=-]+", text, re.ASCII)
    assert parse_expression(text) == tree

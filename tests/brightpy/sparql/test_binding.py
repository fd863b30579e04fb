"""A value bound to a user's variable holds wherever the variable stands."""

import pytest

from brightpy import QueryError
from tests.models import build

m = build("""
@entity
class IRow(Protocol):
    id: int
""")

NUMBERS = "VALUES ?x { 1 2 3 }"


@pytest.mark.parametrize(
    ("sparql", "value", "wanted"),
    [
        ("SELECT ?x { # FILTER(?x IN (?v)) }", range(1, 3), [1, 2]),
        ("SELECT ?x { # FILTER(?x NOT IN (?v)) }", [1, 2], [3]),
        ("SELECT ?x { # FILTER(?x NOT IN (?v)) }", [], [1, 2, 3]),
        ("SELECT ?x { # FILTER NOT EXISTS { FILTER(?x = ?v) } }", [1, 2], [3]),
        ("SELECT ?x { { SELECT ?x { # FILTER(?x = ?v) } } }", {1, 2}, [1, 2]),
        ("SELECT ?x ?v { { # FILTER(?x = ?v) } UNION { BIND(9 AS ?x) } }", 1, [1, 9]),
        ("SELECT ?x ?v { { SELECT (SUM(?v) AS ?x) { # } } }", 2, [6]),
        ("SELECT ?x { # } GROUP BY ?x HAVING (SUM(?x) > ?v)", 2, [3]),
        ("SELECT (COUNT(*) * ?v AS ?x) { VALUES ?y { 1 2 } }", 5, [10]),
        ("SELECT ?x { # } ORDER BY DESC(?x * ?v) LIMIT ?v", 1, [3]),
    ],
)
def test_a_bound_variable_has_its_value_in_every_part(store, sparql, value, wanted):
    rows = m.EntityContext(store).execute_query(sparql.replace("#", NUMBERS), v=value)
    assert sorted(row["x"] for row in rows) == wanted


def test_a_comparison_that_reads_as_an_iri_is_refused(store):
    sparql = f"SELECT ?x {{ {NUMBERS} FILTER(?x<?v&&?x>0) FILTER(?v > 0) }}"
    with pytest.raises(QueryError, match="Put spaces around"):
        m.EntityContext(store).execute_query(sparql, v=2)

"""Pairing Virtuoso's two answers, of which only the Turtle has all of a float's digits."""

from brightpy import open_store
from brightpy.rdf.terms import XSD, typed
from brightpy.storage.store import Table
from brightpy.storage.virtuoso import _with_all_digits
from tests import engines


def double(text):
    return typed(text, XSD + "double")


def turtle(*rows):
    text = "@prefix : <http://www.w3.org/2005/sparql-results#> ."
    for row in rows:
        cells = (f'[ :variable "{n}" ; :value {v} ]' for n, v in zip("sx", row, strict=False))
        text += f" _:_ :solution [ :binding {', '.join(cells)} ] ."
    return text.encode()


def test_rows_are_paired_whatever_their_order():
    table = Table(["s", "x"], [["<x:a>", double("1.0")], ["<x:b>", double("1.0")], ["<x:c>", ""]])
    a, b, c = ("<x:a>", "1.0000001"), ("<x:b>", "1.0000002"), ("<x:c>",)
    assert _with_all_digits(table, turtle(c, b, a)) == [
        ["<x:a>", double("1.0000001")],
        ["<x:b>", double("1.0000002")],
        ["<x:c>", ""],
    ]
    for other in ([a, b], [a, a, c], [a, ("<x:b>", "2.0"), c]):
        assert _with_all_digits(table, turtle(*other)) is None


def test_a_blank_node_keeps_its_own_digits():
    with open_store(engines.virtuoso().fresh()) as store:
        engine = store._engine
        data = "[] <x:n> 1 ; <x:p> 1.0000001e0 . [] <x:n> 2 ; <x:p> 1.0000002e0"
        engine._update(f"INSERT {{ GRAPH <x:g> {{ {data} }} }} WHERE {{ }}")
        rows = engine.select("SELECT ?s ?x { ?s <x:n> ?n ; <x:p> ?x } ORDER BY ?n", ("<x:g>",))
    assert [(s[:2], x) for s, x in rows] == [("_:", double(f"1.000000{n}")) for n in (1, 2)]

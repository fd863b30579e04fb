"""`check` and pySHACL, on our shapes, accept the same data and find the same breaks."""

import pyshacl
import pytest
import rdflib

from brightpy.data.checking import check
from brightpy.data.shapes import to_shacl
from brightpy.errors import WrongTypeError
from examples.northwind.context import EntityContext as Northwind
from tests.models import build

MODEL = build("""
    vocabulary = Vocabulary("http://e.org/")

    class Mood(enum.Enum):
        GLAD = "glad"
        SAD = 'so "sad"'

    @dataclass(frozen=True)
    class Address:
        city: str

    @dataclass(frozen=True)
    class Flat(Address):
        floor: int

    @entity
    class ITeam(Protocol):
        id: Annotated[int, Identifier("http://e.org/t")]
        members: Annotated[EntityCollection[IPerson], InverseProperty("team"), MaxLen(2)]

    @entity
    class IPerson(Protocol):
        '''Says "hi".'''
        name: Annotated[str, MaxLen(5), AlternateKey()]
        age: Annotated[int | None, Ge(0), MultipleOf(1)]
        born: date | None
        mood: Mood | None
        motto: LangString | None
        team: ITeam | None
        address: Address | None
        scores: list[Annotated[int, Lt(10)]]

    @entity
    class IChief(IPerson, Protocol):
        rank: int

    @entity
    class ITag(Protocol):
        id: Annotated[str, Identifier("http://e.org/tag-")]
        code: Annotated[str, Key()]
""")
GOOD = """
@prefix : <http://e.org/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
:t1 a :Team . :tag-a a :Tag ; :code "a" . :stranger :team :t1 .
:ann a :Person ; :name "Ann" ; :age 3 ; :born "2000-01-02"^^xsd:date ; :mood "glad" ;
    :motto "Ja"@de ; :team :t1 ; :address [ :city "Rome" ] ; :scores (1 2 1) .
:bob a :Chief ; :name "Bob" ; :rank 1 ; :team :t1 .
"""
NEW = ':x a :Person ; :name "X" ; '
BREAKS = [
    (":x a :Person .", "name", "must have a value"),
    (":x a :Chief ; :rank 1 .", "name", "must have a value"),
    (NEW + ":age 1, 2 .", "age", "but has 2"),
    (NEW + ':age "old" .', "age", "can't be read as int"),
    (NEW + ':born "2000-13-45"^^xsd:date .', "born", "can't be read as date"),
    (NEW + ":age -1 .", "age", "at least 0"),
    (':x a :Person ; :name "Too long" .', "name", "at most 5"),
    (NEW + ':mood "cross" .', "mood", "can't be read as Mood"),
    (NEW + ":motto :iri .", "motto", "can't be read"),
    (NEW + ":team :t9 .", "team", "is missing"),
    (NEW + ":team :ann .", "team", "is not a Team"),
    (NEW + ':team "t1" .', "team", "literal"),
    (NEW + ":team :t1 .", "members", "at most 2"),
    (':x a :Person ; :name "Bob" .', "name", "unique"),
    (":tx a :Team .", None, "followed by int"),
    (NEW + ":address [ :other 1 ] .", "address.city", "must have a value"),
    (NEW + ':address [ a :Flat ; :city "A" ] .', "address.floor", "must have a value"),
    (NEW + ":scores (1 11) .", "scores", "less than 10"),
    (NEW + ":scores 1 .", "scores", "not an RDF list"),
    (NEW + ":scores [ rdf:first 1 ] .", "scores", "broken list"),
    (NEW + ":scores :c . :c rdf:first 1 ; rdf:rest :c .", "scores", "rdf:nil"),
]


def conforms(graph, context):
    return pyshacl.validate(graph, shacl_graph=rdflib.Graph().parse(data=to_shacl(context)))[0]


def verdicts(extra):
    graph = rdflib.Graph().parse(data=GOOD + extra)
    with MODEL.EntityContext(":memory:") as ctx:
        ctx._session.engine.update(f"INSERT DATA {{ {graph.serialize(format='nt')} }}")
        return list(check(ctx)), conforms(graph, ctx)


def test_good_data_passes_both():
    assert verdicts("") == ([], True)


@pytest.mark.parametrize(("extra", "prop", "words"), BREAKS)
def test_a_break_fails_both(extra, prop, words):
    faults, accepted = verdicts(extra)
    assert not accepted
    assert {fault.property for fault in faults} == {prop}
    assert all(words in fault.message for fault in faults)


def test_what_shacl_cannot_state_is_named_and_still_checked():
    assert "# Not in SHACL: MultipleOf" in to_shacl(MODEL.EntityContext)
    assert "# Not in SHACL: the IRI is built from code" in to_shacl(MODEL.EntityContext)
    [fault], _ = verdicts(':tag-b a :Tag ; :code "c" .')
    assert str(fault) == (
        "Tag <http://e.org/tag-b>: its IRI doesn't fit its key, which gives <http://e.org/tag-c>"
    )


def test_two_iris_that_give_one_identity_are_both_named():
    raw, escaped = "http://e.org/Person/é", "http://e.org/Person/%C3%A9"
    first = f'<{raw}> a :Person ; :name "X" . '
    assert verdicts(first)[0] == []
    faults, _ = verdicts(first + f'<{escaped}> a :Person ; :name "Y" .')
    assert sorted(fault.iri for fault in faults) == [escaped, raw]
    assert all("gives the identity 'é', and so does" in fault.message for fault in faults)


def test_only_contexts_are_taken():
    for function in (to_shacl, check):
        with pytest.raises(WrongTypeError, match="context"):
            function("context")


def test_northwind_conforms_and_a_broken_copy_does_not(northwind):
    with Northwind(northwind) as ctx:
        assert list(check(ctx)) == []
        rows = ctx._session.engine.select("SELECT ?s ?p ?o { ?s ?p ?o }")
    # Most orders are left out, since pySHACL is slow.
    kept = [row for row in rows if not any(f"/{n}" in row[0] for n in range(103, 111))]
    graph = rdflib.Graph().parse(data="".join(f"{s} {p} {o} .\n" for s, p, o in kept))
    assert len(graph) > 4000 and conforms(graph, Northwind)
    name = rdflib.URIRef("http://example.org/northwind/schema/productName")
    graph.remove(next(graph.triples((None, name, None))))
    assert not conforms(graph, Northwind)

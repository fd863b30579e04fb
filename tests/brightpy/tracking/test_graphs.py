import pytest

from brightpy import ConcurrencyError, StoreError
from tests.brightpy.company import ids, m
from tests.triples import dump, expected, insert

DEFAULT = "http://www.brightstardb.com/.well-known/model/defaultgraph"
ONE, TWO = "http://example.org/one", "http://example.org/two"
P = "@prefix p: <http://example.org/people/> ."


def test_new_triples_and_versions_go_to_their_graphs(store):
    insert(store, P + 'p:ada a :Person; :name "Ada"; bs:version 1 .')
    ctx = m.EntityContext(
        store, update_graph=ONE, default_data_set=[DEFAULT], version_graph=DEFAULT
    )
    ctx.people.get("ada").age = 36
    ctx.save_changes()
    assert dump(store) == expected(
        P + 'p:ada a :Person; :name "Ada"; bs:version 2 . ex:one { p:ada :age 36 }'
    )
    assert ctx.people.count(lambda p: p.age == 36) == 1


def test_versions_follow_the_update_graph(store):
    ctx = m.EntityContext(store, update_graph=ONE)
    ctx.people.create(id="ada", name="Ada")
    ctx.save_changes()
    assert dump(store) == expected(P + 'ex:one { p:ada a :Person; :name "Ada"; bs:version 1 }')


def test_reads_cover_all_graphs_unless_they_are_narrowed(store):
    insert(store, P + """
        p:a a :Person .
        ex:one { p:b a :Person; :age 1 } ex:two { p:b a :Person; :age 1 . p:c a :Person }
    """)  # fmt: skip
    everything = m.EntityContext(store)
    assert (ids(everything.people), everything.people.sum(lambda p: p.age)) == (["a", "b", "c"], 1)
    assert ids(m.EntityContext(store, default_data_set=[ONE]).people) == ["b"]
    assert ids(m.EntityContext(store, default_data_set=[DEFAULT, ONE]).people) == ["a", "b"]
    assert m.EntityContext(store, default_data_set=[ONE]).people.get("c") is None


def test_an_edit_replaces_the_value_in_every_graph_that_is_read_and_no_other(store):
    insert(store, P + "ex:one { p:a a :Person; :age 1 } ex:two { p:a :age 1 } p:a :age 1 .")
    ctx = m.EntityContext(store, update_graph=ONE, default_data_set=[TWO])
    ctx.people.get("a").age = 2
    ctx.save_changes()
    assert dump(store) == expected(
        P + "ex:one { p:a a :Person; :age 2; bs:version 1 } p:a :age 1 ."
    )


def test_a_version_graph_outside_the_data_set_still_locks(store):
    options = {"update_graph": ONE, "default_data_set": [ONE], "version_graph": TWO}
    insert(store, P + "ex:two { p:hidden a :Person }")
    first, second = m.EntityContext(store, **options), m.EntityContext(store, **options)
    ours = first.people.create(id="a", name="A")
    first.save_changes()
    second.people.single().age = 1
    second.save_changes()
    ours.name = "B"
    with pytest.raises(ConcurrencyError):
        first.save_changes()
    second.delete(second.people.single())
    second.save_changes()
    assert dump(store) == expected(P + "ex:two { p:hidden a :Person }")


def test_a_users_query_follows_its_from_and_never_sees_our_own_graphs(store):
    insert(store, "ex:a :n 1 . ex:one { ex:a :n 2 } <urn:brightpy:receipts> { ex:a :n 3 }")
    run = m.EntityContext(store).execute_query
    assert run("SELECT ?n { ?s ?p ?n } ORDER BY ?n") == [{"n": 1}, {"n": 2}]
    assert run("SELECT ?n { GRAPH ?g { ?s ?p ?n } }") == [{"n": 2}]
    assert run(f"SELECT ?n FROM <{ONE}> {{ ?s ?p ?n }}") == [{"n": 2}]


def test_a_save_that_could_not_be_read_back_is_refused(store):
    ctx = m.EntityContext(store, default_data_set=[ONE])
    ctx.people.create(name="A")
    with pytest.raises(StoreError, match="update_graph"):
        ctx.save_changes()
    with pytest.raises(StoreError, match="named by an IRI"):
        m.EntityContext(store, update_graph="not an iri")

import copy
import gc
import pickle
import threading
import weakref

import pyoxigraph as ox
import pytest
from rdflib import RDF, BNode, Dataset, Graph, Literal, Namespace, URIRef
from rdflib.plugins.stores.memory import Memory

from brightpy import ConcurrencyError, StoreError, open_store
from tests.brightpy.company import ids, m, seeded

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")

NS, EX = Namespace("http://brightstardb.com/namespaces/default/"), Namespace("http://example.org/")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")
ADA, BOB = EX["people/ada"], EX["people/bob"]


@pytest.fixture(params=["Memory", "SimpleMemory", "Dataset"])
def graph(request):
    return Dataset() if request.param == "Dataset" else Graph(request.param)


def ages(ctx):
    return ctx.people.order_by(lambda p: p.age).select(lambda p: p.age).take(5).to_list()


def test_saves_appear_in_the_graph(graph):
    ctx = seeded(graph)
    ctx.people.get("ada").name = 'A "da"\n'
    ctx.delete(ctx.people.get("bob"))
    ctx.save_changes()
    assert list(graph.objects(ADA, NS.name)) == [Literal('A "da"\n')]
    assert (ADA, NS.age, Literal(36)) in graph and (BOB, None, None) not in graph


def test_direct_edits_are_seen_even_if_they_keep_the_size(graph):
    ctx = seeded(graph)
    assert ages(ctx) == [None, 36]
    graph.set((ADA, NS.age, Literal(40)))
    assert ages(ctx) == [None, 40]
    graph.addN([(BOB, NS.age, Literal(50), getattr(graph, "default_graph", graph))])
    assert ages(ctx) == [40, 50]
    graph.remove((ADA, None, None))
    assert ages(ctx) == [50]
    graph.set((BOB, NS.name, Literal("Rob", lang="en")))
    assert ids(ctx.people.as_no_tracking().where(lambda p: p.name == "Rob")) == ["bob"]


def test_every_spelling_of_a_value_is_one_value(graph):
    ctx = seeded(graph)
    padded = Literal("036", datatype=XSD.int, normalize=False)
    graph.add((ADA, NS.age, padded))
    assert ages(ctx) == [None, 36]
    graph.remove((ADA, NS.age, Literal(36)))
    assert ages(ctx) == [None, 36]
    ada = ctx.people.get("ada")
    ada.name = "Ada King"
    ctx.save_changes()
    assert list(graph.objects(ADA, NS.age)) == [padded]
    graph.add((ADA, NS.name, Literal("Ada King", datatype=XSD.string)))
    ada.name, ada.age = "Ada", 37
    ctx.save_changes()
    assert [*graph.objects(ADA, NS.age), *graph.objects(ADA, NS.name)] == [
        Literal(37),
        Literal("Ada"),
    ]


@pytest.mark.parametrize("label", ["b0", "00ff", "a b/é.", "hex-61_"])
def test_a_blank_node_stays_the_same_node(graph, label):
    graph.add((BNode(label), RDF.type, NS.Person))
    graph.add((BNode(label), NS.name, Literal("Anon", lang="en-toolongforatag")))
    ctx = m.EntityContext(graph)
    ctx.people.single().name = "Known"
    ctx.save_changes()
    assert list(graph.subject_objects(NS.name)) == [(BNode(label), Literal("Known"))]


def test_named_graphs_are_those_of_a_dataset():
    dataset = Dataset()
    ctx = m.EntityContext(dataset, update_graph=str(EX.hr))
    ctx.people.create(id="ada", name="Ada")
    ctx.save_changes()
    assert (ADA, NS.name, Literal("Ada")) in dataset.graph(EX.hr)
    assert m.EntityContext(dataset.graph(EX.hr)).people.count() == 1
    assert m.EntityContext(dataset.graph(EX.other)).people.count() == 0
    dataset.remove_graph(EX.hr)
    assert ctx.people.count() == 0


def test_a_graph_refuses_a_named_graph():
    graph = Graph()
    ctx = m.EntityContext(graph, update_graph=str(EX.hr))
    ctx.people.create(name="Ada")
    with pytest.raises(StoreError, match="Use an rdflib Dataset"):
        ctx.save_changes()
    assert len(graph) == ctx.people.count() == 0


class Failing(Memory):
    """Raises after the step that `steps` counts down to; if `for_good`, in place of later ones."""

    steps, for_good = float("inf"), False

    def _step(self, do, *arguments):
        self.steps -= 1
        if not (self.for_good and self.steps < 0):
            do(*arguments)
        if self.steps == 0 or (self.for_good and self.steps < 0):
            raise OSError("no room")

    def add(self, triple, context, quoted=False):
        self._step(super().add, triple, context, quoted)

    def remove(self, triple, context=None):
        self._step(super().remove, triple, context)


@pytest.mark.parametrize("step", [1, 2, 3, 4])
def test_a_save_that_the_graph_refuses_midway_is_taken_back(step):
    graph = Graph(Failing())
    ctx, before = seeded(graph), set(graph)
    ctx.people.get("ada").age = 37
    graph.store.steps = step
    with pytest.raises(StoreError, match=r"is as it was.*no room"):
        ctx.save_changes()
    assert set(graph) == before and ages(ctx) == [None, 36]
    ctx.save_changes()
    assert graph.value(ADA, NS.age) == Literal(37)


def test_a_graph_that_refuses_the_undoing_too_is_not_said_to_be_whole():
    graph = Graph(Failing())
    ctx = seeded(graph)
    ctx.people.get("ada").age = 37
    graph.store.steps, graph.store.for_good = 2, True
    with pytest.raises(StoreError, match="may hold a part"):
        ctx.save_changes()


def test_a_raw_update_reaches_the_graph_or_nothing():
    graph = Graph()
    ctx, engine = seeded(graph), open_store(graph)._engine
    engine.update("DELETE { ?s ?p 36 } INSERT { ?s ?p 5 } WHERE { ?s ?p 36 }")
    assert graph.value(ADA, NS.age) == Literal(5)
    with pytest.raises(StoreError, match="no named graphs"):
        engine.update(f"INSERT DATA {{ GRAPH <urn:g> {{ <{BOB}> <{NS.age}> 1 }} }}")
    assert ages(ctx) == [None, 5]


def test_a_bulk_load_reaches_the_graph(graph):
    ctx = seeded(graph)
    open_store(graph)._engine.bulk_add([ox.Quad(*map(ox.NamedNode, (BOB, NS.age)), ox.Literal(7))])
    assert graph.value(BOB, NS.age) == Literal(7) and ages(ctx) == [7, 36]


def test_what_is_not_rdf_is_named_and_can_be_removed(graph):
    ctx, bad = seeded(graph), (URIRef("relative"), NS.name, Literal("x"))
    graph.add(bad)
    with pytest.raises(StoreError, match=r"relative.*Correct or remove"):
        ctx.people.count()
    graph.remove(bad)
    assert ctx.people.count() == 2


def test_contexts_on_one_graph_lose_no_update(graph):
    seeded(graph)

    def work():
        saves = 0
        while saves < 10:
            with m.EntityContext(graph) as ctx:
                ctx.people.get("ada").age += 1
                try:
                    ctx.save_changes()
                except ConcurrencyError:
                    continue
                saves += 1

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert list(graph.objects(ADA, NS.age)) == [Literal(76)]


def test_the_graph_can_still_be_copied_pickled_and_collected():
    graph = Graph()
    seeded(graph).close()
    for twin in (copy.deepcopy(graph), pickle.loads(pickle.dumps(graph))):
        twin.set((ADA, NS.age, Literal(1)))
        assert ages(m.EntityContext(twin)) == [None, 1]
    engine = weakref.ref(open_store(graph)._engine)
    del graph
    gc.collect()
    assert engine() is None

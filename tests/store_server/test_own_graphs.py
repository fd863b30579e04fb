"""The change log holds deleted data, so no client reads it or writes it."""

import httpx
import pytest

from brightpy import open_store
from brightpy.integration import engine_of
from brightpy.sparql import statements
from brightpy.storage.changes import ChangeSet
from tests.remote import store_app
from tests.servers import serving

ALL = "{ ?s ?p ?o }"


@pytest.fixture(scope="module")
def engine_and_client():
    with open_store(":memory:") as store, serving(store_app(store)) as address:
        engine = engine_of(store)
        engine.keep_change_log()
        engine.apply(ChangeSet(additions={g: [("<x:a>", "<x:p>", "1")] for g in (None, "<x:g>")}))
        with httpx.Client(base_url=f"{address}/hr") as client:
            yield engine, client


@pytest.mark.parametrize(
    "request_",
    [
        {"query": f"ASK FROM <urn:brightpy:changes> {ALL}"},
        {"query": f"ASK FROM <urn:brightpy:\\u0063hanges> {ALL}"},
        {"query": f"PREFIX : <urn:brightpy:ch> ASK FROM:anges {ALL}"},
        {"query": f"BASE <urn:x> ASK FROM <./brightpy:changes> {ALL}"},
        {"query": f"ASK {ALL}", "default-graph-uri": "urn:brightpy:changes"},
        {"query": f"ASK {ALL}", "named-graph-uri": "urn:brightpy:changes"},
        {"update": "DROP GRAPH <urn:brightpy:changes>"},
        {"update": "PREFIX b: <urn:brightpy:> CLEAR SILENT GRAPH b:receipts"},
    ],
)
def test_naming_them_is_refused(engine_and_client, request_):
    path = "/update" if "update" in request_ else "/sparql"
    reply = engine_and_client[1].post(path, data=request_)
    assert reply.status_code == 400 and "brightpy's own graph" in reply.text


def test_every_graph_is_without_the_log(engine_and_client):
    engine, client = engine_and_client

    def rows(query):
        asked = {"query": query, "default-graph-uri": "urn:brightpy:every-graph"}
        return client.post("/sparql", data=asked).json()["results"]["bindings"]

    for pattern in (ALL, f"{{ GRAPH ?g {ALL} }}"):
        assert [row["s"]["value"] for row in rows(f"SELECT DISTINCT ?s {pattern}")] == ["x:a"]
    look_up = statements.outgoing(["<urn:brightpy:change:1>"], None, engine.dialect)
    assert engine.select(look_up) and not rows(look_up)


@pytest.mark.parametrize("is_kept", [False, True])
def test_an_update_neither_reads_the_log_nor_adds_to_it(is_kept):
    with open_store(":memory:") as store:
        engine = engine_of(store)
        if is_kept:
            engine.keep_change_log()
        engine.update(f"INSERT {ALL} WHERE {{ GRAPH ?g {ALL} }}")
        assert not engine.query_as_user(f"ASK {ALL}")
        engine.update("""PREFIX : <urn:brightpy:> INSERT { GRAPH ?g { :x :stamp "" ; :before "" } }
            WHERE { BIND(IRI(CONCAT("urn:brightpy:", "changes")) AS ?g) }""")
        assert not engine.query("ASK { <urn:brightpy:x> ?p ?o }", None)
        assert (engine.change_log() is not None) == is_kept

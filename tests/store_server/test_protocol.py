"""The SPARQL 1.1 protocol, as other people's clients speak it."""

import socket
from xml.etree import ElementTree

import httpx
import pyoxigraph as ox
import pytest
from rdflib import Graph, Literal, URIRef
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore

from brightpy import open_store
from brightpy.storage.store import Table
from store_server.formats import converted
from store_server.limits import Limits, Refusal
from tests.brightpy.company import seeded
from tests.remote import rest, served_store, store_app

DATA = """INSERT DATA {
    <x:a> <x:p> "é,\\n" GRAPH <x:g> { <x:b> <x:p> 2 } GRAPH <x:h> { <x:c> <x:p> 3 } }"""
SUBJECTS = "SELECT ?s { ?s <x:p> ?o }"
NO_CHANGES = {"guards": [], "removals": [], "additions": []}


@pytest.fixture(scope="module", params=["embedded", "in front of another"])
def client(request):
    with served_store() as behind, served_store(rest(behind)) as front:
        address = behind if request.param == "embedded" else front
        with httpx.Client(base_url=f"{address}/hr", verify=False) as client:
            assert client.post("/update", data={"update": DATA}).status_code == 204
            yield client


def ask(client, query, accept="*/*", **parameters):
    return client.get("/sparql", params={"query": query, **parameters}, headers={"Accept": accept})


def subjects(reply):
    assert reply.status_code == 200, reply.text
    return sorted(row["s"]["value"] for row in reply.json()["results"]["bindings"])


def test_a_query_comes_in_three_ways(client):
    direct = {"Content-Type": "application/sparql-query; charset=utf-8"}
    for reply in (
        ask(client, SUBJECTS),
        client.post("/sparql", data={"query": SUBJECTS}),
        client.post("/sparql", content=SUBJECTS, headers=direct),
    ):
        assert subjects(reply) == ["x:a", "x:b", "x:c"]


def test_parameters_choose_the_graphs_over_from(client):
    query, named = "SELECT ?s FROM <x:h> { ?s ?p ?o }", "SELECT ?s { GRAPH ?g { ?s ?p ?o } }"
    assert subjects(ask(client, query)) == ["x:c"]
    assert subjects(ask(client, query, **{"default-graph-uri": "x:g"})) == ["x:b"]
    both = {"default-graph-uri": "x:g", "named-graph-uri": "x:g"}
    assert subjects(ask(client, named, **both)) == ["x:b"]


def test_default_and_named_graphs_are_separate_lists():
    with served_store() as behind, served_store(rest(behind)) as front:
        httpx.post(f"{behind}/hr/update", data={"update": DATA})
        query = "SELECT ?s { ?d <x:p> 2 GRAPH ?g { ?s ?p ?o } }"
        given = {"query": query, "default-graph-uri": "x:g", "named-graph-uri": "x:h"}
        assert subjects(httpx.get(f"{behind}/hr/sparql", params=given)) == ["x:c"]
        assert "FROM NAMED" in httpx.get(f"{front}/hr/sparql", params=given).text


@pytest.mark.parametrize("name", ["JSON", "XML", "TSV"])
def test_formats_of_tables(client, name):
    kind = getattr(ox.QueryResultsFormat, name)
    reply = ask(client, "SELECT ?o ?none { <x:a> ?p ?o }", kind.media_type)
    assert [tuple(row) for row in ox.parse_query_results(reply.content, kind)] == [
        (ox.Literal("é,\n"), None)
    ]
    assert ox.parse_query_results(ask(client, "ASK { <x:a> ?p ?o }", kind.media_type).text, kind)


@pytest.mark.parametrize(
    "kind", ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"]
)
def test_formats_of_graphs(client, kind):
    reply = ask(client, "CONSTRUCT { ?s <http://example.org/q> 2 } { ?s <x:p> 2 }", kind)
    assert reply.headers["content-type"].startswith(kind)
    assert list(Graph().parse(data=reply.content, format=kind)) == [
        (URIRef("x:b"), URIRef("http://example.org/q"), Literal(2))
    ]


def test_qualities_decide_the_format(client):
    accept = "*/*;q=0.1, text/*;q=0.5, text/tab-separated-values;q=0"
    assert ask(client, "SELECT ?o { <x:a> ?p ?o }", accept).text == 'o\r\n"é,\n"\r\n'
    assert ask(client, SUBJECTS, "text/turtle").status_code == 406


@pytest.mark.parametrize(
    ("method", "path", "given", "status"),
    [
        ("GET", "/sparql", {}, 400),
        ("GET", "/sparql?query=ASK{}&query=ASK{}", {}, 400),
        ("GET", "/sparql?query=ASK{", {}, 400),
        ("GET", "/sparql?query=%FF", {}, 400),
        ("GET", "/sparql?query=CLEAR ALL", {}, 400),
        ("GET", "/sparql?query=ASK{}&default-graph-uri=a b", {}, 400),
        ("GET", "/update?update=CLEAR ALL", {}, 405),
        ("POST", "/sparql", {"content": "ASK {}"}, 415),
        ("POST", "/update", {"json": "CLEAR ALL"}, 415),
        ("POST", "/update", {"data": {"update": "ASK {}"}}, 400),
        ("POST", "/update?using-graph-uri=x:g", {"data": {"update": "CLEAR ALL"}}, 400),
        ("POST", "/changes", {"data": {"guards": ""}}, 415),
        ("POST", "/changes", {"json": {}}, 400),
        ("POST", "/facts", {"json": {"predicate": "?p } #"}}, 400),
        ("POST", "/digests", {"json": [1]}, 400),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(client, method, path, given, status):
    assert client.request(method, path, **given).status_code == status
    assert len(subjects(ask(client, SUBJECTS))) == 3


@pytest.mark.parametrize(
    "addition",
    [
        [None, [["<x:a>", "<x:p>", "1 } ; CLEAR ALL ; INSERT DATA { <x:a> <x:p> 1"]]],
        [None, [["<x:a>", "<x:p>", '"\\u0022 } ; CLEAR ALL #"']]],
        [None, [["<relative>", "<x:p>", "1"]]],
        [None, [['"a"', "<x:p>", "1"]]],
        [None, [["", "<x:p>", "1"]]],
        ["<x:g> { } } ; CLEAR ALL #", []],
        ["", [["<x:a>", "<x:p>", "1"]]],
        ["<urn:brightpy:added>", [["<x:a>", "<x:p>", "1"]]],
    ],
)
def test_a_change_set_holds_only_terms(client, addition):
    reply = client.post("/changes", json={**NO_CHANGES, "additions": [addition]})
    assert (reply.status_code, reply.text[:24]) == (400, "That is not a change set")


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("query", "ASK { SERVICE <URL> { ?s ?p ?o } }"),
        ("query", "ASK { sErViCe#\nsilent<URL>{ ?s ?p ?o } }"),
        ("query", "PREFIX : <URL> ASK { SERVICE:x { ?s ?p ?o } }"),
        ("query", "PREFIX : <URL> ASK { SERVICESILENT:x { ?s ?p ?o } }"),
        ("query", "PREFIX : <URL> ASK { ?s ?p 2SERVICE:x { ?s ?p ?o } }"),
        ("query", "PREFIX : <URL> ASK { ?s ?p ?o.SERVICE:x { ?s ?p ?o } }"),
        ("query", "PREFIX SERVICE: <x:> PREFIX : <URL> ASK { SERVICE:x { ?s ?p ?o } }"),
        ("query", "ASK { \\u0053ERVICE <URL> { ?s ?p ?o } }"),
        ("query", "ASK { FILTER EXISTS { SERV\\U00000049CE <URL> { ?s ?p ?o } } }"),
        ("update", "INSERT { ?s ?p ?o } WHERE { SERVICE <URL> { ?s ?p ?o } }"),
        ("update", "load<URL>"),
        ("update", "PREFIX : <URL> CREATE SILENT GRAPH :g;LOAD:x"),
        ("update", "\\u004COAD SILENT <URL> INTO GRAPH <x:g>"),
    ],
)
def test_nothing_is_fetched(client, kind, text):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        text = text.replace("URL", f"http://127.0.0.1:{listener.getsockname()[1]}/")
        reply = client.post("/sparql" if kind == "query" else "/update", data={kind: text})
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert (reply.status_code, reply.text[:28]) == (400, "SERVICE and LOAD are refused")


def test_the_words_may_be_mentioned(client):
    query = """PREFIX service: <x:service> # SERVICE
        SELECT ?s { BIND("SERVICE <x:> {} LOAD" AS ?s) OPTIONAL { ?service service:LOAD ?load } }"""
    assert subjects(ask(client, query)) == ["SERVICE <x:> {} LOAD"]
    update = 'PREFIX load: <x:> WITH load:service DELETE { ?load ?p "LOAD" } WHERE { ?load ?p 1 }'
    assert client.post("/update", data={"update": update}).status_code == 204


def test_rdflib_reads_and_writes():
    with served_store() as address:
        store = SPARQLUpdateStore(f"{address}/hr/sparql", f"{address}/hr/update")
        graph, triple = Graph(store, URIRef("x:g")), (URIRef("x:a"), URIRef("x:p"), Literal("é"))
        graph.add(triple)
        assert list(graph) == [triple]
        graph.remove(triple)
        assert len(graph) == 0


def test_receipts_are_out_of_sight():
    with served_store() as address, httpx.Client(base_url=f"{address}/hr") as client:
        seeded(rest(address)).close()
        saved = "{ ?s <urn:brightpy:saved> ?o }"
        assert subjects(ask(client, f"SELECT ?s FROM <urn:brightpy:receipts> {saved}"))
        assert not subjects(ask(client, f"SELECT ?s {{ {saved} UNION {{ GRAPH ?g {saved} }} }}"))


@pytest.mark.parametrize("by_credentials", [False, True])
def test_read_only_access_refuses_both_ways_to_write(live_server, by_credentials):
    app = store_app(open_store(":memory:"), read_only=not by_credentials)

    async def marked(scope, receive, send):
        await app({**scope, "brightpy.read_only": by_credentials}, receive, send)

    with httpx.Client(base_url=f"{live_server(marked)}/hr") as client:
        assert client.post("/update", data={"update": DATA}).status_code == 403
        assert client.post("/changes", json=NO_CHANGES).status_code == 403
        assert subjects(ask(client, SUBJECTS)) == []


@pytest.mark.parametrize(
    "clause, found",
    [("FROM:h", "c"), ("FROMe:h", "c"), ("FROM e:h", "c"), ("", "abc")],
)
def test_from_needs_no_space_and_a_prefix_is_not_taken_for_it(client, clause, found):
    prefixes = "PREFIX : <x:> PREFIX e: <x:> PREFIX fromage: <x:>"
    reply = ask(client, f"{prefixes} SELECT ?s {clause} {{ ?s fromage:p ?o }}")
    assert subjects(reply) == [f"x:{name}" for name in found]


@pytest.mark.parametrize("query", ["SELECT (%s AS ?o) {}", "CONSTRUCT { <x:a> <x:p> %s } {}"])
def test_xml_keeps_text_as_it_is_or_is_refused(client, query):
    reply = ask(client, query % r'"a\r\nb"', "application/xml")
    assert "a\r\nb" in ElementTree.fromstring(reply.content).itertext()
    for text in (r'"a\bb"', '"a\uffffb"'):
        assert ask(client, query % text, "application/xml").status_code == 406
        assert ask(client, query % text, "application/json").status_code == 200


def test_rdf_xml_is_refused_for_a_property_that_it_cannot_name(client):
    query = "CONSTRUCT { <x:a> <http://example.org/1> 1 } {}"
    assert ask(client, query, "application/rdf+xml").status_code == 406


def test_a_refusal_holds_no_results_that_are_bound_to_its_thread():
    with pytest.raises(Refusal) as caught:
        converted(Table(["o"], [["1"]]), "text/csv", Limits(result_bytes=1))
    held = [value for entry in caught.traceback for value in entry.locals.values()]
    assert not any(isinstance(value, ox.QuerySolutions) for value in held)

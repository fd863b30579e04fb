"""No request crashes or stalls a server, which here is a process with a cap on its memory."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from brightpy import QueryError
from brightpy.sparql import statements
from brightpy.sparql.slots import Dialect
from store_server.limits import Limits
from tests.brightpy.company import m, seeded
from tests.remote import rest, served_store
from tests.shared_material import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Memory is capped only on Linux.")

PRODUCT = "{ ?a <x:p> ?b . ?c <x:p> ?d . ?e <x:p> ?f . ?g <x:p> ?h }"
ENDLESS = f"SELECT (COUNT(*) AS ?n) {PRODUCT}"
DOUBLED = 'BIND("0123456789" AS ?v0) ' + " ".join(
    f"BIND(CONCAT({', '.join([f'?v{n}'] * 16)}) AS ?v{n + 1})" for n in range(10)
)
GROUPS = "SELECT ?s { " * 25 + "?s ?p ?o" + " } GROUP BY ?s" * 25
PAST_A_LIMIT = {
    "depth": ("query", f"ASK {{ FILTER{'(' * 9000}1{')' * 9000} }}", 400, "nested"),
    "chain": ("query", f"ASK {{ FILTER({'?a||' * 30000}1) }}", 400, "operators"),
    "calls": ("query", f"ASK {{ FILTER({'SUBSTR(' * 40}?a{',1)' * 40}) }}", 400, "nests"),
    "groups": ("query", GROUPS, 400, "nests"),
    "length": ("query", "ASK {}" + " " * 600_000, 413, "500,000 bytes"),
    "count": ("query", ENDLESS, 422, "0.6 seconds"),
    "sort": ("query", f"SELECT * {PRODUCT} ORDER BY ?h", 422, "was stopped"),
    "memory": ("query", f"SELECT (STRLEN(?v10) AS ?n) {{ {DOUBLED} }}", 422, "was stopped"),
    "rows": ("query", f"SELECT * {PRODUCT}", 422, "100,000 bytes"),
    "triples": ("query", f"CONSTRUCT {{ [] <x:q> ?b }} {PRODUCT}", 422, "100,000 bytes"),
    "lexing": ("query", 'ASK { "' + '\\"' * 70_000, 422, "0.6 seconds"),
    "regex": (
        "query",
        'ASK { ?s <x:p> ?o FILTER REGEX("a", CONCAT("(\\\\pL{9}){9}", STR(?o))) ?a <x:p> ?b '
        'FILTER REGEX(STR(?b), CONCAT("(\\\\pL{9}){9}", STR(?o), STR(?b))) }',
        422,
        "0.6 seconds",
    ),
    "writing": ("update", f"INSERT {{ ?a ?c ?h }} WHERE {PRODUCT}", 422, "Nothing was changed"),
    "searching": ("update", f"INSERT {{ <x:a> <x:n> ?n }} WHERE {{ {ENDLESS} }}", 422, "seconds"),
    "deep update": ("update", f"DELETE WHERE {'{' * 9000}", 400, "nested"),
}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    command = [sys.executable, "-m", "tests.store_server.capped", tmp_path_factory.mktemp("hr")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as server:
        address = server.stdout.readline().strip()
        triples = [[f"<x:{n}>", "<x:p>", str(n)] for n in range(1000)]
        changes = {"guards": [], "removals": [], "additions": [[None, triples]]}
        assert httpx.post(f"{address}/hr/changes", json=changes).json() == {"applied": True}
        yield address
    assert server.returncode == 0


def send(address, kind, text):
    path = "sparql" if kind == "query" else "update"
    headers = {"Content-Type": f"application/sparql-{kind}"}
    return httpx.post(f"{address}/hr/{path}", content=text, headers=headers, verify=False)


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_and_the_server_goes_on(address, name):
    kind, text, status, words = PAST_A_LIMIT[name]
    reply = send(address, kind, text)
    assert (reply.status_code, words in reply.text) == (status, True), reply.text[:300]
    assert send(address, "query", "ASK { <x:1> <x:p> 1 }").json()["boolean"]


def test_a_body_of_undeclared_length_is_limited_too(address):
    chunks, headers = iter([b" " * 100_000] * 6), {"Content-Type": "application/json"}
    assert httpx.post(f"{address}/hr/changes", content=chunks, headers=headers).status_code == 413


def test_a_client_is_told_of_the_time_limit(address):
    with m.EntityContext(rest(address)) as ctx, pytest.raises(QueryError, match=r"0\.6 seconds"):
        ctx.execute_query(ENDLESS)


def test_memory_runs_out_only_in_the_worker():
    with served_store(limits=Limits(memory_bytes=50 << 20)) as address:
        assert "memory" in send(address, *PAST_A_LIMIT["memory"][:2]).text


def test_a_running_query_holds_up_no_save_and_no_look_up():
    numbers = " ".join(map(str, range(200)))
    endless = " ".join(f"VALUES ?{name} {{ {numbers} }}" for name in "abcde")
    with served_store(limits=Limits(seconds=4, workers=1)) as address, ThreadPoolExecutor() as pool:
        ctx = seeded(rest(address))
        ada = ctx.people.get("ada")
        ada.age = 37
        ctx.save_changes()
        running = pool.submit(send, address, "query", f"SELECT (SUM(?e) AS ?n) {{ {endless} }}")
        many = statements.outgoing([f"<x:{n}>" for n in range(500)], ["<x:p>"], Dialect())
        for age in range(2):
            ada.age = age
            ctx.save_changes()
            assert send(address, "query", many).status_code == 200
        assert not running.done()
        assert running.result().status_code == 422

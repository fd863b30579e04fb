"""`brightpy serve` as an application: its routes, its gate, its log and its end."""

import re
import shutil
import signal
import socket
import ssl
import subprocess
import time
from contextlib import contextmanager
from types import SimpleNamespace

import httpx
import pytest

from brightpy import open_store
from examples.northwind.context import EntityContext
from tests import engines
from tests.commands import BRIGHTPY, ENVIRONMENT, brightpy, refusal, run

SHOP = """
from brightpy import open_store
from examples.northwind.context import EntityContext, Shipper
from odata_bridge import Api, ODataService, action, function, row_filter

def make(store):
    class Shop(Api):
        @function
        def caller(self) -> str:
            return self.request.state.user

        @function
        def save_here(self) -> int:
            self.context.shippers.create(shipper_id=98, company_name="S")
            self.context.save_changes()
            return 1

        @function
        def save_elsewhere(self) -> int:
            with EntityContext(store) as other:
                other.shippers.create(shipper_id=99, company_name="S")
                other.save_changes()
            return 1

        @action
        def restock(self) -> None: ...

    return ODataService(lambda: EntityContext(store), api=Shop)

class Filtered(Api):
    @row_filter(Shipper)
    def first(self, shipper):
        return shipper.shipper_id == 1

memory = open_store(":memory:")
filtered = ODataService(lambda: EntityContext(memory), api=Filtered)
"""
MODEL = "examples.northwind.context:EntityContext"
INSERT = {"update": "INSERT DATA { <urn:a> <urn:b> <urn:c> }"}
ASK = {"query": "ASK { <urn:a> <urn:b> <urn:c> }"}
SHIPPER = {"ShipperId": 1, "CompanyName": "S"}
READER, WRITER = ("ada", "pass word"), {"Authorization": "Bearer s3cret"}


@contextmanager
def served(folder, *arguments, variables=(), verify=True):
    (folder / "shop.py").write_text(SHOP)
    command, log = [*BRIGHTPY, "serve", *arguments, "--port", "0"], folder / "log"
    settings = {"cwd": folder, "env": ENVIRONMENT | dict(variables), "stdout": subprocess.PIPE}
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, **settings) as process:
        try:
            line = process.stdout.readline().decode()
            root = re.search(r"https?://127\.0\.0\.1:(\d+)", line)
            assert root, log.read_text()
            with httpx.Client(base_url=root[0], trust_env=False, verify=verify) as http:

                def stop():
                    process.terminate()
                    assert process.wait(30) == 0
                    return log.read_text()

                yield SimpleNamespace(
                    http=http,
                    root=root[0],
                    port=int(root[1]),
                    process=process,
                    stop=stop,
                    line=line,
                )
        finally:
            process.kill()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "users").write_text("read-only basic ada pass word\n")
    variables = {"BRIGHTPY_CREDENTIALS": "read-write bearer worker s3cret"}
    arguments = "shop:make", "--store", "hr", "--credentials", "users"
    with served(folder, *arguments, variables=variables) as server:
        server.http.post("/odata/Shippers", json=SHIPPER, headers=WRITER).raise_for_status()
        yield server.http


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with served(tmp_path_factory.mktemp("local"), MODEL, "--store", "my störe #1/") as server:
        server.store = "/my%20st%C3%B6re%20%231"
        yield server


def holds_the_triple(http, store, **options):
    return "true" in http.get(f"{store}/sparql", params=ASK, **options).raise_for_status().text


@pytest.mark.parametrize("path", ["/", "/odata/$metadata", "/hr/sparql", "/hr/backup", "/health/x"])
def test_every_route_asks_for_credentials(guarded, path):
    for auth in (None, ("ada", "wrong")):
        reply = guarded.get(path, auth=auth)
        assert reply.status_code == 401
        assert reply.headers.get_list("www-authenticate")[0].startswith('Basic realm="')


def test_health_needs_none(guarded):
    assert guarded.get("/health").json() == {"status": "ok"}


def test_an_api_learns_who_calls(guarded):
    assert guarded.get("/odata/Caller()", auth=READER).json()["value"] == "ada"
    assert guarded.get("/odata/Caller()", headers=WRITER).json()["value"] == "worker"


def test_a_reader_may_post_reads(guarded):
    text = {"Content-Type": "text/plain"}
    reply = guarded.post("/odata/Shippers/$query", content="$top=1", headers=text, auth=READER)
    assert reply.json()["value"][0]["CompanyName"] == "S"
    assert guarded.post("/hr/sparql", data=ASK, auth=READER).status_code == 200


def test_a_reader_writes_by_no_route(guarded):
    for method, path, options in [
        ("POST", "/hr/update", {"data": INSERT}),
        ("POST", "/hr/changes", {"json": {}}),
        ("POST", "/odata/Shippers", {"json": SHIPPER | {"ShipperId": 2}}),
        ("PATCH", "/odata/Shippers(1)", {"json": {"CompanyName": "T"}}),
        ("DELETE", "/odata/Shippers(1)", {}),
        ("POST", "/odata/Shippers(1)", {"headers": {"X-HTTP-Method": "DELETE"}}),
        ("POST", "/odata/Restock", {}),
    ]:
        assert guarded.request(method, path, auth=READER, **options).status_code == 403, path
    parts = [
        {"id": "1", "method": "GET", "url": "Shippers"},
        {"id": "2", "method": "DELETE", "url": "Shippers(1)"},
        {"id": "3", "method": "DELETE", "url": "Shippers(1)", "atomicityGroup": "g"},
        {"id": "4", "method": "POST", "url": "Restock"},
    ]
    batch = guarded.post("/odata/$batch", json={"requests": parts}, auth=READER).json()
    assert [each["status"] for each in batch["responses"]] == [200, 403, 403, 403]
    assert "tried to save" in guarded.get("/odata/SaveHere()", auth=READER).text
    assert "read-only" in guarded.get("/odata/SaveElsewhere()", auth=READER).text
    assert guarded.get("/odata/Shippers/$count", auth=READER).text == "1"
    assert not holds_the_triple(guarded, "/hr", auth=READER)
    assert guarded.post("/odata/Restock", headers=WRITER).status_code == 204


def test_only_its_own_pages_may_write(local):
    http, update = local.http, f"{local.store}/update"
    for headers in [
        {"Origin": "https://pages.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "pages.example", "Origin": "http://pages.example"},
    ]:
        assert http.post(update, data=INSERT, headers=headers).status_code == 403
        assert http.post("/odata/Shippers", json=SHIPPER, headers=headers).status_code == 403
    assert http.get("/odata/", headers={"Host": "pages.example"}).status_code == 403
    assert not holds_the_triple(http, local.store, headers={"Sec-Fetch-Site": "cross-site"})
    for headers in [{"Origin": local.root}, {"Sec-Fetch-Site": "same-origin"}]:
        assert http.post(update, data=INSERT, headers=headers).is_success
    assert holds_the_triple(http, local.store)


def test_a_worker_over_a_store_server_is_as_healthy_as_its_store(tmp_path):
    (tmp_path / "worker").mkdir()
    variables = {"BRIGHTPY_CREDENTIALS": "read-write bearer worker s3cret"}
    with served(tmp_path, "--store", "health", "--quiet", variables=variables) as behind:
        assert f"{behind.root}/health/sparql" in behind.line
        text = f"type=rest;endpoint={behind.root};storeName=health;token=s3cret"
        with served(tmp_path / "worker", MODEL, "--store", text) as worker:
            assert worker.http.post("/odata/Shippers", json=SHIPPER).status_code == 201
            assert worker.http.get("/health").status_code == 200
            assert "POST" not in behind.stop()
            reply = worker.http.get("/health", timeout=30)
            assert (reply.status_code, reply.json()) == (503, {"status": "unavailable"})
            log = worker.stop()
    assert "s3cret" not in log and "single writer" not in log


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["shop:filtered"], 404),
        (["shop:filtered", "--sparql"], 200),
        ([MODEL, "--store", ":memory:", "--no-sparql"], 404),
    ],
)
def test_rules_turn_the_stores_routes_off(tmp_path, arguments, status):
    with served(tmp_path, *arguments) as server:
        assert server.http.get("/memory/sparql", params=ASK).status_code == status
        assert server.http.get("/memory/backup").status_code == status
        assert server.http.get("/odata/Shippers").status_code == 200
        assert ("SPARQL is off" in server.stop()) == (arguments == ["shop:filtered"])


def test_read_only_behind_a_proxy(tmp_path):
    proxy = "--public-url", "https://data.example/hr", "--allow-anonymous"
    with served(tmp_path, MODEL, "--store", "db", "--name", "hr", "--read-only", *proxy) as server:
        http = server.http
        http.headers.update({"Host": "data.example", "Origin": "https://data.example"})
        context = http.get("/odata/Shippers").json()["@odata.context"]
        assert context == "https://data.example/hr/odata/$metadata#Shippers"
        assert 'src="/hr/explorer/main.js"' in http.get("/").text
        assert "read-only" in http.post("/odata/Shippers", json=SHIPPER).text
        assert http.post("/hr/update", data=INSERT).status_code == 403
        assert not holds_the_triple(http, "/hr")


def test_each_request_is_one_line_without_secrets(tmp_path):
    variables = {"BRIGHTPY_CREDENTIALS": "read-write bearer worker s3cret"}
    with served(tmp_path, "--store", ":memory:", variables=variables) as server:
        server.http.get("/a%0Ab%1B?access_token=s3cret", headers=WRITER)
        server.http.get("/", auth=READER)
        lines = [line.split()[1:-1] for line in server.stop().splitlines()]
    assert lines == [
        ["127.0.0.1", "worker", "GET", "/a%0Ab%1B", "404"],
        ["127.0.0.1", "-", "GET", "/", "401"],
    ]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_request_in_flight_outlives_a_signal(tmp_path, sent):
    body = b'{"ShipperId": 1, "CompanyName": "S"}'
    head = (
        "POST /odata/Shippers HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        f"Expect: 100-continue\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    with served(tmp_path, MODEL, "--store", "hr") as server:
        with socket.create_connection(("127.0.0.1", server.port), 30) as connection:
            connection.sendall(head.encode())
            assert b" 100 " in connection.recv(999)
            server.process.send_signal(sent)
            with pytest.raises(httpx.TransportError):
                for _ in range(1000):
                    server.http.get("/health")
                    time.sleep(0.02)
            connection.sendall(body)
            assert b" 201 " in connection.recv(999)
        assert server.process.wait(30) == 0
    assert "Traceback" not in (tmp_path / "log").read_text()
    with open_store(tmp_path / "hr") as store:
        assert EntityContext(store).shippers.count() == 1


@pytest.mark.skipif(not shutil.which("openssl"), reason="It needs openssl for a certificate.")
def test_https(tmp_path):
    make = "openssl req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=test -addext"
    run(*make.split(), "subjectAltName=IP:127.0.0.1", cwd=tmp_path).check_returncode()
    trust = ssl.create_default_context(cafile=tmp_path / "cert")
    tls = "--tls-cert", "cert", "--tls-key", "key"
    with served(tmp_path, "--store", ":memory:", *tls, verify=trust) as server:
        assert server.root.startswith("https:") and server.http.get("/health").is_success


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--public-url", "https://data.example"], "--allow-anonymous"),
        (["--public-url", "https://ada:s3cret@data.example"], "no user"),
        (["--name", "a/b"], "--name"),
        ([MODEL, "--name", "odata"], "--name"),
        (["--no-sparql"], "nothing to serve"),
        (["--sparql-timeout", "nan"], "seconds"),
        (["--credentials", "missing"], "can't be read"),
        (["--tls-cert", "missing"], "PEM"),
        (["type=rest;token=s3cret"], "after --store"),
    ],
)
def test_wrong_options_leave_no_store_behind(tmp_path, arguments, words):
    message = refusal(brightpy("serve", *arguments, "--store", "hr", "--port", "0", cwd=tmp_path))
    assert words in message and "s3cret" not in message
    assert not (tmp_path / "hr").exists()


def test_another_host_is_refused_before_anything_else_is_looked_at(tmp_path):
    """With no store named, it could not go on to listen even if the check were gone."""
    assert "--allow-anonymous" in refusal(brightpy("serve", "--host", "0.0.0.0", cwd=tmp_path))


@pytest.mark.parametrize("read_only", [False, True])
def test_it_is_the_single_writer_of_a_sparql_engine(tmp_path, read_only):
    arguments = MODEL, "--store", engines.oxigraph().fresh(), *["--read-only"] * read_only
    with served(tmp_path, *arguments) as server:
        reply = server.http.post("/odata/Shippers", json=SHIPPER)
        assert reply.status_code == (403 if read_only else 201)
        assert server.http.get("/health").is_success
        assert not holds_the_triple(server.http, "/store")
        assert ("single writer" in server.stop()) != read_only


def test_the_time_limit_reaches_sparql(tmp_path):
    columns = "".join(f"VALUES ?v{n} {{ 0 1 2 3 4 5 6 7 8 9 }} " for n in range(10))
    with served(tmp_path, "--store", ":memory:", "--sparql-timeout", "0.1") as server:
        query = {"query": f"SELECT (COUNT(*) AS ?n) {{ {columns} }}"}
        assert "0.1 seconds" in server.http.post("/memory/sparql", data=query).text

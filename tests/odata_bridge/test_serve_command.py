import re
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from tests.shared_material import ROOT

TARGET = "examples.northwind.context:EntityContext"


def command(target, store, port=0):
    options = ["--store", str(store)] * bool(store) + ["--port", str(port)]
    return [sys.executable, "-m", "brightpy_cli", "serve", target, *options]


def failure(*arguments):
    result = subprocess.run(
        command(*arguments), cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 1 and "Traceback" not in result.stderr
    return result.stderr


def test_it_prints_its_url_serves_and_stops_on_an_interrupt(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command(TARGET, tmp_path / "new"), cwd=ROOT, **pipes) as server:
        try:
            root = re.search(r"http://127\.0\.0\.1:\d+/odata/", server.stdout.readline())[0]
            with httpx.Client(base_url=root, trust_env=False) as client:
                client.post("Shippers", json={"ShipperId": 1, "CompanyName": "S"})
                assert client.get("Shippers/$count").text == "1"
            server.send_signal(signal.SIGINT)
            errors = server.communicate(timeout=30)[1]
        finally:
            server.kill()
    assert server.returncode == 0
    assert "new, empty" in errors and "Traceback" not in errors


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("nowhere:EntityContext", "no module nowhere"),
        ("examples.northwind.context:Nope", f"Write {TARGET}"),
        ("examples/northwind/model.py", "brightpy generate"),
    ],
)
def test_a_wrong_target(tmp_path, target, words):
    assert words in failure(target, tmp_path)


def test_a_wrong_store(tmp_path):
    (tmp_path / "notes.txt").touch()
    assert "is not a store" in failure(TARGET, tmp_path)


def test_a_busy_port_leaves_no_store_behind(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in failure(TARGET, tmp_path / "new", taken.getsockname()[1])
    assert not (tmp_path / "new").exists()


CONFIGURED = """
from brightpy import open_store
from examples.northwind.context import EntityContext
from odata_bridge import Api, ODataService, function

class Shop(Api):
    @function
    def answer(self) -> int:
        return 42

def make(store):
    return ODataService(lambda: EntityContext(store), api=Shop)

def nothing(store): ...

def greedy(store, more): ...

service = make(open_store(":memory:"))
"""


@pytest.fixture
def configured(tmp_path):
    (tmp_path / "configured.py").write_text(CONFIGURED)
    return tmp_path / "configured.py"


@pytest.mark.parametrize(("name", "store"), [("service", None), ("make", ":memory:")])
def test_it_runs_a_configured_service(configured, name, store):
    arguments = command(f"{configured}:{name}", store)
    with subprocess.Popen(arguments, cwd=ROOT, stdout=subprocess.PIPE, text=True) as server:
        try:
            root = re.search(r"http://127\.0\.0\.1:\d+/odata/", server.stdout.readline())[0]
            assert httpx.get(f"{root}Answer()", trust_env=False).json()["value"] == 42
        finally:
            server.kill()


@pytest.mark.parametrize(
    ("name", "store", "words"),
    [
        ("service", ":memory:", "Leave out --store"),
        ("make", None, "Add --store"),
        ("nothing", ":memory:", "must return an ODataService"),
        ("greedy", ":memory:", "its one argument"),
    ],
)
def test_a_wrong_service(configured, name, store, words):
    assert words in failure(f"{configured}:{name}", store)

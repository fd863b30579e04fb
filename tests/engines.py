"""Real SPARQL engines on 127.0.0.1, each started once for a test run and skipped where absent.

text = engines.virtuoso().fresh()    # the connection string of an emptied store
"""

import atexit
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import httpx
import pytest

from brightpy import open_store

MAX_ROWS = 1000
"""Where Virtuoso cuts a result short."""

_INI = """\
[Database]
DatabaseFile = virtuoso.db
TransactionFile = virtuoso.trx
ErrorLogFile = virtuoso.log
xa_persistent_file = virtuoso.pxa
[TempDatabase]
DatabaseFile = temp.db
TransactionFile = temp.trx
[Parameters]
ServerPort = 127.0.0.1:{sql}
DisableUnixSocket = 1
CheckpointInterval = 0
NumberOfBuffers = 8000
[HTTPServer]
ServerPort = 127.0.0.1:{http}
ServerThreads = 20
MaxKeepAlives = 20
[SPARQL]
ResultSetMaxRows = {rows}
MaxQueryExecutionTime = 0
"""


@dataclass(frozen=True)
class Running:
    query: str
    update: str
    login: str = ""

    @property
    def connection(self):
        return f"type=sparql;query={self.query};update={self.update}{self.login}"

    def fresh(self):
        """Empties the store, and gives its connection string."""
        with open_store(self.connection) as store:
            engine = store._engine
            if not engine.dialect.is_virtuoso:
                engine._update("DROP ALL")
                return self.connection
            graphs = engine.query_as_user("SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }").rows
            for (graph,) in graphs:
                engine._update(f"CLEAR GRAPH {graph}")
        return self.connection


@cache
def virtuoso():
    """Updates go to /sparql-auth, which asks for Digest authentication."""
    command = _installed("virtuoso-t", "Debian's virtuoso-opensource-7-bin")
    folder = Path(tempfile.mkdtemp(prefix="brightpy-virtuoso-"))
    sql, http = _free_ports(2)
    (folder / "virtuoso.ini").write_text(_INI.format(sql=sql, http=http, rows=MAX_ROWS))
    base = f"http://127.0.0.1:{http}"
    running = Running(f"{base}/sparql", f"{base}/sparql-auth", ";user=dba;password=dba")
    _start([command, "-f", "-c", "virtuoso.ini"], folder, running.query)
    return running


@cache
def oxigraph():
    command = _installed("oxigraph", "PyPI's oxigraph")
    folder = Path(tempfile.mkdtemp(prefix="brightpy-oxigraph-"))
    address = f"127.0.0.1:{_free_ports(1)[0]}"
    running = Running(f"http://{address}/query", f"http://{address}/update")
    _start([command, "serve", "--location", "store", "--bind", address], folder, running.query)
    return running


def _installed(name, package):
    found = shutil.which(name, path=str(Path(sys.executable).parent)) or shutil.which(name)
    return found or pytest.skip(f"{name} is not installed. It comes with {package}.")


def _free_ports(count):
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        listener.close()
    return ports


def _start(command, folder, url):
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)

    @atexit.register
    def stop():
        process.kill()
        process.wait()
        shutil.rmtree(folder)

    deadline = time.monotonic() + 120
    with httpx.Client(trust_env=False, verify=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            try:
                if client.get(url, params={"query": "ASK {}"}).is_success:
                    return
            except httpx.TransportError:
                pass
            time.sleep(0.1)
    pytest.fail(f"{command[0]} did not start:\n{(folder / 'output').read_text()}")

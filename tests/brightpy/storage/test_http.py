"""An endpoint's connections, in the processes and environments that it meets."""

import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from brightpy import StoreError
from brightpy.storage.http import Credentials, Endpoint


class TellsThePort(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.send_response(204)
        self.send_header("Port", str(self.client_address[1]))
        self.end_headers()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_has_connections_of_its_own():
    with ThreadingHTTPServer(("127.0.0.1", 0), TellsThePort) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        endpoint = Endpoint(f"http://127.0.0.1:{server.server_port}/", Credentials(), 5)
        try:
            port = endpoint.read().headers["port"]
            if not (child := os.fork()):
                try:
                    os._exit(endpoint.read().headers["port"] == port)
                finally:
                    os._exit(2)
            assert os.waitpid(child, 0)[1] == 0
        finally:
            endpoint.close()
            server.shutdown()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("https_proxy", "ftp://127.0.0.1:1"),
        ("https_proxy", "http://me:secret/@127.0.0.1:1"),
        ("SSL_CERT_FILE", "absent.pem"),
    ],
)
def test_an_unusable_setting_in_the_environment_is_named(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    for exempting in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(exempting, raising=False)
    with pytest.raises(StoreError, match=name.upper()) as caught:
        Endpoint("https://store.invalid/", Credentials(), 5)
    assert "secret" not in str(caught.value)

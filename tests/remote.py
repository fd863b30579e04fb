"""A store behind a real server, and a proxy that drops connections, all on 127.0.0.1."""

import socket
import threading
from contextlib import contextmanager, suppress

from fastapi import FastAPI

from brightpy import open_store
from store_server.routes import store_router
from tests.servers import serving


def store_app(store, name="hr", **options):
    app = FastAPI()
    app.include_router(store_router(store, name, **options))
    return app


def rest(address, name="hr", **settings):
    """The connection string of a served store."""
    more = "".join(f";{key}={value}" for key, value in settings.items())
    return f"type=rest;endpoint={address}/;storeName={name}{more}"


@contextmanager
def served_store(location=":memory:", name="hr", **options):
    """Serves a store from a thread of this process, and gives the server's address."""
    with open_store(location) as store, serving(store_app(store, name, **options)) as address:
        yield address


class DroppingProxy:
    """Passes connections on to `target`, and cuts those that `drop` describes."""

    def __init__(self, target):
        self.target = target
        self.dropped = 0
        self._plans = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.held = []
        """The requests that were dropped before the server saw them."""
        self.is_down = False
        threading.Thread(target=self._accept, daemon=True).start()

    def drop(self, marker, when, times=1, then_down=False):
        """Cuts requests that hold the marker, "before" the server gets them or "after" it answers.
        With `then_down`, all that follow are cut too, until `is_down` is cleared."""
        self._plans += [(marker, when, then_down)] * times

    def deliver_held(self):
        """Lets the dropped requests arrive late, and gives the replies."""
        return [self._forward(request) for request in self.held]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._relay, args=(client,), daemon=True).start()

    def _relay(self, client):
        with suppress(OSError), client, client.makefile("rb") as incoming:
            while (request := _message(incoming)) and not self.is_down:
                plan = next((plan for plan in self._plans if plan[0] in request), None)
                if plan is None:
                    client.sendall(self._forward(request))
                    continue
                self._plans.remove(plan)
                if plan[1] == "after":
                    self._forward(request)
                else:
                    self.held.append(request)
                self.dropped, self.is_down = self.dropped + 1, plan[2]
                return

    def _forward(self, request):
        port = int(self.target.rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port)) as server:
            server.sendall(request)
            with server.makefile("rb") as reply:
                return _message(reply)


def _message(stream):
    """One HTTP message whose length is declared."""
    head, length = b"", 0
    while line := stream.readline():
        head += line
        if line.lower().startswith(b"content-length:"):
            length = int(line.partition(b":")[2])
        if line == b"\r\n":
            return head + stream.read(length)
    return b""

"""Real servers on 127.0.0.1, each on a free port and in a thread of this process."""

import socket
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
import uvicorn
from fastapi import FastAPI


def app_for(service, prefix="/odata"):
    app = FastAPI()
    app.include_router(service.router, prefix=prefix)
    return app


@contextmanager
def serving(app, **settings):
    """Runs an ASGI app under uvicorn, and gives its address, with no final slash."""
    with socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", **settings))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not server.started:
                assert thread.is_alive(), "The server did not start."
                time.sleep(0.005)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def live_server():
    """A function from an ASGI app to its address. The servers stop when the test ends."""
    with ExitStack() as stack:
        yield lambda app, **settings: stack.enter_context(serving(app, **settings))

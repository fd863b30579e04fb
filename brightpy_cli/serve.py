"""`brightpy serve`."""

from __future__ import annotations

import errno
import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

import typer

from brightpy import BrightpyError, Context, ModelError, Store, open_store
from generator.importing import import_source

HOST = "127.0.0.1"
PREFIX = "/odata"


def serve(
    target: Annotated[
        str, typer.Argument(help="The generated module and its class: context:EntityContext.")
    ],
    store: Annotated[str, typer.Option(help="A directory, :memory: or a connection string.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
) -> None:
    """Serve a store as OData, at /odata/ on 127.0.0.1.

    Example: brightpy serve context:EntityContext --store stores/hr --port 8000
    """
    context_class = find_context_class(target)
    path = os.path.expanduser(store)
    existed = os.path.exists(path)

    def announce(root: str) -> None:
        if not existed and os.path.isdir(path):
            print(f"There was no store at {store}, so this is a new, empty one.", file=sys.stderr)
        print(f"Serving OData at {root} (press Ctrl+C to stop)", flush=True)

    run_server(context_class, store, port, announce)


def find_context_class(target: str) -> type[Context]:
    """`module:Class` or `file.py:Class`. The class may be left out if the module has only one."""
    source, colon, name = target.rpartition(":")
    if not colon or "/" in name or "\\" in name:
        source, name = target, ""
    module = import_source(source)
    found = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Context) and value is not Context
    }
    if name in found or (not name and len(found) == 1):
        return found[name or next(iter(found))]
    if not found:
        raise ModelError(
            f"{source} has no context class. Name the module that `brightpy generate` wrote, "
            "as in context:EntityContext."
        )
    problem = f"has no context class {name!r}" if name else "has several context classes"
    choices = " or ".join(f"{source}:{each}" for each in found)
    raise ModelError(f"{source} {problem}. Write {choices}.")


def run_server(
    context_class: type[Context],
    store: Store | str | os.PathLike[str],
    port: int,
    on_ready: Callable[[str], object] | None = None,
) -> None:
    """Serves until interrupted. `on_ready` gets the service root, and may send it requests."""
    # These take longer to import than the other commands take to run.
    import asyncio

    import uvicorn
    from fastapi import FastAPI
    from fastapi.responses import RedirectResponse

    from odata_bridge import ODataService

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if on_ready is not None:
                await asyncio.to_thread(on_ready, root)

    with _listener(port) as listener:
        root = f"http://{HOST}:{listener.getsockname()[1]}{PREFIX}/"
        opened = store if isinstance(store, Store) else open_store(store)
        try:
            with ODataService(lambda: context_class(opened)) as service:
                app = FastAPI(openapi_url=None)
                app.include_router(service.router, prefix=PREFIX)
                app.add_route("/", lambda request: RedirectResponse(f"{PREFIX}/"))
                config = uvicorn.Config(app, log_level="warning", lifespan="off")
                with suppress(KeyboardInterrupt):
                    Server(config).run([listener])
        finally:
            if opened is not store:
                opened.close()


def free_port(preferred: int) -> int:
    """The port if it is free; otherwise 0, for any that is."""
    try:
        _listener(preferred).close()
    except BrightpyError:
        return 0
    return preferred


def _listener(port: int) -> socket.socket:
    # Only for a socket that names its protocol does asyncio turn off the delay of small packets.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((HOST, port))
        listener.listen()
    except OSError as error:
        listener.close()
        problem = "is in use" if error.errno == errno.EADDRINUSE else f"is closed: {error.strerror}"
        raise BrightpyError(
            f"Port {port} {problem}. Choose another with --port, or a free one with --port 0."
        ) from None
    return listener

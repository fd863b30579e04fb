"""`brightpy serve`."""

from __future__ import annotations

import errno
import inspect
import os
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brightpy import BrightpyError, Context, ModelError, Store, open_store
from generator.importing import import_source

if TYPE_CHECKING:
    from odata_bridge import ODataService

HOST = "127.0.0.1"
PREFIX = "/odata"


def serve(
    target: Annotated[
        str,
        typer.Argument(
            help="module:name of a context class, an ODataService, or a function that takes a "
            "store and returns one."
        ),
    ],
    store: Annotated[
        str | None, typer.Option(help="A directory, :memory: or a connection string.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
) -> None:
    """Serve a store as OData, at /odata/ on 127.0.0.1.

    Example: brightpy serve context:EntityContext --store stores/hr --port 8000
    """
    served = find_served(target)
    if callable(served) and store is None:
        raise BrightpyError(f"{target} needs a store. Add --store and a directory, or :memory:.")
    if not callable(served) and store is not None:
        raise BrightpyError(f"{target} is a service, and has its own store. Leave out --store.")
    path = os.path.expanduser(store or "")
    existed = os.path.exists(path)

    def announce(root: str) -> None:
        if not existed and os.path.isdir(path):
            print(f"There was no store at {store}, so this is a new, empty one.", file=sys.stderr)
        print(f"Serving OData at {root} (press Ctrl+C to stop)", flush=True)

    run_server(served, store, port, announce)


def find_served(target: str) -> Any:
    """`module:name` or `file.py:name`. The name may be left out for a module's only service, or
    for its only context class."""
    from odata_bridge import ODataService

    source, colon, name = target.rpartition(":")
    if not colon or "/" in name or "\\" in name:
        source, name = target, ""
    module = import_source(source)
    named = vars(module).get(name)
    if inspect.isfunction(named):
        try:
            inspect.signature(named).bind(None)
        except TypeError:
            raise ModelError(f"{target} must take the store as its one argument.") from None
        return named
    services = {key: each for key, each in vars(module).items() if isinstance(each, ODataService)}
    if not name and len(services) == 1:
        return next(iter(services.values()))
    found = services | {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Context) and value is not Context
    }
    if name in found or (not name and len(found) == 1):
        return found[name or next(iter(found))]
    if not found:
        raise ModelError(
            f"{source} has no context class. Name the module that `brightpy generate` wrote, "
            "as in context:EntityContext; or a service, or a function that returns one."
        )
    problem = f"has no context class or service {name!r}" if name else "has several to serve"
    choices = " or ".join(f"{source}:{each}" for each in found)
    raise ModelError(f"{source} {problem}. Write {choices}.")


def run_server(
    served: type[Context] | ODataService | Callable[[Store], ODataService],
    store: Store | str | os.PathLike[str] | None,
    port: int,
    on_ready: Callable[[str], object] | None = None,
) -> None:
    """Serves until interrupted. `on_ready` gets the service root, and may send it requests."""
    # These take longer to import than the other commands take to run.
    import asyncio

    import uvicorn
    from fastapi import FastAPI
    from fastapi.responses import RedirectResponse

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if on_ready is not None:
                await asyncio.to_thread(on_ready, root)

    with _listener(port) as listener, ExitStack() as held:
        root = f"http://{HOST}:{listener.getsockname()[1]}{PREFIX}/"
        if store is not None and not isinstance(store, Store):
            store = open_store(store)
            held.callback(store.close)
        service = held.enter_context(_service_of(served, store))
        app = FastAPI(openapi_url=None)
        app.include_router(service.router, prefix=PREFIX)
        app.add_route("/", lambda request: RedirectResponse(f"{PREFIX}/"))
        config = uvicorn.Config(app, log_level="warning", lifespan="off")
        with suppress(KeyboardInterrupt):
            Server(config).run([listener])


def _service_of(served: Any, store: Store | None) -> ODataService:
    from odata_bridge import ODataService

    if isinstance(served, type):
        return ODataService(lambda: served(store))
    service = served(store) if callable(served) else served
    if not isinstance(service, ODataService):
        raise ModelError(f"{served.__name__} must return an ODataService, not {service!r}.")
    return service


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

"""A socket, and uvicorn on it until a signal comes."""

from __future__ import annotations

import asyncio
import errno
import os
import signal
import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import uvicorn
from starlette.types import ASGIApp

from brightpy import BrightpyError

_GRACE_SECONDS = 60
"""How long a shutdown waits for requests in flight, since a client may stall for ever."""


class Tls(NamedTuple):
    certificate: Path
    key: Path | None

    def check(self) -> None:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(*self, password="")
        except OSError as error:
            raise BrightpyError(
                f"The certificate or its key can't be loaded: {error.strerror}. --tls-cert and "
                "--tls-key take PEM files, and the key must have no passphrase."
            ) from None


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # Only for a socket that names its protocol does asyncio turn off the delay of small packets.
    listener = None
    try:
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()
    except (OSError, TypeError) as error:
        if listener is not None:
            listener.close()
        raise BrightpyError(_explained(error, host, port)) from None
    return listener


def _explained(error: OSError | TypeError, host: str, port: int) -> str:
    if isinstance(error, OSError) and error.errno in (errno.EADDRINUSE, errno.EACCES):
        problem = "is in use" if error.errno == errno.EADDRINUSE else f"is closed: {error.strerror}"
        return f"Port {port} {problem}. Choose another with --port, or a free one with --port 0."
    return f"Can't listen on {host!r}: {error}. --host takes an address of this machine."


def address_of(listener: socket.socket, tls: Tls | None) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def run(
    app: ASGIApp,
    listener: socket.socket,
    tls: Tls | None,
    is_proxied: bool,
    on_ready: Callable[[], object],
) -> None:
    """Returns after SIGINT or SIGTERM, once the requests in flight are answered."""

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            await asyncio.to_thread(on_ready)

    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=is_proxied,
        timeout_graceful_shutdown=_GRACE_SECONDS,
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
    )
    server = Server(config)

    def stop(*_: object) -> None:
        server.should_exit = True

    # uvicorn raises the signal again when it is done, which would end us with the store open.
    before = {each: signal.signal(each, stop) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        server.run([listener])
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)

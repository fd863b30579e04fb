"""The whole application: the request log, then the gate, then the routes and the explorer."""

from __future__ import annotations

import asyncio
import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from urllib.parse import quote

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brightpy import BrightpyError, Store, integration
from store_server.access import HEALTH, Gate, Policy
from store_server.backups import backup_router
from store_server.explorer.explaining import Explaining
from store_server.explorer.pages import explorer_router
from store_server.limits import Limits
from store_server.openapi import OpenApiAlias
from store_server.routes import store_router

ODATA = "/odata"

request_logger = logging.getLogger("brightpy.requests")
logger = logging.getLogger("brightpy.server")

_HEALTH_SECONDS = 5.0
_VISIBLE = "".join(map(chr, range(33, 127)))


def create_app(
    store: Store,
    name: str | None,
    policy: Policy,
    odata: APIRouter | None = None,
    limits: Limits | None = None,
) -> ASGIApp:
    """Without a name, the store has no routes of its own, and is reached only through OData."""
    app = FastAPI(openapi_url=None)
    app.add_route(HEALTH, _Health(store).answer)
    if name is not None:
        check_name(name, beside_odata=odata is not None)
        app.include_router(
            store_router(store, name, limits=limits or Limits(), read_only=policy.read_only)
        )
        app.include_router(backup_router(store, name))
    if odata is not None:
        app.include_router(odata, prefix=ODATA)
        app.add_middleware(OpenApiAlias, prefix=ODATA)
        if name is not None:
            app.add_middleware(Explaining, prefix=ODATA)
    app.include_router(explorer_router(None if odata is None else ODATA, name))
    return _RequestLog(Gate(app, policy))


def check_name(name: str, beside_odata: bool) -> None:
    if beside_odata and f"/{name}" == ODATA:
        problem = "that is where OData is served"
    elif not name.strip(". ") or not name.isprintable() or set(name) & set("/\\{}"):
        problem = "it must be one segment of a URL, with no slashes or braces"
    else:
        return
    raise BrightpyError(f"A store can't be served as {name!r}: {problem}. Choose one with --name.")


class _Health:
    """Anyone may ask, so callers share one question to the store, on a thread of its own."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1)
        self._asked: Future[bool] | None = None

    async def answer(self, request: Request) -> Response:
        if self._asked is None or self._asked.done():
            self._asked = self._thread.submit(self._ask)
        done, _ = await asyncio.wait([asyncio.wrap_future(self._asked)], timeout=_HEALTH_SECONDS)
        status, word = (200, "ok") if done and done.pop().result() else (503, "unavailable")
        return JSONResponse({"status": word}, status, {"Cache-Control": "no-store"})

    def _ask(self) -> bool:
        try:
            integration.engine_of(self._store).query("ASK {}")
        except BrightpyError as error:
            logger.warning("The store does not answer: %s", error)
            return False
        return True


class _RequestLog:
    """The query string is left out, since it holds users' data, and for some clients a token."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not request_logger.isEnabledFor(logging.INFO):
            return await self._app(scope, receive, send)
        start, status, state = time.perf_counter(), "-", scope.setdefault("state", {})

        async def note_status(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = str(message["status"])
            await send(message)

        try:
            return await self._app(scope, receive, note_status)
        finally:
            client, user = (scope.get("client") or "-")[0], str(state.get("user") or "-")
            # A target that is not a path is a whole URL, which may hold a password.
            path = scope["raw_path"].partition(b"?")[0] if scope["path"][:1] == "/" else "-"
            words = (quote(each[:500], _VISIBLE) for each in (client, user, scope["method"], path))
            elapsed = (time.perf_counter() - start) * 1000
            request_logger.info("%s %s %.0fms", " ".join(words), status, elapsed)

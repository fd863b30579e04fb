"""`GET /<store name>/backup`: a backup file, sent as it is read from one snapshot."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from starlette.types import Receive, Scope, Send

from brightpy import Store, StoreError
from brightpy.integration import engine_of
from brightpy.storage import backup_format

_AT_ONCE = 2


def backup_router(store: Store, name: str) -> APIRouter:
    """It gives out every triple, so mount it only where SPARQL is open too."""
    router, running = APIRouter(), set[Response]()

    @router.get(f"/{name}/backup")
    async def backup() -> Response:
        return _Backup(store, running)

    return router


class _Backup(Response):
    """A snapshot must stay in one thread, and be let go of there even if the client hangs up."""

    def __init__(self, store: Store, running: set[Response]) -> None:
        super().__init__()
        self._store, self._running = store, running

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if len(self._running) >= _AT_ONCE:
            busy = PlainTextResponse("Other backups are running. Try again when they end.", 503)
            return await busy(scope, receive, send)
        pieces, thread = backup_format.write(engine_of(self._store)), ThreadPoolExecutor(1)

        async def take() -> bytes | None:
            return await asyncio.wrap_future(thread.submit(lambda: next(pieces, None)))

        async def body(piece: bytes | None) -> AsyncIterator[bytes]:
            while piece is not None:
                yield piece
                piece = await take()

        self._running.add(self)
        try:
            headers = {"Cache-Control": "no-store"}
            response: Response
            try:
                first = await take()
                response = StreamingResponse(body(first), 200, headers, backup_format.MEDIA_TYPE)
            except StoreError as error:
                response = PlainTextResponse(str(error), 409)
            return await response(scope, receive, send)
        finally:
            self._running.remove(self)
            thread.submit(pieces.close)
            thread.shutdown(wait=False)

"""A store's routes: /sparql and /update for anyone, and three more for `type=rest`."""

from __future__ import annotations

from collections.abc import Awaitable, Callable

import msgspec
from anyio import CapacityLimiter
from anyio.to_thread import run_sync
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from starlette.requests import ClientDisconnect

from brightpy import QueryError, Store, StoreError
from brightpy.integration import engine_of
from brightpy.storage import wire
from brightpy.storage.remote import RemoteEngine
from brightpy.storage.store import Engine
from store_server import protocol
from store_server.evaluation import Evaluator, Question
from store_server.limits import Limits, Refusal

_JSON = "application/json"
_DEFAULT_LIMITS = Limits()

_Handler = Callable[[Request], Awaitable[Response]]


def store_router(
    store: Store, name: str, *, limits: Limits = _DEFAULT_LIMITS, read_only: bool = False
) -> APIRouter:
    """The routes under /<name>. In front of a remote engine, they are its single writer."""
    if not name or set(name) & set("/{}"):
        raise StoreError(f"{name!r} can't be a store's name in a URL. Leave out /, {{ and }}.")
    engine = engine_of(store)
    if isinstance(engine, RemoteEngine):
        engine.become_sole_writer()
    routes, router = _Routes(engine, limits, read_only), APIRouter()
    for handler in (routes.sparql, routes.update, routes.changes, routes.facts, routes.digests):
        methods = ["GET", "POST"] if handler == routes.sparql else ["POST"]
        path = f"/{name}/{handler.__name__}"
        router.add_route(path, _explaining(handler), methods, include_in_schema=False)
    return router


class _Routes:
    def __init__(self, engine: Engine, limits: Limits, read_only: bool) -> None:
        self._engine, self._limits, self._read_only = engine, limits, read_only
        self._evaluator = Evaluator(engine, limits)
        # Slow queries wait among themselves, and leave the threads to saves and look-ups.
        self._turns = CapacityLimiter(limits.workers)

    async def sparql(self, request: Request) -> Response:
        question, evaluator = await protocol.question_in(request, self._limits), self._evaluator
        found = await run_sync(evaluator.look_up, question)
        answer, revision = found or await run_sync(evaluator.answer, question, limiter=self._turns)
        headers = {"Vary": "Accept", **({wire.REVISION_HEADER: revision} if revision else {})}
        return Response(answer.content, media_type=answer.media_type, headers=headers)

    async def update(self, request: Request) -> Response:
        self._require_writable(request)
        text = await protocol.update_in(request, self._limits)
        await run_sync(self._evaluator.update, text, limiter=self._turns)
        return Response(status_code=204)

    async def changes(self, request: Request) -> Response:
        self._require_writable(request)
        body = await protocol.body_of(request, self._limits.changes_bytes, _JSON)
        applied = await run_sync(lambda: self._engine.apply(wire.read_changes(body)))
        return _json(wire.Applied(applied))

    async def facts(self, request: Request) -> Response:
        body = await protocol.body_of(request, self._limits.text_bytes, _JSON)
        predicate, engine = wire.read_predicate(body), self._engine

        def facts() -> wire.Facts:
            kinds = engine.object_kinds(predicate) if predicate else ()
            return wire.Facts(engine.dialect, sorted(kinds))

        return _json(await run_sync(facts))

    async def digests(self, request: Request) -> Response:
        body = await protocol.body_of(request, self._limits.text_bytes, _JSON)
        questions = [Question(*each) for each in wire.read_questions(body)]
        return _json(await run_sync(self._evaluator.digests, questions, limiter=self._turns))

    def _require_writable(self, request: Request) -> None:
        if self._read_only:
            raise Refusal(403, "This server is read-only. Start it without --read-only to write.")
        if request.scope.get("brightpy.read_only"):
            raise Refusal(403, "These credentials are read-only. Use ones that may write.")


def _json(value: object) -> Response:
    return Response(msgspec.json.encode(value), media_type=_JSON)


def _explaining(handler: _Handler) -> _Handler:
    async def explained(request: Request) -> Response:
        try:
            response = await handler(request)
        except Refusal as refusal:
            response = PlainTextResponse(refusal.message, refusal.status)
            response.headers[wire.UNCHANGED_HEADER] = "true"
        except (QueryError, StoreError) as error:
            response = PlainTextResponse(str(error), 400 if isinstance(error, QueryError) else 500)
        except ClientDisconnect:
            response = PlainTextResponse("The request was cut short.", 400)
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return explained

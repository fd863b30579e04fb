"""A store's routes."""

from __future__ import annotations

from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from brightpy import QueryError, Store
from brightpy.integration import engine_of
from brightpy.rdf.terms import DEFAULT_GRAPH
from brightpy.storage import wire
from brightpy.storage.changes import EVERY_GRAPH
from brightpy.storage.store import Table
from store_server.limits import Limits


def store_router(
    store: Store,
    name: str,
    *,
    limits: Limits = Limits(),
    read_only: bool = False,  # noqa: B008
) -> APIRouter:
    router, engine = APIRouter(prefix=f"/{name}"), engine_of(store)

    async def serve(request: Request) -> Response:
        body, route = await request.body(), request.url.path.rpartition("/")[2]
        given = request.query_params.multi_items()
        if "form" in request.headers.get("content-type", ""):
            given += parse_qsl(body.decode())
        if route in ("update", "changes") and (
            read_only or request.scope.get("brightpy.read_only")
        ):
            return Response("This access is read-only.", 403)
        try:
            if route == "facts":
                predicate = (await request.json())["predicate"]
                kinds = list(engine.object_kinds(predicate)) if predicate else []
                import msgspec

                return JSONResponse(
                    {"dialect": msgspec.to_builtins(engine.dialect), "kinds": kinds}
                )
            if route == "changes":
                applied = await run_in_threadpool(engine.apply, wire.read_changes(body))
                return JSONResponse({"applied": applied})
            if route == "update":
                await run_in_threadpool(engine.update, dict(given).get("update") or body.decode())
                return Response(status_code=204)
            text = dict(given).get("query") or body.decode()
            graphs = tuple(
                None if v == DEFAULT_GRAPH else f"<{v}>"
                for k, v in given
                if k == "default-graph-uri"
            )
            if graphs == (EVERY_GRAPH,):
                result = await run_in_threadpool(engine.query, text, None)
            else:
                result = await run_in_threadpool(engine.query_as_user, text, graphs or None)
        except QueryError as error:
            return Response(str(error), 400)
        if isinstance(result, list):
            triples = "".join(f"{s} {p} {o} .\n" for s, p, o in result)
            return Response(triples, media_type="application/n-triples")
        tsv = str(result).lower()
        if isinstance(result, Table):
            rows = [[f"?{n}" for n in result.names], *result.rows]
            tsv = "".join("\t".join(row) + "\n" for row in rows)
        return Response(tsv, media_type="text/tab-separated-values")

    for route in ("sparql", "update", "changes", "facts"):
        router.add_api_route(f"/{route}", serve, methods=["POST", *["GET"] * (route == "sparql")])
    return router

"""The one FastAPI route. It hands each request, still percent-encoded, to a worker thread."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, quote_from_bytes, unquote

import fastapi
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.requests import ClientDisconnect

from odata_bridge.openapi.document import describe
from odata_bridge.service.handling import Handler
from odata_bridge.service.limits import Limits
from odata_bridge.service.messages import Request

_METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]
_ASCII = bytes(range(32, 127))
_IN_PATH = "/!$&'()*+,:;=@"


class _Resource(PathConvertor):
    """Nothing, so that the root needs no final slash; or any path, even with line breaks."""

    regex = r"(?:/[\s\S]*)?"


register_url_convertor("odata_resource", _Resource())


def router_for(handler: Handler) -> fastapi.APIRouter:
    async def odata(request: fastapi.Request) -> fastapi.Response:
        scope = request.scope
        headers: dict[str, str] = {}
        for name, value in request.headers.items():
            headers[name] = f"{headers[name]}, {value}" if name in headers else value
        prefix, path = _split(scope, request.path_params["odata_resource"])
        query = quote_from_bytes(scope["query_string"], _ASCII)
        url, limits = path + f"?{query}" * bool(query), handler.limits
        if handler.may_upload(scope["method"]):
            limits = await run_in_threadpool(handler.limits_for, scope["method"], url)
        try:
            reads = scope["method"] in ("GET", "HEAD")
            body = b"" if reads else await _body(request, headers, limits)
        except ClientDisconnect:
            return fastapi.Response(status_code=400)
        base = request.base_url
        root = f"{base.scheme}://{base.netloc}{prefix}/"
        marked = bool(scope.get("brightpy.read_only"))
        if reads and path == "openapi.json":
            model, schemes = handler.mapping.catalog.model, scope.get("brightpy.schemes", ())
            return JSONResponse(await run_in_threadpool(describe, model, root, schemes, marked))
        message = Request(scope["method"], root, url, headers, body, http=request, read_only=marked)
        response = await run_in_threadpool(handler.handle, message)
        return fastapi.Response(response.body, response.status, response.headers)

    router = fastapi.APIRouter()
    router.add_api_route(
        "{odata_resource:odata_resource}", odata, methods=_METHODS, include_in_schema=False
    )
    return router


async def _body(request: fastapi.Request, headers: Mapping[str, str], limits: Limits) -> bytes:
    """It stops reading as soon as the body is known to be too large. The handler refuses that."""
    body, chunks = bytearray(), request.stream()
    while not limits.refuses_body(headers, len(body)) and (chunk := await anext(chunks, None)):
        body += chunk
    return bytes(body)


def _split(scope: Mapping[str, Any], resource: str) -> tuple[str, str]:
    """The service's path as the client sees it, and the rest as the client encoded it.

    Only the raw path tells `%2F` in a key from a slash.
    """
    prefix = scope["path"][: len(scope["path"]) - len(resource)]
    # Some servers put the proxy's part before the path, and some only name it.
    outer = scope.get("app_root_path", scope.get("root_path", "")).rstrip("/")
    if not f"{prefix}/".startswith(f"{outer}/"):
        prefix = outer + prefix
    rest = quote_from_bytes(scope.get("raw_path") or b"", _ASCII).partition("?")[0]
    for _ in range(prefix.count("/") + 1):
        rest = rest.partition("/")[2]
        # Starlette's test client decodes the path twice.
        if resource[1:] in (decoded := unquote(rest), unquote(decoded)):
            return quote(prefix, _IN_PATH), rest
    return quote(prefix, _IN_PATH), quote(resource[1:], _IN_PATH)

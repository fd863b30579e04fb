"""Serves the explorer's files, and tells it what this server offers its caller."""

from __future__ import annotations

from importlib.resources import files
from pathlib import PurePath
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def explorer_router(odata: str | None, name: str | None) -> APIRouter:
    """`odata` is the service's path and `name` the store's, for those that are served."""
    folder = files("store_server.explorer") / "static"

    async def page(request: Request) -> Response:
        root = quote(request.scope.get("root_path", ""))
        html = (folder / "index.html").read_text("utf-8").replace("{root}", root)
        return HTMLResponse(html, headers=_HEADERS)

    async def offer(request: Request) -> Response:
        body = {
            "odata": odata and f"{odata[1:]}/",
            "sparql": name and f"{quote(name, safe='')}/sparql",
            "readOnly": bool(request.scope.get("brightpy.read_only")),
        }
        return JSONResponse(body, headers=_HEADERS)

    async def asset(request: Request) -> Response:
        file = PurePath(request.scope["path"])
        return Response((folder / file.name).read_bytes(), 200, _HEADERS, _TYPES[file.suffix])

    router = APIRouter()
    router.add_route("/", page, ["GET"])
    router.add_route("/explorer/offer.json", offer, ["GET"])
    for each in folder.iterdir():
        if PurePath(each.name).suffix in _TYPES:
            router.add_route(f"/explorer/{each.name}", asset, ["GET"])
    return router

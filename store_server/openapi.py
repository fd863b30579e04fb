"""`/openapi.json` is a second address for the document at the root of the OData service."""

from __future__ import annotations

from starlette.types import ASGIApp, Receive, Scope, Send

_PATH = "/openapi.json"


class OpenApiAlias:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        root = scope.get("root_path", "")
        if scope.get("path") == root + _PATH:
            scope = {**scope, "path": root + self._prefix + _PATH, "raw_path": None}
        await self._app(scope, receive, send)

"""`Prefer: brightpy.explain` on a GET: it runs as usual, and the answer is the SPARQL that it ran.

The queries show stored names and a service's row filters, so only a server that offers raw SPARQL
installs this.
"""

from __future__ import annotations

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brightpy.storage.store import transcript

_PREFERENCE = "brightpy.explain"


class Explaining:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not self._is_asked(scope):
            return await self._app(scope, receive, send)
        queries: list[str] = []
        succeeded, state = False, scope.setdefault("state", {})

        async def pass_errors(message: Message) -> None:
            nonlocal succeeded
            if message["type"] == "http.response.start":
                succeeded = message["status"] < 300
            if not succeeded:
                await send(message)

        mark = transcript.set(queries)
        try:
            await self._app(scope, receive, pass_errors)
        finally:
            transcript.reset(mark)
        if succeeded:
            body = {"sparql": queries, "iri": state.get("entity_iri")}
            headers = {"Preference-Applied": _PREFERENCE, "Cache-Control": "no-store"}
            await JSONResponse(body, headers=headers)(scope, receive, send)
        return None

    def _is_asked(self, scope: Scope) -> bool:
        if scope.get("method") != "GET":
            return False
        preferences = ",".join(Headers(scope=scope).getlist("prefer")).lower().split(",")
        is_odata: bool = scope["path"].startswith(f"{scope.get('root_path', '')}{self._prefix}/")
        return is_odata and _PREFERENCE in map(str.strip, preferences)

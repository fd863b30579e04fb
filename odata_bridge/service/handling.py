"""From a Request to a Response, with no web framework. It blocks, and may run in any thread."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace

from brightpy import BrightpyError, ConcurrencyError, Context, UniqueConstraintError, integration
from odata_bridge import edm
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.payload import media
from odata_bridge.payload.writer import Writer, error_body
from odata_bridge.service import faults, reading, writing
from odata_bridge.service.exchange import Exchange, bind, parse
from odata_bridge.service.faults import MethodNotAllowedError
from odata_bridge.service.limits import Limits
from odata_bridge.service.messages import Request, Response
from odata_bridge.service.store_access import StoreAccess
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import Access
from odata_bridge.uri.limits import TOO_COMPLEX

logger = logging.getLogger("odata_bridge")

_ATTEMPTS = 6
_HOPEFUL_ATTEMPTS = 3
"""After these, a write takes the store's lock before it reads, and so can't lose again."""


def error_response(error: ODataError) -> Response:
    headers = {"Content-Type": media.JSON, "Content-Language": "en"}
    if isinstance(error, MethodNotAllowedError):
        headers["Allow"] = error.allowed
    return Response(error.status, headers, error_body(error))


class Handler:
    def __init__(self, factory: Callable[[], Context], mapping: Mapping, limits: Limits) -> None:
        self.factory, self.mapping, self.limits = factory, mapping, limits
        self._documents: dict[tuple[str, str], bytes] = {}

    def access(self, context: Context, request: Request) -> StoreAccess:
        """How this request may reach entities."""
        return StoreAccess(self.mapping, context)

    def handle(self, request: Request) -> Response:
        version = "4.0"
        try:
            version = media.response_version(request.headers)
            request = self._as_meant(request)
            response = self._dispatch(request, version)
        except ODataError as error:
            response = error_response(error)
        except BrightpyError as error:
            fault = faults.translate(error, self.mapping, request.method)
            if fault.status >= 500:
                logger.error("%s %r failed: %s", request.method, request.url, error)
            response = error_response(fault)
        except RecursionError:
            fault = ODataError("The request is nested too deeply.", code=TOO_COMPLEX)
            response = error_response(fault)
        response.headers["OData-Version"] = version
        varies = response.headers.get("Vary")
        response.headers["Vary"] = "Accept, OData-MaxVersion" + (f", {varies}" if varies else "")
        return response

    def _as_meant(self, request: Request) -> Request:
        """Checks the limits. `HEAD` and `POST …/$query` become the GET that they stand for."""
        limits, headers = self.limits, request.headers
        if len(request.url) > limits.max_url_length:
            raise ODataError(
                f"The URL is longer than {limits.max_url_length} characters, which is the limit. "
                "POST the options to …/$query instead.",
                414,
            )
        if len(request.body) > limits.max_body_size:
            message = f"The body is larger than {limits.max_body_size} bytes, which is the limit."
            raise ODataError(message, 413, code="ContentTooLarge")
        if "isolation" in headers or "odata-isolation" in headers:
            raise ODataError("This service does not implement snapshot isolation.", 412)
        path, _, query = request.url.partition("?")
        if not path.endswith(("/$query", "/%24query")):
            return replace(request, method="GET") if request.method == "HEAD" else request
        if request.method != "POST":
            raise MethodNotAllowedError(request.method, ["POST"])
        media.body_type(headers.get("content-type"), media.TEXT)
        if len(request.body) > 16 * limits.max_url_length:
            message = f"The options are longer than {16 * limits.max_url_length} characters."
            raise ODataError(message, 413, code="ContentTooLarge")
        options = filter(None, [query, request.body.decode(errors="surrogateescape").strip()])
        url = f"{path.rpartition('/')[0]}?{'&'.join(options)}"
        return replace(request, method="GET", url=url, body=b"")

    def _dispatch(self, request: Request, version: str) -> Response:
        url = parse(request.url, self.limits)
        first = url.segments[0] if url.segments else None
        if first == s.Keyword("$batch"):
            raise ODataError("This service does not implement $batch.", 501)
        if first in (None, s.Keyword("$metadata")):
            return self._describe(request, version, url)
        if request.method != "GET":
            return self._write(request, version, url)
        with self.factory() as context, integration.reading(context):
            access = self.access(context, request)
            return reading.read(Exchange.of(request, version, self.limits, access, url))

    def _write(self, request: Request, version: str, url: s.Url) -> Response:
        """A write that loses a race starts again, and so meets its preconditions again."""
        attempt = 0
        while True:
            attempt += 1
            with self.factory() as context, contextlib.ExitStack() as held:
                if attempt > _HOPEFUL_ATTEMPTS:
                    held.enter_context(integration.engine_of(context).writing())
                with integration.reading(context):
                    access = self.access(context, request)
                    outcome = writing.apply(Exchange.of(request, version, self.limits, access, url))
                try:
                    writing.save(context, [outcome])
                except ConcurrencyError:
                    if attempt < _ATTEMPTS:
                        continue
                    raise
                except UniqueConstraintError:
                    # An upsert may have been overtaken by another, and is an update now.
                    if outcome.created and request.method != "POST" and attempt == 1:
                        continue
                    raise
                with integration.reading(context):
                    return writing.respond(outcome)

    def _describe(self, request: Request, version: str, url: s.Url) -> Response:
        """The service document, or `$metadata`."""
        if request.method != "GET":
            raise MethodNotAllowedError(request.method, ["GET"])
        option = bind(url, Access(self.mapping), self.limits).options.get("$format")
        wishes = request.headers.get("accept"), option and option.text, version
        catalog = self.mapping.catalog
        if not url.segments:
            format = media.json_format(*wishes)
            body = Writer(format, request.root).service_document(catalog.sources.values())
            return Response(200, {"Content-Type": format.content_type}, body)
        content_type = media.metadata_type(*wishes)
        if (content_type, version) not in self._documents:
            write = edm.to_xml if content_type == media.XML else edm.to_json
            self._documents[content_type, version] = write(catalog.model, version=version).encode()
        return Response(200, {"Content-Type": content_type}, self._documents[content_type, version])

"""From a Request to a Response, with no web framework. It blocks, and may run in any thread."""

from __future__ import annotations

import contextlib
import copy
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from brightpy import BrightpyError, Context, integration
from odata_bridge import edm
from odata_bridge.api.base import Api
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.payload import media
from odata_bridge.payload.writer import Writer
from odata_bridge.service import addresses, deltas, faults, invoking, reading, streams
from odata_bridge.service.batching import Batch
from odata_bridge.service.change_sets import ChangeSet
from odata_bridge.service.exchange import Exchange, bind, parse
from odata_bridge.service.faults import MethodNotAllowedError, error_response
from odata_bridge.service.limits import Limits
from odata_bridge.service.messages import Request, Response
from odata_bridge.service.store_access import StoreAccess
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import Access
from odata_bridge.uri.limits import TOO_COMPLEX

logger = logging.getLogger("odata_bridge")

_REFUSALS = (ODataError, BrightpyError, RecursionError)


class Handler:
    def __init__(
        self, factory: Callable[[], Context], mapping: Mapping, limits: Limits, api: type[Api[Any]]
    ) -> None:
        self.factory, self.mapping, self.limits, self.api = factory, mapping, limits, api
        self.tracks_changes = False
        self._documents: dict[tuple[str, str], bytes] = {}

    def access(self, context: Context, request: Request) -> StoreAccess:
        """How this request may reach entities."""
        return StoreAccess(self.mapping, self.api(context, request.http))

    def limits_for(self, method: str, url: str) -> Limits:
        """The body of an upload is held to `max_stream_size`, in place of `max_body_size`."""
        limits = self.limits
        if self.may_upload(method) and len(url) <= limits.max_url_length:
            with contextlib.suppress(*_REFUSALS):  # It is refused later, in the usual way.
                path = bind(parse(url, limits), Access(self.mapping), limits).path
                if path and streams.uploaded_to(path, method):
                    return replace(limits, max_body_size=limits.max_stream_size)
        return limits

    def may_upload(self, method: str) -> bool:
        return self.mapping.has_streams and method in ("POST", "PUT")

    def handle(self, request: Request) -> Response:
        try:
            version = media.response_version(request.headers)
            response = self._dispatch(request, version)
        except _REFUSALS as error:
            response = self._refusal(error, request)
        return _finished(response, request)

    def handle_together(self, requests: Sequence[Request], room: int) -> list[Response | None]:
        """Writes all or nothing. If it is nothing, a request that was not at fault gets None."""
        change_set = ChangeSet(self.factory, self._write_exchange, requests)
        responses: Sequence[Response | None]
        try:
            responses = change_set.run(room)
        except _REFUSALS as error:
            refusal = self._refusal(error, change_set.at_fault or requests[0])
            responses = [
                copy.deepcopy(refusal) if (change_set.at_fault or each) is each else None
                for each in requests
            ]
        return [r and _finished(r, each) for r, each in zip(responses, requests, strict=True)]

    def _refusal(self, error: Exception, request: Request) -> Response:
        if isinstance(error, ODataError):
            return error_response(error)
        if not isinstance(error, BrightpyError):
            return error_response(ODataError("The request is nested too deeply.", code=TOO_COMPLEX))
        reads = request.method in ("GET", "HEAD") or _is_query(request)
        fault = faults.translate(error, self.mapping, "GET" if reads else request.method)
        if fault.status >= 500:
            logger.error("%s %r failed: %s", request.method, request.url, error)
        return error_response(fault)

    def _as_meant(self, request: Request) -> Request:
        """Checks the limits. `HEAD` and `POST …/$query` become the GET that they stand for."""
        request = addresses.in_batch(request)
        limits, headers = self.limits_for(request.method, request.url), request.headers
        if len(request.url) > limits.max_url_length:
            raise ODataError(
                f"The URL is longer than {limits.max_url_length} characters, which is the limit. "
                "POST the options to …/$query instead.",
                414,
            )
        if limits.refuses_body(headers, len(request.body)):
            message = f"The body is larger than {limits.max_body_size} bytes, which is the limit."
            raise ODataError(message, 413, code="ContentTooLarge")
        if "isolation" in headers or "odata-isolation" in headers:
            raise ODataError("This service does not implement snapshot isolation.", 412)
        path, _, query = request.url.partition("?")
        if not _is_query(request):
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

    def _dispatch(self, sent: Request, version: str) -> Response:
        request = self._as_meant(sent)
        if _is_batch(request):
            return self._batch(request, version)
        if request.method != "GET":
            return ChangeSet(self.factory, self._write_exchange, [sent]).run()[0]
        url = parse(request.url, self.limits)
        if _is_about_service(url):
            return self._describe(request, version, url)
        return integration.until_fresh(lambda: self._read(request, version, url))

    def _read(self, request: Request, version: str, url: s.Url) -> Response:
        url, token = deltas.take_token(url) if self.tracks_changes else (url, None)
        with self.factory() as context, integration.reading(context):
            access = self.access(context, request)
            exchange = Exchange.of(request, version, self.limits, access, url)
            if self.tracks_changes and (feed := deltas.answer(exchange, token, self.factory)):
                return feed
            place, path = invoking.locate(exchange), exchange.path
            response = reading.read(exchange, place)
            if request.id is not None and path.is_entity and not path.many:
                if place.entity is not None and place.type is not None:
                    response.entity = exchange.id_of(place.entity, place.type, place.source)
            return response

    def _write_exchange(self, context: Context, sent: Request) -> Exchange:
        version, request = media.response_version(sent.headers), self._as_meant(sent)
        if _is_batch(request):
            raise ODataError("A batch can't hold another batch.")
        if request.method == "GET":
            raise ODataError(
                "This service does not implement a read after a write in one change set. Put the "
                "read after the set.",
                501,
            )
        if sent.read_only:
            raise ODataError("Your access is read-only, so nothing was written.", 403)
        url = parse(request.url, self.limits)
        if _is_about_service(url):
            raise MethodNotAllowedError(request.method, ["GET"])
        return Exchange.of(request, version, self.limits, self.access(context, request), url)

    def _batch(self, request: Request, version: str) -> Response:
        if request.earlier is not None:
            raise ODataError("A batch can't hold another batch.")
        if request.method != "POST":
            raise MethodNotAllowedError(request.method, ["POST"])
        url = parse(request.url, self.limits)
        option = bind(url, Access(self.mapping), self.limits).options.get("$format")
        return Batch(self, request, version, option and option.text).run()

    def _describe(self, request: Request, version: str, url: s.Url) -> Response:
        """The service document, or `$metadata`."""
        option = bind(url, Access(self.mapping), self.limits).options.get("$format")
        wishes = request.headers.get("accept"), option and option.text, version
        catalog = self.mapping.catalog
        if not url.segments:
            format = media.json_format(*wishes)
            listed = catalog.sources.values(), self.mapping.signatures.listed
            body = Writer(format, request.root).service_document(*listed)
            return Response(200, {"Content-Type": format.content_type}, body)
        content_type = media.metadata_type(*wishes)
        if (content_type, version) not in self._documents:
            write = edm.to_xml if content_type == media.XML else edm.to_json
            model = _as_of(catalog.model, version)
            self._documents[content_type, version] = write(model, version=version).encode()
        return Response(200, {"Content-Type": content_type}, self._documents[content_type, version])


def _as_of(model: edm.Model, version: str) -> edm.Model:
    """4.0 has no way to say that a singleton may be null."""
    if version == "4.0" and model.version != "4.0":
        model = copy.deepcopy(model)
        for resource in model.resources():
            if isinstance(resource, edm.Singleton):
                resource.nullable = False
    return model


def _is_query(request: Request) -> bool:
    return request.url.partition("?")[0].endswith(("/$query", "/%24query"))


def _is_batch(request: Request) -> bool:
    return unquote(request.url.partition("?")[0].partition("#")[0]).rstrip("/") == "$batch"


def _is_about_service(url: s.Url) -> bool:
    return url.segments[:1] in ((), (s.Keyword("$metadata"),))


def _finished(response: Response, request: Request) -> Response:
    response.headers["OData-Version"] = "4.0"
    with contextlib.suppress(ODataError):
        response.headers["OData-Version"] = media.response_version(request.headers)
    varies = response.headers.get("Vary")
    response.headers["Vary"] = "Accept, OData-MaxVersion" + (f", {varies}" if varies else "")
    return response

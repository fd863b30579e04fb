"""`If-Match` and `If-None-Match`. Tags are compared weakly, as OData says."""

from __future__ import annotations

import re

from brightpy import Context, Entity, integration
from odata_bridge.errors import ODataError
from odata_bridge.service.exchange import etag_of
from odata_bridge.service.messages import Request

_TAG = re.compile(r'"[^"]*"')


def matches(header: str, etag: str | None, exists: bool = True) -> bool:
    if header.strip() == "*":
        return exists
    return etag is not None and etag.removeprefix("W/") in _TAG.findall(header)


def stale() -> ODataError:
    return ODataError(
        "The resource has changed since its ETag was read, or is gone. Get it again, and send "
        "its new ETag.",
        412,
    )


def is_unmodified(request: Request, etag: str | None) -> bool:
    """For a read: whether the client has this state already."""
    if "if-match" in request.headers and not matches(request.headers["if-match"], etag):
        raise stale()
    return "if-none-match" in request.headers and matches(request.headers["if-none-match"], etag)


def require_tag(context: Context, tag: str | None, entity: Entity | None) -> None:
    """For a tag in a body."""
    if tag is not None:
        integration.require_locking(context)
        if entity is None or not matches(tag, etag_of(entity)):
            raise stale()


def require(request: Request, etag: str | None, exists: bool = True) -> None:
    """For a write."""
    headers = request.headers
    if "if-match" in headers and not matches(headers["if-match"], etag, exists):
        raise stale()
    if "if-none-match" in headers and matches(headers["if-none-match"], etag, exists):
        raise ODataError("If-None-Match rules out the resource as it exists now.", 412)

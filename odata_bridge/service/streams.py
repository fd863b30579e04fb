"""The content of media entities and stream properties: how it is served, and what is taken in.

Content and its media type come from strangers. So a type is checked on its way out as well as in,
every answer is sandboxed, and only types that can't hold a script are shown in place.
"""

from __future__ import annotations

import hashlib
import re
from urllib.parse import unquote

from brightpy import Entity
from odata_bridge.catalog import MEDIA, StoredStream, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload import media, primitives
from odata_bridge.payload.records import Record, StreamInfo
from odata_bridge.service import preconditions
from odata_bridge.service.exchange import Exchange
from odata_bridge.service.messages import Request, Response
from odata_bridge.service.resolving import Place
from odata_bridge.uri.binder.paths import Path
from odata_bridge.uri.binder.queries import FOR_COLLECTIONS, refuse

_TOKEN = r"[A-Za-z0-9!#$&^_.+-]+"
# No comma, even in quotes, since a browser may take what follows one for the type.
_MEDIA_TYPE = re.compile(
    rf"""{_TOKEN}/{_TOKEN}( *; *{_TOKEN}=({_TOKEN}|"[A-Za-z0-9 '()+_./:=?-]*"))*"""
)
_MAX_TYPE_LENGTH = 255
_PASSIVE = re.compile(r"text/plain|image/(png|jpeg|gif|webp|avif)|(audio|video)/[a-z0-9.-]+")
_FORM_TYPES = (media.TEXT, "multipart/form-data", "application/x-www-form-urlencoded")
_GUARDS = {
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "sandbox; default-src 'none'",
}


def uploaded_to(path: Path, method: str) -> StoredStream | None:
    """The stream that such a request's body is the content of."""
    if method == "POST" and path.many and not path.suffix and isinstance(path.type, Structure):
        return None if path.calls else path.type.streams.get(MEDIA)
    return path.stream if method == "PUT" else None


def info(entity: Entity, stream: StoredStream) -> StreamInfo:
    """The tag depends on this stream alone, so other edits of the entity leave it valid."""
    content = getattr(entity, stream.attribute)
    if content is None:
        return StreamInfo()
    type = getattr(entity, stream.type_attribute) or ""
    type = type if _is_media_type(type) else media.BINARY
    digest = hashlib.sha256(f"{type}\n".encode())
    digest.update(content)
    return StreamInfo(type, f'"{digest.hexdigest()[:32]}"')


def holder(exchange: Exchange, place: Place) -> Entity:
    """The entity whose stream the request is for."""
    refuse(exchange.options, (*FOR_COLLECTIONS, "$select", "$expand", "$compute"), "a stream")
    if place.entity is None:
        raise place.absent or ODataError("There is no entity here, and so no stream.", 404)
    return place.entity


def read(exchange: Exchange, place: Place, stream: StoredStream) -> Response:
    entity = holder(exchange, place)
    found = info(entity, stream)
    if found.content_type is None or found.etag is None:
        if "if-match" in exchange.request.headers:
            raise preconditions.stale()
        return Response(204)
    name = media.MediaType.parse(found.content_type).name
    media.require_raw(name, exchange.format_option)
    headers = {"ETag": found.etag, **_GUARDS}
    if preconditions.is_unmodified(exchange.request, found.etag):
        return Response(304, headers)
    headers["Content-Type"] = found.content_type
    if not _PASSIVE.fullmatch(name):
        headers["Content-Disposition"] = "attachment"
    return Response(200, headers, getattr(entity, stream.attribute))


def is_content(response: Response) -> bool:
    return _GUARDS.items() <= response.headers.items()


def store(exchange: Exchange, entity: Entity, stream: StoredStream) -> None:
    """Gives the stream the request's content, or none for a DELETE."""
    request, content, type = exchange.request, None, None
    if request.method != "DELETE":
        content, type = request.body, _sent_type(request, stream)
        most = exchange.limits.max_stream_size
        most = most if stream.max_length is None else min(most, stream.max_length)
        if len(content) > most:
            message = f"The content is larger than {most} bytes, which is the limit."
            raise ODataError(message, 413, code="ContentTooLarge")
    setattr(entity, stream.attribute, content)
    setattr(entity, stream.type_attribute, type)


def new_record(exchange: Exchange, stream: StoredStream) -> Record:
    """A new media entity's values: only what the `Slug` header says."""
    request, type = exchange.request, exchange.path.type
    assert isinstance(type, Structure)
    _refuse_forms(request, _sent_type(request, stream))
    members, fields = exchange.access.mapping.members, type.fields.values()
    named = [f for f in fields if members[f].attribute == stream.slug] or list(type.key)
    if "slug" not in request.headers or len(named) != 1 or named[0].computed:
        return Record(type, {})
    field, slug = named[0], request.headers["slug"]
    assert not isinstance(field.type, Structure)
    try:
        if not slug.isascii():
            raise UnicodeError
        value = primitives.from_text(field.type, unquote(slug, errors="strict"))
    except UnicodeError:
        raise ODataError("The Slug must be percent-encoded UTF-8.", target=field.name) from None
    except ValueError as error:
        message = f"The Slug {primitives.refusal_text(field.type, error)}"
        raise ODataError(message, target=field.name) from None
    return Record(type, {field.name: value})


def _is_media_type(text: str) -> bool:
    return len(text) <= _MAX_TYPE_LENGTH and bool(_MEDIA_TYPE.fullmatch(text))


def _sent_type(request: Request, stream: StoredStream) -> str:
    sent = request.headers.get("content-type", "").strip()
    if not _is_media_type(sent):
        found = repr(sent[:80]) if sent else "missing"
        raise ODataError(f"The Content-Type is {found}. Send one such as {media.BINARY}.", 415)
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise ODataError("Content is stored as it is sent. Send it with no Content-Encoding.", 415)
    name = media.MediaType.parse(sent).name
    if stream.accept and not {name, f"{name.partition('/')[0]}/*", "*/*"} & {*stream.accept}:
        message = f"The Content-Type is {name}, but this takes {' or '.join(stream.accept)}."
        raise ODataError(message, 415)
    return sent


def _refuse_forms(request: Request, type: str) -> None:
    """Any site can have a browser POST these types with its cookies, but with no extra header."""
    headers = request.headers
    if "origin" in headers and request.earlier is None:
        is_plain = not {"slug", "odata-version", "odata-maxversion"} & headers.keys()
        if is_plain and media.MediaType.parse(type).name in _FORM_TYPES:
            message = "A form on any site could send this. Add a Slug or an OData-Version header."
            raise ODataError(message, 403)

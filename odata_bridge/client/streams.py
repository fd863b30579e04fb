"""Reads and writes the content of media entities and stream properties, at once and not on save.

`of` is a stream property's Python name; without it, the content is the media entity's own. A
stream's links and its ETag are kept among the entity's annotations, where the service put them.
"""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import quote

from brightpy.errors import StoreError, WrongTypeError
from odata_bridge.client.entity import Entity, Entry, differ
from odata_bridge.client.session import Session
from odata_bridge.client.sets import EntitySet
from odata_bridge.payload import Call
from odata_bridge.payload.media import BINARY

__all__ = ["Content", "clear", "create", "read", "write"]

E = TypeVar("E", bound=Entity)


@dataclass(frozen=True, slots=True)
class Content:
    data: bytes
    media_type: str


def read(entity: Entity, *, of: str | None = None) -> Content | None:
    """None if the stream is empty."""
    stream = _Stream(entity, of)
    url = stream.said("mediaReadLink") or stream.edit_link
    reply, _ = stream.session.send(Call("GET", url, {"Accept": "*/*"}))
    stream.session.checked(reply)
    if reply.status == 204 or "etag" in reply.headers:
        stream.note(reply.headers.get("etag"))
    if reply.status == 204:
        return None
    return Content(reply.body, reply.headers.get("content-type", BINARY))


def write(entity: Entity, data: bytes, media_type: str, *, of: str | None = None) -> None:
    """Raises ConcurrencyError if someone else has replaced the content that was last seen."""
    _Stream(entity, of).change("PUT", _headers(data, media_type), data)


def clear(entity: Entity, *, of: str) -> None:
    """Empties a stream property."""
    if not of:
        raise WrongTypeError("Name a stream property. A media entity's content goes with it.")
    _Stream(entity, of).change("DELETE", {}, b"")


def create(entities: EntitySet[E], data: bytes, media_type: str, *, slug: str | None = None) -> E:
    """A new media entity, already saved. The service may take `slug` for its name or its key."""
    session, source = entities._session, entities._source
    element: Any = source.type.element
    if not session.binding.model.has_stream(element):
        raise WrongTypeError(f"{source.name} holds no media entities. Use its own create().")
    headers = _headers(data, media_type) | {"Prefer": "return=representation"}
    if slug is not None:
        headers["Slug"] = quote(slug, "")
    reply, _ = session.send(Call("POST", source.name, headers, data))
    record = session.record_in(reply, source.type)
    if record is None and "location" in reply.headers:
        record = session.fetch(reply.headers["location"], source.type)
    if record is None:
        raise StoreError(f"The entity was created, but can't be read back. Query {source.name}.")
    created: E = session.value(record, source.type, session.home(source))
    return created


def _headers(data: bytes, media_type: str) -> dict[str, str]:
    if not isinstance(data, bytes):
        raise WrongTypeError(f"Content is bytes, not {type(data).__name__}.")
    is_text = isinstance(media_type, str) and media_type.isascii() and media_type.isprintable()
    if not (is_text and "/" in media_type):
        raise WrongTypeError(f"A media type is such as image/png, not {media_type!r}.")
    return {"Content-Type": media_type}


class _Stream:
    def __init__(self, entity: Entity, of: str | None) -> None:
        self._entry = entry = entity._entry
        self.session = session = entry.require_session()
        type = session.type_of(entry)
        if of is None:
            lineage = reversed(type.lineage)
            owner = next((t for t in lineage if getattr(t.element, "has_stream", False)), None)
            if owner is None:
                raise WrongTypeError(f"{entry.kind} is no media entity. Name a stream with of=.")
            self._name, usual = "", f"{session.cast(entry, owner)}/$value"
        else:
            prop = entry.kind.properties.get(of)
            field = session.field(entry, prop) if prop else None
            if field is None or field.type != "Edm.Stream":
                raise WrongTypeError(f"{entry.kind} has no stream property {of!r}.")
            self._name, usual = field.name, session.path(entry, field)
        self.edit_link = self.said("mediaEditLink") or usual

    def said(self, term: str) -> str:
        return str(self._entry.annotations.get(f"{self._name}@odata.{term}") or "")

    def note(self, etag: str | None) -> None:
        self._entry.annotations[f"{self._name}@odata.mediaEtag"] = etag

    def change(self, method: str, headers: dict[str, str], body: bytes) -> None:
        if etag := self.said("mediaEtag"):
            headers = headers | {"If-Match": etag}
        reply, _ = self.session.send(Call(method, self.edit_link, headers, body))
        self.session.checked(reply, self._entry)
        self.note(reply.headers.get("etag"))
        _catch_up(self.session, self._entry)


def _catch_up(session: Session, entry: Entry) -> None:
    """Takes the ETag and the computed values that our write gave the entity.

    If any other value differs, someone else changed it, and the old ETag stays to show that.
    """
    type = session.type_of(entry)
    record = session.fetch(str(entry.url), type)
    if record is None:
        return
    declared, dynamic = session.binding.values_of(record)
    now = dict.fromkeys(entry.read) | declared | dynamic
    changed = [name for name, value in now.items() if differ(value, entry.read.get(name))]
    if all(name in type.fields and type.fields[name].computed for name in changed):
        ours = deepcopy(entry.changes())
        tags = {k: v for k, v in entry.annotations.items() if v and k.endswith(".mediaEtag")}
        session.take(entry, record)
        session.put(entry, entry.values | entry.dynamic | ours)
        entry.annotations.update(tags)  # Another stream may have been replaced unseen.

"""Answers POST, PATCH, PUT and DELETE, in three steps that a change set can also take.

`apply` makes one request's edits in a context. `save` writes those of any number of requests at
once. `respond` then describes what one of them did.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from brightpy import BrightpyError, Context, Entity, RefreshMode, integration
from odata_bridge.catalog import MEDIA, Field, Source, StoredStream, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload import PayloadReader, media, primitives
from odata_bridge.payload.reader import Reader, decode, stated_type
from odata_bridge.payload.records import Record, Removed
from odata_bridge.service import identifying, nesting, preconditions, reading, streams
from odata_bridge.service.converting import Added, Whole
from odata_bridge.service.editing import Editor
from odata_bridge.service.exchange import Exchange, etag_of
from odata_bridge.service.faults import MethodNotAllowedError
from odata_bridge.service.messages import Response
from odata_bridge.service.resolving import Place, insertable_key, resolve
from odata_bridge.uri.binder.paths import Dynamic, Narrow, Path, Pick
from odata_bridge.uri.binder.queries import FOR_COLLECTIONS, refuse


@dataclass(slots=True)
class Outcome:
    exchange: Exchange
    editor: Editor
    place: Place
    """Its entity is the one that was created or changed, and None if it was deleted."""
    created: bool = False
    etag: str | None = None
    """The tag of what this request saved."""

    @property
    def entity(self) -> Entity | None:
        """None once it is deleted, if only by a later request."""
        entity = self.place.entity
        return None if entity is None or integration.is_deleted(entity) else entity

    @property
    def url(self) -> str | None:
        entity, type = self.place.entity, self.place.type
        if entity is None or type is None or integration.key_of(entity) is None:
            return None
        source = self.place.source
        if self.created and source in self.exchange.access.mapping.methods:
            source = None  # The query behind that set may not have the new entity.
        return self.exchange.id_of(entity, type, source)


def _last_property(path: Path) -> int:
    """Its position among the steps; 0 if there is none."""
    return max((i for i, step in enumerate(path.steps) if isinstance(step, Field)), default=0)


def _allowed(path: Path) -> tuple[str, ...]:
    if path.suffix == "$count" or (path.many and any(isinstance(s, Narrow) for s in path.steps)):
        return ()
    if path.suffix == "$ref":
        after = path.steps[_last_property(path) :]
        if not isinstance(after[0], Field) or (path.many and len(after) > 1):
            return ()
        if any(isinstance(step, Pick) for step in after):
            return ("DELETE",)
    if path.many:
        return ("POST",) if path.is_entity and not path.suffix else ("POST", "PUT", "DELETE")
    if path.stream and path.stream is not getattr(path.type, "streams", {}).get(MEDIA):
        return ("PUT", "DELETE")
    first = path.steps[0]
    if isinstance(first, Source) and not getattr(first.element, "nullable", True):
        if path.is_entity and not _last_property(path):
            return ("PUT",) if path.stream else ("PATCH", "PUT")
    return ("PUT", "DELETE") if path.suffix else ("PATCH", "PUT", "DELETE")


def apply(exchange: Exchange) -> Outcome:
    request, path, method = exchange.request, exchange.path, exchange.request.method
    if path.many and path.is_entity and not path.suffix and method in ("PATCH", "PUT"):
        raise ODataError("This service does not implement updates to a whole collection.", 501)
    if method not in _allowed(path):
        raise MethodNotAllowedError(method, ("GET", *_allowed(path)))
    shaping = ("$select", "$expand") if method == "DELETE" else ()
    refuse(exchange.options, (*FOR_COLLECTIONS, *shaping), f"a {method}")
    if not (method == "DELETE" and path.many):
        refuse(exchange.options, ("$id",), "anything but a DELETE from a collection")
    if _wants_body(exchange, method == "POST") and not path.suffix:
        exchange.json_format()  # A 406 must come before the change, and not after it.
    if "if-match" in request.headers:
        integration.require_locking(exchange.access.context)
    editor = Editor(exchange)
    if path.suffix == "$ref":
        return _relink(exchange, editor)
    place = resolve(exchange.access, path)
    if path.stream:
        return _write_stream(exchange, editor, place, path.stream)
    if path.is_entity and path.many:
        return _insert(exchange, editor, place)
    if place.entity is None:
        return _upsert(exchange, editor, place)
    preconditions.require(request, etag_of(place.entity))
    if path.is_entity and method == "DELETE":
        editor.delete(place.entity)
        return Outcome(exchange, editor, Place())
    if not path.is_entity:
        _update_property(exchange, editor, place, _property_value(exchange, place))
        return Outcome(exchange, editor, place)
    assert place.type is not None
    type = exchange.access.mapping.structure_of(place.entity, place.type)
    editor.update(place.entity, type, _entity_body(exchange, type, place.entity), method == "PUT")
    return Outcome(exchange, editor, place)


def body_of(exchange: Exchange) -> tuple[Reader, dict[str, Any]]:
    request = exchange.request
    content = media.body_type(request.headers.get("content-type"), media.JSON)
    ieee754 = content.parameters.get("ieee754compatible") == "true"
    members = decode(request.body, exchange.limits.max_body_depth)
    catalog, converters = exchange.access.catalog, exchange.access.mapping.converters
    return PayloadReader(catalog, strict=True, ieee754=ieee754, converters=converters), members


def _new_record(exchange: Exchange) -> Record:
    assert isinstance(exchange.path.type, Structure)
    reader, members = body_of(exchange)
    record = reader.record(members, exchange.path.type)
    nesting.check(exchange.request, record, updates=False)
    nesting.expand(exchange.projection, record, exchange.path.type)
    return record


def _created(exchange: Exchange, editor: Editor, entity: Entity) -> Outcome:
    path = exchange.path
    assert isinstance(path.type, Structure)
    return Outcome(exchange, editor, Place(entity=entity, type=path.type, source=path.source), True)


def _insert(exchange: Exchange, editor: Editor, place: Place) -> Outcome:
    preconditions.require(exchange.request, None)
    if stream := streams.uploaded_to(exchange.path, "POST"):
        entity = put_in(exchange, editor, place, streams.new_record(exchange, stream))
        streams.store(exchange, entity, stream)
        return _created(exchange, editor, entity)
    return _created(exchange, editor, put_in(exchange, editor, place, _new_record(exchange)))


def _write_stream(
    exchange: Exchange, editor: Editor, place: Place, stream: StoredStream
) -> Outcome:
    """It is an update of the entity, but a media entity is deleted with its content."""
    entity = streams.holder(exchange, place)
    etag = streams.info(entity, stream).etag
    preconditions.require(exchange.request, etag, exists=etag is not None)
    assert place.type is not None
    type = exchange.access.mapping.structure_of(entity, place.type)
    if exchange.request.method == "DELETE" and stream == type.streams.get(MEDIA):
        editor.delete(entity)
        return Outcome(exchange, editor, Place())
    editor.update(entity, type, Record(type, {}), whole=False)
    streams.store(exchange, entity, stream)
    return Outcome(exchange, editor, place)


def put_in(exchange: Exchange, editor: Editor, place: Place, record: Record) -> Entity:
    """Creates an entity in the collection at a place."""
    fields = [s for s in place.trail if isinstance(s, Field)]
    if len(fields) > 1:  # The collection is in a complex value.
        entity = editor.create(record)
        _update_property(exchange, editor, place, _Delta([entity]))
    else:
        under = (place.entity, fields[0]) if place.entity is not None else None
        entity = editor.create(record, under=under)
    return entity


def _upsert(exchange: Exchange, editor: Editor, place: Place) -> Outcome:
    """A PUT or a PATCH creates what a set lacks, if its key is the client's to choose."""
    key = insertable_key(exchange.path)
    is_media = MEDIA in getattr(exchange.path.type, "streams", ())
    if exchange.request.method == "DELETE" or not key or is_media:
        raise place.absent or ODataError("There is no entity here.", 404)
    preconditions.require(exchange.request, None, exists=False)
    record = _new_record(exchange)
    _require_body_tag(exchange, record, None)
    return _created(exchange, editor, editor.create(record, key))


def _entity_body(exchange: Exchange, type: Structure, entity: Entity) -> Record:
    reader, members = body_of(exchange)
    stated = stated_type(members, exchange.access.catalog) or type
    if not type.is_a(stated):
        raise ODataError(f"The entity is a {type.name}, and can't become a {stated.name}.")
    # A client may know the entity only by a base type, and still send back all that it read.
    own = {k: v for k, v in members.items() if stated is type or k not in ("@odata.type", "@type")}
    record = reader.record(own, type)
    nesting.check(exchange.request, record, updates=True)
    _require_body_tag(exchange, record, entity)
    return record


def _require_body_tag(exchange: Exchange, record: Record, entity: Entity | None) -> None:
    """In 4.01, a tag in the body is a precondition too."""
    if exchange.request.version == "4.01":
        preconditions.require_tag(exchange.access.context, record.etag, entity)


@dataclass(frozen=True, slots=True)
class _Delta:
    changes: list[Any]


def _update_property(exchange: Exchange, editor: Editor, place: Place, value: Any) -> None:
    """A write to the last property of the place's trail, as an update of its entity."""
    assert place.entity is not None and place.type is not None
    type = exchange.access.mapping.structure_of(place.entity, place.type)
    steps = [step for step in place.trail if not isinstance(step, Structure)]
    for index, step in reversed(list(enumerate(steps))):
        holder = steps[index - 1] if index else None
        owner = type
        if isinstance(holder, Field) and isinstance(holder.type, Structure):
            owner = step.owner if isinstance(step, Field) else holder.type
        if isinstance(value, _Delta):
            value = Record(owner, {}, deltas={step.name: value.changes})
        else:
            value = Record(owner, {step.name: value})
    editor.update(place.entity, type, value, whole=False)


def _relink(exchange: Exchange, editor: Editor) -> Outcome:
    """A write to `$ref`. It is an update of the entity that has the link, and meets its ETag."""
    path, index = exchange.path, _last_property(exchange.path)
    place = resolve(exchange.access, replace(path, steps=path.steps[:index]))
    link = path.steps[index]
    assert isinstance(link, Field)
    if place.entity is None or place.value is None:
        raise place.absent or ODataError(f"What would have {link.name} is null.", 404)
    preconditions.require(exchange.request, etag_of(place.entity))
    place.trail.append(link)
    if exchange.request.method == "DELETE":
        value = _unlinked(exchange, link, place.value)
    else:
        value = _linked(exchange, link)
    _update_property(exchange, editor, place, value)
    return Outcome(exchange, editor, place)


def _linked(exchange: Exchange, link: Field) -> Any:
    reader, members = body_of(exchange)
    if exchange.request.method == "POST":
        return _Delta([reader.reference(members, link, "")])
    if not link.many:
        return reader.reference(members, link, "")
    if not isinstance(members.get("value"), list):
        raise ODataError('The body for all the references is {"value": [{"@odata.id": "…"}]}.')
    return [reader.reference(each, link, "value") for each in members["value"]]


def _unlinked(exchange: Exchange, link: Field, holder: Any) -> Any:
    assert isinstance(link.type, Structure)
    if not link.many:
        return None
    if not exchange.path.many:
        entity = resolve(exchange.access, exchange.path).entity
    elif "$id" in exchange.options:
        entity = identifying.by_id(exchange, link, exchange.options["$id"].text)
    else:
        return []
    attribute = exchange.access.mapping.members[link].attribute
    if entity is None or entity not in getattr(holder, attribute):
        raise ODataError(f"{link.name} holds no such entity.", 404)
    return _Delta([Removed(Record(link.type, {}, exchange.id_of(entity, link.type, None)))])


def _property_value(exchange: Exchange, place: Place) -> Any:
    request, path = exchange.request, exchange.path
    *_, field = (step for step in place.trail if not isinstance(step, Structure))
    assert place.entity is not None and place.type is not None
    key = exchange.access.mapping.structure_of(place.entity, place.type).key
    if isinstance(field, Field) and (field.computed or field in key):
        raise ODataError(f"{field.name} is a key or is computed, so it can't be written.")
    adds = request.method == "POST"
    if path.many and isinstance(place.trail[-1], Structure) and not adds:
        raise ODataError("This service does not implement writes to part of a collection.", 501)
    if request.method == "DELETE":
        return [] if path.many else None
    if path.suffix == "$value":
        return _raw_value(exchange, field)
    reader, members = body_of(exchange)
    if isinstance(path.type, Structure) and (adds or not path.many):
        record = reader.record(members, path.type, field.name)
        record.states_type |= isinstance(path.steps[-1], Structure) and request.method == "PUT"
        nesting.check(request, record, updates=not adds)
        return Added(record) if adds else Whole(record) if request.method == "PUT" else record
    if [name for name in members if "@" not in name] != ["value"]:
        raise ODataError('The body for this property is {"value": …}, with no other member.')
    if isinstance(field, Dynamic):
        return reader.dynamic(members, "value", field.name)
    if adds:
        return Added(reader.value([members["value"]], field, field.name)[0])
    value = reader.value(members["value"], field, field.name)
    nesting.check(request, Record(field.owner, {field.name: value}), updates=True)
    return value


def _raw_value(exchange: Exchange, field: Field | Dynamic) -> Any:
    request = exchange.request
    type = field.type if isinstance(field, Field) else "Edm.String"
    assert not isinstance(type, Structure)
    if type == "Edm.Binary":
        return request.body
    media.body_type(request.headers.get("content-type"), media.TEXT)
    try:
        return primitives.from_text(type, request.body.decode())
    except ValueError as error:
        message = f"The body {primitives.refusal_text(type, error)}"
        raise ODataError(message, target=field.name) from None


def save(context: Context, outcomes: Sequence[Outcome]) -> None:
    touched = [entity for entity in integration.edited(context) if entity.is_modified]
    context.save_changes()
    written = [(each, each.entity) for each in outcomes if each.entity is not None]
    if not (written or any(each.exchange.path.action for each in outcomes)):
        return
    for outcome, entity in written:
        if stream := outcome.exchange.path.stream:
            outcome.etag = streams.info(entity, stream).etag
    ours = [etag_of(entity) for _, entity in written]
    # Tags are made from the store's spelling of the values, so they are read again.
    context.refresh(RefreshMode.STORE_WINS, [*touched, *(entity for _, entity in written)])
    for (outcome, entity), saved in zip(written, ours, strict=True):
        if outcome.exchange.path.stream:
            continue
        # If someone else has written since, their tag would let the client overwrite them unseen.
        now = etag_of(entity)
        outcome.etag = now if now.partition("-")[0] == saved.partition("-")[0] else saved


def _wants_body(exchange: Exchange, created: bool) -> bool:
    wish = "minimal" if exchange.path.stream else exchange.preferences().get("return")
    if exchange.request.method == "DELETE" or wish == "minimal" or exchange.path.suffix == "$ref":
        return False
    shaped = "$select" in exchange.options or "$expand" in exchange.options
    return wish == "representation" or shaped or (created and exchange.path.is_entity)


def respond(outcome: Outcome, may_show: bool) -> Response:
    """It shows what was saved, so in a change set it shows the later requests' edits too."""
    exchange, entity, path = outcome.exchange, outcome.entity, outcome.exchange.path
    response, etag = Response(204), outcome.etag
    if entity is not None and may_show and _wants_body(exchange, outcome.created):
        # The change is saved, so it is a success even if it can't be shown.
        with contextlib.suppress(ODataError, BrightpyError, RecursionError):
            if path.is_entity:
                response = reading.render_entity(exchange, entity)
            else:
                response = reading.render(exchange, resolve(exchange.access, path))
            etag = etag_of(entity)
    headers, wish = response.headers, exchange.preferences().get("return")
    if entity is not None and wish == ("minimal" if response.status == 204 else "representation"):
        headers["Preference-Applied"] = f"return={wish}"
    if etag is not None:
        headers["ETag"] = etag
    if entity is not None and exchange.request.id is not None:
        response.entity = outcome.url
    if outcome.created and entity is not None:
        announce(response, f"{exchange.request.root}{outcome.url}")
    return response


def announce(response: Response, url: str) -> None:
    """Says that an entity was created."""
    response.headers["Location"] = url
    if response.status == 204:
        response.headers["OData-EntityId"] = url
    else:
        response.status = 201

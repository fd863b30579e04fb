"""Answers POST, PATCH, PUT and DELETE, in three steps that a change set can also take.

`apply` makes one request's edits in a context. `save` writes those of any number of requests at
once. `respond` then describes what one of them did.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from brightpy import BrightpyError, Context, Entity, RefreshMode, integration
from odata_bridge.catalog import Field, Source, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload import media, primitives
from odata_bridge.payload.reader import Reader, decode, stated_type
from odata_bridge.payload.records import Record
from odata_bridge.service import preconditions, reading
from odata_bridge.service.editing import Added, Editor, Whole
from odata_bridge.service.exchange import Exchange, etag_of
from odata_bridge.service.faults import MethodNotAllowedError
from odata_bridge.service.messages import Response
from odata_bridge.service.resolving import Place, resolve
from odata_bridge.uri.binder.paths import Dynamic, Narrow, Path, Pick
from odata_bridge.uri.binder.queries import FOR_COLLECTIONS, refuse


@dataclass(slots=True)
class Outcome:
    exchange: Exchange
    entity: Entity | None
    """The entity that was created or changed. None if it was deleted."""
    created: bool = False
    etag: str | None = None
    """The tag of what this request saved."""


def _allowed(path: Path) -> tuple[str, ...]:
    if path.suffix == "$count" or (path.many and any(isinstance(s, Narrow) for s in path.steps)):
        return ()
    if path.many:
        return ("POST",) if path.is_entity else ("POST", "PUT", "DELETE")
    return ("PUT", "DELETE") if path.suffix else ("PATCH", "PUT", "DELETE")


def apply(exchange: Exchange) -> Outcome:
    request, path, method = exchange.request, exchange.path, exchange.request.method
    if path.suffix == "$ref":
        raise ODataError("This service does not implement writes to $ref. Use @odata.bind.", 501)
    if path.many and path.is_entity and not path.suffix and method in ("PATCH", "PUT"):
        raise ODataError("This service does not implement updates to a whole collection.", 501)
    if method not in _allowed(path):
        raise MethodNotAllowedError(method, ("GET", *_allowed(path)))
    shaping = ("$select", "$expand") if method == "DELETE" else ()
    refuse(exchange.options, (*FOR_COLLECTIONS, *shaping), f"a {method}")
    if _wants_body(exchange, method == "POST") and not path.suffix:
        exchange.json_format()  # A 406 must come before the change, and not after it.
    if "if-match" in request.headers:
        integration.require_locking(exchange.access.context)
    place = resolve(exchange.access, path)
    if path.is_entity and path.many:
        return _insert(exchange, place)
    if place.entity is None:
        return _upsert(exchange, place)
    preconditions.require(request, etag_of(place.entity))
    if path.is_entity and method == "DELETE":
        Editor(exchange).delete(place.entity)
        return Outcome(exchange, None)
    assert place.type is not None
    type = exchange.access.mapping.structure_of(place.entity, place.type)
    if path.is_entity:
        record = _entity_body(exchange, type, place.entity)
    else:
        record = _property_body(exchange, type, place)
    Editor(exchange).update(place.entity, type, record, path.is_entity and method == "PUT")
    return Outcome(exchange, place.entity)


def _body(exchange: Exchange) -> tuple[Reader, dict[str, Any]]:
    request = exchange.request
    content = media.body_type(request.headers.get("content-type"), media.JSON)
    ieee754 = content.parameters.get("ieee754compatible") == "true"
    return Reader(exchange.access.catalog, ieee754), decode(request.body)


def _insert(exchange: Exchange, place: Place) -> Outcome:
    assert isinstance(exchange.path.type, Structure)
    preconditions.require(exchange.request, None)
    fields = [step for step in place.trail if isinstance(step, Field)]
    if len(fields) > 1:
        raise ODataError("This service does not implement a POST into a complex value.", 501)
    reader, members = _body(exchange)
    under = (place.entity, fields[0]) if place.entity is not None else None
    entity = Editor(exchange).create(reader.record(members, exchange.path.type), under=under)
    return Outcome(exchange, entity, created=True)


def _upsert(exchange: Exchange, place: Place) -> Outcome:
    """A PUT or a PATCH creates what a set lacks, if its key is the client's to choose."""
    path, method = exchange.path, exchange.request.method
    *before, last = path.steps
    direct = all(isinstance(step, Source | Structure) for step in before)
    key = last.key if isinstance(last, Pick) and direct else {}
    if method == "DELETE" or not key or any(field.computed for field in key):
        raise place.absent or ODataError("There is no entity here.", 404)
    assert isinstance(path.type, Structure)
    preconditions.require(exchange.request, None, exists=False)
    reader, members = _body(exchange)
    record = reader.record(members, path.type)
    _require_body_tag(exchange, record, None)
    return Outcome(exchange, Editor(exchange).create(record, key), created=True)


def _entity_body(exchange: Exchange, type: Structure, entity: Entity) -> Record:
    reader, members = _body(exchange)
    stated = stated_type(members, exchange.access.catalog) or type
    if not type.is_a(stated):
        raise ODataError(f"The entity is a {type.name}, and can't become a {stated.name}.")
    # A client may know the entity only by a base type, and still send back all that it read.
    own = {k: v for k, v in members.items() if stated is type or k not in ("@odata.type", "@type")}
    record = reader.record(own, type)
    _require_body_tag(exchange, record, etag_of(entity))
    return record


def _require_body_tag(exchange: Exchange, record: Record, etag: str | None) -> None:
    """In 4.01, a tag in the body is a precondition too."""
    if record.etag is not None and exchange.request.headers.get("odata-version") == "4.01":
        integration.require_locking(exchange.access.context)
        if not preconditions.matches(record.etag, etag, exists=etag is not None):
            raise preconditions.stale()


def _property_body(exchange: Exchange, type: Structure, place: Place) -> Record:
    """A write to one property, as an update of its entity."""
    *outer, last = (step for step in place.trail if not isinstance(step, Structure))
    if isinstance(last, Field) and (last.computed or last in type.key):
        raise ODataError(f"{last.name} is a key or is computed, so it can't be written.")
    if exchange.path.many and isinstance(place.trail[-1], Structure):
        if exchange.request.method != "POST":
            raise ODataError("This service does not implement writes to part of a collection.", 501)
    value = _property_value(exchange, last)
    for step in reversed(outer):
        assert isinstance(step, Field) and isinstance(step.type, Structure)
        owner = last.owner if isinstance(last, Field) else step.type
        value, last = Record(owner, {last.name: value}), step
    return Record(type, {last.name: value})


def _property_value(exchange: Exchange, field: Field | Dynamic) -> Any:
    request, path = exchange.request, exchange.path
    if request.method == "DELETE":
        return [] if path.many else None
    if path.suffix == "$value":
        return _raw_value(exchange, field)
    reader, members = _body(exchange)
    adds = request.method == "POST"
    if isinstance(path.type, Structure) and (adds or not path.many):
        record = reader.record(members, path.type, field.name)
        record.states_type |= isinstance(path.steps[-1], Structure) and request.method == "PUT"
        return Added(record) if adds else Whole(record) if request.method == "PUT" else record
    if [name for name in members if "@" not in name] != ["value"]:
        raise ODataError('The body for this property is {"value": …}, with no other member.')
    if isinstance(field, Dynamic):
        return reader.dynamic(members, "value", field.name)
    if adds:
        return Added(reader.value([members["value"]], field, field.name)[0])
    return reader.value(members["value"], field, field.name)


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
    touched = [entity for entity in context.tracked_objects if entity.is_modified]
    context.save_changes()
    written = [(each, each.entity) for each in outcomes if each.entity is not None]
    if not written:
        return
    ours = [etag_of(entity) for _, entity in written]
    # Tags are made from the store's spelling of the values, so they are read again.
    context.refresh(RefreshMode.STORE_WINS, [*touched, *(entity for _, entity in written)])
    for (outcome, entity), saved in zip(written, ours, strict=True):
        # If someone else has written since, their tag would let the client overwrite them unseen.
        now = etag_of(entity)
        outcome.etag = now if now.partition("-")[0] == saved.partition("-")[0] else saved


def _wants_body(exchange: Exchange, created: bool) -> bool:
    wish = exchange.preferences().get("return")
    if exchange.request.method == "DELETE" or wish == "minimal":
        return False
    shaped = "$select" in exchange.options or "$expand" in exchange.options
    return wish == "representation" or shaped or (created and exchange.path.is_entity)


def respond(outcome: Outcome) -> Response:
    exchange, entity, path = outcome.exchange, outcome.entity, outcome.exchange.path
    response = Response(204)
    if entity is None:
        return response
    etag = outcome.etag
    if _wants_body(exchange, outcome.created):
        try:
            if path.is_entity:
                response = reading.render_entity(exchange, entity)
            else:
                response = reading.render(exchange, resolve(exchange.access, path))
            etag = etag_of(entity)
        except (ODataError, BrightpyError):  # The change is saved, so this is still a success.
            response = Response(204)
    headers, wish = response.headers, exchange.preferences().get("return")
    if wish == ("minimal" if response.status == 204 else "representation"):
        headers["Preference-Applied"] = f"return={wish}"
    if etag is not None:
        headers["ETag"] = etag
    if outcome.created:
        assert isinstance(path.type, Structure)
        headers["Location"] = exchange.request.root + exchange.id_of(entity, path.type, path.source)
        if response.status == 204:
            headers["OData-EntityId"] = headers["Location"]
        else:
            response.status = 201
    return response

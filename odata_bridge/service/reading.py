"""Answers a GET: a collection, a count, an entity, a reference, a property or a raw value."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from brightpy import Entity, integration
from brightpy.query import build
from brightpy.query.tree import Node
from odata_bridge.catalog import Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload import media, primitives
from odata_bridge.service import context_urls, paging, preconditions, streams
from odata_bridge.service.exchange import Exchange, etag_of
from odata_bridge.service.messages import Response
from odata_bridge.service.projecting import Projector
from odata_bridge.service.resolving import Place
from odata_bridge.uri.binder.queries import refuse

_PLAIN_TEXT = f"{media.TEXT};charset=utf-8"


def read(exchange: Exchange, place: Place) -> Response:
    path = exchange.path
    refuse(exchange.options, ("$id",), "a GET")
    if path.stream:
        return streams.read(exchange, place, path.stream)
    if place.absent:
        raise place.absent
    # An entity's tag speaks for its own values, and for nothing that it links to.
    own = not (path.is_entity and (path.many or path.suffix))
    etag = etag_of(place.entity) if own and place.entity is not None else None
    if own and place.entity is not None and exchange.request.http is not None:
        exchange.request.http.state.entity_iri = place.entity.iri  # For a host that explains.
    if preconditions.is_unmodified(exchange.request, etag) and _follows_tag(exchange):
        response = Response(304)
    else:
        response = render(exchange, place)
    if etag is not None:
        response.headers["ETag"] = etag
    return response


def _follows_tag(exchange: Exchange) -> bool:
    """Whether the answer can change only if the entity does."""
    projection, query = exchange.projection, exchange.query
    parts = projection.reaches_out, query.filter, query.order, query.applied, query.shown
    return not (any(parts) or projection.has_queries)


def render(exchange: Exchange, place: Place) -> Response:
    path = exchange.path
    if path.suffix == "$count":
        media.require_raw(media.TEXT, exchange.format_option)
        return Response(200, {"Content-Type": media.TEXT}, b"%d" % _count(exchange, place))
    if path.many:
        return collection(exchange, place)
    if place.value is None:
        return Response(204)
    if path.suffix == "$value":
        return _raw(exchange, place.value)
    if path.is_entity:
        return render_entity(exchange, place.value)
    value = place.value
    if isinstance(path.type, Structure) or path.final_call:
        value = _record(exchange, value, place.node)
    context = context_urls.of_property(exchange, place)
    body = exchange.writer().single(context, path.type, value)
    return Response(200, _headers(exchange), body)


def render_entity(exchange: Exchange, entity: Entity) -> Response:
    path = exchange.path
    record = _record(exchange, entity, None)
    context = context_urls.of_entities(exchange, many=False)
    body = exchange.writer().single(context, path.type, record)
    return Response(200, _headers(exchange), body)


def _record(exchange: Exchange, value: Any, node: Node | None) -> Any:
    """One value, for the writer. An entity needs no `node` to say where it is."""
    path, query = exchange.path, exchange.query
    if query.shown is not None:
        (value,) = exchange.access.runner.run(query.shaped(node or integration.tree_of(value)))
    projector = Projector(exchange, exchange.json_format().metadata)
    return projector.values([value], path.type, path.source)[0]


def _headers(exchange: Exchange) -> dict[str, str]:
    headers = {"Content-Type": exchange.json_format().content_type}
    has_pages = exchange.path.many or exchange.projection.reaches_out
    if exchange.request.method == "GET" and has_pages:
        headers["Vary"] = "Prefer"
        if applied := paging.preferred_size(exchange)[1]:
            headers["Preference-Applied"] = applied
    return headers


def _count(exchange: Exchange, place: Place) -> int:
    counting = build.aggregate("count", exchange.query.filtered(place.node))
    count: int = exchange.access.runner.run(counting)[0]
    return count


def collection(
    exchange: Exchange,
    place: Place,
    tracking: Callable[[str | None], tuple[str | None, str | None]] | None = None,
) -> Response:
    """`tracking` turns the page's next link into the next link and the delta link to send."""
    path, query, format = exchange.path, exchange.query, exchange.json_format()
    if path.final_call:
        page = paging.Page(place.value, None)
    else:
        page = paging.read_page(exchange, query.shaped(query.ordered(query.filtered(place.node))))
    count = None
    if query.count:
        is_all = not (query.skip or page.next_link or "$skiptoken" in exchange.options)
        is_all = is_all and (query.top is None or len(page.items) < query.top)
        count = len(page.items) if is_all else _count(exchange, place)
    projector = Projector(exchange, format.metadata, pages=not tracking, ids=bool(tracking))
    items = projector.values(page.items, path.type, path.source)
    if path.is_entity:
        context = context_urls.of_entities(exchange, many=True)
    else:
        context = context_urls.of_property(exchange, place)
    writer = exchange.writer()
    next_link, delta_link = tracking(page.next_link) if tracking else (page.next_link, None)
    body = writer.collection(context, path.type, items, count, next_link, delta_link)
    return Response(200, _headers(exchange), body)


def _raw(exchange: Exchange, value: object) -> Response:
    type = exchange.path.type
    assert not isinstance(type, Structure)
    if isinstance(value, list | dict):
        raise ODataError("$value needs a primitive property before it, and this one holds JSON.")
    binary = isinstance(value, bytes)
    media.require_raw(media.BINARY if binary else media.TEXT, exchange.format_option)
    body = value if isinstance(value, bytes) else primitives.to_text(type, value).encode()
    content_type = media.BINARY if binary else _PLAIN_TEXT
    return Response(200, {"Content-Type": content_type, "X-Content-Type-Options": "nosniff"}, body)

"""What follows `$metadata#` in the context URL of an answer."""

from __future__ import annotations

from odata_bridge.catalog import Field, Structure, type_name
from odata_bridge.service.exchange import Exchange
from odata_bridge.service.resolving import Place
from odata_bridge.uri.binder.projections import Projection


def of_entities(exchange: Exchange, many: bool) -> str:
    path = exchange.path
    assert isinstance(path.type, Structure)
    if path.suffix == "$ref":
        return type_name("$ref", many)
    listed = _select_list(exchange.projection, exchange.version)
    if path.source is None:
        return type_name(path.type, many) + listed
    cast = "" if path.source.type.is_a(path.type) else f"/{path.type.name}"
    return path.source.name + cast + listed + "/$entity" * (path.source.many and not many)


def of_property(exchange: Exchange, place: Place) -> str:
    if place.entity is None or place.type is None:  # An operation's result.
        named = type_name(exchange.path.type, exchange.path.many)
        return named + _select_list(exchange.projection, exchange.version)
    segments = [exchange.id_of(place.entity, place.type, place.source)]
    first = place.trail[0]
    if isinstance(first, Field) and place.source and not place.source.type.is_a(first.owner):
        segments.append(first.owner.name)
    segments += [step.name for step in place.trail]
    return "/".join(segments) + _select_list(exchange.projection, exchange.version)


def _select_list(projection: Projection, version: str) -> str:
    """4.01 lists every expansion. 4.0 lists those that select, and has no empty parentheses."""
    items = list(projection.select_list)
    named = {path for path, each in projection.expand_list if not each.starred}
    for path, expansion in projection.expand_list:
        if expansion.suffix or (expansion.starred and path in named):
            continue
        inner = _select_list(expansion.inner, version)
        if inner or version != "4.0":
            items.append(path + "+" * (expansion.levels != 1) + (inner or "()"))
    return f"({','.join(dict.fromkeys(items))})" if items else ""

"""Calls functions and actions, and answers with their results.

A function runs while a GET's path is walked, in a context that is never saved. An action is one of
a change set's writes: `apply` runs it, and `respond` shows its result once that has been saved.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from brightpy import BrightpyError, Entity, ModelError, Query, integration
from brightpy.query.tree import NONE
from odata_bridge.api import results
from odata_bridge.catalog import Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload.records import Record
from odata_bridge.service import preconditions, reading, writing
from odata_bridge.service.arguments import Arguments, query_over
from odata_bridge.service.editing import Editor
from odata_bridge.service.exchange import Exchange, etag_of
from odata_bridge.service.faults import MethodNotAllowedError
from odata_bridge.service.messages import Response
from odata_bridge.service.resolving import Place, resolve
from odata_bridge.uri.binder.calls import Call
from odata_bridge.uri.binder.queries import refuse

logger = logging.getLogger("odata_bridge")


@dataclass(slots=True)
class Invoked(writing.Outcome):
    result: Any = None


def locate(exchange: Exchange) -> Place:
    """Where a GET's path leads, with its functions called."""
    if exchange.path.action:
        raise MethodNotAllowedError("GET", ["POST"])
    return resolve(exchange.access, exchange.path, partial(_call_function, exchange))


def _target(exchange: Exchange, call: Call, place: Place) -> tuple[Any, ...]:
    binding = call.signature.binding
    if binding is None:
        return ()
    if binding.many:
        return (query_over(exchange, place.node),)
    if place.value is None:
        raise place.absent or ODataError(f"{call.signature.name} needs an entity, not null.", 404)
    return (place.value,)


def _call_function(exchange: Exchange, call: Call, place: Place) -> Place:
    access, signature, field = exchange.access, call.signature, call.signature.result
    method, target = access.mapping.methods[signature], _target(exchange, call, place)
    value = results.run(
        access, method, *target, **Arguments(exchange).of(signature, call.arguments)
    )
    assert field is not None and method.result is not None
    if isinstance(value, Query):
        return Place(results.sequence_of(access, value, method.result.kind))
    if not (isinstance(field.type, Structure) and field.is_link):
        return Place(NONE, value)
    entities = value if field.many else [value] * (value is not None)
    if not all(map(integration.node_of, entities)):
        raise ModelError(f"{method.label} returned a new entity, which only an action can save.")
    seen = results.visible(access, entities, field.type)
    if field.many:
        return Place(NONE, seen)
    if not seen:
        lack = ODataError(f"{signature.name} found no entity.", 404)
        return Place(absent=None if field.element.nullable else lack)
    return Place(integration.tree_of(seen[0]), seen[0], seen[0], field.type, call.source)


def apply(exchange: Exchange) -> writing.Outcome:
    """For any write whose path has a call."""
    request, path, access = exchange.request, exchange.path, exchange.access
    call = path.action
    if call is None or request.method != "POST":
        raise MethodNotAllowedError(request.method, ["POST" if call else "GET"])
    if len(path.calls) > 1:
        raise ODataError("This service does not implement an action on a function's result.", 501)
    signature, field = call.signature, call.signature.result
    refuse(exchange.options, ("$id",), "an action")
    if field is not None:
        exchange.json_format()  # A 406 must come before the change, and not after it.
    place = resolve(access, replace(path, steps=path.steps[:-1]))
    target = _target(exchange, call, place)
    if "if-match" in request.headers:
        integration.require_locking(access.context)
    tags = (etag_of(each) for each in target if isinstance(each, Entity))
    preconditions.require(request, next(tags, None))
    method = access.mapping.methods[signature]
    arguments = Arguments(exchange).of(signature, _parameters(exchange, signature.parameters))
    access.before_action(method.name, target[0] if target else None, arguments)
    editor = Editor(exchange)
    if method.inserts:
        access.has_acted = False  # The edits are the client's, and so meet every rule.
        result = writing.put_in(exchange, editor, place, method.run(exchange, **arguments))
    else:
        result = results.run(access, method, *target, **arguments)
    outcome = Invoked(exchange, editor, Place(), result=result)
    if isinstance(result, Entity) and isinstance(path.type, Structure):
        outcome.created = integration.node_of(result) is None
        for entity in [result] if outcome.created else results.visible(access, [result], path.type):
            outcome.place = Place(entity=entity, type=path.type, source=path.source)
    return outcome


def _parameters(exchange: Exchange, type: Structure) -> Record:
    if not exchange.request.body.strip():
        return Record(type, {})
    reader, members = writing.body_of(exchange)
    try:
        return reader.record(members, type)
    except ODataError as error:
        error.message = error.message.replace(
            f"{type.name} has no property", f"{type.element.name} has no parameter"
        )
        raise


def respond(outcome: Invoked, may_show: bool) -> Response:
    exchange, path = outcome.exchange, outcome.exchange.path
    minimal = exchange.preferences().get("return") == "minimal"
    response, value = Response(204), None
    # The action is saved, so it is a success even if its result can't be shown.
    try:
        value = _saved_result(outcome)
        if value is not None and may_show and not minimal:
            response = reading.render(exchange, Place(NONE, value))
    except (ODataError, BrightpyError, RecursionError) as error:
        logger.warning("The result of %r can't be shown: %s", exchange.request.url, error)
    headers = response.headers
    if minimal:
        headers["Preference-Applied"] = "return=minimal"
    if isinstance(value, Entity) and isinstance(path.type, Structure):
        headers["ETag"] = outcome.etag if minimal and outcome.etag else etag_of(value)
        response.entity = outcome.url
        if outcome.created and response.entity:
            writing.announce(response, exchange.request.root + response.entity)
    return response


def _saved_result(outcome: Invoked) -> Any:
    access, path, value = outcome.exchange.access, outcome.exchange.path, outcome.result
    if isinstance(value, Query):
        kind = access.mapping.kind_of(path.type)
        return access.runner.run(results.sequence_of(access, value, kind))
    if value is None or not (isinstance(path.type, Structure) and path.is_entity):
        return value
    seen = results.visible(access, value if path.many else [value], path.type)
    return seen if path.many else next(iter(seen), None)

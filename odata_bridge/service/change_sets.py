"""Writes that are saved together, in one context. A write on its own is a change set of one.

A set that loses a race starts again from its first request, and so meets its preconditions again.
"""

from __future__ import annotations

import contextlib
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from brightpy import ConcurrencyError, Context, UniqueConstraintError, ValidationError, integration
from odata_bridge.service import invoking, writing
from odata_bridge.service.exchange import Exchange, etag_of
from odata_bridge.service.messages import Request, Response
from odata_bridge.service.vetting import Vetting, without_bystanders
from odata_bridge.service.writing import Outcome

_ATTEMPTS = 6
_HOPEFUL_ATTEMPTS = 3
"""After these, a set takes the store's lock before it reads, and so can't lose again."""


class ChangeSet:
    def __init__(
        self,
        factory: Callable[[], Context],
        bind: Callable[[Context, Request], Exchange],
        requests: Sequence[Request],
    ) -> None:
        self._factory, self._bind, self._requests = factory, bind, requests
        self._is_restricted = False
        self.at_fault: Request | None = None
        """After an error, the request that caused it, where one can be told."""

    def run(self, room: int = 0) -> list[Response]:
        """Once the answers take more than `room` bytes, the rest have no body."""
        try:
            return integration.until_fresh(lambda: self._run(room))
        except (UniqueConstraintError, ValidationError) as error:
            if self._is_restricted:
                without_bystanders(error)
            raise

    def _run(self, room: int) -> list[Response]:
        attempt = 0
        while True:
            attempt += 1
            with self._factory() as context, contextlib.ExitStack() as held:
                if attempt > _HOPEFUL_ATTEMPTS:
                    held.enter_context(integration.engine_of(context).writing())
                with integration.reading(context):
                    outcomes = self._apply(context)
                try:
                    writing.save(context, outcomes)
                except ConcurrencyError:
                    if attempt < _ATTEMPTS:
                        continue
                    raise
                except UniqueConstraintError:
                    # An upsert may have been overtaken by another, and is an update now.
                    if attempt == 1 and any(map(_has_upserted, outcomes)):
                        continue
                    raise
                except ValidationError as error:
                    self._blame(error, outcomes)
                    raise
                return integration.after_save(context, partial(_answers, outcomes, room))

    def _apply(self, context: Context) -> list[Outcome]:
        outcomes, vetting = [], Vetting(context)
        unsaved: dict[str, Response] = {}
        for sent in self._requests:
            self.at_fault = request = sent
            if request.earlier is not None:
                request = replace(request, earlier=ChainMap(unsaved, request.earlier))  # type: ignore[arg-type]
            exchange = self._bind(context, request)
            self._is_restricted = exchange.access.rules.restricts
            outcome = (invoking if exchange.path.calls else writing).apply(exchange)
            outcomes.append(outcome)
            vetting.note(sent, exchange.access, outcome.editor.changed)
            if request.id is not None:
                # Until the save, an entity keeps the tag that it had before the set.
                tags = {} if outcome.entity is None else {"ETag": etag_of(outcome.entity)}
                unsaved[request.id] = Response(204, tags, entity=outcome.url)
        try:
            vetting.finish()
        finally:
            self.at_fault = vetting.at_fault
        return outcomes

    def _blame(self, error: ValidationError, outcomes: list[Outcome]) -> None:
        """Where only one request edited the entities that the error is about."""
        wrong = {each.entity for each in error.violations}
        suspects = [
            request
            for request, outcome in zip(self._requests, outcomes, strict=True)
            if wrong.intersection(outcome.editor.created + outcome.editor.changed)
        ]
        self.at_fault = suspects[0] if len(suspects) == 1 else None


def _answers(outcomes: list[Outcome], room: int) -> list[Response]:
    responses = []
    for outcome in outcomes:
        if isinstance(outcome, invoking.Invoked):
            response = invoking.respond(outcome, may_show=room >= 0)
        else:
            response = writing.respond(outcome, may_show=room >= 0 and _is_visible(outcome))
        room -= len(response.body)
        responses.append(response)
    return responses


def _is_visible(outcome: Outcome) -> bool:
    """A write may leave its entity where the caller can't see it."""
    entity, type = outcome.entity, outcome.place.type
    return entity is None or type is None or outcome.exchange.access.admits(entity, type)


def _has_upserted(outcome: Outcome) -> bool:
    return bool(outcome.editor.created) and outcome.exchange.request.method != "POST"

"""Holds a change set's edits to the rules of access, between its last request and its save.

It asks the context what has changed, and not the requests, so no route can be overlooked. What an
action or a hook edits is the service's own doing: it meets hooks, but no filter or read-only set.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

from brightpy import Context, Entity, UniqueConstraintError, ValidationError, integration
from brightpy.model.schema import EntityType
from odata_bridge.errors import ODataError
from odata_bridge.service.messages import Request
from odata_bridge.service.store_access import StoreAccess

# The parts of brightpy's messages that name an entity other than the one that is written.
_BYSTANDER = re.compile(
    r"(?<=must be unique, and ).*?(?= already has the value )"
    r"|(?<= can't be deleted while ).*(?= depends on it\.)"
)


@dataclass(frozen=True, slots=True)
class _Change:
    entity: Entity
    request: Request
    access: StoreAccess
    trusted: bool
    implied: bool = False
    """It changes though it has no edit: a request updates it, or it links to what is deleted."""

    @property
    def event(self) -> str | None:
        entity = self.entity
        if integration.is_deleted(entity):
            return "delete" if integration.node_of(entity) else None
        if integration.node_of(entity) is None:
            return "insert"
        return "update" if self.implied or entity.is_modified else None


class Vetting:
    """For one context."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._seen: set[Entity] = set()
        self._last: tuple[Request, StoreAccess] | None = None
        self._changes: list[_Change] = []
        self.at_fault: Request | None = None

    def note(self, request: Request, access: StoreAccess, updated: Iterable[Entity]) -> None:
        """After each request, with the entities that it named for an update or a delete."""
        if not access.rules.restricts:
            return
        self._last, trusted = (request, access), access.has_acted
        for entity in map(integration.first_view, updated):
            self._changes.append(_Change(entity, request, access, trusted, implied=True))
            taken_along = integration.deleted_with(entity)
            self._changes += [_Change(each, request, access, trusted) for each in taken_along]
        self._note_edits(request, access, trusted)

    def finish(self) -> None:
        """Runs each hook once for each entity, also for those that hooks go on to edit."""
        done: set[tuple[Entity, str]] = set()
        for group in _by_request(each for each in self._changes if not each.trusted):
            self.at_fault = group[0].request
            _require_visible(group)
        while waiting := self._waiting(done):
            for change in waiting + list(self._unlinked(waiting)):
                event, self.at_fault = change.event, change.request
                if event is None:
                    continue
                if not change.trusted:
                    change.access.require_writable(change.entity)
                if (change.entity, event) not in done:
                    done.add((change.entity, event))
                    with integration.without_saving(self._context):
                        change.access.before_write(event, change.entity)
                    self._note_edits(change.request, change.access, trusted=True)
        self.at_fault = None

    def _note_edits(
        self, request: Request, access: StoreAccess, trusted: bool, thorough: bool = False
    ) -> None:
        """Looks only at the latest, unless `thorough`: `discard_changes` upsets their order."""
        edited = integration.latest_edited(self._context)
        if not thorough:
            edited = takewhile(lambda each: each not in self._seen, edited)
        new = [each for each in edited if each not in self._seen]
        self._seen.update(new)
        self._changes += [_Change(each, request, access, trusted) for each in reversed(new)]

    def _waiting(self, done: set[tuple[Entity, str]]) -> list[_Change]:
        if self._last is not None:
            self._note_edits(*self._last, trusted=True, thorough=True)
        return [c for c in self._changes if c.event and (c.entity, c.event) not in done]

    def _unlinked(self, changes: list[_Change]) -> Iterator[_Change]:
        """A save removes the links to what it deletes, which changes those that hold them."""
        rules = changes[0].access.rules
        if not (rules.read_only or "update" in rules.hooks):
            return
        for group in _by_request(each for each in changes if each.event == "delete"):
            for holder in integration.referrers(self._context, [each.entity for each in group]):
                if not integration.is_deleted(holder):
                    yield replace(group[0], entity=holder, implied=True)


def _by_request(changes: Iterable[_Change]) -> Iterable[list[_Change]]:
    groups: dict[tuple[int, bool], list[_Change]] = {}
    for change in changes:
        groups.setdefault((id(change.request), change.trusted), []).append(change)
    return groups.values()


def _require_visible(changes: list[_Change]) -> None:
    """A cascade, or a one-to-one link that is taken over, may reach a row that is filtered out."""
    access = changes[0].access
    by_kind: dict[EntityType, list[Entity]] = {}
    for change in changes:
        if change.event in ("update", "delete") and not change.implied:
            by_kind.setdefault(integration.kind_of(change.entity), []).append(change.entity)
    for kind, entities in by_kind.items():
        if len(access.passing(entities, kind, access.row_filter(kind))) < len(entities):
            raise ODataError(
                "This would also change or delete an entity that you have no access to.", 403
            )


def without_bystanders(error: UniqueConstraintError | ValidationError) -> None:
    """Rewords an error so that it names no other entity, since that one may be hidden."""
    error.args = (_BYSTANDER.sub("another entity", str(error)),)
    if isinstance(error, ValidationError):
        error.violations = tuple(
            replace(each, message=_BYSTANDER.sub("another entity", each.message))
            for each in error.violations
        )

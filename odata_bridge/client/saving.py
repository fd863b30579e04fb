"""Turns a session's changes into requests, sends them, and takes in the answers.

New entities go first, each after those that it links to; then changed ones, links, and deletes.
A step is marked as saved only when the service says so, so what is left can be saved again.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from urllib.parse import quote, unquote

from brightpy.errors import BrightpyError, ConcurrencyError, StoreError, ValidationError
from brightpy.model.schema import EntityType, Property, StructuredType
from odata_bridge.client import refreshing
from odata_bridge.client.entity import Entry
from odata_bridge.client.links import ends
from odata_bridge.client.session import Session
from odata_bridge.errors import ODataError
from odata_bridge.payload import Call, Reference, Reply

_JSON = {"Content-Type": "application/json"}


@dataclass(frozen=True, slots=True)
class _Link:
    owner: Entry
    prop: Property
    target: Entry | None
    present: bool = True


@dataclass(eq=False, slots=True)
class _Step:
    method: str
    entry: Entry
    links: list[_Link] = field(default_factory=list)
    """Those that it saves."""
    container: _Link | None = None
    """The link that a new entity is posted to."""
    is_reference: bool = False


def save(session: Session, atomic: bool) -> None:
    steps = _plan(session)
    saving = _Saving(session)
    # Writing each request first finds a bad value before anything is sent.
    ids = {step.entry: f"${n}" for n, step in enumerate(steps, 1) if _creates(step)}
    for step in steps:
        saving.call(step, ids)
    _refuse_reused_keys(session, steps)
    _load_displaced(session, steps)
    try:
        if atomic and len(steps) > 1:
            saving.together(steps, ids)
        else:
            for step in steps:
                step.entry.stale |= bool(saving.deleted)
                refreshing.renew(session, step.entry)
                reply, _ = session.send(saving.call(step, {}))
                saving.require_success(reply, [step])
                saving.settle(step)
                saving.read_back(step, reply)
    finally:
        if saving.deleted:
            refreshing.drop(session, *saving.deleted)
            for entry in session.entries:
                entry.stale = entry.in_doubt = True
        if saving.relinked:
            session.unload_links()


def _refuse_reused_keys(session: Session, steps: list[_Step]) -> None:
    """Sending the delete first could take along entities that this save links elsewhere."""
    for entry in (step.entry for step in steps if _creates(step) and step.container is None):
        url = session.url_of(
            session.binding.record(session.type_of(entry), entry.values), entry.home
        )
        old = session.by_url.get(unquote(url or ""))
        if old is not None and old.deleted:
            raise ValidationError(
                f"One save can't delete {old} and create another with its key. Edit the old one, "
                "or save the delete before you add the new one."
            )


def _load_displaced(session: Session, steps: list[_Step]) -> None:
    """A one-to-one link unlinks the former partners, whose ETags then change."""
    for link in (link for step in steps for link in step.links):
        prop, partner = link.prop, link.prop.partner
        if partner and not (prop.is_many or partner.is_many):
            for entry, end in ((link.owner, prop), (link.target, partner)):
                if entry and entry.url and entry.etag:
                    session.load(entry, end)


def _creates(step: _Step) -> bool:
    return step.method == "POST" and not step.is_reference


def _links(session: Session) -> Iterator[_Link]:
    """Each edit once, from its single end if it has one; or else from its newer end."""
    seen = set()
    live = [entry for entry in session.entries if not entry.deleted]
    live.reverse()
    for entry in sorted(live, key=lambda each: each.url is not None):
        for prop in entry.kind.properties.values():
            edits = {t: has for t, has in entry.edits.get(prop, {}).items() if not t.deleted}
            if prop in entry.assigned and not edits and entry.url:
                yield _Link(entry, prop, None, False)
            if not (prop.is_many and prop.partner and not prop.partner.is_many):
                for target, present in edits.items():
                    if (entry, prop, target) not in seen:
                        seen.update(ends(entry, prop, target))
                        yield _Link(entry, prop, target, present)


def _container(session: Session, link: _Link) -> _Link | None:
    for owner, prop, target in ends(link.owner, link.prop, link.target) if link.target else ():
        contains = getattr(session.field(owner, prop).element, "contains_target", False)
        if contains and target.url is None:
            return _Link(owner, prop, target)
    return None


def _plan(session: Session) -> list[_Step]:
    live = [entry for entry in session.entries if not entry.deleted]
    steps = {e: _Step("PATCH" if e.url else "POST", e) for e in live if e.is_modified}
    references = []
    for link in _links(session):
        if (container := _container(session, link)) and container.target:
            steps[container.target].container = container
        elif link.present and not (link.prop.is_many and link.owner.url):
            steps[link.owner].links.append(link)
        else:
            references.append(link)
    ordered: dict[Entry, _Step] = {}
    for start in (step for step in steps.values() if _creates(step)):
        trail = {start.entry: start}
        while trail:
            step = next(reversed(trail.values()))
            # A circle of new entities is closed afterwards.
            references += [link for link in step.links if link.target in trail]
            step.links = [link for link in step.links if link.target not in trail]
            needed = [each.target for each in step.links]
            needed += [step.container.owner] if step.container else []
            first = next((e for e in needed if e and not e.url and e not in ordered), None)
            if first in trail:
                raise ValidationError(f"{first} and its container wait for each other. Save one.")
            if first is None:
                ordered[step.entry] = trail.pop(step.entry)
            else:
                trail[first] = steps[first]
    updates = [s for s in steps.values() if s.entry.url and (s.links or s.entry.changes())]
    linking = [_Step(_method(link), link.owner, [link], is_reference=True) for link in references]
    deletes = [_Step("DELETE", entry) for entry in session.entries if entry.deleted]
    depths: dict[Entry, int] = {}
    if len(deletes) > 1:
        deletes.sort(key=lambda s: (-_dependence(s.entry), -_depth(session, s.entry, depths)))
    return [*ordered.values(), *updates, *linking, *deletes]


def _dependence(entry: Entry) -> int:
    """How many types its single links reach. Deleting one of those first might take it along."""
    reached: list[StructuredType] = [entry.kind]
    for kind in reached:
        for prop in kind.properties.values():
            if isinstance(prop.type, EntityType) and not prop.is_many and prop.type not in reached:
                reached.append(prop.type)
    return len(reached)


def _depth(session: Session, entry: Entry, known: dict[Entry, int]) -> int:
    """How many of its own family stand above it, whose deletes would cascade to it."""
    trail, pending = {entry}, [entry]
    while pending:
        each = pending[-1]
        above = [
            parent
            for prop in each.kind.properties.values()
            if prop.partner and not prop.is_many and prop.type in each.kind.lineage
            if getattr(session.binding.schema.declared[prop.partner], "on_delete", "") == "Cascade"
            for parent in session.load(each, prop)
        ]
        if unseen := next((p for p in above if p not in known and p not in trail), None):
            trail.add(unseen)
            pending.append(unseen)
        else:
            known[pending.pop()] = max((known.get(p, 0) + 1 for p in above), default=0)
    return known[entry]


def _method(link: _Link) -> str:
    return ("POST" if link.prop.is_many else "PUT") if link.present else "DELETE"


class _Saving:
    def __init__(self, session: Session) -> None:
        self._session, self._binding = session, session.binding
        self.relinked = False
        self.deleted: list[Entry] = []

    def together(self, steps: list[_Step], ids: dict[Entry, str]) -> None:
        session = self._session
        for step in steps:
            refreshing.renew(session, step.entry)
        calls, guarded = [], set()
        for number, step in enumerate(steps, 1):
            call = self.call(step, ids)
            if step.entry in guarded:  # The first request has checked the ETag, and changed it.
                headers = {n: "*" if n == "If-Match" else v for n, v in call.headers.items()}
                call = replace(call, headers=headers)
            guarded.add(step.entry)
            calls.append(replace(call, id=str(number), group="changes"))
        answer = session.transport.send_batch(calls)
        replies = [session.checked(answer)] if isinstance(answer, Reply) else answer
        for reply in replies:
            self.require_success(reply, steps)
        by_id = {reply.id: reply for reply in replies}
        if len(replies) != len(steps):
            raise StoreError(
                f"The service answered {len(replies)} of {len(steps)} requests. "
                "The changes may have been saved: read them in a new context to see."
            )
        if by_id.keys() == {call.id for call in calls}:
            replies = [by_id[call.id] for call in calls]
        for step in steps:
            self.settle(step)
        failures = []
        for step, reply in zip(steps, replies, strict=True):
            try:
                self.read_back(step, reply)
            except StoreError as error:
                failures.append(error)
        if failures:
            raise failures[0]
        for step in steps:
            for link in step.links:
                self._doubt(link, None if step.is_reference else step.entry)

    def call(self, step: _Step, ids: dict[Entry, str]) -> Call:
        session, entry = self._session, step.entry

        def at(each: Entry) -> str:
            return each.url or ids[each]

        def reference(each: Entry) -> Reference:
            return Reference(session.transport.address(each.url) if each.url else ids[each])

        guard = {"If-Match": entry.etag} if entry.etag else {}
        if step.is_reference:
            link = step.links[0]
            url = session.path(entry, session.field(entry, link.prop), at(entry)) + "/$ref"
            if link.target is None:
                return Call("DELETE", url, guard)
            if not link.present:
                return Call("DELETE", f"{url}?$id={quote(reference(link.target).id, '')}", guard)
            body = self._binding.writer.write_reference(reference(link.target))
            return Call(step.method, url, guard | _JSON, body)
        url = self._destination(step, ids)
        if step.method == "DELETE":
            return Call("DELETE", url, guard)
        record = self._binding.record(session.type_of(entry), entry.changes())
        record.states_type = len(record.type.lineage) > 1
        for link in step.links:
            assert link.target is not None
            name, bound = session.field(entry, link.prop).name, reference(link.target)
            many = link.prop.is_many
            record.values[name] = [*record.values.get(name, ()), bound] if many else bound
        headers = guard | _JSON | {"Prefer": "return=representation"}
        return Call(step.method, url, headers, self._binding.body(record))

    def _destination(self, step: _Step, ids: dict[Entry, str]) -> str:
        session, entry = self._session, step.entry
        if entry.url is not None:
            edit_link = entry.annotations.get("@odata.editLink")
            return session.transport.address(str(edit_link)) if edit_link else entry.url
        if step.container is not None:
            owner, prop = step.container.owner, step.container.prop
            return session.path(owner, session.field(owner, prop), owner.url or ids[owner])
        home = self._binding.catalog.home_of(session.type_of(entry))
        entry.home = entry.home or session.home(home)
        if entry.home is None:
            raise ValidationError(f"No set holds {entry}. Add it to a link that contains it.")
        return entry.home.path

    def require_success(self, reply: Reply, steps: list[_Step]) -> None:
        """A change set's error need not say whose it is, so the entities are read to see."""
        session, conflicts = self._session, []
        if reply.status in (404, 412):
            saved = dict.fromkeys(step.entry for step in steps if step.entry.url)
            with suppress(BrightpyError, ODataError):
                conflicts = list(filter(None, (refreshing.conflict(session, e) for e in saved)))
        if conflicts:
            names = ", ".join(repr(each.entity._entry) for each in conflicts[:5])
            raise ConcurrencyError(
                f"Someone else changed or deleted {names}. Call refresh(), and save again.",
                conflicts,
            )
        session.checked(reply, steps[0].entry if len(steps) == 1 else None)

    def settle(self, step: _Step) -> None:
        """Notes that the step is saved. Nothing here can fail."""
        entry = step.entry
        keys = self._binding.foreign_keys
        plain = step.method == "PATCH" and not step.links and keys.isdisjoint(entry.changes())
        self.relinked |= not plain
        for link in (*step.links, *filter(None, [step.container])):
            link.owner.assigned.discard(link.prop)
            for owner, prop, other in (
                ends(link.owner, link.prop, link.target) if link.target else ()
            ):
                owner.edits.get(prop, {}).pop(other, None)
                owner.assigned.discard(prop)
            self._doubt(link, None)
        if step.is_reference:
            return
        if step.method == "DELETE":
            self.deleted.append(entry)
        else:
            entry.read = deepcopy(entry.values | entry.dynamic)
            entry.assigned = {p for p in entry.assigned if entry.url or entry.edits.get(p)}

    def _doubt(self, link: _Link, besides: Entry | None) -> None:
        before = link.owner.loaded.get(link.prop, []) if not link.prop.is_many else []
        if link.target and (partner := link.prop.partner) and not partner.is_many:
            before = [*before, *link.target.loaded.get(partner, [])]
        for each in (link.owner, link.target, *before):
            if each is not None and each is not besides:
                each.stale = True

    def read_back(self, step: _Step, reply: Reply) -> None:
        """Takes the key, the ETag and the other values that the service chose."""
        session, entry = self._session, step.entry
        if step.method == "DELETE" and not step.is_reference:
            return
        try:
            if step.container is not None:
                owner = step.container.owner
                entry.home = session.home_beyond(owner, session.field(owner, step.container.prop))
            self._read_back(entry, None if step.is_reference else reply)
        except (BrightpyError, ODataError) as error:
            if entry.url is None:
                refreshing.drop(session, entry)  # Saving again would create it twice.
                raise StoreError(
                    f"A {entry.kind} was created, but can't be read back: {error} Query for it."
                ) from error

    def _read_back(self, entry: Entry, reply: Reply | None) -> None:
        session, type = self._session, self._session.type_of(entry)
        if reply is None:
            # A foreign key may have changed with the link.
            if entry.url and not entry.changes() and self._binding.foreign_keys & entry.read.keys():
                if fresh := session.fetch(entry.url, type):
                    session.take(entry, fresh)
            return
        entry.etag, entry.stale = reply.headers.get("etag", entry.etag), "etag" not in reply.headers
        record = session.record_in(reply, type)
        if record is None:
            known = entry.url or session.url_of(self._binding.record(type, entry.read), entry.home)
            url = known or reply.headers.get("location") or reply.headers.get("odata-entityid")
            record = session.fetch(url, type) if url else None
        url = entry.url or (session.url_of(record, entry.home) if record else None)
        if not (record and url):
            raise StoreError("the service did not say what its key is.")
        entry.home = session.home_of(record, entry.home)
        session.take(entry, record)
        session.register(entry, url)

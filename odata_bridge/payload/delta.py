"""Delta payloads: changed and removed entities and, in 4.0, added and deleted links."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import msgspec

from odata_bridge.catalog import Source, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload.reader import _control, decode
from odata_bridge.payload.reading import PayloadReader, _listed
from odata_bridge.payload.records import Page, Record
from odata_bridge.payload.writer import Writer

_CONTEXT = re.compile(r"#([^/(]+)(?:/([^/($]+))?.*?(?:/\$(\w+))?\Z", re.DOTALL)


@dataclass(frozen=True, slots=True)
class ChangedEntity:
    """An entity of a set that was added or changed."""

    source: Source
    record: Record


@dataclass(frozen=True, slots=True)
class DeletedEntity:
    """`reason` is `deleted`, or `changed` for one that only left the result.

    4.01 lets a service name the entity by its `key` properties in place of an `id`.
    """

    source: Source
    id: str | None
    reason: str | None = "deleted"
    key: Record | None = None


@dataclass(frozen=True, slots=True)
class ChangedLink:
    """A link from the entity `id`, of the set `source`, that was added or `deleted`."""

    source: Source
    id: str
    relationship: str
    target: str | None
    """4.01 may leave it out for a single link that was deleted."""
    deleted: bool = False


Change: TypeAlias = ChangedEntity | DeletedEntity | ChangedLink


class DeltaWriter(Writer):
    """Ids may be relative to the service root."""

    def delta(
        self,
        context: str,
        source: Source,
        changes: Iterable[Change],
        next_link: str | None = None,
        delta_link: str | None = None,
    ) -> bytes:
        """`context` is that of the tracked collection, whose set is `source`."""
        document = self._head(f"{context}/$delta")
        document["value"] = [self._change(change, source) for change in changes]
        links = {"nextLink": next_link, "deltaLink": delta_link}
        document |= {self._at + name: url for name, url in links.items() if url is not None}
        return msgspec.json.encode(document)

    def _change(self, change: Change, tracked: Source) -> dict[str, Any]:
        at, root = self._at, self._root

        def head(kind: str) -> dict[str, Any]:
            return {f"{at}context": f"{root}$metadata#{change.source.name}/${kind}"}

        if isinstance(change, ChangedEntity):
            members = self._structured(change.record, change.source.type)
            if self._bare and change.record.id is not None:
                members = {f"{at}id": self._url(change.record.id)} | members
            return members if change.source is tracked else head("entity") | members
        if isinstance(change, ChangedLink):
            return head("deletedLink" if change.deleted else "link") | {
                "source": self._url(change.id),
                "relationship": change.relationship,
                **({"target": self._url(change.target)} if change.target else {}),
            }
        reason = {"reason": change.reason} if change.reason else {}
        if change.id is None:
            if change.key is None or self._format.version == "4.0":
                raise ValueError("A deleted entity needs an id or, in 4.01, a key.")
            key = self._structured(change.key, change.source.type)
            return head("deletedEntity") | {"@removed": reason} | key
        if self._format.version == "4.0":
            return head("deletedEntity") | {"id": self._url(change.id)} | reason
        return head("deletedEntity") | {"@removed": reason, "@id": self._url(change.id)}


class DeltaReader(PayloadReader):
    def read_delta(self, body: bytes, entity_set: str) -> Page:
        """A page of Changes, in either version. Ids are as they were sent."""
        members, tracked = decode(body), self._set_named(entity_set)
        type = self._described(members, tracked, tracked.type)[1]
        return self._page(members, [self._change(e, tracked, type) for e in _listed(members)])

    def _set_named(self, name: str) -> Source:
        if name not in self._catalog.sources:
            raise ODataError(f"The delta is about {name[:80]!r}, which is no set of the model.")
        return self._catalog.sources[name]

    def _described(
        self, members: dict[str, Any], source: Source, type: Structure
    ) -> tuple[Source, Structure, str | None]:
        """The set, the type and the kind that an object's context URL gives, if it has one."""
        found = _CONTEXT.search(self._text(members, "context", "value") or "")
        if found is None:
            return source, type, None
        source = self._set_named(found[1])
        cast = self._catalog.find_type(found[2]) if found[2] else None
        return source, cast if isinstance(cast, Structure) else source.type, found[3]

    def _change(self, item: object, tracked: Source, declared: Structure) -> Change:
        if not isinstance(item, dict):
            raise ODataError("Each item of a delta must be an object.")
        source, type, kind = self._described(item, tracked, declared)
        if kind in ("link", "deletedLink"):
            id, name, target = (item.get(each) for each in ("source", "relationship", "target"))
            if not (isinstance(id, str) and isinstance(name, str)):
                raise ODataError("A link in a delta needs a source and a relationship.")
            if not (isinstance(target, str) or (target is None and kind == "deletedLink")):
                raise ODataError("A link in a delta needs a target.")
            return ChangedLink(source, id, name, target, kind == "deletedLink")
        removed = _control(item, "", "removed")
        if isinstance(removed, dict):
            said = ("@removed", "@odata.removed", "@context", "@odata.context")
            rest = {name: value for name, value in item.items() if name not in said}
            record = self.record(rest, type, "value")
            id, reason, key = record.id, removed.get("reason"), record if record.values else None
        elif kind == "deletedEntity":
            id, reason, key = item.get("id", _control(item, "", "id")), item.get("reason"), None
        else:
            return ChangedEntity(source, self.record(item, type, "value"))
        if not (isinstance(id, str) or key) or reason not in (None, "deleted", "changed"):
            raise ODataError("A deleted entity needs an id, and any reason is deleted or changed.")
        return DeletedEntity(source, id, reason, key)

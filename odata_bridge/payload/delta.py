"""Writes deltas: changed and removed entities and, in 4.0, added and deleted links."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import msgspec

from odata_bridge.catalog import Source
from odata_bridge.payload.records import Record
from odata_bridge.payload.writer import Writer


@dataclass(frozen=True, slots=True)
class ChangedEntity:
    """An entity of a set that was added or changed."""

    source: Source
    record: Record


@dataclass(frozen=True, slots=True)
class DeletedEntity:
    """`reason` is `deleted`, or `changed` for one that only left the result."""

    source: Source
    id: str
    reason: str | None = "deleted"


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
        if self._format.version == "4.0":
            return head("deletedEntity") | {"id": self._url(change.id)} | reason
        return head("deletedEntity") | {"@removed": reason, "@id": self._url(change.id)}

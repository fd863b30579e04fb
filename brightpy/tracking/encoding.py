"""Edits to triples: what to remove from, and add to, a resource as it is stored now.

Complex values and list cells get IRIs under the genid prefix, not blank nodes, because a remote
engine gives no way to name a blank node again.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

from brightpy.errors import ValidationError
from brightpy.model.dynamic import dynamic_predicate
from brightpy.model.schema import ComplexType, Property, Shape
from brightpy.rdf.datatypes import ANY, Datatype
from brightpy.rdf.terms import FIRST, GENID, NIL, REST, TYPE, Term, Triple
from brightpy.tracking import checking, decoding, holding
from brightpy.tracking.collections import stored_members
from brightpy.tracking.resource import (
    Delta,
    Edit,
    Record,
    Replacement,
    Resource,
    objects,
    triples_of,
)
from brightpy.tracking.snapshots import Reader, parts_under


@dataclass(slots=True)
class Encoder:
    """Removals name nodes as they are stored, and additions as they will be."""

    reader: Reader
    removed: dict[Triple, None] = field(default_factory=dict)
    added: list[Triple] = field(default_factory=list)
    new_parts: set[Term] = field(default_factory=set)

    def remove(self, triples: Iterable[Triple]) -> None:
        self.removed.update(dict.fromkeys(triples))

    def write(self, resource: Resource, edits: Mapping[Term, Edit], now: Resource) -> None:
        old, new, record = now.node or "", resource.key, now.stored
        assert new is not None
        for predicate, edit in edits.items():
            if isinstance(edit, Delta):
                self._write_delta(resource, predicate, edit, now)
            elif isinstance(edit, Replacement):
                self._write_property(now, old, new, record, edit.prop, edit.value)
            else:
                if predicate in record:
                    self.remove((old, predicate, term) for term in objects(record, predicate))
                term = edit if edit is None or isinstance(edit, str) else _key_of(edit)
                if term is not None:
                    self.added.append((new, predicate, term))

    def _write_delta(
        self, resource: Resource, predicate: Term, delta: Delta, now: Resource
    ) -> None:
        old, new = now.node or "", resource.key or ""
        prop = next((k.stored[predicate] for k in resource.kinds if predicate in k.stored), None)
        stored = stored_members(now, prop) if prop is not None and not prop.is_link else {}
        for member in delta.removed:
            found = [member.node] if isinstance(member, Resource) else stored.get(member, [])
            self.release(now, old, predicate, filter(None, found))
        for member, written in delta.added.items():
            if isinstance(member, Resource):
                written = _key_of(member)
            elif member in stored:
                continue
            elif isinstance(written, Property):
                written = self._item(now, written, member)
            if written is not None:
                self.added.append((new, predicate, written))

    def _write_property(
        self, now: Resource, old: Term, new: Term, record: Record, prop: Property, value: Any
    ) -> None:
        found = objects(record, prop.predicate)
        editable = (
            prop.shape is Shape.ONE and isinstance(prop.type, ComplexType) and len(found) == 1
        )
        if editable and self._edit_fields(now, old, new, prop, found[0], value):
            return
        self.release(now, old, prop.predicate, found)
        items = [] if value is None else value if prop.is_many else [value]
        written = [term for item in items if (term := self._item(now, prop, item))]
        if prop.shape is Shape.LIST and written:
            cells = [self._new_part() for _ in written]
            for cell, term, rest in zip(cells, written, [*cells[1:], NIL], strict=True):
                self.added += [(cell, FIRST, term), (cell, REST, rest)]
            written = cells[:1]
        self.added += [(new, prop.predicate, term) for term in written]

    def _edit_fields(
        self, now: Resource, old: Term, new: Term, prop: Property, node: Term, value: Any
    ) -> bool:
        """Rewrites only the fields that differ, which keeps the triples that we don't know.

        A node that others share is left to them, and the holder gets an edited copy.
        """
        assert isinstance(prop.type, ComplexType)
        record = (now.parts or {}).get(node)
        if record is None:
            return False
        kind = decoding.complex_kind(prop.type, record)
        if type(value) is not kind.source:
            return False
        fields = [
            each
            for each in kind.properties.values()
            if not _holds(now, each, record, getattr(value, each.name))
        ]
        before = decoding.dynamic_values(kind, record) if kind.open else {}
        after = checking.dynamic_items(kind, value)
        names = [name for name in {**before, **after} if before.get(name) != after.get(name)]
        if self._shared({node}, {(old, prop.predicate, node)}):
            # Parts of our own have one holder, so the copy needs new ones.
            fields += [
                each for each in kind.properties.values() if each.has_parts and each not in fields
            ]
            edited = {each.predicate for each in fields}
            edited.update(dynamic_predicate(kind, name) for name in names)
            self.release(now, old, prop.predicate, [node])
            node, kept, record = self._new_part(), record, {}
            self.added.append((new, prop.predicate, node))
            self.added += [triple for triple in triples_of(node, kept) if triple[1] not in edited]
        for each in fields:
            self._write_property(now, node, node, record, each, getattr(value, each.name))
        for name in names:
            predicate = dynamic_predicate(kind, name)
            self.release(now, node, predicate, objects(record, predicate))
            self._write_dynamic(node, kind, {name: after.get(name)})
        return True

    def _item(self, now: Resource, prop: Property, value: Any) -> Term | None:
        kind = prop.type
        if isinstance(kind, Datatype):
            return kind.encode(value)
        if not isinstance(kind, ComplexType):
            entity = holding.standing_item(now, prop, value)
            return None if entity is None else _key_of(entity._resource)
        kind = checking.kind_of(kind, value) or kind
        node = self._new_part()
        self.added += [
            (node, TYPE, each.term) for each in kind.model.complex_types if kind.is_a(each)
        ]
        for each in kind.properties.values():
            self._write_property(now, node, node, {}, each, getattr(value, each.name))
        self._write_dynamic(node, kind, checking.dynamic_items(kind, value))
        return node

    def _write_dynamic(self, node: Term, kind: ComplexType, values: Mapping[str, Any]) -> None:
        self.added += [
            (node, dynamic_predicate(kind, name), ANY.encode(value))
            for name, value in values.items()
            if value is not None
        ]

    def _new_part(self) -> Term:
        node = f"<{GENID}{uuid4()}>"
        self.new_parts.add(node)
        return node

    def release(self, now: Resource, holder: Term, predicate: Term, values: Iterable[Term]) -> None:
        """Removes these values of a predicate, and their parts unless something else uses them."""
        links = [(holder, predicate, term) for term in values]
        self.remove(links)
        owned = parts_under((term for _, _, term in links), now.parts) if now.parts else {}
        if owned:
            inner = {
                triple for node, record in owned.items() for triple in triples_of(node, record)
            }
            kept = parts_under(self._shared(set(owned), inner), owned)
            self.remove(triple for triple in inner if triple[0] not in kept)

    def _shared(self, nodes: set[Term], own: set[Triple]) -> set[Term]:
        """Our own parts have one holder. Other people's may have several."""
        foreign = [node for node in nodes if not node.startswith(GENID, 1)]
        uses = ((s, p, o) for s, p, o in self.reader.match(foreign, None, incoming=True))
        return {triple[2] for triple in uses if triple not in own and triple not in self.removed}


def _key_of(resource: Resource) -> Term | None:
    return None if resource.deleted else resource.key


def _holds(now: Resource, prop: Property, record: Record, wanted: Any) -> bool:
    try:
        stored = decoding.structure(now, prop, record)
    except ValidationError:
        return False
    if prop.shape is Shape.SET:
        return set(stored) == set(wanted or ())
    return bool(stored == (list(wanted or ()) if prop.is_many else wanted))

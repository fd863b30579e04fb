"""What a context knows about one RDF resource: its triples as they were read, and the edits.

An entity object holds nothing but its Resource, so the entities that `become` gives share all
state. Nothing is derived and kept: a value is decoded when it is read, and a deleted resource is
passed over wherever a link is followed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from brightpy.model.schema import EntityType, Property
from brightpy.rdf import terms
from brightpy.rdf.terms import TYPE, VERSION, Term

if TYPE_CHECKING:
    from brightpy.tracking.entity import Entity
    from brightpy.tracking.session import Session

Record: TypeAlias = dict[Term, Term | tuple[Term, ...]]
"""A subject's objects by predicate. One object stands alone, since that saves much memory."""


def objects(record: Record, predicate: Term) -> tuple[Term, ...]:
    found = record.get(predicate, ())
    return (found,) if isinstance(found, str) else found


def put(record: Record, predicate: Term, values: Iterable[Term]) -> None:
    distinct = tuple(dict.fromkeys(values))
    if distinct:
        record[predicate] = distinct if len(distinct) > 1 else distinct[0]
    else:
        record.pop(predicate, None)


def triples_of(subject: Term, record: Record) -> Iterator[terms.Triple]:
    return ((subject, p, o) for p in record for o in objects(record, p))


@dataclass(slots=True)
class Delta:
    """An edit to a set. Members are Resources or values; `added` maps a scalar to its term."""

    added: dict[Any, Any] = field(default_factory=dict)
    removed: dict[Any, None] = field(default_factory=dict)


@dataclass(slots=True)
class Replacement:
    """A new complex value, or a list as it now stands."""

    prop: Property
    value: Any


Edit: TypeAlias = "Term | Resource | Delta | Replacement | None"


@dataclass(slots=True)
class Referrers:
    """Resources that may link to one by a predicate. Their own state says whether they still do."""

    members: dict[Resource, None] = field(default_factory=dict)
    complete: bool = False


class Resource:
    __slots__ = (
        "cache",
        "cohort",
        "deleted",
        "edits",
        "generated",
        "incoming",
        "key",
        "loaded",
        "node",
        "parts",
        "session",
        "stored",
        "types",
        "views",
        "watched",
    )

    def __init__(self, session: Session | None, node: Term | None, stored: Record) -> None:
        self.session = session
        self.node = node
        """Its node in the store. None until it is saved."""
        self.key = node
        """The node that it will have. None while its key is incomplete."""
        self.stored = stored
        self.loaded: frozenset[Term] | None = None
        """The predicates that `stored` speaks for. None is all; none at all makes it a stub."""
        self.parts: dict[Term, Record] | None = None
        """The nodes of its complex values and lists."""
        self.edits: dict[Term, Edit] | None = None
        self.types: tuple[Term, ...] | None = None
        """Its RDF types, if they are not the stored ones."""
        self.incoming: dict[Term, Referrers] | None = None
        self.cache: dict[Any, Any] | None = None
        """Indexes of `stored`, dropped whenever that changes."""
        self.views: tuple[Entity, ...] = ()
        self.cohort: list[Resource] | None = None
        """The resources that it was loaded with, whose links load together with its own."""
        self.deleted = False
        self.generated = False
        """Its key is a new UUID, and so can't be taken."""
        self.watched = False

    @property
    def is_stub(self) -> bool:
        """Only its node is known."""
        return self.loaded is not None and not self.loaded

    @property
    def is_copy(self) -> bool:
        """It came from `as_read`, so its entities stand for another Resource."""
        return bool(self.views) and self.views[0]._resource is not self

    @property
    def kinds(self) -> list[EntityType]:
        return [view._kind for view in self.views]

    @property
    def all_kinds(self) -> list[EntityType]:
        """Also the model's other types that it has, and has not been seen as."""
        kinds = self.kinds
        known = kinds[0].model.by_term if kinds else {}
        return list(dict.fromkeys([*kinds, *(known[t] for t in self.current_types if t in known)]))

    @property
    def current_types(self) -> tuple[Term, ...]:
        return objects(self.stored, TYPE) if self.types is None else self.types

    def has_type(self, kind: EntityType) -> bool:
        types = self.current_types
        return kind.term in types or any(term in types for term in kind.terms)

    def knows(self, predicate: Term) -> bool:
        return self.loaded is None or predicate in self.loaded

    def set_edit(self, predicate: Term, edit: Edit) -> None:
        if self.edits is None:
            self.edits = {}
        self.edits[predicate] = edit
        self.touch()

    def drop_edit(self, predicate: Term) -> None:
        if self.edits:
            self.edits.pop(predicate, None)

    def delta(self, predicate: Term) -> Delta:
        edit = self.edits.get(predicate) if self.edits else None
        if not isinstance(edit, Delta):
            edit = Delta()
        self.set_edit(predicate, edit)
        return edit

    def touch(self) -> None:
        if self.session is not None:
            self.session.dirty[self] = None

    def referrers(self, predicate: Term) -> Referrers:
        if self.incoming is None:
            self.incoming = {}
        found = self.incoming.get(predicate)
        if found is None:
            found = self.incoming[predicate] = Referrers()
        return found

    def as_read(self) -> Resource:
        """A copy without the edits, which no identity map holds."""
        copy = Resource(self.session, self.node, self.stored)
        copy.loaded, copy.parts, copy.views = self.loaded, self.parts, self.views
        return copy

    def __repr__(self) -> str:
        name = self.views[0]._kind.name if self.views else "resource"
        node = self.key or self.node
        return f"{name} {terms.node_text(node)}" if node else f"a new {name}"


def version_of(record: Record) -> int | None:
    """The highest, should graphs disagree. One that is not a number counts as 0."""
    found = [terms.split_literal(t)[0] if t[0] == '"' else t for t in objects(record, VERSION)]
    return max((int(text) if text.isdecimal() else 0 for text in found), default=None)

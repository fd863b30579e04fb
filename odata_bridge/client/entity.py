"""The bases of generated classes. An entity's state lives in an Entry beside it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, cast

from brightpy.errors import ModelError, QueryError, ValidationError, WrongTypeError
from brightpy.model import naming
from brightpy.model.schema import EntityType, Property
from brightpy.query.tree import Node
from odata_bridge.catalog import Source
from odata_bridge.client import urls

if TYPE_CHECKING:
    from odata_bridge.client.binding import Binding
    from odata_bridge.client.context import Context
    from odata_bridge.client.session import Session


@dataclass(frozen=True, kw_only=True)
class Complex:
    """A value without identity. To change one, assign another: see `dataclasses.replace`."""

    dynamic_properties: dict[str, Any] = field(default_factory=dict, repr=False, hash=False)


@dataclass(frozen=True, slots=True)
class Home:
    """Where entities live: a set, a singleton, or a link that contains them."""

    path: str
    many: bool = True
    source: Source | None = None


@dataclass(eq=False, repr=False)
class Entry:
    """Values are held by the service's names. What differs from `read` is a change."""

    entity: Entity
    kind: EntityType
    session: Session | None = None
    home: Home | None = None
    url: str | None = None
    """None until it is saved."""
    etag: str | None = None
    stale: bool = False
    """Whether a write of ours may have changed its ETag without our being told."""
    deleted: bool = False
    in_doubt: bool = False
    """Whether a delete of ours may have taken it along."""
    read: dict[str, Any] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    dynamic: dict[str, Any] = field(default_factory=dict)
    annotations: dict[str, Any] = field(default_factory=dict)
    loaded: dict[Property, list[Entry]] = field(default_factory=dict)
    """Links as the service has them."""
    edits: dict[Property, dict[Entry, bool]] = field(default_factory=dict)
    """The targets that each link gains (True) and loses. Both ends of a link have the edit."""
    assigned: set[Property] = field(default_factory=set)
    """The single links whose edits replace whatever they held."""
    holders: list[tuple[Entry, Property]] = field(default_factory=list)
    """The one-way links that led to it, if it was deleted while new."""

    def __repr__(self) -> str:
        return self.url or f"a new {self.kind}"

    def changes(self) -> dict[str, Any]:
        now = dict.fromkeys(self.read) | self.values | self.dynamic
        return {n: v for n, v in now.items() if n not in self.read or differ(v, self.read[n])}

    @property
    def is_modified(self) -> bool:
        edited = self.assigned or any(self.edits.values()) or self.changes()
        return self.url is None or self.deleted or bool(edited)

    def release(self, prop: Property) -> None:
        """Empties a single link."""
        for target in self.edits.pop(prop, {}):
            if prop.partner is not None:
                target.edits.get(prop.partner, {}).pop(self, None)
        self.assigned.add(prop)

    def relink(self) -> None:
        """Gives back the other ends of its links, unless one has been set to another since."""
        for holder, link in self.holders:
            if link.is_many or (link in holder.assigned and not holder.edits.get(link)):
                holder.edits.setdefault(link, {})[self] = True
        self.holders.clear()
        for prop, edits in list(self.edits.items()):
            for target in list(edits):
                if (partner := prop.partner) is None or self in target.edits.get(partner, ()):
                    continue
                if not partner.is_many and target.edits.get(partner):
                    del edits[target]
                    continue
                if not partner.is_many:
                    target.release(partner)
                target.edits.setdefault(partner, {})[self] = True

    def require_session(self) -> Session:
        if self.session is None or self.url is None:
            raise ValidationError(f"This takes a saved entity of a context, and {self} is not one.")
        self.session.worker.require_idle()
        return self.session


def differ(one: object, other: object) -> bool:
    """NaN is no change from NaN, but True is one from 1, and so is another offset or sign."""
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) != len(other) or any(map(differ, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() != other.keys() or any(differ(one[name], other[name]) for name in one)
    if isinstance(one, Complex) and type(one) is type(other):
        return differ(vars(one), vars(other))
    if isinstance(one, datetime) and isinstance(other, datetime):
        return one.isoformat() != other.isoformat()
    if isinstance(one, float) and isinstance(other, float):
        return one.hex() != other.hex()
    if isinstance(one, bool) != isinstance(other, bool):
        return True
    return one != other and repr(one) != repr(other)


class Entity:
    """An entity of a service. One that is given a context is added to it."""

    _kind: ClassVar[EntityType]
    _binding: ClassVar[Binding]
    _entry: Entry

    def __init__(self, context: Context | None = None, /, **values: Any) -> None:
        if not hasattr(self, "_kind") or self._kind.abstract:
            raise ModelError(f"{type(self).__name__} is abstract. Make one of a derived type.")
        self._entry = Entry(self, self._kind)
        self._fill(values)
        if context is not None:
            context._session.add(self._entry)

    def _fill(self, values: Mapping[str, Any]) -> None:
        """Links come last and are checked first, so that a refusal leaves nothing linked."""
        props = self._kind.properties
        links = {n: v for n, v in values.items() if n in props and props[n].is_link}
        for name in (name for name in values if name not in links):
            setattr(self, name, values[name])
        checked = {n: getattr(type(self), n).checked(self._entry, v) for n, v in links.items()}
        for name, targets in checked.items():
            getattr(type(self), name).replace(self._entry, targets)

    @property
    def dynamic_properties(self) -> dict[str, Any]:
        """What the service sent and the metadata does not declare. Changes to it are saved."""
        return self._entry.dynamic

    @property
    def is_modified(self) -> bool:
        return self._entry.is_modified

    def __setattr__(self, name: str, value: object) -> None:
        if not (name.startswith("_") or name in self._kind.properties):
            hint = naming.suggestion(name, self._kind.properties)
            hint += " An undeclared one goes in dynamic_properties." * self._kind.open
            raise WrongTypeError(f"{self._kind} has no property {name!r}. {hint}")
        super().__setattr__(name, value)

    def _invoke(self, name: str, arguments: Mapping[str, Any]) -> Any:
        from odata_bridge.client.operations import invoke

        return invoke(self._entry.require_session(), name, arguments, self._entry)

    def _query_node(self) -> Node:
        if self._entry.url is None:
            raise QueryError(f"A query can't use {self._entry}. Save it first.")
        key = []
        for path in self._binding.schema.key_paths(self._kind):
            value, kind = self, cast(Any, self._kind)
            for name in path:
                prop = self._binding.schema.by_wire_name[kind][name]
                value, kind = getattr(value, prop.name), prop.type
            key.append(value)
        return urls.entity(self._kind, key)

    def __repr__(self) -> str:
        props = self._binding.schema.by_wire_name[self._kind]
        held = self._entry.values.items()
        shown = (f"{props[name].name}={value!r}" for name, value in held if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

"""An Entity Data Model that is still open to edits, and where each of its elements came from.

Origins go by the element itself and not by its name, so elements can be renamed or removed before
a Mapping is made.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from brightpy.model.schema import NO_DEFAULT, ComplexType, EntityType, Property
from brightpy.rdf.datatypes import Datatype
from odata_bridge import edm
from odata_bridge.api.rules import Rules

E = TypeVar("E")


@dataclass(frozen=True, slots=True)
class IdentityText:
    """The key that is made up for a type with none that OData can use."""

    kind: EntityType


@dataclass(frozen=True, slots=True)
class LangStringPart:
    attribute: str


@dataclass(frozen=True, slots=True)
class Slot:
    """A parameter or a result, as Python declares it."""

    name: str
    kind: Any
    """The brightpy type of one value."""
    container: type | None = None
    """What holds many values: a built-in collection, or Query."""
    optional: bool = False
    constraints: tuple[object, ...] = ()
    item_constraints: tuple[object, ...] = ()
    doc: str | None = None
    default: Any = NO_DEFAULT

    @property
    def has_default(self) -> bool:
        return self.default is not NO_DEFAULT


@dataclass(frozen=True, slots=True)
class Method:
    """The code behind an operation, or behind a set or a singleton of the Api class."""

    name: str
    label: str
    """With its class, for messages."""
    run: Callable[..., Any]
    """It takes the Api, then what it is bound to, then the arguments by name."""
    result: Slot | None
    parameters: tuple[Slot, ...] = ()
    """In the order of the element's, without the one that it is bound to."""
    entity_set: edm.EntitySet | None = None
    inserts: bool = False
    """Whether `run` takes the Exchange and the arguments instead, and gives a Record. That is put
    in the collection that the action is bound to, as if the client had sent it."""


Origin: TypeAlias = EntityType | ComplexType | Datatype | Property | IdentityText | LangStringPart


@dataclass
class Draft:
    model: edm.Model
    rules: Rules = field(default_factory=Rules)
    _origins: dict[int, tuple[object, Any]] = field(default_factory=dict)

    def note(self, element: E, origin: Origin | object) -> E:
        """The origin of an enumeration's member is the Python member."""
        self._origins[id(element)] = element, origin
        return element

    def origin(self, element: object) -> Any:
        """None for an element that stands for nothing in Python."""
        return self._origins.get(id(element), (None, None))[1]

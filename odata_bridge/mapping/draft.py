"""An Entity Data Model that is still open to edits, and where each of its elements came from.

Origins go by the element itself and not by its name, so elements can be renamed or removed before
a Mapping is made.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from brightpy.model.schema import ComplexType, EntityType, Property
from brightpy.rdf.datatypes import Datatype
from odata_bridge import edm

E = TypeVar("E")


@dataclass(frozen=True, slots=True)
class IdentityText:
    """The key that is made up for a type with none that OData can use."""

    kind: EntityType


@dataclass(frozen=True, slots=True)
class LangStringPart:
    attribute: str


Origin: TypeAlias = EntityType | ComplexType | Datatype | Property | IdentityText | LangStringPart


@dataclass
class Draft:
    model: edm.Model
    _origins: dict[int, tuple[object, Any]] = field(default_factory=dict)

    def note(self, element: E, origin: Origin | object) -> E:
        """The origin of an enumeration's member is the Python member."""
        self._origins[id(element)] = element, origin
        return element

    def origin(self, element: object) -> Any:
        """None for an element that stands for nothing in Python."""
        return self._origins.get(id(element), (None, None))[1]

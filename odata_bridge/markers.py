"""What can be said about how a type or a property shows in OData.

Markers go in `Annotated[...]`, with or without their parentheses. They change nothing in the store
or in Python. A model imports them, so this module imports nothing of the service.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, overload
from weakref import WeakKeyDictionary

C = TypeVar("C", bound=type)


@dataclass(frozen=True, slots=True)
class Marker:
    """The base of them all."""


@dataclass(frozen=True, slots=True)
class NotMapped(Marker):
    """The property is stored, but no OData request can read it, write it or use it."""


@dataclass(frozen=True, slots=True)
class DataMember(Marker):
    """The property is a part of its class's `data_contract`. `name` is its name in OData."""

    name: str | None = None

    def __post_init__(self) -> None:
        _require_text("DataMember", name=self.name)


@dataclass(frozen=True, slots=True)
class Restriction(Marker):
    """The property is served, but there is one thing that a request can't do with it."""


Restrictions: TypeAlias = frozenset[type[Restriction]]


@dataclass(frozen=True, slots=True)
class NotFilterable(Restriction):
    """No filter can use the property, and `$search` passes over it."""


@dataclass(frozen=True, slots=True)
class NotSortable(Restriction):
    """Nothing can be ordered by the property."""


@dataclass(frozen=True, slots=True)
class NotNavigable(Restriction):
    """The property can't be selected or expanded, and no path can lead to it or through it."""


@dataclass(frozen=True, slots=True)
class NotExpandable(Restriction):
    """The link, or the links in the complex value, can't be expanded."""


@dataclass(frozen=True, slots=True)
class NotCountable(Restriction):
    """The collection's items can't be counted."""


@dataclass(frozen=True, slots=True)
class Stream(Marker):
    """The `bytes` are read and written raw, at the property's own URL.

    `media_type` names the `str | None` property that holds their media type: by default, this one's
    name and `_type`. `accept` lists the types that may be uploaded, such as `image/*`.
    """

    media_type: str | None = None
    accept: Sequence[str] = ()

    def __post_init__(self) -> None:
        _require_text(type(self).__name__, media_type=self.media_type)
        accept = (self.accept,) if isinstance(self.accept, str) else tuple(self.accept)
        for each in accept:
            if not (isinstance(each, str) and re.fullmatch(r"\*/\*|[\w.+-]+/(\*|[\w.+-]+)", each)):
                raise TypeError(f"accept takes types such as image/png or image/*, not {each!r}.")
        object.__setattr__(self, "accept", accept)


@dataclass(frozen=True, slots=True)
class Media(Stream):
    """The `bytes` are the entity's own content, at `$value`, and a POST of content creates it.

    `slug` names the `str` property that takes that POST's `Slug` header, in place of the key.
    """

    slug: str | None = None


@dataclass(frozen=True, slots=True)
class Contract:
    name: str | None = None
    namespace: str | None = None


# A protocol's is kept beside it, since an attribute would become a member of it. A dataclass's is
# an attribute, since `@dataclass(slots=True)` makes a new class and only attributes come along.
_contracts: WeakKeyDictionary[type, Contract] = WeakKeyDictionary()
_ATTRIBUTE = "__odata_contract__"


@overload
def data_contract(name: C, /) -> C: ...
@overload
def data_contract(name: str | None = None, namespace: str | None = None) -> Callable[[C], C]: ...
def data_contract(name: Any = None, namespace: str | None = None) -> Any:
    """Of the properties that the class declares, serves only those marked `DataMember`.

    `name` and `namespace` are the type's in OData.
    """
    if isinstance(name, type):
        return data_contract(None, namespace)(name)
    _require_text("data_contract", name=name, namespace=namespace)

    def declare(cls: C) -> C:
        if vars(cls).get("_is_protocol"):
            _contracts[cls] = Contract(name, namespace)
        else:
            setattr(cls, _ATTRIBUTE, Contract(name, namespace))
        return cls

    return declare


def contract_of(cls: type) -> Contract | None:
    """The class's own. A derived class does not inherit it."""
    return _contracts.get(cls) or vars(cls).get(_ATTRIBUTE)


def _require_text(what: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None and not (isinstance(value, str) and value):
            raise TypeError(f"The {name} of {what} is a str that is not empty, not {value!r}.")

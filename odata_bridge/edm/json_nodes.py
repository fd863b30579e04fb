"""JSON text as objects that know their place, as a JSON pointer, and check what is taken out."""

from __future__ import annotations

import json
from decimal import Decimal
from typing import Any, NoReturn, TypeVar

from .attributes import MAX_DEPTH
from .errors import EdmError

T = TypeVar("T")
_WORDS = {str: "a string", bool: "true or false", int: "a whole number", list: "an array"}


class Node:
    """A reader takes what it understands out of an object; `finish` refuses whatever is left."""

    def __init__(self, value: object, place: str) -> None:
        if not isinstance(value, dict):
            raise EdmError(place or "/", "must be an object")
        self.place = place
        self.members: dict[str, Any] = {}
        # `Name@A.B@C.D` is filed as `annotations["Name@A.B"]["C.D"]`.
        self.annotations: dict[str, dict[str, Any]] = {}
        for name, item in value.items():
            owner, at, term = name.rpartition("@")
            if at:
                self.annotations.setdefault(owner, {})[term] = item
            else:
                self.members[name] = item

    def at(self, name: str) -> str:
        return pointer(self.place, name)

    def require(self, name: str, kind: type[T]) -> T:
        if name not in self.members:
            raise EdmError(self.place or "/", f"the member {name} is missing")
        return checked(self.members.pop(name), kind, self.at(name))

    def take(self, name: str, kind: type[T], default: T) -> T:
        return self.require(name, kind) if name in self.members else default

    def take_object(self, name: str) -> Node:
        return Node(self.members.pop(name, {}), self.at(name))

    def take_objects(self, name: str) -> list[Node]:
        items = self.take(name, list, [])
        return [Node(item, f"{self.at(name)}/{i}") for i, item in enumerate(items)]

    def take_map(self, name: str) -> dict[str, Any]:
        """An object whose names are paths or URIs, which may hold an `@` of their own."""
        return checked(self.members.pop(name, {}), dict, self.at(name))

    def names(self) -> list[str]:
        """The members that are not keywords."""
        return [name for name in self.members if not name.startswith("$")]

    def finish(self) -> None:
        for name in self.members:
            raise EdmError(self.at(name), f"{name} does not belong here")
        for owner, terms in self.annotations.items():
            for term in terms:
                raise EdmError(self.at(f"{owner}@{term}"), "there is nothing here to annotate")


def pointer(place: str, name: str) -> str:
    return f"{place}/{name.replace('~', '~0').replace('/', '~1')}"


def checked(value: object, kind: type[T], place: str) -> T:
    if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
        raise EdmError(place, f"must be {_WORDS.get(kind, 'an object')}")
    return value


def parse_nodes(document: str | bytes) -> Node:
    too_deep = EdmError("/", f"values are nested more than {MAX_DEPTH} deep")
    try:
        value = json.loads(
            document.removeprefix("\ufeff") if isinstance(document, str) else document,
            parse_float=Decimal,
            parse_constant=_refuse_constant,
            object_pairs_hook=_unique,
        )
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise EdmError(place, f"the JSON is not well-formed: {error.msg}") from None
    except RecursionError:
        raise too_deep from None
    except (ValueError, ArithmeticError) as error:
        raise EdmError("/", f"the JSON cannot be read: {error}") from None
    level = [value]
    for _ in range(MAX_DEPTH):
        holders = (
            v.values() if isinstance(v, dict) else v for v in level if type(v) in (dict, list)
        )
        level = [item for holder in holders for item in holder]
    if level:
        raise too_deep
    return Node(value, "")


def _refuse_constant(text: str) -> NoReturn:
    raise ValueError(f"{text} is not a JSON number")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise ValueError(f"one object has two members named {name!r}")
        if name.count("@") > MAX_DEPTH // 10:
            raise ValueError(f"annotations are nested too deep in {name[:60]!r}")
        members[name] = value
    return members

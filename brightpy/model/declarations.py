"""The `@entity` decorator. It only records its arguments; the reader does the rest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, overload

from brightpy.errors import ModelError

C = TypeVar("C", bound=type)


@dataclass(frozen=True, slots=True)
class Declaration:
    type_name: str | None
    set_name: str | None
    abstract: bool
    open: bool
    decorators: tuple[Callable[[Any], Any], ...]


# Kept beside the protocols, since an attribute on one would become a member of it.
_declarations: dict[type, Declaration] = {}


@overload
def entity(type_name: C, /) -> C: ...
@overload
def entity(
    type_name: str | None = None,
    /,
    *,
    set_name: str | None = None,
    abstract: bool = False,
    open: bool = False,
    decorators: Sequence[Callable[[Any], Any]] = (),
) -> Callable[[C], C]: ...
def entity(
    type_name: Any = None,
    /,
    *,
    set_name: str | None = None,
    abstract: bool = False,
    open: bool = False,
    decorators: Sequence[Callable[[Any], Any]] = (),
) -> Any:
    """Makes a Protocol class an entity type.

    `type_name` is its RDF type: a name, a CURIE or an IRI. An `abstract` type can be queried but
    not created. An `open` one also stores properties that it doesn't declare. `decorators` are
    applied to the generated class, the last one first.
    """
    bare = isinstance(type_name, type)
    if not (bare or type_name is None or isinstance(type_name, str)):
        raise ModelError(f"@entity goes on a class, and takes a type name, not {type_name!r}.")

    def declare(protocol: C) -> C:
        name = None if bare else type_name
        _declarations[protocol] = Declaration(name, set_name, abstract, open, tuple(decorators))
        return protocol

    return declare(type_name) if bare else declare


def declaration_of(candidate: object) -> Declaration | None:
    return _declarations.get(candidate) if isinstance(candidate, type) else None

"""Takes a property's annotation apart: optional or not, one value or many, and its metadata."""

from __future__ import annotations

import inspect
import sys
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, ForwardRef, get_args, get_origin

from brightpy.model.locations import model_error
from brightpy.model.markers import MARKERS, LinkSet, ValueSet


@dataclass(frozen=True, slots=True)
class Hint:
    item: Any
    """The type of one value."""
    container: type | None
    optional: bool
    metadata: tuple[object, ...]
    item_metadata: tuple[object, ...]


def read_hints(cls: type, known: Mapping[str, object]) -> dict[str, Hint]:
    """The attributes that the class itself annotates, less private ones and class variables.

    `known` resolves names that the class's module imports only for type checkers.
    """
    module = sys.modules.get(cls.__module__)
    namespace = {**known, **(vars(module) if module else {})}
    hints = {}
    for name, annotation in inspect.get_annotations(cls).items():
        if name.startswith("_"):
            continue
        try:
            hint = _read(annotation, namespace)
        except NameError as error:
            raise model_error(
                cls,
                name,
                f"{error}. Import it in {cls.__module__}; or, if it is an entity that is imported "
                "only for type checking, make its module a part of the model.",
            ) from None
        except (AttributeError, SyntaxError, TypeError) as error:
            raise model_error(cls, name, f"its annotation is not valid: {error}.") from None
        if hint is not None:
            hints[name] = hint
    return hints


def _read(annotation: Any, namespace: dict[str, Any]) -> Hint | None:
    inner, optional, metadata = unwrap(annotation, namespace)
    origin = get_origin(inner)
    if inner is ClassVar or origin is ClassVar:
        return None
    arguments = get_args(inner)
    if origin is tuple and arguments[1:] == (...,):
        arguments = arguments[:1]
    if isinstance(origin, type) and len(arguments) == 1:
        container = next((c for c in _CONTAINERS if issubclass(origin, c)), None)
        if container is not None:
            item, item_optional, item_metadata = unwrap(arguments[0], namespace)
            if item_optional:
                raise TypeError("a collection can't hold None, so take '| None' off its items")
            if any(isinstance(each, MARKERS) for each in item_metadata):
                raise TypeError("a marker goes on the whole, as in Annotated[list[str], marker]")
            return Hint(item, container, optional, metadata, item_metadata)
    return Hint(inner, None, optional, metadata, ())


_CONTAINERS = (LinkSet, ValueSet, list, tuple, frozenset)


def unwrap(annotation: Any, namespace: dict[str, Any]) -> tuple[Any, bool, tuple[object, ...]]:
    """The type inside, whether it may be None, and its metadata."""
    optional = False
    metadata: list[object] = []
    while True:
        origin = get_origin(annotation)
        if isinstance(annotation, str | ForwardRef):
            text = annotation if isinstance(annotation, str) else annotation.__forward_arg__
            annotation = eval(text, namespace)
        elif origin is Annotated:
            annotation, *found = get_args(annotation)
            metadata += [_instance(item) for item in found]
        elif origin in (typing.Union, types.UnionType):
            members = [m for m in get_args(annotation) if m is not type(None)]
            if len(members) > 1:
                return annotation, optional, tuple(metadata)
            annotation, optional = members[0], True
        elif isinstance(annotation, typing.NewType):
            annotation = annotation.__supertype__
        elif type(annotation).__name__ == "TypeAliasType":
            annotation = annotation.__value__
        else:
            return annotation, optional, tuple(metadata)


def _instance(item: object) -> object:
    """`Key` without its parentheses would otherwise be ignored in silence."""
    if any(item is marker for marker in MARKERS):
        assert isinstance(item, type)
        try:
            return item()
        except TypeError:
            raise TypeError(f"{item.__name__} needs its argument") from None
    return item

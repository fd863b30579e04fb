"""`@url_function`: a function for query options, written like a query's lambda.

It is never run on data. It is called with symbols, and the tree that it gives is put in the place
of the call by `uri.binder.custom`. It takes no `self`, so a URL can be bound without a request.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from brightpy import ModelError
from brightpy.model.schema import EntityType
from brightpy.query.lambdas import capture
from brightpy.query.lambdas.symbols import Symbol
from brightpy.query.tree import Node, Variable
from brightpy.query.types import NULL
from brightpy.rdf.datatypes import Datatype
from odata_bridge.api.marking import function_of
from odata_bridge.edm.names import is_identifier
from odata_bridge.uri.names import FUNCTIONS

if TYPE_CHECKING:
    from odata_bridge.api.hints import Hints
    from odata_bridge.mapping.draft import Slot

F = TypeVar("F")

_MARK = "_odata_url_function"
_BUILT_IN = {name.lower() for name in (*FUNCTIONS, "cast", "isof", "case", "any", "all", "not")}


def url_function(method: F, /) -> F:
    """Marks a static method of an Api class for use in `$filter`, `$orderby` and `$compute`.

    If its first parameter is an entity, it is bound to that. The others are given by name.
    """
    if not inspect.isfunction(function_of(method)):
        raise TypeError(f"url_function marks a static method, not {method!r}.")
    setattr(function_of(method), _MARK, True)
    return method


@dataclass(frozen=True, slots=True)
class UrlFunction:
    name: str
    label: str
    function: Callable[..., Any]
    binding: Slot | None
    parameters: dict[str, Slot]
    """By their names in a URL."""
    result: Slot

    def body(self, variables: dict[str, Variable]) -> Node:
        """A parameter that has no variable takes its default. May raise QueryError."""
        function, symbols = self.function, {name: Symbol(v) for name, v in variables.items()}
        return capture.value(lambda _: function(**symbols))(Variable(NULL))


def url_functions_of(
    api: type, hints: Hints, spell: Callable[[str], str], namespace: str
) -> dict[str, UrlFunction]:
    """By name, both with and without the namespace. An override needs no mark of its own."""
    members = ((name, each) for cls in api.__mro__ for name, each in vars(cls).items())
    marked = (name for name, each in members if getattr(function_of(each), _MARK, None) is True)
    found: dict[str, UrlFunction] = {}
    for attribute in dict.fromkeys(marked):
        try:
            made = _declared(api, attribute, hints, spell)
            if made.name in found or made.name.lower() in _BUILT_IN:
                raise TypeError(f"the name {made.name} is taken. Rename it")
        except TypeError as error:
            raise refusal(f"{api.__name__}.{attribute}", f"{error}.") from None
        found[made.name] = found[f"{namespace}.{made.name}"] = made
    return found


def refusal(label: str, problem: str) -> ModelError:
    return ModelError(f"{label} can't be a URL function: {problem}")


def _declared(api: type, attribute: str, hints: Hints, spell: Callable[[str], str]) -> UrlFunction:
    if not isinstance(inspect.getattr_static(api, attribute), staticmethod):
        raise TypeError("it is not static. Add @staticmethod, and take out self")
    function, name = getattr(api, attribute), spell(attribute)
    if inspect.iscoroutinefunction(function) or not is_identifier(name):
        raise TypeError("it must be a plain def, with a name of letters, digits and _")

    def slot(parameter: str, subject: str) -> Slot:
        try:
            found = hints.slot(function, parameter)
        except TypeError as error:
            raise TypeError(f"{subject} {error}") from None
        if found.container or found.kind in (None, type(None)):
            raise TypeError(f"{subject} must be one value, of a type that the model has")
        return found

    slots = []
    for each in inspect.signature(function).parameters.values():
        if each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            raise TypeError(f"{each.name} can't be given by name. Make it a plain parameter")
        own = slot(each.name, f"its parameter {each.name}")
        slots.append(own if each.default is each.empty else replace(own, default=each.default))
    result = slot("return", "its result")
    if not isinstance(result.kind, Datatype):
        raise TypeError("its result must be a scalar")
    binding = slots.pop(0) if slots and isinstance(slots[0].kind, EntityType) else None
    parameters = {spell(each.name): each for each in slots}
    if len(parameters) < len(slots):
        raise TypeError("two of its parameters have the same name in OData. Rename one")
    return UrlFunction(name, f"{api.__name__}.{attribute}", function, binding, parameters, result)

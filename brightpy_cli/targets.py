"""From the TARGET of `brightpy serve` to a service."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

from brightpy import Context, ModelError, Store
from generator.importing import import_source

if TYPE_CHECKING:
    from odata_bridge import ODataService


def find_served(target: str) -> Any:
    """`module:name` or `file.py:name`. The name may be left out for a module's only service, or
    for its only context class."""
    from odata_bridge import ODataService

    source, colon, name = target.rpartition(":")
    if not colon or "/" in name or "\\" in name:
        source, name = target, ""
    module = import_source(source)
    named = vars(module).get(name)
    if inspect.isfunction(named):
        try:
            inspect.signature(named).bind(None)
        except TypeError:
            raise ModelError(f"{target} must take the store as its one argument.") from None
        return named
    services = {key: each for key, each in vars(module).items() if isinstance(each, ODataService)}
    if not name and len(services) == 1:
        return next(iter(services.values()))
    found = services | {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Context) and value is not Context
    }
    if name in found or (not name and len(found) == 1):
        return found[name or next(iter(found))]
    if not found:
        raise ModelError(
            f"{source} has no context class. Name the module that `brightpy generate` wrote, "
            "as in context:EntityContext; or a service, or a function that returns one."
        )
    problem = f"has no context class or service {name!r}" if name else "has several to serve"
    choices = " or ".join(f"{source}:{each}" for each in found)
    raise ModelError(f"{source} {problem}. Write {choices}.")


def service_of(served: Any, store: Store | None) -> ODataService:
    from odata_bridge import ODataService

    if isinstance(served, type):
        return ODataService(lambda: served(store))
    service = served(store) if callable(served) else served
    if not isinstance(service, ODataService):
        raise ModelError(f"{served.__name__} must return an ODataService, not {service!r}.")
    return service


def find_context(target: str) -> type[Context]:
    found = find_served(target)
    if not (isinstance(found, type) and issubclass(found, Context)):
        raise ModelError(
            f"{target} is not a context class. Name the one that `brightpy generate` wrote, "
            "as in context:EntityContext."
        )
    return found

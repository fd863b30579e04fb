"""The public surface as lines: one for each name, member, parameter, command, flag and route.

`python -m tests.promises.surface` adds new lines to `surface.txt`, and never removes one.
"""

import dataclasses
import enum
import importlib
import inspect
import re
from pathlib import Path

import typer.main

from brightpy import open_store
from brightpy_cli.app import app
from store_server.backups import backup_router
from store_server.routes import store_router

RECORD = Path(__file__).with_name("surface.txt")
MODULES = [
    "brightpy",
    "brightpy.data",
    "brightpy.spatial",
    "odata_bridge",
    "odata_bridge.client",
    "odata_bridge.client.streams",
    "odata_bridge.edm",
    "odata_bridge.payload",
]
_PACKAGES = ("brightpy", "odata_bridge")
_PROTOCOLS = {
    f"__{name}__"
    for name in ["init", "call", "iter", "aiter", "enter", "aenter", "len", "contains", "getitem"]
}
_INTERNAL = re.compile(
    # Only the framework makes these,
    r"\.(Query|Group|Store|EntitySet|(Entity|Value)Collection|(?!OData)\w+Error)\.__init__"
    # and these methods come from base classes that are not public.
    r"|\.Payload(Reader|Writer)\.(?!read_|write_|content_type|__init__)"
)


def surface():
    lines = [*_commands(), *_routes()]
    for name in MODULES:
        module = importlib.import_module(name)
        for public in module.__all__:
            lines += _described(f"{name}.{public}", getattr(module, public))
    return {line for line in lines if not _INTERNAL.search(line)}


def _described(name, value):
    yield name
    if inspect.isfunction(value):
        yield from _parameters(name, value)
    elif inspect.isclass(value) and _is_ours(value):
        yield from _members(name, value)


def _is_ours(cls):
    return cls.__module__.startswith(_PACKAGES)


def _members(name, cls):
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{member}" for member in cls.__members__)
        return
    if issubclass(cls, Exception):
        yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:-2])
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(cls) if f.name[0] != "_")
    for member in {key for base in cls.__mro__ if _is_ours(base) for key in vars(base)}:
        if member[0] != "_" or member in _PROTOCOLS:
            value = inspect.getattr_static(cls, member)
            yield f"{name}.{member}"
            if inspect.isfunction(value := getattr(value, "__func__", value)):
                yield from _parameters(f"{name}.{member}", value)


def _parameters(name, function):
    """A parameter that is added as required shows as a change in the count of those."""
    parameters = list(inspect.signature(function).parameters.values())
    parameters = parameters[bool(parameters) and parameters[0].name in ("self", "cls") :]
    required = 0
    for place, each in enumerate(parameters):
        label = {
            each.POSITIONAL_ONLY: f"{place}",
            each.POSITIONAL_OR_KEYWORD: f"{place}:{each.name}",
            each.VAR_POSITIONAL: "*",
            each.KEYWORD_ONLY: each.name,
            each.VAR_KEYWORD: "**",
        }[each.kind]
        required += each.default is each.empty and "*" not in label
        yield f"{name}({label}{_default(each.default)})"
    if parameters:
        yield f"{name} requires {required}"


def _default(value):
    if value is inspect.Parameter.empty:
        return ""
    return f"={value!r}" if isinstance(value, str | int | float | None) else "=..."


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"$ brightpy {name}"
        for each in command.params:
            is_option = each.param_type_name == "option"
            for flag in [*each.opts, *each.secondary_opts] if is_option else ["ARGUMENT"]:
                yield f"$ brightpy {name} {flag}{' (required)' * each.required}"


def _routes():
    with open_store(":memory:") as store:
        for router in store_router(store, "NAME"), backup_router(store, "NAME"):
            for route in router.routes:
                yield from (f"{method} {route.path}" for method in route.methods)


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | surface())) + "\n", encoding="utf-8")

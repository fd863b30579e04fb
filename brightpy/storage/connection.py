"""From what a user names as a store, to an open Store."""

from __future__ import annotations

import os
import re

from brightpy.errors import StoreError
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.store import Store

MEMORY = ":memory:"

_CONNECTION_STRING = re.compile(r"(?:^|;)\s*(?:type|storesDirectory|storeName|endpoint)\s*=", re.I)
_SETTINGS = {"embedded": ("storesDirectory", "storeName")}


def open_store(location: str | os.PathLike[str]) -> Store:
    """Opens a directory, `":memory:"` or a connection string, for many contexts to share.

    A directory is created if it is not there. Holding a Store keeps it open between contexts.
    """
    if isinstance(location, str):
        if location == MEMORY:
            return Store(EmbeddedEngine(), MEMORY)
        if "=" in location and _CONNECTION_STRING.search(location):
            return _from_connection_string(location)
        if "://" in location:
            raise StoreError("A store is a directory or a connection string, not a URL.")
    elif not isinstance(location, os.PathLike):
        raise StoreError(
            f"A store is a directory, {MEMORY!r}, a connection string or the result of "
            f"open_store(), not {type(location).__name__}."
        )
    return _from_directory(os.fspath(location), None)


def _from_directory(path: str, locking: bool | None) -> Store:
    if not path.strip() or "\0" in path:
        raise StoreError(f"{path!r} is not a path. Name a directory, or {MEMORY!r}.")
    real = os.path.realpath(os.path.expanduser(path))
    return Store(EmbeddedEngine.at(real), real, locking)


def _from_connection_string(text: str) -> Store:
    settings = {}
    for part in filter(str.strip, text.split(";")):
        name, equals, value = part.partition("=")
        if not equals:
            raise StoreError("Each part of a connection string is name=value, with ; between.")
        settings[name.strip().lower()] = value.strip()
    kind = settings.pop("type", "").lower()
    if kind not in _SETTINGS:
        raise StoreError(
            f"The connection string's type is {kind!r}. It must be one of: {', '.join(_SETTINGS)}."
        )
    locking = _flag(settings, "optimisticLocking")
    names = _SETTINGS[kind]
    unknown = set(settings) - {name.lower() for name in names}
    missing = [name for name in names if not settings.get(name.lower())]
    if unknown or missing:
        problem = f"has no setting {min(unknown)!r}" if unknown else f"needs {missing[0]}"
        raise StoreError(
            f"A connection string of type {kind} {problem}. "
            f"It takes {', '.join(names)} and optimisticLocking."
        )
    return _from_directory(
        os.path.join(settings["storesdirectory"], settings["storename"]), locking
    )


def _flag(settings: dict[str, str], name: str) -> bool | None:
    value = settings.pop(name.lower(), None)
    if value is not None and value.lower() not in ("true", "false"):
        raise StoreError(f"{name} is true or false, not {value!r}.")
    return None if value is None else value.lower() == "true"

"""From what a user names as a store, to an open Store."""

from __future__ import annotations

import math
import os
import re
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING
from urllib.parse import quote

from brightpy.errors import StoreError
from brightpy.storage import directory
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.graphs import graph_named
from brightpy.storage.store import Engine, Store

if TYPE_CHECKING:
    import rdflib

    from brightpy.storage.http import Endpoint

MEMORY = ":memory:"

_CONNECTION_STRING = re.compile(r"(?:^|;)\s*(?:type|storesDirectory|storeName|endpoint)\s*=", re.I)
_SETTING = re.compile(r"""\s*([^=;]*?)\s*=\s*(?:"((?:[^"]|"")*)"\s*|([^;]*?)\s*)(?:;[\s;]*|\Z)""")
_REMOTE = ("user", "password", "token", "timeout")
_SETTINGS = {
    "embedded": (("storesDirectory", "storeName"), ("sync",)),
    "rest": (("endpoint", "storeName"), _REMOTE),
    "sparql": (("query", "update"), ("graph", "engine", *_REMOTE)),
}
"""For each type, those that it needs and those that it may have."""

_TIMEOUT = 60.0

_remote_engines: dict[object, Engine] = {}
_remote_lock = threading.Lock()


def open_store(location: str | os.PathLike[str] | rdflib.Graph, *, sync: bool = False) -> Store:
    """Opens a directory, `":memory:"`, a connection string or an rdflib graph, to be shared.

    A directory is created if it is not there. Holding a Store keeps it open between contexts.
    With `sync`, each save to a directory waits for the disk, and so survives a power cut.
    """
    if sync and directory_of(location) is None:
        raise StoreError("sync is for a directory. For a served store, give it to the server.")
    if isinstance(location, str):
        if location == MEMORY:
            return Store(EmbeddedEngine(), MEMORY)
        if "=" in location and _CONNECTION_STRING.search(location):
            return _from_connection_string(location, sync)
        if "://" in location:
            raise StoreError(
                "A store is a directory or a connection string, not a URL. Write "
                "type=rest;endpoint=URL;storeName=NAME, or type=sparql;query=URL;update=URL."
            )
    elif not isinstance(location, os.PathLike):
        if "rdflib" in sys.modules and isinstance(location, sys.modules["rdflib"].Graph):
            from brightpy.storage.rdflib_engine import RdflibEngine

            return Store(RdflibEngine.on(location), f"rdflib {type(location).__name__}")
        raise StoreError(
            f"A store is a directory, {MEMORY!r}, a connection string, an rdflib Graph or the "
            f"result of open_store(), not {type(location).__name__}."
        )
    return _from_directory(os.fspath(location), None, sync)


def directory_of(location: object) -> str | None:
    """The real path of the directory that a location names, if it names one. Nothing is opened."""
    if isinstance(location, str) and _CONNECTION_STRING.search(location):
        settings = _parse(location)
        if settings.pop("type", "").lower() != "embedded":
            return None
        _flag(settings, "optimisticLocking")
        _check_names("embedded", settings)
        return _real_path(os.path.join(settings["storesdirectory"], settings["storename"]))
    if isinstance(location, str) and (location == MEMORY or "://" in location):
        return None
    return _real_path(os.fspath(location)) if isinstance(location, str | os.PathLike) else None


def require_existing(location: object) -> None:
    """For work that only reads, where a mistyped path must not become a new, empty store."""
    path = directory_of(location)
    try:
        if path is not None and not directory.holds_store(path):
            raise StoreError(f"There is no store at {path}. Check the path.")
    except OSError as error:
        raise StoreError(f"{path} can't be read: {error.strerror}.") from None


def _real_path(path: str) -> str:
    if not path.strip() or "\0" in path:
        raise StoreError(f"{path!r} is not a path. Name a directory, or {MEMORY!r}.")
    return os.path.realpath(os.path.expanduser(path))


def _from_directory(path: str, locking: bool | None, sync: bool) -> Store:
    real = _real_path(path)
    return Store(EmbeddedEngine.at(real, sync), real, locking)


def _from_connection_string(text: str, sync: bool) -> Store:
    settings = _parse(text)
    kind = settings.pop("type", "").lower()
    if kind not in _SETTINGS:
        raise StoreError(
            f"The connection string's type is {kind[:20]!r}. "
            f"It must be one of: {', '.join(_SETTINGS)}."
        )
    locking = _flag(settings, "optimisticLocking")
    _check_names(kind, settings)
    if kind == "embedded":
        path = os.path.join(settings["storesdirectory"], settings["storename"])
        return _from_directory(path, locking, _flag(settings, "sync") or sync)
    if kind == "sparql":
        return Store(_shared(kind, settings, _sparql_engine), "sparql", locking)
    return Store(_shared(kind, settings, _rest_engine), settings["storename"], locking)


def _parse(text: str) -> dict[str, str]:
    """A value in double quotes may hold `;`, and a quote written twice."""
    settings, position = {}, len(text) - len(text.lstrip("; "))
    while position < len(text):
        found = _SETTING.match(text, position)
        if found is None:
            raise StoreError(
                "Each part of a connection string is name=value, with ; between. "
                'Put a value that holds ; in double quotes, as in password="a;b".'
            )
        settings[found[1].lower()] = found[3] if found[2] is None else found[2].replace('""', '"')
        position = found.end()
    return settings


def _check_names(kind: str, settings: dict[str, str]) -> None:
    needed, allowed = _SETTINGS[kind]
    unknown = set(settings) - {name.lower() for name in (*needed, *allowed)}
    missing = [name for name in needed if not settings.get(name.lower())]
    if unknown or missing:
        problem = f"has no setting {min(unknown)!r}" if unknown else f"needs {missing[0]}"
        if unknown and settings.keys() & {"password", "token"}:
            problem = "has a setting that is not known"  # It may be the rest of a secret.
        raise StoreError(
            f"A connection string of type {kind} {problem}. "
            f"It takes {', '.join((*needed, *allowed))} and optimisticLocking."
        )


def _flag(settings: dict[str, str], name: str) -> bool | None:
    value = settings.pop(name.lower(), None)
    if value is not None and value.lower() not in ("true", "false"):
        raise StoreError(f"{name} is true or false, not {value!r}.")
    return None if value is None else value.lower() == "true"


def _shared(
    kind: str, settings: dict[str, str], make: Callable[[dict[str, str]], Engine]
) -> Engine:
    """Contexts come and go, and connections should not. A forked process needs its own."""
    key = (os.getpid(), kind, frozenset(settings.items()))
    with _remote_lock:
        if key not in _remote_engines:
            _remote_engines[key] = make(settings)
        return _remote_engines[key]


def _endpoint(url: str, settings: dict[str, str]) -> Endpoint:
    from brightpy.storage.http import Credentials, Endpoint  # httpx is slow to import.

    try:
        timeout = float(settings.get("timeout", _TIMEOUT))
    except ValueError:
        timeout = math.nan
    if not 0 < timeout < math.inf:
        raise StoreError("timeout is a number of seconds, such as 60.")
    credentials = Credentials(*map(settings.get, ("user", "password", "token")))
    return Endpoint(url, credentials, timeout)


def _rest_engine(settings: dict[str, str]) -> Engine:
    from brightpy.storage.rest import RestEngine

    base, mark, query = settings["endpoint"].partition("?")
    url = f"{base.rstrip('/')}/{quote(settings['storename'], safe='')}{mark}{query}"
    return RestEngine(_endpoint(url, settings))


def _sparql_engine(settings: dict[str, str]) -> Engine:
    from brightpy.storage.sparql_engine import SparqlEngine

    query, update = (_endpoint(settings[name], settings) for name in ("query", "update"))
    return SparqlEngine(query, update, graph_named(settings.get("graph")), settings.get("engine"))

"""Opens what `brightpy serve` was asked for, decides which routes it gets, and runs it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import quote

from brightpy import BrightpyError, Store, integration, open_store
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.remote import RemoteEngine
from brightpy.storage.rest import RestEngine
from brightpy_cli import listening
from brightpy_cli.targets import service_of
from odata_bridge.integration import context_of, is_restricted
from store_server.access import Policy
from store_server.app import ODATA, create_app
from store_server.limits import Limits


@dataclass(frozen=True, slots=True)
class Settings:
    port: int
    policy: Policy = field(default_factory=Policy)
    name: str | None = None
    sparql: bool | None = None
    """None serves it unless that would get round the service's rules."""
    limits: Limits = field(default_factory=Limits)
    tls: listening.Tls | None = None


class Addresses(NamedTuple):
    odata: str | None
    sparql: str | None


def run_server(
    served: Any,
    location: Store | str | None,
    settings: Settings,
    on_ready: Callable[[Addresses], object],
) -> None:
    """Serves until interrupted. `served` is from `find_served`, or None for no model."""
    policy, tls = settings.policy, settings.tls
    with listening.listen(policy.host, settings.port) as listener, ExitStack() as held:
        store = held.enter_context(_opened(location)) if isinstance(location, str) else location
        service = None if served is None else held.enter_context(service_of(served, store))
        if store is None:
            assert service is not None
            # It is not closed here, since it only borrows the engine from the service.
            store = Store(integration.engine_of(context_of(service)), "store")
        name: str | None = settings.name or _name_of(store, location)
        if settings.sparql is None and service is not None and is_restricted(service):
            name = None
            _tell("SPARQL is off, since it would get round the service's rules. See --sparql.")
        if settings.sparql is False:
            name = None
        app = create_app(store, name, policy, service.router if service else None, settings.limits)
        if not policy.read_only:
            _claim_writes(store)
        if policy.exposes_secrets(has_tls=tls is not None):
            _tell(
                "warning: passwords and tokens will cross the network unencrypted. Add --tls-cert "
                "and --tls-key, or listen on 127.0.0.1 behind a proxy that speaks HTTPS."
            )
        root = listening.address_of(listener, tls)
        addresses = Addresses(
            f"{root}{ODATA}/" if service else None,
            f"{root}/{quote(name, safe='')}/sparql" if name else None,
        )
        is_proxied = policy.public_url is not None
        listening.run(app, listener, tls, is_proxied, lambda: on_ready(addresses))


def free_port(preferred: int) -> int:
    """The port if it is free; otherwise 0, for any that is."""
    try:
        listening.listen(Policy().host, preferred).close()
    except BrightpyError:
        return 0
    return preferred


def _opened(location: str) -> Store:
    path = os.path.expanduser(location)
    existed = os.path.exists(path)
    store = open_store(location)
    if not existed and os.path.isdir(path):
        _tell(f"There was no store at {location}, so this is a new, empty one.")
    return store


def _name_of(store: Store, location: object) -> str:
    engine = integration.engine_of(store)
    if isinstance(engine, RestEngine):
        return store._name
    if not isinstance(engine, EmbeddedEngine):
        return "store"
    if engine.path is None:
        return "memory"
    # A link to a directory goes by its own name, which stays when the link is moved.
    given = os.path.abspath(os.path.expanduser(location)) if isinstance(location, str) else ""
    return os.path.basename(given if os.path.isdir(given) else engine.path)


def _claim_writes(store: Store) -> None:
    """Behind `type=rest` there is already a single writer, which other workers share."""
    engine = integration.engine_of(store)
    if isinstance(engine, RemoteEngine) and not isinstance(engine, RestEngine):
        engine.become_sole_writer()
        _tell("This server is the engine's single writer: nothing else may write to it meanwhile.")


def _tell(note: str) -> None:
    print(note, file=sys.stderr, flush=True)

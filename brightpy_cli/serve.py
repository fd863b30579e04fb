"""`brightpy serve`: its options, checked before anything is opened."""

from __future__ import annotations

import logging
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from brightpy import BrightpyError
from brightpy_cli.targets import find_served

if TYPE_CHECKING:
    from brightpy_cli.hosting import Addresses


def serve(
    target: Annotated[
        str | None,
        typer.Argument(
            help="module:name of a context class, an ODataService, or a function that takes a "
            "store and returns one. Without it, there is no OData."
        ),
    ] = None,
    store: Annotated[
        str | None, Option(help="A directory, :memory: or a connection string.")
    ] = None,
    name: Annotated[
        str | None, Option(help="The store's name in URLs. By default, the directory's.")
    ] = None,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    credentials: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Lines such as `read-only basic NAME PASSWORD` and `read-write bearer NAME "
            "TOKEN`. The variable BRIGHTPY_CREDENTIALS may hold them too.",
        ),
    ] = None,
    allow_anonymous: Annotated[
        bool, Option("--allow-anonymous", help="Serve other machines without credentials.")
    ] = False,
    read_only: Annotated[bool, Option("--read-only", help="Refuse every write.")] = False,
    sparql: Annotated[
        bool | None,
        Option(
            "--sparql/--no-sparql",
            help="Serve the store itself. It is on unless the service has rules of access.",
        ),
    ] = None,
    sparql_timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="The time limit of a SPARQL request.")
    ] = None,
    public_url: Annotated[
        str | None, Option(metavar="URL", help="Where clients reach a reverse proxy in front.")
    ] = None,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="Serve HTTPS (PEM).")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="The certificate's key.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Don't log requests.")] = False,
) -> None:
    """Serve a store: as SPARQL at /NAME/sparql, and with a model as OData at /odata/.

    Example: brightpy serve context:EntityContext --store stores/hr --port 8000
    """
    # These take longer to import than the other commands take to run.
    from brightpy_cli.hosting import Settings, run_server
    from brightpy_cli.listening import Tls
    from store_server.access import Policy, PublicUrl
    from store_server.app import check_name, request_logger
    from store_server.credentials import Credentials
    from store_server.limits import Limits

    proxy = None if public_url is None else PublicUrl.parse(public_url)
    known = Credentials.load(credentials, os.environ)
    policy = Policy(host, known, read_only, allow_anonymous, proxy)
    if name is not None:
        check_name(name, beside_odata=target is not None)
    if sparql_timeout is not None and not 0 < sparql_timeout < math.inf:
        raise BrightpyError("--sparql-timeout is a number of seconds above 0, such as 30.")
    limits = Limits() if sparql_timeout is None else Limits(seconds=sparql_timeout)
    if tls_key and not tls_cert:
        raise BrightpyError("--tls-key needs its certificate. Add --tls-cert.")
    if tls := (Tls(tls_cert, tls_key) if tls_cert else None):
        tls.check()
    if target is None and sparql is False:
        raise BrightpyError("With --no-sparql and no model, there is nothing to serve.")
    served = _served(target, store)
    _log_to_stderr(request_logger, quiet)
    run_server(served, store, Settings(port, policy, name, sparql, limits, tls), _announce)


def _served(target: str | None, store: str | None) -> Any:
    if target is None:
        if store is None:
            raise BrightpyError("There is nothing to serve. Add --store and a directory.")
        return None
    if "://" in target or ("=" in target and ";" in target):  # It is not repeated: it has secrets.
        raise BrightpyError("A connection string goes after --store.")
    if store is None and os.path.isfile(os.path.join(target, "CURRENT")):
        raise BrightpyError(f"{target} is a store, and not a model. Write --store {target}.")
    served = find_served(target)
    if callable(served) and store is None:
        raise BrightpyError(f"{target} needs a store. Add --store and a directory, or :memory:.")
    if not callable(served) and store is not None:
        raise BrightpyError(f"{target} is a service, and has its own store. Leave out --store.")
    return served


def _log_to_stderr(logger: logging.Logger, quiet: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.propagate = False


def _announce(addresses: Addresses) -> None:
    labelled = zip(("OData", "SPARQL"), addresses, strict=True)
    lines = [f"Serving {label} at {url}" for label, url in labelled if url]
    print("\n".join(lines), "(press Ctrl+C to stop)", flush=True)

"""The demo's steps. Each prints what it does."""

from __future__ import annotations

import inspect
import runpy
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from brightpy import ConcurrencyError, RefreshMode, Store, open_store
from brightpy_cli.demo import model, sample
from brightpy_cli.generate import write_generated
from generator.entities import generate

_URLS = [
    "",
    "$metadata",
    "Planets?$filter=HasRings&$orderby=RadiusKm%20desc&$select=Name,RadiusKm",
    "Planets('Jupiter')?$expand=Moons($orderby=RadiusKm%20desc;$top=2)",
    "Probes?$filter=Visited/any(p:p/Name%20eq%20'Saturn')&$count=true",
]


def demo(
    folder: Annotated[Path, typer.Option(help="Where the code and the store go.")] = Path(
        "stores/demo"
    ),
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8000, or else a free one.")
    ] = None,
    serving: Annotated[bool, typer.Option("--serve/--no-serve", help="End by serving.")] = True,
) -> None:
    """Take a tour: generate classes, fill a store, query it, settle a conflict, serve OData.

    Example: brightpy demo --port 8080
    """
    _step("1. Generate classes from a model")
    path = folder / "context.py"
    write_generated(path, generate([model]))
    context_class = runpy.run_path(str(path))["EntityContext"]
    _show(f"{model.__file__} -> {path}")
    with open_store(folder / "store") as store:
        _step("2. Fill a store")
        with context_class(store) as ctx:
            if not ctx.planets.any():
                sample.fill(ctx)
            counts = ctx.planets.count(), ctx.moons.count(), ctx.probes.count()
            _show("{} holds {} planets, {} moons and {} probes.".format(folder / "store", *counts))
            _step("3. Query it with a lambda")
            _show_query(ctx)
        _step("4. Meet a conflict, and settle it")
        _show_conflict(context_class, store)
        if serving:
            from brightpy_cli.hosting import Settings, free_port, run_server  # Slow to import.

            settings = Settings(free_port(8000) if port is None else port)
            run_server(context_class, store, settings, lambda at: _show_urls(at.odata or ""))


def _large_moons(ctx: Any) -> Any:
    return (
        ctx.moons.where(lambda m: m.planet.has_rings and m.radius_km > 2000)
        .order_by_descending(lambda m: m.radius_km)
        .select(lambda m: (m.name, m.planet.name, m.radius_km))
    )


def _show_query(ctx: Any) -> None:
    query = _large_moons(ctx)
    _show(textwrap.dedent("".join(inspect.getsourcelines(_large_moons)[0][2:-1])))
    _show(query.to_sparql() + "\n")
    _show("\n".join(f"{moon} of {planet}: {radius} km" for moon, planet, radius in query))


def _show_conflict(context_class: Any, store: Store) -> None:
    with context_class(store) as first, context_class(store) as second:
        theirs, ours = (
            ctx.probes.order_by(lambda p: p.launched).first_or_none() for ctx in (first, second)
        )
        if theirs is None or ours is None:
            return
        _show(f"Two contexts read {ours.name}. Both edit its note, and the first one saves.\n")
        theirs.note = "Checked" if theirs.note != "Checked" else "Checked again"
        ours.note = "Retired" if ours.note != "Retired" else "Long retired"
        first.save_changes()
        try:
            second.save_changes()
        except ConcurrencyError as conflict:
            _show(f"ConcurrencyError: {conflict}\n")
            second.refresh(RefreshMode.CLIENT_WINS, conflict.entities)
            second.save_changes()
        _show(
            f"After refresh(RefreshMode.CLIENT_WINS, …) the save succeeds: note is {ours.note!r}."
        )


def _show_urls(root: str) -> None:
    _step("5. Serve it as OData. Try these, and press Ctrl+C to stop")
    _show(f"Browse and edit it in the explorer: {root.removesuffix('odata/')}\n")
    _show("\n".join(root + url for url in _URLS))


def _step(title: str) -> None:
    typer.secho(f"\n{title}\n", bold=True)


def _show(text: str) -> None:
    typer.echo(textwrap.indent(text, "   "))

"""`brightpy backup` and `brightpy restore`."""

from __future__ import annotations

from typing import Annotated

import typer


def backup(
    destination: Annotated[str, typer.Argument(help="The file to write.")],
    store: Annotated[str, typer.Option(help="A directory, or a type=rest connection string.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Copy a store, as it is at one moment, to one file.

    Example: brightpy backup --store stores/hr hr.nq.gz
    """
    from brightpy.storage import backups  # httpx is slow to import.

    print(f"Wrote {backups.back_up(store, destination, overwrite):,} quads to {destination}.")


def restore(
    source: Annotated[str, typer.Argument(help="A file that `brightpy backup` wrote.")],
    store: Annotated[str, typer.Option(help="A directory that no process has open.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace all that the store holds.")
    ] = False,
) -> None:
    """Make a store from a backup.

    Example: brightpy restore hr.nq.gz --store stores/hr
    """
    from brightpy.storage import backups

    print(f"Restored {backups.restore(source, store, overwrite):,} quads from {source}.")

"""`brightpy shapes` and `brightpy check`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from brightpy import ModelError
from brightpy.storage.connection import require_existing
from brightpy_cli.targets import find_context

ContextName = Annotated[str, typer.Option(help="The generated class, as context:EntityContext.")]


def shapes(
    context: ContextName,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A file to write.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Write a model as SHACL shapes, in Turtle.

    Example: brightpy shapes --context context:EntityContext -o shapes.ttl
    """
    from brightpy.data.shapes import to_shacl

    content = to_shacl(find_context(context)).encode()
    if output is None:
        sys.stdout.buffer.write(content)
        return
    if output.is_file() and not overwrite:
        raise ModelError(f"{output} exists. Name another file with -o, or add --overwrite.")
    try:
        output.write_bytes(content)
    except OSError as error:
        raise ModelError(f"{output} can't be written: {error.strerror}.") from None
    print(f"Wrote {output}.")


def check(
    context: ContextName,
    store: Annotated[str, typer.Option(help="A directory, or a connection string.")],
) -> None:
    """List where a store's data breaks a model. The exit code is 1 if it does.

    Example: brightpy check --context context:EntityContext --store data
    """
    from brightpy.data import checking

    context_class = find_context(context)
    require_existing(store)
    count = 0
    with context_class(store) as opened:
        for fault in checking.check(opened):
            count += 1
            print(fault)
    if count:
        print(f"Found {count:,} fault{'s' * (count > 1)}.", file=sys.stderr)
        raise typer.Exit(1)
    print("Found no faults.")

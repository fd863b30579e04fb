"""`brightpy scaffold`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brightpy import ModelError, open_store
from brightpy.integration import engine_of
from brightpy.storage.connection import require_existing

if TYPE_CHECKING:
    from generator.scaffold.outline import Outline


def scaffold(
    file: Annotated[
        Path | None, typer.Argument(help="SHACL shapes, or an OWL or RDFS ontology.")
    ] = None,
    store: Annotated[str | None, typer.Option(help="A directory, or a connection string.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "model.py"
    ),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Write a first model from shapes, from an ontology, or from the data in a store.

    Example: brightpy scaffold shapes.ttl -o model.py

    Example: brightpy scaffold --store data -o model.py
    """
    from generator.scaffold.writer import write_model

    if output.exists() and not overwrite:
        raise ModelError(f"{output} exists. Name another file with -o, or add --overwrite.")
    if file is not None and store is None:
        from generator.scaffold.files import read_file

        outline = read_file(file)
    elif store is not None and file is None:
        outline = _survey(store)
    else:
        raise ModelError("Name one source: a file of shapes or an ontology, or a --store.")
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_text(write_model(outline), encoding="utf-8", newline="\n")
    except OSError as error:
        raise ModelError(f"{output} can't be written: {error.strerror}.") from None
    for note in outline.notes:
        print(f"note: {note}", file=sys.stderr)
    print(f"Wrote {output}. Next: brightpy generate {output} -o context.py")


def _survey(store: str) -> Outline:
    from generator.scaffold.store import read_store

    require_existing(store)
    with open_store(store) as opened:
        outline = read_store(engine_of(opened))
    if all(each.complex for each in outline.classes):
        raise ModelError(
            "No resource in the store has an rdf:type, so there is no entity to write. "
            "Import data that has types."
        )
    return outline

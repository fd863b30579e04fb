"""What `brightpy import` and `brightpy export` do with CSV, TSV and JSON Lines."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from brightpy import ModelError, ValidationError


def _option(name: str, help: str) -> Any:
    return typer.Option(name, help=f"Tables: {help}")


ContextName = Annotated[str | None, _option("--context", "As in context:EntityContext.")]
SetName = Annotated[str | None, _option("--set", "The set that the rows belong to.")]
Columns = Annotated[
    list[str] | None, _option("--column", "COLUMN=PROPERTY maps a column; COLUMN= skips it.")
]
Existing = Annotated[
    str | None, _option("--existing", "For a row whose key is stored: error, skip or update.")
]
Encoding = Annotated[str | None, _option("--encoding", "A code page, such as cp1252.")]
DecimalMark = Annotated[str | None, _option("--decimal", "The decimal mark: . or ,")]
Dates = Annotated[str | None, _option("--dates", "How 01/02/2024 is read: dmy or mdy.")]
Null = Annotated[str | None, _option("--null", "The text that means no value; '' for none.")]


def is_table(files: list[str], format: str | None, *table_options: object) -> bool:
    from brightpy.data.tables.files import FORMATS, WORKBOOKS

    if any(option is not None for option in table_options):
        return True
    if format:
        return format in FORMATS.values()
    return any(Path(file).suffix.lower() in (*FORMATS, *WORKBOOKS) for file in files)


def refuse_rdf_options(**options: object) -> None:
    for name, value in options.items():
        if value:
            option = name.replace("_", "-")
            raise ValidationError(f"--{option} is for RDF files, not for tables. Leave it out.")


def import_rows(
    files: list[str],
    store: str,
    context: str | None,
    set_name: str | None,
    columns: list[str] | None,
    **options: Any,
) -> None:
    from brightpy.data.tables.files import format_of
    from brightpy.data.tables.importing import import_table

    if len(files) != 1:
        raise ValidationError("A table goes into one set. Import one file at a time.")
    format_of(Path(files[0]), options["format"])
    if not Path(files[0]).is_file():
        raise ValidationError(f"There is no file {files[0]}.")
    if not all("=" in each for each in columns or ()):
        raise ValidationError("--column takes COLUMN=PROPERTY, or COLUMN= to skip the column.")
    mapped = {name: prop for name, _, prop in (each.rpartition("=") for each in columns or ())}
    given = {name: value for name, value in options.items() if value is not None}
    with _opened(store, context, set_name) as entities:
        done = import_table(files[0], entities, columns=mapped, **given)
    print(f"Added {done.added:,}, updated {done.updated:,} and skipped {done.skipped:,}.")


def export_rows(
    file: str, store: str, context: str | None, set_name: str | None, **options: Any
) -> None:
    from brightpy.data.tables.exporting import export_table
    from brightpy.storage.connection import require_existing

    require_existing(store)
    with _opened(store, context, set_name) as entities:
        count = export_table(file, entities, **options)
    print(f"Wrote {count:,} rows to {file}.")


@contextmanager
def _opened(store: str, context: str | None, set_name: str | None) -> Iterator[Any]:
    from brightpy.model.naming import suggestion
    from brightpy_cli.targets import find_context

    if context is None or set_name is None:
        raise ValidationError(
            "A table needs a model and a set, as in --context context:EntityContext --set people."
        )
    cls = find_context(context)
    names = [kind.set_name for kind in cls._model.entity_types]
    if set_name not in names:
        raise ModelError(f"{context} has no set {set_name!r}. {suggestion(set_name, names)}")
    with cls(store) as opened:
        yield getattr(opened, set_name)

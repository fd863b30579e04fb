"""`brightpy import` and `brightpy export`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from brightpy import BrightpyError
from brightpy_cli import tables

_Store = Annotated[str, typer.Option(help="A directory or a connection string.")]
_Format = Annotated[
    str | None,
    typer.Option(
        help="turtle, trig, ntriples, nquads, rdfxml, jsonld, csv, tsv or jsonl. "
        "Default: by extension."
    ),
]


def import_files(
    files: Annotated[list[str], typer.Argument(help="The files to read, gzipped or not.")],
    store: _Store,
    format: _Format = None,
    graph: Annotated[
        str | None, typer.Option(help="The graph for triples that name none, as an IRI.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(help="What relative IRIs start from. Default: the file's own.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Refuse small faults too.")] = False,
    context: tables.ContextName = None,
    set_name: tables.SetName = None,
    column: tables.Columns = None,
    existing: tables.Existing = None,
    encoding: tables.Encoding = None,
    decimal: tables.DecimalMark = None,
    dates: tables.Dates = None,
    null: tables.Null = None,
) -> None:
    """Add files to a store: all of them, or after an error none.

    Example: brightpy import chart.ttl --store stores/chart

    Example: brightpy import people.csv --store stores/hr --context context --set people
    """
    reading = {"encoding": encoding, "decimal": decimal, "dates": dates, "null": null}
    if tables.is_table(files, format, context, set_name, column, existing, *reading.values()):
        tables.refuse_rdf_options(graph=graph, base=base, strict=strict)
        tables.import_rows(
            files, store, context, set_name, column, format=format, existing=existing, **reading
        )
        return
    from brightpy.data.rdf_import import import_rdf

    with _progress("Importing") as progress:
        import_rdf(
            files,
            store,
            format=format,
            graph=graph,
            base=base,
            strict=strict,
            warn=_warn,
            progress=progress,
        )
    print(f"Imported {files[0] if len(files) == 1 else f'{len(files)} files'}.")


def export_file(
    file: Annotated[str, typer.Argument(help="The file to write. End it in .gz to compress it.")],
    store: _Store,
    format: _Format = None,
    graph: Annotated[str | None, typer.Option(help="Write only the graph of this IRI.")] = None,
    merge_graphs: Annotated[
        bool, typer.Option("--merge-graphs", help="Write all graphs as one.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
    context: tables.ContextName = None,
    set_name: tables.SetName = None,
) -> None:
    """Write a store's data to a file.

    Example: brightpy export chart.trig.gz --store stores/chart

    Example: brightpy export people.csv --store stores/hr --context context --set people
    """
    if file == "-":
        raise BrightpyError(
            "Export writes a file, not standard output. Name one, such as data.ttl."
        )
    if tables.is_table([file], format, context, set_name):
        tables.refuse_rdf_options(graph=graph, merge_graphs=merge_graphs)
        tables.export_rows(file, store, context, set_name, format=format, overwrite=overwrite)
        return
    from brightpy.data.rdf_export import export_rdf

    with _progress("Exporting") as progress:
        count = export_rdf(
            file,
            store,
            format=format,
            graph=graph,
            merge_graphs=merge_graphs,
            overwrite=overwrite,
            warn=_warn,
            progress=progress,
        )
    print(f"Wrote {count:,} triples to {file}.")


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def _progress(label: str) -> Iterator[Callable[..., None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total=None: bar.update(task, completed=done, total=total)

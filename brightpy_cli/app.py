"""The commands, gathered. A fault in the user's input ends in a message and exit code 1."""

from __future__ import annotations

import sys

import typer

from brightpy import BrightpyError
from brightpy_cli import backups, doctor, generate, query, scaffold, serve, shapes, transfer
from brightpy_cli.demo import tour
from brightpy_cli.generate_client import generate_client

app = typer.Typer(
    name="brightpy",
    help="Typed entities over an RDF store, served as OData.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


app.command()(tour.demo)
app.command("import")(transfer.import_files)
app.command("export")(transfer.export_file)
app.command()(scaffold.scaffold)
app.command()(generate.generate)
app.command()(generate_client)
app.command()(query.query)
app.command()(serve.serve)
app.command()(shapes.shapes)
app.command()(shapes.check)
app.command()(backups.backup)
app.command()(backups.restore)
app.command()(doctor.doctor)


def main() -> None:
    try:
        app(prog_name="brightpy")
    except BrightpyError as error:
        sys.exit(f"error: {error}")

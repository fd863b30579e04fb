"""The commands, gathered. A fault in the user's input ends in a message and exit code 1."""

from __future__ import annotations

import errno
import sys
from typing import Annotated

import typer

from brightpy import BrightpyError
from brightpy_cli import backups, doctor, generate, query, scaffold, serve, shapes, transfer
from brightpy_cli.demo import tour
from brightpy_cli.generate_client import generate_client
from brightpy_cli.help_text import lay_out
from brightpy_cli.init import init

app = typer.Typer(
    name="brightpy",
    help="Typed entities over an RDF store, served as OData.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"brightpy {version('brightpy-rdf')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


app.command()(tour.demo)
app.command()(init)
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

for _command in app.registered_commands:
    lay_out(_command)


def main() -> None:
    try:
        app(prog_name="brightpy")
    except BrightpyError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        if error.filename is None and error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        sys.exit(f"error: {error.filename or 'The output'} can't be used: {error.strerror}.")

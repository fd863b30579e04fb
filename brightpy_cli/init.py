"""`brightpy init`: copies the files of `starter/`, and generates their context."""

from __future__ import annotations

import os
import shlex
import sys
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from brightpy import BrightpyError
from generator import entities
from generator.importing import import_model

_COPIED = ("model.py", "main.py", "README.md", ".gitignore")
_OPTIONAL = ("README.md", ".gitignore")
"""A new repository often has these already, and the project runs without ours."""
_NEXT = ("python main.py", "brightpy serve context:EntityContext --store store")


def init(
    directory: Annotated[Path, typer.Argument(help="It is made if it is missing.")] = Path("."),
) -> None:
    """Start a project: a model, its context and a script.

    No file is ever replaced.

    Example: brightpy init library
    """
    starter = resources.files("brightpy_cli") / "starter"
    files = {name: (starter / f"{name.lstrip('.')}.txt").read_text("utf-8") for name in _COPIED}
    files["context.py"] = _context_of(files["model.py"])
    present = [name for name in files if os.path.lexists(directory / name)]
    if in_the_way := [name for name in present if name not in _OPTIONAL]:
        raise BrightpyError(
            f"{directory} already has {', '.join(in_the_way)}, so nothing was written. "
            "Name a new directory."
        )
    new = [name for name in files if name not in present]
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for name in new:
            with (directory / name).open("x", encoding="utf-8", newline="\n") as file:
                file.write(files[name])
    except OSError as error:
        raise BrightpyError(
            f"{error.filename or directory} can't be written: {error.strerror}. "
            "Name another directory."
        ) from None
    for name in present:
        print(f"note: {directory / name} exists, and is left alone.", file=sys.stderr)
    print(f"Wrote {', '.join(new)}. Next:\n")
    if directory.resolve() != Path.cwd():
        print(f"  cd {shlex.quote(os.path.join('.', directory))}")
    for command in _NEXT:
        print(f"  {command}")


def _context_of(model: str) -> str:
    """Made elsewhere, so that none of the user's own files is imported."""
    with TemporaryDirectory() as folder:
        source = Path(folder, "model.py")
        source.write_text(model, encoding="utf-8")
        imported = import_model([str(source)], source.with_name("context.py"))
        return entities.generate(imported, "EntityContext")

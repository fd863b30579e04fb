"""`brightpy generate`."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from brightpy import ModelError
from generator import entities
from generator.importing import import_model

_MARK = "written by `brightpy generate"
_POLL_SECONDS = 0.3


def generate(
    model: Annotated[list[str], typer.Argument(help="The model's files, modules or packages.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "context.py"
    ),
    context_name: Annotated[str, typer.Option(help="The context class's name.")] = "EntityContext",
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit with 1 if the file is out of date.")
    ] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Generate again whenever the model changes.")
    ] = False,
) -> None:
    """Write typed entity classes and a context for a model.

    Example: brightpy generate model.py -o context.py
    """
    if watch and check:
        raise typer.BadParameter("--check and --watch can't be used together.")
    if watch:
        _watch(model, output, ["-o", str(output), "--context-name", context_name])
    # Python trusts cached bytecode whose source has the same size and the same second.
    sys.dont_write_bytecode = True
    text = entities.generate(import_model(model, output), context_name)
    if not check:
        changed = write_generated(output, text)
        print(f"Wrote {output}." if changed else f"{output} is up to date.")
    elif _current_text(output) != text:
        raise ModelError(f"{output} is out of date. Run this command again without --check.")
    else:
        print(f"{output} is up to date.")


def _current_text(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ModelError(f"{path} can't be read: {error.strerror}.") from None


def write_generated(path: Path, text: str) -> bool:
    """Replaces the file whole, and only if it was generated. Says whether it changed."""
    current = _current_text(path)
    if current == text:
        return False
    if current and current.strip() and _MARK not in current[:300]:
        raise ModelError(f"{path} was not generated, so it is left alone. Name another with -o.")
    draft = path.with_name(f".{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8", newline="\n")
        os.replace(draft, path)
    except OSError as error:
        raise ModelError(f"{path} can't be written: {error.strerror}.") from None
    return True


def _watch(model: list[str], output: Path, options: list[str]) -> None:
    """Each run is a new process, since Python can't unload a model's modules."""
    paths = [Path(each) if Path(each).exists() else Path(*each.split(".")) for each in model]
    folders = {path if path.is_dir() else path.parent for path in paths}
    seen = None
    print("Watching the model. Press Ctrl+C to stop.", flush=True)
    while True:
        files = (f for folder in folders for f in _python_files(folder))
        state = {f: _stamp(f) for f in files if f.resolve() != output.resolve()}
        if state != seen:
            seen = state
            subprocess.run([sys.executable, "-m", "brightpy_cli", "generate", *model, *options])
        time.sleep(_POLL_SECONDS)


def _python_files(folder: Path) -> list[Path]:
    packages = (each.parent for each in folder.glob("*/__init__.py"))
    return [*folder.glob("*.py"), *(file for each in packages for file in _python_files(each))]


def _stamp(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:  # An editor may be in the middle of replacing it.
        return 0

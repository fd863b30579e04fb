"""Lays out a command's docstring as its help: a whole summary, and examples that can be pasted."""

from __future__ import annotations

import inspect

from typer.models import CommandInfo

_EXAMPLE = "Example: "
_UNWRAPPED = "\b\n"


def lay_out(command: CommandInfo) -> None:
    paragraphs = (inspect.getdoc(command.callback) or "").split("\n\n")
    prose = [each for each in paragraphs if not each.startswith(_EXAMPLE)]
    examples = [" ".join(each.split()[1:]) for each in paragraphs if each.startswith(_EXAMPLE)]
    heading = "Examples:" if len(examples) > 1 else "Example:"
    command.short_help = prose[0]
    command.help = "\n\n".join([*prose, _UNWRAPPED + "\n  ".join([heading, *examples])])

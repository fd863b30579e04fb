"""Spells names, types and text in a generated module, so that none can be mistaken for another."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterable

import jinja2

from brightpy.errors import ModelError
from brightpy.rdf.spatial import CLASSES


class Imports:
    """Modules are imported whole. One whose name a class or a property would hide gets an alias."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._aliases: dict[str, str] = {}

    def module(self, name: str) -> str:
        if name not in self._aliases:
            alias = name
            if name.partition(".")[0] in self._taken:
                alias = f"_{name.replace('.', '_')}_module"
            self._aliases[name] = alias
        return self._aliases[name]

    def name(self, module: str, name: str) -> str:
        if module == "builtins" and name not in self._taken:
            return name
        return f"{self.module(module)}.{name}"

    def of(self, cls: type) -> str:
        if "<locals>" in cls.__qualname__ or cls.__module__ == "__main__":
            raise ModelError(f"{cls.__name__} can't be imported. Define it at the top of a module.")
        module = "brightpy" if cls.__module__.startswith("brightpy.") else cls.__module__
        if cls in CLASSES.values():
            module = "brightpy.spatial"
        return self.name(module, cls.__qualname__)

    def sections(self, first_party: Iterable[str]) -> list[list[str]]:
        """Import statements: the standard library's, other libraries', and the project's own."""
        own = {name.partition(".")[0] for name in first_party}
        found: list[list[str]] = [[], [], []]
        for name, alias in sorted(self._aliases.items(), key=lambda item: item[0].lower()):
            top = name.partition(".")[0]
            section = 2 if top in own else 0 if top in sys.stdlib_module_names else 1
            found[section].append(f"import {name}" + f" as {alias}" * (alias != name))
        return [section for section in found if section]


def docstring(text: str, indent: int = 4) -> str:
    """A string literal whose value is the text, whatever it holds."""
    lines = inspect.cleandoc(text).strip().split("\n")
    escaped = "\n".join("".join(map(_escaped, line.rstrip())) for line in lines)
    # A quote is safe unless it could join two others, or the closing ones.
    first, *rest = re.sub(r'"(?="|\Z)', r'\\"', escaped).split("\n")
    if not rest:
        return f'"""{first}"""'
    margin = " " * indent
    return "\n".join([f'"""{first}', *(line and margin + line for line in rest), f'{margin}"""'])


def _escaped(character: str) -> str:
    plain = character.isprintable() and character != "\\"
    return character if plain else character.encode("unicode_escape").decode()


def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("generator"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["docstring"] = docstring
    return environment

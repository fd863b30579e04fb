"""Finds what belongs to a model: the protocols that its modules reach, and their vocabularies."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from types import ModuleType

from brightpy.errors import ModelError
from brightpy.model.declarations import declaration_of
from brightpy.model.hints import read_hints
from brightpy.model.vocabulary import Vocabulary


def find_protocols(modules: Sequence[ModuleType]) -> list[type]:
    """The protocols in the modules and those that they derive from or link to, bases first."""
    found: dict[type, None] = {}

    def add(candidate: object) -> None:
        if isinstance(candidate, type):
            found.update(dict.fromkeys(c for c in candidate.__mro__[::-1] if declaration_of(c)))

    for module in modules:
        for value in list(vars(module).values()):
            add(value)
    if not found:
        names = ", ".join(module.__name__ for module in modules)
        raise ModelError(f"No entities were found in {names}. Put @entity on a Protocol class.")

    visited: set[type] = set()
    pending = list(found)
    while pending:
        for cls in pending.pop(0).__mro__:
            if cls not in visited:
                visited.add(cls)
                for hint in read_hints(cls, by_name(found)).values():
                    add(hint.item)
                    if declaration_of(hint.item) or hasattr(hint.item, "__dataclass_fields__"):
                        pending.append(hint.item)
    return list(found)


def by_name(protocols: Iterable[type]) -> dict[str, object]:
    return {protocol.__name__: protocol for protocol in protocols}


def model_vocabulary(modules: Sequence[ModuleType], protocols: Sequence[type]) -> Vocabulary:
    """The vocabulary for modules that have none of their own: the first that the model has."""
    names = [module.__name__ for module in modules] + [p.__module__ for p in protocols]
    return next(filter(None, map(module_vocabulary, names)), Vocabulary())


def module_vocabulary(name: str) -> Vocabulary | None:
    """The vocabulary that a module defines or imports, else that of a package that holds it."""
    while name:
        values = vars(sys.modules[name]).values() if name in sys.modules else ()
        found = {value for value in values if type(value) is Vocabulary}
        if len(found) > 1:
            raise ModelError(f"The module {name} has {len(found)} vocabularies. Keep one.")
        if found:
            return found.pop()
        name = name.rpartition(".")[0]
    return None

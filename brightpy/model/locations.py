"""Model errors that point at the file and line of the declaration at fault."""

from __future__ import annotations

import ast
import inspect
import os
import sys

from brightpy.errors import ModelError


def model_error(cls: type, attribute: str | None, problem: str) -> ModelError:
    if attribute is not None:
        cls = next((c for c in cls.__mro__ if attribute in inspect.get_annotations(c)), cls)
    subject = cls.__name__ if attribute is None else f"{cls.__name__}.{attribute}"
    return ModelError(f"{_location(cls, attribute)}{subject}: {problem}")


def class_syntax(cls: type) -> ast.ClassDef | None:
    """The class statement, if its source can be read."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[cls.__module__]))
    except (KeyError, OSError, SyntaxError, TypeError):
        return None
    found = [n for n in ast.walk(tree) if isinstance(n, ast.ClassDef) and n.name == cls.__name__]
    return found[-1] if found else None


def _location(cls: type, attribute: str | None) -> str:
    syntax = class_syntax(cls)
    if syntax is None:
        return ""
    line = syntax.lineno
    for statement in syntax.body:
        match statement:
            case ast.AnnAssign(target=ast.Name(id=name)) | ast.FunctionDef(name=name):
                line = statement.lineno if name == attribute else line
    path = inspect.getfile(cls)
    return f"{path.removeprefix(os.getcwd() + os.sep)}:{line}: "

"""Builds a model from source text the way a user does: a file, the generator, an import."""

import importlib
import itertools
import sys
import tempfile
import textwrap
from pathlib import Path

from generator.entities import generate

HEADER = """\
from __future__ import annotations
import enum, re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import *
from uuid import UUID
from annotated_types import *
from brightpy import *
"""

_folder = tempfile.TemporaryDirectory(prefix="brightpy-models-")
_numbers = itertools.count()
sys.path.append(_folder.name)


def write_module(source, stem="model"):
    name = f"{stem}_{next(_numbers)}"
    Path(_folder.name, f"{name}.py").write_text(source, encoding="utf-8")
    importlib.invalidate_caches()
    return importlib.import_module(name)


def build(source):
    """The generated module. The model's own names, such as its enums, are reachable on it too."""
    model = write_module(HEADER + textwrap.dedent(source))
    generated = write_module(generate([model]), "context")
    for name, value in vars(model).items():
        if getattr(value, "__module__", None) == model.__name__ or name == "vocabulary":
            vars(generated).setdefault(name, value)
    return generated

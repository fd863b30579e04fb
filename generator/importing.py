"""Imports a user's modules by path or by name, and reports their faults without a traceback."""

from __future__ import annotations

import importlib
import os
import pkgutil
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from brightpy.errors import BrightpyError, ModelError

_OURS = str(Path(__file__).resolve().parent.parent)


def import_model(sources: Sequence[str], output: Path | None = None) -> list[ModuleType]:
    """A package stands for all its modules, less the generated one and private ones."""
    modules = []
    for source in sources:
        module = import_source(source)
        modules.append(module)
        for found in pkgutil.iter_modules(getattr(module, "__path__", ())):
            path = Path(found.module_finder.path, f"{found.name}.py")  # type: ignore[union-attr]
            generated = output is not None and path.resolve() == output.resolve()
            if not (generated or found.name.startswith("_")):
                modules += import_model([f"{module.__name__}.{found.name}"], output)
    return list(dict.fromkeys(modules))


def import_source(source: str) -> ModuleType:
    path = Path(source)
    is_path = source.endswith(".py") or os.sep in source or path.is_dir()
    if is_path and not path.exists():
        raise ModelError(f"There is no file {source}. Check the path, from {Path.cwd()}.")
    root, name = _locate(path.resolve()) if is_path else (Path.cwd(), source)
    if not all(part.isidentifier() for part in name.split(".")):
        raise ModelError(
            f"{source} can't be imported, since {name!r} is no module name. Rename it."
        )
    if str(root) not in sys.path:
        sys.path.insert(0, str(root))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            raise ModelError(f"There is no module {name} in {root}. Check its name.") from None
        raise _fault(error, source) from None
    except Exception as error:
        raise _fault(error, source) from None
    found = getattr(module, "__file__", None)
    if is_path and path.is_file() and (found is None or not path.samefile(found)):
        raise ModelError(f"{source} has the name of the module {found or name}. Rename the file.")
    return module


def _locate(path: Path) -> tuple[Path, str]:
    """The folder to import from, and the module's name there."""
    parts = [] if path.name == "__init__.py" else [path.name.removesuffix(".py")]
    root = path.parent
    while (root / "__init__.py").exists():
        parts.insert(0, root.name)
        root = root.parent
    return root, ".".join(parts)


def _fault(error: Exception, source: str) -> BrightpyError:
    if isinstance(error, SyntaxError):
        encoding = (
            "null bytes" in str(error) or "unicode error" in str(error) or "UTF-8" in str(error)
        )
        remedy = " Save the file as UTF-8." * encoding
        place = f"{error.filename or source}:{error.lineno or 1}"
        return ModelError(f"{place}: {error.msg}.{remedy}")
    if isinstance(error, ValueError) and "null bytes" in str(error):
        return ModelError(f"{source} holds null bytes, as UTF-16 does. Save it as UTF-8.")
    own = ("<frozen", sys.base_prefix, *(os.path.join(_OURS, p) for p in ("brightpy", "generator")))
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(own)
    ]
    place = f"{os.path.relpath(frames[-1].filename)}:{frames[-1].lineno}" if frames else source
    if isinstance(error, BrightpyError):
        return type(error)(f"{place}: {error}")
    remedy = ""
    if isinstance(error, NameError):
        remedy = " If it is defined further down, add `from __future__ import annotations`."
    return ModelError(f"{place}: {type(error).__name__}: {error}.{remedy}")

"""Opening a store's directory, with a message for each way in which that can fail."""

from __future__ import annotations

import json
import os

import pyoxigraph as ox

from brightpy.errors import StoreError

FORMAT = 1
FORMAT_FILE = "brightpy.json"

_STORE_FILES = frozenset({"CURRENT", "LOCK", FORMAT_FILE})


def open_directory(path: str) -> ox.Store:
    try:
        if os.path.isfile(path):
            raise StoreError(
                f"{path} is a file. A store is a directory; name one that is, or is new."
            )
        os.makedirs(path, exist_ok=True)
        names = {name for name in os.listdir(path) if not name.startswith(".")}
        if names and not names & _STORE_FILES:
            raise StoreError(
                f"{path} holds other files, such as {min(names)}, and is not a store. "
                "Name a new or empty directory."
            )
        if FORMAT_FILE in names:
            _check_format(path)
        store = ox.Store(path)
        if FORMAT_FILE not in names:
            _record_format(path)
    except (OSError, RuntimeError, ValueError) as error:
        if "lock" in str(error).lower() and "LOCK" in str(error):
            raise StoreError(
                f"The store at {path} is open in another process, and only one can hold it. "
                "Stop that process, or close its contexts."
            ) from None
        reason = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise StoreError(f"The store at {path} can't be opened: {reason}.") from None
    return store


def _check_format(path: str) -> None:
    with open(os.path.join(path, FORMAT_FILE), "rb") as file:
        try:
            found = int(json.load(file)["format"])
        except (KeyError, TypeError, ValueError):
            raise StoreError(
                f"{FORMAT_FILE} in {path} is damaged. Delete it, unless a newer release wrote it."
            ) from None
    if found > FORMAT:
        raise StoreError(
            f"The store at {path} has format {found}, and this release of brightpy reads formats "
            f"up to {FORMAT}. Upgrade brightpy."
        )


def _record_format(path: str) -> None:
    draft = os.path.join(path, f".{FORMAT_FILE}")
    with open(draft, "w") as file:
        file.write(json.dumps({"format": FORMAT}) + "\n")
        file.flush()
        os.fsync(file.fileno())
    os.replace(draft, os.path.join(path, FORMAT_FILE))

"""Backing up and restoring. Each builds its result under a hidden name beside the target, checks
it, and only then renames it, so that a failure leaves the target as it was."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from uuid import uuid4

import pyoxigraph as ox

from brightpy.errors import StoreError
from brightpy.storage import backup_format, directory, quads
from brightpy.storage.connection import MEMORY, directory_of, open_store, require_existing
from brightpy.storage.drafts import draft_of, explained, replacing
from brightpy.storage.embedded import EmbeddedEngine
from brightpy.storage.rest import RestEngine
from brightpy.storage.store import Store


def back_up(store: Store | str, destination: str, overwrite: bool = False) -> int:
    """Gives the number of quads."""
    if isinstance(store, str):
        with open_existing(store) as opened:
            return back_up(opened, destination, overwrite)
    target = os.path.realpath(os.path.expanduser(destination))
    if os.path.exists(target) and not os.path.isfile(target):
        raise StoreError(f"{destination} is not a file. Name one, such as hr.nq.gz.")
    if os.path.exists(target) and not overwrite:
        raise StoreError(f"{destination} exists. Choose another name, or add --overwrite.")
    engine = store._open_engine()
    pieces = engine.backup() if isinstance(engine, RestEngine) else backup_format.write(engine)
    with explained(f"The backup to {destination}"), replacing(target) as draft:
        with open(draft, "wb") as file, closing(pieces):
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        count = sum(map(len, backup_format.read(draft, "The new backup")))
    directory.sync_path(os.path.dirname(target))
    return count


def restore(source: str, store: str, overwrite: bool = False) -> int:
    """Makes a directory hold what the backup holds, and nothing else. Gives the number of quads."""
    target = directory_of(store)
    if target is None:
        raise StoreError(
            "A backup is restored to a directory. For a served store, stop the server and name "
            "its directory."
        )
    if EmbeddedEngine.is_open(target):
        raise StoreError(f"The store at {target} is open. Close its contexts, then restore it.")
    with explained(f"Restoring {source}"):
        path = os.path.expanduser(source)
        count = sum(map(len, backup_format.read(path, source)))
        with _claimed(target, overwrite):
            os.makedirs(os.path.dirname(target), exist_ok=True)
        with draft_of(target) as draft:
            with open_store(draft, sync=True) as new:
                batches = backup_format.read(path, source)
                try:
                    every = (quad for lines in batches for quad in quads.from_lines(lines))
                    quads.load(new._open_engine(), every)
                except (SyntaxError, ValueError, MemoryError) as error:
                    raise backup_format.damaged(source, str(error)) from None
            with _claimed(target, overwrite):
                _swap(draft, target)
    directory.sync_path(os.path.dirname(target))
    return count


def open_existing(location: str) -> Store:
    if location == MEMORY:
        raise StoreError(f"{MEMORY} is new and empty each time. Name a directory or a server.")
    require_existing(location)
    return open_store(location)


@contextmanager
def _claimed(target: str, overwrite: bool) -> Iterator[None]:
    """Keeps other processes out of a store that may be replaced, even one too damaged to open."""
    if not directory.holds_store(target):
        yield
        return
    with directory.hold(target):
        if not overwrite and not _is_empty(target):
            raise StoreError(
                f"The store at {target} holds data. Name a new directory, or add --overwrite to "
                "replace all that it holds."
            )
        yield


def _is_empty(target: str) -> bool:
    try:
        return next(iter(ox.Store.read_only(target)), None) is None
    except (OSError, RuntimeError):
        return False


def _swap(draft: str, target: str) -> None:
    if not os.path.isdir(target):
        return os.rename(draft, target)
    shutil.copymode(target, draft)
    old = f"{target}.replaced-{uuid4().hex[:8]}"
    try:
        os.rename(target, old)
        os.rename(draft, target)
    except BaseException:
        if os.path.exists(old) and not os.path.exists(target):
            os.rename(old, target)
        raise
    directory.sync_path(os.path.dirname(target))
    try:
        for name in directory.foreign_files(old):
            os.rename(os.path.join(old, name), os.path.join(target, name))
        shutil.rmtree(old)
    except OSError as error:
        raise StoreError(f"The store is restored, but the old one is left at {old}.") from error
    return None

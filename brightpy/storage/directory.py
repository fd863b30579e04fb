"""A store's directory: opening it, with a message for each way in which that can fail; its lock;
and syncing it."""

from __future__ import annotations

import json
import os
import re
import shlex
import sys
from contextlib import ExitStack, suppress

import pyoxigraph as ox

from brightpy.errors import StoreError

FORMAT = 1
FORMAT_FILE = "brightpy.json"

_STORE_FILES = frozenset({"CURRENT", "LOCK", FORMAT_FILE})
_OWN_FILE = re.compile(
    r"CURRENT|IDENTITY|LOCK|LOG(\.old\.\d+)?|(MANIFEST|OPTIONS)-\d+(\.dbtmp)?"
    r"|\d{6,}\.(log|sst|dbtmp)|\.?brightpy\.json"
)


def open_directory(path: str) -> ox.Store:
    try:
        is_new = not holds_store(path)
        os.makedirs(path, exist_ok=True)
        is_marked = os.path.exists(os.path.join(path, FORMAT_FILE))
        if is_marked:
            _check_format(path)
        elif is_new:
            # RocksDB writes LOG first. Killed just then, it would leave what looks like no store.
            os.close(os.open(os.path.join(path, "LOCK"), os.O_CREAT | os.O_WRONLY, 0o644))
        store = ox.Store(path)
        if not is_marked:
            _record_format(path)
    except (OSError, RuntimeError, ValueError) as error:
        if "lock" in str(error).lower() and "LOCK" in str(error):
            raise _held(path) from None
        reason = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise StoreError(f"The store at {path} can't be opened: {reason}.") from None
    return store


def holds_store(path: str) -> bool:
    """False where one could be made. Refuses a file, and a directory of other things."""
    if os.path.isfile(path):
        raise StoreError(f"{path} is a file. A store is a directory; name one that is, or is new.")
    listed = os.listdir(path) if os.path.isdir(path) else ()
    names = {name for name in listed if not name.startswith(".")}
    if names and not names & _STORE_FILES:
        raise StoreError(
            f"{path} holds other files, such as {min(names)}, and is not a store. "
            "Name a new or empty directory."
        )
    return bool(names)


def foreign_files(path: str) -> list[str]:
    """What someone else has put among a store's files."""
    return [name for name in os.listdir(path) if not _OWN_FILE.fullmatch(name)]


def hold(path: str) -> ExitStack:
    """Takes the database's lock without opening it, until the result is closed.

    The lock is the whole process's, so the database must not be open here meanwhile.
    """
    held = ExitStack()
    if sys.platform != "win32":
        import fcntl

        descriptor = os.open(os.path.join(path, "LOCK"), os.O_CREAT | os.O_WRONLY, 0o644)
        held.callback(os.close, descriptor)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            held.close()
            raise _held(path) from None
    return held


def sync_writes(path: str, store: ox.Store) -> None:
    """Returns once every write so far is on the device.

    Each is in a write-ahead log already, or in a table that was synced. `flush` syncs those logs
    too, but then writes and syncs a table for each index, which takes time and can run out of room.
    """
    names = os.listdir(path) if sys.platform == "linux" else ()
    logs = [name for name in names if name.endswith(".log") and name[:-4].isdecimal()]
    if not logs:
        store.flush()
    for name in logs:
        with suppress(FileNotFoundError):
            sync_path(os.path.join(path, name))
    sync_path(path)


def sync_path(path: str) -> None:
    """Syncs a file's content or a directory's names. Windows has no way to open the latter."""
    if sys.platform != "win32":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _held(path: str) -> StoreError:
    name = os.path.basename(path)
    if re.search(r'[;"]|^\s|\s$', name):
        name = '"' + name.replace('"', '""') + '"'
    return StoreError(
        f"The store at {path} is open in another process ({_holder(path)}), and only one can hold "
        f"it. Stop that process, or share the store: run `brightpy serve --store "
        f"{shlex.quote(path)}`, and have every other process open "
        f"`type=rest;endpoint=http://127.0.0.1:8000/;storeName={name}`."
    )


def _holder(path: str) -> str:
    """Linux lists who holds each lock. Only a program's name is read: arguments hold secrets."""
    with suppress(OSError), open("/proc/locks") as locks:
        lock = os.stat(os.path.join(path, "LOCK"))
        file = f"{os.major(lock.st_dev):02x}:{os.minor(lock.st_dev):02x}:{lock.st_ino}"
        if found := re.search(rf"^\d+: POSIX +\w+ +WRITE (\d+) {file} ", locks.read(), re.M):
            with suppress(OSError), open(f"/proc/{found[1]}/comm", errors="replace") as program:
                return f"pid {found[1]}, {program.read().strip()!r}"
    return "perhaps `brightpy serve`, another worker, or a notebook"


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
    sync_path(path)
    with suppress(PermissionError):
        sync_path(os.path.dirname(path))

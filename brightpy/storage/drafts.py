"""Results built under a hidden name beside their target, so that a failure leaves it as it was."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from brightpy.errors import StoreError


@contextmanager
def draft_of(target: str) -> Iterator[str]:
    """A free path on the target's file system."""
    parent, name = os.path.split(target)
    with tempfile.TemporaryDirectory(prefix=f".{name}.draft-", dir=parent) as folder:
        yield os.path.join(folder, name)


@contextmanager
def replacing(target: str) -> Iterator[str]:
    """A draft of a file. If the block succeeds, it takes the target's name and permissions."""
    with draft_of(target) as draft:
        yield draft
        if os.path.exists(target):
            shutil.copymode(target, draft)
        os.replace(draft, target)


@contextmanager
def explained(action: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        reason = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise StoreError(
            f"{action} failed: {reason}. Nothing was changed. Check the paths, and the room on "
            "the disk."
        ) from None

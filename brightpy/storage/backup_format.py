"""The backup file: gzipped N-Quads between two comments. The first names the format's version, and
the last counts the quads and gives their checksum."""

from __future__ import annotations

import gzip
import hashlib
import re
import zlib
from collections.abc import Generator, Iterator

from brightpy.errors import StoreError
from brightpy.storage import quads
from brightpy.storage.store import Engine

FORMAT = 1
MEDIA_TYPE = "application/gzip"

_HEADER = re.compile(rb"# brightpy backup, format ([0-9]{1,9})\n")
_PIECE = 1 << 18


def write(engine: Engine) -> Generator[bytes, None, None]:
    """The file, piece by piece, from one snapshot. Read it and close it in one thread."""
    packer, digest, count = zlib.compressobj(3, wbits=31), hashlib.sha256(), 0
    with quads.snapshot(engine) as every:
        yield packer.compress(b"# brightpy backup, format %d\n" % FORMAT)
        for quad in every:
            line = quads.to_line(quad).encode()
            digest.update(line)
            count += 1
            if packed := packer.compress(line):
                yield packed
    yield packer.compress(_trailer(count, digest.hexdigest())) + packer.flush()


def read(path: str, name: str) -> Iterator[list[bytes]]:
    """Its quads' lines, in batches. They are known to be sound only once the last has been read."""
    digest, count = hashlib.sha256(), 0
    try:
        with gzip.open(path) as file:
            _check_header(file, name)
            last = file.readline()
            while more := file.readlines(_PIECE):
                *lines, last = last, *more
                digest.update(b"".join(lines))
                count += len(lines)
                yield lines
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise damaged(name, str(error)) from None
    if last != _trailer(count, digest.hexdigest()):
        raise damaged(name, "its last line doesn't give the count and checksum of its content")


def damaged(name: str, reason: str) -> StoreError:
    return StoreError(
        f"{name} is cut short or damaged: {reason}. Nothing was changed. Use another backup."
    )


def _trailer(count: int, checksum: str) -> bytes:
    return f"# end, {count} quads, sha256 {checksum}\n".encode()


def _check_header(file: gzip.GzipFile, name: str) -> None:
    try:
        found = _HEADER.fullmatch(file.readline(100))
    except gzip.BadGzipFile:
        found = None
    if found is None:
        raise StoreError(f"{name} is not a backup. Name a file that `brightpy backup` wrote.")
    if int(found[1]) > FORMAT:
        raise StoreError(
            f"{name} has backup format {int(found[1])}, and this release of brightpy reads formats "
            f"up to {FORMAT}. Upgrade brightpy."
        )

"""An RDF file as bytes: its format, its compression and its encoding, and places in it."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any, TypeAlias, cast

from pyoxigraph import RdfFormat

from brightpy.errors import BrightpyError

FilePath: TypeAlias = str | os.PathLike[str]

_NAMES = {
    RdfFormat.TURTLE: ("turtle", "ttl"),
    RdfFormat.TRIG: ("trig",),
    RdfFormat.N_TRIPLES: ("ntriples", "nt"),
    RdfFormat.N_QUADS: ("nquads", "nq"),
    RdfFormat.RDF_XML: ("rdfxml", "rdf", "owl", "xml"),
    RdfFormat.JSON_LD: ("jsonld",),
}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GZIP = b"\x1f\x8b"
CHUNK = 1 << 16


class RdfFileError(BrightpyError):
    """An RDF file can't be read or written."""


def format_of(path: FilePath, name: str | None = None) -> RdfFormat:
    """The format of that name, or else the one that the extension tells."""
    word = name or os.path.splitext(os.fspath(path).lower().removesuffix(".gz"))[1][1:]
    for found, names in _NAMES.items():
        if word.lower().replace("-", "").replace("/", "") in names:
            return found
    cause = f"{name!r} is no RDF format" if name else f"The name {path} tells no RDF format"
    choices = ", ".join(names[0] for names in _NAMES.values())
    raise RdfFileError(f"{cause}. Give --format as one of {choices}.")


class Pieces(io.RawIOBase):
    """A stream over pieces of bytes. One read never takes from two of them."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = filter(None, pieces), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size

    def as_file(self) -> IO[bytes]:
        return cast("IO[bytes]", self)


@dataclass(frozen=True, slots=True)
class Source:
    path: str
    format: RdfFormat
    is_gzipped: bool
    encoding: str | None
    """None where the start of the file tells of none."""
    head: bytes

    @classmethod
    def at(cls, path: FilePath, format: str | None = None) -> Source:
        name = os.path.expanduser(path)
        if not os.path.isfile(name):
            advice = "Download it first" if "://" in name else "Check the path"
            raise RdfFileError(f"There is no file at {name}. {advice}.")
        with _explained(name):
            with open(name, "rb") as file:
                is_gzipped = file.read(2) == _GZIP
            with gzip.open(name) if is_gzipped else open(name, "rb") as content:
                head = content.read(CHUNK)
        return cls(name, format_of(name, format), is_gzipped, _encoding(head), head)

    def chunks(self, progress: Callable[[int], None] | None = None) -> Iterator[bytes]:
        """The content, unpacked, and in UTF-8 if it was marked as something else."""
        with _explained(self.path), ExitStack() as stack:
            file = stack.enter_context(open(self.path, "rb"))
            content = stack.enter_context(gzip.open(file)) if self.is_gzipped else file
            chunks: Iterator[bytes] = iter(lambda: content.read(CHUNK), b"")
            if self.encoding:
                chunks = (text.encode() for text in codecs.iterdecode(chunks, self.encoding))
            for chunk in chunks:
                if progress:
                    progress(file.tell())
                yield chunk

    def doubts(self) -> Iterator[str]:
        """What is valid, but more often an accident of copying than meant."""
        if not self.head.strip() and len(self.head) < CHUNK:
            yield f"{self.path} is empty."
        if b"\r" in self.head and self.format in (RdfFormat.TURTLE, RdfFormat.TRIG):
            content = io.BufferedReader(Pieces(self.chunks()))
            with io.TextIOWrapper(content, "utf-8", "replace", newline="") as lines:
                for number, line in enumerate(lines, 1):
                    if "\r" in line and (line.count('"""') % 2 or line.count("'''") % 2):
                        yield (
                            f"{self.path}, line {number}: text of several lines keeps the file's "
                            "carriage returns. If they are not meant, save it with LF line ends."
                        )
                        return

    def place(self, line: int | None, column: int | None) -> str:
        return f"{self.path}, line {line}, column {column}" if line else self.path

    def place_of(self, *spellings: str) -> str:
        """Where one of them first comes, in any case, for faults that a parser doesn't place."""
        for number, line in enumerate(io.BufferedReader(Pieces(self.chunks())), 1):
            text = line.decode(errors="replace").lower()
            for spelling in spellings:
                if (index := text.find(spelling.lower())) >= 0:
                    return self.place(number, index + 1)
        return self.path


def _encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Every format starts with an ASCII character, so its zero bytes give the encoding away.
    zeros = tuple(not byte for byte in head[:4])
    if zeros in ((False, True, True, True), (True, True, True, False)):
        return "utf-32-be" if zeros[0] else "utf-32-le"
    if zeros[:2] in ((False, True), (True, False)):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return None


@contextmanager
def _explained(path: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise RdfFileError(f"{path} is a damaged gzip file: {error}. Copy it again.") from None
    except UnicodeError as error:
        raise RdfFileError(f"{path} can't be decoded: {error}. Save it as UTF-8.") from None
    except OSError as error:
        raise RdfFileError(f"{path} can't be read: {error.strerror or error}.") from None

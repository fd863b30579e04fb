"""RDF/XML, read by Expat and passed on as plain XML in UTF-8, one tag at a time.

Oxigraph's own reader takes a file that was cut short, gives no lines, leaves line ends as they are,
and expands entities without limit. This way it never sees a DTD.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import NoReturn
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from brightpy.data.rdf_files import RdfFileError, Source

_GROWTH, _ALLOWANCE = 100, 1 << 20


class PlainXml:
    def __init__(self, source: Source) -> None:
        self.place = source.path
        """Where the piece that was given last starts."""
        self._source = source
        self._ready: list[tuple[str, int, int]] = []
        self._room = _ALLOWANCE
        parser = self._parser = expat.ParserCreate("utf-8" if source.encoding else None)
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda name: self._add(f"</{name}>")
        parser.CharacterDataHandler = lambda text: self._add(escape(text, {"\r": "&#13;"}))
        parser.EntityDeclHandler = self._entity
        parser.NotStandaloneHandler = self._outside

    def pieces(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chain(filter(None, chunks), [b""]):
            self._room += _GROWTH * len(chunk)
            try:
                self._parser.Parse(chunk, not chunk)
            except expat.ExpatError as error:
                if "amplification" in str(error):
                    self._refuse_growth()
                self._refuse(
                    f"{expat.ErrorString(error.code)}. Correct the XML, or the encoding it declares"
                )
            except (LookupError, ValueError) as error:
                self._refuse(f"{error}. Save it as UTF-8")
            for text, line, column in self._ready:
                self.place = self._source.place(line, column + 1)
                yield text.encode()
            self._ready.clear()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        listed = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
        self._add(f"<{name}{listed}>")

    def _add(self, text: str) -> None:
        self._room -= len(text)
        if self._room < 0:
            self._refuse_growth()
        self._ready.append((text, self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber))

    def _entity(self, name: str, is_parameter: bool, value: str | None, *rest: object) -> None:
        if value is None:
            self._refuse(f"{name} is an external entity, and nothing is fetched. Write it out")

    def _outside(self) -> int:
        self._refuse("it needs an external DTD or a parameter entity, which are not read. Drop it")

    def _refuse_growth(self) -> NoReturn:
        self._refuse(f"its entities expand it over {_GROWTH} times. Write them out")

    def _refuse(self, cause: str) -> NoReturn:
        line, column = self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber
        raise RdfFileError(f"{self._source.place(line, column + 1)}: {cause}.") from None

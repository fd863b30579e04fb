"""An import's faults, gathered by line and column so that one error tells of several."""

from __future__ import annotations

from typing import NoReturn

from brightpy.errors import ValidationError

_LISTED = 20


class Faults:
    def __init__(self, file: str) -> None:
        self._file = file
        self._found: list[tuple[int, str]] = []

    def add(self, line: int, column: str | None, problem: object) -> None:
        place = f"line {line}" + (f", column {column}" if column else "")
        self._found.append((line, f"- {place}: {problem}"))

    def stop(self, line: int, problem: str) -> NoReturn:
        self.add(line, None, problem)
        raise self._error()

    def check(self) -> None:
        if self._found:
            raise self._error() from None

    def _error(self) -> ValidationError:
        lines = [text for _, text in sorted(self._found, key=lambda fault: fault[0])[:_LISTED]]
        if len(self._found) > _LISTED:
            lines.append(f"- and {len(self._found) - _LISTED} more.")
        return ValidationError("\n".join([f"Nothing was imported from {self._file}:", *lines]))

"""From a file's bytes to a header and rows of cells.

The header is the line, under the separator, that names the most properties. Fields are split
here since the csv module of Python 3.11 can't say whether one was quoted.
"""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from brightpy.data.tables.faults import Faults
from brightpy.errors import ValidationError

FORMATS = {".csv": "csv", ".tsv": "tsv", ".jsonl": "jsonl", ".ndjson": "jsonl"}
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BREAK = re.compile(r"\r\n|\r|\n")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)


class Quoted(str):
    """A field that stood in quotes."""


class Number(str):
    """A JSON number, as it was written."""


@dataclass
class Table:
    line: int
    names: list[str]
    rows: list[tuple[int, dict[str, Any]]]
    separator: str = ""
    """Empty for JSON Lines."""


def format_of(path: Path, given: str | None) -> str:
    if path.suffix.lower() in WORKBOOKS:
        raise ValidationError(f"{path} names a workbook. Use a CSV file: Excel's 'CSV UTF-8'.")
    found = given or FORMATS.get(path.suffix.lower())
    if found is None:
        raise ValidationError(f"{path} is not named as a table. Pass --format csv, tsv or jsonl.")
    if found not in FORMATS.values():
        raise ValidationError(f"A table's format is csv, tsv or jsonl, not {found!r}.")
    return found


def decode(data: bytes, encoding: str | None, faults: Faults) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        faults.stop(1, "this is a workbook or an archive. Save it as 'CSV UTF-8', or unpack it.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data[:4]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").rstrip("\x1a")
    except LookupError:
        faults.stop(1, f"there is no encoding {encoding!r}. Name one such as cp1252.")
    except UnicodeDecodeError as error:
        near = data[max(error.start - 10, 0) : error.end + 10]
        faults.stop(
            data.count(b"\n", 0, error.start) + 1,
            f"{near!r} is not {encoding or 'UTF-8'}. Name the file's code page, as in "
            "--encoding cp1252 for Western Windows, or save it as UTF-8.",
        )


def parse_json(text: str) -> Any:
    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a name comes twice in one object")
        return dict(pairs)

    try:
        return json.loads(
            text,
            parse_int=Number,
            parse_float=Number,
            parse_constant=Number,
            object_pairs_hook=members,
        )
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not well-formed JSON: {getattr(error, 'msg', error)}") from None


def read_json_lines(text: str, faults: Faults) -> Table:
    rows = []
    for line, source in enumerate(_BREAK.split(text), 1):
        if source.strip():
            try:
                row = parse_json(source.lstrip("\ufeff"))
                if not isinstance(row, dict):
                    raise ValueError("it is not an object")
                rows.append((line, row))
            except ValueError as error:
                faults.add(line, None, f"{error}. JSON Lines has one whole object on each line.")
    faults.check()
    return Table(1, list(dict.fromkeys(name for _, row in rows for name in row)), rows)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """Each record with its first line. None, for broken quotes, is the last."""
    s = re.escape(separator)
    field = re.compile(rf'(?: *"((?:[^"]++|"")*+)" *|(?! *")([^{s}\r\n]*))({s}|\r*\n|\r|\Z)')
    at, line = 0, 1
    while at < len(text):
        start, cells, end = at, list[str](), separator
        while end == separator:
            match = field.match(text, at)
            if match is None:
                yield line, None
                return
            cells.append(match[2] if match[1] is None else Quoted(match[1].replace('""', '"')))
            at, end = match.end(), match[3]
        yield line, cells
        line += len(_BREAK.findall(text, start, at))


def read_delimited(text: str, is_known: Callable[[str], bool], faults: Faults) -> Table:
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    candidates = [
        (sum(map(is_known, cells)), -line, separator, cells)
        for separator in (declared[1] if declared else ",;\t|")
        for line, cells in islice(_records(text, separator), 30)
        if cells and "".join(cells).strip()
    ]
    if not candidates:
        faults.stop(1, "there is no header. The first line must name the columns.")
    _, above, separator, header = max(candidates, key=lambda each: each[:2])
    # A file that quotes even its header quotes by habit, so its quotes tell nothing.
    habit = all(isinstance(name, Quoted) for name in header if name)
    names = [name.strip() for name in header]
    table = Table(-above, [name for name in names if name], [], separator)
    for name in {name for name in table.names if names.count(name) > 1}:
        faults.add(table.line, name, "the column comes twice. Rename or remove one.")
    width = max(index for index, name in enumerate(names) if name) + 1
    for line, cells in _records(text, separator):
        if cells is None:
            faults.stop(line, 'a quote is not closed, or text follows it. Write " in text as "".')
        filled = [cell for cell in cells if cell.strip() or (type(cell) is Quoted and not habit)]
        if line < table.line and len(filled) > max(2, len(table.names) // 2):
            faults.add(line, None, f"a row is above the header on line {table.line}. Remove it.")
        if line <= table.line or not filled:
            continue
        if [cell.strip() for cell in cells] == names:
            faults.add(line, None, "the header comes again. Remove this line.")
        elif len(cells) < width or any(
            cell.strip() and not any(names[at : at + 1]) for at, cell in enumerate(cells)
        ):
            problem = f"the row's {len(cells)} fields don't fit the {len(table.names)} columns"
            remedy = f"Name each column, quote text that holds {separator!r}, and remove notes."
            faults.add(line, None, f"{problem}. {remedy}")
        else:
            cells = list(map(str, cells)) if habit else cells
            table.rows.append((line, {n: c for n, c in zip(names, cells, strict=False) if n}))
    for line, row in table.rows[-1:]:
        words = [cell for cell in row.values() if re.search(r"[^\W\d]", cell)]
        if len(words) == 1 and type(words[0]) is str and _TOTAL.fullmatch(words[0].strip()):
            remedy = "Remove it or, if it is data, put the word in quotes."
            faults.add(line, None, f"{words[0]!r} looks like a row of totals. {remedy}")
    return table

"""Match a table's columns to properties, and bring each column's cells to their plain form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from brightpy.data.tables import spellings
from brightpy.data.tables.faults import Faults
from brightpy.data.tables.files import Quoted, Table, parse_json
from brightpy.data.tables.formulas import unguard
from brightpy.data.tables.values import TYPE
from brightpy.model import naming
from brightpy.model.schema import EntityType, Property
from brightpy.rdf.datatypes import Datatype
from brightpy.rdf.values import LangString

_NULL = re.compile(r"NULL|null|#?N/A|n/a|\\N")
# In text, these are too often real: Namibia is NA.
_NO_VALUE = re.compile(rf"{_NULL.pattern}|Null|None|NA|nan|-")
_SPELT = (int, float, Decimal, date, datetime, time, bool, list)
_DAMAGED = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]{2}|#(REF!|VALUE!|DIV/0!|NAME\?)|=\".*\"")


@dataclass(frozen=True)
class Conventions:
    decimal: str | None
    dates: str | None
    null: str | None


def folded(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name).casefold()


def properties_of(kind: EntityType) -> dict[str, Property]:
    """Those of the type, then those of the types that derive from it."""
    found: dict[str, Property] = {}
    for each in (kind, *kind.descendants):
        found |= {name: prop for name, prop in each.properties.items() if name not in found}
    return found


def match(
    table: Table, kind: EntityType, mapped: Mapping[str, str | None], faults: Faults
) -> dict[str, str]:
    """Each column that is read, with its property's name."""
    known = [*properties_of(kind), TYPE]
    renames = {folded(column): name for column, name in mapped.items()}
    found: dict[str, str] = {}
    for column in table.names:
        name = renames.get(folded(column), unguard(column))
        if not name:
            continue
        fitting = [name] if name in known else [n for n in known if folded(n) == folded(name)]
        if len(fitting) == 1:
            found[column] = fitting[0]
            continue
        faults.add(
            next(line for line, row in [*table.rows, (1, table.names)] if column in row)
            if not table.separator
            else table.line,
            column,
            f"{kind} has no property {name!r}. {naming.suggestion(name.lower(), known[:-1])} "
            f'Map it with --column "{column}=PROPERTY", or skip it with --column "{column}=".',
        )
    for line, row in [(table.line, table.names)] if table.separator else table.rows:
        seen: dict[str, str] = {}
        for column in (each for each in row if each in found):
            if seen.setdefault(found[column], column) != column:
                faults.add(line, column, f"{seen[found[column]]} is {found[column]} too. Skip one.")
    faults.check()
    return found


def _python_type(prop: Property | None) -> type:
    if prop is None:
        return str
    if isinstance(prop.type, EntityType) and not prop.is_many:
        return prop.type.identity.key_type.python
    return prop.type.python if isinstance(prop.type, Datatype) and not prop.is_many else list


def normalize(
    table: Table, props: Mapping[str, Property | None], given: Conventions, faults: Faults
) -> None:
    """Text is exact in JSON, and in a file that quotes all its text as export does."""
    texts = [name for name, prop in props.items() if _python_type(prop) in (str, LangString)]
    exact = not table.separator or all(
        type(row[name]) is Quoted or not row[name] for _, row in table.rows for name in texts
    )
    for name, prop in props.items():
        python, rows = _python_type(prop), dict(table.rows)
        cells: dict[int, str] = {}
        for line, row in table.rows:
            cell = row.get(name)
            if type(cell) not in (str, Quoted):
                continue
            verbatim = exact and (type(cell) is Quoted or not table.separator)
            text = str(cell) if verbatim and name in texts else str(cell).strip()
            empty = not (text or (verbatim and python in (str, bytes)))
            marked = python in _SPELT and _NO_VALUE.fullmatch(text)
            if empty or marked or (text and text == given.null):
                row[name] = None
            else:
                row[name] = cells[line] = unguard(text) if table.separator else text
        if name in texts and not exact:
            _check_text(name, cells, given, faults)
        speller = _speller(table, name, python, cells, given, faults)
        composite = prop and isinstance(prop.type, EntityType) and len(prop.type.identity.key) > 1
        for line, text in cells.items():
            try:
                rows[line][name] = (parse_json if composite and text[:1] == "[" else speller)(text)
            except ValueError as error:
                faults.add(line, name, f"{text!r}: {error}.")
                del rows[line][name]


def _check_text(name: str, cells: Mapping[int, str], given: Conventions, faults: Faults) -> None:
    for line, text in cells.items():
        if given.null is None and _NULL.fullmatch(text):
            remedy = f"Pass --null '{text}' for no value, or --null '' to keep it as text."
            faults.add(line, name, f"{text!r} may be text, or mean no value. {remedy}")
            return
        if _DAMAGED.fullmatch(text):
            remedy = "Format the column as text and save again, or quote all the file's text."
            faults.add(line, name, f"{text!r} was written by a spreadsheet. {remedy}")
            return


def _speller(
    table: Table, name: str, python: type, cells: dict[int, str], given: Conventions, faults: Faults
) -> Any:
    if python in (int, float, Decimal):
        points = [given.decimal] if given.decimal else [".", ","]
        commas = python is not int and any("," in text for text in cells.values())
        if not given.decimal and table.separator in (",", "") and not commas:
            points = ["."]
        signs = {s: line for line, text in cells.items() for s in spellings.CURRENCY.findall(text)}
        if len(signs) > 1:
            faults.add(max(signs.values()), name, f"it mixes {' and '.join(signs)}. Convert them.")
        speller, line = spellings.settle(spellings.number, points, cells)
        doubt = "may have a decimal mark or a thousands mark. Pass --decimal . or --decimal ,"
    elif python in (date, datetime):
        orders = [given.dates] if given.dates else ["dmy", "mdy"]
        speller, line = spellings.settle(spellings.moment, orders, cells)
        doubt = "may have the day or the month first. Pass --dates dmy or --dates mdy."
    elif python is time:
        return spellings.clock
    else:
        return parse_json if python is list and table.separator else str
    if line is not None:
        faults.add(line, name, f"{cells[line]!r} {doubt}")
    return speller

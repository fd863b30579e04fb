"""`export_table`: a query's entities as rows, streamed to a draft that is renamed at the end.

CSV quotes all text and nothing else, which tells "" from None and lets import take text as it is.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from brightpy.data.tables import files, values
from brightpy.data.tables.columns import properties_of
from brightpy.data.tables.formulas import guard
from brightpy.errors import ValidationError, WrongTypeError
from brightpy.model.schema import EntityType
from brightpy.query.builder import Query
from brightpy.storage.drafts import explained, replacing


def export_table(
    file: str | os.PathLike[str],
    source: Query[Any],
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> int:
    """Writes the saved entities of a set or query as CSV, TSV or JSON Lines. Gives their number."""
    kind = getattr(source._query_node().type, "item", None) if isinstance(source, Query) else None
    if not isinstance(kind, EntityType):
        raise WrongTypeError("export_table takes a file, then a set or a query of entities.")
    path = Path(file)
    separator = {"csv": ",", "tsv": "\t", "jsonl": ""}[files.format_of(path, format)]
    if path.exists() and not path.is_file():
        raise ValidationError(f"{path} is not a regular file. Name a file to write.")
    if path.exists() and not overwrite:
        raise ValidationError(f"{path} exists. Pass --overwrite to replace it.")
    names = [values.TYPE] * bool(kind.descendants) + [
        name
        for name, prop in properties_of(kind).items()
        if not (prop.foreign_key or (prop.inverse and prop.partner))
    ]
    target, count = os.path.realpath(path), 0
    with (
        explained(f"The export to {path}"),
        replacing(target) as draft,
        # Without the byte-order mark, Excel reads CSV in the local code page.
        open(draft, "x", encoding="utf-8-sig" if separator else "utf-8", newline="") as out,
    ):
        if separator:
            out.write(separator.join(map(guard, names)) + "\r\n")
        for entity in source.as_no_tracking():
            row = _row(entity, names)
            if separator:
                out.write(separator.join(_cell(row.get(n), separator) for n in names) + "\r\n")
            else:
                out.write(values.to_json(row) + "\n")
            count += 1
        out.flush()
        os.fsync(out.fileno())
    return count


def _row(entity: Any, names: list[str]) -> dict[str, Any]:
    if entity is None:
        raise WrongTypeError("The query gives None for an entity. Leave those out with where().")
    kind = entity._kind
    values.refuse_dynamic(entity._resource, kind.open and entity.dynamic_properties)
    row = {values.TYPE: kind.name} if values.TYPE in names else {}
    props = (kind.properties[name] for name in names if name in kind.properties)
    return row | {prop.name: values.to_plain(prop, getattr(entity, prop.name)) for prop in props}


def _cell(plain: Any, separator: str) -> str:
    if plain is None:
        return ""
    if isinstance(plain, files.Number | bool):
        text = values.to_json(plain)
        # Between tabs, 1.234 could be read as a thousand and more; 1.2340 can't.
        return text + "0" * bool(separator == "\t" and re.fullmatch(r"-?\d+\.\d{3}", text))
    text = plain if isinstance(plain, str) else values.to_json(plain)
    return '"' + guard(text).replace('"', '""') + '"'

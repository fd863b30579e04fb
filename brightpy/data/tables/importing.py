"""`import_table`: rows to entities, in one save.

Every row is first given its entity, with the plain values. Links come after, so that they may
name a later row. After any fault the context's changes are discarded.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from brightpy.data.tables import columns as matching
from brightpy.data.tables import files, values
from brightpy.data.tables.faults import Faults
from brightpy.errors import BrightpyError, UniqueConstraintError, ValidationError, WrongTypeError
from brightpy.model.markers import AlternateKey, Timestamp
from brightpy.model.schema import EntityType, Property, Role
from brightpy.tracking import pending
from brightpy.tracking.collections import EntityCollection
from brightpy.tracking.entity import Entity
from brightpy.tracking.sets import EntitySet


class Imported(NamedTuple):
    added: int
    updated: int
    skipped: int


class _MissingTargetError(ValueError):
    pass


def import_table(
    file: str | os.PathLike[str],
    into: EntitySet[Any],
    *,
    format: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    existing: Literal["error", "skip", "update"] = "error",
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dates: Literal["dmy", "mdy"] | None = None,
    null: str | None = None,
) -> Imported:
    """Saves every row of a CSV, TSV or JSON Lines file in a set, or raises and saves none."""
    if not isinstance(into, EntitySet):
        raise WrongTypeError("import_table takes a file, then a set such as context.people.")
    for option, value, allowed in (
        ("existing", existing, ("error", "skip", "update")),
        ("decimal", decimal or ".", (".", ",")),
        ("dates", dates or "dmy", ("dmy", "mdy")),
    ):
        if value not in allowed:
            raise ValidationError(f"{option} is {' or '.join(map(repr, allowed))}, not {value!r}.")
    if any(
        r.deleted or pending.real_edits(r) or pending.is_modified(r) for r in into._session.dirty
    ):
        raise ValidationError("The context has unsaved changes. Save or discard them first.")
    path, faults, mapped = Path(file), Faults(os.fspath(file)), columns or {}
    format = files.format_of(path, format)
    try:
        text = files.decode(path.read_bytes(), encoding, faults)
    except OSError as error:
        raise ValidationError(f"{path} can't be read: {error.strerror}. Check the path.") from None
    props = matching.properties_of(into._kind)
    if format == "jsonl":
        table = files.read_json_lines(text, faults)
    else:
        known = set(map(matching.folded, [*props, *mapped]))
        table = files.read_delimited(text, lambda name: matching.folded(name) in known, faults)
    names = matching.match(table, into._kind, mapped, faults)
    conventions = matching.Conventions(decimal, dates, null)
    matching.normalize(table, {c: props.get(n) for c, n in names.items()}, conventions, faults)
    try:
        return _Import(into, names, existing, faults).run(table)
    except BaseException:
        into._context.discard_changes()
        raise


class _Import:
    def __init__(
        self, into: EntitySet[Any], names: dict[str, str], existing: str, faults: Faults
    ) -> None:
        self.into, self.names, self.existing, self.faults = into, names, existing, faults
        self.columns = {name: column for column, name in names.items()}
        self.lines: dict[Any, int] = {}
        self.links: list[tuple[int, Any, Property, Any]] = []
        self.added = self.updated = self.skipped = 0

    def run(self, table: files.Table) -> Imported:
        rows = [
            (line, {self.names[c]: cell for c, cell in row.items() if c in self.names})
            for line, row in table.rows
        ]
        while rows:  # A key may itself be a link to a later row.
            waiting = [(line, row) for line, row in rows if not self._place(line, row, False)]
            if len(waiting) == len(rows):
                for line, row in waiting:
                    self._place(line, row, True)
                break
            rows = waiting
        self.faults.check()
        assigned: dict[tuple[int, Property], Any] = {}
        for line, entity, prop, plain in self.links:
            with self._at(line, prop.name, plain):
                link = prop.link or prop
                value = values.from_plain(link, plain, self._find)
                if assigned.setdefault((line, link), value) is not value:
                    raise ValueError(f"another column gives {link.name} another value")
                setattr(entity, link.name, value)
        self.faults.check()
        for line, entity, prop, plain in self.links:
            with self._at(line, prop.name, plain):
                link = prop.link or prop
                if not _still_holds(getattr(entity, link.name), assigned[line, link]):
                    raise ValueError("another row gives the far end of this link another value")
        self.faults.check()
        self._save()
        return Imported(self.added, self.updated, self.skipped)

    @contextmanager
    def _at(self, line: int, name: str | None, plain: Any = None) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, ValidationError, UniqueConstraintError) as error:
            shown = "" if plain is None else f"{values.to_json(plain)[:80]}: "
            self.faults.add(line, self.columns.get(name or ""), f"{shown}{error}".rstrip(".") + ".")

    def _get(self, kind: EntityType, key: Any) -> Any:
        entities: EntitySet[Any] = EntitySet(self.into._context, kind)
        if isinstance(key, tuple) or kind.identity.scalar_key or not kind.identity.key:
            return entities.get(key)
        found = entities._find(kind.identity.nodes_for_id(key))
        return found and entities._session.entity(found, kind)

    def _find(self, kind: EntityType, key: Any) -> Any:
        found = self._get(kind, key)
        if found is None:
            raise _MissingTargetError(f"no {kind} has this key. Import {kind.set_name} first")
        return found

    def _place(self, line: int, row: dict[str, Any], last_try: bool) -> bool:
        """Gives the row its entity. False if it has to wait for the target of a key."""
        with self._at(line, None):
            kind = values.named_type(self.into._kind, row.get(values.TYPE))
            identity, own, later = kind.identity, {}, []
            expected = 0
            for name, plain in row.items():
                prop = kind.properties.get(name)
                if prop is None:
                    if name != values.TYPE and plain is not None:
                        raise ValueError(f"{kind} has no {name}. Name the type in {values.TYPE}")
                    continue
                link = prop.link or prop
                if prop.marker(Timestamp) or (prop.role is Role.IDENTITY and identity.key):
                    continue
                if link.holds_links and link not in identity.parts:
                    # An empty far end must not undo the links that other rows give.
                    later += [(prop, plain)] * (plain is not None or not link.inverse)
                    continue
                if plain is None and prop.required and prop.has_default:
                    own[name] = prop.default
                    expected += 1
                    continue
                expected += link.name not in own
                with self._at(line, name, plain):
                    try:
                        value = values.from_plain(link, plain, self._find)
                    except _MissingTargetError:
                        if last_try:
                            raise
                        return False
                    if own.setdefault(link.name, value) is not value:
                        raise ValueError(f"another column gives {link.name} another value")
            if len(own) == expected and (entity := self._entity(line, kind, own)) is not None:
                self.links += [(line, entity, prop, plain) for prop, plain in later]
        return True

    def _entity(self, line: int, kind: EntityType, own: dict[str, Any]) -> Any:
        identity = kind.identity
        parts = identity.parts or ((identity.id_property,) if identity.id_property else ())
        key = tuple(own.get(part.name) for part in parts)
        found = None
        if any(part is not None for part in key):
            found = self._get(kind, key)
        if found is None:
            found = self.into._session.classes[kind](self.into._context, **own)
            self.added += 1
        elif found in self.lines:
            raise ValueError(f"line {self.lines[found]} has the same key. Remove one of them")
        elif self.existing == "error":
            raise ValueError(
                f"{found._resource} is already in the store. "
                "Pass --existing skip or --existing update"
            )
        elif self.existing == "skip":
            self.lines[found] = line
            self.skipped += 1
            return None
        else:
            for name in own.keys() - {part.name for part in parts}:
                with self._at(line, name):
                    setattr(found, name, own[name])
            self.updated += 1
        self.lines[found] = line
        return found

    def _save(self) -> None:
        try:
            self.into._context.save_changes()
        except BrightpyError as error:
            self._locate(error)
            self.faults.check()
            raise

    def _locate(self, error: BrightpyError) -> None:
        for each in error.violations if isinstance(error, ValidationError) else ():
            if each.entity in self.lines:
                prop = each.entity._kind.properties.get(each.property)
                name = prop.foreign_key.name if prop and prop.foreign_key else each.property
                column = self.columns.get(name or "", each.property)
                self.faults.add(self.lines[each.entity], column, each.message)
        if isinstance(error, UniqueConstraintError):
            message = str(error).removeprefix("Nothing was saved: ")
            for entity, line in self.lines.items():
                if f"the key of {entity._resource} is" in message:
                    self.faults.add(line, None, message)
                for prop in entity._kind.marked(AlternateKey):
                    ending = f" value {getattr(entity, prop.name)!r}."
                    if f".{prop.name} must be unique" in message and message.endswith(ending):
                        self.faults.add(line, self.columns.get(prop.name), message)


def _still_holds(now: Any, given: Any) -> bool:
    if isinstance(now, EntityCollection):
        return all(each in now for each in given or ())
    return now is given if isinstance(now, Entity) or isinstance(given, Entity) else True

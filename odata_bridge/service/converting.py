"""Makes Python's values from a payload's. A complex value is merged with the one before it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from datetime import datetime, time
from typing import Any

from brightpy import LangString
from brightpy.model.schema import ComplexType, Property
from brightpy.rdf.datatypes import LANG_STRING
from odata_bridge.catalog import Field, Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.mapping.withholding import keeping_unmapped
from odata_bridge.payload.records import Record
from odata_bridge.service.resolving import dynamic_values


@dataclasses.dataclass(frozen=True, slots=True)
class Whole:
    """In a Record that is merged, a complex value that is to be replaced."""

    record: Record


@dataclasses.dataclass(frozen=True, slots=True)
class Added:
    """In place of a collection of values, one more item for it."""

    item: Any


class Converter:
    """`relink` gives what a complex value's link holds, from what it held and the Record."""

    def __init__(self, mapping: Mapping, relink: Callable[[Field, Any, Record], Any]) -> None:
        self._mapping, self._relink = mapping, relink

    def value(self, field: Field, value: Any, current: Any, whole: bool) -> Any:
        """A payload's value as Python's."""
        if isinstance(value, Added):
            return [*(current or ()), self._item(field, value.item, None, True)]
        if field.many:
            items = [self._item(field, item, None, True) for item in value]
            return keeping_unmapped(self._mapping.kinds.get(field.type), items, current or ())
        return None if value is None else self._item(field, value, current, whole)

    def _item(self, field: Field, value: Any, current: Any, whole: bool) -> Any:
        if isinstance(value, Whole):
            value, whole = value.record, True
        if isinstance(value, Record):
            return self._complex(field, value, current, whole)
        member = self._mapping.members.get(field)  # A parameter has none.
        prop = member.prop if member else None
        if isinstance(current, datetime | time) and prop is not None:
            shown = self._mapping.shown(prop.type)
            if shown and _is_same(shown(current), value):  # Sent back as it was read.
                return current
        try:
            return self._mapping.to_python(field.type, value, prop)
        except ValueError as error:
            raise ODataError(f"{field.name} is not valid: {error}.", target=field.name) from None

    def _complex(self, holder: Field, record: Record, current: Any, whole: bool) -> Any:
        mapping, type = self._mapping, record.type
        if current is not None and not (record.states_type or whole):
            type = mapping.structure_of(current, type)
        self.require_concrete(type)
        kind, values = mapping.kinds[type], {}
        for name, field in type.fields.items():
            member = mapping.members[field]
            held = getattr(current, member.attribute, None)
            if name in record.values and not field.is_link:
                held = self.value(field, record.values[name], held, whole)
            elif not hasattr(current, member.attribute) or (whole and not field.is_link):
                held = default_of(member.prop) if member.prop else field.element.default_value  # type: ignore[union-attr]
            if field.is_link:
                held = self._relink(field, held, record)
            if held is None and not field.element.nullable:
                place = f"{holder.name}/{name}"
                raise ODataError(f"{place} must have a value.", target=place)
            values[member.attribute] = _contained(member.prop, held, holder)
        if kind is LANG_STRING:
            return LangString(**values)
        if kind.dynamic_field:
            kept = dict(getattr(current, kind.dynamic_field, None) or {})
            shown = dynamic_values(mapping, current, type) if kept else {}
            changed = kept | dynamic_changes(record, shown, whole)
            values[kind.dynamic_field] = {n: v for n, v in changed.items() if v is not None}
        return _construct(kind, values, current, holder)

    def require_concrete(self, type: Structure) -> None:
        if getattr(self._mapping.kinds[type], "abstract", False):
            structures = self._mapping.catalog.structures
            derived = ", ".join(each.name for each in structures if type in each.lineage[1:])
            raise ODataError(f"{type.name} is abstract. Name a type in @odata.type: {derived}.")


def _is_same(one: Any, other: Any) -> bool:
    """Python takes 1 for True, and times in two zones for equal."""
    return repr(one) == repr(other)


def default_of(prop: Property) -> Any:
    if isinstance(prop.owner, ComplexType):
        factory = prop.owner.source.__dataclass_fields__[prop.name].default_factory  # type: ignore[attr-defined]
        if factory is not dataclasses.MISSING:
            return factory()
    if prop.has_default and prop.default is not None:
        return prop.default
    return [] if prop.is_many else None


def _contained(prop: Property | None, value: Any, holder: Field) -> Any:
    try:
        return prop.container(value or ()) if prop and prop.container else value
    except TypeError as error:
        raise ODataError(f"{holder.name} is not valid: {error}.", target=holder.name) from None


def _construct(kind: ComplexType, values: dict[str, Any], current: Any, holder: Field) -> Any:
    """Through the dataclass's own `__init__`, so that its checks run. Unmapped fields are kept."""
    names = [each.name for each in dataclasses.fields(kind.source) if each.init]
    kept = {name: getattr(current, name) for name in names if hasattr(current, name)}
    try:
        return kind.source(**kept | {name: values[name] for name in names if name in values})
    except (ArithmeticError, AssertionError, TypeError, ValueError) as error:
        raise ODataError(f"{holder.name} is not valid: {error}", target=holder.name) from None


def dynamic_changes(record: Record, held: dict[str, Any], whole: bool) -> dict[str, Any]:
    """The undeclared properties to set, with None for those to remove."""
    given = {name: v for name, v in record.values.items() if name not in record.type.fields}
    removed = dict.fromkeys(held.keys() - given.keys()) if whole else {}
    return removed | {n: v for n, v in given.items() if not _is_same(held.get(n), v)}

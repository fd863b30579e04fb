"""A generated module's metadata, read once, and its values to and from the payloads' Records."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

from brightpy.errors import WrongTypeError
from odata_bridge import edm
from odata_bridge.catalog import Catalog, Enumeration, Field, Source, Structure, Type, type_name
from odata_bridge.client.entity import Complex, Entity
from odata_bridge.client.schema import Schema
from odata_bridge.payload import PayloadReader, PayloadWriter, Record, Reference
from odata_bridge.payload.primitives import to_text
from odata_bridge.signatures import Signatures
from odata_bridge.uri.syntax import EnumValue
from odata_bridge.uri.writer import write_literal


class Binding:
    def __init__(self, csdl: str, classes: Mapping[str, type]) -> None:
        self.model = PayloadReader().read_metadata(csdl.encode())
        self.schema = Schema(self.model, classes)
        self.catalog = Catalog(self.model)
        self.signatures = Signatures(self.catalog)
        self.reader = PayloadReader(self.catalog)
        self.writer = PayloadWriter(self.catalog)
        self.classes: dict[str, Any] = dict(classes)
        links = (p for p in self.schema.declared.values() if isinstance(p, edm.NavigationProperty))
        self.foreign_keys = {path.split("/")[0] for link in links for path in link.constraints}
        self.wider = {source: _wider(source) for source in self.catalog.sources.values()}
        known = self.catalog.types
        self._types = {cls: known[name] for name, cls in classes.items() if name in known}

    def structure(self, cls: type) -> Structure:
        found = next(self._types[base] for base in cls.__mro__ if base in self._types)
        assert isinstance(found, Structure)
        return found

    def python(self, value: Any, type: Type | None) -> Any:
        """A value that was read, unless it is an entity."""
        if isinstance(value, list):
            return [self.python(each, type) for each in value]
        if isinstance(value, Record):
            declared, dynamic = self.values_of(value)
            if value.type.is_entity or value.type.name not in self.classes:
                return declared | dynamic
            props = self.schema.by_wire_name[self.schema.types[value.type.name]]
            fields = {
                props[n].name: tuple(v) if props[n].is_many else v for n, v in declared.items()
            }
            return self.classes[value.type.name](**fields, dynamic_properties=dynamic)
        if isinstance(type, Enumeration) and value is not None:
            return self.classes[type.name](value)
        return value

    def values_of(self, record: Record) -> tuple[dict[str, Any], dict[str, Any]]:
        """The declared values that are not links, and the undeclared ones."""
        fields, types = record.type.fields, record.types or {}
        declared = {}
        for name, field in fields.items():
            if not field.is_link:
                value = self.python(record.values.get(name), field.type)
                declared[name] = [] if value is None and field.many else value
        others = ((n, v) for n, v in record.values.items() if n not in fields)
        return declared, {name: self.python(value, types.get(name)) for name, value in others}

    def record(self, type: Structure, values: Mapping[str, Any]) -> Record:
        made = Record(type, {})
        for name, value in values.items():
            if name in type.fields:
                made.values[name] = self.wire(value, type.fields[name])
            elif known := self._types.get(value.__class__):
                made.values[name] = self._item(value, known, name)
                made.types = (made.types or {}) | {name: known}
            else:
                made.values[name] = value
        return made

    def body(self, record: Record) -> bytes:
        try:
            return self.writer.write_request(record)
        except (ValueError, TypeError) as error:
            raise WrongTypeError(f"In {record.type.name}, {error}") from None

    def wire(self, value: Any, field: Field) -> Any:
        if not field.many:
            return self._item(value, field.type, field.name)
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            raise WrongTypeError(f"{field.name} is a collection, so it takes a list.")
        return [self._item(each, field.type, field.name) for each in value]

    def _item(self, value: Any, type: Type, name: str) -> Any:
        if value is None or isinstance(type, str) or isinstance(value, Reference):
            return value
        if not isinstance(value, self.classes[type.name]):
            raise WrongTypeError(f"{name} takes a {type_name(type)}, not {value!r}.")
        if isinstance(value, Enum):
            return value.value
        actual = self.structure(value.__class__)
        if isinstance(value, Entity):
            return self.record(actual, value._entry.values | value._entry.dynamic)
        assert isinstance(value, Complex)
        props = self.schema.by_wire_name[self.schema.types[actual.name]]
        held = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        declared = {n: held[p.name] for n, p in props.items() if not p.is_link}
        return self.record(actual, declared | value.dynamic_properties)

    def literal(self, value: Any, type: Type) -> str:
        """A primitive or enumeration value as a Record has it, for a URL."""
        if isinstance(type, Enumeration) and value is not None:
            return write_literal(EnumValue(type.name, tuple(to_text(type, value).split(","))))
        return write_literal(value)

    def key_text(self, record: Record) -> str | None:
        """Such as `(1)` or `(Order=1,Line=2)`. None if a part is missing."""
        parts = {}
        element: Any = record.type.element
        for part in self.model.key(element):
            value: Any = record
            for name in part.path.split("/"):
                if not isinstance(value, Record) or value.values.get(name) is None:
                    return None
                type, value = value.type.fields[name].type, value.values[name]
            parts[part.name] = self.literal(value, type)
        named = (text if len(parts) == 1 else f"{name}={text}" for name, text in parts.items())
        return f"({','.join(named)})" if parts else None


def _wider(source: Source) -> Source:
    """A set is part of another if following a link and then its partner leads to that other."""
    back = {
        target.targets[partner]
        for link, target in source.targets.items()
        if (partner := target.type.fields.get(getattr(link.element, "partner", None) or ""))
        and partner in target.targets
    }
    found = back.pop() if len(back) == 1 else source
    return found if source.many and found.many and source.type.is_a(found.type) else source

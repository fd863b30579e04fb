"""Writes Records and values as OData JSON, with the control information that a format asks for."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import msgspec

from odata_bridge.catalog import MEDIA, Field, Source, Structure, Type, type_name
from odata_bridge.errors import ODataError
from odata_bridge.payload.media import JsonFormat
from odata_bridge.payload.primitives import TYPE_OF_CLASS, checked_converters, json_converter
from odata_bridge.payload.records import Converter, Record, Reference

_encode = msgspec.json.Encoder(decimal_format="number").encode
_WHOLE_ID = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:|[/$]")

Convert: TypeAlias = Callable[[Any], Any]


def error_body(error: ODataError) -> bytes:
    def described(each: ODataError) -> dict[str, Any]:
        members = {"code": each.code, "message": each.message, "target": each.target}
        # A message may quote half of a surrogate pair, which UTF-8 can't hold.
        return {k: v.encode(errors="replace").decode() for k, v in members.items() if v}

    details = {"details": list(map(described, error.details))} if error.details else {}
    return _encode({"error": described(error) | details})


class Writer:
    """`root` is the service root. A `context` is what follows `$metadata#` in a context URL."""

    def __init__(
        self, format: JsonFormat, root: str, converters: Mapping[str, Converter] | None = None
    ) -> None:
        given = checked_converters(converters)
        self._own: dict[Type, Any] = {n: each.write for n, each in given.items() if each.write}
        self._format, self._root = format, root
        self._at = f"@{format.prefix}"
        self._full, self._bare = format.metadata == "full", format.metadata == "none"
        self._converters: dict[Structure, list[tuple[str, Convert]]] = {}

    def service_document(self, sources: Iterable[Source], functions: Iterable[str] = ()) -> bytes:
        listed = [
            {"name": each.name, "kind": "EntitySet" if each.many else "Singleton", "url": each.name}
            for each in sources
            if getattr(each.element, "include_in_service_document", True)
        ]
        listed += [{"name": name, "kind": "FunctionImport", "url": name} for name in functions]
        return _encode(self._head(None) | {"value": listed})

    def single(self, context: str, type: Type, value: Any) -> bytes:
        """An entity, a reference, a complex value or a primitive one."""
        head = self._head(context)
        if isinstance(type, Structure):
            return _encode(head | self._structured(value, type))
        if type == "Edm.Untyped":
            return _encode(head | self._dynamic("value", value))
        return _encode(head | {"value": (self._converter(type) or _same)(value)})

    def collection(
        self,
        context: str,
        type: Type,
        items: list[Any],
        count: int | None = None,
        next_link: str | None = None,
        delta_link: str | None = None,
    ) -> bytes:
        document = self._head(context)
        if count is not None:
            document[f"{self._at}count"] = self._count(count)
        convert = self._converter(type)
        document["value"] = items if convert is None else _each(convert, items)
        if next_link is not None:
            document[f"{self._at}nextLink"] = next_link
        if delta_link is not None:
            document[f"{self._at}deltaLink"] = delta_link
        return _encode(document)

    def _head(self, context: str | None) -> dict[str, Any]:
        fragment = "" if context is None else f"#{context}"
        return {} if self._bare else {f"{self._at}context": f"{self._root}$metadata{fragment}"}

    def _url(self, id: str) -> str:
        """An id may be absolute already, or name an earlier request of a batch."""
        return id if _WHOLE_ID.match(id) else self._root + id

    def _said(self, annotations: Mapping[str, Any] | None, name: str = "") -> dict[str, Any]:
        """The annotations of one property, or with no name those of the whole."""
        return {
            key.replace("@odata.", self._at): value
            for key, value in (annotations or {}).items()
            if key.startswith(f"{name}@")
        }

    def _count(self, count: int) -> int | str:
        return str(count) if self._format.ieee754 else count

    def _converter(self, type: Type, many: bool = False) -> Convert | None:
        convert: Convert | None
        if isinstance(type, Structure):
            convert = lambda value: self._structured(value, type)  # noqa: E731
        else:
            convert = self._own.get(type) or json_converter(type, self._format.ieee754)
        if convert is None or not many:
            return convert
        return lambda items: _each(convert, items)

    def _structured(self, record: Record | Reference, declared: Structure) -> dict[str, Any]:
        at = self._at
        if isinstance(record, Reference):
            return {f"{at}id": self._url(record.id)}
        members: dict[str, Any] = {}
        if not self._bare:
            if self._full or record.type is not declared:
                members[f"{at}type"] = f"#{record.type.name}"
            if record.id is not None:
                members[f"{at}id"] = self._url(record.id)
            elif record.transient and self._format.version == "4.0":
                members[f"{at}id"] = None
            if record.etag is not None:
                members[f"{at}etag"] = record.etag
            if record.streams:
                members.update(self._streams(record))
        if record.annotations:
            return self._annotated(record, members | self._said(record.annotations))
        if record.not_provided:
            said = {f"{name}@notProvided": value for name, value in record.not_provided.items()}
            return self._annotated(record, members) | said
        if self._full or record.counts or record.type.open or record.types or record.next_links:
            return self._annotated(record, members)
        members.update(record.values)
        for name, convert in self._converters_of(record.type):
            if (value := members.get(name)) is not None:
                members[name] = convert(value)
        return members

    def _streams(self, record: Record) -> Iterable[tuple[str, str]]:
        """The links follow the conventions, so only full metadata has them."""
        cast = f"/{record.type.name}" * (len(record.type.lineage) > 1)
        for name, stream in (record.streams or {}).items():
            url = f"{self._root}{record.id}{cast}/{name}" if self._full and record.id else None
            said = {
                "mediaReadLink": url,
                "mediaEditLink": url,
                "mediaContentType": stream.content_type,
                "mediaEtag": stream.etag,
            }
            prefix = self._at if name == MEDIA else name + self._at
            yield from ((prefix + term, text) for term, text in said.items() if text)

    def _converters_of(self, type: Structure) -> list[tuple[str, Convert]]:
        found = self._converters.get(type)
        if found is None:
            fields = _converted_fields(type, self._format.ieee754)
            found = self._converters[type] = [
                (field.name, convert)
                for field in (type.fields.values() if self._own else fields)
                if (convert := self._converter(field.type, field.many))
            ]
        return found

    def _annotated(self, record: Record, members: dict[str, Any]) -> dict[str, Any]:
        """The slower way, in which each property comes after what is said about it."""
        at, counts, values = self._at, record.counts or {}, record.values
        types, next_links = record.types or {}, record.next_links or {}
        converters = dict(self._converters_of(record.type))
        url = None
        if self._full and record.id is not None:
            derived = len(record.type.lineage) > 1
            url = members[f"{at}editLink"] = self._url(record.id) + f"/{record.type.name}" * derived
        links = record.links if url else ()
        noted = (key.partition("@")[0] for key in record.annotations or () if key[0] != "@")
        for name in {**values, **counts, **dict.fromkeys((*links, *noted))}:
            if record.annotations:
                members.update(self._said(record.annotations, name))
                if name not in values and name not in counts and name not in links:
                    continue
            field, value = record.type.fields.get(name), values.get(name)
            if field is None or name in types:
                members.update(self._dynamic(name, value, types.get(name)))
                continue
            if name in links:
                members[f"{name}{at}associationLink"] = f"{url}/{name}/$ref"
                members[f"{name}{at}navigationLink"] = f"{url}/{name}"
            elif self._full and value is not None and _needs_type(field, value):
                members[f"{name}{at}type"] = self._type_text(field.type, field.many)
            if name in counts:
                members[f"{name}{at}count"] = self._count(counts[name])
            if name in values:
                members[name] = None if value is None else converters.get(name, _same)(value)
            if name in next_links:
                members[f"{name}{at}nextLink"] = next_links[name]
        return members

    def _dynamic(self, name: str, value: Any, type: Type | None = None) -> dict[str, Any]:
        """A list or a dict is untyped JSON, and is written as it is."""
        if type in (None, "Edm.Untyped") or value is None:
            type = TYPE_OF_CLASS.get(value.__class__)
        if type is None:
            return {name: value}
        many = isinstance(value, list)
        plain = {name: (self._converter(type, many) or _same)(value)}
        if self._bare or (not many and type not in self._own and _is_evident(type, value)):
            return plain
        return {f"{name}{self._at}type": self._type_text(type, many)} | plain

    def _type_text(self, type: Type, many: bool) -> str:
        if not isinstance(type, str):
            return f"#{type_name(type, many)}"
        return "#" * (self._format.version == "4.0") + type_name(type.removeprefix("Edm."), many)


@lru_cache(maxsize=1024)
def _converted_fields(type: Structure, ieee754: bool) -> list[Field]:
    """Those whose values the encoder can't write as they are."""
    fields = type.fields.values()
    return [f for f in fields if isinstance(f.type, Structure) or json_converter(f.type, ieee754)]


def _each(convert: Convert, items: Iterable[Any]) -> list[Any]:
    return [None if item is None else convert(item) for item in items]


def _same(value: Any) -> Any:
    return value


def _is_evident(type: Type, value: Any) -> bool:
    """Whether JSON alone shows the type."""
    return type in ("Edm.String", "Edm.Boolean") or (type == "Edm.Double" and math.isfinite(value))


def _needs_type(field: Field, value: Any) -> bool:
    if field.many:
        return not field.is_link
    return not (isinstance(field.type, Structure) or _is_evident(field.type, value))

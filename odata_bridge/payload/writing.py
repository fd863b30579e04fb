"""`PayloadWriter`: whole bodies of each kind, on top of the Writer that a service's Records fit.

A caller's values may be anything, so each is first checked against its type, and a dict becomes a
Record. A service's own are right by construction, and go straight to the Writer's methods.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from odata_bridge import edm
from odata_bridge.catalog import Catalog, Enumeration, Source, Structure, Type, nearest, type_name
from odata_bridge.errors import ODataError
from odata_bridge.payload import json_batch, multipart_batch, primitives
from odata_bridge.payload.batch import Call, Reply
from odata_bridge.payload.delta import ChangedEntity, ChangedLink, DeletedEntity, DeltaWriter
from odata_bridge.payload.media import JsonFormat
from odata_bridge.payload.naming import (
    catalog_of,
    parameters_of,
    source_named,
    structure_named,
    type_named,
)
from odata_bridge.payload.reader import UNKNOWN
from odata_bridge.payload.records import Converter, Link, Page, Record, Reference, Removed
from odata_bridge.payload.writer import _encode, error_body
from odata_bridge.signatures import Signatures

Values = Record | Mapping[str, Any]


class PayloadWriter(DeltaWriter):
    """Writes bodies against a model. A type is given by its qualified name.

    `root` is the service root. A `context` is what follows `$metadata#` in a context URL, and is
    worked out from the type if it is left out. A value that does not fit raises ValueError.
    """

    def __init__(
        self,
        model: edm.Model | Catalog | None = None,
        root: str = "",
        *,
        version: str = "4.0",
        metadata: str = "minimal",
        ieee754: bool = False,
        converters: Mapping[str, Converter] | None = None,
    ) -> None:
        if version not in ("4.0", "4.01") or metadata not in ("minimal", "full", "none"):
            raise ValueError("version is '4.0' or '4.01', and metadata is minimal, full or none.")
        root += "/" * (root[-1:] not in ("", "/"))
        super().__init__(JsonFormat(version, metadata, ieee754), root, converters)
        self._catalog = catalog_of(model)

    @property
    def content_type(self) -> str:
        """That of its JSON bodies."""
        return self._format.content_type

    def make_record(self, values: Mapping[str, Any], type: str) -> Record:
        """A Record from a dict, for where the type must go with the values."""
        return self._record(values, structure_named(self._catalog, type), "", False)

    def write_entity(
        self, entity: Values, type: str | Structure | None = None, context: str | None = None
    ) -> bytes:
        """As a response has it."""
        declared = self._declared(entity, type)
        context = context or self._context(declared, many=False)
        return self.single(context, declared, self._fitted(entity, declared, ""))

    def write_request(self, entity: Values, type: str | Structure | None = None) -> bytes:
        """The body of a POST, PUT or PATCH. A Reference as a link's value becomes a bind."""
        declared = self._declared(entity, type)
        return _encode(self._structured(self._fitted(entity, declared, "", True), declared))

    def write_collection(self, items: Page | Iterable[Any], type: Type) -> bytes:
        """Entities, complex values or primitive ones. `type` is that of an item."""
        found, page = type_named(self._catalog, type), _paged(items)
        fitted = [self._fitted(each, found, "value") for each in page.items]
        return self._page(page, self._context(found, many=True), found, fitted)

    def write_delta(self, changes: Page | Iterable[Any], entity_set: str) -> bytes:
        """Changed entities, Removed ones and Links."""
        page, tracked = _paged(changes), source_named(self._catalog, entity_set)
        entries = [self._entry(each, tracked) for each in page.items]
        return self._page(page, f"{entity_set}/$delta", "Edm.Untyped", entries)

    def write_property(self, value: Any, type: Type, context: str | None = None) -> bytes:
        found = type_named(self._catalog, type)
        context = context or self._context(found, many=False)
        if value is None:
            null = {f"{self._at}null": True} if isinstance(found, Structure) else {"value": None}
            return _encode(self._head(context) | null)
        return self.single(context, found, self._fitted(value, found, "value"))

    def write_reference(self, reference: Reference | str) -> bytes:
        return self.single("$ref", UNKNOWN, _reference(reference))

    def write_references(self, references: Page | Iterable[Reference | str]) -> bytes:
        page = _paged(references)
        return self._page(page, "Collection($ref)", UNKNOWN, list(map(_reference, page.items)))

    def write_parameters(self, values: Mapping[str, Any], action: str | Structure) -> bytes:
        declared = parameters_of(self._catalog, action, values)
        return _encode(self._structured(self._fitted(values, declared, ""), declared))

    def write_raw(self, value: Any, type: Type) -> bytes:
        """What `$value` or `$count` gives."""
        found = type_named(self._catalog, type)
        if isinstance(found, Structure) or value is None:
            raise ValueError("Only a primitive value that is not null has a raw form.")
        value = self._fitted(value, found, "value")
        return value if isinstance(value, bytes) else primitives.to_text(found, value).encode()

    def write_service_document(self) -> bytes:
        catalog = self._catalog
        return self.service_document(catalog.sources.values(), Signatures(catalog).listed)

    def write_metadata(self, form: Literal["xml", "json"] = "xml") -> bytes:
        write = edm.to_json if form == "json" else edm.to_xml
        return write(self._catalog.model, version=self._format.version).encode()

    def write_error(self, error: ODataError) -> bytes:
        return error_body(error)

    def write_batch_request(
        self, calls: Sequence[Call], form: Literal["multipart", "json"] = "multipart"
    ) -> tuple[bytes, str]:
        """The body and its Content-Type."""
        write = json_batch.write_calls if form == "json" else multipart_batch.write_calls
        return write(calls)[::-1]

    def write_batch_response(
        self, replies: Sequence[Reply], form: Literal["multipart", "json"] = "multipart"
    ) -> tuple[bytes, str]:
        """The body and its Content-Type."""
        write = json_batch.write_replies if form == "json" else multipart_batch.write_replies
        return write(replies)[::-1]

    def _entry(self, given: Any, tracked: Source) -> dict[str, Any]:
        if isinstance(given, Link):
            name = re.split("[/(]", given.source.removeprefix(self._root))[0]
            source = self._catalog.sources.get(name, tracked)
            link = ChangedLink(
                source, given.source, given.relationship, given.target, given.deleted
            )
            return self._change(link, tracked)
        entity, source = given.record if isinstance(given, Removed) else given, tracked
        if isinstance(entity, Record):
            type = structure_named(self._catalog, entity.type.name)
            source = tracked if type.is_a(tracked.type) else self._catalog.home_of(type) or tracked
        record = self._record(entity, source.type, "value", False)
        if not isinstance(given, Removed):
            return self._change(ChangedEntity(source, record), tracked)
        if record.id is None:
            raise ValueError("A removed entity of a delta needs its id.")
        reason = "deleted" if given.deleted else "changed"
        return self._change(DeletedEntity(source, record.id, reason), tracked)

    def _nested_change(self, given: Any, type: Type, place: str) -> dict[str, Any]:
        assert isinstance(type, Structure)
        if not isinstance(given, Removed):
            return self._structured(self._fitted(given, type, place), type)
        removal = {f"{self._at}removed": {"reason": "deleted" if given.deleted else "changed"}}
        return removal | self._nested_change(given.record, type, place)

    def _page(self, page: Page, context: str, type: Type, items: list[Any]) -> bytes:
        at, convert = self._at, self._converter(type, many=True)
        members = self._head(page.context or context) | self._said(page.annotations)
        if page.count is not None:
            members[f"{at}count"] = self._count(page.count)
        members["value"] = convert(items) if convert else items
        links = {f"{at}nextLink": page.next_link, f"{at}deltaLink": page.delta_link}
        return _encode(members | {name: url for name, url in links.items() if url is not None})

    def _context(self, type: Type, many: bool) -> str:
        home = self._catalog.home_of(type) if isinstance(type, Structure) else None
        if home is None:
            return type_name(type, many)
        cast = "" if home.type is type else f"/{type_name(type)}"
        return home.name + cast + "/$entity" * (not many)

    def _declared(self, entity: Values, type: str | Structure | None) -> Structure:
        if type is not None:
            return structure_named(self._catalog, type)
        if not isinstance(entity, Record):
            raise ValueError("Only a Record knows its type. Give the type's name as well.")
        return entity.type

    def _fitted(self, value: Any, type: Type, place: str, binding: bool = False) -> Any:
        if value is None or (isinstance(value, Reference) and isinstance(type, Structure)):
            return value
        if isinstance(type, Structure):
            return self._record(value, type, place, binding)
        try:
            if isinstance(type, Enumeration):
                return primitives.from_text(type, str(getattr(value, "value", value)))
            if getattr(value, "hour", None) is not None:
                if (value.utcoffset() is None) == (type == "Edm.DateTimeOffset"):
                    raise ValueError("a datetime must have a zone, and a time must have none")
            return primitives.fitted(type, value) if type in primitives.PRIMITIVES else value
        except ValueError as error:
            raise ValueError(f"{place} {primitives.refusal_text(type, error)}") from None

    def _record(self, given: object, declared: Structure, place: str, binding: bool) -> Record:
        if isinstance(given, Mapping):
            said = {name: value for name, value in given.items() if "@" in name}
            stated = str(said.pop("@odata.type", "")).removeprefix("#")
            type = structure_named(self._catalog, stated) if stated else declared
            values = {name: value for name, value in given.items() if "@" not in name}
            for name in () if type.open else values.keys() - type.fields.keys():
                hint = nearest(name, type.fields)
                raise ValueError(f"{type.name} has no property {name!r}.{hint}")
            id, etag = said.pop("@odata.id", None), said.pop("@odata.etag", None)
            given = Record(type, values, id, etag, annotations=said or None)
        if not isinstance(given, Record):
            raise ValueError(f"{place or declared.name} takes a dict or a Record, not {given!r}.")
        # A Record may come from a reader with a Catalog of its own.
        type = self._catalog.types.get(given.type.name, given.type)  # type: ignore[assignment]
        type = declared if type.name == declared.name else type
        if declared.name not in (each.name for each in (type, *type.lineage)):
            raise ValueError(f"{place or 'This'} is a {type.name}, which is no {declared.name}.")
        values, said, types = {}, dict(given.annotations or {}), dict(given.types or {})
        binds: dict[str, Any] = {
            name: [self._url(each.id) for each in references]
            for name, references in (given.binds or {}).items()
        }
        for name, value in given.values.items():
            field, within = type.fields.get(name), f"{place}/{name}".lstrip("/")
            if field is None or value is None:
                values[name] = value
                if name not in types and isinstance(value, Record):
                    types[name] = value.type
                if field is None and not type.open:
                    types.setdefault(name, "Edm.Untyped")
            elif not field.many:
                if binding and isinstance(value, Reference) and self._format.version == "4.0":
                    binds[name] = self._url(value.id)
                else:
                    values[name] = self._fitted(value, field.type, within, binding)
            elif isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
                raise ValueError(f"{within} is a collection, so it takes a list.")
            else:
                items = [self._fitted(each, field.type, within, binding) for each in value]
                ids = [self._url(each.id) for each in items if isinstance(each, Reference)]
                if binding and ids and self._format.version == "4.0":
                    binds[name] = binds.get(name, []) + ids
                    items = [each for each in items if not isinstance(each, Reference)]
                    if not items:
                        continue
                values[name] = items
        said |= {f"{name}@odata.bind": urls for name, urls in binds.items()}
        for name, changes in (given.deltas or {}).items():
            held = type.fields[name].type
            said[f"{name}@odata.delta"] = [self._nested_change(c, held, name) for c in changes]
        if given.states_type and not self._bare:
            said["@odata.type"] = f"#{type.name}"
        return replace(
            given, type=type, values=values, annotations=said or None, types=types or None
        )


def _paged(items: Page | Iterable[Any]) -> Page:
    return items if isinstance(items, Page) else Page(list(items))


def _reference(given: Reference | str) -> Reference:
    return Reference(given) if isinstance(given, str) else given

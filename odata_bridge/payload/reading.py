"""`PayloadReader`: whole bodies of each kind, on top of the Reader of values."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from odata_bridge import edm
from odata_bridge.catalog import Catalog, Structure, Type
from odata_bridge.errors import ODataError
from odata_bridge.payload import json_batch, media, multipart_batch, primitives
from odata_bridge.payload.batch import Call, Reply
from odata_bridge.payload.naming import (
    catalog_of,
    parameters_of,
    source_named,
    structure_named,
    type_named,
)
from odata_bridge.payload.reader import UNKNOWN, Reader, _control, decode, field_of, full_term
from odata_bridge.payload.records import Converter, Link, Page, Record, Reference, Removed

_PAGE_TERMS = frozenset(f"odata.{t}" for t in ("count", "nextLink", "deltaLink", "context"))


class PayloadReader(Reader):
    """Reads bodies against a model. A type is given by its qualified name.

    It keeps what the model does not declare, unless it is `strict`, as a service is with requests.
    Only then does `ieee754` matter. Whatever is wrong with a body raises `ODataError`.
    """

    def __init__(
        self,
        model: edm.Model | Catalog | None = None,
        *,
        strict: bool = False,
        ieee754: bool = False,
        converters: Mapping[str, Converter] | None = None,
    ) -> None:
        super().__init__(catalog_of(model), ieee754, lenient=not strict, converters=converters)

    def read_entity(self, body: bytes, type: str | Structure) -> Record:
        """An entity, or a complex value."""
        return self.record(decode(body), structure_named(self._catalog, type))

    def read_collection(self, body: bytes, type: Type) -> Page:
        """Entities, complex values or primitive ones. `type` is that of an item."""
        members, field = decode(body), field_of(type_named(self._catalog, type), many=True)
        items = [self.item(each, field, "value") for each in _listed(members)]
        return self._page(members, items)

    def read_delta(self, body: bytes, entity_set: str) -> Page:
        """Its items are Records, Removed entities and Links, from the form of either version."""
        members, type = decode(body), source_named(self._catalog, entity_set).type
        return self._page(members, [self._entry(each, type) for each in _listed(members)])

    def read_property(self, body: bytes, type: Type) -> Any:
        """One value of any type. An empty body, as a 204 has, is None."""
        field = field_of(type_named(self._catalog, type))
        members = decode(body) if body.strip() else {"@null": True}
        if _control(members, "", "null") is True:
            return None
        if isinstance(field.type, Structure):
            return self.record(members, field.type)
        if "value" not in members:
            raise ODataError('The body must be an object with a "value".')
        if field.type == "Edm.Untyped":
            return self.record(members, UNKNOWN).values["value"]
        return self.item(members["value"], field, "value")

    def read_reference(self, body: bytes) -> Reference:
        return self.reference(decode(body), field_of(UNKNOWN), "")

    def read_references(self, body: bytes) -> Page:
        members, field = decode(body), field_of(UNKNOWN)
        return self._page(members, [self.reference(e, field, "value") for e in _listed(members)])

    def read_parameters(self, body: bytes, action: str | Structure) -> dict[str, Any]:
        members = decode(body) if body.strip() else {}
        names = [name for name in members if "@" not in name]
        return self.record(members, parameters_of(self._catalog, action, names)).values

    def read_raw(self, body: bytes, type: Type) -> Any:
        """What `$value` or `$count` gives."""
        found = type_named(self._catalog, type)
        if isinstance(found, Structure):
            raise ValueError(f"{found.name} has no raw value, since it is structured.")
        if found in ("Edm.Binary", "Edm.Stream"):
            return body
        try:
            return primitives.from_text(found, body.decode(), self._lenient)
        except ValueError as error:
            raise ODataError(f"The body {primitives.refusal_text(found, error)}") from None

    def read_service_document(self, body: bytes) -> list[dict[str, Any]]:
        """Each entry has a `name`, a `kind` and a `url`."""
        entries = _listed(decode(body))
        if not all(isinstance(each, dict) and {"name", "url"} <= each.keys() for each in entries):
            raise ODataError("Each entry of a service document needs a name and a url.")
        return [{"kind": "EntitySet"} | each for each in entries]

    def read_metadata(self, body: bytes) -> edm.Model:
        """CSDL, as XML or as JSON."""
        is_json = body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{")
        try:
            return (edm.from_json if is_json else edm.from_xml)(body)
        except edm.EdmError as error:
            raise ODataError(f"The metadata document is not valid. {error}") from error

    def read_error(self, body: bytes, status: int = 400) -> ODataError:
        """It is returned, not raised. A body in another form, such as a proxy's, is quoted."""
        with contextlib.suppress(ODataError):
            members = decode(body)
            if isinstance(found := members.get("error", members.get("odata.error")), dict):
                return _error(found, status)
        text = " ".join(body[:500].decode(errors="replace").split())
        return _error({"message": text}, status)

    def read_batch_request(self, body: bytes, content_type: str) -> list[Call]:
        if media.MediaType.parse(content_type).name == media.MULTIPART:
            return multipart_batch.read_calls(content_type, body)
        return json_batch.read_calls(body)

    def read_batch_response(self, body: bytes, content_type: str) -> list[Reply]:
        if media.MediaType.parse(content_type).name == media.MULTIPART:
            return multipart_batch.read_replies(content_type, body)
        return json_batch.read_replies(body)

    def _entry(self, members: object, type: Structure) -> Record | Removed | Link:
        if not isinstance(members, dict):
            raise ODataError("Each entry of a delta must be an object.")
        context = (self._text(members, "context", "value") or "").partition("#")[2]
        if context.endswith(("/$link", "/$deletedLink")):
            # 4.01 leaves out the target of a single link that was deleted.
            ends = members.get("source"), members.get("relationship"), members.get("target", "")
            if not all(isinstance(each, str) for each in ends):
                raise ODataError("A link in a delta needs a source, a relationship and a target.")
            source, relationship, target = map(str, ends)
            return Link(source, relationship, target, context.endswith("/$deletedLink"))
        if name := re.split("[/(]", context)[0]:
            if name not in self._catalog.sources:
                raise ODataError(f"A delta has an entry of {name[:80]!r}, which is no entity set.")
            type = self._catalog.sources[name].type
        is_removed = members.keys() & {"@removed", "@odata.removed"}
        if context.endswith("/$deletedEntity") and not is_removed:
            reason = {"reason": members.get("reason", "changed")}
            members = {"@removed": reason, "@id": members.get("id", _control(members, "", "id"))}
        found = self._change(members, field_of(type), "value")
        return Record(type, {}, found.id, found.etag) if isinstance(found, Reference) else found

    def _page(self, members: dict[str, Any], items: list[Any]) -> Page:
        count, context = _control(members, "", "count"), self._text(members, "context", "")
        said = {full_term(k[1:]): v for k, v in members.items() if k.startswith("@")}
        rest = {f"@{k}": self._untyped(v, "") for k, v in said.items() if k not in _PAGE_TERMS}
        return Page(
            items,
            None if count is None else self._count(count, ""),
            self._text(members, "nextLink", ""),
            self._text(members, "deltaLink", ""),
            context and context.partition("#")[2],
            rest or None,
        )


def _listed(members: dict[str, Any]) -> list[Any]:
    items = members.get("value")
    if not isinstance(items, list):
        raise ODataError('The body must be an object with an array as its "value".')
    return items


def _error(members: dict[str, Any], status: int) -> ODataError:
    message, target, details = (members.get(name) for name in ("message", "target", "details"))
    message = message.get("value") if isinstance(message, dict) else message
    phrase = next((each.phrase for each in HTTPStatus if each == status), f"Status {status}")
    listed = details if isinstance(details, list) else []
    return ODataError(
        str(message or phrase),
        status,
        code=str(members.get("code") or phrase.replace(" ", "")),
        target=target if isinstance(target, str) else None,
        details=[_error(each, status) for each in listed if isinstance(each, dict)],
    )

"""Reads OData JSON into Records and values, in the spellings of both 4.0 and 4.01.

It checks names and types. Whether a value may be null or absent is left to whoever uses it.
A request is read strictly. A response is read leniently: what the model lacks is kept.
"""

from __future__ import annotations

import re
import reprlib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import msgspec

from odata_bridge import edm
from odata_bridge.catalog import Catalog, Field, Structure, Type, nearest, type_name
from odata_bridge.edm.names import INTEGER_RANGES, is_collection, is_identifier, item_type
from odata_bridge.errors import ODataError
from odata_bridge.payload import primitives
from odata_bridge.payload.records import Converter, Record, Reference, Removed

MAX_BODY_DEPTH = 100

_decode = msgspec.json.Decoder(float_hook=Decimal).decode
_JSON_OWN = frozenset({"Edm.String", "Edm.Boolean", *primitives.FLOATS, *INTEGER_RANGES})
_IN_FIELDS = frozenset(f"odata.{t}" for t in ("type", "id", "etag", "bind", "delta", "context"))

UNKNOWN = Structure("Edm.EntityType", edm.EntityType("Edm.EntityType"), is_entity=True, open=True)
"""The type of what a payload gives no type."""


def field_of(type: Type, many: bool = False) -> Field:
    """A holder for a value that is no declared property's."""
    is_link = isinstance(type, Structure) and type.is_entity
    element = edm.Property("value", type_name(type, many), nullable=True)
    return Field("value", element, UNKNOWN, type, many, is_link, False)


def full_term(term: str) -> str:
    return term if "." in term else f"odata.{term}"


def decode(body: bytes, max_depth: int = MAX_BODY_DEPTH) -> dict[str, Any]:
    """Each object and each array is one level of depth."""
    try:
        document = _decode(body.removeprefix(b"\xef\xbb\xbf"))
    except (msgspec.DecodeError, ValueError, ArithmeticError, RecursionError) as error:
        reason = str(error) if isinstance(error, msgspec.DecodeError | UnicodeError) else None
        reason = reason or "it is nested too deeply, or holds a number that is out of range"
        reason = reason if body.strip() else "it is empty"
        raise ODataError(f"The body is not valid JSON: {reason}.") from None
    if not isinstance(document, dict):
        raise ODataError(f"The body must be a JSON object, but it is {_shown(document)}.")
    if body.count(b"{") + body.count(b"[") > max_depth and _is_deeper(document, max_depth):
        raise _fault("", f"is nested more than {max_depth} levels deep, which is the limit.")
    return document


def _is_deeper(document: dict[str, Any], max_depth: int) -> bool:
    level: list[Any] = [document]
    while level and max_depth:
        inside = (each.values() if type(each) is dict else each for each in level)
        level = [value for values in inside for value in values if type(value) in (dict, list)]
        max_depth -= 1
    return bool(level)


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    return reprlib.repr(value) if isinstance(value, str) else f"{Decimal(value):.30g}"  # type: ignore[arg-type]


def _fault(place: str, problem: str, status: int = 400) -> ODataError:
    return ODataError(f"{place or 'The body'} {problem}", status, target=place or None)


def _within(place: str, name: str) -> str:
    return f"{place}/{name[:128]}" if place else name[:128]


def _control(members: dict[str, Any], name: str, term: str) -> Any:
    return members.get(f"{name}@odata.{term}", members.get(f"{name}@{term}"))


class Reader:
    """`place` is the path to a value, for messages."""

    def __init__(
        self,
        catalog: Catalog,
        ieee754: bool = False,
        *,
        lenient: bool = False,
        converters: Mapping[str, Converter] | None = None,
    ) -> None:
        self._catalog, self._ieee754, self._lenient = catalog, ieee754, lenient
        given = primitives.checked_converters(converters)
        self._own: dict[Type, Any] = {name: each.read for name, each in given.items() if each.read}

    def record(self, members: object, declared: Structure, place: str = "") -> Record:
        if not isinstance(members, dict):
            raise _fault(place, f"is {_shown(members)}, but {declared.name} takes an object.")
        stated = _control(members, "", "type")
        type = declared if stated is None else self._structure(stated, declared, place)
        record = Record(type, {}, states_type=stated is not None)
        record.id, record.etag = (self._text(members, term, place) for term in ("id", "etag"))
        for key, value in members.items():
            name, at, term = key.partition("@")
            if at:
                if self._lenient:
                    self._keep(record, name, term, value, place)
                self._annotation(record, name, term.removeprefix("odata."), value, place)
            elif field := type.fields.get(name):
                if name in record.values:
                    raise _fault(_within(place, name), "is both bound and given a value.")
                record.values[name] = self.value(value, field, _within(place, name))
            elif self._lenient and not name.startswith("#"):
                self._undeclared(record, members, name, _within(place, name))
            elif name in type.streams:
                raise _fault(_within(place, name), "is a stream. PUT its content to its own URL.")
            elif not name.startswith("#"):  # That would advertise an operation.
                if not (type.open and is_identifier(name)) or name in type.reserved:
                    raise self._unknown(type, name, place)
                record.values[name] = self.dynamic(members, name, _within(place, name))
        for name in record.deltas or ():
            if name in record.values:
                raise _fault(_within(place, name), "is given both in full and as a delta.")
        return record

    def value(self, value: object, field: Field, place: str) -> Any:
        if not field.many:
            return self.item(value, field, place)
        if not isinstance(value, list):
            raise _fault(place, f"is {_shown(value)}, but a collection takes an array.")
        required = field.is_link or not (field.element.nullable or self._lenient)
        if required and any(item is None for item in value):
            raise _fault(place, "holds null, which its items can't be.")
        return [self.item(item, field, place) for item in value]

    def item(self, value: object, field: Field, place: str) -> Any:
        if value is None:
            return None
        if field.type == "Edm.Untyped":
            return self._untyped(value, place)
        if not isinstance(field.type, Structure):
            return self._primitive(value, field.type, place)
        record = self.record(value, field.type, place)
        if field.is_link and record.id is not None:
            if not (record.values or record.binds or record.deltas or record.counts):
                return Reference(record.id, record.etag)
        return record

    def reference(self, members: object, field: Field, place: str) -> Reference:
        found = self.item(members, field, place)
        if not isinstance(found, Reference):
            raise _fault(place, 'takes a reference, as in {"@odata.id": "…"}, with no properties.')
        return found

    def dynamic(self, members: dict[str, Any], name: str, place: str) -> Any:
        """An undeclared member, of the type that is stated beside it or that JSON shows."""
        value, stated = members[name], _control(members, name, "type")
        if stated is None or value is None:
            return self._untyped(value, place)
        text = self._type_text(stated, place)
        type = item_type(text) if "." in text else f"Edm.{item_type(text)}"
        if type == "Edm.Untyped":
            return self._untyped(value, place)
        if type not in primitives.PRIMITIVES and self._catalog.find_type(type) is None:
            raise _fault(place, f"is said to be of type {text[:80]!r}, which is not known.")
        if type not in (_JSON_OWN if is_collection(text) else primitives.PRIMITIVES):
            raise _fault(place, f"is a dynamic {text}, which this service can't keep.", 501)
        if not is_collection(text):
            return self._primitive(value, type, place)
        if not isinstance(value, list):
            raise _fault(place, f"is {_shown(value)}, but a collection takes an array.")
        return [None if item is None else self._primitive(item, type, place) for item in value]

    def _undeclared(self, record: Record, members: dict[str, Any], name: str, place: str) -> None:
        """Any member of a response. One whose type is not known stays JSON."""
        value, stated = members[name], _control(members, name, "type")
        if stated is None and isinstance(value, dict):
            stated = _control(value, "", "type")
        text = "Untyped" if stated is None else self._type_text(stated, place)
        known = self._catalog.find_type(item_type(text))
        known_name = self._catalog.model.primitive_type(item_type(text)) if "." in text else None
        type = known or known_name or f"Edm.{item_type(text)}"
        if value is None or not (known or type in primitives.PRIMITIVES):
            record.values[name] = self._untyped(value, place)
            return
        record.values[name] = self.value(value, field_of(type, is_collection(text)), place)
        record.types = (record.types or {}) | {name: type}

    def _keep(self, record: Record, name: str, term: str, value: Any, place: str) -> None:
        term = full_term(term)
        if name and term == "odata.count":
            record.counts = (record.counts or {}) | {name: self._count(value, _within(place, name))}
        elif name and term == "odata.nextLink":
            record.next_links = (record.next_links or {}) | {name: str(value)}
        elif term not in _IN_FIELDS:
            said = {f"{name}@{term}": self._untyped(value, place)}
            record.annotations = (record.annotations or {}) | said

    def _count(self, value: object, place: str) -> int:
        if not (isinstance(value, int | str) and re.fullmatch("[0-9]{1,19}", str(value))):
            raise _fault(place, f"has {_shown(value)} as its @odata.count, which takes a number.")
        return int(value)

    def _untyped(self, value: object, place: str) -> Any:
        if isinstance(value, Decimal):
            if self._lenient and Decimal(repr(float(value))) != value:
                return value  # A float would lose digits.
            return self._standard(value, "Edm.Double", place)
        if isinstance(value, list):
            return [self._untyped(v, _within(place, str(i))) for i, v in enumerate(value)]
        if isinstance(value, dict):
            return {k: self._untyped(v, _within(place, k)) for k, v in value.items()}
        return value

    def _primitive(self, value: object, type: Type, place: str) -> Any:
        if type not in self._own:
            return self._standard(value, type, place)
        assert isinstance(type, str)
        try:
            return primitives.fitted(type, self._own[type](value))
        except ValueError as error:
            reason = primitives.refusal_text(type, error)
            raise _fault(place, f"is {_shown(value)}, which {reason}") from None
        except (TypeError, AttributeError, ArithmeticError) as error:  # JSON of another kind.
            raise _fault(place, f"is {_shown(value)}, which is not a valid {type}.") from error

    def _standard(self, value: object, type: Type, place: str) -> Any:
        assert not isinstance(type, Structure)
        try:
            if self._lenient:
                return primitives.from_foreign_json(type, value)
            return primitives.from_json(type, value, self._ieee754)
        except ValueError as error:
            reason = primitives.refusal_text(type, error)
            raise _fault(place, f"is {_shown(value)}, which {reason}") from None

    def _annotation(self, record: Record, name: str, term: str, value: Any, place: str) -> None:
        """Others than these change nothing, and the format says to pass over them."""
        if term == "removed":
            raise _fault(place, "has @removed, which only an item of a collection's @delta can.")
        if term == "context" and str(value).endswith(("$deletedEntity", "$link", "$deletedLink")):
            raise _fault(place, "is an entry of a 4.0 delta. Write @removed, as 4.01 does.")
        if term == "notProvided":
            record.not_provided = (record.not_provided or {}) | {name: value}
        if term not in ("bind", "delta"):
            return
        field = record.type.fields.get(name)
        if field is None:
            raise self._unknown(record.type, name, place)
        place = _within(place, name)
        if term == "delta":
            if not (field.is_link and field.many and isinstance(value, list)):
                raise _fault(place, "has a @delta, which is an array for a collection of entities.")
            changes = [self._change(each, field, place) for each in value]
            record.deltas = (record.deltas or {}) | {name: changes}
            return
        if not field.is_link:
            raise _fault(place, "is not a navigation property, so it can't be bound.")
        if field.many:
            if not (isinstance(value, list) and all(isinstance(url, str) for url in value)):
                raise _fault(place, "is a collection, so it is bound to an array of URLs.")
            record.binds = (record.binds or {}) | {name: list(map(Reference, value))}
        elif name in record.values:
            raise _fault(place, "is both bound and given a value.")
        elif value is None or isinstance(value, str):
            record.values[name] = None if value is None else Reference(value)
        else:
            raise _fault(place, f"is bound to {_shown(value)}, but it takes one URL.")

    def _change(self, members: object, field: Field, place: str) -> Any:
        if not isinstance(members, dict):
            raise _fault(place, f"has {_shown(members)} in its @delta, which takes objects.")
        if not members.keys() & {"@removed", "@odata.removed"}:
            return self.item(members, field, place)
        removal = _control(members, "", "removed")
        reason = removal.get("reason", "changed") if isinstance(removal, dict) else None
        if reason not in ("changed", "deleted"):
            raise _fault(
                place, 'has a @removed that is not {}, nor gives the reason "changed" or "deleted".'
            )
        assert isinstance(field.type, Structure)
        # Only what names the entity counts.
        naming = {"@id", "@odata.id", "@etag", "@odata.etag", *(f.name for f in field.type.key)}
        named = {name: value for name, value in members.items() if name in naming}
        return Removed(self.record(named, field.type, place), reason == "deleted")

    def _structure(self, stated: object, declared: Structure, place: str) -> Structure:
        text = self._type_text(stated, place)
        found = self._catalog.find_type(text)
        if self._lenient and found is None:  # The service's model may have grown.
            return declared
        if self._lenient and isinstance(found, Structure) and not declared.lineage:
            return found
        if not (isinstance(found, Structure) and found.is_a(declared)):
            hint = nearest(text, (t.name for t in self._catalog.structures if t.is_a(declared)))
            raise _fault(place, f"has the type {text[:80]!r}, which is no {declared.name}.{hint}")
        return found

    def _type_text(self, stated: object, place: str) -> str:
        if not isinstance(stated, str):
            raise _fault(place, f"has {_shown(stated)} as its @odata.type, which takes a name.")
        return stated.rpartition("#")[2]

    def _text(self, members: dict[str, Any], term: str, place: str) -> str | None:
        value = _control(members, "", term)
        if value is None or isinstance(value, str):
            return value
        raise _fault(place, f"has {_shown(value)} as its @odata.{term}, which takes a string.")

    def _unknown(self, type: Structure, name: str, place: str) -> ODataError:
        message = f"{type_name(type)} has no property {name[:128]!r}.{nearest(name, type.fields)}"
        return ODataError(message, target=_within(place, name))


def stated_type(members: dict[str, Any], catalog: Catalog) -> Structure | None:
    """The structured type that an object says it has, if the model knows it."""
    stated = _control(members, "", "type")
    found = catalog.find_type(stated.rpartition("#")[2]) if isinstance(stated, str) else None
    return found if isinstance(found, Structure) else None

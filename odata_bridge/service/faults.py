"""brightpy's errors as OData's: the right status, and the names that the client knows."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable

from brightpy import (
    BrightpyError,
    ConcurrencyError,
    Entity,
    QueryError,
    UniqueConstraintError,
    ValidationError,
    integration,
)
from brightpy.errors import Violation
from brightpy.model.schema import EntityType, StructuredType
from odata_bridge.catalog import Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.exposure import exposure_of
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.mapping.withholding import unmapped_within
from odata_bridge.payload import media
from odata_bridge.payload.writer import error_body
from odata_bridge.service.messages import Response

# Quoted values and IRIs are matched first, so that no word inside them is taken for a name.
_NAMES = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|\w+://\S+"""
    r"|\b(?P<type>\w+)\.(?P<dotted>\w+)|(?:^|(?<=\bits ))(?P<bare>\w+)(?= (?:of|must) )"
)
_FOR_PROGRAMMERS = re.compile(r"(?<=\.) [A-Z][^.]*(?:\w\(\)|OnDelete\.|`)[^.]*\.$")
_WITHHELD = (
    "A value that only the service can give is missing, not valid or taken. Its log has the cause."
)

logger = logging.getLogger("odata_bridge")


class MethodNotAllowedError(ODataError):
    def __init__(self, method: str, allowed: Iterable[str]) -> None:
        self.allowed = ", ".join(allowed)
        super().__init__(f"{method[:20]} does not apply here. This takes {self.allowed}.", 405)


def error_response(error: ODataError) -> Response:
    headers = {"Content-Type": media.JSON, "Content-Language": "en"}
    if isinstance(error, MethodNotAllowedError):
        headers["Allow"] = error.allowed
    return Response(error.status, headers, error_body(error))


def translate(error: BrightpyError, mapping: Mapping, method: str) -> ODataError:
    if isinstance(error, QueryError):
        return ODataError(_reworded(str(error), mapping))
    if isinstance(error, ConcurrencyError):
        return ODataError("Other requests keep changing the same data. Try again.", 409)
    if isinstance(error, UniqueConstraintError):
        text = _reworded(str(error).removeprefix("Nothing was saved: "), mapping)
        return ODataError(text[0].upper() + text[1:], 409)
    if not isinstance(error, ValidationError) or method == "GET":
        # Reading meets a ValidationError only in stored data, which is no fault of the client's.
        return ODataError(_reworded(str(error), mapping), 500)
    details = [_detail(each, mapping) for each in error.violations]
    if not details:
        return ODataError(_reworded(str(error), mapping))
    if len(details) == 1:
        return details[0]
    message = " ".join(each.message for each in details[:20])
    return ODataError(message, details[0].status, details=details)


def _detail(violation: Violation, mapping: Mapping) -> ODataError:
    entity = violation.entity
    type = mapping.type_of(integration.kind_of(entity)) if isinstance(entity, Entity) else None
    if isinstance(entity, Entity) and (error := _withheld(violation, integration.kind_of(entity))):
        return error
    message = _reworded(violation.message, mapping)
    if not isinstance(type, Structure):
        return ODataError(message)
    names = {mapping.members[field].attribute: name for name, field in type.fields.items()}
    if violation.property is not None:
        return ODataError(message, target=names.get(violation.property))
    if integration.is_deleted(entity):
        return ODataError(message, 409)
    if integration.key_of(entity) is None:
        identity = integration.kind_of(entity).identity
        key = [
            names.get(p.name, p.name) for p in identity.key or filter(None, [identity.id_property])
        ]
        return ODataError(f"A new {type.name} needs its key: {', '.join(key)}.", target=key[0])
    return ODataError(message)


def _withheld(violation: Violation, kind: EntityType) -> ODataError | None:
    """Stands in for an error that would tell of a not-mapped property."""
    if violation.property is None:
        links = (link for each in kind.dependencies for link in (each.path, each.path.partner))
        if " depends on it" in violation.message and not all(exposure_of(p).mapped for p in links):
            return ODataError(f"This {kind} can't be deleted while others depend on it.", 409)
        return None
    prop = kind.properties.get(violation.property)
    inner = {each.name for each in unmapped_within(prop and prop.type)}
    named = {found["bare"] for found in _NAMES.finditer(violation.message)}
    if exposure_of(prop).mapped and not inner & named:
        return None
    return ODataError(_logged(violation.message))


def _is_unmapped(found: re.Match[str], mapping: Mapping) -> bool:
    """Whether it is `Type.property`, and either of them is not served."""
    served = [kind for kind in mapping.kinds.values() if isinstance(kind, StructuredType)]
    for kind in (*served, *(served[0].model.complex_types if served else ())):
        if kind.name == found["type"] and (prop := kind.properties.get(found["dotted"])):
            return not (kind in served and exposure_of(prop).mapped)
    return False


def _logged(message: str) -> str:
    logger.warning("A request failed over a property that is not mapped: %s", message)
    return _WITHHELD


def _reworded(message: str, mapping: Mapping) -> str:
    if any(_is_unmapped(found, mapping) for found in _NAMES.finditer(message)):
        return _logged(message)
    names = {
        (kind, member.attribute): field.name
        for field, member in mapping.members.items()
        if member.prop is not None
        for kind in (member.prop.owner.name, None)
    }

    def rename(found: re.Match[str]) -> str:
        name = names.get((found["type"], found["dotted"] or found["bare"] or ""))
        return found[0] if name is None else name

    return _FOR_PROGRAMMERS.sub("", _NAMES.sub(rename, message))

"""The entities that a body holds within its own: whether it may, and how the answer shows them."""

from __future__ import annotations

from collections.abc import Iterator

from odata_bridge.catalog import Field, Structure
from odata_bridge.errors import ODataError
from odata_bridge.payload.records import Record
from odata_bridge.service.messages import Request
from odata_bridge.uri.binder.projections import Expansion, Projection
from odata_bridge.uri.binder.restrictions import is_expandable


def check(request: Request, record: Record, updates: bool) -> None:
    """A client of 4.0 may not know that a list of entities unlinks all that it leaves out."""
    too_old = updates and request.version == "4.0"
    for name in record.deltas or ():
        if request.method != "PATCH" or request.version == "4.0":
            message = f"{name}@delta needs a PATCH with OData-Version: 4.01."
            raise ODataError(message, target=name)
    for field, inner in _nested(record):
        if field.is_link and too_old:
            raise ODataError(
                f"{field.name} holds an entity, which an update in OData 4.0 can't. Send "
                f"OData-Version: 4.01, or {field.name}@odata.bind.",
                target=field.name,
            )
        check(request, inner, updates)


def expand(top: Projection, record: Record, declared: Structure) -> None:
    """Adds to a projection what it lacks to show each entity that the Record holds."""
    _expand(top, top, record, declared, "")


def _expand(
    top: Projection, projection: Projection, record: Record, declared: Structure, path: str
) -> None:
    for field, inner in _nested(record):
        assert isinstance(field.type, Structure)
        place = path + f"{field.owner.name}/" * (not declared.is_a(field.owner)) + field.name
        if not is_expandable(field):
            continue
        if field.is_link:
            own = (e for e in projection.expansions if e.link is field and e.suffix != "$count")
            expansion = next(own, None)
            if expansion is None:
                expansion = Expansion(field, field.owner, field.type)
                projection.expansions.append(expansion)
                top.expand_list.append((place, expansion))
            _expand(expansion.inner, expansion.inner, inner, field.type, "")
        elif _holds_entities(inner):
            projection.selected.setdefault(field.name, [field.owner])
            within = projection.inner.setdefault(field, Projection(projection.everything))
            _expand(top, within, inner, field.type, f"{place}/")


def _holds_entities(record: Record) -> bool:
    return any(field.is_link or _holds_entities(inner) for field, inner in _nested(record))


def _nested(record: Record) -> Iterator[tuple[Field, Record]]:
    for name, value in (record.values | (record.deltas or {})).items():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, Record):
                yield record.type.fields[name], item

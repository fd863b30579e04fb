"""How each of brightpy's scalar types shows in OData, and how a value gets there and back."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Any

from annotated_types import Timezone

from brightpy import LangString
from brightpy.model.schema import Property
from brightpy.rdf import datatypes as d
from brightpy.rdf.spatial import Srid
from odata_bridge.mapping.draft import Slot
from odata_bridge.payload.primitives import TYPE_OF_CLASS

EDM_TYPES: dict[d.Datatype, str] = {
    **{datatype: TYPE_OF_CLASS[datatype.python] for datatype in d.SCALARS if datatype is not d.URI},
    **{datatype: f"Edm.{datatype.name}" for datatype in d.SPATIAL.values()},
    d.URI: "Edm.String",
    d.ANY: "Edm.Untyped",
}
DATATYPES: dict[str, d.Datatype] = {
    **{name: datatype for datatype, name in EDM_TYPES.items() if datatype is not d.URI},
    **dict.fromkeys(("Edm.Byte", "Edm.SByte", "Edm.Int16", "Edm.Int32"), d.INT),
    "Edm.Single": d.FLOAT,
}

_SOME_DAY = date(2000, 1, 2)


def _zoned(value: datetime) -> datetime:
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def _unzoned(value: time) -> time:
    """A time of day has no zone in OData. In UTC, it orders as it does in the store."""
    return datetime.combine(_SOME_DAY, value).astimezone(UTC).time() if value.tzinfo else value


def _dynamic(value: Any) -> Any:
    if isinstance(value, str | LangString):
        return str.__str__(str(value))
    if isinstance(value, datetime):
        return _zoned(value)
    return _unzoned(value) if isinstance(value, time) else value


SHOWN: dict[object, Callable[[Any], Any]] = {
    d.DATETIME: _zoned,
    d.TIME: _unzoned,
    d.URI: str.__str__,
    d.ANY: _dynamic,
}
"""For the types whose Python values are not yet what a payload takes."""


def demanded_srid(prop: Property | Slot) -> int | None:
    rules = (*prop.constraints, *prop.item_constraints)
    return next((rule.code for rule in rules if isinstance(rule, Srid)), None)


def in_demanded_zone(prop: Property | Slot, value: datetime | time) -> datetime | time:
    """The same moment, without a zone or with one where a `Timezone` rule demands that."""
    for rule in (*prop.constraints, *prop.item_constraints):
        if isinstance(rule, Timezone):
            if isinstance(value, time):
                return value if rule.tz is None else value.replace(tzinfo=UTC)
            if rule.tz is None:
                return value.astimezone(UTC).replace(tzinfo=None)
    return value

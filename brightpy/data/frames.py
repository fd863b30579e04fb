"""Results as a pandas frame. A column's dtype follows the model where there is one."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from brightpy.errors import WrongTypeError
from brightpy.model.schema import EntityType
from brightpy.query import build
from brightpy.query.builder import Query
from brightpy.query.columns import columns_of
from brightpy.query.types import Type, common_type
from brightpy.rdf.datatypes import ANY, INT_LIMIT, Datatype
from brightpy.rdf.values import Uri
from brightpy.tracking.entity import Entity
from brightpy.tracking.raw import Rows, Triples

if TYPE_CHECKING:
    import pandas

_DTYPES: dict[type, str] = {
    bool: "boolean",
    int: "Int64",
    float: "float64",
    str: "string",
    Uri: "string",
    datetime: "datetime64[us]",
    timedelta: "timedelta64[us]",
}
_LONGEST = timedelta(microseconds=INT_LIMIT - 1)


def to_frame(results: Iterable[Any]) -> pandas.DataFrame:
    """A row for each item of a query, a collection of links, a list of entities, or the result of
    `execute_query`. It needs the extra `pandas`."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install 'brightpy-rdf[pandas]'") from error
    return pandas.DataFrame(
        {
            name: pandas.Series(cells, dtype=_dtype(kind, cells))
            for name, (kind, cells) in _columns(results).items()
        }
    )


def _columns(results: Iterable[Any]) -> dict[str | int, tuple[Type, list[Any]]]:
    if isinstance(results, Rows):
        return {name: (ANY, [row.get(name) for row in results]) for name in results.names}
    if isinstance(results, Triples):
        return {name: (ANY, [t[at] for t in results]) for at, name in enumerate(results.names)}
    if not isinstance(results, Iterable):
        raise _refusal(results)
    items = list(iter(results))
    kind = build.item_type(results._query_node()) if isinstance(results, Query) else _shared(items)
    if kind is None:
        return {}
    found = {c.name: (c.type, [c.cell(item) for item in items]) for c in columns_of(kind)}
    if isinstance(kind, EntityType) and kind.open:
        extras = [{} if item is None else dict(item.dynamic_properties) for item in items]
        for name in sorted({name for each in extras for name in each} - found.keys()):
            found[name] = (ANY, [each.get(name) for each in extras])
    return found


def _shared(items: list[Any]) -> Type | None:
    kind: Type | None = None
    for item in items:
        if not isinstance(item, Entity):
            raise _refusal(item)
        kind = common_type(kind or item._kind, item._kind)
        if kind is None:
            raise WrongTypeError("The entities have no type in common. Make a frame for each type.")
    return kind


def _refusal(value: object) -> WrongTypeError:
    return WrongTypeError(
        "to_frame takes a query, a list of entities, or the rows of execute_query, and met "
        f"{type(value).__name__}. For a projection, pass the query without to_list()."
    )


def _dtype(kind: Type, cells: list[Any]) -> str:
    """`object` wherever another dtype would change a value."""
    values = [cell for cell in cells if cell is not None]
    types = set(map(type, values)) or {kind.python if isinstance(kind, Datatype) else object}
    dtypes = {_DTYPES.get(each, "object") for each in types}
    if len(dtypes) > 1:
        return "object"
    if types == {int} and not all(-INT_LIMIT <= value < INT_LIMIT for value in values):
        return "object"
    if types == {timedelta} and any(abs(value) > _LONGEST for value in values):
        return "object"
    if types == {datetime} and any(value.tzinfo for value in values):
        return "datetime64[us, UTC]" if all(value.tzinfo for value in values) else "object"
    return dtypes.pop()

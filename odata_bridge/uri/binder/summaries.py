"""What to show of the summaries that `$apply` makes, and how a context URL lists that."""

from __future__ import annotations

from collections.abc import Iterator

from brightpy.query.tree import Node
from brightpy.query.types import Fields
from odata_bridge.catalog import Structure
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder import members
from odata_bridge.uri.binder.expressions import Binder
from odata_bridge.uri.binder.faults import invalid, unsupported
from odata_bridge.uri.binder.members import PRESENT
from odata_bridge.uri.binder.queries import Options, blaming
from odata_bridge.uri.binder.transformations import Columns, all_columns, summary


def bind_summary(binder: Binder, type: Structure, options: Options) -> tuple[Node, list[str]]:
    """The record to fetch for each summary, and the items of the select list."""
    if "$expand" in options:
        with blaming("$expand"):
            raise unsupported("$expand after groupby or aggregate", options["$expand"])
    columns = all_columns(binder)
    if "$select" in options:
        with blaming("$select"):
            paths = [_path(binder, columns, item) for item in options["$select"].items]
        columns = {
            column: value
            for column, value in columns.items()
            if any(_is_within(column, path) for path in paths)
        }
    shown = summary(columns)
    assert isinstance(shown.type, Fields)
    return shown, list(_listed(shown.type, type))


def _path(binder: Binder, columns: Columns, item: s.SelectItem) -> tuple[str, ...]:
    if item.options or item.parameters is not None:
        raise unsupported("options in $select after groupby or aggregate", item)
    node, path = binder.this, tuple[str, ...]()
    for step in item.steps:
        if path in columns:
            raise invalid(f"{'/'.join(path)} can only be selected whole.", step)
        if isinstance(step, s.Star):
            break
        node = members.bind_step(binder, node, step)
        assert isinstance(step, s.Name)
        path += (step.name,)
    return path


def _is_within(column: tuple[str, ...], path: tuple[str, ...]) -> bool:
    """Whether it is a part of what the path selects, or tells if a holder of that is null."""
    holds = column[-1] == PRESENT and path[: len(column) - 1] == column[:-1]
    return holds or column[: len(path)] == path


def _listed(kind: Fields, type: Structure) -> Iterator[str]:
    for name, part in zip(map(str, kind.names), kind.types, strict=True):
        if isinstance(part, Fields):
            field = type.fields[name]
            assert isinstance(field.type, Structure)
            inner = list(_listed(part, field.type))
            if field.is_link:
                yield f"{name}({','.join(inner)})"
            else:
                yield from (f"{name}/{each}" for each in inner)
        elif name != PRESENT:
            yield name

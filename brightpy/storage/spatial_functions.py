"""The spatial functions that Oxigraph calls back for, given only to queries that name them.

Each value comes after the name of its class, and is read as loading would read it. Oxigraph takes
an exception for a missing value and drops the row, so the first is kept, and raised at the end.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import pyoxigraph as ox

from brightpy.errors import QueryError
from brightpy.rdf import spatial, wkt
from brightpy.rdf.datatypes import SPATIAL
from brightpy.rdf.spatial import Spatial
from brightpy.sparql import user_text
from brightpy.sparql.forms import SPATIAL_FUNCTIONS

_FUNCTIONS: dict[str, Callable[..., ox.Literal]] = {
    "distance": lambda one, other: ox.Literal(one.distance(other)),
    "intersects": lambda one, other: ox.Literal(one.intersects(other)),
    "length": lambda line: ox.Literal(line.length()),
    "canonical": lambda value: ox.Literal(
        wkt.to_geosparql(value), datatype=ox.NamedNode(wkt.WKT_LITERAL)
    ),
}


def refuse_on_other_engines(sparql: str) -> None:
    if SPATIAL_FUNCTIONS in sparql and any(
        token[0].startswith(f"<{SPATIAL_FUNCTIONS}") for token in user_text.tokens(sparql)
    ):
        raise QueryError(
            "A SPARQL engine can keep spatial values, but can't measure or compare them. Use an "
            "embedded store or type=rest, or load the values and call their methods."
        )


@contextmanager
def provided(sparql: str) -> Iterator[dict[str, Any]]:
    """Options for Oxigraph's `query`. The answer must be read to its end inside."""
    if SPATIAL_FUNCTIONS not in sparql:
        yield {}
        return
    failures: list[BaseException] = []
    read = lru_cache(maxsize=16)(_read)

    def run(name: str, *given: Any) -> ox.Literal | None:
        if failures:
            return None
        try:
            return _FUNCTIONS[name](*map(read, given[::2], given[1::2]))
        except (ImportError, TypeError, ValueError) as error:
            failures.append(QueryError(f"The query's spatial values can't be used: {error}."))
        except BaseException as error:
            failures.append(error)
        return None

    names = {name: ox.NamedNode(SPATIAL_FUNCTIONS + name) for name in _FUNCTIONS}
    yield {"custom_functions": {node: partial(run, name) for name, node in names.items()}}
    if failures:
        raise failures[0]


def _read(kind: Any, term: Any) -> Spatial:
    cls = spatial.CLASSES.get(getattr(kind, "value", ""))
    if cls is None:
        raise ValueError("each value follows the name of its class")
    try:
        value: Spatial = SPATIAL[cls].decode(str(term))
    except ValueError as error:
        raise ValueError(
            f"a stored value is not a {cls.__name__}: {error}. `brightpy check` finds it"
        ) from None
    return value

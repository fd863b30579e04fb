"""`execute_query`: a user's own SPARQL, with values bound safely and results as Python values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

from brightpy.errors import QueryError, WrongTypeError
from brightpy.model.schema import EntityType, Model
from brightpy.rdf import terms
from brightpy.rdf.datatypes import datatype_of_value
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import user_text
from brightpy.storage.store import Table
from brightpy.tracking import decoding, loading
from brightpy.tracking.consistency import consistently
from brightpy.tracking.entity import Entity
from brightpy.tracking.session import Session


class Rows(list[dict[str, Any]]):
    """A SELECT's result, which knows its columns even when it is empty."""

    names: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        from brightpy.query import display

        rows = [[row.get(name) for name in self.names] for row in self[: display.ROWS + 1]]
        return display.table(f"Result of {len(self):,}", self.names, rows)


class Triples(list[tuple[Any, ...]]):
    """A CONSTRUCT's result. It keeps the terms too, since a Python value loses their datatypes."""

    names = ("subject", "predicate", "object")

    def __init__(self, triples: Iterable[Triple] = ()) -> None:
        self._read = [(tuple(map(_value, triple)), triple) for triple in triples]
        super().__init__(values for values, _ in self._read)

    def _as_terms(self) -> list[Triple]:
        read = {id(values): triple for values, triple in self._read}
        if not all(id(values) in read for values in self):
            raise WrongTypeError("The result was added to. Add to the graph instead.")
        return [read[id(values)] for values in self]

    def _repr_html_(self) -> str:
        from brightpy.query import display

        return display.table(f"Result of {len(self):,}", self.names, self[: display.ROWS + 1])


def execute(
    session: Session, model: Model, sparql: str, cls: object, bindings: Mapping[str, Any]
) -> Any:
    engine = session.engine
    kind = None if cls is None else model.type_of(cls)
    if cls is not None and not isinstance(kind, EntityType):
        raise QueryError(f"{cls!r} is not an entity class of this context.")
    bound = {name: _terms(name, value) for name, value in bindings.items()}
    text = user_text.prepare(sparql, bound, model.vocabulary, engine.dialect)
    dataset = session.graphs.read
    if isinstance(kind, EntityType):
        return consistently(
            session, lambda: _entities(session, kind, engine.query_as_user(text, dataset))
        )
    result = engine.query_as_user(text, dataset)
    if isinstance(result, bool):
        return result
    if isinstance(result, Table):
        rows = Rows(dict(zip(result.names, map(_value, row), strict=True)) for row in result.rows)
        rows.names = tuple(result.names)
        return rows
    return Triples(result)


def _terms(name: str, value: object) -> list[Term]:
    if isinstance(value, list | tuple | range | Set):
        return [term for item in value for term in _terms(name, item)]
    if isinstance(value, Entity):
        return [value._query_node().value]
    try:
        datatype = datatype_of_value(value)
        if datatype is None:
            raise TypeError("it is not a scalar, an entity or a list of those")
        return [datatype.encode(value)]
    except (TypeError, ValueError) as error:
        raise QueryError(f"{value!r} can't be bound to ?{name}: {error}.") from None


def _value(term: Term) -> Any:
    return decoding.dynamic_value([term]) if term else None


def _entities(session: Session, kind: EntityType, result: object) -> list[Entity]:
    if isinstance(result, bool):
        raise QueryError("An ASK query gives no entities. Use SELECT.")
    rows = result.rows if isinstance(result, Table) else result
    assert isinstance(rows, list)
    nodes = list(dict.fromkeys(row[0] for row in rows if row[0]))
    if not all(map(terms.is_node, nodes)):
        raise QueryError(
            f"The first column holds a literal. Select the {kind}'s own variable first."
        )
    resources = loading.fetch(session, nodes, kind)
    return [session.entity(each, kind) for each in resources if each.has_type(kind)]

"""The forms that a value takes to be computed with, compared, grouped and sorted.

Stored values may be spelt in any compatible way: text with a language tag, a whole number for a
float, a time without a zone. Each form irons out the differences that its use would trip over.
"""

from __future__ import annotations

from brightpy.model.identity import Identity
from brightpy.model.schema import EntityType
from brightpy.query.patterns import escape_pattern
from brightpy.query.types import TEXTS
from brightpy.rdf import terms
from brightpy.rdf.datatypes import (
    ANY,
    BYTES,
    DATE,
    DATETIME,
    DECIMAL,
    FLOAT,
    GUID_TYPE,
    INT,
    LANG_STRING,
    STR,
    TIME,
    URI,
    Datatype,
    family_of,
)
from brightpy.sparql.algebra import Expression, lenient, op
from brightpy.sparql.scope import NOTHING, Scope, Value

EPOCH = '"1970-01-01T00:00:00Z"^^xsd:dateTime'
SPATIAL_FUNCTIONS = "urn:brightpy:spatial:"

# Oxigraph casts a double through an inexact product, and makes 2380 of 2381e0. Its text is exact.
# A number that no decimal holds stays as it is.
AS_DECIMAL = "COALESCE(xsd:decimal(STR({0})), xsd:decimal({0}), {0} * 1)"
_WITHOUT_ZONE = "IF(STRLEN(STR({0})) > 10, xsd:date(SUBSTR(STR({0}), 1, 10)), {0})"


def _base(value: Value) -> object:
    return value.type.base or value.type if isinstance(value.type, Datatype) else value.type


def operand(value: Value) -> Expression:
    """As a function's argument."""
    kind = _base(value)
    if kind is URI or (kind is STR and value.predicate):
        return op("STR({0})", value.term)
    if kind is FLOAT and value.predicate:
        return op("xsd:double({0})", value.term)
    return value.term


def spatial_call(scope: Scope, name: str, *values: Value) -> Expression:
    """Calls a function of `storage/spatial_functions.py`. It is bound, since a filter may be
    moved to where it would see, and raise for, other types' values of the same predicate."""
    holes = ", ".join(f'"{value.type}", {{{index}}}' for index, value in enumerate(values))
    return scope.bind(op(f"<{SPATIAL_FUNCTIONS}{name}>({holes})", *(v.term for v in values)))


def comparable(scope: Scope, value: Value) -> Expression:
    """As a side of `=` or `<`. A time without a zone counts as UTC, and a date's is ignored."""
    kind = _base(value)
    if kind is DATE:
        return op(_WITHOUT_ZONE, scope.share(value.term))
    if kind is DATETIME or kind is TIME:
        name = "dateTime" if kind is DATETIME else "time"
        zoned = f'IF(TZ({{0}}) = "", xsd:{name}(CONCAT(STR({{0}}), "Z")), {{0}})'
        return op(zoned, scope.share(value.term))
    if kind is GUID_TYPE:
        return op("LCASE(STR({0}))", value.term)
    if family_of(kind):
        return spatial_call(scope, "canonical", value)
    if kind is BYTES:
        return op("STR({0})", value.term)
    return operand(value) if kind in TEXTS else value.term


def canonical(scope: Scope, value: Value) -> Expression:
    """As one term for all that are equal, which still reads as the value."""
    kind = _base(value)
    if kind is DATETIME:
        in_utc = f'IF(TZ({{0}}) = "", {{0}}, {EPOCH} - ({EPOCH} - {{0}}))'
        return op(in_utc, scope.share(value.term))
    if kind is FLOAT:
        return op("(xsd:double({0}) + 0e0)", value.term)  # Adding makes -0 the same as 0.
    if kind is DECIMAL:
        return op(AS_DECIMAL, scope.share(value.term))
    if kind is DATE or kind is GUID_TYPE or family_of(kind):
        return comparable(scope, value)
    return value.term if kind is INT else operand(value)


def join_key(scope: Scope, value: Value) -> Expression:
    """As one term for all that compare equal, which a time does with or without its zone."""
    if value.type is DATETIME:
        value = Value(comparable(scope, value), DATETIME)
    return canonical(scope, value)


def sort_keys(scope: Scope, value: Value) -> list[Expression]:
    """Literals, by which values sort as they do in Python, and entities by identity."""
    kind = value.type
    if isinstance(kind, EntityType):
        node = scope.bind(value.term)
        parts = [_integer_part(kind.identity, node, i) for i in range(kind.identity.integers)]
        # A blank node has no text.
        return [*parts, op('IF(isIRI({0}), STR({0}), "")', node)]
    if not isinstance(kind, Datatype):
        return [op('IF(isIRI({0}), STR({0}), "")', scope.bind(value.term))]
    if kind is LANG_STRING:
        term = scope.share(value.term)
        return [op("STR({0})", term), op("LANG({0})", term)]
    if kind is FLOAT:
        # NaN has no place in an order, so it sorts as a missing value.
        return [lenient("IF({0} = {0}, {0}, {1})", scope.share(value.term), NOTHING)]
    if kind is ANY:  # Values of different types have no order, so they are kept apart.
        term = scope.share(value.term)
        rank = 'IF(isNumeric({0}), "", IF(isLiteral({0}), STR(DATATYPE({0})), "node"))'
        return [op(rank, term), op("IF(isNumeric({0}), {0}, STR({0}))", term)]
    if family_of(kind):  # Only to break ties, as these have no order.
        return [op("STR({0})", value.term)]
    if kind.python is bool:
        return [op("xsd:integer({0})", value.term)]
    return [comparable(scope, value)]


def local_text(identity: Identity, node: Expression) -> Expression:
    """The node's IRI less its prefix, still percent-encoded."""
    if not identity.prefixes:
        return op("STR({0})", node)
    prefixes = "|".join(map(escape_pattern, identity.prefixes))
    return op('REPLACE(STR({0}), {1}, "$2")', node, terms.string(f"^({prefixes})(.+)$"))


def _integer_part(identity: Identity, node: Expression, index: int) -> Expression:
    text = local_text(identity, node)
    separator = terms.string(identity.separator)
    for _ in range(index):
        text = op("STRAFTER({0}, {1})", text, separator)
    if index < identity.integers - 1:
        text = op("STRBEFORE({0}, {1})", text, separator)
    return op("xsd:integer({0})", text)

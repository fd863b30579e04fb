"""The table of operators and functions: what each takes and what it gives.

Unless its comment says otherwise, a function of a missing value is missing, and a missing bool is
"unknown". Where Python and OData differ, each has its own entry. `sparql/functions.py` holds the
translations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from brightpy.errors import QueryError
from brightpy.model.schema import EntityType
from brightpy.query.tree import FALSE, TRUE, Call, Constant, Node
from brightpy.query.types import NULL, NUMBERS, Many, Type, common_type, is_single, is_text
from brightpy.rdf.datatypes import (
    ANY,
    BOOL,
    BYTES,
    DATE,
    DATETIME,
    DECIMAL,
    DURATION,
    FLOAT,
    GUID_TYPE,
    INT,
    LANG_STRING,
    STR,
    TIME,
    Datatype,
    family_of,
)

Signature: TypeAlias = Callable[[Sequence[Type]], Type | None]
Accepts: TypeAlias = Callable[[Type], bool]

LONG = "long"
"""The option of an `in` whose list is too long to search once for every row."""


def _one_of(*accepted: Type) -> Accepts:
    return lambda kind: kind in accepted or kind is NULL or kind is ANY


def _text(kind: Type) -> bool:
    return is_text(kind) or kind is NULL or kind is ANY


_int, _bool, _number = _one_of(INT), _one_of(BOOL), _one_of(*NUMBERS)


def _takes(*accepts: Accepts, gives: Type | None, optional: int = 0) -> Signature:
    """With `gives` None, the result has the first argument's type."""

    def signature(types: Sequence[Type]) -> Type | None:
        fits = len(accepts) - optional <= len(types) <= len(accepts)
        if not (fits and all(test(kind) for test, kind in zip(accepts, types, strict=False))):
            return None
        return gives or (DECIMAL if types[0] is ANY else types[0])

    return signature


def _takes_many(accepts: Accepts, gives: Type) -> Signature:
    return lambda types: gives if types and all(map(accepts, types)) else None


def _unify(types: Sequence[Type]) -> Type | None:
    result: Type | None = NULL
    for kind in types:
        result = result and common_type(result, kind)
    return result if result is not None and is_single(result) else None


def _choice(types: Sequence[Type]) -> Type | None:
    return ANY if ANY in types and all(map(_scalar, types)) else _unify(types)


def _equality(types: Sequence[Type]) -> Type | None:
    if len(types) != 2:
        return None
    if all(isinstance(kind, EntityType) for kind in types):
        return BOOL
    return BOOL if isinstance(_unify(types), Datatype) or NULL in types else None


def _ordering(types: Sequence[Type]) -> Type | None:
    kind = _unify(types) if len(types) == 2 and not any(map(family_of, types)) else None
    return BOOL if kind is NULL or (isinstance(kind, Datatype) and kind is not BYTES) else None


def _membership(types: Sequence[Type]) -> Type | None:
    many = types[-1]
    return _equality([types[0], many.item]) if len(types) == 2 and isinstance(many, Many) else None


def _arithmetic(*extra: tuple[Type, Type, Type], ints: Type = INT) -> Signature:
    def signature(types: Sequence[Type]) -> Type | None:
        if len(types) != 2:
            return None
        if all(map(_number, types)):
            kind = DECIMAL if ANY in types and FLOAT not in types else _unify(types)
            return ints if kind is INT else kind
        for left, right, result in extra:
            if types[0] in (left, NULL) and types[1] in (right, NULL):
                return result
        return None

    return signature


def _flags(gives: Type | None) -> Signature:
    def signature(types: Sequence[Type]) -> Type | None:
        kind = _unify(types)
        is_enum = isinstance(kind, Datatype) and kind.base is INT
        return (gives or kind) if is_enum and len(types) == 2 else None

    return signature


def _enum_value(types: Sequence[Type]) -> Type | None:
    return types[0].base if isinstance(types[0], Datatype) else None


def _scalar(kind: Type) -> bool:
    return isinstance(kind, Datatype) or kind is NULL


def _spatial(count: int, gives: Type, geography: str = "", geometry: str = "") -> Signature:
    """Values of one family, with shapes whose names end as that family's argument says."""

    def fits(kind: Type) -> bool:
        family = family_of(kind)
        if family is None or kind is family:
            return kind is NULL or kind is family
        return str(kind).endswith(geography if family.name == "Geography" else geometry)

    return lambda types: (
        gives if len(types) == count and all(map(fits, types)) and _unify(types) else None
    )


_calendar, _clock = _one_of(DATE, DATETIME), _one_of(TIME, DATETIME)
_convertible = _one_of(*NUMBERS, STR, BOOL)
_shifts = [(kind, DURATION, kind) for kind in (DATE, DATETIME, DURATION)]

SIGNATURES: dict[str, Signature] = {
    # These are never unknown: `eq`, `ne` and `in` take a missing value as None, and the other
    # comparisons are false for one. The second argument of `in` is a Constant sequence.
    **dict.fromkeys(("eq", "ne"), _equality),
    **dict.fromkeys(("lt", "le", "gt", "ge"), _ordering),
    "in": _membership,
    # Three-valued.
    **dict.fromkeys(("and", "or"), _takes_many(_bool, BOOL)),
    "not": _takes(_bool, gives=BOOL),
    # `if` takes its last argument when the condition is unknown.
    "if": lambda types: _choice(types[1:]) if len(types) == 3 and _bool(types[0]) else None,
    "coalesce": _choice,
    # Python's truth value of a scalar.
    "truthy": _takes(_scalar, gives=BOOL),
    # Dividing by zero gives a missing value, except that `divide` of floats gives INF or NaN.
    "add": _arithmetic(*_shifts, (DURATION, DATE, DATE), (DURATION, DATETIME, DATETIME)),
    "subtract": _arithmetic(*_shifts, (DATE, DATE, DURATION), (DATETIME, DATETIME, DURATION)),
    "multiply": _arithmetic(
        *((DURATION, kind, DURATION) for kind in NUMBERS),
        *((kind, DURATION, DURATION) for kind in NUMBERS),
    ),
    "divide": _arithmetic(*((DURATION, kind, DURATION) for kind in NUMBERS), ints=DECIMAL),
    # Python's `//` and `%` round down; OData's `div` on integers and `mod` round towards zero.
    **dict.fromkeys(("floor_divide", "floor_modulo"), _arithmetic()),
    **dict.fromkeys(("truncate_divide", "truncate_modulo"), _arithmetic()),
    **dict.fromkeys(("negate", "abs"), _takes(_one_of(*NUMBERS, DURATION), gives=None)),
    # These keep their argument's type. The option of `round_even` is the number of digits.
    **dict.fromkeys(("floor", "ceiling", "round_away", "round_even"), _takes(_number, gives=None)),
    # A conversion that fails gives a missing value. `to_int` cuts towards zero.
    "to_int": _takes(_convertible, gives=INT),
    "to_float": _takes(_convertible, gives=FLOAT),
    "to_decimal": _takes(_convertible, gives=DECIMAL),
    # From text in the XSD spelling. That of a GUID is not checked.
    "parse_date": _takes(_text, gives=DATE),
    "parse_datetime": _takes(_text, gives=DATETIME),
    "parse_time": _takes(_text, gives=TIME),
    "parse_duration": _takes(_text, gives=DURATION),
    "parse_guid": _takes(_text, gives=GUID_TYPE),
    # The XSD spelling, which is also OData's.
    "to_str": _takes(_scalar, gives=STR),
    # Positions count from 0. `find` gives -1 for none. `substring` takes a start and a length;
    # `slice` takes Python's start and stop, which may be negative.
    "concat": _takes_many(_text, STR),
    "length": _takes(_text, gives=INT),
    **dict.fromkeys(("lower", "upper"), _takes(_text, gives=STR)),
    **dict.fromkeys(("contains", "startswith", "endswith"), _takes(_text, _text, gives=BOOL)),
    "find": _takes(_text, _text, gives=INT),
    "substring": _takes(_text, _int, _int, gives=STR, optional=1),
    "slice": _takes(_text, _int, _int, gives=STR, optional=1),
    # Patterns are in SPARQL's dialect: see `patterns.py`. The option of `matches` is its flags.
    # `replace` takes a pattern, and a Constant that is put in as it is.
    "replace": _takes(_text, _text, _text, gives=STR),
    "matches": _takes(_text, _text, gives=BOOL),
    "language": _takes(_one_of(LANG_STRING), gives=STR),
    **dict.fromkeys(("year", "month", "day", "weekday"), _takes(_calendar, gives=INT)),
    **dict.fromkeys(("hour", "minute", "second", "microsecond"), _takes(_clock, gives=INT)),
    "date": _takes(_calendar, gives=DATE),
    "time": _takes(_clock, gives=TIME),
    "to_datetime": _takes(_calendar, gives=DATETIME),
    "offset_minutes": _takes(_one_of(DATETIME), gives=INT),
    "total_seconds": _takes(_one_of(DURATION), gives=DECIMAL),
    "from_seconds": _takes(_number, gives=DURATION),
    # As the methods of spatial values. Where those raise, so does the query.
    "geo_distance": _spatial(2, FLOAT, geography="Point"),
    "geo_intersects": _spatial(2, BOOL),
    "geo_length": _spatial(1, FLOAT, geography="LineString", geometry="LineString"),
    "enum_value": _enum_value,
    "has_flags": _flags(BOOL),
    **dict.fromkeys(("flags_and", "flags_or"), _flags(None)),
    # An entity's IRI, and its identity as text, whether or not it has an identity property.
    **dict.fromkeys(
        ("iri", "id_text"), _takes(lambda kind: isinstance(kind, EntityType), gives=STR)
    ),
}


def call(function: str, *arguments: Node, option: Any = None) -> Node:
    """A checked Call. `and` and `or` are flattened, and of one argument are that argument."""
    types = [argument.type for argument in arguments]
    result = SIGNATURES[function](types)
    if result is None:
        shown = " and ".join(map(str, types[1:] if function == "if" else types)) or "nothing"
        raise QueryError(f"{_VERBS.get(function, f'{function}() does not take')} {shown}.")
    if function in ("and", "or"):
        neutral = TRUE if function == "and" else FALSE
        arguments = tuple(each for each in arguments if each is not neutral) or (neutral,)
        if len(arguments) == 1:
            return arguments[0]
        arguments = tuple(
            part
            for each in arguments
            for part in (
                each.arguments if isinstance(each, Call) and each.function == function else (each,)
            )
        )
    if function == "or":
        arguments = _fold_equalities(arguments)
    if function == "in":
        listed = arguments[1]
        option = LONG if isinstance(listed, Constant) and len(listed.value) > 32 else None
    return Call(function, arguments, result, option)


def _fold_equalities(tests: tuple[Node, ...]) -> tuple[Node, ...]:
    """`x == 1 or x == 2` as `x in (1, 2)`, which the store can look up. Clients send hundreds."""
    listed: dict[tuple[Node, Type], list[Any]] = {}
    others = []
    for test in tests:
        match test:
            case Call("eq", (value, Constant(constant, kind))) if constant is not None:
                listed.setdefault((value, kind), []).append(constant)
            case _:
                others.append(test)
    if len(listed) + len(others) == len(tests):
        return tests
    folded = (call("in", x, Constant(tuple(v), Many(kind))) for (x, kind), v in listed.items())
    return (*folded, *others)


_VERBS = {
    **{f"geo_{name}": f"{name}() does not take" for name in ("distance", "intersects", "length")},
    **dict.fromkeys(("eq", "ne", "in"), "There is no equality between"),
    **dict.fromkeys(("lt", "le", "gt", "ge"), "There is no order between"),
    **dict.fromkeys(("if", "coalesce"), "There is no one type for the choice between"),
    **dict.fromkeys(("and", "or", "not"), "A condition must be a bool, not"),
}

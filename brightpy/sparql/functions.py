"""What each function of `query/functions.py` is in SPARQL, apart from the comparisons.

Most are a format string over the arguments. The rest depend on their types. An argument that a
format string uses twice is bound to a variable first, so nesting never multiplies the text.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from brightpy.errors import QueryError
from brightpy.query.tree import Call, Parameter
from brightpy.query.types import NULL, NUMBERS
from brightpy.rdf.datatypes import (
    ANY,
    BOOL,
    DATE,
    DATETIME,
    DECIMAL,
    DURATION,
    FLOAT,
    GUID,
    INT,
    LANG_STRING,
    Datatype,
)
from brightpy.sparql import forms
from brightpy.sparql.algebra import Expression, Junction, Op, OrFalse, lenient, negation
from brightpy.sparql.scope import NOTHING, Scope, Value
from brightpy.sparql.slots import Replacement

_TEMPLATES = {
    "length": "STRLEN({0})",
    "lower": "LCASE({0})",
    "upper": "UCASE({0})",
    "contains": "CONTAINS({0}, {1})",
    "startswith": "STRSTARTS({0}, {1})",
    "endswith": "STRENDS({0}, {1})",
    "find": "IF(CONTAINS({0}, {1}), STRLEN(STRBEFORE({0}, {1})), -1)",
    "language": "LCASE(LANG({0}))",
    "year": "YEAR({0})",
    "month": "MONTH({0})",
    "day": "DAY({0})",
    "hour": "HOURS({0})",
    "minute": "MINUTES({0})",
    "second": "xsd:integer(FLOOR(SECONDS({0})))",
    "microsecond": "xsd:integer(FLOOR((SECONDS({0}) - FLOOR(SECONDS({0}))) * 1000000))",
    "date": "xsd:date(SUBSTR(STR({0}), 1, 10))",
    "time": 'xsd:time(REPLACE(STR({0}), "^.*T|(Z|[+-][0-9][0-9]:[0-9][0-9])$", ""))',
    "to_datetime": "xsd:dateTime({0})",
    "to_float": "xsd:double({0})",
    "to_decimal": forms.AS_DECIMAL,
    "to_str": "STR({0})",
    "parse_date": "xsd:date({0})",
    "parse_datetime": "xsd:dateTime({0})",
    "parse_time": "xsd:time({0})",
    "parse_duration": "xsd:dayTimeDuration({0})",
    "parse_guid": f"STRDT(LCASE({{0}}), <{GUID}>)",
    "enum_value": "{0}",
    "iri": "STR({0})",
}


@dataclass(frozen=True, slots=True)
class _Site:
    """One call that is being translated."""

    scope: Scope
    call: Call
    values: Sequence[Value]
    arguments: Sequence[Expression]

    def write(self, template: str, *arguments: Expression) -> Expression:
        shared = [
            self.scope.share(argument) if template.count(f"{{{index}}}") > 1 else argument
            for index, argument in enumerate(arguments or self.arguments)
        ]
        return Op(template, tuple(shared), strict=False)

    def typed(self, expression: Expression) -> Expression:
        """Division and rounding give decimals where the result is an integer."""
        if self.call.type is not INT:
            return expression
        return self.write("COALESCE(xsd:integer({0}), {0})", expression)


def translate(scope: Scope, call: Call, values: Sequence[Value]) -> Expression:
    keeps_tags = call.function in ("language", "if", "coalesce")
    arguments = [
        Op("STR({0})", (value.term,))
        if value.type is LANG_STRING and not keeps_tags
        else forms.operand(value)
        for value in values
    ]
    if call.function in CHOICES:
        return CHOICES[call.function](arguments)
    if any(value.type is NULL for value in values):
        return NOTHING
    if call.function.startswith("geo_"):
        return forms.spatial_call(scope, call.function.removeprefix("geo_"), *values)
    site = _Site(scope, call, values, arguments)
    special = _SPECIAL.get(call.function)
    result = special(site) if special else site.write(_TEMPLATES[call.function])
    # Every function of a missing value is missing, which lets a filter require its arguments.
    if isinstance(result, Op) and set(result.arguments) <= set(arguments):
        result = Op(result.template, result.arguments)
    # Oxigraph's parser backtracks on these three, and doubles its time for each that is nested.
    if isinstance(result, Op) and re.search("SUBSTR|REPLACE|REGEX", result.template):
        return scope.bind(result)
    return result


def _listed(name: str, arguments: Sequence[Expression]) -> Op:
    holes = ", ".join(f"{{{index}}}" for index in range(len(arguments)))
    return lenient(f"{name}({holes})", *arguments)


def _coalesce(arguments: Sequence[Expression]) -> Expression:
    if list(arguments[1:]) == ["false"]:
        return OrFalse(arguments[0])
    return _listed("COALESCE", arguments)


CHOICES: dict[str, Callable[[Sequence[Expression]], Expression]] = {
    "and": lambda arguments: Junction("&&", tuple(arguments)),
    "or": lambda arguments: Junction("||", tuple(arguments)),
    "not": lambda arguments: negation(arguments[0]),
    "if": lambda arguments: _listed("IF", [OrFalse(arguments[0]), *arguments[1:]]),
    "coalesce": _coalesce,
}


def _truthy(site: _Site) -> Expression:
    kind = site.values[0].type
    assert isinstance(kind, Datatype)
    if kind is BOOL:
        return site.arguments[0]
    if kind is ANY:
        return site.write('COALESCE(!(!{0}), STR({0}) NOT IN ("", "PT0S", "[]", "{{}}"))')
    if kind is DURATION:
        return site.write('({0} != "PT0S"^^xsd:dayTimeDuration)')
    if kind in NUMBERS or kind.is_flag or issubclass(kind.python, int):
        return site.write("({0} != 0)")
    if issubclass(kind.python, str | bytes):
        return site.write('(STR({0}) != "")')
    return site.write("sameTerm({0}, {0})")


# The engine's integers and decimals have fixed sizes, and a result past them is an error, which
# would drop the row in silence. So each operation falls back on a wider type.


def _widening(site: _Site, operator: str, left: Expression, right: Expression) -> Expression:
    exact = f"({{0}} {operator} {{1}})"
    if site.call.type is FLOAT:
        return site.write(exact, left, right)
    wider = [exact, f"xsd:double({{0}}) {operator} {{1}}"]
    if site.call.type is INT:
        wider.insert(1, f"xsd:decimal({{0}}) {operator} {{1}}")
    return site.write(f"COALESCE({', '.join(wider)})", left, right)


def _quotient(site: _Site, left: Expression, right: Expression) -> Expression:
    """An error for a divisor of zero, in every type."""
    return site.write(
        "COALESCE({0} / {1}, xsd:double({0}) / IF({1} = 0, {2}, {1}))"
        if site.call.type is not FLOAT
        else "({0} / IF({1} = 0, {2}, {1}))",
        left,
        right,
        NOTHING,
    )


def _add_or_subtract(site: _Site) -> Expression:
    operator = "+" if site.call.function == "add" else "-"
    if site.call.type in NUMBERS:
        return _widening(site, operator, *site.arguments)
    first, second = site.values
    if first.type is DURATION and second.type is not DURATION:
        first, second = second, first
    if second.type is DATETIME:
        instants = (forms.comparable(site.scope, value) for value in (first, second))
        return site.write("({0} - {1})", *instants)
    if second.type is DATE:
        return site.write("({0} - {1})")
    seconds = _seconds(site, second.term)
    if first.type is DURATION:
        return _duration(
            site, site.write(f"({{0}} {operator} {{1}})", _seconds(site, first.term), seconds)
        )
    if first.type is DATE:  # Python moves a date by the duration's whole days, rounded down.
        seconds = site.write("(FLOOR({0} / 86400) * 86400)", seconds)
    if operator == "+":  # Oxigraph may swap the sides of an addition, and then refuses it.
        seconds = site.write("(-({0}))", seconds)
    moved = site.write("(xsd:dateTime({0}) - {1})", first.term, _duration(site, seconds))
    return site.write(_TEMPLATES["date"], moved) if first.type is DATE else moved


def _multiply(site: _Site) -> Expression:
    if site.call.type is not DURATION:
        return _widening(site, "*", *site.arguments)
    left, right = (
        _seconds(site, value.term) if value.type is DURATION else value.term
        for value in site.values
    )
    return _duration(site, site.write("({0} * {1})", left, right))


def _divide(site: _Site) -> Expression:
    left, right = site.arguments
    if site.call.type is DURATION:
        return _duration(site, site.write("({0} / {1})", _seconds(site, left), right))
    return site.write("({0} / {1})") if site.call.type is FLOAT else _quotient(site, left, right)


_TOWARDS_ZERO = "IF({0} < 0, CEIL({0}), FLOOR({0}))"
_NEAREST_EVEN = "IF({0} - FLOOR({0}) = 0.5, 2 * ROUND({0} / 2), ROUND({0}))"


def _to_int(site: _Site) -> Expression:
    """A double goes through its text, as in `forms.AS_DECIMAL`, while that is exact."""
    if site.values[0].type not in (FLOAT, DECIMAL, ANY):
        return site.write("xsd:integer({0})")
    number = site.scope.share(site.arguments[0])
    small = "COALESCE(xsd:integer(STR({1})), xsd:integer({1}))"
    finite = f"IF(ABS({{1}}) <= {2**53}, {small}, IF({{1}} - {{1}} = 0, {{1}}, {{2}}))"
    template = f"COALESCE({finite}, xsd:integer({{0}}))"
    return site.write(template, number, site.write(_TOWARDS_ZERO, number), NOTHING)


def _whole_quotient(site: _Site, left: Expression, right: Expression) -> Expression:
    rounding = "FLOOR({0})" if site.call.function.startswith("floor") else _TOWARDS_ZERO
    quotient = site.write(rounding, _quotient(site, left, right))
    if site.call.type is not FLOAT:
        return quotient
    # A float quotient can round up to a whole number that the true one falls short of: 1 // 0.1.
    excess = _product_excess(site, quotient, right, left)
    if rounding is _TOWARDS_ZERO:
        step = "IF({1} * {2} > 0, {0} - IF({0} < 0, -1, 1), {0})"
        return site.write(step, quotient, excess, left)
    return site.write("IF({1} * {2} > 0, {0} - 1, {0})", quotient, excess, right)


def _product_excess(site: _Site, x: Expression, y: Expression, less: Expression) -> Expression:
    """`x * y - less` for floats, with the product's rounding error put back (Dekker's method)."""
    x, y = (site.scope.share(site.write("xsd:double({0})", each)) for each in (x, y))
    x_high, y_high = (
        site.write("({0} * 134217729e0 - ({0} * 134217729e0 - {0}))", each) for each in (x, y)
    )
    error = site.write(
        "(((({2} * {3} - {0} * {1}) + {2} * ({1} - {3})) + ({0} - {2}) * {3})"
        " + ({0} - {2}) * ({1} - {3}))",
        *(x, y, x_high, y_high),
    )
    return site.write("(({0} * {1} - {2}) + {3})", x, y, less, error)


def _modulo(site: _Site) -> Expression:
    left, right = map(site.scope.share, site.arguments)
    quotient = _whole_quotient(site, left, right)
    if site.call.type is FLOAT:
        return site.write("(0e0 - {0})", _product_excess(site, quotient, right, left))
    return site.typed(site.write("({0} - {1} * {2})", left, right, quotient))


def _round_even(site: _Site) -> Expression:
    digits: int = site.call.option or 0
    if abs(digits) > 18:
        raise QueryError("round() takes between -18 and 18 digits in a query.")
    number = site.scope.share(site.arguments[0])
    scale = str(10 ** abs(digits))
    scaled = site.scope.share(site.write(f"({{0}} {'/' if digits < 0 else '*'} {scale})", number))
    whole = site.write(_NEAREST_EVEN, scaled)
    if site.call.type is FLOAT and digits > 0:
        # Scaling can make a tie of what is none: 1.115 is a little less than it prints.
        error = _product_excess(site, number, scale, scaled)
        settled = "IF({0} - FLOOR({0}) = 0.5 && {1} != 0, IF({1} > 0, CEIL({0}), FLOOR({0})), {2})"
        whole = site.write(settled, scaled, error, whole)
    rounded = site.write(f"({{0}} {'*' if digits < 0 else '/'} {scale})", whole)
    if digits > 0:  # A number that is too large to scale keeps its row.
        rounded = site.write("COALESCE({0}, {1})", rounded, number)
    return site.typed(rounded)


def _signed(template: str) -> Callable[[_Site], Expression]:
    def apply(site: _Site) -> Expression:
        if site.call.type is DURATION:
            return _duration(site, site.write(template, _seconds(site, site.arguments[0])))
        if site.call.type is INT:  # The smallest integer has no opposite of its own size.
            return site.write(f"COALESCE({template}, {template.format('xsd:decimal({0})')})")
        return site.write(template)

    return apply


def _seconds(site: _Site, duration: Expression) -> Expression:
    """SPARQL has no function for a duration's size, so its text is taken apart."""
    text = site.scope.share(site.write("STR({0})", duration))
    parts = [
        f'IF(REGEX({{0}}, "{before}[0-9.]+{unit}"), '
        f'xsd:decimal(REPLACE({{0}}, "^{before}[A-Z]([0-9.]+){unit}.*$", "$1")) * {size}, 0)'
        for before, unit, size in (
            (".*", "D", 86400),
            (".*", "H", 3600),
            (".*", "M", 60),
            (".*", "S", 1),
        )
    ]
    return site.write(f'(IF(STRSTARTS({{0}}, "-"), -1, 1) * ({" + ".join(parts)}))', text)


def _duration(site: _Site, seconds: Expression) -> Expression:
    microseconds = site.write(_NEAREST_EVEN, site.write("({0} * 1000000)", seconds))
    rounded = site.write(f"({forms.AS_DECIMAL} / 1000000)", microseconds)
    text = 'CONCAT(IF({0} < 0, "-PT", "PT"), STR(ABS({0})), "S")'
    return site.write(f"xsd:dayTimeDuration({text})", rounded)


def _weekday(site: _Site) -> Expression:
    monday = '"0001-01-01"^^xsd:date'
    since = site.write(f"({_TEMPLATES['date']} - {monday})")
    days = site.write("FLOOR({0} / 86400)", _seconds(site, since))
    return site.write("xsd:integer({0} - 7 * FLOOR({0} / 7))", days)


def _offset_minutes(site: _Site) -> Expression:
    zone = site.write("TZ({0})")
    minutes = "xsd:integer(SUBSTR({0}, 2, 2)) * 60 + xsd:integer(SUBSTR({0}, 5, 2))"
    return site.write(
        f'IF(STRLEN({{0}}) < 2, 0, IF(STRSTARTS({{0}}, "-"), -1, 1) * ({minutes}))', zone
    )


def _substring(site: _Site) -> Expression:
    text, *numbers = site.arguments
    clamped = [site.write("IF({0} < 0, 0, {0})", number) for number in numbers]
    template = "SUBSTR({0}, {1} + 1)" if len(numbers) == 1 else "SUBSTR({0}, {1} + 1, {2})"
    return site.write(template, text, *clamped)


def _slice(site: _Site) -> Expression:
    text = site.scope.share(site.arguments[0])
    position = "IF({1} < 0, IF(STRLEN({0}) + {1} < 0, 0, STRLEN({0}) + {1}), {1})"
    start, *stop = (site.write(position, text, bound) for bound in site.arguments[1:])
    if not stop:
        return site.write("SUBSTR({0}, {1} + 1)", text, start)
    return site.write("SUBSTR({0}, {1} + 1, IF({2} < {1}, 0, {2} - {1}))", text, start, *stop)


def _matches(site: _Site) -> Expression:
    flags = site.call.option or ""
    if not set(flags) <= set("imsx"):
        raise QueryError(f"{flags!r} are not flags of a regular expression.")
    return site.write(f'REGEX({{0}}, {{1}}, "{flags}")' if flags else "REGEX({0}, {1})")


def _replace(site: _Site) -> Expression:
    text, pattern, _ = site.arguments
    replacement = site.call.arguments[2]
    assert isinstance(replacement, Parameter)
    return site.write("REPLACE({0}, {1}, {2})", text, pattern, Replacement(replacement))


def _flag_bits(site: _Site) -> list[tuple[int, Expression, Expression]]:
    """SPARQL has no bitwise operators, so each bit that the enum uses is worked out alone."""
    kind = next(value.type for value in site.values if value.type is not ANY)
    assert isinstance(kind, Datatype)
    used = 0
    for member in kind.python.__members__.values():  # type: ignore[attr-defined]
        used |= member.value
    left, right = map(site.scope.share, site.arguments)
    bits = [1 << index for index in range(63) if used >> index & 1] or [1]
    test = "(FLOOR({{0}} / {0}) != 2 * FLOOR(FLOOR({{0}} / {0}) / 2))"
    return [(b, site.write(test.format(b), left), site.write(test.format(b), right)) for b in bits]


def _has_flags(site: _Site) -> Expression:
    tests = (site.write("IF({1}, {0}, {0} = {0})", x, y) for _, x, y in _flag_bits(site))
    return Junction("&&", tuple(tests))


def _combine_flags(site: _Site) -> Expression:
    template = "IF({{0}}, 1, 0) + IF({{1}}, 1, 0) > {0}"
    test = template.format(int(site.call.function == "flags_and"))
    return Junction(
        "+", tuple(site.write(f"IF({test}, {b}, 0)", x, y) for b, x, y in _flag_bits(site))
    )


_SPECIAL: dict[str, Callable[[_Site], Expression]] = {
    "truthy": _truthy,
    "to_int": _to_int,
    "add": _add_or_subtract,
    "subtract": _add_or_subtract,
    "multiply": _multiply,
    "divide": _divide,
    "floor_divide": lambda site: site.typed(_whole_quotient(site, *site.arguments)),
    "truncate_divide": lambda site: site.typed(_whole_quotient(site, *site.arguments)),
    "floor_modulo": _modulo,
    "truncate_modulo": _modulo,
    "negate": _signed("(-({0}))"),
    "abs": _signed("ABS({0})"),
    "floor": lambda site: site.typed(site.write("FLOOR({0})")),
    "ceiling": lambda site: site.typed(site.write("CEIL({0})")),
    "round_away": lambda site: site.typed(site.write("IF({0} < 0, -ROUND(-({0})), ROUND({0}))")),
    "round_even": _round_even,
    "concat": lambda site: _listed("CONCAT", site.arguments),
    "substring": _substring,
    "slice": _slice,
    "replace": _replace,
    "matches": _matches,
    "weekday": _weekday,
    "offset_minutes": _offset_minutes,
    "total_seconds": lambda site: _seconds(site, site.arguments[0]),
    "from_seconds": lambda site: _duration(site, site.arguments[0]),
    "has_flags": _has_flags,
    "flags_and": _combine_flags,
    "flags_or": _combine_flags,
}

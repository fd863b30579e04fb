"""Generated filters and sort orders, against plain Python over the CSV files.

An expression is its text and a function of a row. None is a missing value, or an unknown truth.
"""

import operator
from decimal import Decimal
from urllib.parse import quote

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.odata_bridge.service.tables import at, tables

FUNCTIONS = {
    "tolower({})": str.lower,
    "concat({},{})": operator.add,
    "substring({},1,2)": lambda text: text[1:3],
    "length({})": len,
    "indexof({},{})": str.find,
    "({} add {})": operator.add,
    "({} mul {})": operator.mul,
    "({} mod 3)": lambda number: Decimal(number) % 3,
    "contains({},{})": operator.contains,
    "startswith({},{})": str.startswith,
    "not ({})": operator.not_,
}


def literal(value):
    return "null" if value is None else repr(value), lambda row: value


def paths(*names):
    return st.sampled_from(names).map(lambda name: (name, lambda row: at(row, name)))


def function(form, *arguments):
    @st.composite
    def calls(draw):
        parts = list(map(draw, arguments))

        def value(row):
            values = [part[1](row) for part in parts]
            return None if None in values else FUNCTIONS[form](*values)

        return form.format(*(text for text, _ in parts)), value

    return calls()


def compare(name, left, right):
    def holds(row):
        values = left[1](row), right[1](row)
        return (name in ("eq", "ne") or None not in values) and getattr(operator, name)(*values)

    return f"({left[0]} {name} {right[0]})", holds


def among(value, options):
    listed = ",".join(literal(each)[0] for each in options)
    return f"({value[0]} in ({listed}))", lambda row: value[1](row) in options


def junction(name, left, right):
    def holds(row):
        values, decides = (left[1](row), right[1](row)), name == "or"
        return decides if decides in values else None if None in values else not decides

    return f"({left[0]} {name} {right[0]})", holds


def quantified(quantifier, test):
    def holds(row):
        return quantifier(test[1](row | {"r": each}) for each in row["Reports"])

    return f"Reports/{quantifier.__name__}(r:{test[0]})", holds


def values(*holders):
    words = st.sampled_from(["", "WA", "London", "o", "Seattle"])
    text = paths(*(h + name for h in holders for name in ("Region", "City", "Manager/Region")))
    text |= function("tolower({})", text) | function("substring({},1,2)", text)
    text |= function("concat({},{})", text, text | words.map(literal))
    digits = st.integers(-2, 9)
    number = paths(
        *(h + n for h in holders for n in ("EmployeeId", "ReportsTo", "Manager/ReportsTo"))
    )
    number |= function("length({})", text) | function("indexof({},{})", text, words.map(literal))
    for form in ("({} add {})", "({} mul {})"):
        number |= function(form, number, number | digits.map(literal))
    return (text, words), (number | function("({} mod 3)", number), digits)


def conditions(*holders, more=()):
    kinds, leaves = values(*holders), list(more)
    names = st.sampled_from(["eq", "ne", "lt", "le", "gt", "ge"])
    for value, constants in kinds:
        constants |= st.none()
        leaves.append(st.builds(compare, names, value, value | constants.map(literal)))
        leaves.append(st.builds(among, value, st.lists(constants, min_size=1, max_size=3)))
    text, words = kinds[0]
    leaves += [
        function(f, text, words.map(literal)) for f in ("contains({},{})", "startswith({},{})")
    ]
    return st.recursive(
        st.one_of(leaves),
        lambda inner: (
            function("not ({})", inner)
            | st.builds(junction, st.sampled_from(["and", "or"]), inner, inner)
        ),
        max_leaves=4,
    )


lambdas = st.builds(quantified, st.sampled_from([any, all]), conditions("r/", ""))
filters = conditions("", more=[lambdas, lambdas])
sort_keys = st.lists(
    st.tuples(st.one_of(v for v, _ in values("")), st.booleans()), min_size=1, max_size=3
)


@settings(max_examples=200)
@given(filters)
def test_filters_agree_with_plain_python(reader, test):
    expected = [row["EmployeeId"] for row in tables().Employees if test[1](row)]
    assert reader.column(f"Employees?$filter={quote(test[0])}", "EmployeeId") == sorted(expected)


@settings(max_examples=60)
@given(sort_keys, st.integers(2, 9))
def test_sort_orders_agree_with_plain_python_across_pages(reader, keys, size):
    rows = sorted(tables().Employees, key=lambda row: row["EmployeeId"])
    for (_, value), descending in reversed(keys):
        rows.sort(key=lambda row: (value(row) is not None, value(row)), reverse=descending)
    order = quote(",".join(text + " desc" * descending for (text, _), descending in keys))
    found = reader.column(f"Employees?$orderby={order}", "EmployeeId", Prefer=f"maxpagesize={size}")
    assert found == [row["EmployeeId"] for row in rows]

"""Made-up data, expressions and chains of operators, on the store and in Python."""

import datetime as datetime_module
import math
import operator
import re
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from types import SimpleNamespace

from hypothesis import given, reject, settings
from hypothesis import strategies as st

from brightpy import QueryError, open_store
from brightpy.integration import engine_of
from brightpy.storage.changes import ChangeSet
from tests.brightpy.query.plain import Plain, Record, assert_agree, comparable, from_text
from tests.models import build

m = build("""
@entity
class IRow(Protocol):
    id: int
    s: str | None
    t: str | None
    i: int | None
    f: float | None
    d: Decimal | None
    b: bool | None
    day: date | None
    at: datetime | None
    span: timedelta | None
    tags: ValueCollection[str]
    nums: list[int]
    boss: IRow | None
    staff: Annotated[EntityCollection[IRow], InverseProperty("boss")]
""")

NAMES = {"math": math, "re": re, "Decimal": Decimal, "datetime": datetime_module}

texts = st.text("aAb \"'\\é$.ß😀\n", max_size=3)
zones = st.sampled_from([UTC, timezone(timedelta(hours=-3, minutes=-30))])
VALUES = {
    "str": texts,
    "int": st.integers(-7, 7),
    "float": st.sampled_from([-2.5, -0.1, 0.0, 0.1, 0.5, 1.0, 1.115, 1.5, 2.675, 7.0, 2381.0]),
    "dec": st.integers(-450, 450).map(lambda n: Decimal(n) / 100),
    "bool": st.booleans(),
    "date": st.dates(date(2023, 12, 27), date(2024, 3, 2)),
    "moment": st.datetimes(datetime(2023, 12, 31), datetime(2024, 1, 2), timezones=zones).map(
        lambda moment: moment.replace(fold=0)
    ),
    "span": st.timedeltas(timedelta(days=-3), timedelta(days=3)),
}
PROPERTIES = {"s": "str", "t": "str", "i": "int", "f": "float", "d": "dec", "b": "bool"}
PROPERTIES |= {"day": "date", "at": "moment", "span": "span"}

tables = st.lists(
    st.fixed_dictionaries(
        {name: st.none() | VALUES[kind] | VALUES[kind] for name, kind in PROPERTIES.items()}
        | {
            "tags": st.sets(texts, max_size=2),
            "nums": st.lists(VALUES["int"], max_size=3),
            "boss": st.none() | st.integers(0, 5),
        }
    ),
    min_size=3,
    max_size=6,
)


def both(table):
    """A context whose store has every other triple in two graphs; and the same as objects."""
    store = open_store(":memory:")
    ctx = m.EntityContext(store)
    ids = [3 * index + 2 for index in range(len(table))]
    bosses = [None if row["boss"] is None else ids[row["boss"] % len(ids)] for row in table]
    rows = {
        i: ctx.rows.create(id=i, **{**row, "boss": None}) for i, row in zip(ids, table, strict=True)
    }
    records = {i: Record(rows[i].iri, i, id=i, **row) for i, row in zip(ids, table, strict=True)}
    for i, boss in zip(ids, bosses, strict=True):
        rows[i].boss, records[i].boss = rows.get(boss), records.get(boss)
    for record in records.values():
        record.tags = sorted(record.tags)
        record.staff = Plain(each for each in records.values() if each.boss is record)
    ctx.save_changes()
    triples = sorted(map(tuple, engine_of(store).select("SELECT ?s ?p ?o { ?s ?p ?o }")))
    engine_of(store).apply(ChangeSet(additions={"<urn:copy>": triples[::2]}))
    return m.EntityContext(store), SimpleNamespace(rows=Plain(records.values()))


# An expression is its source, and a function that follows the documented rules for missing values
# and leaves all else to Python. `plain` says that a missing result is None rather than unknown.


def expression(source, evaluate, plain=False):
    return SimpleNamespace(source=source, evaluate=evaluate, plain=plain)


def function(template, *operands):
    python = eval(f"lambda a, b=0, c=0: {template.format('a', 'b', 'c')}", NAMES)

    def evaluate(env):
        values = [operand.evaluate(env) for operand in operands]
        try:
            return None if any(value is None for value in values) else python(*values)
        except (ArithmeticError, IndexError):
            return None

    return expression(f"({template.format(*(each.source for each in operands))})", evaluate)


def truth(operand, env):
    value = operand.evaluate(env)
    return None if value is None and not operand.plain else bool(value)


def comparison(sign, left, right):
    test = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}[sign]

    def evaluate(env):
        a, b = left.evaluate(env), right.evaluate(env)
        return False if sign in ("<", ">=") and None in (a, b) else test(a, b)

    return expression(f"({left.source} {sign} {right.source})", evaluate)


def junction(word, left, right):
    def evaluate(env):
        values = {truth(left, env), truth(right, env)}
        decisive = word == "or"
        return decisive if decisive in values else None if None in values else not decisive

    return expression(f"bool({left.source} {word} {right.source})", evaluate)


def path(variable, names):
    def evaluate(env):
        value = env[variable]
        for name in names:
            value = None if value is None else getattr(value, name)
        return value

    return expression(".".join([variable, *names]), evaluate, plain=True)


FUNCTIONS = {
    "str": [
        ("{}.upper()", "str"),
        ("{}.casefold()", "str"),
        ("{}.strip()", "str"),
        ("{}.rstrip('a.')", "str"),
        ("{} + {}", "str", "str"),
        ("{}[{}:{}]", "str", "int", "int"),
        ("{}[{}]", "str", "int"),
        ("{}.replace('.', '$0\\\\')", "str"),
        ("{}.removeprefix('a')", "str"),
        ("str({})", "int"),
        ("'-'.join([{}, {}])", "str", "str"),
        ("str({})", "bool"),
        ("max({}, {})", "str", "str"),
    ],
    "int": [
        ("{} + {}", "int", "int"),
        ("{} - {}", "int", "int"),
        ("{} * {}", "int", "int"),
        ("-{}", "int"),
        ("{} // {}", "int", "int"),
        ("{} % {}", "int", "int"),
        ("abs({})", "int"),
        ("len({})", "str"),
        ("{}.find({})", "str", "str"),
        ("{}.count('a')", "str"),
        ("round({})", "float"),
        ("round({})", "dec"),
        ("math.floor({})", "float"),
        ("math.ceil({})", "dec"),
        ("int({})", "dec"),
        ("{}.day", "date"),
        ("{}.weekday()", "date"),
        ("{}.hour", "moment"),
        ("{}.microsecond", "moment"),
        ("{}.days", "span"),
        ("{}.seconds", "span"),
        ("{} + {}", "bool", "int"),
        ("{} ** 2", "int"),
        ("round({} * 5, -1)", "int"),
    ],
    "float": [
        ("{} / {}", "int", "int"),
        ("{} + {}", "float", "int"),
        ("{} * {}", "float", "float"),
        ("{} // {}", "float", "float"),
        ("{} % {}", "float", "float"),
        ("round({}, 2)", "float"),
        ("{}.total_seconds()", "span"),
        ("{} / {}", "float", "float"),
    ],
    "dec": [
        ("{} + {}", "dec", "int"),
        ("{} * {}", "dec", "dec"),
        ("{} // {}", "dec", "dec"),
        ("{} % {}", "dec", "dec"),
        ("round({}, 1)", "dec"),
    ],
    "bool": [
        ("{}.startswith({})", "str", "str"),
        ("{}.endswith({})", "str", "str"),
        ("{}.endswith(('.', 'b'))", "str"),
        ("{} in {}", "str", "str"),
        ("{}.isalpha()", "str"),
        ("bool(re.search(r'^a|\\s\\W$', {}, re.I))", "str"),
        ("re.fullmatch(r'[^b].?', {}) is None", "str"),
        ("bool(re.search('^b$', {}, re.M))", "str"),
    ],
    "date": [("{} + {}", "date", "span"), ("{} - {}", "date", "span"), ("{}.date()", "moment")],
    "moment": [("{} + {}", "moment", "span"), ("{} - {}", "moment", "span")],
    "span": [
        ("{} - {}", "date", "date"),
        ("{} - {}", "moment", "moment"),
        ("{} + {}", "span", "span"),
        ("abs({})", "span"),
        ("{} * {}", "span", "int"),
    ],
}


@st.composite
def expressions(draw, kind, variables=("x",), depth=3, constant=False):
    """Unless `constant`, it depends on a variable, so that the store must compute it."""

    def sub(kind, constant=False, variables=variables):
        return draw(expressions(kind, variables, depth - 1, constant))

    def owner():
        return draw(st.sampled_from(variables)), draw(
            st.sampled_from([[], [], ["boss"], ["boss"] * 2])
        )

    forms = ["property"] + ["constant"] * constant
    if depth > 0:
        forms += ["function"] * 3 + ["choice", "fallback"]
        forms += {
            "bool": ["compare", "junction", "not", "in", "any"] * 2,
            "int": ["total"] * 3,
        }.get(kind, [])
    form = draw(st.sampled_from(forms))
    if form == "constant":
        value = draw(VALUES[kind])
        return expression(f"({value!r})", lambda env: value, plain=True)
    if form == "property":
        variable, links = owner()
        return path(
            variable,
            [*links, draw(st.sampled_from([n for n, k in PROPERTIES.items() if k == kind]))],
        )
    if form == "function":
        template, first, *rest = draw(st.sampled_from(FUNCTIONS[kind]))
        return function(template, sub(first), *(sub(each, True) for each in rest))
    if form == "choice":
        test, a, b = sub("bool"), sub(kind), sub(kind)
        return expression(
            f"({a.source} if {test.source} else {b.source})",
            lambda env: (a if truth(test, env) else b).evaluate(env),
        ) if kind != "bool" and not constant else a  # fmt: skip
    if form == "fallback":
        a, b = draw(expressions(kind, variables, 0)), draw(expressions(kind, variables, 0, True))
        return expression(
            f"({a.source} or {b.source})", lambda env: a.evaluate(env) or b.evaluate(env), True
        )
    if form == "compare":
        of = draw(st.sampled_from(list(VALUES)))
        return comparison(draw(st.sampled_from(["==", "!=", "<", ">="])), sub(of), sub(of, True))
    if form == "junction":
        return junction(draw(st.sampled_from(["and", "or"])), sub("bool"), sub("bool"))
    if form == "not":
        inner = (
            draw(expressions(draw(st.sampled_from(list(VALUES))), variables, 0))
            if draw(st.booleans())
            else sub("bool")
        )
        return expression(
            f"(not {inner.source})", lambda env: {True: False, False: True}.get(truth(inner, env))
        )
    if form == "in":
        of = draw(st.sampled_from(list(VALUES)))
        value, options = sub(of), draw(st.lists(st.none() | VALUES[of], max_size=3))
        options *= draw(st.sampled_from([1, 40]))
        return expression(
            f"({value.source} in {options!r})", lambda env: value.evaluate(env) in options
        )

    variable, links = owner()
    staff, inner = path(variable, [*links, "staff"]), f"y{len(variables)}"
    body = sub("bool" if form == "any" else "int", variables=(*variables, inner))
    name = draw(st.sampled_from(["any", "all"] if form == "any" else ["sum", "min", "len"]))

    def evaluate(env):
        envs = [{**env, inner: each} for each in staff.evaluate(env) or ()]
        if form == "any":
            return {"any": any, "all": all}[name](truth(body, each) for each in envs)
        values = [v for each in envs if (v := body.evaluate(each)) is not None]
        return {"sum": sum(values), "min": min(values, default=None), "len": len(envs)}[name]

    return expression(f"{name}([{body.source} for {inner} in {staff.source}])", evaluate, True)


def captured(source):
    return from_text(f"lambda x: {source}", NAMES)


@settings(max_examples=200)
@given(tables, st.sampled_from(list(VALUES)).flatmap(expressions))
def test_an_expression_has_pythons_value(table, made):
    ctx, plain = both(table)
    try:
        found = ctx.rows.order_by(lambda x: x).select(captured(made.source)).to_list()
    except QueryError as error:
        assert "divides by zero" in str(error), made.source
    else:
        assert comparable(found) == comparable([made.evaluate({"x": x}) for x in plain.rows]), (
            made.source
        )


@settings(max_examples=200)
@given(tables, expressions("bool"))
def test_a_filter_keeps_the_rows_that_python_would(table, made):
    ctx, plain = both(table)
    try:
        found = sorted(x.id for x in ctx.rows.where(captured(made.source)))
    except QueryError as error:
        assert "divides by zero" in str(error), made.source
    else:
        assert found == [x.id for x in plain.rows if truth(made, {"x": x})], made.source


SLICES = [(".skip(1)", None), (".take(3)", None), (".take(0)", None), (".distinct()", None)]
STEPS = {
    "row": [
        (".where(lambda x: x.i != 1)", "row"),
        (".where(lambda x: x.b == True)", "row"),
        (".where(lambda x: len(x.staff) < 2)", "row"),
        (".where(lambda x: 1 not in x.nums and 'a' not in x.tags)", "row"),
        (".order_by(lambda x: x.s)", "row"),
        (".order_by_descending(lambda x: x.b).then_by(lambda x: x.at)", "row"),
        (".order_by(lambda x: sum(x.nums))", "row"),
        (".select(lambda x: x.boss).where(lambda x: x is not None)", "row"),
        (".select_many(lambda x: x.staff)", "row"),
        (".select_many(lambda x: x.staff.order_by(lambda y: y.d))", "row"),
        (".select(lambda x: x.i)", "int"),
        (".select(lambda x: x.id)", "int"),
        (".select_many(lambda x: x.nums)", "int"),
        (".select(lambda x: x.nums[-1] if x.nums else None)", "int"),
        (".select_many(lambda x: x.tags).select(len)", "int"),
        (".select(lambda x: (x.b, x))", "pair"),
        (".group_by(lambda x: x.b)", "group"),
        (".group_by(lambda x: x.boss)", "group"),
        *SLICES,
    ],
    "int": [
        (".where(lambda n: n)", "int"),
        (".order_by_descending(lambda n: n)", "int"),
        (".select(lambda n: (n or 0) % 3)", "int"),
        (".group_by(lambda n: n).select(lambda g: len(g))", "int"),
        *SLICES,
    ],
    "pair": [
        (".where(lambda p: p[0] is not None)", "pair"),
        (".order_by(lambda p: p[1].f)", "pair"),
        (".select(lambda p: p[1])", "row"),
        *SLICES,
    ],
    "group": [
        (".where(lambda g: len(g) > 1)", "group"),
        (".order_by(lambda g: g.max(lambda x: x.i))", "group"),
        (".select(lambda g: g.sum(lambda x: x.i))", "int"),
        (".select_many(lambda g: g)", "row"),
        (".take(2)", "group"),
    ],
}
ENDS = {"int": ["", ".sum()", ".max()", ".average()", ".count()"]}


@st.composite
def chains(draw):
    kind, source = "row", "lambda db: db.rows"
    for _ in range(draw(st.integers(1, 5))):
        step, following = draw(st.sampled_from(STEPS[kind]))
        source, kind = source + step, following or kind
    return source + draw(st.sampled_from(ENDS.get(kind, ["", "", ".count()", ".any()"])))


@settings(max_examples=200)
@given(tables, chains())
def test_operators_compose_in_any_order(table, source):
    try:
        assert_agree(from_text(source, NAMES), *both(table), may_be_empty=True)
    except QueryError as error:
        # The manual's one limit here: a sort whose order two further steps must each carry.
        after_sort = source.partition(".order_by")[2]
        steps = re.findall(r"\.(?:group_by|distinct|skip|take)\(", after_sort)
        if "too large" not in str(error) or len(steps) < 2:
            raise
        reject()

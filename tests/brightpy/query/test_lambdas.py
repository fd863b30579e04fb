"""Finding and translating lambdas wherever they are written, and refusing what can't be."""

import functools
import operator
import re
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from brightpy import LangString, QueryError
from brightpy.integration import tree_of
from brightpy.sparql.compiler import compile_query
from brightpy.sparql.slots import Dialect
from tests.brightpy.query.plain import from_text
from tests.models import build, write_module
from tests.shared_material import ROOT
from tests.triples import recorded_queries

m = build("""
class Colour(enum.Enum):
    RED = 1
    BLUE = 2

class Size(enum.StrEnum):
    S = "small"

class Access(enum.Flag):
    READ = 1
    WRITE = 2
    ADMIN = 8

@dataclass(frozen=True)
class Address:
    city: str
    floor: int | None = None

@entity(set_name="people")
class IPerson(Protocol):
    id: str
    name: str | None
    age: int | None
    ratio: float | None
    colour: Colour | None
    size: Size | None
    access: Access | None
    seen: datetime | None
    guid: UUID | None
    labels: ValueCollection[LangString]
    home: Address | None
    boss: IPerson | None
    note: Annotated[str, Ignore()]

    @property
    def is_adult(self) -> bool:
        return self.age is not None and self.age >= 18
""")


@pytest.fixture(scope="module")
def people():
    ctx = m.EntityContext(":memory:")
    a = ctx.people.create(
        id="a", name="a", age=40, colour=m.Colour.RED, size=m.Size.S, ratio=float("nan"),
        access=m.Access.READ | m.Access.ADMIN, home=m.Address("Oslo"),
        seen=datetime(2020, 1, 1, 12),
        labels=[LangString("Jura", "de"), LangString("Jurassic", "en")],
    )  # fmt: skip
    ctx.people.create(id="b", boss=a, access=m.Access.WRITE, ratio=1.0)
    ctx.people.create(
        id="c", name="c", age=9, colour=m.Colour.BLUE, boss=a, home=m.Address("Oslo", 2)
    )
    ctx.people.get("c").seen = datetime(2020, 1, 1, 11, tzinfo=UTC)
    ctx.save_changes()
    return ctx.people


def ids(query):
    return "".join(sorted(query.select(lambda p: p.id)))


def test_sorting_and_projecting_keep_missing_values(people):
    assert people.order_by(lambda p: p.name).select(lambda p: p.name).to_list() == [None, "a", "c"]
    assert [p.id for p in people.order_by_descending(lambda p: p.name)] == ["c", "a", "b"]
    assert [p.id for p in people.order_by(lambda p: p.ratio)] == ["a", "c", "b"]


@pytest.mark.parametrize(
    ("predicate", "wanted"),
    [
        (lambda p: p.name != "a", "bc"),
        (lambda p: not p.age > 10, "bc"),
        (lambda p: not p.name.startswith("a"), "c"),
        (lambda p: p.name.startswith("z") or p.boss is not None, "bc"),
        (lambda p: p.boss.boss.name is None, "abc"),
        (lambda p: p.is_adult, "a"),
        (lambda p: p.colour is m.Colour.RED or p.colour.name == "BLUE", "ac"),
        (lambda p: p.colour in [m.Colour.BLUE, None], "bc"),
        (lambda p: p.colour.value + 1 == 3, "c"),
        (lambda p: p.size == "small" and p.size.upper() == "SMALL", "a"),
        (lambda p: m.Access.ADMIN in p.access, "a"),
        (lambda p: m.Access.READ | m.Access.WRITE in p.access, ""),
        (lambda p: p.access & (m.Access.WRITE | m.Access.ADMIN), "ab"),
        (lambda p: p.access | m.Access.READ == m.Access.READ | m.Access.WRITE, "b"),
        (lambda p: LangString("Jura", "DE") in p.labels, "a"),
        (lambda p: any(x.language == "en" and x.value.endswith("ic") for x in p.labels), "a"),
        (lambda p: p.home.city == "Oslo" and p.home.floor is None, "a"),
        (lambda p: p.home == m.Address("Oslo", 2), "c"),
        (lambda p: p.iri.endswith("/b"), "b"),
        (lambda p: p.id > "a" and p.boss.id == "a", "bc"),
        (lambda p: p.ratio != p.ratio, "a"),
        (lambda p: p.age * 2**62 > 0, "ac"),
        (lambda p: p.name in "abc", "ac"),
        (lambda p: "abc".startswith(p.name), "a"),
        (functools.partial(lambda limit, p: p.age is not None and p.age < limit, 10), "c"),
        (operator.attrgetter("home"), "ac"),
        (lambda p: True, "abc"),
    ],
)
def test_meaning(people, predicate, wanted):
    assert ids(people.where(predicate)) == wanted


def test_entities_compare_by_identity(people):
    a, c = people.get("a"), people.get("c")
    assert ids(people.where(lambda p: p.boss == a and p is not c)) == "b"
    assert ids(people.where(lambda p: p in [a, c])) == "ac"
    assert ids(people.where(lambda p: p.boss == m.Person())) == ""
    assert people.contains(a) and a in people


def test_a_time_without_a_zone_counts_as_utc(people):
    later = people.get("c").seen
    assert ids(people.where(lambda p: p.seen > later)) == "a"
    assert [p.id for p in people.order_by(lambda p: p.seen)] == ["b", "c", "a"]


def test_complex_values_can_be_selected(people):
    homes = people.order_by(lambda p: p.id).select(lambda p: p.home).to_list()
    assert homes == [m.Address("Oslo"), None, m.Address("Oslo", 2)]


def test_captured_values_are_read_when_the_operator_is_called(people):
    queries = []
    for name in ("a", "c", None):
        queries.append(people.where(lambda p: name is None or p.name == name))  # noqa: B023
    assert list(map(ids, queries)) == ["a", "c", "abc"]


def test_several_lambdas_on_one_line_and_one_over_several(people):
    # fmt: off
    both = (lambda p: p.name is None, lambda p: p.name is not None, lambda q: q.age is None)
    spread = people.where(
        lambda p:
            p.age is not None
            and p.name
            in ("c", "d")
    )
    # fmt: on
    assert [ids(people.where(each)) for each in both] == ["b", "ac", "b"]
    assert ids(spread) == "c"


def test_a_lambda_in_a_class_can_use_private_names(people):
    class Finder:
        __limit = 10

        def young(self, default=None):
            return people.where(
                lambda p, low=0: p.age is not default and low < p.age < self.__limit
            )

    assert ids(Finder().young()) == "c"


@pytest.mark.parametrize(
    ("source", "message", "part"),
    [
        ("p.nam == 'a'", "Did you mean 'name'", "p.nam"),
        ("p.age > 1 and p.name.title() == 'A'", "can't compute .title", "p.name.title"),
        ("p.age == 'x'", "no equality between int and str", "p.age == 'x'"),
        ("hash(p.name) > 0", "can't compute hash", "hash(p.name)"),
        ("{'a': 1}[p.name] == 1", "look-up in a dict", "{'a': 1}[p.name]"),
        ("p.note == 'x'", "not stored", "p.note"),
        ("p.name.upper", "Call it", "p.name.upper"),
        ("p.name.upper == 'A'", "Call it", "p.name.upper == 'A'"),
        ("f'{p.age:03}' == 'x'", "format can't be translated", "p.age:03"),
        ("re.search('(?=a)', p.name)", "look-around", "re.search('(?=a)', p.name)"),
        ("re.search('(', p.name)", "not a regular expression", "re.search('(', p.name)"),
        ("re.search(r'\\w{900}', p.name)", "too large", "re.search"),
        ("p.age / 0 > 1", "divides by zero", "p.age / 0"),
        ("p.age > 1 & p.age < 5", "parentheses", "1 & p.age"),
        ("p.labels.value == 'x'", "To reach its items", "p.labels.value"),
        ("p.age << 1", "can't be translated", "p.age << 1"),
        ("'Jura' in p.labels", "Compare its .value", "'Jura' in p.labels"),
        ("p.name[::2] == 'a'", "step", "p.name[::2]"),
        ("(n := p.age) and n > 1", ":=", "lambda p"),
        ("p.name == object()", "type object", "p.name == object()"),
    ],
)
def test_what_cannot_be_translated_shows_the_part_and_a_remedy(people, source, message, part):
    with pytest.raises(QueryError, match=re.escape(message)) as error:
        people.where(from_text(f"lambda p: {source}", {"re": re}))
    assert part in str(error.value).partition("\n  in `")[2]


def test_a_function_with_a_loop_is_refused(people):
    def looping(p):
        for label in p.labels:
            return label is None
        return False

    with pytest.raises(QueryError, match=r"looping\(\) can't be translated.*one expression"):
        people.where(looping)


def test_misused_operators_are_named(people):
    for use, message in [
        (lambda: people.take(-1), "0 or more"),
        (lambda: people.then_by(lambda p: p.name), "after order_by"),
        (lambda: people.where("name"), "takes a function"),
        (lambda: people.sum(lambda p: p.name), "no sum of str"),
        (lambda: people.include(lambda p: p.name), "no link 'name'"),
        (lambda: bool(people), "any"),
        (lambda: people.single(), "more than one"),
        (lambda: people.first(lambda p: p.age == 0), "first_or_none"),
        (lambda: people.count(lambda p: p.age == 2**70), "64 bits"),
    ]:
        with pytest.raises(QueryError, match=message):
            use()
    assert people.single_or_none(lambda p: p.age == 0) is None


def test_a_file_that_changed_since_it_was_imported_is_not_trusted(people):
    module = write_module("unnamed = lambda p: p.name is None\nold = lambda p: p.age > 10\n")
    with open(module.__file__, "w") as file:
        file.write("unnamed = lambda p: p.name is not None\nold = lambda p: p.age < 10\n")
    assert ids(people.where(module.old)) == "a"
    with pytest.raises(QueryError, match="== None"):
        people.where(module.unnamed)


@pytest.mark.parametrize(
    "source",
    [
        "p.name is None",
        "(p.age > 1) & (p.name is not None)",
        "p.age > 1 and p.age < 50",
        "not p.name",
        "1 < p.age < 50",
        "p.name in ['a']",
        "p.name in {'a', 'b'}",
        "'a' in p.name",
        "len(p.name) > 0",
        "any(x for x in p.labels)",
        "isinstance(p, object)",
        "f'{p.name}' == 'a'",
        "p.age if p.name else 0",
        "unnamed(p)",
    ],
)
def test_without_source_a_form_that_needs_it_is_refused(people, source):
    names = {"unnamed": eval("lambda q: q.name is None")}
    with pytest.raises(QueryError, match="source"):
        people.where(eval(f"lambda p: {source}", names))


def test_without_source_operators_still_work(people):
    assert (
        ids(people.where(eval("lambda p: ~(p.name == None) & ((p.age > 10) | p.is_adult)"))) == "a"
    )


SESSION = """
from tests.brightpy.company import seeded
from brightpy import open_store
people = seeded(open_store(":memory:")).people
least = 30
print("found", people.where(lambda p: p.age is not None and p.age > least).single().name)
"""


def test_in_a_script_in_ipython_and_under_dash_c(tmp_path):
    def run(*arguments, stdin=None):
        environment = {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path)}
        command = [sys.executable, *arguments]
        result = subprocess.run(
            command, input=stdin, capture_output=True, text=True, env=environment
        )
        return result.stdout + result.stderr

    (tmp_path / "script.py").write_text(SESSION)
    assert "found Ada" in run(tmp_path / "script.py")
    assert "found Ada" in run("-m", "IPython", "--simple-prompt", "--no-banner", stdin=SESSION)
    assert re.search("found Ada|QueryError: `is` can't", run("-c", SESSION))


def test_one_plan_serves_all_values(people):
    def plan(name, count):
        return compile_query(tree_of(people.where(lambda p: p.name == name).take(count)), Dialect())

    assert plan("a", 1)[0] is plan('" } DROP ALL', 5)[0]
    assert plan("a", 1)[0] is not plan(None, 1)[0]
    assert ids(people.where(lambda p: p.name == '" } UNION { ?s ?p ?o')) == ""


def test_a_long_chain_of_alternatives_does_not_crash_the_engine(people):
    assert people.count(lambda p: any(p.age == n for n in range(20_000))) == 2
    assert people.count(lambda p: any(p.age > n for n in range(10, 1_000))) == 1
    with pytest.raises(QueryError, match="too many terms"):
        people.count(lambda p: any(p.age > n for n in range(20_000)))
    with pytest.raises(QueryError, match="levels deep"):
        people.count(lambda p: sum(p.age for _ in range(5_000)) > 0)


def test_a_query_that_the_engine_could_not_plan_in_time_is_refused(people):
    query = people.select(lambda p: p.age)
    for _ in range(4):
        query = query.order_by(lambda n: -n).take(9).group_by(lambda n: n).select(lambda g: len(g))
    with pytest.raises(QueryError, match="sort after grouping"):
        query.to_list()


def test_the_logger_shows_each_query_with_its_time(people, caplog):
    query = people.where(lambda p: p.age == 40)
    with recorded_queries() as queries:
        query.to_list()
    assert queries == [query.to_sparql()]
    assert re.match(r"\d+\.\d\d ms\nSELECT", caplog.messages[-1])

import dataclasses
import math
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brightpy import LangString, Uri, ValidationError
from tests.models import build
from tests.triples import dump, expected, insert

m = build("""
class Colour(enum.Enum):
    RED = 1
    BLUE = 2

class Size(enum.StrEnum):
    S = "small"
    L = "large"

class Access(enum.Flag):
    READ = 1
    WRITE = 2

@dataclass(frozen=True)
class Point:
    x: float
    y: float

@dataclass(frozen=True)
class Address:
    city: Annotated[str, MinLen(2)]
    at: Point | None = None
    owner: ISample | None = None
    lines: tuple[str, ...] = ()

@dataclass(frozen=True)
class PostBox(Address):
    number: int = 0

@dataclass(frozen=True)
class Extras:
    more: dict[str, Any] = field(default_factory=dict)

@entity
class ISample(Protocol):
    id: Annotated[str, Identifier("http://example.org/")]
    text: str | None
    whole: int | None
    real: float | None
    money: Decimal | None
    flag: bool | None
    day: date | None
    moment: datetime | None
    clock: time | None
    span: timedelta | None
    guid: UUID | None
    blob: bytes | None
    page: Uri | None
    label: LangString | None
    colour: Colour | None
    size: Size | None
    access: Access | None
    labels: ValueCollection[LangString]
    amounts: ValueCollection[Decimal]
    scores: list[int]
    route: list[ISample]
    home: Address | None
    homes: ValueCollection[Address]
    path: list[Point]
    extras: Extras | None

@entity
class IChecked(Protocol):
    name: Annotated[str, Len(2, 5)]
    age: Annotated[int, Ge(0), Lt(150)] | None
    level: int = 3
    tags: Annotated[ValueCollection[Annotated[str, MaxLen(3)]], MaxLen(2)]
    sample: ISample
    home: Address | None

@entity(open=True)
class IBag(Protocol):
    id: str
    date_of_birth: date | None
""")

zones = st.none() | st.integers(-14 * 60, 14 * 60).map(lambda n: timezone(timedelta(minutes=n)))
VALUES = {
    "text": st.text() | st.sampled_from(["\\u0041", "\\\\U00000041", '"""', "a\\", "\x00\u2028"]),
    "whole": st.integers(-(2**63), 2**63 - 1),
    "real": st.floats(),
    "money": st.integers(-(10**38) + 1, 10**38 - 1).map(lambda n: Decimal(f"{n}e-18")),
    "flag": st.booleans(),
    "day": st.dates(),
    "moment": st.datetimes(timezones=zones),
    "clock": st.times(timezones=zones),
    "span": st.timedeltas(),
    "guid": st.uuids(),
    "blob": st.binary(),
    "page": st.sampled_from([Uri("http://example.org/é?a=b#c"), Uri("urn:isbn:1")]),
    "label": st.builds(LangString, st.text(), st.sampled_from(["", "de", "pt-BR"])),
    "colour": st.sampled_from(m.Colour),
    "size": st.sampled_from(m.Size),
    "access": st.integers(0, 3).map(m.Access),
}


def stored(store, id="s"):
    return m.EntityContext(store).samples.get(id)


def saved(store, **values):
    ctx = m.EntityContext(store)
    ctx.samples.create(id="s", **values)
    ctx.save_changes()
    ctx = m.EntityContext(store)
    return ctx, ctx.samples.get("s")


@settings(max_examples=150)
@given(st.fixed_dictionaries(VALUES), st.fixed_dictionaries(VALUES))
def test_values_round_trip_exactly(first, second):
    ctx = m.EntityContext(":memory:")
    sample = ctx.samples.create(id="s")
    for values in (first, second):
        for name, value in values.items():
            setattr(sample, name, value)
        ctx.save_changes()
        other = m.EntityContext(ctx._session.store)
        loaded = other.samples.get("s")
        for name, value in values.items():
            read = getattr(loaded, name)
            assert type(read) is type(value)
            assert repr(read) == repr(value) if name == "real" else read == value
            if name in ("moment", "clock"):
                assert read.utcoffset() == value.utcoffset()
            setattr(loaded, name, value)
        assert not loaded.is_modified


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("text", 5, "takes str"),
        ("text", "\ud800", "surrogate"),
        ("whole", True, "takes int"),
        ("whole", 1.0, "takes int"),
        ("whole", 2**63, "64 bits"),
        ("real", 2**53 + 1, "exactly"),
        ("money", 0.1, "float is not exact"),
        ("money", Decimal(1) / 3, "18 digits"),
        ("money", Decimal("1e20"), "20 digits"),
        ("money", Decimal("NaN"), "finite"),
        ("flag", 1, "takes bool"),
        ("day", datetime(2020, 1, 1), "takes date"),
        ("moment", date(2020, 1, 1), "takes datetime"),
        ("moment", datetime(2020, 1, 1, tzinfo=timezone(timedelta(seconds=30))), "whole minutes"),
        ("page", "no iri", "absolute IRI"),
        ("label", "plain", "takes LangString"),
        ("colour", 1, "takes Colour"),
        ("labels", "text", "a collection"),
        ("scores", [1, "2"], "takes int"),
        ("route", [m.Bag()], "takes Sample"),
        ("home", m.Address(city=5), "Address.city"),
        ("home", m.Point(1, 2), "takes Address"),
    ],
)
def test_what_would_not_come_back_is_refused_on_assignment(store, name, value, reason):
    _, sample = saved(store)
    with pytest.raises(ValidationError, match=reason):
        setattr(sample, name, value)
    with pytest.raises(ValidationError, match=reason):
        m.Sample(**{name: value})
    assert not sample.is_modified


def test_the_stored_format(store):
    saved(
        store,
        text="t", whole=1, real=0.5, money=Decimal("1.50"), flag=True, day=date(2020, 1, 2),
        moment=datetime(2020, 1, 2, 3, 4, tzinfo=UTC), clock=time(3, 4), span=timedelta(1, 1),
        guid=UUID(int=1), blob=b"ab", page=Uri("http://example.org/p"), label=LangString("J", "de"),
        colour=m.Colour.BLUE, size=m.Size.S, access=m.Access.READ | m.Access.WRITE, amounts=[1, 2],
    )  # fmt: skip
    assert dump(store) == expected("""
        ex:s a :Sample; bs:version 1; :text "t"; :whole 1; :real 5e-1; :money 1.5; :flag true;
            :day "2020-01-02"^^xsd:date; :moment "2020-01-02T03:04:00Z"^^xsd:dateTime;
            :clock "03:04:00"^^xsd:time; :span "P1DT1S"^^xsd:dayTimeDuration;
            :guid "00000000-0000-0000-0000-000000000001"^^<http://microsoft.com/wsdl/types/guid>;
            :blob "YWI="^^xsd:base64Binary; :page ex:p; :label "J"@de; :colour 2; :size "small";
            :access 3; :amounts 1.0, 2.0 .
    """)


def test_the_stored_format_of_lists_and_complex_values(store):
    saved(store, scores=[2, 2], home=m.PostBox("Oslo", m.Point(1, 2), number=7))
    genid = "<http://www.brightstardb.com/.well-known/genid/"
    as_blank = "".join(f"{line} .\n" for line in dump(store)).replace(genid, "_:")
    as_blank = " ".join(t.rstrip(">") if t.startswith("_:") else t for t in as_blank.split())
    assert expected(as_blank) == expected("""
        ex:s a :Sample; bs:version 1; :scores (2 2);
            :home [ a :Address, :PostBox; :city "Oslo"; :number 7;
                :at [ a :Point; :x 1e0; :y 2e0 ] ] .
    """)


def test_all_violations_are_listed_and_nothing_is_saved(store):
    ctx = m.EntityContext(store)
    ctx.checkeds.create(name="x", age=200, tags=["a", "b", "long"], home=m.Address("x"))
    ctx.checkeds.create(level=None, sample=m.Sample())
    with pytest.raises(ValidationError) as error:
        ctx.save_changes()
    names = [each.property for each in error.value.violations]
    assert names == ["name", "age", "tags", "tags", "sample", "home", "name", "level"]
    assert "must be less than 150" in str(error.value)
    assert dump(store) == []


def test_required_values_defaults_and_absent_values(store):
    insert(store, "ex:old a :Checked .")
    ctx = m.EntityContext(store)
    old = ctx.checkeds.single()
    assert (old.name, old.level) == (None, None)
    old.age = 1
    new = ctx.checkeds.create(name="ok", sample=m.Sample())
    ctx.save_changes()
    assert new.level == 3
    new.name = None
    with pytest.raises(ValidationError, match=r"name of Checked .* must have a value"):
        ctx.save_changes()


def test_a_value_collection_is_a_set(store):
    ctx, sample = saved(store, amounts=[Decimal("1.50"), Decimal("1.5"), 2])
    assert sample.amounts == {Decimal("1.5"), 2}
    sample.amounts.add(Decimal("2.00"))
    assert not sample.is_modified
    sample.amounts.remove(Decimal("1.500"))
    sample.amounts |= {3}
    ctx.save_changes()
    assert sample.amounts == stored(store).amounts == {2, 3}
    sample.amounts = []
    ctx.save_changes()
    assert len(dump(store)) == 2


def test_a_list_keeps_order_and_duplicates(store):
    ctx, sample = saved(store, scores=[3, 1, 3])
    scores = sample.scores
    assert scores == [3, 1, 3] and isinstance(scores, list)
    scores.append(0)
    scores.pop()
    assert not sample.is_modified
    for edit in (
        lambda: scores.insert(0, 9),
        scores.sort,
        scores.reverse,
        lambda: scores.__setitem__(slice(1, 2), [7, 7]),
        lambda: scores.__delitem__(0),
        lambda: scores.__iadd__([5]),
        scores.clear,
    ):
        edit()
        ctx.save_changes()
        assert stored(store).scores == scores == sample.scores
    assert len(dump(store)) == 2
    scores.append(1)
    ctx.discard_changes()
    assert scores == []


def test_a_list_of_links_follows_deletes_and_renames(store):
    ctx = m.EntityContext(store)
    a, b, c = (m.Sample(id=name) for name in "abc")
    ctx.samples.create(id="s", route=[a, b, b, c, a])
    ctx.save_changes()
    reader = m.EntityContext(store)
    reader.samples.get("s").text = "stale"
    other = m.EntityContext(store)
    other.delete(other.samples.get("b"))
    other.delete(other.samples.get("a"))
    other.samples.get("c").id = "d"
    other.save_changes()
    assert [each.id for each in stored(store).route] == ["d"]
    with pytest.raises(Exception, match="someone else"):
        reader.save_changes()
    route = other.samples.get("s").route
    other.delete(route[0])
    assert route == []
    other.save_changes()
    assert len(dump(store)) == 2


def test_complex_values_nest_inherit_and_link(store):
    home = m.PostBox("Oslo", m.Point(1, 2), m.Sample(id="owner"), ("a", "b"), 7)
    ctx, sample = saved(store, home=home, homes=[m.Address("Rome")], path=[m.Point(0, 0)] * 2)
    assert sample.home == dataclasses.replace(home, owner=ctx.samples.get("owner"))
    assert (set(sample.homes), sample.path) == ({m.Address("Rome")}, [m.Point(0, 0)] * 2)
    sample.home = dataclasses.replace(sample.home)
    assert not sample.is_modified
    sample.home = dataclasses.replace(sample.home, at=m.Point(1, 3), lines=("c",))
    sample.homes.add(m.Address("Bern"))
    sample.homes.remove(m.Address("Rome"))
    ctx.save_changes()
    for each in (sample, stored(store)):
        assert (each.home.at, each.home.lines) == (m.Point(1, 3), ("c",))
        assert set(each.homes) == {m.Address("Bern")}
    ctx.delete(sample.home.owner)
    ctx.save_changes()
    assert sample.home.owner is stored(store).home.owner is None
    ctx.delete(sample)
    ctx.save_changes()
    assert dump(store) == []


def test_open_types(store):
    ctx = m.EntityContext(store)
    bag = ctx.bags.create(id="b", colour="red")
    bag.count = 3
    bag.dynamic_properties["Any name/é"] = {"a": [1, None]}
    with pytest.raises(ValidationError, match="declared property"):
        bag.dateOfBirth = "x"
    with pytest.raises(ValidationError, match="its type is object"):
        bag.other = object()
    ctx.save_changes()
    loaded = m.EntityContext(store).bags.single(lambda b: b.count > 2 and b.colour == "red")
    assert dict(loaded.dynamic_properties) == {
        "colour": "red",
        "count": 3,
        "Any name/é": {"a": [1, None]},
    }
    assert loaded.count == 3 and not hasattr(loaded, "other")
    del bag.dynamic_properties["count"]
    ctx.save_changes()
    assert "count" not in m.EntityContext(store).bags.get("b").dynamic_properties


def test_open_complex_values(store):
    ctx, sample = saved(store, extras=m.Extras({"a": 1, "b": "x"}))
    sample.extras = m.Extras({**sample.extras.more, "a": 2.5})
    ctx.save_changes()
    assert stored(store).extras == m.Extras({"a": 2.5, "b": "x"})


class TestOtherPeoplesData:
    def test_compatible_datatypes_are_read(self, store):
        insert(store, """
            ex:s a :Sample; :whole "05"^^xsd:int; :real 2; :money "3"^^xsd:long; :text "Hi"@en;
                :moment "2020-01-02T03:04:05.1234567Z"^^xsd:dateTime; :span "PT36H"^^xsd:duration;
                :day "2020-01-02Z"^^xsd:date; :label "plain"; :flag "1"^^xsd:boolean .
        """)  # fmt: skip
        s = stored(store)
        assert (s.whole, s.real, s.money, s.text, s.flag) == (5, 2.0, 3, "Hi", True)
        assert s.moment == datetime(2020, 1, 2, 3, 4, 5, 123456, UTC)
        assert (s.span, s.day, s.label) == (
            timedelta(hours=36),
            date(2020, 1, 2),
            LangString("plain"),
        )
        found = m.EntityContext(store).samples.where(
            lambda x: x.text == "Hi" and x.real == 2.0 and x.money == 3 and x.day == s.day
        )
        assert found.count() == 1

    def test_several_values_give_the_smallest_everywhere(self, store):
        insert(store, 'ex:s a :Sample; :whole 10, 9; :text "b", "a"@en; :real 1e0, "x" .')
        ctx = m.EntityContext(store)
        s = ctx.samples.order_by(lambda x: x.whole).single()
        assert (s.whole, s.text, s.real) == (9, "a", 1.0)
        assert ctx.samples.select(lambda x: (x.whole, x.text)).to_list() == [(9, "a")]
        s.whole = 11
        ctx.save_changes()
        assert len([line for line in dump(store) if "whole" in line]) == 1

    @pytest.mark.parametrize(
        ("name", "term"),
        [("whole", '"abc"^^xsd:integer'), ("whole", "1.5"), ("day", '"yesterday"'), ("colour", "9"),
         ("home", '"a literal"'), ("scores", "ex:notAList"), ("day", '"12020-01-01"^^xsd:date')],
    )  # fmt: skip
    def test_an_ill_typed_value_is_an_error_that_names_it_and_can_be_mended(
        self, store, name, term
    ):
        insert(store, f'ex:s a :Sample; :text "fine"; :{name} {term} .')
        ctx = m.EntityContext(store)
        sample = ctx.samples.single()
        assert sample.text == "fine" and "fine" in repr(sample)
        with pytest.raises(
            ValidationError, match=rf"Sample\.{name} of Sample http://example.org/s"
        ):
            getattr(sample, name)
        setattr(sample, name, None)
        ctx.save_changes()
        assert not getattr(stored(store), name)

    def test_a_blank_node_is_edited_in_place_and_keeps_unknown_triples(self, store):
        before = 'ex:s a :Sample; ex:x 1; :scores (1 2); :home [ :city "%s"; ex:y [ ex:z 2 ] ] %s.'
        insert(store, before % ("Oslo", ""))
        ctx = m.EntityContext(store)
        sample = ctx.samples.get("s")
        assert (sample.home, sample.scores) == (m.Address("Oslo"), [1, 2])
        sample.home = m.Address("Rome")
        ctx.save_changes()
        assert dump(store) == expected(before % ("Rome", "; bs:version 1"))

    @pytest.mark.parametrize("zone", ["Z", "+02:00", "-09:30"])
    def test_a_date_with_a_zone_is_queried_as_the_day_that_it_reads_as(self, store, zone):
        day, samples = date(2020, 1, 2), m.EntityContext(store).samples
        insert(store, 'ex:s a :Sample; :day "2020-01-02"^^xsd:date .')
        assert samples.count(lambda x: x.day == day) == 1
        insert(store, f'ex:t a :Sample; :day "2020-01-02{zone}"^^xsd:date .')
        assert samples.count(lambda x: x.day == day) == 2
        assert samples.count(lambda x: x.day in [day, date.min]) == 2
        assert samples.count(lambda x: x.day >= day and x.day <= day) == 2
        assert samples.count(lambda x: x.day != day) == 0
        assert samples.select(lambda x: x.day).distinct().to_list() == [day]

    def test_a_node_that_two_holders_share_is_not_edited_under_the_other(self, store):
        insert(store, 'ex:s a :Sample; :home _:h . ex:t a :Sample; :home _:h . _:h :city "Oslo" .')
        ctx = m.EntityContext(store)
        ctx.samples.get("s").home = m.Address("Rome")
        ctx.save_changes()
        assert (stored(store).home.city, stored(store, "t").home.city) == ("Rome", "Oslo")

    def test_the_copy_of_a_shared_node_keeps_what_the_model_does_not_name(self, store):
        rest = 'ex:t a :Sample; :home _:h . _:h :city "Oslo"; ex:note "n"@en; ex:near _:n .'
        insert(store, f"ex:s a :Sample; :home _:h . {rest}")
        ctx = m.EntityContext(store)
        ctx.samples.get("s").home = m.Address("Rome")
        ctx.save_changes()
        [copy] = {line.split()[0] for line in dump(store) if '"Rome"' in line}
        assert dump(store) == expected(f"""
            ex:s a :Sample; bs:version 1; :home {copy} . {rest}
            {copy} :city "Rome"; ex:note "n"@en; ex:near _:n .
        """)

    def test_a_blank_node_can_be_an_entity(self, store):
        insert(store, 'ex:c a :Checked; :sample [ a :Sample; :text "anonymous" ] .')
        ctx = m.EntityContext(store)
        sample = ctx.checkeds.single().sample
        assert ctx.samples.single() is ctx.samples.get(sample.id) is sample
        assert ctx.checkeds.count(lambda c: c.sample == sample) == 1
        sample.text = "edited"
        ctx.save_changes()
        assert dump(store) == expected(
            'ex:c a :Checked; :sample [ a :Sample; :text "edited"; bs:version 1 ] .'
        )
        ctx.delete(sample)
        ctx.save_changes()
        assert dump(store) == expected("ex:c a :Checked .")

    def test_a_link_to_an_undescribed_resource_gives_its_iri(self, store):
        insert(store, "ex:c a :Checked; :sample <http://elsewhere.example/x> .")
        sample = m.EntityContext(store).checkeds.single().sample
        assert (sample.iri, sample.text) == ("http://elsewhere.example/x", None)


def test_nan_is_no_change_from_nan(store):
    _, sample = saved(store, real=math.nan)
    sample.real = math.nan
    assert not sample.is_modified

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odata_bridge import ODataError, edm
from odata_bridge.payload import (
    Call,
    Converter,
    Link,
    Page,
    PayloadReader,
    PayloadWriter,
    Record,
    Reference,
    Removed,
    Reply,
)

ROOT = "http://localhost/zoo/"
CSDL = """<edmx:Edmx Version="4.0" xmlns:edmx="http://docs.oasis-open.org/odata/ns/edmx">
<edmx:DataServices><Schema Namespace="Zoo" xmlns="http://docs.oasis-open.org/odata/ns/edm">
<EnumType Name="Diet"><Member Name="Plants" Value="0"/><Member Name="Meat" Value="1"/></EnumType>
<ComplexType Name="Pen"><Property Name="Area" Type="Edm.Decimal" Scale="variable"/></ComplexType>
<EntityType Name="Animal"><Key><PropertyRef Name="Id"/></Key>
<Property Name="Id" Type="Edm.Int64" Nullable="false"/><Property Name="Name" Type="Edm.String"/>
<Property Name="Born" Type="Edm.DateTimeOffset" Precision="6"/>
<Property Name="Diet" Type="Zoo.Diet"/><Property Name="Pens" Type="Collection(Zoo.Pen)"/>
<NavigationProperty Name="Mother" Type="Zoo.Animal"/>
<NavigationProperty Name="Young" Type="Collection(Zoo.Animal)"/></EntityType>
<EntityType Name="Bird" BaseType="Zoo.Animal"><Property Name="Span" Type="Edm.Double"/></EntityType>
<Action Name="Feed"><Parameter Name="At" Type="Edm.DateTimeOffset"/>
<Parameter Name="Pens" Type="Collection(Zoo.Pen)"/></Action>
<EntityContainer Name="Park"><EntitySet Name="Animals" EntityType="Zoo.Animal"/></EntityContainer>
</Schema></edmx:DataServices></edmx:Edmx>"""
MODEL = edm.from_xml(CSDL)
READER, WRITER = PayloadReader(MODEL), PayloadWriter(MODEL, ROOT)
NOON = datetime(2020, 1, 2, 12, tzinfo=UTC)

PRIMITIVES = {
    "Edm.String": st.text(),
    "Edm.Boolean": st.booleans(),
    "Edm.Int64": st.integers(-(2**63), 2**63 - 1),
    "Edm.Double": st.floats(allow_nan=False),
    "Edm.Decimal": st.decimals(-(10**20), 10**20, places=12),
    "Edm.DateTimeOffset": st.datetimes(timezones=st.just(UTC)),
    "Edm.Date": st.dates(),
    "Edm.TimeOfDay": st.times(),
    "Edm.Duration": st.timedeltas(timedelta(-9999), timedelta(9999)),
    "Edm.Guid": st.uuids(),
    "Edm.Binary": st.binary(),
    "Zoo.Diet": st.integers(0, 1),
}
writers = st.builds(
    PayloadWriter,
    st.just(MODEL),
    st.just(ROOT),
    version=st.sampled_from(["4.0", "4.01"]),
    metadata=st.sampled_from(["minimal", "full"]),
    ieee754=st.booleans(),
)
pens = st.lists(st.fixed_dictionaries({"Area": st.none() | PRIMITIVES["Edm.Decimal"]}), max_size=2)
own = {"Name": st.none() | st.text(), "Born": PRIMITIVES["Edm.DateTimeOffset"], "Pens": pens}
animals = st.recursive(
    st.fixed_dictionaries({"Id": PRIMITIVES["Edm.Int64"]}, optional=own),
    lambda inner: st.fixed_dictionaries(
        {"Diet": st.integers(0, 1), "Mother": st.none() | inner, "Young": st.lists(inner)}
    ),
    max_leaves=4,
)


def plain(value):
    if isinstance(value, Record):
        return {name: plain(each) for name, each in value.values.items()}
    return [plain(each) for each in value] if isinstance(value, list) else value


@pytest.mark.parametrize("type", PRIMITIVES)
@settings(max_examples=15)
@given(writer=writers, data=st.data())
def test_primitives_come_back_alone_in_collections_and_raw(type, writer, data):
    value = data.draw(PRIMITIVES[type])
    assert READER.read_property(writer.write_property(value, type), type) == value
    assert READER.read_raw(writer.write_raw(value, type), type) == value
    body = writer.write_collection([value, None], type)
    assert READER.read_collection(body, type).items == [value, None]


@settings(max_examples=40)
@given(writers, st.lists(animals, max_size=3), st.none() | st.integers(0, 2**60))
def test_entities_come_back(writer, items, count):
    page = Page(items, count, "next", "delta", "Animals", {"@Zoo.Note": [1]})
    found = READER.read_collection(writer.write_collection(page, "Zoo.Animal"), "Zoo.Animal")
    for record, item in zip(found.items, items, strict=True):
        assert plain(READER.read_entity(writer.write_entity(record), "Zoo.Animal")) == item
    found.items = plain(found.items)
    assert found == page


@pytest.mark.parametrize("prefix", ["odata.", ""])
def test_a_response_keeps_what_the_model_lacks(prefix):
    body = """{"@~type": "#Zoo.Bird", "@~etag": "e", "@~editLink": "x", "@Zoo.Note": 1, "Id": "7",
        "Born": "2020-01-02T12:00:00.0000001Z", "Name@Zoo.Note": "n", "Young@~count": 3,
        "Young": [], "Young@~nextLink": "more", "Seen@~type": "#Date", "Seen": "2020-01-02",
        "Home": {"@~type": "#Zoo.Pen", "Area": 0.10}, "Exact": 0.12345678901234567890123}"""
    first = READER.read_entity(body.replace("~", prefix).encode(), "Zoo.Animal")
    for bird in (first, READER.read_entity(WRITER.write_entity(first), "Zoo.Animal")):
        assert (bird.type.name, bird.etag) == ("Zoo.Bird", "e")
        assert (bird.counts, bird.next_links) == ({"Young": 3}, {"Young": "more"})
        assert bird.annotations == {"@odata.editLink": "x", "@Zoo.Note": 1, "Name@Zoo.Note": "n"}
        assert plain(bird) == {
            "Id": 7,
            "Born": NOON,
            "Young": [],
            "Seen": NOON.date(),
            "Home": {"Area": Decimal("0.10")},
            "Exact": Decimal("0.12345678901234567890123"),
        }
    with pytest.raises(ODataError, match="no property 'Seen'"):
        PayloadReader(MODEL, strict=True).read_entity(b'{"Seen": 1}', "Zoo.Animal")


def test_references_in_a_request_become_binds():
    entity = {"Mother": Reference("$1"), "Young": [Reference("Animals(2)"), {"Id": 3}]}
    assert json.loads(WRITER.write_request(entity, "Zoo.Animal")) == {
        "Mother@odata.bind": "$1",
        "Young@odata.bind": [f"{ROOT}Animals(2)"],
        "Young": [{"Id": 3}],
    }


@pytest.mark.parametrize("version", ["4.0", "4.01"])
def test_a_delta_comes_back(version):
    writer, one, two = PayloadWriter(MODEL, ROOT, version=version), f"{ROOT}A(1)", f"{ROOT}A(2)"
    gone = Removed(writer.make_record({"@odata.id": two}, "Zoo.Animal"), deleted=True)
    links = [Link(one, "Young", two), Link(one, "Mother", two, deleted=True)]
    changed = writer.make_record({"@odata.id": one, "Name": "Kea"}, "Zoo.Animal")
    changed.deltas = {"Young": [gone]}
    body = writer.write_delta(Page([changed, gone, *links], delta_link="d"), "Animals")
    page = READER.read_delta(body, "Animals")
    record, removed, *rest = page.items
    assert (record.id, record.values, rest, page.delta_link) == (one, {"Name": "Kea"}, links, "d")
    for each in (removed, *record.deltas["Young"]):
        assert (each.record.id, each.deleted) == (two, True)


def test_the_other_kinds_come_back():
    one = Reference(f"{ROOT}Animals(1)")
    assert READER.read_reference(WRITER.write_reference("Animals(1)")) == one
    assert READER.read_references(WRITER.write_references([one])).items == [one]
    values = {"At": NOON, "Pens": [{"Area": Decimal("1.5")}]}
    found = READER.read_parameters(WRITER.write_parameters(values, "Zoo.Feed"), "Zoo.Feed")
    assert {name: plain(each) for name, each in found.items()} == values
    listed = READER.read_service_document(WRITER.write_service_document())
    assert listed == [{"name": "Animals", "kind": "EntitySet", "url": "Animals"}]
    for form in ("xml", "json"):
        assert edm.to_json(READER.read_metadata(WRITER.write_metadata(form))) == edm.to_json(MODEL)
    for type in ("Zoo.Pen", "Edm.Date"):
        assert READER.read_property(WRITER.write_property(None, type), type) is None


def test_errors_come_back_and_other_bodies_are_quoted():
    sent = ODataError("No.", 409, target="Name", details=[ODataError("Taken.", code="T")])
    found = READER.read_error(WRITER.write_error(sent), 409)
    assert (found.message, found.code, found.target) == ("No.", "Conflict", "Name")
    assert [each.code for each in found.details] == ["T"]
    assert READER.read_error(b"<p>Down</p>", 599).message == "<p>Down</p>"


@pytest.mark.parametrize("form", ["multipart", "json"])
def test_batches_come_back(form):
    headers = {"content-type": "application/json"}
    calls, replies = [Call("POST", "Animals", headers, b"{}", "1")], [Reply(201, headers, b"{}")]
    assert READER.read_batch_request(*WRITER.write_batch_request(calls, form)) == calls
    assert READER.read_batch_response(*WRITER.write_batch_response(replies, form)) == replies


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"Nmae": "x"}, "Did you mean 'Name'"),
        ({"Id": "1"}, "Id is not a valid Edm.Int64"),
        ({"Born": datetime(2020, 1, 1)}, "must have a zone"),
        ({"Diet": "Fish"}, "no member 'Fish'"),
        ({"Pens": {"Area": 1}}, "takes a list"),
        ({"@odata.type": "#Zoo.Pen"}, "no Zoo.Animal"),
    ],
)
def test_a_value_that_does_not_fit_is_not_written(values, message):
    with pytest.raises(ValueError, match=message):
        WRITER.write_request(values, "Zoo.Animal")


def test_a_converter_respells_one_type_for_its_own_reader_and_writer():
    seconds = Converter(
        lambda number: datetime.fromtimestamp(number, UTC), lambda t: int(t.timestamp())
    )
    converters = {"Edm.DateTimeOffset": seconds}
    entity = {"Born": NOON, "Mother": {"Born": None}}
    body = PayloadWriter(MODEL, converters=converters).write_request(entity, "Zoo.Animal")
    assert json.loads(body) == {"Born": 1577966400, "Mother": {"Born": None}}
    reader = PayloadReader(MODEL, converters=converters)
    assert plain(reader.read_entity(body, "Zoo.Animal")) == entity
    with pytest.raises(ODataError, match="Born is 1577966400"):
        READER.read_entity(body, "Zoo.Animal")
    with pytest.raises(ODataError, match="Born is 'x'"):
        reader.read_entity(b'{"Born": "x"}', "Zoo.Animal")
    with pytest.raises(ValueError, match="Did you mean"):
        PayloadReader(MODEL, converters={"Edm.DateTime": seconds})

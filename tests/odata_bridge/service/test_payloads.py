import json
from datetime import datetime
from decimal import Decimal

import pytest

from tests.odata_bridge.service.clients import ROOT, plain, refusal
from tests.odata_bridge.service.zoo import m

EVERY_VALUE = """{
    "Id": "all", "Text": "\\"é\\n😀", "Whole": -9223372036854775808, "Real": 0.1,
    "Money": 12345678901234567890.000000000000000001, "Flag": false, "Day": "0001-02-03",
    "Moment": "2024-02-29T23:30:15.000001+05:30", "Local": "2024-01-01T12:00:00Z",
    "Clock": "23:59:59.500000", "Span": "-P1DT2H3M4.5S",
    "Guid": "01234567-89ab-cdef-0123-456789abcdef", "Data": "-_8=", "Link": "http://example.org/x",
    "Label": {"Value": "Jura", "Language": "de"}, "Size": "LARGE", "Diet": "PLANTS",
    "Skills": "SWIM,FLY", "Words": ["a", "b"], "Sizes": ["SMALL", "LARGE"],
    "Labels": [{"Value": "x", "Language": ""}], "Amounts": [2.5, 0.000000000001, 2.5],
    "Place": {"@odata.type": "#Default.Pond", "City": "Oslo", "Floor": 2, "Tags": ["b", "a"],
              "Depth": "INF"},
    "Route": [{"City": "Bern", "Floor": 0, "Tags": []}],
    "Notes": {"Title": null, "Seen@odata.type": "#Date", "Seen": "2020-01-01"}
}"""
AS_JSON = {"Content-Type": "application/json"}


def exact(text):
    found = json.loads(text, parse_float=Decimal)
    return {name: value for name, value in found.items() if name[0] != "@"}


def test_every_value_comes_back_exactly(zoo, store):
    created = zoo.post("Samples", content=EVERY_VALUE, headers=AS_JSON)
    assert created.status_code == 201, created.text
    read = zoo.get("Samples('all')")
    assert exact(created.text) == exact(read.text) == exact(EVERY_VALUE)
    assert "0.000000000001," in read.text
    assert created.headers["ETag"] == read.headers["ETag"] == read.json()["@odata.etag"]
    with m.EntityContext(store) as ctx:
        sample = ctx.samples.get("all")
        assert (sample.data, sample.local) == (b"\xfb\xff", datetime(2024, 1, 1, 12))
        assert sample.place == m.Pond("Oslo", 2, ("b", "a"), depth=float("inf"))


@pytest.mark.parametrize("version", ["4.0", "4.01"])
@pytest.mark.parametrize("parameters", ["odata.metadata=full", "IEEE754Compatible=true"])
def test_what_was_read_can_be_put_back_and_changes_nothing(zoo, version, parameters):
    zoo.post("Samples", content=EVERY_VALUE, headers=AS_JSON)
    wishes = {"Accept": f"application/json;{parameters}", "OData-MaxVersion": version}
    for url in ("Samples('all')", "Samples('a')", "Samples('b')", "Animals(2)", "Keepers('ann')"):
        read = zoo.get(url, headers=wishes)
        sent = {"Content-Type": read.headers["Content-Type"], "OData-Version": version}
        written = zoo.put(url, content=read.content, headers=sent)
        assert (written.status_code, written.headers["ETag"]) == (204, read.headers["ETag"])


def test_a_time_with_no_zone_is_shown_as_utc_and_null_is_written(zoo):
    found = zoo.json("Samples('a')")
    assert (found["Moment"], found["Day"]) == ("2024-02-29T23:30:15.250000Z", None)


def test_a_decimal_matches_exactly(zoo):
    zoo.post("Samples", content='{"Id": "d", "Money": 3234567890.1234}', headers=AS_JSON)
    assert zoo.column("Samples?$filter=Money eq 3234567890.1234", "Id") == ["d"]
    assert zoo.rows("Samples?$filter=Money eq 3234567890.12340001") == []


@pytest.mark.parametrize("text", ["NaN", "INF", "-INF"])
def test_numbers_that_are_not_finite(zoo, text):
    assert zoo.create("Samples", Real=text).json()["Real"] == text


def test_ieee754_puts_large_numbers_and_counts_in_quotes(reader):
    response = reader.get("OrderDetails?$top=1&$count=true&$format=json;IEEE754Compatible=true")
    assert "IEEE754Compatible=true" in response.headers["Content-Type"]
    assert response.json()["@odata.count"] == "2155"
    row = response.json()["value"][0]
    assert (row["Quantity"], row["UnitPrice"], row["Discount"]) == ("12", "14", 0.0)


def test_metadata_none_keeps_only_counts_and_next_links(reader):
    accept = "application/json;odata.metadata=none"
    page = reader.json("Customers?$count=true", Accept=accept, Prefer="maxpagesize=1")
    assert list(page) == ["@odata.count", "value", "@odata.nextLink"]
    assert page["value"] == plain(page["value"])


def test_metadata_full_has_links_that_work(zoo):
    found = zoo.json("Animals(1)", Accept="application/json;odata.metadata=full")
    assert found["@odata.type"] == "#Default.Bird"
    assert (found["@odata.id"], found["Id@odata.type"]) == (f"{ROOT}Animals(1)", "#Int64")
    assert zoo.json(found["@odata.editLink"])["Name"] == "Tit"
    assert zoo.json(found["Trainer@odata.navigationLink"])["Name"] == "Bob"
    assert zoo.json(found["Keeper@odata.associationLink"])["@odata.id"] == f"{ROOT}Keepers('ann')"


def test_version_4_01_drops_the_prefix(reader):
    response = reader.get("Shippers?$count=true", headers={"OData-MaxVersion": "4.01"})
    assert response.headers.get_list("OData-Version") == ["4.01"]
    assert list(response.json()) == ["@context", "@count", "value"]


def test_dynamic_properties_keep_their_types(zoo):
    dynamic = {"Note": "n", "Ratio": 0.5, "On": True, "Raw": {"a": [1, 2.5, None]}}
    typed = {"Count@odata.type": "#Int64", "Count": 3, "Cost@odata.type": "#Decimal", "Cost": 1.25}
    url = zoo.create("Gadgets", Name="g", **dynamic, **typed).headers["Location"]
    assert zoo.json(url).items() >= (dynamic | typed).items()
    assert plain(zoo.rows("Gadgets?$filter=Count gt 2 and Note eq 'n'&$select=On")) == [
        {"On": True}
    ]
    assert zoo.json(f"{url}/Cost")["value"] == 1.25
    assert zoo.put(f"{url}/Note", json={"value": 4}).status_code == 204
    assert zoo.get(f"{url}/Note/$value").text == "4"
    zoo.put(url, json={"On": False})
    assert plain(zoo.json(url)).keys() == {"Id", "Name", "On"}


EXCEL = (
    "application/json;odata.metadata=minimal;q=1.0,application/json;odata=minimalmetadata;q=0.9,"
    "application/atomsvc+xml;q=0.8,application/atom+xml;q=0.8,application/xml;q=0.7,"
    "text/plain;q=0.7"
)


def test_the_headers_that_spreadsheets_send(reader):
    headers = {"Accept": EXCEL, "OData-MaxVersion": "4.0"}
    for url in ("", "Shippers"):
        response = reader.get(url, headers=headers)
        assert response.headers.get_list("OData-Version") == ["4.0"]
        assert response.headers["Content-Type"].startswith(
            "application/json;odata.metadata=minimal"
        )
    assert reader.get("$metadata", headers=headers).headers["Content-Type"] == "application/xml"


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "minimal"),
        ("application/json;odata.metadata=none;q=0.2,application/json;metadata=full;q=0.5", "full"),
        ("application/json;odata=verbose,application/*", "minimal"),
        ("application/json;q=0,*/*", None),
        ("application/json;odata.metadata=some", None),
        ("application/atom+xml", None),
    ],
)
def test_accept_lists(reader, accept, chosen):
    response = reader.get("Shippers", headers={"Accept": accept})
    if chosen is None:
        assert "application/json" in refusal(response, 406)
    else:
        assert f"metadata={chosen}" in response.headers["Content-Type"]


def test_formats_and_versions_that_cannot_be_met(reader):
    assert "$format" in refusal(reader.get("Shippers?$format=xml"), 406)
    assert "4.0" in refusal(reader.get("Shippers", headers={"OData-MaxVersion": "3.0"}), 400)
    assert "4.0" in refusal(reader.get("Shippers", headers={"OData-Version": "5"}), 400)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("", "empty"),
        ("{", "not valid JSON"),
        ("[]", "must be a JSON object"),
        ("[" * 50_000, "not valid JSON"),
        ('{"Txt": 1}', "Did you mean 'Text'?"),
        ('{"Text": 1}', "Text is 1, which is not a valid Edm.String"),
        ('{"Text": "\\ud800"}', "not valid JSON"),
        (f'{{"Text": "{"x" * 21}"}}', "Text of Sample"),
        ('{"Whole": 1.5}', "whole number"),
        ('{"Whole": true}', "whole number"),
        ('{"Whole": "1"}', "IEEE754Compatible"),
        ('{"Whole": 9223372036854775808}', "whole numbers from"),
        ('{"Real": 1e999}', "out of range"),
        ('{"Money": 1e-30}', "Money can't be"),
        ('{"Money": 1e99999999999999999999}', "not valid JSON"),
        ('{"Day": "2023-02-29"}', "2024-12-31"),
        ('{"Moment": "2024-01-01T00:00:00"}', "with a zone"),
        ('{"Moment": "2024-01-01T00:00:00.0000001Z"}', "microsecond"),
        ('{"Link": "no iri"}', "Link can't be"),
        ('{"Size": "HUGE"}', "no member 'HUGE'"),
        ('{"Size": null}', "Size of Sample"),
        ('{"Words": [null]}', "null"),
        ('{"Words": "a"}', "array"),
        ('{"Place": {}}', "Place/City must have a value"),
        ('{"Place": {"City": "x", "Floor": -1}}', "there is no cellar"),
        ('{"Label": {"Value": "x", "Language": "?"}}', "language tag"),
        ('{"@odata.type": "#Default.Bird"}', "no Default.Sample"),
        ('{"Text@odata.bind": "Keepers(1)"}', "not a navigation property"),
        ('{"Id": ""}', "Id can't be"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_body_gets_a_message_and_saves_nothing(zoo, body, words):
    assert words in refusal(zoo.post("Samples", content=body, headers=AS_JSON), 400)
    assert zoo.get("Samples/$count").text == "2"


def test_a_body_must_say_that_it_is_json(zoo):
    response = zoo.post("Samples", content="{}", headers={"Content-Type": "text/plain"})
    assert "application/json" in refusal(response, 415)

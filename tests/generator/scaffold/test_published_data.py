from dataclasses import replace
from decimal import Decimal

import pytest

from brightpy import LangString
from brightpy.rdf.terms import VERSION
from examples.northwind import context, load
from tests.generator.scaffold.journey import Journey
from tests.shared_material import SHARED, needs_shared

pytestmark = needs_shared
RDF = SHARED / "data" / "rdf"


@pytest.fixture
def chart(tmp_path):
    return Journey(tmp_path, RDF / "ics-chart.ttl")


def changes(journey, edit):
    """The objects of the triples that an edit removes and adds, the version aside."""
    before = journey.triples()
    with journey.open() as ctx:
        edit(ctx)
        ctx.save_changes()
    after = journey.triples()
    return [[o for _, p, o in side if p != VERSION] for side in (before - after, after - before)]


def jurassic(ctx):
    return ctx.concepts.where(lambda concept: concept.id == "Jurassic").single()


def test_the_chart_reads_in_python_and_over_odata(chart):
    with chart.open() as ctx:
        period = jurassic(ctx)
        assert ctx.concepts.count() == 178
        assert len(period.narrower) == 3
        assert LangString("Jura", "de") in period.pref_label
        assert period.has_beginning.in_mya == Decimal("201.4")
    with chart.client() as client:
        assert client.get("Concepts/$count").text == "178"
        period = client.get("Concepts('Jurassic')?$expand=Narrower").json()
        assert len(period["Narrower"]) == 3
        assert {"Value": "Jura", "Language": "de"} in period["PrefLabel"]
        assert period["HasBeginning"]["InMya"] == 201.4
    assert chart.read_everything() > 178


def test_an_edit_of_the_chart_changes_one_triple(chart):
    def plain(ctx):
        jurassic(ctx).ratified_gssp = False

    def label(ctx):
        jurassic(ctx).pref_label.remove(LangString("Jura", "de"))
        jurassic(ctx).pref_label.add(LangString("Jurazeit", "de"))

    def nested(ctx):
        period = jurassic(ctx)
        period.has_beginning = replace(period.has_beginning, in_mya=Decimal("201.5"))

    assert changes(chart, plain) == [["true"], ["false"]]
    assert changes(chart, label) == [['"Jura"@de'], ['"Jurazeit"@de']]
    assert changes(chart, nested) == [["201.4"], ["201.5"]]


def test_the_building_reads_and_an_edit_changes_one_triple(tmp_path):
    building = Journey(tmp_path, RDF / "brick-soda-hall.ttl")
    assert building.read_everything() > 1000

    def rename(ctx):
        ctx.buildings.first().label = "Library"

    removed, added = changes(building, rename)
    assert (len(removed), added) == (1, ['"Library"'])


@pytest.mark.parametrize("name", ["dcat-ap-3.0.0-shapes.ttl", "ics-gts-ontology.ttl"])
def test_shapes_and_ontologies_read_as_plain_data(tmp_path, name):
    assert Journey(tmp_path, RDF / name).read_everything() > 10


def test_a_store_of_our_own_scaffolds_without_its_versions(tmp_path):
    with context.EntityContext(str(tmp_path / "data")) as ctx:
        load.load(SHARED / "data" / "northwind", ctx)
    journey = Journey(tmp_path)
    assert "version" not in journey.text
    with journey.open() as ctx:
        order = ctx.orders.where(lambda order: order.id == "10248").single()
        assert (order.customer.id, order.freight) == ("VINET", Decimal("32.38"))

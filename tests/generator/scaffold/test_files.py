"""Models from SHACL shapes and from ontologies."""

from decimal import Decimal

import pytest
from rdflib import Namespace

from brightpy import LangString, ModelError, ValidationError
from brightpy.data.shapes import to_shacl
from examples.northwind.context import EntityContext as Northwind
from generator.entities import generate
from generator.scaffold.files import read_file
from generator.scaffold.outline import Facets
from generator.scaffold.writer import write_model
from tests.brightpy.data.test_shapes import MODEL
from tests.commands import brightpy, python, refusal
from tests.models import write_module
from tests.shared_material import ROOT, SHARED, needs_shared

E = "http://e.org/"
OWL = Namespace("http://www.w3.org/2002/07/owl#")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")
PREFIXES = f"""
@prefix : <{E}> . @prefix sh: <http://www.w3.org/ns/shacl#> . @prefix xsd: <{XSD}> .
@prefix owl: <{OWL}> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix schema: <https://schema.org/> .
"""


def context_module(path):
    return write_module(generate([write_module(write_model(read_file(path)))]), "context")


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "source.ttl"
        path.write_text(PREFIXES + text)
        context_module(path).EntityContext(":memory:").close()
        outline = read_file(path)
        classes = {c.iri.removeprefix(E): c for c in outline.classes}
        props = {
            f"{n}.{p.predicate[len(E) :]}": p for n, c in classes.items() for p in c.properties
        }
        return classes, props, "\n".join(outline.notes)

    return read


def test_shapes_are_merged_by_class_and_path(read):
    classes, props, notes = read("""
        :S sh:targetClass :A ; sh:property
            [ sh:path :n ; sh:datatype xsd:decimal ; sh:minInclusive 0.5 ; sh:maxCount 3 ],
            [ sh:path :n ; sh:minCount 1 ; sh:maxCount 1 ; sh:description "Zahl"@de, "Sum"@en ],
            [ sh:path :off ; sh:deactivated true ],
            [ sh:path :soft ; sh:minCount 1 ; sh:severity sh:Warning ],
            [ sh:path :title ; sh:nodeKind sh:Literal ; sh:languageIn ("en") ],
            [ sh:path :size ; sh:in (1 2) ],
            [ sh:path :to ; sh:or ([ sh:class :A ] [ sh:node :B ]) ],
            [ sh:path :part ; sh:node :Part ],
            [ sh:path (:to :n) ] .
        :Part sh:property [ sh:path :part ; sh:node :Part ; sh:maxCount 1 ] .
        :B a sh:NodeShape, rdfs:Class ;
            sh:property [ sh:path [ sh:inversePath :to ] ; sh:class :A ] .
    """)
    number = props["A.n"]
    assert (number.min_count, number.max_count, number.comment) == (1, 1, "Sum")
    assert number.facets == Facets(min_inclusive=Decimal("0.5"))
    assert "A.off" not in props and props["A.soft"].min_count == 0
    assert props["A.title"].language_strings and not props["A.title"].datatypes
    assert props["A.size"].datatypes == {str(XSD.integer)}
    assert props["A.to"].targets == {E + "A", E + "B"} and props["B.to"].inverse
    assert classes["Part"].complex and props["Part.part"].targets == {E + "Part"}
    assert "several steps" in notes and "sh:in is not enforced: :size" in notes


def test_an_ontology_places_every_property(read):
    classes, props, notes = read("""
        : a owl:Ontology ; owl:imports :other .
        :A a owl:Class ; rdfs:label "Ah"@fr, "Ay"@en-GB ; rdfs:subClassOf :B .
        :B rdfs:subClassOf :A .
        :C a rdfs:Class .
        :D rdfs:subClassOf :A, :C, [ owl:onProperty :code ; owl:cardinality 1 ],
            [ owl:onProperty :code ; owl:allValuesFrom xsd:int ],
            [ owl:onProperty :item ; owl:onClass :C ; owl:maxQualifiedCardinality 1 ] .
        :name a owl:FunctionalProperty ; rdfs:domain [ owl:unionOf (:A :C) ] ;
            rdfs:range xsd:string .
        :nick rdfs:subPropertyOf :name .
        :owns rdfs:domain :A ; rdfs:range :C .
        :owner owl:inverseOf :owns .
        :day schema:domainIncludes :C ; schema:rangeIncludes schema:Date .
        :loose a owl:DatatypeProperty .
    """)
    assert classes["A"].label == "Ay" and classes["D"].parents == (E + "A", E + "C")
    assert props["A.name"].max_count == props["C.nick"].max_count == 1
    assert props["C.owner"].targets == {E + "A"} and props["C.owner"].inverse_of == E + "owns"
    assert props["C.day"].datatypes == {str(XSD.date)}
    code = props["D.code"]
    assert (code.min_count, code.max_count, code.datatypes) == (1, 1, {str(XSD.int)})
    assert props["D.item"].max_count is None and props["D.item"].targets == {E + "C"}
    assert f"{OWL.Thing}.loose" in props and str(OWL.Thing) in classes["C"].parents
    assert "not fetched: :other" in notes and ":loose" in notes


def test_what_a_model_cannot_state_is_noted(read):
    notes = read("""
        :A a rdfs:Class ; sh:property [ sh:path :p ; sh:minCount 2 ],
            [ sh:path [ sh:inversePath :q ] ; sh:class :A ; sh:minCount 2 ] .
        :B a rdfs:Class ; rdfs:subClassOf :A ; sh:property [ sh:path :p ; sh:maxCount 1 ] .
    """)[2]
    assert "collection is not enforced: :q" in notes and "as its base has it: :p" in notes


@pytest.mark.parametrize("size, demand", [(1, "at least 2"), (4, "at most 3")])
def test_the_size_of_a_collection_is_enforced(tmp_path, size, demand):
    path = tmp_path / "source.ttl"
    shape = "[ sh:path :p ; sh:datatype xsd:integer ; sh:minCount 2 ; sh:maxCount 3 ]"
    path.write_text(f"{PREFIXES} :Box a rdfs:Class ; sh:property {shape} .")
    with context_module(path).EntityContext(":memory:") as ctx:
        box = ctx.boxes.create(p=[1, 2])
        ctx.save_changes()
        box.p = range(size)
        with pytest.raises(ValidationError, match=demand):
            ctx.save_changes()


def test_lists_complex_values_and_bases_come_back_from_our_shapes(read):
    classes, props, _ = read(to_shacl(MODEL.EntityContext))
    assert props["Person.scores"].ordered and props["Person.scores"].facets.max_exclusive == 10
    [address] = props["Person.address"].targets
    assert [iri for iri, each in classes.items() if each.complex] == [address]
    assert classes["Chief"].parents == (E + "Person",) and "Address" not in classes


def test_a_file_of_data_is_refused(read):
    with pytest.raises(ModelError, match="scaffold --store"):
        read(":a :b :c .")


def test_our_shapes_scaffold_into_a_model_that_reads_the_store(northwind, tmp_path):
    (tmp_path / "shapes.ttl").write_text(to_shacl(Northwind))
    with context_module(tmp_path / "shapes.ttl").EntityContext(northwind) as ctx:
        [chai] = ctx.products.where(lambda p: p.product_name == "Chai")
        assert (chai.unit_price, chai.category.category_name) == (18, "Beverages")
        assert len(chai.category.category_of) == 12 and ctx.orders.count() == 830


@needs_shared
def test_dcat_data_is_saved_and_its_counts_are_enforced():
    with context_module(SHARED / "data/rdf/dcat-ap-3.0.0-shapes.ttl").EntityContext(
        ":memory:"
    ) as c:
        title = LangString("Rivers", "en")
        dataset = c.datasets.create(title=[title])
        record = c.catalog_records.create(modified="2024-01-02")
        with pytest.raises(ValidationError, match="primary_topic"):
            c.save_changes()
        c.delete(record)
        dataset.description.add(title)
        c.save_changes()
        assert c.execute_query("ASK { ?s <http://purl.org/dc/terms/title> 'Rivers'@en }")


@needs_shared
def test_data_is_saved_in_the_ics_model():
    with context_module(SHARED / "data/rdf/ics-gts-ontology.ttl").EntityContext(":memory:") as c:
        marl = LangString("Marl", "en")
        c.stratigraphic_sections.create(geologic_setting=marl, geologic_description=marl)
        c.save_changes()
        assert c.execute_query("ASK { ?s ?p 'Marl'@en }")


@needs_shared
def test_published_files_give_models_that_pass_mypy(tmp_path):
    for name, file in (("dcat", "dcat-ap-3.0.0-shapes.ttl"), ("ics", "ics-gts-ontology.ttl")):
        made = brightpy("scaffold", SHARED / "data/rdf" / file, "-o", f"{name}.py", cwd=tmp_path)
        assert made.returncode == 0, made.stderr
        brightpy("generate", f"{name}.py", "-o", f"{name}_context.py", cwd=tmp_path)
    files = "dcat.py", "dcat_context.py", "ics.py", "ics_context.py"
    cache = f"--cache-dir={ROOT / '.mypy_cache' / 'scaffold'}"
    checked = python(
        "-m", "mypy", "--strict", "--follow-imports=silent", cache, *files, cwd=tmp_path
    )
    assert checked.returncode == 0, checked.stdout


def test_the_command_takes_a_file_or_a_store(tmp_path):
    assert "--store" in refusal(brightpy("scaffold", cwd=tmp_path))

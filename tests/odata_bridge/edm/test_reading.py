import json
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odata_bridge.edm import (
    Annotation,
    ComplexType,
    EdmError,
    Expression,
    Include,
    Member,
    Model,
    NavigationProperty,
    Property,
    Reference,
    from_json,
    from_xml,
    to_json,
    to_xml,
    validate,
)

from .sample_models import expressions, shop

EDMX = '<x:Edmx xmlns:x="http://docs.oasis-open.org/odata/ns/edmx" Version="4.0">'


def document(body):
    schema = '<Schema xmlns="http://docs.oasis-open.org/odata/ns/edm" Namespace="N" Alias="A">'
    return f"{EDMX}<x:DataServices>{schema}\n{body}\n</Schema></x:DataServices></x:Edmx>"


def annotated(value):
    return document(f'<Annotation Term="N.T">{value}</Annotation>')


def json_document(schema):
    return json.dumps({"$Version": "4.01", "N": schema})


def test_xml_as_other_services_write_it():
    model = from_xml(
        document("""
        <EntityType Name="E" xmlns:v="urn:vendor" v:label="x"><v:Extra><Nonsense/></v:Extra>
          <Property Name="D" Type="Edm.Decimal" ConcurrencyMode="Fixed"/>
          <Property Name="V" Type="Edm.Decimal" Scale="Variable"/>
          <Property Name="S" Type="Edm.String" MaxLength="Max"/>
          <NavigationProperty Name="All" Type="Collection(A.E)" Nullable="true"/>
        </EntityType>
        <EnumType Name="C"><Member Name="R"/><Member Name="G"/></EnumType>
        <Annotations Target="A.E/D" Qualifier="Q">
          <Annotation Term="A.T"><Decimal> 1.10 </Decimal></Annotation>
          <Annotation Term="A.U" UrlRef="u"/>
        </Annotations>""")
    )
    assert model.find("E").properties == [
        Property("D", "Edm.Decimal", scale=0),
        Property("V", "Edm.Decimal"),
        Property("S"),
        NavigationProperty("All", "Collection(N.E)"),
    ]
    assert model.find("C").members == [Member("R", 0), Member("G", 1)]
    assert model.schema("N").targeted == {
        "N.E/D": [
            Annotation("N.T", Decimal("1.10"), "Q"),
            Annotation("N.U", Expression("UrlRef", ["u"]), "Q"),
        ]
    }


def test_json_has_defaults_of_its_own():
    members = {
        "S": {},
        "D": {"$Type": "Edm.Decimal"},
        "T": {"$Type": "Edm.DateTimeOffset"},
        "P": {"$Type": "Edm.GeometryPoint", "$SRID": "7"},
    }
    assert from_json(json_document({"C": {"$Kind": "ComplexType", **members}})).find(
        "C"
    ).properties == [
        Property("S", nullable=False),
        Property("D", "Edm.Decimal", nullable=False),
        Property("T", "Edm.DateTimeOffset", nullable=False, precision=12),
        Property("P", "Edm.GeometryPoint", nullable=False, srid=7),
    ]


def test_bytes_are_read_in_the_encoding_that_they_declare():
    text = '<?xml version="1.0" encoding="utf-16"?>' + document('<ComplexType Name="Ärne"/>')
    assert (
        from_xml(text.encode("utf-16")).find("Ärne")
        == from_xml(text).find("Ärne")
        == ComplexType("N.Ärne")
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not well-formed"),
        (document("<Term>"), "line 3, column 3: the XML is not well-formed"),
        (b'<?xml version="1.0" encoding="nope"?><a/>', "encoding"),
        ("<html/>", "not a CSDL document"),
        ('<Edmx xmlns="http://schemas.microsoft.com/ado/2007/06/edmx"/>', "version 3 or earlier"),
        (EDMX + "</x:Edmx>", "DataServices is missing"),
        (document("").replace('"4.0"', '"5"'), "Version must be"),
        (document('<Term xmlns="" Name="T"/>'), "must be in the XML namespace"),
        (document('<Term Name="T"/>'), "line 2, column 1 (Term T): the attribute Type is missing"),
        (document('<Term Name="T" Type="A.B" Nulable="true"/>'), "Term has no attribute Nulable"),
        (document('<Term Name="T" Type="A.B" Nullable="no"/>'), "Nullable must be true or false"),
        (document('<Term Name="T" Type="A.B" Scale="-1"/>'), "Scale must be a whole number"),
        (document('<Term Name="T.U" Type="A.B"/>'), "cannot hold a dot"),
        (document("<Table/>"), "Table does not belong in Schema"),
        (document("words"), "cannot hold text"),
        (document('<EntityType Name="E"><Key/></EntityType>'), "at least one PropertyRef"),
        (document('<Action Name="F"><ReturnType/><ReturnType/></Action>'), "only one ReturnType"),
        (annotated("<Int>1_0</Int>"), "not a valid Int"),
        (annotated("<Date>2023-02-30</Date>"), "not a valid Date"),
        (annotated("<Int>1</Int><Int>2</Int>"), "only one value"),
        (annotated("<Eq><Int>1</Int></Eq>"), "Eq takes 2"),
        (
            annotated(
                '<Record><PropertyValue Property="P">'
                '<Annotation Term="N.T"/></PropertyValue></Record>'
            ),
            "needs a value",
        ),
        (annotated("<EnumMember>Red</EnumMember>"), "Type/Name"),
        (annotated("<Collection>" * 5000 + "</Collection>" * 5000), "nested more than 100"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_xml_names_the_place_and_the_cause(text, message):
    with pytest.raises(EdmError, match=re.escape(message)) as caught:
        from_xml(text)
    assert caught.value.place.startswith("line ")


@pytest.mark.parametrize(
    "declaration", ['[<!ENTITY e SYSTEM "{}">]', 'SYSTEM "{}"', '[<!ENTITY e "x">]']
)
def test_no_entity_or_dtd_is_resolved(tmp_path, declaration):
    file = tmp_path / "outside.txt"
    file.write_text("outside")
    with pytest.raises(EdmError, match="DOCTYPE is not allowed"):
        from_xml(
            f"<!DOCTYPE x {declaration.format(file.as_uri())}>" + annotated("<String>&e;</String>")
        )


def test_a_reference_is_not_fetched(tmp_path):
    file = tmp_path / "other.xml"
    file.write_text(to_xml(Model([ComplexType("Other.C")])))
    model = Model([ComplexType("N.C")], references=[Reference(file.as_uri(), [Include("Other")])])
    assert from_xml(to_xml(model)).find("Other.C") is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "line 1, column 2: the JSON is not well-formed"),
        (b"\xff", "cannot be read"),
        ("[]", "/: must be an object"),
        ("{}", "$Version is missing"),
        ('{"$Version": "3.0"}', "/$Version: must be 4.0 or 4.01"),
        ('{"$Version": "4.0", "N": {}, "N": {}}', "two members named 'N'"),
        ('{"$Version": "4.0", "$EntityContainer": "N.C"}', "no container N.C"),
        ("[" * 100_000, "nested more than 100"),
        ("[" * 200 + "]" * 200, "nested more than 100"),
        (json_document({"T": {}}), "/N/T: the member $Kind is missing"),
        (json_document({"T": {"$Kind": "Action"}}), "/N/T/$Kind: must be one of"),
        (json_document({"T": {"$Kind": "Term", "$Nullable": 1}}), "$Nullable: must be true or"),
        (json_document({"T": {"$Kind": "Term", "$Key": []}}), "$Key does not belong here"),
        (json_document({"T": {"$Kind": "EnumType", "A": "1"}}), "/N/T/A: must be a whole number"),
        (json_document({"Gone@N.T": 1}), "nothing here to annotate"),
        (json_document({"@N.T": {"$If": [1]}}), "/N/@N.T/$If: If takes 2 or 3"),
        (json_document({"@N.T": float("nan")}), "NaN is not a JSON number"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_json_names_the_place_and_the_cause(text, message):
    with pytest.raises(EdmError, match=re.escape(message)):
        from_json(text)


def test_values_nested_to_the_limit_can_be_used():
    model = from_xml(annotated('<Annotation Term="N.T">' * 95 + "</Annotation>" * 95))
    assert from_xml(to_xml(model)) == model


DAMAGEABLE = [
    (read, re.split(r'("[^"]*"|\n)', write(build())))
    for build in (shop, expressions)
    for write, read in ((to_xml, from_xml), (to_json, from_json))
]


@settings(max_examples=150)
@given(st.sampled_from(range(len(DAMAGEABLE))), st.randoms(use_true_random=True))
def test_a_damaged_document_raises_nothing_but_edm_error(which, random):
    read, parts = DAMAGEABLE[which]
    parts = list(parts)
    quoted = [i for i, part in enumerate(parts) if part.startswith('"')]
    others = [parts[random.choice(quoted)], random.choice(['""', "1", "null", "[]", "{}", '"a/."'])]
    parts[random.choice(quoted)] = random.choices(others, [3, 1])[0]
    try:
        model = read("".join(parts))
        validate(model)
    except EdmError as error:
        assert error.place and error.cause
    else:
        assert from_xml(to_xml(model)).namespaces == from_json(to_json(model)).namespaces

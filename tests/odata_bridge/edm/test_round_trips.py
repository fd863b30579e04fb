import copy
import json
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odata_bridge.edm import (
    Annotation,
    ComplexType,
    EdmError,
    Expression,
    Model,
    ModelPath,
    Property,
    Record,
    Term,
    from_json,
    from_xml,
    to_json,
    to_xml,
    validate,
)
from tests.node_tools import assert_valid_csdl, csdl_xml_to_json, needs_odata_csdl

from .sample_models import TYPED_VALUES, expressions, shop

samples = pytest.mark.parametrize("build", [shop, expressions])
forms = pytest.mark.parametrize(("write", "read"), [(to_xml, from_xml), (to_json, from_json)])


def holding(value, type="Edm.String"):
    return Model([Term("N.T", type, annotations=[Annotation("N.T", value)])])


@samples
@forms
def test_a_model_comes_back_equal_and_writes_the_same_text(build, write, read):
    model = build()
    text = write(model)
    assert read(text) == read(text.encode()) == model
    assert write(read(text)) == text
    validate(read(text))


@forms
def test_writing_leaves_the_model_as_it_was(write, read):
    model = shop()
    before = repr(model)
    write(model, version="4.01")
    assert repr(model) == before


@forms
def test_constants_come_back_as_their_python_types(write, read):
    model = read(write(expressions()))
    for number, (_, value) in enumerate(TYPED_VALUES):
        found = model.annotation("V.Holder", f"V.T{number}")
        assert isinstance(found, type(value)), (found, value)


@needs_odata_csdl
@samples
def test_xml_is_valid_against_the_xsds(build):
    assert_valid_csdl(to_xml(build()))


@needs_odata_csdl
def test_the_xsds_refuse_a_bad_name():
    with pytest.raises(AssertionError, match="a b"):
        assert_valid_csdl(to_xml(Model([ComplexType("N.a b")])))


@needs_odata_csdl
@samples
@pytest.mark.parametrize("version", ["4.0", "4.01"])
def test_json_is_what_the_oasis_converter_makes_of_our_xml(build, version):
    model = build()
    ours = json.loads(to_json(model, version=version))
    assert ours["$Version"] == version
    assert ours == csdl_xml_to_json(to_xml(model, version=version))


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: setattr(m.find_property("Order", "Units"), "scale", None),
        lambda m: m.find("Customer").properties.reverse(),
        lambda m: m.annotate("Shop.Order", "Core.Description", "x"),
        lambda m: m.references.pop(),
        lambda m: setattr(m, "version", "4.01"),
    ],
)
def test_models_that_say_different_things_are_unequal(edit):
    model = shop()
    edited = copy.deepcopy(model)
    assert edited == model
    edit(edited)
    assert edited != model


def test_records_differ_by_type():
    assert Record({"a": 1}) == {"a": 1}
    assert Record({"a": 1}, "N.T") != {"a": 1}
    assert copy.deepcopy(Record({"a": 1}, "N.T")) == Record({"a": 1}, "N.T")


xml_text = st.text(
    st.characters(min_codepoint=32, exclude_categories=["Cs", "Cn"])
    | st.sampled_from("\t\r\n<>&\"']")
)


@forms
@given(xml_text)
def test_text_stays_text(write, read, text):
    model = holding(text)
    model.add(Term("N.List", "Collection(Edm.String)", annotations=[Annotation("N.List", [text])]))
    model.add(ComplexType("N.C", [Property("P", default_value=text)]))
    assert read(write(model)) == model


def test_characters_that_xml_cannot_hold_are_written_visibly():
    model = holding("a\x00\x1b\ufffe\ud800]]>")
    assert from_xml(to_xml(model).encode()) == holding(r"a\u0000\u001b\ufffe\ud800]]>")
    assert from_json(to_json(model).encode()) == holding("a\x00\x1b\ufffe\\ud800]]>")


zones = st.integers(-839, 839).map(lambda minutes: timezone(timedelta(minutes=minutes)))
constants = st.one_of(
    st.tuples(strategy, st.just(f"Edm.{type}"))
    for type, strategy in {
        "Binary": st.binary(),
        "Date": st.dates(),
        "DateTimeOffset": st.datetimes(timezones=zones),
        "Decimal": st.decimals(allow_nan=False),
        "Double": st.floats(allow_nan=False),
        "Duration": st.timedeltas(),
        "Int64": st.integers(-(2**63), 2**63 - 1),
        "TimeOfDay": st.times(),
    }.items()
)


@forms
@given(constants)
def test_constants_are_exact(write, read, constant):
    assert read(write(holding(*constant))) == holding(*constant)


def test_json_keeps_every_digit_and_the_type_of_a_default():
    digits = "3234567890.123456789012345678"
    properties = [
        Property("D", "Edm.Decimal", default_value=digits),
        Property("S", default_value="true"),
    ]
    written = json.loads(to_json(Model([ComplexType("N.C", properties)])), parse_float=Decimal)
    assert written["N"]["C"]["D"]["$DefaultValue"] == Decimal(digits)
    assert written["N"]["C"]["S"]["$DefaultValue"] == "true"


def test_an_annotation_without_a_value_has_the_default_of_its_term():
    model = shop()
    model.annotate("Shop.Order/Id", "My.Terms.Width")
    model.annotate("Shop.Order/Id", "Core.Computed")
    assert '<Annotation Term="My.Terms.Width" />' in to_xml(model)
    for each in (model, from_xml(to_xml(model)), from_json(to_json(model))):
        assert each.annotation("Shop.Order/Id", "My.Terms.Width") == 10
        assert each.annotation("Shop.Order/Id", "Core.Computed") is True


@forms
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({1}, "a set cannot be"),
        (datetime(2000, 1, 1), "needs a time zone"),
        (Expression("Xor", [1, 2]), "not a kind of expression"),
        (ModelPath("A", 'x="1" y'), "ModelPath"),
    ],
)
def test_a_value_that_cannot_be_written_is_refused_with_its_place(write, read, value, cause):
    with pytest.raises(EdmError, match=rf"N\.T/@N\.T: .*{cause}"):
        write(holding(value))


@pytest.mark.parametrize("names", [("A", "A"), ("$Kind",), ("A@N.T",)])
def test_json_refuses_names_that_would_be_lost_or_misread(names):
    with pytest.raises(EdmError, match=r"N\.C: "):
        to_json(Model([ComplexType("N.C", [Property(name) for name in names])]))

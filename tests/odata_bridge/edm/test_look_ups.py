import pytest

from odata_bridge.edm import (
    Annotation,
    ComplexType,
    EdmError,
    EntityContainer,
    EntityType,
    Include,
    Model,
    ModelPath,
    NavigationProperty,
    Reference,
    Schema,
    Singleton,
    Term,
    from_json,
    from_xml,
    to_json,
    to_xml,
    validate,
)

from .sample_models import note, shop


@pytest.fixture
def model():
    return shop()


def names(elements):
    return [element.name for element in elements]


@pytest.mark.parametrize("name", ["My.Shop.Order", "Shop.Order", "Order", "Collection(Shop.Order)"])
def test_a_type_is_found_by_any_of_its_names(model, name):
    assert model.find_type(name).qualified_name == "My.Shop.Order"


def test_what_is_not_there_is_none_or_an_error_with_the_nearest_name(model):
    assert model.find_type("Shop.Best") is None
    assert model.find_type("Edm.String") is None
    assert model.find("Order", ComplexType) is None
    with pytest.raises(EdmError, match=r"did you mean My\.Shop\.Order"):
        model.get("My.Shop.Ordr", EntityType)


def test_an_ambiguous_name_is_an_error(model):
    model.add(ComplexType("Other.Order"))
    with pytest.raises(EdmError, match=r"My\.Shop\.Order, Other\.Order"):
        model.find_type("Order")
    assert model.get("Order", EntityType).namespace == "My.Shop"


def test_look_ups_follow_edits(model):
    order, name = model.find("Shop.Order"), model.find_property("Customer", "Name")
    assert len(model.annotations(name)) == 2
    model.elements.reverse()
    assert model.find("Shop.Order") is order
    order.qualified_name = "My.Shop.Sale"
    assert (model.find("Shop.Order"), model.find("Shop.Sale")) == (None, order)
    name.name = "Title"
    assert model.annotations(name) == note("What to call them")
    model.elements.remove(model.container)
    assert model.container is None


def test_inheritance(model):
    assert names(model.lineage("Vip")) == ["Vip", "Customer", "Party"]
    assert names(model.derived_types("Party")) == ["Customer", "Vip"]
    assert names(model.properties("Depot")) == ["Street", "City", "Keeper"]
    assert model.find_property("Vip", "Id") is model.find("Party").properties[0]
    assert model.find_property("Customer", "Host") is None
    assert [model.is_open(t) for t in ("Depot", "Customer")] == [True, False]
    assert [model.has_stream(t) for t in ("Vip", "Customer")] == [True, False]


@pytest.mark.parametrize(
    ("type", "base", "expected"),
    [
        ("Vip", "Shop.Party", True),
        ("Vip", "Vip", True),
        ("Party", "Vip", False),
        ("Collection(Shop.Vip)", "Collection(Shop.Party)", True),
        ("Collection(Shop.Vip)", "Party", False),
        ("Vip", "Edm.EntityType", True),
        ("Address", "Edm.EntityType", False),
        ("Money", "Edm.PrimitiveType", True),
        ("Edm.GeographyPoint", "Edm.Geography", True),
        ("Edm.Int32", "Edm.Int64", False),
    ],
)
def test_is_subtype(model, type, base, expected):
    assert model.is_subtype(type, base) is expected


def test_keys_are_inherited_and_named_by_alias(model):
    assert [part.name for part in model.key("Vip")] == ["Id"]
    assert model.key("City") == [("Zip", "Code/Zip", model.find_property("Code", "Zip"))]


def test_partner_and_primitive_type(model):
    orders = model.find_property("Customer", "Orders")
    assert model.partner(orders) is model.find_property("Order", "Customer")
    assert [model.primitive_type(t) for t in ("Money", "Size")] == ["Edm.Decimal", None]


def test_operations_by_name_and_binding_type(model):
    def bound(type):
        return [o.binding_parameter.type for o in model.bound_operations(type, "Greet")]

    assert len(model.operations("Shop.Best")) == len(model.operations("Best")) == 2
    assert bound("Vip") == ["My.Shop.Vip", "My.Shop.Party"]
    assert bound("Collection(Shop.Vip)") == ["Collection(My.Shop.Customer)"]
    assert bound("Order") == []
    assert names(model.bound_operations("Customer")) == ["Latest", "Greet"]


@pytest.mark.parametrize(
    ("source", "path", "target"),
    [
        ("Customers", "Orders", "Orders"),
        ("Customers", "Shop.Vip/Orders", "Archive"),
        ("Customers", "Shop.Vip/Host", "Owner"),
        ("Customers", "Address/City", "Cities"),
        ("Customers", "Shop.Vip/Address/Shop.Depot/City", "Cities"),
        ("Customers", "Address/Shop.Depot/Keeper", "Customers"),
        ("Owner", "Orders/Customer/Orders/Lines/Origin", "Cities"),
        ("Orders", "Lines", None),
        ("Archive", "Customer", None),
    ],
)
def test_the_target_of_a_navigation_path(model, source, path, target):
    found = model.navigation_target(source, path)
    assert (found and found.name) == target


def test_a_binding_may_lead_into_contained_entities(model):
    model.find("Customer").properties.append(NavigationProperty("Pick", "Shop.Line"))
    model.find_resource("Customers").bindings["Pick"] = "Shop.Service/Orders/Lines"
    assert model.navigation_target("Customers", "Pick") is None
    assert model.navigation_target("Customers", "Pick/Origin").name == "Cities"


def test_a_broken_path_names_its_segment(model):
    with pytest.raises(EdmError, match="no property 'Citty'; did you mean City"):
        model.navigation_target("Customers", "Address/Citty")


def test_annotations_are_found_inline_and_targeted(model):
    name = model.find_property("Customer", "Name")
    for target in (name, "Shop.Customer/Name", "Shop.Vip/Name", "Shop.Service/Customers/Name"):
        assert model.annotation(target, "Org.OData.Core.V1.Description") == "What to call them"
        assert model.annotation(target, "My.Terms.Width", "Phone") == 30
        assert model.annotation(target, "My.Terms.Width", default=0) == 0


def test_an_annotation_by_way_of_a_set_overrides_that_of_the_property(model):
    model.annotate("Shop.Service/Owner/Name", "Core.Description", "The boss")
    assert model.annotation("Shop.Service/Owner/Name", "Core.Description") == "The boss"
    assert model.annotation("Shop.Customer/Name", "Core.Description") == "What to call them"


def test_a_target_names_one_overload_or_all(model):
    model.schema("My.Shop").targeted["Shop.Greet"] = note("any")
    model.schema("My.Shop").targeted["My.Shop.Greet(Shop.Party)"] = note("party")
    found = [model.annotation(o, "Core.Description") for o in model.operations("Greet")]
    assert found == ["party", "any", "any"]
    assert (
        model.annotation(model.operations("Best")[1].parameters[0], "Core.Description")
        == "How many"
    )


def test_annotating_again_replaces_and_references_a_vocabulary_once():
    type = ComplexType("N.C")
    model = Model([type])
    model.annotate(type, "Core.Description", "old")
    model.annotate(type, "Org.OData.Core.V1.Description", "new")
    assert type.annotations == [Annotation("Org.OData.Core.V1.Description", "new")]
    assert [r.includes for r in model.references] == [[Include("Org.OData.Core.V1", "Core")]]


def test_a_container_offers_what_it_extends(model):
    container = EntityContainer("N.C", [Singleton("Me", "Shop.Vip")], extends="Shop.Service")
    wider = Model(
        [container], references=[Reference("shop", [Include("My.Shop", "Shop")], model=model)]
    )
    validate(wider)
    assert names(wider.resources())[:2] == ["Me", "Customers"]
    assert wider.navigation_target("Orders", "Customer").name == "Customers"
    assert wider.annotation("Shop.Customer/Name", "My.Terms.Width", "Phone") == 30
    assert wider.find("My.Terms.Width") is None


def test_only_the_annotations_asked_for_come_from_another_model(model):
    width = [Annotation("My.Terms.Width", 1, "Phone"), Annotation("My.Terms.Width", 2, "Desk")]
    labels = Model(schemas=[Schema("Labels", targeted={"My.Shop.Order": width + note()})])
    model = from_xml(to_xml(model), {"labels.xml": labels})
    assert model.annotations("Shop.Order") == width[:1]


def test_a_supplied_vocabulary_types_json_values_and_checks_them():
    terms = Model([Term("V.Sort", "Collection(Edm.PropertyPath)")])
    model = Model([ComplexType("N.C")], references=[Reference("v", [Include("V")])])
    model.annotate("N.C", "V.Sort", [ModelPath("A")])
    assert from_json(to_json(model)).annotation("N.C", "V.Sort") == ["A"]
    assert from_json(to_json(model), {"V": terms}) == model
    model.annotate("N.C", "V.Sort", 3)
    with pytest.raises(EdmError, match="must be a list"):
        validate(from_xml(to_xml(model), {"v": terms}))

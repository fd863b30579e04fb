"""The tasks of ODataLib's EdmLib tutorial, a test for each, with the CSDL that they must give."""

from xml.etree.ElementTree import fromstring

import pytest

from odata_bridge.edm import (
    Action,
    ComplexType,
    EntityContainer,
    EntitySet,
    EntityType,
    EnumType,
    Function,
    FunctionImport,
    Include,
    Member,
    Model,
    NavigationProperty,
    Parameter,
    Property,
    Reference,
    ReturnType,
    Singleton,
    Term,
    TypeDefinition,
    from_json,
    from_xml,
    to_json,
    to_xml,
    validate,
)

from .sample_models import identity


@pytest.fixture
def model():
    """Customers and orders; whatever a test adds must leave it valid, in both forms."""
    kinds = [Member("Books", 1), Member("Dresses", 2), Member("Sports", 4)]
    customer = [
        identity(),
        Property("Name", nullable=False),
        Property("Credits", "Collection(Edm.Int64)"),
        Property("Interests", "Sample.NS.Category"),
        Property("Address", "Sample.NS.Address", nullable=False),
    ]
    sets = [EntitySet("Customers", "Sample.NS.Customer"), EntitySet("Orders", "Sample.NS.Order")]
    model = Model(
        [
            ComplexType("Sample.NS.Address", [Property("Street"), Property("PostalCode")]),
            EnumType("Sample.NS.Category", kinds, underlying_type="Edm.Int64", is_flags=True),
            EntityType("Sample.NS.Customer", customer, key=["Id"]),
            EntityType("Sample.NS.Order", [identity()], key=["Id"]),
            EntityContainer("Sample.NS.Default", sets),
        ]
    )
    yield model
    validate(model)
    assert from_xml(to_xml(model)) == from_json(to_json(model)) == model


def written(model, path):
    """The attributes of each element at a path such as `EntityType[@Name='Order']/Property`."""
    steps = "/".join(f"{{*}}{step}" for step in path.split(" "))
    return [node.attrib for node in fromstring(to_xml(model)).findall(f".//{steps}")]


def test_a_basic_model(model):
    assert written(model, "EntityType[@Name='Customer'] Property") == [
        {"Name": "Id", "Type": "Edm.Int32", "Nullable": "false"},
        {"Name": "Name", "Type": "Edm.String", "Nullable": "false"},
        {"Name": "Credits", "Type": "Collection(Edm.Int64)", "Nullable": "false"},
        {"Name": "Interests", "Type": "Sample.NS.Category"},
        {"Name": "Address", "Type": "Sample.NS.Address", "Nullable": "false"},
    ]
    assert written(model, "EnumType") == [
        {"Name": "Category", "UnderlyingType": "Edm.Int64", "IsFlags": "true"}
    ]
    assert written(model, "EntitySet")[0] == {
        "Name": "Customers",
        "EntityType": "Sample.NS.Customer",
    }


def test_reading_and_writing_a_file(model, tmp_path):
    file = tmp_path / "csdl.xml"
    file.write_text(to_xml(model), encoding="utf-8")
    assert to_xml(from_xml(file.read_bytes())) == to_xml(model)


def test_relations_and_containment(model):
    model.find("Customer").properties += [
        NavigationProperty("Friends", "Collection(Sample.NS.Customer)"),
        NavigationProperty("Purchases", "Collection(Sample.NS.Order)"),
        NavigationProperty("Intentions", "Collection(Sample.NS.Order)", contains_target=True),
    ]
    model.find_resource("Customers").bindings = {"Friends": "Customers", "Purchases": "Orders"}
    assert written(model, "NavigationProperty")[2] == {
        "Name": "Intentions",
        "Type": "Collection(Sample.NS.Order)",
        "ContainsTarget": "true",
    }
    assert model.navigation_target("Customers", "Friends/Purchases").name == "Orders"
    assert model.navigation_target("Customers", "Intentions") is None


def test_a_singleton(model):
    model.container.resources.append(Singleton("VipCustomer", "Sample.NS.Customer"))
    assert written(model, "Singleton") == [{"Name": "VipCustomer", "Type": "Sample.NS.Customer"}]


def test_inheritance(model):
    model.add(
        EntityType(
            "Sample.NS.UrgentOrder", [Property("Deadline", "Edm.Date")], base_type="Sample.NS.Order"
        )
    )
    model.add(
        ComplexType("Sample.NS.WorkAddress", [Property("Company")], base_type="Sample.NS.Address")
    )
    assert written(model, "EntityType")[-1] == {
        "Name": "UrgentOrder",
        "BaseType": "Sample.NS.Order",
    }
    assert written(model, "EntityType[@Name='UrgentOrder'] Key") == []
    assert model.is_subtype("WorkAddress", "Address")


def test_operations_and_imports(model):
    parameters = [Parameter("customer", "Sample.NS.Customer"), Parameter("rating", "Edm.Int32")]
    rate = model.add(Action("Sample.NS.Rate", parameters, is_bound=True))
    model.add(
        Function("Sample.NS.MostExpensive", [], ReturnType("Sample.NS.Order"), is_composable=True)
    )
    model.container.resources.append(
        FunctionImport("MostValuable", "Sample.NS.MostExpensive", entity_set="Orders")
    )
    assert model.bound_operations("Customer") == [rate]
    assert written(model, "Action") == [{"Name": "Rate", "IsBound": "true"}]
    assert written(model, "Function") == [{"Name": "MostExpensive", "IsComposable": "true"}]
    assert written(model, "FunctionImport") == [
        {"Name": "MostValuable", "Function": "Sample.NS.MostExpensive", "EntitySet": "Orders"}
    ]


def test_annotations_inline_and_targeted(model):
    for name, type in (
        ("MaxCount", "Edm.Int32"),
        ("KeyName", "Edm.String"),
        ("Width", "Edm.Int32"),
    ):
        model.add(Term(f"Sample.NS.{name}", type))
    model.annotate("Sample.NS.Default/Customers", "Sample.NS.MaxCount", 100)
    model.annotate(model.find("Customer"), "Sample.NS.KeyName", "Id")
    model.annotate(model.find_property("Customer", "Name"), "Sample.NS.Width", 10)
    group = "Annotations[@Target='Sample.NS.Default/Customers'] Annotation"
    assert written(model, group) == [{"Term": "Sample.NS.MaxCount", "Int": "100"}]
    assert written(model, "EntityType Annotation") == [
        {"Term": "Sample.NS.KeyName", "String": "Id"}
    ]
    assert written(model, "Property Annotation") == [{"Term": "Sample.NS.Width", "Int": "10"}]


def test_searching(model):
    orders = model.find_resource("Orders")
    assert isinstance(orders, EntitySet)
    assert model.get(orders.entity_type, EntityType).name == "Order"
    assert model.find_property("Customer", "Credits").item_type == "Edm.Int64"
    assert model.container.name == "Default"


@pytest.mark.parametrize("form", [None, (to_xml, from_xml), (to_json, from_json)])
def test_models_that_reference_each_other(form):
    def to(number):
        return Reference(f"model{number}", [Include(f"NS{number}", f"Alias{number}")])

    both = [Property("One", "Alias1.Complex1"), Property("Two", "NS2.Complex2")]
    models = {
        "model1": Model(
            [ComplexType("NS1.Complex1", [Property("P", "Alias2.Complex2")])], references=[to(2)]
        ),
        "model2": Model(
            [ComplexType("NS2.Complex2", [Property("P", "Alias1.Complex1")])], references=[to(1)]
        ),
        "main": Model([ComplexType("NS.Complex3", both)], references=[to(1), to(2)]),
    }
    if form:
        models = {uri: form[1](form[0](each)) for uri, each in models.items()}
    for each in models.values():
        for reference in each.references:
            reference.model = models[reference.uri]
    for each in models.values():
        validate(each)
    steps = models["main"].walk("Complex3", "One/P/P/P")
    assert [step.owner.name for step in steps] == ["Complex3", "Complex1", "Complex2", "Complex1"]
    assert models["main"].find("NS1.Gone") is None


def test_open_types_and_unsigned_integers(model):
    model.find("Order").open = True
    model.add(TypeDefinition("Sample.NS.UInt32", "Edm.Int64"))
    model.find_property("Order", "Id").type = "Sample.NS.UInt32"
    assert written(model, "EntityType")[-1] == {"Name": "Order", "OpenType": "true"}
    assert written(model, "TypeDefinition") == [{"Name": "UInt32", "UnderlyingType": "Edm.Int64"}]


def test_referential_constraints_keep_their_order(model):
    order = model.find("Order")
    order.properties.append(identity("CustomerId"))
    order.key = ["CustomerId", "Id"]
    details = NavigationProperty("Details", "Collection(Sample.NS.Detail)", partner="Order")
    model.add(EntityType("Sample.NS.DetailedOrder", [details], base_type="Sample.NS.Order"))
    constraints = {"OrderId": "Id", "CustomerId": "CustomerId"}
    back = NavigationProperty(
        "Order",
        "Sample.NS.DetailedOrder",
        nullable=False,
        partner="Details",
        constraints=constraints,
    )
    key = ["CustomerId", "OrderId", "Id"]
    model.add(EntityType("Sample.NS.Detail", [*map(identity, key), back], key=key))
    assert written(model, "ReferentialConstraint") == [
        {"Property": "OrderId", "ReferencedProperty": "Id"},
        {"Property": "CustomerId", "ReferencedProperty": "CustomerId"},
    ]
    implied = model.partner(details).constraints
    assert [part.name for part in model.key("Detail") if part.name not in implied] == ["Id"]


@pytest.mark.parametrize("path", ["Address/Parcel", "Address/Sample.NS.Address/Parcel"])
def test_navigation_from_a_complex_type(model, path):
    model.find("Address").properties.append(NavigationProperty("Parcel", "Sample.NS.Order"))
    model.find_resource("Customers").bindings[path] = "Orders"
    assert written(model, "ComplexType NavigationProperty") == [
        {"Name": "Parcel", "Type": "Sample.NS.Order"}
    ]
    assert written(model, "NavigationPropertyBinding") == [{"Path": path, "Target": "Orders"}]
    assert model.navigation_target("Customers", "Address/Parcel").name == "Orders"

import pytest

from brightpy import ModelError
from odata_bridge import ODataService, edm
from tests.models import build
from tests.node_tools import assert_valid_csdl, csdl_xml_to_json, needs_odata_csdl
from tests.odata_bridge.service.clients import ROOT, client_for, plain


@needs_odata_csdl
@pytest.mark.parametrize("fixture", ["shop", "zoo"])
def test_it_is_valid_and_says_the_same_as_xml_and_json(request, fixture):
    client = request.getfixturevalue(fixture)
    response = client.get("$metadata")
    assert response.headers["Content-Type"] == "application/xml"
    assert_valid_csdl(response.content)
    assert client.json("$metadata?$format=json") == csdl_xml_to_json(response.content)


def test_the_service_document_lists_the_sets(shop):
    document = shop.json("")
    assert document["@odata.context"] == f"{ROOT}$metadata"
    assert {"name": "OrderDetails", "kind": "EntitySet", "url": "OrderDetails"} in document["value"]


def test_relationships(shop):
    model = edm.from_xml(shop.get("$metadata").content)
    assert [part.name for part in model.key("OrderDetail")] == ["OrderId", "ProductId"]
    manager, details = (
        model.find_property("Employee", "Manager"),
        model.find_property("Order", "Details"),
    )
    assert (manager.partner, manager.constraints) == ("Reports", {"ReportsTo": "EmployeeId"})
    assert (details.partner, details.on_delete) == ("Order", "Cascade")
    assert not model.find_property("OrderDetail", "Product").nullable
    assert model.navigation_target("Orders", "Details/Product").name == "Products"


def test_types_facets_and_annotations(zoo):
    model = edm.from_xml(zoo.get("$metadata").content)
    sample = {each.name: each for each in model.properties("Sample")}
    assert (sample["Whole"].type, sample["Text"].max_length) == ("Edm.Int64", 20)
    assert (sample["Moment"].precision, sample["Size"].default_value) == (6, "SMALL")
    assert sample["Route"].type == "Collection(Default.Place)"
    assert model.annotation("Default.Sample", "Core.Description") == "One of every value <&>."
    assert model.find_type("Animal").abstract and model.is_subtype("Bird", "Animal")
    assert model.is_open("Gadget") and model.is_open("Notes") and model.find_type("Skill").is_flags
    assert model.find_property("Keeper", "Animals").on_delete == "None"
    assert model.navigation_target("Animals", "Home/Warden").name == "Keepers"
    tokens = model.annotation(model.find_resource("Keepers"), "Core.OptimisticConcurrency")
    assert tokens == [edm.ModelPath("Stamp")]
    assert model.annotation("Default.Gadget/Id", "Core.Computed")


@pytest.mark.parametrize(
    ("naming", "url", "name"),
    [("camel", "orderLines", "unitPrice"), ("python", "order_lines", "unit_price")],
)
def test_other_namings(store, naming, url, name):
    m = build("""
        @entity
        class IOrderLine(Protocol):
            id: int
            unit_price: int
    """)
    with client_for(lambda: m.EntityContext(store), naming=naming) as client:
        client.create(url, id=1, **{name: 5})
        assert client.column(f"{url}?$filter={name} eq 5", "id") == [1]


def test_families_that_odata_cannot_mirror_are_still_served(store):
    m = build("""
        @entity(abstract=True)
        class IThing(Protocol):
            name: str | None

        @entity
        class INamed(Protocol):
            nick: str | None

        @entity
        class IContainer(IThing, INamed, Protocol):
            id: int
            holds: EntityCollection[IThing]

        @entity
        class ITool(IThing, Protocol):
            code: Annotated[str, Key()]
    """)
    with client_for(lambda: m.EntityContext(store)) as client:
        client.create("Tools", Code="t", Name="Saw")
        client.create("Containers", Id=1, Nick="Box", **{"Holds@odata.bind": ["Tools('t')"]})
        (held,) = client.rows("Containers(1)/Holds")
        assert (held["@odata.id"], held["Code"]) == (f"{ROOT}Tools('t')", "t")
        (named,) = client.rows("Nameds/$ref")
        assert plain(client.json(named["@odata.id"]))["Nick"] == "Box"


def test_names_that_clash_are_refused_at_the_start(store):
    m = build("""
        @entity
        class IItem(Protocol):
            foo_bar: str
            FooBar: Annotated[str, PropertyType("other")]
    """)
    with pytest.raises(ModelError, match="FooBar"):
        ODataService(lambda: m.EntityContext(store))

import subprocess
import sys

import pytest

import odata_bridge
from examples.northwind.context import EntityContext
from odata_bridge import ODataError, ODataService, edm, parse_url


@pytest.fixture(params=["class", "service", "model", "document"])
def model(request, store):
    with ODataService(lambda: EntityContext(store)) as service:
        document = edm.from_xml(edm.to_xml(service.model))
        forms = {"class": EntityContext, "service": service, "model": service.model}
        yield forms.get(request.param, document)


def test_without_a_model_only_the_syntax_is_checked():
    assert parse_url("Nothing?$filter=Nope eq 1").segments[0].name == "Nothing"


def test_a_url_is_bound(model):
    bound = parse_url(
        "Customers('A')/Orders?$filter=Details/any(d:d/Product eq $root/Products(1))"
        "&$expand=Employee($select=City)&$top=5",
        model,
    )
    assert (bound.path.type.name, bound.path.many, bound.query.top) == ("Default.Order", True, 5)


def test_a_fault_has_a_position_and_the_nearest_name(model):
    with pytest.raises(ODataError, match="Did you mean 'Freight'") as caught:
        parse_url("Orders?$filter=Frieght gt 5", model)
    assert (caught.value.position, caught.value.target) == (15, "$filter")
    with pytest.raises(ODataError, match=r"Edm\.Decimal and Edm\.String"):
        parse_url("Orders?$filter=Freight gt 'x'", model)


def test_templates_stand_for_keys_and_properties(model):
    for url in ("Customers({id})/Orders({n})/Details({p})", "OrderDetails/{order}/{product}"):
        path = parse_url(f"{url}?$select=Quantity", model).path
        assert (path.type.name, path.many) == ("Default.OrderDetail", False)
    assert [value.name for value in path.steps[-1].key.values()] == ["order", "product"]
    assert parse_url("Customers({id})/{property}/$value", model).path.steps[-1].name == "property"
    with pytest.raises(ODataError, match="Did you mean 'Orders'"):
        parse_url("Customers({id})/Ordrs", model)


def test_search_compute_and_apply_are_bound(model):
    url = "Orders?$search=x&$apply=groupby((Customer/City),aggregate(Freight with sum as Total))"
    assert parse_url(f"{url}&$compute=Total mul 2 as Twice&$orderby=Twice", model).query.order
    with pytest.raises(ODataError, match="Did you mean 'Total'"):
        parse_url(f"{url}&$orderby=Totl", model)


def test_a_model_with_no_python_classes():
    colour = edm.EnumType("Shop.Colour", [edm.Member("None", 0), edm.Member("Red", 1)])
    properties = [
        edm.Property("Id", "Edm.Int32", nullable=False),
        edm.Property("Tone", "Shop.Colour"),
    ]
    container = edm.EntityContainer(
        "Shop.Service", [edm.Singleton("Me", "Shop.User"), edm.FunctionImport("Top", "Shop.Top")]
    )
    model = edm.Model([colour, edm.EntityType("Shop.User", properties, key=["Id"]), container])
    model.schema("Shop").alias = "S"
    assert parse_url("Me/S.User/Tone", model).path.type.name == "Shop.Colour"
    with pytest.raises(ODataError) as caught:
        parse_url("Top()", model)
    assert caught.value.status == 404
    model.add(edm.Function("Shop.Top", [], edm.ReturnType("S.User"), is_composable=True))
    assert parse_url("Top()/Tone", model).path.type.name == "Shop.Colour"


def test_the_public_names_load_only_when_they_are_used():
    assert {"ODataError", "ODataService", "parse_url"} <= set(odata_bridge.__all__)
    assert all(callable(getattr(odata_bridge, name)) for name in odata_bridge.__all__)
    code = "import sys, odata_bridge.edm; print({'brightpy', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

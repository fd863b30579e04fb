"""Each refused URL is also sent to the same model without markers, which must answer it."""

import re

import pytest

from odata_bridge import ODataError, edm, parse_url
from tests.node_tools import assert_valid_csdl, csdl_xml_to_json, needs_odata_csdl
from tests.odata_bridge.mapping.serving import marked, serving
from tests.odata_bridge.service.clients import plain, refusal

MODEL = """
    @dataclass(frozen=True)
    class Address:
        city: str
        zip: Annotated[str | None, NotFilterable, NotSortable] = None

    @entity(open=True)
    class ICustomer(Protocol):
        id: int
        name: str | None
        title: Annotated[str | None, NotFilterable(), NotSortable()]
        rank: Annotated[int | None, NotSortable]
        address: Annotated[Address | None, NotNavigable, DataMember("address")]
        addresses: Annotated[list[Address], NotCountable]
        orders: Annotated[EntityCollection[IOrder], InverseProperty("customer"), NotExpandable]
        friends: Annotated[EntityCollection[ICustomer], NotCountable]
        agent: Annotated[ICustomer | None, NotNavigable]

    @entity
    class IVip(ICustomer, Protocol):
        perk: Annotated[str | None, NotFilterable]

    @entity
    class IOrder(Protocol):
        id: int
        price: Annotated[int | None, NotFilterable]
        customer: ICustomer | None
        payer: Annotated[ICustomer | None, NotExpandable]
"""
FILTER, SORT, EXPAND = (f"in the ${name} query option" for name in ("filter", "orderby", "expand"))
REFUSED = {
    ("Title", FILTER): [
        "Customers?$filter=Title eq 'abc'",
        "Customers/$count?$filter=contains(tolower(Title),'a')",
        "Customers/$filter(Title eq 'a')",
        "Customers/$filter(@f)?@f=Title eq 'a'",
        "Customers?$filter=@t eq 'a'&@t=Title",
        "Customers?$filter=Friends/any(f:f/Title eq 'a')",
        "Customers?$compute=Friends/all(f:f/Title eq 'a') as All",
        "Customers?$orderby=Orders/$count($filter=Customer/Title eq 'a')",
        "Customers?$compute=Orders/$filter(Customer/Title eq 'a')/$count as N",
        "Customers?$expand=Friends($filter=Title eq 'a')",
        "Customers?$expand=Friends($filter=$it/Title eq 'a')",
        "Customers?$compute=concat(Title,'x') as T&$filter=T eq 'a'",
        "Customers?$apply=compute(Title as A)/compute(A as B)/filter(B eq 'a')",
        "Customers?$apply=filter(Title eq 'a')",
        "Customers?$apply=groupby((Name),filter(Title eq 'a'))",
        "Customers?$apply=groupby((Title))&$filter=Title eq 'a'",
        "Customers?$apply=groupby((Id),aggregate(Title with max as T))/filter(T eq 'a')",
        "Customers?$apply=groupby((Id),aggregate(Title with max as T)/compute(T as U))"
        "&$filter=U eq 'a'",
        "Customers?$apply=groupby((Title,Id))/groupby((Title))/filter(Title eq 'a')",
        "Orders?$filter=Customer/Title eq 'a'",
        "Orders?$filter=$root/Customers(1)/Title eq 'a'",
        "Orders?$apply=groupby((Customer/Title))/filter(Customer/Title eq 'a')",
        "Orders?$apply=groupby((Customer))/filter(Customer/Title eq 'a')",
        "Orders?$apply=groupby((Customer/Title))/groupby((Customer))&$filter=Customer/Title eq 'a'",
        "Orders?$apply=groupby((Customer/Title))/aggregate(Customer/Title with max as T)"
        "/filter(T eq 'a')",
        "Vips?$filter=Title in ('a')",
    ],
    ("Zip", FILTER): [
        "Customers(1)/Addresses?$filter=Zip eq '1'",
        "Customers?$select=Addresses($filter=Zip eq '1')",
    ],
    ("Perk", FILTER): ["Customers?$filter=Default.Vip/Perk eq 'a'"],
    ("Price", FILTER): ["Orders?$apply=aggregate(Price mul 2 with sum as S)/filter(S gt 1)"],
    ("Title", SORT): [
        "Customers?$orderby=Title",
        "Customers?$orderby=Id,length(Title) desc",
        "Customers?$compute=Title as T&$orderby=T",
        "Customers?$apply=orderby(Title)",
        "Customers?$apply=groupby((Title))&$orderby=Title",
        "Customers?$expand=Friends($orderby=Title)",
        "Orders?$orderby=Customer/Title",
    ],
    ("address", "for navigation"): [
        "Customers?$select=address",
        "Customers?$select=address/City",
        "Customers(1)/address",
        "Customers(1)/address/City/$value",
        "Customers?$filter=address/City eq 'a'",
        "Orders?$expand=Customer($select=address)",
    ],
    ("Agent", "for navigation"): [
        "Customers(1)/Agent",
        "Customers(1)/Agent/$ref",
        "Orders(1)/Customer/Agent/Orders",
        "Customers?$expand=Agent",
        "Customers?$orderby=Agent/Name",
        "Customers?$apply=groupby((Agent/Name))",
    ],
    ("Orders", EXPAND): [
        "Customers?$expand=Orders",
        "Customers?$expand=*,Orders/$ref",
        "Orders?$expand=Customer($expand=Orders)",
        "Customers?$expand=Default.Vip/Orders/$count",
    ],
    ("Payer", EXPAND): ["Orders?$apply=groupby((Payer))"],
    ("Addresses", "for $count"): [
        "Customers(1)/Addresses?$count=true",
        "Customers(1)/Addresses/$count",
        "Customers?$select=Addresses($count=true)",
        "Customers?$filter=length(Addresses) gt 1",
    ],
    ("Friends", "for $count"): [
        "Customers(1)/Friends/Default.Vip/$filter(Id gt 0)/$count",
        "Customers(1)/Friends/$ref?$count=true",
        "Customers(1)/Friends?$apply=groupby((Name),aggregate($count as N))",
        "Customers?$expand=Friends/$count",
        "Customers?$expand=Friends($count=true)",
        "Customers?$filter=Friends/$count gt 0",
        "Customers?$orderby=Friends/Default.Vip/$filter(Id gt 0)/$count",
        "Customers?$apply=aggregate(Friends/$count as N)",
        "Customers?$apply=aggregate(Friends with countdistinct as N)",
        "Orders?$compute=$root/Customers(1)/Friends/$count as N",
    ],
}


def filled(source):
    with serving(source) as client:
        client.create("Vips", Id=2, Name="Bo", Perk="lounge")
        places = {"address": {"City": "Oslo"}, "Addresses": [{"City": "Rome", "Zip": "zz"}]}
        links = {"Agent@odata.bind": "Vips(2)", "Friends@odata.bind": ["Vips(2)"]}
        client.create("Customers", Id=1, Name="Al", Title="Dr", Rank=3, **places, **links)
        client.create("Customers(1)/Orders", Id=1, Price=5)
        yield client


@pytest.fixture(scope="module")
def client():
    yield from filled(MODEL)


@pytest.fixture(scope="module")
def unrestricted():
    yield from filled(re.sub(r"Not[A-Z]\w+(\(\))?", "None", MODEL))


@pytest.mark.parametrize(
    ("name", "use", "url"), [(*key, url) for key, urls in REFUSED.items() for url in urls]
)
def test_a_restriction_holds_on_every_route(client, unrestricted, name, use, url):
    assert unrestricted.get(url).status_code == 200
    assert refusal(client.get(url), 400) == (
        f"The query specified in the URI is not valid. The property '{name}' cannot be used {use}."
    )


@pytest.mark.parametrize(
    "url",
    [
        "Customers?$select=*",
        "Customers?$select=Title&$filter=Rank eq 3",
        "Customers?$compute=Title as T,Name as N&$filter=N eq 'Al'&$orderby=N",
        "Customers?$apply=groupby((Title,Name))/filter(Name eq 'Al')/orderby(Name)",
        "Orders?$orderby=Price&$filter=Payer eq null",
        "Orders?$apply=groupby((Customer/Title,Customer/Name))&$filter=Customer/Name eq 'Al'",
        "Orders?$apply=groupby((Price),aggregate($count as N))/filter(N eq 1)",
        "Customers(1)/Orders?$count=true",
        "Customers(1)/Addresses?$count=false",
        "Customers?$filter=Friends/any() and Orders/$count eq 1&$expand=Friends",
        "Customers(1)/Friends(2)/Orders/$count",
    ],
)
def test_other_uses_are_as_they_were(client, unrestricted, url):
    assert plain(client.json(url)) == plain(unrestricted.json(url))


@pytest.mark.parametrize(
    "url",
    [
        "Customers?$search=Dr",
        "Customers?$search=zz",
        "Customers?$search=Oslo",
        "Customers?$search=lounge",
        "Customers?$apply=groupby((Title))/search(Dr)",
        "Customers?$filter=perk eq 'lounge'",
    ],
)
def test_searches_and_dynamic_names_pass_over_what_no_filter_may_use(client, unrestricted, url):
    assert (len(client.rows(url)), len(unrestricted.rows(url))) == (0, 1)


def test_a_star_expands_only_what_may_be(client):
    assert client.json("Customers(1)?$expand=*").keys() & {"Orders", "Agent", "Friends"} == {
        "Friends"
    }
    assert "Orders" not in client.json("Orders(1)?$expand=*($levels=2)")["Customer"]
    full = client.json("Customers(1)", accept="application/json;odata.metadata=full")
    assert "Orders@odata.navigationLink" in full and "Agent@odata.navigationLink" not in full


def test_a_deep_insert_does_not_expand_what_may_not_be():
    with serving(MODEL) as client:
        assert "Orders" not in client.create("Customers", Id=1, Orders=[{"Id": 7}]).json()
        assert client.column("Customers(1)/Orders", "Id") == [7]


def test_templates_have_the_restrictions_of_their_type():
    m = marked(MODEL)
    with serving(m, templates=[m.Customer]) as client:
        assert "'Title'" in refusal(client.get("CustomerTemplates?$orderby=Title"), 400)


def test_parse_url_knows_them(client):
    for model in (marked(MODEL).EntityContext, client.service):
        with pytest.raises(ODataError, match="'Title' cannot be used") as caught:
            parse_url("Customers?$orderby=Title", model)
        assert caught.value.position == 19


def test_they_are_advertised(client):
    customers = client.json("$metadata?$format=json")["Default"]["Container"]["Customers"]
    closed = ["address", "address/City", "address/Zip", "Addresses/Zip", "Agent"]
    assert {k.removeprefix("@Capabilities."): v for k, v in customers.items() if "@Cap" in k} == {
        "SearchRestrictions": {"Searchable": True},
        "FilterRestrictions": {"NonFilterableProperties": ["Title", *closed, "Default.Vip/Perk"]},
        "SortRestrictions": {"NonSortableProperties": ["Title", "Rank", *closed]},
        "ExpandRestrictions": {"NonExpandableProperties": ["Orders", "Agent"]},
        "CountRestrictions": {
            "NonCountableProperties": ["Addresses"],
            "NonCountableNavigationProperties": ["Friends"],
        },
        "NavigationRestrictions": {
            "RestrictedProperties": [{"NavigationProperty": "Agent", "Navigability": "None"}]
        },
    }


def test_each_advertised_transformation_works(client):
    model = client.service.model
    listed = model.annotation(model.find_resource("Orders"), "Aggregation.ApplySupported")
    arguments = {"aggregate": "$count as N", "groupby": "(Id)", "filter": "true", "search": "NOT a"}
    arguments |= {"compute": "1 as N", "orderby": "Id", "skip": "0", "top": "1", "identity": None}
    assert set(listed["Transformations"]) == set(arguments)
    for name, text in arguments.items():
        assert len(client.rows(f"Orders?$apply={name}" + (f"({text})" if text else ""))) == 1


def test_the_annotations_survive_both_forms(client):
    xml, json = client.get("$metadata").text, client.get("$metadata?$format=json").text
    models = [edm.from_xml(xml), edm.from_json(json)]
    first, second = (each.find_resource("Customers").annotations for each in models)
    assert first == second


@needs_odata_csdl
def test_the_annotations_are_valid_csdl(client):
    xml = client.get("$metadata").content
    assert_valid_csdl(xml)
    assert client.json("$metadata?$format=json") == csdl_xml_to_json(xml)

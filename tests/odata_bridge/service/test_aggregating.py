"""`$apply` and `$compute`. On Northwind, the answers come from plain Python over the CSV files."""

import json
from collections import Counter, defaultdict
from decimal import Decimal

import pytest

from tests.odata_bridge.service.clients import ROOT, plain, refusal
from tests.odata_bridge.service.tables import at, tables


def exact(client, url, size=1000):
    rows = []
    while url:
        response = client.get(url, headers={"Prefer": f"maxpagesize={size}"})
        assert response.status_code == 200, response.text
        page = json.loads(response.text, parse_float=Decimal)
        rows, url = rows + plain(page["value"]), page.get("@odata.nextLink")
    return rows


def groups(rows, *paths):
    found = defaultdict(list)
    for row in rows:
        found[tuple(at(row, path) for path in paths)].append(row)
    return found


def columns(rows, *paths):
    return Counter(tuple(at(row, path) for path in paths) for row in rows)


@pytest.mark.parametrize("keys", ["ShipRegion", "Customer/Country,Employee/Manager/LastName"])
def test_every_method_for_every_group_across_pages(reader, keys):
    totals = (
        "Freight with sum as Sum,Freight with min as Min,ShippedDate with max as Max,$count as N,"
        "ShipPostalCode with countdistinct as Codes,Freight with average as Mean"
    )
    rows = exact(reader, f"Orders?$apply=groupby(({keys}),aggregate({totals}))", size=15)
    expected = groups(tables().Orders, *keys.split(","))
    assert len(rows) == len(expected) > 15
    for row in rows:
        orders = expected.pop(tuple(at(row, key) for key in keys.split(",")))
        freight = [order["Freight"] for order in orders]
        assert (row["Sum"], row["Min"], row["N"]) == (sum(freight), min(freight), len(orders))
        assert row["Max"] == max(filter(None, (o["ShippedDate"] for o in orders)), default=None)
        assert row["Codes"] == len({order["ShipPostalCode"] for order in orders} - {None})
        assert abs(row["Mean"] - sum(freight) / len(freight)) < Decimal("1e-17")


def test_a_path_through_collections_takes_each_entity_once(reader):
    totals = (
        "Orders/Details/Quantity with sum as Units,Orders/$count as N,"
        "Orders/Details/Product/UnitPrice with sum as Prices,Orders/$count mul 2 with max as Most"
    )
    rows = exact(reader, f"Customers?$apply=groupby((City),aggregate({totals}))")
    expected = Counter()
    for (city,), customers in groups(tables().Customers, "City").items():
        details = [d for c in customers for o in c["Orders"] for d in o["Details"]]
        prices = {d["ProductId"]: d["Product"]["UnitPrice"] for d in details}
        counts = [len(c["Orders"]) for c in customers]
        units = sum(d["Quantity"] for d in details)
        expected[
            city, units or None, sum(counts), sum(prices.values()) or None, 2 * max(counts)
        ] = 1
    assert columns(rows, "City", "Units", "N", "Prices", "Most") == expected


def test_a_chain_and_then_the_other_options(reader):
    url = (
        "OrderDetails?$apply=filter(Quantity ge 10)/identity"
        "/compute(UnitPrice mul Quantity as Value)"
        "/groupby((Product/ProductName),aggregate(Value with sum as Total,$count as N))"
        "&$compute=Total sub N as Net&$filter=N gt 20&$search=e&$orderby=Net desc&$skip=2&$top=9"
        "&$select=Net,Product"
    )
    large = (d for d in tables().OrderDetails if d["Quantity"] >= 10)
    nets = [
        (sum(d["UnitPrice"] * d["Quantity"] - 1 for d in details), name)
        for (name,), details in groups(large, "Product/ProductName").items()
        if len(details) > 20 and "e" in name.lower()
    ]
    best = sorted(nets, reverse=True)[2:11]
    assert exact(reader, url, 4) == [{"Product": {"ProductName": n}, "Net": v} for v, n in best]
    assert reader.json(f"{url}&$count=true")["@odata.count"] == len(nets)


def test_order_skip_top_and_search_as_transformations(reader):
    steps = "search(NOT germany)/orderby(Freight desc)/skip(3)/top(20)"
    rest = (order for order in tables().Orders if order["ShipCountry"] != "Germany")
    orders = sorted(rest, key=lambda order: -order["Freight"])[3:23]
    assert reader.column(f"Orders?$apply={steps}", "OrderId", Prefer="maxpagesize=7") == [
        order["OrderId"] for order in orders
    ]
    total = exact(reader, f"Orders?$apply={steps}/aggregate(Freight with sum as Sum)")
    assert total == [{"Sum": sum(order["Freight"] for order in orders)}]


def test_groups_come_in_the_order_of_their_keys_whatever_order_the_input_had(reader):
    heaviest = sorted(tables().Orders, key=lambda order: order["Freight"])[-30:]
    url = "Orders?$apply=orderby(Freight desc)/top(30)/groupby((ShipCountry))"
    assert reader.column(url, "ShipCountry") == sorted({o["ShipCountry"] for o in heaviest})


def test_many_aggregates_at_once(zoo):
    totals = ",".join(f"Id add {n} with sum as A{n}" for n in range(40))
    assert zoo.column(f"Animals?$apply=groupby((Keeper/Name),aggregate({totals}))", "A39") == [
        81,
        42,
    ]


def test_transformations_within_groups(reader):
    countries = groups(tables().Orders, "ShipCountry")

    def within(steps, name):
        rows = exact(reader, f"Orders?$apply=groupby((ShipCountry),{steps})", size=12)
        return columns(rows, "ShipCountry", name)

    heavy = {c: sum(o["Freight"] > 500 for o in orders) for (c,), orders in countries.items()}
    assert 0 in heavy.values()
    assert within("filter(Freight gt 500)/aggregate($count as N)", "N") == Counter(heavy.items())
    most = Counter((c, max(columns(o, "ShipCity").values())) for (c,), o in countries.items())
    per_city = "groupby((ShipCity),aggregate($count as N))"
    assert within(f"{per_city}/aggregate(N with max as Most)", "Most") == most
    busy = Counter((c, len(o) * 2) for (c,), o in countries.items() if len(o) > 50)
    assert within("aggregate($count as N)/filter(N gt 50)/compute(N mul 2 as M)", "M") == busy
    chosen = columns((o for o in tables().Orders if o["Freight"] > 500), "ShipCountry", "OrderId")
    assert within("filter(Freight gt 500)", "OrderId") == chosen


def test_groups_of_groups(reader):
    steps = "groupby((Customer/Country,Customer/City))"
    steps += "/groupby((Customer/Country),aggregate($count as N))"
    cities = Counter(c for c, _ in groups(tables().Orders, "Customer/Country", "Customer/City"))
    rows = exact(reader, f"Orders?$apply={steps}")
    assert columns(rows, "Customer/Country", "N") == Counter(cities.items())


def test_grouping_nothing_gives_count_0(reader):
    nothing = "$apply=filter(Freight lt 0)"
    totals = "aggregate($count as N,Freight with sum as Sum,Freight with average as Mean)"
    assert exact(reader, f"Orders?{nothing}/{totals}") == [{"N": 0, "Sum": None, "Mean": None}]
    grouped = f"{nothing}/groupby((ShipCity),{totals})"
    found = reader.json(f"Orders?{grouped}&$count=true")
    assert (found["@odata.count"], found["value"]) == (0, [])
    assert reader.get(f"Orders/$count?{grouped}").text == "0"


@pytest.mark.parametrize(
    ("url", "context"),
    [
        ("Animals?$apply=filter(true)", "Animals"),
        ("Animals?$apply=compute(1 as N)", "Animals(*,N)"),
        ("Animals?$compute=1 as N,2 as M&$select=Name,M", "Animals(Name,M)"),
        ("Animals?$apply=aggregate($count as N)", "Animals(N)"),
        ("Keepers('ann')/Animals?$apply=groupby((Name))", "Animals(Name)"),
        ("Animals?$apply=groupby((Keeper/Name,Home/City))", "Animals(Keeper(Name),Home/City)"),
        ("Samples('a')/Route?$apply=groupby((City))", "Samples('a')/Route(City)"),
    ],
)
def test_context_urls(zoo, url, context):
    assert zoo.json(url)["@odata.context"] == f"{ROOT}$metadata#{context}"


def test_a_summary_has_no_id_and_states_its_types(zoo):
    url = "Samples?$apply=groupby((Size),aggregate(Diet with max as D,Span with sum as Whole))"
    assert zoo.rows(f"{url}&$skip=1") == [
        {
            "@odata.id": None,
            "Size": "LARGE",
            "D@odata.type": "#Default.Diet",
            "D": "MEAT",
            "Whole@odata.type": "#Duration",
            "Whole": "P1DT12H0M0S",
        }
    ]


def test_a_missing_link_is_not_a_link_with_a_missing_value(zoo):
    zoo.create("Keepers", Id="di", Name="Di")
    rows = plain(zoo.rows("Keepers?$apply=groupby((Mentor/Brand),aggregate($count as N))"))
    assert rows == [
        {"Mentor": None, "N": 1},
        {"Mentor": {"Brand": None}, "N": 2},
        {"Mentor": {"Brand": "x"}, "N": 1},
    ]


def test_whole_entities_dynamic_properties_and_lists(zoo):
    rows = zoo.rows("Animals?$apply=groupby((Keeper),aggregate($count as N))&$orderby=Keeper/Name")
    assert [(row["Keeper"]["Badge"], row["N"]) for row in rows] == [(1, 2), (2, 1)]
    for tone, mass in [("red", 1), ("red", 2), ("tan", 4)]:
        zoo.create("Gadgets", Tone=tone, Mass=mass)
    rows = zoo.rows("Gadgets?$apply=groupby((Tone),aggregate(Mass with sum as Sum))")
    assert plain(rows) == [{"Tone": "red", "Sum": 3}, {"Tone": "tan", "Sum": 4}]
    assert zoo.column("Samples?$apply=aggregate(Amounts with sum as Sum)", "Sum") == [7]


def test_computed_properties_are_selected_filtered_and_sorted_by(reader):
    url = (
        "Orders?$compute=Freight mul Details/$count as Load,Customer/Region as Area"
        "&$filter=Load gt 1500&$orderby=Area desc,Load&$select=Area,Load"
    )
    rows = [
        {"Area": order["Customer"]["Region"], "Load": order["Freight"] * len(order["Details"])}
        for order in tables().Orders
    ]
    rows = sorted((row for row in rows if row["Load"] > 1500), key=lambda row: row["Load"])
    assert exact(reader, url, 5) == sorted(rows, key=lambda row: row["Area"] or "", reverse=True)


def test_computed_properties_within_expansions(reader):
    inner = "$compute=Quantity mul $it/Twice as X;$orderby=X desc;$top=2;$select=X"
    url = f"Orders?$top=9&$compute=Freight mul 2 as Twice&$select=OrderId&$expand=Details({inner})"
    expected = []
    for order in tables().Orders[:9]:
        values = sorted(
            (d["Quantity"] * order["Freight"] * 2 for d in order["Details"]), reverse=True
        )
        expected.append({"OrderId": order["OrderId"], "Details": [{"X": x} for x in values[:2]]})
    assert exact(reader, url) == expected


def test_computed_properties_of_single_and_complex_values(zoo):
    found = zoo.get("Animals(2)?$compute=Keeper/Name as By", headers={"If-None-Match": "*"}).json()
    assert (found["Name"], found["By"]) == ("Cod", "Ann")
    up = "$compute=Floor add 1 as Up"
    assert zoo.json(f"Animals(2)/Home?{up}")["Up"] == 2
    homes = zoo.column(f"Animals?$select=Home({up};$select=Up)", "Home")
    assert plain(homes) == [None, {"Up": 2}, {"Up": 1}]
    assert zoo.column(f"Samples('a')/Route?{up}", "Up") == [1, 1]
    home = zoo.json("Animals(2)/Home?$expand=Visitors($compute=Badge as B;$select=B)")
    assert plain(home["Visitors"]) == [{"B": None}, {"B": 1}, {"B": 2}]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("$compute=1 as Name", 400, "already a property Name"),
        ("$compute=1 as Fins", 400, "already a property Fins"),
        ("$compute=1 as Extra&$select=Extre", 400, "Did you mean 'Extra'?"),
        ("$apply=groupby((Name),aggregate($count as Name))", 400, "already a property Name"),
        ("$apply=groupby((Name))&$filter=Id eq 1", 400, "$apply left no property 'Id'"),
        ("$apply=groupby((Keeper/Name))&$orderby=Keeper", 400, "Name one of Name"),
        ("$apply=groupby((Keeper/Animals/Name))", 400, "is a collection"),
        ("$apply=aggregate(Name with sum as N)", 400, "sum does not apply to Edm.String"),
        ("$compute=Home as H", 501, "structured"),
        ("$apply=topcount(2,Id)", 501, "topcount"),
        ("$apply=groupby((rollup(Name,Id)))", 501, "rollup"),
        ("$apply=groupby((Name),top(1))", 501, "within groupby"),
        ("$apply=groupby((Home))", 501, "complex value"),
        ("$apply=aggregate(Id with sum from Name with max as N)", 501, "from"),
        ("$apply=aggregate(Id with My.median as N)", 501, "custom"),
        ("$apply=groupby((Keeper))&$expand=Keeper", 501, "$expand after"),
    ],
)
def test_refusals(zoo, options, status, words):
    assert words in refusal(zoo.get(f"Animals?{options}"), status)


@pytest.mark.parametrize(
    "step",
    [
        "compute(A{0} add A{0} as A{1})",
        "aggregate(A{0} with sum as A{1},$count as N)",
        "aggregate(A{0} with sum as A{1})",
        "groupby((Name),aggregate(A{0} with max as A{1}))",
    ],
)
def test_steps_that_multiply_each_other_are_refused(zoo, step):
    steps = "/".join(step.format(number, number + 1) for number in range(40))
    assert " too " in refusal(zoo.get(f"Animals?$apply=compute(Id as A0)/{steps}"), 400)

import pytest

from examples.northwind.context import EntityContext
from tests.odata_bridge.service.clients import client_for, plain, refusal

SMALL = {"Prefer": "odata.maxpagesize=7"}


def test_a_large_set_comes_in_pages(reader):
    assert [len(page["value"]) for page in reader.pages("OrderDetails")] == [1000, 1000, 155]


def test_pages_on_a_key_with_nulls_give_the_same_rows_as_one_page(reader):
    for order in ("Region", "Region desc", "Country,Fax desc"):
        url = f"Customers?$orderby={order}&$skip=3&$top=80"
        whole = reader.column(url, "CustomerId")
        assert len(whole) == 80
        assert reader.column(url, "CustomerId", **SMALL) == whole


def test_the_preferred_size_is_confirmed_and_lasts(reader):
    response = reader.get("Customers", headers=SMALL)
    assert response.headers["Preference-Applied"] == "odata.maxpagesize=7"
    assert len(reader.json(response.json()["@odata.nextLink"])["value"]) == 7


@pytest.mark.parametrize("order", ["Region", "Region desc", "Fax desc,Region"])
def test_other_writers_do_not_shift_the_pages(northwind_copy, order):
    with client_for(lambda: EntityContext(northwind_copy), page_size=9) as client:
        url = f"Customers?$orderby={order}"
        expected, seen = client.column(url, "CustomerId"), []
        for number, page in enumerate(client.pages(url)):
            seen += [row["CustomerId"] for row in page["value"]]
            assert client.delete(f"Customers('{seen[-1]}')").status_code == 204
            for suffix, region in enumerate([None, "A", "Z"]):
                client.create(
                    "Customers", CustomerId=f"0{number}-{suffix}", CompanyName="New", Region=region
                )
        assert len(seen) == len(set(seen))
        assert [key for key in seen if key[0] != "0"] == expected


def whole(client, value):
    """With every nested next link followed. No collection may come longer than a page."""
    if isinstance(value, list):
        return [whole(client, each) for each in value]
    if not isinstance(value, dict):
        return value
    for name in [n.partition("@")[0] for n in value if n.endswith("@odata.nextLink")]:
        assert len(value[name]) == 2
        value[name] += client.rows(value.pop(f"{name}@odata.nextLink"))
    return {name: whole(client, each) for name, each in value.items()}


@pytest.mark.parametrize(
    "options",
    [
        "Orders($select=Freight;$filter=Freight gt @f;$count=true)&@f=400",
        "Orders($orderby=ShipRegion desc,OrderDate;$skip=1;$top=5;$expand=Details/$ref)",
        'Orders($search="rio de" AND NOT hanari;$compute=-Freight as F;$orderby=F;$select=F)',
        "Orders/$ref($filter=ShipName eq 'Split Rail Beer %26 Ale' or ShipCity eq 'München')",
        "Reports($levels=2;$select=City)",
        "Reports($levels=max)",
    ],
)
def test_expanded_collections_come_in_pages_of_the_preferred_size(reader, options):
    url = f"Employees?$filter=EmployeeId in (2,4,5)&$expand={options}"
    paged = reader.rows(url, Prefer="odata.maxpagesize=2")
    assert "@odata.nextLink" in str(paged)
    assert whole(reader, paged) == reader.rows(url)


def test_nested_pages_of_lists_and_casts(zoo):
    rounds = [{"@id": f"Animals({key})"} for key in (3, 2, 1, 3, 2, 1)]
    assert zoo.patch("Keepers('ann')", json={"Rounds": rounds}).status_code == 204
    for option in ("Rounds", "Rounds/Default.Bird($select=Wingspan)"):
        response = zoo.get(f"Keepers('ann')?$expand={option}", headers={"Prefer": "maxpagesize=2"})
        assert response.headers["Preference-Applied"] == "maxpagesize=2"
        assert "Rounds@odata.nextLink" in response.json()
        expected = zoo.json(f"Keepers('ann')?$expand={option}")
        assert plain(whole(zoo, response.json())) == plain(expected)


def test_other_writers_do_not_shift_nested_pages(shop):
    for key in range(2, 6):
        shop.create("Customers('ANN')/Orders", OrderId=key)
    ann = shop.json("Customers('ANN')?$expand=Orders($orderby=Freight)", Prefer="maxpagesize=2")
    assert shop.delete("Orders(2)").status_code == 204
    assert shop.column(ann["Orders@odata.nextLink"], "OrderId") == [3, 4, 5]


def test_an_expansion_that_uses_it_comes_whole(reader):
    url = "Customers('ALFKI')?$expand=Orders($filter=ShipCity eq $it/City)"
    assert len(plain(reader.json(url, Prefer="maxpagesize=2"))["Orders"]) == 6


def test_a_next_link_keeps_a_zone_offset(zoo):
    for number in range(3):
        zoo.create("Samples", Id=f"t{number}", Moment=f"2030-01-01T0{number}:00:00+01:00")
    url = "Samples?$filter=Moment ge 2030-01-01T00:00:00+01:00&$orderby=Moment desc"
    assert zoo.column(url, "Id", Prefer="maxpagesize=1") == ["t2", "t1", "t0"]


def test_a_changed_token_or_another_query_is_refused(reader):
    link = reader.json("Customers?$orderby=City", **SMALL)["@odata.nextLink"]
    start, _, token = link.partition("$skiptoken=")
    for index in range(len(token)):
        changed = token[:index] + ("A" if token[index] != "A" else "B") + token[index + 1 :]
        assert "$skiptoken" in refusal(reader.get(f"{start}$skiptoken={changed}"), 400)
    for url in (link.replace("City", "Country"), "Customers?$skiptoken=é", link[:-9]):
        assert "$skiptoken" in refusal(reader.get(url), 400)

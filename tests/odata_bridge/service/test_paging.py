from examples.northwind.context import EntityContext
from tests.odata_bridge.service.clients import client_for, refusal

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


def test_other_writers_do_not_shift_the_pages(northwind_copy):
    with client_for(lambda: EntityContext(northwind_copy), page_size=20) as client:
        url = "Customers?$orderby=Region"
        expected, seen = client.column(url, "CustomerId"), []
        for number, page in enumerate(client.pages(url)):
            seen += [row["CustomerId"] for row in page["value"]]
            assert client.delete(f"Customers('{seen[-1]}')").status_code == 204
            for suffix in "ab":
                client.create("Customers", CustomerId=f"0{number}{suffix}", CompanyName="Early")
        assert seen == expected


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

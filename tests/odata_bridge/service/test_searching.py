import pytest

from tests.odata_bridge.service.clients import plain, refusal
from tests.odata_bridge.service.tables import tables


@pytest.mark.parametrize(
    ("search", "rule"),
    [
        ("BERLIN", lambda has: has("berlin")),
        ("MÉXICO owner", lambda has: has("méxico") and has("owner")),
        ('"sales manager"', lambda has: has("sales manager")),
        ("NOT sales", lambda has: not has("sales")),
        ("uk OR usa AND NOT agent", lambda has: has("uk") or (has("usa") and not has("agent"))),
        ("(uk OR usa) agent", lambda has: (has("uk") or has("usa")) and has("agent")),
        ('"(5) 555" OR d.f. OR .*', lambda has: has("(5) 555") or has("d.f.")),
        ("'\"london sal'", lambda has: has("london") and has("sal")),
    ],
)
def test_search_agrees_with_plain_python(reader, search, rule):
    def matches(row):
        texts = [value.lower() for value in row.values() if isinstance(value, str)]
        return rule(lambda term: any(term in text for text in texts))

    expected = sorted(row["CustomerId"] for row in tables().Customers if matches(row))
    assert 0 < len(expected) < 91
    url = f"Customers?$search={search}"
    assert reader.column(url, "CustomerId", Prefer="maxpagesize=20") == expected
    assert reader.get(f"Customers/$count?$search={search}").text == str(len(expected))


def test_it_covers_complex_values_collections_and_derived_types_but_no_links(zoo):
    for term in ("bern", "hund", "Z", "aB"):
        assert zoo.column(f"Samples?$search={term}", "Id") == ["a"]
    assert zoo.column("Animals?$search=WET", "Id") == [2]
    assert zoo.column("Animals?$search=ann", "Id") == []
    assert zoo.rows("Samples('a')/Words?$search=NOT X") == ["y", "z"]
    assert zoo.rows("Shifts?$search=x") == []


def test_it_is_nested_and_joins_the_filter(zoo):
    url = "Keepers('ann')?$select=Id&$expand=Animals($search=oslo;$select=Name;$count=true)"
    assert plain(zoo.json(url))["Animals"] == [{"Name": "Cod"}]
    assert zoo.json("Samples('a')?$select=Words($search=Y)")["Words"] == ["y"]
    assert zoo.column("Animals?$search=o&$filter=Id gt 2", "Name") == ["Owl"]


def test_refusals(zoo):
    assert "not a collection" in refusal(zoo.get("Keepers('ann')?$search=x"), 400)
    assert "too long" in refusal(zoo.get(f"Keepers?$search={'x' * 6000}"), 400)
    terms = " OR ".join(f"t{number}" for number in range(1500))
    assert "too large" in refusal(zoo.get(f"Samples?$search={terms}"), 400)

"""Writes to `$ref`."""

import pytest

from tests.odata_bridge.service.clients import ROOT, refusal

BOB = "Keepers('bob')"


@pytest.mark.parametrize(
    ("url", "target", "key"),
    [
        (f"{BOB}/Friends", "Keepers", "'cy'"),
        (f"{BOB}/Animals", "Animals", "1"),
        ("Keepers('ann')/Rounds", "Animals", "3"),
        ("Animals(3)/Home/Visitors", "Keepers", "'cy'"),
    ],
)
def test_a_reference_is_added_and_removed_by_id_or_by_key(zoo, url, target, key):
    before, id = zoo.rows(f"{url}/$ref"), f"{target}({key})"
    upwards = "../" * (url.count("/") + 1)
    for removal in (f"/$ref?$id={ROOT}{id}", f"/$ref?$id={upwards}{id}", f"({key})/$ref"):
        for _ in range(2):
            assert zoo.post(f"{url}/$ref", json={"@odata.id": id}).status_code == 204
        after = zoo.rows(f"{url}/$ref")
        assert len(after) == len(before) + 1 and {"@odata.id": ROOT + id} in after
        assert zoo.delete(url + removal).status_code == 204
        assert zoo.rows(f"{url}/$ref") == before
        assert refusal(zoo.delete(url + removal), 404)
    assert zoo.json(id)


@pytest.mark.parametrize(
    "url", [f"{BOB}/Mentor", "Animals(2)/Home/Warden", "Animals/Default.Bird(3)/Trainer"]
)
def test_a_single_reference_is_set_and_removed(zoo, url):
    body = {"@odata.context": f"{ROOT}$metadata#$ref", "@odata.id": "Keepers('cy')"}
    assert zoo.put(f"{url}/$ref", json=body).status_code == 204
    assert zoo.json(url)["Id"] == "cy"
    assert zoo.delete(f"{url}/$ref").status_code == zoo.get(url).status_code == 204


def test_all_references_are_replaced_or_removed(zoo):
    url = "Keepers('ann')/Rounds"
    zoo.put(f"{url}/$ref", json={"value": [{"@id": "Animals(3)"}, {"@id": "Animals(1)"}]})
    assert zoo.column(url, "Id") == [3, 1]
    zoo.delete(f"{url}/$ref")
    assert zoo.rows(url) == []


def test_the_precondition_is_the_holders(zoo):
    tag = {"If-Match": zoo.get(BOB).headers["ETag"]}
    assert zoo.delete(f"{BOB}/Mentor/$ref", headers=tag).status_code == 204
    assert refusal(zoo.delete(f"{BOB}/Friends/$ref", headers=tag), 412)


@pytest.mark.parametrize(
    ("method", "url", "body", "status"),
    [
        ("POST", "Orders/$ref", {"@id": "Orders(1)"}, 405),
        ("DELETE", "Orders(1)/$ref", None, 405),
        ("POST", "Orders(1)/Customer/$ref", {"@id": "Customers('ANN')"}, 405),
        ("PUT", "Orders(9)/Customer/$ref", {"@id": "Customers('ANN')"}, 404),
        ("PUT", "Orders(1)/Customer/$ref", {"@id": "Products(7)"}, 400),
        ("PUT", "Orders(1)/Customer/$ref", {"CompanyName": "x"}, 400),
        ("PUT", "Customers('ANN')/Orders/$ref", {"@id": "Orders(1)"}, 400),
        ("DELETE", "Orders(1)/Customer/$ref?$id=Customers('ANN')", None, 400),
        ("DELETE", "Customers('ANN')/Orders/$ref?$filter=false", None, 400),
        ("DELETE", "Customers('ANN')/Orders/$ref?$search=x", None, 400),
        ("DELETE", "Customers('ANN')/Orders/$ref?$apply=filter(false)", None, 400),
        ("DELETE", "Customers('ANN')/Orders/$ref?$id=", None, 400),
        ("DELETE", "Orders(1)/Details(7)/$ref", None, 400),
        ("DELETE", "Orders(1)/Details(7)/Product/$ref", None, 400),
    ],
)
def test_a_refused_reference_changes_nothing(shop, method, url, body, status):
    before = shop.everything()
    assert refusal(shop.request(method, url, json=body), status)
    assert shop.everything() == before

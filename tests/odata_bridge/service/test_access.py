"""A condition given in one place holds on every route to a type."""

import re

import pytest

from brightpy.query import build
from brightpy.query.functions import call
from odata_bridge.service.handling import Handler
from odata_bridge.service.store_access import StoreAccess

BOB = re.compile(r"Bob|\('bob'\)")


class WithoutBob(StoreAccess):
    def condition(self, kind):
        if kind.name != "Keeper":
            return None
        name = kind.properties["name"]
        return lambda item: call("ne", build.member(item, name), build.constant("Bob"))


def hide_bob(monkeypatch):
    monkeypatch.setattr(Handler, "access", lambda self, ctx, _: WithoutBob(self.mapping, ctx))


@pytest.mark.parametrize(
    "url",
    [
        "Keepers",
        "Keepers('bob')",
        "Keepers(Badge=2)",
        "Keepers/$ref",
        "$entity?$id=Keepers('bob')",
        "Keepers('cy')/Mentor",
        "Animals(2)/Home/Warden",
        "Animals(2)/Home/Visitors",
        "Animals?$expand=Keeper",
        "Animals?$expand=Keeper/$ref",
        "Animals?$expand=Home/Visitors",
        "Keepers('ann')?$expand=Mentor($levels=max)",
        "Keepers?$search=bob",
        "Animals?$compute=Keeper/Name as N",
        "Animals?$apply=groupby((Keeper))",
        "Animals?$apply=groupby((Home/Warden/Name))",
        "Animals?$apply=aggregate(Keeper/Name with max as N)",
    ],
)
def test_no_route_shows_a_hidden_entity(zoo, monkeypatch, url):
    assert BOB.search(zoo.get(url).text)
    hide_bob(monkeypatch)
    response = zoo.get(url)
    assert response.status_code in (204, 404) or (
        response.is_success and not BOB.search(response.text)
    )


@pytest.mark.parametrize(
    "url",
    [
        "Keepers/$count?$filter=Badge eq 2",
        "Animals/$count?$filter=Keeper/Badge eq 2",
        "Animals/$count?$filter=Home/Visitors/any(v:v/Badge eq 2)",
        "Animals/$count?$filter=Home/Visitors/$count eq 3",
        "Fish/$count?$filter=$root/Keepers('bob') ne null",
    ],
)
def test_no_expression_sees_a_hidden_entity(zoo, monkeypatch, url):
    assert zoo.get(url).text == "1"
    hide_bob(monkeypatch)
    assert zoo.get(url).text == "0"


def test_a_hidden_entity_cannot_be_bound_or_deleted(zoo, monkeypatch):
    hide_bob(monkeypatch)
    assert zoo.patch("Animals(1)", json={"Keeper@odata.bind": "Keepers('bob')"}).status_code == 400
    assert zoo.patch("Keepers('ann')", json={"MentorKey": "bob"}).status_code == 400
    assert zoo.patch("Keepers('ann')", json={"MentorKey": "ann"}).status_code == 204
    assert zoo.delete("Keepers('bob')").status_code == 404

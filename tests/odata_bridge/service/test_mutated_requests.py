"""Whatever a client gets wrong, it is told so, and never with a 500."""

import json
import random
import re

from odata_bridge.service.messages import Request
from tests.odata_bridge.service.test_filters import KEEPERS, SAMPLES
from tests.odata_bridge.service.test_payloads import EVERY_VALUE

PATHS = [
    *("Samples('a')", "Samples('a')/Route", "Samples/a/Label/Value/$value", "Samples('a')/Words"),
    *("Animals(2)/Home/Default.Pond/Depth", "Animals/Default.Bird(1)/Trainer/$ref", "Gadgets"),
    *("Keepers(Badge=1)/Rounds/$count", "Shifts(Day=2024-01-01,Diet='MEAT')", "Animals(2)/Home"),
    *("Keepers('ann')/Animals", "Animals(2)/Home/Visitors", "Samples", "Samples('a')/Notes/X"),
]
URLS = [
    *PATHS,
    *(f"Samples?$filter={each}" for each in SAMPLES),
    *(f"Keepers?$filter={each}&$orderby=Mentor/Name desc&$count=true" for each in KEEPERS),
    *["Animals?$select=Name,Home/City&$expand=Home/Visitors($top=1),Keeper($expand=*/$ref)"] * 9,
    *["Keepers?$expand=Mentor($levels=2;$select=*),Rounds($filter=$it/Id eq Name;$skip=1)"] * 9,
    *["Samples?$select=Words($orderby=$this),Route($select=Tags;$filter=Floor eq 0),Label"] * 9,
]
PIECE = re.compile(r"'[^']*'|[\w$@.:-]+|.")
WORDS = sorted(
    {piece for url in URLS for piece in PIECE.findall(url)} | set(json.loads(EVERY_VALUE))
)
VALUES = [
    *json.loads(EVERY_VALUE).values(),
    *(None, [], {}, [None], [[]], "", 10**30, "Keepers('ann')", ["Keepers('ann')"]),
    *({"@id": "Keepers('cy')"}, [{"@id": "Animals(1)"}], "#Default.Pond", "#Int32"),
]
NAMES = [
    *json.loads(EVERY_VALUE),
    *("value", "Name", "City", "Warden", "Visitors@bind", "Keeper@bind", "Rounds", "X", "X@type"),
    *("@type", "@id", "@etag", "Home", "Mentor", "name", "Hours", "Tags"),
]


def mutated(url, rng):
    pieces = PIECE.findall(url)
    for _ in range(rng.randint(1, 2)):
        index = rng.randrange(len(pieces))
        alike = [word for word in WORDS if word[0].isupper() == pieces[index][0].isupper()]
        pieces[index : index + rng.choice([0, 1, 1, 1])] = [rng.choice(alike)]
    return "".join(pieces)


def statuses(zoo, requests):
    found = set()
    for method, url, body in requests:
        headers = {"content-type": "application/json"}
        request = Request(method, "http://testserver/", url, headers, json.dumps(body).encode())
        try:
            response = zoo.service._handler.handle(request)
        except Exception as error:
            raise AssertionError(request) from error
        assert response.status != 500, (request, response)
        assert b"SPARQL" not in response.body, (request, response)
        found.add(response.status)
    return found


def reads(rng, count):
    return (("GET", mutated(rng.choice(URLS), rng), None) for _ in range(count))


def writes(rng, count):
    for _ in range(count):
        body = {rng.choice(NAMES): rng.choice(VALUES) for _ in range(rng.randint(0, 2))}
        url = rng.choice(PATHS)
        url = mutated(url, rng) if rng.random() < 0.2 else url
        yield rng.choice(["POST", "PATCH", "PATCH", "PUT"]), url, body


def test_mutated_urls(zoo):
    assert statuses(zoo, reads(random.Random(0), 3000)) >= {200, 400, 404}


def test_mutated_bodies(zoo):
    assert statuses(zoo, writes(random.Random(0), 3000)) >= {201, 204, 400}

"""Whatever a client gets wrong, it is told so, and never with a 500."""

import json
import random
import re

import pytest

from odata_bridge.payload import json_batch, multipart_batch
from odata_bridge.payload.batch import Call
from odata_bridge.service.messages import Request
from tests.odata_bridge.api.test_operations import serving
from tests.odata_bridge.service.test_filters import KEEPERS, SAMPLES
from tests.odata_bridge.service.test_payloads import EVERY_VALUE

PATHS = [
    *("Samples('a')", "Samples('a')/Route", "Samples/a/Label/Value/$value", "Samples('a')/Words"),
    *("Animals(2)/Home/Default.Pond/Depth", "Animals/Default.Bird(1)/Trainer/$ref", "Gadgets"),
    *("Keepers(Badge=1)/Rounds/$count", "Shifts(Day=2024-01-01,Diet='MEAT')", "Animals(2)/Home"),
    *("Keepers('ann')/Animals", "Animals(2)/Home/Visitors", "Samples", "Samples('a')/Notes/X"),
    *("Keepers", "Keepers('ann')", "Keepers('bob')", "Birds", "Permits", "Keepers('ann')/Mentor"),
    *(
        "Keepers('ann')/Rounds/$ref",
        "Keepers('ann')/Animals(1)/$ref",
        "Animals(2)/Home/Warden/$ref",
    ),
    *("Keepers('bob')/Friends/$ref?$id=../../Keepers('ann')", "Animals(2)/Home/Visitors/$ref"),
]
URLS = [
    *PATHS,
    *(f"Samples?$filter={each}" for each in SAMPLES),
    *(f"Keepers?$filter={each}&$orderby=Mentor/Name desc&$count=true" for each in KEEPERS),
    *["Animals?$select=Name,Home/City&$expand=Home/Visitors($top=1),Keeper($expand=*/$ref)"] * 9,
    *["Keepers?$expand=Mentor($levels=2;$select=*),Rounds($filter=$it/Id eq Name;$skip=1)"] * 9,
    *["Samples?$select=Words($orderby=$this),Route($select=Tags;$filter=Floor eq 0),Label"] * 9,
    *[
        'Samples?$search=x OR NOT "Rome"&$select=Words($search=y),Route/Tags($top=1)',
        "Samples?$compute=-Whole as N,Size as M&$select=N,Place($compute=Floor as F)&$orderby=M",
        "Keepers?$expand=Animals($compute=$it/Name as N;$search=Cod),Mentor($compute=Badge as M)",
        "Samples?$apply=groupby((Size,Place/City),aggregate(Whole with sum as N))&$orderby=N",
        "Samples?$apply=compute(Real as N)/aggregate(Amounts with max as M,N with average as F)",
        "Animals?$apply=groupby((Keeper/Mentor),filter(true)/aggregate($count as N))&$select=N",
        "Keepers?$apply=search(Ann)/top(2)/aggregate(Animals/Home/Floor with countdistinct as N)",
        "Animals?$apply=groupby((Keeper/Name,Home/City))/groupby((Keeper))&$orderby=Keeper/Name",
    ]
    * 9,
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


def mutated(url, rng, words=WORDS):
    pieces = PIECE.findall(url)
    for _ in range(rng.randint(1, 2)):
        index = rng.randrange(len(pieces))
        alike = [word for word in words if word[0].isupper() == pieces[index][0].isupper()]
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


FUNCTIONS = [
    *("HeadCount()", "Staff(Least=1)('ann')/Mentor", "Staff()/$count?$filter=Badge eq 1", "Diets"),
    *("Find(Id=@a)/Animals?@a='ann'", "Find?@Id='cy'&$expand=Mentor", "Boss/Chain()?$select=Name"),
    *("Names()?$orderby=$it", "Flock()/Default.Bird(1)/Sound()", "Mascot/Name/$value", "Mentored"),
    *(
        "Animals(2)/Dwelling()?$expand=Warden",
        "Boss/Friends/Default.Busiest()",
        "Boss/Teacher/$ref",
    ),
    "Staff()?$apply=groupby((Name))&$top=1",
    "Find(Id='ann')?$compute=Badge as N",
    "Echo(Text='a',Real=1.5,Diet='MEAT',Span=duration'P1D',Day=2024-01-01,Link='a:b',Whole=null)",
    """Echo(Route=@a,Label=@b)?@a=[{"City":"A","Warden":{"@id":"Boss"}}]&@b={"Value":"x"}""",
    """Badges(First=@a,Others=@b)?@a=$root/Boss&@b=[{"Id":"cy"}]""",
]
ACTIONS = {
    "Boss/Promote": {"Badge": 9, "Brand": None},
    "Hire?$expand=Mentor": {"Id": "di", "Name": "Di", "Mentor": {"@id": "Boss"}},
    "Mentored/Default.Rebrand?$select=Name": {"Brand": "b"},
    "Keepers('cy')/Befriend": {"Others": [{"Id": "ann"}], "Others@bind": ["Boss"]},
    "Animals(1)/Move": {"Place": {"City": "A", "Visitors@bind": ["Boss"]}},
    "Clear()": {},
}


def calls(rng, count):
    words = sorted({piece for url in (*FUNCTIONS, *ACTIONS) for piece in PIECE.findall(url)})
    names = sorted({"@type", "Others@delta", *(name for body in ACTIONS.values() for name in body)})
    values = [*VALUES, *(value for body in ACTIONS.values() for value in body.values())]
    for _ in range(count):
        method = rng.choice(["GET"] * 20 + ["POST", "PATCH", "DELETE"])
        yield method, mutated(rng.choice(FUNCTIONS), rng, words), None
        url, body = rng.choice(list(ACTIONS.items()))
        if rng.random() < 0.3:
            yield "POST", mutated(url, rng, words), body
        else:
            yield "POST", url, body | {rng.choice([*body] * 9 + names): rng.choice(values)}


def test_mutated_calls(store):
    with serving(store) as zoo:
        assert statuses(zoo, calls(random.Random(0), 1500)) >= {200, 201, 204, 400, 404, 405}


IDS = [
    "Keepers('ann')",
    "Keepers('new')",
    "Keepers(Badge=2)",
    "Animals(1)",
    "Fish(9)",
    "$1",
    "$2/Mentor",
]
SINGLE = ["Mentor", "Mentor", "Keeper", "Trainer", "Holder", "Home", "Warden"]
MANY = ["Friends", "Friends", "Animals", "Rounds", "Visitors"]
SCALARS = {
    "@id": IDS,
    "@etag": ["*", 'W/"0"'],
    "@removed": [{}, {"reason": "deleted"}, None],
    "@type": ["#Default.Bird", "#Default.Keeper"],
    "Id": ["ann", "cy", "new", 1, 9, None],
    "Badge": [1, 7],
    "MentorKey": ["bob", "nobody", None],
    "Number": [1],
}


def nested(rng, depth=3):
    if rng.random() < 0.3:
        return {"@id": rng.choice(IDS)} | ({"@removed": {}} if rng.random() < 0.2 else {})
    body = {"Name": "N"} if rng.random() < 0.8 else {}
    for name in rng.sample(sorted(SCALARS), rng.choice([0, 0, 1, 1, 2])):
        body[name] = rng.choice(SCALARS[name])
    if depth and rng.random() < 0.3:
        body[rng.choice(SINGLE)] = nested(rng, depth - 1) if rng.random() < 0.9 else None
    if depth and rng.random() < 0.5:
        items = [nested(rng, depth - 1) for _ in range(rng.randint(0, 2))]
        body[rng.choice(MANY) + rng.choice(["", "@delta"])] = items
    return body


def deep_writes(rng, count, more=()):
    urls = [*more, *(url for url in PATHS if url.startswith(("Keep", "Anim", "Bird", "Perm")))]
    for _ in range(count):
        url = rng.choice(urls)
        methods = ["POST", "PUT", "DELETE"] if "$ref" in url else ["PATCH"] * 9 + ["PUT"]
        yield "POST" if url.endswith("s") else rng.choice(methods), url, nested(rng)


def test_mutated_deep_writes(zoo):
    assert statuses(zoo, deep_writes(random.Random(0), 1500)) >= {201, 204, 400, 404, 409}


@pytest.mark.parametrize("form", [json_batch, multipart_batch])
def test_mutated_batches(zoo, form):
    rng, outer, inner = random.Random(0), set(), set()
    typed = {"content-type": "application/json"}
    for _ in range(400):
        made = deep_writes(rng, 2, ["$1", "$1/Friends", "$1/Mentor/$ref", "$1/Rounds(1)"] * 3)
        first = "POST", "Keepers", {"Name": "K"}
        calls = [
            Call(method, url, typed, json.dumps(body).encode(), str(id), "g")
            for id, (method, url, body) in enumerate([first, *made], 1)
        ]
        content_type, body = form.write_calls([*calls, Call("GET", "$3?$top=1", id="4")])
        # The boundaries are random, and the test must not be.
        content_type, body = (
            re.sub(r"_[-0-9a-f]{36}", "", t) for t in (content_type, body.decode())
        )
        pieces = re.findall(r"\w+|\W", body)
        for _ in range(rng.choice([0, 0, 1, 2])):
            pieces[rng.randrange(len(pieces))] = rng.choice([*pieces, "", "é", "\0", "\n", "null"])
        headers = {"content-type": content_type, "accept": "application/json"}
        headers |= {"odata-version": "4.01", "prefer": "continue-on-error"}
        request = Request("POST", "http://testserver/", "$batch", headers, "".join(pieces).encode())
        response = zoo.service._handler.handle(request)
        outer.add(response.status)
        if response.status == 200:
            inner |= {each.status for each in json_batch.read_replies(response.body)}
            assert 500 not in inner, (request, response)
    assert outer == {200, 400} and inner >= {201, 204, 400, 424}

import json
from dataclasses import replace

import pytest

from examples.northwind.context import EntityContext
from odata_bridge.payload import json_batch, multipart_batch
from odata_bridge.payload.batch import Call
from odata_bridge.service.handling import Handler
from tests.odata_bridge.service.clients import ROOT, client_for, refusal

ANN = "Customers('ANN')"
JSON = {"content-type": "application/json"}
LINE = {"UnitPrice": 1, "Quantity": 1}

either_form = pytest.mark.parametrize(
    "form", [multipart_batch, json_batch], ids=["multipart", "json"]
)


def call(method, url, body=None, headers=None, **more):
    content = b"" if body is None else json.dumps(body).encode()
    return Call(method, url, JSON | (headers or {}), content, **more)


def together(*calls, group="g"):
    return [replace(each, group=group) for each in calls]


def replies_of(response):
    assert response.status_code == 200, response.text
    type = response.headers["Content-Type"]
    if type == "application/json":
        return json_batch.read_replies(response.content)
    return multipart_batch.read_replies(type, response.content)


def post(client, form, calls, headers=None):
    """The calls get the ids 1, 2 and so on."""
    type, body = form.write_calls([replace(c, id=str(n)) for n, c in enumerate(calls, 1)])
    return client.post("$batch", content=body, headers={"Content-Type": type} | (headers or {}))


def send(*arguments):
    return replies_of(post(*arguments))


def statuses(*arguments):
    return [each.status for each in send(*arguments)]


@either_form
def test_each_request_is_answered_as_it_would_be_alone(shop, form):
    urls = [ANN, "Orders/$count", "$metadata", "", "Orders?$filter=ShipCity eq 'Oslo'", "Nope"]
    replies = send(shop, form, [Call("GET", ROOT + url) for url in urls])
    assert [each.id for each in replies] == list("123456")
    for url, reply in zip(urls, replies, strict=True):
        alone = shop.get(url)
        assert (reply.status, reply.body) == (alone.status_code, alone.content)
        assert reply.headers.items() <= alone.headers.items()


@either_form
def test_urls_are_absolute_from_the_host_or_relative(shop, form):
    good = [ROOT + ANN, f"/odata/{ANN}", ANN, f"./{ANN}", f"$entity?$id={ROOT}{ANN}"]
    bad = [f"http://other.invalid/odata/{ANN}", f"http://testserver/other/{ANN}"]
    calls = [Call("GET", url) for url in good + bad]
    assert statuses(shop, form, calls, {"Prefer": "continue-on-error"}) == [200] * 5 + [400] * 2


@either_form
def test_a_change_set_is_one_save_with_references_to_new_entities(store, shop, form):
    saves = []

    def factory():
        context = EntityContext(store)
        context.saving_changes.connect(saves.append)
        return context

    calls = together(
        call("POST", "Customers", {"CompanyName": "Bo"}),
        call("POST", "$1/Orders", {"OrderId": 2}),
        call("POST", "Products", {"ProductId": 8, "ProductName": "Jam"}),
        call("POST", "OrderDetails", LINE | {"Order@odata.bind": "$2", "Product": {"@id": "$3"}}),
        call("PATCH", "$2/Details(8)", {"Quantity": 5}),
        call("PUT", "Orders(2)/Customer/City", {"value": "Rome"}),
        call("PUT", "Orders(1)/Customer/$ref", {"@odata.id": "$1"}),
        call("DELETE", "$1/Orders/$ref?$id=$2"),
    )
    with client_for(factory) as client:
        *replies, last = send(client, form, [*calls, Call("GET", "$1?$expand=Orders")])
    assert [each.status for each in replies] == [201] * 4 + [204] * 4
    assert len({each.group for each in replies} - {None}) == len(saves) == 1
    bo = json.loads(last.body)
    assert (bo["City"], [each["OrderId"] for each in bo["Orders"]]) == ("Rome", [1])
    assert shop.json(replies[3].headers["location"])["Quantity"] == 5
    assert replies[0].headers["etag"] == bo["@odata.etag"]


def test_later_requests_see_links_that_were_made_and_cut(shop):
    edit = call("PATCH", f"{ANN}/Orders(2)", {"Freight": 1})
    made = together(call("POST", "Orders", {"OrderId": 2, "CustomerId": "ANN"}), edit)
    assert statuses(shop, json_batch, made) == [201, 204]
    cut = together(call("DELETE", "Orders(2)/Customer/$ref"), edit)
    assert statuses(shop, json_batch, cut) == [424, 404]


def test_later_requests_see_deletes_and_alternate_keys(zoo):
    make = call("POST", "Keepers", {"Id": "k", "Name": "K", "Badge": 9})
    rename = call("PATCH", "Keepers(Badge=9)", {"Name": "L"})
    assert statuses(zoo, json_batch, together(make, rename)) == [201, 204]
    assert zoo.column("Keepers?$filter=Badge eq 9", "Name") == ["L"]
    for gone in (call("DELETE", "Keepers('k')"), call("PATCH", "Keepers('k')", {"Badge": 8})):
        again = call("DELETE", "Keepers(Badge=9)")
        assert statuses(zoo, json_batch, together(gone, again)) == [424, 404]
    calls = together(call("DELETE", "Keepers('k')"), make, call("DELETE", "$2"))
    assert statuses(zoo, json_batch, calls) == [204] * 3
    assert refusal(zoo.get("Keepers('k')"), 404)


@pytest.mark.parametrize(
    ("wrong", "status", "id"),
    [
        (call("PATCH", "Orders(1)", {"Nope": 1}), 400, "2"),
        (call("PATCH", "Orders(1)", {}, {"if-match": 'W/"0"'}), 412, "2"),
        (call("POST", "Customers", {}), 400, "2"),
        (call("DELETE", "Products(7)"), 409, "2"),
        (call("POST", "Orders", {"OrderId": 1}), 409, None),
        (call("PATCH", "$3", {}), 400, "2"),
        (call("POST", "$batch", {"requests": []}), 400, "2"),
        (call("GET", "Orders"), 501, "2"),
    ],
)
def test_a_change_set_fails_whole(shop, wrong, status, id):
    before = shop.everything()
    calls = together(
        call("PATCH", ANN, {"City": "A"}), wrong, call("POST", "Orders", {"OrderId": 5})
    )
    (only,) = send(shop, multipart_batch, calls)
    assert (only.status, only.id, only.group) == (status, id, None)
    assert json.loads(only.body)["error"]["message"]
    assert statuses(shop, json_batch, calls) == ([424, status, 424] if id else [status] * 3)
    assert shop.everything() == before


def test_a_change_set_that_loses_a_race_is_made_again_whole(shop, store):
    rivals = ["Rival"]

    def factory():
        context = EntityContext(store)
        context.saving_changes.connect(
            lambda _: rivals and shop.patch(ANN, json={"Phone": rivals.pop()})
        )
        return context

    calls = together(
        call("POST", "Customers", {"CompanyName": "B"}), call("PATCH", ANN, {"Fax": "1"})
    )
    with client_for(factory) as client:
        assert statuses(client, multipart_batch, calls) == [201, 204]
    assert shop.get("Customers/$count").text == "2"
    assert shop.json(ANN).items() >= {"Phone": "Rival", "Fax": "1"}.items()


@either_form
def test_an_etag_is_referred_to_by_its_request(shop, form):
    def edit(city, id):
        return call("PATCH", ANN, {"City": city}, {"if-match": id})

    calls = [Call("GET", ANN), edit("A", "$1"), *together(edit("B", "$2"), edit("C", "$3"))]
    assert statuses(shop, form, [*calls, edit("D", "$1")]) == [200, 204, 204, 204, 412]
    assert shop.json(ANN)["City"] == "C"


def test_a_reference_to_a_read_is_the_entity_that_it_gave(shop):
    calls = [Call("GET", "Orders(1)/Customer"), call("DELETE", "Orders(1)"), call("DELETE", "$1")]
    assert statuses(shop, json_batch, together(*calls)) == [200, 204, 204]
    assert shop.rows("Customers") == []


@pytest.mark.parametrize(
    ("form", "prefer", "expected"),
    [
        (multipart_batch, "", [404]),
        (multipart_batch, "odata.continue-on-error", [404, 200]),
        (json_batch, "", [404, 200]),
        (json_batch, "continue-on-error=false", [404]),
    ],
)
def test_continue_on_error(shop, form, prefer, expected):
    response = post(shop, form, [Call("GET", "Nope"), Call("GET", ANN)], {"Prefer": prefer})
    assert [each.status for each in replies_of(response)] == expected
    assert response.headers.get("Preference-Applied", "") == prefer


def test_what_depends_on_a_failure_is_not_run(shop):
    calls = [
        *together(call("POST", "Orders", {"OrderId": 2}), call("DELETE", "Orders(9)")),
        call("DELETE", ANN, depends_on=("g",)),
        call("DELETE", ANN, depends_on=("3",)),
        call("PUT", "$1", {}),
        call("POST", "Orders", {"OrderId": 3, "Customer@bind": "$3"}),
        call("DELETE", ANN, condition="true"),
        Call("GET", ANN),
        Call("GET", "$8/Orders/$count", depends_on=("8",)),
    ]
    assert statuses(shop, json_batch, calls) == [424, 404, *[424] * 5, 200, 200]
    assert shop.column("Orders", "OrderId") == [1]


@either_form
def test_parts_have_their_own_headers_and_inherit_the_version(shop, form):
    calls = [
        call("POST", "Orders", {"OrderId": 2}, {"Prefer": "return=minimal"}),
        Call("GET", "Orders"),
        Call(
            "GET",
            ANN,
            {"OData-MaxVersion": "4.0", "Accept": "application/json;odata.metadata=full"},
        ),
    ]
    outer = {"OData-MaxVersion": "4.01", "Prefer": "maxpagesize=1", "If-Match": 'W/"0"'}
    made, page, full = send(shop, form, calls, outer)
    assert (made.status, made.headers["odata-entityid"]) == (204, f"{ROOT}Orders(2)")
    assert "@nextLink" in json.loads(page.body) and "@odata.editLink" in json.loads(full.body)


def test_a_part_cannot_say_who_is_asking(shop, monkeypatch):
    seen, access = [], Handler.access

    def noting(self, context, request):
        seen.append((request.headers["authorization"], request.headers.get("x-role")))
        return access(self, context, request)

    monkeypatch.setattr(Handler, "access", noting)
    part = Call("GET", ANN, {"Authorization": "other", "X-Role": "admin"})
    send(shop, json_batch, [part], {"Authorization": "ann"})
    assert seen == [("ann", None)]


def test_a_crash_in_one_part_leaves_the_others_reported(shop, store):
    def factory():
        context = EntityContext(store)
        context.saving_changes.connect(lambda c: 1 / (c.customers.get("ANN").city != "B"))
        return context

    with client_for(factory) as client:
        calls = [call("PATCH", ANN, {"City": city}) for city in "AB"]
        assert statuses(client, json_batch, calls) == [204, 500]


@pytest.mark.parametrize(
    ("form", "version", "accept", "expected"),
    [
        (multipart_batch, "4.0", "application/json", "multipart/mixed"),
        (multipart_batch, "4.01", "application/json", "application/json"),
        (json_batch, "4.01", "multipart/mixed, */*;q=0.1", "multipart/mixed"),
    ],
)
def test_accept_chooses_the_form_of_the_answer(shop, form, version, accept, expected):
    calls = together(call("DELETE", "Orders(1)"))
    response = post(shop, form, calls, {"OData-Version": version, "Accept": accept})
    assert response.headers["Content-Type"].startswith(expected)
    assert [(each.status, each.id) for each in replies_of(response)] == [(204, "1")]


SLOPPY = """A preamble.
--b (1)\t
CONTENT-TYPE:Multipart/Mixed;
 Boundary=Set_A

--Set_A
content-type: application/http; msgtype=request

post Customers
content-id: <a+1>
CONTENT-TYPE: application/json
Content-Length: 5

{"CustomerId": "Å b", "CompanyName": "--Set_A--"}
--Set_A
Content-Type: application/http
Content-ID: 0.1


PUT $<a+1>/City/$value HTTP/1.1
Content-Type: text/plain
Content-Length: 4

Rome

--Set_A--
--b (1)
Content-Type: application/http

GET Customers('Å b')/Orders?$filter=ShipCity eq 'a HTTP/1.1 b' HTTP/1.1
--b (1)--
An epilogue."""


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_multipart_as_clients_spell_it(shop, line_end):
    headers = {"Content-Type": 'multipart/mixed;charset=utf-8; BOUNDARY="b (1)"'}
    response = shop.post("$batch", content=SLOPPY.replace("\n", line_end), headers=headers)
    found = [(each.status, each.id) for each in replies_of(response)]
    assert found == [(201, "<a+1>"), (204, "0.1"), (200, None)]
    made = shop.json("Customers('Å b')")
    assert (made["CompanyName"], made["City"]) == ("--Set_A--", "Rome")


def test_stored_text_cannot_add_a_part_or_a_header(shop):
    seen = post(shop, multipart_batch, [Call("GET", ANN)]).headers["Content-Type"]
    text = f"a\r\nX: y\r\n\r\n--{seen.partition('=')[2]}--\r\n"
    calls = [
        call("POST", "Customers", {"CustomerId": text, "CompanyName": text}),
        Call("GET", "$1/CompanyName/$value"),
    ]
    made, raw = send(shop, multipart_batch, calls)
    assert "x" not in made.headers and raw.body == text.encode()
    assert shop.json(made.headers["location"])["CustomerId"] == text


DELETE = "--b\nContent-Type: application/http\nContent-ID: 1\n\nDELETE Orders(1) HTTP/1.1\n\n\n"
SET = "--b\nContent-Type: multipart/mixed; boundary=c\n\n"


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("", "cut short"),
        ("--b\nContent-Type: text/plain\n\nGET Orders\n--b--", "application/http"),
        ("--b\nContent-Type: application/http\n\nOrders\n--b--", "request line"),
        ("--b\nContent-Type: application/http\nContent-ID: 1\rX: y\n\nGET A\n--b--", "line break"),
        (SET + SET.replace("--b", "--c").replace("=c", "=d") + "--d--\n--c--\n--b--", "another"),
        (SET + DELETE.replace("--b", "--c") * 2 + "--c--\n--b--", "Content-ID 1"),
    ],
)
def test_a_malformed_multipart_batch_changes_nothing(shop, rest, words):
    headers = {"Content-Type": "multipart/mixed; boundary=b"}
    assert words in refusal(shop.post("$batch", content=DELETE + rest, headers=headers), 400)
    assert shop.json("Orders(1)")


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"id": "1"}, "twice"),
        ({"id": None}, "needs an id"),
        ({"id": "a\r\nb"}, "no id"),
        ({"url": 1}, "url"),
        ({"dependsOn": ["4"]}, "before it"),
        ({"atomicityGroup": "g"}, "adjacent"),
        ({"headers": {"content-type": "image/png"}, "body": "%"}, "base64url"),
    ],
)
def test_a_malformed_json_batch_changes_nothing(shop, wrong, words):
    one = {"method": "delete", "url": "Orders(1)"}
    requests = [
        one | {"id": "1", "atomicityGroup": "g"},
        one | {"id": "2"},
        one | {"id": "3"} | wrong,
    ]
    assert words in refusal(shop.post("$batch", json={"requests": requests}), 400)
    assert shop.json("Orders(1)")


def test_a_batch_is_a_post_of_one_of_two_types_and_holds_no_batch(shop):
    assert refusal(shop.get("$batch"), 405)
    assert refusal(shop.post("$batch", content="x"), 415)
    assert refusal(shop.post("$batch", json={"requests": []}, headers={"Accept": "text/csv"}), 406)
    assert statuses(shop, json_batch, [call("POST", "%24batch", {"requests": []})]) == [400]


@either_form
def test_the_parts_and_the_answer_are_limited(shop, store, form):
    limits = {"max_batch_parts": 3, "max_batch_response_size": 10}
    new = [call("POST", "Orders", {"OrderId": number}) for number in range(2, 6)]
    with client_for(lambda: EntityContext(store), **limits) as client:
        assert "3 requests" in refusal(post(client, form, together(*new)), 413)
        assert statuses(client, form, [*together(*new[:2]), new[2]]) == [201, 204, 413]
    assert shop.column("Orders", "OrderId") == [1, 2, 3]

"""The client against odatapy's service, and against scripted ones that answer oddly."""

import json
from functools import cache

import httpx
import pytest
from fastapi import FastAPI, Request, Response
from odatapy.edm.xml_io import XmlEdmProvider
from odatapy.server import OData
from odatapy.server.adapters import ODataASGIApp
from odatapy.server.inmemory import InMemoryDataStore, InMemoryProcessor

from brightpy import StoreError
from odata_bridge import ODataError, edm
from odata_bridge.payload import Reply, multipart_batch
from tests.odata_bridge.client.remotes import module_for, requests_of, switchable

ID = edm.Property("ID", "Edm.Int32", nullable=False)
MODEL = edm.Model(
    [
        edm.EntityType(
            "Shop.Item",
            [
                ID,
                edm.Property("Name"),
                edm.NavigationProperty("Next", "Shop.Item"),
                edm.NavigationProperty("Likes", "Collection(Shop.Item)"),
                edm.NavigationProperty("Notes", "Collection(Shop.Note)", contains_target=True),
            ],
            key=["ID"],
        ),
        edm.EntityType("Shop.Note", [ID, edm.Property("Text")], key=["ID"]),
        edm.Function(
            "Shop.Total",
            [
                edm.Parameter("Items", "Collection(Shop.Item)"),
                edm.Parameter("Of", "Collection(Edm.String)"),
            ],
            edm.ReturnType("Edm.Int32"),
            is_bound=True,
        ),
        edm.Action("Shop.Reset", [edm.Parameter("To", "Edm.Int32")]),
        edm.EntityContainer(
            "Shop.Container",
            [
                edm.EntitySet("Items", "Shop.Item", {"Next": "Items", "Likes": "Items"}),
                edm.ActionImport("Reset", "Shop.Reset"),
            ],
        ),
    ]
)
MODEL.annotate("Shop.Item/Name", "Core.Description", "What it is called")
ITEM = {"ID": 1, "Name": "a"}


@cache
def remote():
    return module_for(MODEL)


@pytest.fixture(scope="module")
def server():
    with switchable() as found:
        yield found


@pytest.fixture(scope="module")
def stranger():
    with switchable() as found:
        yield found


def script(server, *answers):
    """Gives the answers in turn, and then the last again. Returns the requests that came."""
    app, seen = FastAPI(), []

    @app.api_route("/{path:path}", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
    async def answer(request: Request):
        await request.body()
        seen.append(request)
        found = answers[min(len(seen), len(answers)) - 1]
        return found if isinstance(found, Response) else Response(json.dumps(found))

    server[1].append(app)
    return seen


@pytest.fixture
def ctx(server):
    with remote().ServiceContext(f"{server[0]}/odata") as context:
        yield context


def test_odatapy_serves_queries_pages_writes_and_batches(server, ctx):
    odata, app = OData.new_instance(), FastAPI()
    metadata = odata.create_service_metadata(XmlEdmProvider(edm.to_xml(MODEL, version="4.0")))
    handler = odata.create_handler(metadata)
    handler.register(InMemoryProcessor(InMemoryDataStore()))
    app.mount("/odata", ODataASGIApp(handler))
    server[1].append(app)

    sent = requests_of(ctx)
    items = [ctx.items.create(id=n, name=f"n{n}") for n in range(1, 6)]
    ctx.save_changes()
    assert [r.url.path for r in sent] == ["/odata/$batch"]
    items[0].name = "first"
    ctx.delete(items[1])
    ctx.save_changes()
    items[2].name = "third"
    ctx.delete(items[3])
    ctx.items.create(id=6, name="it's")
    ctx.save_changes(atomic=False)

    paged = {"Prefer": "odata.maxpagesize=2"}
    with remote().ServiceContext(f"{server[0]}/odata", headers=paged) as other:
        sent = requests_of(other)
        assert [item.name for item in other.items] == ["first", "third", "n5", "it's"]
        assert len(sent) == 2
        late = other.items.where(lambda i: i.id > 2).order_by_descending(lambda i: i.id)
        assert late.select(lambda i: i.id).to_list() == [6, 5, 3]
        assert (late.count(), other.items.get(2)) == (3, None)
        found = other.batch(late.take(1), other.items.where(lambda i: i.name == "first"))
        assert found == [[other.items.get(6)], [other.items.get(1)]]


@pytest.mark.parametrize(
    "way", ["next", "schemeless", "context", "nested", "edit", "id", "redirect"]
)
def test_nothing_goes_to_another_origin(server, stranger, way):
    leaked, there = script(stranger, {"value": []}), f"{stranger[0]}/odata/Items"
    answers = {
        "next": {"value": [ITEM], "@odata.nextLink": there},
        "schemeless": {"value": [ITEM], "@odata.nextLink": there.removeprefix("http:")},
        "context": {"value": [ITEM], "@odata.context": there, "@odata.nextLink": "Items?p=2"},
        "nested": {"value": [ITEM | {"Likes": [], "Likes@odata.nextLink": there}]},
        "edit": {"value": [ITEM | {"@odata.editLink": there}]},
        "id": {"value": [ITEM | {"@odata.id": there, "@odata.editLink": f"{there}(1)"}]},
        "redirect": Response(status_code=307, headers={"Location": there}),
    }
    seen = script(server, answers[way])
    secrets = {"headers": {"X-Key": "k"}, "cookies": {"c": "1"}, "params": {"sig": "s"}}
    with httpx.Client(auth=("u", "p"), follow_redirects=True, **secrets) as own:
        with remote().ServiceContext(f"{server[0]}/odata", client=own) as ctx:

            def edit():
                ctx.items.take(5).to_list()[0].name = "b"
                ctx.save_changes()

            with pytest.raises(StoreError, match="nothing was sent there"):
                edit()
        assert not own.is_closed
    assert leaked == []
    assert {"authorization", "x-key", "cookie"} <= set(seen[0].headers)
    assert dict(seen[0].query_params) == {"$orderby": "ID", "$top": "5", "sig": "s"}


def test_links_and_redirects_that_loop_are_errors(server, ctx):
    script(server, {"value": [], "@odata.nextLink": "Items?page=2"})
    with pytest.raises(StoreError, match="circle"):
        ctx.items.to_list()
    script(server, {"value": [ITEM | {"Likes": [], "Likes@odata.nextLink": "Items"}]})
    with pytest.raises(StoreError, match="circle"):
        ctx.items.to_list()
    script(server, Response(status_code=302, headers={"Location": "/odata/Items"}))
    with pytest.raises(StoreError, match="without end"):
        ctx.items.to_list()


@pytest.mark.parametrize(
    ("writes", "status", "after", "tries"),
    [
        (False, 503, "0", 4),
        (False, 429, "Wed, 21 Oct 2015 07:28:00 GMT", 4),
        (False, 429, "3600", 1),
        (False, 429, "soon", 1),
        (True, 429, "0", 4),
        (True, 503, "0", 1),
    ],
)
def test_retries_are_bounded_and_spare_doubtful_writes(server, ctx, writes, status, after, tries):
    seen = script(server, Response(status_code=status, headers={"Retry-After": after}))
    ctx.items.create(name="a")
    with pytest.raises(ODataError) as caught:
        ctx.save_changes() if writes else ctx.items.to_list()
    assert (caught.value.status, len(seen)) == (status, tries)


def test_it_waits_as_long_as_it_is_told(server, ctx, monkeypatch):
    waits, statuses = [], []
    script(server, Response(status_code=429, headers={"Retry-After": "7"}), ITEM)
    monkeypatch.setattr("odata_bridge.client.transport.sleep", waits.append)
    ctx.received_response.connect(lambda response: statuses.append(response.status_code))
    assert (ctx.items.get(1).name, waits, statuses) == ("a", [7], [429, 200])


def test_a_key_is_read_from_the_location_and_nothing_is_created_twice(server, ctx):
    script(server, Response(status_code=204, headers={"Location": "/odata/Items(1)"}), ITEM)
    item = ctx.items.create(name="a")
    ctx.save_changes()
    assert (item.id, ctx.items.get(1)) == (1, item)
    seen = script(server, Response(status_code=204))
    ctx.items.create(name="b")
    with pytest.raises(StoreError, match="was created"):
        ctx.save_changes()
    ctx.save_changes()
    assert len(seen) == 1


def test_a_circle_of_new_entities_and_a_contained_one_go_in_one_change_set(server, ctx):
    bodies = [{"ID": 2}, {"ID": 1}, {"ID": 7}]
    replies = [Reply(201, body=json.dumps(each).encode(), group="g") for each in bodies]
    content_type, body = multipart_batch.write_replies([*replies, Reply(204, group="g")])
    script(server, Response(body, headers={"Content-Type": content_type}))
    one, two = ctx.items.create(), ctx.items.create()
    one.next, two.next, one.notes = two, one, [note := remote().Note(text="t")]
    sent = requests_of(ctx)
    ctx.save_changes()
    calls = multipart_batch.read_calls(sent[0].headers["content-type"], sent[0].content)
    assert [(c.method, c.url) for c in calls] == [
        ("POST", "Items"),
        ("POST", "Items"),
        ("POST", "$2/Notes"),
        ("PUT", "$1/Next/$ref"),
    ]
    assert json.loads(calls[1].body) == {"Next@odata.bind": "$1"}
    assert json.loads(calls[3].body)["@odata.id"] == "$2"
    assert not any(each.is_modified for each in ctx.tracked_objects)
    script(server, {"ID": 7, "Text": "u"})
    note.text = "u"
    ctx.save_changes()
    assert sent[-1].url.path == "/odata/Items(1)/Notes(7)"


def test_a_collection_of_links_is_changed_by_reference(server, ctx):
    script(server, ITEM | {"Likes": [{"ID": 2}], "Next": {"ID": 3}}, Response(status_code=204))
    item, sent = ctx.items.get(1), requests_of(ctx)
    item.likes = [item.next]
    ctx.save_changes(atomic=False)
    assert [(r.method, r.url.path, r.url.params.get("$id")) for r in sent] == [
        ("DELETE", "/odata/Items(1)/Likes/$ref", f"{server[0]}/odata/Items(2)"),
        ("POST", "/odata/Items(1)/Likes/$ref", None),
    ]
    assert not item.is_modified


def test_operations_take_collections_and_bodies(server, ctx):
    sent = requests_of(ctx)
    script(server, {"value": 3}, Response(status_code=204))
    assert (ctx.items.total(of=["a&b"]), ctx.reset(to=2)) == (3, None)
    assert (sent[0].url.path, dict(sent[0].url.params)) == (
        "/odata/Items/Shop.Total(Of=@Of)",
        {"@Of": '["a&b"]'},
    )
    assert (sent[1].url.path, json.loads(sent[1].content)) == ("/odata/Reset", {"To": 2})


def test_annotations_and_undeclared_properties_are_kept(server, ctx):
    row = ITEM | {"@My.Rank#new": 4, "Name@Org.OData.Core.V1.Description": "Own", "Extra": [1]}
    script(server, {"@My.Took": 9, "value": [row, {"ID": 2}]})
    one, two = ctx.items
    assert one.dynamic_properties == {"Extra": [1]}
    assert [ctx.annotation(one, "My.Rank", qualifier=q) for q in ("new", None)] == [4, None]
    described = [ctx.annotation(each, "Core.Description", of="name") for each in (one, two)]
    assert described == ["Own", "What it is called"]
    assert ctx.annotation(ctx.items, "My.Took") == 9

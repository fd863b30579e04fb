"""Media entities and stream properties."""

import asyncio
import base64
from contextlib import ExitStack

import pytest

from brightpy import ModelError
from odata_bridge import Api, ODataService, before, row_filter
from odata_bridge.payload import multipart_batch
from odata_bridge.payload.batch import Call
from odata_bridge.service.messages import Request
from tests.models import build
from tests.odata_bridge.service.clients import ROOT, client_for, plain, refusal
from tests.odata_bridge.service.test_access import batch
from tests.servers import app_for
from tests.triples import dump

MARKERS = "\n    from odata_bridge import Media, NotMapped, Stream\n"
m = build(f"""{MARKERS}
    @entity
    class IPhoto(Protocol):
        id: int
        title: str | None
        album: IAlbum | None
        content: Annotated[bytes, Media(accept=["image/*"])]
        content_type: str | None

    @entity
    class IPortrait(IPhoto, Protocol):
        sitter: str | None

    @entity
    class IUpload(Protocol):
        id: str
        name: str | None
        data: Annotated[bytes | None, Media("mime", slug="name")]
        mime: str | None

    @entity(open=True)
    class IAlbum(Protocol):
        id: int
        photos: Annotated[EntityCollection[IPhoto], InverseProperty("album")]
        cover: Annotated[bytes | None, Stream, MaxLen(300)]
        cover_type: str | None
        secret: Annotated[bytes | None, Stream, NotMapped]
""")
BYTES = bytes(range(256))
PNG = {"Content-Type": "image/png"}
VALUE, COVER = "Photos(1)/$value", "Albums(1)/Cover"


@pytest.fixture
def serve(store):
    with m.EntityContext(store) as ctx:
        ctx.photos.create(id=1, content=BYTES, content_type="image/png")
        ctx.albums.create(id=1, cover=b"front", cover_type="text/plain")
        ctx.save_changes()
    with ExitStack() as stack:
        yield lambda **more: stack.enter_context(client_for(lambda: m.EntityContext(store), **more))


@pytest.fixture
def client(serve):
    return serve()


def test_metadata_declares_streams(client):
    schema = client.json("$metadata?$format=json")["Default"]
    assert schema["Photo"]["$HasStream"] and "Content" not in schema["Photo"]
    assert [v for k, v in schema["Photo"].items() if "AcceptableMedia" in k] == [["image/*"]]
    assert schema["Album"]["Cover"]["$Type"] == "Edm.Stream"
    assert schema["Album"]["Cover"]["$MaxLength"] == 300
    assert "Secret" not in schema["Album"]


@pytest.mark.parametrize("url", [VALUE, COVER, f"{COVER}/$value"])
@pytest.mark.parametrize("content", [b"", BYTES[::-1]], ids=["empty", "binary"])
def test_content_is_replaced_under_its_own_tag(client, url, content):
    old = client.get(url).headers["ETag"]
    assert client.get(url, headers={"If-None-Match": old}).status_code == 304
    put = client.put(url, content=content, headers={"Content-Type": "image/gif", "If-Match": old})
    got = client.get(url)
    assert (put.status_code, got.status_code, got.content) == (204, 200, content)
    assert got.headers["Content-Type"] == "image/gif"
    assert put.headers["ETag"] == got.headers["ETag"] != old
    assert client.head(url).headers["Content-Length"] == str(len(content))
    refusal(client.put(url, content=b"x", headers=PNG | {"If-Match": old}), 412)
    refusal(client.put(url, content=b"x", headers=PNG | {"If-None-Match": "*"}), 412)
    refusal(client.delete(url, headers={"If-Match": old}), 412)
    refusal(client.patch(url, json={}), 405)


def test_delete_clears_a_property_and_removes_a_media_entity(client):
    assert client.delete(COVER).status_code == client.get(COVER).status_code == 204
    assert plain(client.json("Albums(1)")) == {"Id": 1, "CoverType": None}
    assert client.put(COVER, content=b"x", headers=PNG | {"If-None-Match": "*"}).status_code == 204
    assert client.delete(VALUE).status_code == 204
    refusal(client.get("Photos(1)"), 404)
    refusal(client.put(VALUE, content=b"x", headers=PNG), 404)
    refusal(client.put("Photos(1)", json={}), 404)


def test_posted_content_creates_a_media_entity(client, store):
    made = client.post("Albums(1)/Photos", content=b"new", headers=PNG | {"Slug": "2"})
    assert (made.status_code, made.headers["Location"]) == (201, f"{ROOT}Photos(2)")
    named = client.post("Uploads", json=[1], headers={"Slug": "caf%C3%A9.json"}).json()
    assert (named["Name"], named["Mime"]) == ("café.json", "application/json")
    with m.EntityContext(store) as ctx:
        assert (ctx.photos.get(2).content, ctx.photos.get(2).album.id) == (b"new", 1)
        assert ctx.uploads.get(named["Id"]).data == b"[1]"


@pytest.mark.parametrize(
    ("url", "headers", "status"),
    [
        ("Photos", PNG, 400),
        ("Photos", PNG | {"Slug": "two"}, 400),
        ("Photos", PNG | {"Slug": "1"}, 409),
        ("Photos", {"Content-Type": "text/html", "Slug": "2"}, 415),
        ("Uploads", {}, 415),
        ("Uploads", PNG | {"Slug": "%ff"}, 400),
        ("Uploads", PNG | {"Content-Encoding": "gzip"}, 415),
        ("Uploads", {"Content-Type": "image/png, text/html"}, 415),
        ("Uploads", {"Content-Type": "text/plain", "Origin": "http://example.org"}, 403),
    ],
)
def test_a_refused_upload_writes_nothing(client, store, url, headers, status):
    was = dump(store)
    refusal(client.post(url, content=b"x", headers=headers), status)
    assert dump(store) == was


def test_payloads_describe_streams_and_leave_them_alone(client):
    client.post("Portraits", content=b"face", headers=PNG | {"Slug": "2"})
    full = "application/json;odata.metadata=full"
    links = client.column("Photos", "@odata.mediaReadLink", accept=full)
    assert [client.get(link).content for link in links] == [BYTES, b"face"]
    assert client.json("Albums(1)", accept=full)["Cover@odata.mediaEditLink"] == ROOT + COVER
    photo = client.json("Photos(1)")
    assert photo["@odata.mediaEtag"] == client.get(VALUE).headers["ETag"]
    assert "@odata.mediaReadLink" not in photo
    assert plain(photo) == {"Id": 1, "Title": None, "ContentType": "image/png"}
    assert client.json("Photos(1)", accept="application/json;odata.metadata=none") == plain(photo)
    assert client.json("Albums(1)?$select=Cover")["Cover@odata.mediaContentType"] == "text/plain"
    assert "Cover@odata.mediaEtag" not in client.json("Albums(1)?$select=Id")
    for url, stream in ("Photos(1)", VALUE), ("Albums(1)", COVER):
        tag = client.get(stream).headers["ETag"]
        assert client.put(url, json=client.json(url, accept=full)).status_code == 204
        assert client.get(stream).headers["ETag"] == tag
    client.patch("Photos(1)", json={"ContentType": "text/html"})
    assert client.get(VALUE).headers["Content-Type"] == "image/png"
    assert "stream" in refusal(client.patch("Albums(1)", json={"Cover": "AA"}), 400)


@pytest.mark.parametrize(
    "rest",
    [
        "?$filter=Cover eq null",
        "?$orderby=Cover",
        "?$apply=groupby((Cover))",
        "(1)/Cover?$select=Id",
    ],
)
def test_content_is_no_part_of_a_query(client, rest):
    assert "stream" in refusal(client.get(f"Albums{rest}"), 400)


def test_content_is_not_expanded(client):
    assert "stream" in refusal(client.get("Albums?$expand=Cover"), 501)
    assert "Cover" not in client.json("Albums(1)?$expand=*")


@pytest.mark.parametrize(
    ("stored", "served", "disposition"),
    [
        ("image/png", "image/png", None),
        ("Text/HTML; charset=utf-8", "Text/HTML; charset=utf-8", "attachment"),
        ("image/svg+xml", "image/svg+xml", "attachment"),
        ("image/png\r\nSet-Cookie: a=b", "application/octet-stream", "attachment"),
        ("image/png,text/html", "application/octet-stream", "attachment"),
        (None, "application/octet-stream", "attachment"),
    ],
)
def test_content_never_runs_as_a_page(client, store, stored, served, disposition):
    with m.EntityContext(store) as ctx:
        ctx.albums.get(1).cover_type = stored
        ctx.save_changes()
    headers = client.get(COVER).headers
    assert (headers["Content-Type"], headers.get("Content-Disposition")) == (served, disposition)
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert headers["Content-Security-Policy"].startswith("sandbox;")


def test_uploads_have_their_own_limit(serve):
    client = serve(max_stream_size=400, max_body_size=50)
    assert client.put(VALUE, content=bytes(400), headers=PNG).status_code == 204
    assert "400 bytes" in refusal(client.put(VALUE, content=bytes(401), headers=PNG), 413)
    assert "300 bytes" in refusal(client.put(COVER, content=bytes(301), headers=PNG), 413)
    assert "50 bytes" in refusal(client.put("Photos(1)", json={"Title": "x" * 50}), 413)
    assert client.get(VALUE).content == bytes(400)


def test_reading_stops_at_the_limit(serve):
    app, taken, sent = app_for(serve(max_stream_size=250).service), [], []

    async def receive():
        taken.append(100)
        return {"type": "http.request", "body": bytes(100), "more_body": len(taken) < 50}

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "PUT", "path": f"/odata/{VALUE}", "query_string": b""}
    asyncio.run(app(scope | {"headers": [(b"content-type", b"image/png")]}, receive, send))
    assert (sent[0]["status"], sum(taken)) == (413, 300)


def test_streams_in_a_batch(client):
    upload = {"headers": PNG | {"Slug": "2"}, "body": "AAE"}
    post = {"method": "POST", "url": "Photos", **upload}
    put = {"method": "PUT", "url": "$0/$value", "dependsOn": ["0"], **upload, "body": "AgM"}
    assert [r["status"] for r in batch(client, post, put, atomicityGroup="g")] == [201, 204]
    assert client.get("Photos(2)/$value").content == b"\2\3"
    for type in "image/png", "text/plain", "application/json":
        client.put(COVER, content=BYTES, headers={"Content-Type": type})
        (reply,) = batch(client, {"method": "GET", "url": COVER})
        assert base64.urlsafe_b64decode(reply["body"]) == BYTES


def test_rules_of_access_hold(serve, store):
    class Guarded(Api):
        @row_filter(m.IPhoto)
        def later_ones(self, photo):
            return photo.id > 1

        @before("update", m.IAlbum)
        def keep_cover(self, album):
            return album.cover == b"front"

    class Frozen(Api):
        read_only_sets = ("photos",)

    client, frozen, was = serve(api=Guarded), serve(api=Frozen), dump(store)
    for method in "GET", "PUT", "DELETE":
        refusal(client.request(method, VALUE, headers=PNG), 404)
    for method in "PUT", "DELETE":
        refusal(client.request(method, COVER, headers=PNG), 403)
        refusal(frozen.request(method, VALUE, headers=PNG), 403)
    refusal(frozen.post("Photos", headers=PNG | {"Slug": "2"}), 403)
    reader = Request("PUT", ROOT, COVER, {"content-type": "image/png"}, read_only=True)
    assert frozen.service._handler.handle(reader).status == 403
    assert dump(store) == was


@pytest.mark.parametrize(
    ("declared", "problem"),
    [
        ("Annotated[str | None, Stream]", "bytes property"),
        ("Annotated[bytes, Stream]", "bytes | None"),
        ("Annotated[bytes, Media('kind')]", "kind: str | None"),
        ("Annotated[bytes, Media(slug='id')]", "slug names"),
    ],
)
def test_a_marker_that_cannot_hold_is_refused(store, declared, problem):
    model = build(f"""{MARKERS}
    @entity
    class IThing(Protocol):
        id: int
        data: {declared}
        data_type: str | None
    """)
    with pytest.raises(ModelError) as caught:
        ODataService(lambda: model.EntityContext(store))
    assert problem in str(caught.value)


def test_a_multipart_batch_carries_content_as_it_is(client):
    content = b"\r\n--x\r\n" + BYTES + b"\r\n"
    type, body = multipart_batch.write_calls([Call("PUT", VALUE, PNG, content), Call("GET", VALUE)])
    answer = client.post("$batch", content=body, headers={"Content-Type": type})
    put, got = multipart_batch.read_replies(answer.headers["Content-Type"], answer.content)
    assert (put.status, got.body) == (204, content)


def test_an_insert_hook_sees_the_content_and_may_choose_the_key(serve):
    class Numbering(Api):
        @before("insert", m.IPhoto)
        def number(self, photo):
            photo.id = len(photo.content)

    assert serve(api=Numbering).post("Photos", content=b"abc", headers=PNG).json()["Id"] == 3


def test_templates_have_no_streams(serve):
    client = serve(templates=[m.IAlbum])
    assert not [name for name in client.create("AlbumTemplates").json() if "Cover" in name]


def test_new_content_shows_in_a_change_feed(serve):
    client = serve(track_changes=True)
    link = client.json("Photos", prefer="odata.track-changes")["@odata.deltaLink"]
    tag = client.put(VALUE, content=b"new", headers=PNG).headers["ETag"]
    assert client.column(link, "@odata.mediaEtag") == [tag]

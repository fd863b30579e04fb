"""The client reads and writes the streams of our own service."""

import pytest

from brightpy.errors import ConcurrencyError, WrongTypeError
from generator.client import generate
from odata_bridge import ODataError
from odata_bridge.client import streams
from odata_bridge.client.streams import Content
from tests.models import write_module
from tests.odata_bridge.service.clients import ROOT, client_for
from tests.odata_bridge.service.test_streams import BYTES, m


@pytest.fixture
def contexts(store):
    with client_for(lambda: m.EntityContext(store), max_stream_size=1000) as http:
        remote = write_module(generate(http.service.model), "remote")
        yield [remote.ServiceContext(ROOT, client=http) for _ in range(2)]


def test_a_media_entity_is_created_read_and_replaced(contexts):
    ours, theirs = contexts
    photo = streams.create(ours.photos, BYTES, "image/png", slug="4")
    assert photo is ours.photos.get(4)
    assert streams.read(photo) == Content(BYTES, "image/png")
    photo.title = "Unsaved"
    streams.write(photo, b"GIF", "image/gif")
    assert photo.content_type == "image/gif"
    ours.save_changes()
    seen = theirs.photos.get(4)
    assert (seen.title, streams.read(seen)) == ("Unsaved", Content(b"GIF", "image/gif"))
    assert streams.create(ours.uploads, b"", "text/plain", slug="é/%\n").name == "é/%\n"


def test_a_stream_property_is_written_and_cleared(contexts):
    ours, _ = contexts
    album = ours.albums.create(id=1)
    ours.save_changes()
    assert streams.read(album, of="cover") is None
    streams.write(album, b"front", "text/plain", of="cover")
    assert streams.read(album, of="cover") == Content(b"front", "text/plain")
    streams.clear(album, of="cover")
    assert streams.read(album, of="cover") is None


def test_others_changes_are_not_overwritten(contexts):
    ours, theirs = contexts
    photo = streams.create(ours.photos, b"first", "image/png", slug="1")
    other = theirs.photos.get(1)
    streams.write(other, b"second", "image/png")
    with pytest.raises(ConcurrencyError):
        streams.write(photo, b"third", "image/png")
    assert streams.read(photo).data == b"second"
    other.title = "Theirs"
    theirs.save_changes()
    streams.write(photo, b"third", "image/png")
    photo.title = "Ours"
    with pytest.raises(ConcurrencyError):
        ours.save_changes()


def test_mistakes_are_named(contexts):
    ours, _ = contexts
    photo = streams.create(ours.photos, b"x", "image/png", slug="1")
    with pytest.raises(WrongTypeError, match="no stream property 'title'"):
        streams.read(photo, of="title")
    with pytest.raises(WrongTypeError, match="no media entities"):
        streams.create(ours.albums, b"x", "image/png")
    with pytest.raises(WrongTypeError, match="media type"):
        streams.write(photo, b"x", "image/png\r\nA: b")
    with pytest.raises(ODataError, match="1000 bytes"):
        streams.write(photo, bytes(1001), "image/png")

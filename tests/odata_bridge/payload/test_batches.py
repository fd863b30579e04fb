"""Both forms of a batch, in both directions."""

import email
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odata_bridge import ODataError
from odata_bridge.payload import json_batch, multipart_batch
from odata_bridge.payload.batch import Call, Reply

bodies = st.one_of(
    st.tuples(st.just("application/octet-stream"), st.binary(min_size=1)),
    st.tuples(st.just("text/plain"), st.text('-\r\n é"batch_', min_size=1).map(str.encode)),
    st.tuples(st.just("application/json"), st.just(b'{"n":3234567890.12340000000000001}')),
)


@given(st.lists(bodies, min_size=3, max_size=3))
def test_what_is_written_is_read_back(contents):
    fields = [
        ({"content-type": type}, body, str(number), "changeset-2" if number else None)
        for number, (type, body) in enumerate(contents)
    ]
    calls, replies = [Call("PUT", "A(1)", *f) for f in fields], [Reply(200, *f) for f in fields]
    assert multipart_batch.read_calls(*multipart_batch.write_calls(calls)) == calls
    assert multipart_batch.read_replies(*multipart_batch.write_replies(replies)) == replies
    calls[2] = replace(calls[2], depends_on=("0", "1"))
    assert json_batch.read_calls(json_batch.write_calls(calls)[1]) == calls
    assert json_batch.read_replies(json_batch.write_replies(replies)[1]) == replies


def test_the_standard_library_reads_our_multipart():
    type, body = multipart_batch.write_replies(
        [Reply(204, id="1", group="g"), Reply(404, {}, b"x")]
    )
    change_set, last = email.message_from_bytes(
        f"Content-Type: {type}\r\n\r\n".encode() + body
    ).get_payload()
    assert [part["Content-ID"] for part in change_set.get_payload()] == ["1"]
    assert last.get_payload() == "HTTP/1.1 404 Not Found\r\n\r\nx"


@pytest.mark.parametrize("form", [multipart_batch, json_batch])
@pytest.mark.parametrize(
    "change",
    [
        {"headers": {"If-Match": "a\r\nX: y"}},
        {"headers": {"X: y\nZ": "a"}},
        {"id": "1\nContent-Type: x"},
    ],
)
def test_text_cannot_leave_its_header(form, change):
    with pytest.raises(ODataError):
        form.write_calls([replace(Call("GET", "A", id="1"), **change)])


def test_text_cannot_leave_its_url_or_its_body():
    written = multipart_batch.write_calls([Call("GET", "A('é x\r\nB: c')")])
    assert multipart_batch.read_calls(*written) == [Call("GET", "A('%C3%A9%20x%0D%0AB:%20c')")]
    with pytest.raises(ODataError):
        json_batch.write_calls([Call("PUT", "A", body=b'{}},{"id":"2","body":{}', id="1")])

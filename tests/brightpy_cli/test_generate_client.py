"""Where `brightpy generate-client` reads metadata from."""

import pytest
from fastapi import FastAPI, Request, Response
from fastapi.responses import RedirectResponse
from typer.testing import CliRunner

from brightpy import ModelError
from brightpy_cli.app import app
from brightpy_cli.generate_client import load
from odata_bridge import edm
from tests.generator.test_client import imported, model_named
from tests.servers import live_server  # noqa: F401

PARTS = edm.to_xml(edm.Model([edm.ComplexType("Parts.Place", [edm.Property("Town")])]))


def referring_to(uri):
    properties = [edm.Property("Id", nullable=False), edm.Property("Home", "P.Place")]
    model = edm.Model([edm.EntityType("Shop.Person", properties, key=["Id"])])
    model.references.append(edm.Reference(uri, [edm.Include("Parts", "P")]))
    return edm.to_xml(model)


def run(source, output, **environment):
    arguments = ["generate-client", str(source), "-o", str(output)]
    CliRunner().invoke(app, arguments, env=environment, catch_exceptions=False)
    return output.read_text("utf-8")


@pytest.mark.parametrize("write", [edm.to_xml, edm.to_json])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_encoding_gives_the_same_module(tmp_path, write, encoding):
    text = write(model_named("Café", "B", "C"))
    (tmp_path / "plain").write_text(text, "utf-8")
    declared = text.replace("utf-8", encoding[:6].rstrip("-")).replace(
        "UTF-8", encoding[:6].rstrip("-")
    )
    (tmp_path / "other").write_text(declared, encoding)
    module = run(tmp_path / "other", tmp_path / "a.py")
    assert module == run(tmp_path / "plain", tmp_path / "b.py")
    assert "café" in imported(module).Café.__annotations__


def test_a_document_beside_the_file_is_read_and_one_above_is_not(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    (tmp_path / "parts.xml").write_text(PARTS)
    (tmp_path / "main.xml").write_text(referring_to("parts.xml"))
    (tmp_path / "in" / "main.xml").write_text(referring_to("../parts.xml"))
    assert "home: Place | None" in run(tmp_path / "main.xml", tmp_path / "remote.py")
    assert load(str(tmp_path / "in" / "main.xml")).find("Parts.Place") is None
    assert "is elsewhere" in capsys.readouterr().err


def test_credentials_and_requests_stay_at_the_origin(tmp_path, live_server):  # noqa: F811
    asked_elsewhere, other, own = [], FastAPI(), FastAPI()
    other.get("/{path:path}")(lambda path: asked_elsewhere.append(path))
    elsewhere = live_server(other)
    documents = {
        "near/$metadata": referring_to("../parts.xml"),
        "far/$metadata": referring_to(f"{elsewhere}/parts.xml"),
        "parts.xml": PARTS,
    }

    @own.get("/{path:path}")
    def document(path: str, request: Request):
        if request.headers.get("Authorization") != "Bearer sample":
            return Response(status_code=401)
        return Response(documents[path]) if path in documents else RedirectResponse(elsewhere)

    url, output = live_server(own), tmp_path / "remote.py"
    with pytest.raises(ModelError, match=r"401\. Set BRIGHTPY_AUTHORIZATION"):
        load(f"{url}/near")
    with pytest.raises(ModelError, match="redirects to"):
        load(f"{url}/moved", "Bearer sample")
    assert "home: Place" in run(f"{url}/near", output, BRIGHTPY_AUTHORIZATION="Bearer sample")
    assert "home: typing.Any" in run(f"{url}/far", output, BRIGHTPY_AUTHORIZATION="Bearer sample")
    assert not asked_elsewhere


@pytest.mark.parametrize("content", [b"", b"<html/>", b"{]", b"\xff\x00\x01"])
def test_what_is_not_metadata_is_refused(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ModelError, match="is not OData v4 metadata"):
        load(str(tmp_path / "file"))

"""From RDF to a context class by the real commands, and a walk over all that it can read."""

import sys
from contextlib import contextmanager
from importlib import import_module
from uuid import uuid4

from fastapi import FastAPI
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from brightpy import open_store
from brightpy.integration import engine_of
from brightpy_cli.app import app
from odata_bridge import ODataService, edm


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


class Journey:
    def __init__(self, folder, source=None):
        self.store, name = str(folder / "data"), uuid4().hex
        self.model, self.context = folder / f"model_{name}.py", folder / f"context_{name}.py"
        if isinstance(source, str):
            (folder / "data.ttl").write_text(source, encoding="utf-8")
            source = folder / "data.ttl"
        if source:
            run("import", source, "--store", self.store)
        self.output = run("scaffold", "--store", self.store, "-o", self.model)
        self.text = self.model.read_text(encoding="utf-8")
        path = sys.path[:]
        sys.path.insert(0, str(folder))
        try:
            run("generate", self.model, "-o", self.context)
            self.context_class = import_module(self.context.stem).EntityContext
        finally:
            sys.path[:] = path

    def open(self):
        return self.context_class(self.store)

    def triples(self):
        with open_store(self.store) as store:
            return set(map(tuple, engine_of(store).select("SELECT ?s ?p ?o { ?s ?p ?o }")))

    @contextmanager
    def client(self):
        service, server = ODataService(self.open), FastAPI()
        server.include_router(service.router)
        try:
            with TestClient(server, base_url="http://localhost/") as client:
                yield client
        finally:
            service.close()

    def read_everything(self):
        """Gives the number of entities, which Python and OData must agree on."""
        counts = []
        with self.open() as ctx:
            for kind in ctx._model.entity_types:
                entities = list(getattr(ctx, kind.set_name))
                counts.append(len(entities))
                for entity in entities:
                    for name, prop in kind.properties.items():
                        value = getattr(entity, name)
                        assert value is not None or not prop.required
                        if prop.is_many:
                            list(value)
        with self.client() as client:
            edm.validate(edm.from_xml(client.get("$metadata").content))
            served = [len(_pages(client, each["url"])) for each in client.get("").json()["value"]]
        assert sorted(served) == sorted(counts)
        return sum(counts)


def _pages(client, url):
    rows = []
    while url:
        response = client.get(url, headers={"Prefer": "odata.maxpagesize=100"})
        assert response.status_code == 200, response.text
        rows += response.json()["value"]
        url = response.json().get("@odata.nextLink")
    return rows

"""Requests with the same URL share its syntax tree, and nothing else."""

import gc
import weakref

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from brightpy import open_store
from examples.northwind.context import EntityContext
from odata_bridge import Api, ODataService


def client_of(service):
    app = FastAPI()
    app.include_router(service.router)
    return TestClient(app)


def test_each_service_applies_its_own_limits():
    store, url = open_store(":memory:"), "/Orders?$filter=OrderId eq 1 or OrderId eq 2"
    lenient = ODataService(lambda: EntityContext(store))
    strict = ODataService(lambda: EntityContext(store), max_expression_terms=1)
    assert [client_of(each).get(url).status_code for each in (lenient, strict)] == [200, 400]


@pytest.mark.parametrize("url", ["/Orders/a(,)", "/Orders(1)/Customer/Orders/a(,)"])
def test_a_refused_request_is_not_kept_alive(url):
    store, apis = open_store(":memory:"), []

    class Watched(Api):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            apis.append(weakref.ref(self))

    client = client_of(ODataService(lambda: EntityContext(store), api=Watched))
    first, second = client.get(url), client.get(url)
    assert first.status_code == 400 and first.json() == second.json()
    gc.collect()
    assert [api() for api in apis] == [None, None]

import subprocess
import sys

import httpx
import pytest
from fastapi import Depends, FastAPI, Header, HTTPException
from fastapi.testclient import TestClient

from examples.northwind.context import EntityContext
from odata_bridge import ODataService
from tests.odata_bridge.service.clients import client_for, refusal
from tests.servers import app_for

KEY = "Customers('a%2Fb')"


@pytest.fixture
def service(store):
    with EntityContext(store) as ctx:
        ctx.customers.create(customer_id="a/b", company_name="A")
        ctx.save_changes()
    with ODataService(lambda: EntityContext(store)) as made:
        yield made


@pytest.mark.parametrize(
    ("prefix", "path"), [("", ""), ("/a/b", "/a/b"), ("/{tenant}/odata", "/t%20%C3%A4/odata")]
)
def test_any_prefix_with_or_without_the_final_slash(service, prefix, path):
    client = TestClient(app_for(service, prefix), follow_redirects=False)
    root = f"http://testserver{path}/"
    for url in (root, root[:-1]):
        assert client.get(url).json()["@odata.context"] == f"{root}$metadata"
    assert client.get(f"{root}{KEY}/$ref").json()["@odata.id"] == root + KEY


def test_links_are_right_behind_a_proxy(service, live_server):
    forwarded = {"Host": "shop.example", "X-Forwarded-Proto": "https"}
    told, outer = app_for(service), FastAPI()
    told.root_path = "/api"
    outer.mount("/api", app_for(service))
    for url in (
        live_server(app_for(service), root_path="/api"),
        live_server(told),
        live_server(outer) + "/api",
    ):
        found = httpx.get(f"{url}/odata/{KEY}/$ref", headers=forwarded, trust_env=False).json()
        assert found["@odata.id"] == f"https://shop.example/api/odata/{KEY}"


def test_the_apps_dependencies_run_and_its_other_routes_stay(service):
    def signed_in(user: str = Header("")):
        if not user:
            raise HTTPException(401)

    app = FastAPI()
    app.include_router(service.router, prefix="/odata", dependencies=[Depends(signed_in)])
    app.get("/odatas")(lambda: "mine")
    client = TestClient(app)
    assert client.get("/odata/Customers").status_code == 401
    assert client.head("/odata/Customers", headers={"User": "ann"}).status_code == 200
    assert client.get("/odatas").json() == "mine"
    assert list(client.get("/openapi.json").json()["paths"]) == ["/odatas"]


def test_a_directory_is_held_until_the_service_closes(tmp_path):
    def is_free():
        code = "import sys, brightpy; brightpy.open_store(sys.argv[1])"
        return not subprocess.run(
            [sys.executable, "-c", code, tmp_path], capture_output=True
        ).returncode

    service = ODataService(lambda: EntityContext(tmp_path))
    assert not is_free()
    service.close()
    assert is_free()


def test_limits_are_quick_refusals(store):
    limits = {"max_url_length": 60, "max_body_size": 30, "max_expression_depth": 3}
    with client_for(lambda: EntityContext(store), **limits) as client:
        assert "60" in refusal(client.get("Orders?x=" + "y" * 60), 414)
        assert "30" in refusal(client.post("Orders", json={"ShipName": "y" * 30}), 413)
        assert "3 levels" in refusal(client.get("Orders?$filter=((((true))))"), 400)


def test_wrong_arguments_say_what_is_expected(store):
    with pytest.raises(TypeError, match="lambda"):
        ODataService(EntityContext(store))
    with pytest.raises(ValueError, match="'camel'"):
        ODataService(lambda: EntityContext(store), naming="snake")
    with pytest.raises(ValueError, match="page_size"):
        ODataService(lambda: EntityContext(store), page_size=0)

import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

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


def test_the_depth_of_a_body_is_limited(zoo, store):
    def chain(depth):
        return {"Name": "N"} | ({"Mentor": chain(depth - 1)} if depth > 1 else {})

    assert zoo.post("Keepers", json=chain(100)).is_success
    assert "100 levels" in refusal(zoo.post("Keepers", json=chain(101)), 400)
    assert zoo.get("Keepers/$count").text == "103"
    endless = b'{"x":' * 100_000 + b"1" + b"}" * 100_000
    json = {"Content-Type": "application/json"}
    assert "deeply" in refusal(zoo.post("Gadgets", content=endless, headers=json), 400)
    with client_for(lambda: EntityContext(store), max_body_depth=2) as client:
        assert "2 levels" in refusal(client.post("Orders", json={"Details": [{}]}), 400)


@pytest.mark.parametrize("announced", [True, False])
def test_a_large_body_is_refused_before_it_has_all_come(store, live_server, announced):
    with ODataService(lambda: EntityContext(store), max_body_size=100) as service:
        address = live_server(app_for(service)).removeprefix("http://")
        with closing(HTTPConnection(address, timeout=20)) as connection:
            connection.putrequest("POST", "/odata/Orders")
            if announced:
                connection.putheader("Content-Length", 10**12)
                connection.endheaders()
            else:
                connection.putheader("Transfer-Encoding", "chunked")
                connection.endheaders(b"40\r\n%b\r\n" % (b" " * 64) * 2)
            response = connection.getresponse()
            assert (response.status, b"100 bytes" in response.read()) == (413, True)


def test_a_batch_and_a_bind_work_behind_a_proxy(service, live_server):
    url, root = live_server(app_for(service), root_path="/api"), "https://shop.example/api/odata/"
    requests = [
        {
            "id": str(number),
            "method": "post",
            "url": f"{start}Orders",
            "body": {"OrderId": number, "Customer@odata.bind": start + KEY},
        }
        for number, start in enumerate(
            [root, "/api/odata/", "", "https://SHOP.example:443/api/odata/"]
        )
    ]
    forwarded = {"Host": "shop.example", "X-Forwarded-Proto": "https"}
    found = httpx.post(
        f"{url}/odata/$batch", json={"requests": requests}, headers=forwarded, trust_env=False
    )
    assert [
        (r["headers"]["location"], r["body"]["CustomerId"]) for r in found.json()["responses"]
    ] == [(f"{root}Orders({number})", "a/b") for number in range(4)]


def test_wrong_arguments_say_what_is_expected(store):
    with pytest.raises(TypeError, match="lambda"):
        ODataService(EntityContext(store))
    with pytest.raises(ValueError, match="'camel'"):
        ODataService(lambda: EntityContext(store), naming="snake")
    with pytest.raises(ValueError, match="page_size"):
        ODataService(lambda: EntityContext(store), page_size=0)

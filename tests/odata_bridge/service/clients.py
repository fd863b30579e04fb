"""An HTTP client for a service in this process, with short ways to read its answers."""

from contextlib import contextmanager

from fastapi.testclient import TestClient

from odata_bridge import ODataService
from tests.servers import app_for

ROOT = "http://testserver/odata/"


class Client(TestClient):
    def json(self, url, **headers):
        response = self.get(url, headers={k.replace("_", "-"): v for k, v in headers.items()})
        assert response.status_code == 200, response.text
        return response.json()

    def pages(self, url, **headers):
        while url:
            page = self.json(url, **headers)
            yield page
            url = page.get("@odata.nextLink")

    def rows(self, url, **headers):
        return [row for page in self.pages(url, **headers) for row in page["value"]]

    def column(self, url, name, **headers):
        return [row[name] for row in self.rows(url, **headers)]

    def everything(self):
        return [self.rows(f"{each['url']}?$expand=*/$ref") for each in self.json("")["value"]]

    def create(self, url, **values):
        response = self.post(url, json=values)
        assert response.status_code == 201, response.text
        return response


@contextmanager
def client_for(factory, **settings):
    with ODataService(factory, **settings) as service, Client(app_for(service), ROOT) as client:
        client.service = service
        yield client


def plain(value):
    """Without control information."""
    if isinstance(value, list):
        return list(map(plain, value))
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items() if "@" not in name}
    return value


def refusal(response, status):
    assert response.status_code == status, response.text
    assert response.headers["OData-Version"] == "4.0"
    error = response.json()["error"]
    assert error["code"]
    return error["message"]

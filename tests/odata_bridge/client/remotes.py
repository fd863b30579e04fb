"""Generated clients, and real services for them to talk to."""

from contextlib import contextmanager
from functools import cache

from brightpy import open_store
from examples.trips import load
from examples.trips.api import TripsApi
from examples.trips.context import EntityContext
from generator.client import generate
from odata_bridge import ODataService
from tests.models import write_module
from tests.servers import app_for, serving


def module_for(model):
    return write_module(generate(model))


def trips_service(store):
    return ODataService(lambda: EntityContext(store), api=TripsApi, namespace="Trips", page_size=2)


@cache
def trips_module():
    with open_store(":memory:") as store, trips_service(store) as service:
        return module_for(service.model)


@contextmanager
def switchable():
    """One server, and a list whose last ASGI app answers. Starting a server takes a while."""
    apps = []

    async def app(scope, receive, send):
        await apps[-1](scope, receive, send)

    with serving(app, lifespan="off") as url:
        yield url, apps


@contextmanager
def trips_app():
    with open_store(":memory:") as store, trips_service(store) as service:
        with EntityContext(store) as ctx:
            load.load(ctx)
        yield app_for(service), store


def requests_of(ctx):
    sent = []
    ctx.sending_request.connect(sent.append)
    return sent

"""Every test here runs once on each kind of store."""

import pytest
import rdflib

from brightpy import BrightpyError, open_store
from brightpy.integration import engine_of
from tests import engines
from tests.conformance.differences import OTHERWISE, REFUSED, listed
from tests.remote import rest, store_app
from tests.servers import serving

KINDS = ("memory", "disk", "graph", "dataset", "rest", "oxigraph", "virtuoso")


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="session")
def server():
    with open_store(":memory:") as served, serving(store_app(served)) as address:
        yield served, rest(address)


@pytest.fixture(scope="module")
def open_empty(kind, request, tmp_path_factory):
    def emptied_server():
        served, connection = request.getfixturevalue("server")
        engine_of(served)._update("DROP ALL")
        return connection

    location = {
        "memory": lambda: ":memory:",
        "disk": lambda: tmp_path_factory.mktemp("conformance"),
        "graph": rdflib.Graph,
        "dataset": rdflib.Dataset,
        "rest": emptied_server,
        "oxigraph": lambda: engines.oxigraph().fresh(),
        "virtuoso": lambda: engines.virtuoso().fresh(),
    }[kind]
    return lambda: open_store(location())


@pytest.fixture
def store(open_empty):
    with open_empty() as opened:
        yield opened


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """What a store can't do must end in the error that says so."""
    callspec = getattr(pyfuncitem, "callspec", None)
    kind = callspec and callspec.params.get("kind")
    if reason := listed(OTHERWISE, kind, pyfuncitem):
        pytest.skip(f"{kind}: {reason}")
    message = listed(REFUSED, kind, pyfuncitem)
    if not message:
        return (yield)
    with pytest.raises(BrightpyError, match=message):
        yield
    return True

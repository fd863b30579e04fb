"""Serves a model that is given as source text, with the bridge's markers in scope."""

import textwrap
from contextlib import contextmanager

from brightpy import open_store
from tests.models import build
from tests.odata_bridge.service.clients import client_for

MARKERS = """
from odata_bridge import DataMember, NotCountable, NotExpandable, NotFilterable, NotMapped
from odata_bridge import NotNavigable, NotSortable, data_contract
"""


def marked(source):
    return build(MARKERS + textwrap.dedent(source))


@contextmanager
def serving(model, **settings):
    """A client, whose `context()` opens the store behind the service."""
    m = marked(model) if isinstance(model, str) else model
    with (
        open_store(":memory:") as store,
        client_for(lambda: m.EntityContext(store), **settings) as client,
    ):
        client.context = lambda: m.EntityContext(store)
        client.store = store
        yield client

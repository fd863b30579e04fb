import pytest

from examples.northwind.context import EntityContext
from odata_bridge import Api, ODataService
from odata_bridge.integration import is_restricted
from tests.models import build


class Doorman(Api):
    def __init__(self, context, request):
        super().__init__(context, request)


def audited(store):
    context = EntityContext(store)
    context.saving_changes.connect(print)
    return context


def one_tenant(store):
    return EntityContext(store, update_graph="urn:a", default_data_set=["urn:a"])


def unreadable(store):
    return build("""
        from odata_bridge import NotNavigable

        @entity
        class IUser(Protocol):
            password: Annotated[str | None, NotNavigable()]
    """).EntityContext(store)


@pytest.mark.parametrize(
    ("factory", "api", "expected"),
    [
        (EntityContext, Api, False),
        (EntityContext, Doorman, True),
        (audited, Api, True),
        (one_tenant, Api, True),
        (unreadable, Api, True),
    ],
)
def test_what_raw_access_would_get_past(store, factory, api, expected):
    with ODataService(lambda: factory(store), api=api) as service:
        assert is_restricted(service) is expected

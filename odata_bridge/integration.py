"""What the project's other packages use of a service, beyond the public API. It is not public."""

from __future__ import annotations

from brightpy import Context
from odata_bridge.api.base import Api
from odata_bridge.markers import NotNavigable
from odata_bridge.service.service import ODataService


def context_of(service: ODataService) -> Context:
    """The one that the service holds until it is closed."""
    return service._held


def is_restricted(service: ODataService) -> bool:
    """Whether raw access to the store would get past anything that the service enforces.

    Beside the rules, that is an Api's constructor, which can turn a caller away; a property that
    can't be read; and a context that sees only some graphs, or has a say in its saves.
    """
    handler, context = service._handler, service._held
    return (
        handler.mapping.is_restricted
        or handler.api.__init__ is not Api.__init__
        or any(NotNavigable in each.restrictions for each in handler.mapping.restricted.values())
        or context._session.graphs.read is not None
        or context._saving_changes is not None
        or type(context).save_changes is not Context.save_changes
    )

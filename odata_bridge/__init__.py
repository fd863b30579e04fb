"""OData 4.0 and 4.01 over brightpy contexts. Only the names in `__all__` are public.

They load on first use, so that `odata_bridge.edm` brings in neither brightpy nor FastAPI.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from odata_bridge.errors import ODataError
from odata_bridge.markers import (
    DataMember,
    Media,
    NotCountable,
    NotExpandable,
    NotFilterable,
    NotMapped,
    NotNavigable,
    NotSortable,
    Stream,
    data_contract,
)

if TYPE_CHECKING:
    from odata_bridge.api.base import Api
    from odata_bridge.api.marking import action, function
    from odata_bridge.api.rules import before, row_filter
    from odata_bridge.api.url_functions import url_function
    from odata_bridge.parsing import parse_url
    from odata_bridge.service.service import ODataService

__all__ = [
    "Api",
    "DataMember",
    "Media",
    "NotCountable",
    "NotExpandable",
    "NotFilterable",
    "NotMapped",
    "NotNavigable",
    "NotSortable",
    "ODataError",
    "ODataService",
    "Stream",
    "action",
    "before",
    "data_contract",
    "function",
    "parse_url",
    "row_filter",
    "url_function",
]

_MODULES = {
    "Api": "api.base",
    "ODataService": "service.service",
    "action": "api.marking",
    "before": "api.rules",
    "function": "api.marking",
    "parse_url": "parsing",
    "row_filter": "api.rules",
    "url_function": "api.url_functions",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})

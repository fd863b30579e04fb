"""Readers and writers of OData's payloads. Only the names in `__all__` are public.

They are driven by a Catalog, know no brightpy, and serve both the service and the client.
"""

from odata_bridge.payload.batch import Call, Reply
from odata_bridge.payload.reading import PayloadReader
from odata_bridge.payload.records import Converter, Link, Page, Record, Reference, Removed
from odata_bridge.payload.writing import PayloadWriter

__all__ = [
    "Call",
    "Converter",
    "Link",
    "Page",
    "PayloadReader",
    "PayloadWriter",
    "Record",
    "Reference",
    "Removed",
    "Reply",
]

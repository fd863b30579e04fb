"""An entity framework over an RDF triple store. Only the names in `__all__` are public."""

from brightpy.context import Context, context_per_request
from brightpy.errors import (
    BrightpyError,
    ConcurrencyError,
    EntityKeyRequiredError,
    ModelError,
    QueryError,
    StoreError,
    TransactionPreconditionsFailedError,
    UniqueConstraintError,
    ValidationError,
)
from brightpy.model.declarations import entity
from brightpy.model.markers import (
    AlternateKey,
    ConcurrencyCheck,
    ForeignKey,
    Identifier,
    Ignore,
    Indexed,
    InverseProperty,
    InversePropertyType,
    Key,
    OnDelete,
    PropertyType,
    Timestamp,
)
from brightpy.model.vocabulary import Vocabulary
from brightpy.query.builder import Query
from brightpy.query.group import Group
from brightpy.query.transitive import transitive
from brightpy.rdf.values import LangString, Uri
from brightpy.storage.connection import open_store
from brightpy.storage.store import Store
from brightpy.tracking.binding import bind_model
from brightpy.tracking.collections import EntityCollection, ValueCollection
from brightpy.tracking.entity import Entity
from brightpy.tracking.refreshing import RefreshMode
from brightpy.tracking.sets import EntitySet

__all__ = [
    "AlternateKey",
    "BrightpyError",
    "ConcurrencyCheck",
    "ConcurrencyError",
    "Context",
    "Entity",
    "EntityCollection",
    "EntityKeyRequiredError",
    "EntitySet",
    "ForeignKey",
    "Group",
    "Identifier",
    "Ignore",
    "Indexed",
    "InverseProperty",
    "InversePropertyType",
    "Key",
    "LangString",
    "ModelError",
    "OnDelete",
    "PropertyType",
    "Query",
    "QueryError",
    "RefreshMode",
    "Store",
    "StoreError",
    "Timestamp",
    "TransactionPreconditionsFailedError",
    "UniqueConstraintError",
    "Uri",
    "ValidationError",
    "ValueCollection",
    "Vocabulary",
    "bind_model",
    "context_per_request",
    "entity",
    "open_store",
    "transitive",
]

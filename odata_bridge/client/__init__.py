"""A client for any OData v4 service. `brightpy generate-client` writes a module like this one:

    class Status(enum.Enum):  # enum.Flag for flags. The values are the members' numbers.
        PLANNED = 1

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Place(client.Complex):
        town: str | None = None  # Every field has a default: None, or () for a collection.

    class Trip(client.Entity):  # A derived type derives from its base's class.
        id: str
        tags: list[str]
        traveller: Traveller | None
        legs: client.EntityCollection[Leg]

        def cost(self, *, town: str) -> decimal.Decimal:
            return self._invoke("Trips.Cost", {"Town": town})

    class _TripSet(client.EntitySet[Trip]):  # Only for operations that are bound to a collection.
        def cheapest(self) -> Trip:
            return self._invoke("Trips.Cheapest", {})

    class ServiceContext(client.Context):
        _csdl = "<edmx:Edmx ..."
        _classes = {"Trips.Status": Status, "Trips.Place": Place, "Trips.Trip": Trip}
        _sources = {"trips": "Trips", "agency": "Agency"}
        _set_classes = {"Trips": _TripSet}

        trips: _TripSet
        agency: Agency  # A singleton.

        def stays_in(self, *, town: str) -> brightpy.Query[Stay]:
            return self._invoke("StaysIn", {"Town": town})  # The import's name.

`_invoke` takes the service's own names, and leaves out an argument that is `...`. A function that
returns a collection of entities gives a Query; other operations run at once, and give their result.
"""

from odata_bridge.client.context import Context
from odata_bridge.client.entity import Complex, Entity
from odata_bridge.client.links import EntityCollection
from odata_bridge.client.sets import EntitySet

__all__ = ["Complex", "Context", "Entity", "EntityCollection", "EntitySet"]

"""The service.

brightpy serve examples.trips.api:service --store stores/trips
"""

from __future__ import annotations

from decimal import Decimal

from brightpy import Query, Store
from examples.trips.context import Agency, EntityContext, Stay, Trip
from examples.trips.model import Status
from odata_bridge import Api, ODataError, ODataService, action, function


class TripsApi(Api[EntityContext]):
    @property
    def agency(self) -> Agency:
        found = self.context.agencies.get("main")
        if found is None:
            raise ODataError("There is no agency yet. Run examples.trips.load on the store.", 404)
        return found

    @property
    def booked_trips(self) -> Query[Trip]:
        return self.context.trips.where(lambda trip: trip.status == Status.BOOKED)

    @function
    def stays_in(self, town: str) -> Query[Stay]:
        return self.context.stays.where(lambda stay: stay.place.town == town)

    @function
    def cost(self, trip: Trip) -> Decimal:
        """The price of all its legs, and the agency's fee."""
        return sum((leg.price for leg in trip.legs), self.agency.booking_fee)

    @action(entity_set="Trips")
    def book(self, trip: Trip) -> Trip:
        """Books a planned trip that is within its budget."""
        if trip.status is not Status.PLANNED:
            raise ODataError("Only a planned trip can be booked.", 409)
        if trip.budget is not None and self.cost(trip) > trip.budget:
            raise ODataError("The trip costs more than its budget.", 409)
        trip.status = Status.BOOKED
        return trip


def service(store: Store) -> ODataService:
    return ODataService(
        lambda: EntityContext(store), api=TripsApi, templates=[Trip], namespace="Trips"
    )

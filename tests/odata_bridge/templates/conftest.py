import pytest

from tests.odata_bridge.service.clients import client_for
from tests.odata_bridge.templates.models import club


@pytest.fixture
def client(store):
    """The club, with a team, two people and two rooms, and templates for every type."""
    with club.EntityContext(store) as ctx:
        ctx.teams.create(id="red", name="Red")
        ctx.people.create(id="ada", name="Ada", email="ada@example.org")
        ctx.people.create(id="bob", name="Bob")
        ctx.rooms.create(id=1)
        ctx.rooms.create(id=2)
        ctx.save_changes()
    templates = [club.Person, club.Team, club.Room, club.Venue, club.Booking, club.Vehicle]
    with client_for(lambda: club.EntityContext(store), templates=templates) as client:
        yield client

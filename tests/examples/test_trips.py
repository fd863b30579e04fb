"""The travel service, loaded and served by the commands that the README gives."""

import re
import subprocess

import httpx
import pytest

from tests.commands import BRIGHTPY, ENVIRONMENT, brightpy, python, refusal
from tests.shared_material import ROOT


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    store = tmp_path_factory.mktemp("trips")
    load = ("-m", "examples.trips.load", store)
    assert python(*load).stdout == "Loaded 2 travellers and 2 trips.\n"
    assert "already taken" in refusal(python(*load))
    command = [*BRIGHTPY, "serve", "examples.trips.api:service", "--store", store, "--port", "0"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as server:
        try:
            root = re.search(r"http://127\.0\.0\.1:\d+/odata/", server.stdout.readline())[0]
            with httpx.Client(base_url=root, trust_env=False) as client:
                yield client
        finally:
            server.kill()


def value(client, url):
    return client.get(url).raise_for_status().json()["value"]


def test_the_generated_context_is_current():
    folder = ROOT / "examples" / "trips"
    result = brightpy("generate", folder / "model.py", "-o", folder / "context.py", "--check")
    assert result.returncode == 0, result.stderr


def test_legs_are_of_derived_types_and_hold_complex_values(client):
    legs = value(client, "Trips('islands')/Legs?$orderby=Price")
    assert [leg["@odata.type"] for leg in legs] == ["#Trips.Crossing", "#Trips.Stay"]
    (crossing,) = value(client, "Legs/Trips.Crossing?$filter=Origin/Country eq 'FI'")
    assert crossing["Destination"] == {"Town": "Mariehamn", "Country": "AX"}


def test_a_traveller_is_open(client):
    client.patch("Travellers('olle')", json={"Bicycles": 2}).raise_for_status()
    found = value(client, "Travellers?$filter=Diet eq 'vegan' or Bicycles gt 1&$orderby=Name")
    assert [each["Name"] for each in found] == ["Aino", "Olle"]


def test_enums_and_flags_can_be_queried(client):
    (stay,) = value(client, "Stays?$filter=Comforts has Trips.Comfort'SAUNA'")
    assert stay["Comforts"] == "BREAKFAST,SAUNA"
    assert value(client, "BookedTrips('castle')/Status") == "BOOKED"


def test_the_agency_is_a_singleton_whose_fee_a_function_counts(client):
    assert value(client, "Agency/Office/Town") == "Turku"
    assert value(client, "Trips('castle')/Trips.Cost()") == 110
    client.patch("Agency", json={"BookingFee": 20}).raise_for_status()
    assert value(client, "Trips('castle')/Trips.Cost()") == 115


def test_a_function_is_composable(client):
    (stay,) = value(client, "StaysIn(Town='Turku')?$expand=Trip($select=Title)")
    assert stay["Trip"]["Title"] == "Castle"


def test_an_action_books_a_trip_that_is_within_its_budget(client):
    client.patch("Trips('islands')", json={"Budget": 300}).raise_for_status()
    assert client.post("Trips('islands')/Trips.Book").status_code == 409
    client.patch("Trips('islands')", json={"Budget": 400}).raise_for_status()
    assert client.post("Trips('islands')/Trips.Book").json()["Status"] == "BOOKED"
    assert {each["Id"] for each in value(client, "BookedTrips")} == {"castle", "islands"}


def test_a_template_gives_a_traveller_a_trip(client):
    outline = {"Id": "weekend", "Title": "Weekend", "Tags": ["short"], "Budget": None}
    assert client.post("TripTemplates", json=outline).json()["Status@notProvided"] is True
    named = {"template@odata.bind": "TripTemplates('weekend')"}
    answer = client.post("Travellers('olle')/Trips/createFromTemplate", json=named)
    assert answer.status_code == 201
    trip = client.get(answer.headers["Location"], params={"$expand": "Traveller"}).json()
    assert (trip["Tags"], trip["Budget"], trip["Status"]) == (["short"], None, "PLANNED")
    assert trip["Traveller"]["Name"] == "Olle"

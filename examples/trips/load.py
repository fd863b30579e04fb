"""Fills a new store with sample data: python -m examples.trips.load STORE"""

from __future__ import annotations

import argparse
import sys
from datetime import date
from decimal import Decimal

from brightpy import BrightpyError
from examples.trips.context import EntityContext
from examples.trips.model import Comfort, Place, Status

TURKU, MARIEHAMN, VISBY = Place("Turku", "FI"), Place("Mariehamn", "AX"), Place("Visby", "SE")


def load(ctx: EntityContext) -> None:
    ctx.agencies.create(id="main", name="Slow Water", office=TURKU, booking_fee=Decimal(15))
    aino = ctx.travellers.create(id="aino", name="Aino", email="aino@example.org", home=TURKU)
    aino.dynamic_properties["Diet"] = "vegan"
    olle = ctx.travellers.create(id="olle", name="Olle", home=VISBY)

    islands = ctx.trips.create(id="islands", title="Island days", traveller=aino, tags=["sea"])
    ctx.crossings.create(
        trip=islands, day=date(2030, 6, 20), price=Decimal(48), origin=TURKU, destination=MARIEHAMN
    )
    ctx.stays.create(
        trip=islands,
        day=date(2030, 6, 20),
        price=Decimal(270),
        place=MARIEHAMN,
        nights=3,
        comforts=Comfort.BREAKFAST | Comfort.SAUNA,
    )
    castle = ctx.trips.create(id="castle", title="Castle", traveller=olle, status=Status.BOOKED)
    ctx.stays.create(
        trip=castle, day=date(2030, 9, 7), price=Decimal(95), place=TURKU, comforts=Comfort.SEA_VIEW
    )
    ctx.save_changes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", help="a new directory, such as stores/trips")
    try:
        with EntityContext(parser.parse_args().store) as ctx:
            load(ctx)
            counts = ctx.travellers.count(), ctx.trips.count()
    except (BrightpyError, OSError) as error:
        sys.exit(f"error: {error}")
    print("Loaded {} travellers and {} trips.".format(*counts))


if __name__ == "__main__":
    main()

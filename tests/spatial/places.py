"""A model with spatial properties, and a value of every shape."""

from brightpy import spatial as s
from tests.models import build

m = build("""
    from brightpy.spatial import *

    @entity
    class IPlace(Protocol):
        id: Annotated[str, Identifier("urn:place:")]
        spot: GeographyPoint | None
        route: GeographyLineString | None
        area: Geography | None
        plan: Geometry | None
        grid: Annotated[GeometryPoint | None, Srid(27700)]
        stops: ValueCollection[GeographyPoint]

    @entity
    class IDesk(Protocol):
        spot: str
""")

OSLO, BERGEN = s.GeographyPoint(10.75, 59.91), s.GeographyPoint(5.32, 60.39)


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def shapes(family, **srid):
    def make(shape, *arguments):
        return getattr(s, family + shape)(*arguments, **srid)

    point, line = make("Point", 0.1 + 0.2, -5e-324), [(1, 2), (3.5, 1 / 3)]
    return [
        point,
        make("LineString", line),
        make("Polygon", [box(0, 0, 9, 8), box(1, 1, 2, 3)]),
        make("MultiPoint", line),
        make("MultiPoint", []),
        make("MultiLineString", [line, line[::-1]]),
        make("MultiPolygon", [[box(0, 0, 1, 2)], [box(3, 3, 4, 5)]]),
        make("Collection", [point, make("Collection", [make("LineString", line)])]),
    ]


EVERY = [
    *({"area": each} for each in shapes("Geography")),
    *({"plan": each} for srid in (0, 4326, 31467) for each in shapes("Geometry", srid=srid)),
]


def add(store, **places):
    with m.EntityContext(store) as ctx:
        for name, values in places.items():
            ctx.places.create(id=name, **values)
        ctx.save_changes()


def ids(query):
    return sorted(place.id for place in query)

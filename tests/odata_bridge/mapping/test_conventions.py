"""The examples of Web API's convention model builder, as protocols and in OData 4."""

import pytest

from brightpy import ModelError
from odata_bridge import DataMember, data_contract, edm
from tests.commands import python
from tests.node_tools import assert_valid_csdl, csdl_xml_to_json, needs_odata_csdl
from tests.odata_bridge.mapping.serving import marked, serving
from tests.odata_bridge.service.clients import plain, refusal

NS = "WebApiDocNS"
INT, TEXT, OPTIONAL_TEXT = {"$Type": "Edm.Int64"}, {}, {"$Nullable": True}


def entity_type(key, **members):
    return {"$Kind": "EntityType", "$Key": [key], **members}


def link(target, **more):
    named = {f"${name}": value for name, value in more.items()}
    return {"$Kind": "NavigationProperty", "$Type": f"{NS}.{target}", **named}


def complex_type(**members):
    return {"$Kind": "ComplexType", **members}


TRIP = entity_type("TripNum", TripNum=INT, Name=OPTIONAL_TEXT)
CONTRACT = """
    @data_contract{}
    @entity
    class ITrip(Protocol):
        trip_num: Annotated[int, Key(), DataMember]
        share_id: {}
        name: Annotated[str | None, DataMember()]
"""
TOKEN = """
    @entity
    class ITrip(Protocol):
        trip_num: Annotated[int, Key()]
        id: int
        update_version: Annotated[str | None, {}]
"""
VERSIONED = entity_type("TripNum", TripNum=INT, Id=INT, UpdateVersion=OPTIONAL_TEXT)
FOREIGN = """
    @entity
    class IForeignCustomer(Protocol):
        foreign_customer_id: int
        other_customer_key: int
        orders: Annotated[EntityCollection[IForeignOrder], InverseProperty("customer")]

    @entity
    class IForeignOrder(Protocol):
        foreign_order_id: int
        customer_id: Annotated[int | None, {}]
        customer: Annotated[IForeignCustomer | None, {}]
"""


def foreign(**on_orders):
    """In OData 4, OnDelete is on the end that leads to what is deleted."""
    constraint = {"CustomerId": "ForeignCustomerId"}
    return {
        "ForeignCustomer": entity_type(
            "ForeignCustomerId",
            ForeignCustomerId=INT,
            OtherCustomerKey=INT,
            Orders=link("ForeignOrder", Collection=True, Partner="Customer", **on_orders),
        ),
        "ForeignOrder": entity_type(
            "ForeignOrderId",
            ForeignOrderId=INT,
            CustomerId={**INT, "$Nullable": True},
            Customer=link(
                "ForeignCustomer", Nullable=True, Partner="Orders", ReferentialConstraint=constraint
            ),
        ),
    }


EXAMPLES = {
    "customers and orders": (
        """
        class Color(enum.Enum):
            Red = 0
            Blue = 1
            Green = 2

        @dataclass(frozen=True)
        class Address:
            country: str | None = None
            city: str | None = None
            more: dict[str, Any] = field(default_factory=dict)

        @dataclass(frozen=True)
        class SubAddress(Address):
            street: str | None = None

        @entity(open=True)
        class ICustomer(Protocol):
            customer_id: int
            location: Address | None
            orders: EntityCollection[IOrder]

        @entity
        class IVipCustomer(ICustomer, Protocol):
            favorite_color: Color

        @entity
        class IOrder(Protocol):
            order_id: int
            token: UUID
        """,
        {
            "Customer": entity_type(
                "CustomerId",
                CustomerId=INT,
                Location={"$Type": f"{NS}.Address", "$Nullable": True},
                Orders=link("Order", Collection=True),
            )
            | {"$OpenType": True},
            "Order": entity_type("OrderId", OrderId=INT, Token={"$Type": "Edm.Guid"}),
            "Address": complex_type(Country=OPTIONAL_TEXT, City=OPTIONAL_TEXT)
            | {"$OpenType": True},
            "SubAddress": complex_type(Street=OPTIONAL_TEXT)
            | {"$BaseType": f"{NS}.Address", "$OpenType": True},
            "VipCustomer": {
                "$Kind": "EntityType",
                "$BaseType": f"{NS}.Customer",
                "$OpenType": True,
                "FavoriteColor": {"$Type": f"{NS}.Color"},
            },
            "Color": {"$Kind": "EnumType", "Red": 0, "Blue": 1, "Green": 2},
        },
    ),
    "derived types are found": (
        """
        @entity
        class IBase(Protocol):
            id: int

        @entity
        class IDerived(IBase, Protocol): ...
        """,
        {
            "Base": entity_type("Id", Id=INT),
            "Derived": {"$Kind": "EntityType", "$BaseType": f"{NS}.Base"},
        },
    ),
    "a base that is no entity is not": (
        """
        class Base(Protocol):
            id: int

        @entity
        class IDerived(Base, Protocol): ...
        """,
        {"Derived": entity_type("Id", Id=INT)},
    ),
    "abstract": (
        "@entity(abstract=True)\nclass IBase(Protocol):\n    id: int",
        {"Base": entity_type("Id", Id=INT) | {"$Abstract": True}},
    ),
    "a key named after the type": (
        "@entity(abstract=True)\nclass IBase(Protocol):\n    base_id: int",
        {"Base": entity_type("BaseId", BaseId=INT) | {"$Abstract": True}},
    ),
    "a marked key": (
        "@entity\nclass ITrip(Protocol):\n    trip_num: Annotated[int, Key()]\n    id: int",
        {"Trip": entity_type("TripNum", TripNum=INT, Id=INT)},
    ),
    "complex types": (
        """
        @dataclass(frozen=True)
        class City:
            name: str
            country_region: str
            region: str

        @dataclass(frozen=True)
        class PairItem:
            id: int
            value: str

        @entity
        class ITrip(Protocol):
            id: int
            city: City
            pair: PairItem
        """,
        {
            "City": complex_type(Name=TEXT, CountryRegion=TEXT, Region=TEXT),
            "PairItem": complex_type(Id=INT, Value=TEXT),
            "Trip": entity_type(
                "Id", Id=INT, City={"$Type": f"{NS}.City"}, Pair={"$Type": f"{NS}.PairItem"}
            ),
        },
    ),
    "a contract": (CONTRACT.format("", "UUID | None"), {"Trip": TRIP}),
    "a contract's namespace": (
        CONTRACT.format('(namespace="My.NewNameSpace")', "UUID | None"),
        {"My.NewNameSpace.Trip": TRIP},
    ),
    "not mapped": (CONTRACT.format("()", "Annotated[UUID | None, NotMapped]"), {"Trip": TRIP}),
    "not mapped outweighs a member": (
        CONTRACT.format("()", "Annotated[UUID | None, DataMember, NotMapped()]"),
        {"Trip": TRIP},
    ),
    "required": (
        """
        @entity
        class ITrip(Protocol):
            trip_num: Annotated[int, Key()]
            share_id: Annotated[UUID | None, NotMapped]
            name: str
        """,
        {"Trip": TRIP | {"Name": TEXT}},
    ),
    "a concurrency check": (TOKEN.format("ConcurrencyCheck()"), {"Trip": VERSIONED}),
    "a timestamp": (TOKEN.format("Timestamp()"), {"Trip": VERSIONED}),
    "a foreign key on the link": (FOREIGN.format("''", "ForeignKey('customer_id')"), foreign()),
    "a foreign key on the scalar": (FOREIGN.format("ForeignKey('customer')", "''"), foreign()),
    "an action on delete": (
        FOREIGN.format("''", "ForeignKey('customer_id'), OnDelete.CASCADE"),
        foreign(OnDelete="Cascade"),
    ),
    **{
        f"a foreign key found beside {key}": (
            f"""
            @entity
            class IPrincipalEntity(Protocol):
                {key}: str

            @entity
            class IDependentEntity(Protocol):
                id: int
                principal_entity_id: str | None
                principal: IPrincipalEntity | None
            """,
            {
                "PrincipalEntity": entity_type(name, **{name: TEXT}),
                "DependentEntity": entity_type(
                    "Id",
                    Id=INT,
                    PrincipalEntityId=OPTIONAL_TEXT,
                    Principal=link(
                        "PrincipalEntity",
                        Nullable=True,
                        ReferentialConstraint={"PrincipalEntityId": name},
                    ),
                ),
            },
        )
        for key, name in [("id", "Id"), ("principal_entity_id", "PrincipalEntityId")]
    },
}


def types_of(document):
    return {
        f"{namespace}.{name}".removeprefix(f"{NS}."): plain(element)
        for namespace, schema in document.items()
        if not namespace.startswith("$")
        for name, element in schema.items()
        if name != "Container"
    }


@pytest.mark.parametrize(("source", "types"), EXAMPLES.values(), ids=EXAMPLES)
def test_each_convention_gives_its_types(source, types):
    with serving(source, namespace=NS) as client:
        assert types_of(client.json("$metadata?$format=json")) == types


@needs_odata_csdl
@pytest.mark.parametrize("source", [source for source, _ in EXAMPLES.values()], ids=EXAMPLES)
def test_each_convention_gives_valid_csdl_in_both_forms(source):
    with serving(source, namespace=NS) as client:
        xml = client.get("$metadata").content
        assert_valid_csdl(xml)
        assert client.json("$metadata?$format=json") == csdl_xml_to_json(xml)


def test_sets_are_bound_and_have_links():
    with serving(EXAMPLES["customers and orders"][0]) as client:
        assert client.service.model.find_resource("Customers").bindings == {"Orders": "Orders"}
        client.create("Customers", CustomerId=1)
        customer = client.json("Customers(1)", accept="application/json;odata.metadata=full")
        assert customer["@odata.id"].endswith("Customers(1)")
        assert customer["Orders@odata.navigationLink"].endswith("Customers(1)/Orders")


@pytest.mark.parametrize(
    ("marker", "paths"),
    [
        ("ConcurrencyCheck", ["UpdateVersion"]),
        ("Timestamp", ["UpdateVersion"]),
        ("Timestamp, DataMember('Stamp')", ["Stamp"]),
        ("Timestamp, NotMapped", []),
    ],
)
def test_concurrency_tokens_are_listed_and_guard_updates(marker, paths):
    with serving(TOKEN.format(marker)) as client:
        model = edm.from_xml(client.get("$metadata").content)
        listed = model.annotation(model.find_resource("Trips"), "Core.OptimisticConcurrency")
        assert listed == list(map(edm.ModelPath, paths))
        as_read = {"If-Match": client.create("Trips", TripNum=1, Id=1).headers["ETag"]}
        assert client.patch("Trips(1)", json={"Id": 2}, headers=as_read).status_code == 204
        assert client.patch("Trips(1)", json={"Id": 3}, headers=as_read).status_code == 412


def test_a_cascade_deletes_the_orders():
    with serving(EXAMPLES["an action on delete"][0]) as client:
        client.create("ForeignCustomers", ForeignCustomerId=1, OtherCustomerKey=2)
        client.create("ForeignOrders", ForeignOrderId=1, CustomerId=1)
        assert client.delete("ForeignCustomers(1)").status_code == 204
        assert client.rows("ForeignOrders") == []


def test_contracts_rename_in_any_order_of_decorators():
    m = marked("""
        @dataclass(frozen=True, slots=True)
        @data_contract("Spot", "Geo")
        class Place:
            city: Annotated[str, DataMember("town")]
            code: str = "x"

        @data_contract
        class Audited(Protocol):
            audit: str | None

        @runtime_checkable
        @entity
        @data_contract(name="Journey", namespace="Travel")
        class ITrip(Protocol):
            id: Annotated[int, DataMember("number")]
            goal: Annotated[Place, DataMember("to")]
            cost: int | None

        @entity
        class ICruise(ITrip, Audited, Protocol):
            ship: Annotated[str, DataMember("vessel"), MinLen(2)]
            deck: int | None

        class Lookalike:
            id = goal = cost = 0
    """)
    assert isinstance(m.Lookalike(), m.ITrip)
    with serving(m) as client:
        to = {"@odata.type": "#Geo.Spot", "town": "Oslo"}
        client.create("Cruises", number=1, to=to, vessel="Fram")
        found = client.rows("Cruises/Travel.Journey?$filter=to/town eq 'Oslo' and number eq 1")
        assert plain(found) == [
            {"number": 1, "to": {"town": "Oslo"}, "vessel": "Fram", "Deck": None}
        ]
        assert refusal(client.patch("Cruises(1)", json={"vessel": "F"}), 400).startswith("vessel ")
        with client.context() as ctx:
            assert ctx.trips.get(1).goal == m.Place("Oslo", "x")


TRIP_WITH = "@entity\nclass ITrip(Protocol):\n    id: int\n    {}\n"
CRUISE_WITH = "@entity\nclass ICruise(ITrip, Protocol):\n    {}\n"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("@entity\nclass ITrip(Protocol):\n    id: Annotated[int, NotMapped]", "a key is in"),
        ("@data_contract\n" + TRIP_WITH.format(""), "put DataMember on"),
        (TRIP_WITH.format("n: Annotated[int, Key, NotMapped]"), "a key is in"),
        (TRIP_WITH.format("tags: list[Annotated[str, NotMapped]]"), "goes on the whole"),
        (TRIP_WITH.format("n: Annotated[int, NotCountable]"), "goes on a collection"),
        (TRIP_WITH.format("n: Annotated[int, NotExpandable]"), "goes on a link"),
        (TRIP_WITH.format("n: Annotated[int, DataMember('a b')]"), "a b"),
        (TRIP_WITH.format("n: Annotated[int, DataMember('Id')]"), "Id"),
        (
            TRIP_WITH.format("n: int") + CRUISE_WITH.format("n: Annotated[int, NotMapped]"),
            "first declared",
        ),
        (
            TRIP_WITH.format("n: int") + CRUISE_WITH.format("n: Annotated[int, NotSortable]"),
            "first declared",
        ),
        (
            TRIP_WITH.format("") + "@data_contract('Trip')\n" + CRUISE_WITH.format("..."),
            "another type is served as Default.Trip",
        ),
        (
            FOREIGN.format("DataMember", "ForeignKey('customer_id'), NotMapped"),
            "would give away ForeignOrder.customer",
        ),
        (
            "@dataclass(frozen=True)\nclass Card:\n    pin: Annotated[int, NotMapped]\n"
            + TRIP_WITH.format("card: Card"),
            "Give it a default",
        ),
    ],
)
def test_markers_that_cannot_hold_stop_the_service_from_starting(source, cause):
    m = marked(source)
    with pytest.raises(ModelError, match=cause), serving(m):
        pass


def test_a_name_must_be_text():
    with pytest.raises(TypeError, match="name of DataMember"):
        DataMember("")
    with pytest.raises(TypeError, match="namespace of data_contract"):
        data_contract(namespace=1)


def test_the_markers_import_nothing_of_the_service(tmp_path):
    (tmp_path / "check.py").write_text(
        "import sys\nfrom odata_bridge import NotMapped, data_contract\n"
        "assert not {'fastapi', 'lark', 'brightpy'} & set(sys.modules)"
    )
    result = python("check.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr

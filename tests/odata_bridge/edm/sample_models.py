"""Valid models that between them use every element, attribute and expression of CSDL."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

from odata_bridge.edm import (
    Action,
    ActionImport,
    Annotation,
    ComplexType,
    EntityContainer,
    EntitySet,
    EntityType,
    EnumType,
    EnumValue,
    Expression,
    Function,
    FunctionImport,
    IncludeAnnotations,
    Member,
    Model,
    ModelPath,
    NavigationProperty,
    Parameter,
    Property,
    Record,
    Reference,
    ReturnType,
    Schema,
    Singleton,
    Term,
    TypeDefinition,
)


def note(text="A note"):
    return [Annotation("Core.Description", text)]


def identity(name="Id", type="Edm.Int32"):
    return Property(name, type, nullable=False)


def shop():
    """Types, operations and a container, in version 4.0."""
    model = Model(
        [
            TypeDefinition("My.Shop.Money", "Edm.Decimal", precision=12, scale=2),
            EnumType("My.Shop.Size", [Member("Small", 0), Member("Large", 5, annotations=note())]),
            EnumType(
                "My.Shop.Days",
                [Member("Sat", 1), Member("Sun", 2)],
                underlying_type="Edm.Byte",
                is_flags=True,
            ),
            ComplexType(
                "My.Shop.Address",
                [
                    Property("Street", max_length=80, unicode=False),
                    NavigationProperty("City", "My.Shop.City"),
                ],
                open=True,
            ),
            ComplexType(
                "My.Shop.Depot",
                [NavigationProperty("Keeper", "My.Shop.Customer")],
                base_type="My.Shop.Address",
            ),
            ComplexType("My.Shop.Code", [identity("Zip", "Edm.String")]),
            EntityType(
                "My.Shop.City",
                [
                    identity("Code", "My.Shop.Code"),
                    Property("Centre", "Edm.GeographyPoint", srid=4326),
                ],
                key=["Code/Zip"],
                key_aliases={"Code/Zip": "Zip"},
            ),
            EntityType("My.Shop.Party", [identity()], key=["Id"], abstract=True),
            EntityType(
                "My.Shop.Customer",
                [
                    Property("Name", default_value="Nobody", annotations=note("What to call them")),
                    Property("Tags", "Collection(Edm.String)"),
                    Property("Scores", "Collection(Edm.Int32)", nullable=True),
                    Property("Address", "My.Shop.Address"),
                    Property("Size", "My.Shop.Size", default_value="Small"),
                    Property("Active", "Edm.Boolean", default_value="true"),
                    NavigationProperty(
                        "Orders",
                        "Collection(My.Shop.Order)",
                        partner="Customer",
                        on_delete="Cascade",
                        on_delete_annotations=note(),
                    ),
                ],
                base_type="My.Shop.Party",
            ),
            EntityType(
                "My.Shop.Vip",
                [NavigationProperty("Host", "My.Shop.Customer")],
                base_type="My.Shop.Customer",
                open=True,
                has_stream=True,
            ),
            EntityType(
                "My.Shop.Order",
                [
                    identity(),
                    identity("CustomerId"),
                    Property("Total", "My.Shop.Money", default_value="1.5"),
                    Property("Rate", "Edm.Decimal"),
                    Property("Units", "Edm.Decimal", precision=5, scale=0),
                    Property("Placed", "Edm.DateTimeOffset"),
                    Property("Paid", "Edm.DateTimeOffset", precision=6),
                    NavigationProperty(
                        "Customer",
                        "My.Shop.Customer",
                        nullable=False,
                        partner="Orders",
                        constraints={"CustomerId": "Id"},
                        constraint_annotations={"CustomerId": note()},
                    ),
                    NavigationProperty("Lines", "Collection(My.Shop.Line)", contains_target=True),
                ],
                key=["Id"],
            ),
            EntityType(
                "My.Shop.Line",
                [identity("Number"), NavigationProperty("Origin", "My.Shop.City")],
                key=["Number"],
            ),
            Function(
                "My.Shop.Best", [], ReturnType("Collection(My.Shop.Order)"), is_composable=True
            ),
            Action(
                "My.Shop.Reset", [Parameter("Days", "Collection(My.Shop.Days)", annotations=note())]
            ),
            Function(
                "My.Shop.Best",
                [Parameter("Count", "Edm.Int32")],
                ReturnType("Collection(My.Shop.Order)"),
            ),
            Function(
                "My.Shop.Latest",
                [Parameter("it", "My.Shop.Customer")],
                ReturnType("My.Shop.Order", annotations=note()),
                is_bound=True,
                entity_set_path="it/Orders",
            ),
            Action(
                "My.Shop.Greet",
                [Parameter("it", "My.Shop.Party"), Parameter("Text", max_length=9)],
                is_bound=True,
            ),
            Action("My.Shop.Greet", [Parameter("it", "My.Shop.Vip")], ReturnType(), is_bound=True),
            Action(
                "My.Shop.Greet", [Parameter("all", "Collection(My.Shop.Customer)")], is_bound=True
            ),
            Term(
                "My.Terms.Width", "Edm.Int32", default_value="10", applies_to=["Property", "Term"]
            ),
            Term("My.Terms.Height", "Edm.Int32", nullable=False, base_term="My.Terms.Width"),
            EntityContainer(
                "My.Shop.Service",
                [
                    EntitySet(
                        "Customers",
                        "My.Shop.Customer",
                        {
                            "Orders": "Orders",
                            "Address/City": "Cities",
                            "Address/My.Shop.Depot/Keeper": "Customers",
                            "My.Shop.Vip/Host": "Owner",
                            "My.Shop.Vip/Orders": "Archive",
                        },
                    ),
                    EntitySet(
                        "Orders",
                        "My.Shop.Order",
                        {"Customer": "Customers", "Lines/Origin": "Cities"},
                    ),
                    EntitySet("Archive", "My.Shop.Order", include_in_service_document=False),
                    EntitySet("Cities", "My.Shop.City"),
                    Singleton("Owner", "My.Shop.Vip", {"Orders": "Orders"}),
                    FunctionImport(
                        "Best",
                        "My.Shop.Best",
                        entity_set="Orders",
                        include_in_service_document=True,
                    ),
                    ActionImport("Reset", "My.Shop.Reset", annotations=note()),
                ],
            ),
        ],
        schemas=[Schema("My.Shop", "Shop", annotations=note())],
    )
    customers = model.find_resource("Customers")
    model.annotate(customers, "Core.OptimisticConcurrency", [ModelPath("Name")])
    model.annotate(
        model.find("Customer"),
        "Core.AlternateKeys",
        [{"Key": [{"Name": ModelPath("Name"), "Alias": "Name"}]}],
    )
    model.annotate(
        customers,
        "Capabilities.FilterRestrictions",
        {"Filterable": True, "NonFilterableProperties": [ModelPath("Shop.Vip/Tags")]},
    )
    model.annotate(
        "Shop.Service/Orders",
        "Capabilities.NavigationRestrictions",
        {
            "RestrictedProperties": [
                {
                    "NavigationProperty": ModelPath("Lines", "NavigationPropertyPath"),
                    "Navigability": EnumValue("Capabilities.NavigationType", "None"),
                }
            ]
        },
    )
    model.annotate("Shop.Customer/Name", "My.Terms.Width", 30, "Phone")
    model.annotate("Shop.Best(Edm.Int32)/Count", "Core.Description", "How many")
    model.references[0].annotations = note()
    model.references[0].includes[0].annotations = note()
    model.references.append(
        Reference(
            "labels.xml", include_annotations=[IncludeAnnotations("My.Terms", "Phone", "My.Shop")]
        )
    )
    return model


def path(text):
    return Expression("Path", text=text)


_OPERATORS = ("And", "Or", "Eq", "Ne", "Gt", "Ge", "Lt", "Le", "Has", "In")
_ARITHMETIC = ("Add", "Sub", "Mul", "Div", "DivBy", "Mod")
_PATHS = ("AnnotationPath", "ModelElementPath", "NavigationPropertyPath", "PropertyPath")
TYPED_VALUES = [
    ("Edm.Binary", b"\xfb\xff\x00a"),
    ("Edm.Boolean", False),
    ("Edm.Date", date(2024, 2, 29)),
    ("Edm.DateTimeOffset", datetime(2024, 2, 29, 1, 2, 3, 4, UTC)),
    ("Edm.DateTimeOffset", Expression("DateTimeOffset", text="2024-01-01T00:00:00.123456789Z")),
    ("Edm.Decimal", Decimal("12.5")),
    ("Edm.Decimal", Decimal("-Infinity")),
    ("Edm.Double", 0.1),
    ("Edm.Double", float("inf")),
    ("Edm.Duration", -timedelta(days=1, seconds=3723.5)),
    ("Edm.Guid", UUID(int=7)),
    ("Edm.Int64", -42),
    ("Edm.String", " 2024-02-29 <&>\n"),
    ("Edm.String", ""),
    ("Edm.String", None),
    ("Edm.TimeOfDay", time(23, 59, 1)),
    ("V.Mode", EnumValue("V.Mode", "Read,Write")),
    ("Collection(V.Mode)", [EnumValue("V.Mode", "Read")]),
    ("Collection(Edm.Date)", [date(2000, 1, 1), None]),
    ("Collection(Edm.String)", []),
    *((f"Edm.{kind}", ModelPath("V.Span/From", kind)) for kind in _PATHS),
    ("V.Span", {"From": date(2000, 1, 1)}),
    (
        "Edm.Untyped",
        Record(
            {"From": date(2000, 1, 1)},
            "V.Span",
            annotations=note(),
            property_annotations={"From": note()},
        ),
    ),
    ("Edm.Untyped", Record({"rel": "self"}, "Core.Link")),
    ("Edm.String", path("V.Span/From")),
    *(("Edm.Untyped", Expression(kind, [path("A"), 2])) for kind in _OPERATORS + _ARITHMETIC),
    ("Edm.Boolean", Expression("Has", [path("A"), EnumValue("V.Mode", "Read")])),
    ("Edm.Boolean", Expression("Not", [path("A")], annotations=note())),
    ("Edm.Int32", Expression("Neg", [1])),
    ("Edm.Date", Expression("If", [path("A"), date(2000, 1, 1), None])),
    ("Edm.String", Expression("Apply", ["a", path("B")], "odata.concat", annotations=note())),
    ("Edm.Decimal", Expression("Cast", [path("A")], "Edm.Decimal", precision=5, scale="variable")),
    ("Edm.Boolean", Expression("IsOf", [path("A")], "Collection(V.Span)")),
    ("Edm.String", Expression("LabeledElement", ["x"], "Label")),
    ("Edm.String", Expression("LabeledElementReference", text="V.Label")),
    ("Edm.String", Expression("Null", annotations=note())),
    ("Edm.String", Expression("UrlRef", ["https://example.org/?a=1&b=2"])),
]


def expressions():
    """A term and an annotation for each kind of value, and what only version 4.01 has."""
    model = Model(version="4.01", schemas=[Schema("My.Values", "V")])
    model.use_vocabulary("Core")
    model.add(EnumType("My.Values.Mode", [Member("Read", 1), Member("Write", 2)], is_flags=True))
    model.add(ComplexType("My.Values.Span", [Property("From", "Edm.Date")]))
    holder = model.add(
        EntityType("My.Values.Holder", [Property("A", "Edm.Decimal", scale="floating")])
    )
    model.add(EntityContainer("My.Values.Service", [Singleton("One", "V.Holder", nullable=True)]))
    for number, (type, value) in enumerate(TYPED_VALUES):
        model.add(Term(f"My.Values.T{number}", type))
        model.annotate(holder, f"V.T{number}", value)
    holder.annotations[0].annotations = [Annotation("V.T1", True, "Deep", annotations=note())]
    embedded = model.annotate(holder, "V.T12", '{"$ref":[1.5]}', "Json")
    embedded.annotations = [Annotation("Core.MediaType", "application/json")]
    return model

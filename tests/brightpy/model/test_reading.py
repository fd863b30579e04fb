import dataclasses
import importlib
import typing

import pytest

from brightpy import ModelError, Vocabulary
from brightpy.integration import model_of
from brightpy.model import naming
from generator.entities import generate
from tests.models import build
from tests.triples import dump, expected


@pytest.mark.parametrize(
    ("protocol", "cls", "set_name"),
    [
        ("IPerson", "Person", "persons"),
        ("PersonProtocol", "Person", "persons"),
        ("Item", "Item", "items"),
        ("ICompany", "Company", "companies"),
        ("IAddress", "Address", "addresses"),
        ("IOrderDetail", "OrderDetail", "order_details"),
        ("Day", "Day", "days"),
        ("IHTTPBox", "HTTPBox", "http_boxes"),
    ],
)
def test_names(protocol, cls, set_name):
    assert naming.class_name(protocol) == cls
    assert naming.set_name(cls) == set_name


def test_every_way_to_name_a_type_or_a_property(store):
    m = build("""
    vocabulary = Vocabulary("http://example.org/", {"foaf": "http://xmlns.com/foaf/0.1/"})

    @entity
    class IPlain(Protocol):
        id: Annotated[str, Identifier("foaf:plain#")]
        date_of_birth: Optional[int]
        from_: int | None
        full: Annotated[int, PropertyType("http://example.org/other/full")]
        curie: Annotated[int, PropertyType("foaf:age")]
        relative: Annotated[int, PropertyType("short")]
        scratch: Annotated[list[object], Ignore()]
        shared: ClassVar[int] = 1

    @entity("Renamed")
    class IA(Protocol):
        id: Annotated[str, Identifier("")]

    @entity("foaf:Person", set_name="people")
    class IB(IA, Protocol): ...

    @entity("http://example.org/other/C")
    class IC(IB, Protocol): ...
    """)
    ctx = m.EntityContext(store, optimistic_locking=False)
    plain = ctx.plains.create(
        id="1", date_of_birth=1, from_=2, full=3, curie=4, relative=5, scratch=[6]
    )
    ctx.people.add(m.C(id="urn:c"))
    ctx.save_changes()
    assert (plain.scratch, plain.shared) == ([6], 1)
    assert dump(store) == expected("""
        <http://xmlns.com/foaf/0.1/plain#1> a ex:Plain; ex:dateOfBirth 1; ex:from 2;
            <http://example.org/other/full> 3; foaf:age 4; ex:short 5 .
        <urn:c> a ex:Renamed, foaf:Person, <http://example.org/other/C> .
    """)


def test_a_vocabulary_lists_its_namespaces():
    vocabulary = Vocabulary(namespaces={"foaf": "http://xmlns.com/foaf/0.1/"})
    assert dict(vocabulary) == {"foaf": "http://xmlns.com/foaf/0.1/"}
    assert vocabulary.as_sparql() == "PREFIX foaf: <http://xmlns.com/foaf/0.1/>\n"
    assert vocabulary.as_turtle() == "@prefix foaf: <http://xmlns.com/foaf/0.1/> .\n"
    with pytest.raises(ModelError, match="not an absolute IRI"):
        Vocabulary(namespaces={"x": "http://a> . } DROP"})


def test_an_inverse_by_predicate_needs_no_forward_property(store):
    m = build("""
    @entity
    class IPerson(Protocol):
        id: Annotated[str, Identifier("http://example.org/")]

    @entity
    class ICompany(Protocol):
        id: Annotated[str, Identifier("http://example.org/")]
        staff: Annotated[EntityCollection[IPerson], InversePropertyType("worksFor")]
    """)
    ctx = m.EntityContext(store, optimistic_locking=False)
    ctx.companies.create(id="acme", staff=[m.Person(id="ada"), m.Person(id="bob")])
    ctx.save_changes()
    ctx = m.EntityContext(store)
    staff = ctx.companies.get("acme").staff
    staff.remove(ctx.persons.get("bob"))
    assert [each.id for each in staff] == ["ada"]
    ctx.save_changes()
    assert dump(store) == expected(
        "ex:acme a :Company . ex:ada a :Person; :worksFor ex:acme . "
        "ex:bob a :Person; bs:version 1 ."
    )


def test_metadata_decorators_and_behaviour_reach_the_generated_class():
    m = build("""
    @dataclass(frozen=True)
    class Label:
        text: str

    def tag(name):
        def decorate(cls):
            cls.tags = [*getattr(cls, "tags", []), name]
            return cls
        return decorate

    @entity(decorators=[tag("outer"), tag("inner")])
    class IPerson(Protocol):
        first: Annotated[str, Label("First name"), PropertyType("given")]

        @property
        def loud(self) -> str:
            return self.first.upper()

        @loud.setter
        def loud(self, value: str) -> None:
            self.first = value.title()

        def __str__(self) -> str:
            return self.first
    """)
    person = m.Person(loud="ADA")
    assert (str(person), person.loud, m.Person.tags) == ("Ada", "ADA", ["inner", "outer"])
    hint = typing.get_type_hints(m.Person, include_extras=True)["first"]
    assert typing.get_args(hint) == (str, m.Label("First name"))


def test_foreign_keys_are_discovered_by_name_and_type():
    m = build("""
    @entity
    class ICustomer(Protocol):
        customer_id: int

    @entity
    class ITag(Protocol):
        name: Annotated[str, Key()]

    @entity
    class IOrder(Protocol):
        id: int
        name: str
        customer_id: int
        buyer: ICustomer
        tag_name: int
        tag: ITag
    """)
    order = model_of(m.EntityContext).entity_types[2].properties
    assert {name: p.link.name for name, p in order.items() if p.link} == {"customer_id": "buyer"}


def test_a_model_cannot_be_changed():
    model = model_of(build("@entity\nclass IA(Protocol):\n    x: int").EntityContext)
    with pytest.raises((AttributeError, dataclasses.FrozenInstanceError)):
        model.entity_types[0].properties["x"].required = False


def test_a_model_over_several_modules(tmp_path, monkeypatch):
    package = tmp_path / "shop"
    package.mkdir()
    header = "from __future__ import annotations\nfrom typing import *\nfrom brightpy import *\n"
    (package / "__init__.py").write_text(
        header + "vocabulary = Vocabulary('http://example.org/')\n"
    )
    (package / "orders.py").write_text(
        header
        + "from shop.people import IPerson\n@entity\nclass IOrder(Protocol):\n  buyer: IPerson\n"
    )
    (package / "people.py").write_text(
        header
        + "if TYPE_CHECKING:\n  from shop.orders import IOrder\n@entity\nclass IPerson(Protocol):\n"
        "  orders: Annotated[EntityCollection[IOrder], InverseProperty('buyer')]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModelError, match="make its module a part of the model"):
        generate([importlib.import_module("shop.people")])
    (package / "context.py").write_text(generate([importlib.import_module("shop.orders")]))
    importlib.invalidate_caches()
    shop = importlib.import_module("shop.context")
    order = shop.Order(buyer=shop.Person())
    assert set(order.buyer.orders) == {order}
    assert model_of(shop.EntityContext).entity_types[0].term == "<http://example.org/Person>"


OTHER = "\n@entity\nclass IB(Protocol):\n    id: int\n    a: IA\n    name: str\n"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("x: complex", "IA.x: the type complex can't be stored. Use str, int"),
        ("x: int | str", "can't be stored"),
        ("x: dict[str, int]", "can't be stored"),
        ("x: list", "say what it holds"),
        ("x: list[int | None]", "can't hold None"),
        ("x: Missing", "name 'Missing' is not defined"),
        ("x: EntityCollection[str]", r"Use ValueCollection\[str\]"),
        ("x: ValueCollection[IB]", r"Use EntityCollection\[IB\]"),
        ("iri: str", "reserved. Rename it"),
        (
            "x: Annotated[EntityCollection[IB], InverseProperty('b')]",
            "no property 'b'. Its links to A: a",
        ),
        (
            "x: Annotated[EntityCollection[IB], InverseProperty('name')]",
            "B.name is not a link to A",
        ),
        ("x: Annotated[str, InverseProperty('a')]", "between two entity types"),
        ("x: Annotated[str, PropertyType('foaf:name')]", "prefix 'foaf' .* is not declared"),
        ("x: Annotated[str, PropertyType('a b')]", "gives no IRI"),
        ("x: Annotated[str, PropertyType]", "needs its argument"),
        ("id: float", "a str, an int or a UUID"),
        ("id: Annotated[str, Identifier(key_properties=['nope'])]", "no property 'nope'"),
        ("id: Annotated[str, Identifier('urn:x:', key_separator=' ')]", "key_separator"),
        ("x: Annotated[ValueCollection[int], Key()]", "single scalar"),
        ("b: IB\n    x: Annotated[str, ForeignKey('b')]", "the key of B is int"),
        ("x: Annotated[int, ForeignKey('b')]", "no property 'b'"),
        ("x: Annotated[int, OnDelete.CASCADE]", "goes on a link"),
        ("x: Annotated[bool, Timestamp()]", "Timestamp goes on"),
        ("x: int = 'one'", "default 'one' is not a int"),
        ("x: int = None", r"needs '\| None'"),
        ("a_b: int\n    x: Annotated[int, PropertyType('aB')]", "stored as .* too"),
    ],
)
def test_a_bad_property_is_reported_with_its_line(body, message):
    line = 12 + body.count("\n")
    with pytest.raises(ModelError, match=message) as error:
        build(f"@entity\nclass IA(Protocol):\n    {body}\n{OTHER}")
    assert f".py:{line}: IA." in str(error.value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "No entities were found"),
        ("@entity\nclass IA:\n    x: int", r"Write class IA\(Protocol\)"),
        (
            "@entity\nclass IA(Protocol): ...\n@entity\nclass IB(IA): ...",
            r"class IB\(IA, Protocol\)",
        ),
        ("@entity\nclass IA(Protocol): ...\n@entity\nclass A(Protocol): ...", "same class name"),
        ("@entity(set_name='close')\nclass IA(Protocol): ...", "set_name"),
        ("class IB(Protocol): ...\n@entity\nclass IA(Protocol):\n    b: IB", "Put @entity on it"),
        ("@dataclass\nclass P: ...\n@entity\nclass IA(Protocol):\n    p: P", "frozen=True"),
        (
            "E = enum.Enum('E', {'A': 1, 'B': 'b'})\n@entity\nclass IA(Protocol):\n    e: E",
            "all int",
        ),
        (
            "@entity\nclass IA(Protocol):\n    x: int\n"
            "@entity\nclass IB(IA, Protocol):\n    x: str",
            "differ in type",
        ),
    ],
)
def test_a_bad_type_is_reported(source, message):
    with pytest.raises(ModelError, match=message):
        build(source)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("id: Annotated[int, Identifier(key_properties=['k'])]; k: str", "Make it a str"),
        ("up: Annotated[IThing, Key()]", "would be built from itself"),
        ("k: Annotated[int, Key(), Timestamp()]", "can't be a part of the key"),
        ("xs: list[Annotated[str, PropertyType('x')]]", "a marker goes on the whole"),
        ("x: Annotated[str, PropertyType(5)]", "Give one as a str"),
        (
            "id: Annotated[str, Identifier(key_properties=['k'], key_converter=str.lower)]; k: int",
            "key_converter of Thing fails on the k 1",
        ),
    ],
)
def test_a_key_or_marker_that_cannot_work_is_refused(body, cause):
    with pytest.raises(ModelError, match=cause):
        build(f"@entity\nclass IThing(Protocol):\n    {body}").Thing(k=1)


def test_a_property_may_be_named_like_a_method_of_classes():
    till = build("@entity\nclass ITill(Protocol):\n    register: int\n    mro: str | None").Till
    assert (till(register=3).register, till().mro) == (3, None)

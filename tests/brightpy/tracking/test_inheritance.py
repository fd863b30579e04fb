import pytest

from brightpy import QueryError, UniqueConstraintError, ValidationError
from tests.models import build
from tests.triples import dump, expected, insert

m = build("""
@entity(abstract=True)
class IAgent(Protocol):
    id: Annotated[str, Identifier("http://example.org/")]
    name: str | None

    def greeting(self) -> str:
        return f"Hello, {self.name}"

@entity
class IPerson(IAgent, Protocol):
    age: int | None
    friends: EntityCollection[IPerson]

@entity
class ITaxpayer(Protocol):
    tax_code: str | None

@entity
class IEmployee(IPerson, ITaxpayer, Protocol):
    salary: int | None

    def greeting(self) -> str:
        return f"Good morning, {self.name}"

@entity
class IRobot(IAgent, Protocol):
    pass

@entity
class IAuthor(Protocol):
    id: Annotated[str, Identifier("http://example.org/")]
    name: str | None
    pen_name: str
""")


@pytest.fixture
def ctx(store):
    ctx = m.EntityContext(store)
    ctx.persons.create(id="p", name="P", age=1)
    ctx.employees.create(id="e", name="E", salary=5, tax_code="T")
    ctx.robots.create(id="r", name="R")
    ctx.save_changes()
    return m.EntityContext(store)


def test_each_base_type_is_stored(store, ctx):
    lines = [line for line in dump(store) if line.startswith("<http://example.org/e>")]
    assert lines == expected("""
        ex:e a :Employee, :Person, :Agent, :Taxpayer; bs:version 1;
            :name "E"; :salary 5; :taxCode "T" .
    """)


def test_a_base_set_gives_each_entity_as_its_own_type(ctx):
    agents = ctx.agents.order_by(lambda a: a.name).to_list()
    assert [type(each) for each in agents] == [m.Employee, m.Person, m.Robot]
    assert ctx.taxpayers.single() is ctx.persons.get("e") is agents[0]
    assert isinstance(agents[0], m.Person) and isinstance(agents[0], m.Taxpayer)
    assert ctx.employees.get("p") is None


def test_a_resource_with_only_a_derived_type_is_in_the_base_set(store, ctx):
    insert(store, 'ex:x a :Employee; :name "X" .')
    assert type(ctx.agents.get("x")) is m.Employee
    assert ctx.persons.count() == 3
    assert ctx.agents.count(lambda a: a.name == "X" and isinstance(a, m.Person)) == 1


def test_behaviour_is_inherited_and_overridden_in_queries_too(ctx):
    ordered = ctx.agents.order_by(lambda a: a.name)
    greetings = ["Good morning, E", "Hello, P", "Hello, R"]
    assert [each.greeting() for each in ordered] == greetings
    assert ordered.select(lambda a: a.greeting()).to_list() == greetings


def test_of_type_cast_and_isinstance(ctx):
    assert ctx.agents.of_type(m.Employee).select(lambda e: e.salary).to_list() == [5]
    assert ctx.agents.count(lambda a: isinstance(a, m.Employee) and a.salary > 1) == 1
    assert ctx.agents.count(lambda a: isinstance(a, (m.Robot, m.Employee))) == 2
    assert ctx.employees.cast(m.Taxpayer).single().tax_code == "T"
    with pytest.raises(QueryError, match="Not every item is a Person"):
        ctx.agents.cast(m.Person).count()


def test_a_cast_inside_a_lambda_is_missing_for_another_type(ctx):
    ctx.persons.get("p").friends = ctx.persons.to_list()
    ctx.save_changes()
    names = ctx.persons.select_many(lambda p: p.friends.cast(m.Employee).select(lambda e: e.name))
    assert set(names) == {"E", None}


def test_an_abstract_type_cannot_be_created(ctx):
    with pytest.raises(ValidationError, match=r"abstract.*Person, Employee, Robot"):
        ctx.agents.create()


def test_a_key_is_unique_across_derived_types(ctx):
    ctx.robots.create(id="p")
    with pytest.raises(UniqueConstraintError):
        ctx.save_changes()


def test_become_shares_one_resource(store, ctx):
    person = ctx.persons.get("p")
    author = person.become(m.Author)
    assert (author.name, author.pen_name, author.iri) == ("P", None, person.iri)
    author.name = "Q"
    assert person.name == "Q" and person.is_modified and person.become(m.Author) is author
    ctx.save_changes()
    assert ctx.authors.single() is author
    fresh = m.EntityContext(store)
    assert (fresh.authors.get("p").name, fresh.persons.get("p").age) == ("Q", 1)


def test_become_loads_what_only_the_other_type_has(store, ctx):
    insert(store, 'ex:p :penName "Pen" .')
    assert ctx.persons.get("p").become(m.Author).pen_name == "Pen"


def test_unbecome_keeps_base_types_and_values(store, ctx):
    ctx.persons.get("p").become(m.Employee).salary = 9
    ctx.employees.get("e").unbecome(m.Employee)
    ctx.save_changes()
    fresh = m.EntityContext(store)
    assert [each.id for each in fresh.employees] == ["p"]
    assert type(fresh.persons.get("e")) is m.Person
    assert fresh.persons.get("e").become(m.Employee).salary == 5


@pytest.mark.parametrize("loaded", [False, True])
def test_unrelated_types_may_share_an_iri_but_not_overwrite_it(store, ctx, loaded):
    if loaded:
        ctx.persons.get("p")
    with pytest.raises(UniqueConstraintError):
        ctx.authors.create(id="p", name="Other", pen_name="Pen")
        ctx.save_changes()
    ctx.discard_changes()
    ctx.authors.create(id="p", pen_name="Pen")
    ctx.save_changes()
    for each in (ctx, m.EntityContext(store)):
        assert (each.authors.get("p").name, each.persons.get("p").age) == ("P", 1)

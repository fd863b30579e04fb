import pytest

from brightpy import ConcurrencyError, ModelError, ValidationError, open_store
from brightpy.data.migrations import fill_in, rename_property, rename_type
from tests.models import build
from tests.remote import rest, served_store
from tests.triples import dump, expected, insert

SOURCE = """
@dataclass(frozen=True)
class {Address}:
    {city}: str
    country: str | None = None

@entity(set_name="people")
class I{Person}(Protocol):
    id: str
    {name}: str | None
    email: str | None
    home: {Address} | None
    past: list[{Address}]
    {employer}: ICompany | None

@entity
class IBoss(I{Person}, Protocol):
    pass

@entity
class ICompany(Protocol):
    id: str
    name: str
    founders: list[I{Person}]
    staff: Annotated[EntityCollection[I{Person}], InverseProperty("{employer}")]
"""
NAMES = {name: name for name in ("Address", "city", "Person", "name", "employer")}
OLD = build(SOURCE.format(**NAMES))
NEW = build(SOURCE.format(**NAMES | {"city": "town", "name": "full_name", "employer": "firm"}))
RETYPED = build(SOURCE.format(**NAMES | {"Person": "Human", "Address": "Place"}))


@pytest.fixture(scope="module")
def server():
    with served_store() as address, open_store(rest(address)) as opened:
        yield opened


@pytest.fixture(params=["embedded", "rest"])
def hr(request, store):
    if request.param == "rest":
        store = request.getfixturevalue("server")
        store._engine.update("CLEAR DEFAULT")
    with OLD.EntityContext(store) as ctx:
        acme = ctx.companies.create(id="acme", name="Acme")
        past = [OLD.Address("Bath"), OLD.Address("York", "UK")]
        home = OLD.Address("London")
        ada = ctx.people.create(id="ada", name="Ada", home=home, past=past, employer=acme)
        acme.founders = [ctx.bosses.create(id="bob", name="Bob", email="b@x"), ada]
        ctx.save_changes()
    return store


def test_a_property_is_renamed_on_one_type_and_its_subtypes(hr):
    stale = OLD.EntityContext(hr)
    stale.people.get("ada").name = "Late"
    assert rename_property(NEW.EntityContext(hr), NEW.Person, "name", "full_name") == 2
    ctx = NEW.EntityContext(hr)
    assert sorted(p.full_name for p in ctx.people) == ["Ada", "Bob"]
    assert ctx.companies.get("acme").name == "Acme"
    assert rename_property(ctx, NEW.Person, "name", "full_name") == 0
    with pytest.raises(ConcurrencyError):
        stale.save_changes()


def test_links_and_fields_of_complex_values_are_renamed(hr):
    ctx = NEW.EntityContext(hr)
    stale = OLD.EntityContext(hr)
    stale.people.get("ada").email = "late"
    assert rename_property(ctx, NEW.Address, "city", "town") == 1
    with pytest.raises(ConcurrencyError):
        stale.save_changes()
    assert rename_property(ctx, NEW.Person, "employer", "firm") == 1
    (ada,) = ctx.companies.get("acme").staff
    assert [a.town for a in (ada.home, *ada.past)] == ["London", "Bath", "York"]


def test_a_renamed_type_takes_its_identities_and_links_along(hr):
    stale = OLD.EntityContext(hr)
    stale.companies.get("acme").name = "Late"
    ctx = RETYPED.EntityContext(hr)
    assert rename_type(ctx, "Person", RETYPED.Human) == 3
    assert rename_type(ctx, "Person", RETYPED.Human) == 0
    assert rename_type(ctx, "Address", RETYPED.Place) == 1
    assert ctx.people.get("ada").home == RETYPED.Place("London")
    assert ctx.companies.get("acme").founders == [ctx.bosses.get("bob"), ctx.people.get("ada")]
    assert not [line for line in dump(hr) if "/Person" in line or "/Address" in line]
    with pytest.raises(ConcurrencyError):
        stale.save_changes()


def test_missing_values_are_filled_in(hr):
    ctx = OLD.EntityContext(hr)
    ctx.companies.create(name="Unsaved")
    assert fill_in(ctx, OLD.Person, "email", lambda p: f"{p.name}@x") == 1
    assert fill_in(ctx, OLD.Person, "email", "other") == 0
    assert fill_in(ctx, OLD.Person, "employer", ctx.companies.get("acme")) == 1
    assert fill_in(ctx, OLD.Person, "past.country", "GB") == 1
    ctx = OLD.EntityContext(hr)
    assert sorted(p.email for p in ctx.companies.single().staff) == ["Ada@x", "b@x"]
    assert [a.country for a in ctx.people.get("ada").past] == ["GB", "UK"]


def test_slips_and_clashes_change_nothing(hr):
    insert(hr, 'ex:x a :Person; :name "A"; :fullName "B". ex:y a :Human.')
    before, ctx, retyped = dump(hr), NEW.EntityContext(hr), RETYPED.EntityContext(hr)
    with pytest.raises(ModelError, match=r"Did you mean <.*/name>"):
        rename_property(ctx, NEW.Person, "names", "full_name")
    with pytest.raises(ModelError, match="Did you mean 'full_name'"):
        rename_property(ctx, NEW.Person, "name", "fullname")
    with pytest.raises(ModelError, match="still in use"):
        rename_property(ctx, NEW.Person, "email", "full_name")
    with pytest.raises(ModelError, match=r"those of Person\.firm"):
        rename_property(ctx, NEW.Company, "workers", "staff")
    with pytest.raises(ValidationError, match=r"example\.org/x has different values"):
        rename_property(ctx, NEW.Person, "name", "full_name")
    with pytest.raises(ModelError, match=r"Did you mean <.*/Person>"):
        rename_type(retyped, "Persn", RETYPED.Human)
    with pytest.raises(ValidationError, match="merge=True"):
        rename_type(retyped, "Person", RETYPED.Human)
    with pytest.raises(ZeroDivisionError):
        fill_in(ctx, NEW.Person, "email", lambda p: "a" if p.id == "ada" else 1 / 0)
    assert dump(hr) == before


def test_a_value_that_another_type_of_the_entity_uses_is_not_taken(store):
    insert(store, 'ex:a a :Person, :Company; :name "A".')
    with pytest.raises(ValidationError, match="also a Company"):
        rename_property(NEW.EntityContext(store), NEW.Person, "name", "full_name")


def test_a_merge_never_joins_two_entities(hr):
    insert(hr, r":Human\/ada a :Human.")
    with pytest.raises(ValidationError, match="same IRI"):
        rename_type(RETYPED.EntityContext(hr), "Person", RETYPED.Human, merge=True)


def test_triples_stay_in_their_graphs_and_untyped_values_are_found(store):
    data = """ex:g {{ ex:a a :Person; :{0} "A"; :home [ :{1} "X" ] }}
        ex:h {{ ex:a :{0} "B"; bs:version {2} }}"""
    insert(store, data.format("name", "city", 4))
    ctx = NEW.EntityContext(store)
    rename_property(ctx, NEW.Person, "name", "full_name")
    rename_property(ctx, NEW.Address, "city", "town")
    assert dump(store) == expected(data.format("fullName", "town", 6))


def test_a_write_that_lands_during_a_rename_is_included(server, monkeypatch):
    engine, apply = server._engine, server._engine.apply
    engine.update("CLEAR DEFAULT")
    insert(server, 'ex:a a :Person; :name "A".')

    def interrupted(changes):
        monkeypatch.undo()
        insert(server, 'ex:b a :Person; :name "B".')
        return apply(changes)

    monkeypatch.setattr(engine, "apply", interrupted)
    assert rename_property(NEW.EntityContext(server), NEW.Person, "name", "full_name") == 2

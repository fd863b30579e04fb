"""A model with one relationship of each kind."""

from tests.models import build

m = build("""
vocabulary = Vocabulary(namespaces={"ex": "http://example.org/"})

@entity(set_name="people")
class IPerson(Protocol):
    id: Annotated[str, Identifier("ex:people/")]
    name: str
    age: int | None
    nicknames: ValueCollection[str]
    employer_id: Annotated[str | None, ForeignKey("employer")]
    employer: ICompany | None
    passport: IPassport | None
    skills: EntityCollection[ISkill]
    following: EntityCollection[IPerson]
    followers: Annotated[EntityCollection[IPerson], InverseProperty("following")]

@entity
class ICompany(Protocol):
    id: Annotated[str, Identifier("ex:companies/")]
    name: str | None
    employees: Annotated[EntityCollection[IPerson], InverseProperty("employer")]
    offices: EntityCollection[IOffice]

@entity
class IOffice(Protocol):
    id: Annotated[str, Identifier("ex:offices/")]
    company: Annotated[ICompany | None, InverseProperty("offices")]

@entity
class IPassport(Protocol):
    id: Annotated[str, Identifier("ex:passports/")]
    holder: Annotated[IPerson | None, InverseProperty("passport")]

@entity
class ISkill(Protocol):
    id: Annotated[str, Identifier("ex:skills/")]
    experts: Annotated[EntityCollection[IPerson], InverseProperty("skills")]
""")


def seeded(store, **options):
    """A new context on a store that holds Ada and Bob, who work at Acme, and an empty Initech."""
    with m.EntityContext(store) as ctx:
        if ctx.people.get("ada") is None:
            acme = ctx.companies.create(id="acme", name="Acme")
            ctx.companies.create(id="initech", name="Initech")
            ctx.people.create(id="ada", name="Ada", age=36, employer=acme)
            ctx.people.create(id="bob", name="Bob", employer=acme)
            ctx.save_changes()
    return m.EntityContext(store, **options)


def ids(entities):
    return sorted(entity.id for entity in entities)

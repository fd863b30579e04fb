import pytest

from brightpy import ConcurrencyError, RefreshMode, ValidationError
from tests.brightpy.company import ids, m, seeded
from tests.models import build
from tests.triples import dump, insert, recorded_queries

loaded_or_not = pytest.mark.parametrize("loaded", [False, True], ids=["unloaded", "loaded"])


@loaded_or_not
@pytest.mark.parametrize("way", ["link", "foreign key", "collection"])
def test_one_to_many_agrees_whichever_end_is_edited(store, loaded, way):
    ctx = seeded(store)
    ada, acme, initech = ctx.people.get("ada"), *map(ctx.companies.get, ["acme", "initech"])
    if loaded:
        assert (len(acme.employees), len(initech.employees)) == (2, 0)
    if way == "link":
        ada.employer = initech
    elif way == "foreign key":
        ada.employer_id = "initech"
    else:
        initech.employees.add(ada)
    for _ in range(2):
        assert (ada.employer, ada.employer_id) == (initech, "initech")
        assert (ids(acme.employees), ids(initech.employees)) == (["bob"], ["ada"])
        assert ada in initech.employees and ada not in acme.employees
        ctx.save_changes()
    initech.employees.remove(ada)
    assert (ada.employer, ada.employer_id) == (None, None)


@loaded_or_not
def test_one_to_one_takes_the_target_from_its_holder(store, loaded):
    ctx = seeded(store)
    ctx.people.get("ada").passport = m.Passport(id="p")
    ctx.save_changes()
    ctx = seeded(store)
    passport, bob = ctx.passports.get("p"), ctx.people.get("bob")
    if loaded:
        assert passport.holder.id == "ada"
    bob.passport = passport
    assert (passport.holder, ctx.people.get("ada").passport) == (bob, None)
    passport.holder = ctx.people.get("ada")
    assert bob.passport is None
    passport.holder = bob
    ctx.save_changes()
    holders = m.EntityContext(store).people.where(lambda p: p.passport is not None)
    assert ids(holders) == ["bob"]


@pytest.mark.parametrize(
    ("mode", "winner"), [(RefreshMode.STORE_WINS, "ada"), (RefreshMode.CLIENT_WINS, "bob")]
)
def test_two_contexts_cannot_both_take_a_one_to_one_target(store, mode, winner):
    first = seeded(store)
    first.passports.create(id="p")
    first.save_changes()
    second = seeded(store)
    first.people.get("ada").passport = first.passports.get("p")
    second.people.get("bob").passport = second.passports.get("p")
    first.save_changes()
    with pytest.raises(ConcurrencyError) as conflict:
        second.save_changes()
    second.refresh(mode, conflict.value.entities)
    second.save_changes()
    assert ids(seeded(store).people.where(lambda p: p.passport is not None)) == [winner]


def test_a_stored_collection_with_a_single_inverse(store):
    ctx = seeded(store)
    ctx.companies.get("acme").offices.add(m.Office(id="o"))
    ctx.save_changes()
    ctx = seeded(store)
    office, initech = ctx.offices.get("o"), ctx.companies.get("initech")
    initech.offices.add(office)
    assert office.company is initech
    assert ids(ctx.companies.get("acme").offices) == []
    ctx.save_changes()
    assert seeded(store).offices.get("o").company.id == "initech"


@loaded_or_not
def test_many_to_many(store, loaded):
    ctx = seeded(store)
    ctx.people.get("ada").skills = [m.Skill(id="math"), m.Skill(id="poetry")]
    ctx.save_changes()
    ctx = seeded(store)
    ada, bob, math = ctx.people.get("ada"), ctx.people.get("bob"), ctx.skills.get("math")
    if loaded:
        assert (len(ada.skills), len(bob.skills), len(math.experts)) == (2, 0, 1)
    math.experts.add(bob)
    ada.skills.discard(math)
    for _ in range(2):
        assert (ids(ada.skills), ids(bob.skills), ids(math.experts)) == (
            ["poetry"],
            ["math"],
            ["bob"],
        )
        ctx.save_changes()
    assert ids(seeded(store).skills.get("math").experts) == ["bob"]


def test_reflexive(store):
    ctx = seeded(store)
    ada, bob = ctx.people.get("ada"), ctx.people.get("bob")
    ada.following |= {bob, ada}
    ctx.save_changes()
    ada = seeded(store).people.get("ada")
    assert (ids(ada.following), ids(ada.followers)) == (["ada", "bob"], ["ada"])


@loaded_or_not
def test_a_deleted_child_leaves_its_parents_collections(store, loaded):
    ctx = seeded(store)
    ada, bob, acme = ctx.people.get("ada"), ctx.people.get("bob"), ctx.companies.get("acme")
    ada.following.add(bob)
    ctx.save_changes()
    if loaded:
        assert (len(acme.employees), len(ada.following)) == (2, 1)
    ctx.delete(bob)
    for _ in range(2):
        assert (ids(acme.employees), ids(ada.following)) == (["ada"], [])
        assert bob not in acme.employees
        ctx.save_changes()
    assert not any("people/bob" in line for line in dump(store))
    ada.age = 1
    ctx.save_changes()  # Losing the link raised Ada's version, and this context knows it.


def test_deleting_a_target_clears_links_to_it(store):
    ctx = seeded(store)
    ada = ctx.people.get("ada")
    ctx.delete(ada.employer)
    assert (ada.employer, ada.employer_id) == (None, None)
    ctx.save_changes()
    assert seeded(store).people.get("bob").employer is None


def test_a_link_to_what_someone_else_deleted_reads_as_none(store):
    ctx, other = seeded(store), seeded(store)
    ada = ctx.people.get("ada")
    other.delete(other.companies.get("acme"))
    other.save_changes()
    assert ada.employer is None


def test_a_foreign_key_may_name_an_entity_that_comes_later_but_not_none(store):
    ctx = seeded(store)
    cy = ctx.people.create(id="cy", name="Cy", employer_id="later")
    assert (cy.employer, cy.employer_id) == (None, "later")
    with pytest.raises(
        ValidationError, match=r"employer_id of Person .* must be the key of a Company"
    ):
        ctx.save_changes()
    later = ctx.companies.create(id="later")
    assert cy.employer is later and ids(later.employees) == ["cy"]
    ctx.save_changes()
    assert seeded(store).people.get("cy").employer.id == "later"


@pytest.mark.parametrize("name", ["employees", "offices"])
def test_adding_to_a_huge_collection_does_not_load_it(store, name):
    seeded(store)
    company = "<http://example.org/companies/acme>"
    insert(store, "".join(
        f"ex:p{i} a :Person; :employer {company} . {company} :offices ex:o{i} . ex:o{i} a :Office ."
        for i in range(500)
    ))  # fmt: skip
    rows, engine = [], store._engine
    select = engine.select
    engine.select = lambda *arguments: (found := select(*arguments), rows.extend(found))[0]
    ctx = seeded(store)
    collection = getattr(ctx.companies.get("acme"), name)
    member = m.Person(name="New") if name == "employees" else m.Office()
    collection.add(member)
    assert member in collection
    ctx.save_changes()
    assert collection.count() > 500
    assert len(rows) < 30


def test_an_inverse_leaves_out_other_types_that_use_the_predicate(store):
    ctx = seeded(store)
    insert(store, "ex:robot a :Robot; :employer <http://example.org/companies/acme> .")
    acme = ctx.companies.get("acme")
    assert (ids(acme.employees), acme.employees.count()) == (["ada", "bob"], 2)


def test_a_loop_over_links_loads_for_all_siblings_at_once(store):
    counts = []
    for size in (5, 50):
        ctx = m.EntityContext(store)
        for _ in range(size):
            ctx.people.create(
                name="P", employer=m.Company(offices=[m.Office()]), skills=[m.Skill()]
            )
        ctx.save_changes()
        with recorded_queries() as queries:
            for person in m.EntityContext(store).people:
                assert [office.company for office in person.employer.offices] == [person.employer]
                assert [set(skill.experts) for skill in person.skills] == [{person}]
        counts.append(len(queries))
    assert counts[0] == counts[1] < 12


rules = build("""
@entity
class IBlog(Protocol):
    id: str
    posts: Annotated[EntityCollection[IPost], InverseProperty("blog"), OnDelete.CASCADE]
    banners: Annotated[EntityCollection[IBanner], OnDelete.CASCADE]

@entity
class IBanner(Protocol):
    id: str

@entity
class IPost(Protocol):
    id: str
    blog: IBlog
    author: Annotated[IAuthor | None, OnDelete.RESTRICT]
    editor: Annotated[IAuthor | None, OnDelete.SET_NULL]
    reply_to: Annotated[IPost | None, OnDelete.CASCADE]

@entity
class IAuthor(Protocol):
    id: str
""")


@pytest.fixture
def blog(store):
    ctx = rules.EntityContext(store)
    main, other = ctx.blogs.create(id="b", banners=[rules.Banner()]), ctx.blogs.create(id="other")
    post = ctx.posts.create(
        id="p", blog=main, author=rules.Author(id="a"), editor=rules.Author(id="e")
    )
    ctx.posts.create(id="reply", blog=other, reply_to=post)
    ctx.save_changes()
    return rules.EntityContext(store)


def test_cascade_reaches_entities_that_are_not_loaded(blog):
    blog.delete(blog.blogs.get("b"))
    blog.save_changes()
    assert (blog.posts.count(), blog.banners.count(), ids(blog.authors)) == (0, 0, ["a", "e"])


def test_restrict_refuses_until_the_dependents_are_gone(blog):
    blog.delete(blog.authors.get("a"))
    with pytest.raises(ValidationError, match=r"can't be deleted while Post .*/p depends on it"):
        blog.save_changes()
    blog.posts.get("p").author = None
    blog.save_changes()
    assert ids(blog.authors) == ["e"]


def test_set_null_drops_the_link(blog):
    blog.delete(blog.authors.get("e"))
    blog.save_changes()
    assert blog.posts.get("p").editor is None


@pytest.mark.parametrize(
    ("mode", "left"),
    [(RefreshMode.CLIENT_WINS, []), (RefreshMode.STORE_WINS, ["late", "p", "reply"])],
)
def test_a_dependent_added_since_the_delete_is_a_conflict(store, blog, mode, left):
    blog.delete(blog.blogs.get("b"))
    other = rules.EntityContext(store)
    other.posts.create(id="late", blog=other.blogs.get("b"))
    other.save_changes()
    with pytest.raises(ConcurrencyError) as conflict:
        blog.save_changes()
    blog.refresh(mode, conflict.value.entities)
    blog.save_changes()
    assert ids(blog.posts) == left


def test_a_link_removed_at_its_inverse_end_stays_away_after_the_save(store):
    made = build(
        """
        @entity
        class IPost(Protocol):
            id: str
            tags: EntityCollection[ITag]

        @entity
        class ITag(Protocol):
            id: str
            posts: Annotated[EntityCollection[IPost], InverseProperty("tags")]
        """
    )
    ctx = made.EntityContext(store)
    ctx.tags.create(id="x", posts=[ctx.posts.create(id=id) for id in "ab"])
    ctx.save_changes()
    ctx = made.EntityContext(store)
    tag = ctx.tags.get("x")
    tag.posts.remove(next(post for post in tag.posts if post.id == "a"))
    ctx.save_changes()
    assert ids(tag.posts) == ["b"]

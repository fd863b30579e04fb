import sys
from uuid import UUID

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brightpy import (
    ConcurrencyError,
    EntityKeyRequiredError,
    RefreshMode,
    UniqueConstraintError,
    ValidationError,
)
from tests.models import build
from tests.triples import dump, expected, insert

GENID = "http://www.brightstardb.com/.well-known/genid/"
SCHEMA = "http://brightstardb.com/namespaces/default/"

m = build("""
vocabulary = Vocabulary(namespaces={"ex": "http://example.org/"})

@entity
class IBook(Protocol):
    id: Annotated[str, Identifier("ex:books/", key_properties=["isbn"])]
    isbn: str
    code: Annotated[str | None, AlternateKey()]
    sequel: IBook | None

@entity
class IWidget(Protocol):
    id: Annotated[str, Identifier("ex:w/", key_properties=["maker", "code"], key_separator="_")]
    maker: str | None
    code: str | None

@entity
class ITag(Protocol):
    id: Annotated[str, Identifier("ex:tags/", key_properties=["text"], key_converter=str.lower)]
    text: str

@entity
class INode(Protocol):
    id: Annotated[str, Identifier("ex:n/", key_properties=["parent", "code"])]
    parent: INode | None
    code: str
    children: Annotated[EntityCollection[INode], InverseProperty("parent")]

@entity
class IEdge(Protocol):
    start: Annotated[INode, Key()]
    end: Annotated[INode, Key()]

@entity
class IOrder(Protocol):
    order_id: int

@entity
class IProduct(Protocol):
    id: int

@entity
class ILine(Protocol):
    order_id: Annotated[int, Key()]
    product_id: Annotated[int, Key()]
    order: IOrder
    product: IProduct

@entity
class ISite(Protocol):
    id: Annotated[str, Identifier("")]

@entity
class IToken(Protocol):
    id: UUID

@entity
class IThing(Protocol):
    id: str
""")


@pytest.fixture
def ctx(store):
    return m.EntityContext(store)


def test_identities(ctx):
    thing, token, site = ctx.things.create(), ctx.tokens.create(), ctx.sites.create()
    assert thing.iri == GENID + str(UUID(thing.id))
    assert token.iri == GENID + str(token.id) and isinstance(token.id, UUID)
    assert site.id == site.iri and site.id.startswith(GENID)
    assert ctx.things.create(id="a b/c").iri == SCHEMA + "Thing/a%20b%2Fc"
    assert ctx.orders.create(order_id=1).iri == SCHEMA + "Order/1"
    assert ctx.products.create(id=1).iri == SCHEMA + "Product/1"
    assert ctx.sites.create(id="http://contoso.example/").iri == "http://contoso.example/"
    with pytest.raises(ValidationError, match="not an absolute IRI"):
        ctx.sites.create(id="contoso")


def test_an_identity_is_read_back_with_its_type(store, ctx):
    token = ctx.tokens.create()
    ctx.orders.create(order_id=-7)
    ctx.save_changes()
    fresh = m.EntityContext(store)
    assert (fresh.tokens.get(token.id).id, fresh.orders.get(-7).order_id) == (token.id, -7)
    with pytest.raises(TypeError, match="key of Order"):
        fresh.orders.get("-7")


@settings(max_examples=60)
@given(
    st.sets(
        st.text(min_size=1) | st.sampled_from(["a/b", "a%2Fb", "a%30b", "..", "http://x/y"]),
        max_size=4,
    )
)
def test_any_text_is_an_identity(texts):
    ctx = m.EntityContext(":memory:")
    for text in texts:
        ctx.things.create(id=text)
    ctx.save_changes()
    fresh = m.EntityContext(ctx._session.store)
    assert [fresh.things.get(text).id for text in texts] == list(texts)
    assert fresh.things.select(lambda t: t.id + "").order_by(lambda t: t).to_list() == sorted(texts)
    assert fresh.things.count(lambda t: t.id in texts) == len(texts)


def test_other_peoples_iris_load_and_are_found(store, ctx):
    insert(store, f"""
        <http://elsewhere.example/1> a :Thing . <{SCHEMA}Thing/Ärne/x> a :Thing .
        <http://elsewhere.example/b> a :Book; :isbn "42" .
    """)  # fmt: skip
    assert sorted(thing.id for thing in ctx.things) == ["http://elsewhere.example/1", "Ärne/x"]
    fresh = m.EntityContext(store)
    assert all(fresh.things.get(thing.id).iri == thing.iri for thing in ctx.things)
    book = fresh.books.get("42")
    book.code = "edited"
    fresh.save_changes()
    assert book.iri == "http://elsewhere.example/b"


def test_key_properties_separators_and_converters(store, ctx):
    book = ctx.books.create()
    book.isbn = "123"
    assert (book.iri, book.id) == ("http://example.org/books/123", "123")
    widget = ctx.widgets.create(maker="Acme", code="a_b")
    assert widget.iri == "http://example.org/w/Acme_a%5Fb"
    assert ctx.tags.create(text="Big Cat").iri == "http://example.org/tags/big%20cat"
    ctx.save_changes()
    fresh = m.EntityContext(store)
    assert fresh.widgets.get(("Acme", "a_b")) is fresh.widgets.get(widget.id) is not None
    assert fresh.tags.get("BIG CAT").text == "Big Cat"
    with pytest.raises(ValidationError, match="built from isbn"):
        book.id = "other"


def test_a_key_of_foreign_keys_stores_only_the_links(store, ctx):
    ctx.lines.create(order_id=1, product_id=2)
    ctx.orders.create(order_id=1), ctx.products.create(id=2)
    ctx.save_changes()
    line = m.EntityContext(store).lines.get((1, 2))
    assert (line.iri, line.order.order_id, line.product_id) == (SCHEMA + "Line/1/2", 1, 2)
    assert not any("orderId" in each for each in dump(store))


def test_hierarchical_keys(ctx):
    parent = ctx.nodes.create(code="parent")
    child = ctx.nodes.create()
    child.parent, child.code = parent, "child"
    assert (parent.iri, child.iri) == (
        "http://example.org/n/parent",
        "http://example.org/n/parent/child",
    )
    ctx.save_changes()
    assert ctx.nodes.get((parent, "child")) is ctx.nodes.get("parent/child") is child
    with pytest.raises(ValidationError, match="built from itself"):
        parent.parent = child
    assert (parent.parent, parent.is_modified) == (None, False)


parts = st.none() | st.text("a_/%", max_size=2)


@given(st.sets(st.tuples(parts, parts), min_size=2, max_size=12))
def test_different_keys_never_give_one_iri(keys):
    iris = [w.iri for maker, code in keys if (w := m.Widget(maker=maker, code=code)).id]
    assert len(set(iris)) == len(iris)


def test_keys_of_two_hierarchies_never_give_one_iri():
    def node(path):
        *above, code = path
        return m.Node(code=code, parent=node(above) if above else None)

    splits = [("ab", "c"), ("a", "bc"), ("a", ["b/c"]), (["a/b"], "c"), ("a", ["b%2Fc"])]
    assert len({m.Edge(start=node(a), end=node(b)).iri for a, b in splits}) == len(splits)


def test_a_missing_key_is_refused_at_save(ctx):
    widget, order = ctx.widgets.create(), ctx.orders.create()
    with pytest.raises(EntityKeyRequiredError, match=r"(?s)maker and code.*order_id"):
        ctx.save_changes()
    widget.maker, order.order_id = "c", 1
    ctx.save_changes()
    assert widget.iri == "http://example.org/w/c"


def test_uniqueness_is_checked_early_and_again_in_the_save(store, ctx):
    ctx.books.create(isbn="1")
    second = ctx.books.create(isbn="2")
    with pytest.raises(UniqueConstraintError, match="in this context"):
        ctx.books.create(isbn="1")
    with pytest.raises(UniqueConstraintError):
        second.isbn = "1"
    assert (second.isbn, second.id) == ("2", "2")
    other = m.EntityContext(store, optimistic_locking=False)
    other.books.create(isbn="1", code="theirs")
    ctx.save_changes()
    before = dump(store)
    with pytest.raises(UniqueConstraintError, match="in the store"):
        other.save_changes()
    assert dump(store) == before


def test_alternate_keys(store, ctx):
    first, second = ctx.books.create(isbn="1", code="a"), ctx.books.create(isbn="2", code="b")
    ctx.books.create(isbn="3"), ctx.books.create(isbn="4")
    with pytest.raises(UniqueConstraintError, match=r"Book\.code must be unique"):
        second.code = "a"
    ctx.save_changes()
    first.code = None
    second.code, first.code = "a", "b"
    ctx.save_changes()
    other = m.EntityContext(store)
    other.books.create(isbn="5", code="a")
    with pytest.raises(UniqueConstraintError, match="books/2 already has the value 'a'"):
        other.save_changes()


def test_a_key_can_be_deleted_and_reused_in_one_save(store, ctx):
    old = ctx.books.create(isbn="1", code="old")
    fan, critic = ctx.books.create(isbn="2", sequel=old), ctx.books.create(isbn="3", sequel=old)
    ctx.save_changes()
    ctx.delete(old)
    fan.sequel = new = ctx.books.create(isbn="1", code="old")
    ctx.save_changes()
    assert (ctx.books.get("1"), fan.sequel, critic.sequel) == (new, new, None)
    assert dump(store) == expected("""
        @prefix b: <http://example.org/books/> .
        b:1 a :Book; :isbn "1"; :code "old"; bs:version 2 .
        b:2 a :Book; :isbn "2"; :sequel b:1; bs:version 2 .
        b:3 a :Book; :isbn "3"; bs:version 2 .
    """)


def test_changing_a_key_moves_every_triple_and_link(store, ctx):
    insert(store, """
        @prefix b: <http://example.org/books/> .
        b:1 a :Book; :isbn "1"; :sequel b:1; ex:unknown 5 .
        b:2 a :Book; :isbn "2"; :sequel b:1; bs:version 4 .
        ex:g { ex:review ex:about b:1 . b:1 ex:note "kept in its graph" . }
    """)  # fmt: skip
    book, other = ctx.books.get("1"), ctx.books.get("2")
    book.isbn = "9"
    assert (ctx.books.get("9"), ctx.books.get("1")) == (book, None)
    ctx.save_changes()
    assert other.sequel is book.sequel is book
    assert dump(store) == expected("""
        @prefix b: <http://example.org/books/> .
        b:9 a :Book; :isbn "9"; :sequel b:9; ex:unknown 5; bs:version 1 .
        b:2 a :Book; :isbn "2"; :sequel b:9; bs:version 5 .
        ex:g { ex:review ex:about b:9 . b:9 ex:note "kept in its graph" . }
    """)


def test_two_entities_can_swap_keys(store, ctx):
    first = ctx.books.create(isbn="1", code="first")
    second = ctx.books.create(isbn="2", code="second", sequel=first)
    ctx.save_changes()
    first.isbn, second.isbn, first.isbn = "spare", "1", "2"
    ctx.save_changes()
    for each in (ctx, m.EntityContext(store)):
        assert (each.books.get("1").code, each.books.get("1").sequel.isbn) == ("second", "2")


@pytest.fixture
def tree(store, ctx):
    root = ctx.nodes.create(code="a")
    leaf = m.Node(code="c", parent=m.Node(code="b", parent=root))
    ctx.edges.create(start=leaf, end=root)
    ctx.save_changes()
    return m.EntityContext(store)


def test_changing_a_key_renames_the_entities_built_from_it(store, tree):
    tree.nodes.get("a").code = "z"
    tree.save_changes()
    fresh = m.EntityContext(store)
    assert sorted(node.id for node in fresh.nodes) == ["z", "z/b", "z/b/c"]
    assert fresh.nodes.get("z/b/c").parent.parent.code == "z"
    assert fresh.edges.single().iri == SCHEMA + "Edge/z/b/c/z"


def test_a_dependent_added_since_the_rename_is_a_conflict(store, tree):
    tree.nodes.get("a").code = "z"
    other = m.EntityContext(store)
    other.nodes.create(code="late", parent=other.nodes.get("a"))
    other.save_changes()
    with pytest.raises(ConcurrencyError) as conflict:
        tree.save_changes()
    tree.refresh(RefreshMode.CLIENT_WINS, conflict.value.entities)
    tree.save_changes()
    assert sorted(node.id for node in tree.nodes) == ["z", "z/b", "z/b/c", "z/late"]


def test_an_entity_that_keys_are_built_from_is_not_deleted_unasked(tree):
    tree.delete(tree.nodes.get("a/b"))
    with pytest.raises(ValidationError, match="depends on it"):
        tree.save_changes()


def test_keyed_children_cost_in_proportion_to_their_number():
    def calls(count):
        made = 0

        def tally(frame, event, argument):
            nonlocal made
            made += 1

        ctx = m.EntityContext(":memory:")
        sys.setprofile(tally)
        try:
            parent = ctx.nodes.create(code="p")
            for index in range(count):
                parent.children.add(m.Node(code=str(index)))
            ctx.save_changes()
            parent.code = "q"
            ctx.save_changes()
        finally:
            sys.setprofile(None)
        return made

    assert calls(500) < 11 * calls(50)


def test_keys_stay_unique_when_a_derived_type_restates_them(store):
    family = build("""
    @entity
    class IPet(Protocol):
        id: Annotated[str, Identifier("http://example.org/pets/")]
        chip: Annotated[int | None, AlternateKey()]

    @entity
    class IDog(IPet, Protocol):
        id: Annotated[str, Identifier("http://example.org/dogs/")]
        chip: int
    """)
    ctx = family.EntityContext(store)
    ctx.pets.create(id="tom", chip=1)
    with pytest.raises(UniqueConstraintError):
        ctx.dogs.create(id="rex", chip=1)
    ctx.save_changes()
    ctx.dogs.create(id="rex", chip=1)
    with pytest.raises(UniqueConstraintError, match="chip must be unique"):
        ctx.save_changes()
    ctx.discard_changes()
    ctx.dogs.create(id="rex", chip=2)
    ctx.pets.create(id="rex")
    with pytest.raises(UniqueConstraintError, match="have the same key"):
        ctx.save_changes()

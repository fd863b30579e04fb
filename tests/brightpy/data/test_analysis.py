import sys
from datetime import UTC, datetime
from decimal import Decimal

import pytest
import rdflib
from IPython.core.formatters import DisplayFormatter

from brightpy import ValidationError
from brightpy.data.frames import to_frame
from brightpy.data.graphs import to_graph
from brightpy.errors import WrongTypeError
from tests.models import build
from tests.triples import insert, recorded_queries

M = build("""
@dataclass(frozen=True)
class Note:
    text: str
    by: IShop | None = None

@entity
class IShop(Protocol):
    id: int
    items: Annotated[EntityCollection[IItem], InverseProperty("shop")]

@entity
class IItem(Protocol):
    id: str
    name: str
    stock: int | None
    price: Decimal | None
    seen: datetime | None
    shop: IShop | None
    tags: list[str]
    notes: ValueCollection[Note]
    similar: EntityCollection[IItem]
""")
MARKUP = "<script>x</script>"
NS = rdflib.Namespace("http://brightstardb.com/namespaces/default/")


@pytest.fixture
def ctx(store):
    with M.EntityContext(store) as ctx:
        shop, seen = ctx.shops.create(id=7), datetime(2020, 1, 1, tzinfo=UTC)
        a = ctx.items.create(id="a", name=MARKUP, stock=2**62 + 1, price=Decimal("0.1"), seen=seen)
        a.shop, a.tags, a.notes = shop, ["x", "y"], [M.Note(MARKUP, shop)]
        a.similar.add(ctx.items.create(id="b", name="B"))
        ctx.save_changes()
    return M.EntityContext(store)


def html(value):
    return DisplayFormatter().format(value)[0].get("text/html")


def test_a_frame_keeps_values_exact_and_shows_links_as_keys(ctx):
    frame = to_frame(ctx.items.order_by(lambda i: i.id))
    assert list(frame) == ["id", "name", "stock", "price", "seen", "shop", "tags", "notes"]
    first = frame.iloc[0]
    assert (first.stock, first.price, first.shop) == (2**62 + 1, Decimal("0.1"), 7)
    assert first.tags == ["x", "y"] and frame.stock.isna().tolist() == [False, True]
    dtypes = [str(frame[name].dtype) for name in ("stock", "shop", "seen")]
    assert dtypes == ["Int64", "Int64", "datetime64[us, UTC]"]
    assert to_frame(ctx.shops.get(7).items).id.tolist() == ["a"]
    assert to_frame([ctx.items.get("b")]).name.tolist() == ["B"]


def test_projections_and_raw_rows_become_frames_even_when_empty(ctx):
    query = ctx.items.where(lambda i: i.id == "a").select(lambda i: {"n": i.stock, "at": i.shop})
    assert to_frame(query).to_dict("records") == [{"n": 2**62 + 1, "at": 7}]
    assert to_frame(query.take(0)).dtypes.astype(str).to_dict() == {"n": "Int64", "at": "Int64"}
    assert to_frame(ctx.items.select(lambda i: (i.id, i.name))).shape == (2, 2)
    rows = ctx.execute_query("SELECT ?n { VALUES ?n { 1 UNDEF } }")
    assert str(to_frame(rows).n.dtype) == "Int64"
    assert list(to_frame(ctx.execute_query("SELECT ?a ?b { ?a <urn:none> ?b }"))) == ["a", "b"]
    with pytest.raises(WrongTypeError, match="without to_list"):
        to_frame(query.to_list())


def test_without_pandas_the_error_names_the_extra(ctx, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"brightpy-rdf\[pandas\]"):
        to_frame(ctx.items)


def test_a_construct_keeps_its_terms(ctx, store):
    insert(store, 'ex:s ex:p "2020"^^xsd:gYear, "Jura"@de, "x"^^ex:t, ex:o, [].')
    graph = to_graph(ctx.execute_query("CONSTRUCT WHERE { ?s <http://example.org/p> ?o }"))
    assert len(graph) == 5 and rdflib.Literal("Jura", lang="de") in set(graph.objects())
    assert rdflib.Literal("2020", datatype=rdflib.XSD.gYear) in set(graph.objects())


def test_entities_give_their_triples_with_lists_and_complex_values(ctx):
    graph, a = to_graph(ctx.items.where(lambda i: i.id == "a")), NS["Item/a"]
    assert list(map(str, graph.items(graph.value(a, NS.tags)))) == ["x", "y"]
    assert str(graph.value(graph.value(a, NS.notes), NS.text)) == MARKUP
    assert graph.value(a, NS.similar) == NS["Item/b"] and (NS["Item/b"], None, None) not in graph
    ctx.items.get("a").name = "Edited"
    with pytest.raises(ValidationError, match="unsaved"):
        to_graph(ctx.items.get("a"))


def test_a_notebook_shows_escaped_tables_and_repr_never_queries(ctx):
    a = ctx.items.get("a")
    raw = [ctx.execute_query(f"{form} WHERE {{ ?s <{NS.name}> ?o }}") for form in FORMS]
    shown = [a, a.notes, ctx.items, ctx.shops.get(7).items, *raw]
    with recorded_queries() as queries:
        assert all(map(repr, [*shown, a.similar]))
    assert queries == []
    for value in shown:
        assert "&lt;script&gt;" in html(value) and "<script" not in html(value)


FORMS = ("SELECT *", "CONSTRUCT")


def test_a_notebook_table_is_bounded_and_follows_edits(ctx):
    shop = ctx.shops.get(7)
    for number in range(30):
        ctx.items.create(name="z" * 10_000, id=str(number), shop=shop)
    assert "the first 10 rows" in html(shop.items)
    ctx.save_changes()
    assert html(ctx.items).count("<tr>") == 11 and len(html(ctx.items)) < 5000
    ctx.close()
    assert html(ctx.items) is None and "7" in html(shop)

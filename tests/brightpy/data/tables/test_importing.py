from datetime import date
from decimal import Decimal

import pytest

from brightpy import ValidationError
from brightpy.data.tables.importing import import_table
from tests.brightpy.data.tables.shop import shop
from tests.models import build

CLEAN = "ItemID,Name,Price,Made,Sold\n1,Café,1234.5,1996-07-31,true\n2,Tea,-2,1996-08-01,\n"


@pytest.fixture
def ctx():
    with shop.EntityContext(":memory:") as context:
        yield context


@pytest.fixture
def load(ctx, tmp_path):
    def run(data, into="items", name="rows.csv", **options):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return import_table(tmp_path / name, getattr(ctx, into), **options)

    return run


@pytest.mark.parametrize(
    ("data", "options"),
    [
        *(
            (CLEAN.encode(e), {})
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le")
        ),
        (CLEAN.encode("cp1252"), {"encoding": "cp1252"}),
        (CLEAN.replace("\n", "\r"), {}),
        (CLEAN.replace(",", "\t"), {}),
        (CLEAN.replace(",", " , "), {}),
        (CLEAN.replace("\n", ",,\r\n,,,\r\n"), {}),
        ("Stock list\n\n" + CLEAN.replace("ItemID", "item id"), {}),
        ("sep=;\n" + CLEAN.replace(",", ";").replace("1234.5", "1.234,50 €"), {}),
        (CLEAN.replace("1234.5", '"$1,234.50"').replace("-2,", "($2.00),"), {}),
        (CLEAN.replace("1996-07-31", "7/31/1996").replace("1996-08-01", "8/1/1996"), {}),
        (CLEAN.replace("1996-07-31", "31.07.1996").replace("1996-08-01", "01.08.1996"), {}),
        (CLEAN.replace("1996-07-31", "31-Jul-1996").replace("08-01", "08-01 00:00:00"), {}),
        (CLEAN.replace("1996-08-01", "1/8/1996"), {"dates": "dmy"}),
        (CLEAN.replace("true", "Yes").replace(",\n", ",NULL\n"), {}),
        (CLEAN.replace("Name", "Title"), {"columns": {"title": "name"}}),
    ],
)
def test_files_as_people_save_them_give_the_clean_result(ctx, load, data, options):
    assert load(data, **options) == (2, 0, 0)
    assert sorted((i.item_id, i.name, i.price, i.made, i.sold) for i in ctx.items) == [
        (1, "Café", Decimal("1234.5"), date(1996, 7, 31), True),
        (2, "Tea", -2, date(1996, 8, 1), None),
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.encode("cp1252"), "line 2: .*--encoding cp1252"),
        (b"PK\x03\x04", "CSV UTF-8"),
        ("", "no header"),
        (CLEAN.replace("1996-08-01", "1/8/1996"), "line 3, column Made: '1/8/1996'.*--dates"),
        (CLEAN.replace("1996-08-01", "35278"), "day number"),
        (CLEAN.replace("1996-08-01", "13/8/96"), "century"),
        ("item_id;name;price\n1;a;1.234\n", "line 2, column price: '1.234'.*--decimal"),
        ("item_id;name;price\n1;a;1.5\n2;b;1,5\n", "line 3, column price"),
        ("item_id,name,price\n1,a,$1\n2,b,€1\n", "mixes"),
        ("item_id,name\n1.23E+11,a\n", "scientific"),
        (CLEAN.replace("Tea", "NULL"), "line 3, column Name.*--null"),
        (CLEAN + ",Total,1232.5,,\n", "line 4: .*totals"),
        (CLEAN + "3,a,1,5,1996-01-01,true\n", "line 4: .*6 fields"),
        (CLEAN + '3,"a,1,,\n', "line 4: a quote"),
        (CLEAN.replace("Name", "Nmae"), "Did you mean 'name'.*--column"),
        (CLEAN.replace("Sold", "item_id"), "ItemID is item_id too"),
        (CLEAN.replace("true", "x").replace("-2", "y"), "(?s)2, column Sold.*3, column Price"),
        (CLEAN.replace("Tea", "T" * 21), "line 3, column Name"),
        (CLEAN.replace("2,Tea", "1,Tea"), "line 3: line 2 has the same key"),
        ("item_id,name,parent\n1,a,9\n", "line 2, column parent: .*no Item has this key"),
        ("item_id,name\n" + "x,a\n" * 30, "and 10 more"),
    ],
)
def test_a_doubtful_file_is_refused_by_cause_and_leaves_no_trace(ctx, load, data, message):
    with pytest.raises(ValidationError, match=message):
        load(data)
    ctx.save_changes()
    assert ctx.items.count() == 0 and ctx.tracked_objects == []


def test_the_null_option_settles_what_null_means_in_text(ctx, load):
    load("item_id,name,note\n1,a,NULL\n", null="NULL")
    load("item_id,name,note\n2,a,NULL\n", null="")
    assert [ctx.items.get(n).note for n in (1, 2)] == [None, "NULL"]


def test_links_may_name_later_rows_and_composite_keys(ctx, load):
    load("item_id,name,parent\n1,a,2\n2,b,\n")
    load('{"item":1,"number":1,"fits":[[2,7]]}\n{"item":2,"number":7}', "parts", "p.jsonl")
    assert ctx.items.get(1).parent.name == "b"
    assert list(ctx.parts.get((1, 1)).fits) == [ctx.parts.get((2, 7))]


def test_rows_that_disagree_about_the_ends_of_a_link_are_refused(tmp_path):
    tree = build("""
        @entity
        class INode(Protocol):
            id: int
            parent: INode | None
            children: Annotated[EntityCollection[INode], InverseProperty("parent")]
    """)
    ctx, file = tree.EntityContext(":memory:"), tmp_path / "nodes.jsonl"
    file.write_text('{"id":1,"parent":2}\n{"id":2}\n{"id":3,"children":[1]}')
    with pytest.raises(ValidationError, match=r"line 1, column parent.*far end"):
        import_table(file, ctx.nodes)
    file.write_text('{"id":1,"parent":3}\n{"id":2}\n{"id":3,"children":[1]}')
    assert import_table(file, ctx.nodes).added == 3


def test_a_stored_key_is_overwritten_only_on_request(ctx, load):
    load(CLEAN)
    edit = "item_id,name\n2,Mate\n"
    with pytest.raises(ValidationError, match="--existing"):
        load(edit)
    assert load(edit, existing="skip") == (0, 0, 1)
    with pytest.raises(ValidationError, match="line 3, column name"):
        load(edit + "3,\n", existing="update")
    assert ctx.items.get(2).name == "Tea"
    assert load(edit, existing="update") == (0, 1, 0)
    assert (ctx.items.get(2).name, ctx.items.get(2).price) == ("Mate", -2)


def test_a_unique_value_that_the_store_holds_is_placed(load):
    load("item_id,name,code\n1,a,X\n")
    with pytest.raises(ValidationError, match=r"line 3, column code: .*unique"):
        load("item_id,name,code\n2,a,Y\n3,a,X\n")


def test_unsaved_changes_are_neither_saved_nor_lost(ctx, load):
    item = ctx.items.create(item_id=5, name="mine")
    with pytest.raises(ValidationError, match="unsaved"):
        load(CLEAN)
    assert ctx.tracked_objects == [item] and ctx.items.count() == 0

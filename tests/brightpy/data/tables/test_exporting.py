import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brightpy import LangString, StoreError, ValidationError
from brightpy.data.tables.exporting import export_table
from brightpy.data.tables.importing import import_table
from tests.brightpy.data.tables.shop import shop

TEXT = st.text(max_size=8) | st.sampled_from(["NULL", "=1", "'=1", " a ", '"', "a\r\nb", "x@en"])
DECIMALS = st.decimals(-999, 999, places=3)
OPTIONAL = {
    "note": TEXT,
    "price": DECIMALS,
    "weight": st.floats(allow_nan=False),
    "made": st.dates(),
    "seen": st.datetimes(),
    "opens": st.times(),
    "lasts": st.timedeltas(),
    "sold": st.booleans(),
    "size": st.sampled_from(shop.Size),
    "photo": st.binary(max_size=5),
    "serial": st.uuids(),
    "label": st.builds(LangString, TEXT, st.sampled_from(["", "de", "pt-BR"])),
    "place": st.builds(shop.Place, TEXT, st.none() | DECIMALS),
}
ITEMS = st.fixed_dictionaries(
    {"name": TEXT, "tags": st.sets(TEXT, max_size=2), "steps": st.lists(st.integers(-9, 9))}
    | {name: values | st.none() for name, values in OPTIONAL.items()}
)


@pytest.mark.parametrize("extension", ["csv", "tsv", "jsonl"])
@settings(max_examples=40, deadline=None)
@given(values=ITEMS)
def test_import_reads_back_what_export_wrote(tmp_path_factory, extension, values):
    file = tmp_path_factory.getbasetemp() / f"rows.{extension}"
    with shop.EntityContext(":memory:") as old, shop.EntityContext(":memory:") as new:
        gift = shop.Gift(old, item_id=2, name="gift", ribbon="red")
        item = shop.Item(old, item_id=1, parent=gift, **values)
        shop.Part(old, item=item, number=1, fits=[shop.Part(old, item=gift, number=2)])
        old.save_changes()
        for name in ("items", "parts"):
            assert export_table(file, getattr(old, name), overwrite=True) == 2
            import_table(file, getattr(new, name))
        read = new.items.get(1)
        assert {name: getattr(read, name) for name in values} | {"tags": set(read.tags)} == values
        assert read.parent.ribbon == "red"
        assert [part.number for part in new.parts.get((1, 1)).fits] == [2]


def test_text_is_no_formula_and_numbers_stay_numbers(tmp_path):
    with shop.EntityContext(":memory:") as ctx:
        ctx.items.create(item_id=1, name="=A1", note="-1", price=-1)
        ctx.items.create(item_id=2, name="other")
        ctx.save_changes()
        export_table(tmp_path / "a.csv", ctx.items.where(lambda item: item.item_id == 1))
    text = (tmp_path / "a.csv").read_text("utf-8")
    [row] = csv.DictReader(text.splitlines())
    assert (row["name"], row["note"], row["price"]) == ("'=A1", "'-1", "-1")
    assert text.startswith("\ufeff'@type,")


def test_a_failed_export_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with shop.EntityContext(":memory:") as ctx:
        items = ctx.items
    with pytest.raises(StoreError):
        export_table(tmp_path / "a.csv", items, overwrite=True)
    with pytest.raises(ValidationError, match="--overwrite"):
        export_table(tmp_path / "a.csv", items)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]

from datetime import date
from decimal import Decimal

import pytest

from examples.northwind.context import EntityContext, OrderDetail
from examples.northwind.load import read_rows
from tests.commands import brightpy, python, refusal
from tests.shared_material import ROOT, SHARED, needs_shared


def test_the_generated_context_is_current():
    folder = ROOT / "examples" / "northwind"
    result = brightpy("generate", folder / "model.py", "-o", folder / "context.py", "--check")
    assert result.returncode == 0, result.stderr


@needs_shared
def test_it_loads_and_survives_a_restart(tmp_path):
    load = ("-m", "examples.northwind.load", SHARED / "data" / "northwind", tmp_path)
    assert python(*load).stdout == "Loaded 91 customers, 830 orders and 2155 order details.\n"
    assert "already taken" in refusal(python(*load))
    with EntityContext(tmp_path) as ctx:
        assert (ctx.customers.count(), ctx.orders.count(), ctx.order_details.count()) == (
            91,
            830,
            2155,
        )
        order = ctx.order_details.get((10248, 42)).order
        assert (order.freight, order.order_date) == (Decimal("32.38"), date(1996, 7, 4))
        assert (order.customer.city, order.employee.manager.full_name) == ("Reims", "Andrew Fuller")


def test_a_bad_folder_or_file_gets_a_message(tmp_path):
    load = ("-m", "examples.northwind.load", tmp_path, tmp_path / "store")
    assert "Categories.csv" in refusal(python(*load))
    (tmp_path / "Categories.csv").write_text("CategoryID,CategoryName,Description\nx,Tea,\n")
    assert "Categories.csv:2: CategoryID is 'x'" in refusal(python(*load))


HEADER = b"OrderID,ProductID,UnitPrice,Quantity,Discount\n"


def test_a_spreadsheets_habits_are_read(tmp_path):
    path = tmp_path / "OrderDetails.csv"
    path.write_bytes(
        b"\xef\xbb\xbfOrder ID," + HEADER[8:].upper() + b"1,2,9.8,3,0\r\n,,,,\r\n \r\n"
    )
    assert list(read_rows(path, OrderDetail)) == [
        {"order_id": 1, "product_id": 2, "unit_price": Decimal("9.8"), "quantity": 3, "discount": 0}
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no column for order_id"),
        (HEADER.replace(b",Discount", b""), "no column for discount"),
        (HEADER.replace(b",", b";"), "with commas between"),
        (HEADER.replace(b"\n", b",Quantity\n"), "Quantity comes twice"),
        (HEADER.decode().encode("utf-16"), "is not UTF-8"),
        (HEADER + b"1,2,9,8,3,0\n", ":2: the row has 6 fields"),
        (HEADER + b'1,2,9.8,3,"0\n', "unexpected end of data"),
        (HEADER + b"1,2,9.8,1_0,0\n", "Quantity is '1_0', which is not a whole number"),
        (HEADER + b"1,2,9.8,3,nan\n", "Discount is 'nan', which is not a number"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_by_cause(tmp_path, content, cause):
    (tmp_path / "OrderDetails.csv").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        list(read_rows(tmp_path / "OrderDetails.csv", OrderDetail))

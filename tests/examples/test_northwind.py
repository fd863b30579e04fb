from datetime import date
from decimal import Decimal

from examples.northwind.context import EntityContext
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
    (tmp_path / "Categories.csv").write_text("CategoryID,CategoryName\nx,Tea\n")
    assert "Categories.csv:2: CategoryID is 'x'" in refusal(python(*load))

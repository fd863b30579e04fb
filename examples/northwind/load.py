"""Loads Northwind's CSV files in one save: python -m examples.northwind.load CSV_FOLDER STORE"""

from __future__ import annotations

import argparse
import csv
import re
import sys
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, get_args, get_type_hints

from brightpy import BrightpyError
from examples.northwind import context

FILES = {
    "Categories.csv": context.Category,
    "Suppliers.csv": context.Supplier,
    "Shippers.csv": context.Shipper,
    "Customers.csv": context.Customer,
    "Employees.csv": context.Employee,
    "Products.csv": context.Product,
    "Orders.csv": context.Order,
    "OrderDetails.csv": context.OrderDetail,
}

PARSERS: dict[type, Callable[[str], Any]] = {
    str: str,
    int: int,
    float: float,
    Decimal: Decimal,
    date: date.fromisoformat,
    bool: lambda text: {"true": True, "false": False}[text.lower()],
}


def read_rows(path: Path, cls: type) -> Iterator[dict[str, Any]]:
    """Each row as values by property name: `CustomerID` is `customer_id`, and "" is None."""
    hints = get_type_hints(cls)
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.DictReader(file)
        for row in reader:
            values = {}
            for column, text in row.items():
                name = re.sub("(?<=[a-z])(?=[A-Z])", "_", str(column)).lower()
                if name not in hints or text is None:
                    raise ValueError(f"{path}:{reader.line_num}: the columns are not Northwind's.")
                kind = next(iter(get_args(hints[name])), hints[name])
                try:
                    values[name] = PARSERS[kind](text) if text else None
                except (ArithmeticError, KeyError, ValueError):
                    problem = f"{column} is {text!r}, which is not a {kind.__name__}."
                    raise ValueError(f"{path}:{reader.line_num}: {problem}") from None
            yield values


def load(folder: Path, ctx: context.EntityContext) -> None:
    """Links are set through their foreign keys, which may name a row that comes later."""
    for name, cls in FILES.items():
        for values in read_rows(folder / name, cls):
            cls(ctx, **values)
    ctx.save_changes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="the folder that holds Customers.csv and the rest"
    )
    parser.add_argument("store", help="a new directory, such as stores/northwind")
    arguments = parser.parse_args()
    try:
        with context.EntityContext(arguments.store) as ctx:
            load(arguments.folder, ctx)
            counts = ctx.customers.count(), ctx.orders.count(), ctx.order_details.count()
    except (BrightpyError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print("Loaded {} customers, {} orders and {} order details.".format(*counts))


if __name__ == "__main__":
    main()

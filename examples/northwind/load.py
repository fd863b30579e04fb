"""Loads Northwind's CSV files in one save: python -m examples.northwind.load CSV_FOLDER STORE"""

from __future__ import annotations

import argparse
import contextlib
import csv
import io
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

# Python's own parsers also take spellings that no export means, such as 1_000, nan and 1996W274.
NUMBER = r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?"
FORMS: dict[type, tuple[str, Callable[[str], Any], str]] = {
    str: (r"[^\0]*", str, "text without NUL characters"),
    int: (r"-?[0-9]+", int, "a whole number"),
    float: (NUMBER, float, "a number such as 0.25"),
    Decimal: (NUMBER, Decimal, "a number such as 1234.50"),
    date: (r"[0-9]{4}-[0-9]{2}-[0-9]{2}", date.fromisoformat, "a date such as 1996-07-31"),
    bool: (r"(?i)true|false", lambda text: text.lower() == "true", "true or false"),
}


def columns_of(header: list[str], cls: type) -> list[tuple[str, type]]:
    """Each column's property and type. `CustomerID` is `customer_id`; none may be missing."""
    kinds = {name: next(iter(get_args(h)), h) for name, h in get_type_hints(cls).items()}
    names = {n.replace("_", ""): n for n, kind in kinds.items() if kind in FORMS and n[0] != "_"}
    found = [re.sub(r"[\s_]", "", column).lower() for column in header]
    for column, key in zip(header, found, strict=True):
        if key not in names:
            raise ValueError(
                f"{cls.__name__} has no column {column!r}. The first line must name the columns, "
                "with commas between."
            )
        if found.count(key) > 1:
            raise ValueError(f"the column {column} comes twice.")
    if missing := [name for key, name in names.items() if key not in found]:
        raise ValueError(f"the first line has no column for {', '.join(missing)}.")
    return [(names[key], kinds[names[key]]) for key in found]


def value_of(column: str, text: str, kind: type) -> Any:
    form, parse, example = FORMS[kind]
    if not text:
        return None
    with contextlib.suppress(ValueError):
        if re.fullmatch(form, text):
            return parse(text)
    raise ValueError(f"{column} is {text!r}, which is not {example}.")


def read_rows(path: Path, cls: type) -> Iterator[dict[str, Any]]:
    """Each row as values by property name. An empty field is None; empty rows are skipped."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8. Save it as CSV in UTF-8.") from None
    reader = csv.reader(io.StringIO(text, newline=""), strict=True)
    rows = (row for row in reader if "".join(row).strip())
    try:
        header = next(rows, [])
        columns = columns_of(header, cls)
        for row in rows:
            if len(row) != len(header):
                raise ValueError(f"the row has {len(row)} fields, for {len(header)} columns.")
            cells = zip(header, row, columns, strict=True)
            yield {name: value_of(column, cell, kind) for column, cell, (name, kind) in cells}
    except (csv.Error, ValueError) as error:
        raise ValueError(f"{path}:{reader.line_num or 1}: {error}") from None


def load(folder: Path, ctx: context.EntityContext) -> None:
    """Links are set through their foreign keys, which may name a row that comes later."""
    for name, cls in FILES.items():
        for number, values in enumerate(read_rows(folder / name, cls), 1):
            try:
                cls(ctx, **values)
            except BrightpyError as error:
                raise ValueError(f"{folder / name}, row {number}: {error}") from None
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

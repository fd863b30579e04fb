"""Northwind's CSV files as plain dicts, under OData's names and with their links."""

import csv
from decimal import Decimal
from functools import cache
from types import SimpleNamespace

from tests.shared_material import SHARED

NUMBERS = {
    **dict.fromkeys(("OrderId", "EmployeeId", "ProductId", "ReportsTo", "Quantity"), int),
    **dict.fromkeys(("Freight", "UnitPrice"), Decimal),
}


def read(name):
    with (SHARED / "data" / "northwind" / f"{name}.csv").open(encoding="utf-8-sig") as file:
        rows = [{k.replace("ID", "Id"): v for k, v in row.items()} for row in csv.DictReader(file)]
    return [{k: NUMBERS.get(k, str)(v) if v else None for k, v in row.items()} for row in rows]


def link(rows, name, foreign_key, targets, key, back):
    by_key = {target[key]: target for target in targets}
    for target in targets:
        target[back] = []
    for row in rows:
        row[name] = by_key.get(row[foreign_key])
        if row[name]:
            row[name][back].append(row)


@cache
def tables():
    names = ("Customers", "Employees", "Orders", "OrderDetails", "Products")
    t = SimpleNamespace(**{name: read(name) for name in names})
    link(t.Orders, "Customer", "CustomerId", t.Customers, "CustomerId", "Orders")
    link(t.Orders, "Employee", "EmployeeId", t.Employees, "EmployeeId", "Orders")
    link(t.Employees, "Manager", "ReportsTo", t.Employees, "EmployeeId", "Reports")
    link(t.OrderDetails, "Order", "OrderId", t.Orders, "OrderId", "Details")
    link(t.OrderDetails, "Product", "ProductId", t.Products, "ProductId", "Details")
    return t


def at(row, path):
    """A path through a missing link is missing."""
    for name in path.split("/"):
        row = row and row[name]
    return row

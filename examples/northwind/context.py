"""Entity classes and a context, written by `brightpy generate`.

Don't edit this file. Edit the model, and generate it again.
"""

# Where imports belong and how long a line may be differ between projects.
# ruff: noqa: E501, I001, RUF100
# fmt: off

from __future__ import annotations

import collections.abc
import datetime
import decimal
import typing

import brightpy

import examples.northwind.model

_model = brightpy.bind_model(examples.northwind.model, fingerprint="b95b928f")


@_model.entity(examples.northwind.model.ICustomer)
class Customer(examples.northwind.model.ICustomer, brightpy.Entity):
    address: str | None
    city: str | None
    region: str | None
    postal_code: str | None
    country: str | None
    company_name: str
    contact_name: str | None
    contact_title: str | None
    phone: str | None
    fax: str | None
    customer_id: str
    orders: brightpy.EntityCollection[Order]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_CustomerValues]) -> None: ...


@_model.entity(examples.northwind.model.ISupplier)
class Supplier(examples.northwind.model.ISupplier, brightpy.Entity):
    address: str | None
    city: str | None
    region: str | None
    postal_code: str | None
    country: str | None
    company_name: str
    contact_name: str | None
    contact_title: str | None
    phone: str | None
    fax: str | None
    supplier_id: int
    home_page: str | None

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_SupplierValues]) -> None: ...


@_model.entity(examples.northwind.model.IShipper)
class Shipper(examples.northwind.model.IShipper, brightpy.Entity):
    shipper_id: int
    company_name: str
    phone: str | None

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_ShipperValues]) -> None: ...


@_model.entity(examples.northwind.model.IEmployee)
class Employee(examples.northwind.model.IEmployee, brightpy.Entity):
    address: str | None
    city: str | None
    region: str | None
    postal_code: str | None
    country: str | None
    employee_id: int
    last_name: str
    first_name: str
    title: str | None
    title_of_courtesy: str | None
    birth_date: datetime.date | None
    hire_date: datetime.date | None
    home_phone: str | None
    extension: str | None
    notes: str | None
    photo_path: str | None
    reports_to: int | None
    manager: Employee | None
    reports: brightpy.EntityCollection[Employee]
    orders: brightpy.EntityCollection[Order]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_EmployeeValues]) -> None: ...


@_model.entity(examples.northwind.model.ICategory)
class Category(examples.northwind.model.ICategory, brightpy.Entity):
    category_id: int
    category_name: str
    description: str | None
    products: brightpy.EntityCollection[Product]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_CategoryValues]) -> None: ...


@_model.entity(examples.northwind.model.IProduct)
class Product(examples.northwind.model.IProduct, brightpy.Entity):
    product_id: int
    product_name: str
    quantity_per_unit: str | None
    unit_price: decimal.Decimal | None
    units_in_stock: int | None
    units_on_order: int | None
    reorder_level: int | None
    discontinued: bool
    supplier_id: int | None
    supplier: Supplier | None
    category_id: int | None
    category: Category | None

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_ProductValues]) -> None: ...


@_model.entity(examples.northwind.model.IOrder)
class Order(examples.northwind.model.IOrder, brightpy.Entity):
    order_id: int
    order_date: datetime.date | None
    required_date: datetime.date | None
    shipped_date: datetime.date | None
    freight: decimal.Decimal | None
    ship_name: str | None
    ship_address: str | None
    ship_city: str | None
    ship_region: str | None
    ship_postal_code: str | None
    ship_country: str | None
    customer_id: str | None
    customer: Customer | None
    employee_id: int | None
    employee: Employee | None
    ship_via: int | None
    shipper: Shipper | None
    details: brightpy.EntityCollection[OrderDetail]

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_OrderValues]) -> None: ...


@_model.entity(examples.northwind.model.IOrderDetail)
class OrderDetail(examples.northwind.model.IOrderDetail, brightpy.Entity):
    order_id: int
    product_id: int
    order: Order
    product: Product
    unit_price: decimal.Decimal
    quantity: int
    discount: float

    if typing.TYPE_CHECKING:
        def __init__(self, context: brightpy.Context | None = None, /, **values: typing.Unpack[_OrderDetailValues]) -> None: ...


@_model.context
class EntityContext(brightpy.Context):
    customers: _CustomerSet
    suppliers: _SupplierSet
    shippers: _ShipperSet
    employees: _EmployeeSet
    categories: _CategorySet
    products: _ProductSet
    orders: _OrderSet
    order_details: _OrderDetailSet


# The rest lets type checkers and editors check the arguments of constructors and of create().


class _CustomerValues(typing.TypedDict, total=False):
    address: str | None
    city: str | None
    region: str | None
    postal_code: str | None
    country: str | None
    company_name: str
    contact_name: str | None
    contact_title: str | None
    phone: str | None
    fax: str | None
    customer_id: str | None
    orders: collections.abc.Iterable[Order]


class _CustomerSet(brightpy.EntitySet[Customer]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_CustomerValues]) -> Customer: ...  # type: ignore[override, unused-ignore]


class _SupplierValues(typing.TypedDict, total=False):
    address: str | None
    city: str | None
    region: str | None
    postal_code: str | None
    country: str | None
    company_name: str
    contact_name: str | None
    contact_title: str | None
    phone: str | None
    fax: str | None
    supplier_id: int | None
    home_page: str | None


class _SupplierSet(brightpy.EntitySet[Supplier]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_SupplierValues]) -> Supplier: ...  # type: ignore[override, unused-ignore]


class _ShipperValues(typing.TypedDict, total=False):
    shipper_id: int | None
    company_name: str
    phone: str | None


class _ShipperSet(brightpy.EntitySet[Shipper]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_ShipperValues]) -> Shipper: ...  # type: ignore[override, unused-ignore]


class _EmployeeValues(typing.TypedDict, total=False):
    address: str | None
    city: str | None
    region: str | None
    postal_code: str | None
    country: str | None
    employee_id: int | None
    last_name: str
    first_name: str
    title: str | None
    title_of_courtesy: str | None
    birth_date: datetime.date | None
    hire_date: datetime.date | None
    home_phone: str | None
    extension: str | None
    notes: str | None
    photo_path: str | None
    reports_to: int | None
    manager: Employee | None
    reports: collections.abc.Iterable[Employee]
    orders: collections.abc.Iterable[Order]


class _EmployeeSet(brightpy.EntitySet[Employee]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_EmployeeValues]) -> Employee: ...  # type: ignore[override, unused-ignore]


class _CategoryValues(typing.TypedDict, total=False):
    category_id: int | None
    category_name: str
    description: str | None
    products: collections.abc.Iterable[Product]


class _CategorySet(brightpy.EntitySet[Category]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_CategoryValues]) -> Category: ...  # type: ignore[override, unused-ignore]


class _ProductValues(typing.TypedDict, total=False):
    product_id: int | None
    product_name: str
    quantity_per_unit: str | None
    unit_price: decimal.Decimal | None
    units_in_stock: int | None
    units_on_order: int | None
    reorder_level: int | None
    discontinued: bool
    supplier_id: int | None
    supplier: Supplier | None
    category_id: int | None
    category: Category | None


class _ProductSet(brightpy.EntitySet[Product]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_ProductValues]) -> Product: ...  # type: ignore[override, unused-ignore]


class _OrderValues(typing.TypedDict, total=False):
    order_id: int | None
    order_date: datetime.date | None
    required_date: datetime.date | None
    shipped_date: datetime.date | None
    freight: decimal.Decimal | None
    ship_name: str | None
    ship_address: str | None
    ship_city: str | None
    ship_region: str | None
    ship_postal_code: str | None
    ship_country: str | None
    customer_id: str | None
    customer: Customer | None
    employee_id: int | None
    employee: Employee | None
    ship_via: int | None
    shipper: Shipper | None
    details: collections.abc.Iterable[OrderDetail]


class _OrderSet(brightpy.EntitySet[Order]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_OrderValues]) -> Order: ...  # type: ignore[override, unused-ignore]


class _OrderDetailValues(typing.TypedDict, total=False):
    order_id: int
    product_id: int
    order: Order
    product: Product
    unit_price: decimal.Decimal
    quantity: int
    discount: float


class _OrderDetailSet(brightpy.EntitySet[OrderDetail]):
    if typing.TYPE_CHECKING:
        def create(self, /, **values: typing.Unpack[_OrderDetailValues]) -> OrderDetail: ...  # type: ignore[override, unused-ignore]

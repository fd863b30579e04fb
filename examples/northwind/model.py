"""Microsoft's Northwind sample, as entities."""

from __future__ import annotations

from datetime import date
from decimal import Decimal
from typing import Annotated, Protocol

from brightpy import (
    EntityCollection,
    ForeignKey,
    Identifier,
    Indexed,
    InverseProperty,
    Key,
    OnDelete,
    Vocabulary,
    entity,
)

vocabulary = Vocabulary(
    type_prefix="http://example.org/northwind/schema/",
    namespaces={"data": "http://example.org/northwind/"},
)


class Located(Protocol):
    """Not an entity itself: those that derive from it get its properties."""

    address: str | None
    city: str | None
    region: str | None
    postal_code: str | None
    country: str | None


class Business(Located, Protocol):
    company_name: str
    contact_name: str | None
    contact_title: str | None
    phone: str | None
    fax: str | None


@entity
class ICustomer(Business, Protocol):
    customer_id: Annotated[str, Identifier("data:customers/")]
    orders: Annotated[EntityCollection[IOrder], InverseProperty("customer")]


@entity
class ISupplier(Business, Protocol):
    supplier_id: Annotated[int, Identifier("data:suppliers/")]
    home_page: str | None


@entity
class IShipper(Protocol):
    shipper_id: Annotated[int, Identifier("data:shippers/")]
    company_name: str
    phone: str | None


@entity
class IEmployee(Located, Protocol):
    employee_id: Annotated[int, Identifier("data:employees/")]
    last_name: str
    first_name: str
    title: str | None
    title_of_courtesy: str | None
    birth_date: date | None
    hire_date: date | None
    home_phone: str | None
    extension: str | None
    notes: str | None
    photo_path: str | None
    reports_to: Annotated[int | None, ForeignKey("manager")]
    manager: IEmployee | None
    reports: Annotated[EntityCollection[IEmployee], InverseProperty("manager")]
    orders: Annotated[EntityCollection[IOrder], InverseProperty("employee")]

    @property
    def full_name(self) -> str:
        return f"{self.first_name} {self.last_name}"


@entity
class ICategory(Protocol):
    category_id: Annotated[int, Identifier("data:categories/")]
    category_name: str
    description: str | None
    products: Annotated[EntityCollection[IProduct], InverseProperty("category")]


@entity
class IProduct(Protocol):
    product_id: Annotated[int, Identifier("data:products/")]
    product_name: str
    quantity_per_unit: str | None
    unit_price: Decimal | None
    units_in_stock: int | None
    units_on_order: int | None
    reorder_level: int | None
    discontinued: bool = False
    supplier_id: Annotated[int | None, ForeignKey("supplier")]
    supplier: ISupplier | None
    category_id: Annotated[int | None, ForeignKey("category")]
    category: ICategory | None


@entity
class IOrder(Protocol):
    order_id: Annotated[int, Identifier("data:orders/")]
    order_date: Annotated[date | None, Indexed()]
    required_date: date | None
    shipped_date: date | None
    freight: Annotated[Decimal | None, Indexed()]
    ship_name: str | None
    ship_address: str | None
    ship_city: str | None
    ship_region: str | None
    ship_postal_code: str | None
    ship_country: str | None
    customer_id: Annotated[str | None, ForeignKey("customer")]
    customer: ICustomer | None
    employee_id: Annotated[int | None, ForeignKey("employee")]
    employee: IEmployee | None
    ship_via: Annotated[int | None, ForeignKey("shipper")]
    shipper: IShipper | None
    details: Annotated[EntityCollection[IOrderDetail], InverseProperty("order"), OnDelete.CASCADE]


@entity
class IOrderDetail(Protocol):
    order_id: Annotated[int, Key(), ForeignKey("order")]
    product_id: Annotated[int, Key(), ForeignKey("product")]
    order: IOrder
    product: IProduct
    unit_price: Decimal
    quantity: int
    discount: float = 0.0

"""From the names that a caller of the public reader and writer gives, to a Catalog's parts."""

from __future__ import annotations

from collections.abc import Iterable

from odata_bridge import edm
from odata_bridge.catalog import Catalog, Source, Structure, Type, nearest, type_name
from odata_bridge.payload.primitives import PRIMITIVES
from odata_bridge.signatures import Signatures

_OTHERS = ("Edm.Untyped", "Edm.Stream", "Edm.Geography", "Edm.Geometry")


def catalog_of(model: edm.Model | Catalog | None) -> Catalog:
    if not isinstance(model, edm.Model | Catalog | None):
        raise TypeError(f"This takes an edm.Model, such as service.model, not {model!r}.")
    return model if isinstance(model, Catalog) else Catalog(model or edm.Model())


def type_named(catalog: Catalog, type: Type) -> Type:
    if not isinstance(type, str) or type in PRIMITIVES or type.startswith(_OTHERS):
        return type
    found = catalog.find_type(type) or catalog.model.primitive_type(type)
    if found is None or (found == type and type not in PRIMITIVES):
        hint = nearest(type, [*catalog.types, *sorted(PRIMITIVES)])
        raise ValueError(f"The model has no type {type!r}.{hint}")
    return found


def structure_named(catalog: Catalog, type: Type) -> Structure:
    found = type_named(catalog, type)
    if not isinstance(found, Structure):
        raise ValueError(f"{type_name(found)} is neither an entity type nor a complex type.")
    return found


def source_named(catalog: Catalog, name: str) -> Source:
    if name not in catalog.sources:
        raise ValueError(f"The model has no entity set {name!r}.{nearest(name, catalog.sources)}")
    return catalog.sources[name]


def parameters_of(catalog: Catalog, action: str | Structure, given: Iterable[str]) -> Structure:
    """Those of the action's first overload that has all the given ones."""
    if isinstance(action, Structure):
        return action
    actions = [each.parameters for each in Signatures(catalog).all if each.is_action]
    overloads = [each for each in actions if each.name == catalog.qualify(action)]
    if not overloads:
        hint = nearest(action, (each.name for each in actions))
        raise ValueError(f"The model has no action {action!r}.{hint}")
    names = set(given)
    return next((each for each in overloads if names <= each.fields.keys()), overloads[0])

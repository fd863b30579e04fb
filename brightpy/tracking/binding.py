"""Ties generated classes to their model. This is all that generated code calls."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Annotated, Any, TypeVar

from brightpy.errors import ModelError
from brightpy.model.fingerprint import fingerprint_of
from brightpy.model.markers import MARKERS
from brightpy.model.reader import read_model
from brightpy.model.schema import ComplexType, EntityType, Model, Property, Role, Shape
from brightpy.tracking import accessors
from brightpy.tracking.collections import CollectionAccessor
from brightpy.tracking.construction import Recipe
from brightpy.tracking.entity import Entity, dynamic_attribute
from brightpy.tracking.lists import ListAccessor
from brightpy.tracking.sets import EntitySet

C = TypeVar("C", bound=type)


class Binding:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._classes: dict[EntityType, type[Entity]] = {}

    def entity(self, protocol: object) -> Callable[[C], C]:
        """Makes the class the protocol's implementation."""
        kind = self._model.type_of(protocol)
        assert isinstance(kind, EntityType)

        def implement(cls: Any) -> Any:
            equip(cls, kind)
            for decorator in reversed(kind.decorators):
                cls = decorator(cls)
                if not (isinstance(cls, type) and issubclass(cls, Entity)):
                    raise ModelError(f"A decorator of {kind} returned {cls!r}. Return the class.")
            self._classes[kind] = cls
            return cls

        return implement

    def context(self, cls: C) -> C:
        """Gives the context class its model and a set for each entity type."""
        context: Any = cls
        context._model, context._classes = self._model, self._classes
        for kind in self._model.entity_types:
            setattr(cls, kind.set_name, _SetAttribute(kind))
        return cls


def bind_model(*modules: ModuleType, fingerprint: str) -> Binding:
    """For generated code: reads the model, and checks that the code was generated from it."""
    model = read_model(modules)
    if fingerprint_of(model) != fingerprint:
        caller = inspect.stack(0)[1].filename
        names = " ".join(getattr(module, "__file__", None) or module.__name__ for module in modules)
        raise ModelError(
            f"{caller} no longer matches its model. Generate it again: "
            f"brightpy generate {names} -o {caller}"
        )
    return Binding(model)


def equip(cls: Any, kind: EntityType) -> None:
    """Gives a subclass of Entity the properties of a type."""
    cls._kind = kind
    cls._accessors = {name: _accessor(kind, p) for name, p in kind.properties.items()}
    cls._recipe = Recipe.of(kind, cls._accessors)
    cls.__init__ = Entity.__init__  # A Protocol's own stand-in comes first in the MRO.
    hints = dict(inspect.get_annotations(cls))
    for name, accessor in cls._accessors.items():
        setattr(cls, name, accessor)
        carried = [m for m in accessor.prop.metadata if not isinstance(m, MARKERS)]
        if carried and name in hints:
            hints[name] = Annotated[hints[name], *carried]
    cls.__annotations__ = hints
    if kind.open:
        cls.__getattr__ = dynamic_attribute


def _accessor(kind: EntityType, prop: Property) -> accessors.Accessor:
    cls: type[accessors.Accessor] = accessors.ScalarAccessor
    if prop.role is Role.IDENTITY:
        cls = accessors.IdentityAccessor
    elif prop.role is Role.FOREIGN_KEY:
        cls = accessors.ForeignKeyAccessor
    elif prop.is_many:
        cls = ListAccessor if prop.shape is Shape.LIST else CollectionAccessor
    elif prop.is_link:
        cls = accessors.LinkAccessor
    elif isinstance(prop.type, ComplexType):
        cls = accessors.ComplexAccessor
    return cls(kind, prop)


class _SetAttribute:
    def __init__(self, kind: EntityType) -> None:
        self._kind = kind

    def __get__(self, context: Any, cls: type | None = None) -> Any:
        return self if context is None else EntitySet(context, self._kind)

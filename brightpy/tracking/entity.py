"""The base of generated entity classes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, MutableMapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from brightpy.errors import BrightpyError, EntityKeyRequiredError, ValidationError, WrongTypeError
from brightpy.model import naming
from brightpy.model.schema import EntityType, Role
from brightpy.query.tree import Constant
from brightpy.rdf import terms
from brightpy.rdf.datatypes import Datatype
from brightpy.tracking import accessors, checking, construction, loading, pending
from brightpy.tracking.accessors import Accessor
from brightpy.tracking.events import Signal
from brightpy.tracking.resource import Resource
from brightpy.tracking.session import new_view

E = TypeVar("E", bound="Entity")

_UNSAVED = "<urn:brightpy:unsaved>"


class Entity:
    """One RDF resource, seen as one entity type. Two entities are equal if they are one object."""

    __slots__ = ("_resource",)

    _resource: Resource
    _kind: ClassVar[EntityType]
    _accessors: ClassVar[Mapping[str, Accessor]]
    _recipe: ClassVar[construction.Recipe]

    def __init__(self, context: Any = None, /, **values: Any) -> None:
        """With a context, the entity is added to it. Without, it is added when it is linked."""
        construction.construct(self, context, values)

    @property
    def iri(self) -> str:
        """Its IRI, which follows its key at once. A blank node's is `_:label`."""
        resource = self._resource
        key = resource.key or resource.node
        if key is None:
            raise EntityKeyRequiredError(pending.missing_key(self._kind))
        return terms.node_text(key)

    @property
    def is_modified(self) -> bool:
        """Whether it is new, deleted or edited, so that saving would write it."""
        return pending.is_modified(self._resource)

    @property
    def property_changed(self) -> Signal[[Self, str]]:
        """Handlers get the entity and the name of the property."""
        self._resource.watched = True
        signal: Signal[[Self, str]] = vars(self).setdefault("_property_changed", Signal())
        return signal

    @property
    def dynamic_properties(self) -> MutableMapping[str, Any]:
        """An open entity's undeclared properties. They can also be used as attributes."""
        return _DynamicProperties(self)

    def become(self, cls: type[E]) -> E:
        """Gives the resource another type too, and returns it as that type."""
        resource, kind = self._resource, self._other_kind(cls)
        if kind.abstract and not resource.has_type(kind):
            raise ValidationError(f"{kind} is abstract. Become a type that derives from it.")
        if resource.session is not None:
            loading.load(resource.session, [resource], kind)
        pending.set_types(resource, (*resource.current_types, *(k.term for k in kind.lineage)))
        view = next((each for each in resource.views if isinstance(each, cls)), None)
        return view or new_view(resource, cls)  # type: ignore[return-value]

    def unbecome(self, cls: type[Entity]) -> None:
        """Takes a type, and those derived from it, off the resource. Its values stay."""
        resource, gone = self._resource, self._other_kind(cls).terms
        pending.set_types(resource, tuple(t for t in resource.current_types if t not in gone))

    def _other_kind(self, cls: object) -> EntityType:
        checking.require_editable(self._resource)
        kind = getattr(cls, "_kind", None)
        if not (isinstance(cls, type) and isinstance(kind, EntityType)) or (
            kind.model is not self._kind.model
        ):
            raise WrongTypeError(
                f"{cls!r} is not an entity class that was generated with this one."
            )
        return kind

    def _query_node(self) -> Constant:
        return Constant(self._resource.node or _UNSAVED, self._kind)

    def __repr__(self) -> str:
        shown = []
        for name, prop in self._kind.properties.items():
            if (
                isinstance(prop.type, Datatype)
                and not prop.is_many
                and prop.role is not Role.FOREIGN_KEY
            ):
                try:
                    value = getattr(self, name)
                except BrightpyError:
                    shown.append(f"{name}=<unreadable>")
                else:
                    shown += [f"{name}={value!r}"] * (value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        from brightpy.query import columns, display

        rows = []
        for column in columns.columns_of(self._kind):
            try:
                rows.append((column.name, column.cell(self)))
            except BrightpyError:
                rows.append((column.name, "<unreadable>"))
        rows += self.dynamic_properties.items()
        return display.table(str(self._resource), ("property", "value"), rows, limit=50)

    def __reduce_ex__(self, protocol: object) -> Any:
        raise TypeError(
            "An entity can't be copied or pickled, since it belongs to a context. "
            "Pass its key, or select its values."
        )

    if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

        def __setattr__(self, name: str, value: object) -> None:
            accessor = self._accessors.get(name)
            if accessor is not None:
                accessor.__set__(self, value)
            elif name[0] == "_" or name in self._kind.ignored or hasattr(type(self), name):
                object.__setattr__(self, name, value)
            elif self._kind.open:
                accessors.write_dynamic(self._resource, self._kind, name, value)
            else:
                known = naming.suggestion(name, self._accessors)
                raise UnknownPropertyError(f"{self._kind} has no property {name!r}. {known}")

        def __delattr__(self, name: str) -> None:
            if name in self._accessors:
                raise UnknownPropertyError(f"{self._kind}.{name} can't be deleted. Assign None.")
            if name in self.dynamic_properties:
                del self.dynamic_properties[name]
            else:
                object.__delattr__(self, name)


class UnknownPropertyError(WrongTypeError, AttributeError):
    pass


def dynamic_attribute(entity: Entity, name: str) -> Any:
    """The `__getattr__` of an open type."""
    found = {} if name[0] == "_" else accessors.read_dynamic(entity._resource, entity._kind)
    if name not in found:
        raise AttributeError(f"This {entity._kind} has no property {name!r}.")
    return found[name]


class _DynamicProperties(MutableMapping[str, Any]):
    def __init__(self, entity: Entity) -> None:
        self._entity = entity

    def _read(self) -> dict[str, Any]:
        kind = self._entity._kind
        return accessors.read_dynamic(self._entity._resource, kind) if kind.open else {}

    def __getitem__(self, name: str) -> Any:
        return self._read()[name]

    def __setitem__(self, name: str, value: Any) -> None:
        accessors.write_dynamic(self._entity._resource, self._entity._kind, name, value)

    def __delitem__(self, name: str) -> None:
        if name not in self._read():
            raise KeyError(name)
        self[name] = None

    def __iter__(self) -> Iterator[str]:
        return iter(self._read())

    def __len__(self) -> int:
        return len(self._read())

    def __repr__(self) -> str:
        return repr(self._read())

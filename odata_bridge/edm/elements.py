"""The parts of a model, one dataclass for each CSDL element.

Elements refer to each other by name (`"Shop.Order"`, `"Collection(Shop.Order)"`), never by object,
so they can be built in any order, edited freely and compared by value. `Model` resolves the names.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from . import names
from .values import Annotatable, Annotation, Faceted

if TYPE_CHECKING:
    from .model import Model

# The default of `nullable` until the type is known: true for one value, false for a collection.
_BY_TYPE: Any = object()


class SchemaElement:
    """A direct child of a schema. Its qualified name says which schema."""

    __slots__ = ()
    qualified_name: str
    annotations: list[Annotation]

    @property
    def name(self) -> str:
        return self.qualified_name.rpartition(".")[2]

    @property
    def namespace(self) -> str:
        return names.namespace_of(self.qualified_name)


class Typed:
    """An element that has a type. For a collection, `nullable` speaks of its items."""

    __slots__ = ()
    type: str
    nullable: bool

    def __post_init__(self: Any) -> None:
        if self.nullable is _BY_TYPE:
            self.nullable = not self.is_collection

    @property
    def is_collection(self) -> bool:
        return names.is_collection(self.type)

    @property
    def item_type(self) -> str:
        """The type without any `Collection(...)` around it."""
        return names.item_type(self.type)


@dataclass(slots=True)
class Property(Faceted, Typed):
    """A structural property. `default_value` is text, as in CSDL XML: `"5"`, `"true"`, `"Red"`."""

    name: str
    type: str = "Edm.String"
    _: KW_ONLY
    nullable: bool = _BY_TYPE
    default_value: str | None = None


@dataclass(slots=True)
class NavigationProperty(Annotatable, Typed):
    """A link to entities. `constraints` maps each dependent property to its principal property."""

    name: str
    type: str
    _: KW_ONLY
    nullable: bool = _BY_TYPE
    partner: str | None = None
    contains_target: bool = False
    constraints: dict[str, str] = field(default_factory=dict)
    on_delete: Literal["Cascade", "None", "SetDefault", "SetNull"] | None = None
    constraint_annotations: dict[str, list[Annotation]] = field(default_factory=dict)
    on_delete_annotations: list[Annotation] = field(default_factory=list)


@dataclass(slots=True)
class StructuredType(Annotatable, SchemaElement):
    """What entity and complex types share. `properties` holds only those declared here."""

    qualified_name: str
    properties: list[Property | NavigationProperty] = field(default_factory=list)
    _: KW_ONLY
    base_type: str | None = None
    abstract: bool = False
    open: bool = False


@dataclass(slots=True)
class ComplexType(StructuredType):
    """A structured type without identity."""


@dataclass(slots=True, kw_only=True)
class EntityType(StructuredType):
    """`key` lists property paths; `key_aliases` names those that lead into a complex property."""

    key: list[str] = field(default_factory=list)
    key_aliases: dict[str, str] = field(default_factory=dict)
    has_stream: bool = False


@dataclass(slots=True)
class Member(Annotatable):
    """A member of an enumeration."""

    name: str
    value: int


@dataclass(slots=True)
class EnumType(Annotatable, SchemaElement):
    qualified_name: str
    members: list[Member] = field(default_factory=list)
    _: KW_ONLY
    underlying_type: str = "Edm.Int32"
    is_flags: bool = False


@dataclass(slots=True)
class TypeDefinition(Faceted, SchemaElement):
    """A primitive type under a name of its own."""

    qualified_name: str
    underlying_type: str


@dataclass(slots=True)
class Parameter(Faceted, Typed):
    name: str
    type: str = "Edm.String"
    _: KW_ONLY
    nullable: bool = _BY_TYPE


@dataclass(slots=True)
class ReturnType(Faceted, Typed):
    type: str = "Edm.String"
    _: KW_ONLY
    nullable: bool = _BY_TYPE


@dataclass(slots=True)
class Operation(Annotatable, SchemaElement):
    """One overload of a function or action. A bound one is bound to its first parameter."""

    qualified_name: str
    parameters: list[Parameter] = field(default_factory=list)
    return_type: ReturnType | None = None
    _: KW_ONLY
    is_bound: bool = False
    entity_set_path: str | None = None

    @property
    def binding_parameter(self) -> Parameter | None:
        return self.parameters[0] if self.is_bound and self.parameters else None

    @property
    def non_binding_parameters(self) -> list[Parameter]:
        return self.parameters[1 if self.is_bound else 0 :]


@dataclass(slots=True)
class Action(Operation):
    """An operation that may have side effects."""


@dataclass(slots=True, kw_only=True)
class Function(Operation):
    """An operation that returns a value and has no side effects."""

    is_composable: bool = False


@dataclass(slots=True)
class Term(Faceted, SchemaElement, Typed):
    qualified_name: str
    type: str = "Edm.String"
    _: KW_ONLY
    nullable: bool = _BY_TYPE
    default_value: str | None = None
    base_term: str | None = None
    applies_to: list[str] = field(default_factory=list)


@dataclass(slots=True)
class NavigationSource(Annotatable):
    """An entity set or singleton. `bindings` maps navigation paths to the sets that they reach."""

    name: str
    entity_type: str
    bindings: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True, kw_only=True)
class EntitySet(NavigationSource):
    include_in_service_document: bool = True


@dataclass(slots=True, kw_only=True)
class Singleton(NavigationSource):
    nullable: bool = False


@dataclass(slots=True)
class ActionImport(Annotatable):
    name: str
    action: str
    _: KW_ONLY
    entity_set: str | None = None


@dataclass(slots=True)
class FunctionImport(Annotatable):
    name: str
    function: str
    _: KW_ONLY
    entity_set: str | None = None
    include_in_service_document: bool = False


Resource: TypeAlias = EntitySet | Singleton | ActionImport | FunctionImport


@dataclass(slots=True)
class EntityContainer(Annotatable, SchemaElement):
    qualified_name: str
    resources: list[Resource] = field(default_factory=list)
    _: KW_ONLY
    extends: str | None = None


@dataclass(slots=True)
class Schema(Annotatable):
    """What a namespace has besides its elements. `targeted` maps targets to their annotations."""

    namespace: str
    alias: str | None = None
    targeted: dict[str, list[Annotation]] = field(default_factory=dict, kw_only=True)


@dataclass(slots=True)
class Include(Annotatable):
    """A namespace of a referenced model that may be used here."""

    namespace: str
    alias: str | None = None


@dataclass(slots=True)
class IncludeAnnotations:
    """Which targeted annotations of a referenced model hold here too."""

    term_namespace: str
    qualifier: str | None = None
    target_namespace: str | None = None


@dataclass(slots=True)
class Reference(Annotatable):
    """Another document. It is never fetched: its names resolve only if `model` is given."""

    uri: str
    includes: list[Include] = field(default_factory=list)
    _: KW_ONLY
    include_annotations: list[IncludeAnnotations] = field(default_factory=list)
    model: Model | None = field(default=None, compare=False, repr=False)


SchemaType: TypeAlias = EntityType | ComplexType | EnumType | TypeDefinition
Child: TypeAlias = Property | NavigationProperty | Member | Parameter | ReturnType | Resource


def children(element: SchemaElement) -> list[tuple[str, Child]]:
    """The parts of a schema element, each with its segment in an annotation target."""
    match element:
        case StructuredType():
            return [(child.name, child) for child in element.properties]
        case EnumType():
            return [(child.name, child) for child in element.members]
        case EntityContainer():
            return [(child.name, child) for child in element.resources]
        case Operation():
            found: list[tuple[str, Child]] = [(child.name, child) for child in element.parameters]
            return [*found, ("$ReturnType", element.return_type)] if element.return_type else found
    return []

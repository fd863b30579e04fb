"""The expression tree that lambdas and OData URLs both become.

Nodes are immutable and typed. A node whose type is `Many` or `Grouping` is a sequence, and the
sequence operators take any sequence, so a whole query and a subquery are the same thing. Build
calls through `functions.call` and the rest through `build`, which check their operands.

    Where(Source(Person), p, Call("eq", (Member(p, name), Constant("Ada", STR)), BOOL))
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from brightpy.model.schema import ComplexType, EntityType, Property
from brightpy.query.types import NULL, Fields, Grouping, Many, Type
from brightpy.rdf.datatypes import ANY, BOOL
from brightpy.rdf.terms import Term


@dataclass(frozen=True, slots=True, eq=False)
class Variable:
    """One item of a sequence. Two variables are the same only if they are one object."""

    type: Type


@dataclass(frozen=True, slots=True)
class Constant:
    """A Python value: a scalar, None, an entity's node as a Term, or (as `Many`) a tuple of one
    of those kinds, without None. A sequence of entities can be a query's source."""

    value: Any
    type: Type


@dataclass(frozen=True, slots=True)
class Parameter:
    """Where a Constant stood, in a tree that is compiled apart from its values."""

    index: int
    type: Type


@dataclass(frozen=True, slots=True)
class Member:
    """A property of an entity or a complex value. It is missing if the target is."""

    target: Node
    property: Property
    type: Type


@dataclass(frozen=True, slots=True)
class Dynamic:
    """An undeclared property of an open type."""

    target: Node
    name: str
    predicate: Term
    type: Type = ANY


@dataclass(frozen=True, slots=True)
class Item:
    """An item of a `list` property, counted from its end if `index` is negative."""

    source: Member
    index: int
    type: Type


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or a function, by its name in `functions.SIGNATURES`.

    `option` is what the translation's shape depends on, such as the digits of `round_even`.
    """

    function: str
    arguments: tuple[Node, ...]
    type: Type
    option: Any = None


@dataclass(frozen=True, slots=True)
class IsInstance:
    """False if the target is missing."""

    target: Node
    kind: EntityType | ComplexType
    type: Type = BOOL


@dataclass(frozen=True, slots=True)
class Cast:
    """The target as another type. If `checked`, it is missing unless it is of that type."""

    target: Node
    type: EntityType | ComplexType
    checked: bool = True


@dataclass(frozen=True, slots=True)
class Record:
    """Several values. A result is `tuple` or `list` of them, or else `maker(**fields)`."""

    values: tuple[Node, ...]
    type: Fields | Grouping
    maker: Callable[..., Any]


@dataclass(frozen=True, slots=True)
class Field:
    """A field of a record by position; or, with an `index` of None, a group's key."""

    target: Node
    index: int | None
    type: Type


@dataclass(frozen=True, slots=True)
class Aggregate:
    """`any` (whether there is an item), `count`, `sum`, `min`, `max` or `average` of a sequence.

    The last four pass over missing values. With none left, `sum` is 0 and the others are missing.
    """

    function: str
    source: Node
    type: Type


@dataclass(frozen=True, slots=True)
class Source:
    """All entities of a type. With `among`, a Constant sequence of nodes, only those of them."""

    type: Many
    among: Node | None = None


@dataclass(frozen=True, slots=True)
class Closure:
    """The entities that one or more steps along a link lead to."""

    target: Node
    link: Property
    type: Many


@dataclass(frozen=True, slots=True)
class Where:
    source: Node
    variable: Variable
    condition: Node
    type: Many


@dataclass(frozen=True, slots=True)
class Select:
    source: Node
    variable: Variable
    value: Node
    type: Many


@dataclass(frozen=True, slots=True)
class SelectMany:
    """The items of `items` for each item of the source. `items` may use the variable anywhere."""

    source: Node
    variable: Variable
    items: Node
    type: Many


@dataclass(frozen=True, slots=True)
class OrderBy:
    """A stable sort: the source's own order settles ties. Missing values are the smallest."""

    source: Node
    variable: Variable
    keys: tuple[Node, ...]
    descending: tuple[bool, ...]
    type: Many


@dataclass(frozen=True, slots=True)
class Slice:
    """`skip` and `take` are int Constants. Identity settles what the order leaves open.

    Unless `in_order`, any items will do, and the store can stop as soon as it has them.
    """

    source: Node
    skip: Node | None
    take: Node | None
    type: Many
    in_order: bool = True


@dataclass(frozen=True, slots=True)
class Distinct:
    source: Node
    type: Many


@dataclass(frozen=True, slots=True)
class GroupBy:
    source: Node
    variable: Variable
    key: Node
    type: Many
    keeps_order: bool = True
    """Whether groups of sorted items come in the order of their first items, which is dear."""


Node: TypeAlias = (
    Variable
    | Constant
    | Parameter
    | Member
    | Dynamic
    | Item
    | Call
    | IsInstance
    | Cast
    | Record
    | Field
    | Aggregate
    | Source
    | Closure
    | Where
    | Select
    | SelectMany
    | OrderBy
    | Slice
    | Distinct
    | GroupBy
)


NONE = Constant(None, NULL)
TRUE = Constant(True, BOOL)
FALSE = Constant(False, BOOL)


def is_sequence(node: Node) -> bool:
    return isinstance(node.type, Many | Grouping)

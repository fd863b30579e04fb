"""The syntax tree of an OData URL: what it says, before a model says what it means.

Nodes are frozen and made for `match`. `Customers('ALFKI')/Orders?$filter=Freight gt 5` is

    Url(segments=(Name("Customers", (Arguments((Argument(None, Literal("ALFKI")),)),)),
                  Name("Orders")),
        options=(Filter(Compare("gt", Path((Name("Freight"),)), Literal(5))),))

Text in a node is already percent-decoded. Operators, canonical functions and aggregation methods
are in lower case; names are as written. Grouping parentheses leave no node. The unions at the end
(`Segment`, `Step`, `Expression`, `Option`, `Transformation`) list what may stand where.
"""

from __future__ import annotations

import typing
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import ClassVar, TypeAlias, TypeVar, dataclass_transform
from uuid import UUID

from odata_bridge.errors import ODataError

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def _node(cls: type[_T]) -> type[_T]:
    return dataclass(frozen=True, slots=True)(cls)


@_node
class Node:
    """`position` is the offset in the URL as it was sent. An operation's is its operator's."""

    position: int = field(default=0, kw_only=True, compare=False, repr=False)


# Values


@_node
class EnumValue:
    """`Sales.Pattern'Solid,4'`. Without its type, an enumeration value reads as a string."""

    type_name: str
    members: tuple[str | int, ...]


@_node
class Spatial:
    """`geography'SRID=0;Point(1 2)'`, where `shape` is `Point(1 2)`."""

    kind: typing.Literal["geography", "geometry"]
    srid: int | None
    shape: str


@_node
class Literal(Node):
    """A primitive value, and the `text` that it was read from.

    Digits alone give an `int`; a point or an exponent, an exact `Decimal`; only `INF`, `-INF` and
    `NaN` a `float`. A `datetime` always has a zone. A `str` may stand for an enumeration value or a
    duration, and in JSON (its text starts with `"`) for any type that JSON writes as a string.

    Python's times stop at microseconds and have no leap second. `value` is then the latest one
    that is not after the literal, and `excess` the seconds by which it falls short.
    """

    value: Value
    excess: Decimal = field(default=Decimal(0), kw_only=True, repr=False)
    text: str = field(default="", kw_only=True, compare=False, repr=False)


# Parts of paths


@_node
class Alias(Node):
    """`@name`, without the `@`. If no option defines it, it may be an annotation's short name."""

    name: str


@_node
class Template(Node):
    """`{name}`, standing for a key value, a parameter value or a segment of the resource path."""

    name: str


@_node
class Argument(Node):
    """`name=value`, or a lone key value with no name."""

    name: str | None
    value: Expression | Template


@_node
class Arguments(Node):
    """One pair of parentheses: a key or a function's parameters, which only a model tells apart.

    Either there is one unnamed item, or all are named and no name comes twice. An unnamed value,
    and any value in a resource path, is a `Literal`, an `Alias` or a `Template`.
    """

    items: tuple[Argument, ...]


@_node
class Name(Node):
    """A set, property, type cast, operation or lambda variable; dotted if it is qualified.

    `parentheses` has up to two entries, as in `Function(a=1)(2)`. In a resource path `text` is the
    whole segment, for when it turns out to be a key, as in `Employees/A1245`.
    """

    name: str
    parentheses: tuple[Arguments, ...] = ()
    text: str = field(default="", kw_only=True, compare=False, repr=False)


@_node
class KeySegment(Node):
    """A segment that can only be a key or an index: `1`, `-1`, `O'Neil`, `a/b` from `a%2Fb`.

    If it began like a name with parentheses, `fault` says why it is not one. Where no key can
    stand, raise a copy of that: requests share a tree, and a traceback would keep them alive.
    """

    text: str
    fault: ODataError | None = field(default=None, kw_only=True, compare=False, repr=False)


@_node
class Keyword(Node):
    """`$metadata`, `$batch`, `$entity`, `$all`, `$count`, `$ref`, `$value`, `$each` or `$query`."""

    name: str


@_node
class CrossJoin(Node):
    """`$crossjoin(Products,Sales)`."""

    sets: tuple[Name, ...]


@_node
class FilterSegment(Node):
    """`/$filter(predicate)`, and the key that may follow it."""

    predicate: Expression
    key: Arguments | None = None


@_node
class Variable(Node):
    """`$it`, `$this`, `$root` or `$these`, as the first step of a path."""

    name: str


@_node
class Annotation(Node):
    """`@Core.Messages#qualifier`."""

    term: str
    qualifier: str | None = None


@_node
class Star(Node):
    """`*`, or `Namespace.*` for all of a schema's operations."""

    namespace: str | None = None


@_node
class Unsupported(Node):
    """A part of the aggregation extension that is known by name only, and deserves a 501.

    It is a transformation (`topcount`, `concat`, a custom function), a `rollup` in `groupby`, or
    `aggregate` as a step of a path. `arguments` is the unchecked text between its parentheses.
    """

    name: str
    arguments: str


# Expressions


@_node
class Path(Node):
    """`Address/City`, `$it/Name`, `o/Freight`, `Model.Function(a=1)/Name`. It is never empty."""

    steps: tuple[Step, ...]


@_node
class Lambda(Node):
    """`source/any(variable:predicate)`. Both are `None` in `source/any()`."""

    quantifier: typing.Literal["any", "all"]
    source: Path
    variable: str | None
    predicate: Expression | None


@_node
class Count(Node):
    """`source/$count`, with any `Filter` and `Search` in parentheses after it."""

    source: Path
    options: tuple[Option, ...] = ()


@_node
class And(Node):
    """Two or more operands, none of them an `And`."""

    operands: tuple[Expression, ...]


@_node
class Or(Node):
    """Two or more operands, none of them an `Or`."""

    operands: tuple[Expression, ...]


@_node
class Not(Node):
    """`not` binds tightly: `not a eq b` compares `not a` with `b`."""

    operand: Expression


@_node
class Negate(Node):
    """`-Price`. A minus sign that touches a number is part of the `Literal`."""

    operand: Expression


@_node
class Compare(Node):
    operator: typing.Literal["eq", "ne", "lt", "le", "gt", "ge"]
    left: Expression
    right: Expression


@_node
class Arithmetic(Node):
    operator: typing.Literal["add", "sub", "mul", "div", "divby", "mod"]
    left: Expression
    right: Expression


@_node
class Has(Node):
    operand: Expression
    flags: Expression


@_node
class In(Node):
    """Both `x in (1,2)` and `x in [1,2]` have an `Array` as their collection."""

    operand: Expression
    collection: Expression


@_node
class Call(Node):
    """A canonical function, with a right number of arguments. A custom function is a `Path`."""

    function: str
    arguments: tuple[Expression, ...]


@_node
class TypeName(Node):
    """`Edm.String`, or `Collection(Edm.String)`."""

    name: str
    collection: bool = False


@_node
class Cast(Node):
    """With no operand, it is about the current instance."""

    operand: Expression | None
    type: TypeName


@_node
class IsOf(Node):
    """With no operand, it is about the current instance."""

    operand: Expression | None
    type: TypeName


@_node
class Case(Node):
    """Pairs of a condition and a result."""

    branches: tuple[tuple[Expression, Expression], ...]


@_node
class Array(Node):
    items: tuple[Expression, ...]


@_node
class Object(Node):
    """A JSON object, in which no name comes twice."""

    members: tuple[tuple[str, Expression], ...]


# Search expressions


@_node
class SearchTerm(Node):
    """A word, a "phrase", or 'incomplete' input in single quotes that was left unparsed."""

    text: str
    kind: typing.Literal["word", "phrase", "incomplete"] = "word"


@_node
class SearchAnd(Node):
    operands: tuple[SearchExpression, ...]


@_node
class SearchOr(Node):
    operands: tuple[SearchExpression, ...]


@_node
class SearchNot(Node):
    operand: SearchExpression


# Query options


@_node
class SystemOption(Node):
    """`option` is the standard spelling, such as `$filter`, however the URL spelt it."""

    option: ClassVar[str]


@_node
class Filter(SystemOption):
    option = "$filter"
    predicate: Expression


@_node
class Search(SystemOption):
    option = "$search"
    expression: SearchExpression


@_node
class OrderItem(Node):
    expression: Expression
    descending: bool = False


@_node
class OrderBy(SystemOption):
    option = "$orderby"
    items: tuple[OrderItem, ...]


@_node
class ComputeItem(Node):
    expression: Expression
    alias: str


@_node
class Compute(SystemOption):
    option = "$compute"
    items: tuple[ComputeItem, ...]


@_node
class SelectItem(Node):
    """A `Star` can only be last. `parameters` picks an overload: `Model.Function(Kind,Size)`."""

    steps: tuple[Name | Annotation | Star, ...]
    options: tuple[Option, ...] = ()
    parameters: tuple[str, ...] | None = None


@_node
class Select(SystemOption):
    option = "$select"
    items: tuple[SelectItem, ...]


@_node
class ExpandItem(Node):
    """A `Star` can only be last. `$expand=$value` has that suffix and no steps."""

    steps: tuple[Name | Annotation | Star, ...]
    options: tuple[Option, ...] = ()
    suffix: typing.Literal["$ref", "$count", "$value"] | None = None


@_node
class Expand(SystemOption):
    option = "$expand"
    items: tuple[ExpandItem, ...]


@_node
class Top(SystemOption):
    option = "$top"
    count: int


@_node
class Skip(SystemOption):
    option = "$skip"
    count: int


@_node
class InlineCount(SystemOption):
    option = "$count"
    wanted: bool


@_node
class Levels(SystemOption):
    option = "$levels"
    depth: int | typing.Literal["max"]


@_node
class Index(SystemOption):
    option = "$index"
    index: int


@_node
class Format(SystemOption):
    """`json`, `xml` or `atom` in lower case, or a media type as written; both keep parameters."""

    option = "$format"
    text: str


@_node
class SkipToken(SystemOption):
    option = "$skiptoken"
    text: str


@_node
class DeltaToken(SystemOption):
    option = "$deltatoken"
    text: str


@_node
class SchemaVersion(SystemOption):
    option = "$schemaversion"
    text: str


@_node
class Id(SystemOption):
    """An entity's id. Decoded once, it is a URL in its own right, ready to be parsed."""

    option = "$id"
    text: str


@_node
class AliasValue(Node):
    """`@name=value`. The value may use aliases, itself included: the binder must mind cycles."""

    name: str
    value: Expression


@_node
class CustomOption(Node):
    """Any other option. If it names a function's parameter, give `raw` to `parse_expression`."""

    name: str
    value: str | None
    raw: str = field(default="", kw_only=True, compare=False, repr=False)


# The aggregation extension


@_node
class Apply(SystemOption):
    option = "$apply"
    transformations: tuple[Transformation, ...]


@_node
class Identity(Node):
    pass


@_node
class AggregateFrom(Node):
    """`from Time with average`."""

    paths: tuple[Path, ...]
    method: str | None


@_node
class AggregateItem(Node):
    """`operand with method as alias`.

    `method` is `sum`, `min`, `max`, `average`, `countdistinct` or a qualified name. It is `$count`
    for `$count as n`, which has no operand, and for `Sales/$count as n`. It is `None` for a custom
    aggregate, whose operand is a `Path` and which alone may lack an alias.
    """

    operand: Expression | None
    method: str | None
    alias: str | None
    stages: tuple[AggregateFrom, ...] = ()


@_node
class Aggregate(Node):
    items: tuple[AggregateItem, ...]


@_node
class GroupBy(Node):
    """`groupby((keys),transformations)`."""

    keys: tuple[Path | Unsupported, ...]
    transformations: tuple[Transformation, ...] = ()


@_node
class Url(Node):
    """A relative URL. The service document's has no segments.

    `options` are in the order written, with any repeats. `raw_options` has the undecoded
    `name=value` of each, for building a next link. `context` is the fragment after `$metadata#`.
    """

    segments: tuple[Segment, ...]
    options: tuple[Option, ...] = ()
    context: str | None = None
    raw_options: tuple[str, ...] = field(default=(), kw_only=True, compare=False, repr=False)


Value: TypeAlias = (
    bool | int | Decimal | float | str | bytes | UUID | EnumValue | Spatial
    | datetime | date | time | timedelta | None
)  # fmt: skip
Segment: TypeAlias = Name | KeySegment | Keyword | FilterSegment | CrossJoin | Template
Step: TypeAlias = Name | Variable | Alias | Annotation | FilterSegment | KeySegment | Unsupported
Expression: TypeAlias = (
    Literal | Alias | Path | Lambda | Count | And | Or | Not | Negate | Compare | Arithmetic
    | Has | In | Call | Cast | IsOf | Case | Array | Object
)  # fmt: skip
SearchExpression: TypeAlias = SearchTerm | SearchAnd | SearchOr | SearchNot
Option: TypeAlias = (
    Filter | Search | OrderBy | Compute | Select | Expand | Apply | Top | Skip | InlineCount
    | Levels | Index | Format | SkipToken | DeltaToken | SchemaVersion | Id
    | AliasValue | CustomOption
)  # fmt: skip
Transformation: TypeAlias = (
    Filter | Search | OrderBy | Compute | Top | Skip | Aggregate | GroupBy | Identity | Unsupported
)

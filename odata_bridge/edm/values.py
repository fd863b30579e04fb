"""Annotations and their values.

A constant is the Python value itself, a collection is a list and a record is a dict. The classes
here cover what Python has no value for.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from types import EllipsisType
from typing import Any, Literal, TypeAlias
from uuid import UUID

Constant: TypeAlias = str | bool | int | float | Decimal | date | time | timedelta | UUID | bytes
Value: TypeAlias = (
    "Constant | ModelPath | EnumValue | Expression | Sequence[Value] | Mapping[str, Value] | None"
)
PathKind: TypeAlias = Literal[
    "PropertyPath", "NavigationPropertyPath", "AnnotationPath", "ModelElementPath"
]

_BINARY = ("And", "Or", "Eq", "Ne", "Gt", "Ge", "Lt", "Le", "Has", "In")
ARITHMETIC = ("Add", "Sub", "Mul", "Div", "DivBy", "Mod")
# The fewest and the most operands of each dynamic expression.
OPERAND_COUNTS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys((*_BINARY, *ARITHMETIC), (2, 2)),
    **dict.fromkeys(("Not", "Neg", "Cast", "IsOf", "LabeledElement", "UrlRef"), (1, 1)),
    **dict.fromkeys(("Null", "Path", "LabeledElementReference"), (0, 0)),
    "If": (2, 3),
    "Apply": (0, None),
}
# The CSDL attribute that `Expression.text` stands for.
TEXT_ATTRIBUTES = {"Apply": "Function", "Cast": "Type", "IsOf": "Type", "LabeledElement": "Name"}


@dataclass(slots=True)
class Annotatable:
    """Anything that can hold inline annotations."""

    annotations: list[Annotation] = field(default_factory=list, kw_only=True)


@dataclass(slots=True, kw_only=True)
class Faceted(Annotatable):
    """Anything that narrows a primitive type. A decimal with no `scale` has a variable one."""

    max_length: int | None = None
    precision: int | None = None
    scale: int | Literal["variable", "floating"] | None = None
    srid: int | Literal["variable"] | None = None
    unicode: bool = True


@dataclass(slots=True)
class Annotation(Annotatable):
    """A term applied to an element. The value `...` stands for the term's default."""

    term: str
    value: Value | EllipsisType = ...
    qualifier: str | None = None


@dataclass(slots=True)
class ModelPath:
    """A path to a part of the model, such as `ModelPath("Address/City")`."""

    path: str
    kind: PathKind = "PropertyPath"


@dataclass(slots=True)
class EnumValue:
    """A member of an enumeration, or flags joined by commas: `EnumValue("My.Mode", "A,B")`."""

    type: str
    members: str


@dataclass(slots=True)
class Expression(Faceted):
    """A dynamic expression; `kind` is its CSDL name, such as `If`, `Eq` or `Apply`.

    `text` is the path of a `Path`, the function of an `Apply`, the type of a `Cast` or `IsOf`, and
    the name of a `LabeledElement` or `LabeledElementReference`. A constant that Python cannot hold,
    such as a time in picoseconds, is also kept as its `kind` and `text`.
    """

    kind: str
    operands: list[Value] = field(default_factory=list)
    text: str = ""


class Record(dict[str, Any]):
    """A dict that also has a type or annotations. With neither, it equals the plain dict."""

    __slots__ = ("annotations", "property_annotations", "type")

    def __init__(
        self,
        values: Mapping[str, Value] | None = None,
        type: str | None = None,
        *,
        annotations: Sequence[Annotation] = (),
        property_annotations: Mapping[str, list[Annotation]] | None = None,
    ) -> None:
        super().__init__(values or {})
        self.type = type
        self.annotations = list(annotations)
        self.property_annotations = dict(property_annotations or {})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self._parts() == as_record(other)._parts()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        extras = (f", {n}={getattr(self, n)!r}" for n in self.__slots__ if getattr(self, n))
        return f"Record({dict(self)!r}{''.join(extras)})"

    def _parts(self) -> tuple[object, ...]:
        return dict(self), self.type, self.annotations, self.property_annotations


def as_record(value: Mapping[str, Value]) -> Record:
    return value if isinstance(value, Record) else Record(value)


def operand_fault(expression: Expression) -> str | None:
    """Why a dynamic expression has the wrong number of operands, if it has."""
    fewest, most = OPERAND_COUNTS[expression.kind]
    count = len(expression.operands)
    if count < fewest or (most is not None and count > most):
        wanted = fewest if fewest == most else f"{fewest} or {most}"
        return f"{expression.kind} takes {wanted} operand(s), not {count}"
    return None

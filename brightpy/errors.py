"""Every error that brightpy raises on purpose. Each message names the cause and the remedy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


class BrightpyError(Exception):
    """The base of all of brightpy's errors."""


class ModelError(BrightpyError):
    """The protocols don't make a valid model, or generated code no longer matches them."""


class QueryError(BrightpyError):
    """A query can't be translated, or its result is not what the operator requires."""


class StoreError(BrightpyError):
    """The store can't be opened, read or written."""


@dataclass(frozen=True, slots=True)
class Violation:
    """One broken rule. `property` is None when the rule concerns the whole entity."""

    entity: Any
    property: str | None
    message: str


class ValidationError(BrightpyError):
    """A value breaks the model. `violations` lists every fault that was found."""

    def __init__(self, message: str, violations: Sequence[Violation] = ()) -> None:
        super().__init__(message)
        self.violations = tuple(violations)


class WrongTypeError(ValidationError, TypeError):
    """A value of the wrong type, or a name that the entity doesn't have, was assigned."""


class EntityKeyRequiredError(ValidationError):
    """An entity lacks the values that its IRI is built from."""


class UniqueConstraintError(BrightpyError):
    """A key or an alternate key is already taken."""


@dataclass(frozen=True, slots=True)
class PropertyConflict:
    """One property's value as it was read, as this context has it, and as it is stored now."""

    read: Any
    ours: Any
    stored: Any


@dataclass(frozen=True, slots=True)
class Conflict:
    """An entity that someone else changed or deleted, with the properties that either side set."""

    entity: Any
    deleted: bool
    properties: Mapping[str, PropertyConflict]


class ConcurrencyError(BrightpyError):
    """Someone else changed what this save depends on. Nothing was written."""

    def __init__(self, message: str, conflicts: Sequence[Conflict] = ()) -> None:
        super().__init__(message)
        self.conflicts = tuple(conflicts)

    @property
    def entities(self) -> list[Any]:
        """The entities to pass to `refresh`."""
        return [conflict.entity for conflict in self.conflicts]


TransactionPreconditionsFailedError = ConcurrencyError

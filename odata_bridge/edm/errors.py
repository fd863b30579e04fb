"""The one error that this library raises."""

from __future__ import annotations

from typing import NamedTuple


class Problem(NamedTuple):
    """One fault: where it is, what is wrong, and the short name of the rule that it breaks."""

    place: str
    cause: str
    rule: str


class EdmError(ValueError):
    """A document that cannot be read, a model that is not valid, or a name that is not there.

    `problems` holds every fault that was found; `place` and `cause` are those of the first.
    """

    def __init__(self, place: str, cause: str, rule: str = "syntax", *more: Problem) -> None:
        super().__init__(place, cause, rule, *more)
        self.place = place
        self.cause = cause
        self.problems = (Problem(place, cause, rule), *more)

    def __str__(self) -> str:
        return "\n".join(f"{problem.place}: {problem.cause}" for problem in self.problems)

"""What the validation rules share: a list of problems, and names resolved with a reason why not.

A name in an included namespace whose model was not supplied cannot be checked, and is trusted.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TypeVar

from . import names, vocabularies
from .elements import SchemaElement, StructuredType
from .errors import EdmError, Problem
from .model import Model
from .scope import suggestion
from .structure import Step

E = TypeVar("E", bound=SchemaElement)


class Checker:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.problems: list[Problem] = []
        includes = [(i.namespace, r.model) for r in model.references for i in r.includes]
        self.unseen = {namespace for namespace, other in includes if other is None}
        self.in_scope = {*model.namespaces, *(namespace for namespace, _ in includes), "Edm"}

    def report(self, rule: str, place: str, cause: str) -> None:
        self.problems.append(Problem(place, cause, rule))

    def identifier(self, place: str, name: object) -> None:
        if not isinstance(name, str) or not names.is_identifier(name):
            cause = "use up to 128 letters, digits and underscores, and do not start with a digit"
            self.report("identifier", place, f"{name!r} is not a valid name; {cause}")

    def unique(self, place: str, what: str, found: Iterable[str]) -> None:
        for name, count in Counter(found).items():
            if count > 1:
                self.report("duplicate-name", place, f"the {what} {name} occurs {count} times")

    def needs_401(self, place: str, feature: str) -> None:
        if self.model.version == "4.0":
            self.report("version", place, f'{feature} needs a model with version="4.01"')

    def is_unseen(self, name: str) -> bool:
        return names.namespace_of(self.model.qualify(names.item_type(name))) in self.unseen

    def is_whole(self, type: StructuredType) -> bool:
        """Whether all base types are known, so that a missing property is really missing."""
        return self.model.lineage(type)[-1].base_type is None

    def find(self, name: str, kind: type[E]) -> E | None:
        return self.model.find(name, kind) if "." in name else None

    def resolve(self, place: str, name: str, kind: type[E], what: str) -> E | None:
        """The element that a name must stand for; None, and perhaps a problem, if there is none."""
        namespace = names.namespace_of(self.model.qualify(name))
        found = self.find(name, SchemaElement) if namespace in self.in_scope else None
        if isinstance(found, kind) and not names.is_collection(name):
            return found
        if found or name in names.BUILT_IN_TYPES or names.is_collection(name):
            self.report("wrong-kind", place, f"{name} is not {what}")
        elif namespace not in self.unseen:
            self.report("unknown-name", place, f"{name} is not defined{self._remedy(name, kind)}")
        return None

    def walk(self, rule: str, place: str, type: StructuredType, path: str) -> list[Step]:
        """The steps of a path that must end at a property; none if it is broken or unknowable."""
        try:
            steps = self.model.walk(type, path)
        except EdmError as error:
            if not self.leaves_sight(type, path):
                self.report(rule, place, error.cause)
            return []
        if "." in path.rpartition("/")[2]:
            self.report(rule, place, f"{path} must end at a property")
            return []
        return steps

    def leaves_sight(self, type: StructuredType, path: str) -> bool:
        """Whether a path runs into a type that is not wholly known."""
        for segment in path.split("/"):
            property = self.model.find_property(type, segment)
            if property is None and "." not in segment:
                return not self.is_whole(type)
            name = property.type if property else segment
            following = self.find(name, StructuredType)
            if following is None:
                return self.is_unseen(name)
            type = following
        return not self.is_whole(type)

    def _remedy(self, name: str, kind: type[SchemaElement]) -> str:
        namespace = names.namespace_of(name)
        if namespace not in self.in_scope and (
            namespace in vocabularies.NAMESPACES or namespace in vocabularies.NAMESPACES.values()
        ):
            return f'; call model.use_vocabulary("{namespace}")'
        if not namespace:
            return "; write it with its namespace"
        # Finding the nearest name is slow, and the first few say enough.
        if len(self.problems) > 20:
            return ""
        known = [e.qualified_name for e in self.model.elements if isinstance(e, kind)]
        return suggestion(name, sorted(names.BUILT_IN_TYPES) if namespace == "Edm" else known)

"""The model: the look-ups of `Scope` and `Structure`, plus annotations and comparison.

An annotation is inline, on its element, or targeted, in a schema under the element's path. Finding
an element's annotations means working out the paths that name it, and asking each schema for them.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import EllipsisType
from typing import Any, TypeAlias

from . import names, term_values, vocabularies
from .elements import (
    Action,
    EntityContainer,
    Include,
    NavigationSource,
    Operation,
    Reference,
    SchemaElement,
    StructuredType,
    children,
)
from .errors import EdmError
from .spelling import with_namespaces
from .structure import Structure
from .values import Annotatable, Annotation, Value

Target: TypeAlias = Annotatable | SchemaElement | str


@dataclass(slots=True, eq=False)
class Model(Structure):
    """An Entity Data Model: `Model([EntityType("Shop.Order", ...), ...])`.

    Two models are equal when they say the same, whatever the order of their elements and whether
    names are written with aliases or namespaces.
    """

    _owners: dict[int, int] = field(default_factory=dict, init=False, repr=False)

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, Model) else NotImplemented

    def use_vocabulary(self, name: str) -> None:
        """Reference a standard vocabulary, such as `Core`, unless it is referenced already."""
        for alias, namespace in vocabularies.NAMESPACES.items():
            if name in (alias, namespace):
                if all(known.namespace != namespace for known in self._qualifiers()):
                    taken = self._namespace(alias) != alias or alias in self.namespaces
                    include = Include(namespace, None if taken else alias)
                    self.references.append(
                        Reference(vocabularies.standard_uri(namespace), [include])
                    )
                return
        known_names = ", ".join(vocabularies.NAMESPACES)
        raise EdmError(name, f"the standard vocabularies are {known_names}", "unknown-name")

    def annotate(
        self,
        target: Target,
        term: str,
        value: Value | EllipsisType = ...,
        qualifier: str | None = None,
    ) -> Annotation:
        """Annotate an element inline, or a path such as `"Shop.Order/Total"` from outside.

        It replaces one there with the same term and qualifier. A term of a standard vocabulary
        brings the reference that it needs.
        """
        term = self._term(term)
        namespace = names.namespace_of(term)
        if namespace in vocabularies.NAMESPACES.values() and namespace not in self.namespaces:
            self.use_vocabulary(namespace)
        held = self._targeted_list(target) if isinstance(target, str) else target.annotations
        annotation = Annotation(term, value, qualifier)
        for position, old in enumerate(held):
            if old.qualifier == qualifier and self._term(old.term) == term:
                held[position] = annotation
                break
        else:
            held.append(annotation)
        return annotation

    def annotations(self, target: Target) -> list[Annotation]:
        """The annotations of an element or path: the inline ones, then the targeted ones.

        Those on a longer way to a property (through a set, a derived type or a complex property)
        come before the property's own, which they override.
        """
        if isinstance(target, str):
            elements, paths = self.resolve_target(target), [self.qualify(target)]
        else:
            elements, paths = [target], []
        own = [path for element in elements for path in self._paths(element)]
        found = [a for path in paths if path not in own for a in self._targeted(path)]
        found += (a for element in elements for a in element.annotations)
        return found + [a for path in dict.fromkeys(own) for a in self._targeted(path)]

    def annotation(
        self, target: Target, term: str, qualifier: str | None = None, *, default: Any = None
    ) -> Any:
        """The value of one annotation of an element or path, or `default` if it has none."""
        term = self._term(term)
        for found in self.annotations(target):
            if found.qualifier == qualifier and self._term(found.term) == term:
                return term_values.value_of(self, found)
        return default

    def resolve_target(self, target: str) -> list[Annotatable | SchemaElement]:
        """The elements that an annotation target names: one, none, or several overloads."""
        head, _, rest = self.qualify(target.replace(" ", "")).partition("/")
        name = head.partition("(")[0]
        element = self.find(name) if "." in name else None
        if element is None or (name != head and not isinstance(element, Operation)):
            return []
        owners = [element]
        if isinstance(element, Operation):
            owners = [o for o in self.operations(name) if head in (name, self._signature(o))]
        if not rest:
            return [*owners]
        start: StructuredType | str | None = None
        if isinstance(element, StructuredType):
            start = element
        elif isinstance(element, EntityContainer):
            first, _, rest = rest.partition("/")
            resource = self.find_resource(f"{name}/{first}")
            if resource is None or not rest:
                return [resource] if resource else []
            if isinstance(resource, NavigationSource):
                start = resource.entity_type
            else:
                imported = getattr(resource, "function", None) or getattr(resource, "action", "")
                owners = [o for o in self.operations(imported) if not o.is_bound]
        if start is None:
            return [child for o in owners for segment, child in children(o) if segment == rest]
        try:
            steps = self.walk(start, rest)
        except EdmError:
            return []
        return [steps[-1].property if steps else self.get(rest.split("/")[-1], StructuredType)]

    def _content(self) -> tuple[object, ...]:
        plain = with_namespaces(self)
        return (
            plain.version,
            sorted(plain.elements, key=lambda element: element.qualified_name),
            sorted(plain.schemas, key=lambda schema: schema.namespace),
            sorted(plain.references, key=lambda reference: reference.uri),
        )

    def _term(self, term: str) -> str:
        """A term's full name. `Core.` and the like work whichever alias a document gave them."""
        term = self.qualify(term)
        alias, _, name = term.rpartition(".")
        if alias in vocabularies.NAMESPACES:
            own = any(q.namespace == alias for q in self._qualifiers()) or self.find(term)
            return term if own else f"{vocabularies.NAMESPACES[alias]}.{name}"
        return term

    def _signature(self, operation: Operation) -> str:
        """The target that names one overload. An action's has only its binding parameter."""
        count = int(operation.is_bound) if isinstance(operation, Action) else None
        types = ",".join(parameter.type for parameter in operation.parameters[:count])
        return f"{operation.qualified_name}({self.qualify(types)})"

    def _paths(self, element: object) -> list[str]:
        """The targets that name an element, the more specific first."""
        if isinstance(element, Operation):
            return [self._signature(element), element.qualified_name]
        if isinstance(element, SchemaElement):
            return [element.qualified_name]
        for model in self._models():
            if found := model._owner(element):
                return [f"{path}/{found[1]}" for path in model._paths(found[0])]
        return []

    def _owner(self, child: object) -> tuple[SchemaElement, str] | None:
        """The element that holds a child, and the child's segment; remembered as in `Scope`."""
        for refreshed in (False, True):
            if refreshed:
                elements = enumerate(self.elements)
                self._owners = {id(c): i for i, e in elements for _, c in children(e)}
            position = self._owners.get(id(child), len(self.elements))
            for owner in self.elements[position : position + 1]:
                for segment, candidate in children(owner):
                    if candidate is child:
                        return owner, segment
        return None

    def _models(self) -> list[Model]:
        return [self, *(r.model for r in self.references if r.model is not None)]

    def _spellings(self, target: str) -> list[str]:
        """A qualified target with each mix of namespaces and aliases."""
        choices = (dict.fromkeys((p, self.abbreviate(p))) for p in re.split(r"([/(,])", target))
        return ["".join(parts) for parts in itertools.islice(itertools.product(*choices), 256)]

    def _own_targeted(self, target: str) -> Iterator[Annotation]:
        if groups := [schema.targeted for schema in self.schemas if schema.targeted]:
            for spelling in self._spellings(target):
                for group in groups:
                    yield from group.get(spelling, ())

    def _targeted(self, target: str) -> Iterator[Annotation]:
        yield from self._own_targeted(target)
        namespace = names.namespace_of(re.split(r"[/(]", target)[0])
        for reference in self.references:
            if (other := reference.model) is None:
                continue
            # What a model says about its own elements comes along with them.
            included = any(include.namespace == namespace for include in reference.includes)
            for annotation in other._own_targeted(target):
                vocabulary = names.namespace_of(other.qualify(annotation.term))
                if included or any(
                    wanted.term_namespace == vocabulary
                    and wanted.qualifier in (None, annotation.qualifier)
                    and wanted.target_namespace in (None, namespace)
                    for wanted in reference.include_annotations
                ):
                    yield annotation

    def _targeted_list(self, target: str) -> list[Annotation]:
        target = self.qualify(target.replace(" ", ""))
        for schema in self.schemas:
            for spelling in self._spellings(target):
                if spelling in schema.targeted:
                    return schema.targeted[spelling]
        namespace, own = names.namespace_of(re.split(r"[/(]", target)[0]), self.namespaces
        if not namespace or not own:
            cause = "a target starts with a qualified name, and the model needs a schema to hold it"
            raise EdmError(target, cause, "target")
        return self.schema(namespace if namespace in own else own[0]).targeted.setdefault(
            target, []
        )

"""The chain of model builders, which ends at the conventions, and the check on what it gives.

A builder may add, rename and remove. But each element that holds or gives data must still stand
for something in Python, with the type that it has there. So the structure of those elements is
noted before the builders get them, and compared afterwards.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

from brightpy import ModelError
from odata_bridge import edm
from odata_bridge.edm.elements import NavigationSource
from odata_bridge.mapping.draft import Draft


class Build(Protocol):
    def __call__(self, initial: edm.Model | None = None, /) -> edm.Model:
        """The model from the rest of the chain. The conventions add to a copy of `initial`."""


ModelBuilder: TypeAlias = Callable[[Build], edm.Model]


def build_draft(
    builders: Sequence[ModelBuilder],
    conventions: Callable[[], Draft],
    extend: Callable[[Draft], None],
) -> Draft:
    """`extend` adds the Api class's members, once the initial models are in."""
    made: list[tuple[Draft, dict[int, object]]] = []

    def step(index: int, initials: tuple[edm.Model, ...]) -> edm.Model:
        if index == len(builders):
            draft = conventions()
            for initial in initials:
                _merge(initial, draft.model)
            extend(draft)
            shapes = {id(each): _shape(draft.model, each) for _, each in _parts(draft.model)}
            made.append((draft, shapes))
            return draft.model
        builder = builders[index]
        model = builder(lambda first=None: step(index + 1, (*initials, *filter(None, [first]))))
        if not any(model is draft.model for draft, _ in made):
            raise ModelError(
                f"The model builder {getattr(builder, '__name__', builder)} must call build(), "
                "and return the model that it gave. Only that one is tied to the entity classes."
            )
        return model

    model = step(0, ())
    draft, shapes = next(pair for pair in made if pair[0].model is model)
    require_valid(model)
    for place, element in _parts(model):
        if problem := _problem(draft, shapes, element):
            raise ModelError(f"The model can't be served as OData. {place} {problem}.")
    return draft


def require_valid(model: edm.Model) -> None:
    try:
        edm.validate(model)
    except edm.EdmError as error:
        raise ModelError(f"The model can't be served as OData. {error}") from None


def _merge(initial: edm.Model, model: edm.Model) -> None:
    initial = copy.deepcopy(initial)
    assert model.container is not None
    for element in initial.elements:
        if isinstance(element, edm.EntityContainer):
            model.container.resources += element.resources
            model.container.annotations += element.annotations
        else:
            model.add(element)
    known = {each.uri for each in model.references}
    model.references += [each for each in initial.references if each.uri not in known]
    for schema in initial.schemas:
        own = model.schema(schema.namespace)
        own.alias = own.alias or schema.alias
        own.annotations += schema.annotations
        for target, held in schema.targeted.items():
            own.targeted.setdefault(target, []).extend(held)
    model.version = max(model.version, initial.version)


def _parts(model: edm.Model) -> Iterator[tuple[str, object]]:
    for element in model.elements:
        yield element.qualified_name, element
        for each in element.properties if isinstance(element, edm.StructuredType) else ():
            yield f"{element.qualified_name}/{each.name}", each
    for resource in model.resources():
        yield resource.name, resource


def _shape(model: edm.Model, element: object) -> object:
    """What must stay as it is. Types count by identity, so that they can be renamed."""

    def named(name: str | None) -> object:
        found = model.find_type(name) if name and not name.startswith("Edm.") else None
        if isinstance(found, edm.TypeDefinition):
            return found.underlying_type
        return name if found is None else id(found)

    def typed(each: Any) -> object:
        return named(each.item_type), each.is_collection

    match element:
        case edm.EntityType():
            key = [id(model.find_property(element, path)) for path in element.key]
            return named(element.base_type), element.open, key, element.has_stream
        case edm.ComplexType():
            return named(element.base_type), element.open
        case edm.EnumType():
            return element.is_flags, [id(each) for each in element.members]
        case edm.Property() | edm.NavigationProperty():
            return typed(element), getattr(element, "contains_target", False)
        case edm.Operation():
            parameters = [(id(each), typed(each)) for each in element.parameters]
            returned = element.return_type and typed(element.return_type)
            return parameters, returned, element.is_bound, getattr(element, "is_composable", None)
        case NavigationSource():
            return named(element.entity_type)
    return None


def _problem(draft: Draft, shapes: dict[int, object], element: object) -> str | None:
    model = draft.model
    if draft.origin(element) is not None:
        if _shape(model, element) == shapes[id(element)]:
            return None
        return "no longer has the structure that Python gives it. Make that change in Python"
    match element:
        case edm.Operation():
            return "has no method. Mark one on the Api class with @function or @action"
        case edm.Singleton():
            return "has nothing to give its entity. Declare it as a property of the Api class"
        case edm.EntitySet() if not draft.origin(model.find_type(element.entity_type)):
            return "holds a type with no entity class. Declare that type with @entity"
        case edm.StructuredType() if any(map(draft.origin, model.lineage(element))):
            return "derives from a served type, but has no class. Declare it in Python"
    return None

"""Validation of what a service offers: operations, their overloads, and the container."""

from __future__ import annotations

from collections import Counter

from .elements import (
    Action,
    ActionImport,
    EntityContainer,
    EntitySet,
    EntityType,
    Function,
    FunctionImport,
    NavigationProperty,
    NavigationSource,
    Operation,
    Property,
    Singleton,
    StructuredType,
)
from .errors import EdmError
from .rules import Checker
from .structure import Step
from .type_rules import check_typed, has_key


def check_operation(check: Checker, operation: Operation) -> None:
    place = operation.qualified_name
    check.unique(place, "parameter", (parameter.name for parameter in operation.parameters))
    for parameter in operation.parameters:
        check.identifier(f"{place}/{parameter.name}", parameter.name)
        check_typed(check, f"{place}/{parameter.name}", parameter)
    if returned := operation.return_type:
        check_typed(check, f"{place}/$ReturnType", returned)
        if returned.is_collection and returned.nullable and check.find(returned.type, EntityType):
            check.report("operation", place, "a collection of entities cannot be nullable")
    elif isinstance(operation, Function):
        check.report("operation", place, "a function needs a return type")
    if operation.is_bound and not operation.parameters:
        check.report("operation", place, "a bound operation needs a parameter to be bound to")
    if operation.entity_set_path is not None:
        first, _, rest = operation.entity_set_path.partition("/")
        binding = operation.binding_parameter
        if binding is None or binding.name != first:
            check.report("entity-set-path", place, "the path must start at the binding parameter")
        elif (start := check.find(binding.type, StructuredType)) and rest:
            try:
                check.model.walk(start, rest)
            except EdmError as error:
                if not check.leaves_sight(start, rest):
                    check.report("entity-set-path", place, error.cause)


def check_overloads(check: Checker, overloads: list[Operation]) -> None:
    """The operations of one name must differ in a way that a URL can show."""
    qualify, place = check.model.qualify, overloads[0].qualified_name
    groups: dict[str | None, list[Operation]] = {}
    for operation in overloads:
        binding = operation.binding_parameter
        groups.setdefault(qualify(binding.type) if binding else None, []).append(operation)
    for binding_type, group in groups.items():
        which = f"overloads bound to {binding_type}" if binding_type else "unbound overloads"
        if len(group) > 1 and any(isinstance(operation, Action) for operation in group):
            check.report("overload", place, f"an action cannot be one of several {which}")
            continue
        parameters = [operation.non_binding_parameters for operation in group]
        by_names = Counter(frozenset(p.name for p in each) for each in parameters)
        by_types = Counter(tuple(qualify(p.type) for p in each) for each in parameters)
        if len(by_names) < len(group):
            check.report("overload", place, f"two {which} have the same parameter names")
        elif len(by_types) < len(group):
            check.report("overload", place, f"two {which} have the same parameter types")
        if len({qualify(o.return_type.type) for o in group if o.return_type}) > 1:
            check.report("overload", place, f"the {which} must have the same return type")


def check_container(check: Checker, container: EntityContainer) -> None:
    place = container.qualified_name
    if container is not check.model.container:
        check.report("container", place, "a model can have only one container")
        return
    if not container.resources:
        check.report("container", place, "a container needs a set, a singleton or an import")
    if container.extends:
        base = check.resolve(place, container.extends, EntityContainer, "a container")
        if base is container:
            check.report("container", place, "the container extends itself")
    check.unique(place, "name", (resource.name for resource in container.resources))
    for resource in container.resources:
        inner = f"{place}/{resource.name}"
        check.identifier(inner, resource.name)
        if isinstance(resource, NavigationSource):
            _check_source(check, inner, resource)
        else:
            _check_import(check, inner, resource)


def _check_source(check: Checker, place: str, source: NavigationSource) -> None:
    if isinstance(source, Singleton) and source.nullable:
        check.needs_401(place, "a nullable singleton")
    type = check.resolve(place, source.entity_type, EntityType, "an entity type")
    if type is None:
        return
    if isinstance(source, EntitySet) and not has_key(check, type):
        check.report("key", place, f"{type.qualified_name} needs a key to be in a set")
    check.unique(place, "binding", map(check.model.qualify, source.bindings))
    for path, target in source.bindings.items():
        # In 4.01 a last cast binds only the related entities of that type.
        head, _, last = path.rpartition("/")
        steps = check.walk("binding", place, type, head if head and "." in last else path)
        if steps:
            _check_binding(check, place, path, steps, target)


def _check_binding(check: Checker, place: str, path: str, steps: list[Step], target: str) -> None:
    model, link = check.model, steps[-1].property
    if not isinstance(link, NavigationProperty) or link.contains_target:
        check.report(
            "binding", place, f"{path} must end at a link that does not contain its target"
        )
    elif not _stays_inside(steps[:-1]):
        check.report("binding", place, f"{path} may pass only complex and containment properties")
    elif reached := _target_type(check, "binding", place, target):
        related = model.is_subtype(reached, link.item_type) or model.is_subtype(
            link.item_type, reached
        )
        if not related and not check.is_unseen(reached) and not check.is_unseen(link.type):
            cause = f"{path} leads to {link.item_type}, but {target} holds {reached}"
            check.report("binding", place, cause)


def _check_import(check: Checker, place: str, item: ActionImport | FunctionImport) -> None:
    kind: type[Operation]
    if isinstance(item, ActionImport):
        name, kind, what = item.action, Action, "action"
    else:
        name, kind, what = item.function, Function, "function"
    if check.resolve(place, name, Operation, "an operation") is None:
        return
    unbound = [o for o in check.model.operations(name) if isinstance(o, kind) and not o.is_bound]
    if not unbound:
        check.report("import", place, f"{name} is not an unbound {what}")
    elif item.entity_set and (held := _target_type(check, "import", place, item.entity_set)):
        returned = unbound[0].return_type
        if returned is None or not (
            check.model.is_subtype(returned.item_type, held) or check.is_unseen(returned.type)
        ):
            check.report("import", place, f"{name} does not return entities of {item.entity_set}")


def _stays_inside(steps: list[Step]) -> bool:
    return all(isinstance(s.property, Property) or s.property.contains_target for s in steps)


def _target_type(check: Checker, rule: str, place: str, target: str) -> str | None:
    """The type of the entities at a binding's or import's target, if that can be known."""
    model = check.model
    try:
        source, steps = model.binding_target(target)
    except EdmError as error:
        extends = model.container.extends if model.container else None
        if not check.is_unseen(target.partition("/")[0]) and not check.is_unseen(extends or ""):
            check.report(rule, place, error.cause)
        return None
    if not _stays_inside(steps):
        check.report(rule, place, f"{target} may pass only complex and containment properties")
        return None
    return steps[-1].property.item_type if steps else source.entity_type

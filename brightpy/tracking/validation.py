"""The checks before a save: keys, required values, constraints and restricted deletes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from brightpy.errors import EntityKeyRequiredError, ValidationError, Violation
from brightpy.model.constraints import broken_rules
from brightpy.model.markers import OnDelete, Timestamp
from brightpy.model.schema import ComplexType, EntityType, Property, Role
from brightpy.rdf.terms import Term
from brightpy.tracking import checking, deleting, edges, pending
from brightpy.tracking.resource import Edit, Resource

_LISTED = 20


def validate(changed: Mapping[Resource, Mapping[Term, Edit]], deleted: list[Resource]) -> None:
    """A stored entity answers only for what was edited, since its data may be someone else's."""
    keyless = [resource for resource in changed if resource.key is None]
    found = [Violation(r.views[0], None, pending.missing_key(r.kinds[0])) for r in keyless]
    for resource, edits in changed.items():
        for view in resource.views:
            found += _violations(view, edits, resource.node is None and view is resource.views[0])
    found += _restricted(deleted)
    if found:
        raise (EntityKeyRequiredError if keyless else ValidationError)(describe(found), found)


def describe(violations: list[Violation]) -> str:
    lines = [f"- {each.message}" for each in violations[:_LISTED]]
    if len(violations) > _LISTED:
        lines.append(f"- and {len(violations) - _LISTED} more, in the error's `violations`.")
    return "\n".join(["Nothing was saved:", *lines])


def is_required(prop: Property) -> bool:
    """Whether the store must hold a value for it."""
    required = prop.required or bool(prop.foreign_key and prop.foreign_key.required)
    return required and prop.role is Role.STORED and not prop.marker(Timestamp)


@cache
def _rules(kind: EntityType) -> list[tuple[Property, bool, bool]]:
    """The properties with something to check: whether each is required, and has more rules."""
    found = []
    for prop in kind.properties.values():
        required = is_required(prop)
        more = bool(prop.constraints or prop.item_constraints) or isinstance(prop.type, ComplexType)
        if required or more:
            found.append((prop, required, more))
    return found


def _violations(view: Any, edits: Mapping[Term, Edit], is_new: bool) -> Iterator[Violation]:
    resource: Resource = view._resource
    for prop, required, more in _rules(view._kind):
        edit = edits.get(prop.predicate)
        if type(edit) is str and not more:
            continue
        renamed = prop.role is Role.IDENTITY and resource.key != resource.node
        if not (is_new or renamed or (prop.predicate in edits and not prop.inverse)):
            continue
        if prop.is_link and not prop.is_many and not prop.inverse:
            other = edges.target(resource, prop)
            value = None if other is None or other.deleted else other
            problems = ["have a value"] * (required and value is None)
            if value is not None and more:
                problems += broken_rules(prop.constraints, getattr(view, prop.name))
        else:
            problems = list(
                _problems(resource, prop, required, view._accessors[prop.name].read(resource))
            )
        for problem in problems:
            yield Violation(view, prop.name, f"{prop.name} of {resource} must {problem}.")


def _problems(resource: Resource, prop: Property, required: bool, value: Any) -> Iterator[str]:
    if value is None:
        yield from ["have a value"] * required
        return
    yield from broken_rules(prop.constraints, value)
    for item in value if prop.is_many else [value]:
        for rule in broken_rules(prop.item_constraints, item):
            yield f"hold only items that {rule.replace('be ', 'are ', 1)}, unlike {item!r}"
        if isinstance(prop.type, ComplexType):
            checking.check_item(resource, prop, item)  # A list inside it may have been edited.
            for field in (checking.kind_of(prop.type, item) or prop.type).properties.values():
                inner = _problems(resource, field, field.required, getattr(item, field.name))
                yield from (f"be valid: its {field.name} must {problem}" for problem in inner)


def _restricted(deleted: list[Resource]) -> Iterator[Violation]:
    for resource in deleted:
        blocking = [
            (d, each)
            for d, each in deleting.dependents([resource])
            if d.action is not OnDelete.SET_NULL
        ]
        if blocking:
            others = f" and {len(blocking) - 1} more" * (len(blocking) > 1)
            yield Violation(
                resource.views[0],
                None,
                f"{resource} can't be deleted while {blocking[0][1]}{others} depends on it. "
                "Delete or move those first, or mark the link OnDelete.CASCADE.",
            )

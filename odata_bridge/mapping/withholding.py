"""Closes the side doors to not-mapped properties, which have no Field and so no front door.

An open type could reach one as a dynamic property, a complex value compares and prints with its
own, and brightpy's errors name them and quote their values.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from brightpy.model.schema import ComplexType, EntityType, Property, Shape, StructuredType
from brightpy.query import tree
from brightpy.query.functions import call
from brightpy.query.tree import NONE, Node
from brightpy.rdf import keys
from odata_bridge.mapping.exposure import Exposure, exposure_of, unmapped
from odata_bridge.mapping.values import SHOWN


def reserved_names(kind: StructuredType) -> frozenset[str]:
    """The names under which a dynamic property would be one of the type's not-mapped ones."""
    hidden = unmapped(kind)
    local = (keys.local_part(prop.predicate, [kind.vocabulary.type_prefix]) for prop in hidden)
    return frozenset([*(prop.name for prop in hidden), *map(keys.unescape, filter(None, local))])


def missing_dynamic(holder: Node, name: str) -> Node:
    """What a reserved name reads as: the same as a dynamic property that nothing has."""
    return tree.Dynamic(holder, name, "<urn:brightpy:nothing>")


def guarded_dynamic(value: Node) -> Node:
    """Missing for derived types that store a not-mapped or restricted property in its place."""
    assert isinstance(value, tree.Dynamic)
    holder, predicate = value.target, value.predicate
    assert isinstance(holder.type, EntityType | ComplexType)
    for kind in holder.type.descendants:
        exposure = exposure_of(kind.stored.get(predicate))
        if exposure != Exposure(name=exposure.name):
            value = call("if", tree.IsInstance(holder, kind), NONE, value)
    return value


def unmapped_within(kind: object) -> Iterator[Property]:
    """The not-mapped properties that a complex value may have, at any depth."""
    reached = [kind]
    for each in reached:
        if isinstance(each, ComplexType):
            yield from unmapped(each)
            held = (prop.type for prop in each.properties.values())
            reached += [t for t in (*each.descendants, *held) if t not in reached]


def keeping_unmapped(declared: object, sent: list[Any], held: Iterable[Any]) -> list[Any]:
    """Items have no identity, so one that is sent back unchanged is taken to be the same one."""
    if not any(unmapped_within(declared)):
        return sent
    alike: dict[str, deque[Any]] = defaultdict(deque)
    for item in held:
        alike[outline(declared, item)].append(item)
    return [same.popleft() if (same := alike[outline(declared, v)]) else v for v in sent]


def outline(declared: object, value: Any) -> str:
    """Text that is the same for two values if a client sees no difference."""
    kind = declared.model.type_of(type(value)) if isinstance(declared, ComplexType) else None
    if not isinstance(kind, ComplexType):
        shown = SHOWN[declared](value) if declared in SHOWN and value is not None else value
        return shown.isoformat() if isinstance(shown, datetime) else repr(shown)
    parts: list[object] = [kind.name]
    for prop in kind.properties.values():
        if exposure_of(prop).mapped:
            held = getattr(value, prop.name)
            items = (held or ()) if prop.is_many else [held]
            texts = [outline(prop.type, item) for item in items]
            parts.append(sorted(texts) if prop.shape is Shape.SET else texts)
    if kind.dynamic_field:
        parts.append(sorted((getattr(value, kind.dynamic_field) or {}).items()))
    return repr(parts)

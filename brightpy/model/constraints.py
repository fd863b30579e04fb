"""The `annotated_types` rules: finding them among a property's metadata, and checking them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from brightpy.rdf.spatial import Srid


def _zone_holds(rule: Any, value: Any) -> bool:
    if rule.tz is None or rule.tz is ...:
        return (value.tzinfo is None) == (rule.tz is None)
    if value.tzinfo is None:
        return False
    zone = rule.tz
    if isinstance(zone, str):
        from zoneinfo import ZoneInfo

        zone = ZoneInfo(zone)
    # Only the offset is stored, so only the offset can be checked.
    return bool(value.utcoffset() == value.astimezone(zone).utcoffset())


def _zone_demand(rule: Any) -> str:
    if rule.tz is None:
        return "have no time zone"
    return "have a time zone" if rule.tz is ... else f"be in the zone {rule.tz}"


_RULES: dict[str, tuple[Callable[[Any, Any], object], Callable[[Any], str]]] = {
    "Gt": (lambda r, v: v > r.gt, lambda r: f"be greater than {r.gt}"),
    "Ge": (lambda r, v: v >= r.ge, lambda r: f"be at least {r.ge}"),
    "Lt": (lambda r, v: v < r.lt, lambda r: f"be less than {r.lt}"),
    "Le": (lambda r, v: v <= r.le, lambda r: f"be at most {r.le}"),
    "MultipleOf": (
        lambda r, v: v % r.multiple_of == 0,
        lambda r: f"be a multiple of {r.multiple_of}",
    ),
    "MinLen": (
        lambda r, v: len(v) >= r.min_length,
        lambda r: f"have a length of at least {r.min_length}",
    ),
    "MaxLen": (
        lambda r, v: len(v) <= r.max_length,
        lambda r: f"have a length of at most {r.max_length}",
    ),
    "Timezone": (_zone_holds, _zone_demand),
    "Srid": (lambda r, v: v.srid == r.code, lambda r: f"have the SRID {r.code}"),
    "Predicate": (
        lambda r, v: r.func(v),
        lambda r: f"satisfy {getattr(r.func, '__qualname__', r.func)}",
    ),
}


def constraints_in(metadata: Iterable[object]) -> Iterator[object]:
    # A model that has not imported the library can hold none of its rules.
    library = sys.modules.get("annotated_types")
    known = (Srid, *(getattr(library, name) for name in _RULES if hasattr(library, name)))
    for item in metadata:
        if getattr(item, "__is_annotated_types_grouped_metadata__", False):
            yield from constraints_in(item)  # type: ignore[arg-type]
        elif isinstance(item, known):
            yield item


def broken_rules(rules: Iterable[object], value: object) -> Iterator[str]:
    """For each rule that the value breaks, the end of a sentence that starts "it must"."""
    for rule in rules:
        holds, demand = next(_RULES[c.__name__] for c in type(rule).__mro__ if c.__name__ in _RULES)
        try:
            if not holds(rule, value):
                yield demand(rule)
        except (AttributeError, TypeError) as error:
            yield f"{demand(rule)}, which can't be checked: {error}"

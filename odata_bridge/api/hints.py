"""Reads an annotation on the Api class as a type of the model: one value, many, or a query."""

from __future__ import annotations

import inspect
from collections import abc
from typing import Any, get_args, get_origin

from brightpy import EntitySet, Query
from brightpy.model.constraints import constraints_in
from brightpy.model.hints import unwrap
from brightpy.model.markers import LinkSet, ValueSet
from brightpy.model.schema import Model
from brightpy.rdf.datatypes import datatype_of
from odata_bridge import edm
from odata_bridge.mapping.draft import Draft, Slot
from odata_bridge.mapping.values import EDM_TYPES

_CONTAINERS: dict[object, type] = {
    **{each: each for each in (list, tuple, set, frozenset, Query)},
    **dict.fromkeys((abc.Iterable, abc.Iterator, abc.Collection, abc.Sequence), list),
    **dict.fromkeys((LinkSet, ValueSet), list),
    abc.Set: frozenset,
    EntitySet: Query,
}


class Hints:
    def __init__(self, model: Model, draft: Draft) -> None:
        self._model = model
        self._names: dict[object, str] = dict(EDM_TYPES.items())
        for each in draft.model.elements:
            if isinstance(each, edm.StructuredType | edm.EnumType) and draft.origin(each):
                self._names[draft.origin(each)] = each.qualified_name
        # These may be imported only for type checkers.
        self._known: dict[str, object] = {"Query": Query, "EntitySet": EntitySet}
        for kind in (*model.entity_types, *model.complex_types):
            self._known[kind.name] = self._known[kind.source.__name__] = kind.source

    def slot(self, function: Any, name: str) -> Slot:
        """For a parameter or "return". Raises TypeError with the end of a sentence about it.

        The kind is None for a type that the model lacks, and NoneType for no result.
        """
        plain = inspect.unwrap(function)
        annotations = inspect.get_annotations(plain)
        if name not in annotations:
            raise TypeError("has no annotation. Give it a type")
        try:
            return self._read(name, annotations[name], self._known | plain.__globals__)
        except (AttributeError, NameError, SyntaxError, TypeError) as error:
            problem = f"has an annotation that can't be read ({error})"
            raise TypeError(f"{problem}. Import its type in {plain.__module__}") from None

    def type_name(self, slot: Slot) -> str:
        item = self._names[slot.kind]
        return f"Collection({item})" if slot.container else item

    def _read(self, name: str, annotation: object, namespace: dict[str, Any]) -> Slot:
        item, optional, metadata = unwrap(annotation, namespace)
        origin, arguments = get_origin(item), get_args(item)
        container = _CONTAINERS.get(origin)
        inner: tuple[object, ...] = ()
        if container is not None and arguments[1:] == (...,) * (origin is tuple):
            item, holds_none, inner = unwrap(arguments[0], namespace)
            item = object if holds_none else item
        kind: object = self._model.type_of(item) or datatype_of(item)
        if kind not in self._names:
            kind = type(None) if item in (None, type(None)) and not container else None
        documented = (getattr(each, "documentation", None) for each in metadata)
        rules, item_rules = tuple(constraints_in(metadata)), tuple(constraints_in(inner))
        doc = next(filter(None, documented), None)
        return Slot(name, kind, container, optional, rules, item_rules, doc)

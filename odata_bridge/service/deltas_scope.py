"""Whether a request can be tracked, and which links its answer depends on.

It walks every tree that the answer is made from, row filters included. What can change without a
change along those links, such as `now()` or another set, can't be tracked.
"""

from __future__ import annotations

import re
from dataclasses import fields
from typing import Any, get_args
from urllib.parse import unquote

from brightpy.model.schema import EntityType, Property
from brightpy.query import tree
from brightpy.query.tree import Node, Variable
from brightpy.query.types import Many
from brightpy.rdf.terms import FIRST, REST
from brightpy.storage.change_log import Step
from odata_bridge.catalog import Source, Structure
from odata_bridge.service.exchange import Exchange
from odata_bridge.uri.binder.projections import Expansion, Projection
from odata_bridge.uri.binder.queries import Query

_NODES = get_args(Node)
_CLOCK = re.compile(r"\bnow\s*\(", re.IGNORECASE)


class _UntrackableError(Exception):
    pass


def scope_of(exchange: Exchange) -> Scope | None:
    try:
        return Scope(exchange)
    except _UntrackableError:
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _UntrackableError


class Scope:
    def __init__(self, exchange: Exchange) -> None:
        path, query, access = exchange.path, exchange.query, exchange.access
        source, *casts = path.steps
        if not (isinstance(source, Source) and isinstance(path.type, Structure)):
            raise _UntrackableError
        _require(path.many and not path.suffix and source not in access.mapping.methods)
        _require(all(isinstance(step, Structure) for step in casts))
        _require(query.applied is None and query.top is None and not query.skip)
        _require(not _CLOCK.search(unquote(exchange.request.url)))
        self.source, self.type, self._access = source, path.type, access
        self.is_flat = exchange.version == "4.0"
        """Whether related entities must come beside the tracked ones, and not within them."""
        self.steps: set[Step] = set()
        self.facts: list[str] = []
        """The trees, spelt out. They differ for a caller whom the row filters treat otherwise."""
        self._seen: set[Structure] = set()
        # Pages could pass over an entity whose place moves while the entity itself stays the same.
        self._walk(tuple(key for key, _ in query.order))
        _require(not self.steps)
        self.steps |= {Step(FIRST), Step(REST)}
        if visible := access.condition(kind := access.mapping.kinds[source.type]):
            self._walk(visible(Variable(kind)))
        self._query(query)
        self._structure(path.type)
        self._projection(exchange.projection, is_top=True)

    def _query(self, query: Query | None) -> None:
        if query is not None:
            self._walk((query.filter, query.shown, *(key for key, _ in query.order)))

    def _projection(self, projection: Projection, is_top: bool) -> None:
        for query in projection.queries.values():
            self._query(query)
        for inner in projection.inner.values():
            self._projection(inner, is_top=False)
        for each in projection.expansions:
            _require(each.levels == 1 and (not self.is_flat or (is_top and self._flattens(each))))
            holder = Variable(self._access.mapping.kinds[each.link.owner])
            self._walk(self._access.follow(holder, each.link))
            self._query(each.query)
            self._structure(each.target)
            self._projection(each.inner, is_top=False)

    def _flattens(self, expansion: Expansion) -> bool:
        """In 4.0, a related entity of the tracked set would pass for one of the result."""
        target = self.source.targets.get(expansion.link)
        if target is None or expansion.suffix == "$count":
            return False
        if expansion.query and (expansion.query.count or expansion.query.it):
            return False
        return expansion.suffix == "$ref" or (target.many and target is not self.source)

    def _structure(self, type: Structure) -> None:
        """What its own values are read from: parts, and the targets of foreign keys."""
        mapping = self._access.mapping
        for each in mapping.catalog.structures:
            if each in self._seen or each not in mapping.kinds or not each.is_a(type):
                continue
            self._seen.add(each)
            kind = mapping.kinds[each]
            for prop in getattr(kind, "properties", {}).values():
                if prop.has_parts:
                    self._property(prop)
            for field in each.fields.values():
                if not field.is_link:
                    self._walk(self._access.follow(Variable(kind), field))
                    if isinstance(field.type, Structure):
                        self._structure(field.type)

    def _property(self, prop: Property) -> None:
        prop = prop.link or prop
        step = Step(prop.predicate, prop.inverse)
        if prop.is_link or prop.has_parts:
            self.steps.add(step)

    def _walk(self, part: Any, is_compared: bool = False) -> None:
        if type(part) is tuple:
            for each in part:
                self._walk(each, is_compared)
        elif isinstance(part, tree.Constant):
            kind = part.type.item if isinstance(part.type, Many) else part.type
            _require(is_compared or not isinstance(kind, EntityType))
            values = part.value if isinstance(part.type, Many) else [part.value]
            self.facts += sorted(map(repr, values))
        elif isinstance(part, Property):
            self.facts.append(repr(part))
            self._property(part)
        elif isinstance(part, _NODES):
            function = getattr(part, "function", "")
            _require(not isinstance(part, tree.Source) and function != "now")
            self.facts.append(f"{type(part).__name__} {function}")
            for field in fields(part):
                self._walk(getattr(part, field.name), function in ("eq", "ne", "in"))
        elif isinstance(part, EntityType):
            self.facts.append(part.name)

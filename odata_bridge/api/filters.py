"""One request's row filters, as the condition that an entity of any type must meet.

A rule for a derived type becomes "it is not one, or it passes" among its base type's entities. An
entity whose key is built from a link meets that link's condition too, since its URL shows the key.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

from brightpy import QueryError
from brightpy.model.schema import EntityType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.lambdas import capture
from brightpy.query.tree import FALSE, TRUE, Node, Variable
from odata_bridge.api.rules import Rules
from odata_bridge.errors import ODataError

logger = logging.getLogger("odata_bridge")


class Filters:
    def __init__(self, rules: Rules, api: Any) -> None:
        self._rules, self._api = rules, api
        self._conditions: dict[tuple[EntityType, bool], build.Over | None] = {}

    def condition(self, kind: EntityType, of_sets: bool = True) -> build.Over | None:
        """None if all pass. `of_sets` also leaves out the entities of hidden sets."""
        if not (self._rules.filters or self._rules.hidden):
            return None
        if (kind, of_sets) not in self._conditions:
            item = Variable(kind)
            tests = [*self._filtered(item, ()), *(self._served(item) if of_sets else ())]
            self._conditions[kind, of_sets] = (
                build.over(item, call("and", *tests)) if tests else None
            )
        return self._conditions[kind, of_sets]

    def _filtered(self, item: Node, within: tuple[EntityType, ...]) -> Iterator[Node]:
        """`within` has the types whose keys led here, where a type keyed by itself must stop."""
        kind = item.type
        assert isinstance(kind, EntityType)
        for ruled, method in self._rules.filters:
            if _overlaps(kind, ruled):
                yield from _where_it_is(item, ruled, partial(self._captured, method, ruled))
        keyed = (p for each in (kind, *kind.descendants) for p in each.identity.parts if p.is_link)
        for link in dict.fromkeys(keyed):
            assert isinstance(link.owner, EntityType)
            if link.owner not in within:

                def parent_passes(holder: Node, link: Any = link) -> Node:
                    tests = [*self._filtered(build.member(holder, link), (*within, link.owner))]
                    return call("and", *tests) if tests else TRUE

                yield from _where_it_is(item, link.owner, parent_passes)

    def _captured(self, method: str, kind: EntityType, entity: Node) -> Node:
        item = Variable(kind)
        try:
            test = capture.condition(getattr(self._api, method))(item)
        except (
            QueryError
        ) as error:  # It quotes the service's source, and is not the client's fault.
            logger.error("The row filter %s failed: %s", method, error)
            raise ODataError("A rule of this service failed. Its log says why.", 500) from error
        if isinstance(test, tree.Constant):
            return TRUE if test.value else FALSE
        return build.over(item, test)(entity)

    def _served(self, item: Variable) -> Iterator[Node]:
        kind, rules = item.type, self._rules
        assert isinstance(kind, EntityType)
        # Only the Api's own sets and operations still lead to such a type.
        if kind in rules.hidden and not rules.still_served(kind):
            return
        for hidden in rules.hidden:
            if _overlaps(kind, hidden) and (kind in rules.hidden or not kind.is_a(hidden)):
                served = (tree.IsInstance(item, each) for each in rules.still_served(hidden))
                yield call("or", call("not", tree.IsInstance(item, hidden)), *served)


def _overlaps(kind: EntityType, other: EntityType) -> bool:
    return any(each.is_a(other) for each in (kind, *kind.descendants))


def _where_it_is(item: Node, kind: EntityType, test: Any) -> Iterator[Node]:
    """A test for one type, on an entity that need not have it. Nothing, if all pass."""
    assert isinstance(item.type, EntityType)
    certain = item.type.is_a(kind)
    passes = test(item if certain else tree.Cast(item, kind))
    if passes is not TRUE:
        yield passes if certain else call("or", call("not", tree.IsInstance(item, kind)), passes)

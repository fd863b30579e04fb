"""`$search`: a term matches an instance if one of its texts holds the term, in any case.

The texts are its declared string properties, those of its derived types and its complex values, and
the items of its collections of strings. Links are not followed, and what no filter may use is
passed over. A match is never unknown, so `NOT` keeps exactly the rest.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from brightpy import QueryError
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.patterns import translate_pattern
from brightpy.query.tree import FALSE, TRUE, Node
from brightpy.query.types import Fields, is_text
from odata_bridge.catalog import Structure
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import as_type
from odata_bridge.uri.binder.faults import invalid
from odata_bridge.uri.binder.restrictions import is_searchable

if TYPE_CHECKING:
    from odata_bridge.uri.binder.expressions import Binder

_NODES_PER_TEXT = 20


def bind_search(binder: Binder, node: s.SearchExpression) -> Node:
    """A condition on the binder's `$this`."""
    match node:
        case s.SearchAnd(operands) | s.SearchOr(operands):
            function = "and" if isinstance(node, s.SearchAnd) else "or"
            return call(function, *(bind_search(binder, each) for each in operands))
        case s.SearchNot(operand):
            return call("not", bind_search(binder, operand))
    # Input that is still being typed has no operators, and may have a phrase that is left open.
    words = node.text.replace('"', " ").split() if node.kind == "incomplete" else [node.text]
    return call("and", TRUE, *(_holds(binder, word, node) for word in words))


def _holds(binder: Binder, word: str, at: s.Node) -> Node:
    try:
        pattern, flags = translate_pattern(re.escape(word), re.IGNORECASE)
    except QueryError:
        raise invalid("this search term is too long.", at) from None

    def test(text: Node) -> Node:
        binder.budget.spend(_NODES_PER_TEXT, at)
        return call("matches", text, build.constant(pattern), option=flags)

    return call("coalesce", call("or", FALSE, *_tests(binder, binder.this, test, ())), FALSE)


def _tests(
    binder: Binder, node: Node, test: Callable[[Node], Node], within: tuple[Structure, ...]
) -> Iterator[Node]:
    """`within` has the types that hold the node, where a type that holds itself must stop."""
    access, mapping = binder.access, binder.access.mapping
    if tree.is_sequence(node):
        item = tree.Variable(build.item_type(node))
        if tests := list(_tests(binder, item, test, within)):
            yield build.any_of(node, build.over(item, call("or", *tests)))
    elif is_text(node.type):
        yield test(node)
    elif isinstance(node.type, Fields):
        for name in node.type.names:
            column = build.field(node, name)
            if all(map(is_searchable, binder.origins.get(column, ()))):
                yield from _tests(binder, column, test, within)
    elif isinstance(type := mapping.type_of(node.type), Structure) and type not in within:
        family = [t for t in mapping.catalog.structures if t.is_a(type) and t in mapping.kinds]
        for each in family:
            holder = as_type(node, mapping.kinds[each])
            for field in each.fields.values():
                is_new = (each is type or field.owner is each) and is_searchable(field)
                # A key that the service made up has no property behind it, and says nothing.
                if is_new and not field.is_link and mapping.members[field].prop is not None:
                    yield from _tests(binder, access.follow(holder, field), test, (*within, type))

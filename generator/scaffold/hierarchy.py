"""Settles an outline's classes into a hierarchy that Python and the model reader accept.

Parents come before their children. A parent that can't be inherited (it disagrees with another
about a property, or there is no order of bases) lends its properties instead.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from brightpy.rdf import terms
from generator.scaffold.outline import Class, Outline, Property

_OURS = (terms.TYPE[1:-1], terms.VERSION[1:-1])


@dataclass(eq=False)
class Node:
    source: Class
    stand_in: type
    """An empty class with the same bases, by which Python itself judges their order."""
    bases: list[Node]
    lineage: list[Node]
    """Itself, then its ancestors."""
    own: list[Property]
    properties: dict[tuple[str, bool], Property]
    family: list[Node] = field(default_factory=list)
    """All that are joined to it by inheritance, however far."""


def settle(outline: Outline) -> dict[str, Node]:
    classes = {each.iri: each for each in outline.classes if terms.is_iri(each.iri)}
    nodes: dict[str, Node] = {}
    entered: set[str] = set()

    def visit(iri: str) -> None:
        if iri in classes and iri not in entered:
            entered.add(iri)
            source = classes[iri]
            for parent in source.parents:
                visit(parent)
            parents = (nodes[each] for each in dict.fromkeys(source.parents) if each in nodes)
            nodes[iri] = _node(source, list(parents))

    for iri in sorted(classes):
        visit(iri)
    return nodes


def _node(source: Class, parents: list[Node]) -> Node:
    bases: list[Node] = []
    inherited: dict[tuple[str, bool], Property] = {}
    lent: list[Property] = []
    for parent in parents:
        if any(parent in other.lineage[1:] for other in parents):
            continue
        agrees = all(inherited.get(key, prop) == prop for key, prop in parent.properties.items())
        fits = parent.source.complex == source.complex and not (source.complex and bases)
        if agrees and fits and _stand_in([*bases, parent]):
            bases.append(parent)
            inherited |= parent.properties
        else:
            lent += parent.properties.values()
    properties, own = dict(inherited), []
    for prop in (*source.properties, *lent):
        key = (prop.predicate, prop.inverse)
        usable = terms.is_iri(prop.predicate) and prop.predicate not in _OURS
        if usable and key not in properties and prop.max_count != 0:
            properties[key] = prop
            own.append(prop)
    node = Node(source, _stand_in(bases) or object, bases, [], own, properties)
    node.lineage = [node, *dict.fromkeys(each for base in bases for each in base.lineage)]
    family = [*dict.fromkeys(each for base in bases for each in base.family), node]
    for member in family:
        member.family = family
    return node


def _stand_in(bases: list[Node]) -> type | None:
    try:
        return type("StandIn", tuple(base.stand_in for base in bases), {})
    except TypeError:
        return None


def common_type(targets: Iterable[str], nodes: dict[str, Node]) -> Node | None:
    """The most specific class that all of these are."""
    iris = sorted(targets)
    if not iris or not all(iri in nodes for iri in iris):
        return None
    shared = (n for n in nodes[iris[0]].lineage if all(n in nodes[iri].lineage for iri in iris))
    return max(shared, key=lambda node: len(node.lineage), default=None)

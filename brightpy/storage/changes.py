"""What a store is asked to read and to write."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from brightpy.rdf.terms import Term, Triple

Graph: TypeAlias = Term | None
"""None is the store's default graph."""

Dataset: TypeAlias = tuple[Graph, ...] | None
"""The graphs that a read merges. None is all of them."""

SYSTEM = "<urn:brightpy:"
"""What the names of our own graphs start with. Users' queries and exports leave them out."""

RECEIPTS = f"{SYSTEM}receipts>"

# Datasets that a list of graphs can't express. As names, they pass through the SPARQL protocol.
USER_GRAPHS: Dataset = (f"{SYSTEM}user-graphs>",)
"""All but our own graphs."""
AS_WRITTEN: Dataset = (f"{SYSTEM}as-written>",)
"""Those that the query names with FROM."""
EVERY_GRAPH = f"{SYSTEM}every-graph>"
"""How a client asks a server for the dataset None."""


class Pattern(NamedTuple):
    """The triples that have one of the nodes as their subject or, if `incoming`, their object."""

    nodes: tuple[Term, ...]
    predicates: frozenset[Term] | None
    dataset: Dataset
    incoming: bool = False


class Guard(NamedTuple):
    """Holds while the pattern matches exactly these triples."""

    pattern: Pattern
    triples: frozenset[Triple]


@dataclass(slots=True)
class ChangeSet:
    """One save. If every guard holds, the removals and then the additions are applied, whole.

    `revision` is the store's revision when the guards were read. While the store is still at it,
    they hold without being checked.
    """

    guards: list[Guard] = field(default_factory=list)
    removals: dict[Graph, list[Triple]] = field(default_factory=dict)
    additions: dict[Graph, list[Triple]] = field(default_factory=dict)
    revision: object = None

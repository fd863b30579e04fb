"""Results as an rdflib graph, made from stored terms so that datatypes and tags are kept."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import pyoxigraph as ox

from brightpy.errors import ValidationError, WrongTypeError
from brightpy.model.schema import EntityType
from brightpy.rdf.terms import VERSION, Term, Triple
from brightpy.tracking import loading
from brightpy.tracking.consistency import consistently
from brightpy.tracking.entity import Entity
from brightpy.tracking.raw import Triples
from brightpy.tracking.resource import triples_of
from brightpy.tracking.session import Session
from brightpy.tracking.snapshots import Reader

if TYPE_CHECKING:
    import rdflib


def to_graph(results: Entity | Iterable[Any]) -> rdflib.Graph:
    """A new graph, from the result of a CONSTRUCT or DESCRIBE, or from one entity or several.

    An entity gives its triples as they are saved now, with its lists and complex values.
    """
    import rdflib

    from brightpy.storage.rdflib_terms import to_rdflib

    graph = rdflib.Graph()
    triples: list[Triple] = []
    if isinstance(results, Triples):
        triples = results._as_terms()
    else:
        for session, kinds in _grouped(results).items():
            triples += consistently(session, partial(_saved, session, kinds))
            for kind in kinds:
                for prefix, iri in kind.vocabulary.items():
                    graph.bind(prefix, iri)
    text = "".join(f"{s} {p} {o} .\n" for s, p, o in triples)
    for quad in ox.parse(text, ox.RdfFormat.TURTLE, lenient=True):
        graph.add((to_rdflib(quad.subject), to_rdflib(quad.predicate), to_rdflib(quad.object)))
    return graph


def _grouped(results: Entity | Iterable[Any]) -> dict[Session, dict[EntityType, list[Term]]]:
    found: dict[Session, dict[EntityType, list[Term]]] = {}
    for item in results if isinstance(results, Iterable) else [results]:
        if not isinstance(item, Entity):
            raise WrongTypeError(
                "to_graph takes entities, or the result of a CONSTRUCT or DESCRIBE query, and met "
                f"{type(item).__name__}."
            )
        resource = item._resource
        if resource.node is None or item.is_modified:
            raise ValidationError(f"{resource} has unsaved changes. Save or discard them first.")
        session = loading.session_of(resource)
        kinds = found.setdefault(session.parent or session, {})
        kinds.setdefault(item._kind, []).append(resource.node)
    return found


def _saved(session: Session, kinds: dict[EntityType, list[Term]]) -> list[Triple]:
    triples: list[Triple] = []
    for kind, nodes in kinds.items():
        fresh = session.untracked()
        # Loading an entity leaves out its collections of links, so its own triples are read apart.
        triples += [(s, p, o) for s, p, o in Reader(fresh).match(nodes, None) if p != VERSION]
        for resource in loading.fetch(fresh, nodes, kind):
            for node, record in (resource.parts or {}).items():
                triples += triples_of(node, record)
    return triples

"""Binds a whole URL: its path, and the options that apply to what the path ends at."""

from __future__ import annotations

from dataclasses import dataclass

from brightpy.query.tree import Variable
from odata_bridge.catalog import Structure, type_name
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import Access
from odata_bridge.uri.binder.expressions import Binder, Budget
from odata_bridge.uri.binder.faults import invalid
from odata_bridge.uri.binder.paths import Path, bind_path
from odata_bridge.uri.binder.projections import Projection, bind_options
from odata_bridge.uri.binder.queries import (
    FOR_COLLECTIONS,
    Options,
    Query,
    bind_query,
    gather,
    refuse,
)
from odata_bridge.uri.binder.restrictions import check_path
from odata_bridge.uri.limits import MAX_DEPTH, MAX_TERMS

MAX_EXPAND_DEPTH = 30

_NODES_PER_TERM = 20
_SHAPING = ("$select", "$expand", "$compute")


@dataclass(frozen=True, slots=True)
class BoundUrl:
    """`path` is None for the service document, `$metadata`, `$batch` and `$entity`."""

    syntax: s.Url
    options: Options
    path: Path | None = None
    query: Query | None = None
    projection: Projection | None = None


def bind_url(
    url: s.Url,
    access: Access,
    *,
    max_depth: int = MAX_DEPTH,
    max_terms: int = MAX_TERMS,
    max_expand_depth: int = MAX_EXPAND_DEPTH,
    templates: bool = False,
) -> BoundUrl:
    """With `templates`, a `{name}` may stand for a key or a segment. Such a path can't be run."""
    options, segments = gather(url.options), url.segments
    if "$schemaversion" in options and options["$schemaversion"].text != "*":
        raise invalid(
            "this service has one schema, with no version.", options["$schemaversion"], 404
        )
    if segments[-1:] == (s.Keyword("$query"),):
        segments = segments[:-1]
    if not segments:
        refuse(options, (*FOR_COLLECTIONS, *_SHAPING, "$id"), "the service document")
    if not segments or getattr(segments[0], "name", "") in ("$metadata", "$batch", "$entity"):
        return BoundUrl(url, options)

    # A list of literals is one term however long it is, so the URL's length counts too.
    nodes = _NODES_PER_TERM * max_terms + sum(map(len, url.raw_options))
    binder = Binder(access, Budget(max_depth + 2, nodes)).defining(url.options)
    path = bind_path(binder, segments, url.options)
    if not templates and (template := path.first_template):
        raise invalid(f"found the template {{{template.name}}}. Put a value there.", template)
    check_path(path, segments, options)
    item = Variable(access.mapping.kind_of(path.type))
    if not options:
        return BoundUrl(url, options, path, Query(item), Projection())

    subject = path.suffix or type_name(path.type, path.many)
    if call := path.final_call:
        computing = ("$compute",) * (path.many or not path.is_entity)
        subject = f"{call.signature.name}, whose result is no query"
        refuse(options, (*FOR_COLLECTIONS, *computing), subject)
    if not path.many:
        refuse(options, FOR_COLLECTIONS, f"{subject}, which is not a collection")
    if path.suffix != "$ref":
        refuse(options, ("$id",), subject)
    if path.suffix == "$count":
        refuse(options, ("$skiptoken",), subject)
    binder = binder.at(item, outermost=True)
    if isinstance(path.type, Structure) and path.suffix != "$ref":
        query, projection = bind_options(binder, path.type, options, max_expand_depth)
        return BoundUrl(url, options, path, query, projection)
    refuse(options, (*_SHAPING, "$apply"), subject)
    return BoundUrl(url, options, path, bind_query(binder, options)[0], Projection())

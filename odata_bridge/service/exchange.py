"""One request, bound to the model in one context: what reading and writing both start from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from brightpy import Entity, integration
from odata_bridge.catalog import Source, Structure
from odata_bridge.errors import ODataError
from odata_bridge.mapping.exposure import unmapped_predicates
from odata_bridge.payload import PayloadWriter, media
from odata_bridge.service import addresses
from odata_bridge.service.limits import Limits
from odata_bridge.service.messages import Request
from odata_bridge.service.store_access import StoreAccess
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder.access import Access
from odata_bridge.uri.binder.keys import key_text
from odata_bridge.uri.binder.paths import Path
from odata_bridge.uri.binder.projections import Projection
from odata_bridge.uri.binder.queries import Options, Query, gather
from odata_bridge.uri.binder.urls import BoundUrl, bind_url
from odata_bridge.uri.parser import parse_syntax

_SHORT_URL = 500
_parse_remembered = lru_cache(maxsize=512)(parse_syntax)


def parse(url: str, limits: Limits) -> s.Url:
    """A syntax tree is frozen and depends on the text alone, so those of short URLs are kept."""
    depth, terms = limits.max_expression_depth, limits.max_expression_terms
    parser = _parse_remembered if len(url) <= _SHORT_URL else parse_syntax
    return parser(url, max_depth=depth, max_terms=terms)


def parse_id(id: str, root: str, limits: Limits) -> s.Url:
    """An entity's id is its URL: absolute, from the host's root, or from the service root."""
    return parse(addresses.from_root(id, root), limits)


def without_entity_segment(url: s.Url, root: str, limits: Limits) -> s.Url:
    """The URL that `$entity?$id=…` stands for; any other as it is."""
    if url.segments[:1] != (s.Keyword("$entity"),):
        return url
    id = gather(url.options)["$id"].text
    try:
        named = parse_id(id, root, limits)
    except ODataError as error:
        raise ODataError(f"$id names no entity: {error.message}", 404, target="$id") from None
    if named.options or not named.segments or isinstance(named.segments[0], s.Keyword):
        raise ODataError("$id must be the URL of one entity, with no options.", target="$id")
    options = tuple(option for option in url.options if not isinstance(option, s.Id))
    return replace(url, segments=named.segments + url.segments[1:], options=options)


def bind(url: s.Url, access: Access, limits: Limits) -> BoundUrl:
    return bind_url(
        url,
        access,
        max_depth=limits.max_expression_depth,
        max_terms=limits.max_expression_terms,
        max_expand_depth=limits.max_expand_depth,
    )


def etag_of(entity: Entity) -> str:
    """A checksum over a not-mapped value would let a client test guesses at it."""
    without = unmapped_predicates(integration.kind_of(entity).model)
    return f'W/"{integration.state_tag(entity, without)}"'


@dataclass(frozen=True, slots=True)
class Exchange:
    request: Request
    version: str
    limits: Limits
    access: StoreAccess
    url: s.Url
    options: Options
    path: Path
    query: Query
    projection: Projection

    @classmethod
    def of(
        cls, request: Request, version: str, limits: Limits, access: StoreAccess, url: s.Url
    ) -> Exchange:
        bound = bind(without_entity_segment(url, request.root, limits), access, limits)
        assert bound.path and bound.query and bound.projection
        path = bound.path
        if url.segments[0] == s.Keyword("$entity") and (path.many or not path.is_entity):
            raise ODataError("$id must be the URL of one entity.", target="$id")
        query, projection = bound.query, bound.projection
        return cls(request, version, limits, access, url, bound.options, path, query, projection)

    @property
    def format_option(self) -> str | None:
        return self.options["$format"].text if "$format" in self.options else None

    def json_format(self) -> media.JsonFormat:
        accept = self.request.headers.get("accept")
        return media.json_format(accept, self.format_option, self.version)

    def writer(self) -> PayloadWriter:
        format, mapping = self.json_format(), self.access.mapping
        return PayloadWriter(
            mapping.catalog,
            self.request.root,
            version=format.version,
            metadata=format.metadata,
            ieee754=format.ieee754,
            converters=mapping.converters,
        )

    def preferences(self) -> dict[str, str]:
        return media.preferences(self.request.headers.get("prefer"))

    def id_of(self, entity: Entity, type: Structure, source: Source | None) -> str:
        """Its canonical URL, from the service root."""
        mapping = self.access.mapping
        type = mapping.structure_of(entity, type)
        home = source or mapping.catalog.home_of(type)
        if home is None:
            raise ODataError(f"{type.name} is in no entity set, so its entities have no URL.", 501)
        if not home.many:
            return home.name
        return home.name + key_text({f: mapping.members[f].read(entity) for f in type.key})

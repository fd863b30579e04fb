"""`parse_url`: the parser and the binder behind one call."""

from __future__ import annotations

from typing import Protocol, overload

from brightpy import Context, integration
from odata_bridge import edm
from odata_bridge.mapping.conventions import draft_of
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.mapping.stand_ins import stand_ins_for
from odata_bridge.service.service import ODataService
from odata_bridge.uri import syntax
from odata_bridge.uri.binder.access import Access
from odata_bridge.uri.binder.urls import BoundUrl, bind_url
from odata_bridge.uri.parser import parse_syntax


class HasModel(Protocol):
    @property
    def model(self) -> edm.Model: ...


@overload
def parse_url(url: str, model: None = None) -> syntax.Url: ...
@overload
def parse_url(url: str, model: edm.Model | HasModel | Context | type[Context]) -> BoundUrl: ...
def parse_url(url: str, model: object = None) -> syntax.Url | BoundUrl:
    """Parses a relative, percent-encoded URL, and binds it if it is given a model.

    The model is an `edm.Model`, a service, or a generated context class. No store is read.
    Whatever is wrong with the URL raises `ODataError`.
    """
    parsed = parse_syntax(url)
    if model is None:
        return parsed
    return bind_url(parsed, Access(_mapping_of(model)), templates=True)


def _mapping_of(model: object) -> Mapping:
    if isinstance(model, ODataService):
        return model._handler.mapping
    if isinstance(model, Context) or (isinstance(model, type) and issubclass(model, Context)):
        return Mapping(draft_of(integration.model_of(model)))
    described = getattr(model, "model", model)
    if not isinstance(described, edm.Model):
        raise TypeError(
            "The model is an edm.Model, an ODataService or a generated context class, "
            f"not {type(model).__name__}."
        )
    return Mapping(stand_ins_for(described))

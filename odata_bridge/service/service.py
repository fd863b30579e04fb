"""`ODataService`: a model, a handler and a router, put together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from brightpy import Context, integration
from odata_bridge import edm
from odata_bridge.api.base import Api
from odata_bridge.api.building import ModelBuilder
from odata_bridge.payload.primitives import checked_converters
from odata_bridge.payload.records import Converter
from odata_bridge.service import deltas
from odata_bridge.service.assembling import mapping_of
from odata_bridge.service.handling import Handler
from odata_bridge.service.limits import Limits
from odata_bridge.templates.setup import Templates

if TYPE_CHECKING:
    from fastapi import APIRouter

_DEFAULT = Limits()


class ODataService:
    """Serves the entity sets of a context class. `factory` gives a new context for each request.

    One more context is held from here until `close`, which keeps a directory open in between.
    """

    def __init__(
        self,
        factory: Callable[[], Context],
        *,
        api: type[Api[Any]] = Api,
        templates: Iterable[type] = (),
        model_builders: Iterable[ModelBuilder] = (),
        converters: Mapping[str, Converter] | None = None,
        naming: Literal["pascal", "camel", "python"] = "pascal",
        namespace: str = "Default",
        track_changes: bool = False,
        page_size: int = _DEFAULT.page_size,
        max_url_length: int = _DEFAULT.max_url_length,
        max_body_size: int = _DEFAULT.max_body_size,
        max_expression_depth: int = _DEFAULT.max_expression_depth,
        max_expression_terms: int = _DEFAULT.max_expression_terms,
        max_expand_depth: int = _DEFAULT.max_expand_depth,
        max_expanded_rows: int = _DEFAULT.max_expanded_rows,
        max_body_depth: int = _DEFAULT.max_body_depth,
        max_batch_parts: int = _DEFAULT.max_batch_parts,
        max_batch_response_size: int = _DEFAULT.max_batch_response_size,
        max_stream_size: int = _DEFAULT.max_stream_size,
    ) -> None:
        limits = Limits(
            page_size,
            max_url_length,
            max_body_size,
            max_expression_depth,
            max_expression_terms,
            max_expand_depth,
            max_expanded_rows,
            max_body_depth,
            max_batch_parts,
            max_batch_response_size,
            max_stream_size,
        )
        if not (isinstance(api, type) and issubclass(api, Api)):
            raise TypeError(f"api takes a subclass of odata_bridge.Api, not {api!r}.")
        held = factory() if callable(factory) else None
        if not isinstance(held, Context):
            raise TypeError(
                "ODataService takes a function that gives a new context, as in "
                'ODataService(lambda: EntityContext("stores/hr")).'
            )
        self._held = held
        try:
            source = integration.model_of(held)
            outlines = Templates(source, templates)
            mapping = mapping_of(source, api, outlines, list(model_builders), naming, namespace)
            mapping.converters = checked_converters(converters)
            self._handler = Handler(outlines.extending(factory), mapping, limits, api)
            if track_changes and integration.keep_change_log(held):
                deltas.advertise(mapping)
                self._handler.tracks_changes = True
        except BaseException:
            held.close()
            raise

    @property
    def model(self) -> edm.Model:
        """What `$metadata` describes. It is for reading: the service does not follow edits."""
        return self._handler.mapping.catalog.model

    @cached_property
    def router(self) -> APIRouter:
        """For `app.include_router`, under any prefix and with any dependencies."""
        from odata_bridge.service.router import router_for

        return router_for(self._handler)

    def close(self) -> None:
        """Lets go of the store."""
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

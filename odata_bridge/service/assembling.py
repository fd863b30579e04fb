"""The order in which a service's model is put together."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from brightpy.model.schema import Model
from odata_bridge.api.base import Api
from odata_bridge.api.building import ModelBuilder, build_draft, require_valid
from odata_bridge.api.extending import extend
from odata_bridge.api.hints import Hints
from odata_bridge.api.set_rules import restrict
from odata_bridge.api.url_functions import refusal, url_functions_of
from odata_bridge.mapping.capabilities import advertise_queries
from odata_bridge.mapping.conventions import NAMINGS, draft_of
from odata_bridge.mapping.draft import Draft
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.templates.setup import Templates
from odata_bridge.uri.binder import custom
from odata_bridge.uri.binder.access import Access
from odata_bridge.uri.binder.expressions import Binder, Budget


def mapping_of(
    source: Model,
    api: type[Api[Any]],
    templates: Templates,
    builders: Sequence[ModelBuilder],
    naming: str,
    namespace: str,
) -> Mapping:
    def extension(draft: Draft) -> None:
        spell = NAMINGS[naming]
        templates.add_to(draft, spell)
        extend(draft, source, api, spell, {spell(str(name)) for name in api.hidden_sets or ()})
        restrict(draft, source, api, spell)

    draft = build_draft(builders, lambda: draft_of(source, naming, namespace), extension)
    advertise_queries(draft)
    require_valid(draft.model)
    mapping = Mapping(draft)
    mapping.url_functions = url_functions_of(api, Hints(source, draft), NAMINGS[naming], namespace)
    for name, function in mapping.url_functions.items():
        if name in mapping.signatures.names or name in mapping.catalog.types:
            raise refusal(function.label, f"the name {name} is taken. Rename it.")
        custom.check(Binder(Access(mapping), Budget(sys.maxsize, sys.maxsize)), function)
    return mapping

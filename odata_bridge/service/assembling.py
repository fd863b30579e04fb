"""The order in which a service's model is put together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from brightpy.model.schema import Model
from odata_bridge.api.base import Api
from odata_bridge.api.building import ModelBuilder, build_draft, require_valid
from odata_bridge.api.extending import extend
from odata_bridge.api.set_rules import restrict
from odata_bridge.mapping.capabilities import advertise_queries
from odata_bridge.mapping.conventions import NAMINGS, draft_of
from odata_bridge.mapping.draft import Draft
from odata_bridge.mapping.mapping import Mapping
from odata_bridge.templates.setup import Templates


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
    return Mapping(draft)

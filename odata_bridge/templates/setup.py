"""What `ODataService(templates=[...])` adds to a service: to its model, and to each context."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from brightpy import Context, integration
from brightpy.model.schema import Model
from odata_bridge.mapping.draft import Draft
from odata_bridge.templates import action
from odata_bridge.templates.describing import Describer
from odata_bridge.templates.kinds import originals_of, template_types


class Templates:
    def __init__(self, model: Model, classes: Iterable[type]) -> None:
        self._originals = originals_of(model, classes)
        self._kinds = template_types(self._originals)
        self._classes = integration.classes_for(self._kinds.values())

    def add_to(self, draft: Draft, name: Callable[[str], str]) -> None:
        describer = Describer(draft, self._kinds, name)
        describer.add_types()
        for original in self._originals:
            action.declare(draft, *describer.add_set(original))

    def extending(self, factory: Callable[[], Context]) -> Callable[[], Context]:
        """A factory whose contexts hold templates too, and so save them with everything else."""

        def extended() -> Context:
            context = factory()
            integration.extend(context, self._classes)
            return context

        return extended if self._classes else factory

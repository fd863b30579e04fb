"""Declares one marked method in a model: the operation, and its import if it is unbound."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

from brightpy import ModelError, Query
from brightpy.model.schema import EntityType
from odata_bridge import edm
from odata_bridge.api.hints import Hints
from odata_bridge.api.marking import Mark, function_of
from odata_bridge.catalog import nearest
from odata_bridge.edm.names import TEMPORAL_TYPES, is_identifier, is_namespace
from odata_bridge.mapping.draft import Draft, Method, Slot
from odata_bridge.mapping.values import EDM_TYPES, SHOWN
from odata_bridge.payload.primitives import to_text

_USABLE = (
    "Use a scalar, or an enum, dataclass or entity class of the model, or a list or a Query of one"
)


@dataclass
class Declarer:
    draft: Draft
    hints: Hints
    naming: Callable[[str], str]
    sets: list[edm.EntitySet]
    api: type
    attribute: str
    mark: Mark

    @cached_property
    def _function(self) -> Any:
        return function_of(vars(self.api)[self.attribute])

    def add(self) -> None:
        model, attribute = self.draft.model, self.attribute
        self._require_method()
        slots, result = self._parameters(), self._result()
        bound = self._is_bound(slots)
        # CSDL wants the optional ones last, and Python's keywords may come in any order.
        slots[bound:] = sorted(slots[bound:], key=lambda each: each.has_default)
        element = self._element(slots, result, bound)
        home = self._home(element, result)
        self._require_free(element)
        model.add(element)
        if self._function.__doc__:
            model.annotate(element, "Core.Description", inspect.cleandoc(self._function.__doc__))
        if not bound:
            self._import(element, home)
        elif home and element.parameters[0].item_type == home.entity_type:
            if self._sets_of(home.entity_type) == [home]:
                element.entity_set_path = element.parameters[0].name

        def run(api: object, /, *target: object, **arguments: object) -> Any:
            return getattr(api, attribute)(*target, **arguments)

        label = f"{self.api.__name__}.{attribute}"
        self.draft.note(element, Method(attribute, label, run, result, tuple(slots[bound:]), home))

    def _fault(self, problem: str) -> ModelError:
        what = "an action" if self.mark.is_action else "a function"
        return ModelError(f"{self.api.__name__}.{self.attribute} can't be {what}: {problem}.")

    def _require_method(self) -> None:
        function = self._function
        if self.attribute.startswith("_"):
            raise self._fault("it is private. Take the underscore off its name")
        if isinstance(vars(self.api)[self.attribute], property | cached_property):
            raise self._fault("it is a property. Keep only one of its decorators")
        if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
            raise self._fault("it is async, but runs in a worker thread. Use a plain def")

    def _slot(self, name: str, subject: str) -> Slot:
        try:
            slot = self.hints.slot(self._function, name)
        except TypeError as error:
            raise self._fault(f"{subject} {error}") from None
        if slot.kind is None or (slot.kind is type(None) and name != "return"):
            raise self._fault(f"{subject} has a type that the model lacks. {_USABLE}")
        return slot

    def _parameters(self) -> list[Slot]:
        found, slots = list(inspect.signature(self._function).parameters.values()), []
        if not isinstance(vars(self.api)[self.attribute], staticmethod):
            if not found:
                raise self._fault("it has no self. Add that, or @staticmethod")
            del found[0]
        for each in found:
            if each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                raise self._fault(f"{each.name} can't be given by name. Make it a plain parameter")
            slot = self._slot(each.name, f"its parameter {each.name}")
            if slot.container is Query and not isinstance(slot.kind, EntityType):
                raise self._fault(f"its parameter {each.name} is a query of values. Use a list")
            slots.append(
                slot if each.default is each.empty else replace(slot, default=each.default)
            )
        if found and found[0].kind is found[0].KEYWORD_ONLY and self._is_bound(slots):
            raise self._fault(f"it is bound to {found[0].name}. Put that before the *")
        return slots

    def _result(self) -> Slot | None:
        if self.mark.is_action and "return" not in self._function.__annotations__:
            return None
        slot = self._slot("return", "its result")
        if slot.kind is type(None) and not self.mark.is_action:
            raise self._fault("it returns nothing. Give it a result, or mark it @action")
        return None if slot.kind is type(None) else slot

    def _is_bound(self, slots: list[Slot]) -> bool:
        can = any(
            isinstance(s.kind, EntityType) and s.container in (None, Query) for s in slots[:1]
        )
        if self.mark.bound and not can:
            raise self._fault(
                "it has nothing to be bound to. Make its first parameter an entity or a Query"
            )
        return can and self.mark.bound is not False

    def _element(self, slots: list[Slot], result: Slot | None, bound: bool) -> edm.Operation:
        model, mark = self.draft.model, self.mark
        assert model.container is not None
        name = mark.name or self.naming(self.attribute)
        namespace = mark.namespace or model.container.namespace
        if not (is_identifier(name) and is_namespace(namespace)):
            raise self._fault(f"{namespace}.{name} is no OData name. Use letters, digits and _")
        parameters = [self._typed(edm.Parameter(self.naming(each.name)), each) for each in slots]
        if len({each.name for each in parameters}) < len(parameters):
            raise self._fault("two of its parameters have the same name in OData. Rename one")
        for parameter, slot in list(zip(parameters, slots, strict=True))[bound:]:
            if slot.has_default:
                text = _default_text(slot)
                said: dict[str, Any] = {} if text is None else {"DefaultValue": text}
                model.annotate(parameter, "Core.OptionalParameter", edm.Record(said))
        returned = self._typed(edm.ReturnType(), result) if result else None
        cls = edm.Action if mark.is_action else edm.Function
        element = cls(f"{namespace}.{name}", parameters, returned, is_bound=bound)
        if isinstance(element, edm.Function) and result is not None:
            one_entity = result.container is None and isinstance(result.kind, EntityType)
            element.is_composable = one_entity or result.container is Query
        return element

    def _typed(self, element: Any, slot: Slot) -> Any:
        element.type = self.hints.type_name(slot)
        element.nullable = slot.optional and not slot.container
        if element.item_type in TEMPORAL_TYPES:
            element.precision = 6
        if slot.doc:
            self.draft.model.annotate(element, "Core.Description", inspect.cleandoc(slot.doc))
        return element

    def _sets_of(self, type: str) -> list[edm.EntitySet]:
        return [each for each in self.sets if each.entity_type == type]

    def _home(self, element: edm.Operation, result: Slot | None) -> edm.EntitySet | None:
        """The set of the entities that it returns."""
        model, wanted = self.draft.model, self.mark.entity_set
        if not (element.return_type and result and isinstance(result.kind, EntityType)):
            if wanted is not None:
                raise self._fault("it returns no entities. Leave out entity_set=")
            return None
        type = element.return_type.item_type
        if wanted is None:
            own = self._sets_of(type)
            if len(own) > 1:
                choices = " or ".join(f'entity_set="{each.name}"' for each in own)
                raise self._fault(f"several sets hold a {result.kind}. Add {choices}")
            return next(iter(own), None)
        sets = {s.name: s for t in model.lineage(type) for s in self._sets_of(t.qualified_name)}
        found = sets.get(wanted) or sets.get(self.naming(wanted))
        if found is None:
            hint = nearest(wanted, sets) or " Leave out entity_set="
            raise ModelError(
                str(self._fault(f"{wanted} is no set that holds a {result.kind}")) + hint
            )
        return found

    def _require_free(self, element: edm.Operation) -> None:
        """Overloads differ in what they are bound to; or, as functions, in their parameters."""
        model = self.draft.model
        clashes = any(
            not isinstance(other, edm.Operation) or _clash(element, other)
            for other in model.elements
            if other.qualified_name == element.qualified_name
        )
        resource = None if element.is_bound else model.find_resource(element.name)
        if clashes or (resource and getattr(resource, "function", "") != element.qualified_name):
            raise self._fault(f"the name {element.name} is taken. Give it another, with name=")

    def _import(self, element: edm.Operation, home: edm.EntitySet | None) -> None:
        model, name = self.draft.model, element.name
        assert model.container is not None
        found = model.find_resource(name)
        if found is None:
            cls = edm.ActionImport if self.mark.is_action else edm.FunctionImport
            found = cls(name, element.qualified_name, entity_set=home.name if home else None)
            model.container.resources.append(found)
        if isinstance(found, edm.FunctionImport) and not element.parameters:
            found.include_in_service_document = True


def _clash(one: edm.Operation, other: edm.Operation) -> bool:
    def binding(each: edm.Operation) -> str | None:
        return each.binding_parameter.type if each.binding_parameter else None

    if binding(one) != binding(other):
        return False
    names = [{p.name for p in each.non_binding_parameters} for each in (one, other)]
    return isinstance(one, edm.Action) or isinstance(other, edm.Action) or names[0] == names[1]


def _default_text(slot: Slot) -> str | None:
    default = slot.default
    if isinstance(default, Enum):
        return default.name.replace("|", ",") if default.name else str(default.value)
    if default is None or slot.container or slot.kind not in EDM_TYPES:
        return None
    return to_text(EDM_TYPES[slot.kind], SHOWN.get(slot.kind, lambda value: value)(default))

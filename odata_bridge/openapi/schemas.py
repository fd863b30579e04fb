"""EDM types as JSON Schema. A structured type has three forms: as read, to create and to update.

A named schema is made when it is first referred to, so a type that nothing reaches stays out.
"""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

from odata_bridge import edm

Json: TypeAlias = dict[str, Any]
Form: TypeAlias = Literal["", "-create", "-update"]

TEXT: Json = {"type": "string"}
_PRIMITIVES: dict[str, Json] = {
    "Edm.String": TEXT,
    "Edm.Boolean": {"type": "boolean"},
    "Edm.Byte": {"type": "integer", "format": "uint8"},
    "Edm.SByte": {"type": "integer", "format": "int8"},
    "Edm.Int16": {"type": "integer", "format": "int16"},
    "Edm.Int32": {"type": "integer", "format": "int32"},
    "Edm.Int64": {"type": "integer", "format": "int64"},
    "Edm.Decimal": {"type": "number", "format": "decimal"},
    **{
        name: {"anyOf": [{"type": "number", "format": format}, {"enum": ["INF", "-INF", "NaN"]}]}
        for name, format in (("Edm.Single", "float"), ("Edm.Double", "double"))
    },
    "Edm.Binary": TEXT | {"contentEncoding": "base64url"},
    "Edm.Date": TEXT | {"format": "date"},
    "Edm.DateTimeOffset": TEXT | {"format": "date-time"},
    # JSON Schema's `time` needs an offset, and its `duration` has no sign or fraction.
    "Edm.TimeOfDay": TEXT | {"examples": ["15:51:04"]},
    "Edm.Duration": TEXT | {"examples": ["P4DT15H51M4S"]},
    "Edm.Guid": TEXT | {"format": "uuid"},
}


def object_of(properties: Json, *required: str) -> Json:
    schema = {"type": "object", "properties": properties}
    return schema | ({"required": list(required)} if required else {})


def array_of(items: Json) -> Json:
    return {"type": "array", "items": items}


class Schemas:
    def __init__(self, model: edm.Model) -> None:
        self._model = model
        self._waiting: list[tuple[str, Any, Form]] = []
        self._seen: set[str] = set()

    def description(self, element: Any) -> Json:
        text = self._model.annotation(element, "Core.Description")
        return {"description": text} if isinstance(text, str) else {}

    def of(self, typed: Any, form: Form = "") -> Json:
        """Of a property, a parameter or a return type."""
        schema = self.named(typed.item_type, form)
        if typed.item_type == "Edm.String" and isinstance(typed.max_length, int):
            schema["maxLength"] = typed.max_length
        if typed.nullable:
            schema = {"anyOf": [schema, {"type": "null"}]}
        return array_of(schema) if typed.is_collection else schema

    def named(self, type_name: str, form: Form = "") -> Json:
        if primitive := self._model.primitive_type(type_name):
            if primitive.startswith("Edm.Geo"):
                return {"type": "object", "description": "GeoJSON"}
            return dict(_PRIMITIVES.get(primitive, {}))
        element = self._model.find_type(type_name)
        if element is None:
            return {}
        suffix = form if isinstance(element, edm.StructuredType) else ""
        # OpenAPI takes only ASCII here, and no OData name has a hyphen.
        name = "".join(c if c.isascii() else f"-{ord(c):x}-" for c in element.qualified_name)
        name += suffix
        if name not in self._seen:
            self._seen.add(name)
            self._waiting.append((name, element, form))
        return {"$ref": f"#/components/schemas/{name}"}

    def components(self) -> Json:
        """All that has been referred to, and all that it refers to."""
        made = {}
        while self._waiting:
            name, element, form = self._waiting.pop()
            is_enum = isinstance(element, edm.EnumType)
            schema = _enumeration(element) if is_enum else self._structure(element, form)
            made[name] = {"title": element.name + form * (not is_enum)} | schema
            made[name] |= self.description(element)
        return dict(sorted(made.items()))

    def _structure(self, element: edm.StructuredType, form: Form) -> Json:
        model = self._model
        derived = [each for each in model.derived_types(element) if not each.abstract]
        if form == "-create" and element.abstract and derived:
            return {"anyOf": [self._as_derived(each) for each in derived]}
        is_entity = isinstance(element, edm.EntityType)
        keys = [part.path for part in model.key(element)] if is_entity else []
        properties: Json = {"@odata.etag": TEXT} if is_entity and not form else {}
        if derived and form != "-update":
            properties["@odata.type"] = TEXT
        required = []
        for each in model.properties(element):
            if each.item_type == "Edm.Stream":
                continue
            if form and model.annotation(each, "Core.Computed"):
                continue
            if form == "-update" and each.name in keys:
                continue
            if isinstance(each, edm.NavigationProperty) and form:
                # Not required: the link may come from the URL, or from the entity around this one.
                bind = array_of(TEXT) if each.is_collection else TEXT
                properties[f"{each.name}@odata.bind"] = bind
                if form == "-create":
                    properties[each.name] = self.of(each, form)
                continue
            # A collection is replaced whole, so its items are whole too.
            inner: Form = "-create" if form and each.is_collection else form
            properties[each.name] = self.of(each, inner) | self.description(each)
            if form == "-create" and isinstance(each, edm.Property) and self._is_needed(each):
                required.append(each.name)
        return object_of(properties, *required)

    def _as_derived(self, element: edm.StructuredType) -> Json:
        mark = object_of({"@odata.type": {"const": f"#{element.qualified_name}"}}, "@odata.type")
        return {"allOf": [mark, self.named(element.qualified_name, "-create")]}

    def _is_needed(self, prop: edm.Property) -> bool:
        if prop.nullable or prop.is_collection or prop.default_value is not None:
            return False
        return not self._model.annotation(prop, "Core.ComputedDefaultValue")


def _enumeration(element: edm.EnumType) -> Json:
    names = [member.name for member in element.members]
    if not element.is_flags:
        return TEXT | {"enum": names}
    one = f"({'|'.join([*names, '[0-9]+'])})"
    return TEXT | {"pattern": f"^{one}(,{one})*$"}
